"""Worker processes that end with the process that started them, even if that one is killed.

A process that gets SIGKILL, or an unhandled SIGTERM, runs no clean-up, so each worker has to watch
for that itself. joblib's two resource trackers end by themselves once the last worker has ended.
"""

import os
import sys
import threading
import time
from contextlib import suppress
from typing import Any

_POLL_S = 0.2  # trades how long an orphan lives against how often a busy worker is interrupted


def parallel(n_jobs: int | None = None) -> Any:
    """Return a `joblib.Parallel` that yields its results in order, and leaves no orphans."""
    from joblib import Parallel  # here, since the process of background.py does not need it

    return Parallel(
        n_jobs, return_as="generator", initializer=exit_with_parent, initargs=(os.getpid(),)
    )


def exit_with_parent(parent_pid: int) -> None:
    """Start a thread that ends this process as soon as the process `parent_pid` has ended."""

    def watch() -> None:
        _wait_for_end(parent_pid)
        os._exit(1)

    threading.Thread(target=watch, name="parent watch", daemon=True).start()


def _wait_for_end(parent_pid: int) -> None:
    if sys.platform == "win32":  # there, a process keeps its parent's id after the parent's end
        import _winapi

        with suppress(OSError):  # the parent has ended already
            handle = _winapi.OpenProcess(_winapi.SYNCHRONIZE, False, parent_pid)
            _winapi.WaitForSingleObject(handle, _winapi.INFINITE)
    else:
        # An orphan is given another parent at once. Signal 0 only asks whether a process exists,
        # which covers a parent that ended before this began, or a launcher between the two.
        first_ppid = os.getppid()
        with suppress(OSError):
            while os.getppid() == first_ppid:
                os.kill(parent_pid, 0)
                time.sleep(_POLL_S)
