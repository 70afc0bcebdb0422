"""A person at the steps of `mubeta start`, with no browser, on a board whose clock never waits."""

import json
import time
from types import SimpleNamespace

from mubeta._guide.folder import Folder
from mubeta._guide.guide import Guide, GuidePage, open_session
from mubeta._web.requests import checked_request
from mubeta._web.server import Hub
from tests.support.boards import PATIENCE_S
from tests.support.hurried import rail


class Person:
    """Does what the page does: sends requests, and reports each cue and round as shown."""

    def __init__(self, path, board="simulated"):
        self._open(Folder.made_if_missing(path), {"name": board})

    def __getitem__(self, panel):
        return json.loads(json.dumps(self._page.states()[panel]))

    @property
    def panels(self):
        return [panel.name for panel in self._page.panels()]

    @property
    def problem(self):
        return self.guide.problem.text

    @property
    def time_s(self):
        return self.board._count / self.board.sampling_rate

    def ask(self, action, value=None):
        """Return the problem that the page then shows."""
        request = checked_request({"action": action, "value": value})
        assert request, (action, value)
        self._page.handle_request(*request)
        if wanted := self.session.next_board:
            self.guide.close()
            self._open(self.session.folder, wanted)
        return self.problem

    def sets_output(self, name, value, command=None):
        return self.ask("set_output", {"name": name, "command": command, "value": value})

    def until(self, condition):
        deadline_s = time.monotonic() + PATIENCE_S
        while not condition():
            assert time.monotonic() < deadline_s, (self["guide"], self.problem)
            step = self.guide.step
            if not step.is_cueing and (self.session.learning.job or getattr(step, "_job", None)):
                time.sleep(0.05)
            self.guide.take(samples_uv := self.board.read(25))
            self._page.take(samples_uv)
            if (run := getattr(step, "run", None)) and run.phase == "cue":
                self._page.handle_request("shown", run.n_cues)
            if question := getattr(step, "_panel", None):
                self._page.handle_request("shown", question.serial)

    def waits(self, seconds):
        end_s = self.time_s + seconds
        self.until(lambda: self.time_s >= end_s)

    def waits_for_training(self):
        self.until(lambda: not self.session.learning.job)

    def does_a_run(self, n_trials=None):
        self.ask("resume")
        run = self.guide.step.run
        self.until(lambda: run.phase == "ended" or run.completed.total() == n_trials)
        if n_trials:
            self.waits(2)
            self.ask("stop")

    def is_asked(self, board=None, options=()):
        """Return the view of the question, once it and any that follow from it are over."""
        assert not self.ask("ask", {"text": "", "board": board, "options": [*options]})
        self.until(lambda: not self.guide.step.is_cueing)
        return self["question"]

    def imagines_nothing(self):
        self.board.imagining_at = lambda time_s: None

    def loses(self, place):
        rail(self.board, self.board.channels.index(place))

    def mends(self):
        del self.board._generate

    def _open(self, folder, wanted):
        self.session, problem = open_session(folder, wanted)
        self.board, self.guide = self.session.board, Guide(self.session, problem)
        self._page = GuidePage(SimpleNamespace(hub=Hub()), self.guide)


def commands_at(receiver):
    """Return the commands that have come, or None if no decision has."""
    receiver.setblocking(False)
    decisions = []
    while True:
        try:
            decisions.append(json.loads(receiver.recv(4096))["data"])
        except BlockingIOError:
            return [each["command"] for each in decisions if each["command"]] if decisions else None
