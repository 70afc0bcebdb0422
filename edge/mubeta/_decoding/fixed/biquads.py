"""Cascades of direct-form-I biquads, with two NumPy calls a sample for all rows and sections."""

import numpy as np
from numpy.lib.stride_tricks import as_strided

from mubeta._arrays import Ints


class Biquads:
    """y[t] = (b0·x[t] + b1·x[t−1] + b2·x[t−2] − a1·y[t−1] − a2·y[t−2]) >> bits, per section.

    The output of section s at time t lives in cell `hop + 1 + 2s − t` of its row, and the input
    is section −1. The five values that a section needs are then neighbours, and its result
    replaces the middle one, x[t−2], which nothing needs any more. Section s runs s samples behind
    the first, so that all advance in one call, three cells apart.

    Cell c of row r is at `c · n_rows + 3r` in memory. One stride of 3 then runs through every row
    of every section, and NumPy is much quicker along one axis than two. No two cells meet as long
    as n_rows is no multiple of 3, which an idle row sees to.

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
        """Filter one hop, shape (n_rows, hop_samples). The result lasts until the next call."""
        self._old_state[...] = self._new_state
        self._input[...] = rows
        dot, shift, bits = np.vecdot, np.right_shift, self._shift
        for coefficients, values, sums, results in self._steps:
            shift(dot(coefficients, values, sums), bits, results)
        return self._output
