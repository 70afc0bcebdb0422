"""The signals whose power a model measures, and their spatial patterns on the scalp.

A filter's weights do not show where its signal comes from, because they are large wherever there is
noise to cancel. Its pattern does: that is the covariance of each channel with the filter's output
(Haufe et al. 2014).
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np
from scipy.signal import welch
from scipy.spatial.distance import cosine

from mubeta import Recording
from mubeta._base.arrays import Floats, Ints
from mubeta._decoding.inputs import held_and_slew_limited
from mubeta._model.card import ModelCard
from mubeta._model.class_responses import REACTION_S
from mubeta._model.file import Model, as_invalid_model_error
from mubeta_trainer._chain.filters import Band, filter_causally
from mubeta_trainer._chain.signal_chain import SignalChain

_LEAST_S, _MOST_S = 1.0, 5.0  # the range of the length that trials are cut to
_MOST_LOST_SHARE = 0.2
_ENOUGH_TRIALS = 150  # with at least twice as many, only an evenly spaced sample is used


MOST_SOURCES = 4
_MOST_CANDIDATES = 40
_LEAST_SEPARATION = 1e-6  # a signal with less is constant, but for rounding error
# Two patterns in overlapping bands count as one source if their cosine similarity is above this.
_SAME_SOURCE_COSINE = 0.9
_OUTLYING_POWER = 4  # a trial's power is limited to this multiple of the median


@dataclass(frozen=True, eq=False)
class Imagery:
    """Trials of equal length, each from its cue on.

    Attributes
    ----------
    samples_uv : ndarray, shape (n_trials, n_channels, n_samples)
        Unfiltered and finite, with the model's channels.
    labels : ndarray, shape (n_trials,)
        Indices into `classes`, which are those of the model's that were cued.
    """

    samples_uv: Floats
    labels: Ints
    classes: tuple[str, ...]
    channels: tuple[str, ...]
    sampling_rate: float

    @property
    def span(self) -> slice:
        """The samples after the person has reacted, by when filters have settled too."""
        return slice(round(REACTION_S * self.sampling_rate), None)

    def spectra(self, signals: Floats) -> tuple[Floats, Floats]:
        """Return frequencies about 1 Hz apart, and the power density of (..., n_samples)."""
        during = signals[..., self.span]
        length = min(round(self.sampling_rate), during.shape[-1])
        hz, densities = welch(during, self.sampling_rate, nperseg=length, detrend="linear")
        return hz, np.maximum(densities, 1e-30)

    def class_means(self, values: Floats) -> Floats:
        """Average (n_trials, ...) into (n_classes, ...)."""
        return np.array([values[self.labels == k].mean(axis=0) for k in range(len(self.classes))])

    def separation(self, values: Floats) -> Floats:
        """Return the share of the variance of (n_trials, n) that lies between the classes."""
        between = self.class_means(values)[self.labels].var(axis=0)
        return between / np.maximum(values.var(axis=0), 1e-12)


def cut_imagery(recordings: Sequence[Recording], card: ModelCard) -> Imagery | None:
    """Cut out the trials that have enough signal, or return None if there is none.

    The recordings' channels must be in the order of the card's.
    """
    cued = [(r, cue) for r in recordings for cue in r.cues if cue.label in card.classes]
    usual_s = np.quantile([cue.duration_s for _, cue in cued], 0.25, method="lower")
    length_s = float(np.clip(usual_s, _LEAST_S, _MOST_S))
    length = round(length_s * card.sampling_rate)
    trials, names = [], []
    for recording, cue in cued[:: max(len(cued) // _ENOUGH_TRIALS, 1)]:
        start = max(0, round(cue.onset_s * card.sampling_rate))
        trial_uv = recording.samples_uv[:, start : start + length]
        whole = trial_uv.shape[1] == length and cue.duration_s >= 0.9 * length_s
        if whole and np.isnan(trial_uv).all(axis=0).mean() <= _MOST_LOST_SHARE:
            trials.append(held_and_slew_limited(trial_uv))
            names.append(cue.label)
    if not trials:
        return None
    classes = tuple(name for name in card.classes if name in names)
    labels = np.array([classes.index(name) for name in names])
    return Imagery(np.array(trials), labels, classes, card.channels, card.sampling_rate)


@dataclass(frozen=True, eq=False)
class Source:
    """One of a model's signals.

    Attributes
    ----------
    channels : tuple of str
        Those that the model uses.
    pattern : ndarray, shape (n_channels,)
        How strongly the signal shows at each of them; the largest is +1.
    unfiltered : ndarray, shape (n_trials, n_rows, n_samples)
        The outputs of its spatial filters, at all frequencies.
    separation : float
        The share of the variance of its log power, over trials, that lies between the classes.
    levels_db : ndarray, shape (n_classes,)
        Its power in each class.
    """

    edges_hz: tuple[float, float]
    channels: tuple[str, ...]
    pattern: Floats
    unfiltered: Floats
    separation: float
    levels_db: Floats

    @property
    def peak(self) -> str:
        return self.channels[self.pattern.argmax()]


def read_filters(model: Model) -> SignalChain:
    """Rebuild a model's unadapted filters from its file, as a chain with no layers."""
    card = model.card
    with as_invalid_model_error(model.name):
        filters = model.filters()
        bands = tuple(
            Band(tuple(band["edges_hz"]), np.array(band["sos"]), np.array(band["spatial"]))
            for band in filters["bands"]
        )
        taps = None if filters["taps"] is None else np.array(filters["taps"])
    return SignalChain(bands, (), card.hop_samples, card.window_hops, taps)


def discriminative_sources(chain: SignalChain, card: ModelCard, imagery: Imagery) -> list[Source]:
    """Return the distinct signals whose power differs most between the classes, best first."""
    chosen: list[Source] = []
    for source in islice(_best_first(chain, card, imagery), _MOST_CANDIDATES):
        if not any(_alike(source, other) for other in chosen):
            chosen.append(source)
        if len(chosen) == MOST_SOURCES:
            break
    return chosen


def _best_first(chain: SignalChain, card: ModelCard, imagery: Imagery) -> Iterator[Source]:
    signals = chain.signals(imagery.samples_uv)[..., imagery.span]
    levels_db = 10 * np.log10(np.maximum(np.mean(signals**2, axis=-1), 1e-30))
    separations = imagery.separation(levels_db)
    n_rows, n_lags = (1, 1) if chain.taps is None else chain.taps.shape[1:]
    bands = [band for band in chain.bands for _ in band.spatial][::n_rows]
    spatial_filters = np.concatenate([band.spatial for band in chain.bands])
    used = [k for k, name in enumerate(imagery.channels) if name not in card.unused_channels]
    for index in np.argsort(-separations, kind="stable"):
        if separations[index] < _LEAST_SEPARATION:
            return
        in_band = filter_causally(bands[index].sos, imagery.samples_uv[:, used])[..., imagery.span]
        yield Source(
            edges_hz=bands[index].edges_hz,
            channels=tuple(imagery.channels[k] for k in used),
            pattern=_pattern(
                _without_outliers(in_band), _without_outliers(signals[:, [index]]), n_lags
            ),
            unfiltered=spatial_filters[index * n_rows : (index + 1) * n_rows] @ imagery.samples_uv,
            separation=float(separations[index]),
            levels_db=imagery.class_means(levels_db[:, index]),
        )


def _alike(one: Source, other: Source) -> bool:
    lows_hz, highs_hz = zip(one.edges_hz, other.edges_hz, strict=True)
    return (
        max(lows_hz) < min(highs_hz)
        and abs(1 - cosine(one.pattern, other.pattern)) > _SAME_SOURCE_COSINE
    )


def _without_outliers(trials: Floats) -> Floats:
    """Scale down the trials of (n_trials, n_rows, n_samples) whose power is outlying."""
    powers = np.mean(trials**2, axis=(1, 2), keepdims=True)
    return trials / np.sqrt(np.maximum(powers, _OUTLYING_POWER * np.median(powers) + 1e-30))


def _pattern(channels: Floats, signal: Floats, n_lags: int) -> Floats:
    """Return the pattern of a signal (n_trials, 1, n) in the channels (n_trials, n_channels, n).

    A signal that went through an FIR filter is out of phase with its source. So the covariances are
    taken at each of the filter's lags, and the pattern is their first singular vector.
    """
    n = signal.shape[-1]
    lagged = ((channels[..., : n - lag], signal[..., lag:]) for lag in range(min(n_lags, n)))
    covariances = np.hstack([np.sum(x @ y.mT, axis=0) for x, y in lagged])
    direction = np.linalg.svd(covariances, full_matrices=False)[0][:, 0]
    return direction / direction[abs(direction).argmax()]
