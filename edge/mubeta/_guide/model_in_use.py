"""Deciding which of a person's models is in use, and why. All steps and views read it here."""

from dataclasses import replace

from mubeta._base.errors import InputError
from mubeta._boards.board import Board
from mubeta._decoding.inputs import rows_for
from mubeta._guide.folder import Folder, SavedModel
from mubeta._guide.journal import ModelEvent
from mubeta._scoring.score import stored_verdict
from mubeta._scoring.uses import best_verdict, uses_of
from mubeta._web.panels import verdict_view
from mubeta._web.views import ModelView

COMPARED = "compared"  # the event that a training job writes before it saves its model
_FIGURES = (
    "On {n_trials} recent trials that it had not learned from, it recognised {accuracy:.0%}, and "
    "the model before it {old_accuracy:.0%}."
)
_REASONS = {  # why a model is in use, by its last event
    "first": "It is the first model.",
    "no_worse": _FIGURES,
    "newer": "It is the newest model, and its grade allows it.",
    "tuned": "It was tuned to its day. Its grades are those of the training.",
    "by_hand": "You chose it.",
}
_REFUSALS = {  # why a new model is not in use, by its last event
    "worse": f"The newest model is not in use. {_FIGURES}",
    "lower_grade": "The newest model is not in use, since its grade is lower.",
}


class ModelInUse:
    """Chooses among a person's models, and keeps the reason for each choice in the folder.

    Attributes
    ----------
    models : list of SavedModel
        The models that fit the board, oldest first.
    unfitting : list of SavedModel
        The models that were trained with other channels or at another rate.
    current : SavedModel or None
        The model in use. Only `choose` and `review` change it. A caller must not let it change
        while its decoder is running, unless the caller then replaces that decoder.
    """

    def __init__(self, folder: Folder, board: Board) -> None:
        self._folder, self._board = folder, board
        self._views: dict[SavedModel, ModelView] = {}
        self.current: SavedModel | None = None
        self.refresh()
        if not self._events:
            # The folder may be from a release that kept no journal. The choice in its settings was
            # made among the models that are older than that file, so those are not judged again.
            chosen_at_s = folder.settings.path.stat().st_mtime
            for model in folder.models():
                if model.path.stat().st_mtime <= chosen_at_s or not folder.settings.model:
                    self._log_event(model, "found")
        self.review()

    @property
    def why(self) -> str:
        if self.current is None:
            return ""
        event = self._events.get(self.current.path.name)
        if event and event.event in _REASONS:
            return _REASONS[event.event].format(**vars(event))
        is_named = self._folder.settings.model == self.current.path.name
        return "The settings name it." if is_named else "It is the newest of the best grade."

    @property
    def news(self) -> str:
        """Why the newest model is not in use, or "" if there is nothing to say."""
        if self._undecided():
            return "A new model is ready. It waits until you go to Electrodes, or start again."
        newest = self.models[-1] if self.models else None
        event = (
            self._events.get(newest.path.name) if newest and newest is not self.current else None
        )
        return _REFUSALS.get(event.event, "").format(**vars(event)) if event else ""

    def refresh(self) -> None:
        """List the models and their events again, without changing the model in use."""
        models = self._folder.models()
        self.models = [model for model in models if self._fits(model)]
        self.unfitting = [model for model in models if model not in self.models]
        names = {model.path.name for model in models}
        events = self._folder.model_events.lines()
        self._events = {event.model: event for event in events if event.model in names}

    def review(self) -> None:
        """Take the model that the settings choose, and then accept or refuse each new model."""
        self.refresh()
        undecided = self._undecided()
        self.current = self._folder.chosen([m for m in self.models if m not in undecided])
        for model in undecided:
            event = self._judge(model)
            if event in _REASONS:
                self.choose(model, event)
            else:
                assert self.current is not None
                # Settings that name no model could otherwise choose the refused one next time.
                self.choose(self.current, "by_hand")
                self._log_event(model, event)

    def choose(self, model: SavedModel, reason: str) -> None:
        if model.path.name != self._folder.settings.model:  # each model has its own threshold
            self._folder.settings.change(model=model.path.name, threshold=None)
        if model is not self.current:
            self._log_event(model, reason)
        self.current = model

    def view(self, model: SavedModel) -> ModelView:
        if model not in self._views:
            self._views[model] = _view_of(model)
        return {**self._views[model], "in_use": model is self.current}

    def _judge(self, new: SavedModel) -> str:
        """Return the event that puts a new model into use, or keeps it out."""
        old, event = self.current, self._events.get(new.path.name)
        if old is None:
            return "first"
        if new.path.name == self._folder.settings.model:
            return "by_hand"
        if event is None:  # never compared: it has other movements, or was trained elsewhere
            return "newer" if new.can_switch or new.rank >= old.rank else "lower_grade"
        if event.accuracy < event.old_accuracy:
            return "worse"
        return "no_worse" if new.works or not old.works else "lower_grade"

    def _undecided(self) -> list[SavedModel]:
        decided = {name for name, event in self._events.items() if event.event != COMPARED}
        return [model for model in self.models if model.path.name not in decided]

    def _log_event(self, model: SavedModel, kind: str) -> None:
        event = ModelEvent(model=model.path.name, event=kind)
        if (before := self._events.get(event.model)) and before.event == COMPARED:
            event = replace(before, time=event.time, event=kind)
        self._folder.model_events.add(event)
        self._events[event.model] = event

    def _fits(self, model: SavedModel) -> bool:
        board = self._board
        try:
            rows_for(model.card, board.channels, board.sampling_rate, source=board.name)
        except InputError:
            return False
        return True


def _view_of(model: SavedModel) -> ModelView:
    score = model.score
    verdict = verdict_view(model.card, best_verdict(score) if score else stored_verdict(model.card))
    is_early = verdict["grade"] not in ("good", "fair", "doubtful", "unusable")
    return {
        "name": model.path.name,
        "when": model.when,
        "commands": model.card.commands,
        "tuned": model.is_tuned,
        "in_use": False,
        "verdict": verdict,
        "uses": [
            {"title": use.title, "grade": use.grade, "expectation": use.expectation}
            for use in (uses_of(score) if score and not is_early else ())
            if use.grade and use.name != "cued"  # the page has no step for cued trials
        ],
        "trials": score.trials if score else None,
        "hit_rate": score.hit_rate if score else None,
        "wrong_command_rate": score.wrong_command_rate if score else None,
        "false_commands_per_minute": score.false_commands_per_minute if score else None,
    }
