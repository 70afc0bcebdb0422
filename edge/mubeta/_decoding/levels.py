"""Rules about the signal's level in each band, in integers, so that both engines and C share them.

A band's level is the mean unadapted log power of its signals, less that of training, in Q16 nats.
Imagery lowers a level. Muscle and closed eyes raise one, and a stronger amplifier raises all.
"""

from collections.abc import Sequence
from operator import sub

import numpy as np

from mubeta._base.arrays import Floats
from mubeta._decoding.decision import Quality
from mubeta._model.rules import LevelRules

LEVEL_A_BIT = 90852  # ln 4 in Q16: halving the samples lowers every level by this much
TOO_WEAK_LEVEL = 3 * LEVEL_A_BIT // 2  # below training's; rounding and imagery stay above this
MOST_ATTENUATION_BITS = 10


def band_means(band_sizes: Sequence[int] | None, n_signals: int) -> Floats:
    """Return the matrix (n_bands, n_signals) that averages over each band's run of signals.

    Give None for a model with taps, whose signals belong to no one band. It has a single level.
    """
    sizes = np.array(band_sizes or [n_signals])
    return np.diag(1 / sizes).repeat(sizes, axis=1)


class DisturbanceWatch:
    """Notices muscle and closed eyes, by a cumulative sum of the levels' excess (Page's test).

    Attributes
    ----------
    usual : list of int
        The running mean of each level, which is taken over `n_hops`.
    is_suspect : bool
        Whether a disturbance may be beginning, so that a command should wait.
    """

    def __init__(self, rules: LevelRules) -> None:
        self._rules = rules
        self.start_again()

    def start_again(self) -> None:
        self.usual: list[int] = []
        self.n_hops = self._excess = 0
        self.is_suspect = self._is_disturbed = False

    def is_disturbed(self, levels: list[int]) -> bool:
        """Take the levels of a hop that has no other fault."""
        rules, usual, n_hops = self._rules, self.usual, self.n_hops
        if not n_hops:
            usual[:] = levels
        if n_hops < rules.usual_level_hops:
            self.n_hops = n_hops = n_hops + 1
        rises = [*map(sub, levels, usual)]
        excess = self._excess + max(rises) - rules.disturbing_rise
        if excess <= 0:
            self._excess, self.is_suspect, self._is_disturbed = 0, False, False
        else:
            self._excess, self.is_suspect = min(excess, rules.most_excess), True
            self._is_disturbed = self._is_disturbed or excess >= rules.most_excess
            # The means must not run after a disturbance, but one that lasts is the new normal.
            rises = [min(rise, rules.disturbed_creep) for rise in rises]
        for band, rise in enumerate(rises):
            usual[band] += rise // n_hops
        return self._is_disturbed


class Attenuator:
    """Finds how often to halve a signal that is far stronger than in training.

    The attenuation can rise only if the signal is strong from the start of a stream or a baseline,
    so that a tugged cable is not taken for another amplifier. It can fall at any time.

    Attributes
    ----------
    bits : int
        The samples are divided by two to this power.
    is_listening : bool
        Whether no usual signal has been seen since the stream or the last baseline began.
    """

    def __init__(self, rules: LevelRules) -> None:
        self._rules, self.bits, self.is_listening = rules, 0, True
        self._n_hops = self._nearest = 0

    def update(self, levels: list[int], outage: Quality) -> int:
        """Take a hop's levels and any outage in its window, and return the change in `bits`."""
        # The level nearest to training's counts, since muscle or eyes raise only some. Too much
        # attenuation can itself make the channels flat.
        lowest, highest, common = min(levels), max(levels), 0
        if outage == "ok" and self.is_listening and lowest >= LEVEL_A_BIT:
            common = lowest
        elif outage in ("ok", "flat") and self.bits and highest <= -TOO_WEAK_LEVEL:
            common = highest
        elif outage == "ok":
            self.is_listening = False
        if common == 0 or common * self._nearest < 0:
            self._n_hops = self._nearest = 0
            return 0
        self._n_hops += 1
        if self._n_hops == 1 or abs(common) < abs(self._nearest):
            self._nearest = common
        if self._n_hops < self._rules.steady_level_hops:
            return 0
        wanted = self.bits + (self._nearest + LEVEL_A_BIT // 2) // LEVEL_A_BIT
        change = min(max(wanted, 0), MOST_ATTENUATION_BITS) - self.bits
        self.bits, self.is_listening = self.bits + change, True
        self._n_hops = self._nearest = 0
        return change
