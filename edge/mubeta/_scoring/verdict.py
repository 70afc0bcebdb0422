"""Grades a model as a self-paced switch, and advises the user what to do next."""

import itertools
import math
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

import numpy as np

from mubeta._base.advice import advice, sentences
from mubeta._base.console import printable
from mubeta._recordings.recording import REST
from mubeta._scoring import measures
from mubeta._scoring.figures import Figures
from mubeta._scoring.measures import SIGNIFICANCE

Grade: TypeAlias = Literal["good", "fair", "doubtful", "unusable"]

# With fewer trials of a class, no grade is above "fair". At ten, the standard error of a class's
# recall is still up to 16 points.
ENOUGH_TRIALS_A_CLASS = 10
# The limits of each grade: the least hit rate, the most wrong commands per hit, and the most false
# commands a minute. They are judgements: "good" means that most attempts work, and "fair" that the
# switch is of use where a mistake does no harm.
_GOOD = 0.7, 1 / 7, 1.5
_FAIR = 0.25, 1 / 2, 4.0
# A movement is suggested as a single switch if it reaches this balanced accuracy against rest. It
# is a judgement: a lower value would suggest switches that then disappoint.
_SWITCH_ACCURACY = 0.7

_PRACTISE = (
    advice("check_electrodes")
    + ", imagine the feel of the movement rather than the sight of it, "
    + advice("record_again")
)


@dataclass(frozen=True)
class Remark:
    """A finding in one sentence, and advice on what to do about it."""

    headline: str
    advice: str


@dataclass(frozen=True)
class Verdict(Remark):
    grade: Grade

    def summary(self) -> dict[str, object]:
        """Return the fields that it adds to a command's JSON."""
        return {"grade": self.grade, "verdict": {"headline": self.headline, "advice": self.advice}}


def verdict(score: Figures) -> Verdict:
    found = _judged(score)
    return replace(found, advice=sentences(*score.caveats, found.advice))


def doubtful(score: Figures) -> Verdict | None:
    """Return the verdict on a model whose score may not come from the brain, if this is one."""
    if not (score.doubts and score.above_chance):
        return None
    return Verdict(
        "This model may be reading eyes, muscle or movement, not the brain.",
        f"{' '.join(score.doubts)} Keep the eyes on one spot, loosen the jaw, imagine without "
        "moving, and record again.",
        "doubtful",
    )


def _judged(score: Figures) -> Verdict:
    """Return the verdict of the first condition that applies, from the most serious down."""
    trials_per_class = score.confusion.sum(axis=1)
    trials_per_class = trials_per_class[trials_per_class > 0]
    hit_rate, false_rate = score.hit_rate or 0.0, score.false_commands_per_minute or 0.0
    # The 1e-9 avoids dividing by zero, and keeps a ratio such as 4 / 28 within the limit 1 / 7.
    wrong_per_hit = (score.wrong_command_rate or 0.0) / (hit_rate + 1e-9)

    def reaches(least_hits: float, most_wrong: float, most_false: float) -> bool:
        return hit_rate >= least_hits and wrong_per_hit <= most_wrong and false_rate <= most_false

    if found := doubtful(score):
        return found
    if score.wiring:
        return Verdict("The wiring does not seem to be the model's.", score.wiring[0], "unusable")
    if score.signal_trouble and not reaches(*_FAIR):
        headline = "The signal was too poor for commands."
        trouble = advice("poor_training_signal", trouble=" ".join(score.signal_trouble))
        return Verdict(headline, trouble, "unusable")
    if len(trials_per_class) < 2:
        return Verdict(
            "This model cannot be judged on trials of one class.",
            "Score it on a recording with cues of all its classes.",
            "fair" if reaches(*_FAIR) else "unusable",
        )
    if trials_per_class.min() < ENOUGH_TRIALS_A_CLASS:
        so_far = "better" if score.above_chance else "no better"
        return Verdict(
            f"There are too few trials to judge this model; so far it is {so_far} than guessing.",
            f"Record more: at least {ENOUGH_TRIALS_A_CLASS} trials of each class, and 30 or more "
            "to train on.",
            "fair" if score.above_chance and reaches(*_FAIR) else "unusable",
        )
    if not score.above_chance:
        return Verdict(
            "This model is not worth using: its labels are at chance.",
            sentences(_PRACTISE, _fewer_commands(score) or "It can take days of practice."),
            "unusable",
        )
    if pair := _pair_at_chance(score):
        return Verdict(
            f"This model tells {pair[0]!r} from {pair[1]!r} no better than a coin toss.",
            _fewer_commands(score) or _PRACTISE,
            "unusable",
        )
    if score.hit_rate is None:
        return Verdict(
            "This model tells the classes apart, but no trial could test its commands.",
            advice("score_on_new_run"),
            "fair",
        )
    if reaches(*_GOOD):
        headline = "This model gives the command that is meant, most of the time."
        return Verdict(headline, advice("try_live"), "good")

    usable = reaches(*_FAIR)
    _, most_wrong, most_false = _GOOD if usable else _FAIR
    remedy: str
    if false_rate > most_false:
        or_rest = "" if REST in score.classes else ", or record and train with a rest class"
        flaw, remedy = "often gives commands at rest", advice("raise_threshold", rest=or_rest)
    elif wrong_per_hit > most_wrong and hit_rate >= _FAIR[0] / 2:
        flaw, remedy = "often gives the wrong command", _fewer_commands(score)
    else:
        flaw = "misses many attempts" if usable else "is seldom sure enough for a command"
        remedy = advice("get_more_hits")
    return Verdict(
        f"This model is worth using where a mistake does no harm: it {flaw}."
        if usable
        else f"This model is better than guessing, but {flaw}.",
        sentences(remedy, "Training on more runs usually makes it better."),
        "fair" if usable else "unusable",
    )


def _pair_at_chance(score: Figures) -> tuple[str, str] | None:
    """Find two commands that the labels do not separate significantly.

    With only two commands, none is returned if a sign test shows clearly more hits than wrong
    commands.
    """
    cued = [k for k, name in enumerate(score.classes) if name != REST and score.confusion[k].any()]
    n_imagery = score.confusion[cued].sum()
    n_hits, n_wrong = (
        round(n_imagery * (r or 0)) for r in (score.hit_rate, score.wrong_command_rate)
    )
    sign_test_p = sum(math.comb(n_hits + n_wrong, k) for k in range(n_wrong + 1)) / 2 ** (
        n_hits + n_wrong
    )
    if len(cued) == 2 and sign_test_p < SIGNIFICANCE / 5:
        return None
    for pair in itertools.combinations(cued, 2):
        if measures.p_value(score.confusion[np.ix_(pair, pair)]) >= SIGNIFICANCE:
            return score.classes[pair[0]], score.classes[pair[1]]
    return None


def _fewer_commands(score: Figures) -> str:
    """Suggest the movement that stands out best from rest as a single switch, if one would work."""
    commands = [k for k, name in enumerate(score.classes) if name != REST]
    if len(commands) < 2:
        return ""
    if REST not in score.classes:
        return "A single switch is easier: train one movement against rest."
    rest, confusion = score.classes.index(REST), score.confusion
    seen_as_imagery = 1 - confusion[:, rest] / np.maximum(confusion.sum(axis=1), 1)
    best = max(commands, key=lambda k: seen_as_imagery[k] * confusion[k].any())
    if (seen_as_imagery[best] + 1 - seen_as_imagery[rest]) / 2 < _SWITCH_ACCURACY:
        return ""
    return advice("single_switch", movement=printable(score.classes[best]))
