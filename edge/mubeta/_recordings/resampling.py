"""Causal resampling: changing a stream's rate using only past samples, as a live decoder must."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from fractions import Fraction

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mubeta._base.arrays import Floats
from mubeta._recordings.gaps import hold_over_lost, lost_columns
from mubeta._recordings.recording import Recording
from mubeta._recordings.spilling import blocks_of, gathered

_HALF_WIDTH = 10  # in samples at the lower rate. It is also the delay: 80 ms at 125 Hz.
_KAISER_BETA = 5.0
_STEP_VALUES = 2**20


def resample(recording: Recording, sampling_rate: float, *, may_spill: bool = False) -> Recording:
    blocks = resample_blocks(
        blocks_of(recording.samples_uv), recording.sampling_rate, sampling_rate
    )
    samples_uv = gathered(blocks, may_spill=may_spill)
    ratio = sampling_rate / recording.sampling_rate
    cuts = tuple(int(cut * ratio) for cut in recording.cuts)
    return replace(recording, samples_uv=samples_uv, sampling_rate=sampling_rate, cuts=cuts)


def resample_blocks(blocks: Iterable[Floats], from_hz: float, to_hz: float) -> Iterator[Floats]:
    """Resample (n_channels, n) blocks with a causal polyphase filter.

    An output sample is NaN if the latest input sample was. Within a gap the filter is fed the last
    good value, so the gap does not grow. The output does not depend on the sizes of the blocks.
    """
    ratio = Fraction(to_hz / from_hz).limit_denominator(10_000)
    up, down = ratio.numerator, ratio.denominator
    kernels = _kernels(up, down)
    width = kernels.shape[1]
    history: Floats | None = None
    n_in = n_out = 0
    for block in blocks:
        lost = lost_columns(block)
        if history is None and not lost.all():
            # Start from the first value, so that the DC offset causes no transient.
            history = np.repeat(block[:, [lost.argmin()]], width, axis=1)
        before = np.zeros((len(block), width)) if history is None else history
        filled = np.hstack([before, hold_over_lost(np.where(lost, np.nan, block), before[:, -1])])
        windows = sliding_window_view(filled, width, axis=1)[:, 1:]
        n_due = math.ceil((n_in + block.shape[1]) * ratio)
        step = max(1, _STEP_VALUES // (width * len(block)))
        for first in range(n_out, n_due, step):
            latest, phases = np.divmod(np.arange(first, min(first + step, n_due)) * down, up)
            output = (windows[:, latest - n_in] * kernels[phases]).sum(axis=2)
            output[:, lost[latest - n_in]] = np.nan
            yield output
        n_in, n_out = n_in + block.shape[1], n_due
        history = None if history is None else filled[:, -width:]


def _kernels(up: int, down: int) -> Floats:
    """Split a windowed sinc by phase: shape (up, width), with the oldest sample's weight first."""
    stretch = max(up, down)
    offsets = np.arange(-_HALF_WIDTH * stretch, _HALF_WIDTH * stretch + 1)
    taps = np.sinc(offsets / stretch) * np.kaiser(len(offsets), _KAISER_BETA)
    kernels = np.pad(taps, (0, -len(taps) % up)).reshape(-1, up).T[:, ::-1]
    # Every phase must sum to exactly one, or a DC offset of 100 mV would leak through as a tone.
    return kernels / kernels.sum(axis=1, keepdims=True)
