"""The whole of `mubeta train`, start-up included, beside an earlier commit's in the same run.

It trains `auto` on 120 simulated Daisy trials of three classes. Both use the installed libraries.
"""

import argparse
import compileall
import os
import resource
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.simulated import MUBETA
from mubeta._recordings.bdf_writer import write_bdf
from mubeta._simulator import simulate_run

ROOT = Path(__file__).parents[1]
PACKAGES = ("edge", "trainer")


def cost_s(tree, recording):
    """Return the time on the clock, and that of the processor with all children."""
    paths = {"PYTHONPATH": os.pathsep.join(str(tree / package) for package in PACKAGES)}
    words = [*MUBETA, "train", recording, "-o", recording.with_suffix(".onnx")]
    before = time.perf_counter(), sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    subprocess.run(words, env=os.environ | paths, capture_output=True, check=True)
    after = time.perf_counter(), sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    return np.subtract(after, before)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--against", default="a575503", help="default: the first release")
    parser.add_argument("--rounds", type=int, default=3)
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        earlier, recording = Path(name), Path(name, "run.bdf")
        archive = subprocess.check_output(["git", "archive", args.against, *PACKAGES], cwd=ROOT)
        subprocess.run(["tar", "-x"], input=archive, cwd=earlier, check=True)
        for folder in (tree / package for tree in (earlier, ROOT) for package in PACKAGES):
            compileall.compile_dir(folder, quiet=1)
        write_bdf(recording, simulate_run("daisy", ("left", "right", "rest"), 40))
        rounds = [[cost_s(tree, recording) for tree in (ROOT, earlier)] for _ in range(args.rounds)]
    for now, then in rounds:
        print(f"{now[0]:.1f} s against {then[0]:.1f} s")
    ratios = np.median([now / then for now, then in rounds], axis=0)
    print(f"{ratios[0]:.2f} of {args.against}'s time, and {ratios[1]:.2f} of its processor time")


if __name__ == "__main__":
    main()
