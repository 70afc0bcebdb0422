"""Calibration, on scores with known means and noise."""

import json
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.distance import mahalanobis

from mubeta import Cue, Decoder, InputError
from mubeta._decoding.responses import Responses
from mubeta._decoding.silence import Tally
from mubeta._decoding.trace import Trace
from mubeta._model.envelope import rewritten
from mubeta._model.file import CALIBRATION_KEY, read_model
from mubeta._scoring.calibrating import TrialScores, calibrate
from mubeta._scoring.outcomes import DecodedRun
from tests.support.answering import MEANS, RULES_CARD, hop_at

NOISE = np.array([[2.0, 1.2], [1.2, 1.5]])


def trials(course, n=900, n_states=3):
    """Return trials whose means follow `course`, which has one gain for each hop."""
    rng, states = np.random.default_rng(0), np.arange(n) % n_states
    noise = rng.multivariate_normal([0, 0], NOISE, (n, 1))
    return TrialScores(MEANS[states, None] * course[:, None] + noise, states, np.ones(2), 7.0)


def test_distances_between_features_are_those_of_mahalanobis():
    response = calibrate(trials(np.ones(41)), RULES_CARD).trial

    assert (response.first_hop, response.last_hop) == (20, 40)
    for first, second in ((0, 1), (0, 2)):
        expected = mahalanobis(MEANS[first], MEANS[second], np.linalg.inv(NOISE))
        found = np.linalg.norm(response.means[first] - response.means[second])
        assert found == pytest.approx(expected, rel=0.08)


@pytest.mark.parametrize(
    ("course", "last_hop"), [(np.ones(51), 25), (0.3 * (np.arange(51) > 40), 50), (np.ones(16), 15)]
)
def test_a_round_lasts_as_long_as_pays_and_no_longer_than_the_trials(course, last_hop):
    assert calibrate(trials(course), RULES_CARD).round.last_hop == last_hop


def test_without_rest_trials_the_pauses_stand_for_rest():
    response = calibrate(trials(np.ones(41), n=40, n_states=2), RULES_CARD).round

    assert_allclose(response.means[-1], 0)
    assert response.n_trials.tolist() == [20, 20, 7]


def test_trials_that_are_mostly_spoiled_are_left_out():
    spoiled = trials(np.ones(41), n=30)
    spoiled.scores[:3, 30:] = spoiled.scores[3:6, 31:] = np.nan
    spoiled.scores[6:9, 29:] = np.nan

    assert calibrate(spoiled, RULES_CARD).trial.n_trials.tolist() == [8, 8, 8]


def test_scores_that_only_mirror_each_other_give_one_feature():
    one_way = trials(np.ones(41))
    mirrored = replace(one_way, scores=one_way.scores[..., :1] * [1, -1])

    assert calibrate(mirrored, RULES_CARD).round.projection.shape == (1, 2)
    assert calibrate(replace(one_way, scores=one_way.scores * 0), RULES_CARD) is None
    assert calibrate(trials(np.ones(41), n=4), RULES_CARD) is None


@pytest.mark.parametrize(
    "change",
    [
        {"last_hop": 10**9},
        {"first_hop": 0},
        {"means": [[1]]},
        {"n_trials": [0, 0, 0]},
        {"projection": 1},
    ],
)
def test_a_calibration_that_makes_no_sense_is_refused(model_path, tmp_path, change):
    model = read_model(model_path)
    content = json.loads(model.metadata[CALIBRATION_KEY])
    content["round"] |= change
    metadata = model.metadata | {CALIBRATION_KEY: json.dumps(content).encode()}
    (tmp_path / "odd.onnx").write_bytes(rewritten(model.content, {}, metadata))

    with pytest.raises(InputError, match=r"odd\.onnx"):
        Decoder(tmp_path / "odd.onnx").ask(["yes", "no"])


def decoded(cues, rest_score, n_hops=300, spoiled=()):
    """Return a run in whose trials the first score rises from rest by 1 at each hop."""
    scores = np.full((n_hops + 1, 2), rest_score, float)
    for cue in cues:
        first, n = round(10 * cue.onset_s), round(10 * cue.duration_s) + 1
        scores[first : first + n, 0] += np.arange(n) * (cue.label != "rest")
    hops = [hop_at(n, scores[n], clean=n not in spoiled) for n in range(1, n_hops + 1)]
    return DecodedRun.of(Trace.of(hops, RULES_CARD, Tally), [None] * n_hops, cues, RULES_CARD, 0)


def test_trials_are_cut_to_the_median_length_and_set_against_their_own_runs_rest():
    first = decoded([Cue(5.02, 2, "right"), Cue(15, 4, "left")], 7, spoiled=[3, 152])
    second = decoded([Cue(4.98, 3, "left"), Cue(20, 5, "rest")], 1)
    unusable = [decoded([], 50), decoded([Cue(5, 3, "left")], 50, spoiled=range(301))]

    found = TrialScores.of([first, second, *unusable], Responses(RULES_CARD))

    expected = np.tile(np.arange(31.0), (4, 1))
    expected[0, 21:], expected[1, 2], expected[3] = np.nan, np.nan, 0
    assert_allclose(found.scores[..., 0], expected, atol=1e-9)
    assert (found.states.tolist(), found.rest_scores.tolist()) == ([1, 0, 0, 2], [4, 4])
    assert found.n_rest_windows == (first.idle.sum() - 1 + second.idle.sum()) / 20


def test_a_run_with_less_than_a_window_of_rest_is_set_against_its_mean():
    found = TrialScores.of([decoded([Cue(1, 9, "left")], 2, n_hops=100)], Responses(RULES_CARD))

    assert (found.scores.shape, found.n_rest_windows) == ((1, 61, 2), 0)  # at most 6 s are kept
    assert_allclose(found.rest_scores, [2 + sum(range(91)) / 100, 2])


@pytest.mark.parametrize(("n_trials", "can_calibrate"), [(5, False), (6, True)])
def test_the_noise_needs_more_degrees_of_freedom_than_scores(n_trials, can_calibrate):
    assert bool(calibrate(trials(np.ones(41), n=n_trials), RULES_CARD)) == can_calibrate


def test_every_command_needs_a_trial_and_rest_counts_as_at_least_one():
    found = replace(trials(np.ones(41), n=30), n_rest_windows=0.0)

    assert calibrate(replace(found, states=found.states // 2 * 2), RULES_CARD) is None
    only_one = replace(found, states=(np.arange(30) == 0).astype(int))
    assert calibrate(only_one, RULES_CARD).round.n_trials.tolist() == [29, 1, 1]


def test_the_projection_whitens_the_pooled_noise_after_a_little_shrinkage():
    found = trials(np.ones(41), n=12)
    scores = found.scores[:, 0]
    pooled = np.mean([np.cov(scores[found.states == k].T) for k in range(3)], axis=0)

    response = calibrate(found, RULES_CARD).round

    shrunk = 0.95 * pooled + 0.05 * pooled.trace() / 2 * np.eye(2)
    assert_allclose(response.projection @ shrunk @ response.projection.T, np.eye(2), atol=1e-9)
    assert_allclose(response.means[1], response.projection @ scores[1::3].mean(axis=0))
    assert response.first_hop == 25
