"""Converting a model to integers, scaled by worst-case bounds so that no input can overflow.

At each stage, `gains` holds the scale of each row or signal: the integer value that stands for 1.0
in the float64 chain.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.signal import sosfilt, unit_impulse

from mubeta._base.arrays import Floats, Ints
from mubeta._base.headsets import UV_PER_COUNT
from mubeta._decoding.fixed_point import EXP_BITS
from mubeta._model import tables
from mubeta._model.tables import FORMATS, VALUE_BITS, NoIntegerFormError, rounded
from mubeta_trainer._chain import layers
from mubeta_trainer._export.float_model import FloatModel, sections_for_steps, swing_weights
from mubeta_trainer._learning.scikit import name_of

_USABLE_RANGE = 0.98  # the remainder is headroom for rounding errors, which the poles amplify
_IMPULSE_S = (
    30.0  # the length of the impulse response that a filter's worst-case gain is taken from
)
_ROW_BITS = 30
_SUM_BITS = 62
_LARGEST_FEEDFORWARD = np.array([1.0, 1.99, 1.0])  # so that a biquad's five products fit 63 bits
_ENERGY_LIMIT_BITS = 16


def integer_tables(float_model: FloatModel) -> tables.Tables:
    """Return the model's integer form, or raise NoIntegerFormError."""
    chain, card = float_model.chain, float_model.card
    spatial, gains = _within_range(np.concatenate([band.spatial for band in chain.bands]))
    gains *= 2.0 ** (FORMATS.coefficient_bits - FORMATS.spatial_shift) / UV_PER_COUNT

    row_bands = np.repeat(range(len(chain.bands)), [len(b.spatial) for b in chain.bands])
    cascades = [_cascade(sos, card.sampling_rate) for sos in sections_for_steps(chain)]
    gains *= np.array([gain for _, gain in cascades])[row_bands]

    taps, whitening, signal_bits = None, None, float(_ROW_BITS)
    if chain.taps is not None:
        on_integer_rows = chain.taps / gains.reshape(*chain.taps.shape[:2], 1)
        taps, gains = _within_range(on_integer_rows.reshape(len(on_integer_rows), -1))
        taps = taps.reshape(chain.taps.shape)
    if chain.white_filters is not None:
        n_bands, per_band, rank = chain.white_filters.shape
        to_white = rounded(1 / gains.reshape(n_bands, rank), FORMATS.white_bits + FORMATS.gain_bits)
        whitening = tables.Whitening(to_white, rounded(chain.white_filters, FORMATS.white_bits))
        gains = np.full(n_bands * per_band, 2.0**FORMATS.white_bits)
        signal_bits = math.log2(FORMATS.white_limit * math.sqrt(rank))

    window_samples = card.window_hops * card.hop_samples
    power_shift = max(0, math.ceil(signal_bits + (math.log2(window_samples) - _SUM_BITS) / 2))
    energy_gains = (gains / 2**power_shift) ** 2
    gate, adapted_gate = float_model.notes.gate.tables()
    levels = float_model.levels
    return tables.Tables(
        spatial=spatial,
        sections=np.array([sections for sections, _ in cascades]),
        row_bands=row_bands,
        taps=taps,
        whitening=whitening,
        power_shift=power_shift,
        log_offsets=rounded(-np.log(energy_gains * window_samples), VALUE_BITS),
        layers=tuple(integer_layer(layer) for layer in chain.layers),
        gate=gate,
        adapted_gate=adapted_gate,
        formats=FORMATS,
        limits=_limits(float_model, energy_gains),
        levels=tables.integer_affine(levels.weights, levels.bias) if levels else None,
    )


def _within_range(weights: Floats) -> tuple[Ints, Floats]:
    """Scale each row of weights so that its output cannot exceed its largest input.

    Return the integer weights, and the factor that each row was scaled by.
    """
    gains = _USABLE_RANGE / np.maximum(abs(weights).sum(axis=1), 1e-30)
    return rounded(weights * gains[:, None], FORMATS.coefficient_bits), gains


def _cascade(sos: Floats, sampling_rate: float) -> tuple[Ints, float]:
    """Scale each biquad so that its worst-case output just fills the range.

    The largest output for any input within ±1 is the sum of the absolute values of the impulse
    response. Return the integer sections, and the factor that the whole cascade was scaled by.
    """
    response, gain, sections = unit_impulse(round(_IMPULSE_S * sampling_rate)), 1.0, []
    for section in sos:
        response = sosfilt(section, response)
        fullest_coefficient = np.max(abs(section[:3]) / _LARGEST_FEEDFORWARD)
        scale = min(_USABLE_RANGE / abs(response).sum(), 1 / fullest_coefficient)
        response, gain = response * scale, gain * scale
        sections.append(np.r_[section[:3] * scale, -section[4:]])
    return rounded(np.array(sections), FORMATS.coefficient_bits), gain


def _limits(float_model: FloatModel, energy_gains: Floats) -> tables.Limits:
    limits, used, hop = float_model.limits, float_model.used, float_model.card.hop_samples
    energies = np.maximum(limits.artifact_powers * energy_gains * hop * len(energy_gains), 4)
    shifts = np.clip(np.frexp(energies)[1] - _ENERGY_LIMIT_BITS, 0, _SUM_BITS).astype(np.int64)
    return tables.Limits(
        rail=rounded(np.where(used, limits.rail_uv / UV_PER_COUNT, 0)),
        flat=rounded(np.ceil(np.where(used, hop * limits.flat_uv / UV_PER_COUNT, 0))),
        swing=rounded(np.where(used, limits.swing_uv / UV_PER_COUNT, tables.VALUE_LIMIT)),
        swing_weights=rounded(swing_weights(hop), FORMATS.swing_bits),
        energy_shifts=shifts,
        energy_weights=rounded(tables.ARTIFACT_ENERGY * 2.0**shifts / energies),
    )


def integer_layer(layer: layers.Layer) -> tables.Layer:
    if isinstance(layer, layers.Scikit):
        raise NoIntegerFormError(
            f"its classifier, {name_of(layer.classifier)}, has no integer form, since its log-odds "
            "are not linear in the features"
        )
    if type(layer) not in _CONVERSIONS:
        raise NoIntegerFormError("CART and kNN classifiers have no integer form")
    return _CONVERSIONS[type(layer)](layer)


def _radial_basis(layer: layers.RadialBasis) -> tables.RadialBasis:
    bits = tables.bits_for(layer.weights)
    centres = rounded(layer.centres, VALUE_BITS, FORMATS.point_limit)
    return tables.RadialBasis(centres, rounded(layer.weights, bits), bits + EXP_BITS - VALUE_BITS)


_CONVERSIONS: dict[type, Callable[[Any], tables.Layer]] = {
    layers.Affine: lambda layer: tables.integer_affine(layer.weights, layer.bias),
    layers.LogRatio: lambda layer: tables.LogRatio(layer.group_size),
    layers.Square: lambda layer: tables.Square(),
    layers.Curves: lambda layer: tables.Curves(rounded(layer.heights, VALUE_BITS)),
    layers.RadialBasis: _radial_basis,
    layers.Vote: lambda layer: tables.Vote(layer.n_classes),
}
