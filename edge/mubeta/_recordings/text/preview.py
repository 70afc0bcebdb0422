"""Parsing the start of a table: its header, and enough rows to infer what each column holds."""

import math
import re
import statistics
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from mubeta._base.arrays import Floats
from mubeta._base.errors import InputError
from mubeta._recordings import limits
from mubeta._recordings.labels import Role, role_of, split_unit
from mubeta._recordings.text.dialect import Dialect, is_comment, sniff

PREVIEW_LINES = 2000
_N_SPLIT_ROWS = 300  # enough for a packet counter to wrap
_N_ARRAY_ROWS = 20_000
_RATE = re.compile(r"sampl(?:e|ing)[ _]?(?:rate|freq\w*)(?: ?\(hz\))?\W+(\d+(?:[.,]\d+)?)", re.I)
_GUI_SIGN = re.compile(r"openbci raw e[ex]g data|timestamp \(formatted\)", re.IGNORECASE)
_N_CHANNELS = re.compile(r"number of channels\W+(\d{1,9})", re.IGNORECASE)


@dataclass(frozen=True)
class Preview:
    """The first rows of a table.

    Attributes
    ----------
    header : list of str
        The lines above the first sample.
    names : list of str
        The name of each column, or "" if it has none.
    rows : list of list of str
        The first rows, each with a field for every column.
    values : ndarray, shape (n_columns, n_rows)
        The same as numbers, with NaN for any other field.
    """

    dialect: Dialect
    header: list[str]
    names: list[str]
    rows: list[list[str]]
    values: Floats

    @classmethod
    def of_array(cls, values: Floats, names: Sequence[str]) -> "Preview":
        """Make the preview of an array of shape (n_columns, n_rows)."""
        shown = values[:, :_N_ARRAY_ROWS].astype(float)
        shown[~(np.abs(shown) < 1e20)] = math.nan
        return cls(Dialect(","), [], _padded([*names], len(values)), [[""] * len(values)], shown)

    @property
    def is_gui(self) -> bool:
        return any(_GUI_SIGN.search(line) for line in self.header)

    def is_numeric(self, column: int) -> bool:
        return bool(np.isfinite(self.values[column]).mean() > 0.5)


def stated_rate(lines: Sequence[str]) -> float | None:
    found = _RATE.search("_".join(lines))  # \W does not match "_", so a value is on its own line
    return float(found[1].replace(",", ".")) if found else None


def stated_channel_count(lines: Sequence[str]) -> int | None:
    found = _N_CHANNELS.search("_".join(lines))
    return int(found[1]) if found else None


def preview_of(lines: list[str]) -> Preview:
    dialect = sniff(lines)
    if dialect is None:
        raise InputError(
            "It holds no samples: no line is a row of numbers. Record again with the stream "
            "started, or export a table with one sample a row."
        )
    numbered_rows = list(_data_rows(lines, dialect))
    usual_width = statistics.mode(len(row) for _, row in numbered_rows)
    # Skip a title that consists of a few numbers, and column names that are numbers.
    starts = (
        n for n, row in numbered_rows if len(row) > usual_width / 2 and not _is_column_numbers(row)
    )
    start = next(starts, numbered_rows[0][0])
    names = _names(lines[:start], dialect, usual_width)
    rows = [row for number, row in numbered_rows if number >= start]
    width = max(usual_width, len(names))
    limits.check_channel_count(width)
    if len(names) == width - 1 and [row[0] for row in rows[:3]] == ["1", "2", "3"]:
        names = names if role_of(names[0]) is Role.COUNTER else ["", *names]  # R's row names
    rows = [_padded(row, width) for row in rows]
    values = np.array([[dialect.number(field) for field in row] for row in rows], float).T
    values[~(np.abs(values) < 1e20)] = math.nan
    return Preview(dialect, lines[:start], _padded(names, width), rows, values)


def _data_rows(lines: list[str], dialect: Dialect) -> Iterator[tuple[int, list[str]]]:
    n_found = 0
    for number, line in enumerate(lines):
        fields = dialect.split(line)
        if dialect.separator == "\t" and not dialect.is_data(fields[:2]):
            fields = spaces_as_tabs(fields, dialect)
        if dialect.is_data(fields):
            yield number, fields
            if (n_found := n_found + 1) == _N_SPLIT_ROWS:
                return


def spaces_as_tabs(fields: list[str], dialect: Dialect) -> list[str]:
    """Split the numbers between which an editor has turned a tab into spaces."""
    parted = []
    for field in fields:
        words = field.split()
        are_numbers = all(dialect.number(word) is not None for word in words)
        parted += words if words and are_numbers and dialect.number(field) is None else [field]
    return parted


def _number(field: str) -> float | None:
    return Dialect(";", "," if "," in field else ".").number(field)


def _is_column_numbers(fields: list[str]) -> bool:
    """Recognise a header such as "0,1,2" or "1,2,3,label", which pandas gives to an array."""
    values = [_number(field) for field in fields if field]
    numbers = [value for value in values if value is not None]
    names = [field for field in fields if field and _number(field) is None]
    counts_up = any(numbers == list(range(first, first + len(numbers))) for first in (0, 1))
    if not counts_up or any(re.match(r"[-+.\d]", name) for name in names):
        return False
    has_known_name = any(role_of(name) is not Role.UNKNOWN for name in names)
    return len(numbers) > 2 or (len(numbers) == 2 and has_known_name)


def _names(header: list[str], dialect: Dialect, width: int) -> list[str]:
    """Choose the line that names most columns, so that a title or a row of units is passed over."""
    if dialect.separator == ", ":
        dialect = Dialect(",")
    best, best_score = [], 0
    for line in header:
        fields = dialect.split(line.lstrip("#% "))
        words = [field for field in fields if dialect.number(field) is None]
        score = sum(role_of(split_unit(word)[0]) is not Role.UNKNOWN for word in words)
        is_prose = is_comment(line) and (score <= len(fields) / 2 or "=" in line)
        is_row = dialect.is_data(fields) and not score and not _is_column_numbers(fields)
        if len(fields) > width / 2 and not (is_prose or is_row) and score >= best_score:
            best, best_score = fields, score
    if _is_column_numbers(best):
        return [name if _number(name) is None else "" for name in best]
    return best


def _padded(fields: list[str], width: int) -> list[str]:
    return (fields + [""] * width)[:width]
