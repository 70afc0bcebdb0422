"""Reading GDF, FIF, BrainVision and EEGLAB, continuous or as epochs, through MNE."""

import re
import shutil
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from mubeta._base.arrays import Floats
from mubeta._base.console import printable
from mubeta._base.errors import InputError
from mubeta._base.imports import import_extra
from mubeta._recordings import limits
from mubeta._recordings.contents import Contents, Hints, Marker
from mubeta._recordings.cue_columns import CueColumn, add_cues_of, choose_cue_columns
from mubeta._recordings.gaps import BLOCK_VALUES, CUT_LABEL, LOST_LABEL, lost_columns
from mubeta._recordings.labels import Role, role_of

# Each format's first bytes, and the file name ending that MNE requires for it.
_FORMATS = {
    "GDF": (rb"GDF \d", ".gdf"),
    "FIF": (rb"\0\0\0\x64\0\0\0\x1f", ".fif"),
    "BrainVision": (rb"(\xef\xbb\xbf)?Brain ?Vision [\w -]*Header File", ".vhdr"),
    "EEGLAB": (rb"MATLAB \d", ".set"),
}
# GDF's standard codes. The others mark runs, trial starts, feedback, artifacts and hidden labels.
_GDF_CLASSES = {"769": "left", "770": "right", "771": "feet", "772": "tongue"}
_CUT_LABELS = (CUT_LABEL, "boundary")
_BOOKKEEPING = re.compile(r"New Segment.*|boundary|SyncStatus.*")


def recognises(head: bytes) -> bool:
    return any(re.match(start, head) for start, _ in _FORMATS.values())


def read(path: Path, hints: Hints) -> Contents:
    with path.open("rb") as file:
        head = file.read(256)
    name = next(name for name, (start, _) in _FORMATS.items() if re.match(start, head))
    mne = import_extra("mne", extra="formats", purpose=f"Reading {name}")
    with _explaining_mne_errors(name), _with_ending(path, _FORMATS[name][1]) as named_path:
        signal = _open(mne, named_path, name)
        n_epochs = len(signal.events) if hasattr(signal, "events") else 1
        limits.check_loadable(float(n_epochs) * len(signal.times) * len(signal.ch_names))
        with mne.use_log_level("critical"):
            signal.load_data()
    return contents_of(signal, name, hints)


def eeg_kind_among(kinds: list[str]) -> str:
    return "eeg" if "eeg" in kinds else "misc"  # MNE's type for channels that were given none


def contents_of(signal: Any, name: str, hints: Hints) -> Contents:
    """Read MNE's `Raw` or `Epochs`."""
    labels, kinds = signal.ch_names, signal.get_channel_types()
    cue_rows = choose_cue_columns(labels, hints)
    if not hints.cue_columns:
        cue_rows |= {row: "" for row, kind in enumerate(kinds) if kind == "stim"}
    eeg_kind = eeg_kind_among(kinds)
    eeg = [
        row
        for row, kind in enumerate(kinds)
        if kind == eeg_kind
        and role_of(labels[row]) in (Role.EEG, Role.UNKNOWN)
        and row not in cue_rows
    ]
    if not eeg:
        raise InputError(
            f"None of its signals is EEG: {printable(', '.join(labels))}. Choose a file with EEG."
        )
    rate = round(float(signal.info["sfreq"]), 4)
    limits.check_rate(rate)
    units = ("V" if eeg_kind == "eeg" else "",) * len(eeg)
    contents = Contents(name, rate, tuple(labels[row] for row in eeg), units)
    if others := [label for row, label in enumerate(labels) if row not in eeg]:
        contents.assumptions.append(f"Not taken as EEG: {printable(', '.join(others))}.")
    if hasattr(signal, "events"):
        contents.blocks = _blocks(_epochs(signal, eeg, contents), contents)
        return contents
    contents.markers = [_as_trial(marker, name) for marker in _annotations(signal)]
    contents.cuts = [round(m.onset_s * rate) for m in contents.markers if m.label in _CUT_LABELS]
    if hints.cue_columns:
        contents.markers = [marker for marker in contents.markers if marker.label == LOST_LABEL]
    columns = [CueColumn(rate, wanted) for wanted in cue_rows.values()]
    for row, column in zip(cue_rows, columns, strict=True):
        codes = signal.get_data([row])[0]
        is_scaled = 0 < np.nanmax(np.abs(codes), initial=0) < 0.5  # MNE converted it from µV to V
        column.add(np.rint(codes * 1e6) if is_scaled else codes, np.arange(len(codes)))
    add_cues_of(columns, contents)
    if name == "GDF":
        contents.assumptions.append(
            "The codes 769 to 772 are left, right, feet and tongue; others need --events."
        )
    contents.blocks = _blocks(signal.get_data(eeg), contents)
    return contents


def _open(mne: Any, path: Path, name: str) -> Any:
    try:
        return mne.io.read_raw(path, verbose="critical")
    except Exception as error:
        try:
            if name == "FIF":
                return mne.read_epochs(path, preload=False, verbose="critical")
            if name == "EEGLAB":
                return mne.read_epochs_eeglab(path, verbose="critical")
        except Exception:
            raise error from None
        raise


def _epochs(epochs: Any, eeg: list[int], contents: Contents) -> Floats:
    """Put the epochs end to end. A cue lasts from its epoch's time 0 to the end."""
    rate, length = contents.sampling_rate, len(epochs.times)
    lead_s = -epochs.tmin if epochs.tmin < 0 < epochs.tmax else 0.0
    names = {code: name for name, code in epochs.event_id.items()}
    for number, code in enumerate(epochs.events[:, 2].tolist()):
        onset_s, duration_s = number * length / rate + lead_s, length / rate - lead_s
        contents.markers.append(Marker(onset_s, duration_s, names[code], alias=str(code)))
    contents.cuts += range(length, len(epochs) * length, length)
    return np.hstack(epochs.get_data(eeg, verbose="critical"))


@contextmanager
def _explaining_mne_errors(name: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except Exception as error:  # MNE has no exception class for a damaged file
        raise InputError(
            f"MNE cannot read it as {name}: {printable(str(error))[:300] or repr(error)}. "
            "Keep the files of a recording together, or export it again as EDF."
        ) from error


@contextmanager
def _with_ending(path: Path, ending: str) -> Iterator[Path]:
    """Yield a path to the file that has this ending, since MNE chooses its reader by the ending."""
    if path.suffix == ending:
        yield path
        return
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        link = Path(folder, f"recording{ending}")
        with suppress(OSError):  # on Windows, making a link may need an administrator's rights
            link.symlink_to(path.resolve())
        if not link.exists():
            shutil.copyfile(path, link)
        yield link


def _annotations(raw: Any) -> Iterator[Marker]:
    for annotation in raw.annotations:
        duration_s = (
            annotation["duration"] if annotation["duration"] * raw.info["sfreq"] > 1.5 else 0
        )
        onset_s = annotation["onset"] - raw.first_time
        yield Marker(float(onset_s), float(duration_s), str(annotation["description"]))


def _as_trial(marker: Marker, format_name: str) -> Marker:
    if format_name != "GDF":
        return marker._replace(is_idle=bool(_BOOKKEEPING.fullmatch(marker.label)))
    if marker.label not in _GDF_CLASSES:
        return marker._replace(is_idle=True)
    # The stated duration is that of the arrow on the screen, not of the imagery.
    return Marker(marker.onset_s, 0.0, _GDF_CLASSES[marker.label], alias=marker.label)


def _blocks(samples: Floats, contents: Contents) -> Iterator[Floats]:
    if contents.format == "GDF":  # GDF stores a missing sample as the lowest value
        at_lowest = np.all(samples == np.fmin.reduce(samples, axis=1, keepdims=True), axis=0)
        samples[:, at_lowest & (len(samples) > 1) & (at_lowest.mean() < 0.5)] = np.nan
    for onset_s, duration_s, label, *_ in contents.markers:
        if label == LOST_LABEL:
            start, end = np.rint(np.array([onset_s, onset_s + duration_s]) * contents.sampling_rate)
            samples[:, max(int(start), 0) : int(end)] = np.nan
    contents.n_blank_rows = int(lost_columns(samples).sum())
    step = BLOCK_VALUES // len(samples)
    for start in range(0, samples.shape[1], step):
        yield samples[:, start : start + step]
