"""Cues from a table of events that lies beside a recording, as in BIDS."""

import itertools
import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Self

import numpy as np

from mubeta._base.arrays import Floats, Ints
from mubeta._base.console import printable
from mubeta._base.errors import InputError
from mubeta._recordings import limits
from mubeta._recordings.contents import Marker
from mubeta._recordings.cues import IDLE
from mubeta._recordings.file_names import bare_stem
from mubeta._recordings.labels import Role, role_of, split_unit
from mubeta._recordings.text.dialect import (
    SEPARATORS,
    Dialect,
    decimal_mark,
    is_comment,
    line_batches,
    mend_code_page,
)
from mubeta._recordings.timeline import LEAST_UNIX_TIME, onsets_by_clock, unix_tick_s

_ONSET_COLUMNS = ("onset", "timestamp", "unixtime", "time", "start", "starttime", "sample")
_LABEL_COLUMNS = ("trialtype", "label", "class", "description", "value")
_SECONDS_PER_UNIT = {"": 1.0, "s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 1e-3}
_NO_LABEL = IDLE - {"0"}


def events_table_beside(recording: Path) -> Path | None:
    """Find run_events.tsv or run_events.csv for run.txt, run_eeg.edf and the like."""
    stem = bare_stem(recording).removesuffix("_eeg")
    tables = (recording.parent / f"{stem}_events.{ending}" for ending in ("tsv", "csv"))
    return next((table for table in tables if len(table.name) < 256 and table.is_file()), None)


class EventsTable:
    """A table with the columns onset, trial_type and perhaps duration, or synonyms of those."""

    def __init__(self, path: Path, label_column: str | None) -> None:
        self.path, self._wanted = path, label_column and _key(label_column)
        all_lines = itertools.chain.from_iterable(line_batches(path))
        lines = list(itertools.islice(all_lines, limits.MAX_MARKERS + 1))
        limits.check_marker_count(len(lines))
        self.assumptions = []
        if any(mend_code_page(line) != line for line in lines):
            self.assumptions.append(f"{path.name} is not UTF-8 and is read as Windows-1252.")
        start, self._dialect = _find_header(lines)
        self._names = self._dialect.split(lines[start])
        self._keys = [_key(name) for name in self._names]
        self._rows = {
            number: fields
            for number, line in enumerate(lines[start + 1 :], start + 2)
            if (fields := self._dialect.split(line))
            and any(map(str.isalnum, line))
            and not is_comment(line)
            and [_key(field) for field in fields] != self._keys
        }
        if not re.search(r"\d", "".join(self._rows.get(start + 2, []))):
            self._rows.pop(start + 2, None)  # a row of units
        for number, fields in self._rows.items():
            if len(fields) > len(self._names):
                raise InputError(
                    f"Line {number} has {len(fields)} fields for {len(self._names)} column names. "
                    "Quote any field that contains the separator."
                )
            fields += [""] * len(self._names)

    @classmethod
    def if_it_has(cls, path: Path, cue_columns: Sequence[str]) -> Self | None:
        """Read the table, unless the user wants cues from columns that it lacks."""
        table = cls(path, next(iter(cue_columns), None))
        return table if table._wanted in (None, *table._keys) and len(cue_columns) < 2 else None

    def markers(self, clock: Sequence[tuple[Floats, Ints]], rate: float) -> list[Marker]:
        """Return the events, timed from the first sample. `clock` is the recording's timestamps."""
        keys, label = self._keys, self._label_column()
        onset_key = next(key for key in _ONSET_COLUMNS if key in keys)
        columns = [keys.index(key) for key in (onset_key, "duration") if key in keys]
        times = (row[column] for row in self._rows.values() for column in columns)
        dialect = Dialect(self._dialect.separator, decimal_mark(times))
        markers = []
        for number, fields in self._rows.items():
            onset_s, duration_s, *_ = [
                _seconds(fields[c], self._names[c], dialect, number) for c in columns
            ] + [0.0]
            if fields[label].casefold() in _NO_LABEL:
                continue
            if math.isnan(onset_s):
                raise InputError(f"Line {number} has no onset. Give one, or remove the line.")
            markers.append(Marker(onset_s, duration_s if duration_s > 0 else 0.0, fields[label]))
        onsets = np.array([marker.onset_s for marker in markers])
        onsets_s = (
            onsets / rate if onset_key == "sample" else _onsets_s(onsets, onset_key, clock, rate)
        )
        return [m._replace(onset_s=s) for m, s in zip(markers, onsets_s.tolist(), strict=True)]

    def _label_column(self) -> int:
        """Return the first column that has a name such as trial_type and is not empty."""
        keys = self._keys
        columns = [keys.index(key) for key in (self._wanted, *_LABEL_COLUMNS) if key in keys]
        columns += [c for c, name in enumerate(self._names) if role_of(name) is Role.MARKER]
        if not columns:
            raise InputError(
                "It has no column of classes. Name that column trial_type, or give --cue-column."
            )
        rows = self._rows.values()
        filled = (c for c in columns if any(row[c].casefold() not in _NO_LABEL for row in rows))
        return next(filled, columns[0])


def _onsets_s(times: Floats, key: str, clock: Sequence[tuple[Floats, Ints]], rate: float) -> Floats:
    """Convert times to seconds from the first sample, if they are on the recording's own clock."""
    stamps_s, positions = map(np.concatenate, zip(*clock, (np.empty(0),) * 2, strict=True))
    if times.size and np.median(times) > LEAST_UNIX_TIME:
        if not stamps_s.size or np.median(stamps_s) < LEAST_UNIX_TIME:
            raise InputError(
                "Its times are on the Unix clock, and the recording has no such timestamps. "
                "Give them as onset, in seconds from the first sample."
            )
        return onsets_by_clock(times * unix_tick_s(times), stamps_s, positions, rate)
    on_its_clock = stamps_s.size and np.all((times >= stamps_s.min()) & (times <= stamps_s.max()))
    if key != "onset" and on_its_clock:
        return onsets_by_clock(times, stamps_s, positions, rate)
    return times


def _find_header(lines: list[str]) -> tuple[int, Dialect]:
    for number, line in enumerate(lines[:100]):
        for dialect in (Dialect(separator) for separator in SEPARATORS if separator != ", "):
            names = dialect.split(line)
            keys = {_key(name) for name in names}
            has_labels = keys & {"duration", *_LABEL_COLUMNS} or Role.MARKER in map(role_of, names)
            if keys & {*_ONSET_COLUMNS} and has_labels:
                return number, dialect
    raise InputError("It has no header. Name its columns onset, duration and trial_type.")


def _seconds(field: str, name: str, dialect: Dialect, line_number: int) -> float:
    value, scale = dialect.number(field), _SECONDS_PER_UNIT.get(split_unit(name)[1].casefold())
    if value is None or scale is None or math.isinf(value):
        raise InputError(
            f"In line {line_number}, {printable(name)} is {field[:40]!r}. "
            "Give it in seconds, as a plain number."
        )
    return value * scale


def _key(name: str) -> str:
    return re.sub(r"[\W_]", "", split_unit(name)[0].casefold())
