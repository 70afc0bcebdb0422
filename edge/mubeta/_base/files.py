"""Writing files so that none is left half-written, and none is replaced by accident."""

import filecmp
import os
import shutil
import time
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from itertools import chain, count
from pathlib import Path

from mubeta._base.drafts import open_draft
from mubeta._base.errors import InputError
from mubeta._base.imports import import_extra

_NAME_FORMAT = "%Y-%m-%d_%H-%M-%S"


def check_writable(path: Path, *, inputs: Iterable[Path] = ()) -> None:
    """Refuse an output path that cannot be written, before any long work is done for it."""
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a file to write.")
    if not path.parent.is_dir():
        raise InputError(f"The folder {path.parent} does not exist. Create it, or write elsewhere.")
    if not os.access(path.parent, os.W_OK):
        raise InputError(f"You may not write in {path.parent}. Choose another folder.")
    if path.exists() and any(other.exists() and path.samefile(other) for other in inputs):
        raise InputError(f"{path} is also an input. Choose another name for the output.")


def check_new(path: Path) -> None:
    """Refuse a path that is taken. This is an early check: write the file with `creating`."""
    check_writable(path)
    if os.path.lexists(path):
        raise InputError(f"{path} already exists. Choose another name, or remove it first.")


def dated_name(folder: Path, pattern: str, *, at_s: float | None = None) -> Path:
    """Return an unused path that has a date and time in place of the last * of `pattern`.

    Another process may choose the same path. `claim_dated_name` prevents that.
    """
    return next(_dated_names(folder, pattern, at_s))


def claim_dated_name(folder: Path, pattern: str) -> Path:
    """Choose a path as `dated_name` does, and reserve it by creating an empty file there.

    No two callers get the same path. Write the file with `BdfWriter(..., claimed=True)` or with
    `replacing`. Call `release_claim` if it may never have been written.
    """
    with _explaining_failure(folder):
        return next(path for path in _dated_names(folder, pattern, None) if _claim(path))


def release_claim(path: Path) -> None:
    """Remove the file that `claim_dated_name` created, if it is still empty."""
    with suppress(OSError):
        if not path.stat().st_size:
            path.unlink()


def keep_copy(path: Path, folder: Path) -> Path:
    """Copy a file that is about to be replaced. The copy's name has the file's time of writing."""
    names = _dated_names(folder, f"{path.stem[:100]}.*{path.suffix}", path.stat().st_mtime)
    with _explaining_failure(first := next(names)), open_draft(first) as draft:
        shutil.copyfile(path, draft.path)
        finished = draft.finish()
        return next(name for name in chain([first], names) if _move_if_free(finished, name))


def creating(path: Path) -> AbstractContextManager[Path]:
    """Yield the path of an empty draft, which becomes the new file `path` if the block succeeds.

    If another file has taken the name by then, that file stays. The draft is then saved under a
    numbered name, and InputError tells the user which.
    """
    return _publishing(path, may_replace=False)


def replacing(path: Path) -> AbstractContextManager[Path]:
    """Do as `creating` does, but replace the file that is at `path` when this is called."""
    return _publishing(path, may_replace=os.path.lexists(path))


@contextmanager
def _publishing(path: Path, *, may_replace: bool) -> Iterator[Path]:
    with _explaining_failure(path), open_draft(path) as draft:
        yield draft.path
        finished = draft.finish()
        if may_replace:
            finished.replace(path)
        elif not _move_if_free(finished, path) and not _has_same_content(finished, path):
            stem = os.fsencode(path.stem)[:200].decode(errors="ignore")  # a name has 255 bytes
            names = (path.with_name(f"{stem}_{number}{path.suffix}") for number in count(2))
            other = next(name for name in names if _move_if_free(finished, name))
            raise InputError(
                f"{path} was created by something else meanwhile, and is left as it is. "
                f"The new file is saved as {other}: use that, or rename it."
            )


def _has_same_content(path: Path, other: Path) -> bool:
    return other.is_file() and filecmp.cmp(path, other, shallow=False)


def _move_if_free(source: Path, target: Path) -> bool:
    """Give a finished draft the name `target`, unless that is taken. Return whether it was free.

    A rename would replace an existing file, whereas a hard link fails. On a file system without
    hard links, such as FAT, the name is claimed first, so the rename replaces only that claim.
    """
    try:
        os.link(source, target)
    except FileExistsError:
        return False
    except OSError:
        if not _claim(target):
            return False
        try:
            source.replace(target)
        except OSError:
            release_claim(target)
            raise
    return True


def _claim(path: Path) -> bool:
    """Create an empty file atomically. Return False if the name is taken."""
    try:
        path.touch(exist_ok=False)
    except FileExistsError:
        return False
    return True


def _dated_names(folder: Path, pattern: str, at_s: float | None) -> Iterator[Path]:
    """Yield the dated path and its numbered variants, skipping each stem that a file has.

    Two files can be made in one second, and a Pi's clock can repeat itself after a reboot.
    """
    before, _, after = pattern.rpartition("*")
    stamp = time.strftime(_NAME_FORMAT, time.localtime(at_s))
    taken = {path.stem for path in folder.iterdir()}
    paths = (folder / f"{before}{stamp}{f'_{n}' if n > 1 else ''}{after}" for n in count(1))
    return (path for path in paths if path.stem not in taken)


@contextmanager
def _explaining_failure(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {error.strerror or error}. Free some space or write elsewhere."
        ) from error


def check_report(path: Path | None, inputs: Iterable[Path] = ()) -> None:
    """Refuse a report that could not be written, before any long work is done for it."""
    if path is None:
        return
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"The report is a web page, not {path.name}. End its name with .html.")
    check_writable(path, inputs=inputs)
    import_extra("matplotlib", extra="train", purpose="--report")
