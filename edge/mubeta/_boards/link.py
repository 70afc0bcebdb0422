"""The interface of one connection to a device, which lasts until it breaks or is closed."""

import time
from abc import ABC, abstractmethod
from dataclasses import dataclass, field

from mubeta._base.arrays import Floats

WAIT_S = 0.1  # the longest that a read waits for samples that are due


@dataclass(slots=True, eq=False)
class Burst:
    """Samples that were read together. Lost samples are simply absent, and not yet NaN.

    Attributes
    ----------
    counters : bytes
        The device's packet counter at each sample.
    samples_uv : ndarray, shape (n_channels, n)
    resistances : ndarray, shape (n_inputs, n), optional
        Impedance readings in the device's own unit, if the device measures them itself.
    arrival_s : float
        By `time.perf_counter`, since the monotonic clock of Windows ticks only every 16 ms.
    """

    counters: bytes
    samples_uv: Floats
    resistances: Floats | None = None
    arrival_s: float = field(default_factory=time.perf_counter)


class Link(ABC):
    """A streaming device. It buffers what arrives, so that a late reader loses nothing."""

    name: str
    channels: tuple[str, ...]
    sampling_rate: float
    port: str | None = None  # the path of the serial port, if the device has one

    @abstractmethod
    def read(self, delay_s: float = 0.0) -> Burst | None:
        """Sleep for `delay_s`, and return all new samples. Raise OSError if the link is broken.

        If there are none, wait up to `WAIT_S` for the first, and return None if none arrive.
        """

    def send(self, command: str) -> None:
        """Give the streaming device a command; raise OSError if it is gone."""
        raise NotImplementedError

    @abstractmethod
    def close(self) -> None:
        """Stop the stream and release the device, in bounded time, whatever state it is in."""
