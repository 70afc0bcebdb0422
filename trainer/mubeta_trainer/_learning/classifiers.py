"""Classifiers as layers that end in logits, and temperature scaling of those.

`CLASSIFIERS` are those of Ang et al. 2008, section V. An SVM sets each class against the rest.
"""

import warnings
from typing import TypeAlias

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import log_softmax
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LogisticRegression
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeClassifier

from mubeta._base.arrays import Floats, Ints
from mubeta_trainer._chain.layers import (
    Affine,
    Curves,
    Layer,
    Neighbours,
    RadialBasis,
    Tree,
    fused,
    linear,
    side_by_side,
    standardiser,
    then,
)
from mubeta_trainer._learning.classes import (
    as_points,
    balanced_weights,
    contrasts,
    count_classes,
    subsampled,
)
from mubeta_trainer._learning.gaussians import fisher
from mubeta_trainer._learning.mutual_information import densities

LEAST_TRIALS_TO_SPLIT = 10
MOST_LEAVES = 64
N_NEIGHBOURS = 3
MOST_NEIGHBOUR_POINTS = 1000


MOST_LINEAR_POINTS = 2000  # fitting costs the square of this
MOST_CENTRES = 300  # each costs an exponential in every live decision
MOST_NATS_PER_MARGIN = 2.0

KernelMachine: TypeAlias = tuple[Affine, RadialBasis, Affine]


def nbpw(features: Floats, labels: Ints) -> tuple[Layer, ...]:
    """Naive Bayes with Parzen windows."""
    table = densities(features, labels)
    steps = table.knots[:, 1] - table.knots[:, 0]
    # Naive Bayes counts correlated features twice, and so is too sure of itself.
    scale = inverse_temperature(table.at(features).sum(axis=-2), labels, most=1)
    return (
        Affine(np.diag(1 / steps), -table.knots[:, 0] / steps),
        Curves(scale * (table.logs - table.logs.mean(axis=0))),
    )


def fld(features: Floats, labels: Ints) -> tuple[Layer, ...]:
    """Fisher's linear discriminant."""
    return temperature_scaled((fisher(features, labels),), features, labels, most=1)


def svm(features: Floats, labels: Ints) -> tuple[Layer, ...]:
    """A linear support vector machine."""
    return temperature_scaled(
        (linear_svm(features, labels),), features, labels, MOST_NATS_PER_MARGIN
    )


def cart(features: Floats, labels: Ints) -> tuple[Layer, ...]:
    """A decision tree. A leaf's odds are its trials of each class, plus one."""
    points, point_labels = as_points(features, labels)
    learner = DecisionTreeClassifier(
        min_samples_split=min(LEAST_TRIALS_TO_SPLIT, len(labels)) * features.shape[1],
        max_leaf_nodes=MOST_LEAVES,
        random_state=0,  # it only breaks ties
    )
    tree = learner.fit(points, point_labels, len(labels) * balanced_weights(point_labels)).tree_
    is_test = tree.children_left >= 0
    if not is_test.any():
        return (linear(np.zeros((count_classes(labels), features.shape[-1]))),)
    paths = np.zeros((tree.node_count, tree.node_count))
    for node in np.flatnonzero(is_test):  # parents come before their children
        children = [tree.children_left[node], tree.children_right[node]]
        paths[children] = paths[node]
        paths[children, node] = -1, 1
    n_trials = tree.value[:, 0] * tree.weighted_n_node_samples[:, None]
    tests = tree.feature[is_test].astype(np.int64), tree.threshold[is_test]
    return (Tree(*tests, paths[~is_test][:, is_test], np.log1p(n_trials[~is_test])),)


def knn(features: Floats, labels: Ints) -> tuple[Layer, ...]:
    """The vote of the three nearest trials. If all agree, their odds are 4 to 1."""
    kept = subsampled(labels, MOST_NEIGHBOUR_POINTS)
    # One window a trial, or the three neighbours would mostly be one trial thrice.
    points, labels = features[kept, features.shape[1] // 2], labels[kept]
    votes = np.eye(count_classes(labels))[labels] * len(labels) * balanced_weights(labels)[:, None]
    return (Neighbours(points, votes * np.log1p(N_NEIGHBOURS) / N_NEIGHBOURS, N_NEIGHBOURS),)


CLASSIFIERS = {"nbpw": nbpw, "fld": fld, "svm": svm, "cart": cart, "knn": knn}
FLOAT_ONLY_CLASSIFIERS = ("cart", "knn")  # their layers have no integer form


def logistic(points: Floats, labels: Ints, inverse_penalty: float) -> Affine:
    """Fit (n_points, n_features) with equally likely classes; the layer gives a score for each."""
    centre = points.mean(axis=0)
    two_classes = labels.max() == 1
    # scikit-learn fits one weight vector to two classes, which costs twice the penalty.
    total = len(labels) * inverse_penalty * (2 if two_classes else 1)
    model = LogisticRegression(max_iter=300)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # stopping early only regularises
        # The points' weights set the penalty, since its own parameter changed name in 1.10.
        model.fit(points - centre, labels, sample_weight=total * balanced_weights(labels))
    weights, bias = model.coef_, model.intercept_
    if two_classes:
        weights, bias = np.r_[-weights, weights] / 2, np.r_[-bias, bias] / 2
    return Affine(weights, bias - weights @ centre)


def linear_svm(features: Floats, labels: Ints) -> Affine:
    scaling, points, machines = _fit_svms(features, labels, "linear", 1.0, MOST_LINEAR_POINTS)
    return then(scaling, Affine(machines.weights @ points, machines.bias))


def kernel_svm(features: Floats, labels: Ints) -> KernelMachine:
    """Fit with a Gaussian kernel as wide as the cloud of points: scikit-learn's "scale"."""
    spread = features.shape[-1] ** -0.5
    scaling, points, machines = _fit_svms(features, labels, "rbf", spread, MOST_CENTRES)
    support = machines.weights.any(axis=0)
    kernels = RadialBasis(points[None, support], machines.weights.T[None, support])
    return scaling, kernels, Affine(np.eye(len(machines.bias)), machines.bias)


def in_parallel(machines: list[KernelMachine]) -> KernelMachine:
    """Give each machine its own run of inputs and of margins."""
    scalings, kernels, intercepts = zip(*machines, strict=True)
    sizes = np.max([(*k.centres.shape[1:], k.weights.shape[-1]) for k in kernels], axis=0)
    n_centres, n_inputs, n_outputs = sizes
    centres = np.zeros((len(machines), n_centres, n_inputs))
    weights = np.zeros((len(machines), n_centres, n_outputs))
    padded = []
    for index, (scaling, kernel) in enumerate(zip(scalings, kernels, strict=True)):
        _, own_centres, own_inputs = kernel.centres.shape
        centres[index, :own_centres, :own_inputs] = kernel.centres[0]
        weights[index, :own_centres] = kernel.weights[0]
        padded.append(then(scaling, Affine(np.eye(n_inputs, own_inputs), np.zeros(n_inputs))))
    return side_by_side(padded), RadialBasis(centres, weights), side_by_side(list(intercepts))


def _fit_svms(
    features: Floats, labels: Ints, kernel: str, spread: float, most_points: int
) -> tuple[Affine, Floats, Affine]:
    """Return the scaling, the scaled points, and the map from their kernels to the margins."""
    points, point_labels = as_points(features, labels)
    scaling = standardiser(points, spread)
    kept = subsampled(point_labels, most_points)
    points, point_labels = scaling(points[kept]), point_labels[kept]
    n_classes = count_classes(labels)
    machines = Affine(np.zeros((n_classes, len(points))), np.zeros(n_classes))
    for k in contrasts(n_classes):
        own = point_labels == k
        # The class weighs as much as the rest, and a trial's windows share one C of 1.
        shares = balanced_weights(point_labels) * np.where(own, 1, 1 / (n_classes - 1))
        weights = shares / shares.sum() * min(len(labels), len(points))
        svm = SVC(kernel=kernel, gamma=1.0).fit(points, own, sample_weight=weights)
        machines.weights[k, svm.support_], machines.bias[k] = svm.dual_coef_[0], svm.intercept_[0]
    if n_classes == 2:
        machines.weights[1], machines.bias[1] = -machines.weights[0], -machines.bias[0]
    return scaling, points, machines


def inverse_temperature(scores: Floats, labels: Ints, most: float) -> float:
    """Find the factor, up to `most`, that minimises the scores' cross-entropy. No label changes.

    The scores are (n_trials, n_windows, n_classes). As in Platt scaling, n trials of a class can
    vouch for no more than the probability (n + 1) / (n + n_classes).
    """
    counts = np.bincount(labels)[labels, None]
    n_classes = scores.shape[-1]
    targets = (counts * np.eye(n_classes)[labels] + 1) / (counts + n_classes)
    weighted = balanced_weights(labels)[:, None] * targets

    def cross_entropy(log_scale: float) -> float:
        return -np.sum(weighted * log_softmax(np.exp(log_scale) * scores, axis=-1).mean(axis=1))

    return np.exp(minimize_scalar(cross_entropy, bounds=np.log([most / 100, most])).x)


def temperature_scaled(
    layers: tuple[Layer, ...], features: Floats, labels: Ints, most: float
) -> tuple[Layer, ...]:
    """Scale the layers' scores by `inverse_temperature`."""
    scores = features
    for layer in layers:
        scores = layer(scores)
    return fused(
        *layers, linear(inverse_temperature(scores, labels, most) * np.eye(scores.shape[-1]))
    )
