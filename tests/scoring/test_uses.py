"""The grade of each use, at its bounds, and which use the verdict leads with."""

from dataclasses import replace

import numpy as np
import pytest

import mubeta
from mubeta._scoring.figures import CuedFigures, QuestionFigures, Rehearsal
from mubeta._scoring.score import Score, with_rehearsal
from mubeta._scoring.uses import best_verdict, uses_of
from tests.decoding.models import FROZEN
from tests.scoring.test_verdict import GOOD
from tests.support.answering import Respondent
from tests.support.cli import succeed


def scored(questions=(0.95, 0), cued=(0.6, 0.1), **changes):
    rehearsal = Rehearsal(
        cued and CuedFigures(*cued, 3), questions and QuestionFigures(*questions, 30)
    )
    return with_rehearsal(replace(GOOD, **changes), rehearsal)


@pytest.mark.parametrize(
    ("use", "figures", "grade"),
    [
        ("questions", (0.9, 0.029), "good"),
        ("questions", (0.89, 0), "fair"),
        ("questions", (0.9, 0.031), "fair"),
        ("questions", (0.6, 0.059), "fair"),
        ("questions", (0.59, 0), "unusable"),
        ("questions", (0.9, 0.091), "unusable"),
        ("cued", (0.75, 0.149), "good"),
        ("cued", (0.75, None), "good"),
        ("cued", (0.74, 0), "fair"),
        ("cued", (0.75, 0.151), "fair"),
        ("cued", (0.5, 0.16), "fair"),
        ("cued", (0.49, 0), "unusable"),
        ("cued", (0.5, 0.17), "unusable"),
    ],
)
def test_the_bounds_of_the_grades(use, figures, grade):
    assert scored(**{use: figures}).uses[use]["grade"] == grade


def test_chance_few_trials_and_doubts_limit_every_grade():
    def grades(**changes):
        return [use["grade"] for use in scored(cued=(0.9, 0), **changes).uses.values()]

    assert grades() == ["good"] * 3
    assert grades(above_chance=False) == ["unusable"] * 3
    assert grades(confusion=np.array([[9, 0], [0, 30]])) == ["fair"] * 3
    assert grades(doubts=("Eyes.",)) == ["doubtful"] * 3


def test_a_poor_switch_that_answers_well_is_not_headlined_unusable():
    score = scored(hit_rate=0.1, wrong_command_rate=0)

    assert list(score.uses) == ["questions", "cued", "switch"]
    assert str(score).startswith("GOOD. This model is best used for questions")
    assert "yes or no: 95% right and 0% wrong, in 30 s each" in str(score)
    assert "As a switch: This model is better than guessing" in str(score)
    assert (score.grade, score.uses["switch"]["grade"]) == ("unusable", "unusable")


def test_the_switch_leads_among_equals_and_doubt_overrides_all():
    poor = {"hit_rate": 0.1, "wrong_command_rate": 0}
    doubted = scored(doubts=("Eyes.",), signal_trouble=("Flat.",), **poor)

    assert best_verdict(scored()) == GOOD.verdict
    assert "As a switch" not in str(scored())
    assert "cued trials" in best_verdict(scored(questions=None, **poor)).headline
    assert (best_verdict(doubted).grade, doubted.grade) == ("doubtful", "doubtful")
    assert "Eyes." in best_verdict(doubted).advice


def test_the_switchs_expectation_gives_only_what_was_measured():
    def expectation(**changes):
        return next(u.expectation for u in uses_of(scored(**changes)) if u.name == "switch")

    figures = {"hit_rate": 0.5, "command_delay_s": 2.04, "false_commands_per_minute": 0.26}
    assert expectation(**figures) == (
        "detects 50% of attempts, after 2.0 s; 0.3 false commands a minute"
    )
    assert expectation(**dict.fromkeys(figures)) == "no trial could give a command"


def test_the_uses_survive_being_stored():
    score = scored(cued=None)

    assert Score.from_summary(score.summary()).uses == score.uses == score.summary()["uses"]
    assert score.uses["cued"] is None


@pytest.mark.parametrize("version", ["v1", "v2"])
def test_an_older_file_is_judged_for_its_switch_until_it_is_evaluated(version):
    model, recording = (FROZEN / version / name for name in ("auto.onnx", "recording.bdf"))

    [stored] = succeed("info", model, "--json").objects
    [measured] = succeed("evaluate", model, recording, "--json").objects

    assert stored["uses"]["switch"]["grade"] == stored["grade"]
    assert stored["uses"]["questions"] is stored["uses"]["cued"] is None
    assert 0 <= measured["uses"]["cued"]["hit_rate"] <= 1
    assert "not measured" in succeed("info", model).out


def test_the_stored_figures_predict_the_closed_loop(model_path):
    expected = succeed("info", model_path, "--json").objects[0]["uses"]["questions"]
    right, seconds = [], []
    for seed in range(10, 14):
        person = Respondent(mubeta.Decoder(model_path), seed=seed, skill=0.5)
        right += [person.answer(person.decoder.ask([*"ab"]), "b").answer == "b" for _ in range(5)]
        seconds.append((person.time_s - 10) / 5)

    assert np.mean(right) == pytest.approx(expected["right_rate"], abs=0.17)
    assert np.mean(seconds) == pytest.approx(expected["duration_s"], rel=0.35)


def test_trials_with_no_imagery_in_them_promise_nothing(model_path, made_once):
    words = ("simulate", "--classes", "left,right,rest", "--trials", 20, "--skill", 0, "--seed", 3)

    uses = mubeta.evaluate(model_path, made_once("no-skill.bdf", *words)).uses

    assert uses["questions"]["right_rate"] < 0.2
    assert uses["cued"]["hit_rate"] < 0.3
    assert {use["grade"] for use in uses.values()} == {"unusable"}
