"""Decoding one fold's model on another core, while the next fold's is being sought.

A thread would mostly wait for Python's lock, and a worker of joblib would spend seconds on the
trainer's imports. This file's own process needs only the runtime, and ends when its input closes.
"""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from typing import TypeAlias

from mubeta import Recording
from mubeta._for_trainer import Model, Trace, trace

_LEAST_WORTHWHILE_S = 240.0  # of signal; less is decoded in the time that a process takes to start

Pending: TypeAlias = Callable[[], list[Trace]]


def traces(model: Model, recordings: Sequence[Recording]) -> list[Trace]:
    return [trace(model, recording) for recording in recordings]


@contextmanager
def decoding(recordings: Sequence[Recording]) -> Iterator[Callable[[Model], Pending]]:
    """Yield a function that starts on a model, and returns another that gives its traces.

    What the process has not begun by then, or has failed at, is done in this one.
    """
    child = None
    if (os.cpu_count() or 1) > 1 and sum(r.duration_s for r in recordings) >= _LEAST_WORTHWHILE_S:
        with suppress(OSError):
            child = _start_child()
    if child is None:
        yield lambda model: lambda: traces(model, recordings)
        return
    requests, answers = child.stdin, child.stdout
    assert requests is not None
    assert answers is not None

    def ask(model: Model) -> list[Trace]:
        pickle.dump((model, recordings), requests, pickle.HIGHEST_PROTOCOL)
        requests.flush()
        return pickle.load(answers)

    def start(model: Model) -> Pending:
        asked = thread.submit(ask, model)
        return lambda: (
            traces(model, recordings) if asked.cancel() or asked.exception() else asked.result()
        )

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
        [sys.executable, "-P", __file__],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env=os.environ | paths,
    )


if __name__ == "__main__":
    with suppress(EOFError):
        while True:
            pickle.dump(traces(*pickle.load(sys.stdin.buffer)), sys.stdout.buffer)
            sys.stdout.buffer.flush()
