"""A board whose every sample the test supplies, with no clock."""

import numpy as np

from mubeta._base.headsets import HEADSETS
from mubeta._boards.board import Board


class ScriptedBoard(Board):
    """Gives each read the next item of `script`: samples, or None for a read while it is lost."""

    name = "Scripted board"
    sampling_rate = HEADSETS["cyton"].sampling_rate
    rail_uv = HEADSETS["cyton"].rail_uv

    def __init__(self, script=(), channels=("C3", "C4")):
        self.channels = channels
        self.cue, self.asked_for = None, []
        self._script = iter(script)

    def read(self, n_wanted=None):
        self.asked_for.append(n_wanted)
        samples_uv = next(self._script)
        self.connected = samples_uv is not None
        return samples_uv if self.connected else np.empty((len(self.channels), 0))

    def follow_cue(self, label):
        self.cue = label

    def close(self):
        pass
