"""Each step of tuning, on windows made by hand, and the choice between the old and new model."""

import functools
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.linear_model import LogisticRegression

import mubeta
from mubeta import Cue, InputError
from mubeta._decoding.silence import Tally
from mubeta._model.file import read_model
from mubeta._simulator import simulate_run
from mubeta._tuning import editing, switch_constants
from mubeta._tuning import tune as tuning
from mubeta._tuning.gate import NO_CLASS, Gate, Windows
from mubeta._tuning.tune import refit
from tests.decoding.models import FROZEN
from tests.scoring.test_verdict import GOOD

PATH = FROZEN / "v3/auto.onnx"
MODEL, MODEL_V1 = read_model(PATH), read_model(FROZEN / "v1/auto.onnx")
NOTES = editing.training_notes(MODEL)


@functools.cache
def today():
    """Return three trials of each class, after a baseline of 10 s."""
    return simulate_run("ganglion", ("left", "right", "rest"), 3, seed=4, skill=1, baseline_s=10)


def scored(hits=0.5, wrong=0.0, false=0):
    """Return a score of 20 imagery trials, with `false` commands in two minutes of rest."""
    return replace(
        GOOD,
        classes=("left", "rest", "right"),
        confusion=np.diag([8, 30, 12]),
        balanced_accuracy=1.0,
        hit_rate=hits,
        wrong_command_rate=wrong,
        false_commands_per_minute=None if false is None else false / 2,
    )


def windows_of(inputs, classes):
    trials = np.arange(len(classes))
    return Windows(trials / 10, inputs, np.array(classes), trials, trials, trials >= 0)


def noisy_windows(n_classes=3):
    classes, rng = np.arange(60) % n_classes, np.random.default_rng(0)
    means = NOTES.class_log_powers[classes, None] + 0.5
    return windows_of(means + rng.normal(0, 0.3, (60, 2, means.shape[-1])), classes)


def gate_of(model):
    return editing.training_notes(model).gate


def with_weights_times(factor):
    return editing.with_gate(MODEL, Gate(factor * NOTES.gate.weights, NOTES.gate.bias))


@pytest.mark.parametrize(
    ("before", "after", "is_kept"),
    [
        ({}, {}, True),
        ({}, {"hits": 0.45}, False),
        ({"false": 1}, {"hits": 1, "false": 2}, False),
        ({"false": None}, {"hits": 1, "false": 1}, False),
        ({"false": None}, {"false": None}, True),
        ({"false": 4}, {"hits": 0.35, "false": 1}, True),  # three fewer of each
        ({"false": 4}, {"hits": 0.3, "false": 1}, False),
        ({"false": 1}, {"hits": 0.45, "false": None}, True),
        ({}, {"hits": 0.7, "wrong": 0.1}, True),  # four more hits pay for two wrong commands
        ({}, {"hits": 0.65, "wrong": 0.1}, False),
        ({"hits": 0, "wrong": 0.5}, {"hits": 0.2, "wrong": 0.2}, False),
        ({"hits": 0, "wrong": 0.5}, {"hits": 0.2, "wrong": 0.25}, False),
        ({"hits": 0, "wrong": 0.5}, {"hits": 0.25, "wrong": 0.2}, True),
        ({"hits": None, "wrong": None}, {"hits": None, "wrong": None}, False),
        ({"hits": None, "wrong": None}, {"hits": 0.05, "wrong": None}, True),
    ],
)
def test_the_new_model_needs_no_more_false_commands_and_no_fewer_net_hits(before, after, is_kept):
    assert tuning._is_better(scored(**after), scored(**before)) == is_kept


def test_folds_are_stratified_and_leave_out_a_trial_with_no_clean_window():
    labels = ["left", "rest", "left", "left", "right", "left", "left", *["right", "rest"] * 2]
    cues = [Cue(10 * number, 4, label) for number, label in enumerate(labels)]
    classes = [0, 2, NO_CLASS, 0, 1, 0, 0, 1, 2, 1, 2]
    windows = windows_of(np.zeros((11, 2, 1)), classes)

    assert tuning._folds(MODEL, cues, windows, Tally()).tolist() == [
        0,
        0,
        -1,
        1,
        0,
        2,
        0,
        1,
        1,
        2,
        2,
    ]
    with pytest.raises(InputError, match=r"4 of 'left', 2 of 'rest'.*Record five"):
        tuning._folds(MODEL, cues[:-1], windows, Tally())


def test_todays_rest_scores_zero_and_nothing_else_changes():
    windows = noisy_windows()

    gate = gate_of(tuning._with_todays_rest(MODEL, windows))

    assert_allclose(gate.scores(windows.means(3))[2, 0], 0, atol=1e-6)
    assert_array_equal(gate.weights, NOTES.gate.weights)
    assert_array_equal(gate.bias[1], NOTES.gate.bias[1])


def test_rest_is_left_alone_if_today_or_the_training_had_none():
    weights = NOTES.gate.weights - NOTES.gate.weights.mean(axis=1, keepdims=True)
    without_rest = editing.with_gate(MODEL, Gate(weights, NOTES.gate.bias))

    assert tuning._with_todays_rest(MODEL, noisy_windows(2)) is MODEL
    assert tuning._with_todays_rest(without_rest, noisy_windows()) is without_rest
    assert tuning._with_todays_rest(MODEL_V1, noisy_windows()) is MODEL_V1


@pytest.mark.parametrize("n_classes", [2, 3])
def test_the_signals_get_the_mean_log_power_of_training(n_classes):
    inputs = NOTES.class_log_powers[:n_classes, None] + [[0.5], [9]]

    recentred = tuning._recentred(MODEL, windows_of(inputs, range(n_classes)))

    old, new = (np.array(model.filters()["bands"][0]["spatial"]) for model in (MODEL, recentred))
    assert_allclose(new, old * np.exp(-0.5 / 2), rtol=1e-5)


def test_a_signal_too_weak_for_the_integers_is_refused():
    inputs = NOTES.class_log_powers[:, None] - [[30], [0]]

    with pytest.raises(InputError, match="far weaker"):
        tuning._recentred(MODEL, windows_of(inputs, range(3)))


@pytest.mark.parametrize("n_classes", [2, 3])
@pytest.mark.parametrize(("earlier", "start", "scale"), [(0.2, 0.6, 1), (3, 2, 0.5)])
def test_a_fit_starts_halfway_to_the_trained_weights_and_ends_within_their_norm(
    monkeypatch, n_classes, earlier, start, scale
):
    monkeypatch.setattr(switch_constants, "TUNING_RIDGE", 1e9)  # so that the fit moves nothing
    model, windows = with_weights_times(earlier), noisy_windows(n_classes)

    gate = gate_of(tuning._with_gate_refitted(model, windows))

    assert_allclose(gate.weights, scale * start * NOTES.trained_weights, atol=1e-6)
    old, new = (each.scores(windows.inputs).mean(axis=0)[1] for each in (gate_of(model), gate))
    assert_allclose(new, scale * old, atol=1e-5)


@pytest.mark.parametrize("n_classes", [2, 3])
def test_the_new_weights_are_each_commands_regression_against_any_rest(n_classes):
    windows, start = noisy_windows(n_classes), np.zeros((n_classes, *NOTES.gate.weights.shape[::2]))
    start[:2] = NOTES.trained_weights.swapaxes(0, 1) / 2
    points, rows = windows.inputs.reshape(60, -1), start.reshape(n_classes, -1)
    fitted = refit(points, windows.classes, rows, switch_constants.TUNING_RIDGE)[0]

    gate = gate_of(tuning._with_gate_refitted(with_weights_times(1e-8), windows))

    expected = fitted[:2] - fitted[2:].sum(axis=0)
    assert_allclose(gate.weights.swapaxes(0, 1).reshape(2, -1), expected, atol=1e-5)


def test_only_the_weights_against_rest_are_limited_and_not_those_between_commands(monkeypatch):
    monkeypatch.setattr(switch_constants, "TUNING_RIDGE", 1e9)
    contrast = np.array([[5.0], [-5.0]]) * abs(NOTES.gate.weights).max()
    model = editing.with_gate(MODEL, Gate(NOTES.gate.weights + contrast, NOTES.gate.bias))

    gate = gate_of(tuning._with_gate_refitted(model, noisy_windows()))

    assert_allclose(gate.weights, NOTES.trained_weights + contrast / 2, atol=1e-5)


def test_a_model_of_format_version_1_has_only_its_bias_tuned_and_says_so(monkeypatch, caplog):
    monkeypatch.setattr(tuning, "_recentred", None)
    monkeypatch.setattr(tuning, "_is_better", lambda *_: True)

    tuned = tuning.tune_model(MODEL_V1, [("today", today())], "float")._model

    assert_array_equal(tuned.tables().gate.weights, MODEL_V1.tables().gate.weights)
    assert (tuned.tables().gate.bias != MODEL_V1.tables().gate.bias).any()
    assert "version 1" in caplog.text


def test_a_gate_is_not_refitted_without_windows_of_every_command():
    windows = noisy_windows()

    assert tuning._with_gate_refitted(MODEL, windows.only(windows.classes != 1)) is MODEL


def test_in_format_version_1_the_bias_cancels_an_offset_in_the_scores():
    classes, offsets = np.arange(3), np.array([1.0, 0.5, -1.5])
    windows = windows_of((np.eye(3) + offsets)[:, None], classes)

    tuned = tuning._with_gate_levels(MODEL_V1, windows)

    shifts = (tuned.tables().gate.bias - MODEL_V1.tables().gate.bias) / 2**16
    assert_allclose(shifts - shifts.mean(), -offsets, atol=1e-3)  # a softmax ignores the mean
    assert tuning._with_gate_levels(MODEL_V1, windows_of(np.ones((3, 1, 3)), classes)) is MODEL_V1


def test_windows_run_from_the_baseline_to_the_last_trial_and_are_thinned_in_long_runs(monkeypatch):
    run = replace(today(), cues=(Cue(5, 4, "left"), Cue(12, 4, "rest"), Cue(18, 4, "feet")))
    run = replace(run, samples_uv=run.samples_uv[:, : 200 * 25])

    windows, tally = tuning._windows(MODEL, [run, run], "float")

    assert_allclose(windows.times_s, np.tile(np.arange(50, 161) / 10, 2))
    assert ({*windows.last_trials}, tally.n_hops) == ({0, 1, 2, 3}, 500)
    for dense_s, step_s in ((10, 0.3), (1, 1)):
        monkeypatch.setattr(tuning, "_DENSE_S", dense_s)
        assert_allclose(np.diff(tuning._windows(MODEL, [run], "float")[0].times_s), step_s)


def test_a_run_that_is_given_twice_is_refused():
    with pytest.raises(InputError, match="twice"):
        tuning.tune_model(MODEL, [("a", today()), ("b", today())], "float")


@pytest.mark.parametrize(("false", "helped"), [(1, True), (2, False)])
def test_the_tuned_gate_is_saved_only_if_it_gives_no_more_false_commands(
    monkeypatch, tmp_path, caplog, false, helped
):
    scores, tested, fitted = [scored(false=1), scored(1, false=false)], [], []
    recentred = tuning._recentred

    def score_runs(runs, *_):
        tested.append([{today().cues.index(cue) for cue in run.cues} for run in runs])
        return scores.pop(0)

    def spy(model, windows):
        fitted.append({*windows.first_trials, *windows.last_trials})
        return recentred(model, windows)

    monkeypatch.setattr(tuning, "score_runs", score_runs)
    monkeypatch.setattr(tuning, "_recentred", spy)

    tuned = mubeta.tune(PATH, today(), engine="float")
    tuned.save(tmp_path / "new.onnx")

    new, every = read_model(tmp_path / "new.onnx"), set(range(9))
    assert (tuned.helped, tuned.before.hit_rate, tuned.after.hit_rate) == (helped, 0.5, 1)
    assert np.array_equal(gate_of(new).weights, NOTES.gate.weights) != helped
    assert not np.allclose(gate_of(new).bias, NOTES.gate.bias)
    assert tested[0] == tested[1]
    assert sorted(trial for fold in tested[0] for trial in fold) == sorted(every)
    assert fitted == [every - fold for fold in tested[0]] + [every] * helped
    assert "flatter" not in caplog.text
    assert "version 1" not in caplog.text
    tuning._fingerprints(new, [("today", today())])
    assert "has seen today" in caplog.text


def test_with_no_prior_the_regression_is_scikit_learns():
    rng = np.random.default_rng(0)
    classes = np.repeat([0, 1, 2], [20, 30, 50])
    points = rng.normal(size=(100, 4)) + np.eye(3, 4)[classes] + 5
    reference = LogisticRegression(tol=1e-9)
    reference.fit(points, classes, sample_weight=5 / (3 * np.bincount(classes)[classes]))

    weights, intercepts = refit(points, classes, np.zeros((3, 4)), ridge=1 / 5)

    assert weights == pytest.approx(reference.coef_, abs=1e-3)
    assert intercepts == pytest.approx(reference.intercept_, abs=1e-2)
