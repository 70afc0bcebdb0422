"""The `fixed` engine, which processes a hop with integer arithmetic in NumPy.

The stages are: counts, first differences ("steps"), spatial filters, biquads, any FIR taps or
whitening, energy over the window, logarithm, and layers. The C runtime matches them bit for bit.
firmware_notes/number_formats.md gives each stage's number format and headroom.
"""

import math
from functools import reduce
from operator import add

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mubeta._base.arrays import Floats, Ints
from mubeta._base.headsets import UV_PER_COUNT
from mubeta._decoding.day_state import Adaptation
from mubeta._decoding.engine import CERTAIN, TRAINED_ARTIFACT, Fault
from mubeta._decoding.fixed_point import Biquads, apply_layer, log, saturate, softmax_weights
from mubeta._model.file import Model
from mubeta._model.tables import ARTIFACT_ENERGY, VALUE_BITS, VALUE_LIMIT, Formats, Whitening

# The number formats of the whitener's update. They keep precision while every product fits 63 bits.
# `c_code.bounds` checks the update's worst case for each model.
ERROR_BITS = 20  # fraction bits of E, the whitened covariance minus the identity
RECIPROCAL_BITS = 60  # a division by d is done as a multiplication by 2^60 // d
PRODUCT_SHIFT = 12  # bits dropped from a sum of products before that multiplication
RATE_BITS = 22  # fraction bits of the learning rate 1 / 4n


class FixedEngine:
    """Runs a model's integer tables.

    Attributes
    ----------
    scores : list of int
        The last hop's class scores, in nats and Q16.
    """

    def __init__(self, model: Model) -> None:
        card, tables = model.card, model.tables()
        self.samples_uv = np.zeros((len(card.channels), 1 + card.hop_samples))
        self.scores: list[int] = []
        self._tables, self._formats, self._is_v1 = tables, tables.formats, model.version == 1
        bits = tables.formats.coefficient_bits
        self._command_rows = [card.classes.index(name) for name in card.commands]
        self._ones = np.ones(card.hop_samples, np.int64)  # a dot product is faster than `sum`
        self._set_rails(tables.limits.rail)
        self.levels: list[int] = []
        self._to_levels = tables.levels if model.rules.levels else None
        self._attenuation_bits = 0
        self._biquads = Biquads(tables.sections[tables.row_bands], card.hop_samples, bits)
        self._taps = None if tables.taps is None else _Taps(tables.taps, card.hop_samples, bits)
        self._whitener = None
        if tables.whitening and card.memory_hops:
            self._whitener = Whitener(tables.whitening, card.memory_hops, tables.formats)
        self._n_signals = len(tables.log_offsets)
        self._log_offsets = np.tile(tables.log_offsets, 2 if self._whitener else 1)
        self._hop_energies = np.zeros((card.window_hops, len(self._log_offsets)), np.int64)
        # starting at 1 avoids log(0)
        self._window_energies = np.ones(len(self._log_offsets), np.int64)
        self._oldest_hop = 0
        self._log_powers = np.zeros_like(self._log_offsets)
        self._gate_scores = [0] * len(tables.gate.bias)

    def step(self) -> tuple[list[float], list[int], Fault | None, int]:
        tables, formats = self._tables, self._formats
        counts = np.rint(self.samples_uv / UV_PER_COUNT)
        counts = np.maximum(np.minimum(counts, VALUE_LIMIT), -VALUE_LIMIT - 1).astype(np.int64)
        steps = counts[:, 1:] - counts[:, :-1]
        if self._attenuation_bits:
            steps >>= self._attenuation_bits
        steps = saturate(steps, formats.step_limit)
        signals = self._biquads.filter(tables.spatial @ steps >> formats.spatial_shift)
        if self._taps:
            signals = self._taps.filter(signals)
        if self._whitener:
            signals = self._whitener.signals(signals)
        signals = signals >> tables.power_shift
        energies = np.vecdot(signals, signals)
        self._log_powers = log(self._slide_window(energies)) + self._log_offsets

        values = adapted = self._log_powers[: self._n_signals]
        for layer in tables.layers:
            values = apply_layer(layer, values, formats)
        self.scores = values.tolist()
        unadapted = self._log_powers[-self._n_signals :]
        gate = apply_layer(tables.gate, unadapted, formats).tolist()
        if self._to_levels:
            self.levels = apply_layer(self._to_levels, unadapted, formats).tolist()
        if self._is_v1:
            self._gate_scores, gate = gate, self._drives(gate)
        elif tables.adapted_gate:
            gate += apply_layer(tables.adapted_gate, adapted, formats).tolist()
        else:
            gate += [0] * len(gate)
        fault, power = self._fault(counts[:, 1:], steps), self._power(energies[-self._n_signals :])
        return _probabilities(self.scores), gate, fault, power

    def gate_inputs(self) -> Floats:
        if self._is_v1:
            return np.array(self._gate_scores) / 2**VALUE_BITS
        return np.roll(self._log_powers, self._n_signals) / 2**VALUE_BITS

    def set_rail(self, rail_uv: float) -> None:
        self._set_rails(round(rail_uv / UV_PER_COUNT))

    def _set_rails(self, counts: Ints | int) -> None:
        """Store each channel's rail as a sum over a hop. Unused channels get an unreachable one."""
        used = self._tables.limits.rail > 0
        self._rail_sums = np.where(used, counts, np.int64(2**32)) * len(self._ones)
        self.rail_uv = float(np.max(counts)) * UV_PER_COUNT or math.inf

    def attenuate(self, bits: int) -> None:
        self._attenuation_bits = bits

    def learn(self) -> None:
        if self._whitener:
            self._whitener.learn()

    def forget(self) -> None:
        if self._whitener:
            self._whitener.forget()

    def adaptation(self) -> Adaptation:
        assert self._whitener is not None
        return self._whitener.adaptation()

    def adopt(self, adaptation: Adaptation) -> None:
        assert self._whitener is not None
        self._whitener.adopt(adaptation)

    def _slide_window(self, energies: Ints) -> Ints:
        """Put a hop's energies into the ring buffer, and return their sums over the window."""
        self._window_energies += energies - self._hop_energies[self._oldest_hop]
        self._hop_energies[self._oldest_hop] = energies
        self._oldest_hop = (self._oldest_hop + 1) % len(self._hop_energies)
        return self._window_energies

    def _drives(self, gate_scores: list[int]) -> list[int]:
        """Return each command's drive in Q15, for format version 1. `TriggerV1` defines it."""
        shares = softmax_weights([self.scores[row] for row in self._command_rows])
        gate = softmax_weights(gate_scores)
        activity, total = CERTAIN * sum(gate[:-1]) // sum(gate), sum(shares)
        return [activity * share // total for share in shares]

    def _fault(self, counts: Ints, steps: Ints) -> Fault | None:
        limits = self._tables.limits
        if np.count_nonzero(abs(counts @ self._ones) >= self._rail_sums):
            return Fault.RAILED
        if np.count_nonzero(abs(steps) @ self._ones < limits.flat):
            return Fault.FLAT
        swings = abs(steps @ limits.swing_weights) >> self._formats.swing_bits
        return Fault.ARTIFACT if np.count_nonzero(swings > limits.swing) else None

    def _power(self, energies: Ints) -> int:
        """Return the hop's power, scaled so that the trained limit is `TRAINED_ARTIFACT`."""
        limits = self._tables.limits
        parts = np.minimum(energies >> limits.energy_shifts, self._formats.energy_cap)
        return int(parts @ limits.energy_weights) // (ARTIFACT_ENERGY // TRAINED_ARTIFACT)


class _Taps:
    """FIR filters. Each output signal is the sum of several consecutive rows, each filtered."""

    def __init__(self, taps: Ints, hop_samples: int, bits: int) -> None:
        self._bits = bits
        n_signals, rows_per_signal, n_taps = taps.shape
        self._oldest_first = np.ascontiguousarray(taps[:, :, None, ::-1])
        self._history = np.zeros((n_signals, rows_per_signal, n_taps - 1 + hop_samples), np.int64)
        self._spans = sliding_window_view(self._history, n_taps, axis=2)

    def filter(self, rows: Ints) -> Ints:
        hop_samples = rows.shape[1]
        self._history[..., :-hop_samples] = self._history[..., hop_samples:]
        self._history[..., -hop_samples:] = rows.reshape(len(self._history), -1, hop_samples)
        return np.vecdot(self._oldest_first, self._spans).sum(axis=1) >> self._bits


def _probabilities(scores: list[int]) -> list[float]:
    """Return the softmax of Q16 scores. The triggers use the integer scores, not these floats."""
    best = max(scores)
    weights = [math.exp((score - best) / 2**VALUE_BITS) for score in scores]
    total = reduce(add, weights)  # in C's order; `sum` rounds differently from Python 3.12 on
    return [weight / total for weight in weights]


class Whitener:
    """Adaptive re-centring: a matrix P for each band, which keeps the band's signals white.

    After each clean hop, P ← P − (E·P + P·E) / 4n. E is the covariance of the hop's whitened
    signals minus the identity, and n is the memory in hops, which grows by one a hop up to a limit.
    """

    def __init__(
        self, whitening: Whitening, memory_hops: tuple[int, int], formats: Formats
    ) -> None:
        self._formats = formats
        self._gains, self._filters = whitening.gains[..., None], whitening.filters
        self._first_memory_hops, self._most_memory_hops = memory_hops
        self._identity = np.eye(whitening.gains.shape[1], dtype=np.int64)
        self.forget()

    def forget(self) -> None:
        self._matrices = np.tile(
            self._identity << self._formats.whitener_bits, (len(self._gains), 1, 1)
        )
        self._memory_hops = self._first_memory_hops

    def adaptation(self) -> Adaptation:
        return Adaptation(self._matrices / 2**self._formats.whitener_bits, self._memory_hops)

    def adopt(self, adaptation: Adaptation) -> None:
        matrices = np.rint(adaptation.whiteners * 2**self._formats.whitener_bits).astype(np.int64)
        self._matrices = saturate(matrices, self._formats.whitener_limit)
        self._memory_hops = adaptation.memory_hops

    def signals(self, rows: Ints) -> Ints:
        """Map filtered rows (n_rows, n) to the adapted signals, followed by the unadapted."""
        formats = self._formats
        by_band = rows.reshape(*self._gains.shape[:2], -1)
        unwhitened = saturate(by_band * self._gains >> formats.gain_bits, formats.white_limit)
        self._white = saturate(
            self._matrices @ unwhitened >> formats.whitener_bits, formats.white_limit
        )
        mixed = self._filters @ np.array([self._white, unwhitened]) >> formats.white_bits
        return mixed.reshape(-1, rows.shape[1])

    def learn(self) -> None:
        """Update P from the last hop, which is scaled down first if its power is an outlier."""
        formats = self._formats
        _, rank, hop_samples = self._white.shape
        products = self._white @ self._white.mT
        outlying = products.trace(axis1=1, axis2=2) // (formats.outlier_power * rank)
        reciprocals = (1 << RECIPROCAL_BITS) // np.maximum(
            outlying, hop_samples << 2 * formats.white_bits
        )
        scaled = (products >> PRODUCT_SHIFT) * reciprocals[:, None, None]
        covariances = scaled >> (RECIPROCAL_BITS - PRODUCT_SHIFT - ERROR_BITS)
        gradient = (covariances - (self._identity << ERROR_BITS)) @ self._matrices >> ERROR_BITS
        rate = (1 << RATE_BITS) // (4 * self._memory_hops)
        change = (gradient + gradient.mT) * rate >> RATE_BITS
        self._matrices = saturate(self._matrices - change, formats.whitener_limit)
        self._memory_hops = min(self._memory_hops + 1, self._most_memory_hops)
