"""What all of `run` costs, beside the script of BrainFlow, SciPy and MNE that it replaces.

Run as `python -m benchmarks.live_cost`, on Linux. The board is a fake Cyton that plays a simulated
person in real time. Each figure is summed over a command's threads and children once its baseline
is over; the fake and the browser are not counted. The commands take turns, round after round.
"""

import argparse
import re
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import psutil

from benchmarks.simulated import MUBETA, simulated_model
from mubeta._simulator import simulate_run
from tests.support.browser import chromium
from tests.support.fake_cyton import FakeCyton
from tests.support.loopback import free_ports

SETTLE_S, BASELINE_S = 10, 3
PEER = "BrainFlow and MNE"
SCRIPT = """
import sys, time
from brainflow import BoardShim, BrainFlowInputParams
{}
BoardShim.disable_board_logger()
parameters = BrainFlowInputParams()
parameters.serial_port = sys.argv[1]
board = BoardShim(0, parameters)
board.prepare_session()
board.start_stream()
while True:
    time.sleep(0.1)
    if (samples := board.get_board_data()[1:9]).size:
        print(decode(samples), flush=True)
"""
DECODERS = {
    PEER: "from benchmarks.peers import mne_loop; decode = mne_loop(8, 250)",
    "BrainFlow and NumPy": "from benchmarks.peers import numpy_loop; decode = numpy_loop(8, 250)",
    "BrainFlow alone": "decode = len",
}


def on_processor(family: list[psutil.Process]) -> np.ndarray:
    """Return the seconds that the threads have run, and the times that they were started."""
    files = [file for each in family for file in Path(f"/proc/{each.pid}/task").glob("*/schedstat")]
    return np.sum([np.loadtxt(file)[::2] for file in files], axis=0) / [1e9, 1]


def measure(words: list[object], folder: Path, seconds: float) -> list[float]:
    """Return the share of a core, the wake-ups a second, and the memory (PSS) in MB."""
    log = folder / "log"
    with ExitStack() as stack:
        stack.enter_context(FakeCyton(folder / "port", simulate_run(seed=1).samples_uv))
        process = subprocess.Popen(
            [str(word) for word in words],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=stack.enter_context(log.open("w")),
        )
        stack.callback(process.wait)
        stack.callback(process.terminate)
        time.sleep(SETTLE_S)
        assert process.poll() is None, log.read_text()
        if "--web" in words:
            page = stack.enter_context(chromium()).new_page()
            page.goto(re.search(r"http://\S+", log.read_text())[0])
            time.sleep(2)
        family = [psutil.Process(process.pid), *psutil.Process(process.pid).children()]
        before = on_processor(family)
        time.sleep(seconds)
        share, wakes = (on_processor(family) - before) / seconds
        return [share, wakes, sum(each.memory_full_info().pss for each in family) / 1e6]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=20, help="for each command in a round")
    parser.add_argument("--rounds", type=int, default=3)
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder, port = Path(name), Path(name, "port")
        run = [*MUBETA, "run", simulated_model(folder, "auto"), "--board", "cyton", "--port", port]
        run += ["--json", "--baseline", BASELINE_S, "--driver"]
        commands = {
            name: [sys.executable, "-c", SCRIPT.format(decoder), port]
            for name, decoder in DECODERS.items()
        } | {
            "run, serial": [*run, "serial"],
            "run, serial, listening": [*run, "serial", "--listen", free_ports()],
            "run, BrainFlow": [*run, "brainflow"],
            "run, serial, page open": [*run, "serial", "--web", "--web-port", 0],
            "run, serial, fixed": [*run, "serial", "--engine", "fixed"],
            "run, serial, native": [*run, "serial", "--engine", "native"],
        }
        rounds = np.array(
            [
                [measure(words, folder, args.seconds) for words in commands.values()]
                for _ in range(args.rounds)
            ]
        )
    ratios = rounds[:, :, 0] / rounds[:, :1, 0]
    print(f"{'':24}{'Of a core':>10}{'Wakes/s':>9}{'MB':>6}  Against {PEER}, and its range")
    for row, (name, (share, wakes, megabytes)) in enumerate(
        zip(commands, np.median(rounds, axis=0), strict=True)
    ):
        least, usual, most = np.percentile(ratios[:, row], [0, 50, 100])
        print(
            f"{name:24}{share:10.2%}{wakes:9.0f}{megabytes:6.0f}  {usual:.2f} "
            f"({least:.2f} to {most:.2f})"
        )


if __name__ == "__main__":
    main()
