"""A decoder's running estimates of today's signal, in a form that another decoder can adopt."""

from dataclasses import dataclass

from mubeta._base.arrays import Floats
from mubeta._decoding.channel_monitor import ChannelMonitor


@dataclass(frozen=True, eq=False)
class Adaptation:
    """An adaptive model's whitening matrices, shaped (n_bands, rank, rank).

    `memory_hops` is the current time constant of their update.
    """

    whiteners: Floats
    memory_hops: int


@dataclass(frozen=True)
class RestLevels:
    """The trigger's estimates of the scores at rest, in Q16 nats.

    `means` is the running mean of each command's unadapted score, over `n_hops`. `level` is the
    resting score, averaged over the commands.
    """

    means: tuple[int, ...]
    n_hops: int
    level: int


@dataclass(frozen=True)
class UsualLevels:
    """Each band's running mean level in Q16 nats, and the attenuation at which it was measured."""

    means: tuple[int, ...]
    n_hops: int
    attenuation_bits: int


@dataclass(frozen=True, eq=False)
class SignalState:
    """The front end's part of the state.

    Attributes
    ----------
    usual_power : int
        The running mean power of hops without a fault. Format version 2 derives its artifact limit
        from this value.
    channels : ChannelMonitor
        A copy of the monitor, which holds today's channel covariance and the failed electrodes.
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
    """All of a decoder's state that lasts longer than one window of signal.

    Accumulated evidence for a command is deliberately left out, so that a handover cannot cause a
    command.

    Attributes
    ----------
    rest_levels : RestLevels or None
        None for format version 1.
    baseline_log_powers : ndarray, shape (n_paths, n_signals), or None
        The gate's mean input during the baseline, or None if there is no baseline.
    resting : ndarray, shape (n_hops, n_scores)
        The recent scores at rest, from which questions and cued trials take their reference.
    """

    rest_levels: RestLevels | None
    baseline_log_powers: Floats | None
    resting: Floats
    signal: SignalState
