"""The state that questions and cued trials share: today's scores at rest, and the latest beliefs.

A `Response` is a model's calibration: how each class moved the scores in training. This module
turns live scores into the features that a response describes:

    features = projection @ (mean scores over a round or trial − scores at rest)
"""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from mubeta._base.arrays import Floats
from mubeta._decoding.belief import MEMORY_S, Belief
from mubeta._decoding.front_end import Hop
from mubeta._decoding.trace import Trace
from mubeta._model.card import ModelCard
from mubeta._model.class_responses import Response
from mubeta._model.file import CALIBRATION_KEY, Model
from mubeta._recordings.recording import REST

_REST_MEMORY_S = 120.0  # the same as the memory of the switch's running means
# The weight of training's resting scores, in windows of today's rest. Another day's rest is off by
# about two standard deviations of one window, and 1 / 2² = 0.25.
_TRAINING_REST_WINDOWS = 0.25
# The windows of rest from which the noise's size is estimated. The relative error of a standard
# deviation from n values is about 1 / √(2n), which is a third here.
_SCALE_WINDOWS = 5
_LEAST_SCALE = 1e-3  # avoids dividing by zero if the scores are constant
_NAT = 2**16  # one nat in Q16
_LEAST_PROBABILITY = 2**-15  # the resolution of a probability in Q15; it avoids log(0)

Reading = Sequence[float]  # a hop's gate scores, or its probabilities in format version 1


@dataclass(frozen=True, eq=False)
class Frame:
    """Today's affine map from scores to features: `projection @ (scores − origin)`."""

    origin: Floats
    projection: Floats


class Responses:
    """Turns hops into features, and keeps each `Belief` from one question or trial to the next.

    Parameters
    ----------
    has_gate_scores : bool
        False for format version 1, where the classifier's probabilities stand in for the gate.
    is_estimated : bool
        True for a model with no stored calibration. The size of the noise in its scores is then
        unknown, and is estimated from today's rest.

    Attributes
    ----------
    resting : deque
        The readings of the latest clean hops in which the person had nothing to do.
    answered_at_s : float
        When a question last got an answer.
    """

    def __init__(
        self, card: ModelCard, *, has_gate_scores: bool = True, is_estimated: bool = False
    ) -> None:
        self._is_estimated = is_estimated
        self.card, self._has_gate_scores = card, has_gate_scores
        self.resting: deque[Reading] = deque(maxlen=card.whole_hops(_REST_MEMORY_S))
        self.answered_at_s = -math.inf
        self._beliefs: dict[Response, tuple[Belief, float]] = {}

    @classmethod
    def of(cls, model: Model) -> Self:
        is_estimated = CALIBRATION_KEY not in model.metadata
        return cls(model.card, has_gate_scores=model.version > 1, is_estimated=is_estimated)

    def n_rest_hops_missing(self) -> int:
        """Return how many more hops of rest are needed to estimate the size of the noise."""
        n_needed = _SCALE_WINDOWS * self.card.window_hops
        return max(n_needed - len(self.resting), 0) if self._is_estimated else 0

    def reading(self, hop: Hop) -> Reading:
        return hop.scores if self._has_gate_scores else hop.probabilities

    def readings_of(self, trace: Trace) -> Floats:
        return trace.scores.astype(np.float64) if self._has_gate_scores else trace.probabilities

    def scores(self, readings: Sequence[Reading] | Floats) -> Floats:
        """Return each command's log-odds against rest, shaped (n_readings, n_commands)."""
        values, classes = np.array(readings, dtype=np.float64), self.card.classes
        if self._has_gate_scores:
            return values.reshape(len(values), 2, len(self.card.commands)).sum(axis=1) / _NAT
        logs = np.log(np.maximum(values, _LEAST_PROBABILITY))
        if REST not in classes:
            return logs - logs.mean(axis=1, keepdims=True)
        rest = classes.index(REST)
        return np.delete(logs - logs[:, [rest]], rest, axis=1)

    def frame(self, response: Response) -> Frame:
        """Return today's frame. Its origin is a weighted mean of today's rest and training's."""
        if not self.resting:
            return Frame(response.rest_scores, response.projection)
        scores, projection = self.scores(self.resting), response.projection
        today = scores.mean(axis=0)
        if self._is_estimated and not self.n_rest_hops_missing():
            noise = np.sqrt(np.mean(((scores - today) @ projection.T) ** 2))
            return Frame(today, projection / max(noise, _LEAST_SCALE))
        share = _TRAINING_REST_WINDOWS / self._n_windows()
        return Frame(today + share * (response.rest_scores - today), projection)

    def features(self, readings: Sequence[Reading], frame: Frame) -> Floats:
        return frame.projection @ (self.scores(readings).mean(axis=0) - frame.origin)

    def belief(self, response: Response, time_s: float) -> Belief:
        """Return the belief that a question or a trial at `time_s` starts from."""
        prior = Belief.prior(response, 1 / self._n_windows())
        if response not in self._beliefs:
            return prior
        belief, kept_at_s = self._beliefs[response]
        return belief.aged(time_s - kept_at_s, prior)

    def keep(self, response: Response, belief: Belief, time_s: float) -> None:
        self._beliefs[response] = belief, time_s

    def trust(self, time_s: float) -> float:
        """Return how recent the last answer is: 1 just after it, and decaying exponentially to 0.

        A recent answer makes it more likely that the person is still attending to the questions.
        """
        return math.exp((self.answered_at_s - time_s) / MEMORY_S)

    def forget(self) -> None:
        """Discard today's rest, the beliefs and the trust, as after the headset has been moved."""
        self.resting.clear()
        self._beliefs.clear()
        self.answered_at_s = -math.inf

    def _n_windows(self) -> float:
        """Return the number of independent windows behind the estimate of the scores at rest."""
        return len(self.resting) / self.card.window_hops + _TRAINING_REST_WINDOWS
