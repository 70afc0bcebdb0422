"""The output of `--serial`: a line of text for each command and hold, as for an Arduino."""

import contextlib
import logging
import math
import os
import threading
import time

import serial

from mubeta._base.advice import advice
from mubeta._base.console import printable
from mubeta._base.errors import InputError
from mubeta._boards.ports import open_locked, port_path, usb_ports
from mubeta._decoding.decision import Decision
from mubeta._outputs.output import HoldLimit, Output

_log = logging.getLogger(__name__)

USUAL_BAUD = 9600
BOOT_S = 2.0  # opening its port resets an Arduino, whose bootloader consumes input for this long
_POLL_S = 0.5  # how often the port is emptied, or an unplugged device is looked for


class SerialOutput(Output):
    """Writes to "PORT[@BAUD]", and reopens the port whenever its device is plugged in again.

    Nothing is queued for a device that is away, starting or not reading: a late command would move
    something that the person no longer means to move.

    With a `longest_hold_s`, each decision that holds a class adds the line "hold:CLASS", and the
    end of the hold adds "hold:".
    """

    def __init__(
        self, target: str, board_port: str | None, longest_hold_s: float | None = None
    ) -> None:
        name, at, baud = target.partition("@")
        if not name or (at and not (baud.isdecimal() and 50 <= int(baud) <= 4_000_000)):
            raise InputError(
                advice("option", name="serial")
                + f" cannot read {target!r}. Write it like /dev/ttyACM0 or COM4@115200."
            )
        self._name, self._baud = port_path(name), int(baud or USUAL_BAUD)
        self._board_port = board_port
        self._limit = HoldLimit(longest_hold_s) if longest_hold_s else None
        self._is_holding = False
        self._identity = usb_ports().get(_real(self._name))
        self._ready_at_s = math.inf
        self._closed = threading.Event()
        self._port = self._open(self._name)
        self._monitor = threading.Thread(target=self._keep_open, name="serial", daemon=True)
        self._monitor.start()

    @property
    def trouble(self) -> str:
        if math.isinf(self._ready_at_s):
            return f"{self._name} is unplugged, and gets nothing until it is back."
        return ""

    def send(self, decision: Decision) -> None:
        lines = [] if decision.command is None else [decision.command]
        held = self._held(decision)
        if held is not None or self._is_holding:
            lines.append(f"hold:{held or ''}")
            self._is_holding = held is not None
        if lines and not self._write(lines) and decision.command is not None:
            _log.warning(
                "%s is away, starting or not reading, so a command was dropped.", self._name
            )

    def send_at_once(self, decision: Decision) -> bool:
        return decision.command is None and self._held(decision) is None and not self._is_holding

    def release(self) -> None:
        if self._is_holding:
            self._is_holding = False
            self._write(["hold:"])

    def close(self) -> None:
        self._closed.set()
        self._monitor.join()

    def _held(self, decision: Decision) -> str | None:
        return self._limit.held(decision) if self._limit else None

    def _write(self, lines: list[str]) -> bool:
        """Write the lines if the device is ready for them, and return whether it was."""
        port = self._port
        with contextlib.suppress(OSError, TypeError):  # TypeError if another thread closes the port
            if time.monotonic() >= self._ready_at_s and not port.out_waiting:
                port.write("".join(f"{printable(line)}\n" for line in lines).encode())
                return True
        return False

    def _open(self, path: str) -> serial.Serial:
        if self._board_port and _real(path) == _real(self._board_port):
            raise InputError(f"{path} is the headset's own port. Choose that of the other device.")
        port = open_locked(path, self._baud, device="device", option="--serial")
        self._ready_at_s = time.monotonic() + BOOT_S
        return port

    def _keep_open(self) -> None:
        while not self._closed.is_set():
            try:
                # Discard what the device prints. A board with native USB stalls if nobody reads.
                while not self._closed.wait(_POLL_S):
                    self._port.read(self._port.in_waiting)
            except OSError:
                _log.warning("%s was lost. Until it is back, it gets nothing.", self._name)
            self._ready_at_s = math.inf
            self._port.close()  # while the old port is open, the device would return renamed
            self._wait_for_device()
        self._port.close()

    def _wait_for_device(self) -> None:
        while not self._closed.wait(_POLL_S):
            if path := self._find_device():
                with contextlib.suppress(InputError, OSError):
                    self._port = self._open(path)
                    _log.info("%s is back.", self._name)
                    return

    def _find_device(self) -> str | None:
        """Return the port of the same USB device, since another may have taken its name."""
        if self._identity is None:
            return self._name
        same = [path for path, identity in usb_ports().items() if identity == self._identity]
        if _real(self._name) in same:
            return self._name
        return same[0] if len(same) == 1 and self._identity.serial_number else None


def _real(path: str) -> str:
    return os.path.realpath(path) if os.path.lexists(path) and os.name == "posix" else path
