"""Cued runs to train, score or tune on: from files, from `Recording`s or from MNE's objects."""

import hashlib
import logging
import os
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any, Protocol, TypeAlias, runtime_checkable

import numpy as np

from mubeta._base.errors import InputError
from mubeta._base.montage import name_key
from mubeta._recordings import limits
from mubeta._recordings.contents import Hints, Marker
from mubeta._recordings.cues import describe_counts, without_repeats
from mubeta._recordings.cut_trials import as_one_run, block_warning
from mubeta._recordings.reading import read_runs, ways_to_cues
from mubeta._recordings.recording import DECODED_PREFIX, Cue, Recording
from mubeta._recordings.recording_file import Reading, RecordingFile, log_remarks
from mubeta._recordings.resampling import resample

_log = logging.getLogger(__name__)


# With more seconds, rounding would more often change a fingerprint. With fewer, two different
# recordings would more often share one.
_FINGERPRINT_S = 32
_FLAT_UV = 1e-3


@runtime_checkable
class MneSignal(Protocol):
    """MNE's `Raw` or `Epochs`, recognised without importing MNE."""

    info: Any

    def get_channel_types(self) -> list[str]: ...
    def get_data(self) -> Any: ...
    def load_data(self) -> Any: ...
    def copy(self) -> Any: ...


Source: TypeAlias = str | os.PathLike[str] | Recording | MneSignal
_KINDS = (str, os.PathLike, Recording, MneSignal)
NamedRuns: TypeAlias = list[tuple[str, Recording]]


def listed_sources(given: Source | Iterable[Source]) -> list[Source]:
    """Take one source or several, and refuse anything else."""
    is_one = isinstance(given, (*_KINDS, np.ndarray)) or not isinstance(given, Iterable)
    sources: list[Any] = [given] if is_one else list(given)  # type: ignore[arg-type]
    if not sources:
        raise InputError("There are no recordings. Give at least one.")
    for source in sources:
        if not isinstance(source, _KINDS):
            raise InputError(
                f"Got a {type(source).__name__} for a recording. Give a path, a mubeta.Recording "
                "or MNE's Raw, or a list of them."
            )
    return sources


def paths_among(sources: Sequence[Source]) -> list[Path]:
    return [Path(source) for source in sources if isinstance(source, str | os.PathLike)]


def refuse_repeats(sources: Sequence[Source]) -> None:
    if twice := [path for path, count in Counter(paths_among(sources)).items() if count > 1]:
        raise InputError(f"{twice[0]} is given twice, which would flatter the score. Give it once.")


def load_runs(
    sources: Sequence[Source],
    hints: Hints,
    sampling_rate: float | None = None,
    *,
    resampling: bool = False,
) -> NamedRuns:
    """Return continuous runs to train on, all at `sampling_rate` or else at the first one's rate.

    Cues of other classes than `hints.classes` stay in the runs, and are named in the log.
    """
    runs = _continuous_runs(sources, hints, sampling_rate, resampling=resampling)
    labels = (cue.label for _, run in runs for cue in run.cues)
    others = Counter(
        label
        for label in labels
        if hints.classes and label not in hints.classes and not label.startswith(DECODED_PREFIX)
    )
    if others:
        _log.info(
            "Cues left out, since they are not among the classes: %s.", describe_counts(others)
        )
    return runs


def _continuous_runs(
    sources: Sequence[Source], hints: Hints, sampling_rate: float | None, *, resampling: bool
) -> NamedRuns:
    readings, runs = _readings(sources, hints), []
    rate = sampling_rate or readings[0].recording.sampling_rate
    for reading in readings:
        differs = must_resample(reading, reading.recording.sampling_rate, rate, allowed=resampling)
        recording = _without_overlapping_cues(reading)
        log_remarks(reading)
        if warning := block_warning(recording):
            _log.warning("%s", warning)
        run = as_one_run(recording)
        run = resample(run, rate, may_spill=hints.may_spill) if differs else run
        runs.append((str(reading.path), run))
    if not any(run.cues for _, run in runs):
        more = f" and {len(runs) - 3} more" if len(runs) > 3 else ""
        remedy = ways_to_cues(readings) if paths_among(sources) else "Add cues or annotations."
        raise InputError(
            f"There are no cues in {', '.join(name for name, _ in runs[:3])}{more}, so nothing "
            f"says what was imagined when. {remedy}"
        )
    return runs


def _without_overlapping_cues(reading: Reading) -> Recording:
    """Keep one of any cues of one class that share most of their samples, whatever their source."""
    recording = reading.recording
    kept = without_repeats(Marker(cue.onset_s, cue.duration_s, cue.label) for cue in recording.cues)
    if not (n_repeats := len(recording.cues) - len(kept)):
        return recording
    reading.faults.append(
        f"Cues left out for mostly overlapping an earlier one of their class: {n_repeats}. "
        "If they are separate trials, they need a shorter duration (--cue-duration)."
    )
    return replace(recording, cues=tuple(Cue(*marker[:3]) for marker in kept))


def load_for_model(
    sources: Sequence[Source],
    hints: Hints,
    classes: Sequence[str],
    sampling_rate: float,
    *,
    resampling: bool = False,
) -> NamedRuns:
    """Return runs at a model's rate, and refuse any that has no cue of the model's classes.

    The samples of a long run are kept in a temporary file: see `SpilledSamples`.
    """
    hints = replace(hints, classes=classes, may_spill=True)
    runs = _continuous_runs(sources, hints, sampling_rate, resampling=resampling)
    for name, run in runs:
        present = sorted({cue.label for cue in run.cues})
        if not set(present) & set(classes):
            raise InputError(
                f"{name} has no cues of the model's classes, {_listed(classes)}; it has "
                f"{_listed(present) or 'none'}. Rename its cues with --events OLD=NEW,OLD=NEW."
            )
    return runs


def must_resample(
    source: Reading | RecordingFile, from_hz: float, to_hz: float, *, allowed: bool
) -> bool:
    if from_hz == to_hz:
        return False
    if not allowed:
        raise InputError(
            f"{source.path} is sampled at {from_hz:g} Hz, but {to_hz:g} Hz is needed. "
            "Add --resample to convert it as it is read."
        )
    source.assumptions.append(f"Resampled from {from_hz:g} to {to_hz:g} Hz.")
    return True


def _readings(sources: Sequence[Source], hints: Hints) -> list[Reading]:
    if len(paths := paths_among(sources)) == len(sources):
        return read_runs(paths, hints)  # together, since each may be one trial of a run
    readings = []
    for number, source in enumerate(sources, 1):
        name = Path(f"recording {number}")
        if isinstance(source, Recording):
            readings.append(Reading(name, _checked(source, name), "", 0, 0, 0, [], [], []))
        elif isinstance(source, MneSignal):
            from mubeta._recordings.formats.mne_files import contents_of

            loaded = source if getattr(source, "preload", True) else source.copy().load_data()
            readings.append(RecordingFile(name, hints, contents_of(loaded, "MNE", hints)).load())
        else:
            readings += read_runs([Path(source)], hints)
    return readings


def _checked(recording: Recording, name: Path) -> Recording:
    """Validate and normalise a `Recording` that a user's program has built."""
    samples_uv, channels = np.asarray(recording.samples_uv, np.float64), tuple(recording.channels)
    if samples_uv.shape[:-1] != (len(set(map(name_key, channels))),) or not samples_uv.size:
        raise InputError(
            f"{name} has samples shaped {samples_uv.shape}, and the channels "
            f"{', '.join(channels)}. Give (channels, samples), and each row a name of its own."
        )
    limits.check_rate(recording.sampling_rate)
    if any(not isinstance(c.label, str) or not np.isfinite(c.end_s) for c in recording.cues):
        raise InputError(f"{name} has an unusable cue. Give each finite times, and text as label.")
    cues = tuple(sorted(recording.cues, key=lambda cue: cue.onset_s))
    rate = float(recording.sampling_rate)
    return replace(
        recording, samples_uv=samples_uv, sampling_rate=rate, channels=channels, cues=cues
    )


def _listed(names: Sequence[str]) -> str:
    return ", ".join(map(repr, names))


def fingerprint(recording: Recording) -> str:
    """Return 12 hexadecimal digits that identify a recording by its first half minute of signal.

    The hash covers only the signs of the second difference of the amplitude, taken each second.
    So names, cues and the order of channels do not change it, and rounding to another format
    seldom does.
    """
    amplitudes_uv = list(islice(_amplitudes_uv(recording), _FINGERPRINT_S))
    is_convex = np.diff(amplitudes_uv, n=2) > 0
    return hashlib.sha256(is_convex.tobytes()).hexdigest()[:12]


def _amplitudes_uv(recording: Recording) -> Iterator[float]:
    """Yield the channels' mean standard deviation in each second that is not lost or flat."""
    second = max(1, round(recording.sampling_rate))
    if recording.duration_s < _FINGERPRINT_S / 2:  # too few signs to be unique: use shorter steps
        second = max(2, recording.samples_uv.shape[1] // _FINGERPRINT_S)
    for start in range(0, recording.samples_uv.shape[1], second):
        block_uv = recording.samples_uv[:, start : start + second]
        if np.isfinite(block_uv).all():  # masked arrays are ten times slower
            amplitude_uv = block_uv.std(axis=1).mean()
        else:
            amplitude_uv = np.ma.masked_invalid(block_uv).std(axis=1).filled(0).mean()
        if amplitude_uv > _FLAT_UV:
            yield float(amplitude_uv)
