"""The internal decoder, which joins a front end to the rules that consume its hops.

The public `Decoder` wraps `DecoderCore`, so that the members here can change between releases.
"""

import logging
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from mubeta._base.arrays import Floats
from mubeta._base.errors import InputError
from mubeta._decoding.day_state import DayState
from mubeta._decoding.decision import Decision
from mubeta._decoding.engines import open_engine, usual_engine
from mubeta._decoding.front_end import FrontEnd, Hop
from mubeta._decoding.old_triggers import TriggerV1, trigger_for
from mubeta._decoding.prompter import Prompter
from mubeta._decoding.silence import Tally, why_silent
from mubeta._decoding.trigger import Trigger
from mubeta._model.file import Model
from mubeta._model.rules import MOST_BASELINE_S

if TYPE_CHECKING:
    from mubeta._decoding.native_engine import NativeTrigger
    from mubeta._decoding.ordinary_hops import OrdinaryHops

_log = logging.getLogger(__name__)


class DecoderCore:
    """Passes each hop of one stream to the rules, and reports the result as a decision.

    The arguments, and the members that share a name with `Decoder`'s, are documented there.

    Attributes
    ----------
    self_paced : bool
        If False, the switch is off: commands and held classes come only from cued trials.
    """

    def __init__(
        self,
        model: Model,
        engine: str | None = None,
        *,
        threshold: float | None = None,
        baseline_s: float | None = None,
        without: Sequence[str] = (),
        repair: bool = True,
    ) -> None:
        self.model, self.card = model, model.card
        self.self_paced = True
        self._class_indices = tuple(range(len(model.card.classes)))
        self._assemble(usual_engine(model) if engine is None else engine, without, repair)
        self.threshold = model.card.threshold if threshold is None else threshold
        self._models_baseline_hops = model.rules.trigger.baseline_hops if model.rules.trigger else 0
        self._first_baseline_hops = (
            self._models_baseline_hops if baseline_s is None else self._hops_of_baseline(baseline_s)
        )
        self._baseline_inputs: list[Floats] = []  # the gate's inputs in the current baseline
        self._baseline_log_powers: Floats | None = None
        self._begin_baseline(self._first_baseline_hops)

    def _assemble(self, engine_name: str, without: Sequence[str], repair: bool) -> None:
        """Create the front end, the trigger and the prompter that suit the engine."""
        model = self.model
        self._trigger: Trigger | TriggerV1 | NativeTrigger
        self._ordinary_hops: OrdinaryHops | None = None
        if engine_name != "native":
            engine = open_engine(model, engine_name)
            self.front_end = FrontEnd(model, engine, without=without, repair=repair)
            self._trigger = trigger_for(model.card, model.rules)
            self.prompter = Prompter(model, self.front_end)
            return
        from mubeta._decoding import native_engine, ordinary_hops  # only this engine needs them

        native = native_engine.NativeEngine(model)
        judge = native_engine.NativeJudge(model, native)
        self.front_end = FrontEnd(model, native, judge, without=without, repair=repair)
        self._trigger = native_engine.NativeTrigger(model, native)
        self.prompter = Prompter(model, self.front_end)
        resting = self.prompter.responses.resting
        self._ordinary_hops = ordinary_hops.OrdinaryHops(model, self.front_end, native, resting)

    @property
    def threshold(self) -> float:
        return self._threshold

    @threshold.setter
    def threshold(self, threshold: float) -> None:
        if not 0 < threshold <= 1:
            raise InputError(f"A threshold of {threshold} is impossible. Choose above 0, up to 1.")
        self._threshold = threshold
        self._trigger.set_threshold(threshold)

    @property
    def takes_baseline(self) -> bool:
        """Whether the model can use a baseline, which one of format version 1 cannot."""
        return self.model.version > 1

    @property
    def baseline_left_s(self) -> float:
        return self._trigger.baseline_hops_left * self.card.hop_samples / self.card.sampling_rate

    @property
    def has_baseline(self) -> bool:
        return self._trigger.has_baseline

    def take_baseline(self, seconds: float | None = None) -> None:
        usual_hops = self._first_baseline_hops or self._models_baseline_hops
        self._begin_baseline(usual_hops if seconds is None else self._hops_of_baseline(seconds))

    def why_no_baseline(self) -> str:
        """Explain why the baseline that has just ended could not be used."""
        if self._baseline_is_too_short:
            return (
                f"The baseline ended before the model's first window of {self.card.window_s:g} s "
                "was full, so it was not used. Choose a longer baseline."
            )
        return "The signal was too poor for a baseline. Check the electrodes, and take another."

    def push(
        self, samples_uv: Floats, *, finite: bool = False, stale: bool = False
    ) -> list[Decision]:
        """Decode float64 samples whose rows are in the order of the model's channels.

        `finite` is as for `FrontEnd.hops`. `stale` means that the samples arrived too late to count
        for a question or a cued trial.
        """
        shortcut = (
            self._ordinary_hops if self.self_paced and not self.prompter.n_busy_hops else None
        )
        if shortcut and (decision := shortcut.take(samples_uv)):
            return [decision]
        decisions = []
        for hop in self.front_end.hops(samples_uv, finite=finite):
            if decision := self.decide(hop, stale):
                decisions.append(decision)
        return decisions

    def decide(self, hop: Hop, stale: bool = False) -> Decision | None:
        """Apply the rules to the hop that the front end has just yielded."""
        trigger, prompter, front_end = self._trigger, self.prompter, self.front_end
        is_busy = prompter.n_busy_hops or trigger.baseline_hops_left
        if hop.clean and self.self_paced and not is_busy:  # the switch is listening
            prompter.take(hop, in_baseline=False, stale=stale)
            front_end.tally.n_listening += 1
            command = trigger.take(hop)
        else:
            command = self._take_while_not_listening(hop, stale)
            if not hop.decided:
                return None
        evidence, holder = trigger.progress(), trigger.holder
        if command is not None:
            evidence[command] = 1.0
            front_end.tally.n_commands += 1
        probabilities, classes = {}, self.card.classes
        for k in self._class_indices:
            probabilities[classes[k]] = hop.probabilities[k]
        return Decision(
            hop.time_s,
            hop.label,
            probabilities,
            command,
            hop.quality,
            evidence,
            self.baseline_left_s if is_busy else 0.0,
            [*front_end.repair.bad_channels],
            holder.held,
            holder.strengths.copy(),
        )

    def _take_while_not_listening(self, hop: Hop, stale: bool) -> str | None:
        """Consume a hop on which the switch cannot fire, and return a cued trial's command."""
        trigger, prompter = self._trigger, self.prompter
        in_baseline, is_prompted = trigger.baseline_hops_left > 0, prompter.n_busy_hops > 0
        cued = prompter.cued_class() if is_prompted else None
        command = prompter.take(hop, in_baseline=in_baseline, stale=stale)
        if hop.rescaled:
            self._baseline_inputs.clear()
            self._baseline_log_powers = None
        if is_prompted and not (in_baseline or hop.rescaled):
            trigger.stand_by(hop, cued)
        else:
            trigger.take(hop)  # the running means also track rest between cued trials
            if not self.self_paced:
                trigger.stand_by(hop, None)
        if in_baseline:
            self._note_baseline(hop)
        return command

    def day_state(self) -> DayState:
        """Return a snapshot of the decoder's running estimates and its baseline."""
        return DayState(
            self._trigger.rest_levels(),
            self._baseline_log_powers,
            np.array(self.prompter.responses.resting, dtype=np.float64),
            self.front_end.state(),
        )

    def adopt(self, state: DayState) -> None:
        """Continue from the `day_state` of another decoder of the same model, in any engine."""
        responses = self.prompter.responses
        self._baseline_log_powers = state.baseline_log_powers
        if state.rest_levels:
            has_baseline = state.baseline_log_powers is not None
            self._trigger.adopt(state.rest_levels, has_baseline=has_baseline)
        responses.forget()
        responses.resting.extend(state.resting.tolist())
        self.front_end.adopt(state.signal)

    def take_tally(self) -> Tally:
        """Return the counts of hops, faults and commands since the last call."""
        tally = self.front_end.take_tally()
        tally.n_open = self._trigger.take_n_open()
        return tally

    def report_silence(self, tally: Tally, known_cause: str = "") -> None:
        """Log a warning that explains why the period that `tally` covers gave no command."""
        cause = known_cause or why_silent(
            tally, self.card, threshold=self._threshold, baseline_left_s=self.baseline_left_s
        )
        _log.warning("No command came. %s", cause)

    def _begin_baseline(self, n_hops: int) -> None:
        n_filling = self.front_end.n_hops_to_fill()
        self._baseline_is_too_short = n_hops <= n_filling
        self._trigger.take_baseline(n_hops, n_filling)
        self._baseline_inputs.clear()
        if n_hops:
            self.front_end.judge.begin_baseline()
            self.prompter.start_again()

    def _note_baseline(self, hop: Hop) -> None:
        """Collect the gate's inputs during a baseline, and store their mean when it ends."""
        if hop.clean:
            self._baseline_inputs.append(self.front_end.engine.gate_inputs().astype(np.float64))
        if not self._trigger.baseline_hops_left:
            self._baseline_log_powers = None
            if self._trigger.has_baseline:
                n_paths = 2 if self.card.memory_hops else 1
                means = np.mean(self._baseline_inputs, axis=0)
                self._baseline_log_powers = means.reshape(n_paths, -1)
            self._baseline_inputs.clear()

    def _hops_of_baseline(self, seconds: float) -> int:
        if not 0 <= seconds <= MOST_BASELINE_S:
            raise InputError(
                f"A baseline of {seconds} s is impossible. Choose from 0 to {MOST_BASELINE_S:g} s."
            )
        return self.card.whole_hops(seconds)
