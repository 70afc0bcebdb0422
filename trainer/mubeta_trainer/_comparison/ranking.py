"""Ranking the methods, testing each against the best, and describing the result."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mubeta import InputError, Score
from mubeta._base.arrays import Floats
from mubeta._base.console import table, wrapped
from mubeta._scoring.measures import SIGNIFICANCE
from mubeta._scoring.score_text import p_text
from mubeta._scoring.verdict import Remark
from mubeta_trainer._comparison.people import Person

_MEASURES = ("balanced_accuracy", "kappa", "hit_rate", "false_commands_per_minute")
_N_SHUFFLES = 9_999  # with the observed order, the smallest p-value is 0.0001

_DEFAULT_METHOD = "auto"
_FEW_PEOPLE = 6  # with fewer, even a method that wins for everyone has p > 0.05


@dataclass(frozen=True, eq=False)
class Standing:
    """One method's score for each person, and its p-value against the best (None for the best)."""

    method: str
    scores: list[Score]
    p_value: float | None

    @property
    def behind(self) -> bool:
        return self.p_value is not None and self.p_value < SIGNIFICANCE

    @property
    def balanced_accuracy(self) -> float:
        return float(np.mean([score.balanced_accuracy for score in self.scores]))

    def mean(self, measure: str) -> float | None:
        """Average one of a score's measures over the people who have it."""
        values = [value for s in self.scores if (value := getattr(s, measure)) is not None]
        return float(np.mean(values)) if values else None

    def summary(self) -> dict[str, Any]:
        return {
            "method": self.method,
            **{measure: self.mean(measure) for measure in _MEASURES},
            "p_value": self.p_value,
            "behind_best": self.behind,
            "scores": [score.summary() for score in self.scores],
        }


@dataclass(frozen=True, eq=False)
class Ranking:
    """The methods that could be fitted to everyone, best first, and why the others could not."""

    people: Sequence[Person]
    standings: list[Standing]
    failures: dict[str, str]

    @property
    def best(self) -> Standing:
        return self.standings[0]

    @property
    def paired_by(self) -> str:
        return "person" if len(self.people) > 1 else "trial"

    @property
    def chance_level(self) -> float:
        return float(np.mean([score.chance_level for score in self.best.scores]))

    def summary(self) -> dict[str, Any]:
        return {
            "best": self.best.method,
            "paired_by": self.paired_by,
            "chance_level": self.chance_level,
            "people": [
                {"name": person.name, "folds": len(person.held_out), "folds_by": person.folds_by}
                for person in self.people
            ],
            "methods": [standing.summary() for standing in self.standings],
            "failed": self.failures,
            "doubts": [doubt for person in self.people for doubt in person.doubts],
        }


def rank(people: Sequence[Person], results: Mapping[str, Sequence[Score | str]]) -> Ranking:
    """Order the methods by balanced accuracy, and test each against the best.

    `results` has, for each method and person, a score or the reason why there is none.
    """
    scores, failures = {}, dict[str, str]()
    for method, outcomes in results.items():
        for person, outcome in zip(people, outcomes, strict=True):
            if isinstance(outcome, str):
                failures.setdefault(method, f"{person.name}: {outcome}" if person.name else outcome)
        if method not in failures:
            scores[method] = [outcome for outcome in outcomes if isinstance(outcome, Score)]
    if not scores:
        reasons = (f"{method}: {reason}" for method, reason in failures.items())
        raise InputError("\n".join(["No method could be fitted.", *reasons]))

    # The sums are rounded, so that in a tie the method that was named first wins.
    order = sorted(scores, key=lambda m: -round(sum(s.balanced_accuracy for s in scores[m]), 9))
    p_values = p_values_against_best(np.column_stack([_paired(people, scores[m]) for m in order]))
    standings = [
        Standing(method, scores[method], float(p_values[place]) if place else None)
        for place, method in enumerate(order)
    ]
    return Ranking(people, standings, failures)


def _paired(people: Sequence[Person], scores: Sequence[Score]) -> Floats:
    """Return each person's balanced accuracy or, for one person, each trial's share of it."""
    if len(people) > 1:
        return np.array([score.balanced_accuracy for score in scores])
    (person,), (score,) = people, scores
    labels = person.dataset.labels[np.concatenate(person.held_out)]
    return score.correct / np.maximum(score.confusion.sum(axis=1), 1)[labels] / len(score.classes)


def p_values_against_best(scores: Floats) -> Floats:
    """Map scores (n_pairs, n_methods), whose rows are trials or people, to a p-value per method.

    This is a step-down permutation test of the range. If the methods are equally good, their scores
    can be permuted within each row. The worst method's p-value is the share of permutations in
    which the range of the methods' totals is at least the observed one. That method is then
    removed, and the rest are tested again. Using the range corrects both for the number of
    comparisons and for choosing the best afterwards. For two methods that are right or wrong in
    each trial, this is McNemar's exact test.
    """
    rng = np.random.default_rng(0)
    ranking = np.argsort(-scores.sum(axis=0), kind="stable")
    p_values, so_far = np.ones(len(ranking)), 0.0
    for count in range(len(ranking), 1, -1):
        so_far = max(so_far, _p_value_of_gap(scores[:, ranking[:count]], rng))
        p_values[ranking[count - 1]] = so_far
    return p_values


def _p_value_of_gap(scores: Floats, rng: np.random.Generator) -> float:
    totals = np.zeros((_N_SHUFFLES, scores.shape[1]))
    for row in scores[np.ptp(scores, axis=1) > 0]:
        totals += rng.permuted(np.broadcast_to(row, totals.shape), axis=1)
    as_wide = np.ptp(totals, axis=1) >= np.ptp(scores.sum(axis=0)) - 1e-9
    return (1 + int(as_wide.sum())) / (1 + _N_SHUFFLES)


def describe_ranking(ranking: Ranking) -> str:
    choice = conclusion(ranking)
    paragraphs = [
        table(method_table(ranking)),
        table(person_table(ranking)) if len(ranking.people) > 1 else "",
        wrapped(how_it_was_scored(ranking)),
        wrapped(*failure_notes(ranking)),
        wrapped(choice.headline, choice.advice),
    ]
    return "\n\n".join(filter(None, paragraphs))


def conclusion(ranking: Ranking) -> Remark:
    """Say which method to use. Unless the default is clearly behind, that is the default."""
    best, *others = ranking.standings
    if not any(_beats_chance(standing, ranking) for standing in ranking.standings):
        advice = min(best.scores, key=lambda score: score.above_chance).verdict.advice
        if len(ranking.people) == 1 and best.scores[0].above_chance:
            advice = "The best of several can pass for better by luck. Record more, and try again."
        return Remark("No method is clearly better than guessing.", advice)

    if doubted := [person for person in ranking.people if person.doubts]:
        whose = f"{doubted[0].name}: " if doubted[0].name else ""
        return Remark(
            "These scores may come from eyes, muscle or movement, so they favour no method.",
            f"{whose}{' '.join(doubted[0].doubts)} Imagine without moving, and record again.",
        )

    tied = [standing.method for standing in others if not standing.behind]
    headline = f"{best.method} scores {'highest, ' if others else ''}{best.balanced_accuracy:.1%}"
    if tied:
        rivals = " and ".join(tied) if len(tied) <= 2 else f"{len(tied)} others"
        headline += f", but its lead over {rivals} could be luck"
    elif others:
        headline += ", and is clearly ahead of the rest"
    advice = f"Train with `--method {best.method}`."
    if _DEFAULT_METHOD in (best.method, *tied):
        advice = f"Keep the default method, {_DEFAULT_METHOD}."
    if tied and 1 < len(ranking.people) < _FEW_PEOPLE:
        advice += f" It takes about {_FEW_PEOPLE} people or more to tell methods apart."
    return Remark(f"{headline}.", advice)


def how_it_was_scored(ranking: Ranking) -> str:
    people = ranking.people
    folds_by = " or ".join(dict.fromkeys(person.folds_by for person in people))
    what = f"Means over {len(people)} people, in folds by {folds_by}"
    n_runs = len(people[0].dataset.recordings)
    pooling = (not people[0].name and n_runs > 1) * (
        f" All {n_runs} recordings were taken as one person's; --layout tells people apart."
    )
    return (
        f"{people[0].describe() if len(people) == 1 else what}. Accuracy is balanced, and chance "
        f"is {ranking.chance_level:.1%}. The test is paired by {ranking.paired_by}, and corrected "
        f"for the number of methods.{pooling}"
    )


def failure_notes(ranking: Ranking) -> list[str]:
    return [f"{method} could not be fitted. {why}" for method, why in ranking.failures.items()]


def method_table(ranking: Ranking) -> list[list[str]]:
    def shown(standing: Standing, measure: str, form: str) -> str:
        value = standing.mean(measure)
        return "-" if value is None else format(value, form)

    rows = [
        [
            standing.method,
            f"{standing.balanced_accuracy:.1%}",
            _against_best(standing),
            shown(standing, "kappa", ".2f"),
            shown(standing, "hit_rate", ".0%"),
            shown(standing, "false_commands_per_minute", ".1f"),
        ]
        for standing in ranking.standings
    ]
    return [["Method", "Accuracy", "Against the best", "Kappa", "Hits", "False a minute"], *rows]


def person_table(ranking: Ranking) -> list[list[str]]:
    rows = [
        [person.name, *(f"{each.scores[row].balanced_accuracy:.0%}" for each in ranking.standings)]
        for row, person in enumerate(ranking.people)
    ]
    return [["Person", *(standing.method for standing in ranking.standings)], *rows]


def _beats_chance(standing: Standing, ranking: Ranking) -> bool:
    """Say whether a method beats chance for anyone, with Bonferroni's correction for all scores."""
    n_scores = len(ranking.standings) * len(ranking.people)
    least_p = max(SIGNIFICANCE / n_scores, 1e-4)  # no p-value is resolved much more finely
    return any(score.above_chance and score.p_value < least_p for score in standing.scores)


def _against_best(standing: Standing) -> str:
    if standing.p_value is None:
        return "best"
    return f"{'behind' if standing.behind else 'unclear'}, {p_text(standing.p_value)}"
