"""The triggers of format versions 1 and 2, whose decisions must never change."""

from mubeta._decoding.day_state import RestLevels
from mubeta._decoding.engine import CERTAIN, threshold_q15
from mubeta._decoding.front_end import Hop
from mubeta._decoding.holding import Holder
from mubeta._decoding.trigger import Trigger
from mubeta._model.card import ModelCard
from mubeta._model.rules import Rules, TriggerRulesV2

# Fixed by format version 1: the evidence is an exponential moving average with a weight of 2^−2.
EVIDENCE_SHIFT = 2


def trigger_for(card: ModelCard, rules: Rules) -> "Trigger | TriggerV1":
    """Return the switch that a model's rules were made for."""
    if rules.trigger is None:
        return TriggerV1(card, rules)
    return (TriggerV2 if isinstance(rules.trigger, TriggerRulesV2) else Trigger)(card, rules)


class TriggerV2(Trigger):
    """`Trigger` with four more conditions, which made no measurable difference in benchmarks.

    One decision's score has a ceiling. After a long period of imagery, the evidence must fall
    further before the command can fire again. The current score, and not only the evidence, must
    reach the level. While the model adapts, the command must also be the classifier's label.
    """

    _rules: TriggerRulesV2

    def _limited(self, top: int) -> int:
        ceiling = self._level * self._rules.ceiling_percent // 100
        self._top = min(super()._limited(top), ceiling)
        return self._top

    def _release_percent(self) -> int:
        rules = self._rules
        is_long = self._hops_since_command >= rules.long_hold_hops
        return rules.late_release_percent if is_long else rules.release_percent

    def _has_enough_evidence(self) -> bool:
        return super()._has_enough_evidence() and self._top >= self._level

    def _may_fire(self, command: str, label: str, adapting: bool) -> bool:
        return not adapting or command == label


class TriggerV1:
    """Fires the classifier's label once its evidence reaches the threshold. It has no baseline.

    A command's drive, in Q15, is its share of the commands' total probability, times the gate's
    probability that the person is not resting. Its evidence is an exponential moving average of its
    drive. After a command, no evidence accumulates until the window holds only new signal. The same
    command accumulates none until its drive has fallen below 3/4 of the threshold.
    """

    baseline_hops_left = 0
    has_baseline = False

    def __init__(self, card: ModelCard, rules: Rules) -> None:
        self._commands = commands = card.commands
        self._level = CERTAIN
        self._evidence = [0] * len(commands)
        self._pause_hops = pause_hops = card.window_hops + rules.quality.settling_hops
        # The refractory period. A stream also starts with one, so that adaptation can settle.
        self._hops_to_wait = pause_hops
        self._fired: int | None = None
        # A drive already includes the comparison between the movements, so any lead is enough.
        self.holder = Holder(commands, threshold_q15(card.threshold), least_lead=1)

    def set_threshold(self, threshold: float) -> None:
        self._level = self.holder.level = threshold_q15(threshold)

    def take_baseline(self, n_hops: int, n_filling: int = 0) -> None:
        pass

    def take_n_open(self) -> int:
        return 0

    def rest_levels(self) -> None:
        return None

    def adopt(self, levels: RestLevels, *, has_baseline: bool) -> None:
        pass

    def take(self, hop: Hop) -> str | None:
        """Consume the next hop, and return the command that it completes, if any."""
        if hop.clean:
            return self.update(hop.scores.copy(), hop.label, hop.adapting, hop.late)
        self.skip()
        return None

    def update(self, drives: list[int], label: str, adapting: bool, late: bool) -> str | None:
        self.holder.take(drives, max(drives), late)
        if self._fired is not None:
            if 4 * drives[self._fired] < 3 * self._level:
                self._fired = None
            else:
                drives[self._fired] = 0
        if self._hops_to_wait:
            self._hops_to_wait -= 1
            return None
        evidence = self._evidence
        for command, drive in enumerate(drives):
            evidence[command] += (drive - evidence[command]) >> EVIDENCE_SHIFT
        if late or label not in self._commands:
            return None
        leader = self._commands.index(label)
        if evidence[leader] < self._level:
            return None
        self._evidence = [0] * len(evidence)
        self._fired, self._hops_to_wait = leader, self._pause_hops
        return label

    def skip(self) -> None:
        self._evidence = [0] * len(self._evidence)
        self.holder.release()

    def stand_by(self, hop: Hop, cued: str | None) -> None:
        self._evidence = [0] * len(self._evidence)
        if cued is None or not hop.clean:
            self.holder.release()
        else:
            self.holder.take(hop.scores, max(hop.scores), hop.late, only=cued)

    def progress(self) -> dict[str, float]:
        pairs = zip(self._commands, self._evidence, strict=True)
        return {name: min(1.0, amount / self._level) for name, amount in pairs}
