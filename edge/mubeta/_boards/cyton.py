"""The Cyton and the Daisy: their commands, their packets, and a driver on pyserial alone.

The driver needs no second process, and wakes once for each read.
firmware_notes/board_protocols.md describes the protocol.
"""

import contextlib
import os
import re
import sys
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import serial
from numpy.typing import NDArray

from mubeta._base.advice import advice
from mubeta._base.arrays import Floats
from mubeta._base.errors import InputError
from mubeta._base.headsets import CYTON_RAILS_UV, FULL_SCALE, GAINS, HEADSETS, USUAL_GAIN
from mubeta._base.montage import unnamed
from mubeta._boards.link import WAIT_S, Burst, Link

INPUT_NAMES = "12345678QWERTYUI"  # the character for each of the 16 inputs in a command
REPLY_S = 3.0  # the longest wait for the reply to a command
COMMAND_GAP_S = 0.15  # the dongle holds one command at a time, and drops one that comes too soon
TRIES = 3  # how often a command is sent before giving up, since the radio may lose it
_BANNER_START = b"OpenBCI"  # the reply to a reset begins with this
_SETTINGS_PER_PACKET = 3  # a setting has nine bytes, and a radio packet holds 31

PACKET_BYTES = 33
_HEADER = 0xA0
_FOOTERS = bytes(range(0xC0, 0xC7))
_WORD = np.dtype(">i4")

_BUFFER_BYTES = 4096  # the size of a port's buffer, which is half a second of packets
# A read of this size may have left more behind. It is more than a hop's packets, and less than the
# most that macOS returns in one read.
_BACKLOG_BYTES = 1000
# The limits on the time after a read begins at which the next read counts as late.
_LEAST_LATE_AFTER_S, _MOST_LATE_AFTER_S = 0.02, 0.35


class DaisyFittedError(InputError):
    """The user asked for a plain Cyton, but the board has a Daisy on it."""


@dataclass(frozen=True)
class CytonSetup:
    """The settings with which a Cyton is to stream."""

    daisy: bool
    gain: int = USUAL_GAIN

    @property
    def n_channels(self) -> int:
        return 16 if self.daisy else 8

    @property
    def last_command(self) -> str:
        """The command that restores the board's defaults at the end, or "" if none is needed."""
        return "" if self.gain == USUAL_GAIN else "d"

    def apply(self, ask: Callable[[str], str], name: str) -> None:
        """Set up an idle board that is at its defaults. `ask` returns the reply to a command."""
        if self.daisy:
            _attach_daisy(ask, name)
        rows = range(self.n_channels if self.gain != USUAL_GAIN else 0)
        for first in rows[::_SETTINGS_PER_PACKET]:
            settings = [eeg_setting(row, self.gain) for row in rows[first:][:_SETTINGS_PER_PACKET]]
            replies = (ask("".join(settings)) for _ in range(TRIES))
            if not any(reply.count("Success") >= len(settings) for reply in replies):
                raise InputError(
                    f"{name} does not confirm its gain. Bring it nearer to the dongle; if its "
                    "firmware is older than version 2, update that or " + advice("usual_gain")
                )


def _attach_daisy(ask: Callable[[str], str], name: str) -> None:
    """Make sure that the board has found its Daisy and has set it up.

    A reset can miss the Daisy, and `C` makes the board look again. If only `C` finds it, the
    firmware's attachDaisy resets the Daisy's converter without setting it up, which leaves inputs
    9 to 16 shorted. Only a reset that finds the Daisy sets it up.
    """
    reply = ask("C")
    if "daisy attached" in reply:
        if not any("Daisy" in ask("v") for _ in range(TRIES)):
            raise InputError(
                f"{name} does not find its Daisy when it is reset, so inputs 9 to 16 would carry "
                "no signal. Switch it off, press the Daisy into place, and check the battery."
            )
    elif "16" not in reply:
        raise InputError(
            f"{name} has no Daisy. "
            + advice("use_board", board="cyton")
            + ", or switch it off and press the Daisy into place."
        )


def eeg_setting(row: int, gain: int) -> str:
    """Return the command that sets an input's gain, and connects the common reference and bias."""
    return f"x{INPUT_NAMES[row]}0{GAINS.index(gain)}0110X"


def reset_cyton(port: serial.Serial, *, daisy: bool) -> None:
    """Reset the board, and make sure that it has no Daisy that was not asked for.

    Only the banner shows this. A Daisy's stream that is read as a Cyton's looks like valid EEG.
    """
    banner = ask(port, "v", reply_start=_BANNER_START)
    if not banner:
        raise InputError(
            f"No Cyton answers on {port.port}. Check that this is the dongle's port, that the "
            "dongle's switch is at GPIO 6, that the board is on, and that no other program is "
            "reading the port."
        )
    if "Daisy" in banner and not daisy:
        raise DaisyFittedError(
            f"The Cyton on {port.port} has a Daisy on it. Use --board daisy, or take the Daisy off."
        )


def ask(port: serial.Serial, command: str, *, reply_start: bytes = b"", n_replies: int = 1) -> str:
    """Return the reply to a command, or "" if there is none.

    The reply runs from `reply_start` to the last "$$$", and holds at least `n_replies` of those.
    Packets that precede `reply_start`, from a stream that was left running, are skipped.
    """
    port.write(command.encode())
    received, deadline_s = b"", time.monotonic() + REPLY_S
    while time.monotonic() < deadline_s or (port.in_waiting and len(received) < 100_000):
        received += port.read(max(port.in_waiting, 1))
        if re.search(rb"Failure: Comm.*\$\$\$", received):
            raise InputError(
                f"The dongle on {port.port} cannot reach the Cyton. Slide the board's switch to "
                "PC, check its battery, and bring it near. If it is on, the two may be on "
                "different radio channels: let the OpenBCI GUI's AUTO-SCAN find it once."
            )
        reply = re.search(reply_start + rb".*\$\$\$", received, re.DOTALL)
        if reply and reply[0].count(b"$$$") >= n_replies:
            return reply[0].decode("latin-1")
    return ""


class PacketParser:
    """Extracts samples from bytes that arrive in arbitrary chunks, with noise between packets."""

    def __init__(self, *, daisy: bool) -> None:
        self._daisy = daisy
        self._unread = self._even = b""

    def feed(self, data: bytes) -> tuple[bytes, NDArray[np.int32]]:
        """Return the counters, and the counts of shape (8 or 16, n), that `data` completes."""
        packets = self._frame(self._unread + data)
        if not self._daisy:
            return packets[1::PACKET_BYTES], _counts(packets)
        evens, odds = self._pair(packets)
        return evens[1::PACKET_BYTES], np.concatenate([_counts(odds), _counts(evens)])

    def _frame(self, data: bytes) -> bytes:
        """Return the complete packets in `data`, concatenated, and keep an incomplete last one."""
        n_packets = len(data) // PACKET_BYTES
        end = n_packets * PACKET_BYTES
        headers, footers = data[:end:PACKET_BYTES], data[PACKET_BYTES - 1 :: PACKET_BYTES]
        if headers.count(_HEADER) == n_packets and not footers.strip(_FOOTERS):
            self._unread = data[end:]
            return data[:end]
        start, packets = 0, []
        while 0 <= (start := data.find(_HEADER, start)) <= len(data) - PACKET_BYTES:
            if data[start + PACKET_BYTES - 1] in _FOOTERS:
                packets.append(data[start : start + PACKET_BYTES])
                start += PACKET_BYTES
            else:
                start += 1  # the header's value also occurs in data
        self._unread = data[start:] if start >= 0 else b""
        return b"".join(packets)

    def _pair(self, packets: bytes) -> tuple[bytes, bytes]:
        """Return the even packets (inputs 9-16) and the odd ones (1-8) of all complete pairs."""
        evens = odds = b""
        for start in range(0, len(packets), PACKET_BYTES):
            packet = packets[start : start + PACKET_BYTES]
            if self._even and packet[1] == self._even[1] + 1:
                evens, odds = evens + self._even, odds + packet
            self._even = b"" if packet[1] % 2 else packet
        return evens, odds


def _counts(packets: bytes) -> NDArray[np.int32]:
    """Decode the signed 24-bit counts: read each as 32 bits, and shift the extra low byte out."""
    shape = (8, len(packets) // PACKET_BYTES)
    return np.ndarray(shape, _WORD, packets, 2 if packets else 0, (3, PACKET_BYTES)) >> 8


class CytonSerialLink(Link):
    """Streams from a board that has just been reset, and closes its port at the end.

    `read` takes the bytes directly from the port. A background thread empties the port only while
    the next call of `read` is late, so that the port's buffer does not overflow.
    """

    def __init__(self, name: str, port: serial.Serial, setup: CytonSetup) -> None:
        self.name, self.channels = name, unnamed(setup.n_channels)
        self.sampling_rate = HEADSETS["daisy" if setup.daisy else "cyton"].sampling_rate
        self._port, self._parser = port, PacketParser(daisy=setup.daisy)
        self.port, self._last_command = port.port, setup.last_command
        self._descriptor = None if sys.platform == "win32" else port.fileno()
        self._gains = [setup.gain] * setup.n_channels
        self._uv_per_count = self._scale()
        self._port_lock, self._backlog = threading.Lock(), list[bytes]()
        self._late_at_s = 0.0
        self._ask("d")
        try:
            setup.apply(self._ask, name)
            port.write(b"b")
        except BaseException:
            self.close()
            raise
        threading.Thread(
            target=self._drain_port_while_reader_is_late, name=name, daemon=True
        ).start()

    def read(self, delay_s: float = 0.0) -> Burst | None:
        # The time scales with the delay, since a faster stream fills the port's buffer sooner.
        late_after_s = min(max(3.5 * delay_s, _LEAST_LATE_AFTER_S), _MOST_LATE_AFTER_S)
        self._late_at_s = time.perf_counter() + late_after_s
        if delay_s:
            time.sleep(delay_s)
        with self._port_lock:
            data = self._read_available()
            if self._backlog:
                data, self._backlog = b"".join([*self._backlog, data]), []
            counters, counts = self._parser.feed(data)
            if not counters:
                counters, counts = self._wait_for_samples()
        return Burst(counters, np.multiply(counts, self._uv_per_count)) if counters else None

    def send(self, command: str) -> None:
        self._port.write(command.encode())
        for name, digit in re.findall(r"x(\w)\d(\d)\d{4}X", command):
            self._gains[INPUT_NAMES.index(name)] = GAINS[int(digit)]
        self._uv_per_count = self._scale()
        time.sleep(COMMAND_GAP_S)

    def close(self) -> None:
        with contextlib.suppress(OSError):
            if self._last_command:
                self.send(self._last_command)
            self._port.write(b"s")
        with self._port_lock:
            self._port.close()

    def _ask(self, command: str) -> str:
        reply_start = _BANNER_START if command == "v" else b""
        n_replies = max(command.count("X"), 1)
        reply = ask(self._port, command, reply_start=reply_start, n_replies=n_replies)
        if "X" in command:
            time.sleep(COMMAND_GAP_S)
        return reply

    def _scale(self) -> float | Floats:
        uv_per_count = [CYTON_RAILS_UV[gain] / FULL_SCALE for gain in self._gains]
        return uv_per_count[0] if len(set(self._gains)) == 1 else np.array(uv_per_count)[:, None]

    def _read_available(self) -> bytes:
        """Return the bytes that have arrived. On POSIX, os.read costs a third of pyserial's."""
        if self._descriptor is None:
            return self._port.read(self._port.in_waiting)
        data = b""
        with contextlib.suppress(BlockingIOError):
            data = chunk = os.read(self._descriptor, _BUFFER_BYTES)
            while len(chunk) >= _BACKLOG_BYTES:
                data += (chunk := os.read(self._descriptor, _BUFFER_BYTES))
        return data

    def _wait_for_samples(self) -> tuple[bytes, np.ndarray]:
        deadline_s = time.perf_counter() + WAIT_S
        while True:
            counters, counts = self._parser.feed(self._port.read(1) + self._read_available())
            if counters or time.perf_counter() >= deadline_s:
                return counters, counts

    def _drain_port_while_reader_is_late(self) -> None:
        with contextlib.suppress(OSError):  # `read` will get the same error, and report it
            while True:
                time.sleep(max(self._late_at_s - time.perf_counter(), _LEAST_LATE_AFTER_S))
                if time.perf_counter() < self._late_at_s:
                    continue
                with self._port_lock:
                    if not self._port.is_open:
                        return
                    if data := self._read_available():
                        self._backlog.append(data)
