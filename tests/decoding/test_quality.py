import pytest

from mubeta._decoding.engine import TRAINED_ARTIFACT, Fault
from mubeta._decoding.quality import QualityWatch
from mubeta._model.rules import QualityRules

QUIET = 0
RISING = {"artifact_ratio": 25, "most_artifact_rise": 16}


def qualities(*hops, window_hops=3, settling_hops=1, **rules):
    """Judge hops, each a fault or a power. By default, a fault is reported for four."""
    watch = QualityWatch(QualityRules(settling_hops=settling_hops, **rules), window_hops)
    return [
        watch.update(hop, TRAINED_ARTIFACT // 2) if type(hop) is Fault else watch.update(None, hop)
        for hop in hops
    ]


def has_its_limit_at(power, *before, **rules):
    last = [qualities(*before, power + extra, **rules)[-1] for extra in (-1, 0, 1)]
    return last == ["ok", "artifact", "artifact"]


@pytest.mark.parametrize("fault", Fault)
def test_a_fault_is_reported_until_it_has_left_the_window_and_the_filters_have_settled(fault):
    found = qualities(QUIET, fault, *[QUIET] * 27, window_hops=20, settling_hops=5)

    assert found == ["ok", *[fault.value] * 25, "ok", "ok", "ok"]


def test_a_new_outage_starts_the_count_again_under_its_own_name():
    found = qualities(Fault.GAP, QUIET, Fault.FLAT, *[QUIET] * 4)

    assert found == ["gap"] * 2 + ["flat"] * 4 + ["ok"]


def test_the_jump_that_ends_an_outage_is_named_only_once_the_outage_has_passed():
    found = qualities(Fault.RAILED, QUIET, Fault.ARTIFACT, *[QUIET] * 4)

    assert found == ["railed"] * 4 + ["artifact"] * 2 + ["ok"]


@pytest.mark.parametrize("before", [(), (100,) * 50])
def test_the_limit_of_power_is_never_below_that_of_training(before):
    assert has_its_limit_at(TRAINED_ARTIFACT, *before, **RISING)


def test_in_format_version_1_the_limit_never_rises():
    assert has_its_limit_at(TRAINED_ARTIFACT, *[60_000] * 50)


@pytest.mark.parametrize(
    ("before", "mean"), [([40_001], 10_000), ([40_000] * 2, 17_500), ([40_000, 2000], 8000)]
)
def test_the_limit_is_a_multiple_of_the_running_mean_of_the_power(before, mean):
    assert has_its_limit_at(25 * mean, *before, power_memory_hops=4, **RISING)


def test_the_limit_rises_only_so_far():
    assert has_its_limit_at(16 * TRAINED_ARTIFACT, 60_000, **RISING)


@pytest.mark.parametrize("spoiled", [Fault.GAP, 10 * TRAINED_ARTIFACT])
def test_only_sound_hops_move_the_limit(spoiled):
    at_once = {"window_hops": 1, "settling_hops": 0}

    assert has_its_limit_at(25 * 4000, 4000, spoiled, **at_once, **RISING)
