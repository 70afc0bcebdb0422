"""Fits the calibration for questions and cued trials to the gate's scores on held-out trials.

The calibration holds the length of a round, each state's mean scores, and a projection that whitens
the noise. The states are the commands and rest.
"""

import statistics
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from mubeta._base.arrays import Floats, Ints
from mubeta._decoding.question_rule import READING_S
from mubeta._decoding.responses import Responses
from mubeta._model.card import ModelCard
from mubeta._model.class_responses import REACTION_S, Calibration, Response, states_of
from mubeta._scoring.outcomes import SLACK_S, DecodedRun

_LONGEST_ROUND_S = 6.0  # few people can sustain imagery for longer, round after round
_ROUND_STEP_S = 0.5  # between the lengths that are tried; few trials cannot resolve finer steps
# The noise covariance is shrunk by this share towards a multiple of the identity, because few
# trials underestimate its smallest variances. More shrinkage would hide real correlations.
_SHRINKAGE = 0.05
# A direction with less than this share of the largest variance holds only rounding, and is dropped.
_LEAST_VARIANCE = 1e-6


@dataclass(frozen=True, eq=False)
class TrialScores:
    """The gate's scores during each trial, minus the mean scores at rest in the same run.

    Attributes
    ----------
    scores : ndarray, shape (n_trials, n_hops, n_commands)
        The second axis counts hops since the cue. A score is NaN where the signal was not clean.
    states : ndarray, shape (n_trials,)
    rest_scores : ndarray, shape (n_commands,)
        The resting scores that were subtracted, averaged over the trials.
    n_rest_windows : float
        The amount of rest in the runs, counted in non-overlapping windows.
    """

    scores: Floats
    states: Ints
    rest_scores: Floats
    n_rest_windows: float

    @classmethod
    def of(cls, runs: Sequence[DecodedRun], responses: Responses) -> Self:
        """Cut the trials out of the runs that have a trace, each to the median trial length."""
        card, hop_s = responses.card, responses.card.hop_samples / responses.card.sampling_rate
        lengths_s = [cue.duration_s for run in runs for cue in run.cues]
        usual_s = min(statistics.median_low(lengths_s or [0]), _LONGEST_ROUND_S)
        n_hops = 1 + max(1, card.whole_hops(usual_s + SLACK_S))
        pieces, states, origins, n_idle = [], [], [], 0
        for run in (run for run in runs if run.cues and run.trace and run.trace.clean.any()):
            assert run.trace is not None
            trace = run.trace
            scores = responses.scores(responses.readings_of(trace))
            scores[~trace.clean] = np.nan
            idle = scores[trace.decided][run.idle & trace.clean[trace.decided]]
            knows_rest = len(idle) >= card.window_hops
            origin = np.nanmean(idle if knows_rest else scores, axis=0)
            n_idle += len(idle) * knows_rest
            for cue in run.cues:
                near = slice(
                    *trace.times_s.searchsorted([cue.onset_s - hop_s, cue.end_s + hop_s / 2])
                )
                hops = np.rint((trace.times_s[near] - cue.onset_s) / hop_s).astype(np.int64)
                during = (hops >= 0) & (hops < n_hops)
                piece = np.full((n_hops, len(card.commands)), np.nan)
                piece[hops[during]] = scores[near][during] - origin
                pieces.append(piece)
                states.append(states_of(card).index(cue.label))
                origins.append(origin)
        return cls(
            np.reshape(pieces, (-1, n_hops, len(card.commands))),
            np.array(states, dtype=np.int64),
            np.mean(origins or [np.zeros(len(card.commands))], axis=0),
            n_idle / card.window_hops,
        )

    def averaged(self, first_hop: int, last_hop: int) -> tuple[Floats, Ints]:
        """Return the mean scores over a span, and the states, of the trials at least half clean."""
        span = self.scores[:, first_hop : last_hop + 1]
        usable = 2 * np.isfinite(span[..., 0]).sum(axis=1) >= last_hop - first_hop + 1
        return np.nanmean(span[usable], axis=1), self.states[usable]


def calibrate(trials: TrialScores, card: ModelCard) -> Calibration | None:
    """Fit the responses, or return None if there are too few clean trials.

    A round gets the length that gives the most evidence per second, counting the reading time.
    """
    most_hops = trials.scores.shape[1] - 1
    first_hop = min(card.window_hops + card.whole_hops(REACTION_S), most_hops)
    ends = [*range(first_hop, most_hops, card.whole_hops(_ROUND_STEP_S)), most_hops]
    rounds = [found for end in ends if (found := _response(trials, first_hop, end))]
    trial = _response(trials, min(card.window_hops, most_hops), most_hops)
    if not rounds or trial is None:
        return None
    class_states = [states_of(card).index(name) for name in card.classes]

    def evidence_rate(response: Response) -> float:
        means = response.means[class_states]
        squares = ((means[:, None] - means) ** 2).sum(axis=-1)
        # The logarithm reflects that a round's evidence saturates as the classes move apart.
        return float(np.log1p(squares / 4).sum()) / (card.whole_hops(READING_S) + response.last_hop)

    return Calibration(max(rounds, key=evidence_rate), trial)


def _response(trials: TrialScores, first_hop: int, last_hop: int) -> Response | None:
    """Fit class means and a pooled noise covariance to one span, as LDA does.

    The projection whitens the noise, so distances between features are Mahalanobis distances.
    """
    scores, states = trials.averaged(first_hop, last_hop)
    n_commands = scores.shape[1]
    counts = np.bincount(states, minlength=n_commands + 1)
    dof = len(states) - np.count_nonzero(counts)
    if counts[:-1].min() < 1 or dof <= n_commands:
        return None
    means = np.eye(n_commands + 1)[states].T @ scores / np.maximum(counts, 1)[:, None]
    residuals = scores - means[states]
    variances, axes = np.linalg.eigh(residuals.T @ residuals / dof)
    kept = variances > _LEAST_VARIANCE * max(variances.max(), _LEAST_VARIANCE)
    if not kept.any():
        return None
    variances = variances[kept] + _SHRINKAGE * (variances[kept].mean() - variances[kept])
    projection = (axes[:, kept] / np.sqrt(variances)).T
    n_trials = counts.astype(np.float64)
    # Without rest trials, rest's mean is 0, because the scores in the pauses were subtracted. Its
    # precision then follows from the amount of rest in those pauses.
    n_trials[-1] = counts[-1] or max(trials.n_rest_windows, 1.0)
    return Response(
        first_hop, last_hop, trials.rest_scores, projection, means @ projection.T, n_trials
    )
