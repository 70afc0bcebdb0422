"""Formats strings, tables and macros as source text that is valid in both C99 and C++."""

import re
import textwrap
from collections.abc import Mapping, Sequence

import numpy as np

from mubeta._base.arrays import Ints

_WIDTH = 100
_INDENT = "    "


def utf8(text: str) -> bytes:
    return text.encode(errors="replace")


def string(text: str) -> str:
    """Return a C string literal. Escapes are octal, as hexadecimal ones have no fixed length."""
    escaped = re.sub(rb"[^\w +.-]", lambda match: b"\\%03o" % match[0][0], utf8(text))
    return f'"{escaped.decode()}"'


def string_size(texts: Sequence[str]) -> int:
    """Return the size of a char array that can hold any of the texts, with its terminator."""
    return 1 + max(len(utf8(text)) for text in texts)


def strings(name: str, texts: Sequence[str]) -> str:
    lines = "".join(f"{_INDENT}{string(text)},\n" for text in texts)
    return f"const char {name}[{len(texts)}][{string_size(texts)}] = {{\n{lines}}};\n"


def table(name: str, values: Ints) -> str:
    shape = "".join(f"[{size}]" for size in values.shape)
    return f"const int32_t {name}{shape} = {_initialiser(values, '')};\n"


def one_line(values: Sequence[int]) -> str:
    return "{" + ", ".join(map(str, values)) + "}"


def defines(prefix: str, constants: Mapping[str, int]) -> str:
    """Return a macro for each constant.

    No suffix is needed: a decimal literal gets the first signed type that can hold it, whatever the
    width of int.
    """
    return "".join(f"#define {prefix}{name} {value:d}\n" for name, value in constants.items())


def header(guard: str, *parts: str) -> str:
    return "\n".join([f"#ifndef {guard}\n#define {guard}\n", *parts, "#endif\n"])


def _initialiser(values: Ints, indent: str) -> str:
    inner = indent + _INDENT
    if np.ndim(values) > 1:
        lines = [f"{inner}{_initialiser(part, inner)}," for part in values]
    else:
        line = one_line(values.tolist())
        if indent and len(indent + line) < _WIDTH:
            return line
        lines = textwrap.wrap(line[1:-1], _WIDTH, initial_indent=inner, subsequent_indent=inner)
    return "\n".join(["{", *lines, indent + "}"])
