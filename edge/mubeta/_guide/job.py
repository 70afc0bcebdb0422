"""Running a training or tuning task in a child process, which reports back in JSON events.

The live loop therefore never waits, and the trainer's libraries stay out of the live process. The
child runs `_cli/guide_job.py`, which describes the events. The tasks are in `tasks.py`.
"""

import importlib.util
import json
import subprocess
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import IO, Any, cast

from mubeta._base.errors import InputError
from mubeta._web.views import JobView

_COMMAND = (sys.executable, "-P", "-m", "mubeta._cli.guide_job")


def can_train() -> bool:
    return all(map(importlib.util.find_spec, ("sklearn", "onnx")))


class Job:
    """Calls the function `task` of tasks.py, which makes the model `output`.

    Attributes
    ----------
    warnings : list of str
        The task's warnings so far, in the page's wording.
    """

    def __init__(self, task: str, output: Path, **arguments: object) -> None:
        self.output = output
        self.warnings: list[str] = []
        self._last_event: dict[str, Any] = {"event": "error", "text": "The process was stopped."}
        self._shares: list[tuple[float, float]] = []  # (monotonic time, share of the work done)
        self._process = subprocess.Popen(
            _COMMAND,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            # Ctrl-C then reaches only the parent. The child exits when its input is closed.
            start_new_session=True,
            creationflags=getattr(subprocess, "BELOW_NORMAL_PRIORITY_CLASS", 0),
        )
        request = json.dumps({"task": task, "output": output, **arguments}, default=str)
        self._reader = threading.Thread(
            target=self._communicate, args=[request], name="job", daemon=True
        )
        self._reader.start()

    @property
    def is_over(self) -> bool:
        return not self._reader.is_alive()

    def progress(self) -> JobView:
        """Return the share that is done, and the seconds left, by linear extrapolation."""
        if len(shares := self._shares[:]) < 2 or not shares[-1][1]:
            return {"share": None, "left_s": None}
        (start_s, _), (latest_s, share) = shares[0], shares[-1]
        end_s = start_s + (latest_s - start_s) / share
        return {"share": share, "left_s": max(end_s - time.monotonic(), 0)}

    def result(self) -> Any:
        """Return what the task returned, or raise InputError if it failed."""
        if self._last_event["event"] == "error":
            reason = self._last_event["text"]
            raise InputError(f"No model was made. {reason} Your recordings are safe.")
        return self._last_event["result"]

    def close(self) -> None:
        self._process.terminate()
        self._reader.join()

    def _communicate(self, request: str) -> None:
        with suppress(OSError), self._process as process:
            child_input = cast(IO[bytes], process.stdin)
            child_input.write(request.encode() + b"\n")
            child_input.flush()
            for line in cast(IO[bytes], process.stdout):
                with suppress(ValueError):  # a stopped process may leave its last line incomplete
                    self._handle_event(json.loads(line))

    def _handle_event(self, event: dict[str, Any]) -> None:
        if event["event"] == "progress":
            self._shares.append((time.monotonic(), event["share"]))
        elif event["event"] == "warning":
            self.warnings.append(event["text"])
        else:
            self._last_event = event
