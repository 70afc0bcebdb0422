"""Parsing a table's rows: regular batches at once in NumPy, and any others line by line.

`numpy.loadtxt` rounds each number correctly, which makes it three times slower than pandas on the
GUI's 17 digits. Here the digits around each decimal mark are gathered and weighted as arrays.
"""

import math

import numpy as np
from numpy.typing import NDArray

from mubeta._base.arrays import Floats, Ints
from mubeta._base.console import printable
from mubeta._base.errors import InputError
from mubeta._recordings.text.dialect import Dialect, is_comment
from mubeta._recordings.text.preview import (
    Preview,
    spaces_as_tabs,
    stated_channel_count,
    stated_rate,
)

_SHORTEST_FAST_BATCH = 16
_TOLERATED_LINES, _TOLERATED_SHARE = 3, 0.02
_SPLIT_IT = "Split the file there, and give the parts separately."


_WHOLE, _FRACTION = 11, 20  # the most digits before and after the mark
_WIDTH = _WHOLE + 1 + _FRACTION
_PLACES = np.arange(_WIDTH) - _WHOLE
# A number is copied into a window of _WIDTH bytes, aligned on its decimal mark, and read as eight
# groups of four digits. The first row of weights sums the groups to ten times the whole part (the
# mark reads as a digit 0). The second sums them to the first 16 decimals, as a whole number.
_WEIGHTS = np.array([[1e8, 1e4, 1, 0, 0, 0, 0, 0], [0, 0, 0, 1e12, 1e8, 1e4, 1, 0]])
# Which places hold digits, for each count of them before and after the mark.
_MASKS = np.array(
    [
        (_PLACES != 0) & (-whole <= _PLACES) & (fraction >= _PLACES)
        for whole in range(_WHOLE + 1)
        for fraction in range(_FRACTION + 1)
    ],
    np.uint8,
)


class RowParser:
    """Reads the lines below a table's header. A damaged row is NaN, so that it keeps its place."""

    def __init__(self, preview: Preview, numbers: list[int], texts: list[int]) -> None:
        self._preview, self._dialect = preview, preview.dialect
        self._numbers, self._texts = numbers, texts
        self._dtype = np.dtype([("numbers", float, len(numbers)), ("texts", object, len(texts))])
        self._widest = len(preview.names)
        always_filled = np.flatnonzero(np.isfinite(preview.values).all(axis=1))
        self._narrowest = int(always_filled.max(initial=0)) + 1
        self._header_rows = [self._folded(line) for line in preview.header]
        self._n_lines = len(preview.header)
        self._first_damage = ""
        self.n_damaged = 0

    def parse(self, lines: list[str]) -> tuple[Floats, NDArray[np.object_]]:
        """Return the wanted numbers and texts, each with shape (n_columns, n_rows)."""
        table = self._parse(lines)
        if self.n_damaged > _TOLERATED_LINES + _TOLERATED_SHARE * self._n_lines:
            raise InputError(
                f"{self.n_damaged} of its first {self._n_lines} lines do not fit the table, such "
                f"as {self._first_damage}. Mend them, or use the file as it was first written."
            )
        return table["numbers"].T, table["texts"].T

    def damage(self) -> list[str]:
        if not self.n_damaged:
            return []
        return [f"Lines that are cut or damaged: {self.n_damaged}, first {self._first_damage}."]

    def _parse(self, lines: list[str]) -> NDArray[np.void]:
        """Parse a batch, bisecting it so that only the lines near irregular ones are slow."""
        if len(lines) < _SHORTEST_FAST_BATCH:
            rows = [row for line in lines if (row := self._parse_line(line))]
            return np.array(rows, self._dtype)
        try:
            return self._parse_regular(lines)
        except IrregularError:
            middle = len(lines) // 2
            return np.concatenate([self._parse(lines[:middle]), self._parse(lines[middle:])])

    def _parse_regular(self, lines: list[str]) -> NDArray[np.void]:
        if any(line in lines for line in self._preview.header[-1:]):  # a repeated header
            raise IrregularError
        grid = Grid(lines, self._dialect)
        if grid.width <= max(self._numbers) or not self._fits(self._dialect.split(lines[0])):
            raise IrregularError
        table = np.zeros(len(lines), self._dtype)
        table["numbers"] = grid.numbers(self._numbers)
        if np.isnan(table["numbers"][:, 0]).any():  # perhaps an empty row
            raise IrregularError
        for index, column in enumerate(self._texts):
            table["texts"][:, index] = grid.texts(column) if column < grid.width else ""
        self._n_lines += len(lines)
        return table

    def _parse_line(self, line: str) -> tuple[list[float], list[str]] | None:
        self._n_lines += 1
        fields = self._dialect.split(line)
        if self._dialect.separator == "\t" and not self._fits(fields):
            fields = spaces_as_tabs(fields, self._dialect)
        if not any(map(str.isalnum, line)) or self._folded(line) in self._header_rows:
            return None
        if is_comment(line):
            self._check_same_board(line)
            return None
        padded = fields + [""] * self._widest
        numbers = [self._dialect.number(padded[column]) for column in self._numbers]
        ends_blank = len(fields) < self._narrowest and line.endswith(self._dialect.separator)
        if None not in numbers and (self._fits(fields) or ends_blank):
            return [number or 0.0 for number in numbers], [padded[c] for c in self._texts]
        if sorted(self._folded(line)) == sorted(name.casefold() for name in self._preview.names):
            raise InputError(f"Its columns change order in line {self._n_lines}. {_SPLIT_IT}")
        self.n_damaged += 1
        if not self._first_damage:
            self._first_damage = f"line {self._n_lines} ({printable(line[:40])!r})"
        if all(number is None or math.isnan(number) for number in numbers):
            return None
        return [math.nan] * len(numbers), [""] * len(self._texts)

    def _fits(self, fields: list[str]) -> bool:
        return self._narrowest <= len(fields) <= self._widest

    def _folded(self, line: str) -> list[str]:
        return self._dialect.split(line.casefold())

    def _check_same_board(self, line: str) -> None:
        for stated in (stated_rate, stated_channel_count):
            first, now = stated(self._preview.header), stated([line])
            if first and now and first != now:
                raise InputError(
                    f"Line {self._n_lines} ({printable(line[:40])!r}) starts a recording with "
                    f"another rate or other channels. {_SPLIT_IT}"
                )


class IrregularError(Exception):
    """The lines need to be parsed one by one."""


class Grid:
    """A vectorised parser for lines that all have the same number of fields."""

    def __init__(self, lines: list[str], dialect: Dialect) -> None:
        separator = dialect.separator
        if separator == " ":
            lines, separator = ["\t".join(line.split()) for line in lines], "\t"
        margin = "_" * _WIDTH
        self._dialect = dialect
        self._text = "\n".join([margin, *lines, margin])
        # Each character becomes one byte, so an index into the bytes is also one into the text.
        self._bytes = raw = np.frombuffer(self._text.encode("ascii", "replace"), np.uint8)
        is_end = raw == ord(separator[0])
        if separator == ", " and dialect.decimal == ",":
            is_end[:-1] &= raw[1:] == ord(" ")
        if '"' in self._text:
            is_end &= ~np.logical_xor.accumulate(raw == ord('"'))
        is_end |= raw == ord("\n")
        stops = np.flatnonzero(is_end | (raw == ord(dialect.decimal)))
        ends = np.flatnonzero(is_end[stops])
        self.width, n_spare = divmod(len(ends) - 1, len(lines))
        if n_spare or (raw[stops[ends[:: self.width]]] != ord("\n")).any():
            raise IrregularError
        self._stops = stops
        self._before = ends[:-1].reshape(-1, self.width)
        self._after = ends[1:].reshape(-1, self.width)

    def texts(self, column: int) -> NDArray[np.object_]:
        starts, ends = self._stops[self._before[:, column]] + 1, self._stops[self._after[:, column]]
        # A column of markers seldom changes, so only a field unlike the one above is extracted.
        differs = ends - starts > _WIDTH
        keys = self._windows(starts)
        keys[np.arange(_WIDTH) >= (ends - starts)[:, None]] = 0
        differs[np.flatnonzero((keys[1:] != keys[:-1]) | (keys[1:] == ord("?"))) // _WIDTH + 1] = (
            True
        )
        differs[0] = True
        return np.array(self._fields(starts[differs], ends[differs]), object)[differs.cumsum() - 1]

    def numbers(self, columns: list[int]) -> Floats:
        """Return an array of shape (n_lines, n_columns)."""
        before = self._before.take(columns, axis=1).ravel()
        starts = self._stops[before] + 1
        ends = self._stops[self._after.take(columns, axis=1).ravel()]
        marks = self._stops[before + 1]  # or the end, in a field without one
        firsts = starts + (self._bytes[starts] == ord(" "))
        negative = self._bytes[firsts] == ord("-")
        n_whole, n_fraction = marks - firsts - negative, np.maximum(ends - marks - 1, 0)
        is_e9 = (self._bytes[ends - 2] == ord("E")) & (self._bytes[ends - 1] == ord("9"))
        n_fraction[is_e9] -= 2  # the GUI writes Unix times as 1.706088515318075E9
        digits = self._windows(marks - _WHOLE)
        digits -= ord("0")
        digits *= _MASKS.take(n_whole * (_FRACTION + 1) + n_fraction, axis=0, mode="clip")
        whole, fraction = _WEIGHTS @ _four_digit_groups(digits).astype(float).T
        values = (whole / 10 + fraction / 1e16) * (1 - 2 * negative)
        values[is_e9] *= 1e9

        is_irregular = (
            (n_whole < 1) | (n_whole > _WHOLE) | (n_fraction > _FRACTION) | (n_fraction < 0)
        )
        if digits.max() > 9:
            is_irregular[np.flatnonzero(digits > 9) // _WIDTH] = True
        if is_irregular.any():  # other exponents, blanks, quotes or damage
            numbers = list(
                map(self._dialect.number, self._fields(starts[is_irregular], ends[is_irregular]))
            )
            if None in numbers:
                raise IrregularError
            values[is_irregular] = numbers
        return values.reshape(-1, len(columns))

    def _windows(self, starts: Ints) -> NDArray[np.uint8]:
        """Copy `_WIDTH` bytes from each start. NumPy is fastest if each window is one item."""
        items = np.ndarray(len(self._bytes) - _WIDTH + 1, f"V{_WIDTH}", self._bytes, strides=(1,))
        return items[starts].view(np.uint8).reshape(-1, _WIDTH)

    def _fields(self, starts: Ints, ends: Ints) -> list[str]:
        spans = zip(starts.tolist(), ends.tolist(), strict=True)
        return [self._text[start:end].strip(' "') for start, end in spans]


def _four_digit_groups(digits: NDArray[np.uint8]) -> NDArray[np.uint32]:
    """Combine each four digits into one number from 0 to 9999.

    A little-endian word with the bytes (a, b), times (10 << 8 | 1), has 10 a + b in its high byte.
    The same step with 100 then combines two such pairs.
    """
    twos = digits.view("<u2") * np.uint16(10 << 8 | 1)
    twos >>= 8
    fours = twos.view("<u4") * np.uint32(100 << 16 | 1)
    fours >>= 16
    return fours
