"""Stores a recording's hops as arrays, so that rules can be fitted and rerun without an engine."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from mubeta._base.arrays import Floats, Ints
from mubeta._decoding.engines import open_engine
from mubeta._decoding.front_end import FrontEnd, Hop
from mubeta._decoding.silence import Tally
from mubeta._model.card import ModelCard
from mubeta._model.file import Model
from mubeta._recordings.recording import Recording

# Long recordings are processed in blocks. The sizes trade memory for overhead, and change no
# result.
_BLOCK_HOPS = 1000
_BLOCK_SAMPLES = 10_000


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
        The log powers that the gate saw, unadapted and then adapted. Only `trace` keeps them,
        as float32, which holds every engine's values exactly.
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
    gate_inputs: NDArray[np.floating]
    tally: Tally

    @classmethod
    def of(cls, hops: Iterable[Hop], card: ModelCard, take_tally: Callable[[], Tally]) -> Self:
        """Collect hops, and then their tally. Only one block of `Hop` objects exists at a time."""
        remaining, parts = iter(hops), list[Self]()
        while (block := list(islice(remaining, _BLOCK_HOPS))) or not parts:
            parts.append(cls._of_block(block, card))
        joined: dict[str, Any] = {
            name: np.concatenate([getattr(part, name) for part in parts])
            for name, value in vars(parts[0]).items()
            if isinstance(value, np.ndarray)
        }
        return replace(parts[0], **joined, tally=take_tally())

    @classmethod
    def _of_block(cls, hops: Sequence[Hop], card: ModelCard) -> Self:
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
            gate_inputs=np.empty((len(hops), 0, 0)),
            tally=Tally(),
        )

    def hops(self, card: ModelCard, first: int = 0, end: int | None = None) -> Iterator[Hop]:
        """Yield the front end's records again, from index `first` up to but not including `end`."""
        end = len(self.times_s) if end is None else end
        for start in range(first, end, _BLOCK_HOPS):
            yield from self._records(slice(start, min(start + _BLOCK_HOPS, end)), card)

    def _records(self, rows: slice, card: ModelCard) -> Iterator[Hop]:
        labels = [card.classes[k] for k in self.probabilities[rows].argmax(axis=1).tolist()]
        columns = self.times_s, self.probabilities, self.scores, self.qualities
        times_s, probabilities, scores, qualities = (column[rows].tolist() for column in columns)
        marks = self.decided, self.clean, self.late, self.outage, self.rescaled, self.suspect
        flags = (column[rows].tolist() for column in marks)
        adapting = [self.adapting] * len(labels)
        return map(Hop, times_s, probabilities, labels, scores, qualities, adapting, *flags)


def hops_of(front_end: FrontEnd, recording: Recording) -> Iterator[Hop]:
    """Yield the hops of a recording in the model's channel order, from a new front end."""
    front_end.follow_gain(recording.gain)
    for start in range(0, recording.samples_uv.shape[1], _BLOCK_SAMPLES):
        block_uv = recording.samples_uv[:, start : start + _BLOCK_SAMPLES]
        yield from front_end.hops(np.asarray(block_uv, dtype=np.float64))


def trace(model: Model, recording: Recording, engine: str = "float") -> Trace:
    """Run the front end alone over a recording, and keep the inputs that a gate is fitted to."""
    front_end = FrontEnd(model, open_engine(model, engine))
    gate_inputs = front_end.engine.gate_inputs
    n_hops = recording.samples_uv.shape[1] // model.card.hop_samples
    inputs = np.empty((n_hops, *gate_inputs().shape), np.float32)

    def hops() -> Iterator[Hop]:
        for index, hop in enumerate(hops_of(front_end, recording)):
            inputs[index] = gate_inputs()
            yield hop

    run = Trace.of(hops(), model.card, front_end.take_tally)
    n_paths = 2 if model.card.memory_hops and model.version > 1 else 1
    return replace(run, gate_inputs=inputs.reshape(n_hops, n_paths, gate_inputs().size // n_paths))
