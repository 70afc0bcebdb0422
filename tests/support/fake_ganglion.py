"""A fake OpenBCI Ganglion behind a BLED112 dongle (BGAPI) on a pseudo-terminal.

Pass `link` to BrainFlow's GANGLION_BOARD as the serial port, with
other_info="fw:auto".
"""

import os
import struct
import time

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tests.support.fake_dongle import FakeDongle

RATE = 200
TOP = 2**23 - 1
MICROVOLTS_PER_COUNT = 1.2e6 / (TOP * 1.5 * 51)
MAC = "c0:00:00:00:fa:4e"
RECEIVE, NOTIFY, SEND = 14, 15, 17  # attribute handles
UUIDS = {
    RECEIVE: "2d30c082f39f4ce6923f3484ea480596",
    NOTIFY: "2902",
    SEND: "2d30c083f39f4ce6923f3484ea480596",
}
LINK, GATT, GAP = 3, 4, 6  # BGAPI message classes


def _sized(data: bytes) -> bytes:
    return bytes([len(data)]) + data


class FakeGanglion(FakeDongle):
    """Serve `samples` ([4, n] microvolts at 200 Hz, looped) at `link`.

    Every `b` plays from column 0. `firmware` (2 or 3) picks the advertised name
    and the packet format. `speed` multiplies the packet rate, and every
    `drop_every`-th packet is lost. `commands` lists the commands received, a run
    of the same stop command counted once. `impedance_kohm` covers channels 1-4
    and the reference. `macs` lists the addresses of the boards that are in range.

    The dongle reboots at each reset. Firmware 3 sends its first packet half filled, and takes 201
    samples for each 200 that it sends; the fake spends that time, but leaves no sample out.
    """

    def __init__(
        self,
        link: str | os.PathLike[str],
        samples: ArrayLike | None = None,
        firmware: int = 3,
        speed: float = 1.0,
        drop_every: int = 0,
    ) -> None:
        if samples is None:
            noise = np.random.default_rng(0).normal(0, 5, (4, 60 * RATE))
            samples = noise + 10 * np.sin(2 * np.pi * 10 * np.arange(60 * RATE) / RATE)
        self.samples = np.asarray(samples, dtype=float)
        self.firmware, self.macs = firmware, [MAC]
        self.speed, self.drop_every = speed, drop_every
        super().__init__(link)
        self.impedance_kohm: ArrayLike = np.full(5, 10.0)

    def _switch_on(self) -> None:
        self._mode, self._inbox = "", b""

    def _send(self, group: int, number: int, payload: bytes, event: bool = True) -> None:
        self._outbox += bytes([0x80 * event, len(payload), group, number]) + payload

    def _step(self, received: bytes, now: float) -> None:
        inbox = self._inbox + received
        while len(inbox) >= 4 and len(inbox) >= (end := 4 + inbox[1]):
            self._answer(inbox[2], inbox[3], inbox[4:end])
            inbox = inbox[end:]
        self._inbox = inbox
        if self._mode:
            rate = RATE * self.speed * (200 / 201 if self.firmware == 3 else 1)
            due = min((now - self._start) * rate, self._tick + 200)
            while self._tick + 2 <= due:
                packet = self._eeg() if self._mode == "b" else self._impedance()
                self._count += 1
                lost = self.drop_every and self._count % self.drop_every == 0
                if not lost and now >= self._silent_until:
                    self._send(GATT, 5, struct.pack("<BHB", 0, RECEIVE, 1) + _sized(packet))

    def _answer(self, group: int, number: int, payload: bytes) -> None:
        """Handle one BGAPI command: a response, then the events it causes."""
        key, done = (group, number), bytes(5)
        if key == (0, 0):  # reset
            self._mode, self._outbox = "", b""
            self._reboot()
            return
        self._send(group, number, bytes(2 if key in ((GAP, 2), (GAP, 4)) else 3), event=False)
        if key == (GAP, 2):  # scan; BrainFlow tells the firmware from the name
            name = b"Ganglion 1.3 (fa4e)" if self.firmware == 3 else b"Ganglion-fa4e"
            advert = _sized(_sized(b"\x09" + name))
            for mac in self.macs:
                address = bytes.fromhex(mac.replace(":", ""))[::-1]
                self._send(GAP, 0, struct.pack("<bB6sBB", -50, 0, address, 1, 255) + advert)
        elif key == (GAP, 3):  # connect
            self._send(LINK, 0, struct.pack("<BB6sBHHHB", 0, 5, payload[:6], 1, 10, 100, 0, 255))
        elif key == (GATT, 1):  # list services
            self._send(GATT, 2, struct.pack("<BHHBH", 0, 12, 20, 2, 0xFE84))
            self._send(GATT, 1, done)
        elif key == (GATT, 3):  # list attributes
            for handle, uuid in UUIDS.items():
                found = struct.pack("<BH", 0, handle) + _sized(bytes.fromhex(uuid)[::-1])
                self._send(GATT, 4, found)
        elif key == (GATT, 5):  # write
            if int.from_bytes(payload[1:3], "little") == SEND:
                self._obey(payload[4:].decode("latin-1"))
            self._send(GATT, 1, done)

    def _obey(self, command: str) -> None:
        if command not in ("s", "Z") or self.commands[-1:] != [command]:
            self.commands.append(command)
        if command in ("b", "z"):
            self._mode, self._start, self._tick, self._count = (
                command,
                time.monotonic(),
                0,
                0,
            )
        elif command in ("s", "Z"):
            self._mode = ""

    def _sample(self) -> NDArray[np.int64]:
        counts = self.samples[:, self._tick % self.samples.shape[1]] / MICROVOLTS_PER_COUNT
        self._tick += 1
        return np.clip(np.rint(counts), -TOP, TOP).astype(np.int64)

    def _eeg(self) -> bytes:
        if self.firmware == 2 and self._count % 101 == 0:  # one uncompressed sample
            self._held = self._sample()
            raw = b"".join(int(c).to_bytes(3, "big", signed=True) for c in self._held)
            return b"\x00" + raw + bytes(7)
        bits = 0
        for _ in range(2):
            if self.firmware == 3:  # the top 19 bits
                fields = (self._sample() >> 5) & ~1
                fields = fields if self._tick > 1 else np.full(4, 0x2AAAA)
            else:  # previous minus current
                fields = np.clip(self._held - self._sample(), 2 - 2**18, 2**18 - 2) & ~1
                self._held = self._held - fields
            for field in fields.tolist():  # the lowest bit repeats the sign
                bits = (bits << 19) | ((field | (field < 0)) & 0x7FFFF)
        number = 100 + self._count % (100 if self.firmware == 3 else 101)
        return bytes([number]) + bits.to_bytes(19, "big")

    def _impedance(self) -> bytes:
        self._tick += RATE // 10
        index = self._count % 5
        kohm = np.broadcast_to(np.asarray(self.impedance_kohm, dtype=float), 5)[index]
        value = round(2 * kohm)  # the OpenBCI GUI halves it
        return bytes([201 + index]) + (b"%dZ" % value if value else b"Z")  # 0 has no digits
