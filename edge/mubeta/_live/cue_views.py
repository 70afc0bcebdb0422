"""The two views of cued trials in the terminal: a full screen, and lines in the log."""

import logging
import math

from mubeta._base.arrays import Floats
from mubeta._base.console import printable
from mubeta._live.cued_run import CuedRun
from mubeta._live.electrodes import ElectrodeWatch
from mubeta._live.loop import Listener
from mubeta._live.protocol import directions, instruction
from mubeta._live.screen import EnterKey, Screen

_log = logging.getLogger(__name__)

_LEFT = ("  #    ", " #     ", "#######", " #     ", "  #    ")
_UP = ("   #   ", "  ###  ", " # # # ", "   #   ", "   #   ")
_CROSS = ("", "", "+", "", "")
_DIAMOND = ("   #   ", "  ###  ", " ##### ", "  ###  ", "   #   ")
_SHAPES = {
    (-1.0, 0.0): _LEFT,
    (1.0, 0.0): tuple(row[::-1] for row in _LEFT),
    (0.0, 1.0): _UP,
    (0.0, -1.0): _UP[::-1],
    (0.0, 0.0): ("  ###  ", " #   # ", " #   # ", " #   # ", "  ###  "),
}


class CueScreen(Listener):
    """Draws large cues in the middle of the terminal. Enter starts, pauses and resumes the run."""

    def __init__(
        self, run: CuedRun, watch: ElectrodeWatch, screen: Screen, enter: EnterKey | None
    ) -> None:
        self._run, self._watch, self._screen, self._enter = run, watch, screen, enter
        self._directions = directions(run.classes)

    def take(self, samples_uv: Floats) -> None:
        run = self._run
        if self._enter and self._enter.was_pressed():
            (run.resume if run.waiting or run.pausing else run.pause)()
        self._screen.draw(self._middle(), centred=True, footer=self._footer())
        run.shown(run.n_cues)

    def _middle(self) -> list[str]:
        run = self._run
        if run.label:
            shape = _SHAPES.get(self._directions[run.label], _DIAMOND)
            wide = [row.replace(" ", "  ").replace("#", "██") for row in shape]
            return [*wide, "", run.label, instruction(run.label)]
        return {
            "ready": [
                f"{run.n_trials} trials, about {math.ceil(run.run_left_s / 60)} min.",
                "Sit still and look at the cross. At each cue, feel the movement",
                "without making it, until the cross is back.",
                "",
                *(line for warning in self._watch.warnings for line in (warning, "")),
                "Press Enter to start.",
            ],
            "baseline": [
                *_CROSS,
                "",
                f"Sit still: {math.ceil(run.phase_left_s)} s",
                "Keep your eyes open, and imagine nothing",
            ],
            "break": ["Take a break.", f"{math.ceil(run.phase_left_s)} s"],
            "paused": ["Paused.", "Press Enter to go on."],
            "lost": ["The board is lost.", "The cues go on when it is back."],
        }.get(run.phase, [*_CROSS, "", "", ""])

    def _footer(self) -> str:
        run = self._run
        if run.pausing:
            return f"Pausing after {'this trial' if run.label else 'the baseline'}."
        bad = [each.name for each in self._watch.bad]
        if bad and (run.waiting or run.phase == "baseline"):
            return f"The signal is bad at {printable(', '.join(bad))}. Mend that first."
        keys = "Enter pauses, Ctrl-C saves and ends." if self._enter else "Ctrl-C saves and ends."
        return f"{run.completed.total()} of {run.n_trials} done.  {keys}"


class CueLines(Listener):
    """Logs a line for each cue.

    With `stamps`, the person follows these lines, so logging a cue also starts its trial. Otherwise
    another view does that.
    """

    def __init__(self, run: CuedRun, *, stamps: bool) -> None:
        self._run, self._stamps = run, stamps
        self._last_phase = "ready"

    def take(self, samples_uv: Floats) -> None:
        run = self._run
        if self._stamps:
            run.shown(run.n_cues)
        if run.phase == self._last_phase:
            return
        self._last_phase = run.phase
        if run.phase == "trial":
            _log.info("Trial %d of %d: %s", run.completed.total() + 1, run.n_trials, run.label)
        elif run.phase == "baseline":
            _log.info("Sit still for %.0f s, and imagine nothing.", run.protocol.baseline_s)
        elif run.phase == "break":
            _log.info("Take a break of %.0f s.", run.protocol.break_s)
        elif run.phase in ("paused", "lost"):
            _log.info("The cues are paused.")
        elif run.phase == "relax" and self._stamps:
            _log.info("Relax.")
