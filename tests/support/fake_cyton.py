"""A fake OpenBCI Cyton or Cyton+Daisy dongle on a pseudo-terminal.

Pass `link` to BrainFlow (or pyserial) as the serial port.
"""

import os
import time

import numpy as np
from numpy.typing import ArrayLike

from tests.support.fake_dongle import FakeDongle

RATE = 250  # ADC samples per second, with or without the Daisy
TOP = 2**23 - 1
GAINS = dict(zip("0123456", (1, 2, 4, 6, 8, 12, 24), strict=True))
NAMES = "12345678QWERTYUI"
LENGTHS = {"x": 9, "z": 5}
NO_BOARD = "Failure: Communications timeout - Device failed to poll Host"


class FakeCyton(FakeDongle):
    """Serve `samples` ([8 or 16, n] microvolts at 250 Hz, looped) at `link`.

    Every `b` plays from column 0. `speed` multiplies the packet rate. Of every
    `drop_every` packets, `drop_length` in a row are lost; junk that holds a false start byte
    precedes every `garbage_every`-th packet. `commands` lists the commands received.
    `impedance_kohm` is one number, or one per channel, and may change at any time.

    A write within `deaf_s` of a channel setting is lost, as in a dongle whose one command buffer
    is still on the air; so are the next `n_to_lose` channel settings, as on a poor radio link.
    With `overflows`, packets that do not fit the port's buffer are lost.
    With `hides_daisy`, a reset misses the Daisy until `C` has found it, or with "always" even then.
    As in the firmware, a Daisy that only `C` has found has its inputs shorted.
    """

    def __init__(
        self,
        link: str | os.PathLike[str],
        samples: ArrayLike | None = None,
        daisy: bool = False,
        speed: float = 1.0,
        drop_every: int = 0,
        drop_length: int = 1,
        garbage_every: int = 0,
        deaf_s: float = 0.05,
        overflows: bool = False,
        hides_daisy: bool | str = False,
    ) -> None:
        self.channels = 16 if daisy else 8
        if samples is None:
            noise = np.random.default_rng(0).normal(0, 5, (self.channels, 60 * RATE))
            rhythm = 10 * np.sin(2 * np.pi * 10 * np.arange(60 * RATE) / RATE)
            samples = noise + rhythm + np.linspace(-20e3, 30e3, self.channels)[:, None]
        self.samples = np.asarray(samples, dtype=float)
        self.daisy, self.speed = daisy, speed
        self.drop_every, self.drop_length = drop_every, drop_length
        self.garbage_every = garbage_every
        self.deaf_s, self.overflows, self.hides_daisy = deaf_s, overflows, hides_daisy
        self.n_to_lose = 0
        super().__init__(link)
        self.impedance_kohm: ArrayLike = np.full(self.channels, 10.0)

    @property
    def is_at_defaults(self) -> bool:
        return bool((self.gains == 24).all() and not self._lead_off.any())

    @property
    def played_s(self) -> float:
        """The time in `samples` that the converter has reached, while the board streams."""
        return (time.monotonic() - self._start) * self.speed

    def _switch_on(self) -> None:
        self._deaf_until = 0.0
        self._reset()
        self._previous, self._pending = np.zeros(self.channels), ""

    def _defaults(self) -> None:
        self.gains = np.full(self.channels, 24.0)
        self._powered = np.ones(self.channels, dtype=bool)
        self._lead_off = np.zeros(self.channels, dtype=bool)

    def _reset(self) -> None:
        self._defaults()
        self._streaming, self._paired = False, self.daisy and not self.hides_daisy
        self._is_daisy_set_up = self._paired
        self._start, self._tick, self._counter = 0.0, 0, 0

    def _step(self, received: bytes, now: float) -> None:
        silent = now < self._silent_until
        if received.endswith((b"X", b"Z")) and self.n_to_lose:
            received, self.n_to_lose = b"", self.n_to_lose - 1
        if now < self._deaf_until:
            received = b""
        elif received.endswith((b"X", b"Z")):
            self._deaf_until = now + self.deaf_s
        for char in received.decode("latin-1"):
            command = self._pending = self._pending + char
            if command[0] + char in ("xX", "zZ") or len(command) == LENGTHS.get(command[0], 1):
                self._pending = ""
                self.commands.append(command)
                if reply := NO_BOARD if silent else self._obey(command):
                    self._outbox += reply.encode() + b"$$$"
        if self._streaming:
            due = int((now - self._start) * RATE * self.speed) - self._tick
            data = b"".join(self._packet() for _ in range(min(due, 100)))
            lost = silent or (self.overflows and len(data) > self._room_bytes())
            self._outbox += b"" if lost else data

    def _obey(self, command: str) -> str:
        """Apply one command and return the reply, without its closing $$$."""
        head = command[0]
        if head == "v":
            self._reset()
            daisy = "On Daisy ADS1299 Device ID: 0x3E\n" if self._paired else ""
            return (
                f"OpenBCI V3 8-16 channel\nOn Board ADS1299 Device ID: 0x3E\n{daisy}"
                "LIS3DH Device ID: 0x33\nFirmware: v3.1.2\n"
            )
        if head == "C":
            news = "daisy attached" if self.daisy else "no daisy to attach!"
            news, self._paired = "" if self._paired else news, self.daisy
            self.hides_daisy = self.hides_daisy == "always" and "always"
            return f"{news}{self.channels}"
        reply = ""
        if head == "b":
            self._streaming = True
            self._start, self._tick, self._counter = time.monotonic(), 0, 0
        elif head == "s":
            self._streaming = False
        elif head == "d":
            self._defaults()
            self._counter, reply = 0, "updating channel settings to default"
        elif head in "xz":
            reply = self._set_channel(command)
        return "" if self._streaming else reply

    def _set_channel(self, command: str) -> str:
        head, size = command[0], LENGTHS[command[0]]
        if len(command) < size:
            return "Failure: too few chars"
        if command[-1] != head.upper():
            return f"Failure: Err: {size}th char not {head.upper()}"
        index = max(NAMES.find(command[1]), 0)
        self._counter = 0  # the firmware restarts the ADC around a change
        if index < self.channels and head == "x":
            self._powered[index] = command[2] != "1"
            self.gains[index] = GAINS.get(command[3], 24)
        elif index < self.channels:
            self._lead_off[index] = "1" in command[2:4]
        return f"Success: {'Channel' if head == 'x' else 'Lead off'} set for {index + 1}"

    def _packet(self) -> bytes:
        """Take one ADC sample and return the bytes that reach the port for it."""
        tone = 6 * (np.asarray(self.impedance_kohm) + 2.2)  # 6 nA x kOhm = microvolts
        tone = tone * self._lead_off * np.sin(2 * np.pi * 31.25 * self._tick / RATE)
        volts = (self.samples[:, self._tick % self.samples.shape[1]] + tone) * 1e-6
        now = np.clip(np.rint(volts * self.gains / 4.5 * TOP), -TOP - 1, TOP) * self._powered
        now[8:] *= self._is_daisy_set_up
        counts = now[:8]
        if self._paired:
            mean = (now + self._previous) / 2
            counts = mean[:8] if self._counter % 2 else mean[8:]
        body = b"".join(int(c).to_bytes(3, "big", signed=True) for c in counts)
        packet = bytes([0xA0, self._counter]) + body + bytes(6) + b"\xc0"
        self._previous, self._counter = now, (self._counter + 1) % 256
        self._tick += 1
        if self.drop_every and self._tick % self.drop_every < self.drop_length:
            packet = b""
        if self.garbage_every and self._tick % self.garbage_every == 0:
            packet = b"\x17\xa0\x55\xff\x00" + packet
        return packet
