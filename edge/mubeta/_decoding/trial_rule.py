"""Runs one cued trial, which gives the cued command as soon as that movement is detected.

Detection needs two tests to pass on the mean features so far. The cued state must have the highest
posterior probability, and a one-sided z-test must reject rest.
"""

import math
from statistics import NormalDist

import numpy as np

from mubeta._base.arrays import Floats
from mubeta._base.errors import InputError
from mubeta._decoding.belief import Belief, softmax
from mubeta._decoding.front_end import Hop
from mubeta._decoding.prompts import CuedTrial
from mubeta._decoding.responses import Reading, Responses
from mubeta._model.class_responses import Response, states_of
from mubeta._recordings.recording import REST

# The significance level: the share of trials in which a person who only rests may get the command.
# It is a judgement. A lower rate would reward fewer real attempts.
FALSE_RATE = 0.1
# The test is repeated at every hop, which raises its false rate. This share of FALSE_RATE is
# reserved for the tests before the trial's end. benchmarks/questions.py measures the resulting
# rate.
_EARLY_SHARE = 0.1
_LEAST_Z = NormalDist().inv_cdf(1 - FALSE_RATE * (1 - _EARLY_SHARE))
# The next two were chosen among a few round numbers, on the tasks of benchmarks/questions.py.
_EARLY_PROBABILITY = 2 / 3  # the posterior that a command needs before the trial's end
_CUED_ODDS = 4.0  # the prior odds of the cued movement, against another movement or not trying
TRIAL_RANGE_S = 1.0, 600.0  # only to refuse lengths that are surely mistakes
_SLACK_S = 1e-6  # so that rounding does not move a decision across a boundary


class TrialRule:
    """Consumes hops until its trial is done.

    Attributes
    ----------
    prompt : CuedTrial
    """

    def __init__(
        self, cued: str, seconds: float, responses: Responses, response: Response, *, time_s: float
    ) -> None:
        card = responses.card
        if not isinstance(cued, str) or cued not in card.classes:
            raise InputError(
                f"The model has no class {cued!r}. Cue one of {', '.join(card.classes)}."
            )
        least_s, most_s = TRIAL_RANGE_S
        if not isinstance(seconds, int | float | np.number) or not least_s <= seconds <= most_s:
            raise InputError(
                f"A trial of {seconds!r} s is impossible. Choose from {least_s:g} to {most_s:g} s."
            )
        self._responses, self._response, self._card = responses, response, card
        self._hop_s = card.hop_samples / card.sampling_rate
        self._state = states_of(card).index(cued)
        self._belief, self._frame = responses.belief(response, time_s), responses.frame(response)
        self._readings: list[Reading] = []
        self._probability_sums = np.zeros(len(card.classes))
        self._n_hops = 0  # hops in the evaluated part of the trial, whether clean or not
        even = dict.fromkeys(card.classes, 1 / len(card.classes))
        self.prompt = CuedTrial(cued, time_s, time_s + float(seconds), even)

    def take(self, hop: Hop, stale: bool = False) -> str | None:
        """Consume the next hop, and return the cued command if the hop completes it."""
        trial = self.prompt
        is_last = hop.time_s + self._hop_s > trial.end_s + _SLACK_S
        first_s = trial.start_s + self._response.first_hop * self._hop_s
        if hop.time_s < first_s - _SLACK_S and not is_last:
            return None
        self._n_hops += 1
        if hop.outage:  # evidence from before an outage must not cause a command after it
            self._readings.clear()
        if hop.clean:
            self._note(hop)
        command = None
        if 2 * len(self._readings) >= self._n_hops:
            features = self._responses.features(self._readings, self._frame)
            can_act = hop.clean and not hop.late and not stale
            if (
                can_act
                and not (trial.hit or (hop.suspect and not is_last))
                and self._detects(features, is_last)
            ):
                trial.hit, command = True, None if trial.cued == REST else trial.cued
            if is_last and can_act:
                self._responses.keep(self._response, self._learned(features), hop.time_s)
                trial.done = True
        if is_last and not trial.done:
            trial.reason, trial.done = None if trial.hit else "poor_signal", True
        return command

    def _note(self, hop: Hop) -> None:
        trial, sums = self.prompt, self._probability_sums
        self._readings.append(self._responses.reading(hop))
        sums += hop.probabilities
        shares = (sums / sums.sum()).tolist()
        trial.probabilities = dict(zip(self._card.classes, shares, strict=True))
        trial.label = self._card.classes[int(sums.argmax())]

    def _detects(self, features: Floats, is_last: bool) -> bool:
        """Return whether the cued state is the most probable, and differs enough from rest."""
        belief, cued, noise = self._belief, self._state, self._noise()
        odds = np.full(belief.means.shape[1], 1 / _CUED_ODDS)
        odds[[cued, -1]] = 1.0  # rest keeps the same prior as the cue, to limit false commands
        posterior = softmax(belief.log_densities(features, noise)[0] + np.log(odds))
        if posterior.argmax() != cued or not (is_last or posterior[cued] >= _EARLY_PROBABILITY):
            return False
        if self.prompt.cued == REST:
            return is_last
        # The z-test. The learned belief cannot distinguish a person who never tries from one whose
        # imagery has changed. So it may set the test's direction and raise the noise variance, but
        # the mean of rest is the calibration's, and the variance is never below the calibration's.
        direction = belief.means[0, cued] - belief.means[0, -1]
        variance = noise * max(1.0, float(belief.squares[0] / belief.dof[0]))
        sd = math.sqrt(variance * (direction @ direction))
        return bool((features - self._response.means[-1]) @ direction > _LEAST_Z * sd)

    def _noise(self) -> float:
        """Return the noise variance relative to a calibrated trial's: more for a shorter span."""
        response, window_hops = self._response, self._card.window_hops
        calibrated_hops = window_hops + response.last_hop - response.first_hop
        return max(1.0, calibrated_hops / (window_hops + len(self._readings) - 1))

    def _learned(self, features: Floats) -> Belief:
        """Update the belief under two hypotheses (the person tried, or rested), and merge."""
        states = np.array([self._state, -1])
        logs = self._belief.log_densities(features)[0, states] + [math.log(_CUED_ODDS), 0]
        return self._belief.branched(2).updated(features, states, np.ones(2)).merged(softmax(logs))
