"""Measuring and judging each electrode from a few seconds of its signal."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from mubeta._base.advice import advice
from mubeta._base.arrays import Floats
from mubeta._base.console import printable
from mubeta._base.headsets import GAINS, KNOWN_RAILS_UV, MAINS_HZ, MAINS_LIMITS_UV
from mubeta._recordings.bridges import bridged_groups

Rating: TypeAlias = Literal["good", "fair", "bad"]

EEG_BAND_HZ = (5.0, 40.0)  # above most of a blink, and below the mains
_RAILED_FRACTION = 0.95
_FLAT_UV = 0.2  # an amplifier's own noise is not far below this
# The upper limits of "good" and of "fair", as RMS in EEG_BAND_HZ.
_AMPLITUDE_UV = (30.0, 60.0)
_ACTIVE_ELECTRODES_GAIN = 8
_MOST_BRIDGED = 2  # gel seldom joins one electrode to more; a loose reference does
_MEASURES = ("name", "amplitude_uv", "mains_uv", "railed", "flat", "impedance_kohm", "bridged_with")


@dataclass(frozen=True)
class Electrode:
    """The measurements of one input's signal quality.

    Attributes
    ----------
    amplitude_uv, mains_uv : float
        RMS in EEG_BAND_HZ, and at 50 or 60 Hz, whichever is larger.
    impedance_kohm : float or None
        None unless it has been measured.
    limits_kohm : tuple of float
        The upper limits of a "good" and of a "fair" impedance on this board.
    gain : int or None
        The board's gain, if that can be set.
    bridged_with : tuple of str
        The other inputs that carry the same signal.
    """

    name: str
    amplitude_uv: float
    mains_uv: float
    railed: bool
    flat: bool
    impedance_kohm: float | None
    limits_kohm: tuple[float, float] = (math.inf, math.inf)
    gain: int | None = None
    bridged_with: tuple[str, ...] = ()

    @property
    def signal_state(self) -> tuple[bool, bool, bool]:
        """Whether the input is railed, flat or noisy. This changes when an electrode comes off."""
        is_noisy = self.amplitude_uv > _AMPLITUDE_UV[1] or self.mains_uv > MAINS_LIMITS_UV[1]
        return self.railed, self.flat, is_noisy and not self.railed

    def judge(self) -> tuple[Rating, str]:
        """Return a verdict and, unless it is good, the worst fault with its remedy."""
        in_contact = self.impedance_kohm is not None and self.impedance_kohm <= self.limits_kohm[0]
        if self.railed and in_contact and self.gain and self.gain > GAINS[0]:
            lower = min(GAINS[GAINS.index(self.gain) - 1], _ACTIVE_ELECTRODES_GAIN)
            return "bad", "Railed: the contact is good, so " + advice("lower_gain", gain=lower)
        if self.railed:
            return "bad", "Railed: no contact. Seat it, and check the ear clips."
        if self.flat:
            return "bad", "Flat: no signal. Check its lead, and that the input is on."
        if len(self.bridged_with) > _MOST_BRIDGED:
            return "bad", "Same signal as many others: check the reference clip."
        if self.bridged_with:
            return "bad", f"Bridged with {printable(', '.join(self.bridged_with))}: wipe off gel."
        measures = (
            (self.impedance_kohm or 0, self.limits_kohm, "High impedance: part the hair, add gel."),
            (self.amplitude_uv, _AMPLITUDE_UV, "Noisy: loosen the jaw, steady the lead."),
            (self.mains_uv, MAINS_LIMITS_UV, "Mains hum: seat it, move away from chargers."),
        )
        verdicts: tuple[tuple[Rating, int], ...] = (("bad", 1), ("fair", 0))
        for verdict, level in verdicts:
            for value, limits, remedy in measures:
                if value > limits[level]:
                    return verdict, remedy
        return "good", ""

    def summary(self) -> dict[str, object]:
        verdict, remedy = self.judge()
        measures = {key: vars(self)[key] for key in _MEASURES}
        return measures | {"verdict": verdict, "advice": remedy}


def measure_electrodes(
    samples_uv: Floats, channels: Sequence[str], sampling_rate: float, rail_uv: float
) -> list[Electrode]:
    """Measure a second or more of raw signal, shape (n_channels, n), with few samples lost."""
    index = np.arange(samples_uv.shape[1])
    kept = np.isfinite(samples_uv).all(axis=0)
    filled_uv = np.array([np.interp(index, index[kept], row[kept]) for row in samples_uv])
    peaks_uv = np.abs(filled_uv).max(axis=1)
    # A stream does not state its range, but a peak exactly at a known rail shows clipping.
    at_known_rail = abs(peaks_uv[:, None] / KNOWN_RAILS_UV - 1).min(axis=1) < 1e-6
    railed = at_known_rail | (peaks_uv >= _RAILED_FRACTION * rail_uv)

    hz, power_uv2 = _spectrum(filled_uv, sampling_rate)
    low, high = EEG_BAND_HZ
    amplitude_uv = np.sqrt(power_uv2[:, (hz >= low) & (hz <= high)].sum(axis=1))
    mains_uv2 = [power_uv2[:, np.abs(hz - mains) <= 2].sum(axis=1) for mains in MAINS_HZ]
    mains_uv = np.sqrt(np.max(mains_uv2, axis=0))
    groups = bridged_groups(filled_uv, sampling_rate)
    bridges = {row: [channels[k] for k in group if k != row] for group in groups for row in group}
    return [
        Electrode(
            name,
            amplitude_uv=round(float(amplitude_uv[row]), 1),
            mains_uv=round(float(mains_uv[row]), 1),
            railed=bool(railed[row]),
            flat=bool(amplitude_uv[row] < _FLAT_UV and not railed[row]),
            impedance_kohm=None,
            bridged_with=tuple(bridges.get(row, ())),
        )
        for row, name in enumerate(channels)
    ]


def _spectrum(samples_uv: Floats, sampling_rate: float) -> tuple[Floats, Floats]:
    """Return frequencies, and each row's power at them, which sums to its mean square."""
    n = samples_uv.shape[1]
    centred_uv = samples_uv - samples_uv.mean(axis=1, keepdims=True)
    ramp = np.linspace(-1, 1, n)
    detrended_uv = centred_uv - np.outer(centred_uv @ ramp / (ramp @ ramp), ramp)
    taper = np.hanning(n)
    power_uv2 = 2 * np.abs(np.fft.rfft(detrended_uv * taper)) ** 2 / (n * (taper @ taper))
    return np.asarray(np.fft.rfftfreq(n, 1 / sampling_rate), np.float64), power_uv2
