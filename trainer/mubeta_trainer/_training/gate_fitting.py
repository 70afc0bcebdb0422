"""Fitting the gate, which tells each command from rest, and setting its threshold.

The gate is a linear map from log powers to each command's log-odds against rest. An adaptive model
has two "paths", the unadapted and the adapted log powers, whose scores are added. The threshold is
set from held-out scores. docs/commands.md describes the rules.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit, logit

from mubeta._base.arrays import Floats, Ints
from mubeta._model.card import ModelCard
from mubeta._model.rules import LevelRules, QualityRules, Rules, TriggerRules
from mubeta._model.tables import VALUE_BITS
from mubeta._recordings.recording import BASELINE_S, REST
from mubeta._tuning import switch_constants as constants
from mubeta._tuning.gate import NO_CLASS, Gate, TrainingNotes, Windows
from mubeta_trainer._chain.layers import Affine
from mubeta_trainer._chain.signal_chain import SignalChain
from mubeta_trainer._learning.classifiers import logistic

USUAL_FALSE_PER_MINUTE = 0.5
WITHOUT_REST = 0.8  # the threshold where the recordings hold too little rest to measure
# At the usual rate of false commands, the threshold is shown within this range. That only sets the
# scale on which people see the level, and changes no decision.
_USUAL_THRESHOLDS = (0.6, 0.9)
_STRIDE = 3  # neighbouring windows overlap almost entirely, so only every third is fitted


def fit_gate(
    runs: Sequence[Windows], chain: SignalChain, card: ModelCard
) -> tuple[TrainingNotes, bool]:
    """Fit the gate to each run's windows. Return it, and whether there was enough rest to learn.

    Without enough rest, each command's score is its log-odds against the other commands.
    """
    n_commands, windows = len(card.commands), Windows.joined(runs)
    inputs, classes, cued = windows.inputs, windows.classes, windows.cued
    of_run = np.repeat(np.arange(len(runs)), [len(run.classes) for run in runs])
    resting = classes == n_commands
    knows_rest = bool(
        resting.sum() >= (1 if REST in card.classes else constants.LEAST_REST_WINDOWS)
    )
    if not knows_rest:
        classes[resting], resting = NO_CLASS, cued
    present = [classes == k for k in range(n_commands)]
    has_contrast = knows_rest or n_commands > 1
    if not (has_contrast and all(each.any() for each in (*present, resting, cued))):
        return blank_gate(inputs.shape[1], inputs.shape[2], n_commands), False

    # Each run is centred on its own mean at rest, as a live stream is on its baseline.
    centred = inputs - inputs[resting].mean(axis=0)
    for run in np.unique(of_run[resting]):
        centred[of_run == run] -= centred[resting & (of_run == run)].mean(axis=0)
    chosen = np.concatenate(
        [np.flatnonzero(classes == k)[::_STRIDE] for k in range(n_commands + 1)]
    )
    weights = [_against_rest(path, classes[chosen]) for path in centred[chosen].swapaxes(0, 1)]
    if not knows_rest:
        weights = [_against_others(np.vstack([each, 0 * each[0]])) for each in weights]
    centres = [inputs[resting, 0].mean(axis=0)]
    if len(weights) == 2:
        adapted = _with_classifier_weights(weights[1], chain, card, knows_rest=knows_rest)
        weights = [(1 - constants.ADAPTED_SHARE) * weights[0], constants.ADAPTED_SHARE * adapted]
        # During a long rest, adaptation moves the adapted log powers to their overall mean in
        # training, so that mean is the adapted path's zero.
        centres.append(inputs[cued, 1].mean(axis=0))

    bias = -np.einsum("pks,ps->pk", weights, centres)
    if knows_rest:
        bias[1:] = _balanced_bias(weights, bias, inputs, present)
    class_means = [inputs[windows, 0].mean(axis=0) for windows in (*present, resting)]
    gate = Gate(np.array(weights), bias)
    return TrainingNotes(gate, gate.weights, np.array(class_means)), knows_rest


def blank_gate(n_paths: int, n_signals: int, n_commands: int) -> TrainingNotes:
    """Return a gate that never opens."""
    gate = Gate(np.zeros((n_paths, n_commands, n_signals)), np.zeros((n_paths, n_commands)))
    return TrainingNotes(gate, gate.weights, np.zeros((n_commands + 1, n_signals)))


def _against_rest(points: Floats, classes: Ints) -> Floats:
    """Return the weights of each class's log-odds against the last."""
    weights = logistic(points, classes, constants.INVERSE_PENALTY * _STRIDE).weights
    return weights[:-1] - weights[-1]


def _against_others(weights: Floats) -> Floats:
    """Return each row less the mean of the other rows."""
    return (weights - weights.mean(axis=0)) * len(weights) / (len(weights) - 1)


def _with_classifier_weights(
    weights: Floats, chain: SignalChain, card: ModelCard, *, knows_rest: bool
) -> Floats:
    """Replace the adapted path's weights by the method's own, if its classifier is linear.

    The method's classifier was fitted with more care than the gate's regression. If it has no class
    for rest, it gives only the differences between commands, and their mean comes from `weights`.
    """
    match chain.layers:
        case [Affine() as classifier]:
            commands = classifier.weights[[card.classes.index(name) for name in card.commands]]
        case _:
            return weights
    if REST in card.classes:
        return commands - classifier.weights[card.classes.index(REST)]
    if knows_rest:
        return commands - commands.mean(axis=0) + weights.mean(axis=0)
    return _against_others(commands)


def _balanced_bias(
    weights: Sequence[Floats], bias: Floats, inputs: Floats, present: Sequence[NDArray[np.bool_]]
) -> Floats:
    """Return the adapted path's bias, shifted so that imagery favours no command on average."""
    if len(weights) == 1:
        return bias[1:]
    imagery = np.mean([inputs[windows, 1].mean(axis=0) for windows in present], axis=0)
    scores = weights[1] @ imagery + bias[1]
    return bias[1:] - (scores - scores.mean())


@dataclass(frozen=True)
class Separation:
    """How far imagery stands out from rest, in nats.

    Attributes
    ----------
    rest_mean, rest_spread : float
        The mean and the standard deviation, at rest, of the highest command's score.
    height, unadapted_height : float
        The mean of that score during imagery, less `rest_mean`; and the unadapted path's mean
        score during imagery.
    contrast_spread : float
        The standard deviation of the difference between two commands' scores, while one of them
        is imagined.
    """

    rest_mean: float = 0.0
    rest_spread: float = 0.0
    height: float = 0.0
    unadapted_height: float = 0.0
    contrast_spread: float = 0.0


def separation(scores: Floats, classes: Ints) -> Separation:
    """Measure scores shaped (n_windows, n_paths, n_commands), centred on their run's rest."""
    n_commands, totals = scores.shape[2], scores.sum(axis=1)
    resting = classes == n_commands
    spreads = [
        np.std(totals[classes == k, k] - totals[classes == k, other])
        for k in np.unique(classes[~resting])
        for other in range(n_commands)
        if other != k
    ]
    contrast_spread = float(np.mean(spreads)) if spreads else 0.0
    if resting.all() or not resting.any():
        return Separation(contrast_spread=contrast_spread)
    best, unadapted = totals.max(axis=1), scores[:, 0].mean(axis=1)
    return Separation(
        rest_mean=best[resting].mean(),
        rest_spread=best[resting].std(),
        height=best[~resting].mean() - best[resting].mean(),
        unadapted_height=unadapted[~resting].mean(),
        contrast_spread=contrast_spread,
    )


def set_trigger(
    found: Separation, card: ModelCard, false_per_minute: float = USUAL_FALSE_PER_MINUTE
) -> tuple[float, Rules]:
    """Return the threshold and the rules that suit this separation of imagery from rest.

    A command fires when its evidence reaches the level logit(threshold) + even_odds. The usual
    level lies some standard deviations above rest, and higher if imagery stands out clearly. It
    then rises by a fixed number of standard deviations for each factor of e fewer false commands.
    """
    threshold, even_odds = WITHOUT_REST, 0.0
    if found.rest_spread:
        spread = max(found.rest_spread, constants.LEAST_SPREAD)
        n_spreads = constants.ADAPTIVE_SPREADS if card.memory_hops else constants.PLAIN_SPREADS
        excess = max(0.0, found.height - constants.CLEAR_SPREADS * spread)
        usual_level = max(
            found.rest_mean + n_spreads * spread + constants.SHARE_OF_EXCESS * excess,
            constants.LEAST_USUAL_LEVEL,
        )
        highest, lowest = usual_level - logit(_USUAL_THRESHOLDS)
        even_odds = max(0.0, np.clip(found.height / 2, lowest, highest))
        e_folds = math.log(USUAL_FALSE_PER_MINUTE / false_per_minute)
        level = usual_level + constants.SPREADS_PER_E_FOLD * e_folds * spread
        threshold = round(float(np.clip(expit(level - even_odds), 0.01, 0.999)), 4)
    memory_hops = card.whole_hops(constants.MEMORY_S)
    trigger = TriggerRules(
        baseline_hops=card.whole_hops(BASELINE_S),
        least_baseline_hops=card.whole_hops(constants.LEAST_BASELINE_S),
        memory_hops=memory_hops,
        silence_hops=memory_hops,
        most_rise=_q16(found.unadapted_height),
        evidence_hops=constants.EVIDENCE_HOPS,
        lead_hops=constants.LEAD_HOPS,
        floor_percent=constants.FLOOR_PERCENT,
        release_percent=constants.RELEASE_PERCENT,
        even_odds=_q16(even_odds),
        least_level=_q16(max(found.rest_mean, 0) + constants.LEAST_LEVEL),
        least_lead=_q16(max(constants.LEAST_LEAD, constants.LEAD_SPREADS * found.contrast_spread)),
    )
    levels = LevelRules(
        usual_level_hops=memory_hops,
        disturbing_rise=_q16(constants.DISTURBING_RISE),
        most_excess=_q16(constants.DISTURBING_RISE * card.whole_hops(constants.MOST_EXCESS_S)),
        disturbed_creep=_q16(constants.DISTURBED_CREEP),
        steady_level_hops=card.whole_hops(constants.STEADY_LEVEL_S),
    )
    quality = QualityRules(constants.SETTLING_HOPS, constants.BRIDGED_PERCENT)
    return threshold, Rules(quality, trigger, levels)


def _q16(nats: float) -> int:
    return round(float(np.clip(nats, 0, 1000)) * 2**VALUE_BITS)
