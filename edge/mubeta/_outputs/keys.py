"""The output of `--keys`, which presses a key for each command."""

import contextlib
import importlib.util
import logging
import string
from collections.abc import Sequence

from mubeta._base.errors import InputError, did_you_mean
from mubeta._base.imports import missing_extra
from mubeta._outputs.guard import Guard, GuardedOutput
from mubeta._outputs.output import read_wiring

_log = logging.getLogger(__name__)

PULSE_S = 0.1  # long enough for a game that polls the keyboard, and too short for key repeat
MODIFIERS = ("ctrl", "alt", "shift", "cmd")
KEYS = (
    *("space", "enter", "tab", "esc", "backspace", "delete"),
    *("up", "down", "left", "right", "home", "end", "page_up", "page_down"),
    *string.ascii_lowercase,
    *string.digits,
    *(f"f{number}" for number in range(1, 13)),
    *("media_play_pause", "media_next", "media_previous", "media_volume_up", "media_volume_down"),
    *MODIFIERS,
)
_SYNONYMS = {"return": "enter", "escape": "esc", "control": "ctrl", "win": "cmd", "super": "cmd"}


def can_press_keys() -> bool:
    return importlib.util.find_spec("pynput") is not None


def read_chord(text: str) -> tuple[str, ...]:
    """Parse a key and any modifiers before it, such as "a" or "shift+tab"."""
    names = [name.strip() for name in text.lower().split("+")]
    *held, key = chord = tuple(_SYNONYMS.get(name, name) for name in names)
    if key not in KEYS or not set(held) <= set(MODIFIERS):
        raise InputError(
            f"There is no key {text!r}.{did_you_mean(text, KEYS)} Use a letter, a digit, or a name "
            "such as space, enter, tab, left or f5; modifiers come first, as in shift+tab."
        )
    return chord


class KeysOutput(GuardedOutput):
    """Presses or holds a command's key. `wiring` is like "left=a,right=space"."""

    def __init__(
        self,
        wiring: str,
        classes: Sequence[str],
        pulse_s: float,
        longest_hold_s: float | None = None,
    ) -> None:
        keys = read_wiring(wiring, classes, option="--keys", example="left=a,right=space")
        self.keys = [read_chord(text) for text in keys.values()]
        if not can_press_keys():
            raise missing_extra("pynput", extra="keys", purpose="Pressing keys")
        chords = dict(zip(keys, map(" ".join, self.keys), strict=True))
        super().__init__(self._start_guard(), chords, pulse_s, longest_hold_s)

    def _start_guard(self) -> Guard:
        names = (name for chord in self.keys for name in chord)
        return Guard("keys_child", *names, failure="Cannot press keys.")

    def _begin(self, line: str) -> None:
        if self._guard.is_running:
            self._guard.tell(line)
            return
        _log.warning("The keyboard was lost, so a command was dropped. Trying to get it back.")
        self._guard.close()
        with contextlib.suppress(InputError):
            self._guard = self._start_guard()
