"""The step Today, for a person who has a model: a baseline, optional tuning, and going live."""

from collections.abc import Sequence
from typing import Any

from mubeta._base.arrays import Floats
from mubeta._base.errors import InputError
from mubeta._guide.job import Job
from mubeta._guide.session import CuedStep
from mubeta._live import protocol
from mubeta._live.cued_run import CuedRun
from mubeta._recordings.recording import BASELINE_S
from mubeta._web.panels import Panel
from mubeta._web.views import StageWords, TodayView, TuningView

TUNING_TRIALS = 5


class TodayStep(CuedStep):
    """Records one run that begins with the baseline, and then pauses to offer the tuning trials.

    A tuned model inherits that baseline, so the person does not have to sit through a second one.
    """

    name, title, kind, needs_model = "today", "Today", "tuning", True

    _job: Job | None = None
    _tuning: TuningView | None = None

    def panels(self) -> list[Panel]:
        return [self] if self._job or self._tuning else super().panels()

    def leave(self) -> None:
        if self._job:
            self._job.close()
        self._job = self._tuning = None
        super().leave()

    def plan(self) -> tuple[Sequence[str], int, protocol.Protocol]:
        return (
            self.session.ensure_decoding().decoder.card.classes,
            TUNING_TRIALS,
            protocol.CALIBRATION,
        )

    def words(self) -> StageWords:
        buttons = {
            "baseline": "Sit still",
            "stop": "Go live now" if self._is_past_baseline else "Stop",
        }
        words: StageWords = {
            "ready": (
                "Fit the model to today",
                f"Sit still for {BASELINE_S:.0f} s, with your eyes open, and imagine nothing.",
            ),
            "buttons": buttons,
            "trials_optional": True,
        }
        if self._is_past_baseline and not self.run.n_cues:
            offer = (
                f"You can go live now. Or tune first, with {self.run.n_trials} trials in "
                f"{round(self.run.run_left_s, -1):.0f} s: later models learn from them too."
            )
            words["paused"], buttons["paused"] = ("The baseline is taken", offer), "Tune"
        return words

    def state(self) -> TodayView:
        return {"job": self._job.progress() if self._job else None, "tuning": self._tuning}

    def handle_request(self, action: str, value: Any) -> None:
        if action == "go_live" and self._tuning:
            self.session.next_step = self.session.live_step, True

    def handle_stage_request(self, action: str, value: Any) -> None:
        starts = action == "resume" and not self.is_cueing
        if action == "stop" and self._is_past_baseline:
            self.session.next_step = self.session.live_step, True
        if starts or self.run.phase != "baseline" or action == "stop":
            super().handle_stage_request(action, value)
        if starts:
            self.run.pause()  # takes effect when the baseline is over

    def began(self) -> None:
        self.session.restart_decoding(baseline_s=BASELINE_S)

    def ended(self, run: CuedRun) -> None:
        session = self.session
        if run.completed.total() == run.n_trials and session.model and not session.next_step:
            paths = {"model": session.model.path, "recording": run.recorder.path}
            self._job = Job("tune", session.folder.new_model("tuned"), **paths)

    def take(self, samples_uv: Floats) -> None:
        session = self.session
        super().take(samples_uv)
        if self._is_past_baseline and session.lacks_baseline:
            self.end_run()
            raise InputError(
                "The signal was too poor for a baseline. See to the electrodes, and start again."
            )
        if (job := self._job) and job.is_over:
            self._job = None
            self._tuning = job.result()
            session.in_use.refresh()
            for model in session.in_use.models:
                if model.path == job.output:
                    session.in_use.choose(model, "tuned")
                    session.restart_decoding(baseline_s=BASELINE_S, is_tuned=True)

    @property
    def _is_past_baseline(self) -> bool:
        return self.run.phase not in ("ready", "baseline")
