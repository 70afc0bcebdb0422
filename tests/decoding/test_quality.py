from types import SimpleNamespace
from unittest.mock import Mock

import pytest

from mubeta._decoding.day_state import UsualLevels
from mubeta._decoding.engine import TRAINED_ARTIFACT, Fault
from mubeta._decoding.levels import LEVEL_PER_BIT
from mubeta._decoding.quality import QualityWatch, SignalJudge
from mubeta._model.rules import LevelRules, QualityRules, Rules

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


class Judged:
    """A `SignalJudge` of one band, whose window is one hop, and an engine that notes its calls."""

    def __init__(self, *, adaptive=True, has_levels=True):
        levels = LevelRules(1000, 100, 500, 20, steady_level_hops=2) if has_levels else None
        card = SimpleNamespace(memory_hops=(1, 2) if adaptive else None, window_hops=1)
        model = SimpleNamespace(card=card, rules=Rules(QualityRules(1), None, levels))
        self.engine = Mock(spec=["attenuate", "forget", "levels"])
        self.judge = SignalJudge(model, self.engine)

    def assess(self, *levels, fault=None, decided=True, has_too_few=False):
        """Return the result for the last of the hops with these levels."""
        for level in levels:
            self.engine.levels = [level]
            result = self.judge.assess(fault, 7, decided, has_too_few)
        return result


STRONG = 3 * LEVEL_PER_BIT


def test_a_disturbance_is_first_suspected_and_then_an_artifact():
    judged = Judged()

    assert judged.assess(*[0] * 50) == ("ok", 0, False)
    assert judged.assess(900, decided=False) == ("ok", 0, False)
    assert judged.assess(300) == ("ok", 0, True)
    assert judged.assess(900) == ("artifact", 0, True)
    assert Judged(has_levels=False).assess(0, 0, 9000) == ("ok", 0, False)


def test_too_few_channels_make_an_artifact_unless_there_is_a_worse_fault():
    assert Judged().assess(0, has_too_few=True) == ("artifact", 0, False)
    assert Judged().assess(0, has_too_few=True, fault=Fault.FLAT) == ("flat", 0, False)


@pytest.mark.parametrize("adaptive", [True, False])
def test_a_change_of_gain_spoils_the_window_and_resets_what_was_learned(adaptive):
    judged = Judged(adaptive=adaptive)

    assert judged.assess(STRONG, STRONG) == ("artifact", 3, False)

    judged.engine.attenuate.assert_called_once_with(3)
    assert judged.engine.forget.called == adaptive
    assert judged.judge.state()[1] == UsualLevels((), 0, 3)
    assert judged.assess(0, 0, 0, -STRONG, -STRONG)[1] == -3


@pytest.mark.parametrize(
    ("options", "change"),
    [({"decided": False}, 0), ({"fault": Fault.RAILED}, 0), ({"fault": Fault.ARTIFACT}, 3)],
)
def test_the_gain_is_measured_only_in_a_whole_window(options, change):
    assert Judged().assess(STRONG, STRONG, **options)[1] == change


def test_the_gain_is_not_measured_while_an_outage_is_still_in_the_window():
    judged = Judged()
    judged.assess(STRONG, fault=Fault.GAP)

    assert [judged.assess(STRONG)[1] for _ in range(4)] == [0, 0, 0, 3]


def test_only_a_baseline_lets_the_attenuation_rise_again():
    judged = Judged()
    assert judged.assess(0, STRONG, STRONG)[1] == 0

    judged.judge.begin_baseline()

    assert judged.judge.state()[1].n_hops == 0
    assert judged.assess(STRONG, STRONG)[1] == 3


def test_an_adopted_state_replaces_the_judges_own():
    judged, older, levels = Judged(), Judged(has_levels=False), UsualLevels((40,), 9, 2)

    for each in (judged, older):
        each.judge.adopt(5, levels)

    assert (judged.judge.state(), older.judge.state()) == ((5, levels), (5, None))
    judged.engine.attenuate.assert_called_once_with(2)
    assert judged.assess(STRONG, STRONG)[1] == 0
