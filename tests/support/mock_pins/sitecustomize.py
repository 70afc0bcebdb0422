"""Gives the guard process gpiozero's mock pins, which a test can watch through files.

tests/support/pins.py puts this folder on the path of every process that the test starts.
"""

import os
import sys
import time
from pathlib import Path


def use_mock_pins(folder):
    from gpiozero import Device
    from gpiozero.pins.mock import MockFactory, MockPin

    class WatchedPin(MockPin):
        def _change_state(self, value):
            is_change = super()._change_state(value)
            if is_change and self.function == "output":
                with (folder / "changes").open("a") as file:
                    print(self.info.name.removeprefix("GPIO"), int(value), time.time(), file=file)
            return is_change

        def _get_state(self):
            return False if (folder / f"{self.info.name} grounded").exists() else self._state

    Device.pin_factory = MockFactory(pin_class=WatchedPin)


if "pins_child" in sys.orig_argv:
    use_mock_pins(Path(os.environ["MOCK_PINS"]))
