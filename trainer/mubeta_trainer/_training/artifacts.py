"""Heuristics that flag a model's signals as eyes, muscle or movement, by position and spectrum."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from mubeta._base.arrays import Floats
from mubeta._base.headsets import MAINS_HZ
from mubeta._base.montage import position
from mubeta_trainer._training.patterns import Imagery, Source

EYES, MUSCLE, MOVEMENT = "eyes", "muscle", "movement"
_MINOR_SHARE = 0.7  # a source with less than this share of the best one's separation is not checked
_FOREHEAD_Y = 0.58  # the rows Fp and AF, and F7 and F8
_TEMPLE_X = 0.9  # FT7, T7 and TP7, and their mirror images
_MUSCLE_FROM_HZ = 20.0  # below it, a signal at the temple is more likely the alpha rhythm
# Both lie outside every method's bands, so that no fit can have made a difference there.
_SLOW_HZ = (0.5, 3.5)
_FAST_HZ = (42.0, 70.0)
# A brain rhythm differs between the classes only within its band. A source is suspect if the
# difference in power density in the slow or the fast band exceeds this multiple of that in its own.
_SLOW_EXCESS = 3.0
_FAST_EXCESS = 0.1
_LEAST_T = 4.0  # the least Welch's t; it is high because several sources and classes are tested


def suspects(
    sources: Sequence[Source], imagery: Imagery, *, above_chance: bool
) -> list[tuple[str, str] | None]:
    """Return, for each source, the kind of artifact that it resembles and why, or None.

    `sources` are sorted best first. A model at chance has patterns at random positions, so
    positions are used only if the score is `above_chance`.
    """
    return [
        (_by_spectrum(source, imagery) or (_by_place(source) if above_chance else None))
        if source.separation >= _MINOR_SHARE * sources[0].separation
        else None
        for source in sources
    ]


def source_doubts(found: Sequence[tuple[str, str] | None]) -> list[str]:
    # For each kind of artifact, only the reason of the best source is kept.
    reasons = dict(reversed([each for each in found if each]))
    return [f"One of its main signals {reason}." for reason in reasons.values()]


def _by_place(source: Source) -> tuple[str, str] | None:
    x, y = position(source.peak) or (0, 0)
    if y >= _FOREHEAD_Y:
        return EYES, f"is strongest at {source.peak}, close to the eyes"
    if abs(x) >= _TEMPLE_X and source.edges_hz[1] > _MUSCLE_FROM_HZ:
        return MUSCLE, f"is strongest at {source.peak}, over the jaw's muscle"
    return None


def _by_spectrum(source: Source, imagery: Imagery) -> tuple[str, str] | None:
    hz, densities = imagery.spectra(source.unfiltered)
    densities = densities.sum(axis=1)
    strong, weak = (
        densities[imagery.labels == k]
        for k in (source.levels_db.argmax(), source.levels_db.argmin())
    )
    if min(len(strong), len(weak)) < 3:
        return None

    def within(edges_hz: tuple[float, float], slack_hz: float = 0) -> NDArray[np.bool_]:
        return (hz >= edges_hz[0] - slack_hz) & (hz <= edges_hz[1] + slack_hz)

    own, _ = _excess(strong, weak, within(source.edges_hz, slack_hz=hz[1] / 2))
    clear_of_mains = abs(hz[:, None] - MAINS_HZ).min(axis=1) > 3
    fast, fast_t = _excess(strong, weak, within(_FAST_HZ) & clear_of_mains)
    slow, slow_t = _excess(strong, weak, within(_SLOW_HZ))
    where = f"is strongest at {source.peak}, and differs between the classes"
    if fast_t > _LEAST_T and fast > _FAST_EXCESS * own:
        return MUSCLE, f"{where} above {_FAST_HZ[0]:g} Hz too, as tense muscle does"
    if slow_t > _LEAST_T and slow > _SLOW_EXCESS * own and _may_be_frontal(source):
        if (position(source.peak) or (0, 1))[1] <= 0:  # no electrode is in front of the ears
            return MOVEMENT, f"{where} most of all below 4 Hz, as moving leads or eyes do"
        return EYES, f"{where} most of all below 4 Hz, as blinks and glances do"
    return None


def _excess(strong: Floats, weak: Floats, band: NDArray[np.bool_]) -> tuple[float, float]:
    """Return the difference of two sets of trials' geometric mean densities in a band, and its t.

    The t is Welch's, of the log densities.
    """
    first, second = (np.log(trials[:, band].mean(axis=1)) for trials in (strong, weak))
    error = np.sqrt(first.var(ddof=1) / len(first) + second.var(ddof=1) / len(second))
    t = (first.mean() - second.mean()) / max(error, 1e-12)
    return float(np.exp(first.mean()) - np.exp(second.mean())), float(t)


def _may_be_frontal(source: Source) -> bool:
    """Say whether the source peaks in the montage's front row, or at an unknown position."""
    peak = position(source.peak)
    front_y = max((place[1] for name in source.channels if (place := position(name))), default=0)
    return peak is None or peak[1] >= front_y - 0.15
