"""The guide's main loop: it opens a session for each board, and moves from step to step."""

import logging
import threading
import time
from contextlib import closing
from typing import Any

import numpy as np

from mubeta._base.advice import for_page
from mubeta._base.arrays import Floats
from mubeta._base.errors import InputError
from mubeta._boards.board import SHORT_READ_S, Board
from mubeta._guide.calibration import CalibrationStep
from mubeta._guide.daily_progress import ProgressStep
from mubeta._guide.folder import SIMULATED_BOARD, Folder
from mubeta._guide.practice import PracticeStep
from mubeta._guide.questions import QuestionsStep
from mubeta._guide.session import Session, Step
from mubeta._guide.setting_up import BoardStep, ElectrodesStep, LearnStep, connect
from mubeta._guide.settings import Settings
from mubeta._guide.today import TodayStep
from mubeta._guide.use import UseStep
from mubeta._live.loop import Listener, stream
from mubeta._web.page import Page, Problem
from mubeta._web.panels import Panel
from mubeta._web.server import PageServer
from mubeta._web.views import GuideView

_log = logging.getLogger(__name__)

STEPS = (
    *(BoardStep, ElectrodesStep, LearnStep, CalibrationStep, PracticeStep),
    *(TodayStep, UseStep, QuestionsStep, ProgressStep),
)


def guide(
    folder: Folder, server: PageServer, stop: threading.Event, wanted: dict[str, Any]
) -> None:
    """Serve the steps until `stop` is set, beginning with the board `wanted`, if any."""
    while True:
        session, problem = open_session(folder, wanted)
        with session.board as board, closing(Guide(session, problem)) as steps:
            page = GuidePage(server, steps)
            stream(board, [steps, page], stop)
            if stop.is_set():
                page.close()
                return
        wanted = session.next_board or {}  # empty if a file has been played to its end


def open_session(folder: Folder, wanted: dict[str, Any]) -> tuple[Session, str]:
    """Return a session on the board and "", or a session with no board and the error's text."""
    board: Board = _NoBoard()
    try:
        if wanted:
            board, settings = connect(wanted)
            folder = folder.of_person(simulated=settings["name"] == SIMULATED_BOARD)
            folder.settings.change(board=settings)
        return Session(folder, board, Settings(folder.path).board), ""
    except (InputError, OSError) as error:
        board.close()
        if not wanted:
            raise
        _log.warning("%s", error)
        return Session(folder, _NoBoard(), wanted), for_page(error)


class Guide(Listener, Panel):
    """Passes samples and requests to the current step, and shows what goes wrong in it."""

    name = "guide"

    def __init__(self, session: Session, problem: str) -> None:
        self.session, self.problem = session, Problem(problem)
        self._steps: dict[str, Step] = {kind.name: kind(session) for kind in STEPS}
        self.step = self._steps[ElectrodesStep.name if session.board.channels else BoardStep.name]
        self.step.enter(at_once=False)
        with self.problem.showing():
            session.learning.train_if_due()

    def close(self) -> None:
        with self.problem.showing():
            self.step.leave()
        self.session.learning.close()

    def n_wanted(self) -> int | None:
        decoding = self.session.decoding
        return self.step.n_wanted() or (decoding.n_wanted() if decoding else None)

    def board_changed(self, *, connected: bool) -> None:
        with self.problem.showing():
            for listener in self._listeners():
                listener.board_changed(connected=connected)

    def take(self, samples_uv: Floats) -> None:
        for listener in self._listeners():
            with self.problem.showing():
                listener.take(samples_uv)
        if not self.step.is_cueing:
            with self.problem.showing():
                if self.session.follow_models() and not self.session.decoding:
                    self.session.learning.train_if_due()  # a run may have ended during training
        self.move_on()

    def handle_request(self, action: str, value: Any) -> None:
        if action == "go" and value in self._steps:
            self.session.follow_models(at_once=True)
            if not self._steps[value].is_open:
                raise InputError("That step needs a board and a model that suit it.")
            self.session.next_step, self.session.notice = (value, False), ""

    def state(self) -> GuideView:
        return {
            "step": self.step.name,
            "steps": [
                {"name": step.name, "title": step.title, "open": step.is_open}
                for step in self._steps.values()
            ],
            "cueing": self.step.is_cueing,
            "connecting": self.session.next_board is not None,
            "notice": self.session.notice,
            "folder": str(self.session.folder.path),
            "simulated": self.session.folder.simulated,
        }

    def move_on(self) -> None:
        """Change the step or end the session, if `next_step` or `next_board` has been set."""
        session = self.session
        self.finished = session.next_board is not None
        if session.next_step is None:
            return
        (name, at_once), self.problem.text = session.next_step, ""
        with self.problem.showing():
            self.step.leave()
        self.step, session.next_step = self._steps[name], None
        decoder = session.decoding.decoder if session.decoding else None
        has_baseline = decoder and decoder.has_baseline and not decoder.baseline_left_s
        if not (self.step.needs_model and (at_once or has_baseline)):
            session.decoding = None  # the headset may be moved, or another model chosen
        with self.problem.showing():
            session.follow_models(at_once=True)
            session.learning.train_if_due()
        try:
            self.step.prepare()
        except (InputError, OSError) as error:
            self.step, self.problem.text = self._steps[ElectrodesStep.name], for_page(error)
        with self.problem.showing():
            self.step.enter(at_once=at_once)

    def _listeners(self) -> list[Listener]:
        session = self.session
        return [session.watch, *([session.decoding] if session.decoding else []), self.step]


class GuidePage(Page):
    """The page, whose panels are those of the current step."""

    def __init__(self, server: PageServer, steps: Guide) -> None:
        super().__init__(server, steps.session.board, [steps], steps.problem)
        self._guide = steps

    def panels(self) -> list[Panel]:
        return [self._guide, self._guide.session, *self._guide.step.panels()]

    def handle_request(self, action: str, value: Any) -> None:
        super().handle_request(action, value)
        self._guide.move_on()


class _NoBoard(Board):
    """A placeholder that gives no samples. It keeps the page running until a board is open."""

    name, channels, sampling_rate, rail_uv = "No board", (), 1.0, 1.0

    def read(self, n_wanted: int | None = None) -> Floats:
        time.sleep(SHORT_READ_S)
        return np.empty((0, 0))

    def close(self) -> None:
        pass
