"""Models that need no training: one made by hand, and the frozen ones."""

import functools
import json
from dataclasses import replace

import numpy as np
from numpy.testing import assert_allclose

from mubeta import Decoder, read_recording
from mubeta._model.card import ModelCard
from mubeta._model.rules import Rules, TriggerRules, TriggerRulesV2
from mubeta._tuning.gate import Gate, TrainingNotes
from mubeta_trainer._chain.filters import Band, butterworth
from mubeta_trainer._chain.layers import Affine
from mubeta_trainer._chain.signal_chain import SignalChain, memory_hops_for
from mubeta_trainer._export.float_model import FaultLimits, FloatModel
from tests.support.decisions import probabilities
from tests.support.needs import ROOT

FROZEN = ROOT / "tests/frozen"
NAT = 2**16
HOP, WINDOW_HOPS = 10, 3
CARD = ModelCard(
    method="csp",
    classes=("left", "rest", "right"),
    channels=("C3", "Cz", "C4", "Pz"),
    unused_channels=("Cz",),
    sampling_rate=100.0,
    hop_samples=HOP,
    window_hops=WINDOW_HOPS,
    threshold=0.5,
    memory_hops=None,
    validation={},
    trained_on=(),
)
TRIGGER = TriggerRules(
    baseline_hops=100,
    least_baseline_hops=30,
    memory_hops=1200,
    silence_hops=400,
    most_rise=3 * NAT,
    evidence_hops=12,
    lead_hops=16,
    floor_percent=70,
    release_percent=75,
    even_odds=2 * NAT,
    least_level=NAT // 4,
    least_lead=NAT // 2,
)
TRIGGER_V2 = TriggerRulesV2(
    **vars(TRIGGER), ceiling_percent=200, long_hold_hops=80, late_release_percent=25
)


def noise_uv(n_hops):
    """Return a signal that leaves the hand-made model's rows with a variance of about 1."""
    return np.random.default_rng(0).normal(0, 30, (4, n_hops * HOP))


def hand_made(kind):
    """Return a float64 model of two bands, which is "plain", "adaptive" or has "taps"."""
    rng = np.random.default_rng(1)
    bands = tuple(
        Band(edges, butterworth(edges, 100, 2), np.eye(4)[[0, 2, 3]] / 15 + mixing * [1, 0, 1, 1])
        for edges, mixing in zip([(8, 20), (18, 30)], rng.normal(0, 0.01, (2, 3, 4)), strict=True)
    )
    filters = rng.normal(size=(2, 2, 3))
    filters /= np.linalg.norm(filters, axis=-1, keepdims=True)
    n_paths, n_signals, stage = {
        "plain": (1, 6, {}),
        "taps": (1, 3, {"taps": rng.normal(size=(3, 2, 4))}),
        "adaptive": (2, 4, {"white_filters": filters}),
    }[kind]
    layer = Affine(rng.normal(0, 0.5, (3, n_signals)), rng.normal(size=3))
    gate = Gate(rng.normal(0, 0.5, (n_paths, 2, n_signals)), rng.normal(size=(n_paths, 2)))
    return FloatModel(
        replace(CARD, memory_hops=memory_hops_for(3) if n_paths == 2 else None),
        SignalChain(bands, (layer,), HOP, WINDOW_HOPS, **stage),
        TrainingNotes(gate, gate.weights, np.zeros((3, n_signals))),
        Rules(trigger=TRIGGER),
        FaultLimits(1e5, np.full(4, 0.05), 400.0, np.linspace(20, 40, n_signals)),
    )


def steps(engine, samples_uv, learns=None):
    """Run an engine hop by hop, and yield its results and its gate's inputs."""
    padded = np.column_stack([samples_uv[:, 0], samples_uv])
    hop = engine.samples_uv.shape[1] - 1
    for index in range(samples_uv.shape[1] // hop):
        engine.samples_uv[...] = padded[:, index * hop : (index + 1) * hop + 1]
        yield *engine.step(), engine.gate_inputs().astype(np.float64)
        if learns is None or learns[index]:
            engine.learn()


@functools.cache
def frozen_uv(version):
    return read_recording(FROZEN / version / "recording.bdf").samples_uv


def assert_decides_as_stored(version, name, engine, seconds):
    """One unit of a fixed score moves a probability by more than the tolerance."""
    stored = json.loads((FROZEN / version / f"{name}.{engine}.json").read_text(encoding="utf-8"))
    stored = [row for row in stored if row[0] <= seconds]
    decoder = Decoder(FROZEN / version / f"{name}.onnx", engine)

    decisions = decoder.push(frozen_uv(version)[:, : 200 * seconds])

    assert [[d.time, d.label, d.command, d.quality] for d in decisions] == [r[:4] for r in stored]
    tolerance = 1e-6 if engine == "fixed" else 2e-3
    assert_allclose(probabilities(decisions), [row[4:] for row in stored], atol=tolerance)
