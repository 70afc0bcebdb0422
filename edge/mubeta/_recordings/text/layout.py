"""Deciding which columns of a table hold the EEG, the packet counter, the time and the markers."""

import math
import re
from dataclasses import dataclass, replace

import numpy as np

from mubeta._base.arrays import Floats
from mubeta._base.errors import InputError
from mubeta._base.montage import position
from mubeta._recordings.contents import BOARDS, Hints
from mubeta._recordings.cue_columns import choose_cue_columns, looks_like_labels
from mubeta._recordings.labels import Role, role_of, split_unit
from mubeta._recordings.non_eeg import is_counter
from mubeta._recordings.text.dialect import clock_s
from mubeta._recordings.text.preview import Preview, stated_channel_count
from mubeta._recordings.timeline import LEAST_UNIX_TIME, is_regular

GUI, BRAINFLOW, TABLE = "OpenBCI GUI text", "BrainFlow CSV", "table"
_BRAINFLOW_BOARDS = {13: "ganglion", 22: "cyton", 30: "daisy"}  # by the Unix time's column
_GUI_BOARDS = {4: "ganglion", 8: "cyton", 16: "daisy"}
_DAISY_END_BYTE = 20
_MOST_AUX_COLUMNS = 5
_MOST_ACCELERATION_G = 4.1
_ELECTRODE_LIKE = re.compile(r"[a-z]{1,3}(\d{1,3}h?|z)", re.IGNORECASE)


@dataclass(frozen=True)
class Layout:
    """The indices of a table's columns, by role. `board` is set if the layout identifies one.

    `cue_names` has the user's name for each of the `markers`, or "".
    """

    format: str
    eeg: list[int]
    counter: int | None
    time: int | None
    markers: list[int]
    board: str | None = None
    is_guess: bool = False
    trial: int | None = None
    cue_names: tuple[str, ...] = ()


def find_layout(preview: Preview, hints: Hints) -> Layout:
    """Assign roles by the columns' names where those are informative, else by OpenBCI's order."""
    roles = [_role(preview, column) for column in range(len(preview.names))]
    chosen = choose_cue_columns(preview.names, hints) if hints.cue_columns else {}
    for column in chosen:
        roles[column] = Role.MARKER
    # Names such as ch0 to ch8 may number a whole packet, which begins with its counter.
    inputs = [c for c in _columns(roles, Role.EEG)[:2] if not position(preview.names[c])]
    if [is_counter(preview.values[column]) for column in inputs] == [True, False]:
        roles[inputs[0]] = Role.COUNTER
    layout = _eeg_layout(preview, roles, hints.board)
    eeg = [column for column in layout.eeg if column not in chosen]
    if not eeg:
        raise InputError(
            "None of its columns is EEG. Name them as electrodes, or ch1, ch2 and so on."
        )
    markers = chosen or dict.fromkeys([*layout.markers, *_appended_labels(preview, layout)], "")
    trial = next(iter(_columns(roles, Role.TRIAL)), None)
    return replace(layout, eeg=eeg, markers=[*markers], trial=trial, cue_names=(*markers.values(),))


def cue_candidates(preview: Preview, layout: Layout) -> list[str]:
    """Name the unused columns of an ordinary table that look like labels."""
    used = {*layout.eeg, *layout.markers, layout.counter, layout.time, layout.trial}
    return [
        name or str(column + 1)
        for column, name in enumerate(preview.names if layout.format == TABLE else ())
        if column not in used
        and (role_of(name) is Role.UNKNOWN or name.casefold() == "y")
        and (_has_words(preview, column) or looks_like_labels(preview.values[column]))
    ]


def _appended_labels(preview: Preview, layout: Layout) -> list[int]:
    """Find unnamed labels that someone has put after a board's own columns."""
    if layout.format == TABLE or layout.time is None:
        return []
    return [
        column
        for column in range(layout.time + 1, len(preview.names))
        if not preview.names[column]
        and _role(preview, column) is not Role.TIME
        and (_has_words(preview, column) or looks_like_labels(preview.values[column]))
    ]


def _has_words(preview: Preview, column: int) -> bool:
    return any(preview.dialect.number(row[column]) is None for row in preview.rows)


def _eeg_layout(preview: Preview, roles: list[Role], board: str | None) -> Layout:
    layout = (
        _brainflow_layout(preview, roles)
        or _old_gui_layout(preview, roles, board)
        or _other_layout(preview, roles, board)
    )
    layout = replace(layout, format=GUI) if preview.is_gui else layout
    if not (named := _named_eeg(preview, roles)):
        return layout
    numbers = [re.fullmatch(r"(\D*)(\d+)", preview.names[column]) for column in named]
    inputs = [found for found in numbers if found and not position(found[0])]
    if len(inputs) == len(named) and len({found[1] for found in inputs}) == 1:
        # Numbered names may continue over the accelerometer, so keep only the board's channels.
        named = [c for _, c in sorted(zip((int(found[2]) for found in inputs), named, strict=True))]
        known = layout.board or board
        named = named[
            : stated_channel_count(preview.header) or (BOARDS[known][0] if known else None)
        ]
    return replace(layout, eeg=named, is_guess=False)


def _role(preview: Preview, column: int) -> Role:
    """Return the role that a column's name gives, unless its values are times, text or blank."""
    role = role_of(split_unit(preview.names[column])[0])
    fields = [row[column] for row in preview.rows]
    if role is Role.MARKER:
        return role
    if preview.is_numeric(column):
        return Role.TIME if np.nanmedian(preview.values[column]) > LEAST_UNIX_TIME else role
    if not math.isnan(clock_s(fields[len(fields) // 2])):
        return Role.TIME
    if role is Role.TRIAL:
        return role
    # A column of text under an electrode's name stays EEG, so that it is refused and not dropped.
    is_blank = all(preview.dialect.number(field) is not None for field in fields)
    return role if role is Role.EEG and not is_blank else Role.OTHER


def _brainflow_layout(preview: Preview, roles: list[Role]) -> Layout | None:
    """Recognise BrainFlow's layout by the number of columns from the counter to the Unix time.

    The counter is the first column, or the second if a row index precedes it.
    """
    time = next(iter(_columns(roles, Role.TIME)), None)
    if time is None or not preview.is_numeric(time):
        return None
    for counter in (1, 0):
        board = _BRAINFLOW_BOARDS.get(time - counter)
        if board and (
            roles[counter] is Role.COUNTER or _is_packet_counter(preview.values[counter])
        ):
            break
    else:
        return None
    if board == "daisy" and not _is_daisy(preview.values[counter:]):
        board = "synthetic"
    n_channels = stated_channel_count(preview.header) or BOARDS[board][0]
    eeg = list(range(counter + 1, min(counter + 1 + n_channels, time)))
    markers = _columns(roles, Role.MARKER)
    markers += [
        c for c in range(time + 1, len(roles))[:1] if roles[c] in (Role.OTHER, Role.UNKNOWN)
    ]
    return Layout(BRAINFLOW, eeg, counter, time, markers, board)


def _is_daisy(values: Floats) -> bool:
    has_end_bytes = np.isin(values[_DAISY_END_BYTE], range(192, 199)).mean() > 0.9
    return bool(has_end_bytes or np.mean(np.diff(values[0], prepend=0) == 2) > 0.5)


def _old_gui_layout(preview: Preview, roles: list[Role], board: str | None) -> Layout | None:
    """Lay out the counter, EEG, aux values and clock that the GUI wrote up to version 4."""
    if not preview.is_gui or Role.EEG in roles:
        return None
    end = min(_columns(roles, Role.TIME), default=len(roles))
    stated = stated_channel_count(preview.header)
    for count in [stated] if stated else [*([BOARDS[board][0]] if board else []), 16, 8, 4]:
        if 0 <= (n_aux := end - 1 - count) <= _MOST_AUX_COLUMNS:
            markers = [end - 1] * (n_aux == 1)  # the board's marker mode
            eeg = list(range(1, count + 1))
            return Layout(GUI, eeg, 0, _time(preview, roles), markers, _GUI_BOARDS.get(count))
    raise InputError(
        f"Its {end - 1} columns of values do not fit the GUI's layout; a spreadsheet may have "
        "split or dropped some. Use the file that the GUI wrote, or add a line of column names."
    )


def _other_layout(preview: Preview, roles: list[Role], board: str | None) -> Layout:
    """Take the first columns without another role as EEG. Updates `roles` from the values."""
    for column, values in enumerate(preview.values[:3]):
        if roles[column] is Role.UNKNOWN and Role.UNKNOWN not in roles[:column]:
            roles[column] = _leading_role(values[np.isfinite(values)])
    for column in _columns(roles, Role.UNKNOWN)[-2:]:
        if not preview.names[column] and is_regular(preview.values[column]):
            is_index = np.nanmedian(np.diff(preview.values[column])) == 1
            roles[column] = Role.OTHER if is_index else Role.TIME
    # A row index can look like a packet counter, but precedes it. So the last candidate is taken.
    counters = [c for c in _columns(roles, Role.COUNTER) if _is_packet_counter(preview.values[c])]
    counter = counters[-1] if counters else None
    markers = _columns(roles, Role.MARKER) or _unnamed_labels(preview, roles)
    free = [column for column in _columns(roles, Role.UNKNOWN) if column not in markers]
    free = [c for c in free if not (preview.names[c] and _has_codes(preview.values[c]))]
    if not board:
        free = free[: _guess_channel_count(preview.values[free], has_counter=bool(counters))]
    elif len(free) >= BOARDS[board][0] or any(preview.names):
        free = free[: BOARDS[board][0]]
    else:
        raise InputError(
            f"It has {len(free)} columns that could be EEG, and a {board} has {BOARDS[board][0]}. "
            "Give the right --board, or --rate in its place."
        )
    return Layout(TABLE, free, counter, _time(preview, roles), markers, is_guess=True)


def _leading_role(values: Floats) -> Role:
    steps = np.diff(values)
    if len(steps) > 1 and (_is_packet_counter(values) or np.mean(steps == 1) > 0.9):
        return Role.COUNTER
    is_time = len(steps) > 20 and (steps >= 0).all() and np.mean(steps > 0) > 0.5
    return Role.TIME if is_time else Role.UNKNOWN


def _is_packet_counter(values: Floats) -> bool:
    steps = np.diff(values, prepend=values[0] - 1)
    rises = np.isin(steps, (1, 2))
    is_byte = np.isin(values, range(256)).mean() > 0.9
    return bool(is_byte and rises.mean() > 0.3 and (rises | (steps == 0)).mean() > 0.5)


def _time(preview: Preview, roles: list[Role]) -> int | None:
    """Prefer a numeric time to a time of day, which jumps at midnight and for summer time."""
    return max(_columns(roles, Role.TIME), key=preview.is_numeric, default=None)


def _named_eeg(preview: Preview, roles: list[Role]) -> list[int]:
    """Take the known electrodes, and other names that lie among them or look like them."""
    known = _columns(roles, Role.EEG)
    alike = [
        column
        for column in (_columns(roles, Role.UNKNOWN) if known else ())
        if known[0] < column < known[-1]
        or _ELECTRODE_LIKE.fullmatch(split_unit(preview.names[column])[0])
    ]
    return sorted(known + alike)


def _has_codes(values: Floats) -> bool:
    return looks_like_labels(values) and bool(np.nan_to_num(values).any())


def _unnamed_labels(preview: Preview, roles: list[Role]) -> list[int]:
    """Recognise an unnamed column of words, or of small whole numbers that seldom change."""
    unnamed = [
        column
        for column, name in enumerate(preview.names)
        if not name and roles[column] in (Role.UNKNOWN, Role.OTHER)
    ]
    if worded := [column for column in unnamed if _has_words(preview, column)]:
        return worded[-1:]
    free = _columns(roles, Role.UNKNOWN)
    ends = [
        c for c in free[-1:] + free[:1] if c in unnamed and looks_like_labels(preview.values[c])
    ]
    # If the column count fits a board, a column of zeros is an unused input and not labels.
    if len(free) in (*_GUI_BOARDS, *(n + 3 for n in _GUI_BOARDS)):
        ends = [column for column in ends if _has_codes(preview.values[column])]
    is_signal = [not looks_like_labels(preview.values[column]) for column in free]
    if not any(is_signal) and Role.EEG not in roles:
        return []
    return sorted(ends, key=lambda column: not _has_codes(preview.values[column]))[:1]


def _guess_channel_count(values: Floats, *, has_counter: bool) -> int:
    """Leave out what follows a board's channels: aux values, or three small accelerations."""
    is_small = np.nan_to_num(np.abs(values)).max(axis=1, initial=0) < _MOST_ACCELERATION_G
    if len(values) - 3 in _GUI_BOARDS and is_small[-3:].all() and not is_small.all():
        return len(values) - 3
    fitting = [n for n in _GUI_BOARDS if has_counter and 0 <= len(values) - n <= _MOST_AUX_COLUMNS]
    return max(fitting, default=len(values))


def _columns(roles: list[Role], wanted: Role) -> list[int]:
    return [column for column, role in enumerate(roles) if role is wanted]
