"""A recording in memory."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from mubeta._base.arrays import Floats

REST = "rest"  # the class that is never a command
# Begins the label of a round of a question, whose class follows from the decoder's own answer.
# Training learns from such trials. Nothing is scored on them, since no model has such a class.
DECODED_PREFIX = "decoded:"
UNKNOWN_ROUND = f"{DECODED_PREFIX}?"  # of a question with no answer, or with a wrong one
_WORDS_FOR_REST = {
    *("neutral", "idle", "nothing", "none", "relax", "relaxed", "resting", "baseline", "still"),
    *("no movement", "no_movement", "no action", "no_action"),
}
DEFAULT_CUE_S = 4.0
LONGEST_TRIAL_S = 10.0  # of a longer one, only the start is learned from
BASELINE_S = 30.0  # of rest, with no cue, at the start of a run or a stream


def sounds_like_rest(label: str) -> bool:
    """Tell a class that was probably not meant to be a command, and would be one."""
    return label.casefold() in _WORDS_FOR_REST


@dataclass(frozen=True)
class Cue:
    """One trial.

    Parameters
    ----------
    onset_s : float
        When the person was asked, in seconds from the first sample.
    duration_s : float
        For how many seconds.
    label : str
        What they were asked to imagine. "rest" is nothing, and is never a command.

    Examples
    --------
    >>> mubeta.Cue(30.0, 4.0, "left").end_s
    34.0
    """

    onset_s: float
    duration_s: float
    label: str

    @property
    def end_s(self) -> float:
        """In seconds from the first sample."""
        return self.onset_s + self.duration_s


@dataclass(frozen=True, eq=False)
class Recording:
    """EEG as the board delivered it. `read_recording` gives one, or make your own.

    Parameters
    ----------
    samples_uv : ndarray, shape (n_channels, n_samples)
        Unfiltered, in µV. Lost samples are NaN, so that a column's index is always its time.
    sampling_rate : float
        In Hz.
    channels : tuple of str
        One name a row; "ch1", "ch2" and so on where the source names none.
    cues : tuple of Cue, default ()
        In order of onset.
    gain : int or None, default None
        That of the Cyton, if `record` or `run` made the file.
    cuts : tuple of int, default ()
        Where only trials were kept: the columns that do not continue the signal before them.
    blocks : mapping of Cue to int, default empty
        For trials that were cut from a long cue, a number that those of one such block share.

    Examples
    --------
    >>> cues = (mubeta.Cue(2.0, 4.0, "left"),)
    >>> mubeta.Recording(np.zeros((2, 2500)), 250.0, ("C3", "C4"), cues).duration_s
    10.0
    """

    samples_uv: Floats
    sampling_rate: float
    channels: tuple[str, ...]
    cues: tuple[Cue, ...] = ()
    gain: int | None = None
    cuts: tuple[int, ...] = ()
    blocks: Mapping[Cue, int] = field(default_factory=dict, repr=False)

    @property
    def duration_s(self) -> float:
        """In seconds, lost samples included."""
        return self.samples_uv.shape[1] / self.sampling_rate
