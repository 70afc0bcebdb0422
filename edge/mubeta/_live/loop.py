"""The one loop that every live command runs."""

import math
import signal
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from types import FrameType

from mubeta._base.arrays import Floats
from mubeta._boards.board import Board, HealthWarnings


class Listener(ABC):
    """A part of a session, or a view of one. It is only ever called on the loop's thread."""

    finished = False  # set it to end the session

    def n_wanted(self) -> int | None:
        """Say after how many more samples it must have its turn, if that matters."""
        return None

    @abstractmethod
    def take(self, samples_uv: Floats) -> None:
        """Handle new samples, shape (n_channels, n). While the board is silent, n is 0."""

    def board_changed(self, *, connected: bool) -> None:  # noqa: B027
        """Learn that the board was lost, or is back, before any samples that follow."""


def stream(
    board: Board,
    listeners: Sequence[Listener],
    stop: threading.Event,
    *,
    seconds: float | None = None,
) -> None:
    """Hand the board's samples to each listener in turn.

    Ends when `stop` is set, when the board or a listener has finished, or `seconds` after the first
    sample.
    """
    connected, deadline = True, math.inf
    while not (stop.is_set() or board.ended):
        n_wanted = None
        for listener in listeners:
            if listener.finished:
                return
            if (n := listener.n_wanted()) is not None and (n_wanted is None or n < n_wanted):
                n_wanted = n
        samples_uv = board.read(n_wanted)
        now = time.monotonic()
        if now >= deadline:
            return
        if seconds is not None and samples_uv.size:
            deadline = min(deadline, now + seconds)
        if board.connected != connected:
            connected = not connected
            for listener in listeners:
                listener.board_changed(connected=connected)
        for listener in listeners:
            listener.take(samples_uv)


@contextmanager
def stop_signals(*, at_once: bool = False) -> Iterator[threading.Event]:
    """Yield an event that Ctrl-C, SIGTERM or a closed terminal sets.

    The loop then ends between two reads, never halfway through a write. A second signal, or with
    `at_once` the first, raises KeyboardInterrupt in whatever is running.
    """
    stop = threading.Event()

    def handle(number: int, frame: FrameType | None) -> None:
        if at_once or stop.is_set():
            raise KeyboardInterrupt
        stop.set()

    numbers = [signal.SIGINT, signal.SIGTERM]
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # nohup
        numbers.append(signal.SIGHUP)
    if hasattr(signal, "SIGBREAK"):  # Ctrl-Break on Windows, and all that a program there can send
        numbers.append(signal.SIGBREAK)
    previous = {number: signal.signal(number, handle) for number in numbers}
    try:
        yield stop
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)


class HealthLog(HealthWarnings, Listener):
    def take(self, samples_uv: Floats) -> None:
        self.check()
