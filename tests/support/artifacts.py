"""Spoiling runs: eyes and muscle that follow the cues, and another day's electrodes."""

from dataclasses import replace

import numpy as np
from scipy.signal import butter, sosfilt

from mubeta._montage import position


def noise(rng, band_hz, rate, n_samples):
    values = sosfilt(
        butter(3, band_hz, "bandpass", fs=rate, output="sos"), rng.normal(size=n_samples)
    )
    return values / values.std()


def with_artifact(run, signal_uv, under):
    """Add a signal that spreads from a place on the head, during the trials of "left" only."""
    times_s = np.arange(len(signal_uv)) / run.sampling_rate
    lefts = [cue for cue in run.cues if cue.label == "left"]
    on = np.any([(times_s > cue.onset_s) & (times_s < cue.end_s) for cue in lefts], axis=0)
    distances = np.linalg.norm(
        [np.subtract(position(c), position(under)) for c in run.channels], axis=1
    )
    reach = 1 / (1 + (distances / 0.45) ** 2)
    return replace(run, samples_uv=run.samples_uv + np.outer(reach, on * signal_uv))


def on_another_day(run, seed=0):
    """Give each channel another gain and a share of its neighbours, and one of them noise."""
    rng, n = np.random.default_rng(seed), len(run.channels)
    leaks = 0.15 * rng.random((n, 1)) * (np.eye(n, k=1) + np.eye(n, k=-1))
    gains = np.exp(rng.normal(0, 0.25, (n, 1)) + rng.normal(0, 0.3))
    offsets_uv = run.samples_uv[:, :1]
    samples_uv = gains * (np.eye(n) + leaks) @ (run.samples_uv - offsets_uv) + offsets_uv
    samples_uv[rng.integers(n)] += rng.normal(0, 5, samples_uv.shape[1])
    return replace(run, samples_uv=samples_uv)


def clenching(run):
    muscle = noise(np.random.default_rng(0), (18, 60), run.sampling_rate, run.samples_uv.shape[1])
    return with_artifact(run, 15 * muscle, under="T7")


def blinking(run):
    rng, rate, n_samples = np.random.default_rng(0), run.sampling_rate, run.samples_uv.shape[1]
    times_s = np.arange(round(0.6 * rate)) / rate
    blink = times_s / 0.06 * np.exp(1 - times_s / 0.06)  # closing fast, and opening slowly
    blinks = np.convolve(rng.random(n_samples) < 1.5 / rate, blink)[:n_samples]
    return with_artifact(run, 300 * blinks, under="Fpz")
