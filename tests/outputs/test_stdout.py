import io
import json
import os
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

from mubeta import Decision
from mubeta._base import console as _console
from mubeta._outputs.stdout import TerminalBars
from tests.support.boards import wait_until
from tests.support.loopback import UdpReceiver
from tests.support.needs import posix


class Terminal(io.StringIO):
    encoding = "utf-8"

    def isatty(self):
        return True

    @property
    def rows(self):
        """What is left to see, given that each drawing fills its row."""
        return [row.rpartition("\r")[2] for row in self.getvalue().split("\n")]


def open_terminal(monkeypatch, columns):
    monkeypatch.setenv("COLUMNS", str(columns))
    monkeypatch.setattr("sys.stdout", terminal := Terminal())
    monkeypatch.setattr(_console, "_console_mode", lambda stream: 0)  # for Windows
    monkeypatch.setattr(_console, "_add_console_mode", lambda stream, flags: True)
    return terminal


def test_commands_stay_on_the_screen_above_the_bars(monkeypatch, decide):
    terminal = open_terminal(monkeypatch, 80)
    bars = TerminalBars(["left", "right", "rest"])

    for decision in [decide(2.0), decide(2.1, "left"), decide(2.2, quality="artifact")]:
        bars.send(decision)

    assert [row.rstrip() for row in terminal.rows] == [
        "    2.1 s  command left",
        "    2.2 s  left ██████░░  75%  right ██░░░░░░  25%  rest ░░░░░░░░   0%  artifact",
    ]


@pytest.mark.parametrize("columns", [10, 40, 200])
def test_no_name_can_act_on_the_terminal_or_overflow_a_row(monkeypatch, columns):
    terminal = open_terminal(monkeypatch, columns)
    probabilities = {"\x1b[2Jleft\n": 0.5, "右手": 0.5}

    TerminalBars(list(probabilities)).send(Decision(1, "右手", probabilities, None, "ok", {}))

    (row,) = terminal.rows
    assert row.isprintable()
    assert len(row) + sum(letter in "右手" for letter in row) == columns


def test_a_log_gets_only_commands_and_changes_of_quality(open_outputs, decide, capsys):
    outputs = open_outputs()
    for decision in [decide(2), decide(3), decide(4, "right"), decide(5, quality="gap")]:
        outputs.send(decision)
    outputs.close()

    lines = [line.strip() for line in capsys.readouterr().out.splitlines()]
    assert lines == ["2.0 s  signal ok", "4.0 s  command right", "5.0 s  signal gap"]


@pytest.mark.skipif(not os.access("/dev/full", os.W_OK), reason="only Linux has /dev/full")
@pytest.mark.parametrize("options", [["--json"], []])
def test_a_full_disk_draws_one_warning_and_the_other_outputs_go_on(
    open_outputs, decide, monkeypatch, caplog, options
):
    with Path("/dev/full").open("w") as full, UdpReceiver() as receiver:
        monkeypatch.setattr(sys, "stdout", full)
        with closing(open_outputs(*options, "--udp", receiver.address)) as outputs:
            for time_s in range(5):
                outputs.send(decide(time_s, "left"))
                wait_until(lambda: caplog.messages)
                assert json.loads(receiver.recv(4096))["data"]["time"] == time_s

    [warning] = caplog.messages
    assert "standard output: No space left on device" in warning


def test_a_file_that_runs_out_of_space_ends_at_a_whole_line(tmp_path):
    posix("limit on the size of files")
    program = """
import resource
from mubeta._outputs.stdout import UnbufferedStdout
stdout = UnbufferedStdout()
resource.setrlimit(resource.RLIMIT_FSIZE, (14, 14))
for line in ("first", "second", "third", ""):
    stdout.write(line + "\\n")
"""
    with (path := tmp_path / "lines").open("w") as file:
        subprocess.run([sys.executable, "-B", "-c", program], stdout=file, check=True)

    assert path.read_text() == "first\nsecond\n"


def test_json_takes_the_place_of_the_bars(open_outputs, decide, capfd):
    outputs = open_outputs("--json")
    outputs.send(decide(2.5, "left"))
    outputs.board_changed(connected=False)
    outputs.close()

    assert json.loads(capfd.readouterr().out) == {
        "time": 2.5,
        "label": "left",
        "probabilities": {"left": 0.75, "right": 0.25, "rest": 0.0},
        "command": "left",
        "quality": "ok",
        "baseline_left_s": 0,
        "bad_channels": [],
        "held": None,
        "strength": {"left": 0, "right": 0},
    }
