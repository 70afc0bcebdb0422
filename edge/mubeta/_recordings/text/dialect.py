"""Detecting how a table is written: its encoding, its separator and its number format."""

import codecs
import csv
import math
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from mubeta._base.errors import InputError
from mubeta._recordings.limits import MAX_LINE_CHARACTERS

_READ_CHARACTERS = 2**18
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
# Removed from the text: byte-order marks (joined files have several), DOS's end-of-file mark, and
# the bytes 00 or FF that fill an SD card's unwritten blocks.
_NOISE = ("\ufeff", "\x1a", "\0", "\udcff\udcff")
_UNDECODED = re.compile("[\udc80-\udcff]")


# ", " comes before "," since old GUI versions write decimal commas: "0, -12,34, 5,60".
SEPARATORS = ("\t", ";", "|", ", ", ",", " ")
_BLANKS = {"", "nan", "na", "n/a", "#n/a", "null", "none"}
_CLOCK = re.compile(r"(\d\d?):(\d\d):(\d\d(?:[.,]\d+)?)")
_ACCOUNTING = re.compile(r"^(?:\(([\d.,]+)\)|([\d.,]+)-)$")  # negatives as (5) or 5-
_COMMENT = re.compile(r'[" \t]*(%|//|#(?!N/A|[A-Z/0]+[!?]))')  # but not #N/A or #REF!
_GROUPS = r"[+-]?[1-9]\d{0,2}(?:[%s '’\u00a0\u202f]\d{3})+(?:[%s]\d*)?"
_GROUPED = {".": re.compile(_GROUPS % (",", ".")), ",": re.compile(_GROUPS % (".", ","))}


def head_text(head: bytes) -> str:
    """Decode the start of a file, or return "" if it is not text."""
    text = head.decode(_encoding(head), "replace").rstrip("\0\ufffd")
    return text if len(re.findall("[\0-\x08\x0e-\x19]", text)) <= len(text) // 100 else ""


def line_batches(path: Path, longest: int = MAX_LINE_CHARACTERS) -> Iterator[list[str]]:
    """Yield the lines in batches, without their endings.

    Bytes that are not UTF-8 become surrogate escapes, which `mend_code_page` can decode later.
    """
    with path.open("rb") as raw:
        encoding = _encoding(raw.read(64))
    errors = "surrogateescape" if encoding == "utf-8" else "replace"
    rest = ""
    with path.open(encoding=encoding, errors=errors) as file:
        while text := file.read(_READ_CHARACTERS):
            for noise in _NOISE:
                if noise[0] in text:  # far quicker than a search that replaces nothing
                    text = text.replace(noise, "")
            lines = text.split("\n")
            lines[0] = rest + lines[0]
            if max(map(len, lines)) > longest:
                raise InputError(
                    f"A line is longer than the limit of {longest:,} characters. "
                    "Save it with one sample a row and one channel a column."
                )
            rest = lines.pop()
            if lines:
                yield lines
    if rest:
        yield [rest]


def mend_code_page(text: str) -> str:
    """Read the bytes that were not UTF-8 as Windows-1252, the commonest other choice."""
    return _UNDECODED.sub(
        lambda found: found[0].encode(errors="surrogateescape").decode("cp1252", "replace"), text
    )


def _encoding(head: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[0:64:2].count(0), head[1:64:2].count(0)
    if abs(even - odd) > len(head[:64]) // 4:  # UTF-16 without a mark
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


@dataclass(frozen=True)
class Dialect:
    separator: str
    decimal: str = "."

    def split(self, line: str) -> list[str]:
        """Return a line's fields without quotes, padding or empty ones at the end."""
        line = mend_code_page(line)
        if '"' in line:
            reader = csv.reader([line], delimiter=self.separator[0], skipinitialspace=True)
            fields = next(reader)
        else:
            fields = line.split(None if self.separator == " " else self.separator)
        fields = [field.strip() for field in fields]
        while fields and not fields[-1]:
            fields.pop()
        return fields

    def number(self, field: str) -> float | None:
        """Return a field's value, NaN if it is blank, or None if it is not a number."""
        if self.decimal == "." or not _GROUPED[","].fullmatch(field):
            try:
                return None if "_" in field else float(field.replace(self.decimal, "."))
            except ValueError:
                pass
        plain = unicodedata.normalize("NFKC", field).replace("−", "-").lstrip("'")
        plain = _ACCOUNTING.sub(r"-\1\2", plain)
        if _GROUPED[self.decimal].fullmatch(plain):
            return float(re.sub(rf"[^\d\-{self.decimal}]", "", plain).replace(",", "."))
        if plain != field:
            return self.number(plain)
        return math.nan if field.casefold() in _BLANKS else None

    def is_data(self, fields: Sequence[str]) -> bool:
        """Return whether the fields are samples, and not a title, a comment or column names."""
        n_numbers = n_words = 0
        for field in fields:
            if (value := self.number(field)) is None:
                n_words += not _CLOCK.search(field)
            else:
                n_numbers += math.isfinite(value)
        return n_numbers >= max(2, n_words) and not is_comment(fields[0])


def is_comment(line: str) -> bool:
    return bool(_COMMENT.match(line))


def clock_s(field: str) -> float:
    """Return the time of day in a field such as "2024-01-24 16:28:35.318", or NaN."""
    found = _CLOCK.search(field)
    if not found:
        return math.nan
    return int(found[1]) * 3600 + int(found[2]) * 60 + float(found[3].replace(",", "."))


def decimal_mark(fields: Iterable[str]) -> str:
    """Return the decimal mark that most fields use. "1,234" is ambiguous, so it counts for less."""
    votes = {".": 0.0, ",": 0.0}
    for field in fields:
        if found := re.fullmatch(r"[+−-]?[\d.,'’\s]*([.,])(\d+)([eE][+-]?\d+)?", field):
            if field.count(found[1]) > 1 and len(found[2]) == 3:  # it groups digits: "5,371,705"
                votes["." if found[1] == "," else ","] += 1
            else:
                votes[found[1]] += 0.001 if len(found[2]) == 3 and not found[3] else 1
    return max(votes, key=votes.__getitem__)


def sniff(lines: Sequence[str]) -> Dialect | None:
    """Find the dialect in which most of these lines are rows of numbers."""
    lines = [line for line in lines if re.search(r"\d", line) and not is_comment(line)]
    lines = lines[:: len(lines) // 20 + 1]
    best, most_rows = None, 0.0
    for separator in SEPARATORS:
        rows = [Dialect(separator).split(line) for line in lines]
        dialect = Dialect(separator, decimal_mark(field for row in rows for field in row))
        # A later separator must do clearly better, since it may only be splitting real fields.
        if (n_rows := sum(map(dialect.is_data, rows))) > 1.5 * most_rows:
            best, most_rows = dialect, n_rows
    return best
