"""The process in which BrainFlow runs, since it can hang, busy-wait or close file descriptor 0.

This is a script, and imports nothing of mubeta, so that it stays small. Its arguments are the
board's name or id, BrainFlow's input parameters as JSON, the seconds that a release may take, and
1 or 0 for whether to keep BrainFlow's log of its search for the board.

It prepares the board, and then handles one request for each line on standard input. It exits when
that input ends, so it cannot outlive its parent. Answers are pickled pairs on standard output:

    Request      Answer
    (start-up)   ("ready", (the board's description, the log or ""))
    send TEXT    ("reply", the board's reply, which is empty while the board streams)
    start TEXT   ("reply", ""). The stream starts. Any TEXT is sent just before the final release.
    read S       ("rows", bytes of float64, row after row), after a sleep of S seconds

After a failure, the last answer is ("unloadable" | "parameter" | "failed", text), or
("unknown", the names of BrainFlow's boards).
"""

import contextlib
import importlib.resources
import json
import os
import pickle
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TextIO, TypeAlias

POLL_S = 0.004  # BrainFlow has no blocking read, so an overdue sample is polled for
WAIT_S = 0.1  # the longest wait for an overdue sample, as in link.py
COMMAND_GAP_S = 0.15  # a Cyton's dongle drops a command that follows another sooner
BUFFERED_SAMPLES = 16_384  # the size of BrainFlow's ring buffer: about a minute at 250 Hz
HUNG_S = 60.0  # the process exits if a call of BrainFlow takes longer than this

Answer: TypeAlias = Callable[[str, object], None]


def main(name: str, parameters: str, release_s: str, logs_search: str) -> None:
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)  # the parent decides when to stop
    # Use duplicates of descriptors 0 and 1, since BrainFlow's libraries may close 0 and print to 1.
    # Only the main thread reads standard input: on Windows, a read that is pending in another
    # thread hangs the loading of any library.
    lines, pipe = os.fdopen(os.dup(0)), os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)

    def answer(kind: str, value: object) -> None:
        with contextlib.suppress(OSError):
            pipe.write(pickle.dumps((kind, value)))
            pipe.flush()

    try:
        shim = _load()
    except (ImportError, OSError) as error:
        return answer("unloadable", str(error))
    ids = {key.lower().removesuffix("_board"): int(id_) for key, id_ in _board_ids(shim).items()}
    board_id = (ids | {str(id_): id_ for id_ in ids.values()}).get(name)
    if board_id is None:
        return answer("unknown", sorted(ids))
    inputs = shim.BrainFlowInputParams()
    fields = vars(inputs)
    for key, value in json.loads(parameters).items():
        if key not in fields or not (isinstance(fields[key], str) or str(value).isdecimal()):
            return answer("parameter", f"{key}={value}; it takes {', '.join(fields)}")
        fields[key] = value if isinstance(fields[key], str) else int(value)
    try:
        board = shim.BoardShim(board_id, inputs)
        description = board.get_board_descr(board_id)
        with _exit_after(HUNG_S):
            search_log = _prepare_with_log(board) if int(logs_search) else board.prepare_session()
        answer("ready", (description, search_log or ""))
        _serve(board, lines, answer, float(release_s))
    except shim.BrainFlowError as error:
        answer("failed", str(error))


def _load() -> Any:
    from brainflow import board_shim

    # On Python 3.11, BrainFlow's own call of `files` fails, and it falls back on pkg_resources,
    # which takes a quarter of this process's memory and half of its start-up time.
    board_shim.files = lambda _: importlib.resources.files("brainflow")
    board_shim.BoardShim.disable_board_logger()
    return board_shim


def _board_ids(shim: Any) -> dict[str, int]:
    """Return BrainFlow's ids by name, except those of boards that relay another board's samples."""
    return {board.name: board for board in shim.BoardIds if board >= shim.BoardIds.SYNTHETIC_BOARD}


def _prepare_with_log(board: Any) -> str:
    """Prepare the session, and return what BrainFlow logs meanwhile at its most detailed level."""
    import tempfile

    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        path = Path(folder, "brainflow.log")
        board.set_log_file(str(path))
        board.enable_dev_board_logger()
        try:
            board.prepare_session()
        finally:
            board.disable_board_logger()
            board.set_log_file(os.devnull)  # closes the log, or Windows could not delete it
        return path.read_text(encoding="utf-8", errors="replace")


def _serve(board: Any, lines: TextIO, answer: Answer, release_s: float) -> None:
    last_command = ""
    for line in lines:
        verb, _, text = line.rstrip("\n").partition(" ")
        if verb == "read":
            answer("rows", _read(board, float(text)))
            continue
        with _exit_after(HUNG_S):
            if verb == "start":
                last_command = text
                board.start_stream(BUFFERED_SAMPLES)
            answer("reply", _send(board, text) if verb == "send" else "")
    with _exit_after(release_s):
        if last_command:
            _send(board, last_command)
        board.release_session()


def _read(board: Any, delay_s: float) -> bytes:
    time.sleep(delay_s)
    deadline_s = time.perf_counter() + WAIT_S
    while not (rows := board.get_board_data()).size and time.perf_counter() < deadline_s:
        time.sleep(POLL_S)
    return rows.tobytes()


def _send(board: Any, command: str) -> str:
    reply = board.config_board(command)
    time.sleep(COMMAND_GAP_S)
    return reply


@contextlib.contextmanager
def _exit_after(seconds: float) -> Iterator[None]:
    """Exit if the block takes longer than `seconds`, since no parent may be left to kill a hang."""
    timer = threading.Timer(seconds, os._exit, [1])
    timer.start()
    try:
        yield
    finally:
        timer.cancel()


if __name__ == "__main__":
    main(*sys.argv[1:])
    os._exit(0)  # BrainFlow's destructors can hang too
