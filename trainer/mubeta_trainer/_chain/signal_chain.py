"""The signal chain that every method produces, and its online re-centring, in float64.

samples → spatial filters → band-passes → power over a window → log → layers → class scores
"""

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

# The limit of each entry of a whitening matrix, which is the same as in the integer engines.
LARGEST_ENTRY = FORMATS.whitener_limit / 2**FORMATS.whitener_bits


@dataclass(frozen=True, eq=False)
class SignalChain:
    """The filters and layers that a method found. The engines run a chain, whatever its method.

    Attributes
    ----------
    bands : tuple of Band
        Their rows, in order, are the signals whose power is measured.
    layers : tuple of Layer
        From the natural log of each signal's mean square to the class scores.
    taps : ndarray, shape (n_signals, rows_per_signal, n_taps), optional
        FIR filters, newest sample first. Each signal is then the sum of its own filtered rows.
    white_filters : ndarray, shape (n_bands, signals_per_band, rank), optional
        If given, the chain is adaptive. Each band then has `rank` rows, which were white in
        training and are kept white by `Recentring`. The signals are the outputs of these spatial
        filters, each of unit length, on the whitened rows.
    """

    bands: tuple[Band, ...]
    layers: tuple[Layer, ...]
    hop_samples: int
    window_hops: int
    taps: Floats | None = None
    white_filters: Floats | None = None

    def unadapted(self) -> "SignalChain":
        """Return a fixed chain that behaves as this one does before any re-centring."""
        if self.white_filters is None:
            return self
        pairs = zip(self.bands, self.white_filters, strict=True)
        bands = (replace(band, spatial=filters @ band.spatial) for band, filters in pairs)
        return replace(self, bands=tuple(bands), white_filters=None)

    def signals(self, samples: Floats, learns: NDArray[np.bool_] | None = None) -> Floats:
        """Map samples (..., n_channels, n_samples) to (..., n_signals, n_samples).

        An adaptive chain treats the trials as consecutive in time. It adapts to the hops for which
        `learns`, shaped (..., n_hops), is true, or by default to all.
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
    """Return the number of hops that re-centring averages over: at the start, and at most.

    A short memory at the start adapts quickly to a new day's signal, but with fewer hops than the
    rank, one update could overshoot. A long memory later keeps re-centring from cancelling the
    change of power in a single trial.
    """
    return max(30, 2 * rank), 600


class Recentring:
    """Online whitening: each hop is multiplied by a matrix P that depends only on earlier hops.

    The update is P ← P − (E·P + P·E) / 4n, where E is the hop's whitened covariance less the
    identity, and n is the memory in hops. It needs only matrix products. It also keeps P symmetric,
    so that P converges to C^(−1/2) for the signal's covariance C, and cannot drift by a rotation. A
    hop with outlying power is scaled down before the update.

    Several independent streams are processed together, which shares the overhead of each NumPy
    call.
    """

    def __init__(self, n_streams: int, n_bands: int, rank: int, hop_samples: int) -> None:
        self._whiteners = np.tile(np.eye(rank), (n_streams, n_bands, 1, 1))
        self._hop_samples = hop_samples
        self._memory_hops, self._most_memory_hops = memory_hops_for(rank)

    def whiten(self, rows: Floats, learns: NDArray[np.bool_] | None = None) -> Floats:
        """Whiten the next samples of the first `len(rows)` streams, and update their matrices.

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
        # Training spends much time in this loop, which is fastest if each hop is contiguous.
        by_hop = rows[..., : n_hops * hop_samples].reshape(*shape, rank, n_hops, hop_samples)
        hops = np.ascontiguousarray(np.moveaxis(by_hop, 3, 0))
        learning = [True] * n_hops if learns is None else learns.tolist()
        white = np.empty(hops.shape)
        flat = white.reshape(n_hops, *shape, 1, 1, -1)
        for hop, signals, values, learns_it in zip(hops, white, flat, learning, strict=True):
            np.matmul(whiteners, hop, out=signals)
            if learns_it:
                outlying = np.vecdot(values, values) / (FORMATS.outlier_power * rank)
                step = signals / np.maximum(outlying, hop_samples) @ (signals.mT @ whiteners)
                step -= whiteners
                step *= 1 / (4 * self._memory_hops)
                whiteners -= step
                whiteners -= step.mT
                if np.vdot(whiteners, whiteners) > LARGEST_ENTRY**2:
                    whiteners.clip(-LARGEST_ENTRY, LARGEST_ENTRY, out=whiteners)
                self._memory_hops = min(self._memory_hops + 1, self._most_memory_hops)
        return np.moveaxis(white, 0, 3).reshape(*shape, rank, -1)


def recentre_online(
    rows: Floats, hop_samples: int, learns: NDArray[np.bool_] | None = None
) -> Floats:
    """Apply `Recentring` to one stream, shaped (..., n_bands, rank, n_samples).

    Any leading axes are treated as trials that follow one another in time. `learns` is shaped
    (..., n_hops).
    """
    *leading, n_bands, rank, n_samples = rows.shape
    recentring = Recentring(1, n_bands, rank, hop_samples)
    trials = rows.reshape(-1, 1, *rows.shape[-3:])
    by_trial = [None] * len(trials) if learns is None else learns.reshape(len(trials), -1)
    white = [recentring.whiten(*pair) for pair in zip(trials, by_trial, strict=True)]
    return np.reshape(white, (*leading, n_bands, rank, n_samples - n_samples % hop_samples))
