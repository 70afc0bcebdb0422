"""How a model was trained: the facts for a paper's methods section that the card does not hold."""

import math
from dataclasses import dataclass
from typing import Any, Self


@dataclass(frozen=True)
class Provenance:
    """The settings of training. Each is None if the file does not record it. No engine reads them.

    Attributes
    ----------
    seed : int or None
        The estimator's `random_state`.
    folds : int or None
        The number of folds of the cross-validation.
    folds_by : {"run", "time"} or None
        Whether each fold held out whole runs, or consecutive trials of each class.
    trial_length_s : float or None
        The length that all trials were cut to, counted from the cue.
    """

    seed: int | None = None
    folds: int | None = None
    folds_by: str | None = None
    trial_length_s: float | None = None

    @classmethod
    def from_json(cls, content: dict[str, Any]) -> Self:
        """Build a record, or raise ValueError or AttributeError. Unknown fields are ignored."""
        types = {"seed": int, "folds": int, "folds_by": str, "trial_length_s": float}
        values = {name: content[name] for name in types if content.get(name) is not None}
        for name, value in values.items():
            if type(value) is not types[name] or (
                type(value) is float and not math.isfinite(value)
            ):
                raise ValueError(f"impossible {name}")
        return cls(**values)
