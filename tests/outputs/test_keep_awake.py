"""Against stand-ins for each system's inhibitor, which are the only programs on the PATH."""

import ctypes
import shutil
import subprocess
import sys
import time
from types import SimpleNamespace

import pytest

from mubeta._cli import keep_awake, simulate, start
from mubeta._cli.keep_awake import keeping_awake
from tests.support.boards import is_alive, wait_until
from tests.support.cli import succeed
from tests.support.needs import posix

# Like the real ones, it runs the command that follows its options, and ends when that does.
INHIBITOR = """#!/bin/sh
for command; do :; done
echo $$ "${0##*/}" "$@" >> "$PATH/calls"
"$command"
"""


@pytest.fixture
def calls(tmp_path, monkeypatch):
    """Return a function that lists (process id, program and options) for each inhibitor run."""
    posix("inhibitor programs")
    (tmp_path / "cat").symlink_to(shutil.which("cat"))
    for name in ("caffeinate", "gnome-session-inhibit", "systemd-inhibit"):
        (tmp_path / name).write_text(INHIBITOR)
        (tmp_path / name).chmod(0o755)
    (log := tmp_path / "calls").touch()
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setenv("XDG_CURRENT_DESKTOP", "KDE")
    monkeypatch.delenv("XDG_SESSION_TYPE", raising=False)
    monkeypatch.setattr(keep_awake, "sys", SimpleNamespace(platform="linux"))
    return lambda: [line.split(" ", 1) for line in log.read_text().splitlines()]


@pytest.mark.parametrize(
    ("system", "desktop", "session", "expected"),
    [
        ("darwin", "", "", "caffeinate -d -i"),
        ("linux", "ubuntu:GNOME", "wayland", "gnome-session-inhibit --app-id mubeta"),
        ("linux", "KDE", "", "systemd-inhibit --what=idle:sleep"),
        ("linux", "", "x11", "systemd-inhibit --what=idle:sleep"),
    ],
)
def test_the_systems_inhibitor_runs_for_as_long_as_the_block(
    calls, monkeypatch, system, desktop, session, expected
):
    keep_awake.sys.platform = system
    monkeypatch.setenv("XDG_CURRENT_DESKTOP", desktop)
    monkeypatch.setenv("XDG_SESSION_TYPE", session)
    with keeping_awake():
        [(pid, command)] = wait_until(calls)
        assert is_alive(int(pid))

    assert command.startswith(expected)
    assert not is_alive(int(pid))


@pytest.mark.usefixtures("calls")
def test_without_a_desktop_no_process_is_started(monkeypatch):
    monkeypatch.delenv("XDG_CURRENT_DESKTOP")
    monkeypatch.setenv("XDG_SESSION_TYPE", "tty")
    started = []
    monkeypatch.setattr(subprocess, "Popen", lambda words, **_: started.append(words))

    with keeping_awake():
        assert not started


@pytest.mark.usefixtures("calls")
@pytest.mark.parametrize("script", [None, "exit 1", "exec /bin/sleep 30"])
def test_an_inhibitor_that_is_absent_fails_or_hangs_does_not_affect_the_command(
    tmp_path, monkeypatch, script
):
    inhibitor = tmp_path / "systemd-inhibit"
    inhibitor.write_text(f"#!/bin/sh\n{script}\n") if script else inhibitor.unlink()
    monkeypatch.setattr(start, "run", lambda args: print("ran"))

    start_s = time.monotonic()
    outcome = succeed("start")

    assert (outcome.out, outcome.err) == ("ran\n", "")
    assert time.monotonic() - start_s < 20


def test_only_a_hands_free_command_keeps_the_computer_awake(calls, monkeypatch):
    monkeypatch.setattr(simulate, "run", lambda args: None)
    monkeypatch.setattr(start, "run", lambda args: print(len(wait_until(calls))))
    started, popen = [], subprocess.Popen
    monkeypatch.setattr(subprocess, "Popen", lambda *a, **k: started.append(a) or popen(*a, **k))

    succeed("simulate", "-o", "unused.bdf")
    assert not started
    assert succeed("start").out == "1\n"


def test_the_inhibitor_ends_when_mubeta_is_killed(calls):
    program = "from mubeta._cli.keep_awake import *\nwith keeping_awake(): input()"
    with subprocess.Popen([sys.executable, "-c", program], stdin=subprocess.PIPE) as process:
        [(pid, _)] = wait_until(calls)
        assert is_alive(int(pid))
        process.kill()

    wait_until(lambda: not is_alive(int(pid)))


def test_windows_is_told_that_the_system_and_the_display_are_needed(monkeypatch):
    states = []
    kernel32 = SimpleNamespace(SetThreadExecutionState=lambda flags: states.append(flags.value))
    monkeypatch.setattr(ctypes, "windll", SimpleNamespace(kernel32=kernel32), raising=False)
    monkeypatch.setattr(keep_awake, "sys", SimpleNamespace(platform="win32"))

    with keeping_awake():
        assert states == [0x8000_0003]

    assert states[1:] == [0x8000_0000]
