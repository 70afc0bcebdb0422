"""The signals whose power a model measures, and where on the scalp they come from.

A filter's weights are no map: they are large wherever there is noise to cancel. A pattern is one.
It is the covariance of each channel with the filter's output (Haufe et al. 2014).
"""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np
from scipy.spatial.distance import cosine

from mubeta._arrays import Floats
from mubeta._model.file import FILTERS_KEY, Model, refusing_nonsense
from mubeta_trainer._pipeline.band import Band, filter_causally
from mubeta_trainer._pipeline.pipeline import Pipeline
from mubeta_trainer._training.imagery import Imagery

MOST_SOURCES = 4
_MOST_CANDIDATES = 40
_LEAST_SEPARATION = 1e-6  # less is what a signal of nothing has
_ALIKE = 0.9  # the cosine at which two patterns in overlapping bands are one source
_OUTLYING_POWER = 4  # times the median; a stronger trial counts no more than one of this power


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
        The mixes of channels that make it up, at all frequencies.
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


def read_filters(model: Model) -> Pipeline:
    """Rebuild a model as far as its signals, as they are before any adaptation."""
    card = model.card
    with refusing_nonsense(model.name):
        filters = json.loads(model.metadata[FILTERS_KEY])
        bands = tuple(
            Band(tuple(band["edges_hz"]), np.array(band["sos"]), np.array(band["spatial"]))
            for band in filters["bands"]
        )
        taps = None if filters["taps"] is None else np.array(filters["taps"])
    return Pipeline(bands, (), card.hop_samples, card.window_hops, taps)


def telling_sources(model: Model, imagery: Imagery) -> list[Source]:
    """Return the distinct signals whose power differs most between the classes, best first."""
    chosen: list[Source] = []
    for source in islice(_best_first(model, imagery), _MOST_CANDIDATES):
        if not any(_alike(source, other) for other in chosen):
            chosen.append(source)
        if len(chosen) == MOST_SOURCES:
            break
    return chosen


def _best_first(model: Model, imagery: Imagery) -> Iterator[Source]:
    pipeline = read_filters(model)
    signals = pipeline.signals(imagery.samples_uv)[..., imagery.span]
    levels_db = 10 * np.log10(np.maximum(np.mean(signals**2, axis=-1), 1e-30))
    separations = imagery.separation(levels_db)
    n_rows, n_lags = (1, 1) if pipeline.taps is None else pipeline.taps.shape[1:]
    bands = [band for band in pipeline.bands for _ in band.spatial][::n_rows]
    mixes = np.concatenate([band.spatial for band in pipeline.bands])
    used = [k for k, name in enumerate(imagery.channels) if name not in model.card.unused_channels]
    for index in np.argsort(-separations, kind="stable"):
        if separations[index] < _LEAST_SEPARATION:
            return
        in_band = filter_causally(bands[index].sos, imagery.samples_uv[:, used])[..., imagery.span]
        yield Source(
            edges_hz=bands[index].edges_hz,
            channels=tuple(imagery.channels[k] for k in used),
            pattern=_pattern(_tamed(in_band), _tamed(signals[:, [index]]), n_lags),
            unfiltered=mixes[index * n_rows : (index + 1) * n_rows] @ imagery.samples_uv,
            separation=float(separations[index]),
            levels_db=imagery.class_means(levels_db[:, index]),
        )


def _alike(one: Source, other: Source) -> bool:
    lows_hz, highs_hz = zip(one.edges_hz, other.edges_hz, strict=True)
    return max(lows_hz) < min(highs_hz) and abs(1 - cosine(one.pattern, other.pattern)) > _ALIKE


def _tamed(trials: Floats) -> Floats:
    """Scale down the trials of (n_trials, n_rows, n_samples) whose power is outlying."""
    powers = np.mean(trials**2, axis=(1, 2), keepdims=True)
    return trials / np.sqrt(np.maximum(powers, _OUTLYING_POWER * np.median(powers) + 1e-30))


def _pattern(channels: Floats, signal: Floats, n_lags: int) -> Floats:
    """Correlate (n_trials, n_channels, n) with (n_trials, 1, n), which may lag behind them.

    A signal that went through an FIR filter is out of phase with its source, so the covariances
    are taken at each of the filter's lags, and the pattern is their main direction.
    """
    n = signal.shape[-1]
    lagged = ((channels[..., : n - lag], signal[..., lag:]) for lag in range(min(n_lags, n)))
    covariances = np.hstack([np.sum(x @ y.mT, axis=0) for x, y in lagged])
    direction = np.linalg.svd(covariances, full_matrices=False)[0][:, 0]
    return direction / direction[abs(direction).argmax()]
