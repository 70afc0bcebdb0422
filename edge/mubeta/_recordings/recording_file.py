"""Reading one file of any format.

A module in `formats` parses the file. The steps that all formats share are here: choosing the EEG
channels, converting to µV, counting lost samples, and turning markers into cues.
"""

import itertools
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from mubeta._base.arrays import Floats
from mubeta._base.console import printable, quoted
from mubeta._base.errors import InputError
from mubeta._base.montage import apply_montage, position
from mubeta._recordings import limits
from mubeta._recordings.contents import Contents, Hints, Marker
from mubeta._recordings.cue_columns import looks_like_labels
from mubeta._recordings.cues import describe_counts, tidy_label, to_cues
from mubeta._recordings.cut_trials import cut_into_trials, levelled, pauses_of, with_cuts_found
from mubeta._recordings.detection import read_contents
from mubeta._recordings.events_table import EventsTable, events_table_beside
from mubeta._recordings.file_names import class_by_name
from mubeta._recordings.gaps import lost_columns, runs_of
from mubeta._recordings.labels import channel_names
from mubeta._recordings.non_eeg import holds_codes, non_eeg_rows
from mubeta._recordings.recording import Cue, Recording
from mubeta._recordings.spilling import blocks_of, gathered
from mubeta._recordings.units import UV_PER_UNIT, scale_warning, scales_to_uv

_log = logging.getLogger(__name__)

_QUICK_LOOK_SAMPLES = 1000


@dataclass(frozen=True, eq=False)
class Reading:
    """A recording, and what was found in reading it.

    Attributes
    ----------
    n_rows : int
        The number of samples that the file itself holds, including blank ones.
    assumptions, faults : list of str
        Sentences for the user.
    cue_candidates : list of str
        Columns that were not read, and look like cues.
    """

    path: Path
    recording: Recording
    format: str
    n_rows: int
    n_lost: int
    n_gaps: int
    assumptions: list[str]
    faults: list[str]
    cue_candidates: list[str]


def log_remarks(source: "Reading | RecordingFile") -> None:
    for assumption in source.assumptions:
        _log.info("%s: %s", source.path, assumption)
    for fault in source.faults:
        _log.warning("%s: %s", source.path, fault)


class RecordingFile:
    """An open recording that can be streamed or loaded, once.

    `assumptions` and `faults` are complete only after that. If `contents` is given, no file is
    opened, and `path` is only used in messages.
    """

    def __init__(self, path: Path, hints: Hints, contents: Contents | None = None) -> None:
        self.path, self._hints = path, hints
        self._events_table = None
        if not (contents or hints.label_from) and (table := events_table_beside(path)):
            with _errors_naming(table):
                self._events_table = EventsTable.if_it_has(table, hints.cue_columns)
        if self._events_table:
            hints = replace(hints, cue_columns=())
        with _errors_naming(path):
            self._contents = contents = contents or read_contents(path, hints, owner=self)
            self.sampling_rate = hints.true_rate or contents.sampling_rate
            limits.check_rate(self.sampling_rate)
            limits.check_channel_count(len(contents.channels))
            self.assumptions, self.faults = contents.assumptions, contents.faults
            self._rows, self.channels = self._eeg_channels()
        self.gain = None if hints.unit or hints.uv_per_count else contents.gain
        self._scales = np.ones(len(self._rows))
        self._n_samples = self._n_lost = self._n_gaps = 0
        if hints.rate not in (None, self.sampling_rate) and not hints.true_rate:
            self.faults.append(
                f"It states {self.sampling_rate:g} Hz, so --rate is not used. "
                "--true-rate would overrule it."
            )

    def stream(self) -> Iterator[Floats]:
        """Yield µV for a decoder in blocks (n_channels, n), with NaN columns for lost samples."""
        blocks = self._blocks()
        first = next(blocks)
        if self._contents.cuts or self._contents.may_be_cut:
            samples_uv = levelled(self._as_reading(itertools.chain([first], blocks)).recording)
            yield from blocks_of(samples_uv)
        else:
            yield from itertools.chain([first], blocks)
            self._note_losses()

    def annotations(self) -> list[tuple[float, str]]:
        """Return the onset in seconds and the text of each annotation, once a block is read."""
        stretch = self._contents.sampling_rate / self.sampling_rate
        return [(each.onset_s * stretch, each.label) for each in self._contents.annotations]

    def load(self) -> Reading:
        with _errors_naming(self.path):
            limits.check_loadable(self._contents.n_values)
        return self._as_reading(self._blocks())

    def _eeg_channels(self) -> tuple[list[int], tuple[str, ...]]:
        """Return the rows of the reader's blocks that hold EEG, and their names.

        An unnamed channel keeps its number when an earlier one is left out, so that it has the same
        name as in the live stream that was recorded.
        """
        contents, montage = self._contents, self._hints.montage
        names, kinds = channel_names(contents.channels), dict[int, str]()
        if doubtful := self._doubtful_rows():
            first = list(itertools.islice((block for block in contents.blocks if block.size), 1))
            contents.blocks = itertools.chain(first, contents.blocks)
            found = non_eeg_rows(first[0], self.sampling_rate) if first else {}
            kinds = {row: found[row] for row in doubtful if row in found}
        if kinds:
            listed = ", ".join(f"{names[row]} ({kind})" for row, kind in kinds.items())
            self.assumptions.append(f"Not taken as EEG, by their values: {listed}.")
        rows = [row for row in range(len(names)) if row not in kinds]
        if montage and len(montage) == len(names):  # it also names the channels that are left out
            names, montage = apply_montage(names, montage), None
        return rows, apply_montage([names[row] for row in rows], montage)

    def _doubtful_rows(self) -> list[int]:
        """Return the channels that are not known to be EEG from a name or a board's layout."""
        contents = self._contents
        if contents.has_board_layout or contents.gain or contents.written_by_mubeta:
            return []
        return [row for row, label in enumerate(contents.channels) if not position(label)]

    def _blocks(self) -> Iterator[Floats]:
        with _errors_naming(self.path):
            in_gap = False
            for block in self._blocks_uv():
                block[np.abs(block) > limits.MAX_VALUE_UV] = np.nan
                lost = lost_columns(block)
                block[:, lost] = np.nan
                self._n_gaps += len(runs_of(lost)) - int(in_gap and lost[0])
                self._n_lost += int(lost.sum())
                self._n_samples += int((~lost).sum())
                in_gap = lost[-1]
                yield block
            if self._n_lost and not self._n_samples:
                raise InputError(
                    "Every sample lacks a usable value on some channel. Export it without the "
                    "empty channels."
                )
            if not self._n_samples:
                raise InputError("It holds no samples. Record again, with the stream started.")

    def _note_losses(self) -> None:
        if self._n_lost:
            self.faults.append(
                f"Lost samples: {self._n_lost:,} ({self._n_lost / self.sampling_rate:.3f} s), "
                f"in {self._n_gaps:,} gap{'s' * (self._n_gaps > 1)}."
            )

    def _within_limit(self, blocks: Iterator[Floats]) -> Iterator[Floats]:
        for block in blocks:
            with _errors_naming(self.path):
                limits.check_loadable((self._n_samples + self._n_lost) * len(block))
            yield block

    def _as_reading(self, blocks: Iterator[Floats]) -> Reading:
        contents = self._contents
        samples_uv = gathered(self._within_limit(blocks), may_spill=self._hints.may_spill)
        cuts = tuple(sorted({cut for cut in contents.cuts if 0 < cut < samples_uv.shape[1]}))
        cues = self._cues(cuts)
        recording = Recording(samples_uv, self.sampling_rate, self.channels, cues, self.gain, cuts)
        recording = self._without_marker_channels(recording)
        if length_s := self._hints.trial_length_s:
            recording = cut_into_trials(recording, length_s)
        recording = with_cuts_found(recording)
        if recording.cuts:
            self.assumptions.append(
                f"It holds {len(recording.cuts) + 1} pieces, without the signal between them."
            )
        pauses = pauses_of(recording)
        self._n_lost -= sum(end - start for start, end in pauses)
        self._n_gaps -= len(pauses)
        self._note_losses()
        candidates = [] if cues else contents.cue_candidates
        if candidates:
            self.assumptions.append(f"It may have cues: try {cue_column_option(candidates)}.")
        counts = self._n_samples + contents.n_blank_rows, self._n_lost, self._n_gaps
        remarks = self.assumptions, self.faults, candidates
        return Reading(self.path, recording, contents.format, *counts, *remarks)

    def _without_marker_channels(self, recording: Recording) -> Recording:
        """Leave out the channels that hold markers.

        This needs the whole recording, since such a channel looks dead until its first marker.
        """
        contents, doubtful, coded = self._contents, self._doubtful_rows(), {}
        for index, row in enumerate(self._rows):
            if contents.guessed_columns:
                values, number = recording.samples_uv[index], contents.guessed_columns[row]
                values = values / self._scales[index] if self._hints.uv_per_count else values
                if np.nanmax(values) > np.nanmin(values) and looks_like_labels(values):
                    raise InputError(
                        f"{self.path}: Column {number} holds a few whole numbers in long runs, and "
                        f"so no EEG. If they are cues, give --cue-column {number}; or else remove "
                        "it."
                    )
            elif row in doubtful and self._holds_codes(recording, index):
                coded[index] = contents.channels[row] or str(row + 1)
        kept = [index for index in range(len(self._rows)) if index not in coded]
        if not (coded and kept):
            return recording
        contents.cue_candidates += [*coded.values()]
        listed = ", ".join(f"{recording.channels[index]} (markers)" for index in coded)
        self.assumptions.append(f"Not taken as EEG, by their values: {listed}.")
        self.channels = tuple(recording.channels[index] for index in kept)
        return replace(recording, samples_uv=recording.samples_uv[kept], channels=self.channels)

    def _holds_codes(self, recording: Recording, index: int) -> bool:
        start_uv = recording.samples_uv[index, :_QUICK_LOOK_SAMPLES]
        if np.mean(np.abs(np.diff(start_uv, prepend=0)) > 0) > 0.5:
            return False  # a live signal, of which the rest need not be read
        values_uv = recording.samples_uv[index]
        return holds_codes(values_uv / self._scales[index]) or holds_codes(values_uv)

    def _blocks_uv(self) -> Iterator[Floats]:
        blocks = (block for block in self._contents.blocks if block.size)
        if len(self._rows) < len(self._contents.channels):
            blocks = (block[self._rows] for block in blocks)
        if (first := next(blocks, None)) is None:
            return
        self._scales = self._choose_scales(first)
        if not self._contents.has_board_layout and not self._contents.gain:
            self.faults += [
                f"{self.channels[row]} is taken as EEG, but its values look like {kind}. "
                "Check the names, or leave it out of training with --channels."
                for row, kind in non_eeg_rows(first, self.sampling_rate).items()
            ]
        for block in itertools.chain([first], blocks):
            with np.errstate(over="ignore"):
                block_uv = np.multiply(block, self._scales[:, None], order="C")
            yield block_uv

    def _choose_scales(self, first_block: Floats) -> Floats:
        """Return the factor that converts each channel to µV, and note any doubt about it."""
        hints, units = self._hints, [self._contents.units[row] for row in self._rows]
        if hints.unit:
            return np.full(len(units), UV_PER_UNIT[hints.unit] * (hints.uv_per_count or 1))
        scales, assumption = scales_to_uv(first_block, units)
        if hints.uv_per_count:
            return scales * hints.uv_per_count
        self.assumptions += [assumption] if assumption else []
        if not self._contents.gain:
            usable = first_block[:, (np.abs(first_block) < limits.MAX_VALUE_UV).all(axis=0)]
            warning = scale_warning(usable * scales[:, None], units, hints.board)
            self.faults += [warning] if warning else []
        return scales

    def _markers(self, cuts: tuple[int, ...], end_s: float) -> list[Marker]:
        contents, rate = self._contents, self.sampling_rate
        if label_from := self._hints.label_from:
            if any(not marker.is_idle for marker in contents.markers):
                self.assumptions.append("Its own markers are left out, for --label-from.")
            with _errors_naming(self.path):
                label = class_by_name(self.path, label_from)
            bounds_s = [0, *(cut / rate for cut in cuts), end_s]
            return [
                Marker(start, end - start, label) for start, end in itertools.pairwise(bounds_s)
            ]
        if table := self._events_table:
            self.assumptions += [*table.assumptions, f"Its cues are those of {table.path.name}."]
            with _errors_naming(table.path):
                return table.markers(contents.clock, rate)
        stretch = contents.sampling_rate / rate  # rescales the markers' times for --true-rate
        return [
            marker._replace(
                onset_s=marker.onset_s * stretch, duration_s=marker.duration_s * stretch
            )
            for marker in contents.markers
        ]

    def _cues(self, cuts: tuple[int, ...]) -> tuple[Cue, ...]:
        hints, end_s = self._hints, (self._n_samples + self._n_lost) / self.sampling_rate
        markers, events, default_s = self._markers(cuts, end_s), hints.events, hints.cue_duration_s
        inside = [marker for marker in markers if 0 <= marker.onset_s < end_s]
        if n_outside := len(to_cues(set(markers) - set(inside), hints).cues):
            self.faults.append(f"Cues left out for lying outside its {end_s:g} s: {n_outside}.")
        cues, n_untimed, n_repeats, left_out = to_cues(inside, hints)
        if n_repeats:
            self.assumptions.append(
                f"Markers that were sent again ({n_repeats}) are no further cues."
            )
        if cues and left_out:
            self.assumptions.append(
                f"Cues left out, since --events does not name them: {describe_counts(left_out)}."
            )
        if n_untimed:
            self.assumptions.append(
                f"Cues without a duration ({n_untimed}) last {default_s:g} s, or until the next "
                "(--cue-duration)."
            )
        if not events and any(marker.is_idle and marker.label == "0" for marker in inside):
            self.assumptions.append("The label 0 is no class, unless --events names it.")
        if events and inside and not cues:
            labels = sorted({tidy_label(marker.label) for marker in inside})
            self.faults.append(f"--events names none of its markers: {', '.join(labels[:20])}.")
        return cues


def cue_column_option(candidates: list[str]) -> str:
    return " or ".join(f"--cue-column {quoted(printable(name))}" for name in candidates[:3])


@contextmanager
def _errors_naming(path: Path) -> Iterator[None]:
    """Put the file's path before the message of any error from a reader."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    except OSError as error:
        raise InputError(
            f"Cannot read {path}: {error.strerror or error}. Check the path and its permissions."
        ) from error
