"""Channel names: their spelling, their place on the head, and matching one list to another."""

import math
import re
from collections.abc import Sequence

from mubeta._base.advice import advice
from mubeta._base.errors import InputError, did_you_mean

# Rows of the 10-10 system from front to back, each with the name that it takes at the temples.
_ROWS = (("AF", "AF"), ("F", "F"), ("FC", "FT"), ("C", "T"), ("CP", "TP"), ("P", "P"), ("PO", "PO"))
_OLD_NAMES = {"t3": "t7", "t4": "t8", "t5": "p7", "t6": "p8"}


def _ten_ten_positions() -> dict[str, tuple[float, float]]:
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
    """Spell a known electrode the usual way ("EEG Fc3." is "FC3"); only trim any other label."""
    bare = re.sub(r"^eeg[\s:_-]*|[-_\s]ref$|\.+$", "", label.strip().casefold())
    return _SPELLINGS.get(bare, bare.upper() if bare in _OLD_NAMES else label.strip())


def name_key(label: str) -> str:
    """Return what two spellings of one channel have in common."""
    key = tidy_name(label).casefold()
    return _OLD_NAMES.get(key, key)


def position(label: str) -> tuple[float, float] | None:
    """Locate an electrode seen from above: x to the right, y to the nose, Fpz and T8 at 1."""
    return _POSITIONS.get(_SPELLINGS.get(name_key(label), ""))


def unnamed(count: int) -> tuple[str, ...]:
    """Return the placeholders for inputs whose electrodes nobody has named."""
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
    """Find each wanted channel among those that `source` has: by name, or else by position."""
    index = {name_key(name): row for row, name in enumerate(present)}
    missing = [name for name in wanted if name_key(name) not in index]
    if not missing:
        return [index[name_key(name)] for name in wanted]
    if len(wanted) == len(present) and (is_unnamed(wanted) or is_unnamed(present)):
        return list(range(len(wanted)))
    has = f"{len(present)} unnamed inputs" if is_unnamed(present) else ", ".join(present)
    spare = [name for name in present if name_key(name) not in map(name_key, wanted)]
    # One real place is no misspelling of another.
    guess = "" if position(missing[0]) else did_you_mean(missing[0], spare)
    raise InputError(
        f"{source} lacks the channels {', '.join(missing)}; it has {has}.{guess} Name its inputs "
        "in order with --montage, or train on channels that it has with --channels."
    )
