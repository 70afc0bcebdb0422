from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import softmax

from mubeta._base.headsets import UV_PER_COUNT
from mubeta._decoding.engine import CERTAIN, TRAINED_ARTIFACT, Fault
from mubeta._decoding.fixed_engine import FixedEngine
from mubeta._model.file import read_model
from mubeta_trainer._export.integer_tables import integer_tables
from tests.decoding.models import (
    FROZEN,
    HOP,
    NAT,
    WINDOW_HOPS,
    assert_decides_as_stored,
    frozen_uv,
    hand_made,
    noise_uv,
    steps,
)

MODELS = {kind: hand_made(kind) for kind in ("plain", "taps", "adaptive")}
TABLES = {kind: integer_tables(model) for kind, model in MODELS.items()}
LOWEST, HIGHEST = -(2**31), 2**31 - 1


def new_engine(kind="plain", **limits):
    tables = replace(TABLES[kind], limits=replace(TABLES[kind].limits, **limits))
    card, rules = MODELS[kind].card, MODELS[kind].rules
    return FixedEngine(SimpleNamespace(card=card, rules=rules, version=2, tables=lambda: tables))


def watching(rail=0, flat=0, swing=HIGHEST, **limits):
    """Return an engine with these limits, in counts, for its third channel, and none for others."""
    return new_engine(
        rail=np.array([0, 0, rail, 0]),
        flat=np.array([0, 0, flat, 0]),
        swing=np.array([HIGHEST, HIGHEST, swing, HIGHEST]),
        **limits,
    )


def fault(engine, *counts):
    """Give the third channel the sample before a hop, and then a hop whose last count is held."""
    engine.samples_uv[2] = np.pad(counts, (0, 1 + HOP - len(counts)), "edge") * UV_PER_COUNT
    return engine.step()[2]


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("rail", [1, 1000])
def test_a_channel_is_railed_once_its_mean_over_the_hop_reaches_the_rail(rail, sign):
    found = [fault(watching(rail), 0, sign * (rail + extra), sign * rail) for extra in (-1, 0, 1)]

    assert found == [None, Fault.RAILED, Fault.RAILED]


def test_the_rail_can_be_moved():
    engine = watching(rail=1000)

    engine.set_rail(49.8 * UV_PER_COUNT)

    assert [fault(engine, count) for count in (49, 49.6)] == [None, Fault.RAILED]


def test_a_channel_with_no_rail_never_reaches_one():
    engine = watching()
    engine.set_rail(1.0)

    assert [fault(engine, count) for count in (0, 1e15, -1e15)] == [None] * 3


def test_a_channel_is_flat_while_its_steps_sum_to_less_than_the_limit():
    found = [fault(watching(flat=10), 100, 104, 104 - down) for down in (5, 6, 7)]

    assert found == [Fault.FLAT, None, None]


@pytest.mark.parametrize(("end", "outwards"), [(LOWEST, -1), (HIGHEST, 1)])
def test_counts_saturate_at_32_bits(end, outwards):
    assert fault(watching(flat=1), end, end + outwards) is Fault.FLAT
    assert fault(watching(flat=1), end, end - outwards) is None


@pytest.mark.parametrize("sign", [1, -1])
def test_a_channel_that_swings_by_more_than_the_limit_has_an_artifact(sign):
    engine = watching(swing=500, swing_weights=np.full(HOP, 2**14))

    found = [fault(engine, 7, 7 + sign * rise) for rise in (499, 500, 501)]

    assert found == [None, None, Fault.ARTIFACT]


def test_railed_is_the_worst_fault_and_flat_the_next():
    assert fault(watching(rail=5, flat=99, swing=0), 0, 9) is Fault.RAILED
    assert fault(watching(flat=99, swing=0), 0, 9) is Fault.FLAT


def test_silence_counts_as_one_unit_of_energy_so_that_its_log_is_finite():
    [(*_, power, log_powers)] = steps(new_engine(), np.zeros((4, HOP)))

    assert (power, (log_powers * NAT).tolist()) == (0, TABLES["plain"].log_offsets.tolist())


def test_forgetting_leaves_the_whitener_as_if_it_had_never_learned():
    forgetful, idle, samples_uv = new_engine("adaptive"), new_engine("adaptive"), noise_uv(10)
    list(steps(forgetful, 3 * samples_uv))
    list(steps(idle, 3 * samples_uv, learns=[False] * 10))

    forgetful.forget()

    first, second = (
        [hop[1] for hop in steps(engine, samples_uv)][WINDOW_HOPS:] for engine in (forgetful, idle)
    )
    assert first == second


def test_the_adaptation_is_given_in_floats_and_can_be_adopted():
    taught, fresh = new_engine("adaptive"), new_engine("adaptive")
    assert_allclose(fresh.adaptation().whiteners, [np.eye(3)] * 2)
    list(steps(taught, 3 * noise_uv(10)))

    fresh.adopt(taught.adaptation())

    assert fresh.adaptation().memory_hops == 40
    assert_allclose(fresh.adaptation().whiteners, taught.adaptation().whiteners, rtol=0)
    assert fresh.adaptation().whiteners[0, 0, 0] < 0.9


def test_a_model_that_does_not_adapt_has_nothing_to_forget():
    new_engine().forget()


@pytest.mark.parametrize("kind", MODELS)
def test_every_result_is_that_of_the_model_in_float64(kind):
    model, samples_uv = MODELS[kind], noise_uv(60)
    samples_uv[0, 200:300] *= 4  # which adaptation scales down
    chain, plain = model.chain, model.chain.unadapted()
    paths = [plain.log_powers(samples_uv), chain.log_powers(samples_uv)][: 1 + (chain is not plain)]
    expected_scores = np.zeros((len(paths[0]), 2, 2))
    expected_scores[:, : len(paths)] = model.notes.gate.scores(np.stack(paths, axis=1))
    hop_powers = (plain.signals(samples_uv) ** 2).reshape(-1, 60, HOP).mean(axis=-1).T

    hops = list(steps(new_engine(kind), samples_uv))[WINDOW_HOPS - 1 :]

    probabilities, scores, _, powers, log_powers = map(np.array, zip(*hops, strict=True))
    assert_allclose(log_powers, np.hstack(paths), atol=2e-3)
    assert_allclose(probabilities, chain.probabilities(paths[-1]), atol=1e-3)
    assert_allclose(scores / NAT, expected_scores.reshape(-1, 4), atol=2e-3)
    assert not scores[:, 2 * len(paths) :].any()
    shares = (hop_powers / model.limits.artifact_powers).mean(axis=1)[WINDOW_HOPS - 1 :]
    assert_allclose(powers, shares * TRAINED_ARTIFACT, rtol=2e-3, atol=12)  # 2 units a signal
    assert scores.dtype == powers.dtype == np.int64


@pytest.mark.parametrize(("name", "commands"), [("auto", [0, 2]), ("fbcsp", [0, 1])])
def test_a_drive_of_version_1_is_a_commands_share_times_the_probability_of_imagery(name, commands):
    model = read_model(FROZEN / f"v1/{name}.onnx")

    hops = list(steps(FixedEngine(model), frozen_uv("v1")[:, 1600:3000]))

    probabilities, drives, _, _, gate_scores = map(np.array, zip(*hops, strict=True))
    shares = probabilities[:, commands] / probabilities[:, commands].sum(axis=1, keepdims=True)
    imagery = 1 - softmax(gate_scores, axis=1)[:, -1:]
    assert_allclose(drives / CERTAIN, shares * imagery, atol=2e-4)
    assert drives.dtype == np.int64


@pytest.mark.parametrize(("version", "name", "seconds"), [("v1", "ppa", 8), ("v2", "auto", 69)])
def test_frozen_models_decide_as_they_did_to_the_last_bit(version, name, seconds):
    assert_decides_as_stored(version, name, "fixed", seconds)
