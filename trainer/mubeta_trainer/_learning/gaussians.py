"""Classes as normal distributions: Fisher's discriminants, densities and the Chernoff bound."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.linalg import eigh

from mubeta._base.arrays import Floats, Ints
from mubeta_trainer._chain.layers import LEAST_SPREAD, Affine, Square
from mubeta_trainer._learning.classes import class_means


@dataclass(frozen=True, eq=False)
class Gaussians:
    """A multivariate normal distribution for each class.

    Attributes
    ----------
    means : ndarray, shape (n_classes, n_features)
    covariances : ndarray, shape (n_classes, n_features, n_features)
    """

    means: Floats
    covariances: Floats

    def layers(self) -> tuple[Affine, Square, Affine]:
        """Return the layers that give each class's log density, less a constant."""
        n_classes, n_features = self.means.shape
        whitening = np.linalg.inv(np.linalg.cholesky(self.covariances))
        offsets = -whitening @ self.means[..., None]
        halved_sums = np.kron(np.eye(n_classes), np.full(n_features, -0.5))
        return (
            Affine(np.concatenate(whitening), offsets.ravel()),
            Square(),
            Affine(halved_sums, np.linalg.slogdet(whitening).logabsdet),
        )

    def log_densities(self, points: Floats) -> Floats:
        whiten, square, add = self.layers()
        return add(square(whiten(points)))

    def chernoff_weight(self) -> float:
        """Return ½ less the Chernoff bound on the error, averaged over pairs of classes.

        Li et al., eq. (14).
        """
        beta = np.linspace(0, 1, 101)
        log_volumes = np.linalg.slogdet(self.covariances).logabsdet
        bounds = []
        for a, b in combinations(range(len(self.means)), 2):
            gap = self.means[a] - self.means[b]
            blends = np.tensordot(np.c_[1 - beta, beta], self.covariances[[a, b]], axes=1)
            distances = beta * (1 - beta) * (np.linalg.solve(blends, gap) @ gap)
            volumes = (1 - beta) * log_volumes[a] + beta * log_volumes[b]
            exponents = distances + np.linalg.slogdet(blends).logabsdet - volumes
            bounds.append(np.exp(-exponents.max() / 2))
        return float(1 - np.mean(bounds)) / 2


def _moments(features: Floats, labels: Ints) -> tuple[Floats, Floats]:
    means = class_means(features.mean(axis=1), labels)
    centred = features - means[labels, None]
    return means, class_means(centred.swapaxes(1, 2) @ centred, labels) / features.shape[1]


def pooled(features: Floats, labels: Ints) -> tuple[Floats, Floats]:
    """Return the class means, and the pooled covariance within classes.

    The covariance is shrunk towards a multiple of the identity, which gets the weight of n_features
    trials.
    """
    means, covariances = _moments(features, labels)
    n_trials, _, n_features = features.shape
    within = covariances.mean(axis=0)
    sphere = max(within.trace() / n_features, LEAST_SPREAD**2) * np.eye(n_features)
    return means, (n_trials * within + n_features * sphere) / (n_trials + n_features)


def fit_gaussians(features: Floats, labels: Ints) -> Gaussians:
    """Fit each class's covariance, shrunk in the same way towards the pooled covariance."""
    means, covariances = _moments(features, labels)
    counts, n_features = np.bincount(labels)[:, None, None], features.shape[-1]
    _, within = pooled(features, labels)
    return Gaussians(means, (counts * covariances + n_features * within) / (counts + n_features))


def fisher(features: Floats, labels: Ints) -> Affine:
    """Return the linear discriminant, whose scores are log posteriors less a constant."""
    means, within = pooled(features, labels)
    centre = means.mean(axis=0)
    weights = np.linalg.solve(within, (means - centre).T).T
    return Affine(weights, -(weights * (means + centre)).sum(axis=1) / 2)


def discriminant_axes(features: Floats, labels: Ints) -> tuple[Floats, Floats]:
    """Multiple discriminant analysis: the n_classes − 1 most discriminative directions.

    Returns
    -------
    separations : ndarray, shape (n_axes,)
        The variance between classes over that within them.
    axes : ndarray, shape (n_axes, n_features)
    """
    means, within = pooled(features, labels)
    centred = means - means.mean(axis=0)
    separations, axes = eigh(centred.T @ centred / len(means), within)
    n_axes = len(means) - 1
    return separations[-n_axes:], axes.T[-n_axes:]
