import json
import resource
import signal

import numpy as np
import pytest

from mubeta import Decoder
from mubeta._boards.simulated import SimulatedBoard
from mubeta._live.decoding import Decoding
from mubeta._recordings.reading import read_recording
from tests.support.boards import wait_until
from tests.support.cli import refusal, succeed
from tests.support.decisions import unseen_uv
from tests.support.hurried import Hurried, hurry
from tests.support.scripted_board import ScriptedBoard

BOARD = ("--board", "simulated")


def decisions(command):
    return [json.loads(line) for line in command.out.splitlines()]


def wait_for_signal_time(command, time_s):
    wait_until(lambda: command.out and json.loads(command.out.splitlines()[-1])["time"] >= time_s)


def test_record_train_and_run_give_right_commands(tmp_path, monkeypatch):
    hurry(200, monkeypatch.setattr)
    succeed("record", "-o", tmp_path / "day1.bdf", *BOARD, "--trials", 20)
    succeed("train", tmp_path / "day1.bdf", "-o", tmp_path / "model.onnx")
    with Hurried("run", "model.onnx", *BOARD, "--json", speed=100, cwd=tmp_path) as command:
        wait_for_signal_time(command, 400)
        command.end(signal.SIGTERM)

    board = SimulatedBoard()
    board.follow_baseline(30)
    imagining_at = board.imagining_at
    commands = [each for each in decisions(command) if each["command"] and each["time"] <= 400]
    # The window reaches two seconds back, so a command may come just after its turn has ended.
    right = [
        each
        for each in commands
        if each["command"] in (imagining_at(each["time"]), imagining_at(each["time"] - 1.5))
    ]
    assert min(each["time"] for each in commands) > 30
    assert "Sit still for 30 s" in command.err
    assert len(right) >= 15  # of 46 turns
    assert len(right) >= 2 / 3 * len(commands)  # commands at random would get a third


@pytest.mark.parametrize("engine", ["float", "fixed"])
def test_replay_repeats_a_recorded_run_with_an_outage_in_it(tmp_path, model_path, engine):
    options = ("--json", "--engine", engine)
    words = ("run", model_path, *BOARD, *options, "--record", "run.bdf")
    with Hurried(*words, speed=20, cwd=tmp_path) as command:
        wait_for_signal_time(command, 20)
        command.unplug()
        command.says("lost")
        command.plug()
        command.says("is back")
        wait_for_signal_time(command, decisions(command)[-1]["time"] + 30)
        assert command.end(signal.SIGINT) == 0

    lines = (tmp_path / "run.jsonl").read_text().splitlines()
    assert set(command.out.splitlines()) <= set(lines)
    live = [json.loads(line) for line in lines]
    assert "gap" in {decision["quality"] for decision in live}
    replayed = succeed("replay", model_path, tmp_path / "run.bdf", *options).objects
    assert replayed == [
        decision | {"probabilities": pytest.approx(decision["probabilities"], abs=1e-6)}
        for decision in live
    ]


def test_a_run_that_ends_within_its_baseline_says_so(model_path, monkeypatch):
    hurry(20, monkeypatch.setattr)
    assert "shorter than the baseline" in succeed("run", model_path, *BOARD, "--seconds", 0.5).err


def test_a_fault_that_holds_commands_back_is_named_once_while_running(model_path, caplog):
    samples_uv = unseen_uv(60)
    samples_uv[2, 5000:] = 0
    board = ScriptedBoard(channels=SimulatedBoard().channels)
    decoding = Decoding(Decoder(model_path), board)

    for block in np.hsplit(samples_uv, 300):
        decoding.take(block)

    assert decoding.silence.startswith("C4 was flat")
    assert sum("C4 was flat" in message for message in caplog.messages) == 1


def test_seconds_end_the_run(model_path, monkeypatch):
    hurry(20, monkeypatch.setattr)
    outcome = succeed("run", model_path, *BOARD, "--json", "--seconds", 1)
    assert 2 <= outcome.objects[-1]["time"] <= 22


@pytest.mark.parametrize("taken", ["run.bdf", "run.jsonl"])
def test_neither_file_of_a_recorded_run_is_overwritten(tmp_path, model_path, taken):
    (tmp_path / taken).write_text("precious")
    assert "already exists" in refusal("run", model_path, *BOARD, "--record", tmp_path / "run.bdf")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["precious"]


def test_a_board_that_does_not_fit_the_model_is_refused_and_leaves_no_file(tmp_path, model_path):
    options = ("--montage", "Fp1,Fp2,C3,C4,P7,P8,O1,O2", "--record", tmp_path / "run.bdf")
    assert "lacks the channels" in refusal("run", model_path, *BOARD, *options)
    assert not list(tmp_path.iterdir())


def test_a_full_disk_ends_the_recording_but_not_the_decoding(tmp_path, model_path):
    words = ("run", model_path, *BOARD, "--json", "--record", "run.bdf")
    with Hurried(*words, speed=20, cwd=tmp_path) as command:
        resource.prlimit(command.process.pid, resource.RLIMIT_FSIZE, (50_000, 50_000))
        command.says("Recording has stopped")
        wait_for_signal_time(command, 30)
        assert command.end(signal.SIGTERM) == 2
    assert "Free some space" in command.err
    assert read_recording(tmp_path / "run.bdf").duration_s == 6
