"""The fast path of the `native` engine, which decides an ordinary hop in a single C call.

A hop is ordinary if it and the hop before it are clean, nothing is being repaired, and no baseline,
question or cued trial is running. For such a hop, Python only updates its counters and builds the
`Decision`. Every other hop goes through `FrontEnd` and `DecoderCore.decide`. Both paths give the
same results.
"""

import ctypes
from collections import deque

from mubeta._base.arrays import Floats
from mubeta._decoding.decision import Decision
from mubeta._decoding.front_end import FrontEnd
from mubeta._decoding.native_engine import NativeEngine
from mubeta._decoding.responses import Reading
from mubeta._model.channel_reference import BLOCK_HOPS
from mubeta._model.file import Model


class OrdinaryHops:
    """Processes ordinary hops on behalf of a front end, and appends their readings to `resting`."""

    def __init__(
        self, model: Model, front_end: FrontEnd, engine: NativeEngine, resting: deque[Reading]
    ) -> None:
        self._card = card = model.card
        self._front_end, self._resting = front_end, resting
        self._run, self._unpack = engine.function("ordinary_hop"), engine.unpack_results
        self._new_uv, self._targets = engine.new_uv, dict[tuple[int, int], Floats]()
        self._slots = [ctypes.c_void_p(slot.ctypes.data) for slot in front_end.repair.slots]
        self._class_or_none, self._commands = (*card.classes, None), card.commands
        n_classes, n_commands = len(card.classes), len(card.commands)
        self._evidence = slice(n_classes, None)
        self._strengths = slice(n_classes + n_commands, None)
        scores = slice(n_classes + 2 * n_commands, -3)
        self._reading = slice(n_classes) if model.version == 1 else scores

    def take(self, samples_uv: Floats) -> Decision | None:
        """Return the decision if the samples complete exactly one hop, and that hop is ordinary.

        Otherwise return None. The caller must then give the same samples to the front end.
        """
        front_end, card = self._front_end, self._card
        n_filled, slot = front_end.n_filled, front_end.n_hops % BLOCK_HOPS
        end = n_filled + samples_uv.shape[1]
        n_left_over = end - card.hop_samples
        if not (0 <= n_left_over < card.hop_samples and front_end.is_ordinary()):
            return None
        # The last hop of a block is not ordinary, because Python tests the electrodes then.
        if slot == BLOCK_HOPS - 1:
            return None
        if (target := self._targets.get((n_filled, end))) is None:
            target = self._targets[n_filled, end] = self._new_uv[:, n_filled:end]
        target[...] = samples_uv
        adapting = front_end.adapting and card.memory_hops is not None
        if not self._run(self._slots[slot], n_filled, n_left_over, adapting):
            return None

        results, names, commands = self._unpack(), self._class_or_none, self._commands
        front_end.n_filled, tally = n_left_over, front_end.tally
        front_end.n_hops += 1
        tally.n_hops += 1
        tally.n_listening += 1
        if (command := names[results[-2]]) is not None:
            tally.n_commands += 1
        self._resting.append(results[self._reading])
        return Decision(
            front_end.n_hops * card.hop_samples / card.sampling_rate,
            card.classes[results[-3]],
            dict(zip(card.classes, results)),  # noqa: B905
            command,
            "ok",
            dict(zip(commands, results[self._evidence])),  # noqa: B905
            0.0,
            [],
            names[results[-1]],
            dict(zip(commands, results[self._strengths])),  # noqa: B905
        )
