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

_N_READS = 20  # a second or two: several of a dongle's bursts, and too short for its clock to drift
_SILENT_S = 1.0  # a board that has given nothing for this long cannot place a cue


class SampleClock:
    """Turns the computer's time into the time of the board's samples.

    Samples reach the loop late by varying amounts, and never early. So of the recent reads, the one
    whose last sample came soonest gives the offset between the two clocks.
    """

    def __init__(self, board: Board) -> None:
        self._board, self._n_samples = board, 0
        self._offsets_s: deque[float] = deque(maxlen=_N_READS)
        self._read_at_s = 0.0

    @property
    def time_s(self) -> float:
        """The samples so far, lost ones included, divided by the rate."""
        return self._n_samples / self._board.sampling_rate

    def note_read(self, n_samples: int) -> None:
        """Take note of a read that has just returned."""
        self._n_samples += n_samples
        if not self._board.connected:  # a long outage has fewer columns than it had samples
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
        The one under way.
    completed : Counter
        The trials of each class that have been written.
    """

    def __init__(self, clock: SampleClock, recorder: Recorder | None) -> None:
        self._clock, self._recorder = clock, recorder
        self.cue: Cue | None = None
        self.completed: Counter[str] = Counter()

    def begin(self, message: Message) -> Cue | None:
        """Begin a message's cue, and cut the last one short. Return None for a repeat.

        A program may send a cue twice, in case one is lost, or by both UDP and LSL. So a cue that
        comes in the first half of a trial of its own class is taken for a repeat.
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
        """End the cue under way at `time_s`, or by default now, unless it has ended before."""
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
