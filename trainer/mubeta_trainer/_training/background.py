"""Decoding one fold's runs on another core, while the next fold's model is being fitted.

A thread would mostly wait for the GIL, and a joblib worker would spend seconds importing the
trainer's libraries. So this file is also run as a script, in a process that imports little but the
runtime. That process reads pickled requests, writes pickled traces, and ends when its input closes
or its parent ends.
"""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from typing import TypeAlias

from mubeta import Recording
from mubeta._decoding.trace import Trace, trace
from mubeta._model.file import Model
from mubeta_trainer._training.workers import exit_with_parent

_LEAST_WORTHWHILE_S = 240.0  # less signal than this is decoded faster than a process starts

Pending: TypeAlias = Callable[[], dict[int, Trace]]
Runs: TypeAlias = Mapping[int, Recording]


def traces(model: Model, runs: Runs, engine: str = "float") -> dict[int, Trace]:
    return {number: trace(model, recording, engine) for number, recording in runs.items()}


@contextmanager
def decoding(duration_s: float, engine: str) -> Iterator[Callable[[Model, Runs], Pending]]:
    """Yield a function `start(model, runs)`, which begins to decode in the background.

    `start` returns a function that waits for the traces and returns them. Any run that the
    background process has not begun by then, or has failed on, is decoded in the calling process.
    `duration_s` is the total length of the runs, which decides whether a process is worth starting.
    """
    child = None
    if (os.cpu_count() or 1) > 1 and duration_s >= _LEAST_WORTHWHILE_S:
        with suppress(OSError):
            child = _start_child()
    if child is None:
        yield lambda model, runs: lambda: traces(model, runs, engine)
        return
    requests, answers = child.stdin, child.stdout
    assert requests is not None
    assert answers is not None

    def ask(model: Model, recording: Recording) -> Trace:
        pickle.dump((model, recording, engine), requests, pickle.HIGHEST_PROTOCOL)
        requests.flush()
        return pickle.load(answers)

    def start(model: Model, runs: Runs) -> Pending:
        asked = {number: thread.submit(ask, model, run) for number, run in runs.items()}

        def finish() -> dict[int, Trace]:
            # The runs are taken in reverse, so that this process decodes those that the background
            # process has not reached.
            seen = {
                number: trace(model, runs[number], engine)
                if future.cancel() or future.exception()
                else future.result()
                for number, future in reversed(asked.items())
            }
            return dict(reversed(seen.items()))

        return finish

    thread = ThreadPoolExecutor(1)
    try:
        yield start
    finally:
        child.kill()
        thread.shutdown(cancel_futures=True)
        with suppress(OSError):  # closing flushes the pipe, which fails once the child has ended
            requests.close()
        answers.close()
        child.wait()


def _start_child() -> subprocess.Popen[bytes]:
    paths = {"PYTHONPATH": os.pathsep.join(filter(None, sys.path)), "OPENBLAS_NUM_THREADS": "1"}
    return subprocess.Popen(
        [sys.executable, "-P", __file__, str(os.getpid())],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env=os.environ | paths,
    )


if __name__ == "__main__":
    exit_with_parent(int(sys.argv[1]))  # a closed input is not noticed until a run is decoded
    with suppress(EOFError):
        while True:
            pickle.dump(trace(*pickle.load(sys.stdin.buffer)), sys.stdout.buffer)
            sys.stdout.buffer.flush()
