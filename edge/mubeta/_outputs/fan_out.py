"""Sending each decision to several outputs, so that none can delay the decoder or another."""

import logging
import threading
import time
from collections import deque
from collections.abc import Callable, Mapping
from functools import partial
from typing import TypeAlias

from mubeta._decoding.decision import STALE_S, Decision
from mubeta._outputs.output import Event, Output
from mubeta._streaming.lateness import disarmed

_log = logging.getLogger(__name__)

BACKLOG = 600  # the most tasks that wait for one output: a minute of decisions
CLOSING_S = 2.0  # how long `close` waits for all the outputs together

_Task: TypeAlias = Callable[[Output], None]


class FanOut(Output):
    """Passes each decision and event to every output. A call that may block runs on a thread.

    The keys of `outputs` name them in warnings. An output that falls `BACKLOG` tasks behind loses
    the oldest, and a command that has waited for over `STALE_S` is dropped. An error that an output
    raises, such as a closed pipe, is raised again by a later call here. While `paused`, no decision
    goes out, and no event except the result of a trial.
    """

    def __init__(self, outputs: Mapping[str, Output]) -> None:
        self._outputs = [*outputs.values()]
        self._threads = [_OutputThread(name, output) for name, output in outputs.items()]
        self._connected, self.paused, self._is_asked_to_pause = True, False, False
        self._switches = [read for each in outputs.values() if (read := each.read_pause_switch)]
        self.keys = [chord for output in outputs.values() for chord in output.keys]

    @property
    def trouble(self) -> str:
        return " ".join(filter(None, (output.trouble for output in self._outputs)))

    def send(self, decision: Decision) -> None:
        if self._switches:
            self.follow_switches()
        # The gap after an outage may complete a hop from before it, whose command is stale.
        if self._connected and not self.paused:
            self.send_anyway(decision)

    def send_anyway(self, decision: Decision) -> None:
        """Send even while paused, as for a test that the person has asked for."""
        for thread in self._threads:
            thread.send(decision)
        self._raise_failure()

    def announce(self, event: Event) -> None:
        if not self.paused or event.kind == "trial":  # safe, as a paused trial is never a hit
            for thread in self._threads:
                thread.post(lambda output: output.announce(event))

    def set_paused(self, paused: bool) -> None:
        """Pause or resume. Pausing also drops the queued decisions, and releases pins and keys.

        Nothing overrides a pause switch: the outputs stay paused for as long as it is closed.
        """
        self._is_asked_to_pause = paused
        self._change_pause(paused or any(read() for read in self._switches))

    def follow_switches(self) -> None:
        """Pause or resume if a pause switch has changed."""
        paused = any(read() for read in self._switches) or self._is_asked_to_pause
        if paused != self.paused:
            self._change_pause(paused)
            _log.info("The pause pin has turned the outputs %s.", "off" if paused else "on")

    def _change_pause(self, paused: bool) -> None:
        if paused or self.paused:
            for thread in self._threads:
                thread.change_pause(paused)
        self.paused = paused

    def board_changed(self, *, connected: bool) -> None:
        self._connected = connected
        for thread in self._threads:
            thread.post(lambda output: output.board_changed(connected=connected))
        self._raise_failure()

    def close(self) -> None:
        """Let each output finish and close, but give up on any that is stuck."""
        for thread in self._threads:
            thread.post(None)
        deadline_s = time.monotonic() + CLOSING_S
        for thread in self._threads:
            thread.join(max(deadline_s - time.monotonic(), 0))
        self._raise_failure()

    def _raise_failure(self) -> None:
        for thread in self._threads:
            if failure := thread.failure:
                thread.failure = None
                raise failure


class _OutputThread(threading.Thread):
    """Runs one output's queued tasks in order, and releases and closes the output at the end."""

    def __init__(self, name: str, output: Output) -> None:
        super().__init__(name=name, daemon=True)
        self.failure: Exception | None = None
        self._output = output
        self._tasks: deque[_Task | None] = deque(maxlen=BACKLOG)
        self._posted = threading.Condition()
        self._busy = self._overflowed = self._warned = False
        self._n_pause_changes = 0
        self.start()

    def send(self, decision: Decision) -> None:
        if self._tasks or self._busy or not self._output.send_at_once(decision):
            self.post(partial(self._send_queued, decision, self._n_pause_changes, time.monotonic()))

    def _send_queued(
        self, decision: Decision, n_pause_changes: int, posted_s: float, output: Output
    ) -> None:
        if self._n_pause_changes != n_pause_changes:  # paused since the decision was queued
            return
        if time.monotonic() - posted_s > STALE_S:
            decision = disarmed(decision, f"The reader of {self.name} is too slow.")
        output.send(decision)

    def change_pause(self, paused: bool) -> None:
        self._n_pause_changes += 1
        self.post(lambda output: output.pause_changed(paused=paused))

    def post(self, task: _Task | None) -> None:
        """Add a task, or None to close the output."""
        with self._posted:
            self._overflowed |= len(self._tasks) == BACKLOG
            self._tasks.append(task)
            self._posted.notify()

    def run(self) -> None:
        try:
            try:
                while task := self._next_task():
                    task(self._output)
                    self._busy = False
            finally:
                self._output.release()
                self._output.close()
        except Exception as error:
            self.failure = error

    def _next_task(self) -> _Task | None:
        # Warn here, and not in `post`: standard error may be the full pipe, and would block it.
        if self._overflowed and not self._warned:
            self._warned = True
            _log.warning("The reader of %s is too slow, and has missed decisions.", self.name)
        with self._posted:
            self._posted.wait_for(lambda: self._tasks)
            self._busy = True  # set before the pop, so that `send` cannot overtake this task
            return self._tasks.popleft()
