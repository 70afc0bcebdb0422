"""Standing in for lost samples."""

import numpy as np

from mubeta._arrays import Floats


def first_known(samples: Floats) -> Floats:
    """Return each channel's first finite value, or 0 if it has none."""
    known = np.isfinite(samples)
    return np.where(known.any(axis=1), samples[range(len(known)), known.argmax(axis=1)], 0)


def hold_over_lost(samples: Floats, before: Floats) -> Floats:
    """Replace what is not finite by its channel's last good value, at first by `before`."""
    known = np.column_stack([before, samples])
    columns = np.where(np.isfinite(known), np.arange(known.shape[1]), 0)
    return np.take_along_axis(known, np.maximum.accumulate(columns, axis=1), axis=1)[:, 1:]
