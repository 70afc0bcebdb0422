"""Generates the exported C's self-test: a synthetic signal, and Python's decisions on it.

The signal is a list of scenes of pseudo-random noise, which C generates in the same way. The
expected decisions come from the `fixed` engine.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, cast

import numpy as np

from mubeta._base.arrays import Floats
from mubeta._base.headsets import UV_PER_COUNT
from mubeta._decoding.c_code import c_text
from mubeta._decoding.core import DecoderCore
from mubeta._decoding.decision import Quality
from mubeta._decoding.engine import CERTAIN, threshold_q15
from mubeta._decoding.fixed_engine import FixedEngine
from mubeta._model.card import ModelCard
from mubeta._model.file import Model

NO_CLASS = -1


# Numerical Recipes' linear congruential generator, modulo 2^32.
_MULTIPLIER, _INCREMENT = 1664525, 1013904223
_LOST = -1  # the amplitude that marks a scene of lost samples
_OFFSET = -250_000  # a DC offset of 5.6 mV, which is within every board's rails
_AMPLITUDES = [4**power for power in range(7, 0, -1)]  # tried in turn: from 366 µV to 0.09 µV
_LOUDEST = 2**30 - 1  # the largest amplitude whose whole range fits an int32_t
# Each expected decision takes flash, so the clean scenes are only long enough for a baseline and a
# command.
_CLEAN_HOPS = 20  # in each of the two clean scenes, beyond one window
_BASELINE_HOPS = 12  # of the first clean scene
_THRESHOLD = 0.02  # so low that noise fires a command


@dataclass(frozen=True)
class CDecision:
    """A `mubeta_decision`, and the number of samples that had been pushed when it came."""

    n_samples: int
    label: int
    command: int
    quality: Quality
    scores: list[int]
    evidence: list[int]
    baseline_hops_left: int
    held: int
    strength: list[int]


class Reference:
    """Runs the `fixed` engine without repair, which C lacks, and gives decisions in C's form."""

    def __init__(self, model: Model) -> None:
        self.decoder = DecoderCore(model, "fixed", repair=False)
        self._card = model.card

    def take_baseline(self, n_hops: int) -> None:
        self.decoder.take_baseline(n_hops * self._card.hop_samples / self._card.sampling_rate)

    def push(self, counts: Floats) -> list[CDecision]:
        """Decode integer counts shaped (n_channels, n). A column of NaN is a lost sample."""
        card, engine = self._card, cast(FixedEngine, self.decoder.front_end.engine)
        return [
            CDecision(
                round(decision.time * card.sampling_rate),
                card.classes.index(decision.label),
                NO_CLASS if decision.command is None else card.classes.index(decision.command),
                decision.quality,
                engine.scores,
                [int(decision.evidence.get(name, 0) * CERTAIN) for name in card.classes],
                card.whole_hops(decision.baseline_left_s),
                NO_CLASS if decision.held is None else card.classes.index(decision.held),
                [int(decision.strength.get(name, 0) * CERTAIN) for name in card.classes],
            )
            # One hop at a time, because the engine keeps only the last hop's scores.
            for at in range(0, counts.shape[1], card.hop_samples)
            for decision in self.decoder.push(counts[:, at : at + card.hop_samples] * UV_PER_COUNT)
        ]


class Scene(NamedTuple):
    """A stretch of uniform noise from `offset − amplitude` to `offset + amplitude`, in counts."""

    n_samples: int
    offset: int
    amplitude: int


def selftest_vectors(model: Model) -> str:
    scenes = _scenes(model)
    constants = {
        "NOISE_MULTIPLIER": _MULTIPLIER,
        "NOISE_INCREMENT": _INCREMENT,
        "THRESHOLD": threshold_q15(_THRESHOLD),
        "BASELINE_HOPS": model.card.window_hops + _BASELINE_HOPS,
    }
    scene_lines = "".join(f"    {c_text.one_line(scene)},\n" for scene in scenes)
    decision_lines = "".join(
        f"    {{{d.label}, {d.command}, MUBETA_QUALITY_{d.quality.upper()}, "
        f"{c_text.one_line(d.scores)}, {c_text.one_line(d.evidence)}, {d.baseline_hops_left}, "
        f"{d.held}, {c_text.one_line(d.strength)}}},\n"
        for d in _decisions(model, scenes)
    )
    return (
        "/* The signal of mubeta_selftest.c, and what Python's `fixed` engine decides on it. */\n"
        f"{c_text.defines('', constants)}\n"
        f"static const scene scenes[] = {{\n{scene_lines}}};\n\n"
        f"static const mubeta_decision expected[] = {{\n{decision_lines}}};\n"
    )


def _scenes(model: Model) -> list[Scene]:
    """Return the test signal.

    It has lost samples at the start, a baseline, a bridged loss, weaker rhythms as in imagery, and
    then each kind of fault.
    """
    card, hop, amplitude = model.card, model.card.hop_samples, _clean_amplitude(model)
    n_bridged = model.rules.quality.most_bridged_samples(hop)
    return [
        Scene(n_bridged, 0, _LOST),
        Scene((card.window_hops + _CLEAN_HOPS) * hop, _OFFSET, amplitude),
        Scene(n_bridged, 0, _LOST),
        Scene((card.window_hops + _CLEAN_HOPS) * hop, _OFFSET, amplitude // 3),
        Scene(3 * hop, _OFFSET, 100 * amplitude),
        Scene(3 * hop, 0, _LOUDEST),
        Scene(3 * hop, _OFFSET, 0),
        Scene(3 * hop, 0, _LOST),
        Scene(3 * hop, _OFFSET, amplitude),
    ]


def _clean_amplitude(model: Model) -> int:
    """Find a noise amplitude whose quality is ok, so that adaptation and commands are tested."""
    n_samples = (model.card.window_hops + _CLEAN_HOPS) * model.card.hop_samples
    for amplitude in _AMPLITUDES:
        # The amplitude is doubled for this test, to leave a margin.
        decisions = _decisions(model, [Scene(n_samples, _OFFSET, 2 * amplitude)])
        if all(decision.quality == "ok" for decision in decisions):
            break
    return amplitude


def _decisions(model: Model, scenes: Sequence[Scene]) -> list[CDecision]:
    reference = Reference(model)
    reference.decoder.threshold = _THRESHOLD
    reference.take_baseline(model.card.window_hops + _BASELINE_HOPS)
    return reference.push(_counts(model.card, scenes))


def _counts(card: ModelCard, scenes: Sequence[Scene]) -> Floats:
    seed, counts = 0, []
    for n_samples, offset, amplitude in scenes:
        for _ in range(n_samples * len(card.channels)):
            if amplitude == _LOST:
                counts.append(np.nan)
            else:
                seed = (seed * _MULTIPLIER + _INCREMENT) % 2**32
                counts.append(offset - amplitude + (seed * (2 * amplitude + 1) >> 32))
    return np.array(counts, np.float64).reshape(-1, len(card.channels)).T
