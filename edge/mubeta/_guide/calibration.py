"""The step Calibrate: it records short runs, and shows how good the models trained on them are."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from mubeta._base.arrays import Floats
from mubeta._base.errors import InputError
from mubeta._decoding.decision import Decision
from mubeta._decoding.inputs import rows_for
from mubeta._guide.folder import SavedModel
from mubeta._guide.job import can_train
from mubeta._guide.session import CuedStep
from mubeta._guide.setting_up import MOVEMENTS
from mubeta._live import protocol
from mubeta._live.cued_run import CuedRun
from mubeta._streaming.decoder import Decoder
from mubeta._web.views import OfferView, StageWords, TrainingView

TRIALS_A_RUN = 10  # of each class: the fewest from which training gives a verdict
ENOUGH_TRIALS_A_CLASS = 30
_LEAST_TRIALS_A_RUN = 3  # of each class, since a shorter run is not worth its baseline
# More trials still help if they raise the hit rate or the balanced accuracy by this much.
_LEAST_GAINS = np.array([0.05, 0.03])
_NEARLY_ALL_HITS = 0.9
_JUDGED_S = 1.5  # feedback judges this last part of a trial, when the window lies within the trial


class CalibrationStep(CuedStep):
    name, title, kind = "training", "Calibrate", "calibration"

    _decoder: Decoder | None = None  # gives feedback during a run

    def plan(self) -> tuple[Sequence[str], int, protocol.Protocol]:
        """Plan a whole run, or the trials that are missing from a run that was stopped."""
        learning = self.session.learning
        calibrations = [run for run in learning.runs if self.kind in run.path.stem]
        n_lacking = TRIALS_A_RUN - learning.n_trials(calibrations) % TRIALS_A_RUN
        return learning.classes, max(n_lacking, _LEAST_TRIALS_A_RUN), protocol.CALIBRATION

    def words(self) -> StageWords:
        n_trials = self.session.learning.n_trials(self.session.learning.runs)
        advice = (
            "Sit still and look at the cross. At each cue, feel the movement without making it."
        )
        if self._gives_feedback:
            advice += " A bar shows how well it is recognised."
        elif self._model:
            advice += " Feedback begins once a model does better than guessing."
        title = f"You have {n_trials} of each" if n_trials else "Ready when you are"
        return {
            "ready": (title, advice),
            "buttons": {"ready": "Record more" if n_trials else "Start", "stop": "Stop for now"},
        }

    def began(self) -> None:
        self._decoder, self._shares, board = None, Counter[str](), self.session.board
        if (model := self._model) and self._gives_feedback:
            self._decoder, card = Decoder(model.path), model.card
            self._rows = rows_for(card, board.channels, board.sampling_rate, source=board.name)

    def ended(self, run: CuedRun) -> None:
        self._decoder = None
        self.session.learning.train_if_due()
        self.preview()

    def take(self, samples_uv: Floats) -> None:
        if self._decoder:
            self._give_feedback(self._decoder.push(samples_uv[self._rows]))
        super().take(samples_uv)

    def handle_request(self, action: str, value: Any) -> None:
        session, learning = self.session, self.session.learning
        if action == "train" and can_train() and not learning.job:
            learning.train()
        elif action == "choose_model":
            self._choose(value["name"], value["step"])
        elif action == "set_commands" and (offer := self._offer()) and value == offer["commands"]:
            session.settings.change(commands=value)
            session.next_step = self.name, False
        elif action == "toggle_run" and value in [run.path.name for run in learning.suiting]:
            session.settings.change(left_out=sorted({*session.settings.left_out} ^ {value}))
            learning.refresh()
            self.preview()

    def state(self) -> TrainingView:
        in_use, learning, model = self.session.in_use, self.session.learning, self._model
        is_due, used = learning.can_train_on_new_runs, {run.path for run in learning.runs}
        return {
            "job": learning.job.progress() if learning.job else None,
            "model": in_use.view(model) if model else None,
            "outlook": outlook(learning.trained_models)[0],
            "offer": self._offer(),
            "warnings": learning.warnings,
            "may_train": is_due and can_train(),
            "elsewhere": learning.command_for_a_laptop() if is_due and not can_train() else None,
            "may_add": bool(model and model.switch_grade == "good"),
            "next": _steps_for(model) if model else [],
            "models": [in_use.view(each) for each in in_use.models[::-1]],
            "runs": [
                {
                    "name": run.path.name,
                    "when": run.when,
                    "trials": run.trials.total(),
                    "rounds": run.rounds.total(),
                    "used": run.path in used,
                }
                for run in learning.suiting[::-1]
            ],
        }

    @property
    def _model(self) -> SavedModel | None:
        """The model in use if it has the chosen movements, or else the newest that has them."""
        current, learning = self.session.model, self.session.learning
        if current and learning.suits(current):
            return current
        return next(reversed(learning.trained_models), None)

    @property
    def _gives_feedback(self) -> bool:
        """Whether the model is above chance. Feedback from any other would mislead the person."""
        return bool((model := self._model) and model.score and model.score.above_chance)

    def _choose(self, name: str, step: str | None) -> None:
        session = self.session
        model = next((each for each in session.in_use.models if each.path.name == name), None)
        if model is None:
            raise InputError("That model is no longer in the folder. Choose another.")
        session.in_use.choose(model, "by_hand")
        if step is not None and step in _steps_for(model):
            session.next_step = step, False

    def _offer(self) -> OfferView | None:
        """Once more trials do not help, offer an untried movement in place of the weakest."""
        session, trained_models = self.session, self.session.learning.trained_models
        tried = {name for model in session.in_use.models for name in model.card.commands}
        untried = [name for name in MOVEMENTS if name not in tried]
        if not (untried and outlook(trained_models)[1] and (score := trained_models[-1].score)):
            return None
        recalls = score.confusion.diagonal() / np.maximum(score.confusion.sum(axis=1), 1)
        commands = trained_models[-1].card.commands
        weakest = min(commands, key=lambda name: recalls[score.classes.index(name)])
        instead = f" in place of {weakest}" if len(commands) > 1 else " instead"
        return {
            "commands": sorted({*commands, untried[0]} - {weakest}),
            "title": f"Try {MOVEMENTS[untried[0]].lower()}{instead}",
        }

    def _give_feedback(self, decisions: Sequence[Decision]) -> None:
        run = self.run
        if run.phase == "trial" and run.label:
            self.remark = ""
            for decision in decisions:
                self.feedback = decision.probabilities[run.label]
                if run.phase_left_s <= _JUDGED_S:
                    self._shares.update(decision.probabilities)
        elif self._shares and run.cue:
            recognised = self._shares.most_common(1)[0][0] == run.cue.label
            self.feedback, self.remark = None, "Recognised" if recognised else "Not recognised"
            self._shares.clear()
        else:
            self.feedback = None


def _steps_for(model: SavedModel) -> list[str]:
    steps = ["use", "history"] * model.can_switch
    return steps + ["ask"] * model.can_answer


def outlook(models: Sequence[SavedModel]) -> tuple[str, bool]:
    """Return a text on whether more trials still help, and True if they have stopped helping.

    The `models` have the same classes, and come oldest first. The newest is compared with the
    latest model that had at most three quarters as many trials.
    """
    scores = [
        (score.trials, np.array([score.hit_rate or 0, score.balanced_accuracy]))
        for model in models
        if (score := model.score)
    ]
    if not scores:
        return "", False
    (n_trials, now), n_classes = scores[-1], len(models[-1].card.classes)
    n_before, before = next(((n, s) for n, s in scores[::-1] if n <= 0.75 * n_trials), (0, now))
    trend = bool(n_before) * (
        f" From {n_before} trials to {n_trials}, hits went from {before[0]:.0%} to {now[0]:.0%}, "
        f"and recognised trials from {before[1]:.0%} to {now[1]:.0%}."
    )
    if now[0] >= _NEARLY_ALL_HITS and models[-1].switch_grade == "good":
        text = f"More trials have little left to add.{trend}"
    elif n_trials <= TRIALS_A_RUN * n_classes:
        text = "One run is seldom enough. Record two more: they usually help a lot."
    elif n_trials < ENOUGH_TRIALS_A_CLASS * n_classes:
        text = f"More trials usually help, up to {ENOUGH_TRIALS_A_CLASS} of each at least.{trend}"
    elif not n_before:
        text = "One more run will show whether more trials still help."
    elif np.any(now - before >= _LEAST_GAINS):
        text = f"More trials still help.{trend}"
    else:
        advice = "Practice, another day or another movement may do more."
        return f"More trials have stopped helping.{trend} {advice}", True
    return text, False
