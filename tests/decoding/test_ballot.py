"""The statistics of a question, on features drawn from known distributions."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mubeta._decoding.ballot import Ballot
from mubeta._decoding.belief import Belief
from mubeta._decoding.dealing import Deal, deal
from tests.support.answering import MEANS, RESPONSE

STATES = np.arange(3)


def outcomes(
    signal, *, n=150, n_options=2, states=STATES, error_rate=0.02, most_rounds=25, trust=0.0
):
    """Ask questions of `signal(rng, state of the first option, round)`, and count the outcomes."""
    rng, counts = np.random.default_rng(0), Counter()
    for _ in range(n):
        ballot, outcome, n_rounds = (
            Ballot(RESPONSE, Belief.prior(RESPONSE), states, n_options, trust),
            None,
            0,
        )
        while outcome is None:
            dealt = deal(ballot.probabilities(), ballot.belief(), states, rng)
            ballot.count(signal(rng, dealt.option_states[0], n_rounds), dealt)
            n_rounds += 1
            outcome = ballot.outcome(error_rate, most_rounds - n_rounds)
        counts[outcome] += 1 / n
        counts["answered"] += isinstance(outcome, int) / n
        counts["rounds"] += n_rounds / n
    return counts


def answering(rng, state, _):
    return rng.normal(MEANS[state])


@pytest.mark.parametrize("n_options", [2, 6, 12])
@pytest.mark.parametrize("states", [[0, 1, 2], [0, 1], [1, 2]])
def test_a_person_who_answers_is_understood_with_any_classes(n_options, states):
    found = outcomes(answering, n=40, n_options=n_options, states=np.array(states))

    assert found[0] > 0.9
    assert found["answered"] - found[0] <= 0.02


UNLIKE_TRAINING = {
    "rest": lambda rng, *_: rng.normal(size=2),
    "twice the noise": lambda rng, *_: rng.normal(0, 2, 2),
    "ten times the noise": lambda rng, *_: rng.normal(0, 10, 2),
    "heavy tails": lambda rng, *_: rng.standard_t(2, 2),
    "one class throughout": lambda rng, *_: rng.normal(MEANS[0]),
    "a bias far beyond one class": lambda rng, *_: rng.normal(4 * MEANS[1]),
    "drift through the classes": lambda rng, _, n: rng.normal(MEANS[0] * (n / 3 - 1)),
    "a slow swing": lambda rng, _, n: rng.normal(3 * np.sin(n / 2) * np.array([1, -1])),
    "no noise at all": lambda *_: MEANS[0],
}


@pytest.mark.parametrize(
    ("name", "n_options"),
    [*((name, 2) for name in UNLIKE_TRAINING), ("rest", 6), ("drift through the classes", 6)],
)
def test_signals_unlike_the_trainings_seldom_give_an_answer(name, n_options):
    assert outcomes(UNLIKE_TRAINING[name], n=200, n_options=n_options)["answered"] <= 0.03


def test_a_lower_error_rate_takes_longer_and_guards_against_clear_but_random_imagery():
    def at_random(rng, *_):
        return rng.normal(MEANS[rng.integers(3)])

    usual, strict = (outcomes(answering, n=50, error_rate=rate) for rate in (0.02, 0.001))

    assert usual["rounds"] + 2 < strict["rounds"]
    assert outcomes(at_random)["answered"] <= 0.04  # the bound for any signal at all
    assert outcomes(at_random, error_rate=0.001)["answered"] <= 0.004


def test_a_person_who_has_just_answered_is_believed_sooner_but_not_at_rest():
    stranger, trusted = (outcomes(answering, n=50, trust=trust) for trust in (0, 1))

    assert trusted["rounds"] + 1.5 < stranger["rounds"]
    for name in ("rest", "one class throughout"):
        assert outcomes(UNLIKE_TRAINING[name], trust=1)["answered"] <= 0.02


def test_a_person_who_answers_is_understood_despite_an_offset_or_some_slips():
    def offset(rng, state, _):
        return rng.normal(MEANS[state] + [2, -1.5])

    def slipping(rng, state, _):
        return rng.normal(MEANS[(state + (rng.random() < 0.1)) % 3])

    for signal in (offset, slipping):
        found = outcomes(signal, n=100)
        assert found[0] > 0.85
        assert found[1] <= 0.02


def test_the_reason_tells_rest_from_too_few_rounds():
    resting = outcomes(UNLIKE_TRAINING["rest"], n=50)

    assert resting["not_answering"] > 0.9
    assert resting["rounds"] < 10
    assert outcomes(answering, n=50, most_rounds=1, states=STATES[:2])["unsure"] > 0.8


def test_a_question_that_cannot_be_settled_in_its_rounds_ends_at_once():
    assert outcomes(answering, n=10, error_rate=1e-6, most_rounds=4)["rounds"] == pytest.approx(1)


def test_a_spell_with_no_difference_between_classes_does_not_cut_later_questions_short():
    ballot = Ballot(RESPONSE, replace(Belief.prior(RESPONSE), means=MEANS[None] / 100), STATES, 2)

    ballot.count(np.zeros(2), Deal(np.array([0, 1]), STATES))

    assert ballot.outcome(0.02, 24) is None


def test_one_round_gives_the_probabilities_of_bayes_rule():
    belief, features = Belief.prior(RESPONSE), np.array([2.0, 0.5])
    densities = np.exp(belief.log_densities(features)[0])
    expected = (0.97 * densities + 0.03 * densities.mean())[[2, 0, 0]]
    ballot = Ballot(RESPONSE, belief, STATES, 3)

    ballot.count(features, Deal(np.array([2, 0, 0]), STATES))

    assert_allclose(ballot.probabilities(), expected / expected.sum())
    assert ballot.belief().means[0, 0, 0] < MEANS[0, 0]


def test_each_hypothesis_learns_from_a_round_as_far_as_the_round_was_no_slip():
    belief, features, states = (
        Belief.prior(RESPONSE),
        np.array([2.0, 0.5]),
        np.array([2, 0, 0, 1, 2]),
    )
    densities = np.exp(belief.log_densities(features)[0])
    likelihoods = (0.97 * densities + 0.03 * densities.mean())[states]
    weights = likelihoods * [0.5, 0.5, 0.04, 0.04, 0.2]  # two options, stuck on each side, resting
    updated = belief.branched(5).updated(features, states, 0.97 * densities[states] / likelihoods)
    ballot = Ballot(RESPONSE, belief, STATES, 2)

    ballot.count(features, Deal(states[:2], STATES))

    assert_allclose(ballot.belief().means, updated.merged(weights / weights.sum()).means)


@pytest.mark.parametrize(("states", "squared_distance"), [([0, 1, 2], 12), ([0, 1], 18)])
def test_a_question_goes_on_while_its_rounds_could_still_bring_the_evidence(
    states, squared_distance
):
    """At the start, the odds against an option are 1 + 0.28 / 0.5 for its rivals, plus 2 × 0.5."""
    ballot = Ballot(RESPONSE, Belief.prior(RESPONSE), np.array(states), 2)
    reachable_odds = 2.56 / (1 + squared_distance / 2) ** 3

    within, beyond = (odds / (1 + odds) for odds in reachable_odds * np.array([1.01, 0.99]))

    assert (ballot.outcome(within, 3), ballot.outcome(beyond, 3)) == (None, "unsure")
