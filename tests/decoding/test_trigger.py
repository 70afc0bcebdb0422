from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from mubeta._decoding.trigger import Trigger, level_for
from mubeta._model.rules import Rules, TriggerRules
from tests.support.decisions import unseen_uv

NAT = 2**16
RULES = TriggerRules(
    baseline_hops=100,
    least_baseline_hops=30,
    memory_hops=1200,
    silence_hops=400,
    most_rise=3 * NAT,
    evidence_hops=12,
    lead_hops=16,
    floor_percent=70,
    ceiling_percent=200,
    release_percent=75,
    long_hold_hops=80,
    late_release_percent=25,
    even_odds=2 * NAT,
    least_level=NAT // 4,
    least_lead=NAT // 2,
)
REST, LEFT, RIGHT, EITHER, FAULT = (0, 0), (4, 2), (2, 4), (4, 3.9), None
BASELINE = (REST, 100)


def fired(*stretches, commands=("left", "right"), offset=0, label=None, **rules):
    """Return (hop, command) for stretches of (unadapted scores, hops), at a level of 2 nats."""
    card = SimpleNamespace(commands=commands, window_hops=20, memory_hops=None)
    trigger = Trigger(card, Rules(trigger=replace(RULES, **rules)))
    trigger.set_threshold(0.5)
    trigger.take_baseline(rules.get("baseline_hops", RULES.baseline_hops))
    found = []
    for hop, scores in enumerate(scores for scores, n in stretches for _ in range(n)):
        if scores is FAULT:
            trigger.skip()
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
    assert level_for(threshold, RULES) / NAT == pytest.approx(expected, abs=0.01)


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
    [(soon, _)], [(late, _)] = (fired(BASELINE, (REST, n), (LEFT, 30)) for n in (1200, 36_000))
    assert late - 36_000 == soon - 1200


def test_a_long_game_does_not_become_rest():
    assert (
        names(BASELINE, *[(LEFT, 50), (REST, 25), (RIGHT, 50), (REST, 25)] * 60)
        == [
            "left",
            "right",
        ]
        * 60
    )


@pytest.mark.parametrize("commands", [("left",), ("left", "right")])
def test_one_held_thought_is_one_command_and_the_next_is_another(commands):
    script = BASELINE, (REST, 300), (LEFT, 200), (REST, 50), (LEFT, 60)
    assert names(*script, commands=commands) == ["left", "left"]


def test_a_long_thought_must_drop_further_than_a_short_one_to_end():
    def with_a_dip_after(n_hops):
        return names(BASELINE, (REST, 900), (LEFT, n_hops), ((1, 0), 40), (LEFT, 30))

    assert (with_a_dip_after(40), with_a_dip_after(100)) == (["left", "left"], ["left"])


def test_a_blink_does_not_end_a_thought():
    assert names(BASELINE, (REST, 300), (LEFT, 50), (FAULT, 25), (LEFT, 50)) == ["left"]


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


def test_an_unclear_side_gives_no_command():
    assert names(BASELINE, (EITHER, 50)) == []


def test_what_rest_says_about_the_sides_does_not_count():
    assert names(BASELINE, (REST, 900), ((-9, 0), 30), (LEFT, 12)) == ["left"]


def test_an_adaptive_model_fires_only_its_label():
    assert names(BASELINE, (LEFT, 50), label="rest") == []
    assert names(BASELINE, (LEFT, 50), label="left") == ["left"]


def test_a_hop_that_ends_in_a_loss_may_come_late_and_so_gives_no_command(new_decoder):
    samples = unseen_uv(90)
    due = next(decision for decision in new_decoder().push(samples) if decision.command)
    samples[:, round(250 * due.time) - 1] = np.nan

    first = next(decision for decision in new_decoder().push(samples) if decision.command)

    assert (first.command, round(first.time - due.time, 6)) == (due.command, 0.1)


def test_the_threshold_can_change_while_running(new_decoder):
    decoder, samples = new_decoder(threshold=1), unseen_uv(140)

    before = decoder.push(samples[:, :12_500])
    decoder.threshold = 0.5
    commands = [d for d in decoder.push(samples[:, 12_500:]) if d.command]

    assert not any(decision.command for decision in before)
    assert {decision.command for decision in commands} == {"left", "right"}
    assert all(d.label == d.command and d.evidence[d.command] == 1 for d in commands)
