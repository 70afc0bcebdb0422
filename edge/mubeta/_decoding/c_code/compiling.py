"""Compiles C with this computer's compiler, and caches the shared library for the next start.

A cached library is loaded only if its file belongs to this user, nobody else may write to it, and
its checksum matches the source, the compiler and the processor. The library is loaded from the same
bytes that were checked, so someone who can change the cache's folder cannot swap it in between.
"""

import ctypes
import functools
import hashlib
import logging
import os
import platform
import re
import shlex
import shutil
import stat
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

from mubeta._base.errors import InputError

_log = logging.getLogger(__name__)

_OPTIONS = ("-std=c99", "-O3", "-fno-math-errno", "-fno-trapping-math", "-shared", "-fPIC")
# Compilers differ in the option that enables this processor's own instructions. These are tried in
# order.
_FOR_THIS_PROCESSOR = (("-march=native",), ("-mcpu=native",), ())
_CPUINFO_LINES = re.compile(r"^(?:flags|Features|model name|CPU part|isa)\s*:.*", re.MULTILINE)
_MOST_CACHED = 20  # about 1 MB in all, and over a week of one or two new models a day
_CHECKSUM_BYTES = 32  # the length of a SHA-256 digest
_USE_FIXED = "Or use --engine fixed, which decides the same and needs no compiler."


def find_compiler() -> tuple[str, ...] | None:
    """Return the command in the variable CC, or else the first of gcc, cc and clang that exists."""
    with suppress(ValueError):  # CC may have an unclosed quotation mark
        named = shlex.split(os.environ.get("CC", ""), posix=os.name == "posix")
        for name, *options in [named] if named else [["gcc"], ["cc"], ["clang"]]:
            if path := shutil.which(name):
                return path, *options
    return None


def compiled(source: str) -> ctypes.CDLL:
    """Return one file of C as a loaded library, or raise why it cannot be built."""
    if (compiler := find_compiler()) is None:
        named = f" (CC is {os.environ['CC']!r})" if os.environ.get("CC") else ""
        raise InputError(
            f"The native engine needs a C compiler, and none was found{named}. Install gcc or "
            f"clang. {_USE_FIXED}"
        )
    try:
        return _compiled_with(compiler, source)
    except OSError as error:
        raise InputError(f"The native engine cannot be built: {error}. {_USE_FIXED}") from error


@functools.cache
def _compiled_with(compiler: tuple[str, ...], source: str) -> ctypes.CDLL:
    status = os.stat(compiler[0])  # noqa: PTH116
    identity = compiler, status.st_size, status.st_mtime, _OPTIONS, _processor(), source
    key = hashlib.sha256(repr(identity).encode()).hexdigest()
    if library := _read_cached(key):
        with suppress(OSError):  # the system's C library may have changed
            return _load(library)
    library = _build(compiler, source)
    with suppress(OSError, RuntimeError):  # if caching fails, every start compiles again
        _write_cached(key, library)
    return _load(library)


def _processor() -> object:
    """Describe the processor, since a memory card or a home folder may move to another one."""
    lines: list[str] = []
    with suppress(OSError):
        lines = _CPUINFO_LINES.findall(Path("/proc/cpuinfo").read_text("utf-8", "replace"))
    return sorted(set(lines)) or platform.node(), platform.machine(), sys.platform, sys.maxsize


def _build(compiler: tuple[str, ...], source: str) -> bytes:
    _log.info("Compiling the model for this computer. That is done once.")
    with tempfile.TemporaryDirectory(prefix="mubeta-") as folder:
        Path(folder, "model.c").write_text(source, encoding="utf-8")
        library = Path(folder, "model.so")
        for options in _FOR_THIS_PROCESSOR:
            words = [*compiler, *_OPTIONS, *options, f"{folder}/model.c", "-o", str(library), "-lm"]
            outcome = subprocess.run(words, stdin=subprocess.DEVNULL, capture_output=True)
            if outcome.returncode == 0:
                return library.read_bytes()
    lines = outcome.stderr.decode(errors="replace").splitlines() or ["It gave no reason"]
    reason = next((line for line in lines if "error" in line), lines[-1])
    raise InputError(
        f"{compiler[0]} could not build the native engine: {reason.rstrip('.')}. Install the C "
        f"library's headers, or name another compiler in CC. {_USE_FIXED}"
    )


def _load(library: bytes) -> ctypes.CDLL:
    """Load a library from its bytes. A PyDLL keeps the GIL, which is faster for short calls."""
    with suppress(AttributeError, OSError):
        # On Linux, a memory file works even if the temporary folder is mounted noexec. The
        # descriptor must stay open: the loader identifies libraries by path, and would mistake a
        # later library with the same descriptor number for this one.
        descriptor = os.memfd_create("mubeta")
        with open(descriptor, "wb", closefd=False) as file:
            file.write(library)
        return ctypes.PyDLL(f"/proc/self/fd/{descriptor}")
    with tempfile.TemporaryDirectory(prefix="mubeta-", ignore_cleanup_errors=True) as folder:
        (path := Path(folder, "model.so")).write_bytes(library)
        return ctypes.PyDLL(str(path))


def _cache_folder() -> Path:
    if for_service := os.environ.get("CACHE_DIRECTORY"):  # from systemd's CacheDirectory=
        return Path(for_service.split(":")[0], "native")
    named = os.environ.get("LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME")
    return Path(named or Path.home() / ".cache", "mubeta", "native")


def _checksum(key: str, library: bytes) -> bytes:
    return hashlib.sha256(key.encode() + library).digest()


def _read_cached(key: str) -> bytes | None:
    def without_waiting(path: str, flags: int) -> int:  # a FIFO of this name would block `open`
        return os.open(path, flags | getattr(os, "O_NONBLOCK", 0))

    with (
        suppress(OSError, RuntimeError),
        open(_cache_folder() / f"{key}.bin", "rb", opener=without_waiting) as file,
    ):
        status = os.fstat(file.fileno())
        is_private = sys.platform == "win32" or (
            status.st_uid == os.geteuid() and not status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)
        )
        if is_private and stat.S_ISREG(status.st_mode):
            checksum, library = file.read(_CHECKSUM_BYTES), file.read()
            return library if checksum == _checksum(key, library) else None
    return None


def _write_cached(key: str, library: bytes) -> None:
    """Add an entry by an atomic rename, so that no process reads half of it. Evict the oldest."""
    (folder := _cache_folder()).mkdir(mode=0o700, parents=True, exist_ok=True)
    descriptor, draft = tempfile.mkstemp(".bin", f"{key}.", folder)
    with open(descriptor, "wb") as file:  # noqa: PTH123
        file.write(_checksum(key, library) + library)
    Path(draft).replace(folder / f"{key}.bin")
    entries = [path for path in folder.glob("*.bin") if re.match(r"[0-9a-f]{64}\.", path.name)]
    for path in sorted(entries, key=lambda path: -path.lstat().st_mtime)[_MOST_CACHED:]:
        path.unlink()
