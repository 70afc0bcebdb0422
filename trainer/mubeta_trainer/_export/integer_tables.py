"""A blueprint in integers, scaled by worst-case bounds so that no input can overflow it.

Along the way, `gains` holds how many integer units each row or signal has for 1 in the pipeline.
"""

import math

import numpy as np
from scipy.signal import sosfilt, unit_impulse

from mubeta._arrays import Floats, Ints
from mubeta._headsets import UV_PER_COUNT
from mubeta._model import tables
from mubeta._model.rounding import rounded
from mubeta._model.tables import FORMATS, VALUE_BITS, VALUE_LIMIT
from mubeta_trainer._export.blueprint import Blueprint, sections_for_steps, swing_weights
from mubeta_trainer._export.integer_layers import integer_layer

_FULLEST = 0.98  # the rest of the range is for rounding errors, which the poles amplify
_IMPULSE_S = 30.0
_ROW_BITS = 30
_SUM_BITS = 62
_LARGEST_FEEDFORWARD = np.array([1.0, 1.99, 1.0])  # five products then fit 63 bits
_ENERGY_LIMIT_BITS = 16


def integer_tables(blueprint: Blueprint) -> tables.Tables:
    """Convert, or raise NoIntegerFormError."""
    pipeline, card = blueprint.pipeline, blueprint.card
    spatial, gains = _within_range(np.concatenate([band.spatial for band in pipeline.bands]))
    gains *= 2.0 ** (FORMATS.coefficient_bits - FORMATS.spatial_shift) / UV_PER_COUNT

    row_bands = np.repeat(range(len(pipeline.bands)), [len(b.spatial) for b in pipeline.bands])
    cascades = [_cascade(sos, card.sampling_rate) for sos in sections_for_steps(pipeline)]
    gains *= np.array([gain for _, gain in cascades])[row_bands]

    taps, whitening, signal_bits = None, None, float(_ROW_BITS)
    if pipeline.taps is not None:
        on_integer_rows = pipeline.taps / gains.reshape(*pipeline.taps.shape[:2], 1)
        taps, gains = _within_range(on_integer_rows.reshape(len(on_integer_rows), -1))
        taps = taps.reshape(pipeline.taps.shape)
    if pipeline.white_filters is not None:
        n_bands, per_band, rank = pipeline.white_filters.shape
        to_white = rounded(1 / gains.reshape(n_bands, rank), FORMATS.white_bits + FORMATS.gain_bits)
        whitening = tables.Whitening(to_white, rounded(pipeline.white_filters, FORMATS.white_bits))
        gains = np.full(n_bands * per_band, 2.0**FORMATS.white_bits)
        signal_bits = math.log2(FORMATS.white_limit * math.sqrt(rank))

    window_samples = card.window_hops * card.hop_samples
    power_shift = max(0, math.ceil(signal_bits + (math.log2(window_samples) - _SUM_BITS) / 2))
    energy_gains = (gains / 2**power_shift) ** 2
    gate, adapted_gate = blueprint.notes.gate.tables()
    return tables.Tables(
        spatial=spatial,
        sections=np.array([sections for sections, _ in cascades]),
        row_bands=row_bands,
        taps=taps,
        whitening=whitening,
        power_shift=power_shift,
        log_offsets=rounded(-np.log(energy_gains * window_samples), VALUE_BITS),
        layers=tuple(integer_layer(layer) for layer in pipeline.layers),
        gate=gate,
        adapted_gate=adapted_gate,
        formats=FORMATS,
        limits=_limits(blueprint, energy_gains),
    )


def _within_range(weights: Floats) -> tuple[Ints, Floats]:
    """Scale each row of weights so that its sum of products stays below its largest input."""
    gains = _FULLEST / np.maximum(abs(weights).sum(axis=1), 1e-30)
    return rounded(weights * gains[:, None], FORMATS.coefficient_bits), gains


def _cascade(sos: Floats, sampling_rate: float) -> tuple[Ints, float]:
    """Share out a filter's gain so that every section's output may just fill the range.

    The most that a filter can make of an input within ±1 is the summed size of its impulse
    response.
    """
    response, gain, sections = unit_impulse(round(_IMPULSE_S * sampling_rate)), 1.0, []
    for section in sos:
        response = sosfilt(section, response)
        fullest_coefficient = np.max(abs(section[:3]) / _LARGEST_FEEDFORWARD)
        scale = min(_FULLEST / abs(response).sum(), 1 / fullest_coefficient)
        response, gain = response * scale, gain * scale
        sections.append(np.r_[section[:3] * scale, -section[4:]])
    return rounded(np.array(sections), FORMATS.coefficient_bits), gain


def _limits(blueprint: Blueprint, energy_gains: Floats) -> tables.Limits:
    limits, used, hop = blueprint.limits, blueprint.used, blueprint.card.hop_samples
    energies = np.maximum(limits.artifact_powers * energy_gains * hop * len(energy_gains), 4)
    shifts = np.clip(np.frexp(energies)[1] - _ENERGY_LIMIT_BITS, 0, _SUM_BITS).astype(np.int64)
    return tables.Limits(
        rail=rounded(np.where(used, limits.rail_uv / UV_PER_COUNT, 0)),
        flat=rounded(np.ceil(np.where(used, hop * limits.flat_uv / UV_PER_COUNT, 0))),
        swing=rounded(np.where(used, limits.swing_uv / UV_PER_COUNT, VALUE_LIMIT)),
        swing_weights=rounded(swing_weights(hop), FORMATS.swing_bits),
        energy_shifts=shifts,
        energy_weights=rounded(tables.ARTIFACT_ENERGY * 2.0**shifts / energies),
    )
