"""Spoiling runs: eyes, muscle, failed electrodes, and another day's electrodes."""

import re
from dataclasses import replace

import numpy as np
from scipy.signal import butter, lfilter, sosfilt
from scipy.signal.windows import tukey

from mubeta._base.montage import position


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


ELECTRODE_FAULTS = ("railed", "noisy", "hum", "popping")
SPELL_SIZES = {"chewing": 4, "talking": 1.5, "eyes": 2.5}  # times the usual amplitude


def usual_amplitude_uv(samples_uv, rate):
    """Return the median channel's RMS from 8 to 35 Hz."""
    sos = butter(2, (8, 35), "bandpass", fs=rate, output="sos")
    return np.median(sosfilt(sos, samples_uv - samples_uv[:, :1]).std(axis=1))


def with_failed_electrode(run, name, fault, start_s, end_s=None):
    """Rail or flatten one channel, or add white noise, 3 mV of 50 Hz, or a pop every 3 s or so."""
    rng, rate, samples_uv = np.random.default_rng(0), run.sampling_rate, run.samples_uv.copy()
    row_uv = samples_uv[
        run.channels.index(name), round(start_s * rate) : end_s and round(end_s * rate)
    ]
    n, white = len(row_uv), rng.normal(size=(1, len(row_uv)))
    white = white[0] * usual_amplitude_uv(run.samples_uv, rate) / usual_amplitude_uv(white, rate)
    pops = (rng.random(n) < 1 / (3 * rate)) * rng.uniform(300, 1000, n) * rng.choice([-1, 1], n)
    mains = 3000 * np.sin(2 * np.pi * 50 * np.arange(n) / rate)
    row_uv += {
        "railed": 187_500 - row_uv,
        "flat": row_uv[0] - row_uv,
        "noisy": 6 * white,
        "mains": mains,
        "hum": mains + 3 * white,
        "popping": lfilter([1], [1, -np.exp(-2 / rate)], pops),
    }[fault]
    return replace(run, samples_uv=samples_uv)


def with_mains(run, start_s=0, hz=50.05):
    """Add mains with an amplitude of 1 to 2 mV, and a phase of its own, to every channel."""
    rng, times_s = np.random.default_rng(0), np.arange(run.samples_uv.shape[1]) / run.sampling_rate
    sizes_uv, phases = rng.uniform((1000, 0), (2000, 1), (len(run.channels), 2)).T[..., None]
    mains_uv = sizes_uv * np.sin(2 * np.pi * hz * times_s + phases) * (times_s >= start_s)
    return replace(run, samples_uv=run.samples_uv + mains_uv)


def with_spells(run, kind, starts_s, seconds=30):
    """Add bursts of muscle that are strongest at the sides, or alpha that is at the back."""
    rng, rate, samples_uv = np.random.default_rng(0), run.sampling_rate, run.samples_uv.copy()
    size_uv, n = SPELL_SIZES[kind] * usual_amplitude_uv(samples_uv, rate), round(seconds * rate)
    numbers = np.array([int((re.findall(r"\d+", name) or [0])[0]) for name in run.channels])
    for start_s in starts_s:
        band_hz = (9, 11) if kind == "eyes" else (20, 0.48 * rate)
        *own, shared, even, odd = (noise(rng, band_hz, rate, n) for _ in range(len(numbers) + 3))
        by_side = np.array([even, odd])[numbers % 2]
        if kind == "eyes":
            weights = [1 if "P" in name else 0.3 if "F" in name else 0.5 for name in run.channels]
            spell = np.c_[weights] * (0.85 * shared + 0.5 * by_side)
        else:
            bursts = np.sin(np.pi * (1.5 if kind == "chewing" else 4) * np.arange(n) / rate) ** 2
            spell = np.c_[np.minimum(0.3 + 0.12 * numbers, 1)] * (own + by_side) * bursts
        spell *= size_uv / spell.std(axis=1).max() * tukey(n, 0.05)
        samples_uv[:, round(start_s * rate) :][:, :n] += spell
    return replace(run, samples_uv=samples_uv)


def with_gain(run, factor, start_s=0):
    """Scale the signal about each channel's value at `start_s`, so that there is no step."""
    samples_uv = run.samples_uv.copy()
    later_uv = samples_uv[:, round(start_s * run.sampling_rate) :]
    later_uv[...] = later_uv[:, :1] + factor * (later_uv - later_uv[:, :1])
    return replace(run, samples_uv=samples_uv)
