"""Reading a recording from one file, from a folder, or from a separate file for each trial."""

import hashlib
import math
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from mubeta._base.errors import InputError
from mubeta._base.montage import match_channels
from mubeta._base.progress import Progress
from mubeta._recordings import limits
from mubeta._recordings.contents import BOARDS, Hints
from mubeta._recordings.cut_trials import end_to_end
from mubeta._recordings.file_names import recordings_in, time_order
from mubeta._recordings.recording import DEFAULT_CUE_S, LONGEST_TRIAL_S, Recording
from mubeta._recordings.recording_file import Reading, RecordingFile, cue_column_option, log_remarks
from mubeta._recordings.units import UV_PER_COUNT_LIMITS, UV_PER_UNIT

LABEL_SOURCES = ("file", "folder")
_MOST_UNREADABLE_SHARE = 0.1
_LEAST_FILES_FOR_PROGRESS = 100
_RATE_TOLERANCE = 0.01  # the timestamps of a short file give its rate only to about this fraction


def read_recording(
    path: str | os.PathLike[str],
    *,
    board: str | None = None,
    rate: float | None = None,
    true_rate: float | None = None,
    stream: str | None = None,
    montage: Sequence[str] | None = None,
    unit: str | None = None,
    uv_per_count: float | None = None,
    cue_column: str | int | Sequence[str | int] | None = None,
    label_from: str | None = None,
    events: Mapping[str, str] | None = None,
    cue_duration_s: float = DEFAULT_CUE_S,
    trial_length_s: float | None = None,
) -> Recording:
    """Read a recording, whose format is recognised by its content.

    What had to be assumed, and any fault in the file, is logged.

    Parameters
    ----------
    path : path
        A file; or a folder, whose files are put end to end.
    board : {"cyton", "daisy", "ganglion", "synthetic"} or None, default None
        For a file that does not show which board made it.
    rate : float or None, default None
        In Hz, for a file that states none.
    true_rate : float or None, default None
        In Hz. It overrides both the rate that the file states and its timestamps.
    stream : str or None, default None
        The stream of an XDF file, or the array of a file that has several.
    montage : sequence of str or None, default None
        The names of the EEG inputs, in order.
    unit : {"V", "mV", "uV", "nV"} or None, default None
        The unit of the values, whatever the file says.
    uv_per_count : float or None, default None
        For a file that holds a converter's counts: the µV of one count, such as 0.02235 for a
        Cyton at gain 24. It multiplies the values that would otherwise be taken as µV.
    cue_column : str, int, a sequence of them or None, default None
        The columns or channels that hold cues: by name, part of a name, or number from 1.
    label_from : {"file", "folder"} or None, default None
        Treat each file as one cue, whose class is the file's name or its folder's.
    events : mapping of str to str, or None, default None
        The class that each marker stands for. Other markers are then left out.
    cue_duration_s : float, default 4.0
        The duration of cues that state none. Such a cue ends sooner if the next one begins.
    trial_length_s : float or None, default None
        Cut longer cues into trials of this length.

    Returns
    -------
    Recording
        Unfiltered, in µV, with its cues.

    Raises
    ------
    InputError
        If the file is damaged, ambiguous or beyond a limit.

    Examples
    --------
    >>> recording = mubeta.read_recording("run2.bdf")
    >>> len(recording.samples_uv), recording.sampling_rate, len(recording.cues)
    (8, 250.0, 20)
    """
    for name, value, choices in (
        ("board", board, BOARDS),
        ("unit", unit, UV_PER_UNIT),
        ("label_from", label_from, LABEL_SOURCES),
    ):
        if value is not None and value not in choices:
            raise InputError(f"There is no {name} {value!r}. Choose from {', '.join(choices)}.")
    if trial_length_s is not None and not trial_length_s >= 0.1:
        raise InputError(f"Trials of {trial_length_s} s are impossible. Give 0.1 s or more.")
    least, most = UV_PER_COUNT_LIMITS
    if uv_per_count is not None and not least <= uv_per_count <= most:
        raise InputError(f"uv_per_count is {uv_per_count}. Give {least:g} to {most:g} µV.")
    if true_rate is not None:
        limits.check_rate(true_rate)
    columns = str(cue_column).split(",") if isinstance(cue_column, str | int) else cue_column
    hints = Hints(
        board=board,
        rate=rate,
        true_rate=true_rate,
        stream=stream,
        montage=montage,
        unit=unit,
        uv_per_count=uv_per_count,
        cue_columns=[str(column).strip() for column in columns or ()],
        label_from=label_from,
        events=events,
        cue_duration_s=cue_duration_s,
        trial_length_s=trial_length_s,
    )
    reading = read_as_one(Path(path), hints)
    log_remarks(reading)
    return reading.recording


def read_as_one(path: Path, hints: Hints) -> Reading:
    if not path.is_dir():
        return RecordingFile(path, hints).load()
    readings, faults = _read_each([path], hints)
    return _joined(readings, path, faults)


def read_runs(paths: Sequence[Path], hints: Hints) -> list[Reading]:
    """Read files and folders. Files that each hold one trial, or one block, become one run."""
    readings, faults = _read_each(paths, hints)
    trials = [reading for reading in readings if _is_one_trial(reading.recording, hints)]
    if len(trials) < 2:
        readings[0].faults.extend(faults)
        return readings
    try:
        common_folder = Path(os.path.commonpath([reading.path for reading in trials]))
    except ValueError:  # some paths are relative, or on another drive
        common_folder = trials[0].path.parent
    name = (
        common_folder
        if common_folder.name
        else Path(f"{trials[0].path} and {len(trials) - 1} more")
    )
    in_order = sorted(trials, key=lambda reading: time_order(reading.path))
    runs = [reading for reading in readings if not _is_one_trial(reading.recording, hints)]
    return [*runs, _joined(in_order, name, faults)]


def ways_to_cues(readings: Sequence[Reading]) -> str:
    """Name the options that would probably give these recordings cues."""
    first = readings[0]
    if first.cue_candidates:
        return f"A column looks like cues: give {cue_column_option(first.cue_candidates)}."
    source = "folder" if len({reading.path.parent for reading in readings}) > 1 else "file"
    cutting = " --trial-length 4" * (first.recording.duration_s > LONGEST_TRIAL_S)
    return (
        f"If each {source} is one class, give --label-from {source}{cutting}. Or else name a "
        "column with --cue-column, put an events table beside the file, or make a run with "
        "`mubeta record`."
    )


def _is_one_trial(recording: Recording, hints: Hints) -> bool:
    return bool(hints.label_from) or len({recording.blocks.get(c, c) for c in recording.cues}) == 1


def _read_each(paths: Sequence[Path], hints: Hints) -> tuple[list[Reading], list[str]]:
    """Read every file, and return the readings and a message about any that were skipped.

    A few of the files found in a folder may be unreadable. A file that the user named may not.
    """
    files = [file for path in paths for file in (recordings_in(path) if path.is_dir() else [path])]
    named, each = set(paths), iter(files)
    if len(files) >= _LEAST_FILES_FOR_PROGRESS:
        each = Progress("Reading", len(files)).over(files)
    readings, errors, n_values = [], [], 0
    for file in each:
        try:
            readings.append(RecordingFile(file, hints).load())
        except InputError as error:
            errors.append(error)
            if file in named or len(errors) > _MOST_UNREADABLE_SHARE * len(files):
                raise errors[-1 if file in named else 0] from None
            continue
        limits.check_loadable(n_values := n_values + readings[-1].recording.samples_uv.size)
    return readings, [f"Files left out: {len(errors)}, such as {e}" for e in errors[:1]]


def _joined(readings: list[Reading], path: Path, faults: list[str]) -> Reading:
    """Put the readings end to end as one, leaving out exact copies."""
    first, pieces, seen = readings[0], [], dict[bytes, Path]()
    rate, channels = first.recording.sampling_rate, first.recording.channels
    copies, n_rows = [], 0
    for reading in readings:
        recording = reading.recording
        if not math.isclose(recording.sampling_rate, rate, rel_tol=_RATE_TOLERANCE):
            raise InputError(
                f"{reading.path} is sampled at {recording.sampling_rate:g} Hz, and {first.path} at "
                f"{rate:g}. If they are alike, give the rate with --true-rate; or else part them."
            )
        if recording.channels != channels:
            rows = match_channels(channels, recording.channels, source=str(reading.path))
            recording = replace(recording, samples_uv=recording.samples_uv[rows], channels=channels)
        original = seen.setdefault(
            hashlib.sha256(np.asarray(recording.samples_uv).tobytes()).digest(), reading.path
        )
        if original == reading.path:
            pieces.append(recording)
            n_rows += reading.n_rows
        else:
            copies.append(f"{reading.path}, a copy of {original}")
    faults += [f"Copies left out: {len(copies)}, such as {copy}." for copy in copies[:1]]
    return Reading(
        path,
        end_to_end(pieces),
        f"{len(pieces)} files: {', '.join(sorted({reading.format for reading in readings}))}",
        n_rows=n_rows,
        n_lost=sum(reading.n_lost for reading in readings),
        n_gaps=sum(reading.n_gaps for reading in readings),
        assumptions=_merged_remarks((reading, reading.assumptions) for reading in readings),
        faults=faults + _merged_remarks((reading, reading.faults) for reading in readings),
        cue_candidates=first.cue_candidates,
    )


def _merged_remarks(remarks: Iterable[tuple[Reading, list[str]]]) -> list[str]:
    """Merge the files' remarks, keeping one of any that differ only in their numbers."""
    kinds: dict[str, list[tuple[Path, str]]] = {}
    for reading, sentences in remarks:
        for sentence in sentences:
            kinds.setdefault(re.sub(r"[\d.,]+", "", sentence), []).append((reading.path, sentence))
    return [
        f"{same[0][0].name}{f' and {len(same) - 1} more' * (len(same) > 1)}: {same[0][1]}"
        for same in kinds.values()
    ]
