"""Driving keys or pins through a guard process, which releases them however this process ends.

The guard releases them when its input closes, as after `kill -9`, and when a press or a hold times
out. Each decision renews a hold, so a stalled or suspended decoder cannot leave anything on.
"""

import contextlib
import logging
import subprocess
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import IO, cast

from mubeta._base.errors import InputError
from mubeta._decoding.decision import Decision
from mubeta._outputs.output import HoldLimit, Output

_log = logging.getLogger(__name__)

CHILD = Path(__file__).with_name("guard_child.py")
LEASE_S = 0.5  # a hold ends this long after the last decision renewed it: five hops, for jitter


class Guard:
    """A running guard_child.py for one device. That script describes the arguments and the lines.

    Raises
    ------
    InputError
        If the device cannot be opened. The message begins with `failure`.
    """

    def __init__(self, device: str, *arguments: str, failure: str) -> None:
        self._child = subprocess.Popen(
            [sys.executable, "-P", CHILD, device, *arguments],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            # A session of its own keeps the terminal's signals, such as Ctrl-Z, from the guard.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
        self._requests = cast(IO[bytes], self._child.stdin)
        self._reports = cast(IO[bytes], self._child.stdout)
        kind, _, remark = self.next_report().partition(" ")
        if kind != "ready":
            self.close()
            raise InputError(f"{failure} {remark or 'Its library crashed: install that again.'}")
        if remark:
            _log.warning("%s", remark)

    @property
    def is_running(self) -> bool:
        return self._child.poll() is None

    def next_report(self) -> str:
        """Wait for the guard's next line, and return "" once the guard has ended."""
        with contextlib.suppress(ValueError):  # another thread has closed the pipe
            return self._reports.readline().decode().strip()
        return ""

    def tell(self, line: str) -> None:
        with contextlib.suppress(OSError, ValueError):  # `is_running` shows a guard that has ended
            self._requests.write(f"{line}\n".encode())
            self._requests.flush()

    def close(self) -> None:
        with contextlib.suppress(OSError):
            self._requests.close()
        self._child.wait()
        self._reports.close()


class GuardedOutput(Output):
    """Turns one command's keys or pins on at a time.

    Parameters
    ----------
    names : mapping
        For each command that is wired, the guard's names of its keys or pins, with spaces between.
    pulse_s : float
        How long a command's keys or pins stay on.
    longest_hold_s : float or None
        If given, the keys or pins follow `held` in place of `command`, for this long at most.
    """

    def __init__(
        self, guard: Guard, names: Mapping[str, str], pulse_s: float, longest_hold_s: float | None
    ) -> None:
        self._guard, self._names, self._pulse_s = guard, names, pulse_s
        self._limit = HoldLimit(longest_hold_s) if longest_hold_s else None
        self._is_holding = False

    @property
    def trouble(self) -> str:
        return "" if self._guard.is_running else "The keys or pins are not being driven."

    def send(self, decision: Decision) -> None:
        if self._limit is None:
            if decision.command is not None:
                self._begin(f"press {self._pulse_s} {self._names.get(decision.command, '')}")
        elif names := self._names.get(self._limit.held(decision) or ""):
            turn_on = self._guard.tell if self._is_holding else self._begin
            turn_on(f"hold {LEASE_S} {names}")
            self._is_holding = True
        elif self._is_holding:
            self.release()

    def send_at_once(self, decision: Decision) -> bool:
        if self._limit is None:
            return decision.command is None
        return self._limit.held(decision) is None and not self._is_holding

    def release(self) -> None:
        self._is_holding = False
        self._guard.tell("release")

    def close(self) -> None:
        self._guard.close()

    def _begin(self, line: str) -> None:
        """Send the line that starts a pulse or a hold."""
        self._guard.tell(line)
