"""What ten times as many trial files cost to read and to train on. Run it on Linux."""

import os
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.simulated import MUBETA
from mubeta._simulator import SimulatedPerson

COUNTS = (300, 3000)
TRIAL_SAMPLES = 1000


def cost(words: list[object]) -> np.ndarray:
    """Return the processor's seconds and the peak MB."""
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    process = subprocess.Popen([*MUBETA, *map(str, words)], **quiet)
    _, process.returncode, usage = os.wait4(process.pid, 0)
    assert process.returncode == 0, words
    return np.array([usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1000])


def main() -> None:
    person, random, costs = SimulatedPerson("cyton", seed=0), np.random.default_rng(0), {}
    for count in COUNTS:
        with tempfile.TemporaryDirectory() as folder:
            for number, label in enumerate(random.choice(["left", "right"], count)):
                trial_uv = person.generate(TRIAL_SAMPLES, label).T
                np.savetxt(Path(folder, f"{label}_{number}.csv"), trial_uv, "%.2f", ",")
            source = [folder, "--label-from", "file", "--board", "cyton"]
            costs["info", count] = cost(["info", *source])
            costs["train", count] = cost(["train", *source, "-o", Path(folder, "model.onnx")])
    for command in ("info", "train"):
        few, many = (costs[command, count] for count in COUNTS)
        print(
            f"{command}: {few[0]:.1f} s and {few[1]:.0f} MB for {COUNTS[0]} files. Ten times "
            f"as many: {many[0] / few[0]:.1f} times the time and {many[1] / few[1]:.1f} the memory"
        )


if __name__ == "__main__":
    main()
