"""Formats text for the terminal, and hides the differences between Windows and POSIX shells."""

import codecs
import errno
import glob
import io
import os
import re
import shlex
import stat
import sys
import textwrap
from collections.abc import Sequence
from typing import IO, Any

# Windows console flags: ENABLE_PROCESSED_OUTPUT and ENABLE_VIRTUAL_TERMINAL_PROCESSING.
_ESCAPE_CODES_MODE = 0x1 | 0x4
_PLAIN_SIGNS = {"Ω": "Ohm", "µ": "u", "×": "x", "−": "-", "±": "+-", "…": "...", "█": "#", "░": "."}


_WIDTH = 80  # the usual default width of a terminal
_JOINERS = "\u200c\u200d"  # the zero-width non-joiner and joiner


def is_terminal(stream: IO[Any] | None) -> bool:
    if stream is None or not stream.isatty():
        return False
    return sys.platform != "win32" or _console_mode(stream) is not None  # NUL passes isatty()


def understands_escape_codes(stream: IO[Any] | None) -> bool:
    """Return whether a stream accepts ANSI escape codes. On Windows, try to enable them first."""
    if stream is None or not is_terminal(stream) or os.environ.get("TERM") == "dumb":
        return False
    return sys.platform != "win32" or _add_console_mode(stream, _ESCAPE_CODES_MODE)


def spell_out_missing_signs(stream: IO[Any] | None) -> None:
    """Make a stream write an ASCII form of any character that its encoding lacks.

    For example, "kΩ" becomes "kOhm" and not "k?". Other characters become backslash escapes.
    """
    if isinstance(stream, io.TextIOWrapper):
        codecs.register_error("mubeta", _spell_out)
        stream.reconfigure(errors="mubeta")


def is_closed_pipe(error: OSError) -> bool:
    """Return whether an error means that standard output's pipe is closed (EINVAL on Windows)."""
    if isinstance(error, BrokenPipeError):
        return True
    try:
        piped = stat.S_ISFIFO(os.fstat(sys.stdout.fileno()).st_mode)
    except (OSError, ValueError):
        return False
    return piped and error.errno == errno.EINVAL and error.filename is None


def expand_paths(words: Sequence[str]) -> list[str]:
    """Expand ~, * and ? in paths as a POSIX shell does. The shells of Windows do not."""
    expanded = []
    for word in words:
        if word.startswith("-") or not set(word) & set("./\\") or os.path.lexists(word):
            expanded.append(word)
            continue
        path = os.path.expanduser(word) if re.match(r"~[/\\]", word) else word  # noqa: PTH111
        matches = glob.glob(path.replace("[", "[[]")) if set(path) & set("*?") else []  # noqa: PTH207
        expanded += sorted(matches) or [path]
    return expanded


def quoted(word: str) -> str:
    """Quote text as a single argument of a command that the user may paste into their shell."""
    if sys.platform != "win32":
        return shlex.quote(word)
    if re.fullmatch(r"[\w.:/\\-]+", word):
        return word
    if re.fullmatch(r"[\w.:/\\ (),+=-]+", word):
        return f'"{word}"'  # valid in both cmd and PowerShell
    # PowerShell treats the four curly single quotes like the straight one, so all are doubled.
    return "'" + re.sub("['‘’‚‛]", r"\g<0>\g<0>", word) + "'"


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    sign = error.object[error.start]
    return _PLAIN_SIGNS.get(sign) or sign.encode(
        "ascii", "backslashreplace"
    ).decode(), error.start + 1


def _console_mode(stream: IO[Any]) -> int | None:
    import ctypes

    mode = ctypes.c_uint32()
    known = _kernel32().GetConsoleMode(_handle(stream), ctypes.byref(mode))
    return mode.value if known else None


def _add_console_mode(stream: IO[Any], flags: int) -> bool:
    return bool(_kernel32().SetConsoleMode(_handle(stream), (_console_mode(stream) or 0) | flags))


def _kernel32() -> Any:
    import ctypes

    return ctypes.windll.kernel32  # type: ignore[attr-defined]


def _handle(stream: IO[Any]) -> Any:
    import ctypes
    import msvcrt

    return ctypes.c_void_p(msvcrt.get_osfhandle(stream.fileno()))  # type: ignore[attr-defined]


def printable(text: str) -> str:
    """Blank the control characters, which would act on a terminal or break a file.

    The zero-width non-joiner and joiner stay, since they are part of the spelling in Persian and
    in Indic scripts. At either end of ASCII text they can only be stray, and are stripped.
    """
    kept = "".join(sign if sign.isprintable() or sign in _JOINERS else " " for sign in text)
    return bare if (bare := kept.strip(f" {_JOINERS}")).isascii() else kept.strip()


def is_printable(text: str) -> bool:
    """Return whether the text has no character that `printable` would blank."""
    return all(sign.isprintable() or sign in _JOINERS for sign in text)


def wrapped(*paragraphs: str) -> str:
    return "\n".join(
        textwrap.fill(printable(p), _WIDTH, break_on_hyphens=False, break_long_words=False)
        for p in paragraphs
    )


def hanging(heading: str, text: str) -> str:
    """Wrap text in a column to the right of its heading."""
    return textwrap.fill(text, _WIDTH, initial_indent=heading, subsequent_indent=" " * len(heading))


def table(rows: list[list[str]]) -> str:
    """Align the first column to the left, and the others to the right."""
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    return "\n".join(
        "  ".join([printable(name).ljust(first), *map(str.rjust, cells, widths)])
        for name, *cells in rows
    )
