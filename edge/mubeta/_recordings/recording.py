"""`Recording` and `Cue`, which hold a recording in memory, and the labels with special meanings."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from mubeta._base.arrays import Floats

REST = "rest"  # the class that is never a command
# The label of a question's round starts with this prefix if its class was inferred from the
# decoder's own answer. Training learns from such trials. They are never scored, since no model has
# a class with this prefix.
DECODED_PREFIX = "decoded:"
UNKNOWN_ROUND = f"{DECODED_PREFIX}?"  # a round of a question that got no answer, or a wrong one
_WORDS_FOR_REST = {
    *("neutral", "idle", "nothing", "none", "relax", "relaxed", "resting", "baseline", "still"),
    *("no movement", "no_movement", "no action", "no_action"),
}
DEFAULT_CUE_S = 4.0
LONGEST_TRIAL_S = 10.0  # training uses only this much of a longer trial
BASELINE_S = 30.0  # of rest, with no cue, at the start of a run or a stream


def sounds_like_rest(label: str) -> bool:
    """Return whether a label such as "idle" probably means rest, though it would be a command."""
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
        What they were asked to imagine. "rest" means no imagery, and is never a command.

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
        Unfiltered, in µV. Lost samples are NaN, so that a column's index gives its time. The
        exception is a long outage, which is shortened: to 10 s by a live board's driver, and to
        60 s when a file is read.
    sampling_rate : float
        In Hz.
    channels : tuple of str
        One name a row; "ch1", "ch2" and so on where the source names none.
    cues : tuple of Cue, default ()
        In order of onset.
    gain : int or None, default None
        The Cyton's gain, if `record` or `run` made the file.
    cuts : tuple of int, default ()
        Where only trials were kept: the columns that do not continue the signal before them.
    blocks : mapping of Cue to int, default empty
        For each trial that was cut from a long cue, a number that identifies that long cue.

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
