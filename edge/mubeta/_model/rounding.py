"""From weights in floats to integer tables, for the trainer and for `tune`."""

import math

import numpy as np

from mubeta._arrays import Floats, Ints
from mubeta._model.tables import VALUE_BITS, VALUE_LIMIT, Affine

_MOST_BITS = 40


class NoIntegerFormError(ArithmeticError):
    """The model can run in floats only. The message completes a sentence that says so."""


def rounded(values: Floats, bits: int = 0, limit: int = VALUE_LIMIT) -> Ints:
    scaled = np.rint(np.asarray(values) * 2.0**bits)
    if not np.all(abs(scaled) <= limit):
        raise NoIntegerFormError("its numbers span too wide a range for 32-bit integers")
    return scaled.astype(np.int64)


def bits_for(weights: Floats) -> int:
    """Keep the summed sizes along axis 1 within 2^30, so that no 32-bit input overflows."""
    largest_sum = abs(weights).sum(axis=1).max()
    return max(0, min(_MOST_BITS, 30 - math.frexp(largest_sum)[1]))


def integer_affine(weights: Floats, bias: Floats) -> Affine:
    bits = bits_for(weights)
    return Affine(rounded(weights, bits), rounded(bias, VALUE_BITS), bits)
