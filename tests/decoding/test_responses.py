"""From hops to the features of a question or a cued trial, and what is kept between prompts."""

import math
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mubeta._decoding.belief import MEMORY_S, Belief
from mubeta._decoding.responses import Frame, Responses
from mubeta._model.file import read_model
from tests.decoding.models import FROZEN, NAT
from tests.support.answering import RESPONSE, RULES_CARD, hop_at

TRAINED = replace(
    RESPONSE, rest_scores=np.array([1.0, -2]), projection=np.array([[2.0, 0], [1, 1]])
)


def rested(scores, **options):
    responses = Responses(RULES_CARD, **options)
    responses.resting.extend([left * NAT, right * NAT, 0, 0] for left, right in scores)
    return responses


def test_a_score_is_the_sum_of_both_paths_in_nats():
    assert_allclose(Responses(RULES_CARD).scores(NAT * np.array([[1, 2, 30, 40]])), [[31, 42]])


@pytest.mark.parametrize(
    ("classes", "expected"),
    [(("left", "rest", "right"), [2, -13]), (("left", "right", "feet"), [17 / 3, 11 / 3, -28 / 3])],
)
def test_without_a_gate_log_probabilities_are_taken_against_rest_or_their_mean(classes, expected):
    responses = Responses(replace(RULES_CARD, classes=classes), has_gate_scores=False)

    assert_allclose(responses.scores([[1, 0.25, 0]] * 2), np.log(2) * np.array([expected] * 2))


@pytest.mark.parametrize(
    ("version", "kept", "n_missing"),
    [("v1", "probabilities", 100), ("v2", "scores", 100), ("v3", "scores", 0)],
)
def test_each_format_version_has_its_readings_and_its_need_for_rest(version, kept, n_missing):
    responses, hop = Responses.of(read_model(FROZEN / version / "auto.onnx")), hop_at(1, (1, 2))
    trace = SimpleNamespace(scores=np.array([hop.scores]), probabilities=[hop.probabilities])

    assert responses.reading(hop) == getattr(hop, kept)
    assert_allclose(responses.readings_of(trace), [getattr(hop, kept)])
    assert responses.n_rest_hops_missing() == n_missing


def test_features_are_the_projected_mean_scores_above_rest():
    frame, readings = (
        Frame(np.array([1.0, -2]), TRAINED.projection),
        rested([(2, 0), (6, 2)]).resting,
    )

    assert_allclose(Responses(RULES_CARD).features(readings, frame), [6, 6])


@pytest.mark.parametrize(("n_hops", "origin"), [(0, [1, -2]), (5, [3, 2]), (15, [4, 4])])
def test_the_rest_of_training_weighs_as_much_as_a_quarter_of_a_window(n_hops, origin):
    frame = rested([(5, 6)] * n_hops).frame(TRAINED)

    assert_allclose(frame.origin, origin)
    assert_allclose(frame.projection, TRAINED.projection)


def test_only_the_last_two_minutes_of_rest_count():
    assert_allclose(rested([(900, 900)] + [(1, -2)] * 1200).frame(TRAINED).origin, [1, -2])


def test_an_estimated_calibration_is_scaled_to_the_noise_of_five_windows_of_rest():
    scores = np.random.default_rng(0).normal(4, 3, (101, 2))
    early, ready = (rested(scores[:n], is_estimated=True) for n in (99, 101))

    assert (early.n_rest_hops_missing(), ready.n_rest_hops_missing()) == (1, 0)
    assert_allclose(early.frame(TRAINED).projection, TRAINED.projection)
    assert_allclose(rested(scores).frame(TRAINED).projection, TRAINED.projection)
    features = np.array([ready.features([each], ready.frame(TRAINED)) for each in ready.resting])
    assert_allclose([*features.mean(axis=0), features.var()], [0, 0, 1], atol=1e-9)


def test_constant_scores_at_rest_give_a_finite_scale():
    frame = rested([(1, 1)] * 100, is_estimated=True).frame(TRAINED)

    assert 0 < frame.projection.max() < 1e6


def test_the_prior_allows_for_the_error_in_todays_rest():
    belief = rested([(0, 0)] * 35).belief(RESPONSE, 0)

    assert_allclose(belief.covariances, Belief.prior(RESPONSE, 1 / 2).covariances)


def test_a_belief_and_the_trust_fade_with_time_and_end_with_a_new_baseline():
    responses, prior = rested([(0, 0)]), Belief.prior(RESPONSE)
    assert responses.trust(0) == 0
    responses.keep(RESPONSE, replace(prior, means=prior.means + 1), 100)
    responses.answered_at_s = 100

    later_s = 100 + 2 * MEMORY_S
    assert_allclose(responses.belief(RESPONSE, later_s).means, prior.means + math.exp(-2))
    assert_allclose(responses.belief(TRAINED, later_s).means, prior.means)
    assert responses.trust(later_s) == pytest.approx(math.exp(-2))

    responses.forget()
    assert_allclose(responses.belief(RESPONSE, 100).means, prior.means)
    assert (responses.trust(100), len(responses.resting)) == (0, 0)
