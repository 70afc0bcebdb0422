"""Reading LabRecorder's XDF, through pyxdf."""

import logging
import re
from pathlib import Path
from typing import Any

import numpy as np

from mubeta._base.arrays import Floats
from mubeta._base.console import printable, quoted
from mubeta._base.errors import InputError
from mubeta._base.imports import import_extra, intercepted
from mubeta._recordings import limits
from mubeta._recordings.contents import BOARDS, Contents, Hints, Marker
from mubeta._recordings.cue_columns import CueColumn, add_cues_of, choose_cue_columns
from mubeta._recordings.gaps import spread_out
from mubeta._recordings.labels import Role, find_named, role_of
from mubeta._recordings.timeline import Rows, Timeline, measured_rate, onsets_by_clock

Stream = dict[str, Any]

_RATE_TOLERANCE = 0.04
_LEAST_EEG_HZ = 50
_MOST_CODES = 64
_GUI_FFT_BINS = 125
_DERIVED = re.compile(r"fft|psd|spectr|band|power|focus", re.IGNORECASE)
_OTHER_TYPES = re.compile(r"audio|video|gaze|mocap|position|control|probabilit", re.IGNORECASE)


def recognises(head: bytes) -> bool:
    return head.startswith(b"XDF:")


def read(path: Path, hints: Hints) -> Contents:
    faults: list[str] = []
    streams = _load(path, faults)
    eeg, *others = _eeg_streams(streams, hints.stream)
    board_rate = BOARDS[hints.board][1] if hints.board else 0.0
    if not (rate := hints.true_rate or _rate(eeg) or hints.rate or board_rate):
        raise InputError("Its EEG stream states no rate. Give --board, or --rate in Hz.")
    limits.check_rate(rate)
    described = _described_channels(eeg)
    cue_channels, cue_streams = _cue_sources(described, [s for s in streams if s is not eeg], hints)
    columns = [
        column
        for column, channel in enumerate(described)
        if _text(channel, "type").casefold() in ("", "eeg", "exg", _type(eeg))
        and role_of(_text(channel, "label")) in (Role.EEG, Role.UNKNOWN)
        and column not in cue_channels
    ]
    limits.check_channel_count(len(columns))
    names, units = (tuple(_text(described[c], key) for c in columns) for key in ("label", "unit"))
    contents = Contents("XDF", rate, names, units, faults=faults)
    if others or (_type(eeg) not in ("eeg", "exg") and not hints.stream):
        contents.assumptions.append(
            f"The stream {_name(eeg)!r} is read as its EEG"
            f"{''.join(f', not {_name(other)!r}' for other in others)} (--stream)."
        )

    times_s = np.asarray(eeg["time_stamps"], float)
    values = np.asarray(eeg["time_series"], float).T
    timeline = Timeline(rate, counter=None, heeds_times=not hints.true_rate)
    placed = timeline.place([Rows.unlabelled(values[columns], None, times_s)])
    positions = np.concatenate([positions for _, positions in placed])
    contents.blocks = spread_out(values[columns], positions, 0)
    contents.clock = [(times_s, positions)]
    contents.faults += timeline.faults() + ([] if hints.true_rate else _rate_fault(times_s, rate))
    cue_columns = [CueColumn(rate, name) for name in cue_channels.values()]
    for cue_column, channel in zip(cue_columns, cue_channels, strict=True):
        cue_column.add(values[channel], positions)
    for stream in cue_streams:
        stamps_s, markers = np.asarray(stream["time_stamps"], float), stream["time_series"]
        onsets_s = onsets_by_clock(stamps_s, times_s, positions, rate)
        if _is_dense(stream) and isinstance(markers, np.ndarray):  # a value for every sample
            cue_columns.append(CueColumn(rate))
            cue_columns[-1].add(markers[:, 0], np.rint(np.nan_to_num(onsets_s * rate)))
        else:
            pairs = zip(onsets_s, markers, strict=False)
            contents.markers += [
                Marker(at_s, 0.0, str(each[0])) for at_s, each in pairs if len(each)
            ]
    add_cues_of(cue_columns, contents)
    return contents


def _rate_fault(times_s: Floats, rate: float) -> list[str]:
    measured = measured_rate(times_s)
    if not measured or abs(measured / rate - 1) <= _RATE_TOLERANCE:
        return []
    return [
        f"It is read at {rate:g} Hz, but its timestamps show {measured:.0f} Hz. Unless samples "
        f"were lost all the time, give --true-rate {measured:.0f}."
    ]


def _load(path: Path, faults: list[str]) -> list[Stream]:
    pyxdf = import_extra("pyxdf", extra="formats", purpose="Reading XDF")
    try:
        # pyxdf logs tracebacks while it skips damage.
        with path.open("rb") as file, np.errstate(all="ignore"), intercepted("pyxdf.pyxdf") as log:
            # Dejittering would spread the samples evenly over the gaps, away from the markers.
            streams = pyxdf.load_xdf(file, dejitter_timestamps=False)[0]
    except Exception as error:  # pyxdf has no exception class for a damaged file
        raise InputError(f"It is damaged XDF ({error!r:.200}). Copy or record it again.") from error
    if any(record.levelno >= logging.ERROR for record in log):
        faults.append("It is cut off or damaged, and the readable part is used.")
    return streams


def _eeg_streams(streams: list[Stream], wanted: str | None) -> list[Stream]:
    """Return the streams that may hold EEG, the likeliest first."""
    numeric = [
        s for s in streams if isinstance(s["time_series"], np.ndarray) and s["time_series"].size
    ]
    if wanted and numeric:
        names = [_name(stream) for stream in numeric]
        return [numeric[find_named(wanted, names, kind="stream", option="--stream")]]
    sampled = [
        stream
        for stream in numeric
        if _is_dense(stream)
        and _rate(stream) >= _LEAST_EEG_HZ
        and role_of(_type(stream)) in (Role.EEG, Role.UNKNOWN)
        and not _OTHER_TYPES.search(_type(stream))
    ]
    eeg = [stream for stream in numeric if _type(stream) in ("eeg", "exg")]
    if not eeg and len(sampled) > 1:
        raise InputError(
            f"Any of its streams {', '.join(map(_name, sampled))} could be the EEG. Choose one, as "
            f"with --stream {quoted(_name(sampled[0]))}."
        )
    if not (eeg or sampled):
        kinds = printable(", ".join(f"{_name(s)} ({_text(s['info'], 'type')})" for s in streams))
        raise InputError(
            f"It holds no samples in a stream of type EEG (its streams: {kinds or 'none'}). "
            "Choose one with --stream, or record again with the EEG stream ticked in LabRecorder."
        )

    def unlikeliness(stream: Stream) -> tuple[bool, bool, int]:
        n_columns = stream["time_series"].shape[1]
        is_derived = n_columns == _GUI_FFT_BINS or bool(_DERIVED.search(_name(stream)))
        return is_derived, not _is_dense(stream), -stream["time_series"].size

    return sorted(eeg or sampled, key=unlikeliness)


def _described_channels(stream: Stream) -> list[Any]:
    n_columns = stream["time_series"].shape[1]
    limits.check_channel_count(n_columns)
    try:
        described = stream["info"]["desc"][0]["channels"][0]["channel"]
    except (KeyError, IndexError, TypeError):
        described = []
    return described if len(described) == n_columns else [{}] * n_columns


def _cue_sources(
    channels: list[Any], streams: list[Stream], hints: Hints
) -> tuple[dict[int, str], list[Stream]]:
    """Return the EEG stream's channels that hold cues, and the other streams that do."""
    labels = [_text(channel, "label") for channel in channels]
    if hints.cue_columns:
        chosen = choose_cue_columns([*labels, *map(_name, streams)], hints)
        in_streams = [streams[index - len(labels)] for index in chosen if index >= len(labels)]
        return {index: name for index, name in chosen.items() if index < len(labels)}, in_streams
    marked = {
        column: ""
        for column, channel in enumerate(channels)
        if Role.MARKER in (role_of(labels[column]), role_of(_text(channel, "type")))
    }
    return marked, list(filter(_has_markers, streams))


def _has_markers(stream: Stream) -> bool:
    values = stream["time_series"]
    if not isinstance(values, np.ndarray) or role_of(_type(stream)) is Role.MARKER:
        return True
    codes = np.unique(values)
    is_sparse_code = values.shape[1] == 1 and not _is_dense(stream) and not np.any(codes % 1)
    return is_sparse_code and len(codes) <= _MOST_CODES and role_of(_type(stream)) is not Role.OTHER


def _is_dense(stream: Stream) -> bool:
    """Return whether a stream has roughly as many samples as its stated rate would give."""
    steps_s = np.diff(stream["time_stamps"])
    return bool(steps_s.size and 0 < _rate(stream) * steps_s.clip(0, 1).mean() < 3)


def _name(stream: Stream) -> str:
    return printable(_text(stream["info"], "name"))


def _type(stream: Stream) -> str:
    return _text(stream["info"], "type").casefold()


def _rate(stream: Stream) -> float:
    return float(_text(stream["info"], "nominal_srate"))  # valid, since pyxdf has parsed it too


def _text(element: Any, key: str) -> str:
    """Read a child of an XML element, which pyxdf gives as lists in a dictionary."""
    values = element.get(key) if isinstance(element, dict) else None
    return values[0].strip() if values and isinstance(values[0], str) else ""
