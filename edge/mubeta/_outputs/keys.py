"""A key press for each command."""

import contextlib
import importlib.util
import logging
import string
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import IO, cast

from mubeta._decoding.decision import Decision
from mubeta._errors import InputError, did_you_mean
from mubeta._imports import missing_extra
from mubeta._outputs.output import Output, read_wiring

_log = logging.getLogger(__name__)

CHILD = Path(__file__).with_name("keys_child.py")
HOLD_S = 0.1  # a few frames of a game that polls the keyboard, and too short for a key to repeat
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


class KeysOutput(Output):
    """Holds a command's key down for `hold_s`. `wiring` is like "left=a,right=space".

    A process of its own does the pressing, and lets go when its input ends. So no key stays down
    even if this one is killed.
    """

    def __init__(self, wiring: str, classes: Sequence[str], hold_s: float) -> None:
        keys = read_wiring(wiring, classes, option="--keys", example="left=a,right=space")
        self.keys = [read_chord(text) for text in keys.values()]
        self._chords = dict(zip(keys, map(" ".join, self.keys), strict=True))
        self._hold_s = hold_s
        if not can_press_keys():
            raise missing_extra("pynput", extra="keys", purpose="Pressing keys")
        self._start()

    def send(self, decision: Decision) -> None:
        if decision.command is None:
            return
        if self._child.poll() is None:
            self._tell(self._chords.get(decision.command, ""))
            return
        _log.warning("The keyboard was lost, so a command was dropped. Trying to get it back.")
        self.close()
        with contextlib.suppress(InputError):
            self._start()

    def send_at_once(self, decision: Decision) -> bool:
        return decision.command is None

    def release(self) -> None:
        self._tell("")

    def close(self) -> None:
        with contextlib.suppress(OSError):
            self._lines.close()
        self._child.wait()

    def _start(self) -> None:
        self._child = subprocess.Popen(
            [sys.executable, "-P", CHILD, str(self._hold_s), *self._chords.values()],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            # Out of reach of whatever is sent to the terminal's processes.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
        self._lines = cast(IO[bytes], self._child.stdin)
        with cast(IO[bytes], self._child.stdout) as answers:
            kind, _, remark = answers.readline().decode().strip().partition(" ")
        if kind != "ready":
            self.close()
            raise InputError(f"Cannot press keys. {remark or 'Install the extra [keys] again.'}")
        if remark:
            _log.warning("%s", remark)

    def _tell(self, line: str) -> None:
        with contextlib.suppress(OSError, ValueError):  # the next command finds it gone
            self._lines.write(f"{line}\n".encode())
            self._lines.flush()
