"""The whitening that an adaptive pipeline starts from."""

import numpy as np

from mubeta._arrays import Floats
from mubeta._model.tables import FORMATS
from mubeta_trainer._learning.csp import class_covariances, real_directions

_ROUNDS = 4


def live_directions(filtered: Floats) -> Floats:
    """Return orthonormal rows (rank, n_channels) that span (n_trials, n_channels, n_samples)."""
    [mean] = class_covariances(filtered @ filtered.mT, np.zeros(len(filtered), np.int64))
    return real_directions(mean)[1]


def settled_whitener(filtered: Floats, hop_samples: int) -> Floats:
    """Find the matrix that running whitening would settle on, for (n_trials, rank, n_samples)."""
    _, rank, n_samples = filtered.shape
    whole = filtered[..., : n_samples - n_samples % hop_samples]
    hops = whole.swapaxes(0, 1).reshape(rank, -1, hop_samples)
    whitener = np.eye(rank) / np.sqrt(np.median(np.mean(hops**2, axis=(0, 2))[hops.any((0, 2))]))
    for _ in range(_ROUNDS):
        powers = np.mean(np.tensordot(whitener, hops, 1) ** 2, axis=(0, 2))
        tamed = (hops / np.sqrt(np.maximum(powers / FORMATS.outlier_power, 1))[:, None]).reshape(
            rank, -1
        )
        values, vectors = np.linalg.eigh(tamed @ tamed.T / tamed.shape[1])
        whitener = vectors / np.sqrt(np.maximum(values, 1e-12 * values[-1])) @ vectors.T
    return whitener
