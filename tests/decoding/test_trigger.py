import random
from collections import Counter
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from mubeta._decoding.day_state import RestLevels
from mubeta._decoding.engine import CERTAIN
from mubeta._decoding.old_triggers import TriggerV1, trigger_for
from mubeta._decoding.trigger import Trigger, level_for
from mubeta._model.rules import QualityRules, Rules, TriggerRulesV2
from mubeta._model.tables import VALUE_LIMIT
from tests.decoding.models import NAT, TRIGGER, TRIGGER_V2
from tests.support.answering import hop_at

REST, LEFT, RIGHT, EITHER = (0, 0), (4, 2), (2, 4), (4, 3.9)
FAULT, OUTAGE = "fault", "outage"
BASELINE = (REST, 100)


def fired(*stretches, commands=("left", "right"), offset=0, label=None, base=TRIGGER, **rules):
    """Return (hop, command) for stretches of (unadapted scores, hops), at a level of 2 nats."""
    card = SimpleNamespace(commands=commands, window_hops=20, memory_hops=None, threshold=0.5)
    trigger = trigger_for(card, Rules(trigger=replace(base, **rules)))
    trigger.set_threshold(0.5)
    trigger.take_baseline(rules.get("baseline_hops", TRIGGER.baseline_hops))
    found = []
    for hop, scores in enumerate(scores for scores, n in stretches for _ in range(n)):
        if scores in (FAULT, OUTAGE):
            trigger.skip(outage=scores == OUTAGE)
            continue
        row = [round((score + offset) * NAT) for score in scores[: len(commands)]]
        if command := trigger.update(row + [0] * len(row), label, label is not None, False):
            found.append((hop, command))
    return found


def names(*stretches, **options):
    return [command for _, command in fired(*stretches, **options)]


@pytest.mark.parametrize("threshold", [0.2, 0.5, 0.9, 0.999])
def test_the_level_is_the_thresholds_log_odds(threshold):
    expected = 2 + np.log(threshold / (1 - threshold))
    assert level_for(threshold, TRIGGER) / NAT == pytest.approx(expected, abs=0.01)


def test_no_threshold_stands_for_less_than_the_least_level():
    assert level_for(0.001, TRIGGER) == TRIGGER.least_level


def test_until_a_threshold_below_1_is_set_not_even_the_highest_scores_fire():
    card = SimpleNamespace(
        commands=("grasp",), window_hops=20, memory_hops=(30, 600), threshold=0.5
    )
    trigger = Trigger(card, Rules(trigger=replace(TRIGGER, most_rise=VALUE_LIMIT)))

    commands = {trigger.update([VALUE_LIMIT] * 2, "grasp", True, False) for _ in range(200)}

    assert (commands, trigger.baseline_hops_left, trigger.has_baseline) == ({None}, 0, False)


def test_evidence_takes_most_of_a_second_to_build():
    assert fired(BASELINE, (LEFT, 7), (REST, 50)) == []
    assert fired(BASELINE, (LEFT, 20)) == [(108, "left")]  # about 4 × (1 − (11/12)⁸) = 2


def test_nothing_fires_in_the_baseline():
    assert fired((REST, 50), (LEFT, 50)) == []


@pytest.mark.parametrize("offset", [-20, 20])
def test_the_days_level_of_rest_changes_nothing(offset):
    script = BASELINE, (REST, 50), (LEFT, 30), (REST, 50), (RIGHT, 30)
    assert fired(*script, offset=offset) == fired(*script) != []


def test_a_long_rest_changes_nothing():
    [(soon, _)], [(late, _)] = (fired(BASELINE, (REST, n), (LEFT, 30)) for n in (1200, 9000))
    assert late - 9000 == soon - 1200


def test_a_long_game_does_not_become_rest():
    game = [(LEFT, 50), (REST, 25), (RIGHT, 50), (REST, 25)] * 60
    assert names(BASELINE, *game) == ["left", "right"] * 60


@pytest.mark.parametrize("commands", [("left",), ("left", "right")])
def test_one_held_thought_is_one_command_and_the_next_is_another(commands):
    script = BASELINE, (REST, 300), (LEFT, 200), (REST, 50), (LEFT, 60)
    assert names(*script, commands=commands) == ["left", "left"]


def test_in_version_2_a_long_thought_must_drop_further_than_a_short_one_to_end():
    def with_a_dip_after(n_hops):
        return names(
            BASELINE, (REST, 900), (LEFT, n_hops), ((1, 0), 40), (LEFT, 30), base=TRIGGER_V2
        )

    assert (with_a_dip_after(40), with_a_dip_after(100)) == (["left", "left"], ["left"])


def test_a_blink_does_not_end_a_thought():
    assert names(BASELINE, (REST, 300), (LEFT, 50), (FAULT, 25), (LEFT, 50)) == ["left"]


def test_evidence_from_before_an_outage_does_not_count_for_another_command():
    def delay_after(interruption):
        script = BASELINE, (REST, 300), (LEFT, 50), (interruption, 50), ((-9, 4), 50)
        return fired(*script)[1][0] - 500

    from_rest = fired(BASELINE, (REST, 400), ((-9, 4), 50))[0][0] - 500
    assert delay_after(FAULT) == 0
    assert delay_after(OUTAGE) == pytest.approx(from_rest, abs=1)


def test_a_fault_drops_the_evidence():
    assert names(BASELINE, (LEFT, 7), (FAULT, 1), (LEFT, 7)) == []


def test_another_command_waits_for_the_window_to_be_renewed():
    (first, _), (second, command) = fired(BASELINE, (LEFT, 9), ((-9, 4), 60))
    assert (second - first, command) == (26, "right")


def test_a_switch_comes_back_when_rest_has_drifted_above_its_level():
    script = BASELINE, ((3,), 6000), ((7,), 30), ((3,), 100), ((7,), 30)
    hops = [hop for hop, _ in fired(*script, commands=("grasp",))]
    assert [hop > 6100 for hop in hops] == [False, True, True]


def test_imagery_in_the_baseline_errs_towards_silence_and_wears_off():
    assert names((LEFT, 100), (REST, 20), (LEFT, 30)) == []
    assert names((LEFT, 100), (REST, 900), (LEFT, 30)) == ["left"]


def test_a_spoiled_baseline_is_not_used():
    assert names((FAULT, 80), (LEFT, 20), (REST, 50), (LEFT, 30)) == ["left"]


def test_with_no_baseline_the_level_of_rest_is_that_of_training():
    assert names((REST, 50), (LEFT, 30), baseline_hops=0) == ["left"]


def after_a_baseline():
    """Return a trigger with a level of 2 nats, whose scores at rest are 1 nat."""
    card = SimpleNamespace(
        commands=("left", "right"), window_hops=20, memory_hops=None, threshold=0.5
    )
    trigger = Trigger(card, Rules(trigger=TRIGGER))
    trigger.set_threshold(0.5)
    trigger.take_baseline(100)
    for number in range(100):
        trigger.take(hop_at(number, (1, 1)))
    return trigger


@pytest.mark.parametrize(
    ("cued", "scores", "marks", "held"),
    [
        ("left", (3.1, 1), {}, "left"),
        ("left", (2.9, 1), {}, None),
        ("right", (3.1, 1), {}, None),
        (None, (3.1, 1), {}, None),
        *(
            ("left", (3.1, 1), {mark: mark != "clean"}, None)
            for mark in ("late", "suspect", "clean")
        ),
    ],
)
def test_in_a_cued_trial_only_its_class_is_held_and_rest_is_not_updated(cued, scores, marks, held):
    trigger = after_a_baseline()

    for number in range(20):
        trigger.stand_by(hop_at(number, scores, **marks), cued)

    assert trigger.holder.held == held
    assert trigger.rest_levels() == after_a_baseline().rest_levels()


@pytest.mark.parametrize("rescaled", [False, True])
def test_only_a_change_of_gain_discards_the_baseline(rescaled):
    trigger = after_a_baseline()

    trigger.take(hop_at(100, clean=False, rescaled=rescaled))

    levels = RestLevels((0, 0), 0, 0) if rescaled else RestLevels((NAT, NAT), 100, NAT)
    assert (trigger.has_baseline, trigger.rest_levels()) == (not rescaled, levels)


def test_an_unclear_side_gives_no_command():
    assert names(BASELINE, (EITHER, 50)) == []


def test_what_rest_says_about_the_sides_does_not_count():
    assert names(BASELINE, (REST, 900), ((-9, 0), 30), (LEFT, 12)) == ["left"]


def test_only_in_version_2_must_an_adaptive_models_command_be_its_label():
    assert names(BASELINE, (LEFT, 50), label="rest", base=TRIGGER_V2) == []
    assert names(BASELINE, (LEFT, 50), label="left", base=TRIGGER_V2) == ["left"]
    assert names(BASELINE, (LEFT, 50), label="rest") == ["left"]


def version_1(threshold=0.5):
    """Return a trigger of format version 1, after the pause that a stream starts with."""
    trigger = TriggerV1(
        SimpleNamespace(commands=("a", "b"), window_hops=20, threshold=0.5), Rules()
    )
    trigger.set_threshold(threshold)
    trigger.take_baseline(300)
    assert drive(trigger, (1, 1), 25) == []
    assert trigger.progress() == {"a": 0, "b": 0}
    return trigger


def drive(trigger, shares, n_hops, label="a", late=False):
    """Return the numbers, from 1, of the decisions at which the label fires."""
    commands = [
        trigger.update([round(share * CERTAIN) for share in shares], label, True, late)
        for _ in range(n_hops)
    ]
    assert set(commands) <= {None, label}
    return [number for number, command in enumerate(commands, 1) if command]


def test_version_1_takes_no_baseline():
    trigger = version_1()
    assert (trigger.baseline_hops_left, trigger.has_baseline, trigger.take_n_open()) == (
        0,
        False,
        0,
    )


def test_version_1_moves_the_evidence_a_quarter_of_the_way_and_a_fault_drops_it():
    trigger = version_1()

    drive(trigger, (1, 0.5), 2)
    assert trigger.progress() == {"a": (1 - 0.75**2) / 0.5, "b": 1 - 0.75**2}

    trigger.skip()
    assert trigger.progress() == {"a": 0, "b": 0}


@pytest.mark.parametrize(("threshold", "hop"), [(0.4375, 2), (0.4376, 3), (0.7, 5)])
def test_version_1_fires_once_for_a_held_thought_when_the_evidence_is_reached(threshold, hop):
    assert drive(version_1(threshold), (1, 0), 100) == [hop]


@pytest.mark.parametrize(("dip", "again"), [(0.375, []), (0.3749, [3]), (0, [3])])
def test_version_1_lets_go_below_three_quarters_of_the_threshold(dip, again):
    trigger = version_1()
    drive(trigger, (1, 0), 40)
    assert trigger.progress() == {"a": 0, "b": 0}

    drive(trigger, (dip, 0), 1)

    assert drive(trigger, (0.9, 0), 3) == again


def test_version_1_builds_nothing_up_until_the_window_has_been_renewed():
    trigger = version_1()

    assert drive(trigger, (1, 0.9), 3) == [3]
    assert drive(trigger, (0, 1), 60, "b") == [25 + 3]


@pytest.mark.parametrize("hindrance", [{"label": "b"}, {"label": "rest"}, {"late": True}])
def test_version_1_fires_only_the_label_and_never_late(hindrance):
    trigger = version_1()

    assert drive(trigger, (1, 0), 9, **hindrance) == []
    assert trigger.progress() == {"a": 1, "b": 0}
    assert drive(trigger, (1, 0), 1) == [1]


class Manual:
    """The section "How a command fires" of docs/commands.md. Every division rounds down."""

    def __init__(self, commands, rules, pause_hops):
        self.commands, self.rules, self.pause_hops = commands, rules, pause_hops
        self.mean, self.n_seen, self.rest = dict.fromkeys(commands, 0), 0, 0
        self.held, self.free_after, self.age = None, pause_hops, 0
        self.n_open, self.has_baseline = 0, False

    def baseline(self, hops):
        self.evidence, self.averages = 0, dict.fromkeys(self.commands, 0)
        clean = [hop for hop in hops if hop]
        usable = len(clean) >= self.rules.least_baseline_hops or 2 * len(clean) > len(hops)
        self.has_baseline = usable if hops else self.has_baseline
        if usable:
            self.mean = {c: sum(hop.drifting[c] for hop in clean) // len(clean) for c in self.mean}
            self.n_seen, self.rest = len(clean), sum(self.mean.values()) // len(self.mean)
            self.held, self.free_after = None, self.age

    def fault(self):
        self.averages = dict.fromkeys(self.commands, 0)
        self.evidence = self.evidence if self.held else 0

    def decision(self, hop):
        rules, level = self.rules, self.rules.even_odds
        is_v2 = isinstance(rules, TriggerRulesV2)
        self.age, self.n_seen = self.age + 1, self.n_seen + 1
        # 1. Re-centring
        for c, score in hop.drifting.items():
            self.mean[c] += (score - self.mean[c]) // min(self.n_seen, rules.memory_hops)
        scores = {c: hop.drifting[c] - self.mean[c] + hop.steady[c] for c in self.commands}
        risen = sum(self.mean.values()) // len(self.mean) - self.rest
        if self.age > rules.silence_hops:
            self.rest += risen // rules.memory_hops
        best = max(scores.values()) + within(0, risen, rules.most_rise)
        # 2. Is anything imagined?
        least = -(level * rules.floor_percent // 100)
        most = level * rules.ceiling_percent // 100 if is_v2 else 2**62
        self.evidence += (within(least, best, most) - self.evidence) // rules.evidence_hops
        # 3. Which?
        imagined = within(0, best, level) * CERTAIN // level
        for c, score in scores.items():
            self.averages[c] += (score * imagined // CERTAIN - self.averages[c]) // rules.lead_hops
        # 5. Letting go
        brief = not is_v2 or self.age < rules.long_hold_hops
        percent = rules.release_percent if brief else rules.late_release_percent
        if self.evidence < level * percent // 100:
            self.held = None
        # 4. Firing
        is_open = self.age > self.free_after and self.evidence >= level and not hop.late
        is_open &= not is_v2 or best >= level
        self.n_open += is_open
        leader, is_clear = self.leader(), self.margin() == rules.least_lead
        if (
            is_open
            and is_clear
            and leader != self.held
            and (not is_v2 or hop.must_be in (None, leader))
        ):
            self.held, self.free_after, self.age = leader, self.pause_hops, 0
            return leader
        return None

    def leader(self):
        return max(self.averages, key=self.averages.get)

    def margin(self):
        """By how much the leader leads every other command, up to what it needs."""
        leader = self.leader()
        leads = [self.averages[leader] - a for c, a in self.averages.items() if c != leader]
        return min([*leads, self.rules.least_lead])

    def progress(self):
        """The evidence as a share of the level; half of that while no command leads."""
        needed, level = self.rules.least_lead, self.rules.even_odds
        share = within(0, self.evidence, level) * CERTAIN // level
        share = share * (needed + self.margin()) // (2 * needed) / CERTAIN
        can_fire = self.age >= self.free_after and self.leader() != self.held
        return {c: share * (can_fire and c == self.leader()) for c in self.commands}


def within(least, value, most):
    return sorted([least, value, most])[1]


def random_rules(rng, version):
    """Memories of a few hops and levels of a few units, so that every bound is often just met."""
    level = rng.choice([3, 7, 20, 130, 900])
    return replace(
        replace(TRIGGER_V2, long_hold_hops=rng.randint(3, 7)) if version == 2 else TRIGGER,
        least_baseline_hops=4,
        memory_hops=rng.choice([3, 9, 30]),
        silence_hops=rng.randint(7, 12),
        most_rise=rng.choice([level // 2, 2 * level]),
        evidence_hops=rng.randint(1, 3),
        lead_hops=rng.randint(1, 4),
        even_odds=level,
        least_level=1,
        least_lead=level // 3 + 1,
    )


def random_hops(rng, n_hops, commands, level, *, adaptive, spoiled):
    """Yield thoughts that last a few hops each, with None for a hop whose quality is not ok."""
    n, thought = len(commands), []
    for _ in range(n_hops):
        if not thought or rng.random() < 0.2:
            thought = [rng.choice([-1, 0, 0, 1, 2]) * level for _ in range(2 * n)]
        scores = [score + rng.randint(-level, level) // 2 for score in thought]
        unadapted, adapted = scores[:n], scores[n:] if adaptive else [0] * n
        adapting, label = adaptive and rng.random() < 0.8, rng.choice([*commands, "rest"])
        late = rng.random() < 0.1
        given = unadapted + adapted, label, adapting, late
        if not adapting:  # a frozen model's whole score is re-centred
            unadapted, adapted = map(sum, zip(unadapted, adapted, strict=True)), [0] * n
        hop = SimpleNamespace(given=given, late=late, must_be=label if adapting else None)
        hop.drifting, hop.steady = (
            dict(zip(commands, part, strict=True)) for part in (unadapted, adapted)
        )
        yield None if rng.random() < spoiled else hop


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize("adaptive", [False, True])
@pytest.mark.parametrize("commands", ["a", "ab", "abc"])
def test_random_streams_are_judged_as_the_manual_says(commands, adaptive, version):
    rng, seen = random.Random(f"{commands} {adaptive}"), Counter()
    card = SimpleNamespace(
        commands=commands, window_hops=3, memory_hops=(1, 1) * adaptive or None, threshold=0.5
    )
    for _ in range(30):
        rules = random_rules(rng, version)
        trigger = trigger_for(card, Rules(QualityRules(settling_hops=1), rules))
        manual, stream = Manual(commands, rules, 4), (commands, rules.even_odds)
        trigger.set_threshold(0.5)
        for stretch in range(3):
            n_hops = rng.choice([0, rng.randint(1, 10)])
            baseline = list(random_hops(rng, n_hops, *stream, adaptive=adaptive, spoiled=0.4))
            if n_hops or stretch:
                trigger.take_baseline(n_hops)
            for n_done, hop in enumerate(baseline):
                assert trigger.baseline_hops_left == n_hops - n_done
                assert (trigger.update(*hop.given) if hop else trigger.skip()) is None
            manual.baseline(baseline)
            assert trigger.has_baseline == manual.has_baseline

            for hop in random_hops(rng, 25, *stream, adaptive=adaptive, spoiled=0.06):
                command = trigger.update(*hop.given) if hop else trigger.skip()
                assert command == (manual.decision(hop) if hop else manual.fault())
                assert (trigger.progress(), trigger.take_n_open()) == (
                    manual.progress(),
                    manual.n_open,
                )
                manual.n_open = 0
                seen[command] += 1

    assert min(seen[command] for command in commands) >= 10
