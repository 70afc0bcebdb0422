"""Training or tuning, as the command itself in a process of its own.

The loop then never waits, and the trainer's libraries stay out of the live process.
"""

import importlib.util
import os
import subprocess
import sys
import threading
import time
from pathlib import Path

from mubeta._errors import InputError
from mubeta._progress import ProgressReport


def can_train() -> bool:
    return all(map(importlib.util.find_spec, ("sklearn", "onnx", "onnxruntime")))


class Job:
    """Runs `mubeta WORDS -o OUTPUT`.

    Attributes
    ----------
    warnings : list of str
    """

    def __init__(self, words: list[str | Path], output: Path) -> None:
        self.output = output
        self.warnings: list[str] = []
        self._lines: list[str] = []
        self._marks: list[tuple[float, ProgressReport]] = []
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "mubeta", *words, "-o", output],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            env=os.environ | {"PYTHONIOENCODING": "utf-8"},
            encoding="utf-8",
            errors="replace",
        )
        self._reader = threading.Thread(target=self._read, name="job", daemon=True)
        self._reader.start()

    @property
    def is_over(self) -> bool:
        return not self._reader.is_alive()

    def progress(self) -> dict[str, float | None]:
        """Return the share that is done, and the seconds left once they can be told."""
        if len(marks := self._marks[:]) < 2:
            return {"share": None, "left_s": None}
        (start_s, _), (latest_s, latest) = marks[0], marks[-1]
        share = latest.n_done / latest.n_steps
        end_s = start_s + (latest_s - start_s) / share
        return {"share": share, "left_s": max(end_s - time.monotonic(), 0)}

    def result(self) -> str:
        """Return what it printed, or raise why it failed."""
        if self._process.returncode:
            reason = (self._lines or ["It was stopped."])[-1].removeprefix("error: ")
            raise InputError(f"No model was made. {reason} Your recordings are safe.")
        return "\n".join(self._lines)

    def close(self) -> None:
        self._process.terminate()
        self._reader.join()

    def _read(self) -> None:
        with self._process as process:
            for line in map(str.rstrip, process.stdout or ()):
                if report := ProgressReport.from_line(line):
                    self._marks.append((time.monotonic(), report))
                elif line.startswith("warning: "):
                    self.warnings.append(line.removeprefix("warning: "))
                else:
                    self._lines.append(line)
