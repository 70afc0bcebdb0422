"""Assigns each hop its signal quality, from the engine's faults, its power and its band levels."""

from typing import Protocol

from mubeta._decoding.day_state import UsualLevels
from mubeta._decoding.decision import Quality
from mubeta._decoding.engine import TRAINED_ARTIFACT, Engine, Fault
from mubeta._decoding.levels import Attenuator, DisturbanceWatch
from mubeta._model.file import Model
from mubeta._model.rules import QualityRules


class Judge(Protocol):
    """The interface of `SignalJudge`, and of `NativeJudge`, which does the same in C."""

    def assess(
        self, fault: Fault | None, power: int, decided: bool, has_too_few: bool
    ) -> tuple[Quality, int, bool]: ...

    def begin_baseline(self) -> None: ...

    def state(self) -> tuple[int, UsualLevels | None]: ...

    def adopt(self, usual_power: int, levels: UsualLevels | None) -> None: ...


class SignalJudge:
    """Applies all the quality tests in order, and sets the engine's attenuation.

    Attributes
    ----------
    disturbance : DisturbanceWatch or None
    attenuator : Attenuator or None
        Both are None for format versions 1 and 2.
    """

    def __init__(self, model: Model, engine: Engine) -> None:
        self._engine, self._is_adaptive, rules = engine, bool(model.card.memory_hops), model.rules
        self._watch = QualityWatch(rules.quality, model.card.window_hops)
        self.disturbance = DisturbanceWatch(rules.levels) if rules.levels else None
        self.attenuator = Attenuator(rules.levels) if rules.levels else None

    def assess(
        self, fault: Fault | None, power: int, decided: bool, has_too_few: bool
    ) -> tuple[Quality, int, bool]:
        """Assess the engine's last hop, given its worst fault and whether too few channels work.

        Returns the quality, the change in the bits of attenuation, and whether a disturbance may be
        starting.
        """
        change, attenuator, disturbance = 0, self.attenuator, self.disturbance
        if attenuator and disturbance and (attenuator.may_increase or attenuator.bits):
            outage = self._watch.outage(fault) if decided else "gap"
            if change := attenuator.update(self._engine.levels, outage):
                fault = Fault.ARTIFACT
                self._engine.attenuate(attenuator.bits)
                disturbance.start_again()
                if self._is_adaptive:
                    self._engine.forget()
        if (quality := self._watch.update(fault, power)) != "ok":
            return quality, change, False
        if has_too_few:
            return "artifact", change, False
        if not (decided and disturbance):
            return "ok", change, False
        is_disturbed = disturbance.is_disturbed(self._engine.levels)
        return "artifact" if is_disturbed else "ok", change, disturbance.is_suspect

    def begin_baseline(self) -> None:
        """Estimate the usual levels and the gain afresh, as the headset may have been moved."""
        if self.disturbance and self.attenuator:
            self.disturbance.start_again()
            self.attenuator.may_increase = True

    def state(self) -> tuple[int, UsualLevels | None]:
        """Return the usual power of a hop, and the usual levels."""
        levels = None
        if (watch := self.disturbance) and self.attenuator:
            levels = UsualLevels(tuple(watch.usual), watch.n_hops, self.attenuator.bits)
        return self._watch.usual_power, levels

    def adopt(self, usual_power: int, levels: UsualLevels | None) -> None:
        self._watch.usual_power = usual_power
        if levels and self.disturbance and self.attenuator:
            self.disturbance.usual, self.disturbance.n_hops = list(levels.means), levels.n_hops
            self.attenuator.bits, self.attenuator.may_increase = levels.attenuation_bits, False
            self._engine.attenuate(levels.attenuation_bits)


class QualityWatch:
    """Tests each hop's power, and reports any fault for as long as it affects the window.

    A fault is reported for a window plus the filters' settling time. In this class, an "outage" is
    any fault other than an artifact: a gap, or a flat or railed channel.
    """

    def __init__(self, rules: QualityRules, window_hops: int) -> None:
        self._rules = rules
        self._hold_hops = window_hops + rules.settling_hops
        self._most_power = rules.most_artifact_rise * TRAINED_ARTIFACT
        self.usual_power = 0
        self._outage: Quality = "ok"
        self._outage_hops = self._artifact_hops = 0

    def outage(self, fault: Fault | None) -> Quality:
        """Return the outage in a new hop with `fault`, or else in the last window, or else "ok"."""
        if fault is not None and fault is not Fault.ARTIFACT:
            return fault.value
        return self._outage if self._outage_hops else "ok"

    def update(self, fault: Fault | None, power: int) -> Quality:
        """Consume a hop's worst fault of any channel and its power, and return its quality."""
        if fault is None:
            rules, usual = self._rules, self.usual_power
            if power >= TRAINED_ARTIFACT and (
                power >= rules.artifact_ratio * usual or power >= self._most_power
            ):
                fault = Fault.ARTIFACT
            else:
                self.usual_power += (power - usual) // rules.power_memory_hops
                if not (self._outage_hops or self._artifact_hops):
                    return "ok"
        self._outage_hops = max(0, self._outage_hops - 1)
        self._artifact_hops = max(0, self._artifact_hops - 1)
        if fault is Fault.ARTIFACT:
            self._artifact_hops = self._hold_hops
        elif fault is not None:
            self._outage, self._outage_hops = fault.value, self._hold_hops
        # An outage has priority, because the jump at its end also looks like an artifact.
        if self._outage_hops:
            return self._outage
        return "artifact" if self._artifact_hops else "ok"
