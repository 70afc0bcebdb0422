"""What every source of live samples looks like."""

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

_QUIET_S = 60.0
SHORT_READ_S = 0.05  # for a reader that waits for no number of samples in particular
LONGEST_READ_S = 0.15  # holds any model's hop


@dataclass(frozen=True, eq=False)
class Impedances:
    """The result of a board's impedance test. NaN is for an input that gave no reading.

    Attributes
    ----------
    inputs_kohm : ndarray, shape (n_channels,)
    limits_kohm : tuple of float
        The most that is good, and the most that is fair, for this kind of board.
    reference_kohm : float or None
        From a board that measures its reference electrode too.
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
    # The rest, and all methods but `read` and `close`, are mubeta's own, and may change.
    rail_uv: float  # the largest magnitude that an input can report
    gain: int | None = None  # of a Cyton or a Daisy
    port: str | None = None  # the serial port that it is read through
    read_is_exact: bool = False  # the last read held only whole counts of the converter, none lost
    ended: bool = False  # it is closed, or is a file that has been played
    health = StreamHealth()

    @abstractmethod
    def read(self, n_wanted: int | None = None) -> Floats:
        """Sleep until some samples are due, and return all that are new.

        Parameters
        ----------
        n_wanted : int or None, default None
            How many to wait for, up to 0.15 s worth; None is 0.05 s. Waking costs more than
            decoding, so ask for as many as there is no use in seeing sooner.

        Returns
        -------
        ndarray, shape (n_channels, n)
            In µV. There may be fewer than wanted, or after about 0.1 s more none, also while
            reconnecting. Lost samples come as columns of NaN, just before the first sample that
            follows them. Those of an outage come in a read of their own, while `connected` is
            still False.
        """

    @abstractmethod
    def close(self) -> None:
        """Stop the stream and release the device, without hanging."""

    def measure_impedance(self) -> Impedances:
        """Measure each input between reads; then restore the settings."""
        raise InputError(f"{self.name} cannot measure impedance. Judge by the signal alone.")

    def follow_cue(self, label: str | None) -> None:  # noqa: B027
        """Learn what the person is being asked to imagine. Only a simulated person cares."""

    def follow_baseline(self, seconds: float) -> None:  # noqa: B027
        """Learn that the person is asked to sit still for so long. The same holds."""

    def follow_commands(self, commands: Sequence[str]) -> None:  # noqa: B027
        """Learn that no more cues come, and what the person can command. The same holds."""

    def _to_wait_for(self, n_wanted: int | None) -> float:
        """Return how many samples a read sleeps for, which is never long."""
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
    """Warns once of each trouble with a stream, and again only if it has been away for a minute."""

    def __init__(self, board: Board) -> None:
        self._board = board
        self._last_seen_s = {"rate": -math.inf, "loss": -math.inf}

    def check(self) -> None:
        health = self._board.health
        if health.rate_warning:
            self._note("rate", health.rate_warning)
        if health.loss_warning:
            self._note("loss", health.loss_warning)

    def _note(self, trouble: str, warning: str) -> None:
        now_s = time.monotonic()
        if now_s - self._last_seen_s[trouble] > _QUIET_S:
            _log.warning("%s", warning)
        self._last_seen_s[trouble] = now_s
