"""The interface of every source of live samples, and the warnings about a stream's health."""

import logging
import math
import time
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from types import TracebackType
from typing import Self

from mubeta._base.arrays import Floats
from mubeta._base.errors import InputError
from mubeta._boards.clock import StreamHealth

_log = logging.getLogger(__name__)

_REPEAT_WARNING_AFTER_S = 60.0  # a problem must be absent for this long to be warned of again
SHORT_READ_S = 0.05  # how long a read waits if the caller asks for no number of samples
LONGEST_READ_S = 0.15  # the longest that a read sleeps; no model's hop is longer


@dataclass(frozen=True, eq=False)
class Impedances:
    """The result of a board's impedance test. An input that gave no reading has NaN.

    Attributes
    ----------
    inputs_kohm : ndarray, shape (n_channels,)
    limits_kohm : tuple of float
        The highest impedance that counts as good, and as fair, on this kind of board.
    reference_kohm : float or None
        The impedance of the reference electrode, if the board measures that too.
    """

    inputs_kohm: Floats
    limits_kohm: tuple[float, float]
    reference_kohm: float | None = None


class Board(ABC):
    """An open source of live EEG, as `open_board` gives. Leaving its `with` block closes it.

    Attributes
    ----------
    name : str
        For messages, such as "Cyton on /dev/ttyUSB0".
    channels : tuple of str
        The names of the rows that `read` gives.
    sampling_rate : float
        In Hz.
    connected : bool
        False from when a silent board is noticed until its samples flow again.

    Examples
    --------
    >>> with mubeta.open_board("simulated") as board:
    ...     samples_uv = board.read()
    >>> len(samples_uv), board.sampling_rate
    (8, 250.0)
    """

    name: str
    channels: tuple[str, ...]
    sampling_rate: float
    connected: bool = True
    # The attributes below, and all methods but `read` and `close`, are internal and may change.
    rail_uv: float  # the largest magnitude that an input can report
    gain: int | None = None  # the amplifier's gain, on a Cyton or a Daisy
    port: str | None = None  # the serial port that the board is read through
    read_is_exact: bool = False  # the last read lost nothing, and held only whole converter counts
    ended: bool = False  # the board is closed, or is a file that has been played to its end
    health = StreamHealth()

    @abstractmethod
    def read(self, n_wanted: int | None = None) -> Floats:
        """Sleep until some samples are due, and return all that are new.

        Parameters
        ----------
        n_wanted : int or None, default None
            How many samples to wait for, up to 0.15 s worth; None is 0.05 s worth. Waking up
            costs more than decoding, so ask for as many as you can afford to wait for.

        Returns
        -------
        ndarray, shape (n_channels, n)
            In µV. There may be fewer than wanted. If none arrive within about 0.1 s more, as
            while reconnecting, the array is empty. Lost samples come as columns of NaN, just
            before the first sample that follows them. The NaN columns of an outage, at most 10 s
            worth, come in a read of their own, while `connected` is still False.
        """

    @abstractmethod
    def close(self) -> None:
        """Stop the stream and release the device, without hanging."""

    def measure_impedance(self) -> Impedances:
        """Measure each input's impedance, and restore the settings. Call this between reads."""
        raise InputError(f"{self.name} cannot measure impedance. Judge by the signal alone.")

    def follow_cue(self, label: str | None) -> None:  # noqa: B027
        """Tell a simulated person what to imagine. Other boards ignore this."""

    def follow_baseline(self, seconds: float) -> None:  # noqa: B027
        """Tell a simulated person to sit still for `seconds`. Other boards ignore this."""

    def follow_commands(self, commands: Sequence[str]) -> None:  # noqa: B027
        """Tell a simulated person to imagine these commands uncued. Other boards ignore this."""

    def _n_samples_to_wait_for(self, n_wanted: int | None) -> float:
        """Return how many samples a read waits for, which is at most `LONGEST_READ_S` worth."""
        if n_wanted is None:
            return SHORT_READ_S * self.sampling_rate
        return min(n_wanted, LONGEST_READ_S * self.sampling_rate)

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        self.close()


class HealthWarnings:
    """Logs each problem of a stream once, and again only if it returns after a minute's absence."""

    def __init__(self, board: Board) -> None:
        self._board = board
        self._last_seen_s = {"rate": -math.inf, "loss": -math.inf}

    def check(self) -> None:
        health = self._board.health
        if health.rate_warning:
            self._warn_unless_recent("rate", health.rate_warning)
        if health.loss_warning:
            self._warn_unless_recent("loss", health.loss_warning)

    def _warn_unless_recent(self, problem: str, warning: str) -> None:
        now_s = time.monotonic()
        if now_s - self._last_seen_s[problem] > _REPEAT_WARNING_AFTER_S:
            _log.warning("%s", warning)
        self._last_seen_s[problem] = now_s
