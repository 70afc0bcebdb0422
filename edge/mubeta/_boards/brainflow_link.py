"""Any board that BrainFlow drives, read through a child process that can be killed."""

import contextlib
import json
import os
import pickle
import queue
import subprocess
import sys
import threading
from collections.abc import Mapping
from pathlib import Path
from typing import IO, Any, cast

import numpy as np

from mubeta._base.advice import advice
from mubeta._base.errors import InputError
from mubeta._base.montage import unnamed
from mubeta._boards.cyton import CytonSetup
from mubeta._boards.link import WAIT_S, Burst, Link
from mubeta._boards.ports import PortClaim

CHILD = Path(__file__).with_name("brainflow_child.py")
BUILD_GUIDE = "https://brainflow.readthedocs.io/en/stable/BuildBrainFlow.html"
START_S = 40.0  # the time limit on each step of starting; a Bluetooth search alone may take 15 s
COMMAND_S = 10.0  # the time limit on a command to a streaming board
RELEASE_S = 2.0  # how long the child may take to release a board before it is killed
# Over Bluetooth, BrainFlow sleeps for 2 or 4 s before it disconnects. If it is killed sooner, the
# operating system stays connected to the board, and no program can then find the board.
BLUETOOTH_RELEASE_S = 7.0


class BrainFlowUnloadableError(InputError):
    """BrainFlow is not installed, or its compiled libraries do not run on this computer."""

    def __init__(self, reason: object) -> None:
        super().__init__(
            f"BrainFlow cannot load on this computer ({reason}). Its package has no libraries for "
            f"ARM Linux, as on a Raspberry Pi: build it as {BUILD_GUIDE} describes, with --ble for "
            "the computer's own Bluetooth. A Cyton or a Daisy also works without it, with "
            "--driver serial."
        )


class UnknownBoardError(InputError):
    """BrainFlow has no board of this name. `names` lists the boards that it has."""

    def __init__(self, board: str, names: list[str]) -> None:
        super().__init__(f"BrainFlow has no board {board!r}. Choose from {', '.join(names)}.")
        self.names = names


class BrainFlowLink(Link):
    """A BrainFlow session in a child process, which buffers the samples until they are read.

    Parameters
    ----------
    board : str
        BrainFlow's name for the board, in lower case and without "_board", or its id.
    parameters : mapping
        Fields of BrainFlow's input parameters. The `serial_port` must not be open elsewhere.
    setup : CytonSetup, optional
        The settings to apply before streaming, for a Cyton or a Daisy.
    numbered : bool
        Whether mubeta knows how the board numbers its packets.
    logs_search : bool
        Whether to keep BrainFlow's log of its search for the board, as `search_log`.
    """

    def __init__(
        self,
        name: str,
        board: str,
        parameters: Mapping[str, object],
        setup: CytonSetup | None = None,
        *,
        numbered: bool = True,
        logs_search: bool = False,
    ) -> None:
        self.name, self._board, self._numbered = name, board, numbered
        path = str(parameters.get("serial_port", ""))
        self.port = path or None
        self._release_s = RELEASE_S if path else BLUETOOTH_RELEASE_S
        arguments = board, json.dumps(parameters), str(self._release_s), str(int(logs_search))
        self._child = _start_child(*arguments)
        self._requests = cast(IO[bytes], self._child.stdin)
        self._answers: queue.SimpleQueue[tuple[str, Any]] = queue.SimpleQueue()
        self._is_read_pending = False  # a read has been requested, and not yet answered
        threading.Thread(target=self._queue_answers, name=name, daemon=True).start()
        try:
            description, self.search_log = self._answer_at_start()
            self._use_description(description)
            if setup:
                setup.apply(lambda command: self._answer_at_start(f"send {command}"), name)
            self._answer_at_start(f"start {setup.last_command if setup else ''}")
        except BaseException as error:
            self._end_child(self._release_s if isinstance(error, InputError) else 0)
            raise
        self._claim = PortClaim(path)

    def read(self, delay_s: float = 0.0) -> Burst | None:
        if self._claim.has_hung_up():
            self._child.kill()  # BrainFlow reports no error, and busy-waits on the dead port
            raise ConnectionError("the dongle was pulled")
        if not self._is_read_pending:
            self._request(f"read {delay_s:.4f}")
            self._is_read_pending = True
        try:
            content = self._next_answer(delay_s + 1.5 * WAIT_S)[1]
        except queue.Empty:
            return None
        if content and isinstance(content, bytes):  # text is the reply to an interrupted `send`
            return self._burst(np.frombuffer(content).reshape(self._n_rows, -1))
        return None

    def send(self, command: str) -> None:
        self._request(f"send {command}")
        try:
            while self._next_answer(COMMAND_S)[0] != "reply":
                pass  # discard the rows of an earlier read that timed out
        except queue.Empty:
            raise TimeoutError(f"BrainFlow did not send {command}") from None

    def close(self) -> None:
        self._end_child(self._release_s)
        self._claim.close()

    def _use_description(self, description: dict[str, Any]) -> None:
        if not (eeg_rows := description.get("eeg_channels")):
            raise InputError(f"{self.name} has no EEG inputs. Use a board that has.")
        self.channels = unnamed(len(eeg_rows))
        self.sampling_rate = float(description["sampling_rate"])
        self._n_rows = description["num_rows"]
        self._counter_row = description["package_num_channel"]
        is_contiguous = eeg_rows == list(range(eeg_rows[0], eeg_rows[-1] + 1))
        self._eeg_rows = slice(eeg_rows[0], eeg_rows[-1] + 1) if is_contiguous else eeg_rows
        self._resistance_rows = description.get("resistance_channels")

    def _burst(self, rows: np.ndarray) -> Burst:
        counters = rows[self._counter_row].tolist()
        return Burst(
            bytes(map(int, counters)) if self._numbered else bytes(len(counters)),
            rows[self._eeg_rows],
            rows[self._resistance_rows] if self._resistance_rows else None,
        )

    def _request(self, line: str) -> None:
        self._requests.write(f"{line}\n".encode())
        self._requests.flush()

    def _next_answer(self, timeout_s: float) -> tuple[str, Any]:
        kind, value = answer = self._answers.get(timeout=timeout_s)
        if kind == "rows":
            self._is_read_pending = False
        elif kind != "reply":
            self._answers.put(answer)  # so that every later call fails too
            raise ConnectionError(value)
        return answer

    def _answer_at_start(self, request: str | None = None) -> Any:
        if request:
            with contextlib.suppress(OSError):  # the child has ended, and its last answer says why
                self._request(request)
        answer: tuple[str, Any] = "failed", "it hung"
        for _ in range(round(START_S / WAIT_S)):  # on Windows, Ctrl-C cannot end one long wait
            with contextlib.suppress(queue.Empty):
                answer = self._answers.get(timeout=WAIT_S)
                break
        kind, value = answer
        if kind == "unloadable":
            raise BrainFlowUnloadableError(value)
        if kind == "unknown":
            raise UnknownBoardError(self._board, value)
        if kind == "parameter":
            raise InputError(f"BrainFlow cannot use {value}. Correct --board-option.")
        if kind == "failed":
            raise InputError(
                f"BrainFlow cannot start {self.name} ({value}). Check that the board is on, "
                "charged and near, that no other program is connected to it, and that "
                + advice("the_port")
                + " is right."
            )
        return value

    def _queue_answers(self) -> None:
        """Move the child's answers to a queue, since Windows cannot read a pipe with a timeout."""
        with (
            cast(IO[bytes], self._child.stdout) as pipe,
            contextlib.suppress(EOFError, OSError, pickle.UnpicklingError),
        ):
            while True:
                self._answers.put(pickle.load(pipe))
        self._answers.put(("failed", "it crashed"))

    def _end_child(self, timeout_s: float) -> None:
        with contextlib.suppress(OSError):
            self._requests.close()
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._child.wait(timeout_s)
        self._child.kill()
        self._child.wait()


def _start_child(*arguments: str) -> subprocess.Popen[bytes]:
    try:
        return subprocess.Popen(
            [sys.executable, "-P", CHILD, *arguments],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
            # A process group of its own keeps the terminal's Ctrl-C from reaching the child.
            process_group=0,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
    except OSError as error:
        raise BrainFlowUnloadableError(error) from error
