"""The practice game of `run --web`, in which the person steers a cursor to cued targets."""

import logging
import math
import os
from contextlib import suppress
from dataclasses import replace
from itertools import count
from pathlib import Path

import numpy as np

from mubeta._base.arrays import Floats
from mubeta._base.errors import InputError
from mubeta._boards.board import Board
from mubeta._decoding.decision import Decision
from mubeta._live import protocol
from mubeta._live.cued_run import CuedRun
from mubeta._live.decoding import Decoding
from mubeta._live.electrodes import ElectrodeWatch
from mubeta._live.loop import Listener
from mubeta._live.recorder import Recorder
from mubeta._live.wiring_check import WiringCheck
from mubeta._recordings.recording import REST

_log = logging.getLogger(__name__)

TRIALS = 6  # of each class, in a round
# The targets of movements lie on the unit circle, and the target of rest at the centre. A radius
# below 0.5 keeps those of left, right and rest from overlapping.
TARGET_RADIUS = 0.45
# The cursor's speed at a probability of 1. At this speed, movements and rest are about as hard.
_SPEED_PER_S = 1.3
_REACTION_S = 1.0  # the cursor waits this long, as the decoder's window still predates the cue


class Practice(Listener):
    """Rounds of cued trials with feedback, each saved as a new recording in `folder`.

    A trial is a hit if the cursor is on the target when the trial's time is up. A trial never ends
    early, because the recording would then hold least of the imagery that the person does best.

    Attributes
    ----------
    round : CuedRun
        The round under way. Otherwise a preview of the first round, or the round that has ended.
    cursor : ndarray, shape (2,)
        Within the unit circle.
    hits : list of bool
        One for each whole trial of the round.
    wiring : WiringCheck
        Checks the last round that has ended for swapped leads.
    is_kept : bool
        False if `folder` will be deleted, so that no message should name the files.
    """

    def __init__(
        self,
        board: Board,
        decoding: Decoding,
        watch: ElectrodeWatch,
        folder: Path,
        *,
        is_kept: bool = True,
    ) -> None:
        self.is_kept, self._watch = is_kept, watch
        self.cursor = np.zeros(2)
        self.hits: list[bool] = []
        self.wiring = WiringCheck()
        self._board, self._decoding, self._folder = board, decoding, folder
        self._directions = protocol.directions(decoding.decoder.card.classes)
        self._last_decision_s = 0.0
        self.round = self._new_round()

    def resume(self) -> None:
        """Go on with the round, or start a new one."""
        if self.round.phase in ("ready", "ended"):
            self.close()
            self.round, self.hits = self._new_round(), []  # with a name that is still free
            self._decoding.store_settings_in(self.round.recorder)
            if self.is_kept:
                _log.info("Saving practice to %s", self.round.recorder.path)
        self.round.resume()

    def close(self) -> None:
        with suppress(InputError):  # the recorder has logged the failure, and the run goes on
            self.round.recorder.close()

    def n_wanted(self) -> int | None:
        return self.round.n_wanted()

    def board_changed(self, *, connected: bool) -> None:
        self.round.board_changed(connected=connected)

    def take(self, samples_uv: Floats) -> None:
        self.round.follow_electrodes(self._watch.dead)
        self.round.wait_for_baseline(self._decoding.decoder.baseline_left_s)
        target, n_completed = self.round.label, self.round.completed.total()
        steering = (
            self.round.phase == "trial"
            and self.round.protocol.trial_s - self.round.phase_left_s >= _REACTION_S
        )
        for decision in self._decoding.fresh:
            if steering and decision.quality == "ok":
                self._steer(decision, min(decision.time - self._last_decision_s, 0.25))
            self._last_decision_s = decision.time
        had_ended = self.round.phase == "ended"
        self.round.take(samples_uv)
        if target and self.round.completed.total() > n_completed:
            self.hits.append(math.dist(self.cursor, self._directions[target]) <= TARGET_RADIUS)
        if self.round.phase == "ended" and not had_ended:
            model, recorder = self._decoding.decoder.model, self.round.recorder
            self.wiring.begin(model, recorder, n_hits=sum(self.hits), n_trials=len(self.hits))
            self._board.follow_commands(model.card.commands)
        if self.round.phase == "cue":
            self.cursor = np.zeros(2)

    def _new_round(self) -> CuedRun:
        paths = (self._folder / f"practice-{number}.bdf" for number in count(1))
        recorder = Recorder(next(path for path in paths if not os.path.lexists(path)), self._board)
        decoder = self._decoding.decoder
        # The first cue waits for the rest of the decoder's baseline.
        timing = replace(protocol.PRACTICE, baseline_s=decoder.baseline_left_s)
        return CuedRun(self._board, recorder, decoder.card.classes, TRIALS, timing)

    def _steer(self, decision: Decision, elapsed_s: float) -> None:
        """Move the cursor, with velocity = speed * (sum(p_class * direction) - p_rest * cursor)."""
        push = -decision.probabilities.get(REST, 0.0) * self.cursor
        for label, probability in decision.probabilities.items():
            push += probability * np.array(self._directions[label])
        moved = self.cursor + _SPEED_PER_S * elapsed_s * push
        self.cursor = moved / max(math.hypot(*moved), 1.0)
