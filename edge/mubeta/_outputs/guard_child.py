"""The guard process: it turns keys or pins on, and turns them off however its parent ends.

This is a script, and imports nothing of the package mubeta, so that it starts quickly and stays
small. Its first argument names a module beside it, whose `open_device` gets the other arguments.
The guard answers "ready" or "failed", with a remark. Each line of its input is then one of these:

    press SECONDS NAME...   Turn off what is on, and turn these keys or pins on for SECONDS.
    hold SECONDS NAME...    The same, but if these are on already, only extend their time.
    release                 Turn off what is on.
    show STATUS             Pass the decoder's status to the device.
"""

import importlib
import os
import queue
import signal
import sys
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Protocol, TextIO


class Device(Protocol):
    """What `open_device` returns. For a device that cannot be opened, it raises RuntimeError."""

    warning: str

    def switch(self, name: str, on: bool) -> None:
        """Turn a key or a pin on or off."""

    def start(self, report: Callable[[str], None]) -> None:
        """Start the device's background work, if any. `report` sends a line to the parent."""

    def show(self, status: str) -> None: ...

    def close(self) -> None: ...


def main(module: str, *arguments: str) -> None:
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)  # the guard stops only when its input ends
    reports = os.dup(1)
    os.dup2(2, 1)  # Xlib prints warnings to standard output, which would corrupt the reports

    def report(line: str) -> None:
        os.write(reports, f"{' '.join(line.split())}\n".encode(errors="replace"))

    sys.path.append(str(Path(__file__).parent))
    try:
        device: Device = importlib.import_module(module).open_device(*arguments)
    except RuntimeError as error:
        report(f"failed {error}")
        return
    try:
        report(f"ready {device.warning}")
        device.start(report)
        serve(device, sys.stdin)
    finally:
        device.close()


def serve(device: Device, requests: TextIO) -> None:
    """Handle each line of `requests`, and turn everything off when they end or an error occurs."""
    lines: queue.SimpleQueue[list[str] | None] = queue.SimpleQueue()
    on: list[str] = []

    def read_requests() -> None:
        try:
            for line in requests:
                lines.put(line.split())
        finally:
            lines.put(None)

    def turn_off() -> None:
        while on:
            device.switch(on.pop(), False)

    threading.Thread(target=read_requests, daemon=True).start()
    until_s = 0.0
    try:
        while True:
            if on and time.monotonic() >= until_s:
                turn_off()
            try:
                words = lines.get(timeout=max(until_s - time.monotonic(), 0) if on else None)
            except queue.Empty:
                continue
            match words:
                case None:
                    return
                case ["show", status]:
                    device.show(status)
                case ["hold", seconds, *names] if names == on:
                    until_s = time.monotonic() + float(seconds)
                case ["press" | "hold", seconds, *names]:
                    turn_off()
                    for name in names:
                        device.switch(name, True)
                        on.append(name)
                    until_s = time.monotonic() + float(seconds)
                case _:
                    turn_off()
    finally:
        turn_off()


if __name__ == "__main__":
    try:
        main(*sys.argv[1:])
    finally:
        os._exit(0)  # a normal exit needs standard input's lock, which the reader may hold
