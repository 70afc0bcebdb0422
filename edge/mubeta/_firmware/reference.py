"""What the C decoder must give: the fixed engine's decisions, in the C interface's terms."""

from dataclasses import dataclass
from typing import cast

from mubeta._arrays import Floats
from mubeta._decoding.decision import Quality
from mubeta._decoding.decoder import Decoder
from mubeta._decoding.engine import CERTAIN
from mubeta._decoding.fixed.engine import FixedEngine
from mubeta._headsets import UV_PER_COUNT
from mubeta._model.file import Model

NO_CLASS = -1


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


class Reference:
    """Wraps a `decoder` that uses the fixed engine."""

    def __init__(self, model: Model) -> None:
        self.decoder = Decoder._from_model(model, "fixed")
        self._card = model.card

    def take_baseline(self, n_hops: int) -> None:
        self.decoder.take_baseline(n_hops * self._card.hop_samples / self._card.sampling_rate)

    def push(self, counts: Floats) -> list[CDecision]:
        """Take whole counts, shape (n_channels, n), with a column of NaN for a lost sample."""
        card, engine = self._card, cast(FixedEngine, self.decoder._engine)
        return [
            CDecision(
                round(decision.time * card.sampling_rate),
                card.classes.index(decision.label),
                NO_CLASS if decision.command is None else card.classes.index(decision.command),
                decision.quality,
                engine.scores,
                [int(decision.evidence.get(name, 0) * CERTAIN) for name in card.classes],
                card.whole_hops(decision.baseline_left_s),
            )
            # A hop at a time, since the engine keeps only the last scores.
            for at in range(0, counts.shape[1], card.hop_samples)
            for decision in self.decoder.push(counts[:, at : at + card.hop_samples] * UV_PER_COUNT)
        ]
