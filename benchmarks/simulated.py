"""Models and recordings of simulated EEG to measure with, and a meter for whole processes."""

import os
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

from mubeta._simulator import simulate_run
from mubeta_trainer import train
from mubeta_trainer._methods import method_class

MUBETA = [sys.executable, "-m", "mubeta"]
# A process inherits its parent's peak memory, so a small one must stand between.
_METER = """
import os, sys
child = os.posix_spawn(sys.argv[2], sys.argv[2:], os.environ)
_, status, usage = os.wait4(child, 0)
os.write(int(sys.argv[1]), f"{usage.ru_utime + usage.ru_stime} {usage.ru_maxrss}".encode())
sys.exit(os.waitstatus_to_exitcode(status))
"""


@dataclass(frozen=True)
class Cost:
    wall_s: float
    processor_s: float
    peak_mb: float


def simulated_model(folder: Path, method: str, board: str = "cyton") -> Path:
    """Train on 30 trials each of left and right, as the peers' loops are."""
    path = folder / f"{method}-{board}.onnx"
    if not path.exists():
        train(simulate_run(board), method_class(method)()).save(path)
    return path


def process_cost(*command: object) -> Cost:
    """Run a command with its output thrown away."""
    reading, writing = os.pipe()
    start_s = time.perf_counter()
    subprocess.run(
        [sys.executable, "-S", "-c", _METER, str(writing), *map(str, command)],
        pass_fds=[writing],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        check=True,
    )
    wall_s = time.perf_counter() - start_s
    os.close(writing)
    with os.fdopen(reading) as report:
        processor_s, peak_kb = map(float, report.read().split())
    return Cost(wall_s, processor_s, peak_kb / 1024)
