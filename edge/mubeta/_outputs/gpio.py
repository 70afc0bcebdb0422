"""A Raspberry Pi's pins: one for each command, one that shows the status, and one that pauses."""

import contextlib
import importlib.util
import logging
import threading
from collections.abc import Sequence

from mubeta._base.errors import InputError
from mubeta._base.imports import missing_extra
from mubeta._decoding.decision import Decision
from mubeta._outputs.guard import Guard, GuardedOutput
from mubeta._outputs.output import read_wiring

_log = logging.getLogger(__name__)

PULSE_S = 0.5
LAST_PIN = 53  # in BCM numbers
_EXAMPLE = "left=17,right=27"
_PULLED_UP_PINS = (2, 3)  # the I²C pins, which have pull-up resistors on the circuit board
# The processor starts with pull-ups on 0 to 8. The serial console holds 14 high, and pulls 15 up.
_HIGH_AT_BOOT_PINS = (*range(9), 14, 15)
_SAFER_PINS = "Use a pin that starts low, such as 17, 27 or 22."


class GpioOutput(GuardedOutput):
    """Sets a command's pin high. `wiring` is like "left=17,right=27" (BCM numbers), or None.

    No two commands' pins are ever high together, so they can drive the two sides of a motor bridge.
    The `status_pin` is for an LED. The `pause_pin` pauses all outputs while it is tied to ground.
    """

    def __init__(
        self,
        wiring: str | None,
        classes: Sequence[str],
        pulse_s: float,
        longest_hold_s: float | None = None,
        *,
        status_pin: int | None = None,
        pause_pin: int | None = None,
    ) -> None:
        pins = {} if wiring is None else _command_pins(wiring, classes)
        others = ["" if pin is None else str(pin) for pin in (status_pin, pause_pin)]
        self._arguments = [*others, *pins.values()]
        for pin in filter(None, self._arguments):
            if self._arguments.count(pin) > 1:
                raise InputError(f"The wiring repeats the pin {pin}. Give each job its own pin.")
        numbers = [int(pin) for pin in pins.values()]
        if longest_hold_s and (pulled_up := set(numbers) & set(_PULLED_UP_PINS)):
            raise InputError(
                f"GPIO {min(pulled_up)} cannot hold a command: its pull-up resistor makes it high "
                f"whenever mubeta is not running, as if the hold never ended. {_SAFER_PINS}"
            )
        if importlib.util.find_spec("gpiozero") is None:
            raise missing_extra("gpiozero", extra="gpio", purpose="GPIO")
        super().__init__(self._start_guard(), pins, pulse_s, longest_hold_s)
        for number in [*numbers, status_pin]:
            _warn_if_high_when_undriven(number)
        self._shows_status = status_pin is not None
        self._is_switch_closed = pause_pin is not None and self._guard.next_report() == "closed"
        self._is_guard_lost = False
        self.read_pause_switch = self._read_pause_switch
        threading.Thread(target=self._read_guard_reports, name="pins", daemon=True).start()

    def send(self, decision: Decision) -> None:
        super().send(decision)
        if self._shows_status:
            usual = "baseline" if decision.baseline_left_s else "ready"
            self._guard.tell(f"show {usual if decision.quality == 'ok' else 'fault'}")

    def send_at_once(self, decision: Decision) -> bool:
        return not self._shows_status and super().send_at_once(decision)

    def pause_changed(self, *, paused: bool) -> None:
        self.release()
        self._guard.tell(f"show {'paused' if paused else 'fault'}")  # until a decision comes

    def close(self) -> None:
        if not self._guard.is_running:  # it was killed, so a new guard must set the pins low
            with contextlib.suppress(InputError):
                self._start_guard().close()
        super().close()

    def _start_guard(self) -> Guard:
        return Guard("pins_child", *self._arguments, failure="Cannot drive the pins.")

    def _read_guard_reports(self) -> None:
        while report := self._guard.next_report():
            self._is_switch_closed = report == "closed"
        self._is_guard_lost = True

    def _read_pause_switch(self) -> bool:
        if self._is_guard_lost:
            raise InputError("The process that drives the pins has ended. Start the run again.")
        return self._is_switch_closed


def _warn_if_high_when_undriven(pin: int | None) -> None:
    if pin in _HIGH_AT_BOOT_PINS:
        when = "whenever mubeta is not running" if pin in _PULLED_UP_PINS else "when the Pi boots"
        _log.warning(
            "GPIO %d is high %s, so whatever is wired to it is on then. %s", pin, when, _SAFER_PINS
        )


def _command_pins(wiring: str, classes: Sequence[str]) -> dict[str, str]:
    pins = read_wiring(wiring, classes, option="--gpio", example=_EXAMPLE)
    for pin in pins.values():
        if not (pin.isdecimal() and len(pin) < 4):
            raise InputError(f"--gpio cannot read the pin {pin!r}. Write it like {_EXAMPLE}.")
    return {label: str(int(pin)) for label, pin in pins.items()}
