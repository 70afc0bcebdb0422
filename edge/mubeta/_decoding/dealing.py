"""Assigns a class to each option of a question, at random, for one round."""

import math
from dataclasses import dataclass

import numpy as np

from mubeta._base.arrays import Floats, Ints
from mubeta._decoding.belief import Belief


@dataclass(frozen=True, eq=False)
class Deal:
    """One round's assignment of states to options.

    `option_states` holds each option's state. `offered` holds the states from which that was drawn,
    each with the same probability.
    """

    option_states: Ints
    offered: Ints


def deal(
    probabilities: Floats, belief: Belief, class_states: Ints, rng: np.random.Generator
) -> Deal:
    """Split the options into groups of nearly equal probability, and give each a random class.

    Equal groups make a round most informative. The split is greedy: in order of falling
    probability, each option joins the group with the smallest total.
    """
    offered = _most_informative_states(belief, class_states)
    states = rng.permutation(offered)[: len(probabilities)]
    shuffled = rng.permutation(len(probabilities))  # breaks ties between equal options at random
    totals, dealt = np.zeros(len(states)), np.empty(len(probabilities), np.int64)
    for rank, option in enumerate(shuffled[np.argsort(-probabilities[shuffled], kind="stable")]):
        group = rank if rank < len(states) else totals.argmin()
        totals[group] += probabilities[option]
        dealt[option] = states[group]
    return Deal(dealt, offered)


def _most_informative_states(belief: Belief, states: Ints) -> Ints:
    """Drop classes that resemble others, one at a time, while that raises a round's information.

    At least two classes are kept.
    """
    if len(states) <= 2:
        return states
    means, noise = belief.means[0], belief.squares[0] / belief.dof[0]
    overlaps = np.exp(-((means[:, None] - means) ** 2).sum(axis=-1) / (4 * noise)).tolist()

    def information(kept: list[int]) -> float:
        """Estimate the mutual information of class and features from the Gaussians' overlaps."""
        mean_overlaps = (sum(overlaps[j][k] for k in kept) / len(kept) for j in kept)
        return -sum(map(math.log, mean_overlaps)) / len(kept)

    kept = states.tolist()
    while len(kept) > 2:
        fewer = max((kept[:k] + kept[k + 1 :] for k in range(len(kept))), key=information)
        if information(fewer) <= information(kept):
            break
        kept = fewer
    return np.array(kept)
