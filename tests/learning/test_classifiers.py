"""Each classifier's layers against scikit-learn, or against its formula written plainly."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import softmax
from scipy.stats import norm
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.multiclass import OneVsRestClassifier
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeClassifier

from mubeta_trainer._learning.classifiers import (
    CLASSIFIERS,
    MOST_CENTRES,
    cart,
    in_parallel,
    inverse_temperature,
    kernel_svm,
    knn,
    linear_svm,
    nbpw,
)
from mubeta_trainer._learning.gaussians import fisher
from tests.support.planted import clouds, through

UNSEEN = clouds((20, 20, 20), seed=1)[0][:, 0]


def test_nbpw_is_naive_bayes_with_parzen_windows_scaled_down():
    features, labels = clouds((30, 50))
    features[labels == 1] *= 1.5  # so that the widths, and the factors 1/h, differ
    points = features[:, 0]
    scores = []
    for own in (points[labels == 0], points[labels == 1]):
        widths = (4 / (3 * len(own))) ** 0.2 * own.std(axis=0)
        densities = norm.pdf(points[:, None], own, widths).mean(axis=1)
        spans = np.ptp(points, axis=0) + points.std(axis=0)
        scores.append(np.log(0.99 * densities + 0.01 / spans).sum(axis=1))
    expected = scores[1] - scores[0]
    logits = np.diff(through(nbpw(features, labels), points))[:, 0]
    scale = logits @ expected / (expected @ expected)
    assert 0.5 < scale <= 1.001
    assert_allclose(logits, scale * expected, atol=0.1)


@pytest.mark.parametrize("counts", [(20, 20), (10, 25, 40)])
def test_fisher_is_scikit_learns_shrunk_discriminant(counts):
    features, labels = clouds(counts)
    priors = np.full(len(counts), 1 / len(counts))
    peer = LinearDiscriminantAnalysis("lsqr", shrinkage=3 / (3 + len(labels)), priors=priors)
    expected = peer.fit(features[:, 0], labels).predict_proba(UNSEEN)
    assert_allclose(softmax(fisher(features, labels)(UNSEEN), axis=1), expected)


@pytest.mark.parametrize("counts", [(15, 30), (20, 20, 20)])
@pytest.mark.parametrize("kernel", ["linear", "rbf"])
def test_svm_margins_are_scikit_learns(kernel, counts):
    features, labels = clouds(counts)
    machines = OneVsRestClassifier(SVC(kernel=kernel, class_weight="balanced"))
    peer = make_pipeline(StandardScaler(), machines).fit(features[:, 0], labels)
    expected = peer.decision_function(UNSEEN)
    layers = kernel_svm(features, labels) if kernel == "rbf" else [linear_svm(features, labels)]
    expected = expected if len(counts) > 2 else np.c_[-expected, expected]
    assert_allclose(through(layers, UNSEEN), expected, atol=0.01)


def test_machines_of_any_size_run_in_parallel_as_they_do_alone():
    wide, narrow = kernel_svm(*clouds((30, 30))), kernel_svm(*clouds((5, 5), n_features=1))
    alone = np.c_[through(narrow, UNSEEN[:, :1]), through(wide, UNSEEN)]
    assert_allclose(through(in_parallel([narrow, wide]), np.c_[UNSEEN[:, :1], UNSEEN]), alone)


def test_a_kernel_machine_does_not_grow_with_the_trials():
    _, kernels, _ = kernel_svm(*clouds((500, 500), n_windows=4, gap=0.1))
    assert kernels.centres.shape[1] <= MOST_CENTRES


def test_cart_gives_the_counts_in_scikit_learns_leaves_plus_one():
    features, labels = clouds((30, 30, 30))
    peer = DecisionTreeClassifier(min_samples_split=10, max_leaf_nodes=64, random_state=0)
    leaves = peer.fit(features[:, 0], labels).apply(features[:, 0])
    counts = [np.bincount(labels[leaves == leaf], minlength=3) for leaf in peer.apply(UNSEEN)]
    assert_allclose(np.expm1(through(cart(features, labels), UNSEEN)), counts)


def test_knn_counts_scikit_learns_three_neighbours():
    features, labels = clouds((20, 20, 20))
    shares = KNeighborsClassifier(3).fit(features[:, 0], labels).predict_proba(UNSEEN)
    assert_allclose(through(knn(features, labels), UNSEEN), np.log(4) * shares)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", CLASSIFIERS)
def test_constant_features_give_finite_scores(name):
    features, labels = np.ones((4, 2, 3)), np.array([0, 0, 1, 1])
    assert np.isfinite(through(CLASSIFIERS[name](features, labels), UNSEEN)).all()


@pytest.mark.parametrize("name", ["nbpw", "fld", "svm"])
def test_a_common_class_is_not_favoured(name):
    layers = CLASSIFIERS[name](*clouds((60, 600), gap=0.8))
    features, _ = clouds((500, 500), gap=0.8, seed=1)
    assert through(layers, features).argmax(axis=-1).mean() == pytest.approx(0.5, abs=0.1)


def test_the_fair_scale_undoes_overconfidence():
    features, labels = clouds((2000, 2000), n_features=2, gap=1)
    assert inverse_temperature(5 * features, labels, most=1) == pytest.approx(1 / 5, rel=0.1)


def test_three_perfect_trials_a_class_vouch_for_four_in_five():
    labels = np.repeat([0, 1], 3)
    scores = 10 * np.eye(2)[labels, None]
    probabilities = softmax(inverse_temperature(scores, labels, most=1) * scores[:, 0], axis=1)
    assert_allclose(probabilities.max(axis=1), 0.8, rtol=1e-3)
    assert_array_equal(probabilities.argmax(axis=1), labels)
