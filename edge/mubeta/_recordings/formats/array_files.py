"""Reading NumPy and MATLAB files: finding the signal, the order of its axes, and its labels.

Sizes are checked from the headers, and nothing is unpickled.
"""

import importlib
import itertools
import math
import re
import struct
import warnings
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import IO, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from mubeta._base.console import printable, quoted
from mubeta._base.errors import InputError
from mubeta._base.imports import import_extra
from mubeta._recordings import limits
from mubeta._recordings.contents import Contents, Hints, Marker
from mubeta._recordings.formats import mne_files
from mubeta._recordings.formats.table import read_array
from mubeta._recordings.labels import Role, find_named, role_of

_NPY, _ZIP, _MATLAB, _HDF5_MATLAB = b"\x93NUMPY", b"PK\x03\x04", b"MATLAB ", b"MATLAB 7.3"
_MI_COMPRESSED = 15  # the data type of a compressed variable in a version 5 MAT-file
_MOST_DEPTH = 4  # of nested structures and cells


Variables: TypeAlias = dict[str, NDArray[Any]]

_RATE = re.compile(r"fs|sr|sfreq|s_?rate|fsample|freq|rate|sampl(e|ing)_?(rate|freq\w*)", re.I)
_CHANNELS = re.compile(r"ch(an(nel)?)?s?(_?(names?|labels?))?|clab|electrodes?|montage", re.I)
_LABELS = re.compile(r"y|(\w*_)?(y|labels?|class(es)?|targets?)(_\w*)?", re.I)
# "onset" or "start" alone is not among these, since it could be in seconds.
_STARTS = re.compile(
    r"trials?|(\w*_|event|onset|start|cue|marker|trigger|stim|trial)?"
    r"(pos|positions?|samples?|idx|ind|index|indices)",
    re.I,
)
_CLASS = re.compile(r"(?<![a-z])(left|right|feet|foot|tongue|hands|rest)(?![a-z])", re.I)
_LEAST_SAMPLES = 32
_MOST_CLASSES = 32


def recognises(head: bytes) -> bool:
    is_npz = head.startswith(_ZIP) and b".npy" in head[:300]
    return is_npz or bool(re.match(rb"\x93NUMPY|MATLAB \d", head))


def read(path: Path, hints: Hints) -> Contents:
    with path.open("rb") as file:
        head = file.read(128)
    is_matlab = head.startswith(_MATLAB)
    if is_matlab and path.suffix.lower() == ".set":
        return mne_files.read(path, hints)
    variables = _load_variables(path)
    if {"nbchan", "pnts"} <= {key.rpartition(".")[2] for key in variables}:
        return mne_files.read(path, hints)  # an EEGLAB data set without the ending .set
    has_labels = any(labels.size > 1 for labels in _named(variables, _LABELS))
    if beside := None if has_labels else _labels_beside(path):
        variables = _with_labels_from(beside, variables)
    contents = read_variables(variables, hints, first_index=int(is_matlab))
    contents.format = "MATLAB" if is_matlab else "NumPy"
    if beside:
        contents.assumptions.append(f"Its labels are those of {printable(beside.name)}.")
    return contents


def _load_variables(path: Path) -> Variables:
    with path.open("rb") as file:
        head = file.read(128)
    is_matlab = head.startswith(_MATLAB)
    try:
        with warnings.catch_warnings(action="ignore"):
            return _matlab(path, head) if is_matlab else _numpy(path, head)
    except InputError:
        raise
    except Exception as error:  # neither library has an exception class for a damaged file
        reason = printable(str(error))[:200] or type(error).__name__
        raise InputError(
            f"It is a damaged {'MATLAB' if is_matlab else 'NumPy'} file ({reason}). "
            "Copy or save it again."
        ) from error


def _with_labels_from(path: Path, variables: Variables) -> Variables:
    """Add the arrays of a file of labels. A single array is the labels, whatever its name."""
    try:
        added = _load_variables(path)
    except InputError as error:
        raise InputError(f"Its labels are in {printable(path.name)}. {error}") from error
    if len(added) == 1 and not _named(added, _LABELS):
        added = {"labels": next(iter(added.values()))}
    return variables | {name: values for name, values in added.items() if name not in variables}


def _numpy(path: Path, head: bytes) -> Variables:
    if head.startswith(_NPY):
        return {"": _npy(path)}
    with zipfile.ZipFile(path) as archive:
        names, n_values = [name for name in archive.namelist() if name.endswith(".npy")], 0
        for name in names:
            with archive.open(name) as member:
                limits.check_loadable(n_values := n_values + _n_values(member, name))
    with np.load(path, allow_pickle=False) as arrays:
        return {name: arrays[name] for name in arrays if f"{name}.npy" in names}


def _npy(path: Path) -> NDArray[Any]:
    with path.open("rb") as file:
        limits.check_loadable(_n_values(file, path.name))
    return np.load(path, allow_pickle=False)


def _n_values(file: IO[bytes], name: str) -> int:
    is_old = np.lib.format.read_magic(file) == (1, 0)
    header = np.lib.format.read_array_header_1_0 if is_old else np.lib.format.read_array_header_2_0
    shape, _, dtype = header(file)
    if dtype.hasobject:
        raise InputError(
            f"{printable(name)} holds pickled Python objects, and loading those could run any "
            "code. Save plain arrays: for text, use .astype(str); for trials of unequal length, "
            "a file each."
        )
    return math.prod(shape) * max(1, dtype.itemsize // 8)


def _labels_beside(path: Path) -> Path | None:
    """Find run_labels.mat for run.mat, y_train.npy for X_train.npy, or labels.npy for data.npy."""
    word = re.compile(r"(?<![a-z])(x|data|eeg|epochs|trials)(?![a-z])", re.IGNORECASE)
    stems = [f"{path.stem}_labels", *(word.sub(new, path.stem) for new in ("y", "Y", "labels"))]
    endings = (path.suffix, ".npy", ".npz", ".mat")
    beside = (path.parent / f"{s}{ending}" for ending in endings for s in stems if s != path.stem)
    return next((each for each in beside if len(each.name) < 256 and each.is_file()), None)


def _matlab(path: Path, head: bytes) -> Variables:
    pymatreader = import_extra("pymatreader", extra="formats", purpose="Reading MATLAB files")
    sizes = _hdf5_sizes(path) if head.startswith(_HDF5_MATLAB) else _version_5_sizes(path, head)
    limits.check_loadable(sum(sizes))
    return dict(_flattened("", pymatreader.read_mat(path), _MOST_DEPTH))


def _version_5_sizes(path: Path, head: bytes) -> Iterator[float]:
    """Yield each variable's count of values: by its shape, or for a structure by its bytes."""
    order = "<" if head[126:] == b"IM" else ">"
    with path.open("rb") as file:
        file.seek(len(head))
        while len(tag := file.read(8)) == 8:
            kind, n_bytes = struct.unpack(f"{order}2I", tag)
            end, start = file.tell() + n_bytes, file.read(min(n_bytes, 4096))
            matrix = (
                zlib.decompressobj().decompress(start, 256)
                if kind == _MI_COMPRESSED
                else tag + start
            )
            if len(matrix) >= 40:
                n_bytes, n_shape_bytes = struct.unpack_from(f"{order}4xI20xI", matrix)
                shape = struct.unpack_from(f"{order}{min(n_shape_bytes // 4, 8)}I", matrix, 32)
                yield max(math.prod(shape), n_bytes / 8)
            file.seek(end)


def _hdf5_sizes(path: Path) -> list[float]:
    sizes: list[float] = []
    with importlib.import_module("h5py").File(path, "r") as file:  # pymatreader depends on h5py
        file.visititems(lambda _, item: sizes.append(getattr(item, "size", 0) or 0))
    return sizes


def _flattened(name: str, value: Any, depth: int) -> Iterator[tuple[str, NDArray[Any]]]:
    """Flatten structures into dotted names, and stack cells that have the same shape."""
    if isinstance(value, dict):
        for key, inner in value.items() if depth else ():
            if not key.startswith("__"):
                yield from _flattened(f"{name}.{key}".lstrip("."), inner, depth - 1)
    elif isinstance(value, list) and len({np.shape(cell) for cell in value}) != 1:
        for number, cell in enumerate(value if depth else (), start=1):
            yield from _flattened(f"{name}.{number}", cell, depth - 1)
    elif not (array := np.asarray(value)).dtype.hasobject:
        yield name, array


def read_variables(variables: Variables, hints: Hints, *, first_index: int) -> Contents:
    name, signal, labels = _signal(variables, hints)
    others = {key: values for key, values in variables.items() if key != name}
    rates = [v for v in _named(others, _RATE) if v.size == 1 and v.dtype.kind in "iuf"]
    rate = float(rates[0].item()) if rates else None
    names = _channel_names(others, signal.shape)
    if signal.dtype.names:  # a table of records
        names, signal = [*signal.dtype.names], np.array([signal[n] for n in signal.dtype.names])
    if signal.dtype.kind not in "iuf" or signal.ndim > 3 or signal.size < 2:
        choice = f" Or choose another with --stream: {printable(', '.join([*others][:10]))}."
        raise InputError(
            f"It holds an array of {signal.dtype.name} shaped {signal.shape}. Save numbers as "
            f"(channels, samples), or as (trials, channels, samples).{choice if others else ''}"
        )
    if labels is None:
        labels, hints = _labels(others, signal.shape, hints)
    if signal.ndim == 3:
        trials = signal.transpose(_trial_axes(signal, labels, len(names) or hints.n_channels))
        contents = read_trials(trials, labels, names, hints, rate)
    else:
        rows = np.atleast_2d(signal)
        rows = rows.T if len(rows) > rows.shape[1] else rows
        fits = labels is not None and len(labels) == rows.shape[1]
        contents = read_array(rows, names, hints, rate, labels if fits else None)
        events = [] if fits else _events(others, labels, rows.shape[1], first_index)
        contents.markers += [Marker(at / contents.sampling_rate, 0, label) for at, label in events]
        if labels is not None and not (fits or events):
            contents.faults.append(f"Its {len(labels)} labels fit no axis, and are left out.")
    if len(variables) > 1 and name:
        contents.assumptions.append(f"The signal is taken from {printable(name)} (--stream).")
    return contents


def read_trials(
    trials: NDArray[Any],
    labels: NDArray[Any] | Sequence[str] | None,
    names: Sequence[str],
    hints: Hints,
    rate: float | None,
) -> Contents:
    """Put trials of shape (n_trials, n_columns, n_samples) end to end."""
    n_trials, n_columns, length = trials.shape
    limits.check_marker_count(n_trials)
    contents = read_array(
        trials.swapaxes(0, 1).reshape(n_columns, -1), names, hints, rate, whole=True
    )
    contents.assumptions.append(f"It is read as {n_trials} trials of {length} samples.")
    contents.cuts += range(length, n_trials * length, length)
    length_s = length / contents.sampling_rate
    for number, label in enumerate([] if labels is None else labels):
        contents.markers.append(
            Marker(number * length_s, length_s, str(label), str(label) == "nan")
        )
    return contents


def _named(variables: Variables, pattern: re.Pattern[str]) -> list[NDArray[Any]]:
    return [v for name, v in variables.items() if pattern.fullmatch(name.rpartition(".")[2])]


def _signal(variables: Variables, hints: Hints) -> tuple[str, NDArray[Any], NDArray[Any] | None]:
    """Return the signal's name and values, and labels if each class has an array of its own."""
    if hints.stream:
        name = [*variables][find_named(hints.stream, [*variables], kind="array", option="--stream")]
        return name, variables[name], None
    sizes = {name: v.size for name, v in variables.items() if v.dtype.kind not in "US" or not name}
    if not sizes:
        raise InputError("It holds no array of numbers. Save the signal as one.")
    # Pictures and videos may be larger than the signal. They have more axes, or hold single bytes.
    sizes = {name: n for name, n in sizes.items() if _may_be_signal(variables[name])} or sizes
    largest = max(sizes, key=sizes.__getitem__)
    shape = variables[largest].shape
    candidates = [
        name
        for name, size in sizes.items()
        if variables[name].ndim == len(shape)
        and 5 * size >= sizes[largest]
        and not _LABELS.fullmatch(name)
    ]
    if len(candidates) < 2:
        return largest, variables[largest], None
    if len(shape) == 3 and all(map(_CLASS.search, candidates)):
        arrays = [variables[name] for name in candidates]
        arrays = [each.transpose(_trial_axes(each, None, hints.n_channels)) for each in arrays]
        if len({each.shape[1:] for each in arrays}) == 1:
            labels = np.repeat(candidates, [len(each) for each in arrays])
            return ", ".join(candidates), np.concatenate(arrays), labels
    raise InputError(
        f"It holds several large arrays: {printable(', '.join(candidates[:10]))}. Choose one, as "
        f"with --stream {quoted(printable(largest))}."
    )


def _may_be_signal(values: NDArray[Any]) -> bool:
    is_long = max(values.shape, default=0) >= _LEAST_SAMPLES
    return is_long and values.ndim <= 3 and values.itemsize > 1 and values.dtype.kind in "iufV"


def _channel_names(variables: Variables, shape: tuple[int, ...]) -> list[str]:
    lists = [v.astype(str).tolist() for v in variables.values() if _is_text(v) and len(v) in shape]
    by_name = [v.astype(str).tolist() for v in _named(variables, _CHANNELS) if _is_text(v)]
    by_content = [
        names
        for names in lists
        if len(set(names)) == len(names) and any(role_of(name) is Role.EEG for name in names)
    ]
    return next((names for names in by_name + by_content if names in lists), [])


def _is_text(values: NDArray[Any]) -> bool:
    return values.dtype.kind in "US" and values.ndim == 1


def _labels(
    variables: Variables, shape: tuple[int, ...], hints: Hints
) -> tuple[NDArray[Any] | None, Hints]:
    """Find the array of labels. Return the hints without a --cue-column that has named it."""
    vectors = {
        name: vector for name, v in variables.items() if (vector := _label_vector(v)) is not None
    }
    wanted = [name for name in vectors if [name.rpartition(".")[2]] == list(hints.cue_columns)]
    if wanted or hints.cue_columns:
        return (vectors[wanted[0]], replace(hints, cue_columns=())) if wanted else (None, hints)
    named = {
        name: vector
        for name, vector in vectors.items()
        if _LABELS.fullmatch(last := name.rpartition(".")[2]) or role_of(last) is Role.MARKER
    }
    fitting = {
        name: vector
        for name, vector in (named or vectors).items()
        if len(vector) in (shape if len(shape) == 3 else [max(shape)])
        and len(np.unique(vector)) <= min(len(vector) - (not named), _MOST_CLASSES)
    }
    if len(fitting) > 1 and not named:
        raise InputError(
            f"Any of {printable(', '.join(fitting))} could hold its labels. Choose one, as with "
            f"--cue-column {quoted(printable(next(iter(fitting)).rpartition('.')[2]))}."
        )
    # If several arrays fit, prefer class names to numeric codes.
    in_order = sorted((fitting or named).values(), key=lambda vector: vector.dtype.kind != "U")
    return next(iter(in_order), None), hints


def _events(
    variables: Variables, chosen_labels: NDArray[Any] | None, n_samples: int, first_index: int
) -> list[tuple[float, str]]:
    """Pair labels with the samples at which they begin, as BCI Competitions and MNE do."""
    all_starts = _named(variables, _STARTS)
    pairs = [
        *((starts, chosen_labels) for starts in all_starts if chosen_labels is not None),
        *(
            (v[:, 0], v[:, 2])
            for v in _named(variables, re.compile("events"))
            if v.shape[1:] == (3,)
        ),
        *itertools.product(all_starts, _named(variables, _LABELS)),
    ]
    for starts, labels in pairs:
        is_pair = starts.shape == labels.shape and not np.array_equal(starts, labels)
        if is_pair and starts.ndim == 1 and starts.dtype.kind in "iuf":
            at = starts.astype(float) - first_index
            if np.all((at % 1 == 0) & (at >= 0) & (at < n_samples)) and np.all(np.diff(at) > 1):
                return [*zip(at.tolist(), map(str, labels), strict=True)]
    return []


def _label_vector(values: NDArray[Any]) -> NDArray[Any] | None:
    """Convert a row, a column, one-hot rows or MNE's events to a vector of labels, if possible."""
    values = values.squeeze()
    if values.dtype.kind not in "biufUS" or values.size < 2:
        return None
    if values.ndim == 2 and np.isin(values, (0, 1)).all() and (values.sum(axis=1) == 1).all():
        return values.argmax(axis=1)
    if values.ndim == 2 and values.shape[1] == 3 and values.dtype.kind in "iu":
        return values[:, 2]
    if values.ndim != 1:
        return None
    return values.astype({"S": str, "b": int}.get(values.dtype.kind, values.dtype))


def _trial_axes(
    signal: NDArray[Any], labels: NDArray[Any] | None, n_channels: int | None
) -> tuple[int, int, int]:
    """Return the axes of trials, channels and samples. A signal is smooth only along time."""
    shape, corner = signal.shape, np.nan_to_num(signal[:100, :100, :100].astype(float))
    orders = [(0, 1, 2), (0, 2, 1), (2, 0, 1), (2, 1, 0), (1, 0, 2), (1, 2, 0)]
    orders = [order for order in orders if shape[order[2]] >= min(_LEAST_SAMPLES, max(shape))]
    if labels is not None:
        orders = [order for order in orders if shape[order[0]] == len(labels)]
    if not orders:
        raise InputError(
            f"Its {len(labels if labels is not None else ())} labels fit no axis of its array, "
            f"{shape}. Save one label for each trial."
        )
    orders = [order for order in orders if shape[order[1]] == n_channels] or orders
    roughness = {order[2]: np.abs(np.diff(corner, axis=order[2])).mean() for order in orders}
    orders = [order for order in orders if roughness[order[2]] <= 1.3 * min(roughness.values())]
    if len(orders) > 1 and (0, 1, 2) not in orders and len({shape[o[1]] for o in orders}) > 1:
        orders = [order for order in orders if shape[order[2]] == max(shape)] or orders
        if len(orders) > 1:
            few, many = sorted(shape[order[1]] for order in orders)[:: len(orders) - 1]
            raise InputError(
                f"Its array, {shape}, could have {few} channels or {many}. Name them with "
                "--montage, or give --board."
            )
    return orders[0]
