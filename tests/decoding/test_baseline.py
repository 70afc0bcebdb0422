"""The baseline, and what the decoder says when no command comes."""

from dataclasses import replace

import numpy as np
import pytest

from mubeta import Decoder, read_recording
from mubeta._recordings.bdf_writer import write_bdf
from mubeta._simulator import simulate_run
from tests.decoding.models import FROZEN
from tests.support.artifacts import with_gain
from tests.support.cli import succeed
from tests.support.decisions import between, core_of, unseen_uv
from tests.support.quick import two_folds

RUN = simulate_run(classes=("left", "right", "rest"), trials=4, seed=1, baseline_s=30)


def test_bad_signal_never_enters_it(new_decoder):
    def commands(level_uv):
        samples_uv = unseen_uv(100)
        samples_uv[:, 2000:4000] += np.random.default_rng(0).normal(0, level_uv, (8, 2000))
        return [(d.time, d.command) for d in new_decoder().push(samples_uv) if d.command]

    assert commands(300) == commands(1000) != []


def test_it_outlasts_a_replug(new_decoder):
    decoder, samples_uv = new_decoder(), unseen_uv(100)
    samples_uv[:, 8000:11_000] = np.nan

    decisions = between(decoder.push(samples_uv), 44, 100)

    assert decoder.has_baseline
    assert not any(d.baseline_left_s for d in decisions)
    assert any(d.command for d in decisions)


def test_a_frozen_model_follows_the_day_by_its_baseline(new_decoder):
    decoder, samples_uv = new_decoder(), unseen_uv(140)
    decoder.adapting = False

    decisions = decoder.push(samples_uv[:, :1] + 3 * (samples_uv - samples_uv[:, :1]))

    assert {d.command for d in decisions} == {None, "left", "right"}


@pytest.mark.parametrize(("gain", "bits"), [(1.5, 0), (4, 2), (15, 4), (128, 7)])
@pytest.mark.parametrize("engine", ["float", "fixed"])
def test_the_baseline_adapts_to_a_far_stronger_signal(model_path, engine, gain, bits):
    decoder, usual = core_of(model_path, engine), Decoder(model_path).push(unseen_uv(75))

    strong = decoder.push(gain * (unseen_uv(75) - unseen_uv(75)[:, :1]).clip(-1400, 1400))

    # The integers saturate on the strongest signal, which then seems weaker than it is.
    may_lack = engine == "fixed" and gain > 100
    assert bits - may_lack <= decoder.front_end.judge.attenuator.bits <= bits
    assert decoder.has_baseline
    assert np.mean([d.quality == "ok" for d in between(strong, 20, 75)]) > 0.9
    assert sum(bool(d.command) for d in strong) >= sum(bool(d.command) for d in usual) - 1 > 2


def test_a_tugged_cable_in_the_baseline_is_not_taken_for_a_stronger_signal(model_path):
    samples_uv, decoder = unseen_uv(30), core_of(model_path)
    samples_uv[:, 5000:6500] += np.random.default_rng(0).normal(0, 300, (8, 1500))

    decoder.push(samples_uv)

    assert (decoder.front_end.judge.attenuator.bits, decoder.has_baseline) == (0, True)


def test_a_new_baseline_adapts_to_a_signal_that_has_become_stronger(new_decoder):
    decoder, samples_uv = new_decoder(baseline_s=5), with_gain(RUN, 10, start_s=8).samples_uv
    assert decoder.push(samples_uv[:, :5000])[-1].quality == "artifact"

    decoder.take_baseline(20)

    assert decoder.push(samples_uv[:, 5000:10_000])[-1].quality == "ok"
    assert decoder.has_baseline


def test_an_older_model_says_that_the_signal_is_far_stronger(tmp_path):
    run = with_gain(read_recording(FROZEN / "v2/recording.bdf"), 40)
    write_bdf(tmp_path / "run.bdf", replace(run, samples_uv=run.samples_uv[:, :6000], cues=()))

    warnings = succeed("replay", FROZEN / "v2/auto.onnx", tmp_path / "run.bdf").err

    assert "far stronger than in training" in warnings
    assert "jaw" not in warnings


def flatten(samples_uv):
    samples_uv[[0, 2]] = 5


def rail(samples_uv):
    samples_uv[1] = 187_500


def lose_half(samples_uv):
    samples_uv[:, np.arange(samples_uv.shape[1]) % 50 < 25] = np.nan


def shake(samples_uv):
    samples_uv[:, 1000:] += np.random.default_rng(0).normal(0, 300, samples_uv[:, 1000:].shape)


@pytest.mark.parametrize(
    ("command", "spoil", "cause"),
    [
        ("replay", flatten, "C3, C4 were flat"),
        ("evaluate", rail, "Cz was railed"),
        ("replay", lose_half, "50% of the samples were lost"),
        ("replay", shake, "artifacts"),
    ],
)
def test_a_silent_model_names_the_fault(model_path, tmp_path, command, spoil, cause):
    samples_uv = RUN.samples_uv.copy()
    spoil(samples_uv)
    write_bdf(tmp_path / "run.bdf", replace(RUN, samples_uv=samples_uv))

    outcome = succeed(command, model_path, tmp_path / "run.bdf", "--no-repair")

    assert cause in outcome.err
    assert "threshold" not in outcome.err + outcome.out


@pytest.mark.parametrize(
    ("seconds", "options", "cause"),
    [
        (20, (), "shorter than the baseline"),
        (30, ("--baseline", 20), "gate never opened"),
        (35, ("--threshold", 1), "threshold of 1"),
    ],
)
def test_on_a_clean_signal_it_names_the_rule(model_path, tmp_path, seconds, options, cause):
    write_bdf(tmp_path / "run.bdf", replace(RUN, samples_uv=unseen_uv(seconds), cues=()))

    assert cause in succeed("replay", model_path, tmp_path / "run.bdf", *options).err


def test_a_model_at_chance_says_that_it_is(tmp_path):
    succeed("simulate", "-o", tmp_path / "r.bdf", "--board=ganglion", "--skill=0", "--trials=12")
    with two_folds():
        succeed("train", tmp_path / "r.bdf", "-o", tmp_path / "m.onnx", "--method=csp")

    outcome = succeed("replay", tmp_path / "m.onnx", tmp_path / "r.bdf", "--threshold=0.999")

    assert "at chance" in outcome.err


@pytest.mark.parametrize("seconds", [2, 3, 4])
def test_a_short_baseline_is_used_and_ends_on_time(model_path, seconds):
    decoder, samples_uv = Decoder(model_path, baseline_s=seconds), unseen_uv(10)

    decoder.push(samples_uv[:, : 250 * seconds - 1])
    assert (decoder.baseline_left_s, decoder.has_baseline) == (0.1, False)
    decoder.push(samples_uv[:, 250 * seconds - 1 :][:, :1])
    assert (decoder.baseline_left_s, decoder.has_baseline) == (0, True)


def test_a_baseline_shorter_than_the_window_is_not_blamed_on_the_signal(model_path, simulated_run):
    warnings = succeed("replay", model_path, simulated_run, "--baseline", 1).err

    assert "Choose a longer baseline" in warnings
    assert "too poor" not in warnings
