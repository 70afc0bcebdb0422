"""Writing a session to disk on a background thread, so that the live loop never waits."""

import logging
import queue
import shutil
import threading
import time
from contextlib import ExitStack
from pathlib import Path
from typing import TextIO

from mubeta._base.arrays import Floats
from mubeta._base.errors import InputError
from mubeta._base.files import check_new, release_claim
from mubeta._boards.board import Board
from mubeta._decoding.decision import Decision, decision_json
from mubeta._recordings.bdf_writer import BdfWriter
from mubeta._recordings.recording import Cue

_log = logging.getLogger(__name__)

_MOST_WAITING = 50_000  # items in the queue: minutes of signal, and a few tens of MB
RESERVE_MB = 500  # left free when recording unattended, so that the system keeps working
_SPACE_CHECK_S = 10.0


def check_recording_path(path: Path) -> None:
    if path.suffix.lower() != ".bdf":
        raise InputError(f"A recording is saved as BDF+, so end the name {path} with .bdf.")
    check_new(path)


def free_mb(folder: Path) -> float:
    return shutil.disk_usage(folder).free / 1e6


def decisions_path(signal_path: Path) -> Path:
    return signal_path.with_suffix(".jsonl")


class Recorder:
    """Writes samples and cues to a BDF+ file, and any decisions beside it as JSON lines.

    The writing is done on a thread of its own, because an SD card can stall for a second.

    Parameters
    ----------
    reserve_mb : float
        Writing stops when less than this much of the disk is free.
    claimed : bool
        Whether `path` comes from `claim_dated_name`. If no sample comes, the claim is released.

    Attributes
    ----------
    failure : str or None
        Why writing has stopped, if it has. What was written before stays readable.
    is_finished : bool
        Whether `finish` or `close` has been called. Nothing that is added after that is written.
    """

    def __init__(
        self, path: Path, board: Board, *, reserve_mb: float = 0, claimed: bool = False
    ) -> None:
        self.path, self._is_claimed = path, claimed
        self._reserve_mb, self._next_space_check_s = reserve_mb, 0.0
        self.failure: str | None = None
        self.is_finished = False
        self._board = board
        self._queue: queue.SimpleQueue[Floats | Cue | Decision | None] = queue.SimpleQueue()
        self._writer = threading.Thread(target=self._write, name="recorder", daemon=True)
        self._writer.start()

    def add(self, item: Floats | Cue | Decision) -> None:
        if self.failure:
            return
        if self._queue.qsize() < _MOST_WAITING:
            self._queue.put(item)
        else:
            self._stop_with_failure(
                f"The disk that holds {self.path} is too slow. Record to another."
            )

    def finish(self) -> None:
        """Tell the thread to write what is queued and close the files. Do not wait for it."""
        self.is_finished = True
        self._queue.put(None)

    def close(self) -> None:
        """Wait until the files are closed. Raise InputError if the writing stopped early."""
        self.finish()
        self._writer.join()
        if self.failure:
            raise InputError(f"The recording ended early. {self.failure}")

    def _write(self) -> None:
        try:
            with ExitStack() as files:
                self._write_into(files)
        except InputError as error:
            self._stop_with_failure(str(error))
        except OSError as error:
            cause = f"Cannot go on writing {self.path}: {error.strerror or error}"
            self._stop_with_failure(f"{cause}. Free some space or write elsewhere.")
        finally:
            if self._is_claimed:
                release_claim(self.path)

    def _write_into(self, files: ExitStack) -> None:
        item = self._queue.get()
        if item is None:  # a session that never began leaves no file
            return
        board = self._board
        self._check_space()
        rate, gain, claimed = board.sampling_rate, board.gain, self._is_claimed
        signal = files.enter_context(
            BdfWriter(self.path, board.channels, rate, board.rail_uv, gain=gain, claimed=claimed)
        )
        lines: TextIO | None = None
        while item is not None:
            if isinstance(item, Cue):
                signal.annotate(item)
            elif isinstance(item, Decision):
                lines = lines or files.enter_context(
                    decisions_path(self.path).open("x", encoding="utf-8", buffering=1)
                )
                lines.write(decision_json(item) + "\n")
            else:
                signal.write(item)
                self._check_space()
            item = self._queue.get()

    def _check_space(self) -> None:
        if self._reserve_mb and time.monotonic() >= self._next_space_check_s:
            self._next_space_check_s = time.monotonic() + _SPACE_CHECK_S
            if free_mb(self.path.parent) < self._reserve_mb:
                raise InputError(
                    f"Less than {self._reserve_mb:g} MB of the disk is free. Move old recordings "
                    f"out of {self.path.parent.resolve()}, and start again."
                )

    def _stop_with_failure(self, reason: str) -> None:
        self.failure = reason
        _log.warning("Recording has stopped. %s", reason)
