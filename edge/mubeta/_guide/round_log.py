"""Recording the rounds of questions, so that later models can learn from the answered ones."""

from collections import deque
from collections.abc import Sequence
from dataclasses import replace

from mubeta._base.arrays import Floats
from mubeta._boards.board import Board
from mubeta._decoding.prompts import Round
from mubeta._guide.folder import Folder
from mubeta._live.decoding import Decoding
from mubeta._live.recorder import Recorder
from mubeta._recordings.recording import BASELINE_S, DECODED_PREFIX, UNKNOWN_ROUND, Cue

_IDLE_S = 2 * BASELINE_S  # recorded after a question, so that the next lead-in holds no round


def round_cues(rounds: Sequence[Round], answer: str | None) -> list[Cue]:
    """Label each round by what the person must have imagined, if the answer is right."""
    return [
        Cue(
            each.start_s,
            round(each.end_s - each.start_s, 6),
            UNKNOWN_ROUND if answer is None else DECODED_PREFIX + each.classes[answer],
        )
        for each in rounds
    ]


class RoundLog:
    """Records successive questions in one file, after a lead-in of up to 30 s of earlier signal.

    A question's labels reach the file only when the next question begins or the log is closed.
    Until then, its answer can be retracted.
    """

    def __init__(self, folder: Folder, board: Board, decoding: Decoding) -> None:
        self._folder, self._board, self._decoding = folder, board, decoding
        self._recorder: Recorder | None = None
        self._lead_in: deque[Floats] = deque()
        self._n_lead_in = 0
        self._start_s = 0.0  # of the file, on the decoder's clock
        self._seconds_to_record = 0.0
        self._unwritten: list[Cue] = []

    def take(self, samples_uv: Floats) -> None:
        rate, n_samples = self._board.sampling_rate, samples_uv.shape[1]
        if n_samples and self._recorder and self._seconds_to_record > 0:
            self._recorder.add(samples_uv)
            self._seconds_to_record -= n_samples / rate
        if n_samples:
            self._lead_in.append(samples_uv)
            self._n_lead_in += n_samples
            while self._n_lead_in - self._lead_in[0].shape[1] >= BASELINE_S * rate:
                self._n_lead_in -= self._lead_in.popleft().shape[1]

    def begin_question(self, time_s: float) -> None:
        """Start or continue recording for a question at `time_s` on the decoder's clock."""
        self._write_labels()
        if self._seconds_to_record <= 0:
            self.close()
            path = self._folder.new_recording("questions", claim=True)
            self._recorder = Recorder(path, self._board, claimed=True)
            lead_in_s = self._n_lead_in / self._board.sampling_rate
            self._start_s = time_s - lead_in_s
            self._decoding.store_settings_in(self._recorder, lead_in_s=lead_in_s)
            for samples_uv in self._lead_in:
                self._recorder.add(samples_uv)
        self._seconds_to_record = float("inf")

    def end_question(self, rounds: Sequence[Round], answer: str | None) -> None:
        self._unwritten, self._seconds_to_record = round_cues(rounds, answer), _IDLE_S

    def retract(self) -> None:
        """Mark the last question's rounds as unknown, so that training ignores them."""
        self._unwritten = [replace(cue, label=UNKNOWN_ROUND) for cue in self._unwritten]

    def close(self) -> None:
        self._write_labels()
        recorder, self._recorder, self._seconds_to_record = self._recorder, None, 0.0
        if recorder:
            recorder.close()

    def _write_labels(self) -> None:
        cues, self._unwritten = self._unwritten, []
        for cue in cues:
            assert self._recorder is not None
            self._recorder.add(replace(cue, onset_s=cue.onset_s - self._start_s))
