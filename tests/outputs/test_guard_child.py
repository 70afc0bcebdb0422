"""The guard process's logic, in this process and on a made-up clock."""

import io
import os
import queue
import runpy
import signal
import sys
from types import SimpleNamespace

import pytest

from mubeta._outputs import guard_child


class Device:
    warning = "Mind\nthe gap."

    def __init__(self, clock=None):
        self.log, self._clock = [], clock

    def switch(self, name, on):
        if name == "broken":
            raise OSError
        self.log.append(f"{'-+'[on]}{name}" + (f"@{self._clock.now_s:g}" if self._clock else ""))

    def start(self, report):
        report("started")

    def show(self, status):
        self.log.append(status)

    def close(self):
        self.log.append("closed")


@pytest.mark.parametrize(
    ("script", "log"),
    [
        ({1: "press 0.5 ctrl a"}, "+ctrl@1 +a@1 -a@1.5 -ctrl@1.5"),
        ({1: "press 3 a", 2: "press 3 a"}, "+a@1 -a@2 +a@2 -a@5"),
        ({1: "press 3 a", 2: "press 3"}, "+a@1 -a@2"),
        ({1: "hold 3 a", 2: "hold 3 a", 3: "hold 4 a"}, "+a@1 -a@7"),
        ({1: "hold 3 a", 2: "hold 3 b", 3: "hold 3 a"}, "+a@1 -a@2 +b@2 -b@3 +a@3 -a@6"),
        ({1: "hold 1 a", 5: "hold 1 a"}, "+a@1 -a@2 +a@5 -a@6"),
        ({1: "hold 3 a", 2: "release"}, "+a@1 -a@2"),
        ({1: "hold 3 a", 2: "nonsense"}, "+a@1 -a@2"),
        ({1: "hold 3 a", 2: "show ready"}, "+a@1 ready -a@4"),
        ({1: "hold 99 a"}, "+a@1 -a@50"),
    ],
)
@pytest.mark.parametrize("oversleep_s", [0, 1e-9])
def test_each_line_switches_at_the_right_times(monkeypatch, script, log, oversleep_s):
    """The script gives the time of each line, and the input ends at 50 s."""
    clock = SimpleNamespace(now_s=0.0, monotonic=lambda: clock.now_s)
    arrivals_s = [*script, 50]

    class TimedQueue(queue.SimpleQueue):
        n_timeouts = 0

        def get(self, timeout):
            if timeout is None or clock.now_s + timeout >= arrivals_s[0]:
                clock.now_s = arrivals_s.pop(0)
                return super().get(timeout=5)
            clock.now_s += timeout + oversleep_s
            self.n_timeouts += 1
            assert self.n_timeouts <= len(script), "the guard is busy-waiting"
            raise queue.Empty

    monkeypatch.setattr(guard_child, "time", clock)
    monkeypatch.setattr(
        guard_child, "queue", SimpleNamespace(SimpleQueue=TimedQueue, Empty=queue.Empty)
    )

    guard_child.serve(device := Device(clock), script.values())

    assert device.log == log.split()


@pytest.fixture
def run_guard(monkeypatch, capfd):
    """Run the script with a stand-in device, and return its reports and its standard error."""
    handlers, statuses = {}, []
    monkeypatch.setattr(signal, "signal", handlers.__setitem__)
    monkeypatch.setattr(os, "_exit", statuses.append)
    monkeypatch.setattr(sys, "path", sys.path[:])
    monkeypatch.setattr(sys, "argv", ["guard_child.py", "stand_in", "17", "27"])

    def run(open_device, lines):
        monkeypatch.setitem(sys.modules, "stand_in", SimpleNamespace(open_device=open_device))
        monkeypatch.setattr(sys, "stdin", io.StringIO(lines))
        monkeypatch.delitem(sys.modules, guard_child.__name__)
        runpy.run_module(guard_child.__name__, run_name="__main__")
        assert handlers == dict.fromkeys([signal.SIGINT, signal.SIGTERM], signal.SIG_IGN)
        assert statuses == [0]
        return capfd.readouterr()

    return run


def test_the_guard_reports_in_single_lines_and_closes_its_device_at_the_end(run_guard):
    device = Device()

    def open_device(*names):
        os.write(1, " ".join(names).encode())  # as a library might
        return device

    printed = run_guard(open_device, "press 60 17\n")

    assert (printed.out, printed.err) == ("ready Mind the gap.\nstarted\n", "17 27")
    assert device.log == ["+17", "-17", "closed"]


def test_a_device_that_cannot_be_opened_gives_its_reason(run_guard):
    def refuse(*names):
        raise RuntimeError("Busy.")

    assert run_guard(refuse, "").out == "failed Busy.\n"


def test_an_error_in_the_device_leaves_nothing_on(run_guard):
    device = Device()
    with pytest.raises(OSError):  # noqa: PT011
        run_guard(lambda *names: device, "press 60 shift broken\n")

    assert device.log == ["+shift", "-shift", "closed"]
