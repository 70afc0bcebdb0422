"""The lines that go to the guard process, with a stand-in for that process."""

import io
import subprocess
from types import SimpleNamespace

import pytest

from mubeta import InputError
from mubeta._outputs.guard import Guard, GuardedOutput


@pytest.fixture
def child(monkeypatch):
    """`reports` is what the process will print, and `stdin` holds what it was sent."""
    child = SimpleNamespace(reports=b"ready\n", status=None, stdin=io.BytesIO())
    child.poll = lambda: child.status
    child.wait = lambda: setattr(child, "status", 0)

    def start(words, **options):
        child.options, child.stdout = options, io.BytesIO(child.reports)
        return child

    monkeypatch.setattr(subprocess, "Popen", start)
    return child


def open_guard():
    return Guard("pins_child", "17", failure="No pins.")


def lines_for(child, output, decision):
    """Send as `FanOut` does, and return the lines that this adds."""
    n_before = child.stdin.tell()
    is_handled = output.send_at_once(decision)
    output.send(decision)
    lines = child.stdin.getvalue()[n_before:].decode()
    assert not (is_handled and lines), "a line would have been skipped"
    return None if is_handled else lines.strip()


def test_a_command_is_one_press_and_an_unwired_command_ends_it(child, decide):
    output = GuardedOutput(open_guard(), {"left": "ctrl a"}, 0.25, None)

    assert lines_for(child, output, decide(held="left")) is None
    assert lines_for(child, output, decide(command="left")) == "press 0.25 ctrl a"
    assert lines_for(child, output, decide(command="right")) == "press 0.25"


def test_a_hold_is_renewed_by_each_decision_and_released_once(child, decide):
    output = GuardedOutput(open_guard(), {"left": "17"}, 0.25, longest_hold_s=2)
    script = [
        (decide(0, command="left"), None),
        (decide(1, held="left"), "hold 0.5 17"),
        (decide(2, held="left"), "hold 0.5 17"),
        (decide(3, held="left"), "release"),  # the longest hold is over
        (decide(4, held="left"), None),
        (decide(5, held="right"), ""),
        (decide(6, held="left"), "hold 0.5 17"),
        (decide(7, held="right"), "release"),
        (decide(8, held="left"), "hold 0.5 17"),
        (decide(9, quality="gap"), "release"),
        (decide(10), None),
    ]

    assert [lines_for(child, output, each) for each, _ in script] == [lines for _, lines in script]


def test_only_the_first_line_of_a_hold_may_restart_a_lost_guard(child, decide):
    output, beginnings = GuardedOutput(open_guard(), {"left": "a"}, 0.25, 10), []
    output._begin = beginnings.append

    for _ in range(3):
        output.send(decide(held="left"))

    assert len(beginnings) == 1


def test_a_ready_guard_passes_on_its_warning_and_its_reports(child, caplog):
    child.reports = b"ready Use lgpio.\nclosed\n"
    guard = open_guard()

    assert caplog.messages == ["Use lgpio."]
    assert [guard.next_report(), guard.next_report()] == ["closed", ""]
    assert child.options["start_new_session"]
    assert child.options["creationflags"] == getattr(subprocess, "CREATE_NO_WINDOW", 0)


@pytest.mark.parametrize(
    ("reports", "cause"), [(b"failed Busy.\n", "Busy"), (b"", "Its library"), (b"x Odd\n", "Odd")]
)
def test_a_guard_that_cannot_start_is_waited_for_and_gives_its_cause(child, reports, cause):
    child.reports = reports
    with pytest.raises(InputError, match=f"^No pins. {cause}"):
        open_guard()

    assert (child.status, child.stdin.closed, child.stdout.closed) == (0, True, True)


def test_a_closed_guard_shows_as_trouble_and_raises_nothing(child, decide, caplog):
    output = GuardedOutput(guard := open_guard(), {"left": "17"}, 0.25, None)
    assert not output.trouble

    output.close()
    output.send(decide(command="left"))

    assert "not being driven" in output.trouble
    assert not guard.next_report()
    assert not caplog.messages


def test_a_broken_pipe_raises_nothing(child):
    def fail(*_):
        raise BrokenPipeError

    child.stdin = SimpleNamespace(write=fail, close=fail)
    guard = open_guard()

    guard.tell("release")
    guard.close()

    assert not guard.is_running
