"""CPU per decision of the exported C on this computer, beside MNE's live loop.

Run as `python -m benchmarks.c_decoder [MODEL...]`. With no model, it trains some on simulated EEG.
"""

import argparse
import os
import statistics
import tempfile
from collections.abc import Callable
from pathlib import Path

from benchmarks.peers import cpu_us_per_decision, mne_loop, noise_chunks
from benchmarks.simulated import simulated_model
from mubeta._firmware import selftest
from mubeta._firmware.export import export_c
from mubeta._model.file import Model, read_model
from tests.support.c_builds import Host

TIMER = Path(__file__).parent / "c" / "timer.c"
GCC = Host("gcc", ("-std=c99", "-O3", "-march=native", "-flto"))
N_ROUNDS = 5
N_HOPS = 400
LEAST_RATIO_FOR_FBCSP = 30


def c_cpu_us_per_decision(model_path: str | os.PathLike[str]) -> float:
    """Export a model, build it for this processor, and return the median of a few timings."""
    with tempfile.TemporaryDirectory() as scratch:
        time_c = _c_timer(read_model(model_path), Path(scratch))
        return statistics.median(time_c() for _ in range(N_ROUNDS))


def _c_timer(model: Model, scratch: Path) -> Callable[[], float]:
    export_c(model, scratch / "c")
    executable = GCC.build(scratch / "c", [TIMER], scratch / "timer")
    # A clean signal costs most, since only then does the decoder adapt and weigh commands.
    clean_noise(model, N_HOPS).T.astype("i4").tofile(scratch / "counts.bin")
    return lambda: float(GCC.run(executable, cwd=scratch)) / 1000


def clean_noise(model, n_hops):
    """Return counts, shape (n_channels, n), in which this model finds no fault."""
    n_samples, amplitude = n_hops * model.card.hop_samples, selftest._clean_amplitude(model)
    return selftest._counts(model.card, [selftest.Scene(n_samples, selftest._OFFSET, amplitude)])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", type=Path, metavar="MODEL")
    args = parser.parse_args()
    print(f"{'Model':16} {'C, µs':>7} {'MNE, µs':>8} {'Ratio':>6}")
    with tempfile.TemporaryDirectory() as scratch:
        simulated = (simulated_model(Path(scratch), method) for method in ("fbcsp", "auto"))
        for path in args.models or simulated:
            model = read_model(path)
            shape = len(model.card.channels), model.card.sampling_rate
            time_c, push = _c_timer(model, Path(scratch)), mne_loop(*shape)
            chunks = noise_chunks(*shape)
            # Taken in turns, so that a busy spell slows both alike.
            rounds = [(time_c(), cpu_us_per_decision(push, chunks)) for _ in range(N_ROUNDS)]
            c_us, mne_us = map(statistics.median, zip(*rounds, strict=True))
            print(f"{path.stem:16} {c_us:7.1f} {mne_us:8.0f} {mne_us / c_us:6.0f}", flush=True)
    print(f"The target for fbcsp is a ratio of at least {LEAST_RATIO_FOR_FBCSP}.")


if __name__ == "__main__":
    main()
