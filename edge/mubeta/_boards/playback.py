"""A recording, played in real time as a board."""

import logging
import time
from dataclasses import replace
from pathlib import Path

from mubeta._base.arrays import Floats
from mubeta._boards.board import Board
from mubeta._recordings.cut_trials import levelled
from mubeta._recordings.reading import read_recording
from mubeta._recordings.units import rail_of

_log = logging.getLogger(__name__)


class Playback(Board):
    """Returns a file's samples at their own rate, and sets `ended` after the last one."""

    def __init__(self, path: Path, rate: float | None, true_rate: float | None) -> None:
        recording = read_recording(path, rate=rate, true_rate=true_rate)
        recording = replace(recording, samples_uv=levelled(recording))
        self.name, self.channels = str(path), recording.channels
        self.sampling_rate, self.gain = recording.sampling_rate, recording.gain
        self.rail_uv = rail_of(recording)
        self._samples_uv, self._count = recording.samples_uv, 0
        self._start_s: float | None = None
        _log.info("Playing %s, for %.0f s: no headset is being read.", path, recording.duration_s)

    def read(self, n_wanted: int | None = None) -> Floats:
        if self._start_s is None:
            self._start_s = time.monotonic()
        first, wanted = self._count, self._count + round(self._n_samples_to_wait_for(n_wanted))
        time.sleep(max(self._start_s + wanted / self.sampling_rate - time.monotonic(), 0))
        self._count = max(wanted, int((time.monotonic() - self._start_s) * self.sampling_rate))
        self.ended |= self._count >= self._samples_uv.shape[1]
        return self._samples_uv[:, first : self._count]

    def close(self) -> None:
        self.ended = True
