"""The listeners that decode a live board, send the decisions to the outputs, and record a run."""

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
from mubeta._streaming.stored_settings import annotation, current_settings

_log = logging.getLogger(__name__)


class Decoding(Feed, Listener):
    """Decodes each read, and sends each decision to the outputs.

    Change the decoder's settings only through this class, which stores each change in the
    recordings that are under way.

    Attributes
    ----------
    outputs : list of Output
    fresh : list of Decision
        The decisions that the latest read gave, for the listeners that come after this one.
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
        self._recording_starts_s: dict[Recorder, float] = {}  # on the decoder's clock

    def store_settings_in(self, recorder: Recorder, *, lead_in_s: float = 0.0) -> None:
        """Store the present settings in a recording, and every change until the recording ends.

        The next sample that is decoded must lie `lead_in_s` after the start of the recording.
        """
        decoder = self.decoder
        self._recording_starts_s[recorder] = decoder.front_end.time_s - lead_in_s
        for name, value in current_settings(decoder):
            recorder.add(annotation(0.0, name, value))
        # A baseline of 0 s says that a recording has none. A lead-in is rest, and can serve as one.
        if decoder.baseline_left_s or not lead_in_s:
            recorder.add(annotation(lead_in_s, "baseline_s", decoder.baseline_left_s))

    def take_baseline(self, seconds: float | None = None) -> None:
        super().take_baseline(seconds)
        self._store("baseline_s", self.decoder.baseline_left_s)

    def set_threshold(self, threshold: float) -> None:
        super().set_threshold(threshold)
        self._store("threshold", threshold)

    def set_adapting(self, adapting: bool) -> None:
        self.decoder.front_end.adapting = adapting
        self._store("adapting", adapting)

    def reset_adaptation(self) -> None:
        self.decoder.front_end.reset_adaptation()
        self._store("reset_adaptation", True)

    def take(self, samples_uv: Floats) -> None:
        self.fresh = []
        for decision in self.decode(samples_uv):
            self.fresh.append(decision)
            for output in self.outputs:
                output.send(decision)

    def board_changed(self, *, connected: bool) -> None:
        for output in self.outputs:
            output.board_changed(connected=connected)

    def _store(self, name: str, value: object) -> None:
        for recorder, start_s in [*self._recording_starts_s.items()]:
            if recorder.is_finished:
                del self._recording_starts_s[recorder]
            else:
                recorder.add(annotation(self.decoder.front_end.time_s - start_s, name, value))


class BaselineKey(Listener):
    """Takes the baseline again when Enter is pressed."""

    def __init__(self, decoding: Decoding) -> None:
        self._decoding, self._enter = decoding, EnterKey()
        _log.info("Press Enter to take the baseline again.")

    def take(self, samples_uv: Floats) -> None:
        if self._enter.was_pressed():
            self._decoding.take_baseline()


class RunLog(Listener):
    """Records a run's samples, decisions and settings. A full disk ends only the recording."""

    def __init__(self, recorder: Recorder, decoding: Decoding) -> None:
        self._recorder, self._decoding = recorder, decoding
        decoding.store_settings_in(recorder)

    def take(self, samples_uv: Floats) -> None:
        if samples_uv.size:
            self._recorder.add(samples_uv)
        for decision in self._decoding.fresh:
            self._recorder.add(decision)
