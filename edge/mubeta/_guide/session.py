"""The state that the guide's steps share while a board is open, and the steps' base classes."""

import time
from collections.abc import Sequence
from typing import Any, ClassVar

from mubeta._base.arrays import Floats
from mubeta._base.errors import InputError
from mubeta._boards.board import Board
from mubeta._decoding.core import DecoderCore
from mubeta._guide.folder import Folder, SavedModel
from mubeta._guide.learning import Learning
from mubeta._guide.model_in_use import ModelInUse
from mubeta._live.cued_run import CuedRun
from mubeta._live.decoding import Decoding
from mubeta._live.electrodes import ElectrodeWatch
from mubeta._live.loop import Listener
from mubeta._live.protocol import Protocol
from mubeta._live.recorder import Recorder
from mubeta._model.file import read_model
from mubeta._tuning.handover import for_tuned_model
from mubeta._web.panels import Panel, handle_trial_request, trials_state
from mubeta._web.views import ModelInUseView, StageView, StageWords

_REFRESH_S = 1.0


class Session(Panel):
    """A person's folder with their board. As a panel, it shows the model in use above each step.

    Attributes
    ----------
    asked_for : dict
        The settings of the real board that is open, that failed to open, or that was saved.
    decoding : Decoding or None
        Decodes with the model in use. It keeps running, with its baseline, from one step that
        needs a model to the next.
    notice : str
        News to show until the person goes to another step.
    next_board : dict or None
        A step sets this to end the session, and have that board opened.
    next_step : (str, bool) or None
        A step sets this to move on. It holds the next step's name and the argument `at_once` for
        its `enter`, with which the step Use switches saved outputs on.
    """

    name = "model"

    def __init__(self, folder: Folder, board: Board, asked_for: dict[str, Any]) -> None:
        self.asked_for = asked_for
        self.folder, self.settings, self.board = folder, folder.settings, board
        self.watch = ElectrodeWatch(board)
        self.in_use = ModelInUse(folder, board)
        self.learning = Learning(folder, board, self.in_use)
        self.decoding: Decoding | None = None
        self.next_board: dict[str, Any] | None = None
        self.next_step: tuple[str, bool] | None = None
        self.notice, self._next_refresh_s = "", 0.0

    @property
    def model(self) -> SavedModel | None:
        return self.in_use.current

    @property
    def lacks_baseline(self) -> bool:
        decoder = self.ensure_decoding().decoder
        return decoder.takes_baseline and not decoder.has_baseline

    @property
    def live_step(self) -> str:
        """The step to go live in: Ask if the model is good only for questions, or else Use."""
        model = self.model
        return "ask" if model and model.can_answer and not model.can_switch else "use"

    def follow_models(self, *, at_once: bool = False) -> bool:
        """Take in new models and edited settings, and return whether training has just ended.

        While a decoder is running, new models are only listed, and the model in use stays.
        """
        has_finished = self.learning.has_finished()
        if has_finished and self.decoding:
            self.in_use.refresh()
        elif not self.decoding and (
            has_finished or at_once or time.monotonic() > self._next_refresh_s
        ):
            self._next_refresh_s = time.monotonic() + _REFRESH_S
            self.settings.reload()
            self.in_use.review()
        return has_finished

    def ensure_decoding(self) -> Decoding:
        """Return the decoding, and start it if need be, with no baseline yet."""
        return self.decoding or self.restart_decoding(baseline_s=0)

    def restart_decoding(self, *, baseline_s: float, is_tuned: bool = False) -> Decoding:
        """Start the model in use afresh.

        If the model `is_tuned` from the running decoder's model, it inherits that baseline.
        """
        if (model := self.model) is None:
            raise InputError("There is no model for this board yet. Calibrate first.")
        self.in_use.choose(model, "by_hand")  # clears a threshold saved for another model
        decoder = DecoderCore(
            read_model(model.path), threshold=self.settings.threshold, baseline_s=baseline_s
        )
        if is_tuned and self.decoding and (old := self.decoding.decoder).has_baseline:
            decoder.adopt(for_tuned_model(old.day_state(), old.model, decoder.model))
        self.decoding = Decoding(decoder, self.board)
        return self.decoding

    def state(self) -> ModelInUseView:
        return {
            "model": self.in_use.view(self.model) if self.model else None,
            "why": self.in_use.why,
            "news": "A new model is being trained." if self.learning.job else self.in_use.news,
            "set_aside": self._set_aside() if self.board.channels else "",
        }

    def handle_request(self, action: str, value: Any) -> None:
        pass

    def _set_aside(self) -> str:
        """Say which files do not fit the board, until there are a model and runs that do fit."""
        runs, models = self.learning.unfitting, self.in_use.unfitting
        if not (runs or models) or (self.model and self.learning.runs):
            return ""
        theirs = runs[-1].channels if runs else models[-1].card.channels
        places = ", ".join(name for name in theirs if name not in self.board.channels)
        return (
            f"Earlier runs ({len(runs)}) and models ({len(models)}) are not used, since they were "
            f"made with {f'electrodes at {places}' if places else 'another order or rate'}. They "
            "are still in the folder, and come back with that board and those places."
        )


class Step(Listener, Panel):
    """One screen of the page. Only the current step gets samples and requests."""

    title: ClassVar[str]
    needs_model: ClassVar[bool] = False  # such a step decodes, and keeps the last step's baseline

    def __init__(self, session: Session) -> None:
        self.session = session

    @property
    def is_open(self) -> bool:
        """Whether the person can go to this step."""
        return bool(self.session.model if self.needs_model else self.session.board.channels)

    @property
    def is_cueing(self) -> bool:
        """Whether cues or rounds are under way, so that the page must hide everything else."""
        return False

    def panels(self) -> list[Panel]:
        return [self]

    def prepare(self) -> None:
        """Set up what `state` needs. If this fails, the guide goes to Electrodes instead."""
        if self.needs_model:
            self.session.ensure_decoding()

    def enter(self, *, at_once: bool) -> None:
        """Begin the step after `prepare`. An error here is shown, and the step stays open."""

    def leave(self) -> None: ...

    def take(self, samples_uv: Floats) -> None: ...

    def handle_request(self, action: str, value: Any) -> None: ...


class CuedStep(Step):
    """A step of cued runs, each saved under the time at which it began.

    Attributes
    ----------
    run : CuedRun
        The run under way, or else a preview of the next run.
    feedback : float or None
        From 0 to 1, for a bar under the cue.
    remark : str
        A remark on the last trial, such as "Hit".
    """

    kind: ClassVar[str]
    run: CuedRun
    feedback: float | None = None
    remark = ""

    @property
    def is_cueing(self) -> bool:
        return self.run.phase != "ready"

    def plan(self) -> tuple[Sequence[str], int, Protocol]:
        """Return the next run's classes, trials of each, and timing."""
        raise NotImplementedError

    def words(self) -> StageWords:
        raise NotImplementedError

    def began(self) -> None: ...

    def ended(self, run: CuedRun) -> None: ...

    def panels(self) -> list[Panel]:
        return [_Stage(self)] if self.is_cueing else [self, _Stage(self)]

    def prepare(self) -> None:
        super().prepare()
        self.run = self._new_run()

    def leave(self) -> None:
        self.end_run()

    def n_wanted(self) -> int | None:
        return self.run.n_wanted()

    def board_changed(self, *, connected: bool) -> None:
        self.run.board_changed(connected=connected)

    def take(self, samples_uv: Floats) -> None:
        self.run.follow_electrodes(self.session.watch.dead)
        self.run.take(samples_uv)
        if self.run.phase == "ended":
            self.end_run()

    def handle_stage_request(self, action: str, value: Any) -> None:
        if action == "resume" and not self.is_cueing:
            self.run.recorder.close()
            self.run = self._new_run(will_record=True)
            self.began()
            if decoding := self.session.decoding:
                decoding.store_settings_in(self.run.recorder)
            self.run.resume()
        elif action == "stop":
            self.end_run()
        else:
            handle_trial_request(self.run, action, value)

    def preview(self) -> None:
        self.run.recorder.close()
        self.run = self._new_run()

    def end_run(self) -> None:
        run, was_cueing, decoding = self.run, self.is_cueing, self.session.decoding
        if decoding and run.phase == "baseline":  # discard the baseline, as it is incomplete
            self.session.restart_decoding(baseline_s=0)
        self.feedback, self.remark = None, ""
        run.end()
        try:
            run.recorder.close()
        finally:
            self.run = self._new_run()
        if was_cueing:
            self.ended(run)

    def _new_run(self, *, will_record: bool = False) -> CuedRun:
        """Make a run. A preview claims no file name, so that it leaves nothing in the folder."""
        board, plan = self.session.board, self.plan()
        path = self.session.folder.new_recording(self.kind, claim=will_record)
        return CuedRun(board, Recorder(path, board, claimed=will_record), *plan)


class _Stage(Panel):
    """The panel that shows a cued step's cues, and its buttons to start, pause and stop."""

    name = "calibration"

    def __init__(self, step: CuedStep) -> None:
        self._step = step

    def state(self) -> StageView:
        step = self._step
        return {
            **trials_state(step.run),
            "words": step.words(),
            "feedback": step.feedback,
            "remark": step.remark,
            "stoppable": step.is_cueing,
            "bad_electrodes": [each.name for each in step.session.watch.bad],
        }

    def handle_request(self, action: str, value: Any) -> None:
        self._step.handle_stage_request(action, value)
