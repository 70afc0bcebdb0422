"""Loading libraries that may be missing, with an error that says how to get them."""

import importlib
import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager
from types import ModuleType
from typing import Any

from mubeta._base.errors import InputError


def import_pylsl() -> ModuleType:
    try:
        return import_extra("pylsl", extra="lsl", purpose="LSL")
    except RuntimeError as error:
        raise InputError(
            f"pylsl cannot load the library liblsl ({_first_sentence(error)}). On Linux, pylsl "
            "includes it only for x86-64 with glibc 2.35 or later. Get it from "
            "https://github.com/sccn/liblsl (a release, or build it), and set PYLSL_LIB to the "
            "path of the library."
        ) from error


def _first_sentence(error: Exception) -> str:
    """Return the first sentence of an error's first line, without its full stop."""
    return str(error).partition("\n")[0].partition(". ")[0].rstrip(". ")


def import_onnxruntime(purpose: str) -> ModuleType:
    # Without this, onnxruntime sends telemetry to Microsoft from background threads.
    os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")
    try:
        return importlib.import_module("onnxruntime")
    except ImportError as error:
        raise InputError(
            f"{purpose} needs onnxruntime, which cannot load here ({error}). Try: pip install "
            "onnxruntime. It has no package for the newest Python at first, nor for 32-bit systems "
            "or older Macs; on Windows it needs Microsoft's Visual C++ runtime. Without it, models "
            "run with --engine fixed."
        ) from error


def has_onnxruntime() -> bool:
    try:
        import_onnxruntime("")
    except InputError:
        return False
    return True


def import_extra(module: str, *, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or raise an InputError that names the extra to install."""
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        raise missing_extra(error.name or module, extra=extra, purpose=purpose) from error
    except ImportError as error:
        raise InputError(
            f"{purpose} needs {module}, which is installed but cannot load: {error}. To get "
            f'versions that fit together, run in the mubeta folder: pip install ".[{extra}]"'
        ) from error


def missing_extra(module: str, *, extra: str, purpose: str) -> InputError:
    return InputError(
        f"{purpose} needs the extra [{extra}], and {module} is not installed. "
        f'In the mubeta folder, run: pip install ".[{extra}]"'
    )


@contextmanager
def intercepted(logger_name: str) -> Iterator[list[logging.LogRecord]]:
    """Collect a library's log records during the block, and keep them from being shown.

    This is for a library that reports something only in its log, or cannot be silenced otherwise.
    The logger's level and handlers are not changed.
    """
    records: list[logging.LogRecord] = []

    def keep(record: logging.LogRecord) -> bool:
        records.append(record)
        return False

    logger = logging.getLogger(logger_name)
    logger.addFilter(keep)
    try:
        yield records
    finally:
        logger.removeFilter(keep)


def from_trainer(name: str) -> Any:
    """Load one of the trainer's entry points. The runtime never imports the trainer directly."""
    from importlib.metadata import entry_points

    return entry_points(group="mubeta.trainer")[name].load()
