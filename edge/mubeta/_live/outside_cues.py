"""Cues that another program gives: finding the sample at which each arrived, and recording it."""

import logging
import time
from collections import Counter, deque
from dataclasses import replace

from mubeta._base.errors import InputError
from mubeta._boards.board import Board
from mubeta._inputs.messages import Message
from mubeta._live.recorder import Recorder
from mubeta._recordings.cues import SHORTEST_TRIAL_S
from mubeta._recordings.recording import Cue

_log = logging.getLogger(__name__)

# The reads from which the clocks' offset is estimated. They span a second or two, which covers
# several of a dongle's bursts and is too short for the board's clock to drift.
_N_READS = 20
_SILENT_S = 1.0  # a cue is refused if it arrives this long after the last sample


class SampleClock:
    """Converts the computer's time to the time of the board's samples.

    Samples reach the loop with a varying delay, which is never negative. So the offset between the
    two clocks is estimated as the minimum, over the recent reads, of read time - sample time.
    """

    def __init__(self, board: Board) -> None:
        self._board, self._n_samples = board, 0
        self._offsets_s: deque[float] = deque(maxlen=_N_READS)
        self._read_at_s = 0.0

    @property
    def time_s(self) -> float:
        """The columns read so far, NaN ones included, divided by the rate."""
        return self._n_samples / self._board.sampling_rate

    def note_read(self, n_samples: int) -> None:
        """Update the clock with a read that has just returned."""
        self._n_samples += n_samples
        if not self._board.connected:  # a long outage counts as only 10 s, which shifts the offset
            self._offsets_s.clear()
        elif n_samples:
            self._read_at_s = time.perf_counter()
            self._offsets_s.append(self._read_at_s - self.time_s)

    def sample_time_s(self, arrival_s: float) -> float | None:
        """Return the time of the sample that was current at `arrival_s`, or None if none was."""
        if not self._offsets_s or arrival_s - self._read_at_s > _SILENT_S:
            return None
        time_s, rate = arrival_s - min(self._offsets_s), self._board.sampling_rate
        return round(time_s * rate) / rate if time_s >= 0 else None


class CueTrack:
    """Keeps the cue that is under way, and writes each to the recording once its length is known.

    Attributes
    ----------
    cue : Cue or None
        The cue under way.
    completed : Counter
        The trials of each class that have been written.
    """

    def __init__(self, clock: SampleClock, recorder: Recorder | None) -> None:
        self._clock, self._recorder = clock, recorder
        self.cue: Cue | None = None
        self.completed: Counter[str] = Counter()

    def begin(self, message: Message) -> Cue | None:
        """Begin a message's cue, and end the previous cue there. Return None for a duplicate.

        A program may send a cue twice, in case one is lost, or by both UDP and LSL. So a cue that
        comes in the first half of a trial of the same class counts as a duplicate.
        """
        onset_s = self._clock.sample_time_s(message.arrival_s)
        if onset_s is None:
            raise InputError(
                "The board was giving no samples, so the cue was not taken. Try again."
            )
        label, last = message.data["label"], self.cue
        if last and label == last.label and onset_s < last.onset_s + last.duration_s / 2:
            return None
        self.end(onset_s)
        self.cue = Cue(onset_s, float(message.data["seconds"]), label)
        return self.cue

    def follow(self) -> None:
        """End the cue under way if its time is up."""
        if self.cue and self._clock.time_s >= self.cue.end_s:
            self.end()

    def end(self, time_s: float | None = None) -> None:
        """Record the cue under way, cut off at `time_s` (by default now) if it lasts longer."""
        cue, self.cue = self.cue, None
        if cue is None or self._recorder is None:
            return
        if (time_s := self._clock.time_s if time_s is None else time_s) < cue.end_s:
            cue = replace(cue, duration_s=time_s - cue.onset_s)
        if cue.duration_s >= SHORTEST_TRIAL_S:
            self._recorder.add(cue)
            self.completed[cue.label] += 1
        else:
            _log.warning("The cue %r ended within a second, and is not recorded.", cue.label)
