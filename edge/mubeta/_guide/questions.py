"""The step Ask, in which a carer puts questions and the person answers by imagery."""

import time
from collections.abc import Sequence
from typing import Any

from mubeta._base.arrays import Floats
from mubeta._base.errors import InputError
from mubeta._decoding.question_rule import checked_options
from mubeta._guide.answer_boards import YES_OR_NO, AnswerBoards, check_texts, plain_options
from mubeta._guide.answer_outputs import AnswerOutputs
from mubeta._guide.round_log import RoundLog
from mubeta._guide.session import Session, Step
from mubeta._live import cued_run
from mubeta._live.asking import Asking
from mubeta._web.panels import Panel
from mubeta._web.question_panel import QuestionPanel
from mubeta._web.requests import Option, QuestionChoice
from mubeta._web.views import AskView, QuestionView

NEXT_QUESTION_S = 6.0  # an answer stays up for this long, before a question that follows from it
_MOST_CHARACTERS = 200  # of a question
_CHECK = (("Check, 1 of 2: answer Yes", "Yes"), ("Check, 2 of 2: answer No", "No"))
_UNSEEN = "The page was not in view, so the rounds could not be followed. Ask again."


class Check:
    """Two questions whose answers are known. They reveal swapped leads or poor control."""

    def __init__(self) -> None:
        self.answers: list[str | None] = []
        self._at = time.strftime("%H:%M")

    @property
    def is_over(self) -> bool:
        return len(self.answers) == len(_CHECK)

    def summary(self) -> str:
        pairs = list(zip(self.answers, (known for _, known in _CHECK), strict=False))
        n_right = sum(answer == known for answer, known in pairs)
        text = f"The check at {self._at} gave {n_right} of {len(_CHECK)} right answers."
        if any(answer not in (known, None) for answer, known in pairs):
            return (
                f"{text} One was wrong, so do not trust the answers. Leads may be swapped, or the "
                "task may have been misunderstood."
            )
        if n_right < len(_CHECK):
            return f"{text} Answers may be slow or missing today. Rest, or check the electrodes."
        return text


class QuestionsStep(Step):
    name, title, needs_model = "ask", "Ask", True

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._file = AnswerBoards(session.folder.path)
        self._check: Check | None = None  # the last check that was finished
        self._checked: object = None  # the Decoding with which that check was made
        self.is_spoken = self._is_paused = False
        self._meant: int | None = 0

    @property
    def is_open(self) -> bool:
        return bool(self.session.model and self.session.model.can_answer)

    @property
    def is_cueing(self) -> bool:
        return bool(self._next or (self._panel and not self._panel.asking.finished))

    def panels(self) -> list[Panel]:
        outputs = [self._outputs] if self._outputs and self._outputs.is_needed else []
        question = [self._panel] if self._panel else []
        return [*outputs, *question, *([] if self.is_cueing else [self])]

    def prepare(self) -> None:
        self._decoding = self.session.ensure_decoding()
        self._log = RoundLog(self.session.folder, self.session.board, self._decoding)
        self._boards = [YES_OR_NO]
        self._panel: _Question | None = None
        self._outputs: AnswerOutputs | None = None
        self._checking: Check | None = None
        # The question that follows the current one: its start time, its text and its options.
        self._next: tuple[float, str, Sequence[Option]] | None = None
        if self._checked is not self._decoding:  # the headset or the model may have changed
            self._check = None
        self.session.board.follow_cue(None)

    def enter(self, *, at_once: bool) -> None:
        self._boards = self._file.read()

    def leave(self) -> None:
        self.stop()
        try:
            self._log.close()
        finally:
            self._close_outputs()

    def take(self, samples_uv: Floats) -> None:
        self._log.take(samples_uv)
        if self._next and self._time_s >= self._next[0]:
            (_, text, options), self._next = self._next, None
            self._ask(text, options)
        if (panel := self._panel) is None or panel.asking.finished:
            return
        panel.asking.take(samples_uv)
        if panel.is_unseen():
            self.stop(_UNSEEN)
        elif panel.asking.finished:
            self._finish(panel)

    def handle_request(self, action: str, value: Any) -> None:
        if action == "ask":
            self._checking = None
            self._ask(value["text"].strip()[:_MOST_CHARACTERS], self._options_of(value))
        elif action == "check":
            self._checking = Check()
            self._ask(_CHECK[0][0], YES_OR_NO["options"])
        elif action == "set_spoken":
            self.is_spoken = value
        elif action == "set_meant":
            self._meant = value
        elif action == "save_board":
            self._file.save(value)
            self._boards = self._file.read()
        elif action == "delete_board":
            self._file.delete(value)
            self._boards = self._file.read()

    def state(self) -> AskView:
        return {
            "boards": self._boards,
            "check": self.check_summary,
            "meant": self._meant,
            "spoken": self.is_spoken,
        }

    @property
    def check_summary(self) -> str:
        return self._check.summary() if self._check else "No check has been made today."

    def stop(self, explanation: str = "It was stopped.") -> None:
        """End the question under way, and call off any that would follow."""
        self._next = self._checking = None
        if (panel := self._panel) and not panel.asking.finished:
            if panel.asking.question is None:  # cancel the baseline, as it is incomplete
                self._decoding.take_baseline(0)
            panel.asking.give_up(poor_signal=False)
            panel.explanation = explanation
            self._log.end_question(panel.asking.rounds, None)

    def retract(self) -> None:
        assert self._panel is not None
        self._log.retract()
        self._next, self._panel.may_retract = None, False
        self._panel.remark = "Marked as wrong. mubeta will not learn from it."

    @property
    def _time_s(self) -> float:
        return self._decoding.decoder.front_end.time_s

    def _options_of(self, choice: QuestionChoice) -> list[Option]:
        if choice["board"] is None:
            check_texts(texts := list(checked_options(choice["options"])))
            return plain_options(texts)
        if choice["board"] != YES_OR_NO["name"]:
            self._boards = self._file.read()
        for board in self._boards:
            if board["name"] == choice["board"]:
                return board["options"]
        raise InputError("That board is no longer in the folder. Choose another.")

    def _ask(self, text: str, options: Sequence[Option]) -> None:
        session, decoding = self.session, self._decoding
        self._close_outputs()
        self._outputs = AnswerOutputs(session, options, paused=self._is_paused)
        self._options, texts = options, [option["text"] for option in options]
        decoding.meant_option = None if self._meant is None else self._meant % len(options)
        if self._checking and self._meant is not None:
            decoding.meant_option = texts.index(_CHECK[len(self._checking.answers)][1])
        self._log.begin_question(self._time_s)
        if session.lacks_baseline and not decoding.decoder.baseline_left_s:
            decoding.take_baseline()
        self._panel = _Question(self, Asking(decoding, texts), text, spoken=self.is_spoken)

    def _finish(self, panel: "_Question") -> None:
        assert panel.asking.question is not None
        assert self._outputs is not None
        answer = panel.asking.question.answer
        self._log.end_question(panel.asking.rounds, answer)
        if check := self._checking:
            self._go_on_checking(check, answer)
        elif answer is not None:
            row = panel.asking.options.index(answer)
            panel.may_retract, panel.remark = True, self._outputs.trigger(row, self._time_s)
            if self._options[row]["action"] == "opens":
                name = self._options[row]["target"]
                options = next(b["options"] for b in self._boards if b["name"] == name)
                self._next = self._time_s + NEXT_QUESTION_S, name, options

    def _go_on_checking(self, check: Check, answer: str | None) -> None:
        if answer != _CHECK[len(check.answers)][1]:
            self._log.retract()
        check.answers.append(answer)
        if check.is_over:
            self._check, self._checked, self._checking = check, self._decoding, None
        else:
            text = _CHECK[len(check.answers)][0]
            self._next = self._time_s + NEXT_QUESTION_S, text, YES_OR_NO["options"]

    def _close_outputs(self) -> None:
        outputs, self._outputs = self._outputs, None
        if outputs:
            self._is_paused = outputs.paused
            outputs.close()


class _Question(QuestionPanel):
    """The question's panel, extended by this step's remarks and its button to retract an answer.

    Attributes
    ----------
    explanation : str
        Why the step stopped the question, if it did.
    remark : str
        What the answer triggered, or that it was retracted.
    """

    def __init__(self, step: QuestionsStep, asking: Asking, text: str, *, spoken: bool) -> None:
        super().__init__(asking, text, spoken=spoken)
        self._step, self.explanation, self.remark, self.may_retract = step, "", "", False
        self._seen_serial, self._seen_at_s = self.serial, time.monotonic()

    def is_unseen(self) -> bool:
        """Return whether no page has drawn the current round in time."""
        if self._seen_serial == self.serial or not self.asking.rounds:
            self._seen_at_s = time.monotonic()
        return time.monotonic() - self._seen_at_s > cued_run.SHOW_WITHIN_S

    def state(self) -> QuestionView:
        view = super().state()
        is_settled = view["phase"] == "done" and not self._step.is_cueing
        remarks = [self.remark, *view["remarks"], self._step.check_summary * is_settled]
        return {
            **view,
            "explanation": self.explanation or view["explanation"],
            "remarks": [*filter(None, remarks)],
            "stoppable": self._step.is_cueing,
            "may_retract": self.may_retract,
        }

    def handle_request(self, action: str, value: Any) -> None:
        if action == "shown":
            self._seen_serial = max(self._seen_serial, min(value, self.serial))
        elif action == "stop":
            self._step.stop()
        elif action == "retract" and self.may_retract:
            self._step.retract()
        else:
            super().handle_request(action, value)
            self._step.is_spoken = self.spoken
