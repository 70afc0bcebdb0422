"""The trigger of format version 1. Stored models depend on every number here."""

from mubeta._decoding.engine import CERTAIN, threshold_q15
from mubeta._model.card import ModelCard
from mubeta._model.rules import Rules

EVIDENCE_SHIFT = 2  # each decision moves the evidence a quarter of the way to the drive


class TriggerV1:
    """Fires the label once, when its evidence reaches the threshold. It takes no baseline.

    A command's drive is its share of the commands' probability, times the gate's probability that
    the person is not resting. After a command, nothing builds up until the window has been
    renewed, and the same command not until its drive has dropped.
    """

    baseline_hops_left = n_open = 0
    has_baseline = False

    def __init__(self, card: ModelCard, rules: Rules) -> None:
        self._commands = commands = card.commands
        self._level = CERTAIN
        self._evidence = [0] * len(commands)
        self._pause_hops = pause_hops = card.window_hops + rules.quality.settling_hops
        self._hops_to_wait = pause_hops  # the same at the start, for adaptation to settle
        self._held: int | None = None

    def set_threshold(self, threshold: float) -> None:
        self._level = threshold_q15(threshold)

    def take_baseline(self, n_hops: int) -> None:
        pass

    def update(self, drives: list[int], label: str, adapting: bool, late: bool) -> str | None:
        if self._held is not None:
            if 4 * drives[self._held] < 3 * self._level:
                self._held = None
            else:
                drives[self._held] = 0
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
        self.skip()
        self._held, self._hops_to_wait = leader, self._pause_hops
        return label

    def skip(self) -> None:
        self._evidence = [0] * len(self._evidence)

    def progress(self) -> dict[str, float]:
        pairs = zip(self._commands, self._evidence, strict=True)
        return {name: min(1.0, amount / self._level) for name, amount in pairs}
