"""Writing BDF+ a second at a time, so that whatever stops a recording leaves a readable file.

The format is implemented here because edfio can only write a whole file at once.
"""

import logging
import math
import os
import time
import unicodedata
from collections import deque
from collections.abc import Sequence
from io import FileIO
from pathlib import Path
from typing import Self

import numpy as np

from mubeta._base.arrays import Floats, Ints
from mubeta._base.console import printable
from mubeta._base.errors import InputError
from mubeta._base.files import check_new, creating, replacing
from mubeta._base.headsets import FULL_SCALE
from mubeta._recordings.gaps import CUT_LABEL, LOST_LABEL, PADDING_LABEL, lost_columns, runs_of
from mubeta._recordings.recording import Cue, Recording
from mubeta._recordings.spilling import blocks_of
from mubeta._recordings.units import GAIN_LABELS, WIDEST_RAIL_UV, exact_rail_uv, rail_of

_log = logging.getLogger(__name__)

_ANNOTATION_BYTES = 900  # per record, enough for about 25 gaps; the rest go into later records
_LABEL_BYTES = 800
_RECORD_COUNT_OFFSET = 236  # of the header's field "number of data records", in bytes


def write_bdf(path: Path, recording: Recording, *, exclusive: bool = False) -> None:
    """Save a whole recording. The file appears at `path` only once it is complete.

    With `exclusive`, a file that is already at `path` is never replaced: see `creating`.
    """
    rate, rail_uv, gain = recording.sampling_rate, rail_of(recording), recording.gain
    if not recording.samples_uv.size:
        raise InputError(f"There are no samples to write to {path}. Make a longer recording.")
    channels = recording.channels
    with (
        (creating if exclusive else replacing)(Path(path)) as draft,
        BdfWriter(path, channels, rate, rail_uv, gain=gain, dated=False, draft=draft) as writer,
    ):
        cuts = (Cue(cut / rate, 0, CUT_LABEL) for cut in recording.cuts)
        for cue in sorted([*recording.cues, *cuts], key=lambda cue: cue.onset_s):
            writer.annotate(cue)
        for block_uv in blocks_of(recording.samples_uv):
            writer.write(block_uv)


class BdfWriter:
    """A new BDF+ file that grows as samples arrive. It is removed if it gets no samples.

    Parameters
    ----------
    rail_uv : float
        The board's input range. One digital step in the file is then one count of the board.
    gain : int, optional
        The gain of a Cyton, which is stored in each signal's transducer field.
    dated : bool
        Whether the header gives the present time as the start of the recording.
    claimed : bool
        Whether `path` is the empty file that `claim_dated_name` made. Otherwise it must not exist.
    draft : Path, optional
        An empty file to write in place of `path`, which then only names the file in messages.
    """

    def __init__(
        self,
        path: Path,
        channels: Sequence[str],
        sampling_rate: float,
        rail_uv: float,
        *,
        gain: int | None = None,
        dated: bool = True,
        claimed: bool = False,
        draft: Path | None = None,
    ) -> None:
        self._path, self._is_draft = Path(path), draft is not None
        self._rate = sampling_rate
        self._rail_uv = exact_rail_uv(round(min(max(rail_uv, 1), WIDEST_RAIL_UV)))
        self._record_length, self._record_s = _record_size(sampling_rate)
        self._pending_uv = np.empty((len(channels), 0))
        self._last_counts = np.zeros((len(channels), 1))
        self._cues: deque[bytes] = deque()
        self._gaps: deque[bytes] = deque()
        self._n_records = self._n_clipped = 0
        self._file = FileIO(draft, "r+") if draft else _open_new(self._path, claimed=claimed)
        start = time.localtime() if dated else None
        record = self._record_length, self._record_s
        self._append(_header(channels, *record, self._rail_uv, gain, start))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def write(self, samples_uv: Floats) -> None:
        """Add samples of shape (n_channels, n), in which a column with NaN is a lost sample."""
        self._pending_uv = np.hstack([self._pending_uv, samples_uv])
        while self._pending_uv.shape[1] >= self._record_length:
            record_uv, self._pending_uv = np.hsplit(self._pending_uv, [self._record_length])
            self._write_record(record_uv)

    def annotate(self, cue: Cue) -> None:
        """Add a cue. It reaches the disk with the next record."""
        self._cues.append(_annotation(cue.onset_s, cue.duration_s, cue.label))

    def close(self) -> None:
        """Write what is left, padded to whole records."""
        if self._file.closed:
            return
        n_samples = self._n_records * self._record_length + self._pending_uv.shape[1]
        if n_samples % self._record_length:
            self._write_record(self._pending_uv)
        while n_samples and (self._cues or self._gaps):
            self._write_record(self._pending_uv[:, :0])
        os.fsync(self._file.fileno())
        self._close_file()
        if self._n_clipped:
            _log.warning("%d values were clipped to ±%g µV.", self._n_clipped, self._rail_uv)

    def _write_record(self, samples_uv: Floats) -> None:
        first, length = self._n_records * self._record_length, samples_uv.shape[1]
        lost = lost_columns(samples_uv)
        for start, end in runs_of(lost):
            self._gaps.append(self._span_annotation(first + start, first + end, LOST_LABEL))
        annotations = f"+{_seconds(self._n_records * self._record_s)}\x14\x14\0".encode()
        if length < self._record_length:
            annotations += self._span_annotation(
                first + length, first + self._record_length, PADDING_LABEL
            )
        for queue in (self._cues, self._gaps):
            while queue and len(annotations) + len(queue[0]) <= _ANNOTATION_BYTES:
                annotations += queue.popleft()
        counts = self._to_counts(samples_uv[:, ~lost], np.flatnonzero(~lost))
        three_bytes = counts.astype("<i4", order="C").view(np.uint8).reshape(-1, 4)[:, :3]
        self._append(three_bytes.tobytes() + annotations.ljust(_ANNOTATION_BYTES, b"\0"))
        self._n_records += 1
        self._file.seek(_RECORD_COUNT_OFFSET)
        self._file.write(_field(self._n_records, 8))

    def _to_counts(self, samples_uv: Floats, columns: Ints) -> Floats:
        """Return a record's counts, given the samples that were not lost and their `columns`.

        A lost sample repeats the previous value, so that other programs see no spike.
        """
        wanted = np.rint(samples_uv / (self._rail_uv / FULL_SCALE))
        # The converter's lowest count lies one below the symmetric range that the header states.
        counts = wanted.clip(-FULL_SCALE - 1, FULL_SCALE)
        self._n_clipped += int(np.count_nonzero(np.abs(wanted - counts) > 1))
        before = self._last_counts if self._n_records or not counts.size else counts[:, :1]
        latest = np.searchsorted(columns, np.arange(self._record_length), side="right")
        counts = np.hstack([before, counts])[:, latest]
        self._last_counts = counts[:, -1:]
        return counts

    def _span_annotation(self, start: int, end: int, label: str) -> bytes:
        return _annotation(start / self._rate, (end - start) / self._rate, label)

    def _append(self, data: bytes) -> None:
        whole_size = self._file.seek(0, os.SEEK_END)
        try:
            while data:
                data = data[self._file.write(data) :]
        except OSError as error:
            self._file.truncate(whole_size)
            self._close_file()
            raise InputError(
                f"Cannot write {self._path} beyond {self._n_records * self._record_s:g} s: "
                f"{error.strerror}. Free some space or write elsewhere."
            ) from error

    def _close_file(self) -> None:
        self._file.close()
        if not (self._n_records or self._is_draft):
            self._path.unlink(missing_ok=True)


def _open_new(path: Path, *, claimed: bool) -> FileIO:
    """Open an unbuffered file that holds nothing. Of two writers that create it, one is refused."""
    if claimed and path.is_file() and not path.stat().st_size:
        return FileIO(path, "r+")
    try:
        return FileIO(path, "x")
    except OSError:
        check_new(path)  # which names the usual causes and their remedies
        raise


def _record_size(sampling_rate: float) -> tuple[int, float]:
    """Choose the samples per record and the record's duration, which is at most a second.

    A reader computes the rate from these two, and the header has only eight characters for the
    duration. So the pair is chosen whose rounded duration gives the most exact rate.
    """
    lengths = range(math.floor(sampling_rate), math.floor(sampling_rate / 2), -1)
    sizes = [(length, round(length / sampling_rate, 6)) for length in lengths]
    return min(sizes, key=lambda size: round(abs(size[0] / size[1] - sampling_rate), 9))


def _header(
    channels: Sequence[str],
    record_length: int,
    record_s: float,
    rail_uv: float,
    gain: int | None,
    start: time.struct_time | None,
) -> bytes:
    def each(for_eeg: object, for_annotations: object, width: int) -> bytes:
        return _field(for_eeg, width) * len(channels) + _field(for_annotations, width)

    rail = f"{rail_uv:.1f}".removesuffix(".0")
    return b"".join(
        [
            b"\xffBIOSEMI",
            _field("X X X X", 80),
            _field(f"Startdate {_date(start)} X X mubeta", 80),
            _field(time.strftime("%d.%m.%y%H.%M.%S", start) if start else "01.01.8500.00.00", 16),
            _field(256 * (len(channels) + 2), 8),
            _field("BDF+C", 44),
            _field(0, 8),
            _field(_seconds(record_s), 8),
            _field(len(channels) + 1, 4),
            *(_field(name, 16) for name in (*_signal_labels(channels), "BDF Annotations")),
            each(GAIN_LABELS[gain] if gain else "", "", 80),
            each("uV", "", 8),
            each(f"-{rail}", -1, 8),
            each(rail, 1, 8),
            each(-FULL_SCALE, -FULL_SCALE - 1, 8),
            each(FULL_SCALE, FULL_SCALE, 8),
            each("", "", 80),
            each(record_length, _ANNOTATION_BYTES // 3, 8),
            each("", "", 32),
        ]
    )


def _date(start: time.struct_time | None) -> str:
    if start is None:
        return "X"
    month = "JANFEBMARAPRMAYJUNJULAUGSEPOCTNOVDEC"[3 * start.tm_mon - 3 :][:3]  # %b is localised
    return f"{start.tm_mday:02}-{month}-{start.tm_year}"


def _signal_labels(channels: Sequence[str]) -> list[str]:
    plain = [unicodedata.normalize("NFKD", name).encode("ascii", "ignore") for name in channels]
    labels = [printable(name.decode())[:16] for name in plain]
    for name, label in zip(channels, labels, strict=True):
        if label != name:
            _log.warning("BDF has 16 ASCII characters for a name, so %r is %r.", name, label)
    return labels


def _annotation(onset_s: float, duration_s: float, label: str) -> bytes:
    text = printable(label).encode()[:_LABEL_BYTES].decode(errors="ignore")
    sign = "-" if onset_s < 0 else "+"
    return f"{sign}{_seconds(abs(onset_s))}\x15{_seconds(duration_s)}\x14{text}\x14\0".encode()


def _seconds(value: float) -> str:
    return f"{min(value, 1e9):.6f}".rstrip("0").removesuffix(".")


def _field(value: object, width: int) -> bytes:
    return str(value).encode("ascii").ljust(width)
