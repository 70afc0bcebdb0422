"""Finding and opening serial ports."""

import contextlib
import errno
import functools
import logging
import os
import re
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import serial

from mubeta._base.advice import advice
from mubeta._base.errors import InputError
from mubeta._boards.link import WAIT_S

_log = logging.getLogger(__name__)

USB_SERIAL_DEVICES = Path("/sys/bus/usb-serial/devices")


@dataclass(frozen=True)
class Dongle:
    """A kind of USB dongle. `alternative` is added to the message that none was found."""

    name: str
    usb_id: tuple[int, int]  # vendor and product
    alternative: str = ""


CYTON_DONGLE = Dongle("Cyton dongle", (0x0403, 0x6015))
GANGLION_DONGLE = Dongle(
    "Ganglion dongle",
    (0x2458, 0x0001),
    alternative=" For this computer's own Bluetooth, use --board ganglion_native.",
)


class UsbDevice(NamedTuple):
    usb_id: tuple[int, int]
    serial_number: str | None
    product: str | None


def usb_ports() -> dict[str, UsbDevice]:
    """Return the USB serial devices that are plugged in, by the paths of their ports."""
    from serial.tools import list_ports

    return {
        port.device: UsbDevice((port.vid, port.pid), port.serial_number, port.product)
        for port in sorted(list_ports.comports(), key=lambda port: port.device)
        if port.vid is not None and port.pid is not None
    }


def open_locked(path: str, baud: int, *, device: str, option: str) -> serial.Serial:
    """Open a port exclusively. An error names the `device`, and the `option` that chooses it."""
    try:
        return serial.Serial(path, baud, timeout=WAIT_S, write_timeout=1, exclusive=True)
    except (OSError, ValueError) as error:
        raise InputError(_explain(error, path, device, option)) from error


def open_port(path: str | None, dongle: Dongle) -> serial.Serial:
    """Open and lock the port at `path`, or with None that of the only dongle of this kind."""
    path = port_path(path) if path else _find(dongle)
    port = open_locked(path, 115_200, device=dongle.name, option="--port")
    if sys.platform == "linux":
        with contextlib.suppress(ValueError):  # not every kind of port has the setting
            port.set_low_latency_mode(True)
        _warn_of_latency_timer(USB_SERIAL_DEVICES / Path(path).resolve().name / "latency_timer")
    return port


def is_port_name(text: str) -> bool:
    return bool(re.match(r"(?i)[/\\]|com\d+$|tty|cu\.|rfcomm", text)) or os.path.lexists(text)


def port_path(text: str) -> str:
    """Return a port's name in the form that the operating system and BrainFlow need."""
    if re.fullmatch(r"(?i)com\d+", text):
        return text.upper()
    if re.fullmatch(r"(tty|cu\.|rfcomm)[^/]*", text) and not os.path.lexists(text):
        text = f"/dev/{text}"
    if sys.platform == "darwin":  # opening /dev/tty.X blocks until a carrier is detected
        return re.sub(r"^/dev/tty\.", "/dev/cu.", text)
    return text


class PortClaim:
    """Locks a port that BrainFlow has open, and detects when its dongle is unplugged.

    It does neither on Windows, where a port can be open only once. The port is not opened through
    pyserial, which would change its settings and throw away its input.
    """

    def __init__(self, path: str) -> None:
        self._descriptor: int | None = None
        if path and sys.platform != "win32":
            import fcntl

            with contextlib.suppress(OSError):
                self._descriptor = os.open(path, os.O_RDONLY | os.O_NOCTTY | os.O_NONBLOCK)
                fcntl.flock(self._descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)

    def has_hung_up(self) -> bool:
        return self._descriptor is not None and not os.isatty(self._descriptor)

    def close(self) -> None:
        if self._descriptor is not None:
            os.close(self._descriptor)
            self._descriptor = None


def _find(dongle: Dongle) -> str:
    found = [path for path, device in usb_ports().items() if device.usb_id == dongle.usb_id]
    if len(found) > 1:
        raise InputError(
            f"{' and '.join(found)} could each be the dongle. " + advice("choose_port")
        )
    if not found:
        raise InputError(
            f"No {dongle.name} was found. "
            + advice("plug_dongle_in", alternative=dongle.alternative)
        )
    return found[0]


def _explain(error: Exception, path: str, device: str, option: str) -> str:
    # On Windows, pyserial sets no errno, and gives only the text of the underlying error.
    number = getattr(error, "errno", None)
    if number in (errno.ENOENT, errno.ENODEV, errno.ENXIO) or "FileNotFound" in str(error):
        others = ", ".join(usb_ports()) or "none"
        return f"There is no port {path}. Plug the {device} in. USB ports found: {others}."
    if number in (errno.EBUSY, errno.EAGAIN) or "PermissionError" in str(error):
        return (
            f"{path} is in use. Close the program that has it, such as the OpenBCI GUI, a serial "
            "monitor, another mubeta or the mubeta service."
        )
    if number in (errno.EACCES, errno.EPERM) and sys.platform == "linux":
        return (
            f"You have no permission to open {path}. Run `sudo usermod -aG dialout $USER`, then "
            "log in again."
        )
    return f"{path} does not work as a serial port ({error}). " + advice(
        "name_port", device=device, option=option
    )


@functools.cache  # so that it warns once, and not at each reconnection
def _warn_of_latency_timer(timer: Path) -> None:
    with contextlib.suppress(OSError, ValueError):
        if (delay_ms := int(timer.read_text())) > 2:
            _log.warning(
                "The dongle's FTDI latency timer holds samples back for %d ms. Install "
                "deploy/99-mubeta.rules, or run: echo 1 | sudo tee %s",
                delay_ms,
                timer,
            )
