"""The gate: a linear detector of each command against rest, and its forms in a model file."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from mubeta._arrays import Floats
from mubeta._model.rounding import integer_affine
from mubeta._model.tables import Affine

WEIGHTS_NAME, BIAS_NAME = "gate_weights", "gate_bias"  # of the graph's constants


@dataclass(frozen=True, eq=False)
class Gate:
    """From log powers to each command's log-odds against rest, in a part for each path.

    The first path is unadapted, and its part averages 0 at rest in training. An adaptive model
    has a second, whose part averages 0 over whatever adaptation has taken for normal.

    Attributes
    ----------
    weights : ndarray, shape (n_paths, n_commands, n_signals)
    bias : ndarray, shape (n_paths, n_commands)
    """

    weights: Floats
    bias: Floats

    def scores(self, log_powers: Floats) -> Floats:
        """Map (n, n_paths, n_signals) to (n, n_paths, n_commands)."""
        return np.einsum("pks,nps->npk", self.weights, log_powers) + self.bias

    def constants(self) -> dict[str, Floats]:
        """Return a Gemm's operands, from the graph's `log_powers` to its `gate_scores`."""
        n_paths, n_commands, n_signals = self.weights.shape
        weights, bias = np.zeros((n_signals, n_paths, 2, n_commands)), np.zeros((2, n_commands))
        for path in range(n_paths):  # the graph has each signal adapted and then unadapted
            weights[:, -1 - path, path], bias[path] = self.weights[path].T, self.bias[path]
        return {WEIGHTS_NAME: weights.reshape(n_signals * n_paths, -1), BIAS_NAME: bias.ravel()}

    def tables(self) -> tuple[Affine, Affine | None]:
        """Return `gate` and `adapted_gate` of the integer tables."""
        unadapted, *adapted = map(integer_affine, self.weights, self.bias)
        return unadapted, adapted[0] if adapted else None

    def to_json(self) -> dict[str, Any]:
        return {"weights": self.weights.tolist(), "bias": self.bias.tolist()}

    @classmethod
    def from_json(cls, content: dict[str, Any]) -> Self:
        return cls(np.array(content["weights"], float), np.array(content["bias"], float))


@dataclass(frozen=True, eq=False)
class TrainingNotes:
    """What `tune` needs to know of a model's past. No engine reads it.

    Attributes
    ----------
    gate : Gate
        As the model has it now.
    trained_weights : ndarray, shaped like the gate's
        As `train` left them, so that tuning day after day cannot wander off.
    class_log_powers : ndarray, shape (n_commands + 1, n_signals)
        The mean unadapted log powers in training; the last are rest's.
    """

    gate: Gate
    trained_weights: Floats
    class_log_powers: Floats

    def to_json(self) -> dict[str, Any]:
        return {
            "gate": self.gate.to_json(),
            "trained_weights": self.trained_weights.tolist(),
            "class_log_powers": self.class_log_powers.tolist(),
        }

    @classmethod
    def from_json(cls, content: dict[str, Any]) -> Self:
        arrays = (np.array(content[key], float) for key in ("trained_weights", "class_log_powers"))
        return cls(Gate.from_json(content["gate"]), *arrays)
