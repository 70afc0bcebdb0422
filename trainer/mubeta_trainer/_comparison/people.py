"""Assigning files to people and days, and dividing each person's trials into folds."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mubeta import InputError
from mubeta._base.arrays import Ints
from mubeta._scoring.doubts import out_of_band_doubts
from mubeta_trainer._training.dataset import Dataset
from mubeta_trainer._training.folds import holds_out_whole, split

_WILDCARDS = {"PERSON": "(?P<person>[^/]+?)", "DAY": "(?P<day>[^/]+?)", "*": "[^/]*"}
_LEAST_GROUPS = 2  # whole days or runs are held out if there are at least this many


def sort_out(paths: Sequence[Path], layout: str | None) -> dict[str, list[tuple[Path, str]]]:
    """Return each person's files, each with its day. A person or day that is not named is "".

    A layout such as "PERSON/DAY/*" or "PERSON-DAY-*.bdf" describes the end of every path.
    """
    pattern = re.compile("" if layout is None else _as_regex(layout))
    people: dict[str, list[tuple[Path, str]]] = {}
    for path in paths:
        found = pattern.search(Path(os.path.normpath(path.absolute())).as_posix())
        if not found:
            raise InputError(
                f"{path} does not fit --layout {layout!r}. Describe the end of every path, with "
                "PERSON and DAY where those are named and * for the rest of a name."
            )
        parts = found.groupdict()
        people.setdefault(parts.get("person", ""), []).append((path, parts.get("day", "")))
    return people


def _as_regex(layout: str) -> str:
    pieces = re.split(r"(PERSON|DAY|\*)", layout.replace(os.sep, "/").lstrip("/"))
    if max(pieces.count("PERSON"), pieces.count("DAY")) != 1:
        raise InputError(
            f"--layout {layout!r} must hold PERSON, DAY or both, once each. Write it in quotes, "
            'like "PERSON/DAY/*" or "PERSON-DAY-*".'
        )
    return "/" + "".join(_WILDCARDS.get(piece, re.escape(piece)) for piece in pieces) + "$"


@dataclass(frozen=True, eq=False)
class Person:
    """One person's trials, and the folds on which every method is scored.

    Attributes
    ----------
    held_out : list of ndarray
        Each fold's trials, in rising order.
    folds_by : {"day", "run", "time"}
    doubts : list of str
        Evidence that any score comes from eyes, muscle or movement.
    """

    name: str
    dataset: Dataset
    held_out: list[Ints]
    folds_by: str
    doubts: Sequence[str] = ()

    def describe(self) -> str:
        return (
            f"{sum(map(len, self.held_out))} trials of {', '.join(self.dataset.classes)}, "
            f"in {len(self.held_out)} folds by {self.folds_by}"
        )


def divide(name: str, dataset: Dataset, days: Sequence[str]) -> Person:
    """Hold out whole days if the trials allow it, or else whole runs, or else stretches of time.

    `days` names the day of each of the data set's recordings.
    """
    doubts = out_of_band_doubts(list(dataset.cued_runs.values()), dataset.classes)
    day_of_run = np.array([days.index(day) for day in days])
    for unit, groups in (("day", day_of_run[dataset.runs]), ("run", dataset.runs)):
        held_out = split(dataset, groups, _LEAST_GROUPS)
        if holds_out_whole(groups, held_out):
            return Person(name, dataset, held_out, unit, doubts)
    return Person(name, dataset, held_out, "time", doubts)
