"""A cued trial, on hops made by hand."""

from dataclasses import replace

import numpy as np
import pytest

from mubeta import InputError
from mubeta._decoding.responses import Responses
from mubeta._decoding.trial_rule import TrialRule
from tests.support.answering import MEANS, RESPONSE, RULES_CARD, SCORES, hop_at

TRIAL = replace(RESPONSE, first_hop=20, last_hop=40)


def rested():
    responses = Responses(RULES_CARD)
    responses.resting.extend([[0, 0, 0, 0]] * 300)
    return responses


def play(
    cued, scores, *, seconds=4, responses=None, response=TRIAL, start_s=0, spoil=lambda number: {}
):
    """Return the trial, and each command that it gave with its time."""
    rule = TrialRule(cued, seconds, responses or rested(), response, time_s=float(start_s))
    commands, number = [], 0
    while not rule.prompt.done:
        number += 1
        changes = dict(spoil(number))
        stale = changes.pop("stale", False)
        if command := rule.take(
            hop_at(10 * start_s + number, changes.pop("scores", scores), **changes), stale
        ):
            commands.append((command, number / 10))
    assert number == int(seconds * 10)
    return rule.prompt, commands


def test_clear_imagery_gives_one_command_as_soon_as_the_window_holds_it():
    trial, commands = play("left", [6, 0])

    assert commands == [("left", 2.0)]
    assert (trial.hit, trial.label, trial.reason, trial.end_s) == (True, "left", None, 4)
    assert sum(trial.probabilities.values()) == pytest.approx(1)


def test_faint_imagery_gives_its_command_only_at_the_end():
    assert play("left", [1.7, 0])[1] == [("left", 4.0)]
    assert play("left", [1.4, 0])[1] == []


@pytest.mark.parametrize("imagined", ["rest", "right"])
def test_rest_or_another_movement_gives_no_command(imagined):
    trial, commands = play("left", SCORES[imagined] * 1.5)

    assert (commands, trial.hit, trial.label, trial.reason) == ([], False, imagined, None)


def test_a_cue_for_rest_can_be_a_hit_but_gives_no_command():
    trial, commands = play(b"rest".decode(), SCORES["rest"])  # a new string, as from a message

    assert (trial.hit, commands) == (True, [])
    assert not play("rest", SCORES["left"])[0].hit
    assert not play("rest", [9, 0], spoil=lambda n: {"scores": [0, 0]} if n < 22 else {})[0].hit


def test_a_trial_shorter_than_the_window_is_judged_at_its_last_decision():
    assert play("left", [6, 0], seconds=1.25)[1] == [("left", 1.2)]


@pytest.mark.parametrize("change", [{"clean": False}, {"late": True}, {"stale": True}])
def test_a_spoiled_or_late_hop_gives_no_command(change):
    trial, commands = play("left", [6, 0], spoil=lambda n: change)
    _, delayed = play("left", [6, 0], spoil=lambda n: change if n < 25 else {})

    assert (commands, trial.hit, trial.reason) == ([], False, "poor_signal")
    assert delayed == [("left", 2.9 if "clean" in change else 2.5)]


def test_imagery_before_an_outage_moves_nothing_after_it():
    def with_outage(outage):
        before = {"scores": [6, 0], "late": True}
        return lambda n: before if n < 35 else {"outage": outage and n == 35}

    assert play("left", [0, 0], spoil=with_outage(False))[1] == [("left", 3.5)]
    assert play("left", [0, 0], spoil=with_outage(True))[1] == []


def test_a_hit_stays_a_hit_when_the_signal_then_fails():
    trial, _ = play("left", [6, 0], spoil=lambda n: {"clean": n < 22})

    assert (trial.hit, trial.reason) == (True, None)


@pytest.mark.parametrize("distance", [0.5, 1.5, 3])
def test_a_person_who_rests_seldom_gets_the_command_whatever_the_models_strength(distance):
    rng, responses = np.random.default_rng(0), rested()
    response = replace(TRIAL, means=MEANS * distance / 3)

    hits = [
        play("left", rng.normal(size=2), responses=responses, response=response, start_s=8 * k)[
            0
        ].hit
        for k in range(300)
    ]

    assert np.mean(hits) <= 0.12


def test_trials_teach_what_imagery_looks_like_today():
    responses = rested()

    for start_s in range(0, 80, 8):
        play("left", [6, 0], responses=responses, start_s=start_s)

    assert responses.belief(TRIAL, 80).means[0, 0] == pytest.approx([6, 0], abs=0.4)


@pytest.mark.parametrize(
    ("cued", "seconds"), [("feet", 4), (0, 4), ("left", 0.9), ("left", 601), ("left", "4")]
)
def test_an_impossible_trial_is_refused(cued, seconds):
    with pytest.raises(InputError, match=r"Cue one of left, rest, right|from 1 to 600"):
        TrialRule(cued, seconds, rested(), TRIAL, time_s=0.0)
