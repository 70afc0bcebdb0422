"""Opens questions and cued trials, one at a time, and passes each hop to the open one."""

import zlib
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from mubeta._decoding.front_end import FrontEnd, Hop
from mubeta._decoding.prompts import CuedTrial, Question
from mubeta._decoding.question_rule import READING_S, QuestionRule
from mubeta._decoding.responses import Responses
from mubeta._decoding.trial_rule import TrialRule
from mubeta._model.class_responses import Calibration
from mubeta._model.file import Model

RECOVERY_S = 1.0  # the rhythms take about this long to return after imagery


class Prompter:
    """Holds the open prompt (a question or a cued trial), and the estimates from earlier ones.

    Attributes
    ----------
    latest : Question or CuedTrial or None
        The prompt that was opened last, whether or not it is done.
    n_busy_hops : int
        Above 0 while a prompt is open, and until its imagery has left the window.
    """

    def __init__(self, model: Model, front_end: FrontEnd) -> None:
        self._model, self._front_end = model, front_end
        self.responses = Responses.of(model)
        self._recovery_hops = model.card.window_hops + model.card.whole_hops(RECOVERY_S)
        self._rule: QuestionRule | TrialRule | None = None
        self.latest: Question | CuedTrial | None = None
        self.n_busy_hops = 0
        self._reading_s = READING_S
        self._n_waiting_hops = 0  # hops of rest still needed before the question's first round

    @cached_property
    def _calibration(self) -> Calibration:
        return self._model.calibration()

    def ask(
        self, options: Sequence[str], error_rate: float, most_rounds: int, baseline_left_s: float
    ) -> Question:
        time_s = self._front_end.time_s
        # The seed is a checksum of the latest samples. A replay then repeats a session's rounds,
        # while the assignment of classes stays independent of what the person intends.
        latest_uv = self._front_end.engine.samples_uv.astype(np.float32)  # the same in every engine
        seed = [round(time_s * 1000), zlib.crc32(latest_uv.tobytes())]
        n_waiting = 0 if baseline_left_s else self.responses.n_rest_hops_missing()
        n_waiting += self._front_end.n_hops_to_fill() * bool(n_waiting)
        card = self._model.card
        waiting_s = baseline_left_s + n_waiting * card.hop_samples / card.sampling_rate
        rule = QuestionRule(
            options,
            self.responses,
            self._calibration.round,
            time_s=time_s,
            rng=np.random.default_rng(seed),
            earliest_start_s=time_s + waiting_s,
            error_rate=error_rate,
            most_rounds=most_rounds,
            reading_s=self._reading_s,
        )
        self._open(rule)
        self._n_waiting_hops = n_waiting
        return rule.prompt

    def cue(
        self, cued: str, seconds: float, baseline_left_s: float, *, start_s: float | None = None
    ) -> CuedTrial:
        """Open a trial now, or at `start_s` for a cue that was given a moment ago."""
        time_s = self._front_end.time_s if start_s is None else start_s
        rule = TrialRule(cued, seconds, self.responses, self._calibration.trial, time_s=time_s)
        self._open(rule)
        if baseline_left_s:
            rule.prompt.reason, rule.prompt.done = "baseline", True
        return rule.prompt

    def set_reading_s(self, seconds: float) -> None:
        """Set the time from announcing a round to its start, from the next round on."""
        self._reading_s = seconds
        if isinstance(self._rule, QuestionRule):
            self._rule.reading_s = seconds

    def cued_class(self) -> str | None:
        """Return the class of the open trial, or None if no trial is open."""
        prompt = self.latest
        return prompt.cued if isinstance(prompt, CuedTrial) and not prompt.done else None

    def take(self, hop: Hop, *, in_baseline: bool, stale: bool) -> str | None:
        """Consume the next hop, and return the command of a cued trial if the hop completes it."""
        if hop.rescaled:
            self.responses.forget()
        if hop.clean and (in_baseline or self._n_waiting_hops or not self.n_busy_hops):
            self.responses.resting.append(self.responses.reading(hop))
        if self._n_waiting_hops:
            self._n_waiting_hops -= 1
        if self._rule is not None and not self._rule.prompt.done:
            return self._rule.take(hop, stale)
        if self.n_busy_hops:
            self.n_busy_hops -= 1
        return None

    def start_again(self) -> None:
        """Cancel the open prompt, and forget today's responses, for a new baseline."""
        if self.latest:
            self.latest.cancel()
        self.responses.forget()

    def _open(self, rule: QuestionRule | TrialRule) -> None:
        if self.latest:
            self.latest.cancel()
        self._n_waiting_hops = 0
        self._rule, self.latest, self.n_busy_hops = rule, rule.prompt, self._recovery_hops
