"""From a board's samples to the outputs, and to a record of both."""

import logging

from mubeta._base.arrays import Floats
from mubeta._boards.board import Board
from mubeta._decoding.core import DecoderCore
from mubeta._decoding.decision import Decision
from mubeta._live.loop import Listener
from mubeta._live.recorder import Recorder
from mubeta._live.screen import EnterKey
from mubeta._outputs.output import Output
from mubeta._streaming.feed import Feed

_log = logging.getLogger(__name__)


class Decoding(Feed, Listener):
    """Sends each decision on.

    Attributes
    ----------
    outputs : list of Output
    fresh : list of Decision
        Those that the latest samples gave, for the listeners that come after this one.
    """

    def __init__(
        self,
        decoder: DecoderCore,
        board: Board,
        *,
        gives_commands: bool = True,
    ) -> None:
        super().__init__(decoder, board, gives_commands=gives_commands)
        self.outputs: list[Output] = []
        self.fresh: list[Decision] = []

    def take(self, samples_uv: Floats) -> None:
        self.fresh = []
        for decision in self.decode(samples_uv):
            self.fresh.append(decision)
            for output in self.outputs:
                output.send(decision)

    def board_changed(self, *, connected: bool) -> None:
        for output in self.outputs:
            output.board_changed(connected=connected)


class BaselineKey(Listener):
    """Takes the baseline again when Enter is pressed."""

    def __init__(self, decoding: Decoding) -> None:
        self._decoding, self._enter = decoding, EnterKey()
        _log.info("Press Enter to take the baseline again.")

    def take(self, samples_uv: Floats) -> None:
        if self._enter.was_pressed():
            self._decoding.take_baseline()


class RunLog(Listener):
    """Records a run. If the disk fills, the recording ends and the decoding does not."""

    def __init__(self, recorder: Recorder, decoding: Decoding) -> None:
        self._recorder, self._decoding = recorder, decoding

    def take(self, samples_uv: Floats) -> None:
        if samples_uv.size:
            self._recorder.add(samples_uv)
        for decision in self._decoding.fresh:
            self._recorder.add(decision)
