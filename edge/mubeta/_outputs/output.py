"""The interface of every output, the time limit on holds, and the parser of `CLASS=TARGET`."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, Literal, NamedTuple

from mubeta._base.errors import InputError, did_you_mean
from mubeta._decoding.decision import Decision
from mubeta._recordings.recording import REST

LONGEST_HOLD_S = 10.0  # the default limit, which is the longest trial that a model learns from


class Event(NamedTuple):
    """A step of a cued trial or a question. docs/control.md lists each kind's fields."""

    kind: Literal["cue", "trial", "round", "answer"]
    data: dict[str, Any]


class Output(ABC):
    """A destination for live decisions.

    Attributes
    ----------
    keys : sequence of tuple of str
        The keys that the output presses, each with its modifiers.
    read_pause_switch : callable or None
        If the device has a pause switch, returns whether that switch is pausing all outputs.
    """

    keys: Sequence[tuple[str, ...]] = ()
    read_pause_switch: Callable[[], bool] | None = None

    @property
    def trouble(self) -> str:
        """Why the receiver is getting nothing, or "" if no fault is known. Any thread may ask."""
        return ""

    @abstractmethod
    def send(self, decision: Decision) -> None: ...

    def send_at_once(self, decision: Decision) -> bool:
        """Handle the decision if that cannot block, and return whether it was handled.

        This runs on the caller's thread, which saves waking the output's own. After False, `send`
        is called on the output's thread.
        """
        return False

    def announce(self, event: Event) -> None:  # noqa: B027
        """Send an event of a cued trial or a question, if this kind of output carries events."""

    def pause_changed(self, *, paused: bool) -> None:
        """Handle a pause or its end. No decisions come during a pause."""
        self.release()

    def board_changed(self, *, connected: bool) -> None:
        """Handle the loss of the board, or its return."""
        self.release()

    def release(self) -> None:  # noqa: B027
        """Turn off whatever the last decision still drives, such as a pin or a key."""

    def close(self) -> None:  # noqa: B027
        """Leave the device in a safe state, and free the output's resources."""


class HoldLimit:
    """Lets a class be held for `longest_s` at most. It can be held again after its imagery ends."""

    def __init__(self, longest_s: float) -> None:
        self._longest_s, self._until_s = longest_s, 0.0
        self._held: str | None = None

    def held(self, decision: Decision) -> str | None:
        """Return the class that a key, a pin or a serial line should hold for this decision."""
        if decision.held != self._held:
            self._held, self._until_s = decision.held, decision.time + self._longest_s
        return decision.held if decision.time < self._until_s else None


def read_wiring(text: str, classes: Sequence[str], *, option: str, example: str) -> dict[str, str]:
    """Parse "left=17,right=27" into the target, such as a pin or a key, of each command."""
    commands, wiring = [label for label in classes if label != REST], {}
    for entry in text.split(","):
        label, _, target = (part.strip() for part in entry.rpartition("="))
        if not (label and target):
            raise InputError(f"{option} cannot read {entry!r}. Write it like {example}.")
        if label not in commands:
            raise InputError(
                f"{option} names {label!r}, which is not a command of this model."
                f"{did_you_mean(label, commands)} Choose from: {', '.join(commands)}."
            )
        if label in wiring:
            raise InputError(f"{option} repeats a class in {entry!r}. Name each once.")
        wiring[label] = target
    return wiring
