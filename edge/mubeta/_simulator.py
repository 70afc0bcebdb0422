"""A simulated person who imagines movements, for demos and tests with no headset."""

import hashlib
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from mubeta._base.arrays import Floats
from mubeta._base.headsets import HEADSETS
from mubeta._base.montage import position
from mubeta._recordings.recording import REST, Cue, Recording

MU_HZ = (9.5, 12.5)
BETA_HZ = (18.0, 25.0)
# Each area has a mu and a beta source, and lies under the electrode named here.
AREAS = {
    "left hand": "C4",
    "right hand": "C3",
    "feet": "Cz",
    "left face": "FC6",
    "right face": "FC5",
    "left parietal": "CP4",
    "right parietal": "CP3",
}
RHYTHMS = tuple((area, band_hz) for area in AREAS for band_hz in (MU_HZ, BETA_HZ))

# Event-related desynchronisation (ERD) in each area, as a fraction of the full depth. Imagining a
# hand causes ERD in both hemispheres, and more in the opposite one. Feet and tongue cause it in
# their own areas, and a little synchronisation (ERS, the negative values) in the hands' areas.
_ERD = {
    "left": {"left hand": 1.0, "right hand": 0.4},
    "right": {"right hand": 1.0, "left hand": 0.4},
    "hands": {"left hand": 1.0, "right hand": 1.0},
    "feet": {"feet": 1.0, "left hand": -0.1, "right hand": -0.1},
    "tongue": {"left face": 1.0, "right face": 1.0, "left hand": -0.3, "right hand": -0.3},
}
_REACTION_S = 0.3  # the delay before the rhythms respond to the start or the end of imagery
_ERD_ONSET_S = 0.6  # the time in which the ERD builds up
_RECOVERY_S = 1.2  # the time in which the ERD fades

_BLOCK_S = 8  # noise is generated in blocks of this length
_BLINK_S = 0.35
_BLINKS_PER_S = 0.2

# On a Cyton, CSP and LDA tell left from right in 85 to 90% of trials at the default skill, and in
# about 95% at the high skill.
DEFAULT_SKILL = 0.5
HIGH_SKILL = 0.8
MAINS_HZ = 50.0
ALPHA_HZ = (8.5, 11.0)

# Amplitudes directly above each source: RMS for the rhythms, and peak for the mains and blinks.
_RHYTHM_UV = {MU_HZ: 6.0, BETA_HZ: 3.5}
_ALPHA_UV = 10.0
_MAINS_UV = 4.0
_BLINK_UV = 150.0
_DEPTH_AT_FULL_SKILL = 1.2
_EFFORT_SPREAD = 0.2  # the standard deviation of the log of the depth, between attempts
_GAIN_SPREAD = 0.03  # the standard deviation of an electrode's gain, between runs


DEFAULT_TRIALS = 30
LEAST_LEAD_IN_S = 5.0
TRIAL_S = 4.0
PAUSE_S = (2.0, 3.0)


def erd_depths(movement: str) -> Floats:
    """Return how much imagining `movement` weakens each of RHYTHMS, where 1 is the most.

    A movement that is not in the table gets a fixed pattern from the hash of its name.
    """
    if movement in _ERD:
        return np.array([_ERD[movement].get(area, 0.0) for area, _ in RHYTHMS])
    digest = hashlib.sha256(movement.encode(errors="replace")).digest()
    return np.array([0.8 if byte % 2 else -0.1 for byte in digest[: len(RHYTHMS)]])


@dataclass
class Attempt:
    """One period of imagery, which at its peak divides each rhythm's amplitude by e**depth."""

    depths: Floats
    start_s: float
    stop_s: float = math.inf

    @property
    def recovered_s(self) -> float:
        return self.stop_s + _REACTION_S + _RECOVERY_S

    def amplitudes(self, times_s: Floats) -> Floats:
        """Return the factor on each rhythm, of shape (n_rhythms, n_times)."""
        begun = _smooth_step((times_s - self.start_s - _REACTION_S) / _ERD_ONSET_S)
        recovered = _smooth_step((times_s - self.stop_s - _REACTION_S) / _RECOVERY_S)
        return np.exp(-np.outer(self.depths, begun * (1 - recovered)))


def _smooth_step(progress: Floats) -> Floats:
    return np.sin(np.pi / 2 * np.clip(progress, 0, 1)) ** 2


class _BlockReader:
    """Returns the columns of an endless series of blocks, in reads of any length."""

    def __init__(self, blocks: Iterator[Floats]) -> None:
        self._blocks = blocks
        self._unread = next(blocks)

    def read(self, n_samples: int) -> Floats:
        blocks = [self._unread]
        n_ready = self._unread.shape[1]
        while n_ready < n_samples:
            blocks.append(next(self._blocks))
            n_ready += blocks[-1].shape[1]
        ready = np.hstack(blocks) if len(blocks) > 1 else self._unread
        self._unread = ready[:, n_samples:]
        return ready[:, :n_samples]


def frequencies_hz(sampling_rate: float) -> Floats:
    """Return the frequencies at which `coloured_noise` takes its spectra."""
    return np.linspace(0, sampling_rate / 2, round(_BLOCK_S * sampling_rate) + 1)


def coloured_noise(densities: Floats, rng: np.random.Generator) -> Iterator[Floats]:
    """Yield blocks of Gaussian noise, with a row for each row of `densities`.

    `densities` is power per hertz at `frequencies_hz`. Independent segments overlap by half
    under a sine window, whose squares sum to 1, so the power is steady across the joins.
    """
    hop = densities.shape[1] - 1
    gains = np.sqrt(densities * hop / (2 * _BLOCK_S))
    window = np.sin(np.pi * (np.arange(2 * hop) + 0.5) / (2 * hop))

    def segment() -> Floats:
        white = rng.standard_normal((len(densities), 2 * hop))
        return np.fft.irfft(np.fft.rfft(white) * gains) * window

    earlier = segment()
    while True:
        later = segment()
        yield earlier[:, hop:] + later[:, :hop]
        earlier = later


def blinks(sampling_rate: float, rng: np.random.Generator) -> Iterator[Floats]:
    """Yield blocks of one row, each a random pause and then a blink whose peak is about 1."""
    blink = np.hanning(round(_BLINK_S * sampling_rate))
    while True:
        quiet = np.zeros(round(rng.exponential(sampling_rate / _BLINKS_PER_S)))
        yield np.concatenate([quiet, rng.uniform(0.7, 1.3) * blink])[np.newaxis]


class SimulatedPerson:
    """Generates the EEG of one fixed person on demand.

    Parameters
    ----------
    board : {"cyton", "daisy", "ganglion"}
        Sets the rate and the electrodes.
    seed : int
        Chooses the run: its noise, and small changes in the electrodes' gains and offsets.
    skill : float
        From 0, where imagery changes nothing, to 1.
    """

    def __init__(
        self, board: str = "cyton", *, seed: int = 0, skill: float = DEFAULT_SKILL
    ) -> None:
        headset = HEADSETS[board]
        self.channels = headset.motor_montage
        self.sampling_rate = headset.sampling_rate
        self._depth = skill * _DEPTH_AT_FULL_SKILL
        fit_rng, noise_rng, blink_rng, self._effort_rng = np.random.default_rng(seed).spawn(4)

        n_channels = headset.n_channels
        gains = fit_rng.normal(1, _GAIN_SPREAD, (n_channels, 1))
        usual_offsets = np.resize([0.12, -0.2, 0.17, 0.08, -0.1], (n_channels, 1))
        self._offsets_uv = headset.rail_uv * fit_rng.normal(usual_offsets, 0.01)
        self._mains_uv = _MAINS_UV * fit_rng.uniform(0.5, 1.5, (n_channels, 1))
        self._blink_uv = _BLINK_UV * _lead_field(self.channels, ["Fpz"], width=0.45)

        densities, mixing = _sources(self.channels, frequencies_hz(self.sampling_rate))
        self._mixing = gains * mixing
        self._sources = _BlockReader(coloured_noise(densities, noise_rng))
        self._blinks = _BlockReader(blinks(self.sampling_rate, blink_rng))

        self._n_generated = 0
        self._imagining: str | None = None
        self._attempts: list[Attempt] = []

    def generate(self, n_samples: int, imagining: str | None) -> Floats:
        """Return the next samples in µV, of shape (n_channels, n_samples).

        `imagining` is any class's name; None and "rest" mean no imagery. The signal is the same
        however the samples are divided among calls.
        """
        times_s = (self._n_generated + np.arange(n_samples)) / self.sampling_rate
        self._n_generated += n_samples
        if n_samples:
            self._set_imagery(None if imagining == REST else imagining, times_s[0])

        sources_uv = self._sources.read(n_samples)
        for attempt in self._attempts:
            sources_uv[: len(RHYTHMS)] *= attempt.amplitudes(times_s)
        return (
            self._mixing @ sources_uv
            + self._blink_uv * self._blinks.read(n_samples)
            + self._mains_uv * np.sin(2 * np.pi * MAINS_HZ * times_s)
            + self._offsets_uv
        )

    def _set_imagery(self, movement: str | None, now_s: float) -> None:
        self._attempts = [attempt for attempt in self._attempts if attempt.recovered_s > now_s]
        if movement == self._imagining:
            return
        if self._imagining is not None:
            self._attempts[-1].stop_s = now_s
        if movement is not None:
            effort = self._effort_rng.lognormal(0, _EFFORT_SPREAD)
            self._attempts.append(Attempt(self._depth * effort * erd_depths(movement), now_s))
        self._imagining = movement


def _sources(channels: Sequence[str], hz: Floats) -> tuple[Floats, Floats]:
    """Return each source's spectrum in µV²/Hz, RHYTHMS first, and the matrix that mixes them."""
    rhythms = [_peak(hz, band_hz, _RHYTHM_UV[band_hz]) for _, band_hz in RHYTHMS]
    alpha = _peak(hz, ALPHA_HZ, _ALPHA_UV)
    background = 15 / np.maximum(hz, 0.5)
    electrode = 0.05 + 0.5 / np.maximum(hz, 0.05) ** 3  # white amplifier noise, and slow drift
    n_channels = len(channels)
    densities = [*rhythms, alpha, alpha, *[background] * n_channels, *[electrode] * n_channels]
    mixing = [
        _lead_field(channels, [AREAS[area] for area, _ in RHYTHMS], width=0.22),
        _lead_field(channels, ["PO3", "PO4"], width=0.4),
        np.linalg.cholesky(np.exp(-_distances(channels, channels))),  # correlated by distance
        np.eye(n_channels),
    ]
    return np.array(densities), np.hstack(mixing)


def _peak(hz: Floats, band_hz: tuple[float, float], rms_uv: float) -> Floats:
    """Return a Gaussian-shaped spectrum with 95% of its power inside the band."""
    low, high = band_hz
    bell = np.exp(-0.5 * ((hz - (low + high) / 2) / ((high - low) / 4)) ** 2)
    return rms_uv**2 * bell / np.trapezoid(bell, hz)


def _lead_field(channels: Sequence[str], places: Sequence[str], *, width: float) -> Floats:
    """Return the gain from a source under each place to each channel: 1 / (1 + (d / width)²)."""
    return 1 / (1 + (_distances(channels, places) / width) ** 2)


def _distances(names: Sequence[str], others: Sequence[str]) -> Floats:
    here, there = (np.array([position(name) for name in group]) for group in (names, others))
    return np.linalg.norm(here[:, np.newaxis] - there, axis=-1)


def simulate_run(
    board: str = "cyton",
    classes: Sequence[str] = ("left", "right"),
    trials: int = DEFAULT_TRIALS,
    seed: int = 0,
    rest_s: float = 0,
    skill: float = DEFAULT_SKILL,
    baseline_s: float = 0,
) -> Recording:
    """Record a baseline, `trials` trials of each class in shuffled order, and then `rest_s`."""
    person = SimulatedPerson(board, seed=seed, skill=skill)
    rate = person.sampling_rate
    rng = np.random.default_rng(seed)
    stretches = [person.generate(round(max(baseline_s, LEAST_LEAD_IN_S) * rate), None)]
    n_samples = stretches[0].shape[1]
    cues = []
    for index in rng.permutation(trials * len(classes)):
        cues.append(Cue(n_samples / rate, TRIAL_S, classes[index % len(classes)]))
        n_trial, n_pause = round(TRIAL_S * rate), round(rng.uniform(*PAUSE_S) * rate)
        stretches += [person.generate(n_trial, cues[-1].label), person.generate(n_pause, None)]
        n_samples += n_trial + n_pause
    # Extend the last pause to a whole second, since a BDF file holds whole one-second records.
    stretches.append(person.generate(-n_samples % round(rate) + round(rest_s * rate), None))
    return Recording(np.hstack(stretches), rate, person.channels, tuple(cues))
