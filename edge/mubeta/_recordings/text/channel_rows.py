"""Reading text that has a row for each channel, such as a saved (channels, samples) array."""

import itertools
import re
from pathlib import Path

import numpy as np

from mubeta._base.arrays import Floats
from mubeta._base.console import printable
from mubeta._base.errors import InputError
from mubeta._recordings import limits
from mubeta._recordings.cue_columns import looks_like_labels
from mubeta._recordings.labels import Role, role_of
from mubeta._recordings.text.dialect import head_text, is_comment, line_batches, sniff

_LEAST_SAMPLES = 50  # more than any board has columns
_MOST_UNNAMED_ROWS = 64
_SNIFFED_CHARACTERS = 4000


def read_channel_rows(path: Path) -> tuple[Floats, list[str]] | None:
    """Return the rows and any names before them; or None if a row is a sample, as is usual."""
    with path.open("rb") as file:
        head = head_text(file.read(2**14))
    longest = max(head.splitlines(), key=len, default="")
    if not _is_long(longest):
        return None
    if path.stat().st_size > limits.MAX_UNPACKED_BYTES:
        return None
    all_lines = itertools.chain.from_iterable(line_batches(path, limits.MAX_UNPACKED_BYTES))
    filled = (line for line in all_lines if _is_long(line) and not is_comment(line))
    lines = list(itertools.islice(filled, limits.MAX_CHANNELS + 1))
    if not (dialect := sniff([line[:_SNIFFED_CHARACTERS] for line in lines])):
        return None
    first = dialect.split(lines[0])
    if not len(lines) < len(first) >= _LEAST_SAMPLES or len(lines) > limits.MAX_CHANNELS:
        return None
    if sum(role_of(field) is Role.EEG and dialect.number(field) is None for field in first) > 2:
        return None  # a short recording of many channels

    table = [dialect.split(line) for line in lines]
    has_names = sum(not row[0] or dialect.number(row[0]) is None for row in table) > len(table) / 2
    rows = []
    for line, fields in zip(lines, table, strict=True):
        values = [dialect.number(field) for field in fields[has_names:]]
        if None in values:
            raise InputError(
                f"Its rows are long, as if each were a channel, but {printable(line[:30])!r}… is "
                "not all numbers. Save it with a row for each sample, or as (trials, channels, "
                "samples) in an .npz file."
            )
        rows.append(np.array(values, float))
    return _checked(rows, [row[0] * has_names for row in table])


def _is_long(line: str) -> bool:
    return len(re.findall(r"\d[\d.eE+-]*", line[:_SNIFFED_CHARACTERS])) >= _LEAST_SAMPLES


def _checked(rows: list[Floats], names: list[str]) -> tuple[Floats, list[str]]:
    """Remove pandas' header and index, and refuse rows that may be whole trials."""
    # pandas' header counts 0, 1, 2 and so on. So does BrainFlow's counter, but that wraps at 256.
    has_corner = not names[0] and (any(names) or np.isnan(rows[0][0]))
    counts = rows[0][int(np.isnan(rows[0][0])) :]
    counts_up = np.array_equal(counts, np.arange(len(counts)))
    if counts_up and rows[1:] and (len(rows[0]) > 256 or has_corner):
        rows, names = rows[1:], names[1:]
    if len(rows) > 1 and np.array_equal([row[0] for row in rows], np.arange(len(rows))):
        rows = [row[1:] for row in rows]
    if len({len(row) for row in rows}) != 1:
        raise InputError(
            "Its rows are long, as if each were a channel, but differ in length. It may be cut "
            "off: copy or export it again."
        )
    values, named = np.array(rows), [name for name in names if name]
    has_classes = len(values) >= 10 and any(
        len(np.unique(end)) <= len(end) // 4 and looks_like_labels(np.sort(end).repeat(20))
        for end in values.T[[0, -1]]
        if end.any()
    )
    if has_classes or len(set(named)) < len(named) or len(values) > _MOST_UNNAMED_ROWS + len(named):
        raise InputError(
            "Each of its rows may be a whole trial, and nothing says how that divides into "
            "channels. Save it as (trials, channels, samples) in an .npz file, with labels as y."
        )
    return values, names
