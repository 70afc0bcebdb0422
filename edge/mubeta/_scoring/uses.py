"""Grades a model for each of its three uses: as a switch, for cued trials and for questions."""

from dataclasses import asdict, dataclass, replace
from typing import Any, get_args

from mubeta._base.advice import advice, sentences
from mubeta._decoding.trial_rule import FALSE_RATE
from mubeta._scoring.figures import CuedFigures, Figures, QuestionFigures, Rehearsal
from mubeta._scoring.verdict import ENOUGH_TRIALS_A_CLASS, Grade, Verdict, doubtful, verdict

# For each grade: the least share of successes, and the most mistakes per success. These are
# judgements of what is worth a person's effort. Questions are strictest, because a wrong answer
# misleads a carer, whereas a false command in a cued trial only rewards an attempt that was not
# made.
_QUESTION_LIMITS: dict[Grade, tuple[float, float]] = {"good": (0.9, 1 / 30), "fair": (0.6, 1 / 10)}
_CUED_LIMITS: dict[Grade, tuple[float, float]] = {"good": (0.75, 1 / 5), "fair": (0.5, 1 / 3)}
_NOT_JUDGED = "not measured: evaluate the model on trials of every class"


@dataclass(frozen=True)
class Use:
    """One use of a model. `name` is its key in JSON. `grade` is None if it was not measured."""

    name: str
    title: str
    grade: Grade | None = None
    figures: dict[str, float | None] | None = None
    expectation: str = _NOT_JUDGED

    def summary(self) -> dict[str, Any] | None:
        return {"grade": self.grade} | self.figures if self.figures else None


def uses_of(score: Figures) -> list[Use]:
    """Return the three uses, the best first. Among equals, the switch comes first."""
    return _graded(score, score._rehearsal or Rehearsal())


def uses_as_json(score: Figures) -> dict[str, dict[str, Any] | None]:
    return {use.name: use.summary() for use in uses_of(score)}


def best_verdict(score: Figures) -> Verdict:
    """Return the verdict for the use that the model is best at."""
    best = uses_of(score)[0]
    if best.name == "switch" or best.grade is None or score.wiring:
        return verdict(score)
    if best.name == "questions":
        headline = "This model is best used for questions, which gather evidence over rounds."
        remedy = advice("try_questions")
    else:
        headline = "This model is best used for cued trials, in which it knows what to look for."
        remedy = advice("try_cued_trials")
    found = doubtful(score) or Verdict(headline, remedy, best.grade)
    return replace(found, advice=sentences(*score.caveats, found.advice))


def _graded(score: Figures, rehearsal: Rehearsal) -> list[Use]:
    grades = (*get_args(Grade), None)
    uses = _switch(score), _questions(score, rehearsal.questions), _cued(score, rehearsal.cued)
    return sorted(uses, key=lambda use: grades.index(use.grade))


def _switch(score: Figures) -> Use:
    names = "hit_rate", "wrong_command_rate", "command_delay_s", "false_commands_per_minute"
    expectation = "no trial could give a command"
    if score.hit_rate is not None:
        expectation = _detections(score.hit_rate, score.command_delay_s)
    if score.false_commands_per_minute is not None:
        expectation += f"; {score.false_commands_per_minute:.1f} false commands a minute"
    return Use(
        "switch", "Switch", verdict(score).grade, {n: getattr(score, n) for n in names}, expectation
    )


def _questions(score: Figures, figures: QuestionFigures | None) -> Use:
    if not figures:
        return Use("questions", "Questions")
    return Use(
        "questions",
        "Questions",
        _grade(score, figures.right_rate, figures.wrong_rate, _QUESTION_LIMITS),
        asdict(figures),
        f"yes or no: {figures.right_rate:.0%} right and {figures.wrong_rate:.0%} wrong, in "
        f"{figures.duration_s:.0f} s each",
    )


def _cued(score: Figures, figures: CuedFigures | None) -> Use:
    if not figures or score.confusion.any(axis=1).sum() < 2:
        return Use("cued", "Cued trials")
    false_rate, expectation = figures.false_rate, _detections(figures.hit_rate, figures.delay_s)
    if false_rate is not None:
        expectation += f"; {false_rate:.0%} of trials with no attempt"
    mistakes = FALSE_RATE if false_rate is None else false_rate
    grade = _grade(score, figures.hit_rate, mistakes, _CUED_LIMITS)
    return Use("cued", "Cued trials", grade, asdict(figures), expectation)


def _detections(hit_rate: float, delay_s: float | None) -> str:
    return f"detects {hit_rate:.0%} of attempts" + (f", after {delay_s:.1f} s" if delay_s else "")


def _grade(
    score: Figures, successes: float, mistakes: float, limits: dict[Grade, tuple[float, float]]
) -> Grade:
    if doubtful(score):
        return "doubtful"
    if score.wiring:
        return "unusable"
    counts = score.confusion.sum(axis=1)
    for grade, (least, most_mistakes) in limits.items():
        if score.above_chance and successes >= least and mistakes <= most_mistakes * successes:
            return grade if counts[counts > 0].min() >= ENOUGH_TRIALS_A_CLASS else "fair"
    return "unusable"
