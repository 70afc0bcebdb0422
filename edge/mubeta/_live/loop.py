"""The loop that every live command runs: it reads the board and calls each listener in turn."""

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
    """A consumer of a session's samples. Its methods are called only on the loop's thread."""

    finished = False  # a listener sets this to end the session

    def n_wanted(self) -> int | None:
        """Return how many samples the next read should wait for at most, or None for any."""
        return None

    @abstractmethod
    def take(self, samples_uv: Floats) -> None:
        """Handle new samples, shape (n_channels, n). While the board is silent, n is 0."""

    def board_changed(self, *, connected: bool) -> None:  # noqa: B027
        """Handle the loss or return of the board. This is called before the samples that follow."""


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
    `at_once` the first, raises KeyboardInterrupt in the main thread.
    """
    stop = threading.Event()

    def handle(number: int, frame: FrameType | None) -> None:
        if at_once or stop.is_set():
            raise KeyboardInterrupt
        stop.set()

    numbers = [signal.SIGINT, signal.SIGTERM]
    # Under nohup SIGHUP is ignored, and must stay so.
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
        numbers.append(signal.SIGHUP)
    if hasattr(signal, "SIGBREAK"):  # Windows: Ctrl-Break, and how other programs ask for a stop
        numbers.append(signal.SIGBREAK)
    previous = {number: signal.signal(number, handle) for number in numbers}
    try:
        yield stop
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)


class HealthLog(HealthWarnings, Listener):
    """Logs the board's warnings about its sampling rate and lost samples."""

    def take(self, samples_uv: Floats) -> None:
        self.check()
