"""A day of 16-channel simulated EEG through each engine: memory, overflow and drift.

The same ten minutes repeat, so a decoder that does not drift gives the same decisions in the last
round as in the third, by when it has forgotten its start.
"""

import argparse
import os
import tempfile
from pathlib import Path

import numpy as np

import mubeta
from benchmarks.simulated import simulated_model
from mubeta._simulator import simulate_run

ROUND_S = 600
SETTLED_ROUND = 2


def resident_mb():
    pages = int(Path("/proc/self/statm").read_text().split()[1])
    return pages * os.sysconf("SC_PAGE_SIZE") / 2**20


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=int, default=24)
    n_rounds = parser.parse_args().hours * 3600 // ROUND_S
    run = simulate_run("daisy", trials=50, seed=1)
    chunks = np.array_split(run.samples_uv[:, : round(ROUND_S * run.sampling_rate)], 600, axis=1)
    with tempfile.TemporaryDirectory() as folder:
        path = simulated_model(Path(folder), "auto", "daisy")
        for engine in ("float", "fixed"):
            decoder = mubeta.Decoder(path, engine)
            for index in range(n_rounds):
                left = np.array([d.probabilities["left"] for c in chunks for d in decoder.push(c)])
                if index == SETTLED_ROUND:
                    settled, settled_mb = left, resident_mb()
            print(
                f"{engine}: memory grew by {resident_mb() - settled_mb:.1f} MB; the last round's "
                f"probabilities are within {abs(left - settled).max():.1e} of the third's"
            )


if __name__ == "__main__":
    main()
