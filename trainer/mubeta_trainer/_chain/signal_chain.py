"""samples → spatial filters → band-passes → power over a window → log → layers → class scores."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy.signal import lfilter
from scipy.special import softmax

from mubeta._base.arrays import Floats
from mubeta._model.tables import FORMATS
from mubeta_trainer._chain.filters import Band, filter_causally, hop_sums
from mubeta_trainer._chain.layers import Layer

LARGEST_ENTRY = FORMATS.whitener_limit / 2**FORMATS.whitener_bits


@dataclass(frozen=True, eq=False)
class SignalChain:
    """What a method found. The engines run this, and know no method.

    Attributes
    ----------
    bands : tuple of Band
        Their rows, in order, are the signals whose power is measured.
    layers : tuple of Layer
        From the natural log of each signal's mean square to the class scores.
    taps : ndarray, shape (n_signals, rows_per_signal, n_taps), optional
        FIR filters, newest sample first. Each signal is then the sum of a run of filtered rows.
    white_filters : ndarray, shape (n_bands, signals_per_band, rank), optional
        These make a chain adaptive. Each band then has `rank` rows that were white in
        training and are kept so, and the signals are these unit-length filters' outputs.
    """

    bands: tuple[Band, ...]
    layers: tuple[Layer, ...]
    hop_samples: int
    window_hops: int
    taps: Floats | None = None
    white_filters: Floats | None = None

    def unadapted(self) -> "SignalChain":
        """Return the chain as it is before any re-centring, with no need of whitening."""
        if self.white_filters is None:
            return self
        pairs = zip(self.bands, self.white_filters, strict=True)
        bands = (replace(band, spatial=filters @ band.spatial) for band, filters in pairs)
        return replace(self, bands=tuple(bands), white_filters=None)

    def signals(self, samples: Floats, learns: NDArray[np.bool_] | None = None) -> Floats:
        """Map samples (..., n_channels, n_samples) to (..., n_signals, n_samples).

        An adaptive chain takes trials as following one another, and learns from the hops that
        `learns`, shaped (..., n_hops), marks.
        """
        by_band = [filter_causally(band.sos, band.spatial @ samples) for band in self.bands]
        if self.white_filters is not None:
            white = recentre_online(np.stack(by_band, axis=-3), self.hop_samples, learns)
            mixed = self.white_filters @ white
            return mixed.reshape(*mixed.shape[:-3], -1, mixed.shape[-1])
        rows = np.concatenate(by_band, axis=-2)
        return rows if self.taps is None else _through_taps(rows, self.taps)

    def log_powers(self, samples: Floats, learns: NDArray[np.bool_] | None = None) -> Floats:
        """Map samples to (..., n_windows, n_signals); window i starts at hop i."""
        return self.log_powers_of(self.signals(samples, learns))

    def log_powers_of(self, signals: Floats) -> Floats:
        hop_powers = hop_sums(signals**2, self.hop_samples) / self.hop_samples
        windows = sliding_window_view(hop_powers, self.window_hops, axis=-1)
        return np.log(np.maximum(windows.mean(axis=-1), 1e-300)).swapaxes(-1, -2)

    def scores(self, log_powers: Floats) -> Floats:
        """Map (..., n_signals) to (..., n_classes)."""
        values = log_powers
        for layer in self.layers:
            values = layer(values)
        return values

    def probabilities(self, log_powers: Floats) -> Floats:
        return softmax(self.scores(log_powers), axis=-1)


def _through_taps(rows: Floats, taps: Floats) -> Floats:
    firs = taps.reshape(-1, taps.shape[-1])
    filtered = np.stack([lfilter(fir, 1, rows[..., row, :]) for row, fir in enumerate(firs)], -2)
    return filtered.reshape(*rows.shape[:-2], *taps.shape[:2], -1).sum(axis=-2)


def memory_hops_for(rank: int) -> tuple[int, int]:
    """Return how many hops are averaged, at first and at most.

    Few find a new day's signal soon, but with fewer than the rank one hop could overshoot. Many
    keep a single trial from being learned away.
    """
    return max(30, 2 * rank), 600


class Recentring:
    """Whitens each hop of some streams by a matrix P that has seen only the hops before it.

    With E for a hop's whitened covariance less the identity, P ← P − (E·P + P·E) / 4n. That needs
    only products, and keeps P symmetric, so that it settles on C^(−1/2) and cannot drift round
    by rotation. A hop of outlying power is scaled down first.

    The streams advance together, which shares the cost of each NumPy call among them.
    """

    def __init__(self, n_streams: int, n_bands: int, rank: int, hop_samples: int) -> None:
        self._whiteners = np.tile(np.eye(rank), (n_streams, n_bands, 1, 1))
        self._hop_samples = hop_samples
        self._memory_hops, self._most_memory_hops = memory_hops_for(rank)

    def whiten(self, rows: Floats, learns: NDArray[np.bool_] | None = None) -> Floats:
        """Go on with the first few streams.

        Parameters
        ----------
        rows : ndarray, shape (n_streams, n_bands, rank, n_samples)
        learns : ndarray of bool, shape (n_hops,), optional
            The hops to learn from; by default, all.

        Returns
        -------
        ndarray, shape (n_streams, n_bands, rank, n_hops * hop_samples)
        """
        *shape, rank, n_samples = rows.shape
        hop_samples, whiteners = self._hop_samples, self._whiteners[: len(rows)]
        n_hops = n_samples // hop_samples
        # Training spends much time in this loop, which is quickest with each hop in one piece.
        by_hop = rows[..., : n_hops * hop_samples].reshape(*shape, rank, n_hops, hop_samples)
        hops = np.ascontiguousarray(np.moveaxis(by_hop, 3, 0))
        learning = [True] * n_hops if learns is None else learns.tolist()
        white = np.empty(hops.shape)
        flat = white.reshape(n_hops, *shape, 1, 1, -1)
        for hop, signals, values, learns_it in zip(hops, white, flat, learning, strict=True):
            np.matmul(whiteners, hop, out=signals)
            if learns_it:
                outlying = np.vecdot(values, values) / (FORMATS.outlier_power * rank)
                push = signals / np.maximum(outlying, hop_samples) @ (signals.mT @ whiteners)
                push -= whiteners
                push *= 1 / (4 * self._memory_hops)
                whiteners -= push
                whiteners -= push.mT
                if np.vdot(whiteners, whiteners) > LARGEST_ENTRY**2:
                    whiteners.clip(-LARGEST_ENTRY, LARGEST_ENTRY, out=whiteners)
                self._memory_hops = min(self._memory_hops + 1, self._most_memory_hops)
        return np.moveaxis(white, 0, 3).reshape(*shape, rank, -1)


def recentre_online(
    rows: Floats, hop_samples: int, learns: NDArray[np.bool_] | None = None
) -> Floats:
    """Apply `Recentring` to one stream, shaped (..., n_bands, rank, n_samples).

    Any leading axes run on in time, as trials that follow one another. `learns` is shaped
    (..., n_hops).
    """
    *leading, n_bands, rank, n_samples = rows.shape
    recentring, trials = (
        Recentring(1, n_bands, rank, hop_samples),
        rows.reshape(-1, 1, *rows.shape[-3:]),
    )
    by_trial = [None] * len(trials) if learns is None else learns.reshape(len(trials), -1)
    white = [recentring.whiten(*pair) for pair in zip(trials, by_trial, strict=True)]
    return np.reshape(white, (*leading, n_bands, rank, n_samples - n_samples % hop_samples))
