"""The data classes that hold a score's numbers, from which verdicts and texts are made."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from mubeta._base.arrays import Floats, Ints


@dataclass(frozen=True)
class CuedFigures:
    """The results of cued trials.

    `hit_rate` is the share of attempts that gave the cued command, and `false_rate` is the share of
    trials with no attempt that gave it. `delay_s` is the median time from the cue to a hit.
    """

    hit_rate: float
    false_rate: float | None
    delay_s: float | None


@dataclass(frozen=True)
class QuestionFigures:
    """The shares of yes-or-no questions answered right and wrong, and their mean duration."""

    right_rate: float
    wrong_rate: float
    duration_s: float


@dataclass(frozen=True)
class Rehearsal:
    """The figures for cued trials and for questions. None means that the use was not measurable."""

    cued: CuedFigures | None = None
    questions: QuestionFigures | None = None

    @classmethod
    def from_uses(cls, uses: dict[str, Any]) -> Self:
        """Read the figures from the JSON object `uses`. Its grades are derived, so are ignored."""
        cued, questions = (
            {k: v for k, v in (uses[name] or {}).items() if k != "grade"}
            for name in ("cued", "questions")
        )
        return cls(
            CuedFigures(**cued) if cued else None,
            QuestionFigures(**questions) if questions else None,
        )


@dataclass(frozen=True, eq=False, repr=False)
class Figures:
    """The fields of the public class `Score`, whose docstring describes each of them."""

    classes: tuple[str, ...]
    trials: int
    trials_left_out: int
    accuracy: float
    balanced_accuracy: float
    kappa: float
    chance_level: float
    p_value: float
    above_chance: bool
    confusion: Ints
    bits_per_trial: float
    bits_per_minute: float
    times_from_cue_s: Floats
    accuracy_by_time: Floats
    hit_rate: float | None
    wrong_command_rate: float | None
    command_delay_s: float | None
    false_commands_per_minute: float | None
    idle_s: float
    correct: NDArray[np.bool_]
    doubts: tuple[str, ...] = ()
    signal_trouble: tuple[str, ...] = ()
    caveats: tuple[str, ...] = ()
    bad_channels: tuple[str, ...] = ()
    repairs: tuple[str, ...] = ()
    wiring: tuple[str, ...] = ()
    _rehearsal: Rehearsal | None = None
