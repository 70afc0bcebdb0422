from dataclasses import replace

import numpy as np
import pytest

from mubeta._simulator import simulate_run
from mubeta_trainer._comparison.jobs import cross_validate
from mubeta_trainer._comparison.people import divide
from mubeta_trainer._comparison.ranking import _paired, conclusion, rank
from mubeta_trainer._methods import method_class
from mubeta_trainer._training.dataset import gather


def runs(*trials, skill=0.5):
    made = (simulate_run("ganglion", trials=n, seed=k, skill=skill) for k, n in enumerate(trials))
    return {str(k): run for k, run in enumerate(made)}


@pytest.mark.parametrize(
    ("trials", "days", "folds_by", "runs_held_out"),
    [
        ((5, 5, 5), "aba", "day", [{0, 2}, {1}]),
        ((5, 5, 5), "aaa", "run", [{0}, {1}, {2}]),
        ((5, 5, 2), "aab", "run", [{0}, {1}, {2}]),
        ((10,), "a", "time", [{0}] * 5),
    ],
)
def test_folds_hold_out_the_largest_unit_that_leaves_enough(trials, days, folds_by, runs_held_out):
    person = divide("", gather(runs(*trials)), list(days))
    assert person.folds_by == folds_by
    assert [set(person.dataset.runs[fold]) for fold in person.held_out] == runs_held_out
    assert sorted(np.concatenate(person.held_out)) == list(range(2 * sum(trials)))


@pytest.fixture(scope="module")
def scored():
    """A person with fewer trials of one class, and CSP's score on them."""
    (run,) = runs(30, skill=0.8).values()
    cues = tuple(cue for k, cue in enumerate(run.cues) if cue.label == "left" or k % 2)
    person = divide("", gather({"run": replace(run, cues=cues)}), [""])
    return person, cross_validate([person], [method_class("csp")()])["csp"][0]


def test_trials_are_weighed_so_that_the_test_is_of_balanced_accuracy(scored):
    person, score = scored
    assert len(set(score.confusion.sum(axis=1))) == 2
    assert _paired([person], [score]).sum() == pytest.approx(score.balanced_accuracy)


@pytest.mark.parametrize(("n_spoiled", "advice"), [(2, "Keep the default"), (20, "--method csp")])
def test_the_default_is_advised_unless_it_is_clearly_behind(scored, n_spoiled, advice):
    person, score = scored
    correct = score.correct & (np.cumsum(score.correct) > n_spoiled)
    worse = replace(score, correct=correct, balanced_accuracy=correct.mean())

    ranking = rank([person], {"auto": [worse], "csp": [score]})

    assert [standing.method for standing in ranking.standings] == ["csp", "auto"]
    assert advice in conclusion(ranking).advice


def test_the_best_of_several_must_beat_chance_by_more_than_one_alone(scored):
    person, score = scored
    lucky = [replace(score, p_value=0.03)]
    assert "guessing" not in conclusion(rank([person], {"csp": lucky})).headline
    assert "guessing" in conclusion(rank([person], {"csp": lucky, "ppa": lucky})).headline


def test_a_method_that_fails_for_one_person_is_not_ranked_on_the_others(scored):
    person, score = scored
    people = [replace(person, name=name) for name in ("s1", "s2")]
    ranking = rank(people, {"ppa": [score, "No signal."], "csp": [score, score]})
    assert [standing.method for standing in ranking.standings] == ["csp"]
    assert ranking.failures == {"ppa": "s2: No signal."}
