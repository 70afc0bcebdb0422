"""The listeners of `mubeta check`: timing the impedance test, the table, and warnings."""

import logging

from mubeta._base.arrays import Floats
from mubeta._base.console import printable
from mubeta._base.errors import InputError
from mubeta._live.electrodes import ElectrodeWatch
from mubeta._live.loop import Listener
from mubeta._live.screen import EnterKey, Screen
from mubeta._recordings.electrode_quality import Electrode

_log = logging.getLogger(__name__)

_REPEAT_S = 10.0  # between impedance tests: about the time that it takes to reseat an electrode


class Checkup(Listener):
    """Starts an impedance test as soon as the signal and the sampling rate have been measured.

    With `once`, the session ends after that test. Otherwise the test is repeated for as long as
    its result is in doubt.
    """

    def __init__(self, watch: ElectrodeWatch, *, once: bool) -> None:
        self._watch, self._once = watch, once
        self._has_requested_test, self._in_doubt_s = False, 0.0

    def board_changed(self, *, connected: bool) -> None:
        if self._once and not connected:
            raise InputError(
                f"{self._watch.board.name} went silent. Check its switch, battery and dongle."
            )

    def take(self, samples_uv: Floats) -> None:
        watch = self._watch
        if self._has_requested_test and self._once:
            self.finished = not watch.measuring
        elif self._has_requested_test:
            self._in_doubt_s += samples_uv.shape[1] / watch.board.sampling_rate
            if not watch.is_impedance_in_doubt or watch.measuring:
                self._in_doubt_s = 0.0
            elif self._in_doubt_s > _REPEAT_S:
                watch.measure_impedance()
        elif self._watch.electrodes and self._watch.board.health.judged:
            self._watch.measure_impedance()
            self._has_requested_test = True


class ElectrodeScreen(Listener):
    """Keeps the terminal's table of electrodes up to date. Enter repeats the impedance test."""

    def __init__(self, watch: ElectrodeWatch, screen: Screen, enter: EnterKey) -> None:
        self._watch, self._screen, self._enter = watch, screen, enter

    def take(self, samples_uv: Floats) -> None:
        watch = self._watch
        if self._enter.was_pressed():
            watch.measure_impedance()
        self._screen.draw([self._status(), "", *electrode_table(watch), "", *watch.warnings])

    def _status(self) -> str:
        name = printable(self._watch.board.name)
        if not self._watch.board.connected:
            return f"{name} is lost. Waiting for it to come back."
        if self._watch.measuring:
            return f"{name}: measuring impedance. Keep still."
        if not self._watch.electrodes:
            return f"{name}: listening."
        return f"{name}. Enter measures impedance again, Ctrl-C ends."


def electrode_table(watch: ElectrodeWatch) -> list[str]:
    electrodes = watch.electrodes
    names = [printable(electrode.name) for electrode in electrodes]
    width = max(len(name) for name in ["Name", *names])
    lines = [f"  # {'Name':<{width}}  EEG µV  Mains µV      kΩ  Verdict"]
    for number, (name, electrode) in enumerate(zip(names, electrodes, strict=True), start=1):
        verdict, advice = electrode.judge()
        lines.append(
            f"{number:3} {name:<{width}}  {electrode.amplitude_uv:6.1f}  {electrode.mains_uv:8.1f}"
            f"  {_kohm(electrode):>6}  {verdict:<4}  {advice}".rstrip()
        )
    if (reference := watch.reference) and reference.impedance_kohm is not None:
        lines.append(
            f"    {'Reference':<{width + 18}}  {_kohm(reference):>6}  {reference.judge()[0]}"
        )
    return lines


def _kohm(electrode: Electrode) -> str:
    return "-" if electrode.impedance_kohm is None else f"{electrode.impedance_kohm:.0f}"


class ElectrodeLog(Listener):
    """Logs one warning for each electrode that is bad or becomes bad."""

    def __init__(self, watch: ElectrodeWatch) -> None:
        self._watch, self._warned_of = watch, set[str]()

    def take(self, samples_uv: Floats) -> None:
        if newly_bad := [each for each in self._watch.bad if each.name not in self._warned_of]:
            self._warned_of |= {each.name for each in newly_bad}
            _log.warning(
                "The signal is bad at %s. %s `train` leaves such trials or electrodes out, so stop "
                "with Ctrl-C and see `mubeta check`.",
                printable(", ".join(each.name for each in newly_bad)),
                newly_bad[0].judge()[1],
            )
