"""The engine `native` decides exactly as `fixed` does, whatever happens to the signal or to it."""

import dataclasses

import numpy as np
import pytest

from mubeta import read_recording
from mubeta._decoding.ordinary_hops import OrdinaryHops
from mubeta._decoding.trace import trace
from mubeta._model.file import read_model
from mubeta_trainer._methods import METHODS
from tests.decoding.models import FROZEN
from tests.support.c_calls import hostile_counts
from tests.support.cli import refusal
from tests.support.decisions import core_of, unseen_uv
from tests.support.needs import program
from tests.support.variants import FLOAT_ONLY


@pytest.fixture(autouse=True)
def compiler():
    program("gcc")


def troubled(recording, card):
    """Return 150 s of a recording in the model's order, with every kind of fault in turn."""
    rows = [recording.channels.index(name) for name in card.channels]
    rate, rng = round(card.sampling_rate), np.random.default_rng(0)
    samples_uv = np.pad(recording.samples_uv[rows], [(0, 0), (0, 150 * rate)], "reflect")
    samples_uv = samples_uv[:, : 150 * rate].copy()

    def between(start_s, end_s):
        return samples_uv[:, round(start_s * rate) : round(end_s * rate)]

    between(0, 0.13)[...] = between(33, 33.01)[...] = between(51, 52)[...] = np.nan
    between(58, 58.3)[1] = np.nan
    between(62, 66)[0] = 187_500
    between(70, 72)[...] += rng.normal(0, 25, between(70, 72).shape)
    between(88, 88.2)[2] += 5000
    between(105, 120)[...] *= 10
    between(135, 150)[...] += 1500 * np.sin(2 * np.pi * 50 * np.arange(15 * rate) / rate)
    return np.hstack([samples_uv, 0.02 * hostile_counts(card), np.full((len(rows), rate), 1e15)])


def session(path, engine, samples_uv):
    """Use a decoder in every way, with reads of uneven lengths. Return all that it gave."""
    core, rng, log = (
        core_of(path, engine, baseline_s=8, threshold=0.3),
        np.random.default_rng(1),
        [],
    )
    card, prompts = core.card, []
    actions = {
        20: lambda: prompts.append(core.prompter.cue(card.commands[0], 4, core.baseline_left_s)),
        36: lambda: prompts.append(core.prompter.ask(["a", "b"], 0.1, 2, core.baseline_left_s)),
        54: lambda: setattr(core.front_end, "adapting", False),
        57: lambda: core.front_end.follow_gain(8),
        75: lambda: setattr(core.front_end, "adapting", True),
        78: lambda: setattr(core, "threshold", 0.02),
        84: lambda: core.front_end.reset_adaptation(),
        91: lambda: setattr(core, "self_paced", False),
        97: lambda: setattr(core, "self_paced", True),
        105: lambda: core.take_baseline(10),
    }
    start, hop = 0, card.hop_samples
    while start < samples_uv.shape[1]:
        if actions and start >= min(actions) * card.sampling_rate:
            actions.pop(min(actions))()
            log.append(core.take_tally())
        n_samples = rng.choice([hop, hop + 1, core.front_end.n_to_hop(), 3, 2 * hop + 1])
        log += core.push(samples_uv[:, start : start + n_samples])
        start += n_samples
    return [*log, *map(vars, prompts), core.take_tally()]


def assert_identical(path, recording):
    samples_uv = troubled(recording, read_model(path).card)

    fixed, native = (session(path, engine, samples_uv) for engine in ("fixed", "native"))

    decisions = [each for each in fixed if hasattr(each, "quality")]
    assert {decision.quality for decision in decisions} >= {"ok", "artifact", "railed", "gap"}
    assert any(decision.command for decision in decisions)
    assert any(decision.held for decision in decisions)
    assert len(native) == len(fixed)
    for ours, theirs in zip(native, fixed, strict=True):
        assert ours == theirs


@pytest.mark.parametrize("method", METHODS)
def test_every_method_decides_as_in_fixed(variant_model, daisy_run, method):
    assert_identical(variant_model("--method", method), read_recording(daisy_run(1)))


@pytest.mark.parametrize("name", ["v1/auto", "v1/fbcsp", "v2/auto", "v2/ppa", "v3/auto"])
def test_every_format_version_decides_as_in_fixed(name):
    path = FROZEN / f"{name}.onnx"

    assert_identical(path, read_recording(path.with_name("recording.bdf")))


def test_most_hops_of_a_clean_signal_take_the_shortcut(model_path, monkeypatch):
    taken, take = [], OrdinaryHops.take
    monkeypatch.setattr(
        OrdinaryHops, "take", lambda *given: taken.append(take(*given)) or taken[-1]
    )
    decoder = core_of(model_path, "native", baseline_s=0)

    for chunk_uv in np.array_split(unseen_uv(60), 590, axis=1):
        decoder.push(chunk_uv)

    assert sum(map(bool, taken)) > 0.6 * len(taken)


@pytest.mark.parametrize(("giver", "taker"), [("native", "fixed"), ("fixed", "native")])
def test_the_days_state_passes_between_the_two_engines(model_path, giver, taker):
    before_uv, after_uv = np.split(5 * unseen_uv(100), [60 * 250], axis=1)

    def handed_on(giver, taker):
        old, new = core_of(model_path, giver), core_of(model_path, taker)
        old.push(before_uv)
        new.adopt(old.day_state())
        return new.has_baseline, new.push(after_uv)

    assert handed_on(giver, taker) == handed_on("fixed", "fixed")


def test_the_engine_alone_gives_the_same_trace(model_path, simulated_run):
    recording = read_recording(simulated_run)
    start = dataclasses.replace(recording, samples_uv=recording.samples_uv[:, :5000], cues=())

    fixed, native = (trace(read_model(model_path), start, name) for name in ("fixed", "native"))

    for name in ("gate_inputs", "scores", "probabilities", "clean"):
        assert np.array_equal(getattr(native, name), getattr(fixed, name))


def test_a_model_with_no_integer_form_is_refused(variant_model, daisy_run):
    words = ("replay", variant_model(*FLOAT_ONLY[0]), daisy_run(1), "--engine", "native")

    assert "float engine only" in refusal(*words)
