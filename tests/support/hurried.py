"""A command in a process of its own, with a simulated board that runs fast and can be unplugged."""

import os
import random
import re
import signal
import subprocess
import sys
import tempfile
import threading
import time
from functools import partial
from pathlib import Path
from types import SimpleNamespace

from mubeta._boards import simulated
from mubeta._cli.main import main
from mubeta._live import cued_run
from mubeta._simulator import SimulatedPerson
from mubeta._web import page
from tests.support.boards import PATIENCE_S, wait_until


def hurry(speed, patch=setattr):
    """Make the simulated board's clock run `speed` times too fast, and take chance out of a run."""
    clock = SimpleNamespace(
        monotonic=lambda: speed * time.monotonic(),
        sleep=lambda seconds: time.sleep(max(seconds / speed, 0.004)),
    )
    patch(simulated, "time", clock)
    patch(simulated, "secrets", SimpleNamespace(randbits=lambda bits: 7))
    if skill := os.environ.get("SIMULATED_SKILL"):
        patch(simulated, "SimulatedPerson", partial(SimulatedPerson, skill=float(skill)))
    patch(cued_run, "Random", lambda: random.Random(7))
    patch(cued_run, "SHOW_WITHIN_S", PATIENCE_S)


def hurried_command(speed, *words, orders=os.devnull):
    """Return the arguments for `subprocess.Popen`."""
    paths = [str(Path(__file__).parents[2]), *filter(None, [os.environ.get("PYTHONPATH")])]
    return {
        "args": [sys.executable, "-m", __name__, str(speed), orders, *map(str, words)],
        "env": os.environ | {"PYTHONPATH": os.pathsep.join(paths), "TERM": "xterm"},
    }


class Hurried:
    """The running command. `out` and `err` hold what it has printed so far."""

    def __init__(self, *words, speed, cwd):
        self.out = self.err = ""
        self._orders = tempfile.NamedTemporaryFile(delete=False, buffering=0)  # noqa: SIM115
        self.process = subprocess.Popen(
            **hurried_command(speed, *words, orders=self._orders.name),
            cwd=cwd,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
        )
        pipes = {"out": self.process.stdout, "err": self.process.stderr}
        self._readers = [threading.Thread(target=self._read, args=pair) for pair in pipes.items()]
        for reader in self._readers:
            reader.start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill()
        self._orders.close()
        Path(self._orders.name).unlink()

    @property
    def link(self):
        return self.says(r"http://\S+")[0]

    def says(self, pattern):
        wait_until(lambda: re.search(pattern, self.err) or not self._readers[1].is_alive())
        found = re.search(pattern, self.err)
        assert found, self.err
        return found

    def unplug(self):
        self._orders.write(b"unplug\n")

    def plug(self):
        self._orders.write(b"plug\n")

    def rail_first_input(self):
        self._orders.write(b"rail\n")

    def kill(self):
        self.process.kill()
        self.end()

    def end(self, signal_number=None):
        """Wait for the exit status, after sending a signal if one is given."""
        if signal_number and sys.platform == "win32":  # there, sending one kills outright
            self._orders.write(b"%d\n" % signal_number)
        elif signal_number:
            self.process.send_signal(signal_number)
        status = self.process.wait(PATIENCE_S)
        for reader in self._readers:
            reader.join()
        return status

    def _read(self, name, pipe):
        with pipe:
            for line in pipe:
                setattr(self, name, getattr(self, name) + line)


def rail(board, row):
    """Hold an input of a simulated board at its limit, until `board._generate` is deleted."""
    generate = board._generate

    def railed(first, end):
        samples_uv = generate(first, end)
        samples_uv[row] = board.rail_uv
        return samples_uv

    board._generate = railed


def _follow_orders(orders_path):
    boards, start = [], simulated.SimulatedBoard.__init__

    def start_and_note(board, **options):
        start(board, **options)
        boards.append(board)

    def follow():
        with Path(orders_path).open() as orders:
            while True:
                if (order := orders.readline().strip()).isdecimal():
                    signal.raise_signal(int(order))
                elif order == "rail":
                    rail(boards[-1], row=0)
                elif order:
                    getattr(boards[-1], order)()
                time.sleep(0.02)

    simulated.SimulatedBoard.__init__ = start_and_note
    threading.Thread(target=follow, daemon=True).start()


if __name__ == "__main__":
    hurry(float(sys.argv[1]))
    if sys.argv[3] == "start":
        from tests.support.quick import shorten_scoring

        shorten_scoring()
    if not os.environ.get("EVERY_PAGE_UPDATE"):
        page._UPDATE_S = 0.1  # fewer redraws make a browser's test cheaper
    _follow_orders(sys.argv[2])
    sys.exit(main(sys.argv[3:]))
