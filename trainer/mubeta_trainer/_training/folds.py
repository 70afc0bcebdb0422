"""Cross-validation in which held-out trials are decoded by the same engine that runs live.

Each fold has three steps. `search` fits the method without the held-out trials. The resulting model
then decodes whole runs, which gives traces of its log powers. Finally, `with_gate` fits the gate to
the windows of the training trials in those traces. `validate` pools the held-out windows of all
folds, to set the threshold and to compute the score.
"""

import re
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from joblib import delayed
from sklearn.base import clone
from sklearn.model_selection import StratifiedKFold
from threadpoolctl import threadpool_limits

from mubeta import Recording, Score
from mubeta._base.arrays import Floats, Ints
from mubeta._base.progress import Progress
from mubeta._decoding.trace import Trace
from mubeta._model.card import ModelCard
from mubeta._model.channel_reference import BlockBasis, ChannelReference
from mubeta._model.rules import Rules
from mubeta._model.tables import VALUE_BITS
from mubeta._scoring.outcomes import DecodedRun
from mubeta._scoring.score import score_runs
from mubeta._tuning import switch_constants as constants
from mubeta._tuning.gate import NO_CLASS, Windows, decode_trace, rests_in_pauses, with_gate_scores
from mubeta_trainer._chain.signal_chain import SignalChain, memory_hops_for
from mubeta_trainer._export.float_model import FaultLimits, FloatModel
from mubeta_trainer._export.model_file import assemble_for_fold, fold_engine
from mubeta_trainer._methods import method_name
from mubeta_trainer._methods.method import Method
from mubeta_trainer._methods.trials import Epoched, FilterCache, Trials
from mubeta_trainer._training.background import Pending, decoding, traces
from mubeta_trainer._training.dataset import LEAD_IN_S, Dataset
from mubeta_trainer._training.gate_fitting import (
    USUAL_FALSE_PER_MINUTE,
    Separation,
    blank_gate,
    fit_gate,
    separation,
    set_trigger,
)
from mubeta_trainer._training.workers import parallel

N_FOLDS = 5
_LEAST_RUNS_TO_HOLD_OUT = 3  # with two, each fold would learn from only half of the trials
_LEAST_TO_TRAIN_ON = 4  # trials of each class
# The gate is fitted to runs of at least this total length, in seconds: in a fold, and in the final
# model. Decoding every run in every fold would be most of the cost of training.
_GATE_S = (1000.0, 3000.0)
_GATE_TRIALS_PER_CLASS = 20  # more runs are added until each class has this many trials
NO_TRIALS: Ints = np.empty(0, np.int64)  # the held-out trials of the final model


@dataclass(frozen=True, eq=False)
class Fold:
    """A model that was fitted without the trials `held_out`.

    Its threshold is still 1, so it gives no commands until `validate` has set one.

    Attributes
    ----------
    knows_rest : bool
        Whether its gate had any rest to learn from.
    traces : dict
        The model's trace of each run that has held-out trials, by the run's number. If no trial is
        held out, the traces are of the runs that the gate was fitted to.
    """

    held_out: Ints
    model: FloatModel
    knows_rest: bool
    traces: dict[int, Trace]


def split(
    dataset: Dataset, groups: Ints, least_groups: int = _LEAST_RUNS_TO_HOLD_OUT
) -> list[Ints]:
    """Return each fold's held-out trials: whole groups, or else blocks, or stretches of time.

    The first of these that leaves enough trials of every class to train on is used. `groups` gives
    each trial's run or day. Trials that a decoder labelled are never held out.
    """
    if dataset.decoded.any():
        cued = np.flatnonzero(~dataset.decoded)
        only_cued = replace(
            dataset,
            cues=tuple(dataset.cues[trial] for trial in cued),
            labels=dataset.labels[cued],
            runs=dataset.runs[cued],
            decoded=dataset.decoded[cued],
        )
        return [cued[fold] for fold in split(only_cued, groups[cued], least_groups)]
    kinds, group_of_trial = np.unique(groups, return_inverse=True)
    by_group = group_of_trial * min(N_FOLDS, len(kinds)) // len(kinds)
    for fold_of_trial in [by_group] * (len(kinds) >= least_groups) + [_by_block(dataset)]:
        folds = [np.flatnonzero(fold_of_trial == fold) for fold in np.unique(fold_of_trial)]
        left = (np.delete(dataset.labels, fold) for fold in folds)
        if min(np.bincount(k, minlength=len(dataset.classes)).min() for k in left) >= (
            _LEAST_TO_TRAIN_ON
        ):
            return folds
    return [held_out for _, held_out in StratifiedKFold(N_FOLDS).split(groups, dataset.labels)]


def holds_out_whole(groups: Ints, splits: Sequence[Ints]) -> bool:
    """Say whether each group, such as a run or a day, has all its held-out trials in one fold."""
    n_groups = len(set(groups[np.concatenate(splits)]))
    return sum(len(set(groups[held_out])) for held_out in splits) == n_groups


def _by_block(dataset: Dataset) -> Ints:
    """Return each trial's fold, such that each class's blocks are divided in order among the folds.

    A block is a long cue that was cut into trials. Without any blocks, all trials get fold 0.
    """
    trials = zip(dataset.runs, dataset.cues, strict=True)
    keys = [(run, dataset.recordings[run].blocks.get(cue)) for run, cue in trials]
    if all(block is None for _, block in keys):
        return np.zeros_like(dataset.labels)
    blocks = [key if key[1] is not None else (-1, trial) for trial, key in enumerate(keys)]
    ranks: list[dict[object, int]] = [{} for _ in dataset.classes]
    for block, label in zip(blocks, dataset.labels, strict=True):
        ranks[label].setdefault(block, len(ranks[label]))
    n_folds = min(N_FOLDS, *map(len, ranks))
    pairs = zip(blocks, dataset.labels, strict=True)
    return np.array([ranks[k][block] * n_folds // len(ranks[k]) for block, k in pairs])


def fit_fold(dataset: Dataset, held_out: Ints, template: Method) -> Fold:
    """Fit a model and its gate without the trials `held_out`. This can run in another process."""
    with threadpool_limits(1):
        _, model = search(dataset, held_out, template)
        traced = traces(assemble_for_fold(model), runs_to_decode(dataset, held_out), fold_engine())
        return with_gate(dataset, held_out, model, traced)


def fit_all(
    dataset: Dataset, splits: Sequence[Ints], template: Method, jobs: int, progress: Progress
) -> tuple[Method, list[Fold]]:
    """Fit a model to all the trials, and then one without each split's trials.

    Return the estimator that was fitted to all trials, and the folds, of which the first holds
    nothing out. With several `jobs`, the splits are fitted in worker processes.
    """
    cache, estimators, folds = FilterCache(dataset.samples_uv), [], list[Fold]()
    pending = deque[tuple[Ints, FloatModel, Pending]]()

    def finish_oldest() -> None:
        held_out, model, traced = pending.popleft()
        folds.append(with_gate(dataset, held_out, model, traced()))

    duration_s = sum(run.duration_s for run in dataset.cued_runs.values())
    with decoding(duration_s, fold_engine()) as start:
        for held_out in progress.over([NO_TRIALS, *(splits if jobs == 1 else ())]):
            estimator, model = search(dataset, held_out, template, cache)
            estimators.append(estimator)
            traced = start(assemble_for_fold(model), runs_to_decode(dataset, held_out))
            pending.append((held_out, model, traced))
            if len(pending) > 1:  # only one fold is left pending, since traces are large
                finish_oldest()
        finish_oldest()
    if jobs > 1:
        tasks = (delayed(fit_fold)(dataset, held_out, template) for held_out in splits)
        folds += progress.over(parallel(min(jobs, len(splits)))(tasks))
    return estimators[0], folds


@dataclass(frozen=True, eq=False)
class Validation:
    """The cross-validated score, the threshold and rules that it used, and the decoded runs."""

    score: Score
    threshold: float
    rules: Rules
    runs: list[DecodedRun]
    run_numbers: list[int]  # each run's index among the recordings; several folds may share one


def validate(
    dataset: Dataset, folds: Sequence[Fold], false_per_minute: float = USUAL_FALSE_PER_MINUTE
) -> Validation:
    """Set the threshold and the rules from the held-out trials, and score those trials."""
    card, pairs = folds[0].model.card, [(fold, run) for fold in folds for run in fold.traces]
    threshold, rules = set_trigger(held_out_separation(dataset, folds), card, false_per_minute)
    card = replace(card, threshold=threshold)
    runs = [_decode_held_out(dataset, fold, run, card, rules) for fold, run in pairs]
    score = score_runs(runs, dataset.classes, card.window_s)
    return Validation(score, threshold, rules, runs, [run for _, run in pairs])


def held_out_separation(dataset: Dataset, folds: Sequence[Fold]) -> Separation:
    parts = [_held_out_scores(dataset, fold, run) for fold in folds for run in fold.traces]
    return separation(*(np.concatenate(each) for each in zip(*parts, strict=True)))


def runs_to_decode(dataset: Dataset, held_out: Ints) -> dict[int, Recording]:
    """Return the runs of a fold's held-out trials, and those that its gate is fitted to."""
    numbers = np.union1d(dataset.runs[held_out], _gate_runs(dataset, held_out)).tolist()
    return {run: dataset.recordings[run] for run in numbers}


def _gate_runs(dataset: Dataset, held_out: Ints) -> Ints:
    """Choose the fewest runs, spread evenly back from the newest, that are enough for a gate."""
    trials = _training_trials(dataset, held_out)
    runs, labels = dataset.runs[trials], dataset.labels[trials]
    enough_s = _GATE_S[not len(held_out)]
    numbers, least_counts = np.unique(runs), np.minimum(np.bincount(labels), _GATE_TRIALS_PER_CLASS)
    for count in range(1, len(numbers)):
        chosen = numbers[np.linspace(len(numbers) - 1, 0, count).round().astype(np.int64)]
        counts = np.bincount(labels[np.isin(runs, chosen)], minlength=len(least_counts))
        duration_s = sum(dataset.recordings[run].duration_s for run in chosen)
        if duration_s >= enough_s and all(counts >= least_counts):
            return np.sort(chosen)
    return numbers


def with_gate(
    dataset: Dataset, held_out: Ints, model: FloatModel, traced: dict[int, Trace]
) -> Fold:
    """Fit the gate to the training trials' windows, and apply it to the held-out runs' traces.

    The traces come from the live decoder, so their log powers are adapted, and faulty stretches are
    left out. No window that overlaps a held-out trial is used.
    """
    trials, numbers = _training_trials(dataset, held_out), _gate_runs(dataset, held_out).tolist()
    runs = [_windows(dataset, run, traced[run], model.card).within(trials) for run in numbers]
    notes, knows_rest = fit_gate(runs, model.chain, model.card)
    kept = np.unique(dataset.runs[held_out]).tolist() or numbers
    scored = {run: with_gate_scores(traced[run], notes.gate) for run in kept}
    return Fold(held_out, replace(model, notes=notes), knows_rest, scored)


def _training_trials(dataset: Dataset, held_out: Ints) -> Ints:
    return np.setdiff1d(np.arange(len(dataset.labels)), held_out)


def _windows(dataset: Dataset, run: int, traced: Trace, card: ModelCard) -> Windows:
    cues, in_pauses = dataset.recordings[run].cues, rests_in_pauses(dataset.recordings)
    return Windows.of(traced, cues, dataset.trials_of(run), card, in_pauses=in_pauses)


def _held_out_scores(dataset: Dataset, fold: Fold, run: int) -> tuple[Floats, Ints]:
    """Return the gate's scores for a run's held-out windows, and the windows' classes.

    The scores are relative to their mean over the run's windows of rest, as live scores are
    relative to the baseline.
    """
    traced, n_paths = fold.traces[run], len(fold.model.notes.gate.bias)
    by_path = traced.scores.reshape(len(traced.scores), 2, -1)[:, :n_paths] / 2**VALUE_BITS
    windows = _windows(dataset, run, replace(traced, gate_inputs=by_path), fold.model.card)
    scores = windows.inputs
    resting = windows.classes == len(fold.model.card.commands)
    chosen = np.isin(windows.last_trials, fold.held_out) & (windows.classes != NO_CLASS)
    if not fold.knows_rest:
        chosen &= ~resting
    elif resting.any():
        scores -= scores[resting].mean(axis=0)
    return scores[chosen], windows.classes[chosen]


def _decode_held_out(
    dataset: Dataset, fold: Fold, run: int, card: ModelCard, rules: Rules
) -> DecodedRun:
    cues, trials = dataset.recordings[run].cues, dataset.trials_of(run)
    decoded = decode_trace(fold.traces[run], cues, card, rules)
    return decoded.only([*trials.values()], np.isin([*trials], fold.held_out))


def search(
    dataset: Dataset, held_out: Ints, template: Method, cache: FilterCache | None = None
) -> tuple[Method, FloatModel]:
    """Fit a copy of `template` without the trials `held_out`; return it and a model with no gate.

    Several fits on one data set may share a `cache` of filtered trials.
    """
    trials = _training_trials(dataset, held_out)
    estimator = clone(template).set_params(
        sampling_rate=dataset.sampling_rate,
        cue_s=LEAD_IN_S,
        channels=[dataset.channels[row] for row in dataset.used],
    )
    every = estimator._frame(Epoched(dataset.samples_uv), dataset.labels, dataset.runs)
    every = replace(every, has_baseline=not dataset.trials_adjoin, cache=cache or every.cache)
    framed = every.only(trials)
    chain = estimator._fit(framed, np.array(dataset.classes))._chain
    if not len(held_out):
        estimator._explain(framed)
    filters = chain.white_filters
    card = ModelCard(
        method=method_name(template),
        classes=dataset.classes,
        channels=dataset.channels,
        unused_channels=tuple(np.delete(dataset.channels, dataset.used).tolist()),
        sampling_rate=dataset.sampling_rate,
        hop_samples=chain.hop_samples,
        window_hops=chain.window_hops,
        threshold=1.0,
        memory_hops=None if filters is None else memory_hops_for(filters.shape[-1]),
        validation={},
        trained_on=(),
    )
    usual_uv = framed.representative.samples
    limits = fault_limits(dataset, _usual_powers(framed.representative, chain), usual_uv)
    bands = (
        replace(band, spatial=_for_all_channels(band.spatial, dataset)) for band in chain.bands
    )
    n_paths = 1 if filters is None else 2
    return estimator, FloatModel(
        card,
        replace(chain, bands=tuple(bands)),
        blank_gate(n_paths, len(limits.artifact_powers), len(card.commands)),
        set_trigger(Separation(), card)[1],
        limits,
        _describe(template),
        channel_reference=ChannelReference.of(
            BlockBasis(chain.hop_samples, dataset.sampling_rate).measure(usual_uv)
        ),
    )


def _describe(template: Method) -> str:
    """Return the estimator's non-default parameters as text, without those set by the data."""
    plain = clone(template).set_params(sampling_rate=None, cue_s=0.0, channels=None)
    # Memory addresses are removed, since they would make the file differ from run to run.
    text = " ".join(re.sub(r" at 0x\w+", "", plain.__repr__(N_CHAR_MAX=2000)).split())
    return "" if text.endswith("()") else text


def _usual_powers(trials: Trials, chain: SignalChain) -> Floats:
    """Return each signal's median mean square, from the cue on."""
    hop, samples_uv = chain.hop_samples, trials.samples
    from_cue = slice(round(trials.cue_sample / hop) * hop, samples_uv.shape[-1] // hop * hop)
    if chain.taps is None:
        bands = chain.unadapted().bands
        by_band = (band.spatial @ trials.filtered(band.sos, from_cue) for band in bands)
        trial_powers = np.hstack([np.mean(signals**2, axis=-1) for signals in by_band])
    else:
        trial_powers = np.mean(chain.signals(samples_uv)[..., from_cue] ** 2, axis=-1)
    return np.maximum(np.median(trial_powers, axis=0), 1e-12)


def fault_limits(dataset: Dataset, usual_powers: Floats, trials_uv: Floats) -> FaultLimits:
    """Return the limits for faulty hops, relative to the usual signal in these trials."""
    usual_steps_uv = np.median(abs(np.diff(trials_uv)).mean(axis=-1), axis=0)
    flat_uv = np.minimum(constants.FLAT_SHARE * usual_steps_uv, constants.MOST_FLAT_UV)
    return FaultLimits(
        rail_uv=dataset.rail_uv,
        flat_uv=_for_all_channels(flat_uv, dataset),
        swing_uv=constants.SWING_UV,
        artifact_powers=constants.ARTIFACT_POWER * usual_powers,
        usual_powers=usual_powers,
    )


def _for_all_channels(values: Floats, dataset: Dataset) -> Floats:
    """Widen the last axis from the used channels to all, with zeros."""
    return values @ np.eye(len(dataset.channels))[dataset.used]
