"""Recognising, by their values, channels that are not EEG although no name says so.

A stream or an export often holds a board's whole packet: a counter, a timestamp, an accelerometer
or a marker beside the EEG. A model that was trained on one of them would be useless, and one that
was trained on a marker would get a high score from pure noise.
"""

import numpy as np

from mubeta._base.arrays import Floats
from mubeta._recordings.cue_columns import looks_like_labels
from mubeta._recordings.timeline import LEAST_UNIX_TIME

COUNTER, CLOCK, ACCELEROMETER = "a counter", "a clock", "an accelerometer"

_JUDGED_SAMPLES = 5000
_LEAST_RISES = 16  # with fewer, a few rising samples of EEG could pass for a counter
_TICKS_PER_S = np.array([1, 1e3, 1e6, 1e9])  # a clock counts s, ms, µs or ns
_LEAST_CODE_CHANGES = 3  # a dead input may change twice: a board's first rows are 0 or halved


def non_eeg_rows(samples: Floats, sampling_rate: float) -> dict[int, str]:
    """Say what each row of `samples` (n_channels, n) is, for the rows that are clearly not EEG.

    If no row at all could be EEG, the file is a test signal, and the result is empty.
    """
    samples = np.where(np.abs(first := samples[:, :_JUDGED_SAMPLES]) < 1e20, first, np.nan)
    kinds = {}
    for row, values in enumerate(samples):
        if _is_clock(values, sampling_rate):
            kinds[row] = CLOCK
        elif is_counter(values):
            kinds[row] = COUNTER
    others = [row for row in range(len(samples)) if row not in kinds]
    kinds |= {others[index]: ACCELEROMETER for index in _accelerometer_rows(samples[others])}
    return kinds if others else {}


def is_counter(values: Floats) -> bool:
    """Return whether the values rise in equal steps and seldom fall, as when a counter wraps.

    The test ignores scale, since a file may store a counter as if it were a voltage. Rounding to
    the file's resolution can turn one step size into two, and lost packets add a few larger steps.
    A drifting electrode also rises, but its noise makes the steps unequal.
    """
    steps = np.diff(values[np.isfinite(values)])
    rises = steps[steps > 0]
    if len(rises) < max(_LEAST_RISES, len(steps) / 10) or np.sum(steps < 0) > len(rises) / 5:
        return False
    usual_sizes = np.quantile(rises, [0.2, 0.8], method="nearest")
    is_usual = (np.abs(rises[:, None] / usual_sizes - 1) < 0.01).any(axis=1)
    return bool(is_usual.mean() > 0.8)


def holds_codes(values: Floats) -> bool:
    """Return whether a whole channel holds markers: a few whole numbers, in long runs."""
    codes = values[np.isfinite(values)].round(1)  # EDF and BDF store a code only approximately
    return int(np.count_nonzero(np.diff(codes))) >= _LEAST_CODE_CHANGES and looks_like_labels(codes)


def _is_clock(values: Floats, sampling_rate: float) -> bool:
    """Return whether the values are Unix time, or rise by about one second each second."""
    known = np.flatnonzero(np.isfinite(values))
    if len(known) <= _LEAST_RISES or np.mean(np.diff(values[known]) < 0) > 0.02:
        return False
    rise_per_s = (values[known[-1]] - values[known[0]]) * sampling_rate / (known[-1] - known[0])
    keeps_time = np.any(np.abs(rise_per_s / _TICKS_PER_S - 1) < 0.2)
    n_rises = np.count_nonzero(np.diff(values[known]) > 0)
    return bool(values[known].min() > LEAST_UNIX_TIME or (keeps_time and n_rises >= _LEAST_RISES))


def _accelerometer_rows(samples: Floats) -> range:
    """Find three adjacent rows that measure gravity: as a vector, their length is about 1 g.

    The other rows must vary by more than 1, as EEG in µV does. In mV, three offsets could pass.
    """
    samples = samples[:, np.isfinite(samples).all(axis=0)]
    if len(samples) <= 3 or samples.shape[1] <= _LEAST_RISES:
        return range(0)
    spreads = samples.std(axis=1)
    for first in reversed(range(len(samples) - 2)):
        lengths_g = np.linalg.norm(samples[first : first + 3], axis=0)
        lengths_g = lengths_g[lengths_g > 0]  # a Cyton sends zeros between its measurements
        rows = range(first, first + 3)
        is_gravity = lengths_g.size and np.mean(np.abs(lengths_g - 1) < 0.2) > 0.8
        if is_gravity and np.median(np.delete(spreads, rows)) > 1:
            return rows
    return range(0)
