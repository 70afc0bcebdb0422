"""Standard output: JSON lines for a program, or bars for a person to watch."""

import errno
import logging
import math
import os
import select
import shutil
import stat
import sys
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from io import RawIOBase

from mubeta._base.console import printable, understands_escape_codes
from mubeta._decoding.decision import Decision, decision_json
from mubeta._outputs.output import Event, Output

_log = logging.getLogger(__name__)

_ATOMIC_BYTES = 512  # the least PIPE_BUF that POSIX allows: a writable pipe has room for this much
_NO_SPACE_ERRORS = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_LONGEST_BAR = 20  # in characters


class UnbufferedStdout:
    """Writes to standard output's raw stream, bypassing Python's buffer.

    A thread that blocks on a full pipe would hold that buffer's lock, and the process could not
    exit. If the disk fills, this warns once and writes nothing more, so that the other outputs go
    on. Any other error, such as a closed pipe, is raised.
    """

    def __init__(self) -> None:
        self.stream = sys.stdout
        self.stream.flush()
        buffer = getattr(self.stream, "buffer", None)
        self._raw = buffer if isinstance(buffer, RawIOBase) else getattr(buffer, "raw", None)
        self._descriptor = self._raw.fileno() if self._raw and _supports_select(self._raw) else None
        self._is_disk_full = False

    def write_at_once(self, text: str) -> bool:
        """Write ASCII text if that cannot block, and return whether the text has been handled."""
        if self._is_disk_full:
            return True
        descriptor = self._descriptor
        if descriptor is None or len(text) > _ATOMIC_BYTES:
            return False
        if not select.select((), (descriptor,), (), 0)[1]:
            return False
        try:
            os.write(descriptor, text.encode())
        except OSError as error:
            self._stop_if_disk_full(error)
        return True

    def write(self, text: str) -> None:
        if self._is_disk_full:
            return
        if self._raw is None:
            self.stream.write(text)
            self.stream.flush()
            return
        data = unwritten = text.encode(self.stream.encoding, self.stream.errors or "replace")
        try:
            while unwritten:
                if (n_written := self._raw.write(unwritten)) is None:  # a full, non-blocking pipe
                    select.select([], [self._raw], [])
                unwritten = unwritten[n_written:]
        except OSError as error:
            if n_written := len(data) - len(unwritten):
                with suppress(OSError):  # only a file can have its partial last line removed
                    self._raw.truncate(self._raw.seek(-n_written, os.SEEK_CUR))
            self._stop_if_disk_full(error)

    def _stop_if_disk_full(self, error: OSError) -> None:
        if error.errno not in _NO_SPACE_ERRORS:
            raise error
        self._is_disk_full = True
        _log.warning(
            "Cannot go on writing to standard output: %s. It gets nothing more, and the other "
            "outputs go on. Free some space before the next run.",
            error.strerror,
        )


class JsonLines(Output):
    """Prints each decision as one line of JSON."""

    def __init__(self) -> None:
        self._stdout = UnbufferedStdout()

    def send(self, decision: Decision) -> None:
        self._stdout.write(decision_json(decision) + "\n")

    def send_at_once(self, decision: Decision) -> bool:
        return self._stdout.write_at_once(decision_json(decision) + "\n")


def _supports_select(raw: RawIOBase) -> bool:
    """Return whether `select` shows reliably that a write will not block.

    A file or a terminal can be reported writable and still block. On Windows, `select` takes only
    sockets.
    """
    return not (
        sys.platform == "win32" or raw.isatty() or stat.S_ISREG(os.fstat(raw.fileno()).st_mode)
    )


class TerminalBars(Output):
    """One line of bars that is redrawn, below a line for each command so far.

    Where standard output is a file, a pipe or a service's journal, there are no bars: only the
    commands and the changes of quality.
    """

    def __init__(self, classes: Sequence[str]) -> None:
        self._names = {label: printable(label) for label in classes}
        self._stdout = UnbufferedStdout()
        # A Windows console without escape codes wraps as soon as a row is full, so it gets no bars.
        self._draws_bars = understands_escape_codes(self._stdout.stream)
        unicode = (self._stdout.stream.encoding or "").lower().startswith("utf")
        self._full, self._empty = ("█", "░") if unicode else ("#", ".")
        self._quality: str | None = None
        self._drawn = False

    def send(self, decision: Decision) -> None:
        stamp = f"{decision.time:7.1f} s"
        if not self._draws_bars and decision.quality != self._quality:
            self._quality = decision.quality
            self._print(f"{stamp}  signal {decision.quality}")
        if decision.command is not None:
            self._print(f"{stamp}  command {self._names[decision.command]}")
        if self._draws_bars:
            self._draw(self._bars(stamp, decision))

    def send_at_once(self, decision: Decision) -> bool:
        return (
            not self._draws_bars and decision.quality == self._quality and decision.command is None
        )

    def announce(self, event: Event) -> None:
        kind, data = event
        if kind == "cue":
            text = data["label"]
        elif kind == "trial":
            text = f"{data['cued']}: {data['reason'] or ('hit' if data['hit'] else 'miss')}"
        elif kind == "round":
            pairs = ", ".join(f"{option}: {name}" for option, name in data["classes"].items())
            text = f"{data['number']}  {pairs}"
        else:
            text = data["answer"] or f"none ({data['reason']})"
        self._print(f"{'':9}  {kind} {printable(text)}")

    def board_changed(self, *, connected: bool) -> None:
        if self._draws_bars and not connected:
            self._draw("Waiting for the board.")

    def close(self) -> None:
        if self._drawn:
            self._stdout.write("\n")

    def _bars(self, stamp: str, decision: Decision) -> str:
        note = (
            f"sit still {math.ceil(decision.baseline_left_s)}" if decision.baseline_left_s else ""
        )
        note_width = len("sit still 30" if note else "artifact")
        if decision.bad_channels and not note:
            note = f"without {printable(','.join(decision.bad_channels))}"
            note_width = _width(note)
        text_width = sum(_width(f"  {name}  100%") for name in self._names.values())
        room = shutil.get_terminal_size().columns - len(stamp) - text_width - note_width - 2
        length = max(0, min(room // len(self._names), _LONGEST_BAR))
        parts = [stamp]
        for label, name in self._names.items():
            probability = decision.probabilities[label]
            bar = (self._full * round(probability * length)).ljust(length, self._empty)
            parts.append(f"{name} {bar} {probability:4.0%}")
        return "  ".join([*parts, note if decision.quality == "ok" else decision.quality])

    def _print(self, line: str) -> None:
        if self._draws_bars:
            self._draw(line)
        self._stdout.write("\n" if self._draws_bars else f"{line}\n")

    def _draw(self, line: str) -> None:
        # Padding to the full width erases the old bars, and makes a warning start on the next row.
        columns = shutil.get_terminal_size().columns
        while _width(line) > columns:
            line = line[:-1]
        self._stdout.write("\r" + line + " " * (columns - _width(line)))
        self._drawn = True


def _width(text: str) -> int:
    """Return the number of terminal columns, of which a wide East Asian character takes two."""
    return len(text) + sum(unicodedata.east_asian_width(letter) in "WF" for letter in text)
