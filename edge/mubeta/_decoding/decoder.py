"""The decoder: it cuts a stream into hops, runs an engine on each, and judges the result."""

import logging
import math
import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Self

import numpy as np
from numpy.typing import ArrayLike

from mubeta._arrays import Floats
from mubeta._decoding.decision import Decision, Quality
from mubeta._decoding.engine import Engine, Fault
from mubeta._decoding.quality import QualityWatch
from mubeta._decoding.silence import Tally, why_silent
from mubeta._decoding.trigger import Trigger, TriggerV1
from mubeta._errors import InputError
from mubeta._headsets import CYTON_RAILS_UV, NEAR_RAIL, UV_PER_COUNT
from mubeta._imports import import_onnxruntime
from mubeta._model.card import ModelCard
from mubeta._model.file import Model, read_model
from mubeta._model.rules import MOST_BASELINE_S
from mubeta._model.tables import FORMATS
from mubeta._montage import match_channels
from mubeta._recordings.gaps import first_known, hold_over_lost
from mubeta._recordings.recording import Recording

if TYPE_CHECKING:
    from mubeta._boards.board import Board


_log = logging.getLogger(__name__)

ENGINES = ("float", "fixed")
_LARGEST_UV = 1e12  # far beyond any rail, and well within float32


class Decoder:
    """Turns a stream of EEG into decisions, about ten a second.

    Parameters
    ----------
    model : path
        A file that training or tuning wrote.
    engine : {"float", "fixed"} or None, default None
        "fixed" uses integers only, and gives exactly what the exported C gives. None is "float"
        wherever onnxruntime can load.
    threshold : float or None, default None
        The evidence, up to 1, at which a command fires. None is the one set in training.
    baseline_s : float or None, default None
        The seconds of rest that the stream begins with, 0 for none. None is as many as the model
        asks for: 30, or none if it has format version 1. No command fires meanwhile.

    Attributes
    ----------
    adapting : bool
        Whether an adaptive model goes on learning. Set it to False to freeze the model.

    Raises
    ------
    InputError
        If the file is no sound model, or has no form for the engine.

    Examples
    --------
    >>> decoder = mubeta.Decoder("model.onnx")
    >>> decisions = decoder.push(mubeta.read_recording("run2.bdf").samples_uv)
    >>> commands = [(d.time, d.command) for d in decisions if d.command]
    >>> decoder.classes, len(commands) > 0
    (['left', 'right'], True)
    """

    def __init__(
        self,
        model: str | os.PathLike[str],
        engine: str | None = None,
        *,
        threshold: float | None = None,
        baseline_s: float | None = None,
    ) -> None:
        content = read_model(model)
        self._start(content, usual_engine() if engine is None else engine, threshold, baseline_s)

    @classmethod
    def _from_model(
        cls,
        model: Model,
        engine: str = "float",
        threshold: float | None = None,
        baseline_s: float | None = None,
    ) -> Self:
        """Start on a model that is in memory, as the trainer's are."""
        decoder = cls.__new__(cls)
        decoder._start(model, engine, threshold, baseline_s)
        return decoder

    def _start(
        self, model: Model, engine: str, threshold: float | None, baseline_s: float | None
    ) -> None:
        self._card = card = model.card
        self._engine = _make_engine(model, engine)
        self._rules = rules = model.rules
        self._quality = QualityWatch(rules.quality, card.window_hops)
        self._trigger = (TriggerV1 if model.version == 1 else Trigger)(card, rules)
        self._tally = Tally()
        self._used = np.array([name not in card.unused_channels for name in card.channels])
        self._used_channels = np.array(card.channels)[self._used]
        buffer = self._engine.samples_uv
        self._before, self._hop, self._last = buffer[:, 0], buffer[:, 1:], buffer[:, -1]
        self._n_hops = self._n_filled = self._n_lost = self._n_blank = 0
        self._settled = self._ends_blank = False
        self._starved = False  # a live source sets it while it gives fewer samples than it states
        self.threshold = card.threshold if threshold is None else threshold
        self.adapting = card.memory_hops is not None
        self._baseline_hops = rules.trigger.baseline_hops if rules.trigger else 0
        if baseline_s is not None:
            self._baseline_hops = self._hops_of_baseline(baseline_s)
        self._trigger.take_baseline(self._baseline_hops)

    @property
    def channels(self) -> list[str]:
        """The names of the rows that `push` takes, in order."""
        return list(self._card.channels)

    @property
    def classes(self) -> list[str]:
        """The names of the classes. All but "rest" are commands."""
        return list(self._card.classes)

    @property
    def sampling_rate(self) -> float:
        """In Hz."""
        return self._card.sampling_rate

    @property
    def window_s(self) -> float:
        """How much signal one decision sees."""
        return self._card.window_s

    @property
    def threshold(self) -> float:
        """The evidence at which a command fires. Raise it for fewer false ones; 1 gives none."""
        return self._threshold

    @threshold.setter
    def threshold(self, threshold: float) -> None:
        if not 0 < threshold <= 1:
            raise InputError(f"A threshold of {threshold} is impossible. Choose above 0, up to 1.")
        self._threshold = threshold
        self._trigger.set_threshold(threshold)

    @property
    def baseline_left_s(self) -> float:
        """How much longer the person should sit still; 0 when no baseline is being taken."""
        return self._trigger.baseline_hops_left * self._card.hop_samples / self._card.sampling_rate

    @property
    def has_baseline(self) -> bool:
        """Whether the last baseline had enough clean signal to be used."""
        return self._trigger.has_baseline

    def take_baseline(self, seconds: float | None = None) -> None:
        """Take the next seconds for rest, as after moving the headset. No command fires meanwhile.

        Parameters
        ----------
        seconds : float or None, default None
            None is as long as the first, or as the model asks if there was none. A model of
            format version 1 takes none.
        """
        usual_hops = self._rules.trigger.baseline_hops if self._rules.trigger else 0
        self._trigger.take_baseline(
            (self._baseline_hops or usual_hops)
            if seconds is None
            else self._hops_of_baseline(seconds)
        )

    def _hops_of_baseline(self, seconds: float) -> int:
        if not 0 <= seconds <= MOST_BASELINE_S:
            raise InputError(
                f"A baseline of {seconds} s is impossible. Choose from 0 to {MOST_BASELINE_S:g} s."
            )
        return self._card.whole_hops(seconds)

    def reset_adaptation(self) -> None:
        """Forget what adaptation has learned, as after moving the headset."""
        if self._card.memory_hops:
            self._engine.forget()

    def push(self, samples_uv: ArrayLike) -> list[Decision]:
        """Take the next samples, and return the decisions that they complete.

        Parameters
        ----------
        samples_uv : array, shape (n_channels, n)
            Unfiltered, in µV; NaN where a sample was lost. How a stream is cut into calls never
            changes the decisions.

        Returns
        -------
        list of Decision
            One for each hop of 0.1 s that is now complete, once a window is full.
        """
        samples = self._checked(samples_uv)
        return self._push(samples, finite=float(np.vdot(samples, samples)) < _LARGEST_UV**2)

    def stream(self, board: "Board", *, seconds: float | None = None) -> Iterator[Decision]:
        """Read a live board, and yield its decisions as `mubeta run` would make them.

        Channels are matched by name. While the board is lost nothing comes, and after it is back
        no command rests on samples from before. A command that has waited over a second for a
        slow loop is dropped, with a warning.

        Parameters
        ----------
        board : Board
            From `open_board`. The stream ends when it is closed, or has played its file.
        seconds : float or None, default None
            Stop this long after the first sample. None goes on until the loop is left.

        Returns
        -------
        iterator of Decision
            About ten a second.

        Raises
        ------
        InputError
            If the board is closed, or lacks the model's rate or channels.

        Examples
        --------
        >>> with mubeta.open_board("simulated") as board:
        ...     for decision in mubeta.Decoder("model.onnx").stream(board):
        ...         print(decision.time, decision.quality)
        ...         break
        2.0 ok
        """
        from mubeta._decoding.feed import stream  # a program that only pushes needs no boards

        return stream(self, board, seconds)

    def _push(self, samples: Floats, *, finite: bool) -> list[Decision]:
        """Push samples of the right type and shape; with `finite`, none is lost or huge."""
        if finite and self._settled and not self._n_filled and samples.shape == self._hop.shape:
            self._hop[...] = samples  # the common case, without the cost of slicing
            decision = self._finish_hop()
            return [decision] if decision else []
        decisions, start, hop_samples = [], 0, self._card.hop_samples
        while start < samples.shape[1]:
            piece = samples[:, start : start + hop_samples - self._n_filled]
            end = self._n_filled + piece.shape[1]
            ordinary = finite and self._settled
            self._hop[:, self._n_filled : end] = piece if ordinary else self._mended(piece)
            self._n_filled = end % hop_samples
            start += piece.shape[1]
            if end == hop_samples and (decision := self._finish_hop()):
                decisions.append(decision)
        return decisions

    @property
    def _time_s(self) -> float:
        return (self._n_hops * self._card.hop_samples + self._n_filled) / self._card.sampling_rate

    def _n_to_hop(self) -> int:
        return self._card.hop_samples - self._n_filled

    def _follow_gain(self, gain: int | None) -> None:
        """Judge the rail by a Cyton's gain, where that is known, rather than as in training."""
        if gain:
            self._engine.set_rail(NEAR_RAIL * CYTON_RAILS_UV[gain])

    def _take_tally(self) -> Tally:
        """Return what the decoder has met since the last call."""
        tally, self._tally = self._tally, Tally()
        tally.n_open, self._trigger.n_open = self._trigger.n_open, 0
        return tally

    def _why_silent(self, tally: Tally) -> str:
        left_s = self.baseline_left_s
        return why_silent(tally, self._card, threshold=self._threshold, baseline_left_s=left_s)

    def _report_silence(self, tally: Tally, known_cause: str = "") -> None:
        _log.warning("No command came. %s", known_cause or self._why_silent(tally))

    def _checked(self, samples_uv: ArrayLike) -> Floats:
        try:
            samples = np.asarray(samples_uv, dtype=np.float64)
        except (TypeError, ValueError) as error:
            raise InputError(f"The samples are not numbers ({error}). Give an array.") from error
        if samples.ndim != 2 or len(samples) != len(self._hop):
            raise InputError(
                f"Got samples shaped {samples.shape}. Give ({len(self._hop)}, n): one row for "
                f"each of the channels {', '.join(self._card.channels)}."
            )
        return samples

    def _mended(self, piece: Floats) -> Floats:
        """Count a piece's lost samples, hold the signal over them, and settle on the first."""
        known = np.isfinite(piece)
        heard = known[self._used].any(axis=0)
        self._n_lost += int(np.count_nonzero(~known[self._used].all(axis=0)))
        lost_alone = (~known[self._used] & heard).any(axis=1)
        self._tally.culprits.update(
            ("gap", name) for name in self._used_channels[lost_alone].tolist()
        )
        self._n_blank += int(np.count_nonzero(~heard))
        self._ends_blank = not heard[-1] and self._n_filled + len(heard) == self._card.hop_samples
        piece = np.where(known, piece.clip(-_LARGEST_UV, _LARGEST_UV), np.nan)
        so_far = self._engine.samples_uv[:, : 1 + self._n_filled]
        if not self._settled and heard.any():
            so_far[...] = np.nan_to_num(piece[:, heard.argmax(), None])
            self._settled = True
        return hold_over_lost(piece, before=so_far[:, -1])

    def _finish_hop(self) -> Decision | None:
        card, trigger, tally = self._card, self._trigger, self._tally
        probabilities, scores, fault, power = self._engine.step()
        self._n_hops += 1
        tally.n_hops += 1
        blank = late = False
        if self._n_lost:
            blank = self._n_blank == card.hop_samples
            # A loss is known only once it is over, which may be long after this hop.
            late, self._ends_blank = self._ends_blank, False
            if self._n_lost > self._rules.quality.most_bridged_samples(card.hop_samples):
                fault = Fault.GAP
            else:
                tally.n_bridged_samples += self._n_lost
            tally.n_lost_samples += self._n_lost
            self._n_lost = self._n_blank = 0
        if self._starved:
            fault = Fault.GAP
        if fault is not None and fault in (Fault.FLAT, Fault.RAILED):
            tally.blame(fault, self._engine.samples_uv[self._used], self._used_channels)
        self._before[...] = self._last
        quality = self._quality.update(fault, power)
        if quality != "ok":
            tally.spoiled[quality] += 1
        if self._n_hops < card.window_hops or blank:
            trigger.skip()
            return None

        adapting = self.adapting and card.memory_hops is not None
        if quality == "ok":
            if adapting:
                self._engine.learn()
            if not trigger.baseline_hops_left:
                tally.n_listening += 1
        return self._decide(probabilities, scores, quality, adapting, late)

    def _decide(
        self,
        probabilities: list[float],
        scores: list[int],
        quality: Quality,
        adapting: bool,
        late: bool,
    ) -> Decision | None:
        card, trigger = self._card, self._trigger
        label = card.classes[probabilities.index(max(probabilities))]
        command = None
        if quality == "ok":
            command = trigger.update(scores, label, adapting, late)
        else:
            trigger.skip()
        evidence = trigger.progress()
        if command is not None:
            evidence[command] = 1.0
            self._tally.n_commands += 1
        return Decision(
            self._n_hops * card.hop_samples / card.sampling_rate,
            label,
            dict(zip(card.classes, probabilities)),  # noqa: B905
            command,
            quality,
            evidence,
            self.baseline_left_s if trigger.baseline_hops_left else 0.0,
        )


def _make_engine(model: Model, name: str) -> Engine:
    # Each is imported only when chosen: the fixed engine needs no onnxruntime.
    if name == "float":
        from mubeta._decoding.float_engine import FloatEngine

        return FloatEngine(model)
    if name == "fixed":
        from mubeta._decoding.fixed_engine import FixedEngine

        return FixedEngine(model)
    raise InputError(f"There is no engine named {name!r}. Choose {' or '.join(ENGINES)}.")


def usual_engine() -> str:
    """Choose the engine for a user who has named none."""
    try:
        import_onnxruntime("")
    except InputError:
        _log.info("onnxruntime cannot load on this computer, so the fixed engine is used.")
        return "fixed"
    return "float"


def rows_for(
    decoder: "Decoder", channels: Sequence[str], sampling_rate: float, *, source: str
) -> list[int]:
    """Return the source's rows in the model's order, or refuse a source that does not fit."""
    if not math.isclose(sampling_rate, decoder.sampling_rate, rel_tol=1e-4):
        raise InputError(
            f"{source} runs at {sampling_rate:g} Hz, but the model was trained at "
            f"{decoder.sampling_rate:g} Hz. Train on a recording made with this board."
        )
    return match_channels(decoder.channels, channels, source=source)


def in_models_order(recording: Recording, card: ModelCard, *, source: str) -> Recording:
    rows = match_channels(card.channels, recording.channels, source=source)
    return replace(recording, samples_uv=recording.samples_uv[rows], channels=card.channels)


def held_and_slew_limited(samples_uv: Floats) -> Floats:
    """Hold the signal over lost samples, and limit its steps."""
    first = first_known(samples_uv)
    held = samples_uv if np.isfinite(samples_uv).all() else hold_over_lost(samples_uv, before=first)
    limit_uv = FORMATS.step_limit * UV_PER_COUNT
    steps = np.diff(held, prepend=first[:, None]).clip(-limit_uv, limit_uv)
    return first[:, None] + steps.cumsum(axis=1)
