"""Spatial filters and their patterns: common spatial patterns (CSP), and the small Laplacian."""

from collections.abc import Sequence

import numpy as np

from mubeta import InputError
from mubeta._base.arrays import Floats, Ints
from mubeta._base.montage import position
from mubeta_trainer._learning.classes import against_rest, class_means

# A direction with less than this share of the strongest one's power holds only rounding error.
RANK_TOLERANCE = 1e-8
# One with less than this share of the median one's is what a file's or a board's coarser rounding
# leaves of a duplicated or average-referenced channel.
_EMPTY_SHARE = 3e-4


REACH = 0.56  # on the map of the head, just over a step of the 10-20 system, such as C3 to Cz


def check_signal(powers: Floats) -> None:
    if not powers.any():
        raise InputError("Every channel is flat. Check the electrodes, and record again.")


def class_covariances(covariances: Floats, labels: Ints) -> Floats:
    """Average (n_trials, n, n) by class, each trial scaled to unit trace so that none dominates.

    Ramoser et al. 2000, whose CSP the papers use.
    """
    check_signal(covariances)
    return class_means(_with_unit_trace(covariances), labels)


def _with_unit_trace(covariances: Floats) -> Floats:
    traces = np.trace(covariances, axis1=-2, axis2=-1)
    return covariances / np.where(traces > 0, traces, 1)[:, None, None]


def principal_components(covariance: Floats) -> tuple[Floats, Floats]:
    """Return the powers (rank,) and orthonormal rows (rank, n_channels) that hold signal."""
    powers, directions = np.linalg.eigh(covariance)
    real = powers > RANK_TOLERANCE * powers[-1]
    real &= powers > _EMPTY_SHARE * np.median(powers[real])
    return powers[real], directions[:, real].T


def whitener(covariance: Floats) -> Floats:
    """Return (rank, n_channels) rows whose outputs are uncorrelated and of unit power."""
    powers, directions = principal_components(covariance)
    return directions / np.sqrt(powers)[:, None]


def pairs_allowed(means: Floats, n_pairs: int) -> int:
    """Limit the pairs of filters to what the rank allows; a lone signal allows none."""
    return min(n_pairs, len(whitener(means.mean(axis=0))) // 2)


def csp(means: Floats, n_pairs: int) -> Floats:
    """Find each class's filters against the rest, from class covariances (n_classes, n, n).

    Returns
    -------
    ndarray, shape (n_contrasts, 2 * n_pairs, n)
        From weakest in the class to strongest, so that filters i and −1 − i are partners. There
        are fewer if the rank is too low, and a lone signal is returned as it is: (1, 1, n).
    """
    whitening = whitener(means.mean(axis=0))
    n_pairs = min(n_pairs, len(whitening) // 2)
    if not n_pairs:
        return whitening[None, -1:]
    # The mean of all classes is a blend of one and the rest, so it gives the same eigenvectors.
    own = against_rest(means)[:, 0]
    rotations = np.linalg.eigh(whitening @ own @ whitening.T).eigenvectors
    return rotations[..., np.r_[:n_pairs, -n_pairs:0]].swapaxes(-1, -2) @ whitening


def powers(filters: Floats, covariances: Floats) -> Floats:
    """Map filters (n_filters, n) and covariances (..., n, n) to (..., n_filters)."""
    return ((filters @ covariances) * filters).sum(axis=-1)


def patterns(filters: Floats, covariances: Floats) -> Floats:
    """Return how each filter's source shows at each channel, from the trials' covariances.

    Haufe et al. 2014, eq. (6), for each filter alone: Σw / wᵀΣw. Those of one CSP are uncorrelated,
    so for them this is the usual inverse.
    """
    spread = filters @ _with_unit_trace(covariances).mean(axis=0)
    variances = (spread * filters).sum(axis=1, keepdims=True)
    return np.divide(spread, variances, out=np.zeros_like(spread), where=variances > 0)


def safe_log(values: Floats) -> Floats:
    """Take the log of powers, of which a flat stretch's is zero."""
    return np.log(np.maximum(values, 1e-300))


def in_signal_units(filters: Floats, covariances: Floats) -> Floats:
    """Rescale filters found at unit trace, so that outputs are near 1 in any unit of input."""
    traces = np.trace(covariances, axis1=-2, axis2=-1)
    return filters / np.sqrt(np.median(traces[traces > 0]))


def csp_rows(covariances: Floats, labels: Ints, n_pairs: int) -> Floats:
    """Go from the trials' covariances to every contrast's filters: (n_rows, n)."""
    filters = csp(class_covariances(covariances, labels), n_pairs)
    return in_signal_units(np.concatenate(filters), covariances)


def small_laplacian(channels: Sequence[str]) -> Floats:
    """Return the (n_channels, n_channels) derivation.

    A channel's neighbours are the nearest in front, behind, to the left and to the right, of
    those present and within reach. One that has none, or no known place, stays as it is.
    """
    places = np.array([position(name) or (np.nan, np.nan) for name in channels])
    derivation = np.eye(len(channels))
    for row, place in zip(derivation, places, strict=True):
        right, forward = (places - place).T
        distances = np.hypot(right, forward)
        sides = np.round(np.arctan2(forward, right) / (np.pi / 2)) % 4
        nearest = {
            sides[other]: other for other in np.argsort(-distances) if 0 < distances[other] <= REACH
        }
        row[list(nearest.values())] = -1 / max(len(nearest), 1)
    if not (derivation < 0).any():
        raise InputError(
            f"The Laplacian needs neighbouring electrodes, and {', '.join(channels)} has none. "
            "Name the inputs with --montage, or leave out --laplacian."
        )
    return derivation
