"""The child process in which `mubeta start` trains and tunes. Users do not run it themselves.

It reads one JSON line, which names the `task` to call and gives its arguments. It exits if its
standard input closes. Each line that it prints is an object whose `event` is one of these:

    progress   `share`, from 0 to 1
    warning    `text`, in the page's wording
    error      `text`; the last event
    done       the task's `result`; the last event
"""

import json
import logging
import os
import sys
import threading
from typing import TextIO

from mubeta._base.advice import for_page
from mubeta._base.errors import InputError
from mubeta._base.progress import ProgressReport
from mubeta._cli.main import logging_to
from mubeta._guide import tasks

_NICENESS = 5  # a lower priority, so that the live loop gets the processor whenever it wakes


class _Events(logging.Handler):
    def __init__(self, stream: TextIO) -> None:
        super().__init__()
        self._stream = stream

    def send(self, event: str, **fields: object) -> None:
        print(json.dumps({"event": event, **fields}), file=self._stream, flush=True)

    def emit(self, record: logging.LogRecord) -> None:
        if isinstance(record.msg, ProgressReport):
            self.send("progress", share=record.msg.n_done / record.msg.n_steps)
        elif record.levelno >= logging.WARNING:
            given = record.args if isinstance(record.args, tuple) else ()
            worded = tuple(for_page(each) if isinstance(each, str) else each for each in given)
            self.send("warning", text=str(record.msg) % worded if worded else str(record.msg))


def _exit_when_input_closes() -> None:
    os.read(sys.stdin.fileno(), 1)
    os._exit(1)


def main() -> None:
    events, arguments = _Events(sys.stdout), json.loads(sys.stdin.readline())
    sys.stdout = sys.stderr  # keeps what libraries print out of the stream of events
    if hasattr(os, "nice"):
        os.nice(_NICENESS)
        # Not on Windows, where a thread that waits for standard input can block other threads.
        threading.Thread(target=_exit_when_input_closes, daemon=True).start()
    task = {"train": tasks.train, "tune": tasks.tune}[arguments.pop("task")]
    try:
        with logging_to(events):
            events.send("done", result=task(**arguments))  # type: ignore[operator]
    except (InputError, OSError) as error:
        events.send("error", text=for_page(error))
    except MemoryError:
        events.send("error", text="The memory ran out. Leave some of the oldest runs out.")


if __name__ == "__main__":
    main()
