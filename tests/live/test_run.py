import itertools
import json
import signal
from types import SimpleNamespace

import numpy as np
import pytest

from mubeta._base import files as _files
from mubeta._boards.simulated import SimulatedBoard
from mubeta._cli import run as run_command
from mubeta._live import recorder
from mubeta._live.decoding import Decoding
from mubeta._recordings.reading import read_recording
from mubeta._simulator import simulate_run
from mubeta._streaming import lateness
from tests.decoding.models import FROZEN
from tests.support.artifacts import with_failed_electrode
from tests.support.boards import wait_until
from tests.support.cli import attempt, refusal, succeed
from tests.support.decisions import core_of, unseen_uv
from tests.support.hurried import Hurried, hurry
from tests.support.needs import limit_file_size
from tests.support.quick import two_folds
from tests.support.scripted_board import ScriptedBoard

BOARD = ("--board", "simulated")


def decisions(command):
    return [json.loads(line) for line in command.out.splitlines()]


def wait_for_signal_time(command, time_s):
    wait_until(lambda: command.out and json.loads(command.out.splitlines()[-1])["time"] >= time_s)


def test_record_train_and_run_give_right_commands(tmp_path, monkeypatch):
    hurry(200, monkeypatch.setattr)
    succeed("record", "-o", tmp_path / "day1.bdf", *BOARD, "--trials", 20)
    with two_folds():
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


def test_replay_repeats_a_recorded_run_with_an_outage_in_it(tmp_path, model_path):
    options = ("--json",)
    stored = ("--baseline", 8, "--threshold", 0.3)  # which replay is not given
    words = ("run", model_path, *BOARD, *options, *stored, "--record", "run.bdf")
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


@pytest.mark.parametrize("version", [2, 3])
def test_a_noisy_electrode_is_named_once_and_so_is_its_recovery(version, caplog):
    caplog.set_level("INFO", "mubeta")
    run = simulate_run("ganglion", trials=6, baseline_s=30)
    run = with_failed_electrode(run, "C4", "noisy", 15, 35)
    board = ScriptedBoard(channels=run.channels)
    board.sampling_rate = run.sampling_rate
    decoding, shown = Decoding(core_of(FROZEN / f"v{version}/auto.onnx"), board), []

    for block in np.hsplit(run.samples_uv[:, :12_000], 300):
        decoding.take(block)
        shown.append(decoding.electrode_faults)

    _, warning, _ = (text for text, _ in itertools.groupby(shown))
    assert warning.startswith("C4 is noisy, ")
    assert ("Commands go on" in warning) == (version == 3)
    assert [caplog.messages.count(text) for text in (warning, "C4 is sound again.")] == [1, 1]
    assert not any("jaw" in message for message in caplog.messages)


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
        limit_file_size(command.process.pid, 50_000)
        command.says("Recording has stopped")
        wait_for_signal_time(command, 30)
        assert command.end(signal.SIGTERM) == 2
    assert "Free some space" in command.err
    assert read_recording(tmp_path / "run.bdf").duration_s == 6


def test_a_folder_takes_run_after_run_even_if_the_clock_repeats(tmp_path, model_path, monkeypatch):
    hurry(20, monkeypatch.setattr)
    monkeypatch.setattr(_files, "_NAME_FORMAT", "1970-01-01")
    monkeypatch.setattr(recorder, "free_mb", lambda folder: 1e6)
    for _ in range(2):
        outcome = succeed("run", model_path, *BOARD, "--record", tmp_path, "--seconds", 0.5)

    assert "room for about" in outcome.err
    assert {path.name for path in tmp_path.iterdir()} == {
        f"1970-01-01{number}.{kind}" for number in ("", "_2") for kind in ("bdf", "jsonl")
    }


def test_two_runs_that_start_together_get_different_names(tmp_path, monkeypatch):
    monkeypatch.setattr(_files, "_NAME_FORMAT", "now")
    monkeypatch.setattr(recorder, "free_mb", lambda folder: 1e6)
    recorders = [run_command._recorder(tmp_path, ScriptedBoard()) for _ in range(3)]

    for seconds, each in enumerate(recorders):
        if seconds:
            each.add(np.ones((2, 250 * seconds)))
        each.close()

    durations_s = {path.name: read_recording(path).duration_s for path in tmp_path.iterdir()}
    assert durations_s == {"now_2.bdf": 1, "now_3.bdf": 2}


@pytest.mark.parametrize("n_checks", [0, 20])
def test_a_folder_is_never_filled_and_the_run_goes_on(tmp_path, model_path, monkeypatch, n_checks):
    hurry(20, monkeypatch.setattr)
    free_mb = itertools.chain([1e6] * n_checks, itertools.repeat(recorder.RESERVE_MB - 1))
    monkeypatch.setattr(recorder, "free_mb", lambda folder: next(free_mb))
    monkeypatch.setattr(recorder, "_SPACE_CHECK_S", 0)

    outcome = attempt("run", model_path, *BOARD, "--json", "--record", tmp_path, "--seconds", 1)

    kept_s = sum(read_recording(path).duration_s for path in tmp_path.glob("*.bdf"))
    assert "Recording has stopped. Less than 500 MB" in outcome.err
    assert bool(kept_s) == bool(n_checks)
    assert kept_s < outcome.objects[-1]["time"] - 3


@pytest.mark.parametrize(("stalled_s", "commands_come"), [(0.5, True), (35, False)])
def test_the_backlog_of_a_stall_gives_no_command(model_path, monkeypatch, stalled_s, commands_come):
    clock, samples_uv = SimpleNamespace(now_s=0.0), unseen_uv(75)
    monkeypatch.setattr(lateness, "time", SimpleNamespace(monotonic=lambda: clock.now_s))
    decoder, sent = core_of(model_path), []
    decoding = Decoding(decoder, ScriptedBoard(channels=decoder.card.channels))
    decoding.outputs = [SimpleNamespace(send=sent.append)]
    decoding.take(samples_uv[:, :10_000])

    clock.now_s += stalled_s
    decoding.take(samples_uv[:, 10_000:])

    assert sent[-1].time == 75
    assert any(each.command for each in sent) == commands_come
