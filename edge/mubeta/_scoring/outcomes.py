"""Matches a recording's decisions to its cues, and finds the outcome of each trial."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import Self

import numpy as np
from numpy.typing import NDArray

from mubeta._base.arrays import Floats, Ints
from mubeta._decoding.core import DecoderCore
from mubeta._decoding.front_end import Hop
from mubeta._decoding.prompter import RECOVERY_S
from mubeta._decoding.trace import Trace, hops_of
from mubeta._model.card import ModelCard
from mubeta._model.class_responses import REACTION_S
from mubeta._recordings.recording import BASELINE_S, REST, Cue, Recording

NO_COMMAND = -1
# A shorter time before the first cue is not used as a baseline. It would hold fewer than five
# independent windows, and so give a noisy estimate of rest.
_LEAST_BASELINE_S = 10.0

EARLIEST_COMMAND_S = 1.0  # after the cue; a sooner command cannot be a response to it
LATEST_COMMAND_S = 1.5  # after the trial's end, while the window still holds its imagery
SLACK_S = 1e-6  # so that rounding does not move a decision across a boundary


@dataclass(frozen=True, eq=False)
class DecodedRun:
    """All decisions on one recording, and the cues against which they are scored.

    Attributes
    ----------
    times_s : ndarray, shape (n_decisions,)
        Evenly spaced, except where whole hops were lost.
    probabilities : ndarray, shape (n_decisions, n_classes)
    commands : ndarray, shape (n_decisions,)
        The index of a class, or NO_COMMAND.
    cues : tuple of Cue
        The trials to score.
    idle : ndarray of bool, shape (n_decisions,)
        Marks the decisions with no imagery. After the baseline, any command in one is false.
    baseline_s : float
        The length of the baseline at the start, during which no command could fire.
    trace : Trace or None
        The hops that the decisions were made from.
    """

    times_s: Floats
    probabilities: Floats
    commands: Ints
    cues: tuple[Cue, ...]
    idle: NDArray[np.bool_]
    baseline_s: float = 0.0
    trace: Trace | None = None

    @classmethod
    def of(
        cls,
        run: Trace,
        commands: Sequence[str | None],
        cues: Sequence[Cue],
        card: ModelCard,
        baseline_s: float,
    ) -> Self:
        """Combine a trace, the command of each of its hops, and all of the recording's cues."""
        indices = [NO_COMMAND if name is None else card.classes.index(name) for name in commands]
        times_s = run.times_s[run.decided]
        return cls(
            times_s,
            run.probabilities[run.decided],
            np.array(indices, dtype=np.int64)[run.decided],
            tuple(cue for cue in cues if cue.label in card.classes),
            idle_mask(times_s, cues, card.window_s),
            baseline_s,
            run,
        )

    @property
    def hop_s(self) -> float:
        """The time between decisions, or 0 if there are too few to tell."""
        return float(np.diff(self.times_s).min()) if len(self.times_s) > 1 else 0.0

    def only(self, trials: Sequence[Cue], held_out: NDArray[np.bool_]) -> "DecodedRun":
        """Keep the `trials` that `held_out` marks, and the idle time that precedes each of them."""
        idle = self.idle & held_out[trial_at(self.times_s, trials)]
        return replace(self, cues=tuple(compress(trials, held_out)), idle=idle)

    def with_cues(self, kept: NDArray[np.bool_]) -> "DecodedRun":
        return replace(self, cues=tuple(compress(self.cues, kept)))


def decode_run(decoder: DecoderCore, recording: Recording) -> DecodedRun:
    """Decode a recording with a new decoder. Its channels must be in the model's order."""
    baseline_s, commands = decoder.baseline_left_s, []

    def hops() -> Iterator[Hop]:
        for hop in hops_of(decoder.front_end, recording):
            decision = decoder.decide(hop)
            commands.append(decision.command if decision else None)
            yield hop

    run = Trace.of(hops(), decoder.card, decoder.take_tally)
    return DecodedRun.of(run, commands, recording.cues, decoder.card, baseline_s)


def leading_rest_s(cues: Sequence[Cue]) -> float:
    """Return a cued run's baseline length: the time before its first cue, or 0 if that is short."""
    lead_in_s = min((cue.onset_s for cue in cues), default=BASELINE_S)
    return min(lead_in_s, BASELINE_S) if lead_in_s >= _LEAST_BASELINE_S else 0.0


def idle_mask(
    times_s: Floats, cues: Sequence[Cue], window_s: float, recovery_s: float = RECOVERY_S
) -> NDArray[np.bool_]:
    """Mark the decisions with no imagery in their window, or in the `recovery_s` before it.

    Give all of a recording's cues, because a trial of a class that the model lacks is not rest.
    """
    idle = np.ones(len(times_s), dtype=bool)
    for cue in cues:
        if cue.label != REST:
            first = times_s.searchsorted(cue.onset_s, side="right")
            idle[first : times_s.searchsorted(cue.end_s + recovery_s + window_s)] = False
    return idle


@dataclass(frozen=True, eq=False)
class TrialOutcome:
    """One trial, with classes as indices and times counted from its cue.

    Attributes
    ----------
    truth, answer : int
        The class that was cued, and the one most probable over the trial.
    probabilities : ndarray, shape (n_classes,)
        The means that the answer was taken from.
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
    probabilities: Floats
    command: int
    command_delay_s: float | None
    could_command: bool
    duration_s: float
    times_s: Floats
    labels: Ints


def trial_outcomes(
    run: DecodedRun, classes: Sequence[str], window_s: float
) -> list[TrialOutcome | None]:
    """Return the outcome of each cue, or None for a trial that lacks most of its decisions."""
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
                if following.label != REST:  # so that no command counts for two cues
                    last_s = min(last_s, following.onset_s + EARLIEST_COMMAND_S - 2 * SLACK_S)
            outcomes.append(_trial_outcome(run, slice(first, stop), cue, last_s, classes, window_s))
    return outcomes


def _trial_outcome(
    run: DecodedRun, during: slice, cue: Cue, last_s: float, classes: Sequence[str], window_s: float
) -> TrialOutcome:
    times_s = run.times_s[during] - cue.onset_s
    probabilities = run.probabilities[during]
    scored = times_s >= min(REACTION_S + window_s, times_s[-1]) - SLACK_S
    first, stop = run.times_s.searchsorted(
        [cue.onset_s + EARLIEST_COMMAND_S - SLACK_S, last_s + SLACK_S]
    )
    fired = first + np.flatnonzero(run.commands[first:stop] != NO_COMMAND)
    means = probabilities[scored].mean(axis=0)
    return TrialOutcome(
        truth=classes.index(cue.label),
        answer=int(means.argmax()),
        probabilities=means,
        command=int(run.commands[fired[0]]) if len(fired) else NO_COMMAND,
        command_delay_s=float(run.times_s[fired[0]] - cue.onset_s) if len(fired) else None,
        could_command=cue.onset_s >= run.baseline_s - SLACK_S,
        duration_s=cue.duration_s,
        times_s=times_s,
        labels=probabilities.argmax(axis=1),
    )


def trial_at(times_s: Floats, cues: Sequence[Cue]) -> Ints:
    """Return for each time the index of the trial that ends next, or else of the last trial.

    This assigns the pauses to trials too, so that folds of trials divide a whole run.
    """
    ends_s = np.maximum.accumulate([cue.end_s for cue in cues])
    return np.minimum(ends_s.searchsorted(times_s - 1e-6), len(cues) - 1)
