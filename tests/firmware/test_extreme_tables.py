"""Tables that no training gives work at the limits of their formats, and are refused beyond."""

import dataclasses

import numpy as np
import pytest
from scipy.signal import sosfilt, unit_impulse

from mubeta._base.errors import InputError
from mubeta._decoding.c_code.bounds import find_bounds
from mubeta._firmware.export import export_c
from mubeta._model.tables import FORMATS, Affine, Curves, LogRatio, RadialBasis, Square, Vote
from tests.support.c_builds import SANITIZED, UNOPTIMISED
from tests.support.c_calls import LEAST, MOST, Player, altered, hostile_counts, python_decisions

ONE = 2**FORMATS.coefficient_bits


def integers(limit, *shape):
    return np.random.default_rng(shape).integers(-limit, limit, shape, endpoint=True)


def affine(n_outputs, n_inputs, shift):
    return Affine(integers(MOST // n_inputs, n_outputs, n_inputs), integers(MOST, n_outputs), shift)


def blind_to_faults(model):
    """Let the whitener learn from anything, so that it reaches its limits."""
    limits = model.tables().limits
    nothing = {name: 0 * getattr(limits, name) for name in ("rail", "flat", "energy_weights")}
    limits = dataclasses.replace(limits, **nothing, swing=np.full_like(limits.swing, MOST))
    return altered(model, limits=limits, card={"memory_hops": (1, 2), "window_hops": 1})


def with_taps_before_whitening(model):
    return altered(model, taps=integers(ONE // 7, len(model.tables().spatial), 1, 7))


def with_layers(*layers):
    def alter(model):
        first = affine(6, len(model.tables().log_offsets), 10)  # many of its outputs saturate
        return altered(model, layers=(first, *layers))

    return alter


def machines():
    centres = np.clip(integers(MOST, 3, 9, 2), -FORMATS.point_limit, FORMATS.point_limit)
    return RadialBasis(centres, integers(MOST, 3, 9, 1), 20)


EXTREMES = {
    "whitener": blind_to_faults,
    "taps": with_taps_before_whitening,
    "log ratio and square": with_layers(LogRatio(3), Square(), affine(3, 6, 31)),
    "curves": with_layers(Curves(integers(MOST, 3, 6, 2**14))),
    "radial basis": with_layers(machines()),
    "vote": with_layers(Vote(3)),
}


@pytest.mark.parametrize("extreme", EXTREMES)
def test_c_equals_python_where_values_saturate(model, counts, extreme, tmp_path):
    model = EXTREMES[extreme](model)
    export_c(model, tmp_path / "c")
    silence = np.zeros((len(counts), 1000))
    calls = [counts[:, :1500], silence, hostile_counts(model.card), silence, counts[:, :500]]

    decisions = Player(SANITIZED, tmp_path / "c", tmp_path).decisions(calls)

    assert decisions == python_decisions(model, calls)
    assert len({tuple(decision.scores) for decision in decisions}) > 1


@pytest.fixture(scope="module")
def lossy(model, counts):
    """A signal with one lost sample, and the unchanged model's decisions on it."""
    signal = counts[:, :9000].copy()
    signal[:, 1000] = np.nan
    return signal, python_decisions(model, [signal])


@pytest.mark.parametrize(
    ("part", "change"),
    [
        ("formats", {"step_limit": 200}),
        ("formats", {"outlier_power": 1}),
        ("formats", {"white_limit": 2**14}),
        ("quality", {"bridged_percent": 0}),
        ("trigger", {"evidence_hops": 3}),
        ("trigger", {"baseline_hops": 40}),
        ("levels", {"disturbing_rise": 2000, "most_excess": 9000}),
    ],
)
def test_python_and_c_follow_the_constants_in_the_file(model, lossy, part, change, tmp_path):
    if part == "formats":
        changed = altered(model, formats=dataclasses.replace(FORMATS, **change))
    else:
        rules = {part: dataclasses.replace(getattr(model.rules, part), **change)}
        changed = dataclasses.replace(model, rules=dataclasses.replace(model.rules, **rules))
    signal, unchanged = lossy
    export_c(changed, tmp_path / "c")

    decisions = Player(UNOPTIMISED, tmp_path / "c", tmp_path).decisions([signal])

    assert decisions == python_decisions(changed, [signal]) != unchanged


def test_the_bound_on_biquads_is_the_summed_size_of_the_impulse_response(model):
    tables, largest = model.tables(), 0
    for row, band in zip(tables.spatial, tables.row_bands, strict=True):
        response = unit_impulse(20_000) * abs(row).sum() * FORMATS.step_limit
        for b0, b1, b2, minus_a1, minus_a2 in tables.sections[band] / ONE:
            response = sosfilt([b0, b1, b2, 1, -minus_a1, -minus_a2], response)
            largest = max(largest, abs(response).sum() / 2**FORMATS.spatial_shift)

    bound = find_bounds(model.card, tables)["biquad outputs"]

    assert largest < bound.largest < 1.0001 * largest


def unstable(sections):
    return np.concatenate([sections[..., :4], np.full_like(sections[..., 4:], -ONE)], axis=-1)


@pytest.mark.parametrize(
    ("stage", "change"),
    [
        ("spatially filtered steps", lambda t: {"spatial": np.full_like(t.spatial, LEAST)}),
        ("biquad outputs", lambda t: {"sections": unstable(t.sections)}),
        ("biquad outputs", lambda t: {"sections": t.sections * [2, 2, 2, 1, 1]}),
        ("tap outputs", lambda t: {"taps": np.full((len(t.spatial), 1, 3), ONE)}),
        ("log powers", lambda t: {"log_offsets": np.full_like(t.log_offsets, MOST)}),
        ("affine sums", lambda t: {"gate": Affine(t.gate.weights * 0 + MOST, t.gate.bias, 30)}),
    ],
)
def test_tables_that_some_input_would_overflow_are_refused(model, stage, change, tmp_path):
    with pytest.raises(InputError, match=f"overflow its {stage}"):
        export_c(altered(model, **change(model.tables())), tmp_path / "c")

    assert not list(tmp_path.iterdir())
