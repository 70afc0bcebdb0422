"""The calibration: the distribution of a model's scores for each class.

Questions and cued trials are decided by comparing scores with these distributions. The trainer
measures them on held-out trials. Files of format versions 1 and 2 hold no such measurement, so
their calibration is estimated from the accuracy that they store.
"""

import math
from dataclasses import asdict, dataclass
from statistics import NormalDist
from typing import Any, Self

import numpy as np

from mubeta._base.arrays import Floats
from mubeta._model.card import ModelCard
from mubeta._recordings.recording import REST

REACTION_S = 0.5  # a window that starts sooner after the cue holds time before the imagery
_MOST_HOPS = 600
_LARGEST = 1e6  # far above any valid number, yet its square cannot overflow
# The weight of an estimated calibration, in trials. It is small, so that a few rounds of the
# person's own data outweigh the estimate.
_ASSUMED_TRIALS = 3.0
_ASSUMED_DISTANCES = (1.0, 4.0)  # in standard deviations: from 69% to 98% right with two classes


@dataclass(frozen=True, eq=False)
class Response:
    """The mean scores in each state, averaged over one span of a trial.

    The states are the model's commands, in their order, and then rest.

    Attributes
    ----------
    first_hop, last_hop : int
        The span, as the ends of its first and last windows, in hops after the cue.
    rest_scores : ndarray, shape (n_commands,)
        The scores at rest in training. Live, they are replaced once rest has been measured.
    projection : ndarray, shape (n_features, n_commands)
        Turns scores, less those at rest, into features whose noise is white, with variance 1.
    means : ndarray, shape (n_states, n_features)
    n_trials : ndarray, shape (n_states,)
        How many trials each mean is taken from.
    """

    first_hop: int
    last_hop: int
    rest_scores: Floats
    projection: Floats
    means: Floats
    n_trials: Floats

    @classmethod
    def from_json(cls, content: dict[str, Any], n_commands: int) -> Self:
        """Build a response with valid shapes and values, or raise ValueError or the like."""
        first_hop, last_hop = content["first_hop"], content["last_hop"]
        if {type(first_hop), type(last_hop)} != {
            int
        } or not 0 < first_hop <= last_hop <= _MOST_HOPS:
            raise ValueError("impossible span of a response")
        n_features = min(max(len(content["projection"]), 1), n_commands)
        shapes = {
            "rest_scores": (n_commands,),
            "projection": (n_features, n_commands),
            "means": (n_commands + 1, n_features),
            "n_trials": (n_commands + 1,),
        }
        arrays = {name: np.array(content[name], dtype=np.float64) for name in shapes}
        for name, array in arrays.items():
            if array.shape != shapes[name] or not (abs(array) <= _LARGEST).all():
                raise ValueError(f"impossible {name}")
        if arrays["n_trials"].min() < 1:
            raise ValueError("impossible n_trials")
        return cls(first_hop, last_hop, **arrays)


@dataclass(frozen=True, eq=False)
class Calibration:
    """The responses in one round of a question, and in one cued trial."""

    round: Response
    trial: Response

    def to_json(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_json(cls, content: dict[str, Any], card: ModelCard) -> Self:
        n_commands = len(card.commands)
        return cls(*(Response.from_json(content[use], n_commands) for use in ("round", "trial")))


def states_of(card: ModelCard) -> tuple[str, ...]:
    """Return the names of a response's states. Rest is one even if it is not a class."""
    return (*card.commands, REST)


def estimated_calibration(card: ModelCard, *, knows_rest: bool) -> Calibration:
    """Estimate a calibration from the stored accuracy, taking all classes to be equally far apart.

    With `knows_rest`, the scores are log-odds against rest. Otherwise they are log-probabilities
    less their mean, and rest lies midway between the commands.
    """
    n_commands, distance = len(card.commands), _distance_between_classes(card)
    # The log-odds of two Gaussian classes at a distance d have a standard deviation of d.
    spread = distance / math.sqrt(2)
    shape = np.eye(n_commands) + (1 if knows_rest else -1 / n_commands)
    variances, axes = np.linalg.eigh(shape)
    kept = slice(0 if knows_rest else 1, None)
    projection = (axes[:, kept] / np.sqrt(variances[kept])).T / spread
    mean_scores = np.vstack([spread**2 * shape, np.zeros(n_commands)])

    def response(first_s: float, last_s: float) -> Response:
        last_hop = min(max(card.whole_hops(last_s), 1), _MOST_HOPS)
        return Response(
            min(card.whole_hops(first_s), last_hop),
            last_hop,
            np.full(n_commands, -(spread**2) * knows_rest),
            projection,
            mean_scores @ projection.T,
            np.full(n_commands + 1, _ASSUMED_TRIALS),
        )

    trial_s = max(card.validation.get("times_from_cue_s") or [card.window_s])
    first_s = card.window_s + REACTION_S
    return Calibration(
        response(first_s, min(trial_s, first_s + REACTION_S)), response(card.window_s, trial_s)
    )


def _distance_between_classes(card: ModelCard) -> float:
    """Return the distance, in standard deviations, that would give the stored accuracy."""
    accuracy = float(card.validation.get("balanced_accuracy") or 0)
    pairwise_accuracy = max(accuracy, 0) ** (1 / (len(card.classes) - 1))
    least, most = (NormalDist().cdf(distance / 2) for distance in _ASSUMED_DISTANCES)
    return 2 * NormalDist().inv_cdf(min(most, max(least, pairwise_accuracy)))
