"""Helpers for lost samples: finding them, inserting NaN for them, and filling them in."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from mubeta._base.arrays import Floats, Ints

LOST_LABEL = "BAD_ACQ_SKIP"  # MNE's annotation for samples that were never acquired
CUT_LABEL = "EDGE boundary"  # MNE's annotation for where two recordings were joined
PADDING_LABEL = "BAD_PADDING"  # fills the last record of a BDF file
BLOCK_VALUES = 2**18  # samples times channels in one block, which is 2 MiB of float64


def lost_columns(samples: Floats) -> NDArray[np.bool_]:
    """Mark the samples that lack a finite value on any channel."""
    return np.asarray(~np.isfinite(samples).all(axis=0))


def runs_of(mask: NDArray[np.bool_]) -> Ints:
    """Return the start and end of each run of True, with shape (n_runs, 2)."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def spread_out(samples: Floats, positions: Ints, start: int) -> Iterator[Floats]:
    """Yield blocks in which each sample is at its index in `positions`, with NaN between.

    `positions` must be increasing. The blocks cover the indices from `start` to its last value.
    """
    end = int(positions[-1]) + 1
    if end - start == len(positions):
        yield samples
        return
    step = BLOCK_VALUES // len(samples)
    for first in range(start, end, step):
        block = np.full((len(samples), min(step, end - first)), np.nan)
        inside = slice(*np.searchsorted(positions, [first, first + step]))
        block[:, positions[inside] - first] = samples[:, inside]
        yield block


def first_known(samples: Floats) -> Floats:
    """Return each channel's first finite value, or 0 if it has none."""
    known = np.isfinite(samples)
    return np.where(known.any(axis=1), samples[range(len(known)), known.argmax(axis=1)], 0)


def hold_over_lost(samples: Floats, before: Floats) -> Floats:
    """Replace each non-finite value by its channel's last finite one, or by `before` if none."""
    known = np.column_stack([before, samples])
    columns = np.where(np.isfinite(known), np.arange(known.shape[1]), 0)
    return np.take_along_axis(known, np.maximum.accumulate(columns, axis=1), axis=1)[:, 1:]
