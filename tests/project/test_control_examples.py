"""The programs of docs/control.md, with no screen and a simulated person whose clock runs fast."""

import importlib
import os
import re
import subprocess
import sys
import time
from contextlib import nullcontext
from types import SimpleNamespace

import numpy as np
import pytest

from mubeta._boards.simulated import TURN_S
from tests.support.cli import succeed
from tests.support.desktop import running
from tests.support.hurried import Hurried, hurried_command
from tests.support.loopback import free_ports
from tests.support.needs import ROOT, posix, program
from tests.support.quick import two_folds


@pytest.fixture
def example(monkeypatch, tmp_path):
    """Return a function that imports an example."""
    command = hurried_command(15)
    environment = {"PYTHONPATH": command["env"]["PYTHONPATH"], "SIMULATED_SKILL": "1"}
    for name, value in (
        environment | {"SDL_VIDEODRIVER": "dummy", "SDL_AUDIODRIVER": "dummy"}
    ).items():
        monkeypatch.setenv(name, value)
    monkeypatch.syspath_prepend(ROOT / "examples")
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(importlib.import_module("mubeta_client"), "MUBETA", command["args"])
    return importlib.import_module


def train_here(words):
    """Stand in for `Popen`: train in this process, which has the libraries, and on two folds."""
    with two_folds():
        succeed(*words[words.index("train") :])
    return nullcontext(SimpleNamespace(poll=lambda: 0, returncode=0))


def test_the_game_calibrates_and_the_paddle_follows_the_imagery(example, monkeypatch, capsys):
    game, moves = example("paddle_game"), []
    steer = game.Paddle.steer

    def steer_and_note(paddle, decision):
        before = paddle.x
        steer(paddle, decision)
        moves.append((decision["time"], paddle.x - before))

    monkeypatch.setattr(game.Paddle, "steer", steer_and_note)
    monkeypatch.setattr(game, "WIDTH", 160)  # a small window costs less to draw
    monkeypatch.setattr(game, "HEIGHT", 90)
    monkeypatch.setattr(game, "subprocess", SimpleNamespace(Popen=train_here))
    game.main(["--board", "simulated", "--trials", "7", "--baseline", "16", "--play", "64"])

    # The person imagines rest, left, rest and right in turn, and the decoder lags by a second.
    times_s, steps = np.transpose(moves)
    turns = (times_s - 16 - 1.2) // TURN_S % 4
    assert steps[turns == 1].mean() < -0.1 * game.STEP
    assert steps[turns == 3].mean() > 0.1 * game.STEP
    assert re.search(r"Coins: [1-9]", capsys.readouterr().out)


def test_the_robot_moves_in_the_trials_that_the_summary_counts(example, model_path, capsys):
    example("rehabilitation").main([str(model_path), "--board", "simulated", "--trials", "3"])

    printed = capsys.readouterr().out
    detected = dict(re.findall(r"(\w+): detected in (\d)", printed))
    moves = re.findall(r"Imagine moving: (\w+)\n(?:Relax.\n)?  The robot moves the \1", printed)
    assert len(moves) == printed.count("The robot") == sum(map(int, detected.values())) >= 4


def test_the_first_example_of_the_page_gets_its_trial(monkeypatch):
    monkeypatch.setenv("SIMULATED_SKILL", "1")
    page, port = (ROOT / "docs" / "control.md").read_text("utf-8"), free_ports(2)
    page = page.replace("12345", str(port)).replace("12346", str(port + 1))
    words = re.search(r"^mubeta (run .*)", page, re.MULTILINE)[1].split()
    script = re.search(r"```python\n(.*?)```", page, re.DOTALL)[1]

    with Hurried(*words, speed=10, cwd=ROOT):
        printed = subprocess.check_output([sys.executable, "-c", script], text=True, timeout=100)

    assert "None {'left': " in printed
    assert printed.endswith("Detected: True\n")


def test_the_sketch_holds_its_pin_while_the_line_repeats(tmp_path):
    posix("pseudo-terminals")
    page = (ROOT / "docs" / "control.md").read_text("utf-8")
    (tmp_path / "sketch.cpp").write_text(re.search(r"```cpp\n(.*?)```", page, re.DOTALL)[1])
    library = ROOT / "tests" / "support" / "c" / "arduino.h"
    compiling = [program("g++"), "-include", library, "sketch.cpp", "-o", "sketch"]
    subprocess.run(compiling, cwd=tmp_path, check=True)
    board, port = os.pipe()
    with running(tmp_path / "sketch", stdin=board, stdout=subprocess.PIPE, text=True) as sketch:
        changes = iter(sketch.stdout.readline, "")
        for last_lines in (b"hold:\n", b""):  # the second time, the lines only stop
            os.write(port, b"right\nhold:right\n")
            assert "13 high\n" in changes
            time.sleep(0.05)
            os.write(port, last_lines)
            assert next(changes) == "13 low\n"
    os.close(board)
    os.close(port)
