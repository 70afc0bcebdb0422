"""The interface of a format's reader: it takes the user's `Hints`, and returns `Contents`."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from mubeta._base.arrays import Floats, Ints
from mubeta._base.headsets import HEADSETS
from mubeta._recordings.recording import DEFAULT_CUE_S

# The channel count and rate of each board that `--board` can name for a file.
BOARDS = {name: (board.n_channels, board.sampling_rate) for name, board in HEADSETS.items()}
BOARDS["synthetic"] = (16, 250.0)


@dataclass(frozen=True)
class Hints:
    """The user's options for reading a file. `read_recording` describes most of them.

    A reader uses `board` and `rate` only if the file does not state them. `classes` are the
    classes that will be trained on or scored, if they are known. With `may_spill`, a long
    recording's samples are kept in a temporary file as `SpilledSamples`. That is not a real array,
    so such a recording must never be returned to a user's program.
    """

    board: str | None = None
    rate: float | None = None
    true_rate: float | None = None
    stream: str | None = None
    montage: Sequence[str] | None = None
    unit: str | None = None
    uv_per_count: float | None = None
    cue_columns: Sequence[str] = ()
    label_from: str | None = None
    events: Mapping[str, str] | None = None
    classes: Sequence[str] | None = None
    cue_duration_s: float = DEFAULT_CUE_S
    trial_length_s: float | None = None
    may_spill: bool = False

    @property
    def n_channels(self) -> int | None:
        return len(self.montage) if self.montage else BOARDS[self.board][0] if self.board else None


class Marker(NamedTuple):
    """An event as it is stored in the file. A duration of 0 means that none is stated.

    An idle marker, such as the 0 that fills a column between events, becomes a cue only if
    `--events` names it. `alias` is a second name by which `--events` can select the marker, such
    as GDF's code 769 for the label "left".
    """

    onset_s: float
    duration_s: float
    label: str
    is_idle: bool = False
    alias: str = ""


@dataclass
class Contents:
    """What a reader finds in a file. The samples can be iterated over only once.

    Attributes
    ----------
    channels, units : tuple of str
        One for each EEG channel. A unit is "" where the file states none.
    blocks : iterator of ndarray, shape (n_channels, n)
        The samples in order, with NaN columns for those that were lost.
    markers, cuts, assumptions, faults : list
        Complete only once `blocks` is exhausted. The last two hold sentences for the user.
    may_be_cut : bool
        Whether `cuts` may grow after the first block.
    clock : list of (times_s, positions)
        The file's own timestamps for some samples, with those samples' indices. It is complete
        only once `blocks` is exhausted.
    cue_candidates : list of str
        Columns that were not read, and look like cues.
    guessed_columns : list of int
        Each channel's column number, from 1, if the EEG columns had to be guessed without names.
    n_values : int
        Samples times channels according to the header, or 0 if the header does not say.
    n_blank_rows : int
        How many NaN columns are blank or damaged rows of the file, rather than inserted for lost
        samples. It is complete only once `blocks` is exhausted.
    gain : int or None
        The gain of a Cyton, where the file states it.
    has_board_layout : bool
        Whether a board's known layout says which columns are EEG, so that no check is needed.
    written_by_mubeta : bool
        Such a file keeps every channel whatever its values, since models were trained on them all.
    annotations : list of Marker
        All the annotations of an EDF+ or BDF+ file, cues or not. Complete after the first block.
    """

    format: str
    sampling_rate: float
    channels: tuple[str, ...]
    units: tuple[str, ...]
    blocks: Iterator[Floats] = field(default_factory=lambda: iter(()))
    markers: list[Marker] = field(default_factory=list)
    assumptions: list[str] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)
    cuts: list[int] = field(default_factory=list)
    may_be_cut: bool = False
    clock: list[tuple[Floats, Ints]] = field(default_factory=list)
    cue_candidates: list[str] = field(default_factory=list)
    guessed_columns: list[int] = field(default_factory=list)
    n_values: int = 0
    n_blank_rows: int = 0
    gain: int | None = None
    has_board_layout: bool = False
    written_by_mubeta: bool = False
    annotations: list[Marker] = field(default_factory=list)
