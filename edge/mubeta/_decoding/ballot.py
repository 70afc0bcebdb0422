"""The sequential Bayesian test that chooses a question's answer from its rounds.

A state is something that the person can do in a round: imagine one of the commands, or rest. Each
option is a hypothesis about the sequence of states. So is each way of not answering: resting
throughout, and being stuck on one movement. Each round multiplies a hypothesis's weight by the
likelihood of the round's features. One more alternative, a signal that is unrelated to the rounds,
is tested by a separate likelihood ratio. An option becomes the answer when the odds of all the
alternatives together against it are at most error_rate / (1 − error_rate).
"""

import math

import numpy as np

from mubeta._base.arrays import Floats, Ints
from mubeta._decoding.belief import Belief, softmax
from mubeta._decoding.dealing import Deal
from mubeta._decoding.prompts import Reason
from mubeta._model.class_responses import Response

# The prior odds of each alternative, relative to a person who is answering. Higher odds give fewer
# unintended answers, and need more rounds. These five values were chosen among a few round numbers
# each, on the tasks of benchmarks/questions.py.
_RESTING_ODDS = 0.2
_STUCK_ODDS = 0.04  # for each command
_UNRELATED_ODDS = 0.5  # for a person who has not answered lately
_TRUSTED_UNRELATED_ODDS = 0.04  # just after an answer
# The share of rounds in which the person produces a random state, as after misreading the round. It
# limits how much one round can count against the right option.
_SLIP_RATE = 0.03


class Ballot:
    """Accumulates the evidence of one question's rounds.

    Parameters
    ----------
    response : Response
        The calibration.
    belief : Belief
        The current estimate of today's signal, with a single hypothesis.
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
        self._calibrated_evidence = _round_evidence(response.means[class_states], 1.0)
        self._n_states = n_states = belief.means.shape[1]
        self._belief = belief.branched(n_options + n_states)
        priors = [1 / n_options] * n_options + [_STUCK_ODDS] * (n_states - 1) + [_RESTING_ODDS]
        self._log_weights = np.log(priors)
        # For each option, the summed log-likelihood ratio of its assigned class against a class
        # drawn at random. The classes are assigned at random, so for any signal that is unrelated
        # to them, the exponential of this sum is a martingale with mean 1. By Ville's inequality,
        # it then reaches a value k with a probability of at most 1 / k.
        self._log_related = np.zeros(n_options)

    def count(self, features: Floats, dealt: Deal) -> None:
        """Update every hypothesis's weight and belief with one round's features."""
        n_options = self._n_options
        states = np.concatenate([dealt.option_states, np.arange(self._n_states)])
        rows = np.arange(len(states))
        exact = self._belief.log_densities(features)
        slipped = np.logaddexp.reduce(exact, axis=1) + math.log(_SLIP_RATE / self._n_states)
        exact += math.log1p(-_SLIP_RATE)
        densities = np.logaddexp(exact, slipped[:, None])
        log_likelihoods = densities[rows, states]
        self._log_weights += log_likelihoods
        any_class = np.logaddexp.reduce(densities[:n_options, dealt.offered], axis=1)
        self._log_related += log_likelihoods[:n_options] - any_class + math.log(len(dealt.offered))
        self._belief = self._belief.updated(
            features, states, np.exp(exact[rows, states] - log_likelihoods)
        )

    def probabilities(self) -> Floats:
        """Return each option's posterior probability, given that the person is answering."""
        return softmax(self._log_weights[: self._n_options])

    def outcome(self, error_rate: float, rounds_left: int) -> int | Reason | None:
        """Return the chosen option's index, or the reason for choosing none, or None to continue.

        A question ends early if the remaining rounds are unlikely to bring the missing evidence.
        """
        leader, log_odds_against = self._leader()
        missing = log_odds_against - math.log(error_rate / (1 - error_rate))
        if missing <= 0:
            return leader
        not_answering = float(softmax(self._log_weights)[self._n_options :].sum())
        if not_answering >= 1 - error_rate or missing > rounds_left * self._most_round_evidence():
            return "not_answering" if not_answering > 0.5 else "unsure"
        return None

    def belief(self) -> Belief:
        """Return the posterior belief averaged over the hypotheses, for the next question."""
        return self._belief.merged(softmax(self._log_weights))

    def _leader(self) -> tuple[int, float]:
        """Return the most probable option, and the log of the odds against it."""
        weights = self._log_weights
        leader = int(weights[: self._n_options].argmax())
        rivals = np.logaddexp.reduce(np.delete(weights, leader)) - weights[leader]
        unrelated = math.log(self._unrelated_odds * self._n_options) - self._log_related[leader]
        return leader, float(np.logaddexp(rivals, unrelated))

    def _most_round_evidence(self) -> float:
        """Return an optimistic estimate of the evidence, in nats, that one more round can bring.

        The estimate is never below the calibration's. Otherwise a period of poor signal would make
        all later questions end early.
        """
        belief = self.belief()
        noise = float(belief.squares[0] / belief.dof[0])
        return max(
            _round_evidence(belief.means[0, self._class_states], noise), self._calibrated_evidence
        )


def _round_evidence(means: Floats, noise: float) -> float:
    """Estimate one round's evidence as ln(1 + d² / 2σ²).

    d² is the mean squared distance between two classes' `means`, and σ² is the variance `noise`.
    """
    n_pairs = len(means) * (len(means) - 1)
    return math.log1p(((means[:, None] - means) ** 2).sum() / n_pairs / (2 * noise))
