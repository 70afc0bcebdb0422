"""The public objects that show the state of a question or a cued trial. The rules update them."""

from dataclasses import asdict, dataclass
from typing import Any, Literal

Reason = Literal["not_answering", "unsure", "poor_signal", "baseline", "cancelled", "paused"]

_EXPLANATIONS: dict[Reason | None, str] = {
    None: "",
    "not_answering": (
        "The signal did not follow the rounds, so the person does not seem to be answering."
    ),
    "unsure": (
        "No option could become certain enough in the rounds allowed. Ask again, or train on "
        "more trials."
    ),
    "poor_signal": "The signal was too poor, or came too late. Check the electrodes and the board.",
    "baseline": "The baseline was still being taken. Wait until it is over.",
    "cancelled": "It was cancelled, or a baseline or another question or trial took its place.",
    "paused": "The outputs were paused. Resume them, and give the cue again.",
}


@dataclass(frozen=True)
class Round:
    """One round of a question: what to imagine for each option, and when.

    Attributes
    ----------
    number : int
        Counts from 1, and includes rounds that were spoiled.
    classes : dict
        The class to imagine for each option. It changes from round to round.
    start_s, end_s : float
        When to begin and to stop imagining, on the clock of `Decision.time`. The start is at
        least 2 s after the round is announced.

    Examples
    --------
    >>> first = mubeta.Decoder("model.onnx", baseline_s=0).ask(["yes", "no"]).round
    >>> first.number, first.start_s, sorted(first.classes)
    (1, 2.0, ['no', 'yes'])
    """

    number: int
    classes: dict[str, str]
    start_s: float
    end_s: float

    def to_json(self) -> dict[str, Any]:
        """Return the round as `mubeta ask --json` prints it."""
        times = {"start_s": self.start_s, "end_s": self.end_s}
        return {"number": self.number, "classes": dict(self.classes), **times}


@dataclass(eq=False)
class Question:
    """A question that `Decoder.ask` has opened. It changes as the decoder is given samples.

    Attributes
    ----------
    round : Round
        The current round, or the last one once the question is done.
    probabilities : dict
        For each option, if the person is answering at all. They sum to 1. Act on `answer` only.
    done : bool
    answer : str or None
        The chosen option. None while the question is open, and if it ended with no answer.
    reason : {"not_answering", "unsure", "poor_signal", "cancelled"} or None
        Why the question ended with no answer.

    Examples
    --------
    >>> question = mubeta.Decoder("model.onnx").ask(["yes", "no"])
    >>> question.cancel()
    >>> question.done, question.answer, question.reason
    (True, None, 'cancelled')
    """

    round: Round
    probabilities: dict[str, float]
    done: bool = False
    answer: str | None = None
    reason: Reason | None = None

    @property
    def explanation(self) -> str:
        """The reason as a sentence for people, or "" if there is none."""
        return _EXPLANATIONS[self.reason]

    def cancel(self) -> None:
        """End the question with no answer. This does nothing once the question is done."""
        if not self.done:
            self.reason, self.done = "cancelled", True

    def to_json(self) -> dict[str, Any]:
        """Return the result as `mubeta ask --json` prints it."""
        return {
            "answer": self.answer,
            "reason": self.reason,
            "explanation": self.explanation,
            "probabilities": dict(self.probabilities),
            "n_rounds": self.round.number,
        }


@dataclass(eq=False)
class CuedTrial:
    """A trial that `Decoder.cue` has opened. It changes as the decoder is given samples.

    Attributes
    ----------
    cued : str
        The class that the person was asked to imagine.
    start_s, end_s : float
        On the clock of `Decision.time`.
    probabilities : dict
        For each class, the mean over the trial's clean decisions so far. The cue has no part in it.
    label : str or None
        The most probable class, or None before the first clean decision.
    hit : bool
        Whether the cued class has been detected. A command is given at that moment, unless the
        cue was for rest.
    done : bool
        True from the trial's last decision on, even after an early hit.
    reason : {"poor_signal", "baseline", "cancelled"} or None
        Why the trial could not be judged. A trial with a reason is not the person's miss.

    Examples
    --------
    >>> trial = mubeta.Decoder("model.onnx").cue("left", 4.0)  # the baseline is still to come
    >>> trial.done, trial.hit, trial.reason
    (True, False, 'baseline')
    """

    cued: str
    start_s: float
    end_s: float
    probabilities: dict[str, float]
    label: str | None = None
    hit: bool = False
    done: bool = False
    reason: Reason | None = None

    @property
    def explanation(self) -> str:
        """The reason as a sentence for people, or "" if there is none."""
        return _EXPLANATIONS[self.reason]

    def cancel(self) -> None:
        """End the trial, so that it gives no command from now on. A hit so far stays a hit."""
        if not self.done:
            self.reason, self.done = None if self.hit else "cancelled", True

    def to_json(self) -> dict[str, Any]:
        """Return the attributes as `mubeta run` sends them in a `trial` message."""
        return asdict(self) | {"explanation": self.explanation}
