"""Watching a live board's electrodes: their signals, their impedances and their places."""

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
_SETTLING_S = 0.5  # a stream begins with a step, and so does the end of an impedance test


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
