"""Statistics of a confusion matrix, whose rows are the cued classes and columns the answers."""

import math

import numpy as np

from mubeta._base.arrays import Ints

SIGNIFICANCE = 0.05  # the conventional level
_N_SHUFFLES = 19_999  # a p-value near 0.05 then has a standard error of 0.0015


def confusion_matrix(truths: Ints, answers: Ints, n_classes: int) -> Ints:
    confusion = np.zeros((n_classes, n_classes), dtype=np.int64)
    np.add.at(confusion, (truths, answers), 1)
    return confusion


def balanced_accuracy(confusion: Ints) -> float:
    """Return the mean recall of the classes that were cued."""
    n_trials = confusion.sum(axis=1)
    cued = n_trials > 0
    return float(np.mean(confusion.diagonal()[cued] / n_trials[cued]))


def kappa(confusion: Ints) -> float:
    """Return Cohen's kappa: 0 for answers unrelated to the cues, 1 if all are right."""
    shares = confusion / confusion.sum()
    by_chance = shares.sum(axis=0) @ shares.sum(axis=1)
    return float((shares.trace() - by_chance) / (1 - by_chance)) if by_chance < 1 else 0.0


def bits_per_trial(accuracy: float, n_classes: int) -> float:
    """Return Wolpaw's information transfer per trial, or 0 at or below chance.

    For N classes and the accuracy P, it is log2 N + P · log2 P + (1 − P) · log2((1 − P) / (N − 1)).
    """
    if accuracy <= 1 / n_classes:
        return 0.0
    bits = math.log2(n_classes) + accuracy * math.log2(accuracy)
    if accuracy < 1:
        bits += (1 - accuracy) * math.log2((1 - accuracy) / (n_classes - 1))
    return bits


def p_value(confusion: Ints) -> float:
    """Return the p-value of a Monte Carlo permutation test of the balanced accuracy.

    It is the share of shuffles of the answers among the trials that score at least as well. Unlike
    a binomial test, this stays valid for unequal classes and for a decoder that favours one class.
    Each shuffle's confusion matrix is drawn cell by cell from hypergeometric distributions, so the
    cost does not grow with the number of trials.
    """
    rng = np.random.default_rng(0)
    unassigned = np.tile(confusion.sum(axis=0)[:, np.newaxis], _N_SHUFFLES)
    lead = np.zeros(_N_SHUFFLES)  # each shuffle's summed recall, minus the real one
    for truth, row in enumerate(confusion):
        unanswered = np.full(_N_SHUFFLES, row.sum())
        for answer in range(len(row)):
            drawn = rng.hypergeometric(
                unassigned[answer], unassigned[answer + 1 :].sum(axis=0), unanswered
            )
            unassigned[answer] -= drawn
            unanswered -= drawn
            if answer == truth:
                lead += (drawn - row[truth]) / max(row.sum(), 1)
    return (1 + int(np.sum(lead > -1e-9))) / (1 + _N_SHUFFLES)
