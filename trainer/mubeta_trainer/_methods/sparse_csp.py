"""Sparse CSP: Arvaneh et al., eq. (7), by sequential quadratic programming with exact gradients.

The first axis of each array indexes independent problems, such as bands, which are solved together.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np
from scipy.linalg import qr

from mubeta._base.arrays import Floats, Ints
from mubeta_trainer._chain.filters import Band
from mubeta_trainer._learning.classes import against_rest, own_or_rest
from mubeta_trainer._learning.mutual_information import information_bits
from mubeta_trainer._learning.spatial_filters import (
    RANK_TOLERANCE,
    class_covariances,
    in_signal_units,
    powers,
    safe_log,
    whitener,
)
from mubeta_trainer._methods.fbcsp import log_ratios
from mubeta_trainer._methods.trials import WINDOWS_PER_TRIAL, Trials

PENALTIES = np.arange(21) / 100  # the paper's values of r, and 0 for plain CSP
SMOOTHING = 1e-3  # rounds the corner of |w| for weights below this share of a filter's length
NEGLIGIBLE = 1e-2  # smaller weights are non-zero only through the smoothing, and are set to zero
MOST_STEPS = 30
LEAST_PROGRESS = 1e-5  # the solver stops once no objective changes by this much in a step
DAMPING = 0.01  # this multiple of S is added to the curvature, to keep it positive definite


def sparse_filters(means: Floats, n_pairs: int) -> Floats:
    """Solve for every penalty in turn, starting each from the solution for the one before.

    Parameters
    ----------
    means : ndarray, shape (n_bands, n_classes, n_channels, n_channels)
        Class covariances.

    Returns
    -------
    ndarray, shape (n_bands, n_penalties, n_contrasts, n_filters, n_channels)
        The filters have the same order and number as those of `csp`.
    """
    # Flat and duplicated channels are left out. A large weight on one would lower the penalty
    # without changing the filter's output.
    channels = _independent_channels(means.mean(axis=(0, 1)))
    own_and_rest = np.array([against_rest(band[:, channels][..., channels]) for band in means])
    n_pairs = min(n_pairs, len(channels) // 2)
    if n_pairs:
        problems = _Problems.of(np.concatenate(own_and_rest), n_pairs)
        path = [problems.plain_filters]
        for penalty in PENALTIES[1:]:
            path.append(problems.solve(path[-1], penalty))
        solutions = np.array(path)
        solutions[1:][np.abs(_unit(solutions[1:])) < NEGLIGIBLE] = 0
        solutions = solutions.reshape(len(path), len(means), -1, *solutions.shape[-2:])
    else:
        solutions = np.ones((len(PENALTIES), len(means), 1, 1, 1))
    return solutions.swapaxes(0, 1) @ np.eye(means.shape[-1])[channels]


def _independent_channels(covariance: Floats) -> Ints:
    whitening = whitener(covariance)
    pivots = qr(whitening @ covariance, mode="r", pivoting=True)[1]
    return np.sort(pivots[: len(whitening)])


def _unit(filters: Floats) -> Floats:
    return filters / np.linalg.norm(filters, axis=-1, keepdims=True)


@dataclass(frozen=True, eq=False)
class _Problems:
    """Minimise (1 − r) Σ wᵢ Aᵢ wᵢᵀ + r Σ |wᵢ|₁ / |wᵢ|₂, subject to W S Wᵀ = I.

    Attributes
    ----------
    costs : ndarray, shape (n_problems, n_filters, n, n)
        Aᵢ: the covariance of the class in which filter i should be weak, less the multiple of S
        that makes its least cost zero. Under the constraint that only subtracts a constant, but
        it makes Aᵢ the curvature along the constraint.
    composite : ndarray, shape (n_problems, n, n)
        S: the sum of both classes' covariances.
    plain_filters : ndarray, shape (n_problems, n_filters, n)
        The solution for r = 0.
    """

    costs: Floats
    composite: Floats
    plain_filters: Floats

    @classmethod
    def of(cls, own_and_rest: Floats, n_pairs: int) -> "_Problems":
        # The ridge is for a band that has a lower rank than the others.
        own_and_rest = own_and_rest + RANK_TOLERANCE * np.eye(own_and_rest.shape[-1])
        composite = own_and_rest.sum(axis=1)
        whitening = np.linalg.inv(np.linalg.cholesky(composite))
        shares, rotations = np.linalg.eigh(whitening @ own_and_rest[:, 0] @ whitening.mT)
        least = np.c_[shares[:, 0], 1 - shares[:, -1]]
        costs = own_and_rest - least[..., None, None] * composite[:, None]
        filters = rotations[..., np.r_[:n_pairs, -n_pairs:0]].mT @ whitening
        return cls(costs.repeat(n_pairs, axis=1), composite, filters)

    def solve(self, filters: Floats, penalty: float) -> Floats:
        """Minimise from `filters`. The step grows after a success, and shrinks after a failure."""
        values, lengths = self._objective(filters, penalty), np.ones(len(filters))
        for _ in range(MOST_STEPS):
            moved = filters + lengths[:, None, None] * self._direction(filters, penalty)
            moved = self._constrained(moved)
            progress = values - self._objective(moved, penalty)
            better = progress > 0
            filters = np.where(better[:, None, None], moved, filters)
            values, lengths = values - progress * better, lengths * np.where(better, 1.2, 0.4)
            if np.abs(progress).max() < LEAST_PROGRESS:
                break
        return filters

    def _objective(self, filters: Floats, penalty: float) -> Floats:
        power = (filters * (self.costs @ filters[..., None])[..., 0]).sum(axis=(1, 2))
        return (1 - penalty) * power + penalty * np.hypot(_unit(filters), SMOOTHING).sum(
            axis=(1, 2)
        )

    def _direction(self, filters: Floats, penalty: float) -> Floats:
        """Minimise a quadratic model of the objective along the linearised constraints."""
        n_filters, n_channels = filters.shape[1:]
        norms, unit = np.linalg.norm(filters, axis=-1, keepdims=True), _unit(filters)
        sizes = np.hypot(unit, SMOOTHING)
        slopes = unit / sizes - unit * (unit**2 / sizes).sum(axis=-1, keepdims=True)
        gradients = 2 * (1 - penalty) * self.costs @ filters[..., None]
        gradients += (penalty * slopes / norms)[..., None]
        # |w| is approximated by the parabola that touches it from above at the current weight.
        curvatures = 2 * (1 - penalty) * self.costs + DAMPING * self.composite[:, None]
        curvatures[..., range(n_channels), range(n_channels)] += penalty / (sizes * norms**2)

        # normals[problem, i, :, c] is the gradient of constraint c with respect to filter i.
        pairs = np.zeros((n_filters, n_filters, n_filters * (n_filters + 1) // 2))
        for c, (i, j) in enumerate(combinations_with_replacement(range(n_filters), 2)):
            pairs[i, j, c] = pairs[j, i, c] = 1
        spans = (self.composite @ filters.mT)[:, None].repeat(n_filters, axis=1)
        solved = np.linalg.solve(curvatures, np.concatenate([gradients, spans], axis=-1))
        normals, free, forced = spans @ pairs, solved[..., :1], solved[..., 1:] @ pairs
        multipliers = np.linalg.solve((normals.mT @ forced).sum(1), (normals.mT @ free).sum(1))
        return (forced @ multipliers[:, None] - free)[..., 0]

    def _constrained(self, filters: Floats) -> Floats:
        """Return the nearest filters that meet the constraints."""
        powers, axes = np.linalg.eigh(filters @ self.composite @ filters.mT)
        return axes / np.sqrt(powers[:, None]) @ axes.mT @ filters


def sparse_bands(
    trials: Trials,
    bands_hz: Sequence[tuple[float, float]],
    design: Callable[[tuple[float, float], float], Floats],
    n_pairs: int,
) -> tuple[list[Band], Floats]:
    """Return the bands, and their penalties (n_bands, n_contrasts). Arvaneh et al., eq. (16)."""
    bank = [design(edges_hz, trials.sampling_rate) for edges_hz in bands_hz]
    covariances = [trials.covariances(sos) for sos in bank]
    means = np.array([class_covariances(each, trials.labels) for each in covariances])
    bands, penalties = [], []
    for index, paths in enumerate(sparse_filters(means, n_pairs)):
        windows = trials.window_covariances(bank[index], WINDOWS_PER_TRIAL)
        _, n_contrasts, n_filters, _ = paths.shape
        best = []
        for contrast in range(n_contrasts):
            log_powers = safe_log(np.dstack([powers(each, windows) for each in paths[:, contrast]]))
            labels = own_or_rest(trials.labels, contrast)
            best.append(
                information_bits(log_ratios(log_powers, n_filters), labels).argmax() // n_filters
            )
        filters = np.concatenate(paths[best, range(n_contrasts)])
        bands.append(
            Band(bands_hz[index], bank[index], in_signal_units(filters, covariances[index]))
        )
        penalties.append(PENALTIES[best])
    return bands, np.array(penalties)
