"""The commands as a person at a terminal meets them."""

import os
import select
import subprocess
from contextlib import contextmanager

from mubeta._recordings.reading import read_recording
from tests.support.boards import PATIENCE_S
from tests.support.hurried import hurried_command
from tests.support.needs import posix

TERMINAL_RESTORED = "\x1b[?1049l\x1b[?25h"


class Terminal:
    def __init__(self, descriptor):
        self._descriptor, self._unread = descriptor, b""

    def shows(self, text):
        while text.encode() not in self._unread:
            assert select.select([self._descriptor], [], [], PATIENCE_S)[0], self._unread
            self._unread += os.read(self._descriptor, 65536)
        self._unread = self._unread.partition(text.encode())[2]

    def press_enter(self):
        os.write(self._descriptor, b"\n")


@contextmanager
def at_a_terminal(*words):
    posix("pseudo-terminals")
    ours, theirs = os.openpty()
    options = {"stdin": theirs, "stdout": theirs, "stderr": theirs}
    with subprocess.Popen(**hurried_command(10, *words), **options) as process:
        os.close(theirs)
        try:
            yield Terminal(ours), process
        finally:
            process.kill()
            os.close(ours)


def test_enter_starts_pauses_and_resumes_the_cues(tmp_path):
    path = tmp_path / "run.bdf"
    with at_a_terminal("record", "--board", "simulated", "-o", path) as (terminal, process):
        terminal.shows("Press Enter to start")
        assert not path.exists()
        terminal.press_enter()
        terminal.shows("Sit still: 2")
        terminal.shows("Feel your")
        terminal.press_enter()
        terminal.shows("Paused")
        terminal.press_enter()
        terminal.shows("Feel your")
        process.terminate()
        terminal.shows(TERMINAL_RESTORED)
        terminal.shows("Saved")
        assert process.wait(PATIENCE_S) == 0
    assert len(read_recording(path).cues) >= 2
    assert read_recording(path).cues[0].onset_s > 30


def test_run_counts_the_baseline_down_and_enter_takes_it_again(model_path):
    with at_a_terminal("run", model_path, "--board", "simulated", "--baseline", 9) as (terminal, _):
        for _ in range(2):
            terminal.shows("Sit still for 9 s")
            terminal.shows("sit still 3")
            terminal.shows("The baseline is taken")
            terminal.press_enter()


def test_check_runs_until_it_is_stopped_and_leaves_its_table():
    with at_a_terminal("check", "--board", "simulated") as (terminal, process):
        terminal.shows("Enter measures impedance again")
        terminal.press_enter()
        terminal.shows("measuring impedance")
        process.terminate()
        terminal.shows(TERMINAL_RESTORED)
        terminal.shows("good")
        assert process.wait(PATIENCE_S) == 0


def test_a_warning_is_on_the_screen_that_would_hide_it(tmp_path):
    words = ("record", "--board", "simulated", "-o", tmp_path / "a.bdf", "--classes", "[b]")
    with at_a_terminal(*words) as (terminal, _):
        terminal.shows("\x1b[?1049h")
        terminal.shows("needs from 2 to 32 classes")
        terminal.press_enter()
        terminal.shows(" [b] ")


def test_long_work_shows_a_bar_with_the_time_left(variant_model, daisy_run, tmp_path):
    words = ("tune", variant_model("--method", "csp"), daisy_run(1), "-o", tmp_path / "new.onnx")
    with at_a_terminal(*words) as (terminal, process):
        for text in ("Tuning ", " 67%", "00:0", " left", "\x1b[?25h", "Before"):
            terminal.shows(text)
        assert process.wait(PATIENCE_S) == 0
