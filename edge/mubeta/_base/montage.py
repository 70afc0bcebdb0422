"""Channel names: their spelling, their place on the head, and matching one list to another."""

import math
import re
from collections.abc import Sequence

from mubeta._base.advice import advice
from mubeta._base.errors import InputError, did_you_mean

# The rows of the 10-10 system from front to back. Each has a prefix for the electrodes numbered up
# to 6, and one for those from 7 on, which lie at the temples.
_ROWS = (("AF", "AF"), ("F", "F"), ("FC", "FT"), ("C", "T"), ("CP", "TP"), ("P", "P"), ("PO", "PO"))
_OLD_NAMES = {"t3": "t7", "t4": "t8", "t5": "p7", "t6": "p8"}


def _ten_ten_positions() -> dict[str, tuple[float, float]]:
    """Approximate the 10-10 layout seen from above, with Fpz, T7, Oz and T8 on the unit circle."""
    positions = {"Fpz": (0.0, 1.0), "Oz": (0.0, -1.0), "Iz": (0.0, -1.25)}
    ring_x, ring_y = math.sin(math.radians(18)), math.cos(math.radians(18))
    for number, side in ((1, -1), (2, 1)):
        positions[f"Fp{number}"] = (side * ring_x, ring_y)
        positions[f"O{number}"] = (side * ring_x, -ring_y)
    for index, (row, temple) in enumerate(_ROWS):
        middle_y, azimuth = 0.75 - 0.25 * index, math.radians(36 + 18 * index)
        positions[f"{row}z"] = (0.0, middle_y)
        for number in range(1, 11):
            outward = (number + 1) // 2 / 4
            x = (-1) ** number * outward * math.sin(azimuth)
            y = middle_y + outward**2 * (math.cos(azimuth) - middle_y)
            positions[f"{row if number < 7 else temple}{number}"] = (x, y)
    return positions


_POSITIONS = _ten_ten_positions()
PLACES = tuple(_POSITIONS)
_SPELLINGS = {name.casefold(): name for name in _POSITIONS}


def tidy_name(label: str) -> str:
    """Return an electrode's standard spelling ("EEG Fc3." is "FC3"), or any other label trimmed."""
    bare = re.sub(r"^eeg[\s:_-]*|[-_\s]ref$|\.+$", "", label.strip().casefold())
    return _SPELLINGS.get(bare, bare.upper() if bare in _OLD_NAMES else label.strip())


def name_key(label: str) -> str:
    """Return a key that is equal for all spellings of one channel, such as "T3" and "t7"."""
    key = tidy_name(label).casefold()
    return _OLD_NAMES.get(key, key)


def position(label: str) -> tuple[float, float] | None:
    """Return an electrode's (x, y) seen from above, or None. T8 is at (1, 0), and Fpz at (0, 1)."""
    return _POSITIONS.get(_SPELLINGS.get(name_key(label), ""))


def unnamed(count: int) -> tuple[str, ...]:
    """Return the placeholder names ch1, ch2 and so on, for inputs without electrode names."""
    return tuple(f"ch{number}" for number in range(1, count + 1))


def is_unnamed(channels: Sequence[str]) -> bool:
    return all(re.fullmatch(r"ch\d+", name) for name in channels)


def apply_montage(channels: Sequence[str], montage: Sequence[str] | None) -> tuple[str, ...]:
    """Rename the inputs, in order, if the user gave `--montage`."""
    if montage is None:
        return tuple(channels)
    if len(montage) != len(channels):
        raise InputError(
            f"--montage has {len(montage)} names for {len(channels)} inputs. "
            "Name every input, in order; any name will do for an unused one."
        )
    keys = [name_key(name) for name in montage]
    if twice := [name for name in montage if keys.count(name_key(name)) > 1]:
        raise InputError(advice("name_twice", name=twice[0]))
    return tuple(tidy_name(name) for name in montage)


def match_channels(wanted: Sequence[str], present: Sequence[str], *, source: str) -> list[int]:
    """Return the index in `present` of each wanted channel. `source` names the data in errors.

    Channels are matched by name. If that fails, lists of equal length are matched in order,
    provided that one of them has only placeholder names.
    """
    index = {name_key(name): row for row, name in enumerate(present)}
    missing = [name for name in wanted if name_key(name) not in index]
    if not missing:
        return [index[name_key(name)] for name in wanted]
    if len(wanted) == len(present) and (is_unnamed(wanted) or is_unnamed(present)):
        return list(range(len(wanted)))
    has = f"{len(present)} unnamed inputs" if is_unnamed(present) else ", ".join(present)
    spare = [name for name in present if name_key(name) not in map(name_key, wanted)]
    # A valid electrode name is not a misspelling, so no other name is suggested for it.
    guess = "" if position(missing[0]) else did_you_mean(missing[0], spare)
    raise InputError(
        f"{source} lacks the channels {', '.join(missing)}; it has {has}.{guess} Name its inputs "
        "in order with --montage, or train on channels that it has with --channels."
    )
