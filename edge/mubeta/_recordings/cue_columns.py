"""Extracting markers from a table's column or a channel that has a value for every sample.

Such a column is used in one of two ways. It may hold a brief pulse at the start of each trial, or
it may label every sample of the trial. Both are found from the runs of equal values.
"""

import re
from collections import defaultdict
from collections.abc import Sequence
from itertools import groupby, pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mubeta._base.arrays import Floats
from mubeta._base.errors import InputError
from mubeta._recordings import limits
from mubeta._recordings.contents import Contents, Hints, Marker
from mubeta._recordings.cues import IDLE, SHORTEST_TRIAL_S, tidy_label
from mubeta._recordings.labels import Role, find_named, role_of

_PAUSE_S = 0.5  # a shorter gap in time is lost samples, and not a pause between trials
_SHORTEST_EPOCH_S = 0.5  # shorter "epochs" are not trials: OpenViBE numbers its buffers so
_MOST_LABELS = 32
_JOINED_CODES = re.compile(r"\d+(:\d+)+")  # how OpenViBE writes several events of one row
_OFF, _ON = {*IDLE, "false"}, {"1", "true"}


class _Run(NamedTuple):
    """Consecutive samples with one label, from index `start` up to but excluding `end`."""

    start: int
    end: int
    label: str
    opens_trial: bool

    @property
    def is_idle(self) -> bool:
        return self.label.casefold() in IDLE


class CueColumn:
    """Collects one column's runs of equal values, a block at a time.

    `name` is the name that the user gave in `--cue-column`, or "" if the column was detected.
    """

    def __init__(self, sampling_rate: float, name: str = "") -> None:
        self.rate, self.name = sampling_rate, name
        self.pieces: list[_Run] = []

    def add(
        self,
        values: NDArray[Any],
        positions: NDArray[Any],
        opens_trial: NDArray[np.bool_] | None = None,
    ) -> None:
        """Add a block of numbers or strings. `positions` has the sample index of each."""
        if values.dtype.kind == "f":
            values = np.nan_to_num(values)
        opens_trial = np.zeros(len(values), bool) if opens_trial is None else opens_trial
        pause = _PAUSE_S * self.rate
        breaks = (
            opens_trial | np.r_[True, (values[1:] != values[:-1]) | (np.diff(positions) > pause)]
        )
        for first, stop in pairwise([*np.flatnonzero(breaks), len(values)]):
            start, end = int(positions[first]), int(positions[stop - 1]) + 1
            run = _Run(start, end, tidy_label(str(values[first])), bool(opens_trial[first]))
            last = self.pieces[-1] if self.pieces else None
            if (
                last
                and _has_same_label(last, run)
                and not run.opens_trial
                and start - last.end < pause
            ):
                self.pieces[-1] = last._replace(end=end)
            else:
                self.pieces.append(run)
        limits.check_marker_count(len(self.pieces))


def choose_cue_columns(names: Sequence[str], hints: Hints) -> dict[int, str]:
    """Map the index of each cue column to the user's name for it.

    Without `--cue-column`, the columns with names such as "marker" are chosen, and map to "".
    """
    if not hints.cue_columns:
        return {index: "" for index, name in enumerate(names) if role_of(name) is Role.MARKER}
    return {
        find_named(wanted, names, kind="column", option="--cue-column"): wanted
        for wanted in hints.cue_columns
    }


def looks_like_labels(values: Floats) -> bool:
    """Return whether the values are a few small whole numbers that seldom change."""
    values = np.nan_to_num(values)
    is_code = (values % 1 == 0) & (np.abs(values) < 2**16)
    return bool(
        is_code.all()
        and np.mean(np.diff(values, prepend=values[:1]) != 0) < 0.1
        and len(np.unique(values)) <= _MOST_LABELS
    )


def add_cues_of(columns: Sequence[CueColumn], contents: Contents) -> None:
    """Give `contents` the columns' markers, and the cuts between trials that they show.

    A run of one value is one marker. Brief runs are pulses, and give markers without a duration.
    Runs that are longer, or that together fill the file, give markers of their own length.
    """
    columns = [column for column in columns if column.pieces]
    for column in columns:
        if column.name and len({run.label for run in column.pieces}) > 10 * _MOST_LABELS:
            raise InputError(
                f"--cue-column {column.name!r} holds a signal, not cues. Columns count from 1."
            )
    if sum(bool(column.name) for column in columns) > 1:
        _name_pins([column for column in columns if _is_pin(column)])
    runs = {column: _trial_runs(column, contents) for column in columns}
    aliases = _remove_duplicate_columns(runs)
    for column, theirs in runs.items():
        for run in theirs:
            alias = aliases.get((column, run.label), column.name * (run.label in _ON))
            onset_s, duration_s = run.start / column.rate, (run.end - run.start) / column.rate
            labels = run.label.split(":") if _JOINED_CODES.fullmatch(run.label) else [run.label]
            is_idle = run.is_idle and not run.opens_trial
            contents.markers += [
                Marker(onset_s, duration_s, each, is_idle, alias) for each in labels
            ]


def _has_same_label(earlier: _Run, later: _Run) -> bool:
    return earlier.label.casefold() == later.label.casefold()


def _is_pin(column: CueColumn) -> bool:
    return all(run.label.casefold() in _OFF | _ON for run in column.pieces)


def _name_pins(pins: Sequence[CueColumn]) -> None:
    """Label the active runs of each on/off column with the column's name.

    If all the pins are high most of the time, they have pull-up resistors, and low is active.
    """

    def high_share(pin: CueColumn) -> float:
        n_high = sum(run.end - run.start for run in pin.pieces if run.label.casefold() in _ON)
        return n_high / sum(run.end - run.start for run in pin.pieces)

    active = _OFF if all(high_share(pin) > 0.6 for pin in pins) else _ON
    for pin in pins:
        pin.pieces = [
            run._replace(label=pin.name if run.label.casefold() in active else "")
            for run in pin.pieces
        ]


def _trial_runs(column: CueColumn, contents: Contents) -> list[_Run]:
    """Join a column's pieces into one run for each trial, and add any cuts to `contents`.

    A pulse is returned with `end == start`. In the result, `opens_trial` has another meaning than
    in the pieces: it marks a run of 0 that is a class, because the table holds nothing but trials.
    """
    pieces, rate = column.pieces, column.rate
    trial_starts = [pieces[0].start, *(run.start for run in pieces if run.opens_trial)]
    has_trials = len(trial_starts) > 1 and bool(
        np.median(np.diff(trial_starts)) >= _SHORTEST_EPOCH_S * rate
    )
    changes = [
        (earlier, later)
        for earlier, later in pairwise(pieces)
        if not _has_same_label(earlier, later) or (has_trials and later.opens_trial)
    ]
    pauses = [later.start - earlier.end for earlier, later in changes if later.start > earlier.end]
    omits_pauses = 2 * len(pauses) > len(changes) and max(pauses) >= _PAUSE_S * rate
    if omits_pauses:
        pieces = _joined_across_dropouts(pieces, float(np.median(pauses)))
    runs = pieces[:1]
    for run in pieces[1:]:
        if _has_same_label(runs[-1], run) and not (
            omits_pauses or (has_trials and run.opens_trial)
        ):
            runs[-1] = runs[-1]._replace(end=run.end)
        else:
            if not omits_pauses and run.start - runs[-1].end < _PAUSE_S * rate:
                runs[-1] = runs[-1]._replace(end=run.start)
            runs.append(run)

    marked = [run for run in runs if not run.is_idle]
    # Whether the runs are pulses is decided for all together, since lost samples can stretch one
    # pulse and a cut can shorten one trial.
    lengths = [run.end - run.start for run in marked]
    fills = sum(lengths) > 0.9 * sum(run.end - run.start for run in runs)
    only_trials = omits_pauses or (has_trials and all(later.opens_trial for _, later in changes))
    if not marked or not (fills or only_trials or np.median(lengths) >= SHORTEST_TRIAL_S * rate):
        return [run._replace(end=run.start, opens_trial=False) for run in marked]
    # If 0 meant a pause, it would separate all other labels. If two of them touch, 0 is a class.
    abutting = [later for earlier, later in pairwise(runs) if earlier.is_idle == later.is_idle]
    only_trials = only_trials and (omits_pauses or bool(abutting))
    if only_trials:
        contents.cuts += [run.start for run in runs[1:]]
    return [run._replace(opens_trial=only_trials and run.label == "0") for run in runs]


def _joined_across_dropouts(pieces: list[_Run], usual_pause: float) -> list[_Run]:
    """In a file that holds only trials, rejoin the parts of a trial that a dropout has split.

    There, a gap within one label is usually the pause between two trials. It is a dropout if the
    parts together are only as long as one trial. They may be half as long again if the gap is
    also much shorter than the usual pause.
    """
    groups = [list(group) for _, group in groupby(pieces, lambda run: run.label.casefold())]
    whole = [group[0] for group in groups if len(group) == 1] or pieces
    lengths = defaultdict[str, list[int]](list)
    for run in whole:
        lengths[run.label.casefold()].append(run.end - run.start)
    usual = {label: np.median(each) for label, each in lengths.items()}
    overall = np.median([run.end - run.start for run in whole])
    joined = []
    for first, *others in groups:
        joined.append(first)
        length, trial_length = first.end - first.start, usual.get(first.label.casefold(), overall)
        for run in others:
            length += run.end - run.start
            most_trials = 1.5 if run.start - joined[-1].end < usual_pause / 2 else 1.1
            if length <= most_trials * trial_length and not run.opens_trial:
                joined[-1] = joined[-1]._replace(end=run.end)
            else:
                joined.append(run)
                length = run.end - run.start
    return joined


def _remove_duplicate_columns(
    runs: dict[CueColumn, list[_Run]],
) -> dict[tuple[CueColumn, str], str]:
    """Where several columns mark the same runs, remove all from `runs` but the one with most words.

    Return the removed columns' codes as aliases, keyed by the kept column and its label.
    """
    aliases: dict[tuple[CueColumn, str], str] = {}

    def n_words(column: CueColumn) -> int:
        return sum(any(map(str.isalpha, run.label)) for run in runs[column])

    for column in sorted(runs, key=n_words, reverse=True):
        for other in [each for each in runs if each is not column and column in runs]:
            ours, theirs = ({run[:2]: run.label for run in runs[c]} for c in (column, other))
            # The other column has no run where its code is 0, since 0 is not a pulse.
            pairs = {(label, theirs.get(span, "0")) for span, label in ours.items()}
            is_one_to_one = len(pairs) == len(dict(pairs)) == len({code for _, code in pairs})
            if theirs and theirs.keys() <= ours.keys() and is_one_to_one and not other.name:
                aliases |= {(column, label): code for label, code in pairs}
                del runs[other]
    return aliases
