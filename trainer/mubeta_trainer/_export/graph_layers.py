"""Each layer as ONNX nodes, which work on a row shaped (1, n).

For arrays this small, the overhead of a node is greater than its arithmetic. So each layer is
written as affine maps around a non-linear core, and consecutive affine maps are merged into one
node.
"""

import itertools
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np
from scipy.linalg import block_diag

from mubeta_trainer._chain import layers
from mubeta_trainer._chain.layers import Affine, linear, then
from mubeta_trainer._export.conversion import convert
from mubeta_trainer._export.graph_builder import GraphBuilder

_Core: TypeAlias = Callable[[GraphBuilder, str], str]
_Steps: TypeAlias = list[Affine | _Core]


def add_layers(graph: GraphBuilder, row: str, stack: Sequence[layers.Layer]) -> str:
    steps = [_STEPS[type(layer)](layer) for layer in stack]
    match stack:
        case [*_, layers.RadialBasis() as machines, Affine()]:
            steps[-2] = _radial_basis(machines, merges=True)
    pending: Affine | None = None
    for step in itertools.chain(*steps):
        if isinstance(step, Affine):
            pending = step if pending is None else then(pending, step)
        else:
            row = step(graph, row if pending is None else graph.affine(row, pending))
            pending = None
    return row if pending is None else graph.affine(row, pending)


def _log_ratio(layer: layers.LogRatio) -> _Steps:
    def core(graph: GraphBuilder, row: str) -> str:
        groups = graph.op("Reshape", row, [-1, layer.group_size])
        return graph.op("Reshape", graph.op("LogSoftmax", groups), [1, -1])

    return [core]


def _curves(layer: layers.Curves) -> _Steps:
    """Write each curve as its first height, plus each segment's rise times a ramp from 0 to 1."""
    n_outputs, n_inputs, n_knots = layer.heights.shape
    spread = np.repeat(np.eye(n_inputs), n_knots - 1, axis=0)
    rises = np.diff(layer.heights).reshape(n_outputs, -1)
    return [
        Affine(spread, -np.tile(np.arange(n_knots - 1.0), n_inputs)),
        lambda graph, row: graph.op("Clip", row, 0.0, 1.0),
        Affine(rises, layer.heights[..., 0].sum(axis=1)),
    ]


def _radial_basis(layer: layers.RadialBasis, *, merges: bool = False) -> _Steps:
    """Compute all distances with one product, since −|x − c|² = x·2c − x²·1 − |c|².

    With `merges`, the kernels' weights are returned as an affine step, so that they merge with the
    chain's last affine layer into one small product.
    """
    n_machines, _, per_machine = layer.centres.shape
    # Centring keeps the three terms small, so that float32 loses little when they cancel.
    middles = layer.centres.mean(axis=1, keepdims=True)
    centres = (layer.centres - middles).mT

    def core(graph: GraphBuilder, row: str) -> str:
        points = graph.op("Reshape", row, [n_machines, 1, per_machine])
        squares, ones = graph.op("Mul", points, points), np.ones((n_machines, 1, 1))
        terms = graph.op("Concat", points, squares, ones, axis=2)
        factors = [2 * centres, -np.ones_like(centres), -(centres**2).sum(axis=1, keepdims=True)]
        kernels = graph.op("Exp", graph.op("MatMul", terms, np.hstack(factors)))
        sums = kernels if merges else graph.op("MatMul", kernels, layer.weights)
        return graph.op("Reshape", sums, [1, -1])

    steps: _Steps = [Affine(np.eye(middles.size), -middles.ravel()), core]
    return [*steps, linear(block_diag(*layer.weights.mT))] if merges else steps


def _vote(layer: layers.Vote) -> _Steps:
    limit, weight = layer.MARGIN_LIMIT, layer.MARGIN_WEIGHT

    def core(graph: GraphBuilder, row: str) -> str:
        margins = graph.op("Reshape", row, [-1, layer.n_classes])
        chosen = graph.op("Hardmax", margins)
        raised = graph.op("Add", graph.op("Clip", margins, -limit, limit), limit)
        largest = graph.op("ReduceMax", graph.op("Mul", chosen, raised), axes=[0])
        return graph.op("Concat", graph.op("ReduceSum", chosen, [0]), largest, axis=1)

    identity = np.eye(layer.n_classes)
    lowered = np.full(layer.n_classes, -weight * limit)
    return [core, Affine(np.hstack([identity, weight * identity]), lowered)]


def _tree(layer: layers.Tree) -> _Steps:
    def tests(graph: GraphBuilder, row: str) -> str:
        excess = graph.op("Sub", graph.op("Gather", row, layer.features, axis=1), layer.thresholds)
        return graph.op("Relu", graph.op("Sign", excess))

    return [
        tests,
        Affine(layer.paths, -np.maximum(layer.paths, 0.0).sum(axis=1)),
        lambda graph, row: graph.op("Hardmax", row),
        linear(layer.leaves.T),
    ]


def _neighbours(layer: layers.Neighbours) -> _Steps:
    def core(graph: GraphBuilder, row: str) -> str:
        _, nearest = graph.ops("TopK", row, [layer.count], names=["", ""])
        outputs = graph.op("Gather", layer.outputs * 1.0, nearest)
        return graph.op("ReduceSum", outputs, [1], keepdims=0)

    return [Affine(2 * layer.points, -(layer.points**2).sum(axis=1)), core]


def _scikit(layer: layers.Scikit) -> _Steps:
    conversion = convert(layer)

    def core(graph: GraphBuilder, row: str) -> str:
        outputs = graph.op("Reshape", graph.inline(conversion.model, row), [1, -1])
        if conversion.to_scores is not None:
            return outputs
        return graph.op("Log", graph.op("Clip", outputs, layer.LEAST_PROBABILITY))

    return [core] if conversion.to_scores is None else [core, linear(conversion.to_scores)]


_STEPS: dict[type, Callable[[Any], _Steps]] = {
    Affine: lambda layer: [layer],
    layers.LogRatio: _log_ratio,
    layers.Square: lambda layer: [lambda graph, row: graph.op("Mul", row, row)],
    layers.Curves: _curves,
    layers.RadialBasis: _radial_basis,
    layers.Vote: _vote,
    layers.Tree: _tree,
    layers.Neighbours: _neighbours,
    layers.Scikit: _scikit,
}
