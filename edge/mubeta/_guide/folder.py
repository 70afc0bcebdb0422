"""A person's folder of settings, recordings, models and journals.

Recordings and models are only ever added, never replaced or deleted. docs/start.md specifies the
layout.
"""

import logging
import re
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self, TypeVar, get_args

import numpy as np

from mubeta._base.errors import InputError
from mubeta._base.files import claim_dated_name, dated_name
from mubeta._guide.journal import Attempt, Journal, ModelEvent
from mubeta._guide.settings import SIMULATED_FILE_NAME, Settings
from mubeta._model.card import ModelCard
from mubeta._model.file import read_model
from mubeta._recordings.contents import Hints
from mubeta._recordings.recording import DECODED_PREFIX, UNKNOWN_ROUND
from mubeta._recordings.recording_file import RecordingFile
from mubeta._recordings.runs import fingerprint
from mubeta._scoring.score import Score, stored_score, stored_verdict
from mubeta._scoring.verdict import Grade

_log = logging.getLogger(__name__)

SIMULATED_BOARD = "simulated"
_SIMULATED = "_simulated"  # in the names of simulated files, which a real board must never use
_WHOLE_SHARE = 0.9  # a trial counts only if at least this share of its samples was received
_USABLE = ("good", "fair")

_Item = TypeVar("_Item")


@dataclass(frozen=True)
class SavedRun:
    """A summary of one recording in the folder.

    Attributes
    ----------
    trials, rounds : Counter
        For each class, the whole cued trials, and the rounds of answered questions.
    """

    path: Path
    when: str
    channels: tuple[str, ...]
    sampling_rate: float
    duration_s: float
    trials: Counter[str]
    rounds: Counter[str]
    fingerprint: str


@dataclass(frozen=True, eq=False)
class SavedModel:
    """A model, with its score in training and the grades that follow from that."""

    path: Path
    when: str
    card: ModelCard
    score: Score | None
    switch_grade: Grade
    question_grade: Grade | None  # None if the model is from before questions were graded

    @property
    def is_tuned(self) -> bool:
        return "_tuned" in self.path.stem

    @property
    def can_switch(self) -> bool:
        return self.switch_grade in _USABLE

    @property
    def can_answer(self) -> bool:
        if self.question_grade is None:
            return bool(self.score and self.score.above_chance and not self.score.doubts)
        return self.question_grade in _USABLE

    @property
    def works(self) -> bool:
        return self.can_switch or self.can_answer

    @property
    def rank(self) -> tuple[int, bool]:
        """A sort key: higher for a better switch, with ties going to a model that can answer."""
        return -get_args(Grade).index(self.switch_grade), self.can_answer


class Folder:
    """The files of a folder that belong to its real person, or else to the simulated one.

    The simulated person's recordings and models have "_simulated" in their names. Their settings
    are in mubeta.toml while the folder has no real person, and then in mubeta-simulated.toml.
    """

    def __init__(self, path: Path, *, simulated: bool = False) -> None:
        self.path, self.simulated, self.settings = path, simulated, Settings(path)
        if simulated and (path / SIMULATED_FILE_NAME).exists():
            self.settings = Settings(path, SIMULATED_FILE_NAME)
        self.model_events = Journal(path / "models.jsonl", ModelEvent)
        self.practice = Journal(path / "practice.jsonl", Attempt)
        self._cache: dict[tuple[Path, int, float], Any] = {}

    @classmethod
    def made_if_missing(cls, path: Path) -> Self:
        for name in ("recordings", "models"):
            (path / name).mkdir(parents=True, exist_ok=True)
        Settings.made_if_missing(path)
        return cls(path.resolve())

    def of_person(self, *, simulated: bool) -> "Folder":
        """Return this folder for a person whose board has just been connected.

        If the folder then has both a real and a simulated person, the settings are first split
        into two files. Each person keeps only a model of their own, and its threshold.
        """
        main = Settings(self.path)
        is_simulated_main = main.board.get("name") == SIMULATED_BOARD
        if self._has_real_person() if simulated else is_simulated_main:
            text = main.text() if is_simulated_main else ""
            own = Settings.made_if_missing(self.path, SIMULATED_FILE_NAME, text)
            if own.model and not _is_simulated(Path(own.model)):
                own.change(model=None, threshold=None)
            if is_simulated_main:
                main.change(board=None)
        if not simulated and main.model and _is_simulated(Path(main.model)):
            main.change(model=None, threshold=None)
        folder = Folder(self.path, simulated=simulated)
        folder._cache = self._cache
        return folder

    def new_recording(self, kind: str, *, claim: bool) -> Path:
        """Return an unused path. With `claim`, an empty file reserves it from other processes."""
        choose = claim_dated_name if claim else dated_name
        return choose(self.path / "recordings", f"*_{kind}{_SIMULATED * self.simulated}.bdf")

    def new_model(self, kind: str) -> Path:
        return dated_name(self.path / "models", f"*_{kind}{_SIMULATED * self.simulated}.onnx")

    def runs(self) -> list[SavedRun]:
        """List the recordings, oldest first. Each file is read only once."""
        paths = filter(self.owns, self._files("recordings", ".bdf"))
        return [run for path in paths if (run := self._read_cached(path, _saved_run))]

    def models(self) -> list[SavedModel]:
        """List the models, oldest first."""
        paths = filter(self.owns, self._files("models", ".onnx"))
        return [model for path in paths if (model := self._read_cached(path, _saved_model))]

    def chosen(self, models: list[SavedModel]) -> SavedModel | None:
        """Return the model that the settings name, or else the newest of the highest rank."""
        named = [model for model in models if model.path.name == self.settings.model]
        return max(reversed(named or models), key=lambda model: model.rank, default=None)

    def history(self) -> list[Attempt]:
        return [each for each in self.practice.lines() if self.owns(Path(each.recording))]

    def owns(self, path: Path) -> bool:
        """Return whether a file is this person's."""
        return _is_simulated(path) == self.simulated

    def _has_real_person(self) -> bool:
        paths = [*self._files("recordings", ".bdf"), *self._files("models", ".onnx")]
        board = Settings(self.path).board.get("name", SIMULATED_BOARD)
        is_split = (self.path / SIMULATED_FILE_NAME).exists()
        return is_split or board != SIMULATED_BOARD or not all(map(_is_simulated, paths))

    def _files(self, subfolder: str, suffix: str) -> list[Path]:
        paths = (self.path / subfolder).glob("[!.]*")  # a draft's name begins with a dot
        chosen = [path for path in paths if path.suffix.lower() == suffix and path.is_file()]
        chosen = [path for path in chosen if path.stat().st_size]  # an empty file is a claim
        return sorted(chosen, key=lambda path: (_made_at(path), path.stat().st_mtime))

    def _read_cached(self, path: Path, read: Callable[[Path], _Item]) -> _Item | None:
        key = path, path.stat().st_size, path.stat().st_mtime
        if key not in self._cache:
            self._cache[key] = None
            try:
                self._cache[key] = read(path)
            except InputError as error:
                _log.warning("This file is passed over. %s", error)
        return self._cache[key]


def _made_at(path: Path) -> str:
    """Return a file's date and time. Its name is preferred, as copying changes the mtime."""
    if found := re.match(r"(\d{4}-\d\d-\d\d)_(\d\d)-(\d\d)-(\d\d)", path.name):
        return "{} {}:{}:{}".format(*found.groups())
    return time.strftime("%Y-%m-%d %H:%M:%S", time.localtime(path.stat().st_mtime))


def _is_simulated(path: Path) -> bool:
    return _SIMULATED in path.stem


def _saved_model(path: Path) -> SavedModel:
    card = read_model(path).card
    score = stored_score(card)
    questions = score and score.uses["questions"]
    question_grade = questions["grade"] if questions else None
    return SavedModel(path, _made_at(path), card, score, stored_verdict(card).grade, question_grade)


def _saved_run(path: Path) -> SavedRun:
    recording = RecordingFile(path, Hints()).load().recording
    rate, known = recording.sampling_rate, np.isfinite(recording.samples_uv[0])
    labels = [
        cue.label
        for cue in recording.cues
        if known[round(cue.onset_s * rate) : round(cue.end_s * rate)].sum()
        >= _WHOLE_SHARE * cue.duration_s * rate
    ]
    rounds = [label for label in labels if label.startswith(DECODED_PREFIX)]
    return SavedRun(
        path,
        _made_at(path),
        recording.channels,
        rate,
        recording.duration_s,
        Counter(labels) - Counter(rounds),
        Counter(label.removeprefix(DECODED_PREFIX) for label in rounds if label != UNKNOWN_ROUND),
        fingerprint(recording),
    )
