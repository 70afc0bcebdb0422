"""Trials and features in which the right answer is known."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.signal import butter, sosfilt

from mubeta._simulator import TRIAL_S, simulate_run
from mubeta_trainer._methods import METHODS, method_class

CUE_S = 2.0
PAPERS_METHODS = [name for name in METHODS if name != "auto"]
FOUR_CLASSES = ("feet", "left", "right", "tongue")


@dataclass(frozen=True)
class Epochs:
    samples: np.ndarray
    labels: np.ndarray
    sampling_rate: float
    channels: tuple[str, ...] | None = None

    def fit(self, method, **options):
        options = {"cue_s": CUE_S, "channels": self.channels} | options
        return method_class(method)(self.sampling_rate, **options).fit(self.samples, self.labels)


@cache
def simulated(classes=("left", "right"), *, trials=30, seed=0):
    """Cut trials from a run of a very skilled simulated person, on a Daisy."""
    run = simulate_run("daisy", classes, trials, seed, skill=1.0)
    starts = [round((cue.onset_s - CUE_S) * run.sampling_rate) for cue in run.cues]
    length = round((CUE_S + TRIAL_S) * run.sampling_rate)
    samples = np.array([run.samples_uv[:, start : start + length] for start in starts])
    labels = np.array([cue.label for cue in run.cues])
    return Epochs(samples, labels, run.sampling_rate, run.channels)


def rhythms(bands_hz, *, counts=None, n_channels=4, rate=100.0, seed=0):
    """Make white noise on an offset, where class k stops a rhythm in bands_hz[k] on channel k."""
    rng = np.random.default_rng(seed)
    labels = np.repeat(np.arange(len(bands_hz)), counts or 16)
    samples = rng.normal(size=(len(labels), n_channels, round((CUE_S + 3) * rate)))
    for k, band_hz in enumerate(bands_hz[:n_channels]):
        sos = butter(4, band_hz, "bandpass", fs=rate, output="sos")
        rhythm = sosfilt(sos, rng.normal(size=samples[:, k].shape))
        rhythm[labels == k, round(CUE_S * rate) :] *= 0.1
        samples[:, k] += rhythm / rhythm.std()
    return Epochs(samples + 30_000, labels, rate)


def clouds(counts, *, n_features=3, n_windows=1, gap=1.5, seed=0):
    """Return features and labels, where class k is shifted by `gap` along feature k."""
    labels = np.repeat(np.arange(len(counts)), counts)
    noise = np.random.default_rng(seed).normal(size=(len(labels), n_windows, n_features))
    return noise + gap * np.eye(len(counts), n_features)[labels, None], labels


def through(layers, values):
    for layer in layers:
        values = layer(values)
    return values
