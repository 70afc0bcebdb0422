"""The pins of the guard process, guard_child.py. It imports nothing of the package mubeta."""

import contextlib
import threading
import time
import warnings
from collections.abc import Callable
from typing import Any

_TICK_S = 0.05  # how often the status pin is set and the pause pin is read
_STATUS_LEASE_S = 1.0  # with no status for this long, the decoder has stalled or lost its board
# For each status, whether the pin is high in each tick of one period.
_PATTERNS = {
    "ready": [True],
    "baseline": [True] * 10 + [False] * 10,
    "fault": [True] * 2 + [False] * 2,
    "paused": [False],
}


class Pins:
    """The guard's `Device` for a Raspberry Pi's pins. Their names are their BCM numbers."""

    warning = ""

    def __init__(self) -> None:
        self.outputs: dict[str, Any] = {}
        self.status_pin: Any = None
        self.pause_pin: Any = None
        self._status, self._shown_at_s = "paused", 0.0
        self._closing = threading.Event()
        self._ticker: threading.Thread | None = None

    def switch(self, name: str, on: bool) -> None:
        self.outputs[name].value = on

    def start(self, report: Callable[[str], None]) -> None:
        if self.status_pin or self.pause_pin:
            self._ticker = threading.Thread(target=self._tick, args=[report], daemon=True)
            self._ticker.start()

    def show(self, status: str) -> None:
        self._shown_at_s, self._status = time.monotonic(), status

    def close(self) -> None:
        self._closing.set()
        if self._ticker:
            self._ticker.join()
        for pin in filter(None, [*self.outputs.values(), self.status_pin]):
            pin.off()
            pin.close()
        if self.pause_pin:
            self.pause_pin.close()

    def _tick(self, report: Callable[[str], None]) -> None:
        n_ticks, was_closed = 0, None
        while not self._closing.wait(_TICK_S):
            n_ticks += 1
            if self.status_pin:
                status = self._status
                if status != "paused" and time.monotonic() - self._shown_at_s > _STATUS_LEASE_S:
                    status = "fault"
                self.status_pin.value = _PATTERNS[status][n_ticks % len(_PATTERNS[status])]
            if self.pause_pin and (is_closed := self.pause_pin.is_active) != was_closed:
                was_closed = is_closed
                with contextlib.suppress(OSError):  # the parent has ended
                    report("closed" if is_closed else "open")


def open_device(status: str, pause: str, *outputs: str) -> Pins:
    """Claim pins by their BCM numbers. The status pin and the pause pin may be "" for none."""
    pins = Pins()
    # gpiozero gives its reason for not using lgpio only in a warning.
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            from gpiozero import DigitalOutputDevice, InputDevice

            for number in outputs:
                pins.outputs[number] = DigitalOutputDevice(int(number))
            if status:
                pins.status_pin = DigitalOutputDevice(int(status))
            if pause:
                pins.pause_pin = InputDevice(int(pause), pull_up=True)
        except Exception as error:  # each of gpiozero's back ends raises its own types of error
            pins.close()
            raise RuntimeError(
                f"The cause: {'; '.join([str(error).rstrip('.'), *_lgpio_warnings(caught)])}. Pins "
                "need a Raspberry Pi, the package lgpio, a user in the group gpio, a working "
                "folder that lgpio may write in, and the BCM numbers of pins that are free."
            ) from error
    if reasons := _lgpio_warnings(caught):
        pins.warning = f"{'; '.join(reasons)}. A Pi 5's pins work through lgpio only."
    return pins


def _lgpio_warnings(caught: list[warnings.WarningMessage]) -> list[str]:
    messages = (str(each.message).rstrip(".") for each in caught)
    return [message for message in messages if "from lgpio" in message]
