"""Joining a recording's blocks in memory, or "spilling" a long recording to a temporary file."""

import tempfile
import weakref
from collections.abc import Iterable, Iterator
from copy import copy
from typing import Any, Self, cast

import numpy as np

from mubeta._base.arrays import Floats
from mubeta._base.errors import InputError
from mubeta._recordings.gaps import BLOCK_VALUES

MOST_HELD_BYTES = 2**25  # 35 minutes of a Cyton; a longer recording is spilled, if that is allowed


class SpilledSamples:
    """Stands in for an array shaped (n_channels, n_samples), whose values are in a file.

    `samples[rows, start:stop]` and `samples[row]` read only those values, and `samples[rows]` reads
    none. Any other use reads them all, through `np.asarray`. The file has no name, so it is gone
    however the program ends.
    """

    ndim = 2

    def __init__(self, n_channels: int) -> None:
        self._file = tempfile.TemporaryFile(prefix="mubeta-")  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._owner: Self | None = None  # in a selection of rows, keeps the file's owner alive
        self._width, self._rows, self._n_samples = n_channels, np.arange(n_channels), 0

    @property
    def shape(self) -> tuple[int, int]:
        return len(self._rows), self._n_samples

    @property
    def size(self) -> int:
        return len(self._rows) * self._n_samples

    def __len__(self) -> int:
        return len(self._rows)

    def append(self, block_uv: Floats) -> None:
        self._file.write(np.ascontiguousarray(block_uv.T, np.float64).data)
        self._file.flush()
        self._n_samples += block_uv.shape[1]

    def __getitem__(self, key: Any) -> Any:
        rows, columns = key if isinstance(key, tuple) else (key, slice(None))
        if not isinstance(columns, slice):
            return np.stack([self[rows, column : column + 1][..., 0] for column in columns], -1)
        if not isinstance(key, tuple) and np.ndim(self._rows[rows]):
            selection = copy(self)
            selection._rows, selection._owner = self._rows[rows], self
            return selection
        start, stop, step = columns.indices(self._n_samples)
        assert step == 1
        return self._read(self._rows[rows], start, max(start, stop))

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Floats:
        return np.asarray(self[:, :], dtype)

    def _read(self, rows: Any, start: int, stop: int) -> Floats:
        values, step = np.empty((*np.shape(rows), stop - start)), BLOCK_VALUES // self._width
        self._file.seek(start * self._width * values.itemsize)
        for first in range(0, stop - start, step):
            part = values[..., first : first + step]
            raw = self._file.read(part.shape[-1] * self._width * values.itemsize)
            part[...] = np.frombuffer(raw).reshape(-1, self._width).T[rows]
        return values


def gathered(blocks: Iterable[Floats], *, may_spill: bool) -> Floats:
    """Join blocks in time. With `may_spill`, the result may be `SpilledSamples`."""
    held, n_bytes, remaining = [], 0, iter(blocks)
    for block in remaining:
        held.append(block)
        if may_spill and (n_bytes := n_bytes + block.nbytes) > MOST_HELD_BYTES:
            return cast(Floats, _spilled(held, remaining))
    # Each block is freed as soon as it is copied, so the recording is never in memory twice.
    samples_uv = np.empty((len(held[0]), end := sum(block.shape[1] for block in held)))
    while held:
        block = held.pop()
        samples_uv[:, end - block.shape[1] : end] = block
        end -= block.shape[1]
    return samples_uv


def _spilled(held: list[Floats], remaining: Iterator[Floats]) -> SpilledSamples:
    try:
        samples = SpilledSamples(len(held[0]))
        while held:
            samples.append(held.pop(0))
        for block in remaining:
            samples.append(block)
    except OSError as error:
        raise InputError(
            f"There is no room for a working copy of a long recording ({error.strerror or error}). "
            "Free some space, or name another folder for temporary files in TMPDIR."
        ) from error
    return samples


def blocks_of(samples_uv: Floats) -> Iterator[Floats]:
    """Yield the samples a block at a time, wherever they are kept."""
    step = BLOCK_VALUES // len(samples_uv)
    for start in range(0, samples_uv.shape[1], step):
        yield samples_uv[:, start : start + step]
