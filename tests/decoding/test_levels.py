"""Muscle, closed eyes and a stronger amplifier, on levels made by hand."""

import math

import pytest
from numpy.testing import assert_array_equal

from mubeta._decoding.levels import LEVEL_PER_BIT, Attenuator, DisturbanceWatch, band_means
from mubeta._model.rules import LevelRules

RULES = LevelRules(
    usual_level_hops=1000,
    disturbing_rise=100,
    most_excess=500,
    disturbed_creep=20,
    steady_level_hops=4,
)
BIT = LEVEL_PER_BIT


def disturbed(*rises, usual=(7000, -3000)):
    """Judge hops in which the second band has risen, after a long rest."""
    watch = DisturbanceWatch(RULES)
    assert not any(watch.is_disturbed([*usual]) for _ in range(2000))
    return [watch.is_disturbed([usual[0], usual[1] + rise]) for rise in rises]


def changes(*hops, attenuator=None):
    """Return the changes of attenuation for hops, each its levels in bits and any outage."""
    attenuator, found = attenuator or Attenuator(RULES), []
    for hop in hops:
        *levels, outage = hop if isinstance(hop[-1], str) else (*hop, "ok")
        found.append(attenuator.update([round(level * BIT) for level in levels], outage))
    return found


def attenuated(bits):
    attenuator = Attenuator(RULES)
    changes(*[(bits,)] * 4, (0,), attenuator=attenuator)
    assert attenuator.bits == bits
    return attenuator


def test_a_level_is_the_mean_over_its_bands_signals():
    assert_array_equal(band_means([1, 2], 3), [[1, 0, 0], [0, 0.5, 0.5]])
    assert_array_equal(band_means(None, 4), [[0.25] * 4])
    assert round(math.log(4) * 2**16) == BIT


def test_a_large_rise_counts_at_once_and_a_small_one_when_it_has_lasted():
    assert (disturbed(600), disturbed(599)) == ([True], [False])
    assert disturbed(*[200] * 6) == [False] * 4 + [True] * 2
    assert not any(disturbed(*[100] * 99))


def test_any_excess_makes_a_hop_suspect():
    watch, found = DisturbanceWatch(RULES), []
    for level in [0] * 999 + [100, 102, 0]:
        watch.is_disturbed([level])
        found.append(watch.is_suspect)

    assert found[-3:] == [False, True, False]


def test_a_fall_is_never_a_disturbance():
    assert not any(disturbed(*[-900] * 50))


def test_a_disturbance_lasts_until_the_sum_has_run_down():
    assert disturbed(9000, 100, 0, 0, 0, 0, 0, 599) == [1, 1, 1, 1, 1, 1, 0, 0]
    assert disturbed(400, 0, 400) == [0, 0, 1]


def test_the_usual_levels_are_running_means_that_a_disturbance_moves_only_slowly():
    watch = DisturbanceWatch(RULES)
    for levels in ([0, 90], [60, 30]):
        watch.is_disturbed(levels)
    assert watch.usual == [30, 60]

    assert watch.is_disturbed([9000, 0])
    assert watch.usual == [30 + 20 // 3, 40]

    watch.start_again()
    assert not watch.is_disturbed([9000, 0])


def test_the_memory_stops_growing():
    watch = DisturbanceWatch(RULES)
    for level in [0] * 3000 + [-5000]:
        watch.is_disturbed([level])

    assert watch.usual == [-5]


@pytest.mark.parametrize(("level", "bits"), [(0.99, 0), (1, 1), (1.49, 1), (1.5, 2), (30, 10)])
def test_a_steadily_strong_signal_is_halved_as_often_as_its_weakest_band_needs(level, bits):
    assert changes((40, 50), (40, level), (50, 40), (40, 40)) == [0, 0, 0, bits]


def test_it_goes_on_listening_after_a_change_until_the_signal_is_usual():
    assert changes(*[(3,)] * 4, *[(2,)] * 4, (0,), *[(5,)] * 9) == [
        0,
        0,
        0,
        3,
        0,
        0,
        0,
        2,
        *[0] * 10,
    ]


@pytest.mark.parametrize("outage", ["gap", "flat", "railed"])
def test_an_outage_restarts_the_count_but_does_not_end_the_listening(outage):
    assert changes((2,), (2,), (2,), (2, outage), (0, outage), *[(2,)] * 4) == [0] * 8 + [2]


@pytest.mark.parametrize(
    ("hop", "change"),
    [
        ((-9, -1.49), 0),
        ((-9, -1.5), -1),
        ((-2,), -2),
        ((-9, "flat"), -3),
        ((-9, "gap"), 0),
        ((-9, "railed"), 0),
    ],
)
def test_too_much_attenuation_is_taken_back_at_any_time(hop, change):
    assert changes(*[hop] * 4, attenuator=attenuated(3)) == [0, 0, 0, change]


def test_after_a_fall_it_may_rise_again_but_the_two_do_not_add_up():
    hops = *[(-3,)] * 4, (2,), (2,), (2,), (-2,), *[(2,)] * 4

    assert changes(*hops, attenuator=attenuated(4)) == [0, 0, 0, -3, *[0] * 7, 2]


def test_a_weak_signal_is_never_amplified():
    assert not any(changes(*[(-5,)] * 9))
