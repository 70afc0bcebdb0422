"""The listener that runs one question on a live board, for `ask` and for the guide."""

import time
from collections.abc import Sequence
from typing import Literal

from mubeta._base.arrays import Floats
from mubeta._decoding.prompts import Question, Round
from mubeta._decoding.question_rule import MOST_SPOILED_S, USUAL_ERROR_RATE, USUAL_MOST_ROUNDS
from mubeta._live.decoding import Decoding
from mubeta._live.loop import Listener


class Asking(Listener):
    """Opens a question when the baseline is over, and finishes when the question is done.

    A view shows `phase` and the last of `rounds`. This listener must come after `decoding` in the
    loop, because it reads that listener's new decisions.

    Attributes
    ----------
    question : Question or None
        None until the baseline is over.
    rounds : list of Round
        Every round that has been announced so far.
    """

    def __init__(
        self,
        decoding: Decoding,
        options: Sequence[str],
        *,
        error_rate: float = USUAL_ERROR_RATE,
        most_rounds: int = USUAL_MOST_ROUNDS,
    ) -> None:
        self.decoding, self.options = decoding, options
        self._limits = error_rate, most_rounds
        self._last_sample_at_s = time.monotonic()
        self.question: Question | None = None
        self.rounds: list[Round] = []

    @property
    def phase(self) -> Literal["baseline", "read", "imagine", "done"]:
        if self.question is None or self.question.done:
            return "done" if self.question else "baseline"
        has_begun = self.decoding.decoder.front_end.time_s >= self.question.round.start_s
        return "imagine" if has_begun else "read"

    def take(self, samples_uv: Floats) -> None:
        if samples_uv.size:
            self._last_sample_at_s = time.monotonic()
        elif time.monotonic() - self._last_sample_at_s >= MOST_SPOILED_S:
            # A question counts time in samples, so it cannot time out by itself without any.
            self.give_up(poor_signal=True)
        if self.finished or not self.decoding.fresh:
            return
        if self.question is None and self.decoding.decoder.baseline_left_s:
            return
        question = self._ensure_question()
        self.finished = question.done
        if not question.done and question.round not in self.rounds[-1:]:
            self.rounds.append(question.round)

    def give_up(self, *, poor_signal: bool) -> Question:
        """End the question with no answer, unless it is already done, and return it."""
        question, self.finished = self._ensure_question(), True
        if not question.done:
            question.reason, question.done = "poor_signal" if poor_signal else "cancelled", True
        return question

    def _ensure_question(self) -> Question:
        if self.question is None:
            prompter = self.decoding.decoder.prompter
            self.question = prompter.ask(self.options, *self._limits, baseline_left_s=0)
        return self.question
