"""Judging a live board's electrodes: each by its signal, and together by their places."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import Literal, TypeAlias

import numpy as np

from mubeta._advice import advice
from mubeta._arrays import Floats
from mubeta._boards.board import Board, Impedances
from mubeta._console import printable
from mubeta._errors import InputError
from mubeta._headsets import GAINS, HEADSETS, KNOWN_RAILS_UV, MAINS_HZ, MAINS_LIMITS_UV
from mubeta._live.loop import Listener
from mubeta._montage import position
from mubeta._recordings.bridges import bridged_groups

Rating: TypeAlias = Literal["good", "fair", "bad"]

EEG_BAND_HZ = (5.0, 40.0)  # above most of a blink, and below the mains
_RAILED_FRACTION = 0.95
_FLAT_UV = 0.2  # an amplifier's own noise is not far below this
# The most that is good, and the most that is fair.
_AMPLITUDE_UV = (30.0, 60.0)
_ACTIVE_ELECTRODES_GAIN = 8
_MOST_BRIDGED = 2  # gel seldom joins an electrode to more others
_MEASURES = ("name", "amplitude_uv", "mains_uv", "railed", "flat", "impedance_kohm", "bridged_with")


_WINDOW_S = 2.0
_REFRESH_S = 0.5
_SETTLING_S = 0.5  # a stream begins with a step, and so does the end of an impedance test


@dataclass(frozen=True)
class Electrode:
    """How one input is doing.

    Attributes
    ----------
    amplitude_uv, mains_uv : float
        RMS in EEG_BAND_HZ, and at 50 or 60 Hz, whichever is larger.
    impedance_kohm : float or None
        None unless it has been measured.
    limits_kohm : tuple of float
        The most that is good, and the most that is fair, on its board.
    gain : int or None
        Its board's, if that can be set.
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
        """What changes when an electrode comes off, or is put back."""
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
    whole_uv = np.array([np.interp(index, index[kept], row[kept]) for row in samples_uv])
    peaks_uv = np.abs(whole_uv).max(axis=1)
    # A stream does not tell its rail, but an OpenBCI board's can be known by its exact value.
    at_known_rail = abs(peaks_uv[:, None] / KNOWN_RAILS_UV - 1).min(axis=1) < 1e-6
    railed = at_known_rail | (peaks_uv >= _RAILED_FRACTION * rail_uv)

    hz, power_uv2 = _spectrum(whole_uv, sampling_rate)
    low, high = EEG_BAND_HZ
    amplitude_uv = np.sqrt(power_uv2[:, (hz >= low) & (hz <= high)].sum(axis=1))
    mains_uv2 = [power_uv2[:, np.abs(hz - mains) <= 2].sum(axis=1) for mains in MAINS_HZ]
    mains_uv = np.sqrt(np.max(mains_uv2, axis=0))
    groups = bridged_groups(whole_uv, sampling_rate)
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
    level_uv = centred_uv - np.outer(centred_uv @ ramp / (ramp @ ramp), ramp)  # electrodes drift
    taper = np.hanning(n)
    power_uv2 = 2 * np.abs(np.fft.rfft(level_uv * taper)) ** 2 / (n * (taper @ taper))
    return np.asarray(np.fft.rfftfreq(n, 1 / sampling_rate), np.float64), power_uv2


def montage_warning(channels: Sequence[str]) -> str | None:
    """Say what is wrong with where the electrodes are, if anything is."""
    headset = min(HEADSETS.values(), key=lambda kind: abs(kind.n_channels - len(channels)))
    better = ",".join(headset.motor_montage)
    places = [place for name in channels if (place := position(name))]
    if not places:
        return (
            "The inputs are not named after places on the head, so the montage cannot be judged. "
            + advice("name_inputs")
            + f" A good one for imagined movement is {better}."
        )
    motor_x = [x for x, y in places if abs(x) < 0.8 and abs(y) < 0.35]  # the rows FC, C and CP
    both_hands = any(x < 0 for x in motor_x) and any(x > 0 for x in motor_x)
    if both_hands and len(motor_x) >= min(len(places) / 2, 6):
        return None
    return (
        f"The montage largely misses the motor cortex, with {len(motor_x)} of {len(channels)} "
        f"electrodes over it{'' if both_hands else ' and a side left bare'}. "
        f"For imagined movement, move them to {better}."
    )


class ElectrodeWatch(Listener):
    """Measures the electrodes twice a second, and their impedance when asked to.

    Attributes
    ----------
    electrodes : list of Electrode
        Empty until enough signal has come, and while the board is lost.
    reference : Electrode or None
        From a board that measures the impedance of its reference too. It has no other measure.
    remarks : list of str
        Warnings from elsewhere, for the views to show with these.
    measuring : bool
        Impedance has been asked for. The test replaces the EEG and holds up the loop for some
        seconds, so it begins only when the views have had a turn to say so.
    """

    def __init__(self, board: Board) -> None:
        self.board = board
        self.electrodes: list[Electrode] = []
        self.measuring = False
        self.remarks: list[str] = []
        self.reference: Electrode | None = None
        self._impedances: Impedances | None = None
        self._measured_in: dict[str, object] = {}  # the signal's state at each valid impedance
        self._impedance_warnings: list[str] = []
        self._montage_warning = montage_warning(board.channels)
        self._start_afresh()

    @property
    def warnings(self) -> list[str]:
        found = (self._montage_warning, *self._impedance_warnings, *self.board.health.warnings)
        return [text for text in (*self.remarks, *found) if text]

    @property
    def bad(self) -> list[Electrode]:
        return [electrode for electrode in self.electrodes if electrode.judge()[0] == "bad"]

    @property
    def dead(self) -> set[str]:
        """The names of the electrodes that are railed or flat."""
        return {each.name for each in self.electrodes if each.railed or each.flat}

    @property
    def is_impedance_in_doubt(self) -> bool:
        """Whether an electrode has changed since its test, or was found bad and may be mended."""
        return self._impedances is not None and any(
            each.name not in self._measured_in or (each.impedance_kohm or 0) > each.limits_kohm[1]
            for each in self.electrodes
        )

    def summary(self) -> dict[str, object]:
        return {
            "board": self.board.name,
            "sampling_rate": self.board.sampling_rate,
            "gain": self.board.gain,
            "reference_kohm": self.reference and self.reference.impedance_kohm,
            "electrodes": [electrode.summary() for electrode in self.electrodes],
            "warnings": self.warnings,
        }

    def measure_impedance(self) -> None:
        self.measuring = self.board.connected

    def board_changed(self, *, connected: bool) -> None:
        self.electrodes, self.measuring = [], False
        self._start_afresh()

    def take(self, samples_uv: Floats) -> None:
        if self.measuring:
            self._test_impedance()
        elif samples_uv.size:
            self._chunks.append(samples_uv)
            self._n_until_refresh -= samples_uv.shape[1]
            if self._n_until_refresh <= 0:
                self._refresh()

    def _start_afresh(self) -> None:
        self._chunks: list[Floats] = []
        self._n_until_refresh = round((_SETTLING_S + _WINDOW_S) * self.board.sampling_rate)

    def _refresh(self) -> None:
        board = self.board
        window_uv = np.hstack(self._chunks)[:, -round(_WINDOW_S * board.sampling_rate) :]
        self._chunks = [window_uv]
        self._n_until_refresh = round(_REFRESH_S * board.sampling_rate)
        if np.isnan(window_uv[0, : round(_REFRESH_S * board.sampling_rate)]).all():
            return  # the end of an outage, which says nothing about the link as it is now
        self._show(
            measure_electrodes(window_uv, board.channels, board.sampling_rate, board.rail_uv)
        )

    def _test_impedance(self) -> None:
        try:
            self._impedances = found = self.board.measure_impedance()
        except InputError as error:
            self._impedance_warnings = [str(error)]
        else:
            if found.reference_kohm is not None:
                kohm, limits_kohm = _reading(found.reference_kohm), found.limits_kohm
                self.reference = Electrode("REF", 0, 0, False, False, kohm, limits_kohm)
            self._impedance_warnings = list(self._warnings_of(found))
            self._measured_in = {each.name: each.signal_state for each in self.electrodes}
            self._show(self.electrodes)
            self._start_afresh()
        self.measuring = False

    def _warnings_of(self, found: Impedances) -> Iterator[str]:
        if unknown := list(compress(self.board.channels, np.isnan(found.inputs_kohm))):
            yield (
                f"The board gave no impedance for {printable(', '.join(unknown))}. Bring it nearer "
                "to the dongle, and measure again."
            )
        if self.reference and (verdict := self.reference.judge()[0]) != "good":
            yield (
                f"The reference electrode is {verdict}, at {self.reference.impedance_kohm:.0f} kΩ, "
                "and every input depends on it. Clean the earlobe, and add gel under the clip."
            )

    def _show(self, electrodes: list[Electrode]) -> None:
        """Add each impedance, unless the electrode's signal has changed since the test."""
        if found := self._impedances:
            limits_kohm, gain = found.limits_kohm, self.board.gain
            for each in electrodes:
                if self._measured_in.get(each.name) != each.signal_state:
                    self._measured_in.pop(each.name, None)
            electrodes = [
                replace(each, impedance_kohm=_reading(kohm), limits_kohm=limits_kohm, gain=gain)
                if each.name in self._measured_in
                else each
                for each, kohm in zip(electrodes, found.inputs_kohm, strict=False)
            ]
        self.electrodes = electrodes


def _reading(kohm: float) -> float | None:
    return round(float(kohm), 1) if math.isfinite(kohm) else None
