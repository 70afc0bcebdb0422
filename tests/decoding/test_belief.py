"""The belief about today's responses, against Bayesian linear regression written plainly."""

import numpy as np
from numpy.testing import assert_allclose
from scipy.stats import multivariate_t

from mubeta._decoding.belief import Belief, softmax
from tests.support.answering import MEANS, RESPONSE

PRIOR = Belief.prior(RESPONSE)


def after(features, states):
    belief = PRIOR
    for each, state in zip(features, states, strict=True):
        belief = belief.updated(each, np.array([state]), np.ones(1))
    return belief


def test_the_prior_doubts_the_offset_the_gain_and_each_mean():
    expected = 1 + 0.25 + 0.3**2 * np.diag([4.5, 4.5, 0]) + np.eye(3) / 30

    assert_allclose(Belief.prior(RESPONSE, 0.25).covariances[0], expected)
    assert_allclose([PRIOR.squares, PRIOR.dof], 8)


def test_updates_one_at_a_time_give_the_conjugate_posterior():
    rng = np.random.default_rng(0)
    states = rng.integers(3, size=12)
    features, design = 2 + MEANS[states] + rng.normal(0, 2, (12, 2)), np.eye(3)[states]
    precision = np.linalg.inv(PRIOR.covariances[0])
    covariance = np.linalg.inv(precision + design.T @ design)
    means = covariance @ (precision @ MEANS + design.T @ features)
    moved = means - MEANS
    squares = 8 + np.sum((features - design @ means) ** 2) + np.trace(moved.T @ precision @ moved)

    belief = after(features, states)

    assert_allclose(belief.means[0], means)
    assert_allclose(belief.covariances[0], covariance)
    assert_allclose([belief.squares[0], belief.dof[0]], [squares, 8 + 24])


def test_predictions_are_students_t():
    belief, point = after([[4.0, 1], [0, -2]], [0, 2]), np.array([1.0, 2])
    noise = belief.squares[0] / belief.dof[0]
    scales = noise * (1.5 + belief.covariances[0].diagonal())
    expected = [
        multivariate_t(mean, scale * np.eye(2), df=belief.dof[0]).logpdf(point)
        for mean, scale in zip(belief.means[0], scales, strict=True)
    ]

    assert_allclose(belief.log_densities(point, 1.5)[0] - np.log(np.pi), expected)
    assert_allclose(belief.log_densities(point), belief.log_densities(point, 1.0))


def test_a_trial_with_no_share_teaches_nothing():
    belief = PRIOR.branched(2).updated(np.array([9.0, 9]), np.array([0, 0]), np.array([0.0, 1]))

    assert_allclose(belief.means[0], MEANS)
    assert_allclose([belief.squares[0], belief.dof[0]], 8)
    assert belief.means[1, 0, 1] > 4


def test_merging_keeps_the_mean_and_the_spread_of_the_mixture():
    means = np.stack([MEANS, MEANS + 2])
    both = Belief(means, np.stack([np.eye(3)] * 2), np.array([8.0, 36]), np.array([8.0, 12]))

    merged = both.merged(np.array([0.75, 0.25]))

    assert_allclose(merged.means[0], MEANS + 0.5)
    assert_allclose(merged.covariances[0], np.eye(3) + 0.75)
    assert_allclose([merged.dof[0], merged.squares[0]], [9, 9 * 1.5])


def test_a_belief_returns_to_the_prior_with_time():
    belief = after([[9.0, 9]] * 5, [0] * 5)

    for name in ("means", "covariances", "squares", "dof"):
        now, prior = getattr(belief, name), getattr(PRIOR, name)
        kept = np.exp(-2 if name == "covariances" else -1)
        assert_allclose(getattr(belief.aged(1500, PRIOR), name), prior + kept * (now - prior))


def test_softmax_takes_logs_of_any_size():
    assert_allclose(softmax(np.array([1000, 1000 + np.log(3)])), [0.25, 0.75])
