"""Decode imagined movement from EEG, live or from a file."""

import importlib as _importlib
import typing as _typing

from mubeta._base.errors import InputError
from mubeta._decoding.decision import Decision
from mubeta._decoding.prompts import CuedTrial, Question, Round
from mubeta._recordings.recording import Cue, Recording
from mubeta._streaming.decoder import Decoder

__version__ = "0.1.0"
__all__ = [
    "Board",
    "Cue",
    "CuedTrial",
    "Decision",
    "Decoder",
    "InputError",
    "Question",
    "Recording",
    "Round",
    "Score",
    "TunedModel",
    "evaluate",
    "open_board",
    "read_recording",
    "tune",
]

if _typing.TYPE_CHECKING:
    from mubeta._boards.board import Board
    from mubeta._boards.opening import open_board
    from mubeta._recordings.reading import read_recording
    from mubeta._scoring.evaluation import evaluate
    from mubeta._scoring.score import Score
    from mubeta._tuning.tune import TunedModel, tune
else:
    # These load when first used, so that a program that only decodes starts sooner.
    _HOMES = {
        "Board": "_boards.board",
        "open_board": "_boards.opening",
        "read_recording": "_recordings.reading",
        "evaluate": "_scoring.evaluation",
        "Score": "_scoring.score",
        "TunedModel": "_tuning.tune",
        "tune": "_tuning.tune",
    }

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(_importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
