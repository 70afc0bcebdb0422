"""The gate, a linear detector of each command against rest, and the windows that it is fitted to.

Both `tune` and the trainer fit the gate to a `Trace`, which holds the front end's results for every
hop of a run.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from mubeta._base.arrays import Floats, Ints
from mubeta._decoding.old_triggers import trigger_for
from mubeta._decoding.trace import Trace
from mubeta._model.card import ModelCard
from mubeta._model.rules import Rules
from mubeta._model.tables import VALUE_BITS, Affine, integer_affine
from mubeta._recordings.recording import REST, Cue, Recording
from mubeta._scoring.outcomes import (
    EARLIEST_COMMAND_S,
    DecodedRun,
    idle_mask,
    leading_rest_s,
    trial_at,
)
from mubeta._tuning import switch_constants as constants

WEIGHTS_NAME, BIAS_NAME = "gate_weights", "gate_bias"  # names of constants in the ONNX graph
NO_CLASS = -1


@dataclass(frozen=True, eq=False)
class Gate:
    """An affine map from log powers to each command's log-odds against rest.

    A score is the sum of one part for each path. The first path uses the unadapted signals, and its
    part has a mean of 0 at rest in training. An adaptive model has a second path, which uses the
    whitened signals. Its part has a mean of 0 over the signal to which the whitener has adapted.

    Attributes
    ----------
    weights : ndarray, shape (n_paths, n_commands, n_signals)
    bias : ndarray, shape (n_paths, n_commands)
    """

    weights: Floats
    bias: Floats

    def scores(self, log_powers: NDArray[np.floating]) -> Floats:
        """Map (n, n_paths, n_signals) to (n, n_paths, n_commands)."""
        return np.einsum("pks,nps->npk", self.weights, log_powers) + self.bias

    def constants(self) -> dict[str, Floats]:
        """Return a Gemm's operands, from the graph's `log_powers` to its `gate_scores`."""
        n_paths, n_commands, n_signals = self.weights.shape
        weights, bias = np.zeros((n_signals, n_paths, 2, n_commands)), np.zeros((2, n_commands))
        for path in range(n_paths):  # the graph interleaves the paths, with the adapted one first
            weights[:, -1 - path, path], bias[path] = self.weights[path].T, self.bias[path]
        return {WEIGHTS_NAME: weights.reshape(n_signals * n_paths, -1), BIAS_NAME: bias.ravel()}

    def tables(self) -> tuple[Affine, Affine | None]:
        """Return `gate` and `adapted_gate` of the integer tables."""
        unadapted, *adapted = map(integer_affine, self.weights, self.bias)
        return unadapted, adapted[0] if adapted else None

    def to_json(self) -> dict[str, Any]:
        return {"weights": self.weights.tolist(), "bias": self.bias.tolist()}

    @classmethod
    def from_json(cls, content: dict[str, Any]) -> Self:
        return cls(np.array(content["weights"], float), np.array(content["bias"], float))


@dataclass(frozen=True, eq=False)
class TrainingNotes:
    """The results of training that `tune` needs. No engine reads them.

    Attributes
    ----------
    gate : Gate
        The model's current gate, after any tuning.
    trained_weights : ndarray, shaped like the gate's
        The weights from `train`. Each tuning is anchored to them, so that repeated tuning cannot
        drift.
    class_log_powers : ndarray, shape (n_commands + 1, n_signals)
        Each command's mean unadapted log powers in training. The last row is for rest.
    """

    gate: Gate
    trained_weights: Floats
    class_log_powers: Floats

    def to_json(self) -> dict[str, Any]:
        return {
            "gate": self.gate.to_json(),
            "trained_weights": self.trained_weights.tolist(),
            "class_log_powers": self.class_log_powers.tolist(),
        }

    @classmethod
    def from_json(cls, content: dict[str, Any]) -> Self:
        arrays = (np.array(content[key], float) for key in ("trained_weights", "class_log_powers"))
        return cls(Gate.from_json(content["gate"]), *arrays)


def with_gate_scores(run: Trace, gate: Gate) -> Trace:
    """Return the trace that a model with this gate would give. The gate's inputs are dropped."""
    scores = gate.scores(run.gate_inputs)
    both_paths = np.pad(scores, [(0, 0), (0, 2 - scores.shape[1]), (0, 0)])
    integers = (both_paths * 2**VALUE_BITS).astype(np.int64).reshape(len(scores), -1)
    return replace(run, scores=integers, gate_inputs=np.empty((len(scores), 0, 0)))


def decode_trace(run: Trace, cues: Sequence[Cue], card: ModelCard, rules: Rules) -> DecodedRun:
    """Run the trigger over a recorded trace, as `decode_run` would have."""
    trigger, baseline_s = trigger_for(card, rules), leading_rest_s(cues)
    trigger.set_threshold(card.threshold)
    trigger.take_baseline(card.whole_hops(baseline_s), n_filling=card.window_hops - 1)
    commands = [trigger.take(hop) for hop in run.hops(card)]
    return DecodedRun.of(run, commands, cues, card, baseline_s)


@dataclass(frozen=True, eq=False)
class Windows:
    """The clean windows of one or more traces, which a gate is fitted to.

    Attributes
    ----------
    times_s : ndarray, shape (n,)
        The time at which each window ends, within its own run.
    inputs : ndarray, shape (n, n_paths, n_signals)
    classes : ndarray, shape (n,)
        A command's index, or n_commands for rest, or NO_CLASS.
    first_trials, last_trials : ndarray, shape (n,)
        The numbers of the trials to which a window's start, and its end, belong.
    cued : ndarray of bool, shape (n,)
        Marks the windows between their run's first cue and the end of its last cue.
    """

    times_s: Floats
    inputs: Floats
    classes: Ints
    first_trials: Ints
    last_trials: Ints
    cued: NDArray[np.bool_]

    @classmethod
    def of(
        cls,
        run: Trace,
        cues: Sequence[Cue],
        trials: Mapping[int, Cue],
        card: ModelCard,
        *,
        in_pauses: bool,
    ) -> Self:
        """Label a run's windows from all its `cues`, and assign them to the numbered `trials`.

        Windows whose only fault is a disturbance are included. In live use, the start of every
        disturbance reaches the gate, so the gate should be fitted not to respond to one.
        """
        usable = run.clean | run.suspect
        times_s, numbers = run.times_s[usable], np.array([*trials])
        return cls(
            times_s,
            run.gate_inputs[usable].astype(np.float64),
            _window_classes(times_s, cues, card, in_pauses=in_pauses),
            numbers[trial_at(times_s - card.window_s, [*trials.values()])],
            numbers[trial_at(times_s, [*trials.values()])],
            (times_s >= cues[0].onset_s) & (times_s <= cues[-1].end_s),
        )

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        return cls(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))

    def only(self, chosen: NDArray[np.bool_]) -> Self:
        return type(self)(*(values[chosen] for values in vars(self).values()))

    def within(self, trials: Ints) -> Self:
        """Keep the windows that start and end within the given trials or the pauses before them."""
        return self.only(np.isin(self.first_trials, trials) & np.isin(self.last_trials, trials))

    def labelled(self, n_classes: int) -> Self:
        return self.only((self.classes != NO_CLASS) & (self.classes < n_classes))

    def means(self, n_classes: int) -> Floats:
        """Return each class's mean inputs: (n_classes, n_paths, n_signals)."""
        return np.array([self.inputs[self.classes == k].mean(axis=0) for k in range(n_classes)])


def rests_in_pauses(recordings: Sequence[Recording]) -> bool:
    """Return whether rest must be learned from the pauses, because there are no rest trials."""
    return not any(cue.label == REST for recording in recordings for cue in recording.cues)


def _window_classes(
    times_s: Floats, cues: Sequence[Cue], card: ModelCard, *, in_pauses: bool
) -> Ints:
    """Return each window's class: a command's index, or n_commands for rest, or NO_CLASS.

    Rest is taken from the rest trials, or with `in_pauses` from all time between the other trials.
    """
    window_s, rest = card.window_s, len(card.commands)
    if in_pauses:
        resting = idle_mask(times_s - constants.LAG_S, cues, window_s, recovery_s=0)
    else:
        resting = idle_mask(times_s, cues, window_s, recovery_s=constants.LAG_S)
    classes = np.where(resting & in_pauses, rest, NO_CLASS)
    hop_s = card.hop_samples / card.sampling_rate
    for cue in cues:
        span = slice(
            times_s.searchsorted(cue.onset_s - hop_s), times_s.searchsorted(cue.end_s, "right")
        )
        near_s = times_s[span]
        # Windows that are only partly imagery are included, because live commands rely on them.
        first_s = min(cue.onset_s + EARLIEST_COMMAND_S + window_s / 2, cue.end_s - hop_s)
        if cue.label in card.commands:
            classes[span][near_s >= first_s] = card.commands.index(cue.label)
        elif cue.label == REST:
            settled = resting[span] & (near_s >= cue.onset_s + EARLIEST_COMMAND_S)
            classes[span][settled | (near_s >= cue.end_s - hop_s)] = rest
    return classes
