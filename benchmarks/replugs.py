"""Whether `run` leaks, or gives a stale command, when its dongle is pulled a thousand times.

Run as `python -m benchmarks.replugs --driver serial`, on Linux. The board is a fake Cyton that
plays a simulated person ten times too fast, and is pulled at random moments. The serial driver
takes about 20 minutes, and BrainFlow an hour.
"""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

from benchmarks.simulated import simulated_model
from mubeta import Decoder
from mubeta._base.arrays import Floats
from mubeta._simulator import simulate_run
from tests.support.fake_cyton import RATE, FakeCyton
from tests.support.live_run import JsonProcess, live_run

SPEED = 10
MOST_PLUGGED_S = 1.0
IN_FLIGHT_S = 0.25  # what had reached the port before the pull may take this long to come out
RESOURCES = ("Memory, MB", "Descriptors", "Threads", "Processes")


def resources(pid: int) -> list[float]:
    family = [psutil.Process(pid), *psutil.Process(pid).children(recursive=True)]
    return [
        sum(process.memory_info().rss for process in family) / 1e6,
        sum(process.num_fds() for process in family),
        sum(process.num_threads() for process in family),
        len(family),
    ]


def replug(fake: FakeCyton, run: JsonProcess, window_s: float, next_uv: Floats) -> int:
    """Pull the dongle and put it back. Return how many commands were late, or spanned the gap."""
    n_messages = len(run.messages)
    fake.unplug()
    pulled_s = time.monotonic()
    run.wait_until(lambda: any("Trying to reconnect" in each for each in run.messages[n_messages:]))
    time.sleep(0.05)
    n_before = len(run.objects)
    late = [
        decision
        for decision, arrival_s in zip(run.objects[-20:], run.arrivals_s[-20:], strict=True)
        if arrival_s > pulled_s + IN_FLIGHT_S
    ]
    fake.samples = next_uv
    fake.plug()
    run.wait_until(lambda: run.objects[n_before:])
    fresh_from_s = run.objects[n_before]["time"] + window_s - 0.1
    run.wait_until(lambda: run.objects[-1]["time"] >= fresh_from_s)
    spanning = [each for each in run.objects[n_before:] if each["time"] < fresh_from_s]
    return sum(each["command"] is not None for each in late + spanning)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--times", type=int, default=1000)
    parser.add_argument("--driver", choices=("serial", "brainflow"), default="serial")
    args = parser.parse_args()
    random, eeg_uv = np.random.default_rng(0), simulate_run(skill=1, seed=1).samples_uv
    with tempfile.TemporaryDirectory() as folder:
        model, port = simulated_model(Path(folder), "auto"), Path(folder, "port")
        window_s, n_stale = Decoder(model).window_s, 0
        with (
            FakeCyton(port, eeg_uv, speed=SPEED) as fake,
            live_run(model, "cyton", port, "--driver", args.driver, "--baseline", 0) as run,
        ):
            run.wait_until(lambda: run.objects)
            print(f"{'Replugs':>8}" + "".join(f"{name:>13}" for name in RESOURCES))
            for count in range(1, args.times + 1):
                start = random.integers(eeg_uv.shape[1] - 20 * RATE)
                time.sleep(random.uniform(0, MOST_PLUGGED_S))
                n_stale += replug(fake, run, window_s, eeg_uv[:, start:])
                if count % max(args.times // 10, 1) == 0:
                    time.sleep(0.5)  # until the last link's threads have ended
                    row = "".join(f"{figure:13.1f}" for figure in resources(run.process.pid))
                    print(f"{count:8}{row}", flush=True)
    n_commands = sum(each["command"] is not None for each in run.objects)
    print(f"{n_commands} commands, of which {n_stale} were from stale samples.")


if __name__ == "__main__":
    main()
