"""Computes a model's array sizes in C, and proves that no input can overflow its integers.

The trainer scales a model so that nothing overflows. This module checks that result from the
rounded tables, because signed overflow is undefined behaviour in C. A linear stage's output is at
most the L1 norm of its weights, or of its impulse response, times its largest input. Stages that
are not checked here either saturate, or are bounded by their number format alone.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from mubeta._base.arrays import Floats, Ints
from mubeta._base.errors import InputError
from mubeta._decoding import fixed_engine, fixed_point
from mubeta._model.card import ModelCard
from mubeta._model.file import Model
from mubeta._model.tables import VALUE_BITS, Affine, Formats, RadialBasis, Tables

WINDOW_ENERGY = "window energy"
_MARGIN = 1 + 1e-6  # covers the floating-point rounding in these bounds themselves
_TIME_CONSTANTS = 32  # an impulse response is cut off here, where it has decayed by e^−32
_LONGEST_RESPONSE = 2**20  # in samples; a filter that rings longer counts as unstable
_ANY_VALUE = 2.0**31  # the largest magnitude of a 32-bit value


@dataclass(frozen=True)
class Bound:
    """A stage's values stay below `largest`, and must fit `bits` bits besides the sign."""

    stage: str
    largest: float
    bits: int

    @property
    def holds(self) -> bool:
        return self.largest < 2**self.bits


def find_bounds(card: ModelCard, tables: Tables) -> dict[str, Bound]:
    """Return the worst case of each kind of stage, in the order of the signal chain."""
    worst: dict[str, Bound] = {}
    for stage, sizes, bits in _stages(card, tables):
        largest = float(np.max(sizes)) * _MARGIN + 1
        if stage not in worst or largest > worst[stage].largest:
            worst[stage] = Bound(stage, largest, bits)
    return worst


def _stages(card: ModelCard, tables: Tables) -> Iterator[tuple[str, Floats | float, int]]:
    """Yield each stage's name, its largest magnitudes, and the bits that they must fit."""
    formats = tables.formats
    projected = _l1_norms(tables.spatial) * formats.step_limit / 2**formats.spatial_shift + 1
    yield "spatially filtered steps", projected, 31

    signals = np.zeros_like(projected)
    for band, cascade in enumerate(tables.sections):
        rows = tables.row_bands == band
        inputs = projected[rows]
        for section, (gain, rounding) in zip(abs(cascade), _gains(cascade, formats), strict=True):
            outputs = gain * projected[rows] + rounding
            yield "biquad outputs", outputs.max(initial=0), 31
            sums = section[:3].sum() * inputs + section[3:].sum() * outputs
            yield "biquad sums", sums.max(initial=0), 63
            inputs = outputs
        signals[rows] = inputs

    if tables.taps is not None:
        sums = (_l1_norms(tables.taps) * signals.reshape(tables.taps.shape[:2])).sum(axis=1)
        signals = sums / 2**formats.coefficient_bits + 1
        yield "tap outputs", signals, 31
    if tables.whitening and card.memory_hops:
        filters = tables.whitening.filters
        signals = _l1_norms(filters) * formats.white_limit / 2**formats.white_bits + 1
        yield "whitened signals", signals, 31
        yield (
            "whitener update",
            _whitener_update(filters.shape[2], card.memory_hops[0], formats),
            63,
        )

    window_samples = card.window_hops * card.hop_samples
    yield WINDOW_ENERGY, window_samples * (signals / 2**tables.power_shift + 1) ** 2, 63
    yield "log powers", abs(tables.log_offsets) + np.log(2.0**63) * 2**VALUE_BITS, 31
    for layer in tables.all_layers:
        if isinstance(layer, Affine):
            yield "affine sums", (_l1_norms(layer.weights) + 1) * _ANY_VALUE, 63
        elif isinstance(layer, RadialBasis):
            offsets = abs(layer.centres).astype(np.float64) + formats.point_limit
            yield "radial distances", (offsets**2).sum(axis=2), 63
            yield "radial offsets", offsets, 31
            yield "radial sums", _l1_norms(layer.weights.mT) * 2**fixed_point.EXP_BITS, 63
    yield "swings", _l1_norms(tables.limits.swing_weights) * formats.step_limit, 63
    yield "artifact power", _l1_norms(tables.limits.energy_weights) * formats.energy_cap, 63


def _l1_norms(weights: Ints) -> Floats:
    """Return the L1 norm along the last axis."""
    return abs(weights).sum(axis=-1, dtype=np.float64)


def _gains(cascade: Ints, formats: Formats) -> Iterator[tuple[float, float]]:
    """Yield for each section its worst-case gain from the input, and its worst rounding error.

    The gain is the L1 norm of the impulse response from the input to the section's output. Each
    section's rounding adds an error below 1, so the total error is at most the sum of the L1 norms
    of the responses from each point of rounding.
    """
    sections = cascade / 2**formats.coefficient_bits
    denominators = np.column_stack([np.ones(len(sections)), -sections[:, 3:]])
    radius = max(abs(np.roots(denominator)).max() for denominator in denominators)
    if radius >= 1 - _TIME_CONSTANTS / _LONGEST_RESPONSE:
        yield from [(2.0**64, 2.0**64)] * len(sections)  # unstable, or nearly so
        return
    length = 2 ** int(_TIME_CONSTANTS * len(sections) / (1 - radius)).bit_length()
    spectra = np.ones((1, length // 2 + 1), complex)
    for section, denominator in zip(sections, denominators, strict=True):
        entering = np.vstack([spectra * np.fft.rfft(section[:3], length), np.ones_like(spectra[0])])
        spectra = entering / np.fft.rfft(denominator, length)
        sizes = abs(np.fft.irfft(spectra)).sum(axis=1)
        yield sizes[0], sizes[1:].sum()


def _whitener_update(rank: int, least_memory_hops: int, formats: Formats) -> float:
    """Return a bound on E·P and on (E·P + P·E) · rate, as `fixed_engine.Whitener` computes them.

    A hop's covariance has a trace of at most `outlier_power` · rank. The L1 norm of a row of a
    covariance matrix is at most (1 + √rank) / 2 times its trace. Adding 2 covers the rounding and
    the identity that is subtracted.
    """
    error_row = formats.outlier_power * rank * (1 + np.sqrt(rank)) / 2 + 2
    rate = 2**fixed_engine.RATE_BITS / (4 * least_memory_hops)
    return error_row * formats.whitener_limit * max(2**fixed_engine.ERROR_BITS, 2 * rate)


@dataclass(frozen=True)
class Layout:
    """The array sizes of a model's C decoder.

    Each field is also a macro in mubeta_model.h, and is 0 if the model lacks that stage.

    Attributes
    ----------
    n_energies : int
        The number of signals, doubled for an adaptive model, which also keeps them unadapted.
    energy_bytes : int
        The bytes needed for the largest possible energy of a window.
    """

    window_hops: int
    n_commands: int
    n_rows: int
    n_bands: int
    n_sections: int
    n_taps: int
    rows_per_signal: int
    adaptive: int
    rank: int
    signals_per_band: int
    n_signals: int
    n_energies: int
    n_levels: int
    energy_bytes: int
    most_machine_outputs: int

    @classmethod
    def of(cls, model: Model, tables: Tables) -> Self:
        """Return a model's layout, or raise `InputError` if some input could overflow the model."""
        bounds = find_bounds(model.card, tables)
        if unsafe := [bound for bound in bounds.values() if not bound.holds]:
            raise InputError(
                f"{model.name} cannot be written as C: some input would overflow its "
                f"{unsafe[0].stage}. Train it again, with another --method or fewer --channels."
            )
        taps, whitening = tables.taps, tables.whitening
        _, rows_per_signal, n_taps = (0, 0, 0) if taps is None else taps.shape
        _, signals_per_band, rank = whitening.filters.shape if whitening else (0, 0, 0)
        machines = [layer for layer in tables.layers if isinstance(layer, RadialBasis)]
        return cls(
            window_hops=model.card.window_hops,
            n_commands=len(model.card.commands),
            n_rows=len(tables.spatial),
            n_bands=tables.sections.shape[0],
            n_sections=tables.sections.shape[1],
            n_taps=n_taps,
            rows_per_signal=rows_per_signal,
            adaptive=int(whitening is not None),
            rank=rank,
            signals_per_band=signals_per_band,
            n_signals=len(tables.log_offsets),
            n_energies=len(tables.log_offsets) * (2 if whitening else 1),
            n_levels=len(tables.levels.bias) if tables.levels and model.rules.levels else 0,
            energy_bytes=(int(bounds[WINDOW_ENERGY].largest).bit_length() + 7) // 8,
            most_machine_outputs=max((layer.weights.shape[2] for layer in machines), default=1),
        )
