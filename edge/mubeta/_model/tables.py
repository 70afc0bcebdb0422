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
ARTIFACT_ENERGY = 2**32  # the weighted energy at which a hop is an artifact: see Limits
_MOST_BITS = 40  # the most fractional bits that a layer's weights are given


@dataclass(frozen=True)
class Formats:
    """The fixed-point scales and the limits that a model's tables were made for.

    A field that ends in `_bits` is a number of fractional bits. Files of format version 1 do not
    store these fields and get the defaults, so do not change the defaults: change FORMATS instead.
    """

    # The largest difference between consecutive samples, in counts: 11.7 mV, far above any EEG.
    step_limit: int = 2**19 - 1
    spatial_shift: int = 19  # scales differences times spatial weights to within ±2^30
    coefficient_bits: int = 30  # of spatial weights, biquads and taps
    swing_bits: int = 14  # of the weights that measure a swing
    gain_bits: int = 22  # of the gains before whitening
    white_bits: int = 14  # of whitened signals, and of the filters that mix them
    white_limit: int = 2**21  # 128 standard deviations
    whitener_bits: int = 24
    whitener_limit: int = 32 << 24  # bounds the whitener's entries in directions with no signal
    outlier_power: int = 2  # adaptation limits a hop's power to this multiple of the mean
    point_limit: int = 2**26  # of a radial basis's inputs and centres
    margin_limit: int = 4 << VALUE_BITS  # of a voter's margin
    margin_shift: int = 4
    energy_cap: int = 2**24  # of one signal's part in the test for artifacts


FORMATS = Formats()  # of new models
# The largest value of each field for which the engines are known not to overflow.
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


def _count_groups(n_inputs: int, group_size: int) -> int:
    """Return how many equal groups the inputs form, or raise ValueError if some are left over."""
    if group_size < 1 or n_inputs % group_size:
        raise ValueError(f"{n_inputs} values in runs of {group_size}")
    return n_inputs // group_size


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
    """x − ln Σ exp x (the log-softmax), within each group of `group_size` consecutive inputs."""

    group_size: int

    def n_outputs(self, n_inputs: int) -> int:
        return _count_groups(n_inputs, self.group_size) * self.group_size


@dataclass(frozen=True)
class Square:
    """x², for each input."""

    def n_outputs(self, n_inputs: int) -> int:
        return n_inputs


@dataclass(frozen=True, eq=False)
class Curves:
    """For each output, a sum of one piecewise linear function of each input.

    `heights` (n_outputs, n_inputs, n_knots) holds the functions' values at x = 0, 1, 2 and so on.
    """

    heights: Ints

    def n_outputs(self, n_inputs: int) -> int:
        n_outputs, _, n_knots = _expect(self.heights, None, n_inputs, None)
        _expect_range(n_knots, 2, 2**14)
        return n_outputs


@dataclass(frozen=True, eq=False)
class RadialBasis:
    """For each kernel machine, Σ `weights` · exp(−|x − `centres`|²) >> `shift`.

    `centres` is shaped (n_machines, n_centres, inputs_per_machine), and `weights` (n_machines,
    n_centres, outputs_per_machine).
    """

    centres: Ints
    weights: Ints
    shift: int

    def n_outputs(self, n_inputs: int) -> int:
        n_machines, n_centres, per_machine = _expect(self.centres, None, None, None)
        _expect(self.centres, _count_groups(n_inputs, per_machine), None, None)
        _expect_range(self.shift, 0, 62)
        return n_machines * _expect(self.weights, n_machines, n_centres, None)[2]


@dataclass(frozen=True)
class Vote:
    """Votes for each class, plus a sixteenth of its voters' largest margin."""

    n_classes: int

    def n_outputs(self, n_inputs: int) -> int:
        _count_groups(n_inputs, self.n_classes)
        return self.n_classes


Layer: TypeAlias = Affine | LogRatio | Square | Curves | RadialBasis | Vote


@dataclass(frozen=True, eq=False)
class Whitening:
    """The tables of the adaptive stage, which keeps each band's rows white.

    Attributes
    ----------
    gains : ndarray, shape (n_bands, rank)
        They scale each row to Q14, so that its variance in training was 1.
    filters : ndarray, shape (n_bands, signals_per_band, rank)
        The spatial filters that are applied to the whitened rows: unit vectors in Q14.
    """

    gains: Ints
    filters: Ints


@dataclass(frozen=True, eq=False)
class Limits:
    """The limits beyond which a hop counts as faulty.

    Attributes
    ----------
    rail, flat, swing : ndarray, shape (n_channels,)
        In converter counts. `rail` limits the hop's absolute mean, and 0 switches that test off.
        `flat` is the least sum of the absolute differences between consecutive samples. `swing`
        limits the sum of those differences weighted by `swing_weights`.
    swing_weights : ndarray, shape (hop_samples,)
        A smooth window, so that mains does not count as a swing.
    energy_shifts, energy_weights : ndarray, shape (n_signals,)
        A hop is an artifact if Σ weight · min(energy >> shift, energy_cap), summed over the
        signals, reaches ARTIFACT_ENERGY.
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
        The index of each row's band. A row is the output of one spatial filter in one band.
    taps : ndarray, shape (n_signals, rows_per_signal, n_taps), or None
    power_shift : int
        A signal is shifted right by this many bits before it is squared.
    log_offsets : ndarray, shape (n_signals,)
        Added to the log of a window's integer energy, they give the log of its mean square in µV².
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
        """Build tables whose shapes and ranges are consistent with each other and with the card.

        Invalid content raises ValueError, TypeError, LookupError or AttributeError.
        """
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
            n_signals = _count_groups(n_rows, _expect(self.taps, None, None, None)[1])
            _expect(self.taps, n_signals, None, None)
        if (self.whitening is None) != (card.memory_hops is None):
            raise ValueError("adaptation that is only half there")
        if self.whitening is not None:
            rank = _expect(self.whitening.gains, n_bands, _count_groups(n_signals, n_bands))[1]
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
    """The model can run in floats only. The message is the reason, as a clause in lower case."""


def rounded(values: Floats, bits: int = 0, limit: int = VALUE_LIMIT) -> Ints:
    """Convert to fixed point with `bits` fractional bits, or raise NoIntegerFormError."""
    scaled = np.rint(np.asarray(values) * 2.0**bits)
    if not np.all(abs(scaled) <= limit):
        raise NoIntegerFormError("its numbers span too wide a range for 32-bit integers")
    return scaled.astype(np.int64)


def bits_for(weights: Floats) -> int:
    """Return the most fractional bits with which Σ |weights| along axis 1 stays within 2^30.

    A sum of products of such weights with 32-bit inputs then cannot overflow 64 bits.
    """
    largest_sum = abs(weights).sum(axis=1).max()
    return max(0, min(_MOST_BITS, 30 - math.frexp(largest_sum)[1]))


def integer_affine(weights: Floats, bias: Floats) -> Affine:
    bits = bits_for(weights)
    return Affine(rounded(weights, bits), rounded(bias, VALUE_BITS), bits)
