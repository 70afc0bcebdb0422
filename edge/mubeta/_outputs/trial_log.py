"""The table of `run --trials-csv`, which gains a row as each cued trial ends."""

import csv
import io
import logging
import os
from collections.abc import Sequence
from pathlib import Path

from mubeta._base.errors import InputError
from mubeta._base.files import keep_copy
from mubeta._decoding.decision import Decision
from mubeta._outputs.output import Event, Output
from mubeta._scoring.trials_csv import COLUMNS, ENCODING, as_text

_log = logging.getLogger(__name__)


class TrialLog(Output):
    """Writes the columns of `evaluate --trials-csv`, and then `hit` and `reason`.

    An earlier table is kept beside the new one. If the disk fills, the table ends at a whole row,
    the run goes on, and `close` raises.
    """

    def __init__(self, path: Path, classes: Sequence[str], run_name: str) -> None:
        self._path, self._classes, self._run_name = path, classes, run_name
        self._failure = ""
        header = _line([*COLUMNS, *(f"p_{name}" for name in classes), "hit", "reason"], ENCODING)
        if path.exists() and path.read_bytes() not in (b"", header):
            _log.info("The earlier table is kept as %s", keep_copy(path, path.parent))
        path.write_bytes(header)

    def send(self, decision: Decision) -> None:
        pass

    def send_at_once(self, decision: Decision) -> bool:
        return True

    def announce(self, event: Event) -> None:
        kind, trial = event
        if kind != "trial" or self._failure:
            return
        label, delay_s = trial["label"], trial["command_delay_s"]
        row = [
            as_text(self._run_name),
            f"{trial['start_s']:.3f}",
            f"{trial['end_s'] - trial['start_s']:.3f}",
            as_text(trial["cued"]),
            as_text(label or ""),
            *(["", ""] if delay_s is None else [as_text(trial["cued"]), f"{delay_s:.3f}"]),
            *(f"{trial['probabilities'][name]:.4f}" if label else "" for name in self._classes),
            str(int(trial["hit"])),
            trial["reason"] or "",
        ]
        try:
            self._append(_line(row, "utf-8"))
        except OSError as error:
            self._failure = (
                f"Cannot go on writing {self._path}: {error.strerror or error}. Free some space, "
                "and do not open the table in a spreadsheet during a run."
            )
            _log.warning("%s", self._failure)

    def close(self) -> None:
        if self._failure:
            raise InputError(f"The table of trials ended early. {self._failure}")

    def _append(self, line: bytes) -> None:
        with self._path.open("ab", buffering=0) as file:
            whole_size = file.tell()
            try:
                while line:
                    line = line[file.write(line) :]
            except OSError:
                file.truncate(whole_size)
                raise
            os.fsync(file.fileno())


def _line(cells: Sequence[str], encoding: str) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerow(cells)
    return text.getvalue().encode(encoding, errors="replace")
