"""Processor time and peak memory on much data, beside an earlier commit's in the same run.

Give the recordings of one person's days. Copies of them, each shifted and with a little noise,
make the larger sets. The trial files are simulated. Run it on Linux.
"""

import argparse
import compileall
import itertools
import os
import subprocess
import tempfile
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

import numpy as np

from benchmarks.simulated import MUBETA, process_cost
from mubeta import read_recording
from mubeta._recordings.bdf_writer import write_bdf
from mubeta._recordings.cut_trials import end_to_end
from mubeta._simulator import SimulatedPerson

ROOT = Path(__file__).parents[1]
PACKAGES = ("edge", "trainer")
LONG_S = 8 * 3600
N_COPIES = 10
N_TRIAL_FILES = 3000
TRIAL_SAMPLES = 1000


def write_copies(runs, folder):
    rng, paths = np.random.default_rng(0), []
    for copy, (number, run) in itertools.product(range(N_COPIES), enumerate(runs)):
        n_dropped = 37 * copy  # so that no copy is refused as the same run
        samples_uv = run.samples_uv[:, n_dropped:] + rng.normal(
            size=run.samples_uv[:, n_dropped:].shape
        )
        cues = (replace(c, onset_s=c.onset_s - n_dropped / run.sampling_rate) for c in run.cues)
        paths.append(folder / f"copy-{copy}-{number:03}.bdf")
        write_bdf(paths[-1], replace(run, samples_uv=samples_uv, cues=tuple(cues)))
    return paths


def write_long(runs, path):
    n_runs = round(LONG_S / np.mean([run.duration_s for run in runs]))
    write_bdf(
        path, replace(end_to_end([*itertools.islice(itertools.cycle(runs), n_runs)]), cuts=())
    )
    return path


def write_trial_files(count, folder):
    folder.mkdir()
    person = SimulatedPerson("cyton", seed=0)
    for number, label in enumerate(np.random.default_rng(0).choice(["left", "right"], count)):
        trial_uv = person.generate(TRIAL_SAMPLES, label).T
        np.savetxt(folder / f"{label}_{number}.csv", trial_uv, "%.2f", ",")
    return [folder, "--label-from", "file", "--board", "cyton"]


def commands(paths, folder):
    """Return each row's arguments, and whether the earlier commit runs it too."""
    runs = [read_recording(path) for path in paths]
    copies, long = write_copies(runs, folder), write_long(runs, folder / "long.bdf")
    few, many = (
        write_trial_files(n, folder / str(n)) for n in (N_TRIAL_FILES // 10, N_TRIAL_FILES)
    )
    model, other = "model.onnx", ["-o", "other.onnx"]
    return {
        "train": (["train", *paths, "-o", model], True),
        "train, ten times as much": (["train", *copies, *other], False),
        f"train, {N_TRIAL_FILES // 10} files": (["train", *few, *other], False),
        f"train, {N_TRIAL_FILES} files": (["train", *many, *other], False),
        "info, 8 hours": (["info", long], True),
        "convert, 8 hours": (["convert", long, "-o", "converted.bdf"], True),
        "evaluate, 8 hours": (["evaluate", model, long], True),
        "replay, 8 hours": (["replay", model, long, "--json"], True),
        "tune, ten runs": (["tune", model, *copies[-10:], "-o", "tuned.onnx"], True),
    }


def cost(tree, words, folder):
    """Run a command of the code in `tree`, in a folder that only that code writes in."""
    folder.mkdir(exist_ok=True)
    os.chdir(folder)
    with patch.dict(os.environ, PYTHONPATH=os.pathsep.join(str(tree / name) for name in PACKAGES)):
        return process_cost(*MUBETA, *words)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recordings", nargs="+", type=lambda text: Path(text).resolve())
    parser.add_argument("--against", default="b4d529e", help="default: %(default)s")
    parser.add_argument("--only", default="", help="run just the rows whose names hold this text")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        archive = subprocess.check_output(["git", "archive", args.against, *PACKAGES], cwd=ROOT)
        subprocess.run(["tar", "-x"], input=archive, cwd=folder, check=True)
        for tree, package in itertools.product((folder, ROOT), PACKAGES):
            compileall.compile_dir(tree / package, quiet=1)
        for row, (words, has_peer) in commands(args.recordings, folder).items():
            if row != "train" and args.only not in row:  # the first row makes the others' model
                continue
            now = cost(ROOT, words, folder / "now")
            text = f"{row:26}{now.processor_s:6.0f} s {now.peak_mb:5.0f} MB"
            if has_peer:
                then = cost(folder, words, folder / "then")
                text += f"; {args.against}: {then.processor_s:4.0f} s {then.peak_mb:5.0f} MB"
                text += f"; {now.processor_s / then.processor_s:.2f} of its time"
            print(text, flush=True)
        os.chdir(ROOT)


if __name__ == "__main__":
    main()
