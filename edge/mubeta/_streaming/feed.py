"""Feeding a live board's samples to a decoder, and reporting on the baseline and the signal.

The feed puts the board's channels in the model's order and removes commands that come too late.
It also keeps the messages that tell the person why no command is coming.
"""

import logging
import math
import time
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from mubeta._base.advice import sentences
from mubeta._base.arrays import Floats
from mubeta._base.errors import InputError
from mubeta._base.headsets import FULL_SCALE
from mubeta._base.montage import is_unnamed
from mubeta._boards.board import Board, HealthWarnings
from mubeta._decoding.channel_monitor import ElectrodeFault
from mubeta._decoding.core import DecoderCore
from mubeta._decoding.decision import Decision
from mubeta._decoding.electrode_advice import present_faults, subject
from mubeta._decoding.inputs import rows_for
from mubeta._decoding.prompts import CuedTrial, Question
from mubeta._decoding.silence import Tally, signal_trouble, why_silent
from mubeta._recordings.units import exact_rail_uv
from mubeta._streaming.lateness import ArrivalBound, disarmed

_log = logging.getLogger(__name__)

_REVIEW_S = 10.0  # the interval at which the signal's quality is reviewed
# The signal counts as poor if this share of an interval is spoiled. One twitch spoils a quarter.
_POOR_SHARE = 0.6
_LONG_SILENCE_S = 60.0  # so much clean signal without a command is explained too
_STALLED = "The computer stalled, or the loop is too slow. Do slow work on another thread."


class Feed:
    """Decodes a board's samples. Without `gives_commands`, its messages mention no commands.

    Attributes
    ----------
    silence : str
        Why no command is coming, if the signal is poor or none has come for long; or else empty.
    electrode_faults : str
        Which electrodes have failed and what to do about it, or else empty.
    baseline_failure : str
        Why the last baseline could not be used, or else empty.
    input_names : dict
        The board's name for each of the model's channels. Messages use these.
    meant_option : int or None
        The index of the option that a simulated person means in a question. With None, they rest.
    tally : Tally
        The decoder's counts over the whole run, up to the last review.
    """

    def __init__(
        self,
        decoder: DecoderCore,
        board: Board,
        *,
        gives_commands: bool = True,
    ) -> None:
        self.decoder, self._gives_commands = decoder, gives_commands
        rows = rows_for(decoder.card, board.channels, board.sampling_rate, source=board.name)
        self._rows = None if rows == list(range(len(board.channels))) else rows
        names = decoder.card.channels
        if is_unnamed(names):
            names = tuple(board.channels[row] for row in rows)
        self.input_names = dict(zip(decoder.card.channels, names, strict=True))
        self._card = replace(decoder.card, channels=names)
        self.meant_option: int | None = 0
        self._finished_prompt: Question | CuedTrial | None = None
        decoder.front_end.follow_gain(board.gain)
        self._uv_per_count = exact_rail_uv(board.rail_uv) / FULL_SCALE
        self._board, self._in_baseline, self._has_trouble = board, False, False
        self._arrival = ArrivalBound(board.sampling_rate)
        self.silence, self.tally, self._since_command = "", Tally(), Tally()
        self._review_at_s, self._logged_causes = decoder.front_end.time_s + _REVIEW_S, set[str]()
        self.electrode_faults = self.baseline_failure = ""
        self._repair = decoder.front_end.repair
        self._reported_faults: tuple[dict[str, ElectrodeFault], float | None] = {}, None
        self._follow_baseline()

    def take_baseline(self, seconds: float | None = None) -> None:
        """Start a baseline, of the usual length by default. 0 s cancels one that is under way."""
        self.decoder.take_baseline(seconds)
        self._in_baseline = False
        self._follow_baseline()

    def set_threshold(self, threshold: float) -> None:
        """Change the threshold, and drop any explanation of silence that rested on the old one."""
        self.decoder.threshold = threshold
        self._since_command = Tally()
        if not self._has_trouble:
            self.silence = self._why_silent(Tally()) if threshold == 1 else ""

    def follow_prompt(self) -> None:
        """Tell a simulated person what the latest question or trial asks of them now."""
        if (prompt := self.decoder.prompter.latest) and prompt is not self._finished_prompt:
            # A finished prompt is followed only once, which frees the board for other cues.
            self._finished_prompt = prompt if prompt.done else None
            time_s = self.decoder.front_end.time_s
            self._board.follow_cue(_class_to_imagine(prompt, time_s, self.meant_option))

    def n_wanted(self) -> int:
        return self.decoder.front_end.n_to_hop()  # nothing can be decided sooner

    def decode(self, samples_uv: Floats) -> Iterator[Decision]:
        """Decode a read that has just returned, and yield its decisions.

        All live decoding goes through this method. A decision's command and hold are removed if
        the decision is stale when it is yielded, so the caller must act on each one at once.
        """
        self._arrival.note_read(samples_uv.shape[1])
        for decision in self._push(samples_uv):
            yield disarmed(decision, _STALLED) if self._arrival.is_stale() else decision

    def _push(self, samples_uv: Floats) -> list[Decision]:
        board = self._board
        if self._rows:
            samples_uv = samples_uv[self._rows]
        self.decoder.front_end.starved = board.health.too_slow
        stale = self._arrival.is_stale()
        if board.read_is_exact:
            decisions = self.decoder.push(samples_uv, finite=True, stale=stale)
        else:
            # A recording stores whole counts of the converter. Rounding here too gives replay
            # exactly the samples that were decoded live.
            counts = np.rint(samples_uv / self._uv_per_count)
            decisions = self.decoder.push(counts * self._uv_per_count, stale=stale)
        for decision in decisions:
            if decision.command is not None:
                self.silence = ""
        if decisions:
            self._follow_baseline()
            if (self._repair.faults, self._repair.mains_hz) != self._reported_faults:
                self._report_electrodes()
            self.follow_prompt()
            if decisions[-1].time >= self._review_at_s:
                self._review_at_s = decisions[-1].time + _REVIEW_S
                self._review()
        return decisions

    def decisions(self, seconds: float | None) -> Iterator[Decision]:
        """Read the board whenever the caller asks for the next decision."""
        board, health = self._board, HealthWarnings(self._board)
        deadline_s = math.inf
        while not board.ended:
            samples_uv, now_s = board.read(self.n_wanted()), time.monotonic()
            if now_s >= deadline_s:
                break
            if not samples_uv.size:
                continue
            if seconds is not None:
                deadline_s = min(deadline_s, now_s + seconds)
            health.check()
            yield from self.decode(samples_uv)
        self.finish()

    def finish(self) -> None:
        """Log the likely cause if the decoder ran as a switch and gave no command at all."""
        self.tally += self.decoder.take_tally()
        is_switch = self.decoder.self_paced and not self.decoder.prompter.latest
        if is_switch and self.tally.n_hops and not self.tally.n_commands:
            health = self._board.health
            self.decoder.report_silence(self.tally, health.rate_warning * health.too_slow)

    def _follow_baseline(self) -> None:
        left_s = self.decoder.baseline_left_s
        if left_s and not self._in_baseline:
            _log.info("Sit still for %.0f s, with your eyes open, and imagine nothing.", left_s)
            self._board.follow_baseline(left_s)
            self.baseline_failure = ""
        elif self._in_baseline and not left_s and self.decoder.has_baseline:
            _log.info("The baseline is taken.%s", " Commands can come now." * self._gives_commands)
        elif self._in_baseline and not left_s:
            self.baseline_failure = self.decoder.why_no_baseline()
            _log.warning("%s", self.baseline_failure)
        self._in_baseline = left_s > 0

    def _report_electrodes(self) -> None:
        (before, old_hz), repair = self._reported_faults, self._repair
        self._reported_faults = repair.faults, repair.mains_hz
        self.electrode_faults = present_faults(repair, self.input_names)
        if mended := [self.input_names[name] for name in before if name not in repair.faults]:
            _log.info("%s sound again.", subject(mended, "is", "are"))
        if repair.faults.keys() - before.keys() or repair.mains_hz != old_hz:
            _log.warning("%s", self.electrode_faults)

    def _why_silent(self, tally: Tally) -> str:
        return why_silent(tally, self._card, threshold=self.decoder.threshold, baseline_left_s=0)

    def _review(self) -> None:
        recent, card = self.decoder.take_tally(), self._card
        self.tally += recent
        recent = recent.renamed(self.input_names)
        self._since_command = Tally() if recent.n_commands else self._since_command + recent
        if self._board.health.too_slow:
            self.silence = self._board.health.rate_warning  # HealthWarnings has logged it
            return
        self.silence = sentences(*signal_trouble(recent, card, _POOR_SHARE))
        self._has_trouble = bool(self.silence)
        cause = (
            max(recent.spoiled, key=recent.spoiled.__getitem__, default="electrodes")
            if self.silence
            else "silence"
        )
        if not self.silence and self._since_command.n_listening >= card.whole_hops(_LONG_SILENCE_S):
            clean = replace(self._since_command, spoiled=Counter())
            self.silence = self._why_silent(clean)
        # Each cause is logged once until a command comes. Plain rest ("silence") is logged only
        # before the first command, and failed electrodes have their own warning.
        if recent.n_commands:
            self._logged_causes = {"silence"}
        elif self.silence and cause not in self._logged_causes | {"electrodes"}:
            self._logged_causes.add(cause)
            _log.warning("%s%s", "No command is coming. " * self._gives_commands, self.silence)


def _class_to_imagine(
    prompt: Question | CuedTrial, time_s: float, meant_option: int | None
) -> str | None:
    """Return the class that a simulated person imagines now."""
    if prompt.done:
        return None
    if isinstance(prompt, CuedTrial):
        return prompt.cued
    if meant_option is None or time_s < prompt.round.start_s:
        return None
    return [*prompt.round.classes.values()][meant_option]


def stream(decoder: DecoderCore, board: Board, seconds: float | None) -> Iterator[Decision]:
    if not isinstance(board, Board):
        raise InputError(f"Got a {type(board).__name__} for a board. Use mubeta.open_board().")
    if board.ended:
        raise InputError(f"{board.name} is closed, or has ended. Stream inside its `with` block.")
    return Feed(decoder, board).decisions(seconds)
