"""The listeners that let another program control `record` and `run` by messages in an inbox."""

import logging
import time
from abc import abstractmethod
from collections.abc import Callable, Collection
from typing import Any

from mubeta._base.arrays import Floats
from mubeta._base.errors import InputError
from mubeta._boards.board import Board
from mubeta._decoding.decision import STALE_S
from mubeta._decoding.prompts import CuedTrial, Question, Round
from mubeta._decoding.question_rule import MOST_SPOILED_S
from mubeta._inputs.messages import Inbox, Message
from mubeta._live.decoding import Decoding
from mubeta._live.loop import Listener
from mubeta._live.outside_cues import CueTrack, SampleClock
from mubeta._live.recorder import Recorder
from mubeta._outputs.fan_out import FanOut
from mubeta._outputs.output import Event

_log = logging.getLogger(__name__)


class _Remote(Listener):
    """Carries out the inbox's messages, and replies with an error to any that cannot be.

    Attributes
    ----------
    cues : CueTrack
    """

    def __init__(self, inbox: Inbox, board: Board, recorder: Recorder | None) -> None:
        self._inbox, self._board, self._clock = inbox, board, SampleClock(board)
        self.cues = CueTrack(self._clock, recorder)
        self._last_warning = ""

    def take(self, samples_uv: Floats) -> None:
        self._clock.note_read(samples_uv.shape[1])
        if self._inbox:
            for message in self._inbox.take_all():
                self._handle_or_refuse(message)
        self.cues.follow()

    def _handle_or_refuse(self, message: Message) -> None:
        try:
            self._handle_message(message)
        except InputError as error:
            if message.reply:
                message.reply("error", {"message": str(error)})
            elif str(error) != self._last_warning:
                self._last_warning = str(error)
                _log.warning("%s", error)

    @abstractmethod
    def _handle_message(self, message: Message) -> None:
        """Carry out a message, or raise InputError."""

    def _state(self) -> dict[str, Any]:
        is_streaming = self._clock.sample_time_s(time.perf_counter()) is not None
        return {"time": self._clock.time_s, "connected": is_streaming}


class RemoteRecording(_Remote):
    """Records from the first sample on, with the cues that arrive.

    Parameters
    ----------
    classes : collection or None
        If given, a cue of another class is refused.
    trials : int or None
        If given, the recording ends once each of the `classes` has had this many.
    """

    def __init__(
        self,
        inbox: Inbox,
        board: Board,
        recorder: Recorder,
        classes: Collection[str] | None,
        trials: int | None,
    ) -> None:
        super().__init__(inbox, board, recorder)
        self._recorder, self._classes, self._trials = recorder, classes, trials
        board.follow_cue(None)

    @property
    def time_s(self) -> float:
        """The duration of the recording so far."""
        return self._clock.time_s

    def take(self, samples_uv: Floats) -> None:
        if samples_uv.size:
            self._recorder.add(samples_uv)
        super().take(samples_uv)
        self._board.follow_cue(self.cues.cue.label if self.cues.cue else None)
        if self._classes and self._trials:
            self.finished = min(self.cues.completed[name] for name in self._classes) >= self._trials
        self.finished = self.finished or bool(self._recorder.failure)

    def board_changed(self, *, connected: bool) -> None:
        self.cues.end()

    def _handle_message(self, message: Message) -> None:
        if message.kind == "state":
            data = self._state()
        elif message.kind == "cue":
            _check_class(message, self._classes)
            if self.cues.begin(message):
                _log.info("%7.1f s  cue %s", self.time_s, message.data["label"])
            assert self.cues.cue is not None
            data = message.data | {"start_s": self.cues.cue.onset_s}
        else:
            raise InputError(f"`record` takes no {message.kind} message. Send that to `run`.")
        if message.reply:
            message.reply(message.kind, data)


class RemoteControl(_Remote):
    """Opens trials and questions, pauses the outputs, and takes baselines.

    Each trial, round and answer is sent to the outputs and to the programs that asked for it. This
    listener must come after `decoding` in the loop, because it reads that listener's decisions.
    """

    def __init__(
        self,
        inbox: Inbox,
        board: Board,
        recorder: Recorder | None,
        decoding: Decoding,
        outputs: FanOut,
    ) -> None:
        super().__init__(inbox, board, recorder)
        self._decoding, self._decoder, self._outputs = decoding, decoding.decoder, outputs
        self._prompt: CuedTrial | Question | None = None  # until its end has been reported
        self._replies: list[Callable[[str, Any], None]] = []
        self._announced: Round | None = None
        self._last_event: Event | None = None
        self._command_at_s: float | None = None
        self._last_sample_at_s = time.monotonic()

    def take(self, samples_uv: Floats) -> None:
        if samples_uv.size:
            self._last_sample_at_s = time.monotonic()
        if self._prompt:
            self._follow_prompt(self._prompt)
        super().take(samples_uv)

    def close(self) -> None:
        """Report a trial or a question that is still open, and record its cue."""
        self._cancel()
        self.cues.end()

    def _handle_message(self, message: Message) -> None:
        if message.kind == "cue":
            self._cue(message)
        elif message.kind == "ask":
            self._cancel()
            self.cues.end()
            left_s = self._decoder.baseline_left_s
            self._open(self._decoder.prompter.ask(**message.data, baseline_left_s=left_s), message)
        elif message.kind == "resume" and self._outputs.paused and _is_stale(message):
            raise InputError("This resume has waited for over a second. Send it again.")
        else:
            self._change_state(message.kind)
            if message.reply:
                message.reply("state", self._state())

    def _change_state(self, kind: str) -> None:
        if kind == "baseline":
            if not self._decoder.takes_baseline:
                raise InputError("A model of format version 1 takes no baseline. Train it again.")
            self._decoding.take_baseline()
            self.cues.end()
        elif kind != "state":
            was_paused = self._outputs.paused
            self._outputs.set_paused(kind == "pause")
            if self._outputs.paused != was_paused:
                _log.info("The outputs are %s.", "on" if was_paused else "paused")
        if self._prompt:
            self._report(self._prompt)

    def _cue(self, message: Message) -> None:
        _check_class(message, self._decoder.card.classes)
        prompter, left_s = self._decoder.prompter, self._decoder.baseline_left_s
        if not (self._prompt or left_s or self._outputs.paused):
            # The last trial is over or was refused, and a new one can be judged. So this cue is a
            # retry, and must not be taken for a duplicate.
            self.cues.end(self._clock.sample_time_s(message.arrival_s))
        if (cue := self.cues.begin(message)) is None:
            self._answer_duplicate(message)
            return
        self._cancel()
        trial = prompter.cue(cue.label, cue.duration_s, left_s, start_s=cue.onset_s)
        if not trial.done and _is_stale(message):
            trial.reason, trial.done = "poor_signal", True
        if not trial.done:
            self._outputs.announce(Event("cue", message.data | {"start_s": cue.onset_s}))
        self._open(trial, message)

    def _answer_duplicate(self, message: Message) -> None:
        if message.reply is None:
            return
        if self._prompt is None and self._last_event:  # the trial was refused, and still would be
            message.reply(*self._last_event)
        elif message.reply not in self._replies:
            self._replies.append(message.reply)

    def _open(self, prompt: CuedTrial | Question, message: Message) -> None:
        self._prompt, self._replies = prompt, [message.reply] if message.reply else []
        self._command_at_s = None
        self._report(prompt)
        self._decoding.follow_prompt()

    def _cancel(self) -> None:
        if self._prompt:
            self._prompt.cancel()
            self._report(self._prompt)

    def _follow_prompt(self, prompt: CuedTrial | Question) -> None:
        """Note any command, end the open prompt if the samples have stopped, and report on it."""
        for decision in self._decoding.fresh:
            if decision.command is not None and not self._outputs.paused:
                self._command_at_s = decision.time
        # A prompt counts time in samples, so it cannot time out by itself without any.
        patience_s = STALE_S if isinstance(prompt, CuedTrial) else MOST_SPOILED_S
        if not prompt.done and time.monotonic() - self._last_sample_at_s > patience_s:
            prompt.reason, prompt.done = "poor_signal", True
            if isinstance(prompt, CuedTrial):
                prompt.hit = False  # a hit from before an outage must not move a device later
            self.cues.end()
        self._report(prompt)

    def _report(self, prompt: CuedTrial | Question) -> None:
        """Send an event if the question has a new round, or if the prompt has ended."""
        if isinstance(prompt, CuedTrial):
            if self._outputs.paused:
                prompt.hit, prompt.reason, prompt.done = False, "paused", True
            if prompt.done:
                at_s = self._command_at_s
                delay_s = None if at_s is None else at_s - prompt.start_s
                self._send_event(Event("trial", prompt.to_json() | {"command_delay_s": delay_s}))
        elif prompt.done:
            self._send_event(Event("answer", prompt.to_json()))
        elif prompt.round is not self._announced:
            self._announced = prompt.round
            starts_in_s = prompt.round.start_s - self._clock.time_s
            self._send_event(Event("round", prompt.round.to_json() | {"starts_in_s": starts_in_s}))
        if prompt.done:
            self._prompt = None

    def _send_event(self, event: Event) -> None:
        self._last_event = event
        self._outputs.announce(event)
        for reply in self._replies:
            reply(*event)

    def _state(self) -> dict[str, Any]:
        return super()._state() | {
            "paused": self._outputs.paused,
            "baseline_left_s": self._decoder.baseline_left_s,
            "classes": self._decoder.card.classes,
        }


def _is_stale(message: Message) -> bool:
    """Return whether a message has waited so long that its sender may no longer want it done."""
    return time.perf_counter() - message.arrival_s > STALE_S


def _check_class(message: Message, classes: Collection[str] | None) -> None:
    if classes is not None and (label := message.data["label"]) not in classes:
        raise InputError(f"There is no class {label!r}. Cue one of {', '.join(classes)}.")
