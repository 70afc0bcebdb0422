"""The continuous outputs `held` and `strength`, in integers so that C can compute the same.

A command is a single event, so it can wait for a second of evidence. `held` must follow the imagery
as it starts and stops, so it applies hysteresis to each decision's unsmoothed score.
docs/control.md describes the rule and gives its measured figures.
"""

from collections.abc import Sequence

from mubeta._decoding.engine import CERTAIN

# benchmarks/constants.py measures the effect of changing each of these two.
# The time constant of the moving averages that decide which command leads. A longer one holds the
# wrong command less often, but is slower to follow a change of movement.
HOLD_MEAN_HOPS = 8
# A hold ends when the score falls below this percentage of the level. A lower value gives fewer
# dropouts during imagery, but a later release after it.
HOLD_RELEASE_PERCENT = 60


class Holder:
    """Tracks which command is being imagined at the moment, and how strongly.

    Parameters
    ----------
    trained_level : int
        The score at which a command fires by default. It sets the scale of the strengths, which
        therefore do not change with the threshold.
    least_lead : int
        The margin by which a command's mean score must lead every other's for a hold to begin.

    Attributes
    ----------
    level : int
        The score at which a hold begins.
    held : str or None
    strengths : dict
        For each command, from 0 to 1. The dict is replaced on each hop, never modified in place.
    """

    def __init__(self, commands: Sequence[str], trained_level: int, least_lead: int) -> None:
        self._commands, self._least_lead = commands, least_lead
        self.level = self._trained_level = trained_level
        self._indices = tuple(range(len(commands)))
        self._no_strengths = dict.fromkeys(commands, 0.0)
        self.release()

    def release(self) -> None:
        """End any hold, and reset the strengths and the moving averages."""
        self.held: str | None = None
        self.strengths = self._no_strengths
        self._means = [0] * len(self._commands)

    def take(self, scores: list[int], top: int, must_wait: bool, only: str | None = None) -> None:
        """Consume a clean decision.

        `scores` are used to compare the commands with each other, and `top` is the best command's
        score above rest. A decision that `must_wait` can continue a hold, but cannot begin one. If
        `only` is given, no other command can be held.
        """
        means = self._means
        for k in self._indices:
            means[k] += (scores[k] - means[k]) // HOLD_MEAN_HOPS
        # The total strength is clip(top / trained_level − 1/3, 0, 1). It starts at a third of the
        # trained level, because most scores at rest are below that.
        excess = 3 * top - self._trained_level
        if excess <= 0 and top < self.level and self.held is None:
            self.strengths = self._no_strengths
            return

        lead, best = self._least_lead, max(means)
        leader = means.index(best)
        margin = best - sorted(means)[-2] if len(means) > 1 else lead
        command = self._commands[leader]
        if command == self.held:
            holds = top >= self.level * HOLD_RELEASE_PERCENT // 100
        else:
            holds = top >= self.level and margin >= lead and not must_wait
        self.held = command if holds and only in (None, command) else None

        # Two commands share the strength equally at a tie. The leader gets all of it once its
        # margin reaches `lead`.
        activity = min(max(excess, 0) * CERTAIN // (3 * self._trained_level), CERTAIN)
        self.strengths = strengths = self._no_strengths.copy()
        for name, mean in zip(self._commands, means, strict=True):
            if mean + lead > best:
                share = lead + (min(margin, lead) if name == command else mean - best)
                strengths[name] = activity * share // (2 * lead) / CERTAIN
