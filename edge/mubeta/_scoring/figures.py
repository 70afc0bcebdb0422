"""The numbers that a score consists of. The verdicts and the texts are made from these."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from mubeta._base.arrays import Floats, Ints


@dataclass(frozen=True)
class CuedFigures:
    """The shares of attempts, and of trials with no attempt, that gave the cued command."""

    hit_rate: float
    false_rate: float | None
    delay_s: float | None


@dataclass(frozen=True)
class QuestionFigures:
    """The shares of yes-or-no questions answered right and wrong, and the mean time of one."""

    right_rate: float
    wrong_rate: float
    duration_s: float


@dataclass(frozen=True)
class Rehearsal:
    """The figures of the two uses that have cues. None means that the trials could not tell."""

    cued: CuedFigures | None = None
    questions: QuestionFigures | None = None

    @classmethod
    def from_uses(cls, uses: dict[str, Any]) -> Self:
        """Take the figures back out of the JSON object `uses`. The grades follow from them."""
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
