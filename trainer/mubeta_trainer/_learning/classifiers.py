"""Classifiers, fitted and returned as layers that end in logits, and temperature scaling.

`CLASSIFIERS` are those of Ang et al. 2008, section V. The SVMs are one-versus-rest.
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

MOST_LINEAR_POINTS = 2000  # the time to fit an SVM grows with the square of the points
MOST_CENTRES = 300  # each costs an exponential in every live decision
MOST_NATS_PER_MARGIN = 2.0  # the largest factor by which temperature scaling multiplies a margin

KernelMachine: TypeAlias = tuple[Affine, RadialBasis, Affine]


def nbpw(features: Floats, labels: Ints) -> tuple[Layer, ...]:
    """Naive Bayes with Parzen windows."""
    table = densities(features, labels)
    steps = table.knots[:, 1] - table.knots[:, 0]
    # Naive Bayes counts correlated features twice, so its probabilities are overconfident.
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
    """A decision tree. A leaf's odds are its weighted counts of trials in each class, plus one."""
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
    # Only one window of each trial is kept, or the three neighbours would usually be windows of the
    # same trial.
    points, labels = features[kept, features.shape[1] // 2], labels[kept]
    votes = np.eye(count_classes(labels))[labels] * len(labels) * balanced_weights(labels)[:, None]
    return (Neighbours(points, votes * np.log1p(N_NEIGHBOURS) / N_NEIGHBOURS, N_NEIGHBOURS),)


CLASSIFIERS = {"nbpw": nbpw, "fld": fld, "svm": svm, "cart": cart, "knn": knn}
FLOAT_ONLY_CLASSIFIERS = ("cart", "knn")  # their layers have no integer form


def logistic(points: Floats, labels: Ints, inverse_penalty: float) -> Affine:
    """Fit a class-balanced logistic regression to (n_points, n_features), with a score per class.

    `inverse_penalty` is scikit-learn's C.
    """
    centre = points.mean(axis=0)
    two_classes = labels.max() == 1
    # For two classes scikit-learn fits one weight vector, the difference of the two, whose penalty
    # is twice as large. Doubling C makes up for that.
    total = len(labels) * inverse_penalty * (2 if two_classes else 1)
    model = LogisticRegression(max_iter=300)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # stopping early only regularises
        # The penalty is set through the sample weights, because scikit-learn 1.10 renames its
        # parameter.
        model.fit(points - centre, labels, sample_weight=total * balanced_weights(labels))
    weights, bias = model.coef_, model.intercept_
    if two_classes:
        weights, bias = np.r_[-weights, weights] / 2, np.r_[-bias, bias] / 2
    return Affine(weights, bias - weights @ centre)


def linear_svm(features: Floats, labels: Ints) -> Affine:
    scaling, points, machines = _fit_svms(features, labels, "linear", 1.0, MOST_LINEAR_POINTS)
    return then(scaling, Affine(machines.weights @ points, machines.bias))


def kernel_svm(features: Floats, labels: Ints) -> KernelMachine:
    """Fit an SVM with a Gaussian kernel on standardised features, with gamma = 1 / n_features.

    That is the width that scikit-learn calls "scale".
    """
    spread = features.shape[-1] ** -0.5
    scaling, points, machines = _fit_svms(features, labels, "rbf", spread, MOST_CENTRES)
    support = machines.weights.any(axis=0)
    kernels = RadialBasis(points[None, support], machines.weights.T[None, support])
    return scaling, kernels, Affine(np.eye(len(machines.bias)), machines.bias)


def in_parallel(machines: list[KernelMachine]) -> KernelMachine:
    """Combine kernel machines into one, in which each has its own inputs and margins."""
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
        # The class has the same total weight as all the others together, and the windows of one
        # trial share a C of 1.
        shares = balanced_weights(point_labels) * np.where(own, 1, 1 / (n_classes - 1))
        weights = shares / shares.sum() * min(len(labels), len(points))
        svm = SVC(kernel=kernel, gamma=1.0).fit(points, own, sample_weight=weights)
        machines.weights[k, svm.support_], machines.bias[k] = svm.dual_coef_[0], svm.intercept_[0]
    if n_classes == 2:
        machines.weights[1], machines.bias[1] = -machines.weights[0], -machines.bias[0]
    return scaling, points, machines


def inverse_temperature(scores: Floats, labels: Ints, most: float) -> float:
    """Find the factor, up to `most`, that minimises the scores' cross-entropy. No label changes.

    The scores are (n_trials, n_windows, n_classes). The targets are smoothed as in Platt scaling:
    for a class with n trials, the target probability is (n + 1) / (n + n_classes).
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
