"""The step Practise: it scores hits, wrong commands and false commands, and keeps a history."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mubeta._base.advice import for_page
from mubeta._base.arrays import Floats
from mubeta._guide.daily_progress import ProgressStep, practice_totals
from mubeta._guide.journal import Attempt
from mubeta._guide.session import CuedStep, Session
from mubeta._live.cued_run import CuedRun
from mubeta._live.protocol import Protocol
from mubeta._live.wiring_check import WiringCheck
from mubeta._recordings.recording import BASELINE_S, REST, Cue
from mubeta._scoring.outcomes import EARLIEST_COMMAND_S, LATEST_COMMAND_S, idle_mask
from mubeta._web.panels import Panel
from mubeta._web.views import HistoryView, StageWords

TRIALS_A_ROUND = 12
TIMING = Protocol(trial_s=6.0, pause_s=(4.0, 6.0))  # the long pauses reveal false commands
_REMARKS = {"hit": "Hit", "wrong": "Wrong command", "miss": "Missed", "false": "False command"}


class TrialScorer:
    """Judges one trial and the pause after it as they happen, by the rules of `evaluate`."""

    def __init__(self, cue: Cue, window_s: float) -> None:
        self.cue, self._window_s = cue, window_s
        self.outcome = REST if cue.label == REST else ""
        self.n_false, self.rest_s = 0, 0.0

    def see(self, time_s: float, command: str | None, hop_s: float) -> str | None:
        """Score one decision. Return "hit", "wrong", "miss" or "false" if it is one, or None."""
        cue = self.cue
        if not self.outcome and time_s > cue.end_s + LATEST_COMMAND_S:
            self.outcome = "miss"
            return self.outcome
        if not self.outcome and command and time_s >= cue.onset_s + EARLIEST_COMMAND_S:
            self.outcome = "hit" if command == cue.label else "wrong"
            return self.outcome
        if idle_mask(np.array([time_s]), [cue], self._window_s)[0]:
            self.rest_s += hop_s
            self.n_false += command is not None
            return command and "false"
        return None


class PracticeStep(CuedStep):
    name, title, kind, needs_model = "history", "Practise", "practice", True

    _scorer: TrialScorer | None = None
    _round: Sequence[Attempt] = ()

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._progress = ProgressStep(session)

    def panels(self) -> list[Panel]:
        return super().panels() + [self._progress] * (not self.is_cueing)

    def prepare(self) -> None:
        self._wiring = WiringCheck()
        self._progress.prepare()
        super().prepare()

    def plan(self) -> tuple[Sequence[str], int, Protocol]:
        classes = (*self.session.ensure_decoding().decoder.card.commands, REST)
        timing = replace(TIMING, baseline_s=BASELINE_S * self.session.lacks_baseline)
        return classes, max(TRIALS_A_ROUND // len(classes), 3), timing

    def words(self) -> StageWords:
        advice = (
            "Hold each thought until its command comes, and think of nothing in between. "
            "The outputs are paused."
        )
        return {
            "ready": ("Practise your commands", advice),
            "buttons": {"ready": "Practise again" if self._round else "Start", "stop": "Stop"},
        }

    def state(self) -> HistoryView:
        totals = practice_totals(self._round) if self._round else None
        return {"round": totals, "advice": for_page(self._wiring.advice)}

    def began(self) -> None:
        decoding = self.session.ensure_decoding()
        if self.run.protocol.baseline_s:
            decoding.take_baseline()
        self._start_s, self._round, self._n_completed = decoding.decoder.front_end.time_s, [], 0

    def ended(self, run: CuedRun) -> None:
        self._save_attempt(run)
        self._progress.prepare()
        outcomes = [attempt.outcome for attempt in self._round if attempt.outcome != REST]
        model, n_hits = self.session.ensure_decoding().decoder.model, outcomes.count("hit")
        self._wiring.begin(model, run.recorder, n_hits=n_hits, n_trials=len(outcomes))

    def take(self, samples_uv: Floats) -> None:
        run, decoding = self.run, self.session.ensure_decoding()
        card = decoding.decoder.card
        if run.cue and run.phase == "trial" and (not self._scorer or self._scorer.cue != run.cue):
            self._save_attempt(run)
            self._scorer, self.remark = TrialScorer(run.cue, card.window_s), ""
        if run.failed_electrodes:  # decisions from a failed electrode must not be scored
            self._save_attempt(run)
            self.remark = ""
        self.feedback = None if run.label in (None, REST) else self.feedback
        for decision in decoding.fresh if self._scorer else ():
            assert self._scorer
            if run.label and run.label != REST:
                is_hit = self._scorer.outcome == "hit"
                self.feedback = 1.0 if is_hit else decision.evidence[run.label]
            # In a break the person may move, but the last trial's command may still be on its way.
            if not (run.waiting and self._scorer.outcome):
                hop_s = card.hop_samples / card.sampling_rate
                call = self._scorer.see(decision.time - self._start_s, decision.command, hop_s)
                self.remark = _REMARKS[call] if call else self.remark
        super().take(samples_uv)

    def _save_attempt(self, run: CuedRun) -> None:
        """Put the last trial into the history, unless it was cut short before any command."""
        scorer, self._scorer = self._scorer, None
        is_whole = run.completed.total() > self._n_completed
        self._n_completed = run.completed.total()
        if scorer and scorer.outcome and (is_whole or scorer.outcome in ("hit", "wrong")):
            attempt = Attempt(
                recording=run.recorder.path.name,
                model=self.session.settings.model or "",
                cue=scorer.cue.label,
                outcome=scorer.outcome,
                n_false=scorer.n_false,
                rest_s=round(scorer.rest_s, 1),
            )
            self._round = [*self._round, attempt]
            self.session.folder.practice.add(attempt)
