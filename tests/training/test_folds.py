import functools
from dataclasses import FrozenInstanceError, replace
from types import SimpleNamespace
from unittest.mock import patch

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import sosfilt
from sklearn.preprocessing import normalize

from mubeta import Cue, Recording
from mubeta._base.progress import Progress
from mubeta._decoding.core import DecoderCore
from mubeta._decoding.silence import Tally
from mubeta._decoding.trace import Trace
from mubeta._scoring.outcomes import decode_run
from mubeta._scoring.score import score_runs
from mubeta._tuning.gate import Gate, with_gate_scores
from mubeta_trainer import CSP, Auto
from mubeta_trainer._chain.filters import Band, butterworth
from mubeta_trainer._export.model_file import assemble
from mubeta_trainer._methods.trials import FilterCache
from mubeta_trainer._training import background, folds
from mubeta_trainer._training.dataset import gather
from mubeta_trainer._training.folds import (
    NO_TRIALS,
    Fold,
    fit_all,
    fit_fold,
    search,
    split,
    validate,
)
from tests.decoding.models import CARD

CLASSES = ("left", "right", "rest")
FIRST_RUN, LAST_RUN = np.arange(6), np.arange(12, 18)
SOS = butterworth((8, 30), 200, 2)


def splits(labels, runs=None, blocks=None, least_groups=3):
    """Split trials, given as a digit each for their class, run and block; "." is no block."""
    labels, runs = (np.array([*map(int, text)]) for text in (labels, runs or "0" * len(labels)))
    cues = [Cue(10 * trial, 4, "") for trial in range(len(labels))]
    known = {cue: int(b) for cue, b in zip(cues, blocks or "", strict=False) if b != "."}
    dataset = SimpleNamespace(labels=labels, runs=runs, cues=cues, classes=range(labels.max() + 1))
    dataset.recordings = [SimpleNamespace(blocks=known)] * 10
    dataset.decoded = np.zeros(len(labels), bool)
    held_out = split(dataset, runs, least_groups)
    assert sorted(np.concatenate(held_out)) == [*range(len(labels))]
    return "".join(
        str(next(n for n, fold in enumerate(held_out) if trial in fold))
        for trial in range(len(labels))
    )


def each(text, times):
    return "".join(character * times for character in text)


@pytest.mark.parametrize(
    ("runs", "expected"), [("012", "012"), ("0279", "0123"), ("0123456", "0012234")]
)
def test_with_enough_runs_each_stays_whole_in_one_of_up_to_five_folds(runs, expected):
    assert splits("0101" * len(runs), each(runs, 4)) == each(expected, 4)


def test_with_too_few_runs_each_fold_is_a_stretch_of_time():
    assert splits("01" * 10, each("01", 10)) == each("01234", 4)
    assert splits("01" * 10, each("01", 10), least_groups=2) == each("01", 10)


@pytest.mark.parametrize("last_run", ["001", "000"])
def test_runs_are_not_folds_if_that_leaves_under_four_trials_of_a_class_to_train_on(last_run):
    labels = "00011" + "0001111" + last_run

    assert set(splits(labels, "0" * 5 + "1" * 7 + "222")) == set("01234")


def test_runs_are_not_folds_if_one_holds_all_the_trials_of_the_last_class():
    assert set(splits(each("001", 5), each("012", 5))) == set("01234")


@pytest.mark.parametrize(
    ("classes", "expected"), [("010101", "001122"), ("0000001111", "0012230123")]
)
def test_each_block_stays_whole_in_one_fold(classes, expected):
    blocks = "0123456789"[: len(classes)]

    assert splits(each(classes, 3), blocks=each(blocks, 3)) == each(expected, 3)


def test_blocks_of_different_runs_differ_and_a_trial_outside_any_is_its_own():
    labels, runs = "0000" + "0" * 8 + "1" * 6, "0000" + "1" * 14

    assert splits(labels, runs, "1111" + "11114444" + "......") == each("012", 4) + "001122"


def test_a_trial_outside_any_block_is_not_taken_for_the_block_of_its_number():
    assert splits("0" * 10 + "1" * 6, blocks=".000011112......") == "0111122223" + "001223"


@pytest.mark.parametrize(("knows_rest", "rest_cue"), [(True, True), (False, True), (True, False)])
def test_the_threshold_rests_on_held_out_windows_measured_from_their_runs_rest(
    knows_rest, rest_cue
):
    """The gate's scores are each window's time, and its negative."""
    cues = Cue(2, 4, "left"), Cue(10, 4, "right"), Cue(20, 4, "rest"), Cue(30, 4, "rest")
    times_s, clean = np.arange(1, 41.0), np.arange(1, 41) < (99 if rest_cue else 15)
    run = replace(Trace.of([], CARD, Tally), times_s=times_s, clean=clean, suspect=clean & False)
    gate = Gate(np.array([[[1.0], [-1]]]), np.zeros((1, 2)))
    run = with_gate_scores(replace(run, gate_inputs=times_s[:, None, None]), gate)
    model = SimpleNamespace(card=replace(CARD, window_hops=20), notes=SimpleNamespace(gate=gate))
    dataset = SimpleNamespace(recordings=[SimpleNamespace(cues=cues)])
    dataset.trials_of = lambda _: dict(enumerate(cues))

    fold = Fold(np.array([1, 2]), model, knows_rest, {0: run})
    scores, classes = folds._held_out_scores(dataset, fold, 0)

    resting_s = [21, 22, 23, 24] if knows_rest and rest_cue else []
    rest_level = 27.5 if resting_s else 0
    assert classes.tolist() == [1] * 3 + [2] * len(resting_s)
    assert_allclose(scores[:, 0], np.outer(np.r_[12:15, resting_s] - rest_level, [1, -1]))


@functools.cache
def run(seed):
    """Make two trials of each class in noise, which imagery weakens over the opposite side."""
    rng, lead_in_s = np.random.default_rng(seed), 30 if seed == 2 else 3
    samples_uv = rng.normal(0, 20, (4, 200 * (lead_in_s + 48)))
    cues = tuple(Cue(lead_in_s + 8 * n, 4, CLASSES[n % 3]) for n in range(6))
    for cue in cues:
        rows = {"left": [2], "right": [0], "rest": []}[cue.label]
        samples_uv[rows, 200 * cue.onset_s : 200 * cue.end_s] *= 0.4
    return Recording(samples_uv, 200.0, CARD.channels, cues)


@functools.cache
def dataset():
    return gather({str(seed): run(seed) for seed in range(3)})


class Plain(CSP):
    """It measures each channel and a signal of none, and keeps the trials that it was given."""

    taps = None

    def _search(self, trials):
        self.trials_, n_channels = trials, len(trials.channels)
        return trials.chain([Band((8, 30), SOS, np.eye(n_channels + 1, n_channels))], (), self.taps)

    def _explain(self, trials):
        self.explained_ = True


class Doubling(Plain):
    taps = np.full((4, 1, 1), 2.0)


@pytest.mark.parametrize("cached", [False, True])
@pytest.mark.parametrize("adjoin", [False, True])
def test_a_search_is_given_all_trials_but_those_held_out(cached, adjoin):
    data, kept = replace(dataset(), trials_adjoin=adjoin), np.r_[0:3, 9:18]
    cache = FilterCache(data.samples_uv) if cached else None

    estimator, _ = search(data, np.arange(3, 9), Plain(), cache)

    trials = estimator.trials_
    assert_array_equal(trials.samples, data.samples_uv[kept])
    assert_array_equal([trials.labels, trials.runs], [data.labels[kept], data.runs[kept]])
    assert (trials.has_baseline, trials.cache is cache) == (not adjoin, cached)
    assert not hasattr(estimator, "explained_")


@pytest.mark.parametrize(("method", "gain"), [(Plain, 1), (Doubling, 2)])
def test_the_fault_limits_follow_the_training_signal_of_the_used_channels(method, gain):
    samples_uv = dataset().samples_uv[:, [0, 2, 3], :1190] * [[1], [0.01], [1]]
    data = replace(dataset(), used=np.array([0, 2, 3]), samples_uv=samples_uv)
    data = replace(data, recordings=(replace(run(0), sampling_rate=125.0),))

    estimator, model = search(data, NO_TRIALS, method())

    # In whole hops of 12 samples, from the one that starts nearest to the cue, at sample 250.
    imagery = gain * sosfilt(SOS, samples_uv - samples_uv[..., :1])[..., 21 * 12 : 99 * 12]
    usual_powers = np.median((imagery**2).mean(axis=-1), axis=0)
    usual_step_uv = np.median(abs(np.diff(samples_uv[:, 1])).mean(axis=1))
    assert_allclose(model.limits.artifact_powers[:3], 40 * usual_powers)
    assert 0 < model.limits.artifact_powers[3] < 1e-9
    assert_allclose(model.limits.flat_uv, [0.05, 0, usual_step_uv / 100, 0.05])
    assert (model.limits.swing_uv, model.limits.rail_uv) == (400, data.rail_uv)
    assert model.chain.bands[0].spatial[:3].tolist() == np.eye(4)[[0, 2, 3]].tolist()
    assert (model.card.unused_channels, estimator.channels) == (("Cz",), ["C3", "C4", "Pz"])
    assert estimator.explained_


@pytest.mark.parametrize(("adapt", "n_paths"), [(False, 1), (True, 2)])
def test_a_search_gives_a_model_that_cannot_fire_yet(adapt, n_paths):
    _, model = search(dataset(), FIRST_RUN, CSP(adapt=adapt))

    assert (model.card.threshold, model.card.memory_hops) == (1, (30, 600) if adapt else None)
    assert model.notes.gate.weights.tolist() == np.zeros((n_paths, 2, 12)).tolist()


def test_with_over_15_channels_adaptation_starts_with_a_longer_memory():
    samples_uv, names = np.random.default_rng(0).normal(size=(18, 17, 1200)), "ABCDEFGHIJKLMNOPQ"
    wide = replace(dataset(), recordings=(replace(run(0), channels=tuple(names)),))

    _, model = search(
        replace(wide, samples_uv=samples_uv, used=np.arange(17)), FIRST_RUN, CSP(adapt=True)
    )

    assert model.card.memory_hops == (2 * 17, 600)


@pytest.mark.parametrize(
    ("options", "text"),
    [
        ({"sampling_rate": 99, "cue_s": 1, "channels": ["C3"]}, ""),
        ({"n_pairs": 1, "classifier": each}, "Plain(classifier=<function each>, n_pairs=1)"),
    ],
)
def test_a_model_names_only_the_options_that_were_chosen_and_no_address(options, text):
    assert search(dataset(), FIRST_RUN, Plain(**options))[1].estimator == text


@functools.cache
def last_fold(adapt):
    return fit_fold(dataset(), LAST_RUN, CSP(adapt=adapt))


def test_nothing_of_a_held_out_run_reaches_its_folds_model():
    other = replace(run(3), samples_uv=run(3).samples_uv[::-1] * 0.7)

    altered = fit_fold(gather({"0": run(0), "1": run(1), "2": other}), LAST_RUN, CSP(adapt=True))

    assert altered.model.notes.to_json() == last_fold(adapt=True).model.notes.to_json()
    assert len({altered, last_fold(adapt=True)}) == 2
    with pytest.raises(FrozenInstanceError):
        altered.held_out = FIRST_RUN


@functools.cache
def ungated():
    """Return an adaptive model that has no gate yet, and its trace of each run."""
    model = search(dataset(), NO_TRIALS, CSP(adapt=True))[1]
    return model, background.traces(assemble(model), dataset().cued_runs)


def gate_after_spoiling(held_out, from_s, to_s):
    """Fit a fold's gate, with other log powers in those windows of run 1 that end in this span."""
    model, traces = ungated()
    spoiled = (traces[1].times_s > from_s) & (traces[1].times_s < to_s)
    inputs = traces[1].gate_inputs + 5 * spoiled[:, None, None]
    traces = traces | {1: replace(traces[1], gate_inputs=inputs)}
    return folds.with_gate(dataset(), np.array(held_out, int), model, traces).model.notes.to_json()


@pytest.mark.parametrize("trial", [7, 8], ids=["imagery", "rest"])
def test_no_window_that_overlaps_a_held_out_trial_reaches_the_gate(trial):
    """The trial's run also has training trials, so its trace is among those that the gate gets."""
    cue, window_s = dataset().cues[trial], ungated()[0].card.window_s
    overlapping = cue.onset_s, cue.end_s + window_s
    as_recorded = gate_after_spoiling([trial], 0, 0)

    assert gate_after_spoiling([trial], *overlapping) == as_recorded
    assert gate_after_spoiling([], *overlapping) != gate_after_spoiling([], 0, 0)
    for neighbour in (dataset().cues[trial - 1], dataset().cues[trial + 1]):
        assert gate_after_spoiling([trial], neighbour.onset_s, neighbour.end_s) != as_recorded


def test_a_folds_traces_hold_its_own_gates_scores_for_its_held_out_runs():
    model, traces = ungated()

    fold = folds.with_gate(dataset(), np.array([7, 13]), model, traces)

    assert ([*fold.traces], fold.knows_rest) == ([1, 2], True)
    for number, scored in fold.traces.items():
        expected = fold.model.notes.gate.scores(traces[number].gate_inputs).reshape(-1, 4)
        assert abs(expected).max() > 1
        assert_allclose(scored.scores / 2**16, expected, atol=1e-4)


@pytest.mark.parametrize(("has_rest_cues", "knows_rest"), [(False, True), (True, False)])
def test_the_gate_learns_rest_from_the_pauses_only_if_no_run_has_rest_trials(
    has_rest_cues, knows_rest
):
    """Rest is no class here. Any cue of rest is over before the first window is full."""
    cues = [tuple(cue for cue in run(seed).cues if cue.label != "rest") for seed in range(3)]
    cues[0] = (Cue(0, 1, "rest"),) * has_rest_cues + cues[0]
    data = gather({str(n): replace(run(n), cues=cues[n]) for n in range(3)}, CLASSES[:2])
    model, traces = ungated()
    model = replace(model, card=replace(model.card, classes=CLASSES[:2]))
    model = replace(model, chain=replace(model.chain, layers=()))

    assert folds.with_gate(data, np.array([0]), model, traces).knows_rest is knows_rest


def test_a_fold_gets_the_same_gate_among_the_others_as_alone():
    _, (whole, fold) = fit_all(dataset(), [LAST_RUN], CSP(adapt=True), 1, Progress("Fitting", 2))

    alone = last_fold(adapt=True).model.notes.gate.weights
    assert_allclose(fold.model.notes.gate.weights, alone, atol=1e-6)
    assert abs(whole.model.notes.gate.weights - alone).max() > 0.01


@pytest.mark.parametrize(
    ("held_out", "whole"), [([[0, 1], [2, 3]], True), ([[0, 2], [1, 3]], False), ([[2, 3]], True)]
)
def test_groups_are_held_out_whole_unless_one_is_in_two_folds(held_out, whole):
    assert folds.holds_out_whole(np.array([5, 5, 7, 7]), held_out) is whole


@pytest.mark.parametrize("adapt", [True, False])
def test_a_folds_commands_are_those_of_the_live_decoder(adapt):
    fold = last_fold(adapt=adapt)
    found = validate(dataset(), [fold])
    score, threshold, rules = found.score, found.threshold, found.rules
    decoder = DecoderCore(assemble(replace(fold.model, rules=rules)), threshold=threshold)

    live = score_runs([decode_run(decoder, run(2))], dataset().classes, 2)

    assert live.hit_rate > 0
    assert live.summary() == score.summary()
    assert validate(dataset(), [fold], 0.1).threshold > threshold


@pytest.mark.parametrize(
    ("labels", "held_out", "decoded"),
    [
        ("01" * 100, [], [0, 2, 4, 7, 9]),
        ("01" * 100, range(160, 200), [0, 7, 8, 9]),
        ("0" * 20 + "1" * 40 + "0" * 140, range(160, 200), [0, 2, 5, 7, 8, 9]),
    ],
    ids=["the final model", "a fold", "a class in few runs"],
)
def test_of_many_runs_the_gate_takes_enough_spread_back_from_the_newest(labels, held_out, decoded):
    """Ten runs of ten minutes have 20 trials each."""
    many = SimpleNamespace(labels=np.array([*map(int, labels)]), runs=np.arange(200) // 20)
    many.recordings = [SimpleNamespace(duration_s=600)] * 10

    assert [*folds.runs_to_decode(many, np.array(held_out, int))] == decoded


def test_the_newest_run_alone_serves_the_gate_if_it_is_long_enough():
    many = SimpleNamespace(labels=np.arange(120) % 2, runs=np.arange(120) // 40)
    many.recordings = [SimpleNamespace(duration_s=3000)] * 3

    assert [*folds.runs_to_decode(many, NO_TRIALS)] == [2]


def test_trials_that_a_decoder_labelled_are_never_held_out():
    data = dataset()
    decoded = np.isin(np.arange(len(data.labels)), [0, 7])

    held_out = np.concatenate(split(replace(data, decoded=decoded), data.runs))

    assert sorted(held_out) == np.flatnonzero(~decoded).tolist()


def test_trials_that_are_too_many_to_cache_give_the_same_model(monkeypatch):
    usual = search(dataset(), FIRST_RUN, Auto())[0]
    monkeypatch.setattr("mubeta_trainer._methods.trials._MOST_KEPT_BYTES", 0)
    monkeypatch.setattr("mubeta_trainer._training.dataset._MOST_DOUBLES", 0)
    monkeypatch.setattr("mubeta_trainer._training.dataset._TRIALS_AT_ONCE", 4)

    frugal = search(gather({str(seed): run(seed) for seed in range(3)}), FIRST_RUN, Auto())[0]

    assert_allclose(frugal._chain.layers[0].weights, usual._chain.layers[0].weights, atol=1e-4)


def test_a_short_round_is_lengthened_by_its_own_imagery_alone():
    times_s = np.arange(4000) / 200
    clock = Recording(
        np.tile(times_s, (4, 1)), 200.0, CARD.channels, (Cue(10, 2.5, "decoded:left"),)
    )

    data = gather({"0": run(0), "1": run(1), "2": run(2), "rounds": clock})

    [round_s] = data.samples_uv[data.decoded, 0]
    assert_allclose(round_s[:900], times_s[1600:2500], atol=1e-6)
    assert (len(round_s), round_s[900:].min(), round_s[900:].max()) == pytest.approx(
        (1200, 11, 12.49), abs=0.01
    )


@pytest.mark.parametrize(("jobs", "n_processes"), [(1, []), (2, [2]), (9, [2])])
def test_all_trials_are_fitted_first_and_then_each_split_in_order(jobs, n_processes):
    data, held_outs, started = dataset(), [FIRST_RUN, LAST_RUN], []
    known = {id(data.recordings[number]): seen for number, seen in ungated()[1].items()}

    def in_this_process(n_jobs):
        started.append(n_jobs)
        return lambda tasks: (task(*arguments) for task, arguments, _ in tasks)

    with (
        patch.object(folds, "parallel", in_this_process),
        patch("mubeta_trainer._training.background.trace", lambda _, run, engine: known[id(run)]),
    ):
        estimator, fitted = fit_all(data, held_outs, CSP(adapt=True), jobs, Progress("Fitting", 3))

    assert [fold.held_out.tolist() for fold in fitted] == [[], [*FIRST_RUN], [*LAST_RUN]]
    assert [[*fold.traces] for fold in fitted] == [[0, 1, 2], [0], [2]]
    rows = fitted[0].model.chain.unadapted().bands[0].spatial
    assert_allclose(normalize(estimator.filters_), normalize(rows), atol=1e-9)
    assert started == n_processes
