"""Runs one question: times its rounds, discards spoiled ones, and ends it when `Ballot` decides."""

import math
from collections.abc import Sequence

import numpy as np

from mubeta._base.errors import InputError
from mubeta._decoding.ballot import Ballot
from mubeta._decoding.dealing import deal
from mubeta._decoding.decision import STALE_S
from mubeta._decoding.front_end import Hop
from mubeta._decoding.prompts import Question, Reason, Round
from mubeta._decoding.responses import Reading, Responses
from mubeta._model.class_responses import Response, states_of

# The defaults and limits here are judgements about the person's time and effort. The figures in
# docs/questions.md were measured with them.
READING_S = 2.0  # to find one's option in the list; every round takes this much longer
USUAL_ERROR_RATE = 0.02  # a lower rate needs more rounds
USUAL_MOST_ROUNDS = 25  # about two minutes; more rounds leave fewer questions unanswered
MOST_OPTIONS = 12  # a longer list is hard to search in the reading time
MOST_SPOILED_S = 60.0  # a question ends with no answer once spoiled rounds have taken this long
# These two only refuse absurd arguments.
_MOST_ROUNDS = 1000
_LEAST_ERROR_RATE = 1e-6


class QuestionRule:
    """Consumes hops until its question is done.

    Parameters
    ----------
    time_s, earliest_start_s : float
        When the question is asked, and the time before which no round may start.
    rng : Generator
        Assigns the classes to the options. The bound on false answers holds only if its numbers are
        independent of what the person does.

    Attributes
    ----------
    prompt : Question
    reading_s : float
        The time from a round's announcement to its start. It may be changed between rounds.
    """

    def __init__(
        self,
        options: Sequence[str],
        responses: Responses,
        response: Response,
        *,
        time_s: float,
        rng: np.random.Generator,
        earliest_start_s: float = 0.0,
        error_rate: float = USUAL_ERROR_RATE,
        most_rounds: int = USUAL_MOST_ROUNDS,
        reading_s: float = READING_S,
    ) -> None:
        self.reading_s = reading_s
        self._options = checked_options(options)
        check_limits(error_rate, most_rounds)
        self._responses, self._response, self._rng = responses, response, rng
        self._error_rate, self._rounds_left = error_rate, most_rounds
        self._card = card = responses.card
        self._hop_s = card.hop_samples / card.sampling_rate
        self._states = states_of(card)
        self._class_states = np.array([self._states.index(name) for name in card.classes])
        # The ballot is created after the first round, because a baseline may still precede that.
        self._ballot: Ballot | None = None
        self._frame = responses.frame(response)
        self._spoiled_s = 0.0
        self._probabilities = np.full(len(self._options), 1 / len(self._options))
        first = self._new_round(1, max(time_s + reading_s, earliest_start_s))
        self.prompt = Question(first, self._by_option())

    def take(self, hop: Hop, stale: bool = False) -> None:
        """Consume the next hop. A `stale` hop arrived too late to be acted on."""
        now, response = self.prompt.round, self._response
        n_hops = round((hop.time_s - now.start_s) / self._hop_s)
        # The person may not have been shown a round that passed during a stall or an outage.
        if (stale or hop.outage) and hop.time_s > now.start_s - STALE_S:
            self._is_spoiled = True
        if hop.clean and n_hops >= response.first_hop:
            self._readings.append(self._responses.reading(hop))
        if n_hops < response.last_hop:
            return
        too_few = 2 * len(self._readings) < response.last_hop - response.first_hop + 1
        if self._is_spoiled or too_few or hop.late:
            self._spoiled_s += self.reading_s + now.end_s - now.start_s
            if self._spoiled_s >= MOST_SPOILED_S:
                self._end(reason="poor_signal")
        else:
            self._judge(self._count(hop.time_s))
        if not self.prompt.done:
            self.prompt.round = self._new_round(now.number + 1, hop.time_s + self.reading_s)

    def _new_round(self, number: int, earliest_s: float) -> Round:
        self._readings: list[Reading] = []
        self._is_spoiled = False
        belief = self._responses.belief(self._response, earliest_s)
        self._dealt = deal(self._probabilities, belief, self._class_states, self._rng)
        names = (self._states[k] for k in self._dealt.option_states)
        classes = dict(zip(self._options, names, strict=True))
        start_hop = math.ceil(round(earliest_s / self._hop_s, 6))
        start_s, end_s = (
            n_hops * self._card.hop_samples / self._card.sampling_rate
            for n_hops in (start_hop, start_hop + self._response.last_hop)
        )
        return Round(number, classes, start_s, end_s)

    def _count(self, time_s: float) -> Ballot:
        """Add the finished round to the ballot, and update the question's probabilities."""
        responses, response = self._responses, self._response
        if self._ballot is None:
            belief, trust = responses.belief(response, time_s), responses.trust(time_s)
            self._ballot = Ballot(response, belief, self._class_states, len(self._options), trust)
            self._frame = responses.frame(response)
        self._ballot.count(responses.features(self._readings, self._frame), self._dealt)
        responses.keep(response, self._ballot.belief(), time_s)
        self._rounds_left -= 1
        self._probabilities = self._ballot.probabilities()
        self.prompt.probabilities = self._by_option()
        return self._ballot

    def _judge(self, ballot: Ballot) -> None:
        outcome = ballot.outcome(self._error_rate, self._rounds_left)
        if isinstance(outcome, int):
            self._responses.answered_at_s = self.prompt.round.end_s
            self._end(answer=self._options[outcome])
        elif outcome:
            self._end(reason=outcome)

    def _end(self, *, answer: str | None = None, reason: Reason | None = None) -> None:
        question = self.prompt
        if not question.done:  # another thread may have cancelled it
            question.answer, question.reason, question.done = answer, reason, True

    def _by_option(self) -> dict[str, float]:
        return dict(zip(self._options, self._probabilities.tolist(), strict=True))


def checked_options(options: Sequence[str]) -> tuple[str, ...]:
    """Return the options of a question, or refuse them."""
    try:
        listed = () if isinstance(options, str | bytes) else tuple(options)
    except TypeError:
        listed = ()
    if not listed or not all(isinstance(option, str) and option.strip() for option in listed):
        raise InputError(f"Got the options {options!r}. Give a list of texts, such as yes and no.")
    if not 2 <= len(listed) <= MOST_OPTIONS:
        raise InputError(
            f"A question cannot have {len(listed)} option{'s' * (len(listed) > 1)}. "
            f"Give from 2 to {MOST_OPTIONS}."
        )
    for option in listed:
        if listed.count(option) > 1:
            raise InputError(f"The option {option!r} is given twice. Give each option once.")
    return listed


def check_limits(error_rate: float, most_rounds: int) -> None:
    if not isinstance(error_rate, float | np.floating) or not _LEAST_ERROR_RATE <= error_rate < 0.5:
        raise InputError(
            f"An error rate of {error_rate!r} is impossible. Choose a share from "
            f"{_LEAST_ERROR_RATE:f} to below 0.5, such as {USUAL_ERROR_RATE}."
        )
    if not isinstance(most_rounds, int | np.integer) or not 1 <= most_rounds <= _MOST_ROUNDS:
        raise InputError(
            f"A limit of {most_rounds!r} rounds is impossible. Choose a whole number from 1 to "
            f"{_MOST_ROUNDS}."
        )
