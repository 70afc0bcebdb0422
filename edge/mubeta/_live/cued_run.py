"""The state machine that leads a person through cued trials and records them."""

import time
from collections import Counter, deque
from collections.abc import Sequence, Set
from dataclasses import replace
from random import Random
from typing import Literal, TypeAlias

import numpy as np

from mubeta._base.arrays import Floats
from mubeta._boards.board import Board
from mubeta._live.loop import Listener
from mubeta._live.protocol import Protocol, shuffled_cues
from mubeta._live.recorder import Recorder
from mubeta._recordings.recording import Cue

Phase: TypeAlias = Literal[
    "ready", "baseline", "relax", "cue", "trial", "break", "paused", "lost", "ended"
]

# A view must confirm a cue within this time. A later report says little about when it was shown.
SHOW_WITHIN_S = 1.5
_SPOILING_GAP_S = 0.5  # a trial that loses more samples than this is asked for again
_CUT_TRIAL_LABEL = "BAD_cut trial"  # MNE and mubeta take no label with this prefix for a cue


class CuedRun(Listener):
    """Cued trials, timed by the board's samples. A view shows `phase` and `label`.

    After the baseline, if there is one, the phases cycle through "relax", "cue" and "trial". The
    run stays at "cue" until a view calls `shown`, so that the trial's onset is the sample at which
    the person saw the cue. Recording begins at the first call of `resume`.

    Attributes
    ----------
    label : str or None
        What to imagine, in the phases "cue" and "trial".
    cue : Cue or None
        The cue of the trial that began most recently.
    n_cues : int
        How many cues have been given. Views pass this number to `shown` to identify the cue.
    completed : Counter
        The whole trials of each class. A trial that loses signal is asked for again.
    pausing : bool
        Whether a pause was requested during a trial or the baseline. It begins when that ends.
    failed_electrodes : list of str
        The electrodes whose failure caused the current pause.
    """

    def __init__(
        self,
        board: Board,
        recorder: Recorder,
        classes: Sequence[str],
        trials: int,
        protocol: Protocol,
    ) -> None:
        self.recorder, self.classes, self.protocol = recorder, tuple(classes), protocol
        self.phase: Phase = "ready"
        self.label: str | None = None
        self.cue: Cue | None = None
        self.n_trials = trials * len(classes)
        self.n_cues = 0
        self.completed: Counter[str] = Counter()
        self.pausing = False
        self.failed_electrodes: list[str] = []
        self._accepted_dead: Set[str] = set()
        self._board = board
        self._random = Random()
        self._remaining_cues = deque(shuffled_cues(classes, trials, self._random))
        self._n_samples = 0
        self._n_lost_in_trial = 0
        self._phase_end_s = 0.0
        self._show_deadline_s = 0.0

    @property
    def time_s(self) -> float:
        """The duration of the samples recorded so far, which is the clock of all phases."""
        return self._n_samples / self._board.sampling_rate

    @property
    def phase_left_s(self) -> float:
        return max(self._phase_end_s - self.time_s, 0.0)

    @property
    def run_left_s(self) -> float:
        baseline_s = {"ready": self.protocol.baseline_s, "baseline": self.phase_left_s}
        return baseline_s.get(self.phase, 0) + self.protocol.duration_s(len(self._remaining_cues))

    @property
    def waiting(self) -> bool:
        """Whether the person is free to move, and `resume` would bring the next trial."""
        return self.phase in ("ready", "paused", "break")

    def resume(self) -> None:
        """Start the run, continue after a pause, or end a break early."""
        self.pausing = False
        if self.phase == "ready" and self.protocol.baseline_s:
            self._enter("baseline", self.protocol.baseline_s)
        elif self.waiting:
            self._relax()

    def pause(self) -> None:
        """Pause now, or once the trial or the baseline under way is over."""
        if self.phase in ("trial", "baseline"):
            self.pausing = True
        elif self.phase in ("relax", "cue", "break", "lost"):
            self._enter("paused")

    def follow_electrodes(self, dead: Set[str]) -> None:
        """Pause if an electrode has become railed or flat.

        Electrodes that are already `dead` when the person starts or resumes cause no pause.
        """
        if self.phase in ("ready", "paused"):
            self._accepted_dead = dead
        elif self.phase in ("relax", "cue", "trial") and (failed := dead - self._accepted_dead):
            self.pausing = True
            self._interrupt()
            self.failed_electrodes = sorted(failed)

    def wait_for_baseline(self, left_s: float) -> None:
        """Hold back the cues during a baseline that the decoder has begun, with `left_s` to go."""
        if left_s and self.phase in ("relax", "cue", "trial", "break"):
            pausing = self.pausing
            self._interrupt()
            self._enter("baseline", left_s)
            self.pausing = pausing
        elif left_s > self.phase_left_s and self.phase == "baseline":
            self._phase_end_s = self.time_s + left_s

    def shown(self, cue_number: int) -> None:
        """Start the trial, because a view has just displayed the cue with this number."""
        if self.phase == "cue" and cue_number == self.n_cues:
            label = self._remaining_cues[0]
            self._enter("trial", self.protocol.trial_s, label)
            self._n_lost_in_trial = 0
            self.cue = Cue(self.time_s, self.protocol.trial_s, label)

    def end(self) -> None:
        if self.phase == "trial":
            self._write_cue(is_whole=False)
        self._enter("ended")
        self.recorder.finish()
        self.finished = True

    def n_wanted(self) -> int | None:
        return 1 if self.phase == "cue" else None  # short reads give a precise onset

    def board_changed(self, *, connected: bool) -> None:
        if not connected and self.phase in ("relax", "cue", "trial", "break"):
            self._interrupt()

    def take(self, samples_uv: Floats) -> None:
        if self.phase in ("ready", "ended") or not samples_uv.size:
            return
        self.recorder.add(samples_uv)
        self._n_samples += samples_uv.shape[1]
        lost = np.isnan(samples_uv[0])
        if self.recorder.failure:
            self.end()
        elif self.phase == "trial":
            self._follow_trial(int(lost.sum()))
        elif self.phase == "cue" and time.monotonic() > self._show_deadline_s:
            self._enter("paused")  # no view has shown the cue: the page is hidden or closed
        elif self.phase == "lost" and not lost[-1]:
            self._relax()
        elif self.phase == "relax" and lost.sum() > _SPOILING_GAP_S * self._board.sampling_rate:
            self._interrupt()
        elif self.phase == "baseline" and not self.phase_left_s and self.pausing:
            self._enter("paused")
        elif self.phase in ("baseline", "break") and not self.phase_left_s:
            self._relax()
        elif self.phase == "relax" and not self.phase_left_s:
            self._cue_next()

    def _cue_next(self) -> None:
        if not self._remaining_cues:
            self.end()
            return
        self.n_cues += 1
        self._show_deadline_s = time.monotonic() + SHOW_WITHIN_S
        self._enter("cue", label=self._remaining_cues[0])

    def _follow_trial(self, n_lost: int) -> None:
        self._n_lost_in_trial += n_lost
        if self._n_lost_in_trial > _SPOILING_GAP_S * self._board.sampling_rate:
            self._interrupt()
        elif not self.phase_left_s:
            self._write_cue(is_whole=True)
            self.completed[self._remaining_cues.popleft()] += 1
            if self._remaining_cues and self.pausing:
                self._enter("paused")
            elif self._remaining_cues and self.completed.total() % self.protocol.block_trials == 0:
                self._enter("break", self.protocol.break_s)
            else:
                self._relax()

    def _interrupt(self) -> None:
        if self.phase == "trial":
            self._write_cue(is_whole=False)
            self._remaining_cues.rotate(-1)
        self._enter("paused" if self.pausing else "lost")

    def _write_cue(self, *, is_whole: bool) -> None:
        """Record the trial that ends now: as a cue if it is whole, or else as a bad stretch."""
        assert self.cue is not None
        cut = replace(self.cue, duration_s=self.time_s - self.cue.onset_s, label=_CUT_TRIAL_LABEL)
        self.recorder.add(self.cue if is_whole else cut)

    def _relax(self) -> None:
        if self._board.connected:
            self._enter("relax", self._random.uniform(*self.protocol.pause_s))
        else:
            self._enter("lost")

    def _enter(self, phase: Phase, duration_s: float = 0.0, label: str | None = None) -> None:
        self.phase, self.label, self.pausing = phase, label, False
        self.failed_electrodes = []
        self._phase_end_s = self.time_s + duration_s
        self._board.follow_cue(label if phase == "trial" else None)
