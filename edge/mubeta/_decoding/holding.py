"""The continuous outputs, `held` and `strength`, in integers so that the engines and C share them.

A command is one event, and so waits for a second of evidence. Holding must follow the imagery as it
comes and goes, so it applies a hysteresis to each decision's own score. docs/control.md has the
rule and its figures.
"""

from collections.abc import Sequence

from mubeta._decoding.engine import CERTAIN

# benchmarks/constants.py varies these two.
HOLD_MEAN_HOPS = 8  # the time constant with which the movements are compared
HOLD_RELEASE_PERCENT = 60  # of the level: a hold ends below this score


class Holder:
    """Follows which command is being imagined now, and how strongly.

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
        For each command, from 0 to 1. The dict is replaced and never changed.
    """

    def __init__(self, commands: Sequence[str], trained_level: int, least_lead: int) -> None:
        self._commands, self._least_lead = commands, least_lead
        self.level = self._trained_level = trained_level
        self._no_strengths = dict.fromkeys(commands, 0.0)
        self.release()

    def release(self) -> None:
        """Take a hop in which nothing may be held."""
        self.held: str | None = None
        self.strengths = self._no_strengths
        self._means = [0] * len(self._commands)

    def take(self, scores: list[int], top: int, must_wait: bool, only: str | None = None) -> None:
        """Take a clean decision.

        `scores` compare the commands with each other, and `top` is the best one's height above
        rest. A decision that `must_wait` can continue a hold, but cannot begin one. With `only`, no
        other command can be held.
        """
        means = self._means
        for k, score in enumerate(scores):
            means[k] += (score - means[k]) // HOLD_MEAN_HOPS
        # The strength rises from a third of the trained level, above most of rest, to four thirds.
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

        # Two movements share the strength evenly at a tie, and the leader has it all at `lead`.
        activity = min(max(excess, 0) * CERTAIN // (3 * self._trained_level), CERTAIN)
        self.strengths = strengths = self._no_strengths.copy()
        for name, mean in zip(self._commands, means, strict=True):
            if mean + lead > best:
                share = lead + (min(margin, lead) if name == command else mean - best)
                strengths[name] = activity * share // (2 * lead) / CERTAIN
