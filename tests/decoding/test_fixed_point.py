import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import butter

from mubeta._decoding.fixed_point import (
    Biquads,
    apply_layer,
    exp_of_minus,
    log,
    saturate,
    softmax_weights,
)
from mubeta._model import tables
from mubeta._model.tables import FORMATS, VALUE_LIMIT
from mubeta_trainer._chain import layers
from mubeta_trainer._export.integer_tables import integer_layer
from tests.decoding.models import NAT, assert_decides_as_stored

RNG = np.random.default_rng(0)


def through(layer, *values):
    return apply_layer(layer, np.array(values), FORMATS).tolist()


def test_saturation_is_the_same_on_both_sides():
    assert saturate(np.arange(-4, 5), 2).tolist() == [-2, -2, -2, -1, 0, 1, 2, 2, 2]


def test_log_is_within_four_units_and_never_high():
    edges = [2**bits + step for bits in range(1, 63) for step in (-1, 0, 1)]
    spread = np.exp(np.linspace(0, 43.6, 20_000)).astype(np.int64)
    values = np.array([*edges, 2**63 - 1, *range(1, 1000), *spread])

    errors = log(values) - np.log(values) * NAT

    assert -4 <= errors.min() <= errors.max() <= 0.1


def test_exp_is_within_an_eighth_of_a_thousandth_and_level_from_16_nats_on():
    values = np.r_[np.arange(0, 17 * NAT, 97), 2**32]

    got = exp_of_minus(values)

    assert_allclose(got, np.exp(-values / NAT) * 2**24, rtol=1.25e-4, atol=2)
    assert set(got[values >= 16 * NAT]) == {round(math.exp(-16) * 2**24)}


def test_exp_is_exact_at_each_32nd_of_a_nat_and_straight_between():
    points = np.arange(16 * 32 + 1) * NAT // 32
    values = np.arange(0, 16 * NAT, 61)

    chords = np.interp(values, points, np.rint(np.exp(-points / NAT) * 2**24))

    assert exp_of_minus(values).tolist() == np.floor(chords).tolist()


def test_weights_are_the_exp_of_each_score_less_the_best():
    below_best = np.r_[np.arange(17 * NAT, 0, -997), 0, 2**32]

    assert softmax_weights((7 - below_best).tolist()) == exp_of_minus(below_best).tolist()


@pytest.mark.parametrize(
    "layer",
    [
        layers.Affine(RNG.normal(size=(4, 6)), RNG.normal(size=4)),
        layers.LogRatio(2),
        layers.LogRatio(3),
        layers.Square(),
        layers.Curves(RNG.normal(size=(2, 6, 5))),
        layers.RadialBasis(RNG.normal(size=(2, 9, 3)), RNG.normal(size=(2, 9, 4))),
        layers.RadialBasis(RNG.normal(size=(3, 9, 2)), RNG.normal(size=(3, 9, 1))),
        layers.Vote(2),
        layers.Vote(3),
    ],
    ids=lambda layer: type(layer).__name__,
)
def test_a_layer_gives_in_integers_what_it_gives_in_float64(layer):
    sizes = np.geomspace(0.3, 10, 40)[:, None] * NAT
    points = (np.random.default_rng(1).normal(size=(40, 6)) * sizes).astype(np.int64)
    in_integers = integer_layer(layer)

    got = np.array([through(in_integers, *point) for point in points])

    assert got.dtype == np.int64
    assert_allclose(got / NAT, layer(points / NAT), rtol=0, atol=4e-4)


def test_a_layers_results_saturate_at_32_bits():
    doubling = tables.Affine(np.array([[4], [-4]]), np.array([0, 0]), shift=1)

    assert through(doubling, VALUE_LIMIT) == [VALUE_LIMIT, -VALUE_LIMIT]


def test_a_curve_is_level_before_its_first_knot_and_from_a_unit_before_its_last():
    one_for_one = tables.Curves(np.array([[[0, NAT, 2 * NAT, 3 * NAT]]]))
    inputs = [-VALUE_LIMIT, 0, 1, 3 * NAT - 2, 3 * NAT - 1, VALUE_LIMIT]

    got = [through(one_for_one, value)[0] for value in inputs]

    assert got == [0, 0, 1, 3 * NAT - 2, 3 * NAT - 1, 3 * NAT - 1]


def test_a_point_far_from_every_centre_does_not_overflow():
    layer = integer_layer(layers.RadialBasis(np.zeros((1, 1, 3)), np.ones((1, 1, 1))))

    assert through(layer, VALUE_LIMIT, -VALUE_LIMIT, VALUE_LIMIT) == [0]


def test_a_class_with_no_vote_gets_the_lowest_margin():
    assert through(tables.Vote(2), NAT, 0, 16, 0) == [2 * NAT + NAT // 16, -4 * NAT // 16]


@pytest.mark.parametrize(
    ("n_sections", "hop", "n_rows"),
    [(1, 10, 1), (2, 13, 2), (3, 10, 3), (5, 25, 4), (6, 11, 5), (4, 12, 6), (5, 20, 7)],
)
def test_biquads_equal_the_difference_equation_written_plainly(n_sections, hop, n_rows):
    bands = [(0.1 * row, 0.1 * row + 0.15) for row in range(1, n_rows + 1)]
    sos = [butter(n_sections, band, "bandpass", output="sos") for band in bands]
    sections = np.rint(np.array(sos)[..., [0, 1, 2, 4, 5]] * [1, 1, 1, -1, -1] * 2**30).astype(int)
    rows = np.random.default_rng(hop).integers(-(2**24), 2**24, (n_rows, 3 * hop))
    expected = []
    for cascade, row in zip(sections.tolist(), rows.tolist(), strict=True):
        x = [0, 0, *row]
        for b0, b1, b2, a1, a2 in cascade:
            y = [0, 0]
            for t in range(2, len(x)):
                y.append(
                    (b0 * x[t] + b1 * x[t - 1] + b2 * x[t - 2] + a1 * y[-1] + a2 * y[-2]) >> 30
                )
            x = y
        expected.append(x[2:])
    biquads = Biquads(sections, hop, 30)

    got = [biquads.filter(chunk).copy() for chunk in np.split(rows, 3, axis=1)]

    assert np.hstack(got).tolist() == expected


@pytest.mark.parametrize("name", ["ppa", "fbcsp", "classbands"])
def test_between_them_the_frozen_models_hold_every_kernel_to_the_last_bit(name):
    assert_decides_as_stored("v1", name, "fixed", seconds=12)
