"""The integer tables that the fixed engine and the C decoder run.

Every entry fits 32 bits. firmware_notes/number_formats.md has each stage's format and headroom.
"""

import math
from dataclasses import dataclass, fields
from typing import Any, Self, TypeAlias, get_args

import numpy as np

from mubeta._base.arrays import Floats, Ints
from mubeta._model.card import ModelCard

VALUE_BITS = 16  # of log powers, and of all values between layers
VALUE_LIMIT = 2**31 - 1
ARTIFACT_ENERGY = 2**32


_MOST_BITS = 40


@dataclass(frozen=True)
class Formats:
    """The scales and limits that a model's tables were made for.

    The defaults are those of format version 1, which does not store them: keep them, and change
    FORMATS instead.
    """

    step_limit: int = 2**19 - 1  # counts from one sample to the next: 11.7 mV, beyond any brain
    spatial_shift: int = 19  # takes steps times spatial weights to rows within ±2^30
    coefficient_bits: int = 30  # of spatial weights, biquads and taps
    swing_bits: int = 14  # of the weights that measure a swing
    gain_bits: int = 22  # of the gains before whitening
    white_bits: int = 14  # of whitened signals, and of the filters that mix them
    white_limit: int = 2**21  # 128 standard deviations
    whitener_bits: int = 24
    whitener_limit: int = 32 << 24  # ends its growth where a direction has no signal
    outlier_power: int = 2  # adaptation scales a stronger hop down to this many times the mean
    point_limit: int = 2**26  # of a radial basis's inputs and centres
    margin_limit: int = 4 << VALUE_BITS  # of a voter's margin
    margin_shift: int = 4
    energy_cap: int = 2**24  # of one signal's part in the test for artifacts


FORMATS = Formats()  # of new models
# The most that the engines are known not to overflow on.
_WIDEST_FORMATS = Formats(
    step_limit=2**24,
    spatial_shift=62,
    swing_bits=30,
    gain_bits=62,
    outlier_power=4,
    margin_shift=30,
)


def _expect(table: Ints, *shape: int | None) -> tuple[int, ...]:
    """Return a table's shape if it is as given, where None stands for any size."""
    fits = table.ndim == len(shape) and all(
        wanted in (None, size) for wanted, size in zip(shape, table.shape, strict=True)
    )
    if not fits or not table.size:
        raise ValueError(f"a table shaped {table.shape} where {shape} belongs")
    return table.shape


def _expect_range(values: Ints | int, least: int, most: int) -> None:
    if np.min(values) < least or np.max(values) > most:
        raise ValueError(f"a value outside {least} to {most}")


def _runs(n_inputs: int, run_length: int) -> int:
    if run_length < 1 or n_inputs % run_length:
        raise ValueError(f"{n_inputs} values in runs of {run_length}")
    return n_inputs // run_length


@dataclass(frozen=True, eq=False)
class Affine:
    """(`weights` (n_outputs, n_inputs) · x >> `shift`) + `bias` (n_outputs,)."""

    weights: Ints
    bias: Ints
    shift: int

    def n_outputs(self, n_inputs: int) -> int:
        _expect_range(self.shift, 0, 62)
        return _expect(self.bias, _expect(self.weights, None, n_inputs)[0])[0]


@dataclass(frozen=True)
class LogRatio:
    """x − ln Σ exp x, over each run of `group_size`."""

    group_size: int

    def n_outputs(self, n_inputs: int) -> int:
        return _runs(n_inputs, self.group_size) * self.group_size


@dataclass(frozen=True)
class Square:
    def n_outputs(self, n_inputs: int) -> int:
        return n_inputs


@dataclass(frozen=True, eq=False)
class Curves:
    """Sums of curves through `heights` (n_outputs, n_inputs, n_knots), at x = 0, 1, 2…"""

    heights: Ints

    def n_outputs(self, n_inputs: int) -> int:
        n_outputs, _, n_knots = _expect(self.heights, None, n_inputs, None)
        _expect_range(n_knots, 2, 2**14)
        return n_outputs


@dataclass(frozen=True, eq=False)
class RadialBasis:
    """Σ `weights` · exp(−|x − `centres`|²) >> `shift`; both are (n_machines, n_centres, ·)."""

    centres: Ints
    weights: Ints
    shift: int

    def n_outputs(self, n_inputs: int) -> int:
        n_machines, n_centres, per_machine = _expect(self.centres, None, None, None)
        _expect(self.centres, _runs(n_inputs, per_machine), None, None)
        _expect_range(self.shift, 0, 62)
        return n_machines * _expect(self.weights, n_machines, n_centres, None)[2]


@dataclass(frozen=True)
class Vote:
    """Votes for each class, plus a sixteenth of its voters' largest margin."""

    n_classes: int

    def n_outputs(self, n_inputs: int) -> int:
        _runs(n_inputs, self.n_classes)
        return self.n_classes


Layer: TypeAlias = Affine | LogRatio | Square | Curves | RadialBasis | Vote


@dataclass(frozen=True, eq=False)
class Whitening:
    """The adaptive stage.

    Attributes
    ----------
    gains : ndarray, shape (n_bands, rank)
        Take each row to Q14, with a variance of 1 in training.
    filters : ndarray, shape (n_bands, signals_per_band, rank)
        Unit vectors in Q14.
    """

    gains: Ints
    filters: Ints


@dataclass(frozen=True, eq=False)
class Limits:
    """What makes a hop faulty.

    Attributes
    ----------
    rail, flat, swing : ndarray, shape (n_channels,)
        In counts: for the mean sample, the summed size of the steps, and their weighted sum.
        A rail of 0 is never reached.
    swing_weights : ndarray, shape (hop_samples,)
        A smooth window, so that mains does not count as a swing.
    energy_shifts, energy_weights : ndarray, shape (n_signals,)
        Σ weight · min(a signal's energy >> shift, energy_cap) reaches ARTIFACT_ENERGY in one.
    """

    rail: Ints
    flat: Ints
    swing: Ints
    swing_weights: Ints
    energy_shifts: Ints
    energy_weights: Ints


@dataclass(frozen=True, eq=False)
class Tables:
    """A whole model in integers.

    Attributes
    ----------
    spatial : ndarray, shape (n_rows, n_channels)
    sections : ndarray, shape (n_bands, n_sections, 5)
        b0, b1, b2, −a1, −a2, as CMSIS-DSP orders them.
    row_bands : ndarray, shape (n_rows,)
    taps : ndarray, shape (n_signals, rows_per_signal, n_taps), or None
    power_shift : int
        Applied to a signal before it is squared.
    log_offsets : ndarray, shape (n_signals,)
        Take the log of a window's energy to the log of its mean square in µV².
    gate : Affine
        From unadapted log powers to a score for each command. In format version 1, one for rest
        follows.
    adapted_gate : Affine or None
        The same from adapted log powers, if there are any. Format version 1 has none.
    formats : Formats
    levels : Affine or None
        From unadapted log powers to each band's level. Format versions 1 and 2 have none.
    """

    spatial: Ints
    sections: Ints
    row_bands: Ints
    taps: Ints | None
    whitening: Whitening | None
    power_shift: int
    log_offsets: Ints
    layers: tuple[Layer, ...]
    gate: Affine
    limits: Limits
    adapted_gate: Affine | None = None
    formats: Formats = Formats()
    levels: Affine | None = None

    @property
    def gates(self) -> tuple[Affine, ...]:
        return (self.gate, self.adapted_gate) if self.adapted_gate else (self.gate,)

    @property
    def all_layers(self) -> tuple[Layer, ...]:
        return (*self.layers, *self.gates, *filter(None, [self.levels]))

    def to_json(self) -> Any:
        return _to_json(self)

    @classmethod
    def from_json(cls, content: Any, card: ModelCard, version: int) -> Self:
        """Build tables that fit together, or raise ValueError, TypeError or the like."""
        tables = _from_json(content)
        if not isinstance(tables, cls):
            raise TypeError("no tables")
        tables._check(card, version)
        return tables

    def _check(self, card: ModelCard, version: int) -> None:
        for name, most in vars(_WIDEST_FORMATS).items():
            _expect_range(getattr(self.formats, name), 1, most)
        n_rows, n_channels = _expect(self.spatial, None, len(card.channels))
        n_bands = _expect(self.sections, None, None, 5)[0]
        _expect(self.row_bands, n_rows)
        _expect_range(self.row_bands, 0, n_bands - 1)
        _expect_range(self.power_shift, 0, 30)
        n_signals = n_rows
        if self.taps is not None:
            n_signals = _runs(n_rows, _expect(self.taps, None, None, None)[1])
            _expect(self.taps, n_signals, None, None)
        if (self.whitening is None) != (card.memory_hops is None):
            raise ValueError("adaptation that is only half there")
        if self.whitening is not None:
            rank = _expect(self.whitening.gains, n_bands, _runs(n_signals, n_bands))[1]
            n_signals = n_bands * _expect(self.whitening.filters, n_bands, None, rank)[1]
        limits = self.limits
        for table in (limits.rail, limits.flat, limits.swing):
            _expect(table, n_channels)
        for table in (self.log_offsets, limits.energy_shifts, limits.energy_weights):
            _expect(table, n_signals)
        _expect(limits.swing_weights, card.hop_samples)
        _expect_range(limits.energy_shifts, 0, 62)
        width = n_signals
        for layer in self.layers:
            width = layer.n_outputs(width)
        if self.levels:
            self.levels.n_outputs(n_signals)
        n_gates = 2 if self.whitening and version > 1 else 1
        gate_widths = [gate.n_outputs(n_signals) for gate in self.gates]
        n_scores = len(card.commands) + (version == 1)
        if width != len(card.classes) or gate_widths != [n_scores] * n_gates:
            raise ValueError("scores that do not match the classes")


_KINDS = {kind.__name__: kind for kind in (*get_args(Layer), Whitening, Limits, Formats, Tables)}


def _to_json(value: Any) -> Any:
    if type(value) in _KINDS.values():
        parts = {name: _to_json(part) for name, part in vars(value).items()}
        return {"kind": type(value).__name__} | parts
    if isinstance(value, tuple):
        return [_to_json(layer) for layer in value]
    return value.tolist() if isinstance(value, np.ndarray) else value


def _from_json(value: Any, declared: Any = None) -> Any:
    if value is None:
        return None
    if isinstance(value, dict):
        kind = _KINDS[value["kind"]]
        stored = (field for field in fields(kind) if field.name in value)
        return kind(**{field.name: _from_json(value[field.name], field.type) for field in stored})
    if declared == tuple[Layer, ...]:
        return tuple(_from_json(layer) for layer in value)
    table = np.array(value)
    if table.dtype != np.int64 or (table.ndim == 0) != (declared is int):
        raise TypeError("a table that is not of integers")
    _expect_range(table, -VALUE_LIMIT - 1, VALUE_LIMIT)
    return table if table.ndim else int(table)


class NoIntegerFormError(ArithmeticError):
    """The model can run in floats only. The message completes a sentence that says so."""


def rounded(values: Floats, bits: int = 0, limit: int = VALUE_LIMIT) -> Ints:
    scaled = np.rint(np.asarray(values) * 2.0**bits)
    if not np.all(abs(scaled) <= limit):
        raise NoIntegerFormError("its numbers span too wide a range for 32-bit integers")
    return scaled.astype(np.int64)


def bits_for(weights: Floats) -> int:
    """Keep the summed sizes along axis 1 within 2^30, so that no 32-bit input overflows."""
    largest_sum = abs(weights).sum(axis=1).max()
    return max(0, min(_MOST_BITS, 30 - math.frexp(largest_sum)[1]))


def integer_affine(weights: Floats, bias: Floats) -> Affine:
    bits = bits_for(weights)
    return Affine(rounded(weights, bits), rounded(bias, VALUE_BITS), bits)
