"""`mubeta run` from a fake dongle's bytes to its output."""

import os
import select
import signal
import subprocess

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mubeta import Decoder
from mubeta._recordings.reading import read_recording
from mubeta._recordings.units import rail_for
from tests.support.artifacts import with_failed_electrode
from tests.support.boards import PATIENCE_S, as_daisy_input, children, is_alive, wait_until
from tests.support.cli import MUBETA, succeed
from tests.support.fake_cyton import FakeCyton
from tests.support.fake_ganglion import FakeGanglion
from tests.support.live_run import live_run
from tests.support.loopback import UdpReceiver
from tests.support.needs import real_data
from tests.support.quick import only_folds

N_DECISIONS = 100


def fake_playing(board, port, samples_uv):
    if board == "ganglion":
        return FakeGanglion(port, samples_uv, speed=5)
    if board == "daisy":
        return FakeCyton(port, as_daisy_input(samples_uv), daisy=True, speed=10)
    return FakeCyton(port, samples_uv, speed=10)


def column(decisions, field):
    return [decision[field] for decision in decisions[:N_DECISIONS]]


def chances_of_left(decisions):
    return [probabilities["left"] for probabilities in column(decisions, "probabilities")]


@pytest.mark.parametrize("driver", ["brainflow", "serial"])
def test_run_decides_as_replay_does_on_the_same_samples(port, model_path, simulated_run, driver):
    replayed = succeed("replay", model_path, simulated_run, "--json").objects

    with fake_playing("cyton", port, read_recording(simulated_run).samples_uv) as fake:
        with live_run(model_path, "cyton", port, "--driver", driver) as run:
            run.wait_until(lambda: len(run.objects) >= N_DECISIONS)
            started = children(run.process.pid)
        wait_until(lambda: fake.commands[-1] == "s")

    assert run.process.returncode == 0
    for field in ("time", "label", "command", "quality"):
        assert column(run.objects, field) == column(replayed, field)
    assert chances_of_left(run.objects) == pytest.approx(chances_of_left(replayed), abs=0.005)
    assert len(started) == (driver == "brainflow")
    assert not any(map(is_alive, started))


@pytest.mark.parametrize("board", ["daisy", "ganglion"])
def test_run_decides_as_replay_does_on_the_other_boards(port, made_once, board):
    recording = made_once(f"short-{board}.bdf", "simulate", "--board", board, "--trials", 10)
    with only_folds(1):
        model = made_once(f"short-{board}.onnx", "train", recording, "--method", "csp")
    replayed = succeed("replay", model, recording, "--json").objects

    with (
        fake_playing(board, port, read_recording(recording).samples_uv),
        live_run(model, board, port) as run,
    ):
        run.wait_until(lambda: len(run.objects) >= N_DECISIONS)

    assert column(run.objects, "time") == column(replayed, "time")
    # A Ganglion sends 18 bits of its 24, and a Daisy's first sample is a copy of its second.
    assert np.median(np.abs(np.subtract(*map(chances_of_left, (run.objects, replayed))))) < 0.01


def test_after_a_replug_no_command_comes_until_a_window_is_fresh(port, model_path, simulated_run):
    window_s = Decoder(model_path).window_s
    with (
        fake_playing("cyton", port, read_recording(simulated_run).samples_uv) as fake,
        live_run(model_path, "cyton", port) as run,
    ):
        run.wait_until(lambda: run.objects)
        fake.unplug()
        run.wait_until(lambda: run.said("There is no port"))
        n_before = len(run.objects)
        fake.plug()
        run.wait_until(lambda: "ok" in column(run.objects[n_before:], "quality"))

    after = run.objects[n_before:]
    n_held = column(after, "quality").index("ok")
    assert after[0]["time"] - run.objects[n_before - 1]["time"] >= 0.5
    assert after[n_held]["time"] - after[0]["time"] >= window_s - 0.2
    assert {(each["quality"], each["command"]) for each in after[:n_held]} == {("gap", None)}
    assert (run.said("was lost"), run.said("is back")) == (1, 1)


def start_run(model_path, port, stdout, *options):
    words = ["run", model_path, "--board", "cyton", "--port", port, "--driver", "serial", "--json"]
    return subprocess.Popen([*MUBETA, *words, *options], stdout=stdout, stderr=subprocess.PIPE)


def test_a_full_pipe_holds_up_neither_other_outputs_nor_ctrl_c(port, model_path):
    fake = FakeCyton(port, speed=10)
    unread, pipe = os.pipe()
    while select.select([], [pipe], [], 0)[1]:
        os.write(pipe, bytes(4096))

    with (
        fake,
        UdpReceiver() as receiver,
        start_run(model_path, port, pipe, "--udp", receiver.address) as run,
    ):
        try:
            assert all(receiver.recv(4096) for _ in range(30))
        finally:
            run.send_signal(signal.SIGINT)
        assert run.wait(PATIENCE_S) == 0
    os.close(unread)
    os.close(pipe)


def test_a_closed_pipe_ends_the_run_quietly(port, model_path):
    with FakeCyton(port, speed=10) as fake, start_run(model_path, port, subprocess.PIPE) as run:
        assert run.stdout.readline()

        run.stdout.close()

        assert run.wait(PATIENCE_S) == 0
        assert b"rror" not in run.stderr.read()
        wait_until(lambda: fake.commands[-1] == "s")


def test_a_stream_that_is_too_slow_is_reported_and_gives_no_command(port, model_path):
    options = ("--driver", "serial", "--baseline", 0, "--threshold", 0.01)
    with FakeCyton(port, speed=0.8), live_run(model_path, "cyton", port, *options) as run:
        run.wait_until(lambda: run.said("states 250 Hz, but delivers"))
        n_before = len(run.objects) + 1
        run.wait_until(lambda: len(run.objects) > n_before + 10)

    assert {(each["quality"], each["command"]) for each in run.objects[n_before:]} == {
        ("gap", None)
    }
    assert run.said("No command came. Cyton on") == 1


def test_a_true_rate_is_believed(port, model_path):
    options = ("--driver", "serial", "--true-rate", 250, "--seconds", 6)
    with FakeCyton(port, speed=0.8):
        outcome = succeed("run", model_path, "--board", "cyton", "--port", port, "--json", *options)

    assert "Hz" not in outcome.err
    assert "gap" not in column(outcome.objects, "quality")


def test_a_fast_stream_and_heavy_loss_draw_one_warning_each(port, model_path, simulated_run):
    with (
        FakeCyton(port, read_recording(simulated_run).samples_uv, speed=5, drop_every=3),
        live_run(model_path, "cyton", port, "--driver", "serial", "--threshold", 0.99) as run,
    ):
        run.wait_until(lambda: run.objects and run.objects[-1]["time"] > 35)

    assert run.said("warning: 33% of the samples are being lost") == 1
    assert run.said("Unless it is played back fast") == 1
    assert run.said("No command came. 33% of the samples were lost") == 1
    assert run.objects[-1]["quality"] == "ok"


@pytest.mark.parametrize("engine", ["float", "fixed"])
def test_the_rail_follows_the_gain_live_and_in_the_recording(
    port, tmp_path, model_path, simulated_run, engine
):
    """The model was trained at gain 24, at which all of this would be railed."""
    samples_uv = read_recording(simulated_run).samples_uv[:, :5000] + 300_000
    samples_uv[2, 1500:] = 600_000
    path, options = tmp_path / "run.bdf", ("--engine", engine)
    words = ("--driver", "serial", "--gain", 8, "--record", path, *options)
    with (
        fake_playing("cyton", port, samples_uv),
        live_run(model_path, "cyton", port, *words) as run,
    ):
        run.wait_until(lambda: len(run.objects) >= 60)

    succeed("convert", path, "-o", tmp_path / "copy.bdf")
    replayed = succeed("replay", model_path, tmp_path / "copy.bdf", "--json", *options).objects
    recording = read_recording(path)
    assert [run.objects[index]["quality"] for index in (30, 59)] == ["ok", "railed"]
    assert column(replayed[:60], "quality") == column(run.objects[:60], "quality")
    assert recording.gain == 8
    assert_allclose(
        recording.samples_uv[:, :1900], samples_uv[:, :1900].clip(max=562_500), atol=0.04
    )
    assert rail_for([recording]) == pytest.approx(562_500, rel=0.01)


def test_real_eeg_gives_commands_while_an_electrode_is_railed_and_it_is_taken_back(
    port, real_model, tmp_path
):
    eeg = read_recording(real_data("daisy/a-day2-run4.bdf"))
    railed = with_failed_electrode(eeg, "CP5", "railed", 40, 120)
    spare_uv = np.random.default_rng(0).normal(0, 5, (5, eeg.samples_uv.shape[1]))
    options = "--montage", ",".join([*eeg.channels, *"abcde"]), "--baseline", 10
    options += "--driver", "serial", "--record", tmp_path / "run.bdf"

    with (
        fake_playing("daisy", port, np.vstack([railed.samples_uv, spare_uv])),
        live_run(real_model("--method", "auto"), "daisy", port, *options) as run,
    ):
        run.wait_until(lambda: run.objects and run.objects[-1]["time"] > 140)

    without = [each for each in run.objects if each["bad_channels"]]
    assert {tuple(each["bad_channels"]) for each in without} == {("CP5",)}
    assert 40 < without[0]["time"] < 42
    assert 134 < without[-1]["time"] < 138
    assert sum(each["command"] is not None for each in without) >= 3
    assert (run.said("CP5 is railed"), run.said("CP5 is sound again")) == (1, 1)
    row_uv = read_recording(tmp_path / "run.bdf").samples_uv[eeg.channels.index("CP5")]
    assert np.nanmin(row_uv[125 * 41 : 125 * 119]) > 187_000
