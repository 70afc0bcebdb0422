"""The `float` engine, which runs the model's ONNX graph with one onnxruntime call for each hop.

All inputs and outputs are bound to fixed buffers once, so a hop allocates no array.
"""

import itertools
from math import trunc
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mubeta._base.errors import InputError
from mubeta._base.imports import import_onnxruntime
from mubeta._decoding.day_state import Adaptation
from mubeta._decoding.engine import CERTAIN, TRAINED_ARTIFACT, Fault
from mubeta._model.envelope import pruned
from mubeta._model.file import Model, as_invalid_model_error
from mubeta._model.tables import VALUE_BITS

onnxruntime = import_onnxruntime("The float engine")

_Buffers = dict[str, NDArray[np.float32]]
_MOST_VALUES = 2**22  # in one input (16 MB), so that a damaged file cannot exhaust the memory
# The graph is pruned to these outputs, because each node's overhead exceeds its arithmetic.
_OUTPUTS = (
    *("probabilities", "gate_scores", "log_powers", "band_levels", "channel_faults", "power_fault"),
    *("next_filter_state", "next_taps_state", "next_window_state", "next_whitener"),
)
_TINY = 1e-30  # avoids dividing by zero and log(0)
_NAT = float(2**VALUE_BITS)  # one nat in Q16
_MOST_POWER = 1e6  # in artifact limits; a cap, since `trunc` refuses infinity and NaN


class FloatEngine:
    """An `Engine` that computes in float32."""

    def __init__(self, model: Model) -> None:
        self._session = _open_session(model)
        self._run_options = onnxruntime.RunOptions()  # else each run makes its own
        self._run_options.add_run_config_entry("disable_synchronize_execution_providers", "1")
        with as_invalid_model_error(model.name):
            self._allocate(model)
        try:
            # a trial run; zeros leave the state at zero
            self._run(next(self._next_bindings), self._run_options)
        except Exception as error:  # onnxruntime's errors share no other base
            raise _unusable(model, error) from error
        # The graph outputs |channel mean| − rail, which is −rail for the trial run's zeros.
        self.rail_uv = self._trained_rail_uv = -self._channel_faults[0]
        self._rail_shift_uv, self._gain = 0.0, 1.0
        self.levels: list[int] = []

    def _allocate(self, model: Model) -> None:
        card = model.card
        shapes = {node.name: node.shape for node in self._session.get_inputs()}
        if max(map(np.prod, shapes.values())) > _MOST_VALUES:
            raise ValueError("an input that is far too large")
        inputs = {name: np.zeros(shape, np.float32) for name, shape in shapes.items()}
        self.samples_uv = inputs["samples"].reshape(len(card.channels), 1 + card.hop_samples)
        self._command_rows = [card.classes.index(name) for name in card.commands]

        self._is_v1 = model.version == 1
        gate = "gate" if self._is_v1 else "gate_scores"

        output_shapes = {node.name: node.shape for node in self._session.get_outputs()}
        sizes = {
            "probabilities": len(card.classes),
            gate: len(card.commands) + 1 if self._is_v1 else 2 * len(card.commands),
            **({"band_levels": output_shapes["band_levels"][1]} if model.rules.levels else {}),
            "channel_faults": 3,
            "power_fault": 1,
        }
        outputs = {name: np.zeros((1, size), np.float32) for name, size in sizes.items()}
        views = {name: _flat(output) for name, output in outputs.items()}
        self._probabilities, self._gate = views["probabilities"], views[gate]
        self._channel_faults, self._power_fault = views["channel_faults"], views["power_fault"]
        self._band_levels = views.get("band_levels", ())
        if not self._is_v1:
            outputs["log_powers"] = np.zeros(output_shapes["log_powers"], np.float32)
            # The graph interleaves the paths: each signal's adapted value, then its unadapted one.
            self._log_powers = outputs["log_powers"].reshape(-1, 1 + bool(card.memory_hops)).T[::-1]
        if card.memory_hops:
            self._first_memory_hops, self._most_memory_hops = card.memory_hops
            outputs["next_whitener"] = np.zeros_like(inputs["whitener"])
            self._identity = np.zeros_like(inputs["whitener"])
            self._identity[...] = np.eye(self._identity.shape[-1])
            self._whitener, self._next_whitener, self._memory_hops = map(
                _flat, (inputs["whitener"], outputs["next_whitener"], inputs["memory_hops"])
            )
            self.forget()

        # The state is double-buffered: each run reads one set of buffers and writes the other.
        first = {name: inputs[name] for name in inputs if name.endswith("_state")}
        second = {name: np.zeros_like(state) for name, state in first.items()}
        self._buffers = inputs, outputs, second  # kept alive, as bindings hold only their addresses
        self._bindings = [
            self._bind(inputs | old, outputs | {f"next_{name}": new[name] for name in new})
            for old, new in ((first, second), (second, first))
        ]
        self._next_bindings = itertools.cycle(self._bindings)
        self._run = self._session.run_with_iobinding
        if hasattr(self._session, "_sess") and hasattr(self._bindings[0], "_iobinding"):
            # Bypass the Python wrapper, whose checks for GPUs cost as much as two nodes.
            self._next_bindings = itertools.cycle(
                [binding._iobinding for binding in self._bindings]
            )
            self._run = self._session._sess.run_with_iobinding

    def _bind(self, inputs: _Buffers, outputs: _Buffers) -> Any:
        binding = self._session.io_binding()
        for bind, buffers in ((binding.bind_input, inputs), (binding.bind_output, outputs)):
            for name, buffer in buffers.items():
                bind(name, "cpu", 0, np.float32, buffer.shape, buffer.ctypes.data)
        return binding

    def step(self) -> tuple[list[float], list[int], Fault | None, int]:
        if self._gain == 1:
            self._run(next(self._next_bindings), self._run_options)
        else:  # the gain is a power of two, so dividing restores the buffer exactly
            self.samples_uv *= self._gain
            self._run(next(self._next_bindings), self._run_options)
            self.samples_uv /= self._gain
        total, probabilities, scores, levels = 0.0, [], [], []
        for probability in self._probabilities:
            total += probability
        for probability in self._probabilities:
            probabilities.append(probability / total)  # in float32, the sum is slightly off 1
        if self._is_v1:
            scores = self._drives()
        else:
            for nats in self._gate:
                scores.append(trunc(nats * _NAT))
            for nats in self._band_levels:
                levels.append(trunc(nats * _NAT))
        self.levels, faults, excess = levels, self._channel_faults, self._power_fault[0]
        if faults[0] >= self._rail_shift_uv:
            fault = Fault.RAILED
        elif faults[1] > 0.0:
            fault = Fault.FLAT
        elif faults[2] > 0.0:
            fault = Fault.ARTIFACT
        else:
            fault = None
        power = trunc((excess + 1.0 if excess < _MOST_POWER else _MOST_POWER) * TRAINED_ARTIFACT)
        return probabilities, scores, fault, power

    def _drives(self) -> list[int]:
        """Return each command's drive in Q15, as `TriggerV1` defines it."""
        shares = [self._probabilities[row] for row in self._command_rows]
        scale = CERTAIN * (1 - self._gate[-1]) / (sum(shares) + _TINY)
        return [int(share * scale) for share in shares]

    def gate_inputs(self) -> NDArray[np.floating]:
        if self._is_v1:
            return np.log(np.array(self._gate, np.float64) + _TINY)
        return self._log_powers

    def set_rail(self, rail_uv: float) -> None:
        self.rail_uv, self._rail_shift_uv = rail_uv, rail_uv * self._gain - self._trained_rail_uv

    def attenuate(self, bits: int) -> None:
        self._gain = 2.0**-bits
        self.set_rail(self.rail_uv)

    def learn(self) -> None:
        self._whitener[:] = self._next_whitener
        if self._hops_to_full_memory:
            self._hops_to_full_memory -= 1
            self._memory_hops[0] += 1

    def forget(self) -> None:
        self._whitener[:] = _flat(self._identity)
        self._memory_hops[0] = self._first_memory_hops
        self._hops_to_full_memory = self._most_memory_hops - self._first_memory_hops

    def adaptation(self) -> Adaptation:
        whiteners = np.array(self._whitener, np.float64).reshape(-1, *self._identity.shape[-2:])
        return Adaptation(whiteners, round(self._memory_hops[0]))

    def adopt(self, adaptation: Adaptation) -> None:
        self._whitener[:] = _flat(adaptation.whiteners.astype(np.float32))
        self._memory_hops[0] = adaptation.memory_hops
        self._hops_to_full_memory = self._most_memory_hops - adaptation.memory_hops


def _flat(array: NDArray[np.float32]) -> Any:
    """Return a flat memoryview, which reads and copies a few values far faster than NumPy does."""
    return array.reshape(-1).data


def _open_session(model: Model) -> Any:
    options = onnxruntime.SessionOptions()
    # A hop is too little work to divide among threads, and idle worker threads would busy-wait.
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.enable_cpu_mem_arena = options.enable_mem_reuse = False  # these help only large tensors
    options.log_severity_level = 4
    try:
        content = model.content if model.version == 1 else pruned(model.content, _OUTPUTS)
        return onnxruntime.InferenceSession(content, options, ["CPUExecutionProvider"])
    except Exception as error:
        raise _unusable(model, error) from error


def _unusable(model: Model, error: Exception) -> InputError:
    return InputError(
        f"onnxruntime cannot run {model.name}: {error}. Upgrade onnxruntime, or train again."
    )
