"""Writing files so that a failure leaves nothing half-written."""

import os
import shutil
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from mubeta._base.errors import InputError
from mubeta._base.imports import import_extra

_NAME_FORMAT = "%Y-%m-%d_%H-%M-%S"


def check_writable(path: Path, *, inputs: Iterable[Path] = ()) -> None:
    """Refuse an output path before any long work is done for it."""
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a file to write.")
    if not path.parent.is_dir():
        raise InputError(f"The folder {path.parent} does not exist. Create it, or write elsewhere.")
    if not os.access(path.parent, os.W_OK):
        raise InputError(f"You may not write in {path.parent}. Choose another folder.")
    if path.exists() and any(other.exists() and path.samefile(other) for other in inputs):
        raise InputError(f"{path} is also an input. Choose another name for the output.")


def check_new(path: Path) -> None:
    """Refuse to write where a file already is."""
    check_writable(path)
    if os.path.lexists(path):
        raise InputError(f"{path} already exists. Choose another name, or remove it first.")


def dated_name(folder: Path, pattern: str, *, at_s: float | None = None) -> Path:
    """Put a date and time in place of the last * of `pattern`, such that the stem is unused.

    Two files can come in one second, and a Pi's clock can repeat itself after a reboot.
    """
    before, _, after = pattern.rpartition("*")
    stamp = time.strftime(_NAME_FORMAT, time.localtime(at_s))
    taken = {path.stem for path in folder.iterdir()}
    paths = (folder / f"{before}{stamp}{f'_{n}' if n > 1 else ''}{after}" for n in count(1))
    return next(path for path in paths if path.stem not in taken)


def keep_copy(path: Path, folder: Path) -> Path:
    """Copy a file that is about to be replaced, under the time at which it was written."""
    copy = dated_name(folder, f"{path.stem[:100]}.*{path.suffix}", at_s=path.stat().st_mtime)
    with replacing(copy) as draft:
        shutil.copyfile(path, draft)
    return copy


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a temporary path that becomes `path` if the block succeeds, and vanishes if not."""
    draft = path.with_name(f".{path.stem[:100]}.{os.getpid()}.draft{path.suffix}")
    try:
        yield draft
        with draft.open("rb+") as file:
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {error.strerror or error}. Free some space or write elsewhere."
        ) from error
    finally:
        with suppress(OSError):  # it has become `path`, or could not be made
            draft.unlink()


def check_report(path: Path | None, inputs: Iterable[Path] = ()) -> None:
    """Refuse a report that could not be written, before any long work is done for it."""
    if path is None:
        return
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"The report is a web page, not {path.name}. End its name with .html.")
    check_writable(path, inputs=inputs)
    import_extra("matplotlib", extra="train", purpose="--report")
