"""Counting lost samples from each board's packet counter, and putting NaN in their places.

A column's index then gives its time, except that a gap counts for `LONGEST_GAP_S` at most.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mubeta._base.arrays import Floats
from mubeta._boards.link import Burst

LONGEST_GAP_S = 10.0  # a longer gap tells a decoder nothing more, and would only fill files
# Half the period of an OpenBCI counter. After a longer pause, whole periods may be missing, which
# the counter cannot show.
PAUSE_S = 0.5
CATCH_UP_S = 0.25  # how long samples are held back after a pause, in case a backlog follows


@dataclass(frozen=True)
class Numbering:
    """How a board numbers its packets.

    Attributes
    ----------
    period : int
        The number of samples after which the counter repeats.
    lost_between : callable
        Maps two successive counters to the number of samples lost between them, modulo the period.
        It returns None if the second sample is not a real one.
    cycles : tuple of bytes
        The counters of a stream with no loss, for at least two periods; one for each firmware.
    invalid_at_start : (slice, int)
        The channels whose first samples in a stream are invalid, and the number of those samples.
    """

    period: int
    lost_between: Callable[[int, int], int | None]
    cycles: tuple[bytes, ...]
    invalid_at_start: tuple[slice, int] = (slice(0), 0)

    def follows(self, previous: int, counters: bytes) -> bool:
        """Check quickly that no sample is lost. False means only that some may be."""
        run = previous.to_bytes() + counters
        for cycle in self.cycles:  # noqa: SIM110
            if run in cycle:
                return True
        return False


def _cyton(previous: int, counter: int) -> int:
    return (counter - previous - 1) % 256


def _daisy(previous: int, counter: int) -> int | None:
    # If the first packet of a pair is lost, BrainFlow repeats the previous one, with its counter.
    return None if counter == previous else (counter - previous - 1) % 256 // 2


def _ganglion(previous: int, counter: int) -> int:
    """Packets hold two samples. Firmware 3 counts 100-199; firmware 2 a lone 0, then 101-200."""
    if counter == 0 and previous > 100:
        return 2 * (200 - previous)
    lone_sample = previous == 200 and counter != 200
    return 2 * max((counter - previous) % 100 - 1, 0) + lone_sample


def _ganglion_wifi(previous: int, counter: int) -> int:
    return 0 if (previous, counter) == (199, 0) else (counter - previous - 1) % 201


def _twice(numbers: range) -> bytes:
    return bytes(sorted(2 * [*numbers]))


CYTON = Numbering(256, _cyton, (2 * bytes(range(256)),))
DAISY = Numbering(128, _daisy, (2 * bytes(range(0, 256, 2)),), invalid_at_start=(slice(8, 16), 1))
GANGLION = Numbering(
    200,
    _ganglion,
    (2 * _twice(range(100, 200)), 2 * (b"\0" + _twice(range(101, 201)))),
    invalid_at_start=(slice(None), 2),  # firmware 3 sends its first packet half filled
)
GANGLION_WIFI = Numbering(201, _ganglion_wifi, (3 * bytes(range(201)),))
UNNUMBERED = Numbering(1, lambda previous, counter: 0, (bytes(1024),))


class Timeline:
    """Places each sample at its index in the stream, with NaN for the samples that were lost.

    The packet counter gives a loss exactly, modulo its period, and the arrival times give the
    number of whole periods. A pause alone proves no loss, since a busy computer delivers late and
    then catches up. So the samples after a pause are held back for `CATCH_UP_S`, and only those
    that are still missing then count as lost.
    """

    def __init__(self, numbering: Numbering, sampling_rate: float) -> None:
        self._numbering, self._sampling_rate = numbering, sampling_rate
        self._held: list[Burst] = []
        self._counter: int | None = None  # of the last sample placed, if it came on this link
        self._placed_s: float | None = None  # when that sample arrived
        self.n_lost = 0  # the number of NaN columns in the last result of `place`

    def restart(self) -> None:
        """Prepare for a new link, whose counter starts afresh, and drop any held-back samples."""
        self._held, self._counter = [], None

    def place(self, burst: Burst) -> Floats:
        """Add a burst, and return the samples whose places are now known, shape (n_channels, n)."""
        self.n_lost = 0
        if self._continues_without_loss(burst):
            self._counter, self._placed_s = burst.counters[-1], burst.arrival_s
            return burst.samples_uv
        self._held.append(burst)
        counters = b"".join(held.counters for held in self._held)
        if self._needs_more_samples(counters):
            return burst.samples_uv[:, :0]
        samples_uv = np.concatenate([held.samples_uv for held in self._held], axis=1)
        if self._counter is None:
            rows, n_invalid = self._numbering.invalid_at_start
            # Copy the first valid sample over them. Dropping them would shift all later samples.
            samples_uv[rows, :n_invalid] = samples_uv[rows, n_invalid, None]
        gaps = self._gaps_by_counter(counters)
        if not gaps:
            self._held = []
            return samples_uv[:, :0]
        self._add_gap_by_clock(gaps)
        self._held, self._counter, self._placed_s = [], counters[max(gaps)], burst.arrival_s
        self.n_lost = sum(gaps.values())
        return _with_nan_gaps(samples_uv, gaps)

    def _continues_without_loss(self, burst: Burst) -> bool:
        return (
            not self._held
            and self._counter is not None
            and not self._follows_pause(burst)
            and self._numbering.follows(self._counter, burst.counters)
        )

    def _follows_pause(self, burst: Burst) -> bool:
        return self._placed_s is not None and burst.arrival_s - self._placed_s > PAUSE_S

    def _paused(self) -> bool:
        return self._follows_pause(self._held[0])

    def _needs_more_samples(self, counters: bytes) -> bool:
        """Return whether later samples are needed to place the held-back ones."""
        if self._counter is None:
            return len(counters) <= max(self._numbering.invalid_at_start[1], 1)
        if self._held[-1].arrival_s - self._held[0].arrival_s >= CATCH_UP_S:
            return False
        before_last = counters[-2] if len(counters) > 1 else self._counter
        return self._paused() or bool(self._numbering.lost_between(before_last, counters[-1]))

    def _gaps_by_counter(self, counters: bytes) -> dict[int, int]:
        """Map the index of each real sample to the number lost just before it."""
        lost_between, previous = self._numbering.lost_between, self._counter
        gaps = {}
        for index, counter in enumerate(counters):
            lost = 0 if previous is None else lost_between(previous, counter)
            if lost and previous is not None and index + 1 < len(counters):
                lost_without = lost_between(previous, counters[index + 1])
                if lost_without is not None and lost_without < lost:
                    continue  # out of sequence: noise that looked like a packet
            if lost is not None:
                gaps[index], previous = lost, counter
        return gaps

    def _add_gap_by_clock(self, gaps: dict[int, int]) -> None:
        """Add the loss that only the arrival times show: an outage, or whole counter periods."""
        restarted = self._counter is None
        if self._placed_s is None or not (restarted or self._paused()):
            return
        due = (self._held[-1].arrival_s - self._placed_s) * self._sampling_rate
        missing = due - len(gaps) - sum(gaps.values())
        if restarted:
            index, lost = 0, max(round(missing), 1)
        elif missing > PAUSE_S * self._sampling_rate:
            index = max(gaps, key=gaps.__getitem__)  # where the counter jumped, or else first
            lost = round(missing / self._numbering.period) * self._numbering.period
        else:
            return
        gaps[index] = min(gaps[index] + lost, round(LONGEST_GAP_S * self._sampling_rate))


def _with_nan_gaps(samples_uv: Floats, gaps: dict[int, int]) -> Floats:
    if len(gaps) == samples_uv.shape[1] and not any(gaps.values()):
        return samples_uv
    columns = np.cumsum([lost + 1 for lost in gaps.values()]) - 1
    spread = np.full((len(samples_uv), columns[-1] + 1), np.nan)
    spread[:, columns] = samples_uv[:, list(gaps)]
    return spread
