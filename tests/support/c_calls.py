"""Making the same calls on the C decoder and on Python's fixed engine.

A call is an array of counts, shape (n_channels, n), with NaN for a lost sample; or one of
`("threshold", level)`, `("adapting", bool)`, `("baseline", n_hops)` and `("reset", 0)`.
"""

import dataclasses
import json

import numpy as np

from mubeta._base.headsets import UV_PER_COUNT
from mubeta._decoding.engine import CERTAIN
from mubeta._firmware.selftest import CDecision, Reference
from mubeta._model.file import TABLES_KEY
from mubeta._recordings.reading import read_recording
from tests.support.c_builds import C_FILES

LEAST, MOST = -(2**31), 2**31 - 1
_CODES = {"threshold": 2, "adapting": 3, "reset": 4, "baseline": 5}  # as in player.c


def recorded_counts(path, model, seconds):
    recording = read_recording(path)
    rows = [recording.channels.index(name) for name in model.card.channels]
    samples_uv = recording.samples_uv[rows, : round(seconds * recording.sampling_rate)]
    return np.rint(samples_uv / UV_PER_COUNT)


def hostile_counts(card):
    """Return full-scale steps, square waves from the bands up to half the rate, and noise."""
    n_channels, length = len(card.channels), card.window_hops * card.hop_samples
    rng, time_s = np.random.default_rng(0), np.arange(length) / card.sampling_rate
    pieces = [np.full((n_channels, length // 4 + 1), level) for level in (MOST, LEAST, 0, MOST)]
    for hz in (10, 16, 24, card.sampling_rate / 2):
        signs = np.sign(np.cos(2 * np.pi * hz * time_s)) * rng.choice([-1, 1], (n_channels, 1))
        pieces.append(np.where(signs > 0, MOST, LEAST))
        pieces.append(np.cumsum(signs * 2**20, axis=1))  # the steps themselves are a square wave
    pieces.append(rng.integers(LEAST, MOST, (n_channels, length), endpoint=True))
    return np.hstack(pieces).astype(float)


def altered(model, *, card=None, **changes):
    """Return a model, for the fixed engine only, with other tables or other facts on its card."""
    tables = dataclasses.replace(model.tables(), **changes)
    metadata = model.metadata | {TABLES_KEY: json.dumps(tables.to_json()).encode()}
    new_card = dataclasses.replace(model.card, **(card or {}))
    return dataclasses.replace(model, metadata=metadata, card=new_card)


def python_decisions(model, calls):
    reference, decisions = Reference(model), []
    for call in calls:
        match call:
            case ("threshold", level):
                reference.decoder.threshold = level / CERTAIN
            case ("adapting", adapting):
                reference.decoder.front_end.adapting = adapting
            case ("reset", _):
                reference.decoder.front_end.reset_adaptation()
            case ("baseline", n_hops):
                reference.take_baseline(n_hops)
            case counts:
                decisions += reference.push(counts)
    return decisions


class Player:
    """An exported decoder, built once by one toolchain."""

    def __init__(self, toolchain, folder, scratch):
        self._toolchain, self._scratch = toolchain, scratch
        self._executable = toolchain.build(folder, [C_FILES / "player.c"], scratch / "player")

    def decisions(self, calls):
        width = 1 + next(len(call) for call in calls if not isinstance(call, tuple))
        records = np.vstack([_records(call, width) for call in calls])
        records.astype("<i4").tofile(self._scratch / "calls.bin")
        output = self._toolchain.run(self._executable, cwd=self._scratch)
        return [_parsed(*line.split()) for line in output.splitlines()]


def _records(call, width):
    if isinstance(call, tuple):
        return np.pad([_CODES[call[0]], call[1]], (0, width - 2))
    return np.vstack([np.isnan(call[0]), np.nan_to_num(call)]).T


def _parsed(quality, *words):
    n_samples, label, command, hops_left, held, *triples = map(int, words)
    scores, evidence, strength = (triples[first::3] for first in range(3))
    return CDecision(
        n_samples, label, command, quality, scores, evidence, hops_left, held, strength
    )
