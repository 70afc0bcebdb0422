"""The statistics of a question: which option the rounds so far point to, and how surely.

Each option is a hypothesis about the states that the rounds showed. So is each way of not
answering: resting throughout, being stuck on one movement, and giving a signal that has nothing to
do with the rounds. An option is the answer only when it beats all of them together.
"""

import math

import numpy as np

from mubeta._base.arrays import Floats, Ints
from mubeta._decoding.belief import Belief, softmax
from mubeta._decoding.dealing import Deal
from mubeta._decoding.prompts import Reason
from mubeta._model.class_responses import Response

# Prior odds against a person who answers. docs/questions.md gives the benchmark that chose these.
_RESTING_ODDS = 0.2
_STUCK_ODDS = 0.04  # on each command
_UNRELATED_ODDS = 0.5  # for a person who has not answered lately
_TRUSTED_UNRELATED_ODDS = 0.04  # just after an answer
_SLIP_RATE = 0.03  # the share of rounds in which the person shows another state than was meant


class Ballot:
    """Weighs the evidence of one question's rounds.

    Parameters
    ----------
    response : Response
        The calibration.
    belief : Belief
        What is known of today, with one hypothesis.
    class_states : ndarray, shape (n_classes,)
        The states that the person can be asked for.
    trust : float
        From 0 for a person who has not answered lately, to 1 for one who has just done so.
    """

    def __init__(
        self,
        response: Response,
        belief: Belief,
        class_states: Ints,
        n_options: int,
        trust: float = 0.0,
    ) -> None:
        self._unrelated_odds = _UNRELATED_ODDS + trust * (_TRUSTED_UNRELATED_ODDS - _UNRELATED_ODDS)
        self._n_options, self._class_states = n_options, class_states
        self._calibrated_gain = _gain(response.means[class_states], 1.0)
        self._n_states = n_states = belief.means.shape[1]
        self._belief = belief.branched(n_options + n_states)
        priors = [1 / n_options] * n_options + [_STUCK_ODDS] * (n_states - 1) + [_RESTING_ODDS]
        self._log_weights = np.log(priors)
        # The classes are dealt at random. So for any signal that is unrelated to them, the
        # exponential of this sum is a martingale with mean 1, whatever the signal's distribution.
        self._log_related = np.zeros(n_options)

    def count(self, features: Floats, dealt: Deal) -> None:
        """Count one round."""
        n_options = self._n_options
        states = np.concatenate([dealt.option_states, np.arange(self._n_states)])
        rows = np.arange(len(states))
        exact = self._belief.log_densities(features)
        slipped = np.logaddexp.reduce(exact, axis=1) + math.log(_SLIP_RATE / self._n_states)
        exact += math.log1p(-_SLIP_RATE)
        densities = np.logaddexp(exact, slipped[:, None])
        meant = densities[rows, states]
        self._log_weights += meant
        any_class = np.logaddexp.reduce(densities[:n_options, dealt.offered], axis=1)
        self._log_related += meant[:n_options] - any_class + math.log(len(dealt.offered))
        self._belief = self._belief.updated(features, states, np.exp(exact[rows, states] - meant))

    def probabilities(self) -> Floats:
        """Return each option's probability, given that the person is answering."""
        return softmax(self._log_weights[: self._n_options])

    def outcome(self, error_rate: float, rounds_left: int) -> int | Reason | None:
        """Return the chosen option, or the reason for choosing none, or None to go on."""
        leader, log_odds_against = self._leader()
        missing = log_odds_against - math.log(error_rate / (1 - error_rate))
        if missing <= 0:
            return leader
        not_answering = float(softmax(self._log_weights)[self._n_options :].sum())
        if not_answering >= 1 - error_rate or missing > rounds_left * self._best_gain():
            return "not_answering" if not_answering > 0.5 else "unsure"
        return None

    def belief(self) -> Belief:
        """Return what the rounds have taught, for the next question to start from."""
        return self._belief.merged(softmax(self._log_weights))

    def _leader(self) -> tuple[int, float]:
        """Return the most probable option, and the log of the odds against it."""
        weights = self._log_weights
        leader = int(weights[: self._n_options].argmax())
        rivals = np.logaddexp.reduce(np.delete(weights, leader)) - weights[leader]
        unrelated = math.log(self._unrelated_odds * self._n_options) - self._log_related[leader]
        return leader, float(np.logaddexp(rivals, unrelated))

    def _best_gain(self) -> float:
        """Return a generous estimate of the log-evidence that one more round can bring.

        It is never below the calibration's, or a poor spell would cut all later questions short.
        """
        belief = self.belief()
        noise = float(belief.squares[0] / belief.dof[0])
        return max(_gain(belief.means[0, self._class_states], noise), self._calibrated_gain)


def _gain(means: Floats, noise: float) -> float:
    n_pairs = len(means) * (len(means) - 1)
    return math.log1p(((means[:, None] - means) ** 2).sum() / n_pairs / (2 * noise))
