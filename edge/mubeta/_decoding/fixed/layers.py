"""The layers from log powers to class scores, on vectors in Q16."""

from collections.abc import Callable
from typing import Any

import numpy as np

from mubeta._arrays import Ints
from mubeta._decoding.fixed.arithmetic import LOG_OF_EXP_UNIT, exp_of_minus, log, saturate
from mubeta._model import tables
from mubeta._model.tables import VALUE_BITS, VALUE_LIMIT, Formats


def apply_layer(layer: tables.Layer, values: Ints, formats: Formats) -> Ints:
    return saturate(_KERNELS[type(layer)](layer, values, formats), VALUE_LIMIT)


def _affine(layer: tables.Affine, values: Ints, formats: Formats) -> Ints:
    return (layer.weights @ values >> layer.shift) + layer.bias


def _log_ratio(layer: tables.LogRatio, values: Ints, formats: Formats) -> Ints:
    groups = values.reshape(-1, layer.group_size)
    below_largest = groups.max(axis=1, keepdims=True) - groups
    log_total = log(exp_of_minus(below_largest).sum(axis=1, keepdims=True)) - LOG_OF_EXP_UNIT
    return -(below_largest + log_total).ravel()


def _square(layer: tables.Square, values: Ints, formats: Formats) -> Ints:
    return values * values >> VALUE_BITS


def _curves(layer: tables.Curves, values: Ints, formats: Formats) -> Ints:
    last = ((layer.heights.shape[2] - 1) << VALUE_BITS) - 1
    places = np.maximum(np.minimum(values, last), 0)
    inputs, knots = np.arange(len(values)), places >> VALUE_BITS
    left, right = layer.heights[:, inputs, knots], layer.heights[:, inputs, knots + 1]
    return (left + ((right - left) * (places - (knots << VALUE_BITS)) >> VALUE_BITS)).sum(axis=1)


def _radial_basis(layer: tables.RadialBasis, values: Ints, formats: Formats) -> Ints:
    points = saturate(values, formats.point_limit).reshape(len(layer.centres), -1)
    distances = np.zeros(layer.centres.shape[:2], np.int64)
    for axis in range(points.shape[1]):  # NumPy is slow at summing over a short last axis
        offsets = layer.centres[:, :, axis] - points[:, axis, None]
        distances += offsets * offsets
    kernels = exp_of_minus(distances >> VALUE_BITS)
    return (kernels[:, None] @ layer.weights).ravel() >> layer.shift


def _vote(layer: tables.Vote, values: Ints, formats: Formats) -> Ints:
    margins = values.reshape(-1, layer.n_classes)
    chosen = margins.argmax(axis=1)[:, None] == np.arange(layer.n_classes)
    limited = np.where(chosen, saturate(margins, formats.margin_limit), -formats.margin_limit)
    return (chosen.sum(axis=0) << VALUE_BITS) + (limited.max(axis=0) >> formats.margin_shift)


_KERNELS: dict[type, Callable[[Any, Ints, Formats], Ints]] = {
    tables.Affine: _affine,
    tables.LogRatio: _log_ratio,
    tables.Square: _square,
    tables.Curves: _curves,
    tables.RadialBasis: _radial_basis,
    tables.Vote: _vote,
}
