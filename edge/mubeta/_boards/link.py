"""One connection to a device, from its first sample until it breaks."""

import time
from abc import ABC, abstractmethod
from dataclasses import dataclass, field

from mubeta._base.arrays import Floats

WAIT_S = 0.1  # the longest that a read waits for samples that are due


@dataclass(slots=True, eq=False)
class Burst:
    """Samples that were read together, with nothing in the place of lost ones.

    Attributes
    ----------
    counters : bytes
        The device's packet counter at each sample.
    samples_uv : ndarray, shape (n_channels, n)
    resistances : ndarray, shape (n_inputs, n), optional
        In the device's own unit, from one that measures them itself.
    arrival_s : float
        By `time.perf_counter`, since the monotonic clock of Windows ticks only every 16 ms.
    """

    counters: bytes
    samples_uv: Floats
    resistances: Floats | None = None
    arrival_s: float = field(default_factory=time.perf_counter)


class Link(ABC):
    """A streaming device. It keeps what arrives, so that a late reader loses nothing."""

    name: str
    channels: tuple[str, ...]
    sampling_rate: float
    port: str | None = None  # the path of a serial one

    @abstractmethod
    def read(self, delay_s: float = 0.0) -> Burst | None:
        """Sleep for `delay_s`, and return all that has come. Raise OSError once broken.

        If nothing has, wait up to `WAIT_S` for the first samples.
        """

    def send(self, command: str) -> None:
        """Give the streaming device a command; raise OSError if it is gone."""
        raise NotImplementedError

    @abstractmethod
    def close(self) -> None:
        """Stop the stream and release the device, in bounded time, whatever state it is in."""
