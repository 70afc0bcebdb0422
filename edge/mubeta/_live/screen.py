"""Full-screen drawing in the terminal, and reading its Enter key without blocking."""

import os
import signal
import sys
import threading
from collections.abc import Sequence
from contextlib import ExitStack, suppress

from mubeta._base.console import is_terminal, understands_escape_codes


def can_draw() -> bool:
    return understands_escape_codes(sys.stderr)


def has_keyboard() -> bool:
    return is_terminal(sys.stdin)


class Screen:
    """Draws in the terminal's alternate screen on standard error, until `close` restores it.

    Errors in writing are ignored. They mean that the terminal has hung up, and SIGHUP is then
    about to end the session.
    """

    def __init__(self) -> None:
        from rich.console import Console

        self._console, self._restore = Console(file=sys.stderr), ExitStack()
        self._restore.enter_context(self._console.screen())
        self._drawn: object = None

    def draw(self, lines: Sequence[str], *, centred: bool = False, footer: str = "") -> None:
        from rich.align import Align
        from rich.console import Group
        from rich.control import Control
        from rich.screen import Screen
        from rich.text import Text

        size = self._console.size
        if (lines, footer, size) == self._drawn:
            return
        self._drawn = lines, footer, size
        texts = (Text(line or " ") for line in lines)  # an empty Text would take no row
        body = Group(*(Align(text, "center" if centred else "left") for text in texts))
        if centred:
            body = Group(Align.center(body, vertical="middle", height=size.height - 2))
        with suppress(OSError):
            self._console.control(Control.home())
            self._console.print(Screen(Group(body, Text(footer, justify="center"))), end="")

    def close(self) -> None:
        with suppress(OSError):
            self._restore.close()


class EnterKey:
    """Notices Enter without waiting for it, and without changing the terminal's mode."""

    def __init__(self) -> None:
        self._pressed = threading.Event()
        threading.Thread(target=self._watch, name="keyboard", daemon=True).start()

    def was_pressed(self) -> bool:
        pressed = self._pressed.is_set()
        if pressed:
            self._pressed.clear()
        return pressed

    def _watch(self) -> None:
        if sys.platform != "win32":  # a read would otherwise suspend a background job
            signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGTTIN])
        try:
            # Reading through sys.stdin would hold its lock while Python tries to exit.
            while os.read(sys.stdin.fileno(), 1024):
                self._pressed.set()
        except OSError:
            pass  # the terminal has hung up, or this is a background job
