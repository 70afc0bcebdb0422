"""The `native` engine: ctypes wrappers around the C runtime, compiled on this computer.

`NativeEngine`, `NativeJudge` and `NativeTrigger` replace `FixedEngine`, `SignalJudge` and
`Trigger`. They share one C struct, `mbn_state` in c_code/native.c. Repairs, lost samples, questions
and cued trials are still handled in Python.
"""

import ctypes
import math
import struct
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from mubeta._base.arrays import Floats
from mubeta._base.headsets import UV_PER_COUNT
from mubeta._decoding.c_code import c_source
from mubeta._decoding.c_code.compiling import compiled
from mubeta._decoding.day_state import Adaptation, RestLevels, UsualLevels
from mubeta._decoding.decision import Quality
from mubeta._decoding.engine import Fault, threshold_q15
from mubeta._decoding.front_end import LARGEST_UV, Hop
from mubeta._model.channel_reference import BLOCK_HOPS
from mubeta._model.file import Model
from mubeta._model.tables import VALUE_BITS, VALUE_LIMIT

# Both tuples are indexed by the C enum `mubeta_quality`.
_QUALITIES: tuple[Quality, ...] = ("ok", "artifact", "railed", "flat", "gap")
_FAULTS = (None, Fault.ARTIFACT, Fault.RAILED, Fault.FLAT, Fault.GAP)
_NO_CLASS = -1


def native_source(model: Model) -> str:
    """Return the model's exported C and the entry points, as one translation unit."""
    entry_points = Path(c_source.__file__).with_name("native.c").read_text(encoding="ascii")
    constants = {"UV_PER_COUNT": UV_PER_COUNT, "LARGEST_UV": LARGEST_UV, "BLOCK_HOPS": BLOCK_HOPS}
    defines = "".join(f"#define MBI_{name} {value!r}\n" for name, value in constants.items())
    return c_source.joined(c_source.decoder_files(model)) + defines + entry_points


class NativeEngine:
    """An `Engine` whose results are those of `FixedEngine`, bit for bit.

    Attributes
    ----------
    new_uv : ndarray, shape (n_channels, 2 * hop_samples)
        The input buffer of the C function `mbn_ordinary_hop`.
    unpack_results : callable
        Returns the probabilities, the evidence, the strengths and the trigger's input, and then
        the indices of the label, the command and the held class, as one flat tuple.
    """

    def __init__(self, model: Model) -> None:
        self._library = compiled(native_source(model))
        size = ctypes.c_size_t.in_dll(self._library, "mbn_size").value
        self._memory = np.zeros(size // 8 + 1, np.int64).view(np.uint8)  # int64 ensures alignment
        self.function("init")()
        card, tables = model.card, model.tables()
        self.samples_uv = self.member("samples_uv", np.float64).reshape(len(card.channels), -1)
        self.new_uv = self.member("new_uv", np.float64).reshape(len(card.channels), -1)
        self._is_v1, self._n_classes = model.version == 1, len(card.classes)
        self._n_floats = len(card.classes) + 2 * len(card.commands)
        self._n_gate_scores = len(card.commands) + 1
        n_scores = len(card.commands) * (1 if self._is_v1 else 2)
        layout = struct.Struct(f"{self._n_floats}d{n_scores + 3}i")
        self.unpack_results = partial(layout.unpack_from, self.member("results", np.uint8).data)
        n_bands, rank = tables.whitening.gains.shape if tables.whitening else (0, 0)
        self._whitener_shape = n_bands, rank, rank
        self._formats, self._trained_rails = tables.formats, tables.limits.rail
        self.rail_uv = float(tables.limits.rail.max()) * UV_PER_COUNT or math.inf
        self._measure, self.learn, self.forget = map(self.function, ("measure", "learn", "forget"))
        self._power = self.member("power", np.int64).data
        self._log_powers = self.member("log_powers")

    def function(self, name: str) -> Any:
        """Return the C function `mbn_<name>`, with the state as its first argument."""
        return partial(self._library[f"mbn_{name}"], ctypes.c_void_p(self._memory.ctypes.data))

    def member(self, name: str, dtype: DTypeLike = np.int32) -> NDArray[Any]:
        """Return a writable flat view of the struct member that native.c exposes as `name`."""
        start, size = (ctypes.c_size_t * 2).in_dll(self._library, f"mbn_at_{name}")
        return self._memory[start : start + size].view(dtype)

    @property
    def levels(self) -> list[int]:
        return self.member("levels")[:-1].tolist()

    @property
    def scores(self) -> list[int]:
        """The last hop's class scores, in nats and Q16."""
        return self.member("class_scores").tolist()

    def step(self) -> tuple[list[float], list[int], Fault | None, int]:
        fault, results = _FAULTS[self._measure()], [*self.unpack_results()]
        return results[: self._n_classes], results[self._n_floats : -3], fault, self._power[0]

    def gate_inputs(self) -> Floats:
        if self._is_v1:
            return self.member("gate_scores")[: self._n_gate_scores] / 2**VALUE_BITS
        return self._log_powers / 2**VALUE_BITS

    def set_rail(self, rail_uv: float) -> None:
        counts = round(rail_uv / UV_PER_COUNT)
        self.member("rails")[self._trained_rails > 0] = min(counts, VALUE_LIMIT)
        self.rail_uv = counts * UV_PER_COUNT or math.inf

    def attenuate(self, bits: int) -> None:
        self.member("attenuation_bits")[0] = bits

    def adaptation(self) -> Adaptation:
        whiteners = self.member("whiteners") / 2**self._formats.whitener_bits
        return Adaptation(
            whiteners.reshape(self._whitener_shape), int(self.member("memory_hops")[0])
        )

    def adopt(self, adaptation: Adaptation) -> None:
        limit = self._formats.whitener_limit
        matrices = np.rint(adaptation.whiteners * 2**self._formats.whitener_bits).clip(
            -limit, limit
        )
        self.member("whiteners")[:] = matrices.ravel()
        self.member("memory_hops")[0] = adaptation.memory_hops


class NativeJudge:
    """A `Judge` that runs the quality tests of `SignalJudge` in C."""

    def __init__(self, model: Model, engine: NativeEngine) -> None:
        self._engine, self._has_levels = engine, model.rules.levels is not None
        self._judge, self.begin_baseline = map(engine.function, ("judge", "forget_levels"))
        self._change, self._suspect = (
            engine.member(n).data for n in ("change_in_bits", "is_suspect")
        )

    def assess(
        self, fault: Fault | None, power: int, decided: bool, has_too_few: bool
    ) -> tuple[Quality, int, bool]:
        quality = self._judge(_FAULTS.index(fault), decided, has_too_few)
        return _QUALITIES[quality], self._change[0], bool(self._suspect[0])

    def state(self) -> tuple[int, UsualLevels | None]:
        member, levels = self._engine.member, None
        if self._has_levels:
            n_hops, bits = (int(member(name)[0]) for name in ("n_level_hops", "attenuation_bits"))
            means = member("usual_levels", np.int64).tolist() if n_hops else ()
            levels = UsualLevels(tuple(means), n_hops, bits)
        return int(member("usual_power")[0]), levels

    def adopt(self, usual_power: int, levels: UsualLevels | None) -> None:
        member = self._engine.member
        member("usual_power")[0] = usual_power
        if levels and self._has_levels:
            member("usual_levels", np.int64)[: len(levels.means)] = levels.means
            member("n_level_hops")[0], member("may_increase", np.bool_)[0] = levels.n_hops, False
            self._engine.attenuate(levels.attenuation_bits)


class NativeTrigger:
    """Runs the trigger of any format version in C. It also serves as its own `holder`.

    Each hop that it is given must be the engine's latest, because C reads the scores from the
    shared struct and not from the `Hop`.
    """

    def __init__(self, model: Model, engine: NativeEngine) -> None:
        self._engine, self._is_v1, self.holder = engine, model.version == 1, self
        self._commands, self._class_or_none = model.card.commands, (*model.card.classes, None)
        self._first_evidence = len(model.card.classes)
        self._first_strength = self._first_evidence + len(self._commands)
        names = "update", "skip", "stand_by", "set_threshold", "take_baseline"
        self._update, self._skip, self._stand_by, self._set_threshold, self._take_baseline = map(
            engine.function, names
        )
        self._baseline_hops_left = engine.member("baseline_hops_left").data
        self._results = engine.unpack_results()

    @property
    def baseline_hops_left(self) -> int:
        return self._baseline_hops_left[0]

    @property
    def has_baseline(self) -> bool:
        return bool(self._engine.member("has_baseline", np.bool_)[0])

    @property
    def held(self) -> str | None:
        return self._class_or_none[self._results[-1]]

    @property
    def strengths(self) -> dict[str, float]:
        return dict(zip(self._commands, self._results[self._first_strength :]))  # noqa: B905

    def progress(self) -> dict[str, float]:
        return dict(zip(self._commands, self._results[self._first_evidence :]))  # noqa: B905

    def take_n_open(self) -> int:
        if self._is_v1:
            return 0
        counter = self._engine.member("n_open", np.uint32)
        n_open, counter[0] = int(counter[0]), 0
        return n_open

    def set_threshold(self, threshold: float) -> None:
        self._set_threshold(threshold_q15(threshold))

    def take_baseline(self, n_hops: int, n_filling: int = 0) -> None:
        self._take_baseline(n_hops, n_filling)

    def rest_levels(self) -> RestLevels | None:
        if self._is_v1:
            return None
        member = self._engine.member
        means, level = (member(name, np.int64).tolist() for name in ("means", "rest_level"))
        return RestLevels(tuple(means), int(member("n_means")[0]), level[0])

    def adopt(self, levels: RestLevels, *, has_baseline: bool) -> None:
        member = self._engine.member
        self.take_baseline(0)
        member("means", np.int64)[:], member("n_means")[0] = levels.means, levels.n_hops
        member("rest_level", np.int64)[0] = levels.level
        member("has_baseline", np.bool_)[0] = has_baseline

    def take(self, hop: Hop) -> str | None:
        if hop.clean:
            self._update(hop.adapting, hop.late)
        else:
            self._skip(hop.outage)
        self._results = self._engine.unpack_results()
        return self._class_or_none[self._results[-2]]

    def stand_by(self, hop: Hop, cued: str | None) -> None:
        may_hold = cued is not None and hop.clean
        self._stand_by(
            self._class_or_none.index(cued) if may_hold else _NO_CLASS, hop.late or hop.suspect
        )
        self._results = self._engine.unpack_results()
