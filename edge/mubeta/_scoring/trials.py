"""What the decoder made of each cued trial."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mubeta._arrays import Floats, Ints
from mubeta._recordings.recording import REST, Cue
from mubeta._scoring.decoded_run import NO_COMMAND, DecodedRun

REACTION_S = 0.5  # a window that starts sooner after the cue holds time before the imagery
EARLIEST_COMMAND_S = 1.0  # a command sooner than this cannot be an answer to the cue
LATEST_COMMAND_S = 1.5  # after the trial's end, while the window still holds its imagery
SLACK_S = 1e-6  # so that rounding does not move a decision across a boundary


@dataclass(frozen=True, eq=False)
class TrialOutcome:
    """One trial, with classes as indices and times counted from its cue.

    Attributes
    ----------
    truth, answer : int
        The class that was cued, and the one most probable over the trial.
    command : int
        The first command that answers the cue, or NO_COMMAND.
    command_delay_s : float or None
    could_command : bool
        False if the trial began within the baseline.
    duration_s : float
    times_s, labels : ndarray, shape (n_decisions,)
        The decisions during the trial.
    """

    truth: int
    answer: int
    command: int
    command_delay_s: float | None
    could_command: bool
    duration_s: float
    times_s: Floats
    labels: Ints


def trial_outcomes(
    run: DecodedRun, classes: Sequence[str], window_s: float
) -> list[TrialOutcome | None]:
    """Judge each of a run's cues; None stands for a trial that lacks most of its decisions."""
    hop_s = run.hop_s
    outcomes: list[TrialOutcome | None] = []
    for index, cue in enumerate(run.cues):
        first, stop = np.searchsorted(run.times_s, [cue.onset_s - SLACK_S, cue.end_s + SLACK_S])
        decidable_s = cue.end_s - max(cue.onset_s, window_s)
        if first == stop or (stop - first) * hop_s < decidable_s / 2:
            outcomes.append(None)
        else:
            last_s = cue.end_s + LATEST_COMMAND_S
            for following in run.cues[index + 1 : index + 2]:
                if following.label != REST:  # a command answers one cue only
                    last_s = min(last_s, following.onset_s + EARLIEST_COMMAND_S - 2 * SLACK_S)
            outcomes.append(_judge(run, slice(first, stop), cue, last_s, classes, window_s))
    return outcomes


def _judge(
    run: DecodedRun, during: slice, cue: Cue, last_s: float, classes: Sequence[str], window_s: float
) -> TrialOutcome:
    times_s = run.times_s[during] - cue.onset_s
    probabilities = run.probabilities[during]
    scored = times_s >= min(REACTION_S + window_s, times_s[-1]) - SLACK_S
    first, stop = run.times_s.searchsorted(
        [cue.onset_s + EARLIEST_COMMAND_S - SLACK_S, last_s + SLACK_S]
    )
    fired = first + np.flatnonzero(run.commands[first:stop] != NO_COMMAND)
    return TrialOutcome(
        truth=classes.index(cue.label),
        answer=int(probabilities[scored].mean(axis=0).argmax()),
        command=int(run.commands[fired[0]]) if len(fired) else NO_COMMAND,
        command_delay_s=float(run.times_s[fired[0]] - cue.onset_s) if len(fired) else None,
        could_command=cue.onset_s >= run.baseline_s - SLACK_S,
        duration_s=cue.duration_s,
        times_s=times_s,
        labels=probabilities.argmax(axis=1),
    )
