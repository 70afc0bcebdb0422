"""Fitting the gate, which tells each command from rest. docs/commands.md says how it is used."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mubeta._arrays import Floats, Ints
from mubeta._model.card import ModelCard
from mubeta._model.gate import Gate, TrainingNotes
from mubeta._recordings.recording import REST
from mubeta._scoring.trace import NO_CLASS, Trace, owning_trials, window_classes
from mubeta_trainer._learning.logistic import logistic
from mubeta_trainer._pipeline.layers import Affine
from mubeta_trainer._pipeline.pipeline import Pipeline
from mubeta_trainer._training.dataset import Dataset

ADAPTED_SHARE = 0.63  # of an adaptive model's score; the rest holds it steady through a game
_LEAST_REST_WINDOWS = 50  # to learn rest from pauses
_INVERSE_PENALTY = 0.15  # for one trial's worth of windows
_WINDOWS_A_TRIAL = 20
_STRIDE = 3  # neighbouring windows say nearly the same


@dataclass(frozen=True, eq=False)
class RunWindows:
    """A run as one model's decoder saw it.

    Attributes
    ----------
    classes : ndarray, shape (n_hops,)
        A command's index, the next number for rest, or NO_CLASS; the last also if not clean.
    first_trials, trials : ndarray, shape (n_hops,)
        The data set's trials to which each window's start, and its end, belong.
    cued : ndarray of bool, shape (n_hops,)
        The clean windows from the first cue to the end of the last.
    """

    trace: Trace
    classes: Ints
    first_trials: Ints
    trials: Ints
    cued: NDArray[np.bool_]

    def within(self, trials: Ints) -> NDArray[np.bool_]:
        return np.isin(self.first_trials, trials) & np.isin(self.trials, trials)


def run_windows(dataset: Dataset, run: int, trace: Trace, card: ModelCard) -> RunWindows:
    cues, times_s = dataset.recordings[run].cues, trace.times_s
    in_pauses = not any(cue.label == REST for each in dataset.recordings for cue in each.cues)
    classes = window_classes(times_s, cues, card, in_pauses=in_pauses)
    trials = np.flatnonzero(dataset.runs == run)
    kept = [dataset.cues[trial] for trial in trials]
    starts, ends = (owning_trials(at_s, kept) for at_s in (times_s - card.window_s, times_s))
    cued = trace.clean & (times_s >= cues[0].onset_s) & (times_s <= cues[-1].end_s)
    classes = np.where(trace.clean, classes, NO_CLASS)
    return RunWindows(trace, classes, trials[starts], trials[ends], cued)


def fit_gate(
    runs: Sequence[RunWindows], trials: Ints, pipeline: Pipeline, card: ModelCard
) -> tuple[TrainingNotes, bool]:
    """Learn from the windows that `trials` own. Also say whether there was rest to learn from.

    With none, the scores only set each command against the others.
    """
    n_commands = len(card.commands)
    owned = np.concatenate([run.within(trials) for run in runs])
    inputs = np.concatenate([run.trace.gate_inputs for run in runs])[owned]
    classes = np.concatenate([run.classes for run in runs])[owned]
    cued = np.concatenate([run.cued for run in runs])[owned]
    of_run = np.repeat(np.arange(len(runs)), [len(run.classes) for run in runs])[owned]
    resting = classes == n_commands
    knows_rest = bool(resting.sum() >= (1 if REST in card.classes else _LEAST_REST_WINDOWS))
    if not knows_rest:
        classes[resting], resting = NO_CLASS, cued
    present = [classes == k for k in range(n_commands)]
    if not all(windows.any() for windows in (*present, resting, cued)):
        return blank_gate(inputs.shape[1], inputs.shape[2], n_commands), False

    # Each run is set against its own rest, as a stream will be against its baseline.
    centred = inputs - inputs[resting].mean(axis=0)
    for run in np.unique(of_run[resting]):
        centred[of_run == run] -= centred[resting & (of_run == run)].mean(axis=0)
    chosen = np.concatenate(
        [np.flatnonzero(classes == k)[::_STRIDE] for k in range(n_commands + 1)]
    )
    weights = [_against_rest(path, classes[chosen]) for path in centred[chosen].swapaxes(0, 1)]
    if not knows_rest:
        weights = [_against_others(np.vstack([each, 0 * each[0]])) for each in weights]
    centres = [inputs[resting, 0].mean(axis=0)]
    if len(weights) == 2:
        adapted = _as_the_labels_see(weights[1], pipeline, card, knows_rest=knows_rest)
        weights = [(1 - ADAPTED_SHARE) * weights[0], ADAPTED_SHARE * adapted]
        centres.append(inputs[cued, 1].mean(axis=0))  # where adaptation will put a long rest

    bias = -np.einsum("pks,ps->pk", weights, centres)
    if knows_rest:
        bias[1:] = _sides_as_trained(weights, bias, inputs, present)
    class_means = [inputs[windows, 0].mean(axis=0) for windows in (*present, resting)]
    gate = Gate(np.array(weights), bias)
    return TrainingNotes(gate, gate.weights, np.array(class_means)), knows_rest


def blank_gate(n_paths: int, n_signals: int, n_commands: int) -> TrainingNotes:
    """Return a gate that never opens."""
    gate = Gate(np.zeros((n_paths, n_commands, n_signals)), np.zeros((n_paths, n_commands)))
    return TrainingNotes(gate, gate.weights, np.zeros((n_commands + 1, n_signals)))


def _against_rest(points: Floats, classes: Ints) -> Floats:
    """Return the weights of each class's log-odds against the last."""
    weights = logistic(points, classes, _INVERSE_PENALTY * _STRIDE / _WINDOWS_A_TRIAL).weights
    return weights[:-1] - weights[-1]


def _against_others(weights: Floats) -> Floats:
    return (weights - weights.mean(axis=0)) * len(weights) / (len(weights) - 1)


def _as_the_labels_see(
    weights: Floats, pipeline: Pipeline, card: ModelCard, *, knows_rest: bool
) -> Floats:
    """Take over all that a linear classifier knows, since it was fitted with more care."""
    match pipeline.layers:
        case [Affine() as classifier]:
            commands = classifier.weights[[card.classes.index(name) for name in card.commands]]
        case _:
            return weights
    if REST in card.classes:
        return commands - classifier.weights[card.classes.index(REST)]
    if knows_rest:
        return commands - commands.mean(axis=0) + weights.mean(axis=0)
    return _against_others(commands)


def _sides_as_trained(
    weights: Sequence[Floats], bias: Floats, inputs: Floats, present: Sequence[NDArray[np.bool_]]
) -> Floats:
    """Shift the adapted scores against each other, so that imagery favours no command overall."""
    if len(weights) == 1:
        return bias[1:]
    imagery = np.mean([inputs[windows, 1].mean(axis=0) for windows in present], axis=0)
    scores = weights[1] @ imagery + bias[1]
    return bias[1:] - (scores - scores.mean())
