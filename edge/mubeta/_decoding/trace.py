"""A recording's hops as arrays, so that a rule can be fitted to them and then run over them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from mubeta._arrays import Floats, Ints
from mubeta._decoding.engines import open_engine
from mubeta._decoding.front_end import FrontEnd, Hop
from mubeta._decoding.silence import Tally
from mubeta._model.card import ModelCard
from mubeta._model.file import Model
from mubeta._recordings.recording import Recording

_BLOCK_SAMPLES = 10_000  # the front end checks a block for lost samples at once


@dataclass(frozen=True, eq=False)
class Trace:
    """The fields of `Hop`, with one row for each hop, whether or not it gave a decision.

    Attributes
    ----------
    times_s, qualities : ndarray, shape (n_hops,)
    probabilities : ndarray, shape (n_hops, n_classes)
    scores : ndarray, shape (n_hops, n_scores)
    decided, clean, late, outage, rescaled, suspect : ndarray of bool, shape (n_hops,)
    adapting : bool
        The same for every hop.
    gate_inputs : ndarray, shape (n_hops, n_paths, n_signals)
        The log powers that the gate saw, unadapted and then adapted. Only `trace` keeps them.
    tally : Tally
        The losses and faults of the whole recording.
    """

    times_s: Floats
    qualities: NDArray[np.object_]
    probabilities: Floats
    scores: Ints
    decided: NDArray[np.bool_]
    clean: NDArray[np.bool_]
    late: NDArray[np.bool_]
    outage: NDArray[np.bool_]
    rescaled: NDArray[np.bool_]
    suspect: NDArray[np.bool_]
    adapting: bool
    gate_inputs: Floats
    tally: Tally

    @classmethod
    def of(
        cls, hops: Sequence[Hop], card: ModelCard, tally: Tally, gate_inputs: Floats | None = None
    ) -> Self:
        def flags(name: str) -> NDArray[np.bool_]:
            return np.array([getattr(hop, name) for hop in hops], dtype=bool)

        return cls(
            times_s=np.array([hop.time_s for hop in hops]),
            qualities=np.array([hop.quality for hop in hops], dtype=object),
            probabilities=np.reshape([hop.probabilities for hop in hops], (-1, len(card.classes))),
            scores=np.array([hop.scores for hop in hops], np.int64, ndmin=2)[: len(hops)],
            decided=flags("decided"),
            clean=flags("clean"),
            late=flags("late"),
            outage=flags("outage"),
            rescaled=flags("rescaled"),
            suspect=flags("suspect"),
            adapting=any(hop.adapting for hop in hops[:1]),
            gate_inputs=np.empty((len(hops), 0, 0)) if gate_inputs is None else gate_inputs,
            tally=tally,
        )

    def hops(self, card: ModelCard) -> Iterator[Hop]:
        """Yield the records again, as the front end did."""
        labels = [card.classes[k] for k in self.probabilities.argmax(axis=1).tolist()]
        columns = self.times_s, self.probabilities, self.scores, self.qualities
        times_s, probabilities, scores, qualities = (column.tolist() for column in columns)
        marks = self.decided, self.clean, self.late, self.outage, self.rescaled, self.suspect
        flags = (column.tolist() for column in marks)
        adapting = [self.adapting] * len(labels)
        return map(Hop, times_s, probabilities, labels, scores, qualities, adapting, *flags)


def hops_of(front_end: FrontEnd, recording: Recording) -> Iterator[Hop]:
    """Yield the hops of a recording that is in the model's order, from a new front end."""
    front_end.follow_gain(recording.gain)
    for start in range(0, recording.samples_uv.shape[1], _BLOCK_SAMPLES):
        block_uv = recording.samples_uv[:, start : start + _BLOCK_SAMPLES]
        yield from front_end.hops(np.asarray(block_uv, dtype=np.float64))


def trace(model: Model, recording: Recording, engine: str = "float") -> Trace:
    """Run the front end alone over a recording, and keep the inputs that a gate is fitted to."""
    front_end, hops, inputs = FrontEnd(model, open_engine(model, engine)), [], []
    for hop in hops_of(front_end, recording):
        hops.append(hop)
        inputs.append(front_end.engine.gate_inputs())
    n_paths = 2 if model.card.memory_hops and model.version > 1 else 1
    gate_inputs = np.reshape(inputs, (len(hops), n_paths, -1 if hops else 0))
    return Trace.of(hops, model.card, front_end.tally, gate_inputs)
