"""A person's folder: settings, recordings, models and the history of practice. It only grows."""

import json
import logging
import re
import time
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import Any, Self, TypeVar, get_args

import numpy as np

from mubeta._errors import InputError
from mubeta._files import dated_name
from mubeta._guide.settings import Settings
from mubeta._model.card import ModelCard
from mubeta._model.file import read_model
from mubeta._recordings.contents import Hints
from mubeta._recordings.recording_file import RecordingFile
from mubeta._recordings.runs import fingerprint
from mubeta._scoring.score import stored_verdict
from mubeta._scoring.verdict import Grade, Verdict

_log = logging.getLogger(__name__)

_SIMULATED = "_simulated"  # ends the name of what must never serve a real head
_MOST_RUNS = 60  # the newest; reading more would only slow the page down
_WHOLE_SHARE = 0.9

_Item = TypeVar("_Item")


@dataclass(frozen=True)
class SavedRun:
    """A recording, and how many whole trials it has of each class."""

    path: Path
    when: str
    channels: tuple[str, ...]
    sampling_rate: float
    trials: Counter[str]
    fingerprint: str


@dataclass(frozen=True)
class SavedModel:
    path: Path
    when: str
    card: ModelCard
    verdict: Verdict

    @property
    def is_tuned(self) -> bool:
        return "_tuned" in self.path.stem

    @property
    def works(self) -> bool:
        return self.verdict.grade in ("good", "fair")

    @property
    def merit(self) -> int:
        """Higher for a better grade."""
        return -get_args(Grade).index(self.verdict.grade)


@dataclass(frozen=True)
class Attempt:
    """One trial of practice, with the pause after it: a line of the history.

    Attributes
    ----------
    outcome : {"hit", "wrong", "miss", "rest"}
    n_false : int
        The commands that came within `rest_s` seconds in which nothing was to be imagined.
    """

    time: str
    recording: str
    model: str
    cue: str
    outcome: str
    n_false: int
    rest_s: float


class Folder:
    def __init__(self, path: Path) -> None:
        self.path, self.settings = path, Settings(path)
        self._history = path / "practice.jsonl"
        self._read: dict[tuple[Path, int, float], Any] = {}

    @classmethod
    def made_if_missing(cls, path: Path) -> Self:
        for name in ("recordings", "models"):
            (path / name).mkdir(parents=True, exist_ok=True)
        Settings.made_if_missing(path)
        return cls(path.resolve())

    def new_recording(self, kind: str, *, simulated: bool) -> Path:
        return dated_name(self.path / "recordings", f"*_{kind}{_SIMULATED * simulated}.bdf")

    def new_model(self, kind: str, *, simulated: bool) -> Path:
        return dated_name(self.path / "models", f"*_{kind}{_SIMULATED * simulated}.onnx")

    def runs(self, *, simulated: bool) -> list[SavedRun]:
        """List the recordings of either the real or the simulated person, oldest first."""
        paths = [p for p in self._files("recordings", ".bdf") if _is_simulated(p) == simulated]
        return [run for path in paths[-_MOST_RUNS:] if (run := self._once(path, _saved_run))]

    def models(self, *, simulated: bool) -> list[SavedModel]:
        """List the models, oldest first. A real person's may be tried on the simulated one."""
        paths = [p for p in self._files("models", ".onnx") if simulated or not _is_simulated(p)]
        return [model for path in paths if (model := self._once(path, _saved_model))]

    def chosen(self, models: list[SavedModel]) -> SavedModel | None:
        """Return the one that the settings name, or else the newest of the best."""
        named = [model for model in models if model.path.name == self.settings.model]
        return max(reversed(named or models), key=lambda model: model.merit, default=None)

    def choose(self, model: SavedModel) -> None:
        if model.path.name != self.settings.model:
            self.settings.change(model=model.path.name, threshold=None)  # each has its own

    def add_to_history(self, attempt: Attempt) -> None:
        with self._history.open("ab+") as file:
            file.seek(max(file.tell() - 1, 0))
            is_torn = file.read(1) not in (b"", b"\n")  # by a power cut
            file.write(b"\n" * is_torn + json.dumps(asdict(attempt)).encode() + b"\n")

    def history(self, *, simulated: bool) -> list[Attempt]:
        attempts = []
        for line in self._history.read_bytes().splitlines() if self._history.exists() else ():
            with suppress(ValueError, TypeError, LookupError, RecursionError):
                values = json.loads(line)
                typed = (field.type(values[field.name]) for field in fields(Attempt))  # type: ignore[operator]
                attempts.append(Attempt(*typed))
        return [
            each
            for each in attempts
            if _is_simulated(Path(each.recording)) == simulated and 0 <= each.rest_s < np.inf
        ]

    def _files(self, subfolder: str, suffix: str) -> list[Path]:
        paths = (self.path / subfolder).glob("[!.]*")  # a draft's name begins with a dot
        chosen = [path for path in paths if path.suffix.lower() == suffix and path.is_file()]
        return sorted(chosen, key=lambda path: (_made_at(path), path.stat().st_mtime))

    def _once(self, path: Path, read: Callable[[Path], _Item]) -> _Item | None:
        key = path, path.stat().st_size, path.stat().st_mtime
        if key not in self._read:
            self._read[key] = None
            try:
                self._read[key] = read(path)
            except InputError as error:
                _log.warning("This file is passed over. %s", error)
        return self._read[key]


def _made_at(path: Path) -> str:
    """Return a file's date and time: by its name if that has them, since copying loses its own."""
    if found := re.match(r"(\d{4}-\d\d-\d\d)_(\d\d)-(\d\d)-(\d\d)", path.name):
        return "{} {}:{}:{}".format(*found.groups())
    return time.strftime("%Y-%m-%d %H:%M:%S", time.localtime(path.stat().st_mtime))


def _is_simulated(path: Path) -> bool:
    return _SIMULATED in path.stem


def _saved_model(path: Path) -> SavedModel:
    card = read_model(path).card
    return SavedModel(path, _made_at(path), card, stored_verdict(card))


def _saved_run(path: Path) -> SavedRun:
    recording = RecordingFile(path, Hints()).load().recording
    rate, known = recording.sampling_rate, np.isfinite(recording.samples_uv[0])
    trials = Counter(
        cue.label
        for cue in recording.cues
        if known[round(cue.onset_s * rate) : round(cue.end_s * rate)].sum()
        >= _WHOLE_SHARE * cue.duration_s * rate
    )
    return SavedRun(path, _made_at(path), recording.channels, rate, trials, fingerprint(recording))
