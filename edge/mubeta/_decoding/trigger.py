"""From the gate's scores to commands, in integers, so that both engines and C share the rules.

docs/commands.md gives the reason for each. Scores are log-odds against rest, in Q16.
"""

import numpy as np

from mubeta._decoding.day_state import RestLevels
from mubeta._decoding.engine import CERTAIN, threshold_q15
from mubeta._decoding.fixed_point import log
from mubeta._decoding.front_end import Hop
from mubeta._decoding.holding import Holder
from mubeta._model.card import ModelCard
from mubeta._model.rules import Rules, TriggerRules

NEVER = 2**36  # the level of a threshold of 1, which no score reaches


def level_for(threshold: float, rules: TriggerRules) -> int:
    """Return the score, above rest's, at which imagery has the probability `threshold`."""
    share = threshold_q15(threshold)
    if share == CERTAIN:
        return NEVER
    log_for, log_against = log(np.array([share, CERTAIN - share])).tolist()
    return max(rules.least_level, rules.even_odds + log_for - log_against)


class Trigger:
    """The self-paced switch: one command for each period of imagery, with hysteresis.

    A command fires once the trigger is sure both that something is imagined and which movement.

    Attributes
    ----------
    baseline_hops_left : int
        While above 0, the person is taken to rest and nothing fires.
    has_baseline : bool
        Whether the last baseline was clean enough to be used.
    holder : Holder
        Gets each score once that has been set against today's rest.
    """

    def __init__(self, card: ModelCard, model_rules: Rules) -> None:
        assert model_rules.trigger is not None
        commands, rules = card.commands, model_rules.trigger
        pause_hops = card.window_hops + model_rules.quality.settling_hops
        self._commands, self._pause_hops, self._rules = commands, pause_hops, rules
        self._adaptive = card.memory_hops is not None
        self._n = len(commands)
        self._indices = range(self._n)
        self._no_progress = dict.fromkeys(commands, 0.0)
        self._means, self._n_means = [0] * self._n, 0  # of the unadapted scores
        self._rest_level = 0  # the mean of those means at rest; at first, as in training
        self._sums, self._n_summed, self._n_needed = [0] * self._n, 0, 0  # over the baseline
        self._evidence, self._leads = 0, [0] * self._n
        self._fired: int | None = None  # the last command, until its imagery has ended
        self._hops_to_wait = pause_hops  # the same at the start, for adaptation to settle
        self._hops_since_command = 0
        self.baseline_hops_left, self.has_baseline = 0, False
        self._n_open = 0
        self.holder = Holder(commands, level_for(card.threshold, rules), rules.least_lead)
        self.set_threshold(1)

    def set_threshold(self, threshold: float) -> None:
        rules = self._rules
        self._level = self.holder.level = level = level_for(threshold, rules)
        self._floor = -(level * rules.floor_percent // 100)

    def take_baseline(self, n_hops: int, n_filling: int = 0) -> None:
        """Take the next `n_hops` for rest; 0 calls off a baseline that is under way.

        The first `n_filling` of them only fill the stream's first window, so they can be neither
        clean nor spoiled.
        """
        self.baseline_hops_left = n_hops
        self._sums, self._n_summed = [0] * self._n, 0
        self._n_needed = min(self._rules.least_baseline_hops, max(n_hops - n_filling, 0) // 2 + 1)
        self.holder.release()
        self._drop_evidence()

    def take_n_open(self) -> int:
        """Return in how many decisions since the last call something seemed imagined."""
        n_open, self._n_open = self._n_open, 0
        return n_open

    def rest_levels(self) -> RestLevels:
        return RestLevels(tuple(self._means), self._n_means, self._rest_level)

    def adopt(self, levels: RestLevels, *, has_baseline: bool) -> None:
        """Go on from another trigger's levels, in place of any baseline that is under way."""
        self.take_baseline(0)
        self._means, self._n_means = list(levels.means), levels.n_hops
        self._rest_level, self.has_baseline = levels.level, has_baseline

    def take(self, hop: Hop) -> str | None:
        """Consume the next hop, and return the command that it completes, if any."""
        if hop.clean:
            return self.update(hop.scores, hop.label, hop.adapting, hop.late or hop.suspect)
        self.skip(hop.outage)
        if hop.rescaled:  # all that is known of rest was measured at another gain
            self._means, self._n_means, self._rest_level = [0] * self._n, 0, 0
            self.has_baseline = False
            self.take_baseline(self.baseline_hops_left, self._pause_hops)
        return None

    def update(self, scores: list[int], label: str, adapting: bool, must_wait: bool) -> str | None:
        """Take one clean decision, and return the command that it completes, if any.

        `scores` holds each command's unadapted part, and then each one's adapted part. A decision
        that `must_wait` counts, but cannot fire.
        """
        n, rules = self._n, self._rules
        if self._adaptive and not adapting:  # then nothing but the baseline re-centres either part
            scores = [scores[k] + scores[n + k] for k in self._indices] + [0] * n
        if self.baseline_hops_left:
            self._sums = [total + scores[k] for k, total in enumerate(self._sums)]
            self._n_summed += 1
            self._count_baseline_down()
            return None

        # Imagery can lift the running mean above the rest level, but only so far, and not lower it.
        means, centred = self._means, []
        n_means = self._n_means
        if n_means < rules.memory_hops:
            self._n_means = n_means = n_means + 1
        for k in self._indices:
            excess = scores[k] - means[k]
            step = excess // n_means
            means[k] += step
            centred.append(excess - step + scores[n + k])
        rise = sum(means) // n - self._rest_level
        if self._hops_since_command < rules.silence_hops:
            self._hops_since_command += 1
        else:
            self._rest_level += rise // rules.memory_hops
        top = max(centred)
        if rise > 0:
            top += rise if rise < rules.most_rise else rules.most_rise
        if n_means >= self._pause_hops:  # with no baseline, the first means are not yet rest's
            self.holder.take(centred, top, must_wait)

        level = self._level
        top = self._limited(top)
        self._evidence += (top - self._evidence) // rules.evidence_hops
        if n > 1:
            # Which movement it is counts only as far as there is any.
            weight = 0 if top <= 0 else CERTAIN if top >= level else top * CERTAIN // level
            leads = self._leads
            for k in self._indices:
                leads[k] += (centred[k] * weight // CERTAIN - leads[k]) // rules.lead_hops

        if self._fired is not None and self._evidence < level * self._release_percent() // 100:
            self._fired = None
        if self._hops_to_wait:
            self._hops_to_wait -= 1
            return None
        if must_wait or not self._is_open():
            return None
        self._n_open += 1
        leader, margin = self._leader()
        if leader == self._fired or margin < rules.least_lead:
            return None
        if not self._may_fire(self._commands[leader], label, adapting):
            return None
        self._fired, self._hops_to_wait = leader, self._pause_hops
        self._hops_since_command = 0
        return self._commands[leader]

    def skip(self, outage: bool = False) -> None:
        """Take a hop whose quality is not ok, or that gave no decision."""
        evidence = self._evidence
        self._drop_evidence()
        self.holder.release()
        # A blink does not end a period of imagery, or its command would fire again.
        if self._fired is not None and not outage:
            self._evidence = evidence
        if self.baseline_hops_left:
            self._count_baseline_down()

    def stand_by(self, hop: Hop, cued: str | None) -> None:
        """Take a hop of a question or a cued trial, in which only the `cued` class can be held.

        The person is not resting then, so the running means learn nothing.
        """
        self._drop_evidence()
        if cued is None or not hop.clean:
            self.holder.release()
            return
        n, scores, means = self._n, hop.scores, self._means
        centred = [scores[k] + scores[n + k] - means[k] for k in self._indices]
        rise = min(max(sum(means) // n - self._rest_level, 0), self._rules.most_rise)
        self.holder.take(centred, max(centred) + rise, hop.late or hop.suspect, only=cued)

    def progress(self) -> dict[str, float]:
        """Return how far each command has come, from 0 to 1."""
        progress = self._no_progress.copy()
        if self._evidence > 0 and not self._hops_to_wait:
            leader, margin = self._leader()
            if leader != self._fired:
                needed, share = self._rules.least_lead, self._evidence * CERTAIN // self._level
                share = share if share < CERTAIN else CERTAIN
                if margin < needed:
                    share = share * (needed + margin) // (2 * needed)
                progress[self._commands[leader]] = share / CERTAIN
        return progress

    # Format version 2 overrides these four.

    def _limited(self, top: int) -> int:
        return top if top > self._floor else self._floor

    def _release_percent(self) -> int:
        return self._rules.release_percent

    def _is_open(self) -> bool:
        return self._evidence >= self._level

    def _may_fire(self, command: str, label: str, adapting: bool) -> bool:
        return True

    def _leader(self) -> tuple[int, int]:
        """Return the command that leads, and by how much."""
        if self._n == 1:
            return 0, NEVER
        ranked = sorted(self._leads)
        return self._leads.index(ranked[-1]), ranked[-1] - ranked[-2]

    def _drop_evidence(self) -> None:
        self._evidence, self._leads = 0, [0] * self._n

    def _count_baseline_down(self) -> None:
        self.baseline_hops_left -= 1
        if self.baseline_hops_left:
            return
        self.has_baseline = self._n_summed >= self._n_needed
        if self.has_baseline:
            self._means = [total // self._n_summed for total in self._sums]
            self._n_means = min(self._n_summed, self._rules.memory_hops)
            self._rest_level = sum(self._means) // self._n
            self._fired, self._hops_to_wait = None, 0
