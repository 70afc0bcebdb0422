"""Converting samples to µV, and finding the input range ("rail") of the board that made them.

A BDF file that states the board's own range stores each of the converter's counts exactly.
"""

import math
import re
from collections.abc import Sequence

import numpy as np

from mubeta._base.arrays import Floats
from mubeta._base.errors import InputError
from mubeta._base.headsets import (
    CYTON_RAILS_UV,
    FULL_SCALE,
    GAINS,
    GANGLION_RAIL_UV,
    HEADSETS,
    KNOWN_RAILS_UV,
    NEAR_RAIL,
    UV_PER_COUNT,
)
from mubeta._recordings.recording import Recording
from mubeta._recordings.spilling import blocks_of

UV_PER_UNIT = {"V": 1e6, "mV": 1e3, "uV": 1.0, "nV": 1e-3}
_PREFIXES = {"": "V", "m": "mV", "milli": "mV", "u": "uV", "micro": "uV", "n": "nV", "nano": "nV"}
_WIDEST_RAIL_V = 4.6
# Scalp EEG has a standard deviation of 1 to 1,000 µV, which tells volts from microvolts.
_MOST_SPREAD_V, _LEAST_SPREAD_UV = 0.002, 0.3
# The median change between two samples is 0.5 to 13 µV in the public motor imagery recordings,
# which is 20 to 600 counts of a Cyton. A lower limit would also warn of µV with some mains hum.
_MOST_USUAL_STEP_UV = 100
_COUNT_UNIT = re.compile(r"\s*((adc|raw)[ _]?)?(counts?|adc|adu|lsb|bits?|raw)\s*", re.IGNORECASE)
UV_PER_COUNT_LIMITS = (1e-9, 1e6)

CYTON_RAIL_UV = HEADSETS["cyton"].rail_uv
# Written in each BDF signal's transducer field. The stated range alone would not show the gain,
# since a file may have a wider range than its board.
GAIN_LABELS = {gain: f"OpenBCI Cyton, gain {gain}" for gain in GAINS}
GAINS_BY_LABEL = {label: gain for gain, label in GAIN_LABELS.items()}
WIDEST_RAIL_UV = 9_999_999.0  # a BDF header has eight characters for a limit, including its sign


def voltage_unit(text: str) -> str | None:
    """Return the key of `UV_PER_UNIT` that `text` spells, if any."""
    # The micro sign comes in two code points, and as UTF-8 that was read as Latin-1.
    text = text.strip().casefold().replace("â", "").replace("î¼", "u").replace("μ", "u")
    for suffix in ("volts", "volt", "v"):
        if text.endswith(suffix):
            return _PREFIXES.get(text.removesuffix(suffix))
    return None


def scales_to_uv(first_block: Floats, units: Sequence[str]) -> tuple[Floats, str | None]:
    """Return each channel's factor to µV, and a sentence for the user if the unit was guessed."""
    stated = [voltage_unit(unit) for unit in units]
    scales = np.array([UV_PER_UNIT[unit or "uV"] for unit in stated])
    values = first_block[:, (np.abs(first_block) < 1e100).all(axis=0)] * scales[:, None]
    if not values.any():
        return scales, None
    peak = np.abs(values).max()
    moving = values[np.ptp(values, axis=1) > 0]
    spread = np.median(moving.std(axis=1)) if moving.size else 0.0
    if peak < _WIDEST_RAIL_V and spread < _MOST_SPREAD_V and (moving.size or not all(stated)):
        return scales * 1e6, "The values are so small that they are taken as volts (--unit)."
    if set(stated) == {"V"} and peak > _WIDEST_RAIL_V * 1e6:
        return scales / 1e6, "The values are too large for volts and are taken as µV (--unit)."
    if all(stated):
        return scales, None
    if not any(stated) and 0 < spread < _LEAST_SPREAD_UV and peak < _WIDEST_RAIL_V * 1e3:
        raise InputError(
            f"It states no unit, and values that vary by {spread:.2g} could be volts, millivolts "
            "or microvolts. Say which with --unit V, --unit mV or --unit uV."
        )
    return scales, "No unit is stated; the values are taken as µV (--unit)."


def scale_warning(first_block_uv: Floats, units: Sequence[str], board: str | None) -> str | None:
    """Return a warning if values that were taken as µV look like a converter's counts.

    The samples are not rescaled, because counts do not show the gain at which they were made.
    """
    values = first_block_uv[:, np.isfinite(first_block_uv).all(axis=0)]
    moving = values[np.ptp(values, axis=1) > 0] if values.size else values
    if not moving.size:
        return None
    is_whole = np.mean(np.abs(moving - moving.round()) < 0.01) > 0.95
    step = np.median(np.abs(np.diff(moving)))
    level = np.median(np.abs(moving), axis=1).max()
    rail_uv = GANGLION_RAIL_UV if board == "ganglion" else CYTON_RAIL_UV
    # A signal that clips exactly at some gain's rail is in µV, however large it is.
    clips_at_a_rail = np.isclose(np.abs(values).max(), KNOWN_RAILS_UV, rtol=1e-5).any()
    # So is one that is stated to be a voltage, has fractions, and changes as little as EEG does.
    is_credible = all(map(voltage_unit, units)) and not is_whole and step <= _MOST_USUAL_STEP_UV
    if any(_COUNT_UNIT.fullmatch(unit) for unit in units):
        sign = "Its unit is the converter's counts"
    elif level > 1.01 * rail_uv and not (clips_at_a_rail or is_credible):
        sign = (
            f"Its values lie around {level:,.0f}, beyond the board's usual range of "
            f"±{rail_uv:,.0f} µV. Unless the gain was lower, they are the converter's counts"
        )
    elif is_whole and step > _MOST_USUAL_STEP_UV:
        sign = (
            f"Its values are whole numbers that change by about {step:,.0f} from sample to "
            "sample, which is too large for EEG. They may be the converter's counts"
        )
    else:
        return None
    return (
        f"{sign}, but they are read as µV. Give their scale with --uv-per-count: "
        f"{UV_PER_COUNT:.5f} for a Cyton at gain 24, or {GANGLION_RAIL_UV / FULL_SCALE:.5f} for a "
        "Ganglion. If they are µV, give --uv-per-count 1."
    )


def exact_rail_uv(rail_uv: float) -> float:
    """Undo the rounding of the Ganglion's range to the eight characters of a BDF header."""
    return GANGLION_RAIL_UV if rail_uv in (15_686.0, 15_686.3) else rail_uv


def rail_of(recording: Recording) -> float:
    """Return a range that holds all the samples: the board's own range, if its gain is known."""
    board_rail_uv = CYTON_RAILS_UV[recording.gain] if recording.gain else 0
    return max(fitting_rail_uv(recording.samples_uv), board_rail_uv)


def fitting_rail_uv(samples_uv: Floats) -> float:
    """Return the Ganglion's range if the values are its counts, else a multiple of the Cyton's."""
    peaks_uv = (np.nanmax(np.abs(block), initial=0.0) for block in blocks_of(samples_uv))
    peak_uv = max(peaks_uv, default=0.0) * FULL_SCALE / (FULL_SCALE + 2)
    counts = np.nan_to_num(samples_uv[:, :1000]) * FULL_SCALE / GANGLION_RAIL_UV
    if 0 < peak_uv <= GANGLION_RAIL_UV and np.allclose(counts, counts.round(), rtol=0, atol=0.01):
        return GANGLION_RAIL_UV
    return CYTON_RAIL_UV * max(1, math.ceil(min(peak_uv, WIDEST_RAIL_UV) / CYTON_RAIL_UV))


def rail_for(recordings: Sequence[Recording]) -> float:
    """Return the level at which an input counts as railed, from the gain or else the samples."""
    if all(gains := [recording.gain or 0 for recording in recordings]):
        return NEAR_RAIL * CYTON_RAILS_UV[min(gains)]
    blocks = (block for recording in recordings for block in blocks_of(recording.samples_uv))
    largest_uv = max(np.max(abs(block), initial=0, where=np.isfinite(block)) for block in blocks)
    ganglion, rail_uv = HEADSETS["ganglion"], HEADSETS["cyton"].rail_uv
    if recordings[0].sampling_rate == ganglion.sampling_rate and (
        len(recordings[0].channels) <= ganglion.n_channels and largest_uv <= 1.01 * ganglion.rail_uv
    ):
        rail_uv = ganglion.rail_uv
    elif largest_uv > 1.01 * rail_uv:
        rail_uv = CYTON_RAILS_UV[1]
    return NEAR_RAIL * rail_uv
