"""Decoding one fold's model on another core, while the next fold's is being sought.

A thread would mostly wait for Python's lock, and a worker of joblib would spend seconds on the
trainer's imports. This file's own process needs only the runtime, and ends when its input closes.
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

_LEAST_WORTHWHILE_S = 240.0  # of signal; less is decoded in the time that a process takes to start

Pending: TypeAlias = Callable[[], dict[int, Trace]]
Runs: TypeAlias = Mapping[int, Recording]


def traces(model: Model, runs: Runs, engine: str = "float") -> dict[int, Trace]:
    return {number: trace(model, recording, engine) for number, recording in runs.items()}


@contextmanager
def decoding(duration_s: float, engine: str) -> Iterator[Callable[[Model, Runs], Pending]]:
    """Yield a function that starts on a model's runs, and returns another that gives their traces.

    The runs that the process has not begun by then, or has failed at, are decoded in this one.
    `duration_s` is that of all the runs.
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
            # From the last, so that this process takes the runs that the other has not reached.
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
        with suppress(OSError):  # a request may be left that can no longer be written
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
