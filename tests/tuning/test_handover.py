"""Today's state in another decoder, against one that has decoded the same samples itself."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mubeta._decoding.core import DecoderCore
from mubeta._model.file import read_model
from mubeta._tuning import editing
from mubeta._tuning.gate import Gate
from mubeta._tuning.handover import for_tuned_model
from tests.decoding.models import FROZEN, NAT, frozen_uv
from tests.support.decisions import core_of, probabilities, unseen_uv


@pytest.mark.parametrize("engines", [("float", "fixed"), ("fixed", "float")])
def test_another_decoder_goes_on_with_no_baseline_of_its_own(model_path, engines):
    first, second = (core_of(model_path, engine) for engine in engines)
    samples_uv = 1.5 * unseen_uv(100)
    first.push(samples_uv[:, :7500])

    second.adopt(first.day_state())

    assert (second.has_baseline, second.baseline_left_s) == (True, 0)
    assert len(second.prompter.responses.resting) == len(first.prompter.responses.resting) > 200
    expected, found = (decoder.push(samples_uv[:, 7500:])[-600:] for decoder in (first, second))
    assert_allclose(probabilities(found), probabilities(expected), atol=0.06)
    levels = (decoder.day_state().rest_levels.means for decoder in (first, second))
    assert_allclose(*levels, atol=NAT / 5)
    assert any(d.command for d in found)


def test_a_failed_baseline_is_not_handed_over_as_a_good_one(model_path):
    first, second = core_of(model_path, baseline_s=5), core_of(model_path)
    first.push(unseen_uv(5))
    first.take_baseline(5)
    first.push(unseen_uv(5) * np.nan)

    second.adopt(first.day_state())

    assert not second.has_baseline


def test_the_attenuation_and_a_failed_electrode_are_handed_over(model_path):
    first, second = core_of(model_path), core_of(model_path)
    samples_uv = 8 * (unseen_uv(40) - unseen_uv(40)[:, :1])
    samples_uv[2, 5000:] = 0
    first.push(samples_uv[:, :7500])

    second.adopt(first.day_state())

    decisions = second.push(samples_uv[:, 7500:])
    assert {(d.quality, *d.bad_channels) for d in decisions[10:]} == {("ok", "C4")}


def test_without_a_baseline_no_score_of_the_old_gate_is_handed_over():
    old = read_model(FROZEN / "v3/auto.onnx")
    decoder = DecoderCore(old, "float", baseline_s=0)
    decoder.push(frozen_uv("v2")[:, : 5 * 200])

    found = for_tuned_model(before := decoder.day_state(), old, old)

    assert len(before.resting) > 0
    assert (found.rest_levels, len(found.resting)) == (None, 0)


@pytest.mark.parametrize("version", ["v2", "v3"])
@pytest.mark.parametrize("name", ["auto", "fbcsp", "ppa"])
def test_a_tuned_model_gets_the_baseline_that_it_would_have_taken(name, version):
    old, rng = read_model(FROZEN / version / f"{name}.onnx"), np.random.default_rng(0)
    gate = editing.training_notes(old).gate
    tuned = editing.with_log_gains(old, rng.normal(0.5, 0.2, gate.weights.shape[-1]))
    weights = gate.weights * rng.uniform(0.7, 1.3, gate.weights.shape)
    tuned = editing.with_gate(tuned, Gate(weights, gate.bias + 2))
    decoders = [DecoderCore(model, "float", baseline_s=28) for model in (old, tuned)]
    for decoder in decoders:
        decoder.push(frozen_uv("v2")[:, : 28 * 200])
    before, expected = (decoder.day_state() for decoder in decoders)

    found = for_tuned_model(before, old, tuned)

    assert abs(before.rest_levels.level - expected.rest_levels.level) > NAT / 10
    assert_allclose(found.rest_levels.means, expected.rest_levels.means, atol=NAT / 100)
    assert_allclose(found.rest_levels.level, expected.rest_levels.level, atol=NAT / 100)
    unadapted = slice(len(old.card.commands))
    assert_allclose(
        *(s.resting[:, unadapted].mean(axis=0) for s in (found, expected)), atol=NAT / 100
    )
    if version == "v3":
        assert_allclose(*(s.signal.levels.means for s in (found, expected)), atol=NAT / 100)
    if name == "auto":
        assert_allclose(*(s.signal.adaptation.whiteners for s in (found, expected)), atol=0.08)
