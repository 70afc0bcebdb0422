"""Setting the trigger from the gate's scores on held-out trials. docs/commands.md has the rules."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit

from mubeta._arrays import Floats, Ints
from mubeta._model.card import ModelCard
from mubeta._model.rules import QualityRules, Rules, TriggerRules
from mubeta._model.tables import VALUE_BITS
from mubeta._recordings.recording import BASELINE_S

USUAL_FALSE_PER_MINUTE = 0.5
WITHOUT_REST = 0.8  # the threshold where the recordings hold too little rest to measure
_QUALITY = QualityRules(artifact_ratio=25, power_memory_hops=256, most_artifact_rise=16)

# The level lies so many standard deviations of rest above its mean. Adaptation takes out drift
# that a model without it must leave room for.
_SPREADS = {True: 1.05, False: 1.5}
_SPREADS_PER_E_FOLD = 0.35  # of the false rate
_LEAST_SPREAD = 1.0  # nats; a gate that has learned nothing hardly varies in training, but drifts
# Imagery that stands further out than this many spreads raises the level by a share of its excess.
# That costs few hits, and gives the movements more time to part.
_CLEAR_SPREADS, _SHARE_OF_EXCESS = 1.5, 0.37
_LEAD_SPREADS, _LEAST_LEAD = 0.68, 0.6
_LEAST_LEVEL = 0.3  # nats above rest
_USUAL_THRESHOLDS = (0.6, 0.9)
_BUSIEST_SHARE = 0.7  # of the time that anyone can spend imagining


@dataclass(frozen=True)
class Separation:
    """How far imagery stands out from rest, in nats.

    Attributes
    ----------
    rest_mean, rest_spread : float
        Of the best command's score at rest.
    height, unadapted_height : float
        The same score's mean in imagery, above `rest_mean`; and the unadapted path's part in it.
    side_spread : float
        Of the difference between two commands' scores, while one of them is imagined.
    """

    rest_mean: float = 0.0
    rest_spread: float = 0.0
    height: float = 0.0
    unadapted_height: float = 0.0
    side_spread: float = 0.0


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
    side_spread = float(np.mean(spreads)) if spreads else 0.0
    if resting.all() or not resting.any():
        return Separation(side_spread=side_spread)
    best, unadapted = totals.max(axis=1), scores[:, 0].mean(axis=1)
    return Separation(
        rest_mean=best[resting].mean(),
        rest_spread=best[resting].std(),
        height=best[~resting].mean() - best[resting].mean(),
        unadapted_height=unadapted[~resting].mean(),
        side_spread=side_spread,
    )


def set_trigger(
    found: Separation, card: ModelCard, false_per_minute: float = USUAL_FALSE_PER_MINUTE
) -> tuple[float, Rules]:
    """Return the threshold, and the rules that go with it."""
    threshold, even_odds = WITHOUT_REST, 0.0
    if found.rest_spread:
        spread = max(found.rest_spread, _LEAST_SPREAD)
        excess = max(0.0, found.height - _CLEAR_SPREADS * spread)
        usual_level = found.rest_mean + _SHARE_OF_EXCESS * excess
        usual_level += _SPREADS[card.memory_hops is not None] * spread
        highest, lowest = usual_level - logit(_USUAL_THRESHOLDS)
        even_odds = max(0.0, np.clip(found.height / 2, lowest, highest))
        e_folds = math.log(USUAL_FALSE_PER_MINUTE / false_per_minute)
        level = usual_level + _SPREADS_PER_E_FOLD * e_folds * spread
        threshold = round(float(np.clip(expit(level - even_odds), 0.01, 0.999)), 4)
    trigger = TriggerRules(
        baseline_hops=card.whole_hops(BASELINE_S),
        least_baseline_hops=card.whole_hops(5),
        memory_hops=card.whole_hops(120),
        silence_hops=card.whole_hops(40),
        most_rise=_q16(_BUSIEST_SHARE * found.unadapted_height),
        evidence_hops=12,
        lead_hops=16,
        floor_percent=70,
        ceiling_percent=200,
        # A lone command is repeated only after a real pause; in a game, pauses are brief.
        release_percent=60 if len(card.commands) == 1 else 75,
        long_hold_hops=card.whole_hops(9),
        late_release_percent=35,
        even_odds=_q16(even_odds),
        least_level=_q16(max(found.rest_mean, 0) + _LEAST_LEVEL),
        least_lead=_q16(max(_LEAST_LEAD, _LEAD_SPREADS * found.side_spread)),
    )
    return threshold, Rules(_QUALITY, trigger)


def _q16(nats: float) -> int:
    return round(float(np.clip(nats, 0, 1000)) * 2**VALUE_BITS)
