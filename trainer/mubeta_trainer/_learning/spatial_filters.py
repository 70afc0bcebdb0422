"""Spatial filters and their patterns: common spatial patterns (CSP), and the small Laplacian."""

from collections.abc import Sequence

import numpy as np

from mubeta import InputError
from mubeta._base.arrays import Floats, Ints
from mubeta._base.montage import position
from mubeta_trainer._learning.classes import against_rest, class_means

# A direction with less than this share of the strongest one's power holds only rounding error.
RANK_TOLERANCE = 1e-8
# A direction with less than this share of the median direction's power is also empty. It is the
# quantisation noise, of a file or a board, in a duplicated or average-referenced channel.
_EMPTY_SHARE = 3e-4
# The greatest distance of a Laplacian neighbour, in the units of `position`. It is just over one
# step of the 10-20 system, such as from C3 to Cz.
REACH = 0.56


def check_signal(powers: Floats) -> None:
    if not powers.any():
        raise InputError("Every channel is flat. Check the electrodes, and record again.")


def class_covariances(covariances: Floats, labels: Ints) -> Floats:
    """Average (n_trials, n, n) by class, each trial scaled to unit trace so that none dominates.

    This follows Ramoser et al. 2000, whose form of CSP the other papers use.
    """
    check_signal(covariances)
    return class_means(_with_unit_trace(covariances), labels)


def _with_unit_trace(covariances: Floats) -> Floats:
    traces = np.trace(covariances, axis1=-2, axis2=-1)
    return covariances / np.where(traces > 0, traces, 1)[:, None, None]


def principal_components(covariance: Floats) -> tuple[Floats, Floats]:
    """Return the powers (rank,) and directions (rank, n_channels) of the non-empty components."""
    powers, directions = np.linalg.eigh(covariance)
    real = powers > RANK_TOLERANCE * powers[-1]
    real &= powers > _EMPTY_SHARE * np.median(powers[real])
    return powers[real], directions[:, real].T


def whitener(covariance: Floats) -> Floats:
    """Return (rank, n_channels) rows whose outputs are uncorrelated and of unit power."""
    powers, directions = principal_components(covariance)
    return directions / np.sqrt(powers)[:, None]


def pairs_allowed(means: Floats, n_pairs: int) -> int:
    """Limit the number of filter pairs to half the signal's rank. A rank of 1 allows no pair."""
    return min(n_pairs, len(whitener(means.mean(axis=0))) // 2)


def csp(means: Floats, n_pairs: int) -> Floats:
    """Find the one-versus-rest CSP filters, from class covariances (n_classes, n, n).

    Returns
    -------
    ndarray, shape (n_contrasts, 2 * n_pairs, n)
        Ordered from least to most power in the class, so that filters i and −1 − i form a pair.
        There are fewer if the rank is too low. A rank of 1 gives one filter, shaped (1, 1, n).
    """
    whitening = whitener(means.mean(axis=0))
    n_pairs = min(n_pairs, len(whitening) // 2)
    if not n_pairs:
        return whitening[None, -1:]
    # The mean of all classes is a weighted sum of one class and the rest, so whitening with it
    # gives the same eigenvectors as whitening with their plain sum.
    own = against_rest(means)[:, 0]
    rotations = np.linalg.eigh(whitening @ own @ whitening.T).eigenvectors
    return rotations[..., np.r_[:n_pairs, -n_pairs:0]].swapaxes(-1, -2) @ whitening


def powers(filters: Floats, covariances: Floats) -> Floats:
    """Map filters (n_filters, n) and covariances (..., n, n) to (..., n_filters)."""
    return ((filters @ covariances) * filters).sum(axis=-1)


def patterns(filters: Floats, covariances: Floats) -> Floats:
    """Return each filter's spatial pattern, from the trials' covariances.

    This is Haufe et al. 2014, eq. (6), for each filter alone: Σw / wᵀΣw. The outputs of one set of
    CSP filters are uncorrelated, so for them it equals the usual inverse of the filter matrix.
    """
    spread = filters @ _with_unit_trace(covariances).mean(axis=0)
    variances = (spread * filters).sum(axis=1, keepdims=True)
    return np.divide(spread, variances, out=np.zeros_like(spread), where=variances > 0)


def safe_log(values: Floats) -> Floats:
    """Return the log of powers, with a floor, since a flat stretch has a power of zero."""
    return np.log(np.maximum(values, 1e-300))


def in_signal_units(filters: Floats, covariances: Floats) -> Floats:
    """Rescale filters found at unit trace, so that outputs are near 1 in any unit of input."""
    traces = np.trace(covariances, axis1=-2, axis2=-1)
    return filters / np.sqrt(np.median(traces[traces > 0]))


def csp_rows(covariances: Floats, labels: Ints, n_pairs: int) -> Floats:
    """Return the CSP filters of all contrasts, (n_rows, n), from the trials' covariances."""
    filters = csp(class_covariances(covariances, labels), n_pairs)
    return in_signal_units(np.concatenate(filters), covariances)


def small_laplacian(channels: Sequence[str]) -> Floats:
    """Return the (n_channels, n_channels) matrix that subtracts the mean of a channel's neighbours.

    A channel's neighbours are the nearest in front, behind, to the left and to the right, among
    those within `REACH`. A channel that has none, or no known position, is left unchanged.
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
