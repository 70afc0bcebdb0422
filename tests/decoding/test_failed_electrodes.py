"""Failed electrodes, mains, muscle and closed eyes, as a user of the decoder meets them."""

import functools
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import iirnotch, lfilter, resample_poly

import mubeta
from mubeta import Decoder, InputError, read_recording
from mubeta._recordings.bdf_writer import write_bdf
from mubeta._simulator import SimulatedPerson, simulate_run
from tests.decoding.models import FROZEN
from tests.support import artifacts
from tests.support.answering import Respondent
from tests.support.artifacts import with_failed_electrode, with_mains
from tests.support.cli import succeed
from tests.support.decisions import between, core_of, probabilities, unseen_uv
from tests.support.needs import real_data


@functools.cache
def cued():
    return simulate_run(classes=("left", "right", "rest"), trials=6, seed=1, skill=1, baseline_s=30)


def short(run, seconds):
    return replace(run, samples_uv=run.samples_uv[:, : 250 * seconds], cues=())


@pytest.mark.parametrize(
    ("fault", "start_s"),
    [
        ("railed", 0),
        ("flat", 20),
        ("noisy", 0),
        ("noisy", 20),
        ("mains", 0),
        ("hum", 20),
        ("popping", 0),
    ],
)
def test_commands_go_on_past_a_failed_electrode(model_path, fault, start_s):
    score = mubeta.evaluate(model_path, with_failed_electrode(cued(), "CP3", fault, start_s))

    assert score.bad_channels == ("CP3",)
    assert score.hit_rate >= 0.6
    assert score.wrong_command_rate <= 0.2
    words = {"mains": "full of mains", "hum": "full of mains", "popping": "noisy"}.get(fault, fault)
    assert f"CP3 was {words}" in str(score)


def test_it_is_named_within_two_seconds_and_taken_back_once_mended(new_decoder):
    run = with_failed_electrode(short(cued(), 35), "C3", "noisy", 10, 15)

    decisions = new_decoder().push(run.samples_uv)

    times_s = [d.time for d in decisions if d.bad_channels]
    assert (times_s[0], times_s[-1], len(times_s)) == (11.5, 29.9, 185)
    assert {d.quality for d in between(decisions, 11.5, 13.9)} == {"artifact"}
    assert {d.quality for d in between(decisions, 14, 35)} == {"ok"}


def test_the_engines_agree_and_how_the_stream_is_cut_does_not_matter(model_path):
    run = with_mains(with_failed_electrode(short(cued(), 25), "C4", "railed", 5), 12)
    decoder, given_uv = Decoder(model_path, "fixed"), run.samples_uv.copy()

    pieces = [d for piece in np.array_split(given_uv, 97, axis=1) for d in decoder.push(piece)]

    assert pieces == Decoder(model_path, "fixed").push(given_uv)
    assert np.array_equal(given_uv, run.samples_uv)
    floats = Decoder(model_path, "float").push(given_uv)
    assert_allclose(probabilities(floats)[-50:], probabilities(pieces)[-50:], atol=0.01)


def test_what_an_electrode_that_is_left_out_carries_does_not_matter(model_path):
    samples_uv = unseen_uv(15)
    expected = Decoder(model_path, without=["c3", "Pz"]).push(samples_uv)
    samples_uv[0], samples_uv[7] = np.nan, 187_500

    decisions = Decoder(model_path, without=["c3", "Pz"]).push(samples_uv)

    assert {(d.quality, *d.bad_channels) for d in decisions} == {("ok", "C3", "Pz")}
    assert_allclose(probabilities(decisions), probabilities(expected), atol=1e-4)


def test_an_electrode_whose_samples_are_lost_for_good_is_left_out(model_path):
    samples_uv = unseen_uv(12)
    samples_uv[1, 1000:] = np.nan

    last = Decoder(model_path).push(samples_uv)[-1]

    assert (last.quality, last.bad_channels) == ("ok", ["Cz"])


def test_with_too_few_sound_electrodes_there_is_no_command_and_the_reason(model_path, tmp_path):
    run = cued()
    for name, fault in (("C3", "noisy"), ("Cz", "railed"), ("FC4", "flat"), ("Pz", "railed")):
        run = with_failed_electrode(run, name, fault, 10 + 5 * (fault != "noisy"))
    write_bdf(tmp_path / "run.bdf", run)

    outcome = succeed("replay", model_path, tmp_path / "run.bdf", "--json")

    assert not any(each["command"] for each in outcome.objects)
    assert outcome.objects[-1]["bad_channels"] == ["C3", "Cz", "FC4", "Pz"]
    assert "C3, Cz, FC4, Pz had failed, which left too few electrodes" in outcome.err


def test_a_question_is_answered_past_a_railed_electrode(model_path):
    person = Respondent(Decoder(model_path), skill=1)
    person.change = lambda samples_uv, _: np.where(np.c_[range(8)] == 3, 187_500, samples_uv)

    assert person.answer(person.decoder.ask(["yes", "no"]), "no").answer == "no"
    assert person.decisions[-1].bad_channels == ["FC3"]


@pytest.mark.parametrize("command", ["replay", "evaluate"])
def test_the_command_line_leaves_electrodes_out_and_names_them(model_path, tmp_path, command):
    write_bdf(tmp_path / "run.bdf", cued())

    outcome = succeed(command, model_path, tmp_path / "run.bdf", "--without", "CP4,Pz", "--json")

    assert outcome.objects[-1]["bad_channels"] == ["CP4", "Pz"]


@pytest.mark.parametrize("version", [1, 2])
def test_an_older_model_leaves_nothing_out_but_names_noise_and_mains(version):
    path, run = FROZEN / f"v{version}/auto.onnx", simulate_run("ganglion", trials=6, baseline_s=30)

    noisy = mubeta.evaluate(path, with_failed_electrode(run, "Pz", "noisy", 15))
    humming = mubeta.evaluate(path, with_mains(run))

    assert noisy.bad_channels == noisy.repairs == ()
    assert [trouble[:12] for trouble in noisy.signal_trouble] == ["Pz was noisy"]
    assert [t[:31] for t in humming.signal_trouble] == ["There was strong mains at 50 Hz"]
    with pytest.raises(InputError, match="Train it again"):
        Decoder(path, without=["Pz"])


@pytest.mark.parametrize(("start_s", "hz"), [(0, 50.1), (45, 59.9)])
def test_strong_mains_is_filtered_out_and_named(model_path, start_s, hz):
    score = mubeta.evaluate(model_path, with_mains(cued(), start_s, hz))

    assert score.hit_rate >= mubeta.evaluate(model_path, cued()).hit_rate - 0.1
    assert f"mains at {round(hz)} Hz" in score.repairs[0]


@pytest.mark.parametrize("kind", artifacts.SPELL_SIZES)
def test_nothing_is_learned_from_muscle_or_closed_eyes(model_path, kind):
    samples_uv = SimulatedPerson(seed=2).generate(250 * 75, None)
    run = artifacts.with_spells(replace(short(cued(), 1), samples_uv=samples_uv), kind, [35])
    # The simulated person's channels have far more noise of their own than real ones.
    run.samples_uv[...] += run.samples_uv - samples_uv
    decoder = core_of(model_path)
    decoder.push(run.samples_uv[:, : 250 * 42])
    before = decoder.day_state()

    during = decoder.push(run.samples_uv[:, 250 * 42 : 250 * 64])

    after = decoder.day_state()
    assert {(d.quality, *d.bad_channels) for d in during} == {("artifact",)}
    assert after.rest_levels == before.rest_levels
    assert np.array_equal(after.signal.adaptation.whiteners, before.signal.adaptation.whiteners)
    assert decoder.push(run.samples_uv[:, 250 * 64 :])[-1].quality == "ok"


def test_a_minute_of_real_jaw_clenches_gives_no_command_during_or_after(model_path):
    jaw = read_recording(real_data("formats/gui-v4-cyton-blinks-jaw-alpha.txt"))
    seconds_uv = np.split(jaw.samples_uv[:, : int(jaw.duration_s) * 250], int(jaw.duration_s), 1)
    muscle_uv = [
        s
        - resample_poly(resample_poly(s, 1, 8, 1, padtype="line"), 8, 1, 1, padtype="line")[:, :250]
        for s in seconds_uv[2:]
    ]
    b, a = iirnotch(60, 5, fs=250)
    muscle_uv = [lfilter(b, a, each) * np.hanning(250) for each in muscle_uv]
    clenches_uv = np.hstack(sorted(muscle_uv, key=np.var)[-6:] * 10)

    for seed in range(2):
        rest_uv = SimulatedPerson(seed=seed).generate(250 * 110, None)
        expected = sum(bool(d.command) for d in Decoder(model_path).push(rest_uv))
        rest_uv[:, 10_000:25_000] += clenches_uv

        decisions = Decoder(model_path).push(rest_uv)

        assert np.mean([d.quality == "artifact" for d in between(decisions, 42, 100)]) > 0.9
        assert sum(bool(d.command) for d in decisions) <= expected
