"""Adaptation without labels: keeping each band's signals white as headset and day change."""

import numpy as np
from numpy.typing import NDArray

from mubeta._arrays import Floats
from mubeta._model.tables import FORMATS

LARGEST_ENTRY = FORMATS.whitener_limit / 2**FORMATS.whitener_bits


def memory_hops_for(rank: int) -> tuple[int, int]:
    """Return how many hops are averaged, at first and at most.

    Few find a new day's signal soon, but with fewer than the rank one hop could overshoot. Many
    keep a single trial from being learned away.
    """
    return max(30, 2 * rank), 600


def whiten_as_they_come(
    rows: Floats, hop_samples: int, learns: NDArray[np.bool_] | None = None
) -> Floats:
    """Whiten each hop by a matrix P that has seen only the hops before it.

    With E for a hop's whitened covariance less the identity, P ← P − (E·P + P·E) / 4n. That needs
    only products, and keeps P symmetric, so that it settles on C^(−1/2) and cannot drift round
    by rotation. A hop of outlying power is scaled down first.

    Parameters
    ----------
    rows : ndarray, shape (n_bands, rank, n_samples)
    learns : ndarray of bool, shape (n_hops,), optional
        The hops to learn from; by default, all.

    Returns
    -------
    ndarray, shape (n_bands, rank, n_hops * hop_samples)
    """
    n_bands, rank, n_samples = rows.shape
    identity = np.eye(rank)
    whiteners = np.tile(identity, (n_bands, 1, 1))
    memory_hops, most_memory_hops = memory_hops_for(rank)
    white = np.empty((n_bands, rank, n_samples - n_samples % hop_samples))
    for hop in range(n_samples // hop_samples):
        span = slice(hop * hop_samples, (hop + 1) * hop_samples)
        white[..., span] = signals = whiteners @ rows[..., span]
        if learns is None or learns[hop]:
            products = signals @ signals.mT
            outlying = products.trace(axis1=1, axis2=2) / (FORMATS.outlier_power * rank)
            covariances = products / np.maximum(outlying, hop_samples)[:, None, None]
            push = (covariances - identity) @ whiteners
            whiteners -= (push + push.mT) / (4 * memory_hops)
            whiteners = np.maximum(np.minimum(whiteners, LARGEST_ENTRY), -LARGEST_ENTRY)
            memory_hops = min(memory_hops + 1, most_memory_hops)
    return white
