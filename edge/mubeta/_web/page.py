"""The listener that connects a session to the browsers: requests come in, and updates go out."""

import json
import logging
import time
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from mubeta._base.advice import for_page
from mubeta._base.arrays import Floats
from mubeta._base.errors import InputError
from mubeta._boards.board import Board
from mubeta._live.cursor_game import Practice
from mubeta._live.decoding import Decoding
from mubeta._live.electrodes import ElectrodeWatch
from mubeta._live.loop import Listener
from mubeta._outputs.fan_out import FanOut
from mubeta._web.panels import ElectrodesPanel, LivePanel, OutputsPanel, Panel, PracticePanel
from mubeta._web.server import PageServer
from mubeta._web.views import View

_log = logging.getLogger(__name__)

_UPDATE_S = 0.04  # just under the 0.05 s of a short read, so that each such read gives an update
_UNWATCHED_UPDATE_S = 1.0
_MOST_READS_AN_UPDATE = 500
_MOST_SIGNAL_AN_UPDATE_S = 5.0  # the span of the traces; one read can bring a longer gap


class Problem:
    """The last error, which the page shows until the same action succeeds or it is cleared."""

    def __init__(self, text: str = "") -> None:
        self.text = text
        self._action: str | None = None

    @contextmanager
    def showing(self, action: str | None = None) -> Iterator[None]:
        """Catch, log and show an error. `action` names the request, or is None for other work."""
        if action is not None and self._action in (action, None):
            self.text = ""
        try:
            yield
        except (InputError, OSError) as error:
            if for_page(error) != self.text:
                _log.warning("%s", error)
            self.text, self._action = for_page(error), action


class Page(Listener):
    """Carries out the browsers' requests, and sends the browsers the panels' state.

    Both happen on the loop's thread, so the session needs no locks. This listener must be the
    last in the loop, so that the state that it sends is up to date.
    """

    def __init__(
        self,
        server: PageServer,
        board: Board,
        panels: Sequence[Panel],
        problem: Problem | None = None,
    ) -> None:
        self._problem = problem or Problem()
        self._hub, self._board, self._panels = server.hub, board, panels
        self._unsent: deque[Floats] = deque(maxlen=_MOST_READS_AN_UPDATE)
        self._sent_at = -np.inf

    def take(self, samples_uv: Floats) -> None:
        for request in (requests := self._hub.requests()):
            self.handle_request(*request)
        # A list, because any() would stop early, and `needs_update` must be called on every panel.
        news = [bool(requests), *(panel.needs_update() for panel in self.panels())]
        watched = bool(self._hub.subscriptions)
        if watched and samples_uv.size:
            self._unsent.append(samples_uv)
        interval_s = _UPDATE_S if watched else _UNWATCHED_UPDATE_S
        if any(news) or time.monotonic() - self._sent_at >= interval_s:
            self._hub.publish(self._update(ended=False))

    def panels(self) -> Sequence[Panel]:
        return self._panels

    def handle_request(self, action: str, value: Any) -> None:
        with self._problem.showing(action):
            for panel in self.panels():
                panel.handle_request(action, value)

    def states(self) -> dict[str, View]:
        return {panel.name: panel.state() for panel in self.panels()}

    def close(self) -> None:
        self._hub.close(self._update(ended=True))

    def _update(self, *, ended: bool) -> bytes:
        self._sent_at = time.monotonic()
        board = self._board
        update = {
            **self.states(),
            "problem": self._problem.text,
            "ended": ended,
            "samples_uv": self._take_unsent(),
            "board": {
                "name": board.name,
                "channels": board.channels,
                "sampling_rate": board.sampling_rate,
                "connected": board.connected,
            },
        }
        return json.dumps(update, separators=(",", ":")).encode()

    def _take_unsent(self) -> list[list[float | None]]:
        if not self._unsent:
            return []
        most = round(_MOST_SIGNAL_AN_UPDATE_S * self._board.sampling_rate)
        samples_uv = np.hstack(self._unsent)[:, -most:].round(1)
        self._unsent.clear()
        return np.where(np.isfinite(samples_uv), samples_uv, np.array(None)).tolist()


@contextmanager
def decoding_page(
    server: PageServer,
    board: Board,
    decoding: Decoding,
    model_path: Path,
    *,
    practice_folder: Path,
    keeps_practice: bool = True,
    outputs: FanOut | None = None,
) -> Iterator[list[Listener]]:
    """Yield the listeners to put after `decoding` for the live, practice and electrode views."""
    watch = ElectrodeWatch(board)
    practice = Practice(board, decoding, watch, practice_folder, is_kept=keeps_practice)
    panels = [
        LivePanel(decoding, board, model_path),
        PracticePanel(practice),
        ElectrodesPanel(watch),
        *([OutputsPanel(outputs)] if outputs else []),
    ]
    with closing(Page(server, board, panels)) as page, closing(practice):
        yield [watch, practice, page]
