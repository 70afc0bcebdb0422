"""Detects disturbances and changes of gain from the signal's level in each frequency band.

A band's level is the mean unadapted log power of its signals, minus the same mean in training, in
Q16 nats. Imagery lowers a level. Muscle activity and closed eyes raise some levels, and a higher
amplifier gain raises all of them. The arithmetic is in integers, as in mubeta_levels.c.
"""

from collections.abc import Sequence

import numpy as np

from mubeta._base.arrays import Floats
from mubeta._decoding.decision import Quality
from mubeta._model.rules import LevelRules

# ln 4 in Q16. One bit of attenuation quarters the power, and so lowers every level by this much.
LEVEL_PER_BIT = 90852
# The attenuation is reduced when all levels are this far below training's. Rounding to whole bits
# accounts for up to half a bit, and the other bit leaves room for imagery.
TOO_WEAK_LEVEL = 3 * LEVEL_PER_BIT // 2
# A factor of 1,024, which is enough for a signal whose unit is wrong by a factor of 1,000.
MOST_ATTENUATION_BITS = 10


def band_means(band_sizes: Sequence[int] | None, n_signals: int) -> Floats:
    """Return the matrix (n_bands, n_signals) that averages each band's consecutive signals.

    Give None for a model with FIR taps, whose signals have no single band. It gets one level.
    """
    sizes = np.array(band_sizes or [n_signals])
    return np.diag(1 / sizes).repeat(sizes, axis=1)


class DisturbanceWatch:
    """Detects muscle activity and closed eyes with a one-sided CUSUM (Page's test).

        excess = clip(excess + max(levels − usual) − disturbing_rise, 0, most_excess)

    The signal counts as disturbed from when `excess` reaches `most_excess` until it returns to 0.

    Attributes
    ----------
    usual : list of int
        The running mean of each level, which is taken over `n_hops`.
    is_suspect : bool
        Whether `excess` is above 0. A disturbance may then be starting, so a command should wait.
    """

    def __init__(self, rules: LevelRules) -> None:
        self._rules = rules
        self.start_again()

    def start_again(self) -> None:
        self.usual: list[int] = []
        self.n_hops = self._excess = 0
        self.is_suspect = self._is_disturbed = False

    def is_disturbed(self, levels: list[int]) -> bool:
        """Consume the levels of a hop that has no other fault, and return the test's result."""
        rules, usual, n_hops = self._rules, self.usual, self.n_hops
        if not n_hops:
            usual[:] = levels
        if n_hops < rules.usual_level_hops:
            self.n_hops = n_hops = n_hops + 1
        self.usual, highest_rise = [], levels[0] - usual[0]
        for band in range(len(levels)):
            rise = levels[band] - usual[band]
            self.usual.append(usual[band] + rise // n_hops)
            if rise > highest_rise:
                highest_rise = rise
        excess = self._excess + highest_rise - rules.disturbing_rise
        if excess <= 0:
            self._excess, self.is_suspect, self._is_disturbed = 0, False, False
            return False
        self._excess, self.is_suspect = min(excess, rules.most_excess), True
        self._is_disturbed = self._is_disturbed or excess >= rules.most_excess
        # Limit how fast the means rise, so that they absorb a disturbance only if it lasts.
        pairs = zip(self.usual, usual, strict=True)
        self.usual = [min(new, old + rules.disturbed_creep // n_hops) for new, old in pairs]
        return self._is_disturbed


class Attenuator:
    """Automatic gain control, in powers of two, for a signal far stronger than in training.

    The attenuation can increase only if the signal is strong from the start of a stream or a
    baseline, so that a tugged cable is not mistaken for a higher gain. It can decrease at any time.

    Attributes
    ----------
    bits : int
        The samples are divided by 2^bits.
    may_increase : bool
        Whether the attenuation may still increase. It is True until a hop of normal strength is
        seen after the start of the stream or of the last baseline.
    """

    def __init__(self, rules: LevelRules) -> None:
        self._rules, self.bits, self.may_increase = rules, 0, True
        self._n_hops = self._nearest = 0

    def update(self, levels: list[int], outage: Quality) -> int:
        """Consume a hop's levels and any outage in its window, and return the change in `bits`."""
        # The gain is estimated from the level nearest to training's, because muscle or eyes raise
        # only some bands. Flat hops count towards a decrease, because too much attenuation can
        # itself make the channels look flat.
        lowest, highest, common = min(levels), max(levels), 0
        if outage == "ok" and self.may_increase and lowest >= LEVEL_PER_BIT:
            common = lowest
        elif outage in ("ok", "flat") and self.bits and highest <= -TOO_WEAK_LEVEL:
            common = highest
        elif outage == "ok":
            self.may_increase = False
        if common == 0 or common * self._nearest < 0:
            self._n_hops = self._nearest = 0
            return 0
        self._n_hops += 1
        if self._n_hops == 1 or abs(common) < abs(self._nearest):
            self._nearest = common
        if self._n_hops < self._rules.steady_level_hops:
            return 0
        wanted = self.bits + (self._nearest + LEVEL_PER_BIT // 2) // LEVEL_PER_BIT
        change = min(max(wanted, 0), MOST_ATTENUATION_BITS) - self.bits
        self.bits, self.may_increase = self.bits + change, True
        self._n_hops = self._nearest = 0
        return change
