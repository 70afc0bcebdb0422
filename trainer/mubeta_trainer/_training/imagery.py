"""The cued trials that a report looks into."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.signal import welch

from mubeta._arrays import Floats, Ints
from mubeta._model.card import ModelCard
from mubeta._recordings.recording import Recording
from mubeta._scoring.trials import REACTION_S
from mubeta_trainer._training.dataset import as_the_engines_see

_LEAST_S = 1.0
_MOST_S = 5.0
_MOST_LOST_SHARE = 0.2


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
    """Cut out the trials that have their signal, if any do, from recordings in the card's order."""
    cued = [(r, cue) for r in recordings for cue in r.cues if cue.label in card.classes]
    usual_s = np.quantile([cue.duration_s for _, cue in cued], 0.25, method="lower")
    length_s = float(np.clip(usual_s, _LEAST_S, _MOST_S))
    length = round(length_s * card.sampling_rate)
    trials, names = [], []
    for recording, cue in cued:
        start = max(0, round(cue.onset_s * card.sampling_rate))
        trial_uv = recording.samples_uv[:, start : start + length]
        whole = trial_uv.shape[1] == length and cue.duration_s >= 0.9 * length_s
        if whole and np.isnan(trial_uv).all(axis=0).mean() <= _MOST_LOST_SHARE:
            trials.append(as_the_engines_see(trial_uv))
            names.append(cue.label)
    if not trials:
        return None
    classes = tuple(name for name in card.classes if name in names)
    labels = np.array([classes.index(name) for name in names])
    return Imagery(np.array(trials), labels, classes, card.channels, card.sampling_rate)
