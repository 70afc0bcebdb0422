"""Drafts: the temporary files in which output is written before it gets its name.

A draft lies in the folder of its final file, so that a rename can publish it. It must not outlive
the process. Where Linux and the file system allow, it has no name while it is written (O_TMPFILE),
so that even SIGKILL or a power cut leaves nothing. Elsewhere, as on FAT, it is a hidden file, which
is removed on SIGTERM or SIGHUP, or else by the next process that writes in that folder.
"""

import os
import platform
import re
import shutil
import signal
import sys
import threading
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import count
from pathlib import Path

_serial_numbers = count()
_hidden_drafts: set[Path] = set()  # of this process, for the signal handler to remove


class Draft:
    """An empty file to write at `path`. `open_draft` makes one."""

    def __init__(self, hidden_path: Path) -> None:
        self._hidden_path = hidden_path
        if unnamed := _open_unnamed(hidden_path.parent):
            self._descriptor, self.path = unnamed
        else:
            self._descriptor = os.open(hidden_path, os.O_CREAT | os.O_EXCL | os.O_RDWR, 0o666)
            self.path = hidden_path
        self._is_open = True

    def finish(self) -> Path:
        """Flush the draft to the disk, and return a hidden path from which it can be renamed."""
        os.fsync(self._descriptor)
        if self.path != self._hidden_path:
            try:
                # With a directory descriptor, Python calls linkat, which follows /proc's link.
                os.link(self.path, self._hidden_path, src_dir_fd=self._descriptor)
            except OSError:
                with self.path.open("rb") as source, self._hidden_path.open("xb") as copy:
                    shutil.copyfileobj(source, copy)
                    copy.flush()
                    os.fsync(copy.fileno())
        self.close()  # Windows cannot rename an open file
        return self._hidden_path

    def close(self) -> None:
        if self._is_open:
            self._is_open = False
            os.close(self._descriptor)


@contextmanager
def open_draft(final_path: Path) -> Iterator[Draft]:
    """Yield a draft for `final_path`. Unless it has been renamed, it is removed afterwards."""
    _remove_abandoned_drafts(final_path.parent)
    owner = f"{_computer_id()}-{os.getpid()}-{next(_serial_numbers)}"
    hidden_path = final_path.with_name(f".mubeta.{owner}.draft")
    _hidden_drafts.add(hidden_path)
    with ExitStack() as cleanup:
        for name in ("SIGTERM", "SIGHUP"):
            number = getattr(signal, name, None)
            # A program with its own handler decides how to end, and unwinds through this block.
            is_default = number and signal.getsignal(number) == signal.SIG_DFL
            if number and is_default and threading.current_thread() is threading.main_thread():
                signal.signal(number, _remove_drafts_and_die)
                cleanup.callback(signal.signal, number, signal.SIG_DFL)
        cleanup.callback(_remove, hidden_path)
        draft = Draft(hidden_path)
        cleanup.callback(draft.close)
        yield draft


def _open_unnamed(folder: Path) -> tuple[int, Path] | None:
    """Return the descriptor of a file without a name, and a path that reopens it, if possible."""
    if not (flag := getattr(os, "O_TMPFILE", 0)):
        return None
    try:
        descriptor = os.open(folder, flag | os.O_RDWR, 0o666)
    except OSError:
        return None
    path = Path(f"/proc/self/fd/{descriptor}")
    try:
        path.open("rb+").close()
    except OSError:
        os.close(descriptor)
        return None
    return descriptor, path


def _remove(hidden_path: Path) -> None:
    with suppress(OSError):  # it has been renamed, or was never made
        hidden_path.unlink()
    _hidden_drafts.discard(hidden_path)


def _remove_drafts_and_die(number: int, _frame: object) -> None:
    for hidden_path in list(_hidden_drafts):
        _remove(hidden_path)
    signal.signal(number, signal.SIG_DFL)
    signal.raise_signal(number)


def _remove_abandoned_drafts(folder: Path) -> None:
    """Remove the drafts of this computer's processes that have ended. A folder may be shared."""
    pattern = re.compile(rf"\.mubeta\.{_computer_id()}-(\d{{1,9}})-\d+\.draft")
    with suppress(OSError):
        for path in folder.glob(".mubeta.*.draft"):
            found = pattern.fullmatch(path.name)
            if found and path not in _hidden_drafts and not _is_other_process(int(found[1])):
                _remove(path)


def _is_other_process(process_id: int) -> bool:
    # Windows has no signal 0, but it refuses to remove a draft that a process still has open.
    if sys.platform == "win32" or process_id == os.getpid():
        return False
    try:
        os.kill(process_id, 0)
    except OSError as error:
        return isinstance(error, PermissionError)  # which means another user's process
    return True


def _computer_id() -> str:
    return f"{zlib.crc32(os.fsencode(platform.node())):08x}"
