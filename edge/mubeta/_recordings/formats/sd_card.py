"""Reading the hexadecimal text that a Cyton writes to its SD card."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from mubeta._base.headsets import UV_PER_COUNT
from mubeta._recordings import limits
from mubeta._recordings.contents import BOARDS, Contents, Hints
from mubeta._recordings.text.dialect import head_text, line_batches
from mubeta._recordings.timeline import PacketCounter, Rows, placed_blocks

_SEPARATOR = r"[,;\t |\"]+"
_ROW = rf'[ "]*[0-9A-F]{{2}}(?:{_SEPARATOR}[0-9A-F]{{6}}){{%s}}(?![0-9A-F.])'
_FOOTER_RATE = re.compile(rb"%SamplingFreq:\W+([0-9A-F]{1,8})\b", re.IGNORECASE)
_FOOTER_BYTES = 2**16
_COUNTER = PacketCounter(256)


def recognises(head: bytes) -> bool:
    lines = [line for line in head_text(head).splitlines() if len(line) > 50]
    return sum(bool(re.match(_ROW % 8, line, re.IGNORECASE)) for line in lines) > len(lines) / 2


def read(path: Path, hints: Hints) -> Contents:
    first_lines = next(line_batches(path))
    is_daisy = any(re.match(_ROW % 16, line, re.IGNORECASE) for line in first_lines[:50])
    n_channels = 16 if is_daisy else 8
    assumptions = ["The card does not store the gain; 24 is assumed."]
    if not (rate := hints.true_rate or _footer_rate(path) or hints.rate):
        rate = BOARDS["cyton"][1]  # the card is written at 250 Hz even with a Daisy
        assumptions.append(f"No rate is stated; the card's usual {rate:g} Hz is used (--rate).")
    limits.check_rate(rate)
    names, units = ("",) * n_channels, ("uV",) * n_channels
    contents = Contents("Cyton SD card", rate, names, units, assumptions=assumptions)
    contents.has_board_layout = True
    contents.blocks = placed_blocks(_rows(path, n_channels), _COUNTER, contents)
    return contents


def _footer_rate(path: Path) -> float | None:
    with path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - _FOOTER_BYTES))
        found = _FOOTER_RATE.search(file.read().replace(b"\0", b""))
    return float(int(found[1], 16)) if found else None


def _rows(path: Path, n_channels: int) -> Iterator[Rows]:
    """Yield the samples, skipping time stamps, the footer and damaged lines.

    A sample on a damaged line later shows as lost, from the jump in the packet counter.
    """
    row = re.compile(_ROW % n_channels + f"(?!{_SEPARATOR}[0-9A-F]{{6}})", re.IGNORECASE)
    separators = str.maketrans("", "", ',;\t |"')
    for lines in line_batches(path):
        digits = "".join(found[0] for line in lines if (found := row.match(line)))
        raw = np.frombuffer(bytes.fromhex(digits.translate(separators)), np.uint8)
        table = raw.reshape(-1, 1 + 3 * n_channels).T
        high, middle, low = table[1::3].astype(np.int8), table[2::3], table[3::3]
        counts = high.astype(float) * 65536 + middle * 256.0 + low
        yield Rows.unlabelled(counts * UV_PER_COUNT, table[0].astype(float), None)
