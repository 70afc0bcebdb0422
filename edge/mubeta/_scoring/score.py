"""`Score`, which holds all measures of a decoder on cued runs, and the code that computes it."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np

from mubeta._base.arrays import Floats
from mubeta._base.errors import InputError
from mubeta._decoding.silence import Tally, failed_channels, repairs, signal_trouble
from mubeta._model.card import ModelCard
from mubeta._recordings.recording import REST, Recording
from mubeta._scoring import measures
from mubeta._scoring.figures import Figures, Rehearsal
from mubeta._scoring.outcomes import (
    EARLIEST_COMMAND_S,
    NO_COMMAND,
    SLACK_S,
    DecodedRun,
    TrialOutcome,
    trial_outcomes,
)
from mubeta._scoring.score_text import describe_score, describe_uses
from mubeta._scoring.uses import uses_as_json
from mubeta._scoring.verdict import Grade, Verdict, verdict

# With less rest than this, no false rate is given: a single command would count as over 6 a minute.
_LEAST_IDLE_S = 10.0
_CURVE_STEP_S = 0.25  # the spacing of `accuracy_by_time`; each step holds at least two decisions


@dataclass(frozen=True, eq=False, repr=False)
class Score(Figures):
    """How a decoder did. Shares run from 0 to 1, and None means there was nothing to measure.

    `evaluate`, `tune` and the trainer give one. Printed, it is what `mubeta evaluate` prints.

    Attributes
    ----------
    classes : tuple of str
        The model's, in the order of `confusion`.
    trials, trials_left_out : int
        Those scored, and those that lacked most of their signal.
    accuracy, balanced_accuracy, kappa : float
        Of the trials' answers; the second counts each class alike, and the third is Cohen's.
    chance_level : float
        The balanced accuracy of a guess among the classes that were cued.
    p_value : float
        Of the balanced accuracy, against answers unrelated to the cues.
    above_chance : bool
        Whether the balanced accuracy is above `chance_level`, with a p-value below 0.05.
    confusion : ndarray, shape (n_classes, n_classes)
        Trials by cued class (rows) and answer (columns).
    bits_per_trial, bits_per_minute : float
        The information transfer rate at the balanced accuracy. Pauses are not counted as time.
    times_from_cue_s, accuracy_by_time : ndarray, shape (n_times,)
        The balanced accuracy of single decisions as the trial goes on.
    hit_rate, wrong_command_rate : float or None
        The shares of imagery trials whose first command was right, and was wrong.
    command_delay_s : float or None
        The median time from the cue to a hit.
    false_commands_per_minute : float or None
        Over `idle_s` seconds with no imagery.
    idle_s : float
        The seconds in which any command was a false one.
    correct : ndarray of bool, shape (trials + trials_left_out,)
        One for each cue, in order, so that two scores pair up. A trial left out is False.
    doubts : tuple of str
        Evidence that the score comes from eyes, muscle or movement.
    signal_trouble : tuple of str
        The faults that held commands back for much of the time.
    caveats : tuple of str
        What the recordings could not teach or test, if they hold only cut trials.
    bad_channels : tuple of str
        The electrodes that were left out, and rebuilt from the others, at any time.
    repairs : tuple of str
        For each of those, and for mains that was filtered out: why, for how long, and what to do.
    wiring : tuple of str
        Evidence that left and right leads are swapped, with the montage that would mend it.

    Examples
    --------
    >>> score = mubeta.evaluate("model.onnx", "run2.bdf")
    >>> score.balanced_accuracy > score.chance_level
    True
    """

    @property
    def grade(self) -> Grade:
        """What a person will get from the switch: "good", "fair", "doubtful" or "unusable"."""
        return verdict(self).grade

    @property
    def verdict(self) -> Verdict:
        """The grade in words: a `headline`, and `advice` on what to do next."""
        return verdict(self)

    @property
    def uses(self) -> dict[str, dict[str, Any] | None]:
        """The `grade` and the figures for "switch", "cued" and "questions", the best use first.

        A use that was not measured is None.
        """
        return uses_as_json(self)

    def __str__(self) -> str:
        return describe_score(self)

    def __repr__(self) -> str:
        return f"<Score: {self.grade}, {self.balanced_accuracy:.0%} of {self.trials} trials>"

    def summary(self) -> dict[str, Any]:
        """Return the measures as plain values, ready for JSON."""
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        del values["correct"]
        if values.pop("_rehearsal"):
            values["uses"] = self.uses
        if not self.caveats:  # an earlier release would not know the field
            del values["caveats"]
        lists = {name: v.tolist() for name, v in values.items() if isinstance(v, np.ndarray)}
        return values | lists | {name: list(v) for name, v in values.items() if type(v) is tuple}

    @classmethod
    def from_summary(cls, summary: dict[str, Any]) -> Self:
        """Rebuild a score from its `summary`, which lacks `correct`.

        Any other input raises TypeError or a similar built-in error.
        """
        values: dict[str, Any] = {"correct": np.zeros(0, dtype=bool)} | summary
        if uses := values.pop("uses", None):
            values["_rehearsal"] = Rehearsal.from_uses(uses)
        for field in fields(cls):
            if type(value := values.get(field.name)) is list:
                values[field.name] = (
                    tuple(value) if field.type == tuple[str, ...] else np.array(value)
                )
        return cls(**values)


def stored_score(card: ModelCard) -> Score | None:
    """Return the score that a model got in training, or None if that is missing or malformed."""
    try:
        score = Score.from_summary(card.validation)
        describe_uses(score)  # raises if a stored value has the wrong type
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError):
        return None
    return score


def stored_verdict(card: ModelCard) -> Verdict:
    """Judge a model as a switch, by the score that it got in training."""
    score = stored_score(card)
    return (
        score.verdict
        if score
        else Verdict("This model holds no score.", "Train it again.", "unusable")
    )


def with_rehearsal(score: Score, rehearsal: Rehearsal) -> Score:
    return replace(score, _rehearsal=rehearsal)


def with_tally(score: Score, tally: Tally, card: ModelCard) -> Score:
    """Add descriptions of the signal faults and repairs in the scored runs."""
    return replace(
        score,
        signal_trouble=tuple(signal_trouble(tally, card)),
        bad_channels=tuple(failed_channels(tally, card)),
        repairs=tuple(repairs(tally)),
    )


def score_runs(runs: Sequence[DecodedRun], classes: Sequence[str], window_s: float) -> Score:
    """Pool the trials of several runs, decoded over windows of `window_s`, into one score."""
    outcomes = [outcome for run in runs for outcome in trial_outcomes(run, classes, window_s)]
    trials = [outcome for outcome in outcomes if outcome is not None]
    if not trials:
        raise InputError(
            f"None of the {len(outcomes)} trials can be scored: their signal is lost, or they end "
            f"before the first {window_s:g} s window does. Use a longer or cleaner recording."
        )
    truths, answers = np.array([(trial.truth, trial.answer) for trial in trials]).T
    confusion = measures.confusion_matrix(truths, answers, len(classes))
    balanced_accuracy = measures.balanced_accuracy(confusion)
    n_cued = len(set(truths))
    chance_level = 1 / (n_cued if n_cued > 1 else len(classes))
    p_value = measures.p_value(confusion)
    bits = measures.bits_per_trial(balanced_accuracy, n_cued)
    trial_s = float(np.mean([trial.duration_s for trial in trials]))
    times_from_cue_s, accuracy_by_time = _accuracy_by_time(trials, len(classes))

    imagery = [trial for trial in trials if classes[trial.truth] != REST and trial.could_command]
    n_commanded = sum(trial.command != NO_COMMAND for trial in imagery)
    delays_s = [t.command_delay_s for t in imagery if t.command == t.truth and t.command_delay_s]
    idles = [(run, run.idle & (run.times_s > run.baseline_s)) for run in runs]
    idle_s = round(sum(int(idle.sum()) * run.hop_s for run, idle in idles), 3)
    n_false = sum(int(np.sum(run.commands[idle] != NO_COMMAND)) for run, idle in idles)

    return Score(
        classes=tuple(classes),
        trials=len(trials),
        trials_left_out=len(outcomes) - len(trials),
        accuracy=float(np.mean(truths == answers)),
        balanced_accuracy=balanced_accuracy,
        kappa=measures.kappa(confusion),
        chance_level=chance_level,
        p_value=p_value,
        above_chance=p_value < measures.SIGNIFICANCE and balanced_accuracy > chance_level,
        confusion=confusion,
        bits_per_trial=bits,
        bits_per_minute=60 * bits / trial_s if trial_s else 0.0,
        times_from_cue_s=times_from_cue_s,
        accuracy_by_time=accuracy_by_time,
        hit_rate=len(delays_s) / len(imagery) if imagery else None,
        wrong_command_rate=(n_commanded - len(delays_s)) / len(imagery) if imagery else None,
        command_delay_s=float(np.median(delays_s)) if delays_s else None,
        false_commands_per_minute=60 * n_false / idle_s if idle_s >= _LEAST_IDLE_S else None,
        idle_s=idle_s,
        correct=np.array([trial is not None and trial.answer == trial.truth for trial in outcomes]),
    )


def with_cut_trial_caveats(score: Score, runs: Sequence[Recording], window_s: float) -> Score:
    """Add caveats if most trials were cut out without their pauses.

    The measures that such trials cannot support are set to None.
    """
    cut = [run for run in runs if run.blocks or 2 * len(run.cuts) >= len(run.cues) > 1]
    if 2 * sum(len(run.cues) for run in cut) <= sum(len(run.cues) for run in runs):
        return score
    caveats = [
        "Its trials were cut out and have no pauses, so the commands are only a rough guess."
    ]
    if (
        np.median([cue.duration_s for run in cut for cue in run.cues])
        < window_s + EARLIEST_COMMAND_S
    ):
        caveats = ["Its trials were cut out, and are too short for a command to build up."]
        score = replace(score, hit_rate=None, wrong_command_rate=None, command_delay_s=None)
    if REST in score.classes:
        caveats.append("It knows rest only from rest trials, so the false rate may be far off.")
    else:
        caveats.append(
            "It could not learn rest, nor its rate of false commands, which may be high."
        )
        score = replace(score, false_commands_per_minute=None)
    if any(run.blocks for run in cut):
        caveats.append("The trials come from blocks, which flatter the score.")
    return replace(score, caveats=tuple(caveats))


def _accuracy_by_time(trials: Sequence[TrialOutcome], n_classes: int) -> tuple[Floats, Floats]:
    """Return times after the cue, and the balanced accuracy of the last decision before each.

    A time is left out unless every cued class has a decision in the step before it.
    """
    usual_s = np.median([trial.duration_s for trial in trials])
    times_s = _CURVE_STEP_S * np.arange(1, (usual_s + SLACK_S) // _CURVE_STEP_S + 1)
    confusions = np.zeros((len(times_s), n_classes, n_classes), dtype=np.int64)
    for trial in trials:
        last = np.searchsorted(trial.times_s, times_s + SLACK_S) - 1
        fresh = (last >= 0) & (times_s - trial.times_s[last] < _CURVE_STEP_S)
        confusions[fresh, trial.truth, trial.labels[last[fresh]]] += 1
    whole = confusions.any(axis=2).sum(axis=1) == len({trial.truth for trial in trials})
    return times_s[whole], np.array([measures.balanced_accuracy(c) for c in confusions[whole]])
