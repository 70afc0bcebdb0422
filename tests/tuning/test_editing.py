"""An edited model's graph, integer tables and notes all describe the same model."""

import json
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mubeta import InputError, Recording
from mubeta._decoding.engines import open_engine
from mubeta._decoding.trace import trace
from mubeta._model.file import TRAINING_KEY, read_model
from mubeta._tuning import editing
from mubeta._tuning.gate import Gate
from tests.decoding.models import FROZEN, NAT, frozen_uv, steps

MODEL = read_model(FROZEN / "v3/auto.onnx")
both_engines = pytest.mark.parametrize("engine", ["float", "fixed"])


def last_hop(model, engine):
    """Return the gate's scores in nats, the power and the gate's inputs, after 3 s of EEG."""
    *_, (_, scores, _, power, inputs) = steps(
        open_engine(model, engine), frozen_uv("v3")[:, :600], learns=[False] * 30
    )
    return np.array(scores) / NAT, power, inputs


@both_engines
@pytest.mark.parametrize("name", ["auto", "fbcsp", "ppa"])
def test_gains_move_the_log_powers_and_not_the_unadapted_scores(name, engine):
    model = read_model(FROZEN / f"v3/{name}.onnx")
    n_commands, n_signals = editing.training_notes(model).gate.weights.shape[1:]
    log_gains = expected = np.linspace(-0.5, 1, n_signals)
    if name == "auto":
        by_band = log_gains.reshape(len(model.filters()["bands"]), -1)
        expected = by_band.mean(axis=1).repeat(by_band.shape[1])

    edited = editing.with_log_gains(model, log_gains)

    (old_scores, old_power, old), (scores, power, new) = (
        last_hop(m, engine) for m in (model, edited)
    )
    assert_allclose((new - old).ravel()[:n_signals], expected, atol=0.01)
    assert_allclose(scores[:n_commands], old_scores[:n_commands], atol=0.02)
    if name != "auto":
        assert power == pytest.approx(old_power, rel=0.01)
    else:  # the gains come before the whitener, which would otherwise start from the wrong size
        assert_allclose((new - old).ravel()[n_signals:], expected, atol=0.01)
        assert power > 1.1 * old_power
    old_rows, rows = (
        np.concatenate([band["spatial"] for band in m.filters()["bands"]]).reshape(n_signals, -1)
        for m in (model, edited)
    )
    assert_allclose(rows, old_rows * np.exp(expected / 2)[:, None], rtol=1e-5)


@both_engines
def test_a_new_gate_gives_the_scores_and_the_trained_weights_are_kept(engine):
    notes = editing.training_notes(MODEL)
    gate = Gate(-0.5 * notes.gate.weights, notes.gate.bias + np.array([[1, 2], [3, 4]]))

    edited = editing.with_gate(MODEL, gate)

    scores, _, inputs = last_hop(edited, engine)
    assert_allclose(scores, gate.scores(inputs.reshape(1, 2, -1)).ravel(), atol=0.01)
    assert_allclose(editing.training_notes(edited).gate.bias, gate.bias)
    assert_allclose(editing.training_notes(edited).trained_weights, notes.trained_weights)


@both_engines
def test_a_gate_of_format_version_1_is_shifted(engine):
    model = read_model(FROZEN / "v1/auto.onnx")
    recording = Recording(frozen_uv("v3")[:, :600], 200, model.card.channels)

    edited = editing.with_gate_shifted(model, np.array([1, -0.5, 0.25]))

    old, new = (trace(m, recording, engine).gate_inputs[-1, 0] for m in (model, edited))
    assert_allclose(np.diff(new - old), [-1.5, 0.75], atol=0.01)


def test_fingerprints_are_added_to_those_of_training():
    card = editing.with_trained_on(MODEL, ["today"]).card

    assert card == replace(MODEL.card, trained_on=(*MODEL.card.trained_on, "today"))


@pytest.mark.parametrize("key", ["trained_weights", "class_log_powers"])
@pytest.mark.parametrize(
    "damage",
    [lambda x: x[1:], lambda x: np.vstack([x, x]), lambda x: x * np.nan, lambda x: x - 1e7],
)
def test_damaged_notes_are_refused(key, damage):
    notes = json.loads(MODEL.metadata[TRAINING_KEY])
    notes[key] = damage(np.array(notes[key])).tolist()
    damaged = replace(MODEL, metadata=MODEL.metadata | {TRAINING_KEY: json.dumps(notes).encode()})

    with pytest.raises(InputError, match=r"auto\.onnx"):
        editing.training_notes(damaged)
