"""Mutual information, and the selectors that use it."""

import numpy as np
import pytest
from scipy.stats import entropy, multivariate_normal, norm

from mubeta_trainer._learning.mutual_information import (
    information_bits,
    joint_information_nats,
    mibif,
    mifs,
    minbpw,
)
from tests.support.planted import clouds


def test_a_features_information_is_the_mean_drop_in_entropy_with_classes_equally_likely():
    features, labels = clouds((40, 120), gap=2)
    expected = []
    for values in features[:, 0].T:
        classes = [values[labels == k] for k in (0, 1)]
        widths = [(4 / (3 * len(own))) ** 0.2 * own.std() for own in classes]
        densities = [
            norm.pdf(values, own[:, None], width).mean(axis=0)
            for own, width in zip(classes, widths, strict=True)
        ]
        doubt = entropy(densities, base=2)
        expected.append(1 - (doubt[:40].mean() + doubt[40:].mean()) / 2)
    assert information_bits(features, labels) == pytest.approx(expected, abs=0.02)


def test_joint_information_is_the_difference_of_parzen_entropies():
    features, labels = clouds((12, 12), n_features=2)
    points = features[:, 0]
    kernel = multivariate_normal(cov=0.5**2 * np.cov(points.T))

    def spread(some):
        return -np.mean([np.log(kernel.pdf(point - some).mean()) for point in some])

    expected = spread(points) - (spread(points[:12]) + spread(points[12:])) / 2
    assert joint_information_nats(points, labels, width=0.5) == pytest.approx(expected)


def test_classes_far_apart_give_all_their_entropy():
    features, labels = clouds((100, 200, 900), gap=100)
    assert joint_information_nats(features[:, 0], labels) == pytest.approx(np.log(3), abs=0.01)


@pytest.fixture
def noise_strong_copy_weak():
    features, labels = clouds((300, 300), n_features=4, gap=0)
    features[..., 1] += 2.2 * labels[:, None]
    features[..., 2] = features[..., 1] + 0.5 * features[..., 2]
    features[..., 3] += 1.8 * labels[:, None]
    return features, labels


def test_mibif_ranks_features_alone_and_so_takes_a_copy(noise_strong_copy_weak):
    assert mibif(*noise_strong_copy_weak, 2) == [1, 2]


@pytest.mark.parametrize("select", [minbpw, mifs])
def test_greedy_selectors_skip_a_copy_and_stop_before_noise(select, noise_strong_copy_weak):
    assert select(*noise_strong_copy_weak, 4) == [1, 3]


@pytest.mark.parametrize("select", [mibif, minbpw, mifs])
def test_a_lone_useless_feature_is_still_selected(select):
    assert select(*clouds((20, 20), n_features=1, gap=0), 4) == [0]
