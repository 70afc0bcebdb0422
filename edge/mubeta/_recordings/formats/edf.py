"""Reading EDF, BDF, EDF+ and BDF+.

edfio parses the header. The data records are read here, a few at a time, since edfio would load a
whole BDF file into memory.
"""

import functools
import math
import re
import statistics
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mubeta._base.arrays import Floats, Ints
from mubeta._base.console import printable
from mubeta._base.errors import InputError
from mubeta._base.montage import position
from mubeta._recordings import limits
from mubeta._recordings.contents import Contents, Hints, Marker
from mubeta._recordings.cue_columns import CueColumn, add_cues_of, choose_cue_columns
from mubeta._recordings.gaps import CUT_LABEL, LOST_LABEL, PADDING_LABEL, spread_out
from mubeta._recordings.labels import Role, role_of
from mubeta._recordings.units import GAINS_BY_LABEL, exact_rail_uv, voltage_unit

ANNOTATIONS = "annotations"
_ANNOTATION_LABELS = (b"EDF Annotations", b"BDF Annotations")
_DAMAGED = "Its EDF or BDF header is damaged or cut off. Copy or export the file again."


_READ_BYTES = 2**19
_TIMES = re.compile(rb"([+-]\d{1,12}(?:\.\d*)?)(?:\x15(\d{1,12}(?:\.\d*)?))?")
_LEAST_EEG_HZ = 50
_TRIGGER_BITS = 0xFFFF  # the rest of a BioSemi status word reports on the amplifier


@dataclass(frozen=True, eq=False)
class Signal:
    """One signal's place in a data record. A value is `count * step + offset`, in `unit`."""

    label: str
    unit: str
    length: int
    place: slice
    step: float
    offset: float
    transducer: str


@dataclass(frozen=True)
class Header:
    signals: tuple[Signal, ...]
    size: int
    sample_bytes: int
    record_bytes: int
    record_s: float
    n_records: int
    continuous: bool
    written_by_mubeta: bool


def read_header(path: Path) -> Header:
    with path.open("rb") as file:
        raw = file.read(256)
        if not raw[252:].strip().isdigit():
            raise InputError(_DAMAGED)
        n_signals = int(raw[252:])
        limits.check_channel_count(n_signals)
        raw += file.read(256 * n_signals)
    labels = {raw[start : start + 16].strip() for start in range(256, 256 + 16 * n_signals, 16)}
    if labels <= set(_ANNOTATION_LABELS):
        raise InputError(
            "It holds only annotations, and no signal. Give the file that has the EEG; cues can "
            "lie beside that as an events table."
        )
    try:
        header = _parse(raw)
    except Exception as error:  # edfio fails in many ways on fields that are not numbers
        raise InputError(_DAMAGED) from error
    if len(raw) < 256 * (n_signals + 1) or not 0 < header.record_s < math.inf:
        raise InputError(_DAMAGED)
    if not all(s.length > 0 and math.isfinite(s.step + s.offset) for s in header.signals):
        raise InputError(_DAMAGED)
    if header.record_bytes > limits.MAX_RECORD_BYTES:
        raise InputError(
            f"Its header declares records of {header.record_bytes:,} bytes, and the limit is "
            f"{limits.MAX_RECORD_BYTES:,}. Export it again with shorter records."
        )
    return header


def decode(text: bytes) -> str:
    try:
        return text.decode()
    except UnicodeDecodeError:  # against the specification, but common
        return text.decode("cp1252", "backslashreplace")


def _parse(raw: bytes) -> Header:
    import edfio

    is_bdf = raw.startswith(b"\xff")
    sample_bytes = 3 if is_bdf else 2
    # edfio hides annotation signals, but their places are needed to read record by record.
    for label in _ANNOTATION_LABELS:
        raw = raw.replace(label, ANNOTATIONS.encode().ljust(len(label)))
    with warnings.catch_warnings(action="ignore"):  # edfio warns that no records follow the header
        file = (edfio.read_bdf if is_bdf else edfio.read_edf)(raw, header_encoding="latin-1")
    signals, start = [], 0
    for signal in file.signals:
        step, offset = 1.0, 0.0
        if signal.label != ANNOTATIONS and signal.digital_max != signal.digital_min:
            low, high = -exact_rail_uv(-signal.physical_min), exact_rail_uv(signal.physical_max)
            step = (high - low) / (signal.digital_max - signal.digital_min)
            offset = (high + low - step * (signal.digital_max + signal.digital_min)) / 2
        length = signal.samples_per_data_record
        place = slice(start, start := start + length * sample_bytes)
        unit, transducer = signal.physical_dimension, signal.transducer_type
        name = decode(signal.label.encode("latin-1"))
        signals.append(Signal(name, unit, length, place, step, offset, transducer))
    return Header(
        signals=tuple(signals),
        size=len(raw),
        sample_bytes=sample_bytes,
        record_bytes=start,
        record_s=file.data_record_duration,
        n_records=int(raw[236:244]),
        continuous=not file.reserved.startswith(("EDF+D", "BDF+D")),
        written_by_mubeta=raw[88:168].split()[4:] == [b"mubeta"],  # EDF+'s equipment subfield
    )


def recognises(head: bytes) -> bool:
    return head.startswith((b"0       ", b"\xffBIOSEMI")) and b"\n" not in head[:256]


def read(path: Path, hints: Hints) -> Contents:
    header = read_header(path)
    signals = [signal for signal in header.signals if signal.label != ANNOTATIONS]
    chosen = choose_cue_columns([signal.label for signal in signals], hints)
    cue_signals = {signals[index]: name for index, name in chosen.items()}
    eeg = _eeg_signals([signal for signal in signals if signal not in cue_signals], header)
    contents = Contents(
        format="BDF" if header.sample_bytes == 3 else "EDF",
        sampling_rate=round(eeg[0].length / header.record_s, 4),
        channels=tuple(signal.label for signal in eeg),
        units=tuple(signal.unit for signal in eeg),
        gain=GAINS_BY_LABEL.get(eeg[0].transducer),
        written_by_mubeta=header.written_by_mubeta,
    )
    if others := [signal.label for signal in signals if signal not in eeg]:
        contents.assumptions.append(f"Not taken as EEG: {printable(', '.join(others))}.")
    n_records, spare_bytes = divmod(path.stat().st_size - header.size, header.record_bytes)
    if spare_bytes or header.n_records not in (n_records, -1):
        contents.faults.append(
            f"It was cut off or not closed: its header counts {header.n_records} records, and "
            f"the {n_records} whole ones in the file are read."
        )
    contents.n_values = n_records * eeg[0].length * len(eeg)
    contents.blocks = _blocks(path, header, eeg, cue_signals, contents)
    return contents


def _eeg_signals(all_signals: list[Signal], header: Header) -> list[Signal]:
    """Return the voltage signals that have no label of another kind and have the EEG's rate."""
    signals = [
        signal
        for signal in all_signals
        if (role := role_of(signal.label)) is Role.EEG
        or (role is Role.UNKNOWN and (voltage_unit(signal.unit) or not signal.unit))
    ]
    if not signals:
        labels = printable(", ".join(signal.label for signal in header.signals))
        raise InputError(f"None of its signals is EEG: {labels}. Choose a file with EEG.")
    fast = [signal for signal in signals if signal.length >= _LEAST_EEG_HZ * header.record_s]
    electrodes = [signal for signal in signals if position(signal.label)]
    length = statistics.mode(signal.length for signal in electrodes or fast or signals)
    return [signal for signal in signals if signal.length == length]


def _blocks(
    path: Path,
    header: Header,
    eeg: list[Signal],
    cue_signals: dict[Signal, str],
    contents: Contents,
) -> Iterator[Floats]:
    length, rate = eeg[0].length, contents.sampling_rate
    record_starts, markers = _timeline(path, header, length)
    contents.annotations += markers
    contents.cuts += _spans(markers, CUT_LABEL, rate)[:, 0].tolist()
    if odd := next((marker.label for marker in markers if marker.alias), None):
        contents.assumptions.append(
            f"Its annotations are not UTF-8, and are read as Windows-1252. If {printable(odd)!r} "
            "looks wrong, they are in another code page: rename them with --events."
        )
    padding = _spans(markers, PADDING_LABEL, rate)
    lost = np.vstack([_spans(markers, LOST_LABEL, rate), padding])
    end = record_starts.max(initial=0) + length
    for first, last in sorted(padding.tolist(), reverse=True):
        end = min(first, end) if last >= end else end  # trim only the padding at the very end
    triggers = {s: CueColumn(s.length / header.record_s, name) for s, name in cue_signals.items()}
    decoders = {signal: _trigger_decoder(path, header, signal) for signal in triggers}
    n_done = start = 0
    for records in _records(path, header):
        starts = record_starts[n_done : (n_done := n_done + len(records)), None]
        for signal, column in triggers.items():
            places = starts * signal.length // length + np.arange(signal.length)
            column.add(decoders[signal](_counts(records, signal, header)), places.ravel())
        samples = np.array([_counts(records, s, header) * s.step + s.offset for s in eeg])
        positions = (starts + np.arange(length)).ravel()
        for first, last in lost[(lost[:, 1] > positions[0]) & (lost[:, 0] <= positions[-1])]:
            samples[:, slice(*np.searchsorted(positions, [first, last]))] = np.nan
        if n_kept := np.searchsorted(positions, end):
            yield from spread_out(samples[:, :n_kept], positions[:n_kept], start)
        start = int(positions[-1]) + 1
    is_chosen = any(cue_signals.values())  # the user's choice replaces the annotations
    contents.markers += [] if is_chosen else markers
    add_cues_of([*triggers.values()], contents)


def _timeline(path: Path, header: Header, length: int) -> tuple[Ints, list[Marker]]:
    """Find the index of each record's first sample, and the annotations on that time axis."""
    places = [signal.place for signal in header.signals if signal.label == ANNOTATIONS]
    stamps_s: list[float] = []
    markers: list[Marker] = []
    for records in _records(path, header):
        for record in records:
            found = [m for place in places for m in _annotations(record[place].tobytes())]
            following_s = stamps_s[-1] + header.record_s if stamps_s else 0.0
            stamped = found and not found[0].label and not (header.continuous and stamps_s)
            stamps_s.append(found[0].onset_s if stamped else following_s)
            markers += [marker for marker in found if marker.label]
        limits.check_marker_count(len(markers))
    if not stamps_s:
        return np.empty(0, np.int64), []
    pauses_s = np.diff(stamps_s, prepend=stamps_s[0] - header.record_s) - header.record_s
    pauses = np.rint(pauses_s.clip(0, limits.MAX_GAP_S) * length / header.record_s).astype(np.int64)
    limits.check_lost_share(pauses.sum(), len(pauses) * length, length / header.record_s)
    starts = np.arange(len(stamps_s)) * length + pauses.cumsum()
    shifts_s = (starts * header.record_s / length - stamps_s).round(6)
    record_indices = (
        np.searchsorted(stamps_s, [marker.onset_s for marker in markers], side="right") - 1
    )
    return starts, [
        marker._replace(onset_s=marker.onset_s + shifts_s[max(index, 0)])
        for marker, index in zip(markers, record_indices, strict=True)
    ]


def _annotations(raw: bytes) -> Iterator[Marker]:
    for entry in raw.rstrip(b"\0").split(b"\0"):
        times, *texts = entry.removesuffix(b"\x14").split(b"\x14")
        if found := _TIMES.fullmatch(times):
            for text in texts:
                # For text that is not UTF-8, the alias is its Latin-1 reading. --events accepts
                # that spelling too, and `_blocks` tells the user that the encoding was guessed.
                label = decode(text)
                alias = "" if label.encode() == text else printable(text.decode("latin-1")) or label
                yield Marker(float(found[1]), float(found[2] or 0), label, alias=alias)


def _spans(markers: list[Marker], label: str, rate: float) -> Ints:
    spans_s = [(m.onset_s, m.onset_s + m.duration_s) for m in markers if m.label == label]
    return np.rint(np.reshape(spans_s, (-1, 2)) * rate).astype(np.int64)


def _records(path: Path, header: Header) -> Iterator[NDArray[np.uint8]]:
    """Yield whole records, with shape (n_records, record_bytes)."""
    size = header.record_bytes
    with path.open("rb") as file:
        file.seek(header.size)
        while len(raw := file.read(size * max(1, _READ_BYTES // size))) >= size:
            yield np.frombuffer(raw, np.uint8, len(raw) // size * size).reshape(-1, size)


def _counts(records: NDArray[np.uint8], signal: Signal, header: Header) -> NDArray[np.int32]:
    width = header.sample_bytes
    words = np.zeros((len(records), signal.length, 4), np.uint8)
    words[..., 4 - width :] = records[:, signal.place].reshape(len(records), -1, width)
    return words.view("<i4").ravel() >> 8 * (4 - width)  # the shift extends the sign


def _trigger_decoder(
    path: Path, header: Header, signal: Signal
) -> Callable[[NDArray[Any]], Floats]:
    """Return a function that converts a trigger signal's digital values to event codes.

    The code in a BDF status word is its low 16 bits. The header's physical range for that signal is
    often just copied from the EEG, so it is applied only if it gives distinct whole numbers.
    """

    def scaled(counts: NDArray[Any]) -> Floats:
        return np.rint(counts * signal.step + signal.offset)

    if header.sample_bytes != 3 or signal.label.casefold() != "status":
        return scaled
    found = (np.unique(_counts(records, signal, header)) for records in _records(path, header))
    counts = functools.reduce(np.union1d, found, np.zeros(0, np.int32))
    errors = np.abs(scaled(counts) - (counts * signal.step + signal.offset))
    is_scaled = len(np.unique(scaled(counts))) == len(counts) and all(errors <= abs(signal.step))
    return lambda counts: (scaled(counts) if is_scaled else counts) % (_TRIGGER_BITS + 1.0)
