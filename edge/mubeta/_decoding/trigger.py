"""The self-paced switch, which turns the gate's scores into commands.

Scores are log-odds of a command against rest, in Q16 nats. All arithmetic is in integers, so that
every engine and the C runtime (mubeta_trigger.c) apply the same rules. For each clean hop:

    centred[k] = score[k] − running mean of the unadapted score[k]
    top        = max(centred) + clip(mean of the running means − rest level, 0, most_rise)
    evidence  += (max(top, floor) − evidence) / evidence_hops
    lead[k]   += (centred[k] · clip(top / level, 0, 1) − lead[k]) / lead_hops

The last two are exponential moving averages. A command fires when the evidence reaches the level,
and its lead exceeds every other command's by `least_lead`. A refractory period follows, and the
same command cannot fire again until the evidence has fallen below a share of the level.

docs/commands.md describes the rules. Each model stores their parameters, which come from
_tuning/switch_constants.py.
"""

import numpy as np

from mubeta._decoding.day_state import RestLevels
from mubeta._decoding.engine import CERTAIN, threshold_q15
from mubeta._decoding.fixed_point import log
from mubeta._decoding.front_end import Hop
from mubeta._decoding.holding import Holder
from mubeta._model.card import ModelCard
from mubeta._model.rules import Rules, TriggerRules

NEVER = 2**36  # the level for a threshold of 1; scores have 32 bits, so none reaches it


def level_for(threshold: float, rules: TriggerRules) -> int:
    """Return the level: the score above rest at which imagery has the probability `threshold`.

    The level is max(least_level, even_odds + ln(threshold / (1 − threshold))), in Q16 nats.
    """
    share = threshold_q15(threshold)
    if share == CERTAIN:
        return NEVER
    log_for, log_against = log(np.array([share, CERTAIN - share])).tolist()
    return max(rules.least_level, rules.even_odds + log_for - log_against)


class Trigger:
    """Emits one command for each period of imagery, with hysteresis.

    A command needs both enough evidence that some movement is imagined, and a clear lead of one
    movement over the others.

    Attributes
    ----------
    baseline_hops_left : int
        While above 0, the person is assumed to be resting, and no command fires.
    has_baseline : bool
        Whether the last baseline was clean enough to be used.
    holder : Holder
        Computes `held` and `strength` from the centred scores.
    """

    def __init__(self, card: ModelCard, model_rules: Rules) -> None:
        assert model_rules.trigger is not None
        commands, rules = card.commands, model_rules.trigger
        pause_hops = card.window_hops + model_rules.quality.settling_hops
        self._commands, self._pause_hops, self._rules = commands, pause_hops, rules
        self._adaptive = card.memory_hops is not None
        self._n = len(commands)
        self._indices = tuple(range(self._n))
        self._no_progress = dict.fromkeys(commands, 0.0)
        self._means, self._n_means = [0] * self._n, 0  # running means of the unadapted scores
        # The resting score, averaged over the commands. The gate is fitted so that it is 0 in
        # training.
        self._rest_level = 0
        self._sums, self._n_summed, self._n_needed = [0] * self._n, 0, 0  # for the baseline's mean
        self._evidence, self._leads = 0, [0] * self._n
        self._fired: int | None = None  # the last command's index, until its imagery has ended
        # The refractory period. A stream also starts with one, so that adaptation can settle.
        self._hops_to_wait = pause_hops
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
        """Start a baseline of `n_hops`, in which the person rests. 0 cancels a running baseline.

        The first `n_filling` hops only fill the stream's first window. They are left out when
        deciding whether enough of the baseline was clean.
        """
        self.baseline_hops_left = n_hops
        self._sums, self._n_summed = [0] * self._n, 0
        self._n_needed = min(self._rules.least_baseline_hops, max(n_hops - n_filling, 0) // 2 + 1)
        self.holder.release()
        self._drop_evidence()

    def take_n_open(self) -> int:
        """Return how many decisions since the last call had enough evidence of some imagery."""
        n_open, self._n_open = self._n_open, 0
        return n_open

    def rest_levels(self) -> RestLevels:
        return RestLevels(tuple(self._means), self._n_means, self._rest_level)

    def adopt(self, levels: RestLevels, *, has_baseline: bool) -> None:
        """Continue from another trigger's resting levels, and cancel any running baseline."""
        self.take_baseline(0)
        self._means, self._n_means = list(levels.means), levels.n_hops
        self._rest_level, self.has_baseline = levels.level, has_baseline

    def take(self, hop: Hop) -> str | None:
        """Consume the next hop, and return the command that it completes, if any."""
        if hop.clean:
            return self.update(hop.scores, hop.label, hop.adapting, hop.late or hop.suspect)
        self.skip(hop.outage)
        if hop.rescaled:  # the resting levels were measured at another gain, so discard them
            self._means, self._n_means, self._rest_level = [0] * self._n, 0, 0
            self.has_baseline = False
            self.take_baseline(self.baseline_hops_left, self._pause_hops)
        return None

    def update(self, scores: list[int], label: str, adapting: bool, must_wait: bool) -> str | None:
        """Consume one clean decision, and return the command that it completes, if any.

        `scores` holds each command's unadapted part, and then each command's adapted part. A
        decision that `must_wait` adds to the evidence, but cannot fire a command.
        """
        n, rules = self._n, self._rules
        # While adaptation is frozen, the adapted part can drift too, so the whole score is centred
        # as if it were unadapted.
        if self._adaptive and not adapting:
            scores = [scores[k] + scores[n + k] for k in self._indices] + [0] * n
        if self.baseline_hops_left:
            self._sums = [total + scores[k] for k, total in enumerate(self._sums)]
            self._n_summed += 1
            self._count_baseline_down()
            return None

        # Subtract each score's running mean, to remove drift. Frequent imagery also raises that
        # mean, so its rise above the rest level is added back to `top`, up to the most that imagery
        # can explain. A fall is not corrected, since imagery cannot cause one.
        means, centred, total, top = self._means, [], 0, -NEVER
        n_means = self._n_means
        if n_means < rules.memory_hops:
            self._n_means = n_means = n_means + 1
        for k in self._indices:
            excess = scores[k] - means[k]
            step = excess // n_means
            means[k] += step
            total += means[k]
            score = excess - step + scores[n + k]
            centred.append(score)
            if score > top:
                top = score
        rise = total // n - self._rest_level
        if self._hops_since_command < rules.silence_hops:
            self._hops_since_command += 1
        else:
            self._rest_level += rise // rules.memory_hops
        if rise > 0:
            top += rise if rise < rules.most_rise else rules.most_rise
        # Without a baseline, the first running means are too short to estimate rest.
        if n_means >= self._pause_hops:
            self.holder.take(centred, top, must_wait)

        level = self._level
        top = self._limited(top)
        self._evidence += (top - self._evidence) // rules.evidence_hops
        if n > 1:
            # Weight the scores by the strength of the imagery, so that noise at rest builds no
            # lead.
            weight = 0 if top <= 0 else CERTAIN if top >= level else top * CERTAIN // level
            leads = self._leads
            for k in self._indices:
                leads[k] += (centred[k] * weight // CERTAIN - leads[k]) // rules.lead_hops

        if self._fired is not None and self._evidence < level * self._release_percent() // 100:
            self._fired = None
        if self._hops_to_wait:
            self._hops_to_wait -= 1
            return None
        if must_wait or not self._has_enough_evidence():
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
        """Consume a hop whose quality is not ok, or that gave no decision."""
        evidence = self._evidence
        self._drop_evidence()
        self.holder.release()
        # After a command, keep the evidence through a short artifact such as a blink. Otherwise the
        # same period of imagery would fire its command again.
        if self._fired is not None and not outage:
            self._evidence = evidence
        if self.baseline_hops_left:
            self._count_baseline_down()

    def stand_by(self, hop: Hop, cued: str | None) -> None:
        """Consume a hop of a question or a cued trial, in which only the `cued` class can be held.

        The person is not resting then, so the running means are not updated.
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
        """Return each command's progress towards firing, from 0 to 1.

        Only the leading command has any. Its progress is evidence / level, scaled down by up to
        half while its margin is below `least_lead`.
        """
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

    # `TriggerV2` overrides the next four methods.

    def _limited(self, top: int) -> int:
        return top if top > self._floor else self._floor

    def _release_percent(self) -> int:
        return self._rules.release_percent

    def _has_enough_evidence(self) -> bool:
        return self._evidence >= self._level

    def _may_fire(self, command: str, label: str, adapting: bool) -> bool:
        return True

    def _leader(self) -> tuple[int, int]:
        """Return the index of the command with the largest lead, and its margin over the next.

        A single command has a margin far beyond any that is needed.
        """
        leader, best, second, leads = 0, -NEVER, -NEVER, self._leads
        for k in self._indices:
            if leads[k] > best:
                leader, best, second = k, leads[k], best
            elif leads[k] > second:
                second = leads[k]
        return leader, best - second

    def _drop_evidence(self) -> None:
        self._evidence, self._leads = 0, [0] * self._n

    def _count_baseline_down(self) -> None:
        """Count one hop of the baseline. At its end, adopt its means if enough hops were clean."""
        self.baseline_hops_left -= 1
        if self.baseline_hops_left:
            return
        self.has_baseline = self._n_summed >= self._n_needed
        if self.has_baseline:
            self._means = [total // self._n_summed for total in self._sums]
            self._n_means = min(self._n_summed, self._rules.memory_hops)
            self._rest_level = sum(self._means) // self._n
            self._fired, self._hops_to_wait = None, 0
