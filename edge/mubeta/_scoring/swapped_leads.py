"""Detects swapped left and right leads, by decoding again with mirror-image channels exchanged."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mubeta._base.advice import advice
from mubeta._base.arrays import Floats
from mubeta._base.console import printable, quoted
from mubeta._base.montage import is_unnamed, match_channels, position
from mubeta._decoding.core import DecoderCore
from mubeta._decoding.inputs import in_models_order
from mubeta._model.card import ModelCard
from mubeta._model.file import Model
from mubeta._recordings.recording import Recording
from mubeta._scoring.outcomes import TrialOutcome, decode_run, leading_rest_s, trial_outcomes
from mubeta._scoring.score import Score

# Each wiring that is tried decodes the trials again, so their number is limited to save time.
_MOST_TRIALS = 45
_LEAST_TRIALS = 6  # fewer give no useful standard error
_MOST_SINGLE_PAIRS = 6  # to save time, only the pairs nearest the hand areas are tried singly
_HAND_AREA = (0.5, 0.0)  # the position of C4
_LEAST_T = 3.0  # in standard errors; high, because several wirings are tried
# The least difference in accuracy that counts. A score on 60 trials can be off by 0.1 through
# chance.
_LEAST_GAIN = 0.15

Pairs = tuple[tuple[int, int], ...]


def falls_short(score: Score, card: ModelCard) -> bool:
    """Return whether a score is so far below training's that the wiring is worth testing."""
    trained = card.validation.get("balanced_accuracy")
    return type(trained) is float and score.balanced_accuracy < trained - _LEAST_GAIN


def swapped_leads(model: Model, recordings: Sequence[Recording], engine: str | None) -> list[str]:
    """Return advice if the trials are decoded clearly better with some leads exchanged.

    The recordings must have their channels in the original order, because the advice gives a
    `--montage` for that order.
    """
    card, wirings = model.card, _wirings(model.card)
    runs = _first_trials(recordings, card) if wirings else []
    if sum(len(run.cues) for run in runs) < _LEAST_TRIALS:
        return []
    margins, accuracy = _margins_and_accuracy(model, runs, (), engine)
    found = []
    for pairs in wirings:
        swapped_margins, swapped_accuracy = _margins_and_accuracy(model, runs, pairs, engine)
        # The swapped wiring must beat both the present wiring (a paired test) and chance.
        t = min(_t_value(swapped_margins - margins), _t_value(swapped_margins))
        if t > _LEAST_T and swapped_accuracy >= accuracy + _LEAST_GAIN:
            found.append((swapped_margins.mean(), swapped_accuracy, pairs))
    if not found:
        return []
    _, swapped_accuracy, pairs = max(found)
    names = (f"{card.channels[left]} with {card.channels[right]}" for left, right in pairs)
    montage = printable(",".join(_montage(recordings[0].channels, card, pairs)))
    return [
        f"Left and right leads may be swapped: exchanging {printable(', '.join(names))} raises the "
        f"accuracy from {accuracy:.0%} to {swapped_accuracy:.0%}. Plug them back, or else "
        + advice("use_montage", quoted=quoted(montage), names=montage)
    ]


def _wirings(card: ModelCard) -> list[Pairs]:
    """Return the exchanges to try, as pairs of rows: all mirror pairs at once, then singly."""
    places = {row: place for row, name in enumerate(card.channels) if (place := position(name))}
    pairs = [
        (left, right)
        for left, (x, y) in places.items()
        for right, place in places.items()
        if x < 0 and math.dist((-x, y), place) < 1e-6
    ]
    singles = sorted(pairs, key=lambda pair: math.dist(places[pair[1]], _HAND_AREA))
    wirings = [tuple(pairs), *((pair,) for pair in singles[:_MOST_SINGLE_PAIRS])]
    return list(dict.fromkeys(wirings)) if pairs else []


def _first_trials(recordings: Sequence[Recording], card: ModelCard) -> list[Recording]:
    runs, n_left = [], _MOST_TRIALS
    for recording in recordings:
        if cues := [cue for cue in recording.cues if cue.label in card.classes][:n_left]:
            samples_uv = recording.samples_uv[:, : math.ceil(cues[-1].end_s * card.sampling_rate)]
            run = replace(recording, samples_uv=samples_uv, cues=tuple(cues), cuts=(), blocks={})
            runs.append(in_models_order(run, card, source="The recording"))
            n_left -= len(cues)
    return runs


def _order(n_channels: int, pairs: Pairs) -> list[int]:
    partners = dict(pairs) | {right: left for left, right in pairs}
    return [partners.get(row, row) for row in range(n_channels)]


def _margins_and_accuracy(
    model: Model, runs: Sequence[Recording], pairs: Pairs, engine: str | None
) -> tuple[Floats, float]:
    """Decode with `pairs` exchanged, and return each trial's margin and the accuracy.

    A margin is the log probability of the cued class minus the mean over all classes, in nats. Each
    class's mean log probability is subtracted first, because on a new day a model may be biased
    towards one class.
    """
    card, trials = model.card, list[TrialOutcome]()
    for run in runs:
        rewired = replace(run, samples_uv=run.samples_uv[_order(len(card.channels), pairs)])
        decoder = DecoderCore(model, engine, baseline_s=leading_rest_s(run.cues))
        outcomes = trial_outcomes(decode_run(decoder, rewired), card.classes, card.window_s)
        trials += filter(None, outcomes)
    if len(trials) < _LEAST_TRIALS:
        return np.zeros(_LEAST_TRIALS), 0.0
    logs, truths = np.log([t.probabilities + 1e-6 for t in trials]), [t.truth for t in trials]
    logs -= logs.mean(axis=0)
    margins = logs[np.arange(len(logs)), truths] - logs.mean(axis=1)
    return margins, float(np.mean(logs.argmax(axis=1) == truths))


def _t_value(values: Floats) -> float:
    return float(values.mean() / (values.std(ddof=1) / math.sqrt(len(values)) + 1e-12))


def _montage(channels: Sequence[str], card: ModelCard, pairs: Pairs) -> list[str]:
    """Return the names of the source's inputs, in order, with each pair's names exchanged."""
    names = list(card.channels if is_unnamed(channels) else channels)
    inputs = match_channels(card.channels, names, source="The recording")
    for left, right in pairs:
        names[inputs[left]], names[inputs[right]] = card.channels[right], card.channels[left]
    return names
