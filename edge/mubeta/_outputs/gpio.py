"""A pin for each command, on a Raspberry Pi."""

import logging
import warnings
from collections.abc import Sequence
from typing import Any

from mubeta._decoding.decision import Decision
from mubeta._errors import InputError
from mubeta._imports import import_extra
from mubeta._outputs.output import Output, read_wiring

_log = logging.getLogger(__name__)

PULSE_S = 0.5


class GpioOutput(Output):
    """Raises a command's pin for `pulse_s`. `wiring` is like "left=17,right=27", in BCM numbers.

    No two pins are ever high together, so they can drive the two sides of a motor bridge. A pulse
    ends by its own timer, even if nothing else runs.
    """

    def __init__(self, wiring: str, classes: Sequence[str], pulse_s: float) -> None:
        numbers = _pin_numbers(wiring, classes)
        gpiozero = import_extra("gpiozero", extra="gpio", purpose="GPIO")
        self._pulse_s = pulse_s
        self._pins: dict[str, Any] = {}
        # Why gpiozero could not use lgpio, it says only in a warning.
        with warnings.catch_warnings(record=True, action="always") as caught:
            try:
                for label, number in numbers.items():
                    self._pins[label] = gpiozero.DigitalOutputDevice(number)
            except Exception as error:  # each of gpiozero's back ends has its own kinds
                self.close()
                reasons = "; ".join([str(error), *_about_lgpio(caught)])
                raise InputError(
                    f"Cannot drive the pins ({reasons}). --gpio needs a Raspberry Pi, the package "
                    "lgpio, a user in the group gpio, a working folder that lgpio may write in, "
                    "and the BCM numbers of pins that are free."
                ) from error
        for reason in _about_lgpio(caught):
            _log.warning("%s. A Pi 5's pins work through lgpio only.", reason.rstrip("."))

    def send(self, decision: Decision) -> None:
        if decision.command is None:
            return
        self._lower(but=decision.command)
        if decision.command in self._pins:
            self._pins[decision.command].blink(on_time=self._pulse_s, off_time=0, n=1)

    def send_at_once(self, decision: Decision) -> bool:
        return decision.command is None

    def release(self) -> None:
        self._lower()

    def close(self) -> None:
        self._lower()
        while self._pins:
            self._pins.popitem()[1].close()

    def _lower(self, but: str | None = None) -> None:
        for label, pin in self._pins.items():
            if label != but:
                pin.off()


def _about_lgpio(caught: Sequence[warnings.WarningMessage]) -> list[str]:
    return [str(each.message) for each in caught if "from lgpio" in str(each.message)]


def _pin_numbers(wiring: str, classes: Sequence[str]) -> dict[str, int]:
    numbers: dict[str, int] = {}
    example = "left=17,right=27"
    for label, pin in read_wiring(wiring, classes, option="--gpio", example=example).items():
        if not pin.isdecimal():
            raise InputError(f"--gpio cannot read the pin {pin!r}. Write it like {example}.")
        if int(pin) in numbers.values():
            raise InputError(f"--gpio repeats the pin {pin}. Give each class its own.")
        numbers[label] = int(pin)
    return numbers
