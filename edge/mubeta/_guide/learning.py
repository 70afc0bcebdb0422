"""Training in the background on all of a person's recordings, whichever step they are at."""

import itertools
from collections.abc import Sequence

from mubeta._base.console import quoted
from mubeta._base.errors import InputError
from mubeta._boards.board import Board
from mubeta._guide.folder import Folder, SavedModel, SavedRun
from mubeta._guide.job import Job, can_train
from mubeta._guide.model_in_use import ModelInUse
from mubeta._model.card import LEAST_TRIALS_TO_TRAIN
from mubeta._recordings.recording import REST
from mubeta._web.views import LaptopView

MOST_HOURS = 6.0  # of recordings to train on: some 120 runs, or two months of daily use
_MOST_HALVED_RUNS = 3
_LEAST_TRIALS_TO_HALVE = 4  # of each class in a run


class Learning:
    """Tracks the runs that suit the chosen movements, and starts training when there is a new one.

    Attributes
    ----------
    suiting : list of SavedRun
        The runs with this board's channels and rate and with all chosen classes, oldest first.
    runs : list of SavedRun
        The suiting runs that training uses: not left out by the person, and within `MOST_HOURS`.
    unfitting : list of SavedRun
        The runs that have trials, but were recorded with other channels or at another rate.
    job : Job or None
        The training that is under way.
    warnings : list of str
        The warnings of the last training, beginning with the reason if it failed.
    """

    def __init__(self, folder: Folder, board: Board, in_use: ModelInUse) -> None:
        self._folder, self._board, self._in_use = folder, board, in_use
        self.job: Job | None = None
        self.warnings: list[str] = []
        self._tried: list[SavedRun] = []
        self.refresh()

    @property
    def classes(self) -> tuple[str, ...]:
        return (*self._folder.settings.commands, REST)

    @property
    def trained_models(self) -> list[SavedModel]:
        """The trained models of these classes, oldest first."""
        return [m for m in self._in_use.models if self.suits(m) and not m.is_tuned]

    @property
    def can_train_on_new_runs(self) -> bool:
        """Whether training can start now, on a set of runs that no model was trained on."""
        fingerprints = {run.fingerprint for run in self.runs}
        is_new = all(fingerprints != {*model.card.trained_on} for model in self.trained_models)
        return is_new and not self.job and self.n_trials(self.runs) >= LEAST_TRIALS_TO_TRAIN

    def suits(self, model: SavedModel) -> bool:
        return {*model.card.classes} == {*self.classes}

    def n_trials(self, runs: Sequence[SavedRun]) -> int:
        """Return the cued trials of the class that has fewest."""
        return min(sum(run.trials[label] for run in runs) for label in self.classes)

    def refresh(self) -> None:
        """List the runs again. No recording may be under way."""
        layout = self._board.channels, self._board.sampling_rate
        runs = [run for run in self._folder.runs() if run.trials or run.rounds]
        self.unfitting = [run for run in runs if (run.channels, run.sampling_rate) != layout]
        # Each run needs every class, or a model could tell a class by the drift between runs.
        self.suiting = [
            run
            for run in runs
            if (run.channels, run.sampling_rate) == layout
            and all(run.trials[label] or run.rounds[label] for label in self.classes)
        ]
        kept = [run for run in self.suiting if run.path.name not in self._folder.settings.left_out]
        # The limit keeps the end of this list, so cued runs are sorted there. Only they can be
        # scored, and months of questions must not displace them.
        kept.sort(key=lambda run: bool(run.trials))
        totals_s = itertools.accumulate(run.duration_s for run in reversed(kept))
        n_within = sum(total_s <= 3600 * MOST_HOURS for total_s in totals_s)
        chosen = {run.path for run in kept[-max(n_within, 1) :]}
        self.runs = [run for run in self.suiting if run.path in chosen]

    def train_if_due(self) -> None:
        """Train if the newest run is one that no model has learned. No recording may be open."""
        self.refresh()
        learned = {
            fingerprint for model in self.trained_models for fingerprint in model.card.trained_on
        }
        new = [run for run in self.runs if run.fingerprint not in learned]
        if not new or new[-1] is not self.runs[-1] or self.runs == self._tried:
            return
        # Rounds of questions alone justify a model only if it can be compared with the old one.
        is_justified = any(run.trials for run in new) or self._to_halve(self._old_model)
        if is_justified and self.can_train_on_new_runs and can_train():
            self.train()

    def train(self) -> None:
        if self.n_trials(self.runs) < LEAST_TRIALS_TO_TRAIN:
            raise InputError("There is too little to train on. Record a run first.")
        old, self._tried, self.warnings = self._old_model, self.runs, []
        self.job = Job(
            "train",
            self._folder.new_model("trained"),
            recordings=[run.path for run in self.runs],
            classes=self.classes,
            halved=[run.path for run in self._to_halve(old)],
            old_model=old.path if old else None,
        )

    def has_finished(self) -> bool:
        """Return True once for each job that has ended."""
        if not (self.job and self.job.is_over):
            return False
        job, self.job = self.job, None
        self.warnings = job.warnings
        try:
            job.result()
        except InputError as error:
            self.warnings = [str(error), *self.warnings]
        return True

    def command_for_a_laptop(self) -> LaptopView:
        paths = [f"recordings/{run.path.name}" for run in self.runs]
        model = f"models/{self.runs[-1].path.stem}.onnx"
        words = ["mubeta", "train", *paths, f"--classes={','.join(self.classes)}", "-o", model]
        return {"command": " ".join(map(quoted, words)), "model": model}

    def close(self) -> None:
        if self.job:
            self.job.close()

    @property
    def _old_model(self) -> SavedModel | None:
        """The model that a new one must be no worse than."""
        model = self._in_use.current
        return model if model and self.suits(model) else None

    def _to_halve(self, old: SavedModel | None) -> list[SavedRun]:
        """Choose the runs whose later halves the new model is tested on.

        These are the newest runs that the old model was not trained on. If it was trained on all,
        the newest run is used, whose later half was most likely held out from the old model too.
        """
        if old is None:
            return []
        cued = [run for run in self.runs if self.n_trials([run]) >= _LEAST_TRIALS_TO_HALVE]
        unseen = [run for run in cued if run.fingerprint not in old.card.trained_on]
        halved = unseen[-_MOST_HALVED_RUNS:] or cued[-1:]
        n_left = self.n_trials(self.runs) - self.n_trials(halved) / 2
        return halved if n_left >= 2 * LEAST_TRIALS_TO_TRAIN else []
