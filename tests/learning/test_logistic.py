import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import softmax

from mubeta_trainer._learning.classifiers import logistic


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("counts", [(40, 160), (30, 70, 100)])
def test_the_gradient_of_the_balanced_penalised_loss_is_zero(counts):
    labels = np.repeat(range(len(counts)), counts)
    points = np.random.default_rng(0).normal(size=(200, 5)) + 0.5 * labels[:, None] + 10

    layer = logistic(points, labels, inverse_penalty=0.05)

    weights = 200 / len(counts) / np.array(counts)[labels, None]
    errors = weights * (softmax(layer(points), axis=1) - np.eye(len(counts))[labels])
    assert_allclose(0.05 * errors.T @ (points - points.mean(axis=0)), -layer.weights, atol=2e-3)
    assert_allclose(errors.mean(axis=0), 0, atol=1e-3)
