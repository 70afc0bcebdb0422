"""The append-only files of JSON lines in a person's folder: practice.jsonl and models.jsonl."""

import json
import logging
import math
import time
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import Any, Generic, TypeVar

_log = logging.getLogger(__name__)


def _now() -> str:
    return time.strftime("%Y-%m-%d %H:%M:%S")


@dataclass(frozen=True, kw_only=True)
class Attempt:
    """One trial of practice, with the pause after it: a line of practice.jsonl.

    Attributes
    ----------
    outcome : {"hit", "wrong", "miss", "rest"}
    n_false : int
        The commands that came within `rest_s` seconds in which nothing was to be imagined.
    """

    time: str = field(default_factory=_now)
    recording: str
    model: str
    cue: str
    outcome: str
    n_false: int
    rest_s: float


@dataclass(frozen=True, kw_only=True)
class ModelEvent:
    """What was found or decided about a model: a line of models.jsonl.

    Attributes
    ----------
    event : str
        docs/start.md lists the kinds.
    n_trials, accuracy, old_accuracy
        For a new model that was compared with the one in use: the recent trials that were held out
        from it, and both models' balanced accuracies on them. Otherwise 0.
    """

    time: str = field(default_factory=_now)
    model: str
    event: str
    n_trials: int = 0
    accuracy: float = 0.0
    old_accuracy: float = 0.0


_Line = TypeVar("_Line", Attempt, ModelEvent)


class Journal(Generic[_Line]):
    def __init__(self, path: Path, kind: type[_Line]) -> None:
        self._path = path
        self._kind: type[_Line] = kind
        self._n_unread = 0

    def add(self, line: _Line) -> None:
        with self._path.open("ab+") as file:
            file.seek(max(file.tell() - 1, 0))
            is_torn = file.read(1) not in (b"", b"\n")  # as when a power cut ended the last line
            file.write(b"\n" * is_torn + json.dumps(asdict(line)).encode() + b"\n")

    def lines(self) -> list[_Line]:
        """Return the lines that can be read. The others stay in the file."""
        texts = self._path.read_bytes().splitlines() if self._path.exists() else []
        lines = [line for text in texts if (line := self._parsed(text))]
        n_unread = sum(bool(text.strip()) for text in texts) - len(lines)
        if n_unread > self._n_unread:
            self._n_unread = n_unread
            _log.warning(
                "Lines of %s that cannot be read: %d. They stay there.", self._path, n_unread
            )
        return lines

    def _parsed(self, text: bytes) -> _Line | None:
        try:
            given = json.loads(text)
            types: dict[str, Any] = {each.name: each.type for each in fields(self._kind)}
            values = {name: kind(given[name]) for name, kind in types.items()}
        except (ArithmeticError, LookupError, RecursionError, TypeError, ValueError):
            return None
        numbers = (value for value in values.values() if not isinstance(value, str))
        return self._kind(**values) if all(0 <= value < math.inf for value in numbers) else None
