"""Reading tables of numbers: OpenBCI GUI text, BrainFlow CSV, edited copies, and any others."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mubeta._base.arrays import Floats
from mubeta._base.console import printable
from mubeta._base.errors import InputError
from mubeta._recordings import limits
from mubeta._recordings.contents import BOARDS, Contents, Hints
from mubeta._recordings.gaps import BLOCK_VALUES
from mubeta._recordings.labels import split_unit
from mubeta._recordings.text.channel_rows import read_channel_rows
from mubeta._recordings.text.dialect import clock_s, head_text, line_batches, mend_code_page
from mubeta._recordings.text.layout import TABLE, Layout, cue_candidates, find_layout
from mubeta._recordings.text.preview import PREVIEW_LINES, Preview, preview_of, stated_rate
from mubeta._recordings.text.rows import RowParser
from mubeta._recordings.timeline import (
    PacketCounter,
    Rows,
    is_regular,
    measured_rate,
    placed_blocks,
    unix_tick_s,
)

_WIFI_SPEEDUPS = (2, 4, 8)


def recognises(head: bytes) -> bool:
    return bool(head_text(head))


def read(path: Path, hints: Hints) -> Contents:
    if found := read_channel_rows(path):
        contents = read_array(*found, hints)
        contents.assumptions.append("Each row is taken as a channel.")
        return contents
    batches = line_batches(path)
    lines: list[str] = []
    while len(lines) < PREVIEW_LINES and (batch := next(batches, None)):
        lines += batch
    preview = preview_of(lines[:PREVIEW_LINES])
    layout = find_layout(preview, hints)
    reader = _RowReader(preview, layout)
    body = lines[len(preview.header) :]
    first = reader.rows(body[:PREVIEW_LINES])

    def later_rows() -> Iterator[Rows]:
        yield from map(reader.rows, itertools.chain([body[PREVIEW_LINES:]], batches))
        contents.faults.extend(reader.parser.damage())
        if reader.saw_non_utf8:
            contents.assumptions.append("It is not UTF-8 and is read as Windows-1252.")

    contents = _contents(preview, layout, first, later_rows(), hints, stated_rate(preview.header))
    return contents


def read_array(
    values: NDArray[Any],
    names: Sequence[str],
    hints: Hints,
    rate: float | None = None,
    labels: NDArray[Any] | None = None,
    *,
    whole: bool = False,
) -> Contents:
    """Read an array of shape (n_columns, n_samples) as a table, with any `labels` beside it.

    With `whole`, as for stacked trials, no gaps are inserted for a counter or a time column.
    """
    limits.check_channel_count(len(values))
    preview = Preview.of_array(values, names)
    layout = find_layout(preview, hints)
    if whole:
        layout = replace(layout, counter=None, time=None, trial=None)
    cue_rows = values[layout.markers].astype(float) if labels is None else labels[None]
    if labels is not None:
        layout = replace(layout, cue_names=("",))
    maker, step = _RowMaker(preview, layout), max(BLOCK_VALUES // len(values), PREVIEW_LINES)

    def rows(start: int) -> Rows:
        part = values[:, start : start + step].astype(float)
        counts, times, trials = (
            None if column is None else part[column]
            for column in (layout.counter, layout.time, layout.trial)
        )
        return maker.rows(
            part[layout.eeg], counts, times, cue_rows[:, start : start + step], trials
        )

    later = map(rows, range(step, values.shape[1], step))
    return _contents(preview, layout, rows(0), later, hints, rate)


def _contents(
    preview: Preview,
    layout: Layout,
    first: Rows,
    later: Iterator[Rows],
    hints: Hints,
    stated: float | None,
) -> Contents:
    assumptions = _column_assumptions(preview, layout)
    rate = hints.true_rate or stated or _rate(layout, hints, first.times_s, assumptions)
    limits.check_rate(rate)
    names, units = zip(*(split_unit(preview.names[column]) for column in layout.eeg), strict=True)
    units = tuple(unit or ("" if layout.format == TABLE else "uV") for unit in units)
    contents = Contents(layout.format, rate, names, units, assumptions=assumptions)
    contents.cue_candidates = cue_candidates(preview, layout)
    contents.guessed_columns = [column + 1 for column in layout.eeg if layout.is_guess]
    contents.has_board_layout = layout.format != TABLE
    contents.may_be_cut = layout.trial is not None and bool(layout.markers)
    measured = measured_rate(first.times_s)
    if measured and not 0.8 < measured / rate < 1.25 and not hints.true_rate:
        contents.faults.append(
            f"It is read at {rate:g} Hz, but its timestamps suggest {measured:.0f} Hz "
            "(--true-rate)."
        )

    def blocks() -> Iterator[Floats]:
        counter = None if layout.counter is None else PacketCounter.of(first.counts, len(names))
        rows, heeds_times = itertools.chain([first], later), not hints.true_rate
        yield from placed_blocks(rows, counter, contents, layout.cue_names, heeds_times=heeds_times)
        if contents.cuts and (lead_s := -first.times_s[0]) > 0:  # epochs that begin before the cue
            contents.markers = [
                marker._replace(onset_s=marker.onset_s + lead_s, duration_s=duration_s)
                for marker in contents.markers
                if (duration_s := marker.duration_s - lead_s) > 0
            ]

    contents.blocks = blocks()
    return contents


class _RowMaker:
    """Builds `Rows` from successive batches: converts times to seconds, and finds trial starts."""

    def __init__(self, preview: Preview, layout: Layout) -> None:
        is_number = layout.time is not None and preview.is_numeric(layout.time)
        self._time_unit = split_unit(preview.names[layout.time or 0])[1] if is_number else "s"
        self._may_restart = is_number
        self._tick_s: float | None = None
        self._last_time_s, self._last_trial = np.nan, np.empty(0)

    def rows(
        self,
        samples: Floats,
        counts: Floats | None,
        times: Floats | None,
        labels: NDArray[Any],
        trials: NDArray[Any] | None,
    ) -> Rows:
        rows = Rows.unlabelled(samples, counts, times)._replace(labels=labels)
        times = np.where(np.abs(rows.times_s) < 1e20, rows.times_s, np.nan)
        if self._tick_s is None:
            self._tick_s = _tick_s(times, self._time_unit)
        times_s, opens_trial = times * self._tick_s, rows.opens_trial
        if trials is not None and trials.size:
            before = np.r_[self._last_trial if self._last_trial.size else trials[:1], trials[:-1]]
            opens_trial, self._last_trial = trials != before, trials[-1:]
        elif self._may_restart and times_s.size:
            steps_s, self._last_time_s = np.diff(times_s, prepend=self._last_time_s), times_s[-1]
            opens_trial = (steps_s < -0.5) & (times_s < 0.1)
        return rows._replace(times_s=times_s, opens_trial=opens_trial)


class _RowReader:
    """Turns lines into the samples, counts, times and labels of a layout."""

    def __init__(self, preview: Preview, layout: Layout) -> None:
        self._layout = layout
        self._is_clock = layout.time is not None and not preview.is_numeric(layout.time)
        numbers, texts = list(layout.eeg), list(layout.markers)
        if layout.counter is not None:
            numbers.append(layout.counter)
        if layout.time is not None:
            (texts if self._is_clock else numbers).append(layout.time)
        if layout.trial is not None:
            texts.insert(len(layout.markers), layout.trial)
        self._maker = _RowMaker(preview, layout)
        self.parser = RowParser(preview, numbers, texts)
        self.saw_non_utf8 = False

    def rows(self, lines: list[str]) -> Rows:
        layout = self._layout
        numbers, texts = self.parser.parse(lines)
        counts = None if layout.counter is None else numbers[len(layout.eeg)]
        times = None if layout.time is None else numbers[-1]
        if self._is_clock:
            times = np.array([clock_s(text) for text in texts[-1]])
        # A damaged row does not end the trial that it lies in.
        is_intact = ~np.isnan(numbers).all(axis=0) | (texts != "").any(axis=0)
        if not is_intact.all():
            latest = np.maximum.accumulate(np.where(is_intact, np.arange(len(is_intact)), 0))
            texts = texts[:, latest]
        labels = texts[: len(layout.markers)]
        for label in set(labels.ravel().tolist()):
            if (mended := mend_code_page(label)) != label:
                labels[labels == label] = mended
        if layout.markers and not all(map(str.isascii, lines)):
            self.saw_non_utf8 |= any(mend_code_page(line) != line for line in lines)
        trials = None if layout.trial is None else texts[len(layout.markers)]
        return self._maker.rows(numbers[: len(layout.eeg)], counts, times, labels, trials)


def _tick_s(times: Floats, unit: str) -> float:
    """Find the unit of a time column in seconds, or NaN if it is too coarse to be of use."""
    times = times[np.isfinite(times)]
    steps = np.diff(times)
    if not (steps > 0).any():
        return np.nan
    step = np.median(steps[steps > 0])
    if np.median(times) > 1e11:
        tick_s = unix_tick_s(times)
    elif unit.casefold() == "ms" or (np.median(steps) > 1 and not unit):
        tick_s = 1e-3
    else:
        tick_s = 1.0
    return tick_s if step * tick_s < 1 else np.nan


def _rate(layout: Layout, hints: Hints, times_s: Floats, assumptions: list[str]) -> float:
    """Choose the rate of a file that states none."""
    if hints.rate:
        return hints.rate
    measured = measured_rate(times_s)
    # A Daisy and the synthetic board have nearly the same layout, so --board decides between them.
    board = layout.board if layout.board and len(layout.eeg) != 16 else hints.board or layout.board
    if board is None:
        if measured is None or not is_regular(times_s):
            raise InputError(
                f"It does not say at what rate it was sampled. Give --board {'|'.join(BOARDS)}, "
                "or --rate in Hz."
            )
        rate = round(measured, 0 if abs(measured - round(measured)) < measured / 1000 else 2)
        assumptions.append(f"The rate of {rate:g} Hz is that of its time column (--rate).")
        return rate
    rate = BOARDS[board][1]
    for speedup in _WIFI_SPEEDUPS if layout.board else ():
        if measured and abs(measured / (rate * speedup) - 1) < 0.1:
            assumptions.append(f"Its timestamps show {rate * speedup:g} Hz, as over WiFi (--rate).")
            return rate * speedup
    assumptions.append(f"No rate is stated; the {board} board's {rate:g} Hz is used (--rate).")
    return rate


def _column_assumptions(preview: Preview, layout: Layout) -> list[str]:
    if layout.format != TABLE:
        return []
    if layout.is_guess:
        eeg, cues = (", ".join(str(c + 1) for c in each) for each in (layout.eeg, layout.markers))
        and_cues = f", and {cues} as cues (--cue-column)" if cues else ""
        return [f"Columns {eeg} are taken as EEG{and_cues}; column names would settle it."]
    used = {*layout.eeg, *layout.markers, layout.counter, layout.time, layout.trial}
    others = [name for column, name in enumerate(preview.names) if name and column not in used]
    return [f"Not taken as EEG: {printable(', '.join(others))}."] if others else []
