"""No process of the trainer outlives a parent that is killed."""

import subprocess
import sys
import time
from contextlib import suppress

import psutil

# One of joblib's two workers is idle and one is busy. The background process gets an input that
# never closes, which is how its input looks while it decodes a long run.
PARENT = """
import time
from unittest.mock import patch
from joblib import delayed
from mubeta_trainer._training import background, workers

popen = background.subprocess.Popen
with patch("subprocess.Popen", lambda *words, **more: popen(*words, **more | {"stdin": None})):
    child = background._start_child()
results = workers.parallel(2)(delayed(time.sleep)(seconds) for seconds in (0, 100))
next(results)
print("started", flush=True)
next(results)
"""


def is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def test_workers_and_the_background_process_end_when_their_parent_is_killed():
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([sys.executable, "-c", PARENT], **pipes) as parent:
        assert parent.stdout.readline().strip() == b"started"
        started = [*filter(is_alive, psutil.Process(parent.pid).children(recursive=True))]

        parent.kill()
        parent.wait()

        deadline = time.monotonic() + 20
        while (left := [*filter(is_alive, started)]) and time.monotonic() < deadline:
            time.sleep(0.05)
        for process in left:
            process.kill()
    assert len(started) >= 3
    assert not left
