"""The server's side of each view on the page: the state that it gets, and its requests."""

import logging
from abc import ABC, abstractmethod
from collections import deque
from pathlib import Path
from typing import Any, ClassVar

from mubeta._base.advice import for_page
from mubeta._base.montage import position
from mubeta._boards.board import Board
from mubeta._boards.simulated import SimulatedBoard
from mubeta._decoding.decision import Decision
from mubeta._live import protocol
from mubeta._live.cued_run import CuedRun
from mubeta._live.cursor_game import TARGET_RADIUS, Practice
from mubeta._live.decoding import Decoding
from mubeta._live.electrodes import ElectrodeWatch
from mubeta._model.card import ModelCard
from mubeta._outputs.fan_out import FanOut
from mubeta._scoring.score import stored_score, stored_verdict
from mubeta._scoring.verdict import ENOUGH_TRIALS_A_CLASS, Verdict
from mubeta._web import views

_log = logging.getLogger(__name__)


class Panel(ABC):
    """The server's side of one view. Its state is sent to the page's scripts under `name`."""

    name: ClassVar[str]

    @abstractmethod
    def state(self) -> views.View: ...

    @abstractmethod
    def handle_request(self, action: str, value: Any) -> None:
        """Carry out a request, unless it is for another panel. Its value has the right type."""

    def needs_update(self) -> bool:
        """Catch up with the latest read, and return whether an update must be sent at once."""
        return False


class ElectrodesPanel(Panel):
    """With `may_measure`, the page offers the impedance test, which interrupts the EEG."""

    name = "electrodes"

    def __init__(self, watch: ElectrodeWatch, *, may_measure: bool = False) -> None:
        self._watch, self._may_measure = watch, may_measure
        self._places = [position(name) for name in watch.board.channels]

    def state(self) -> views.ElectrodesView:
        return {
            "electrodes": [
                each.summary() | {"advice": for_page(each.judge()[1])}
                for each in self._watch.electrodes
            ],
            "warnings": [*map(for_page, self._watch.warnings)],
            "places": self._places,
            "may_measure": self._may_measure,
            "measuring": self._watch.measuring,
        }

    def handle_request(self, action: str, value: Any) -> None:
        if action == "measure_impedance" and self._may_measure:
            self._watch.measure_impedance()

    def needs_update(self) -> bool:
        return self._watch.measuring


class CalibrationPanel(Panel):
    name = "calibration"

    def __init__(self, run: CuedRun) -> None:
        self._run = run

    def state(self) -> views.TrialsView:
        return trials_state(self._run)

    def handle_request(self, action: str, value: Any) -> None:
        handle_trial_request(self._run, action, value)


class PracticePanel(Panel):
    name = "practice"

    def __init__(self, practice: Practice) -> None:
        self._practice = practice

    def state(self) -> views.CursorGameView:
        return {
            **trials_state(self._practice.round, is_kept=self._practice.is_kept),
            "cursor": self._practice.cursor.tolist(),
            "hits": self._practice.hits,
            "target_radius": TARGET_RADIUS,
            "advice": for_page(self._practice.wiring.advice),
        }

    def handle_request(self, action: str, value: Any) -> None:
        if action == "resume":
            self._practice.resume()
        else:
            handle_trial_request(self._practice.round, action, value)


class OutputsPanel(Panel):
    """The button that pauses all outputs. Its state lists the keys for the page to ignore."""

    name = "outputs"

    def __init__(self, outputs: FanOut) -> None:
        self._outputs = outputs

    def state(self) -> views.OutputsView:
        outputs = self._outputs
        return {
            "paused": outputs.paused,
            "testing": False,
            "keys": outputs.keys,
            "why": "",
            "trouble": outputs.trouble,
        }

    def handle_request(self, action: str, value: Any) -> None:
        if action == "set_paused":
            self._outputs.set_paused(value)
            _log.info("The outputs are %s.", "paused" if value else "on")


class LivePanel(Panel):
    name = "live"

    def __init__(self, decoding: Decoding, board: Board, model_path: Path) -> None:
        self._decoding, self._board, self._model_name = decoding, board, model_path.name
        self._verdict = verdict_view(decoding.decoder.card, stored_verdict(decoding.decoder.card))
        self._latest: Decision | None = None
        self._commands: deque[views.CommandView] = deque(maxlen=6)

    def needs_update(self) -> bool:
        if not self._board.connected:
            self._latest = None
            return False
        for decision in self._decoding.fresh:
            self._latest = decision
            if decision.command is not None:
                self._commands.append({"label": decision.command, "time": decision.time})
        return False

    def state(self) -> views.LiveView:
        decoder = self._decoding.decoder
        return {
            "model": self._model_name,
            "classes": decoder.card.classes,
            "decision": self._decision_view(self._latest) if self._latest else None,
            "commands": list(self._commands),
            "imagining": self._imagining(),
            "threshold": decoder.threshold,
            "adaptive": decoder.card.memory_hops is not None,
            "adapting": decoder.front_end.adapting,
            "verdict": self._verdict,
            "silence": for_page(self._decoding.silence),
            "electrode_faults": for_page(self._decoding.electrode_faults),
            "takes_baseline": decoder.takes_baseline,
            "has_baseline": decoder.has_baseline,
            "baseline_left_s": decoder.baseline_left_s,
            "baseline_failure": self._decoding.baseline_failure,
        }

    def handle_request(self, action: str, value: Any) -> None:
        if action == "set_threshold":
            self._decoding.set_threshold(value)
            _log.info("The threshold is now %g.", value)
        elif action == "set_adapting":
            self._decoding.set_adapting(value)
            _log.info("Adaptation is %s.", "on" if value else "frozen")
        elif action == "take_baseline":
            self._decoding.take_baseline()
        elif action == "reset_adaptation":
            self._decoding.reset_adaptation()
            _log.info("Adaptation was reset.")

    def _imagining(self) -> str | None:
        if not isinstance(self._board, SimulatedBoard):
            return None
        return self._board.imagining or "nothing"

    def _decision_view(self, decision: Decision) -> views.DecisionView:
        classes = self._decoding.decoder.card.classes
        return {
            "time": decision.time,
            "label": decision.label,
            "quality": decision.quality,
            "held": decision.held,
            "bad_channels": [self._decoding.input_names[name] for name in decision.bad_channels],
            "probabilities": [decision.probabilities[label] for label in classes],
            "evidence": [decision.evidence.get(label, 0.0) for label in classes],
        }


def verdict_view(card: ModelCard, verdict: Verdict) -> views.VerdictView:
    """Word a verdict for the page. With few trials, "unusable" becomes "too early to tell"."""
    score = stored_score(card)
    is_early = score is not None and score.confusion.sum(axis=1).min() < ENOUGH_TRIALS_A_CLASS
    return {
        "grade": "too early to tell" if is_early and verdict.grade == "unusable" else verdict.grade,
        "headline": verdict.headline,
        "advice": for_page(verdict.advice),
    }


def trials_state(run: CuedRun, *, is_kept: bool = True) -> views.TrialsView:
    directions = protocol.directions(run.classes)
    return {
        "phase": run.phase,
        "label": run.label,
        "instruction": protocol.instruction(run.label) if run.label else None,
        "targets": [{"label": label, "direction": directions[label]} for label in run.classes],
        "n_cues": run.n_cues,
        "n_completed": run.completed.total(),
        "n_trials": run.n_trials,
        "phase_left_s": run.phase_left_s,
        "run_left_s": run.run_left_s,
        "pausing": run.pausing,
        "failed_electrodes": run.failed_electrodes,
        "file": run.recorder.path.name if is_kept else None,
        "failure": run.recorder.failure,
    }


def handle_trial_request(run: CuedRun, action: str, value: Any) -> None:
    if action == "resume":
        run.resume()
    elif action == "pause":
        run.pause()
    elif action == "shown":
        run.shown(value)
