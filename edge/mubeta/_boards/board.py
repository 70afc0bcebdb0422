"""What every source of live samples looks like."""

from abc import ABC, abstractmethod
from types import TracebackType
from typing import Self

from mubeta._arrays import Floats
from mubeta._errors import InputError


class Board(ABC):
    """An open source of live EEG.

    Attributes
    ----------
    name : str
        For messages, such as "Cyton on /dev/ttyUSB0".
    channels : tuple of str
    sampling_rate : float
    rail_uv : float
        The largest magnitude that an input can report.
    connected : bool
        False from when a silent board is noticed until its samples flow again.
    """

    name: str
    channels: tuple[str, ...]
    sampling_rate: float
    rail_uv: float
    connected: bool = True

    @abstractmethod
    def read(self) -> Floats:
        """Return new samples in µV, shape (n_channels, n), as soon as there are any.

        Returns n = 0 after about 0.1 s without samples, also while reconnecting. Lost samples
        come as columns of NaN, just before the first sample that follows them. Those of an outage
        come in a read of their own, while `connected` is still False.
        """

    @abstractmethod
    def close(self) -> None:
        """Stop the stream and release the device, without hanging."""

    def measure_impedance_kohm(self) -> Floats:
        """Measure each input, shape (n_channels,), between reads; then restore the settings."""
        raise InputError(f"{self.name} cannot measure impedance. Judge by the signal alone.")

    def follow_cue(self, label: str | None) -> None:  # noqa: B027
        """Learn what the person is being asked to imagine. Only a simulated person cares."""

    def follow_baseline(self, seconds: float) -> None:  # noqa: B027
        """Learn that the person is asked to sit still for so long. The same holds."""

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        self.close()
