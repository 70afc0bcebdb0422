"""What a decoder has learned about today's signal, in a form that another decoder can take over."""

from dataclasses import dataclass

from mubeta._base.arrays import Floats
from mubeta._decoding.channel_monitor import ChannelMonitor


@dataclass(frozen=True, eq=False)
class Adaptation:
    """An adaptive model's whiteners, shaped (n_bands, rank, rank), and how slowly they now move."""

    whiteners: Floats
    memory_hops: int


@dataclass(frozen=True)
class RestLevels:
    """The switch's running mean of each command's score, and their common level at rest, in Q16."""

    means: tuple[int, ...]
    n_hops: int
    level: int


@dataclass(frozen=True)
class UsualLevels:
    """The running mean of each band's level, in Q16, and the attenuation that it was taken at."""

    means: tuple[int, ...]
    n_hops: int
    attenuation_bits: int


@dataclass(frozen=True, eq=False)
class SignalState:
    """The front end's part of the state.

    Attributes
    ----------
    usual_power : int
        What the test for artifacts compares each hop with.
    channels : ChannelMonitor
        A copy, which knows today's covariance and the failed electrodes.
    levels : UsualLevels or None
        None for format versions 1 and 2.
    """

    usual_power: int
    adaptation: Adaptation | None
    adapting: bool
    channels: ChannelMonitor
    levels: UsualLevels | None


@dataclass(frozen=True, eq=False)
class DayState:
    """All that outlasts a window of signal. Evidence for a command is left behind on purpose.

    Attributes
    ----------
    rest_levels : RestLevels or None
        None for format version 1.
    baseline_log_powers : ndarray, shape (n_paths, n_signals), or None
        The gate's mean input during the baseline, or None if there is no baseline.
    resting : ndarray, shape (n_hops, n_scores)
        What questions and cued trials know of today's rest.
    """

    rest_levels: RestLevels | None
    baseline_log_powers: Floats | None
    resting: Floats
    signal: SignalState
