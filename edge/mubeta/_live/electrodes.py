"""Monitoring a live board's electrodes: signal quality, impedance, and position on the head."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from mubeta._base.advice import advice
from mubeta._base.arrays import Floats
from mubeta._base.console import printable
from mubeta._base.errors import InputError
from mubeta._base.headsets import HEADSETS
from mubeta._base.montage import position
from mubeta._boards.board import Board, Impedances
from mubeta._live.loop import Listener
from mubeta._recordings.electrode_quality import Electrode, measure_electrodes

_WINDOW_S = 2.0
_REFRESH_S = 0.5
_SETTLING_S = 0.5  # skipped, as the signal has a step at the start and after an impedance test


def montage_warning(channels: Sequence[str]) -> str | None:
    """Return a warning if the electrodes' positions are unknown or miss the motor cortex."""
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
        The reference electrode, if the board measures its impedance. Only that field is valid.
    remarks : list of str
        Warnings from the caller, which `warnings` puts before the watch's own.
    measuring : bool
        Whether an impedance test has been requested. The test interrupts the EEG and blocks the
        loop for some seconds, so it begins at the next read, after the views have announced it.
    """

    def __init__(self, board: Board) -> None:
        self.board = board
        self.electrodes: list[Electrode] = []
        self.measuring = False
        self.remarks: list[str] = []
        self.reference: Electrode | None = None
        self._impedances: Impedances | None = None
        # For each electrode whose impedance is still valid, the state of its signal at the test.
        self._state_at_test: dict[str, object] = {}
        self._impedance_warnings: list[str] = []
        self._montage_warning = montage_warning(board.channels)
        self._reset_window()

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
        """Whether an electrode's signal has changed since the test, or its impedance was bad."""
        return self._impedances is not None and any(
            each.name not in self._state_at_test or (each.impedance_kohm or 0) > each.limits_kohm[1]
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
        self._reset_window()

    def take(self, samples_uv: Floats) -> None:
        if self.measuring:
            self._test_impedance()
        elif samples_uv.size:
            self._chunks.append(samples_uv)
            self._n_until_refresh -= samples_uv.shape[1]
            if self._n_until_refresh <= 0:
                self._refresh()

    def _reset_window(self) -> None:
        self._chunks: list[Floats] = []
        self._n_until_refresh = round((_SETTLING_S + _WINDOW_S) * self.board.sampling_rate)

    def _refresh(self) -> None:
        board = self.board
        window_uv = np.hstack(self._chunks)[:, -round(_WINDOW_S * board.sampling_rate) :]
        self._chunks = [window_uv]
        self._n_until_refresh = round(_REFRESH_S * board.sampling_rate)
        if np.isnan(window_uv[0, : round(_REFRESH_S * board.sampling_rate)]).all():
            return  # the window begins in an outage, so it would misjudge the link as it is now
        self._set_electrodes(
            measure_electrodes(window_uv, board.channels, board.sampling_rate, board.rail_uv)
        )

    def _test_impedance(self) -> None:
        try:
            self._impedances = found = self.board.measure_impedance()
        except InputError as error:
            self._impedance_warnings = [str(error)]
        else:
            if found.reference_kohm is not None:
                kohm, limits_kohm = _rounded_kohm(found.reference_kohm), found.limits_kohm
                self.reference = Electrode("REF", 0, 0, False, False, kohm, limits_kohm)
            self._impedance_warnings = list(self._warnings_of(found))
            self._state_at_test = {each.name: each.signal_state for each in self.electrodes}
            self._set_electrodes(self.electrodes)
            self._reset_window()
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

    def _set_electrodes(self, electrodes: list[Electrode]) -> None:
        """Set `electrodes`, with the impedance of each whose signal is as it was at the test."""
        if found := self._impedances:
            limits_kohm, gain = found.limits_kohm, self.board.gain
            for each in electrodes:
                if self._state_at_test.get(each.name) != each.signal_state:
                    self._state_at_test.pop(each.name, None)
            electrodes = [
                replace(
                    each, impedance_kohm=_rounded_kohm(kohm), limits_kohm=limits_kohm, gain=gain
                )
                if each.name in self._state_at_test
                else each
                for each, kohm in zip(electrodes, found.inputs_kohm, strict=False)
            ]
        self.electrodes = electrodes


def _rounded_kohm(kohm: float) -> float | None:
    return round(float(kohm), 1) if math.isfinite(kohm) else None
