"""The trials that an estimator takes: checking them, and filtering and windowing them as live."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy.sparse import issparse

from mubeta import InputError
from mubeta._base.arrays import Floats, Ints
from mubeta._base.montage import match_channels
from mubeta._recordings.formats.mne_files import eeg_kind_among
from mubeta._recordings.runs import MneSignal
from mubeta_trainer._chain.filters import N_SECTIONS, Band, butterworth, filter_causally
from mubeta_trainer._chain.layers import Layer
from mubeta_trainer._chain.signal_chain import SignalChain
from mubeta_trainer._learning.spatial_filters import csp_rows

_MOST_KEPT_BYTES = 2**28  # the size limit of a FilterCache
_LEAST_KEPT_BANDS = 8  # in a smaller cache, a search would evict each band before its next use
# Enough to estimate what does not depend on the classes, such as the signal's usual covariance.
_REPRESENTATIVE_TRIALS = 160


WINDOWS_PER_TRIAL = 4  # more would overlap almost wholly


@dataclass(frozen=True, eq=False)
class Epoched:
    """Finite samples (n_trials, n_channels, n_samples). The other fields come from MNE's Epochs."""

    samples: Floats
    sampling_rate: float | None = None
    cue_s: float | None = None
    channels: tuple[str, ...] | None = None
    event_names: NDArray[np.str_] | None = None


def epoched(X: Any, sampling_rate: float | None, channels: Sequence[str] | None) -> Epoched:
    """Check trials that are given as an array or as MNE's `Epochs`.

    `Epochs` must have `sampling_rate`, if that is given. `channels` are picked from them, or by
    default all their good EEG channels.
    """
    # scikit-learn's splitters turn Epochs into a list of Epochs, with one trial each.
    parts = X if isinstance(X, list | tuple) and X else [X]
    if not all(isinstance(part, MneSignal) and hasattr(part, "events") for part in parts):
        return Epoched(_finite_trials(X))
    first = parts[0]
    rate = sampling_rate or first.info["sfreq"]
    names = tuple(channels or good_eeg(first))
    samples, event_names = [], []
    for part in parts:
        check_same_rate(part.info["sfreq"], rate, "The epochs")
        if not np.array_equal(part.times, first.times):
            raise InputError("The epochs cover different times. Give all one tmin and one tmax.")
        rows = match_channels(names, part.ch_names, source="The set of epochs")
        samples.append(part.get_data(rows, verbose="error"))
        codes = {code: name for name, code in part.event_id.items()}
        # `get_data` drops bad epochs, so the events are read after it.
        event_names += [codes[code] for code in part.events[:, 2]]
    return Epoched(
        _finite_trials(np.concatenate(samples)), rate, -first.tmin, names, np.array(event_names)
    )


def good_eeg(signal: Any) -> list[str]:
    """Name the EEG channels of a `Raw` or `Epochs` that are not marked as bad."""
    kinds = signal.get_channel_types()
    eeg_kind = eeg_kind_among(kinds)
    pairs = zip(signal.ch_names, kinds, strict=True)
    names = [name for name, kind in pairs if kind == eeg_kind and name not in signal.info["bads"]]
    if not names:
        raise InputError("There is no good EEG channel. Set the channels' types, or unmark some.")
    return names


def check_same_rate(given_hz: float, own_hz: float, what: str) -> None:
    if not math.isclose(given_hz, own_hz, rel_tol=1e-4):
        raise InputError(
            f"{what} are sampled at {given_hz:g} Hz, but the estimator is for {own_hz:g} Hz. "
            "Resample them, or fit an estimator whose sampling_rate is theirs, or None."
        )


def _finite_trials(X: Any) -> Floats:
    wanted = "Give an array shaped (trials, channels, samples), or MNE's Epochs."
    if issparse(X) or isinstance(X, MneSignal):
        raise InputError(f"Got {'sparse data' if issparse(X) else 'a Raw'}. {wanted}")
    try:
        samples = np.asarray(X)
        samples = samples if np.iscomplexobj(samples) else samples.astype(np.float64, copy=False)
    except ValueError as error:
        raise InputError(f"The trials are not numbers, or differ in shape. {wanted}") from error
    if np.iscomplexobj(samples):
        raise InputError("Complex data not supported. Give the EEG as it was recorded.")
    if samples.ndim != 3 or not samples.size:
        raise InputError(f"Got an array shaped {samples.shape}. {wanted}")
    if not np.isfinite(samples).all():
        raise InputError("Some trials hold NaN or infinite samples. Leave those trials out.")
    return samples


class FilterCache:
    """A least-recently-used cache of the band-passed trials, so that folds filter them only once.

    Each trial is filtered separately, so sharing the cache leaks nothing from a held-out trial.
    """

    def __init__(self, samples: Floats) -> None:
        self.samples = samples
        self._kept: dict[bytes, Floats] = {}

    def filtered(self, sos: Floats) -> Floats:
        filtered = self._kept.pop(key := sos.tobytes(), None)
        while self._kept and (len(self._kept) + 1) * self.samples.nbytes > _MOST_KEPT_BYTES:
            del self._kept[next(iter(self._kept))]
        self._kept[key] = filter_causally(sos, self.samples) if filtered is None else filtered
        return self._kept[key]


@dataclass(frozen=True, eq=False)
class Trials:
    """The labelled trials that a method learns from, with the decoder's hop and window.

    Attributes
    ----------
    cache : FilterCache
        It holds samples (n, n_channels, n_samples) that are unfiltered and finite, in any unit.
        Channels may be linearly dependent.
    rows : ndarray of shape (n_trials,), or a slice
        The indices of these trials in the cache.
    labels : ndarray, shape (n_trials,)
        From 0 to n_classes − 1; each occurs at least twice.
    runs : ndarray, shape (n_trials,)
        Which recording each trial came from.
    cue_sample : int
        The index of the cue. Earlier samples let the filters settle, and may be the baseline.
    has_baseline : bool
        Whether the second before each cue is there, and free of other trials.
    first_hop : int
        The hop at which imagery starts. Imagery lasts to the end, and at least one window.
    """

    cache: FilterCache
    rows: Ints | slice
    labels: Ints
    runs: Ints
    sampling_rate: float
    channels: tuple[str, ...]
    cue_sample: int
    has_baseline: bool
    hop_samples: int
    window_hops: int
    first_hop: int

    @property
    def samples(self) -> Floats:
        return self.cache.samples[self.rows].astype(np.float64, copy=False)

    def with_samples(self, samples: Floats) -> Self:
        return replace(self, cache=FilterCache(samples), rows=slice(None))

    def only(self, chosen: Ints) -> Self:
        """Return the trials with these indices.

        They share this cache, unless they are a small part of a large set. Filtering them alone is
        then cheaper.
        """
        rows, cache = np.arange(len(self.cache.samples))[self.rows][chosen], self.cache
        runs = np.unique(self.runs[chosen], return_inverse=True)[1]
        kept = replace(self, rows=rows, labels=self.labels[chosen], runs=runs)
        is_small = _LEAST_KEPT_BANDS * cache.samples.nbytes <= _MOST_KEPT_BYTES
        is_most = 2 * len(rows) > len(cache.samples)
        return kept if is_small or is_most else kept.with_samples(kept.samples)

    @cached_property
    def representative(self) -> Self:
        """All the trials or, if there are very many, an evenly spaced sample of them."""
        n_trials = len(self.labels)
        if n_trials <= 2 * _REPRESENTATIVE_TRIALS:
            return self
        return self.only(np.linspace(0, n_trials - 1, _REPRESENTATIVE_TRIALS).astype(np.int64))

    @property
    def n_classes(self) -> int:
        return int(self.labels.max()) + 1

    @property
    def imagery(self) -> slice:
        return slice(self.first_hop * self.hop_samples, None)

    def filtered(self, sos: Floats, span: slice | None = None) -> Floats:
        """Band-pass each trial, and return a span, or its imagery: (n_trials, n_channels, n)."""
        return self.cache.filtered(sos)[self.rows, :, span or self.imagery]

    def covariances(self, sos: Floats) -> Floats:
        """Return each trial's covariance in a band: (n_trials, n_channels, n_channels)."""
        filtered = self.filtered(sos)
        return filtered @ filtered.swapaxes(-1, -2) / filtered.shape[-1]

    def window_starts(self, per_trial: int) -> Ints:
        """Return the starts of up to `per_trial` evenly spaced windows, in hops of imagery."""
        last = self.cache.samples.shape[-1] // self.hop_samples - self.window_hops - self.first_hop
        spread = np.linspace(0, last, per_trial) if per_trial > 1 else np.array([last / 2])
        return np.unique(spread.round().astype(np.int64))

    def window_covariances(self, sos: Floats, per_trial: int) -> Floats:
        """Return (n_trials, n_windows, n_channels, n_channels)."""
        length = self.window_hops * self.hop_samples
        every_window = sliding_window_view(self.filtered(sos), length, axis=-1)
        windows = every_window[:, :, self.window_starts(per_trial) * self.hop_samples].swapaxes(
            1, 2
        )
        return windows @ windows.swapaxes(-1, -2) / length

    def log_powers(self, band: Band, taps: Floats | None = None) -> Floats:
        """Return what the first layer would get from a band: (n_trials, n_windows, n_signals)."""
        chain = self.chain([band], taps=taps)
        if taps is None:
            signals = band.spatial @ self.filtered(band.sos)
        else:
            signals = chain.signals(self.samples)[..., self.imagery]
        return chain.log_powers_of(signals)[:, self.window_starts(WINDOWS_PER_TRIAL)]

    def chain(
        self, bands: list[Band], layers: tuple[Layer, ...] = (), taps: Floats | None = None
    ) -> SignalChain:
        """Make a chain with these trials' hop and window."""
        return SignalChain(tuple(bands), layers, self.hop_samples, self.window_hops, taps)


def csp_band(trials: Trials, edges_hz: tuple[float, float], n_pairs: int) -> Band:
    """Fit CSP to the trials after a Butterworth band-pass."""
    sos = butterworth(edges_hz, trials.sampling_rate, N_SECTIONS)
    return Band(edges_hz, sos, csp_rows(trials.covariances(sos), trials.labels, n_pairs))
