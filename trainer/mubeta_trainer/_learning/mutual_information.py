"""Parzen-window densities, mutual information with the class, and selecting features by it.

The selectors are those of Ang et al. 2008, section IV. Each returns indices, best first.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import entr, softmax

from mubeta._base.arrays import Floats, Ints
from mubeta_trainer._chain.layers import LEAST_SPREAD, standardiser
from mubeta_trainer._learning.classes import (
    as_points,
    balanced_weights,
    class_means,
    contrasts,
    count_classes,
    own_or_rest,
    subsampled,
)

N_KNOTS = 64
# This share of each density is uniform, so that one outlying feature cannot rule out a class.
OUTLIER_SHARE = 0.01
MOST_JOINT_TRIALS = 400  # the cost of a joint density grows with the square of the trials

LEAST_GAIN_BITS = 0.1  # the paper's δ
REDUNDANCY_WEIGHT = 0.5  # Battiti's β, which the paper leaves open


@dataclass(frozen=True, eq=False)
class Densities:
    """Each feature's density in each class, as a table.

    Attributes
    ----------
    knots : ndarray, shape (n_features, n_knots)
        Evenly spaced values of each feature.
    logs : ndarray, shape (n_classes, n_features, n_knots)
    """

    knots: Floats
    logs: Floats

    def at(self, features: Floats) -> Floats:
        """Map (..., n_features) to log densities (..., n_features, n_classes)."""
        by_class = [
            [np.interp(features[..., i], self.knots[i], curve) for i, curve in enumerate(curves)]
            for curves in self.logs
        ]
        return np.moveaxis(np.array(by_class), (0, 1), (-1, -2))


def normal_width(n_trials: int, n_features: int = 1) -> float:
    """Return the kernel width, in standard deviations, by Silverman's rule for normal data."""
    return (4 / ((n_features + 2) * n_trials)) ** (1 / (n_features + 4))


def densities(features: Floats, labels: Ints) -> Densities:
    """Estimate Parzen densities: Ang et al. 2008, eq. (15) to (17), with the missing factor 1/h."""
    n_features = features.shape[-1]
    margin = np.maximum(features.std(axis=(0, 1)), LEAST_SPREAD) / 2
    low, high = features.min(axis=(0, 1)) - margin, features.max(axis=(0, 1)) + margin
    knots = np.linspace(low, high, N_KNOTS, axis=-1)
    tables = np.empty((count_classes(labels), n_features, N_KNOTS))
    for k, table in enumerate(tables):
        own = features[labels == k]
        # A kernel narrower than the knots' spacing could fall between them.
        widths = np.maximum(normal_width(len(own)) * own.std(axis=(0, 1)), (high - low) / N_KNOTS)
        for i, width in enumerate(widths):
            distances = (knots[i] - own[..., i].reshape(-1, 1)) / width
            table[i] = np.exp(-(distances**2) / 2).mean(axis=0) / (width * np.sqrt(2 * np.pi))
    floor = OUTLIER_SHARE / (high - low)[:, None]
    return Densities(knots, np.log((1 - OUTLIER_SHARE) * tables + floor))


def information_bits(features: Floats, labels: Ints) -> Floats:
    """Return each feature's mutual information with the class. Ang et al. 2008, eq. (6) and (7)."""
    posteriors = softmax(densities(features, labels).at(features), axis=-1)
    conditional_entropy = balanced_weights(labels) @ entr(posteriors).sum(axis=-1).mean(axis=1)
    return (np.log(count_classes(labels)) - conditional_entropy) / np.log(2)


def joint_information_nats(points: Floats, labels: Ints, width: float | None = None) -> float:
    """Return the joint mutual information of the features (n_trials, n_features) with the class.

    Suk and Lee 2013, eq. (7) and (13) to (15), with the class entropies weighted by their priors.
    The kernel has the features' covariance times `width` squared; its constant factor cancels.
    """
    if len(labels) > MOST_JOINT_TRIALS:
        kept = subsampled(labels, MOST_JOINT_TRIALS)
        points, labels = points[kept], labels[kept]
    variances, directions = np.linalg.eigh(np.atleast_2d(np.cov(points, rowvar=False)))
    spreads = np.sqrt(np.maximum(variances, LEAST_SPREAD**2))
    scaled = points @ directions / (spreads * (width or normal_width(*points.shape)))
    by_class = class_means(np.exp(-cdist(scaled, scaled, "sqeuclidean") / 2), labels)
    own = by_class[labels, np.arange(len(labels))]
    return float(balanced_weights(labels) @ np.log(own / by_class.mean(axis=0)))


def csp_information_nats(points: Floats, labels: Ints, width: float | None = None) -> float:
    """Return the mean, over the contrasts, of the joint information of each one's CSP features.

    All contrasts' features together would have so many dimensions that each trial's kernel covered
    no other trial.
    """
    n_contrasts = len(contrasts(count_classes(labels)))
    if points.shape[1] < n_contrasts:  # a lone signal
        return joint_information_nats(points, labels, width)
    runs = enumerate(np.hsplit(points, n_contrasts))
    nats = [joint_information_nats(run, own_or_rest(labels, k), width) for k, run in runs]
    return float(np.mean(nats))


def mibif(features: Floats, labels: Ints, most: int) -> list[int]:
    """Mutual information-based best individual features: rank each feature on its own."""
    return np.argsort(-information_bits(features, labels), kind="stable")[:most].tolist()


def minbpw(features: Floats, labels: Ints, most: int) -> list[int]:
    """Greedily add the feature that adds most information to the NBPW classifier's answers."""
    points, point_labels = as_points(features, labels)
    log_densities = densities(features, labels).at(points)
    n_classes = count_classes(labels)

    def bits(scores: Floats) -> Floats:
        """Map (n_points, n, n_classes) to the information in each of n sets of answers."""
        confusion = class_means(np.eye(n_classes)[scores.argmax(axis=-1)], point_labels)
        nats = entr(confusion.mean(axis=0)).sum(axis=-1) - entr(confusion).sum(axis=-1).mean(axis=0)
        return nats / np.log(2)

    def gains(chosen: list[int]) -> Floats:
        scores = log_densities[:, chosen].sum(axis=1, keepdims=True)
        return bits(scores + log_densities) - bits(scores)

    return _greedily(gains, most)


def mifs(features: Floats, labels: Ints, most: int) -> list[int]:
    """Greedily add the feature with most information, less β times its redundancy."""
    relevance = information_bits(features, labels)
    points, _ = as_points(features, labels)
    standard = standardiser(points)(points)
    correlations = standard.T @ standard / len(points)
    # The mutual information of two features, −½ log₂(1 − r²), is exact if they are jointly normal.
    # An estimate from a histogram of a few dozen trials would be mostly bias.
    shared = -np.log2(np.maximum(1 - correlations**2, 1e-12)) / 2
    return _greedily(
        lambda chosen: relevance - REDUNDANCY_WEIGHT * shared[chosen].sum(axis=0), most
    )


def _greedily(gains_bits: Callable[[list[int]], Floats], most: int) -> list[int]:
    """Select up to `most` features, and at least one, until the best gain is below δ."""
    chosen: list[int] = []
    while len(chosen) < most:
        gains = gains_bits(chosen)
        gains[chosen] = -np.inf
        if chosen and gains.max() < LEAST_GAIN_BITS:
            break
        chosen.append(int(gains.argmax()))
    return chosen


SELECTORS = {"mibif": mibif, "minbpw": minbpw, "mifs": mifs}
