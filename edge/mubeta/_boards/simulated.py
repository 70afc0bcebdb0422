"""A board that streams the simulated person's EEG in real time, as a Cyton would."""

import itertools
import logging
import secrets
import time
from collections.abc import Sequence

import numpy as np

from mubeta._base.arrays import Floats
from mubeta._base.headsets import CYTON_RAILS_UV, USUAL_GAIN
from mubeta._boards.board import Board, Impedances
from mubeta._boards.impedance import CYTON_LIMITS_KOHM
from mubeta._boards.link import WAIT_S
from mubeta._boards.losses import LONGEST_GAP_S
from mubeta._simulator import SimulatedPerson

_log = logging.getLogger(__name__)

TURN_S = 4.0  # without cues, the person alternates between rest and each command, this long each


class SimulatedBoard(Board):
    """A board that needs no hardware. Without a `seed`, each is a new run of the same person."""

    def __init__(self, *, seed: int | None = None, gain: int = USUAL_GAIN) -> None:
        self._person = SimulatedPerson("cyton", seed=secrets.randbits(32) if seed is None else seed)
        self.name = "Simulated Cyton"
        self.channels, self.sampling_rate = self._person.channels, self._person.sampling_rate
        self.gain, self.rail_uv = gain, CYTON_RAILS_UV[gain]
        self._turns: tuple[str | None, ...] = (None, "left", None, "right")
        self._cued = False
        self._cue: str | None = None
        self._still_until_s = 0.0
        self._plugged, self._is_gap_pending = True, False
        self._start_s: float | None = None
        self._count = 0
        _log.info("This EEG is simulated: no headset is being read.")

    def read(self, n_wanted: int | None = None) -> Floats:
        if self._start_s is None:
            self._start_s = time.monotonic()
        plugged = self._plugged
        due_s = (
            self._start_s
            + (self._count + self._n_samples_to_wait_for(n_wanted)) / self.sampling_rate
        )
        time.sleep(max(due_s - time.monotonic(), 0) if plugged else WAIT_S)
        if not plugged:
            if self.connected:
                _log.warning("%s was lost. Trying to reconnect.", self.name)
            self.connected, self._is_gap_pending = False, True
            return np.empty((len(self.channels), 0))
        first = self._count
        self._count = int((time.monotonic() - self._start_s) * self.sampling_rate)
        if self._is_gap_pending:
            self._is_gap_pending = False
            n_lost = min(self._count - first, round(LONGEST_GAP_S * self.sampling_rate))
            return np.full((len(self.channels), n_lost), np.nan)
        if not self.connected:
            self.connected = True
            _log.info("%s is back.", self.name)
        return self._generate(first, self._count)

    def imagining_at(self, time_s: float) -> str | None:
        """Return what the person imagines at a time since the first sample; None is rest."""
        if self._cued:
            return self._cue
        turn = int(max(0, time_s - self._still_until_s) / TURN_S)
        return self._turns[turn % len(self._turns)]

    @property
    def imagining(self) -> str | None:
        return self.imagining_at(self._count / self.sampling_rate)

    def follow_commands(self, commands: Sequence[str]) -> None:
        self._cued, self._still_until_s = False, self._count / self.sampling_rate
        self._turns = tuple(turn for command in commands for turn in (None, command, None))

    def follow_baseline(self, seconds: float) -> None:
        self._still_until_s = self._count / self.sampling_rate + seconds

    def follow_cue(self, label: str | None) -> None:
        self._cued, self._cue = True, label

    def measure_impedance(self) -> Impedances:
        """Return values that are typical of wet electrodes."""
        kohm = np.random.default_rng(0).uniform(5, 25, len(self.channels))
        return Impedances(kohm, CYTON_LIMITS_KOHM)

    def unplug(self) -> None:
        """Lose the board, as if its dongle were pulled. Any thread may call this."""
        self._plugged = False

    def plug(self) -> None:
        """Bring the board back. Any thread may call this."""
        self._plugged = True

    def close(self) -> None:
        self.ended = True

    def _generate(self, first: int, end: int) -> Floats:
        states = (self.imagining_at(index / self.sampling_rate) for index in range(first, end))
        periods = [
            self._person.generate(len(list(period)), imagining)
            for imagining, period in itertools.groupby(states)
        ]
        return np.hstack([np.empty((len(self.channels), 0)), *periods])
