"""Finding out which Ganglions are in range, so that a reconnection reaches the same board.

Given no address, BrainFlow connects to the first Ganglion that it hears, which in a classroom may
be a neighbour's, and it does not report which one that was. Through the dongle it does so even when
it is given an address (ble_evt_gap_scan_response, in BrainFlow 5.24).
"""

import re
import time

import serial

from mubeta._base.errors import InputError

SEARCH_S = 15.0  # BrainFlow's default for its own search through the dongle
SCAN_S = 1.0  # a longer scan is surer to hear every board, but delays each connection

# Commands of the dongle's protocol, BGAPI. Each is 0, the payload's length, a class, an id, and
# the payload. BrainFlow leaves the dongle connected, and a connected board does not advertise.
_DISCONNECT = bytes([0, 1, 3, 0, 0])
_END_SCAN = bytes([0, 0, 6, 4])
_START_SCAN = bytes([0, 1, 6, 2, 2])
# The event gap_scan_response: a header, the signal strength, the packet's type, the sender's
# address, the address's type, a bond, and the length of the advertisement that follows.
_SCAN_RESPONSE = re.compile(rb"\x80.\x06\x00..(.{6})..(.)", re.DOTALL)
# BrainFlow's ganglion_native.cpp logs these two lines for each device that it hears.
_LOGGED_GANGLION = re.compile(r"\] address (\S+)\s+.*\] identifier (?:Ganglion|Simblee)")


def addresses_near_dongle(port: serial.Serial, search_s: float) -> set[str]:
    """Scan until some Ganglion is heard, and return the address of each, in lower case."""
    deadline_s = time.monotonic() + search_s
    try:
        while not (addresses := _scan(port)) and time.monotonic() < deadline_s:
            pass
    except OSError as error:
        raise InputError(
            f"The dongle on {port.port} does not work ({error}). Plug it in again."
        ) from error
    if not addresses:
        raise InputError(
            f"The dongle on {port.port} hears no Ganglion. Check that the board is on, charged and "
            "near, that no other program is connected to it, and that this is the dongle's port."
        )
    return addresses


def addresses_in_log(brainflow_log: str) -> set[str]:
    """Return the address of each Ganglion that BrainFlow heard on the computer's own Bluetooth."""
    return set(_LOGGED_GANGLION.findall(brainflow_log))


def _scan(port: serial.Serial) -> set[str]:
    _send(port, _DISCONNECT)
    _send(port, _END_SCAN)
    received, deadline_s = _send(port, _START_SCAN), time.monotonic() + SCAN_S
    while time.monotonic() < deadline_s:
        received += port.read(max(port.in_waiting, 1))
    _send(port, _END_SCAN)
    return {
        event[1][::-1].hex(":")
        for event in _SCAN_RESPONSE.finditer(received)
        if b"anglion" in received[event.end() : event.end() + ord(event[2])]  # as BrainFlow tests
    }


def _send(port: serial.Serial, command: bytes) -> bytes:
    """Send a command, and wait for the response, since the dongle takes one command at a time."""
    port.write(command)
    return port.read(1) + port.read(port.in_waiting)
