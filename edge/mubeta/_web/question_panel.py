"""The view of a question's rounds and its answer, which `ask --web` and `start` share."""

import itertools
from typing import Any

from mubeta._base.advice import for_page
from mubeta._decoding.question_rule import READING_S
from mubeta._live import protocol
from mubeta._live.asking import Asking
from mubeta._web import views
from mubeta._web.panels import Panel

LISTENING_S = 4.0  # in place of READING_S: a voice needs about three seconds for two options
_MOST_ROUNDS = 10_000  # more than any question has
_question_numbers = itertools.count()


class QuestionPanel(Panel):
    """Shows one question. With `spoken`, each round leaves time to say its options aloud."""

    name = "question"

    def __init__(self, asking: Asking, text: str = "", *, spoken: bool = False) -> None:
        self.asking, self._text, self._number = asking, text, next(_question_numbers)
        self._directions = protocol.directions(asking.decoding.decoder.card.classes)
        self._shown: object = None
        self._set_spoken(spoken)

    @property
    def serial(self) -> int:
        return self._number * _MOST_ROUNDS + len(self.asking.rounds)

    def needs_update(self) -> bool:
        before, self._shown = self._shown, (self.serial, self.asking.phase)
        return before != self._shown

    def state(self) -> views.QuestionView:
        asking, question, decoding = self.asking, self.asking.question, self.asking.decoding
        labels = question.round.classes if question and not question.done else {}
        remarks = decoding.baseline_failure, for_page(decoding.electrode_faults)
        return {
            "text": self._text,
            "phase": asking.phase,
            "round": len(asking.rounds),
            "serial": self.serial,
            "options": [
                {
                    "text": option,
                    "label": labels.get(option),
                    "direction": self._directions[labels[option]] if labels else None,
                    "probability": question.probabilities[option] if question else 0.0,
                }
                for option in asking.options
            ],
            "baseline_left_s": decoding.decoder.baseline_left_s,
            "answer": question.answer if question else None,
            "explanation": question.explanation if question else "",
            "remarks": [*filter(None, remarks)],
            "spoken": self.spoken,
            "stoppable": not asking.finished,
            "may_retract": False,
        }

    def handle_request(self, action: str, value: Any) -> None:
        if action == "set_spoken":
            self._set_spoken(value)
        elif action == "stop":
            self.asking.give_up(poor_signal=False)

    def _set_spoken(self, spoken: bool) -> None:
        self.spoken = spoken
        is_by_ear = spoken and len(self.asking.options) == 2
        prompter = self.asking.decoding.decoder.prompter
        prompter.set_reading_s(LISTENING_S if is_by_ear else READING_S)
