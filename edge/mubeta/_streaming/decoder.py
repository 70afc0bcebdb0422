"""The public decoder. It checks its caller's input, and leaves the work to `DecoderCore`."""

import os
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from mubeta._base.errors import InputError
from mubeta._decoding.core import DecoderCore
from mubeta._decoding.decision import Decision
from mubeta._decoding.prompts import CuedTrial, Question
from mubeta._decoding.question_rule import USUAL_ERROR_RATE, USUAL_MOST_ROUNDS
from mubeta._model.file import read_model

if TYPE_CHECKING:
    from mubeta._boards.board import Board

_FLOAT64 = np.dtype(np.float64)  # NumPy takes a dtype faster than a scalar type


class Decoder:
    """Turns a stream of EEG into decisions, about ten a second.

    Parameters
    ----------
    model : path
        A file that training or tuning wrote.
    engine : {"float", "fixed", "native"} or None, default None
        "fixed" computes in integers, and gives exactly what the exported C gives unless the signal
        needs `repair`. "native" decides the same, and is built with the computer's C compiler. None
        is "float" wherever onnxruntime can load, or else "native" if it can be built.
    threshold : float or None, default None
        The evidence, up to 1, at which a command fires. None is the value set in training.
    baseline_s : float or None, default None
        The seconds of rest that the stream begins with, 0 for none. None is as many as the model
        asks for: 30, or none if it has format version 1. No command fires meanwhile.
    without : sequence of str, default ()
        Electrodes to leave out from the start. Like those that fail later, they are rebuilt from
        the others. `push` still takes a row for each.
    repair : bool, default True
        Whether to rebuild failed electrodes and to filter out strong mains. Models of format
        versions 1 and 2 never do, and nor does the exported C.

    Raises
    ------
    InputError
        If the file is not a valid model, if the model cannot run in this engine, or if it cannot
        work `without` those electrodes.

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
        without: Sequence[str] = (),
        repair: bool = True,
    ) -> None:
        content = read_model(model)
        self._core = DecoderCore(
            content,
            engine,
            threshold=threshold,
            baseline_s=baseline_s,
            without=without,
            repair=repair,
        )

    @property
    def channels(self) -> list[str]:
        """The names of the rows that `push` takes, in order."""
        return list(self._core.card.channels)

    @property
    def classes(self) -> list[str]:
        """The names of the classes. All but "rest" are commands."""
        return list(self._core.card.classes)

    @property
    def sampling_rate(self) -> float:
        """The rate in Hz at which `push` expects its samples."""
        return self._core.card.sampling_rate

    @property
    def window_s(self) -> float:
        """The length of signal, in seconds, that each decision is based on."""
        return self._core.card.window_s

    @property
    def threshold(self) -> float:
        """The evidence at which a command fires. Raise it for fewer false ones; 1 gives none."""
        return self._core.threshold

    @threshold.setter
    def threshold(self, threshold: float) -> None:
        self._core.threshold = threshold

    @property
    def adapting(self) -> bool:
        """Whether an adaptive model goes on learning. Set it to False to freeze the model."""
        return self._core.front_end.adapting

    @adapting.setter
    def adapting(self, adapting: bool) -> None:
        self._core.front_end.adapting = adapting

    @property
    def baseline_left_s(self) -> float:
        """How much longer the person should sit still; 0 when no baseline is being taken."""
        return self._core.baseline_left_s

    @property
    def has_baseline(self) -> bool:
        """Whether the last baseline had enough clean signal to be used."""
        return self._core.has_baseline

    def take_baseline(self, seconds: float | None = None) -> None:
        """Measure a new resting baseline, as after moving the headset. No command fires meanwhile.

        Parameters
        ----------
        seconds : float or None, default None
            The baseline's length. None is the length of the first baseline, or the model's
            default if there was none. A model of format version 1 takes no baseline.
        """
        self._core.take_baseline(seconds)

    def reset_adaptation(self) -> None:
        """Forget what adaptation has learned, as after moving the headset."""
        self._core.front_end.reset_adaptation()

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
        try:
            samples = np.asarray(samples_uv, _FLOAT64)
        except (TypeError, ValueError) as error:
            raise InputError(f"The samples are not numbers ({error}). Give an array.") from error
        channels = self._core.card.channels
        if samples.ndim != 2 or len(samples) != len(channels):
            raise InputError(
                f"Got samples shaped {samples.shape}. Give ({len(channels)}, n): one row for "
                f"each of the channels {', '.join(channels)}."
            )
        return self._core.push(samples)

    def ask(
        self,
        options: Sequence[str],
        *,
        error_rate: float = USUAL_ERROR_RATE,
        most_rounds: int = USUAL_MOST_ROUNDS,
    ) -> Question:
        """Open a question, which begins with the next sample and advances with the samples.

        Show the person each new `question.round`, until `question.done`. Meanwhile no command
        fires. A question or trial that is still open is cancelled. During a baseline, the first
        round starts when the baseline ends.

        An answer is never a basis for consent or for a medical decision.

        Parameters
        ----------
        options : sequence of str
            From 2 to 12 different texts.
        error_rate : float, default 0.02
            An answer is given only when it is at most this likely to be wrong, or to come from
            a person who is not answering. A lower rate takes more rounds.
        most_rounds : int, default 25
            The question ends with no answer after so many rounds. Spoiled rounds do not count.

        Returns
        -------
        Question

        Raises
        ------
        InputError
            If the options or the limits are impossible. An open question then stays open.

        Examples
        --------
        >>> question = mubeta.Decoder("model.onnx").ask(["yes", "no"])
        >>> sorted(question.round.classes.values()), question.done
        (['left', 'right'], False)
        """
        return self._core.prompter.ask(options, error_rate, most_rounds, self.baseline_left_s)

    def cue(self, label: str, seconds: float) -> CuedTrial:
        """Open a cued trial, which begins with the next sample and advances with the samples.

        Show the person the cue now. The trial gives at most one `Decision.command`, only of the
        cued class, and no later than its last decision. A question or trial that is still open
        is cancelled. During a baseline, the trial ends at once with the reason "baseline".

        Parameters
        ----------
        label : str
            The class to imagine.
        seconds : float
            The trial's length, from 1 s. Trials as long as those of the training work best.

        Returns
        -------
        CuedTrial

        Raises
        ------
        InputError
            If the model has no such class, or the length is impossible.

        Examples
        --------
        >>> decoder = mubeta.Decoder("model.onnx", baseline_s=0)
        >>> trial = decoder.cue("left", 4.0)
        >>> decisions = decoder.push(mubeta.read_recording("run2.bdf").samples_uv[:, :1000])
        >>> trial.done
        True
        """
        return self._core.prompter.cue(label, seconds, self.baseline_left_s)

    def stream(self, board: "Board", *, seconds: float | None = None) -> Iterator[Decision]:
        """Read a live board, and yield its decisions as `mubeta run` would make them.

        Channels are matched by name. No decision comes while the board is lost, and once it is
        back no command is based on samples from before the loss. A command that has waited over
        a second for a slow loop is dropped, with a warning.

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
        from mubeta._streaming.feed import stream  # a program that only pushes needs no boards

        return stream(self._core, board, seconds)
