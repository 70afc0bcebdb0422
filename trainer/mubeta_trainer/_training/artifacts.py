"""Whether a model's signals look like eyes or muscle, by their place and by their spectrum."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from mubeta._base.arrays import Floats
from mubeta._base.headsets import MAINS_HZ
from mubeta._base.montage import position
from mubeta_trainer._training.patterns import Imagery, Source

EYES, MUSCLE, MOVEMENT = "eyes", "muscle", "movement"
_MINOR_SHARE = 0.7  # a source that parts the classes less than this, beside the best, is let be
_FOREHEAD_Y = 0.58  # the rows Fp and AF, and F7 and F8
_TEMPLE_X = 0.9  # FT7, T7 and TP7, and their mirror images
_MUSCLE_FROM_HZ = 20.0  # below it, a signal at the temple is more likely the alpha rhythm
# Both lie outside every method's bands, so that no fit can have made a difference there.
_SLOW_HZ = (0.5, 3.5)
_FAST_HZ = (42.0, 70.0)
# A rhythm's extra power ends with its band. These are multiples of it, per hertz, outside.
_SLOW_EXCESS = 3.0
_FAST_EXCESS = 0.1
_LEAST_T = 4.0  # standard errors; high, because several sources and classes are looked at


def suspects(
    sources: Sequence[Source], imagery: Imagery, *, above_chance: bool
) -> list[tuple[str, str] | None]:
    """Say of each source what it looks like and why, or None if it may well be the brain.

    A model that only guesses has patterns anywhere, so their places then say nothing.
    """
    return [
        (_by_spectrum(source, imagery) or (_by_place(source) if above_chance else None))
        if source.separation >= _MINOR_SHARE * sources[0].separation
        else None
        for source in sources
    ]


def source_doubts(found: Sequence[tuple[str, str] | None]) -> list[str]:
    reasons = dict(reversed([each for each in found if each]))  # the best source's, of each kind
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
    """Return by how much the first trials' usual density is greater in a band, and Welch's t."""
    first, second = (np.log(trials[:, band].mean(axis=1)) for trials in (strong, weak))
    error = np.sqrt(first.var(ddof=1) / len(first) + second.var(ddof=1) / len(second))
    t = (first.mean() - second.mean()) / max(error, 1e-12)
    return float(np.exp(first.mean()) - np.exp(second.mean())), float(t)


def _may_be_frontal(source: Source) -> bool:
    """Say whether the peak is in the front row of whatever electrodes there are, or unplaced."""
    peak = position(source.peak)
    front_y = max((place[1] for name in source.channels if (place := position(name))), default=0)
    return peak is None or peak[1] >= front_y - 0.15
