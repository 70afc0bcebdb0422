"""The layers that lead from log powers to class scores.

Each maps (..., n_inputs) to (..., n_outputs). A chain's last layer gives one score for each class,
in nats, and the softmax of those scores gives the probabilities. The fixed engine holds every value
in Q16, so a layer's inputs and outputs should lie within ±30,000, and differences below 0.001
should not matter.
"""

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from scipy.linalg import block_diag
from scipy.special import log_softmax

from mubeta._base.arrays import Floats, Ints

# The least standard deviation by which a feature is divided. Features are logs of power, so a
# smaller spread means that there is no signal, and dividing by it would amplify the fixed engine's
# rounding errors.
LEAST_SPREAD = 0.03


def _grouped(values: Floats, size: int) -> Floats:
    return values.reshape(*values.shape[:-1], values.shape[-1] // size, size)


@dataclass(frozen=True, eq=False)
class Affine:
    """`weights` (n_outputs, n_inputs) times the input, plus `bias` (n_outputs,)."""

    weights: Floats
    bias: Floats

    def __call__(self, values: Floats) -> Floats:
        return values @ self.weights.T + self.bias


@dataclass(frozen=True)
class LogRatio:
    """Turn log powers into log shares of the total, in each group of `group_size` inputs."""

    group_size: int

    def __call__(self, values: Floats) -> Floats:
        return log_softmax(_grouped(values, self.group_size), axis=-1).reshape(values.shape)


@dataclass(frozen=True)
class Square:
    """Square each value; between two affine layers, this gives Gaussian log densities."""

    def __call__(self, values: Floats) -> Floats:
        return values**2


@dataclass(frozen=True, eq=False)
class Curves:
    """Sum one piecewise linear function of each input.

    This evaluates naive Bayes at a cost that does not grow with the number of training trials.

    Attributes
    ----------
    heights : ndarray, shape (n_outputs, n_inputs, n_knots)
        Each curve's value where its input is 0, 1, … n_knots − 1. It is constant beyond that.
    """

    heights: Floats

    def __call__(self, values: Floats) -> Floats:
        knots = np.arange(self.heights.shape[-1])
        outputs = [
            sum(np.interp(values[..., index], knots, curve) for index, curve in enumerate(curves))
            for curves in self.heights
        ]
        return np.stack(outputs, axis=-1)


@dataclass(frozen=True, eq=False)
class RadialBasis:
    """Several kernel machines, each with its own group of inputs and the kernel exp(−|x − c|²).

    A kernel's width is folded into the affine layer before this one, and its intercept into the one
    after. Machines with fewer centres are padded with zero weights.

    Attributes
    ----------
    centres : ndarray, shape (n_machines, n_centres, inputs_per_machine)
    weights : ndarray, shape (n_machines, n_centres, outputs_per_machine)
    """

    centres: Floats
    weights: Floats

    def __call__(self, values: Floats) -> Floats:
        points = _grouped(values, self.centres.shape[-1])
        outputs = []
        for machine, (centres, weights) in enumerate(zip(self.centres, self.weights, strict=True)):
            point = points[..., machine, :]
            distances = (point**2).sum(-1)[..., None] - 2 * point @ centres.T + (centres**2).sum(-1)
            outputs.append(np.exp(-distances) @ weights)
        return np.concatenate(outputs, axis=-1)


@dataclass(frozen=True)
class Vote:
    """Count each class's votes, and break ties by the largest margin among its voters.

    The input has one group of `n_classes` margins for each voter, which votes for the class with
    the largest margin. A class's output is its number of votes, plus a sixteenth of the largest
    margin among its voters. That margin is limited to ±4, so it can never outweigh a vote.
    """

    n_classes: int

    MARGIN_LIMIT = 4.0
    MARGIN_WEIGHT = 1 / 16

    def __call__(self, values: Floats) -> Floats:
        margins = _grouped(values, self.n_classes)
        chosen = margins.argmax(axis=-1)[..., None] == np.arange(self.n_classes)
        limited = margins.clip(-self.MARGIN_LIMIT, self.MARGIN_LIMIT)
        largest = np.where(chosen, limited, -self.MARGIN_LIMIT).max(axis=-2)
        return chosen.sum(axis=-2) + self.MARGIN_WEIGHT * largest


@dataclass(frozen=True, eq=False)
class Tree:
    """A decision tree, as tests and the paths through them. It runs in the float engine only.

    Attributes
    ----------
    features, thresholds : ndarray, shape (n_tests,)
        A test passes if that input is above that threshold.
    paths : ndarray, shape (n_leaves, n_tests)
        1 for the tests that must pass to reach a leaf, −1 for those that must fail, else 0.
    leaves : ndarray, shape (n_leaves, n_outputs)
    """

    features: Ints
    thresholds: Floats
    paths: Floats
    leaves: Floats

    def __call__(self, values: Floats) -> Floats:
        passed = values[..., self.features] > self.thresholds
        wrong_turns = (self.paths > 0).sum(axis=1) - passed @ self.paths.T
        return self.leaves[wrong_turns.argmin(axis=-1)]


@dataclass(frozen=True, eq=False)
class Neighbours:
    """Sum the `outputs` of the `count` nearest `points`. It runs in the float engine only.

    Attributes
    ----------
    points : ndarray, shape (n_points, n_inputs)
    outputs : ndarray, shape (n_points, n_outputs)
    """

    points: Floats
    outputs: Floats
    count: int

    def __call__(self, values: Floats) -> Floats:
        distances = (self.points**2).sum(axis=1) - 2 * values @ self.points.T
        nearest = np.argpartition(distances, self.count - 1, axis=-1)[..., : self.count]
        return self.outputs[nearest].sum(axis=-2)


@dataclass(frozen=True, eq=False)
class Scikit:
    """A fitted scikit-learn classifier. It runs in the float engine only.

    Its scores are the logs of its probabilities, or else its margins.

    Attributes
    ----------
    examples : ndarray, shape (n_examples, n_inputs)
        A sample of its training points, on which its ONNX form is checked.
    """

    classifier: Any
    examples: Floats

    LEAST_PROBABILITY = 1e-12

    @property
    def has_probabilities(self) -> bool:
        return hasattr(self.classifier, "predict_proba")

    def __call__(self, values: Floats) -> Floats:
        points = values.reshape(-1, values.shape[-1])
        if self.has_probabilities:
            scores = np.log(self.classifier.predict_proba(points).clip(self.LEAST_PROBABILITY))
        else:
            scores = class_margins(self.classifier.decision_function(points))
        return scores.reshape(*values.shape[:-1], -1)


def class_margins(decisions: Floats) -> Floats:
    """Turn scikit-learn's single margin for two classes into one column for each class."""
    return decisions[:, None] * [-0.5, 0.5] if decisions.ndim == 1 else decisions


Layer: TypeAlias = (
    Affine | LogRatio | Square | Curves | RadialBasis | Vote | Tree | Neighbours | Scikit
)


def linear(weights: Floats) -> Affine:
    return Affine(weights, np.zeros(len(weights)))


def standardiser(points: Floats, spread: float = 1.0) -> Affine:
    """Give each column of (n_points, n_features) zero mean and this standard deviation."""
    gains = spread / np.maximum(points.std(axis=0), LEAST_SPREAD)
    return Affine(np.diag(gains), -gains * points.mean(axis=0))


def then(first: Affine, second: Affine) -> Affine:
    """Return the composition of two affine layers, which applies `first` and then `second`."""
    return Affine(second.weights @ first.weights, second(first.bias))


def side_by_side(layers: list[Affine]) -> Affine:
    """Join layers block-diagonally, so that each has its own group of inputs and of outputs."""
    weights = block_diag(*(layer.weights for layer in layers))
    return Affine(weights, np.concatenate([layer.bias for layer in layers]))


def weighted_sums(weights: Floats, group_size: int) -> Affine:
    """Return a layer whose output groups are weighted sums of its input groups, element by element.

    `weights` is shaped (n_output_groups, n_input_groups).
    """
    return linear(np.kron(weights, np.eye(group_size)).astype(np.float64))


def fused(*layers: Layer) -> tuple[Layer, ...]:
    """Merge neighbouring affine layers, which saves the engines a step."""
    merged: list[Layer] = []
    for layer in layers:
        if merged and isinstance(merged[-1], Affine) and isinstance(layer, Affine):
            merged[-1] = then(merged[-1], layer)
        else:
            merged.append(layer)
    return tuple(merged)
