"""Finding each row's sample index, and so the lost samples, from its packet counter and timestamp.

A counter is exact, but wraps about once a second. Timestamps are arrival times: rows arrive in
bursts, and may be late but never early. So a single late row means nothing. A pause shows as a
lasting rise in the minimum delay, taken over the following seconds.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mubeta._base.arrays import Floats, Ints
from mubeta._recordings.contents import Contents
from mubeta._recordings.cue_columns import CueColumn, add_cues_of
from mubeta._recordings.gaps import lost_columns, spread_out
from mubeta._recordings.limits import MAX_GAP_S, check_lost_share

# A poor link reorders up to this many packets. A larger jump of the counter to 0 is a restart.
_REORDERED_PACKETS = 8
LEAST_UNIX_TIME = 1.2e9  # January 2008; a larger number is taken as a Unix time
_CATCH_UP_S = 8.0  # after a stall, a computer delivers the backlog within this time
_BURST_S = 0.6  # rows arrive in bursts up to 0.5 s apart
_JITTER_S = 0.03
_RESTART_S = 1.0  # the gap that is inserted at a restart if no timestamps give its length
_REORDERED_ROWS = 4
_ROWS_AT_ONCE = 5000
_ROWS_PER_CLOCK_MARK = 50
_DAY_S = 86_400


@dataclass(frozen=True)
class PacketCounter:
    """A counter that rises by `step` for each packet of `rows` rows, and wraps at `wrap`."""

    wrap: int
    step: int = 1
    rows: int = 1

    @classmethod
    def of(cls, first_values: Floats, n_channels: int) -> "PacketCounter":
        steps = np.diff(first_values)
        if np.mean(np.r_[steps, 1] == 0) > 0.3:
            return cls(100, rows=2)  # a Ganglion through BrainFlow
        if np.mean(np.r_[steps, 1] == 2) > 0.5:
            return cls(256, step=2)  # a Daisy
        tops = first_values[:-1][(steps < -_REORDERED_PACKETS) & (first_values[1:] == 0)]
        if len(tops) > 2 and (tops == np.nanmax(first_values)).all() and tops[0] < 256:
            return cls(int(tops[0]) + 1)
        return cls(201 if n_channels == 4 and not (first_values > 200).any() else 256)

    @property
    def period(self) -> int:
        """The number of samples after which the counter repeats."""
        return self.wrap // self.step * self.rows

    def skips(self, values: Floats) -> tuple[Ints, NDArray[np.bool_]]:
        """Return the samples skipped before each value but the first, and where it restarted.

        A skip is negative where packets were repeated or came out of order, and 0 at a restart.
        """
        counts = _filled_counts(values, self.step / self.rows)
        turn = self.wrap // self.step
        packets = np.diff(counts // self.step)
        packets = (packets + _REORDERED_PACKETS) % turn - _REORDERED_PACKETS
        # One corrupt value gives two jumps, which would otherwise add up to a whole lost period.
        packets[1:][np.abs(packets[:-1] + packets[1:] - turn) <= _REORDERED_PACKETS // 2] -= turn
        restarts = (counts[1:] < self.step) & ((packets > _REORDERED_PACKETS) | (packets < 0))
        restarts[:-1] &= packets[1:] >= 0
        skips = (packets - 1) * self.rows
        if self.rows == 2:
            skips[packets == 0] = 0
        return np.where(restarts, 0, skips), restarts


def _filled_counts(values: Floats, step: float) -> Ints:
    """Fill in unreadable counter values by counting on from the last readable one.

    Before the first readable value, count backwards from it.
    """
    rows = np.arange(len(values))
    known = np.abs(values) < 2**31
    latest = np.maximum.accumulate(np.where(known, rows, known.argmax()))
    return (np.where(known, values, 0)[latest] + (rows - latest) * step).astype(np.int64)


def unix_tick_s(times: Floats) -> float:
    """Return the unit of Unix times in seconds: 1 for s, or 1e-3, 1e-6 or 1e-9 for ms, µs or ns."""
    return 1000.0 ** -round(np.log10(np.median(times) / 1.7e9) / 3)


def is_regular(times_s: Floats) -> bool:
    """Whether these times were computed for each sample, rather than taken on arrival."""
    steps = np.diff(times_s[np.isfinite(times_s)])
    if len(steps) < 2 or (typical := np.median(steps)) <= 0:
        return False
    return bool(np.mean(np.abs(steps / typical - 1) < 0.3) > 0.97)


def measured_rate(times_s: Floats) -> float | None:
    """Estimate the rate, if the times span enough for it."""
    times_s = times_s[np.isfinite(times_s)]
    steps_s = np.diff(times_s)
    if is_regular(times_s):
        return 1 / steps_s[np.abs(steps_s / np.median(steps_s) - 1) < 0.5].mean()
    unbroken_s = max(np.split(times_s, np.flatnonzero(np.abs(steps_s) > _BURST_S) + 1), key=len)
    if not unbroken_s.size:
        return None
    # Measure between the starts of two bursts, skipping any backlog at the start of the stream.
    first = np.argmax(unbroken_s > unbroken_s[0] + _BURST_S / 3)
    last = np.argmax(unbroken_s > unbroken_s[-1] - _JITTER_S)
    span_s = unbroken_s[last] - unbroken_s[first]
    return (last - first) / span_s if span_s > _BURST_S and last > first else None


class Rows(NamedTuple):
    """Consecutive rows of a file, along the last axis. Counts and times may be all NaN.

    `opens_trial` marks the rows at which a trial's number changes, or its time starts again.
    """

    samples: Floats
    counts: Floats
    times_s: Floats
    labels: NDArray[Any]
    opens_trial: NDArray[np.bool_]

    @classmethod
    def unlabelled(cls, samples: Floats, counts: Floats | None, times_s: Floats | None) -> "Rows":
        unknown = np.full(samples.shape[1], np.nan)
        counts, times_s = (unknown if each is None else each for each in (counts, times_s))
        return cls(samples, counts, times_s, samples[:0], np.zeros(len(unknown), bool))

    def part(self, start: int, end: int | None) -> "Rows":
        return Rows._make(array[..., start:end] for array in self)


def placed_blocks(
    batches: Iterable[Rows],
    counter: PacketCounter | None,
    contents: Contents,
    cue_names: Sequence[str] = (),
    *,
    heeds_times: bool = True,
) -> Iterator[Floats]:
    """Yield the rows' samples with NaN for those lost, and add their markers to `contents`."""
    timeline = Timeline(contents.sampling_rate, counter, heeds_times=heeds_times)
    columns = [CueColumn(contents.sampling_rate, name) for name in cue_names]
    end = 0
    for rows, positions in timeline.place(batches):
        for column, labels in zip(columns, rows.labels, strict=True):
            column.add(labels, positions, rows.opens_trial)
        contents.n_blank_rows += int(lost_columns(rows.samples).sum())
        contents.clock.append(_clock_marks(rows.times_s, positions))
        yield from spread_out(rows.samples, positions, end)
        end = int(positions[-1]) + 1
    add_cues_of(columns, contents)
    contents.faults += timeline.faults()


def onsets_by_clock(stamps_s: Floats, times_s: Floats, positions: Ints, rate: float) -> Floats:
    """Convert markers' timestamps to seconds from the first sample.

    Interpolating between the samples' own timestamps cancels any drift of the board's clock.
    """
    times_s = np.fmax.accumulate(times_s)
    outside_s = stamps_s - stamps_s.clip(times_s[0], times_s[-1])
    outside_s[np.abs(outside_s) < 0.1] = 0  # a marker sent as the recording starts
    return np.interp(stamps_s, times_s, positions / rate) + outside_s


def _clock_marks(times_s: Floats, positions: Ints) -> tuple[Floats, Ints]:
    """Thin out the timestamps, keeping those around each gap and regular ones in between."""
    kept = np.arange(len(positions)) % _ROWS_PER_CLOCK_MARK == 0
    before_gap = np.flatnonzero(np.diff(positions) > 1)
    kept[np.r_[before_gap, before_gap + 1, -1]] = True
    kept &= np.isfinite(times_s)
    return times_s[kept], positions[kept]


class Timeline:
    """Gives each row the index of its sample, leaving room for those that were lost."""

    def __init__(
        self, sampling_rate: float, counter: PacketCounter | None, *, heeds_times: bool = True
    ) -> None:
        self._heeds_times, self._steps_back = heeds_times, list[str]()
        self._rate, self._counter = sampling_rate, counter
        self._look_ahead = 2 ** int(np.ceil(np.log2(_CATCH_UP_S * sampling_rate)))
        self._n_rows = self._n_lost = self._n_skipped = 0
        self._n_restarts = self._n_shortened = 0
        self._has_exact_times: bool | None = None

    def place(self, batches: Iterable[Rows]) -> Iterator[tuple[Rows, Ints]]:
        """Yield the rows with their sample indices, holding back a few seconds as look-ahead."""
        waiting: list[Rows] = []
        for batch in batches:
            waiting.append(batch)
            if sum(len(rows.counts) for rows in waiting) > self._look_ahead + _ROWS_AT_ONCE:
                rows = _joined(waiting)
                n_ready = len(rows.counts) - self._look_ahead - _REORDERED_ROWS
                yield self._place(rows, n_ready)
                waiting = [rows.part(n_ready - 1, None)]
        if n_left := sum(len(rows.counts) for rows in waiting):
            yield self._place(_joined(waiting), n_left)

    def faults(self) -> list[str]:
        remarks = {
            "Restarts of the stream": self._n_restarts,
            f"Pauses shortened to {MAX_GAP_S:g} s": self._n_shortened,
        }
        counted = [f"{remark}: {count}." for remark, count in remarks.items() if count]
        return counted + self._steps_back[:3]

    def _place(self, rows: Rows, n_ready: int) -> tuple[Rows, Ints]:
        """Place `n_ready` rows. Except at the file's start, the previous call placed the first."""
        untimed = rows._replace(times_s=np.full(len(rows.counts), np.nan))
        skips, restarts = self._skips(rows if self._heeds_times else untimed)
        longest = round(MAX_GAP_S * self._rate)
        self._n_restarts += int(restarts[: n_ready - 1].sum())
        self._n_shortened += int((skips[: n_ready - 1] > longest).sum())
        skipped = self._n_skipped + np.r_[0, skips.clip(max=longest).cumsum()]
        # A jump counts only as far as the next rows confirm it, and time never runs backwards.
        lost = _minimum_ahead(skipped, _REORDERED_ROWS)[:n_ready].clip(min=self._n_lost)
        lost = np.maximum.accumulate(lost)
        first = min(self._n_rows, 1)
        positions = (self._n_rows - first + np.arange(n_ready) + lost)[first:]
        self._n_rows += len(positions)
        self._n_lost, self._n_skipped = int(lost[-1]), int(skipped[n_ready - 1])
        check_lost_share(self._n_lost, self._n_rows, self._rate)
        self._note_steps_back(rows.part(0, n_ready), positions, restarts)
        return rows.part(first, n_ready), positions

    def _note_steps_back(self, rows: Rows, positions: Ints, restarts: NDArray[np.bool_]) -> None:
        back_s = -np.diff(rows.times_s)
        is_step_back = (back_s > _BURST_S) & (back_s < _DAY_S / 2) & ~rows.opens_trial[1:]
        self._steps_back += [
            f"Its timestamps step back by {back_s[row]:.1f} s at "
            f"{positions[row - len(back_s)] / self._rate:.1f} s. Cues that are placed by time may "
            "be off by as much from there on."
            for row in np.flatnonzero(is_step_back & ~restarts[: len(back_s)])[:3]
        ]

    def _skips(self, rows: Rows) -> tuple[Ints, NDArray[np.bool_]]:
        """Return the samples lost before each row but the first, and where the stream restarted."""
        if self._counter is None:
            skips = np.zeros(len(rows.counts) - 1, np.int64)
            pauses_s = self._pauses_s(rows.times_s, skips)
            if self._has_exact_times is None:
                self._has_exact_times = is_regular(rows.times_s)
            tolerances_s = np.full(len(skips), 0.6 / self._rate)
            if not self._has_exact_times:  # the file may end within a burst
                tolerances_s[:] = _JITTER_S
                tolerances_s[-round(_BURST_S * self._rate) :] = _BURST_S
            skips = np.rint(pauses_s * (pauses_s > tolerances_s) * self._rate).astype(np.int64)
            return skips, np.zeros(len(skips), bool)
        skips, restarts = self._counter.skips(rows.counts)
        paused = self._pauses_s(rows.times_s, skips) * self._rate
        turns = np.floor(paused / self._counter.period + 0.3) * self._counter.period
        unmeasured = np.isnan(np.diff(rows.times_s)) | (np.diff(rows.times_s) < -_BURST_S)
        after_restart = np.where(unmeasured, _RESTART_S * self._rate, np.rint(paused).clip(min=1))
        return np.where(restarts, after_restart, skips + turns).astype(np.int64), restarts

    def _pauses_s(self, times_s: Floats, skips: Ints) -> Floats:
        """Return the time before each row but the first for which `skips` does not account."""
        steps_s = np.diff(times_s)
        steps_s[(steps_s > -_DAY_S) & (steps_s < -_DAY_S / 2)] += _DAY_S  # a clock passed midnight
        delays_s = np.where(
            steps_s > -_BURST_S, steps_s.clip(max=_DAY_S) - (skips + 1) / self._rate, 0
        )
        return np.diff(_minimum_ahead(np.r_[0, delays_s.cumsum()], self._look_ahead)).clip(min=0)


def _joined(batches: list[Rows]) -> Rows:
    return Rows(*(np.concatenate(arrays, axis=-1) for arrays in zip(*batches, strict=True)))


def _minimum_ahead(values: NDArray[Any], width: int) -> NDArray[Any]:
    """Return the minimum over a forward window from each value. `width` is a power of two."""
    least, span = values.copy(), 1
    while span < width:
        least[:-span] = np.minimum(least[:-span], least[span:])
        span *= 2
    return least
