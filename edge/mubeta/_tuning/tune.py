"""`tune`, which refits a model to a few of today's trials, and tests whether that helped.

The signals are rescaled to their mean log power in training, and the gate is refitted with a
penalty towards its earlier weights. The result is kept only if it does no worse in cross-validation
than the old model with today's resting level.
"""

import logging
import math
import os
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from mubeta._base.advice import advice, sentences
from mubeta._base.arrays import Floats, Ints
from mubeta._base.errors import InputError
from mubeta._base.progress import Progress
from mubeta._decoding.core import DecoderCore
from mubeta._decoding.engines import usual_engine
from mubeta._decoding.inputs import in_models_order
from mubeta._decoding.silence import Tally, signal_trouble
from mubeta._decoding.trace import trace
from mubeta._model.card import LEAST_TRIALS_TO_TUNE
from mubeta._model.file import Model, read_model, write_model
from mubeta._model.tables import NoIntegerFormError
from mubeta._recordings.contents import Hints
from mubeta._recordings.recording import REST, Cue, Recording
from mubeta._recordings.runs import NamedRuns, Source, fingerprint, listed_sources, load_for_model
from mubeta._scoring.outcomes import decode_run, leading_rest_s
from mubeta._scoring.score import Score, score_runs, with_tally
from mubeta._scoring.score_text import describe_tuning
from mubeta._scoring.swapped_leads import falls_short, swapped_leads
from mubeta._tuning import editing
from mubeta._tuning import switch_constants as constants
from mubeta._tuning.gate import Gate, Windows, rests_in_pauses

_log = logging.getLogger(__name__)

# Beyond this much signal, only every n-th window is used, to limit the time and memory. Little is
# lost, because neighbouring windows overlap almost completely.
_DENSE_S = 1200.0
_N_FOLDS = 3  # tuning needs three trials of each class, which is one for each fold
_WRONG_COST = 2  # in hits. A judgement: a wrong command is worse than none, as it must be undone
# `refit` stops after this many iterations, or once no weight changes by more than _LEAST_STEP,
# which is below the resolution of a Q16 score.
_MOST_STEPS = 500
_LEAST_STEP = 1e-5


@dataclass(frozen=True, eq=False)
class TunedModel:
    """What `tune` gives: a model for today. Printed, it is what `mubeta tune` prints.

    Attributes
    ----------
    before, after : Score
        The scores of the old model with today's resting level, and of the tuned model. Both are
        measured on trials that were left out of the fit.
    helped : bool
        If False, the tuned model was discarded, and this model is the one that `before` scores.

    Examples
    --------
    >>> today = mubeta.tune("model.onnx", "run2.bdf")
    >>> score = today.after if today.helped else today.before
    >>> today.save("today.onnx")
    """

    before: Score
    after: Score
    helped: bool
    _model: Model = field(repr=False)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model file. A model that is already there is kept beside it, by its date.

        Parameters
        ----------
        path : path
            Its name should end in .onnx.
        """
        write_model(self._model, Path(path))

    def __str__(self) -> str:
        return describe_tuning(self.before, self.after, helped=self.helped)


def tune(
    model: str | os.PathLike[str],
    recordings: Source | Iterable[Source],
    *,
    engine: str | None = None,
    resample: bool = False,
) -> TunedModel:
    """Fit a model to today from a few cued trials, as `mubeta tune` does.

    It re-centres the model's signals and refits the gate that tells commands from rest. The
    change is kept only if it does no worse on held-out trials. It needs no more than the base
    install.

    Parameters
    ----------
    model : path
        A file that training or tuning wrote. It is left as it is.
    recordings : path, Recording or mne.io.Raw, or a list of them
        Today's, with about five trials of each class, and at least three.
    engine : {"float", "fixed", "native"} or None, default None
        The one to try the model in, as for `Decoder`.
    resample : bool, default False
        Whether to convert a recording at another rate, rather than refuse it.

    Returns
    -------
    TunedModel
        Nothing is written until it is saved.

    Raises
    ------
    InputError
        If a file cannot be read, does not fit the model, or has too few clean trials.

    Examples
    --------
    >>> mubeta.tune("model.onnx", "run2.bdf").save("today.onnx")
    """
    content = read_model(model)
    card, sources = content.card, listed_sources(recordings)
    runs = load_for_model(sources, Hints(), card.classes, card.sampling_rate, resampling=resample)
    return tune_model(content, runs, engine or usual_engine())


def tune_model(model: Model, runs: NamedRuns, engine: str) -> TunedModel:
    """Fit a model to runs that have its rate, and cues of its classes."""
    card, fingerprints = model.card, _fingerprints(model, runs)
    if engine == "native":  # `fixed` gives the same results without compiling a dozen models
        engine = "fixed"
    recordings = [in_models_order(run, card, source=name) for name, run in runs]
    trials = [
        (run, c) for run, r in enumerate(recordings) for c in r.cues if c.label in card.classes
    ]
    windows, tally = _windows(model, recordings, engine)
    folds = _folds(model, [cue for _, cue in trials], windows, tally)
    progress = Progress("Tuning", 2 * _N_FOLDS)

    def with_todays_rest(fitted_trials: Ints) -> Model:
        return _with_todays_rest(model, windows.within(fitted_trials))

    def refitted(fitted_trials: Ints) -> Model:
        if model.version == 1:
            return _with_gate_levels(model, windows.within(fitted_trials))
        recentred = _recentred(model, windows.within(fitted_trials))
        recentred_windows, _ = _windows(recentred, recordings, engine)
        return _with_gate_refitted(recentred, recentred_windows.within(fitted_trials))

    def held_out_score(fit: Callable[[Ints], Model]) -> Score:
        runs = []
        for fold in progress.over(range(_N_FOLDS)):
            fitted = fit(np.flatnonzero(folds != fold))
            for run, recording in enumerate(recordings):
                held_out = (
                    folds[[number for number, (r, _) in enumerate(trials) if r == run]] == fold
                )
                decoder = DecoderCore(fitted, engine, baseline_s=leading_rest_s(recording.cues))
                decoded = decode_run(decoder, recording)
                runs.append(replace(decoded.only(decoded.cues, held_out), trace=None))
        return score_runs(runs, card.classes, card.window_s)

    before, after = held_out_score(with_todays_rest), held_out_score(refitted)
    before = with_tally(before, tally, card)
    if falls_short(before, card):
        before = replace(before, wiring=tuple(swapped_leads(model, [r for _, r in runs], engine)))
    can_help = not before.wiring and (model.version > 1 or _has_rest(model, windows))
    helped = can_help and _is_better(after, before)
    tuned = (refitted if helped else with_todays_rest)(np.arange(len(trials)))
    if model.version == 1:
        _log.warning("%s", advice("model_version_1", name=model.name))
    return TunedModel(before, after, helped, editing.with_trained_on(tuned, fingerprints))


def _fingerprints(model: Model, runs: NamedRuns) -> list[str]:
    """Return each run's fingerprint. Refuse a repeated run, and warn of one used in training."""
    fingerprints = [fingerprint(run) for _, run in runs]
    for (name, _), digest in zip(runs, fingerprints, strict=True):
        if fingerprints.count(digest) > 1:
            raise InputError(f"{name} is given twice, which would flatter the score. Give it once.")
        if digest in model.card.trained_on:
            _log.warning("The model has seen %s, so both scores flatter it. Use a new run.", name)
    return fingerprints


def _windows(model: Model, recordings: Sequence[Recording], engine: str) -> tuple[Windows, Tally]:
    """Decode the recordings, and return their windows from the baseline to the last trial."""
    card, parts, tally, n_trials = model.card, [], Tally(), 0
    in_pauses, duration_s = rests_in_pauses(recordings), sum(r.duration_s for r in recordings)
    stride = min(math.ceil(duration_s / _DENSE_S), card.window_hops // 2)
    for recording in recordings:
        run = trace(model, recording, engine)
        cues = [cue for cue in recording.cues if cue.label in card.classes]
        trials = dict(enumerate(cues, n_trials))
        windows = Windows.of(run, recording.cues, trials, card, in_pauses=in_pauses)
        since_s = recording.cues[0].onset_s - leading_rest_s(recording.cues)
        chosen = (windows.times_s >= since_s) & (windows.times_s <= cues[-1].end_s)
        parts.append(windows.only(chosen & (np.arange(len(chosen)) % stride == 0)))
        tally, n_trials = tally + run.tally, n_trials + len(cues)
    return Windows.joined(parts), tally


def _folds(model: Model, cues: Sequence[Cue], windows: Windows, tally: Tally) -> Ints:
    """Assign stratified folds to the clean trials, round-robin. Other trials get the fold −1.

    Raises `InputError` if a class has too few clean trials.
    """
    names, folds, counts = (*model.card.commands, REST), np.full(len(cues), -1), Counter[str]()
    for number, cue in enumerate(cues):
        if names.index(cue.label) in windows.within(np.array([number])).classes:
            folds[number] = counts[cue.label] % _N_FOLDS
            counts[cue.label] += 1
    if min(counts[name] for name in model.card.classes) < LEAST_TRIALS_TO_TUNE:
        have = ", ".join(f"{counts[name]} of {name!r}" for name in model.card.classes)
        remedy = signal_trouble(tally, model.card) or [advice("record_five")]
        raise InputError(
            f"There are too few trials with a clean signal: {have}. Tuning needs "
            f"{LEAST_TRIALS_TO_TUNE} of each class. " + sentences(*remedy)
        )
    return folds


def _has_rest(model: Model, windows: Windows) -> bool:
    """Return whether today's windows include rest, and the gate was trained against rest."""
    if model.version == 1:
        knows_rest = np.ptp(windows.inputs, axis=0).max() > 1e-3
    else:
        knows_rest = abs(editing.training_notes(model).gate.weights.sum(axis=1)).max() > 1e-9
    return bool(knows_rest and np.any(windows.classes == len(model.card.commands)))


def _with_todays_rest(model: Model, windows: Windows) -> Model:
    """Shift the gate's bias so that today's rest scores 0, as a baseline does in live use.

    Both models in the comparison get this shift, so that it does not count as a gain from tuning.
    """
    if model.version == 1 or not _has_rest(model, windows):
        return model
    gate = editing.training_notes(model).gate
    bias = gate.bias.copy()
    bias[0] = -gate.weights[0] @ windows.means(len(model.card.commands) + 1)[-1, 0]
    return editing.with_gate(model, replace(gate, bias=bias))


def _with_gate_levels(model: Model, windows: Windows) -> Model:
    """Refit the intercepts of a gate of format version 1, which is all that its file allows."""
    if not _has_rest(model, windows):
        return model
    n_classes = len(model.card.commands) + 1
    known = windows.labelled(n_classes)
    _, shifts = refit(known.inputs[:, 0], known.classes, np.eye(n_classes), ridge=1e6)
    return editing.with_gate_shifted(model, shifts)


def _recentred(model: Model, windows: Windows) -> Model:
    """Give today's signals the mean log power that they had in training."""
    n_classes = len(model.card.commands) + _has_rest(model, windows)
    trained = editing.training_notes(model).class_log_powers[:n_classes]
    log_gains = np.mean(trained - windows.means(n_classes)[:, 0], axis=0)
    try:
        return editing.with_log_gains(model, log_gains)
    except NoIntegerFormError as error:
        raise InputError(
            "Today's signal is far weaker than that of training. " + advice("far_weaker")
        ) from error


def _with_gate_refitted(model: Model, windows: Windows) -> Model:
    """Refit the gate's weights to the windows, with a penalty towards the earlier weights."""
    n_commands, has_rest = len(model.card.commands), _has_rest(model, windows)
    n_classes = n_commands + has_rest
    known, notes = windows.labelled(n_classes), editing.training_notes(model)
    if len(np.unique(known.classes)) < n_classes:  # rescaling has turned a class into artifacts
        return model
    old = notes.gate
    kept = notes.trained_weights + constants.KEPT_OF_EARLIER_TUNING * (
        old.weights - notes.trained_weights
    )
    with_rest = np.pad(kept, [(0, 0), (0, int(has_rest)), (0, 0)]).swapaxes(0, 1)
    points = known.inputs.reshape(len(known.classes), -1)
    fitted, _ = refit(
        points, known.classes, with_rest.reshape(n_classes, -1), constants.TUNING_RIDGE
    )
    changes = fitted.reshape(with_rest.shape) - with_rest
    weights = kept + (changes[:-1] - changes[-1] if has_rest else changes).swapaxes(0, 1)
    centres = windows.inputs.mean(axis=0)
    bias = old.bias - np.einsum("pks,ps->pk", weights - old.weights, centres)
    # Weights with a larger norm make the scores vary more at rest, and a few trials hold too little
    # rest to reveal the resulting false commands. So the weights may change direction, but their
    # norm is limited to the trained norm.
    new_length, trained_length = (
        float(np.linalg.norm(each.mean(axis=1) if has_rest else each))
        for each in (weights, notes.trained_weights)
    )
    scale = min(1.0, trained_length / new_length) if new_length else 1.0
    gate = Gate(scale * weights, scale * bias)
    return _with_todays_rest(editing.with_gate(model, gate), windows)


def _is_better(after: Score, before: Score) -> bool:
    """Return whether to keep the tuned model.

    It must have no more false commands, at least as many net hits, and more hits than wrong
    commands. Net hits are hits − _WRONG_COST · wrong commands − false commands.
    """
    if (after.false_commands_per_minute or 0) > (before.false_commands_per_minute or 0):
        return False

    def net_hits(score: Score) -> float:
        n_imagery = sum(score.confusion[k].sum() for k, c in enumerate(score.classes) if c != REST)
        n_false = (score.false_commands_per_minute or 0) * score.idle_s / 60
        net_rate = (score.hit_rate or 0) - _WRONG_COST * (score.wrong_command_rate or 0)
        return round(n_imagery * net_rate - n_false)

    return net_hits(after) >= net_hits(before) and (after.hit_rate or 0) > (
        after.wrong_command_rate or 0
    )


def refit(points: Floats, classes: Ints, weights: Floats, ridge: float) -> tuple[Floats, Floats]:
    """Fit a multinomial logistic regression to points (n_points, n_features), from `weights`.

    The returned weights and intercepts minimise the class-balanced mean cross-entropy, plus `ridge`
    / 2 times the squared distance from `weights`, which is shaped (n_classes, n_features). The
    intercepts are not penalised.
    """
    n_classes, centre = len(weights), points.mean(axis=0)
    design = np.column_stack([points - centre, np.ones(len(points))])
    shares = 1 / (n_classes * np.bincount(classes)[classes, None])
    penalties = np.r_[np.full(len(centre), ridge), 0]
    # Newton steps with a fixed Hessian: Böhning's upper bound XᵀWX / 2. The bound holds for all
    # weights, so no step can overshoot.
    inverse = np.linalg.inv(design.T @ (shares * design) / 2 + np.diag(penalties))
    start = np.column_stack([weights, np.zeros(n_classes)])
    fitted, targets = start.copy(), np.eye(n_classes)[classes]
    for _ in range(_MOST_STEPS):
        errors = np.exp(log_softmax(design @ fitted.T)) - targets
        step = ((shares * errors).T @ design + penalties * (fitted - start)) @ inverse
        fitted -= step
        if abs(step).max() < _LEAST_STEP:
            break
    return fitted[:, :-1], fitted[:, -1] - fitted[:, :-1] @ centre


def log_softmax(scores: Floats) -> Floats:
    return scores - np.logaddexp.reduce(scores, axis=-1, keepdims=True)
