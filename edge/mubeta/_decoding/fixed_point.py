"""The `fixed` engine's integer kernels: saturation, log, exp, biquad filters and the layers.

Values between layers are in Q16, where 2^16 stands for 1. The logarithm and the exponential
interpolate linearly in tables. firmware_notes/number_formats.md lists every format.
"""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import as_strided

from mubeta._base.arrays import Ints
from mubeta._model import tables
from mubeta._model.tables import VALUE_BITS, VALUE_LIMIT, Formats

# The tables' sizes trade a microcontroller's flash for accuracy. Linear interpolation with a step h
# errs by at most h² / 8 here: 1.2e-4 for the exponential and 3e-5 for the logarithm.
EXP_BITS = 24  # fraction bits of the exponential's table
EXP_STEP_BITS = 11  # the table has a point every 2^11 in Q16, which is every 1/32
EXP_REACH = 16 << VALUE_BITS  # larger arguments are clipped: exp(−16) is only 2 in Q24
LOG_BITS = 24  # fraction bits of the logarithm's table
LOG_INDEX_BITS = 6  # the table has 2^6 intervals from 1 to 2
LOG_FRACTION_BITS = 16  # bits of the position within an interval

_EXP_POINTS = np.arange((EXP_REACH >> EXP_STEP_BITS) + 2) / 2 ** (VALUE_BITS - EXP_STEP_BITS)
_LOG_POINTS = np.linspace(1, 2, 2**LOG_INDEX_BITS + 1)
EXP_TABLE: Ints = np.rint(np.exp(-_EXP_POINTS) * 2**EXP_BITS).astype(np.int64)
LOG_TABLE: Ints = np.rint(np.log(_LOG_POINTS) * 2**LOG_BITS).astype(np.int64)

_EXP_SLOPES, _LOG_SLOPES = np.diff(EXP_TABLE), np.diff(LOG_TABLE)
_EXP_LIST: list[int] = EXP_TABLE.tolist()
_LN_2 = int(LOG_TABLE[-1])
_POWERS_OF_TWO = 1 << np.arange(1, 63)


def saturate(values: Ints, limit: int) -> Ints:
    """Limit to ±`limit`, at a third of what `np.clip` costs on small arrays."""
    least, most = _bounds(limit)
    return np.maximum(np.minimum(values, most), least)


@functools.cache
def _bounds(limit: int) -> tuple[Ints, Ints]:
    return np.array(-limit), np.array(limit)  # converting a Python int doubles a call's cost


def log(values: Ints) -> Ints:
    """Return the natural log in Q16 of integers from 1 to 2^63 − 1.

    For x = m · 2^e with 1 ≤ m < 2, ln x = e · ln 2 + ln m, and ln m is read from the table.
    """
    exponents = _POWERS_OF_TWO.searchsorted(values, side="right")
    mantissas = (values << (62 - exponents)) >> (62 - LOG_INDEX_BITS - LOG_FRACTION_BITS)
    index = (mantissas >> LOG_FRACTION_BITS) - (1 << LOG_INDEX_BITS)
    fraction = mantissas & ((1 << LOG_FRACTION_BITS) - 1)
    within_octave = LOG_TABLE[index] + (_LOG_SLOPES[index] * fraction >> LOG_FRACTION_BITS)
    return (exponents * _LN_2 + within_octave) >> (LOG_BITS - VALUE_BITS)


def exp_of_minus(values: Ints) -> Ints:
    """Return exp(−x) in Q24, for x ≥ 0 in Q16."""
    values = np.minimum(values, EXP_REACH)
    index, fraction = values >> EXP_STEP_BITS, values & ((1 << EXP_STEP_BITS) - 1)
    return EXP_TABLE.take(index) + (_EXP_SLOPES.take(index) * fraction >> EXP_STEP_BITS)


def softmax_weights(scores: list[int]) -> list[int]:
    """Return exp(score − max(scores)) in Q24, which is a softmax before it is normalised.

    The arithmetic is that of `exp_of_minus`. On so few values, plain Python is faster than NumPy.
    """
    best, weights = max(scores), []
    for score in scores:
        index, fraction = divmod(min(best - score, EXP_REACH), 1 << EXP_STEP_BITS)
        left, right = _EXP_LIST[index : index + 2]
        weights.append(left + ((right - left) * fraction >> EXP_STEP_BITS))
    return weights


# ln 2^24 in Q16. Subtracting it corrects the logarithm of a value that is in Q24.
LOG_OF_EXP_UNIT = int(log(np.array([1 << EXP_BITS]))[0])


class Biquads:
    """A cascade of second-order IIR sections in direct form I, for each row.

        y[t] = (b0·x[t] + b1·x[t−1] + b2·x[t−2] − a1·y[t−1] − a2·y[t−2]) >> bits

    A recursive filter that rounds must advance one sample at a time, so the memory is laid out to
    advance all rows and all sections with two NumPy calls a sample.

    The output of section s at time t is stored in cell `hop + 1 + 2s − t` of its row, and the input
    counts as section −1. The five values that a section needs are then adjacent. Its result
    overwrites the middle one, x[t−2], which is not needed again. Section s runs s samples behind
    the first section, so all sections can be computed at once, three cells apart.

    Cell c of row r is at index `c · n_rows + 3r`. A single stride of 3 then visits every row of
    every section, and NumPy is much faster along one axis than along two. Two cells share an index
    only if n_rows is a multiple of 3, so in that case one unused row is added.

    Parameters
    ----------
    sections : ndarray, shape (n_rows, n_sections, 5)
    """

    def __init__(self, sections: Ints, hop_samples: int, bits: int) -> None:
        n_real, n_sections, _ = sections.shape
        n_rows, n_state = n_real + (n_real % 3 == 0), 2 * n_sections + 2
        memory = np.zeros((hop_samples + n_state + 3) * n_rows, np.int64)
        strides = 3 * memory.itemsize, n_rows * memory.itemsize
        cells = as_strided(memory, (n_real, hop_samples + n_state), strides)
        self._input = cells[:, hop_samples - 1 :: -1]
        self._output = cells[:, -3 : n_state - 3 : -1]
        self._old_state, self._new_state = cells[:, hop_samples:], cells[:, :n_state]
        self._shift = np.array(bits)

        padded = np.pad(sections, [(0, n_rows - n_real), (0, 0), (0, 0)])
        coefficients = padded.swapaxes(0, 1).reshape(-1, 5)
        self._steps = []
        for step in range(hop_samples + n_sections - 1):
            first, end = max(0, step - hop_samples + 1), min(n_sections, step + 1)
            active = coefficients[first * n_rows : end * n_rows]
            first_cell = hop_samples - 1 + 3 * first - step
            values = as_strided(memory[first_cell * n_rows :], active.shape, strides)
            self._steps.append((active, values, np.zeros(len(active), np.int64), values[:, 2]))

    def filter(self, rows: Ints) -> Ints:
        """Filter one hop, shaped (n_rows, hop_samples). The next call overwrites the result."""
        self._old_state[...] = self._new_state
        self._input[...] = rows
        dot, shift, bits = np.vecdot, np.right_shift, self._shift
        for coefficients, values, sums, results in self._steps:
            shift(dot(coefficients, values, sums), bits, results)
        return self._output


def apply_layer(layer: tables.Layer, values: Ints, formats: Formats) -> Ints:
    return saturate(_KERNELS[type(layer)](layer, values, formats), VALUE_LIMIT)


def _affine(layer: tables.Affine, values: Ints, formats: Formats) -> Ints:
    return (layer.weights @ values >> layer.shift) + layer.bias


def _log_ratio(layer: tables.LogRatio, values: Ints, formats: Formats) -> Ints:
    """Return the log-softmax of each group: x − ln Σ exp(x)."""
    groups = values.reshape(-1, layer.group_size)
    below_largest = groups.max(axis=1, keepdims=True) - groups
    log_total = log(exp_of_minus(below_largest).sum(axis=1, keepdims=True)) - LOG_OF_EXP_UNIT
    return -(below_largest + log_total).ravel()


def _square(layer: tables.Square, values: Ints, formats: Formats) -> Ints:
    return values * values >> VALUE_BITS


def _curves(layer: tables.Curves, values: Ints, formats: Formats) -> Ints:
    """Return sums of piecewise linear functions of the inputs, with knots at 0, 1, 2 and so on."""
    last = ((layer.heights.shape[2] - 1) << VALUE_BITS) - 1
    places = np.maximum(np.minimum(values, last), 0)
    inputs, knots = np.arange(len(values)), places >> VALUE_BITS
    left, right = layer.heights[:, inputs, knots], layer.heights[:, inputs, knots + 1]
    return (left + ((right - left) * (places - (knots << VALUE_BITS)) >> VALUE_BITS)).sum(axis=1)


def _radial_basis(layer: tables.RadialBasis, values: Ints, formats: Formats) -> Ints:
    """Return each machine's weighted sums of the Gaussian kernels exp(−|x − centre|²)."""
    points = saturate(values, formats.point_limit).reshape(len(layer.centres), -1)
    distances = np.zeros(layer.centres.shape[:2], np.int64)
    for axis in range(points.shape[1]):  # NumPy is slow at summing over a short last axis
        offsets = layer.centres[:, :, axis] - points[:, axis, None]
        distances += offsets * offsets
    kernels = exp_of_minus(distances >> VALUE_BITS)
    return (kernels[:, None] @ layer.weights).ravel() >> layer.shift


def _vote(layer: tables.Vote, values: Ints, formats: Formats) -> Ints:
    """Count each class's votes, and add a fraction of its best margin to break ties."""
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
