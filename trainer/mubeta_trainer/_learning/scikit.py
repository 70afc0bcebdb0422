"""Fitting a user's scikit-learn classifier or feature selector, and turning it into layers."""

from collections.abc import Callable
from copy import deepcopy
from itertools import combinations
from typing import Any

import numpy as np
from scipy.special import logit, softmax
from sklearn.base import clone

from mubeta import InputError
from mubeta._base.arrays import Floats, Ints
from mubeta_trainer._chain.layers import (
    Affine,
    Layer,
    Scikit,
    Vote,
    class_margins,
    fused,
    linear,
    then,
)
from mubeta_trainer._learning.classes import as_points, count_classes, subsampled
from mubeta_trainer._learning.classifiers import MOST_NATS_PER_MARGIN, temperature_scaled

_MOST_EXAMPLES = 200
# Two sets of probabilities agree if this quantile of their differences is within the tolerance. The
# outputs of votes, trees and nearest neighbours are discontinuous, so rounding alone can change a
# few decisions by a large amount.
JUDGED_QUANTILE = 0.95
FLOAT_TOLERANCE = 0.002


def fitted(template: Any, features: Floats, labels: Ints, random_state: int) -> Any:
    """Fit a copy to every window. Unseeded steps get `random_state`, so that fits repeat."""
    if not hasattr(template, "get_params") or isinstance(template, type):
        raise InputError(
            f"{template!r} is no scikit-learn estimator. Give one, as in LogisticRegression() or "
            "SelectKBest(k=4), or the name of one of mubeta's."
        )
    estimator = clone(template)
    unseeded = [
        name
        for name, value in estimator.get_params().items()
        if name.rpartition("__")[2] == "random_state" and value is None
    ]
    estimator.set_params(**dict.fromkeys(unseeded, random_state))
    try:
        estimator.fit(*as_points(features, labels))
    except (TypeError, ValueError) as error:
        raise InputError(
            f"{name_of(template)} cannot be fitted to {features.shape[-1]} logs of power, which "
            f"may be negative. Change its parameters, or choose another. It says: {error}"
        ) from error
    return estimator


def name_of(estimator: Any) -> str:
    return " + ".join(type(step).__name__ for step in steps_of(estimator))


def agree(scores: Floats, probabilities: Floats) -> bool:
    """Say whether scores (n, n_classes) give these probabilities, within the export's tolerance."""
    errors = abs(softmax(scores, axis=1) - probabilities).max(axis=1)
    return bool(np.quantile(errors, JUDGED_QUANTILE) <= FLOAT_TOLERANCE)


def selected(selector: Any) -> list[int]:
    """Return the indices of the features that a fitted selector keeps."""
    if not hasattr(selector, "get_support"):
        raise InputError(
            f"{name_of(selector)} cannot say which features it keeps. Give a selector such as "
            "SelectKBest(k=4); other steps go into a pipeline, as the classifier."
        )
    if not (indices := selector.get_support(indices=True).tolist()):
        raise InputError(f"{name_of(selector)} kept no feature. Make it less strict.")
    return indices


def as_layers(classifier: Any, features: Floats, labels: Ints) -> tuple[Layer, ...]:
    """Return the simplest layers that give the same answers as a fitted classifier.

    A classifier that behaves as an affine map becomes that map, whatever its type, and so has an
    integer form and can be exported to C. Margins become probabilities by temperature scaling, as
    those of mubeta's own SVM do.
    """
    points, point_labels = as_points(features, labels)
    whole = Scikit(classifier, points[subsampled(point_labels, _MOST_EXAMPLES)])
    if not (whole.has_probabilities or hasattr(classifier, "decision_function")):
        raise InputError(
            f"{name_of(classifier)} gives neither probabilities nor margins. Give a classifier "
            "such as LogisticRegression()."
        )
    if whole.has_probabilities:
        return (_with_same_probabilities(whole) or whole,)
    if getattr(steps_of(classifier)[-1], "decision_function_shape", "") == "ovo":
        classifier = _with_margins(classifier, "ovr")
        whole = Scikit(classifier, whole.examples)
    layers: tuple[Layer, ...] = (whole,)
    if margins := _as_affine(whole, whole.examples):
        layers = (margins,)
    elif votes := _as_linear_votes(classifier, whole.examples, count_classes(labels)):
        layers = votes
    return temperature_scaled(layers, features, labels, MOST_NATS_PER_MARGIN)


def steps_of(estimator: Any) -> list[Any]:
    """Return the steps of a pipeline, with nested ones flattened and "passthrough" left out."""
    if not hasattr(estimator, "steps"):
        return [estimator]
    working = [step for _, step in estimator.steps if step not in (None, "passthrough")]
    return [each for step in working for each in steps_of(step)]


def _with_margins(svm: Any, shape: str) -> Any:
    """Copy an SVC to give a margin for each class ("ovr"), or for each pair of them ("ovo")."""
    svm = deepcopy(svm)
    steps_of(svm)[-1].decision_function_shape = shape
    return svm


def _as_affine(function: Callable[[Floats], Floats], examples: Floats) -> Affine | None:
    """Return the affine map that equals `function`, or None if there is none.

    The two are compared on the examples, and on points ten times as far from their mean.
    """
    centre = examples.mean(axis=0)
    points = np.r_[examples, centre + 10 * (examples - centre)]
    try:
        at_centre, expected = function(centre[None])[0], function(points)
        weights = (function(centre + np.eye(len(centre))) - at_centre).T
    except ValueError:  # a step such as a logarithm is not even defined there
        return None
    layer = Affine(weights, at_centre - weights @ centre)
    return layer if np.allclose(layer(points), expected, rtol=1e-6, atol=1e-6) else None


def _with_same_probabilities(whole: Scikit) -> Affine | None:
    """Return an affine layer whose softmax gives the classifier's probabilities, or None."""
    classifier, examples = whole.classifier, whole.examples
    if not hasattr(classifier, "decision_function"):
        return None
    layer = _as_affine(lambda points: class_margins(classifier.decision_function(points)), examples)
    if layer is None:
        return None
    expected, candidates = classifier.predict_proba(examples), [layer]
    unsure = abs(expected[:, 1] - 0.5) < 0.49
    if len(layer.bias) == 2 and unsure.sum() > 2:  # Platt scaling is affine in the log-odds too
        line = np.polyfit(layer(examples[unsure])[:, 1], logit(expected[unsure, 1]) / 2, 1)
        candidates.append(then(layer, Affine(line[0] * np.eye(2), line[1] * np.array([-1, 1]))))
    return next((each for each in candidates if agree(each(examples), expected)), None)


def _as_linear_votes(svm: Any, examples: Floats, n_classes: int) -> tuple[Layer, ...]:
    """Express an SVC of several classes as a vote of its pairs' machines, if they are linear."""
    if n_classes == 2 or not hasattr(steps_of(svm)[-1], "decision_function_shape"):
        return ()
    if not (by_pair := _as_affine(_with_margins(svm, "ovo").decision_function, examples)):
        return ()
    signs = np.zeros((len(by_pair.bias), n_classes, len(by_pair.bias)))
    for pair, classes in enumerate(combinations(range(n_classes), 2)):
        signs[pair, classes, pair] = 1, -1
    ballots = linear(np.concatenate(signs))
    # A class outside the pair gets the margin −1, so that it never wins that pair's vote.
    others = np.where(ballots.weights.any(axis=1), 0.0, -1.0)
    return fused(by_pair, Affine(ballots.weights, others), Vote(n_classes))
