"""Writes a model as a folder of C. A failed export is undone, and no user's file is overwritten.

Each file's first line is a stamp with a checksum of the file's name and text. A file that still
matches its checksum came from an export and has not been edited, so it can safely be replaced.
"""

import hashlib
import os
import shutil
from collections.abc import Mapping
from pathlib import Path

from mubeta._base.errors import InputError
from mubeta._decoding.c_code.bounds import Layout
from mubeta._decoding.c_code.c_source import cmsis_header, decoder_files
from mubeta._firmware.arduino_library import as_arduino_library
from mubeta._firmware.footprint import Footprint
from mubeta._firmware.selftest import selftest_vectors
from mubeta._model.file import Model

_PROGRAMS = Path(__file__).with_name("programs")
# The template of the stamp's line in each kind of file. JSON has no comments, so it gets a field.
_FIRST_LINES = dict.fromkeys([".c", ".h", ".ino"], "/* %s */") | {
    ".properties": "# %s",
    ".json": '{"comment": "%s",',
}


def export_c(model: Model, folder: Path, *, arduino: bool = False) -> Footprint:
    card, tables = model.card, model.tables()
    layout = Layout.of(model, tables)
    programs = {
        path.relative_to(_PROGRAMS).as_posix(): path.read_text(encoding="ascii")
        for path in sorted(_PROGRAMS.rglob("*.[ch]"))
    }
    files = {
        **decoder_files(model),
        **programs,
        "selftest/vectors.h": selftest_vectors(model),
        "cmsis/mubeta_cmsis.h": cmsis_header(tables),
    }
    write_folder(folder, as_arduino_library(files) if arduino else files)
    return Footprint.of(card, tables, layout)


def write_folder(folder: Path, files: Mapping[str, str]) -> None:
    """Write `files`, which maps relative paths to text. Other files in the folder stay."""
    existed = os.path.lexists(folder)
    if existed:
        _refuse_to_overwrite(folder, files)
    elif not folder.parent.is_dir():
        raise InputError(
            f"The folder {folder.parent} does not exist. Create it, or write elsewhere."
        )
    work = (folder if existed else folder.parent) / f".mubeta.{os.getpid()}.draft"
    try:
        for name, text in files.items():
            path = work / "new" / name
            path.parent.mkdir(parents=True, exist_ok=True)
            body = (text.removeprefix("{\n") if name.endswith(".json") else text).encode()
            path.write_bytes(_stamp(name, body) + b"\n" + body)
        _move_all(_swaps(folder, files, work) if existed else [(work / "new", folder)])
    except OSError as error:
        raise InputError(
            f"Cannot write in {folder}: {error.strerror or error}. "
            "Free some space or write elsewhere."
        ) from error
    finally:
        shutil.rmtree(work, ignore_errors=True)


def _stamp(name: str, text: bytes) -> bytes:
    checksum = hashlib.sha256(name.encode() + b"\n" + text).hexdigest()[:16]
    stamp = f"From mubeta export-c, which replaces it unless it is edited. {checksum}"
    return (_FIRST_LINES[Path(name).suffix] % stamp).encode()


def _is_exported(folder: Path, name: str) -> bool:
    """Return whether a file came from an export and is unedited, apart from its line endings."""
    path = folder / name
    if path.suffix not in _FIRST_LINES or path.is_symlink() or not path.is_file():
        return False
    first_line, _, text = path.read_bytes().replace(b"\r\n", b"\n").partition(b"\n")
    return first_line == _stamp(name, text)


def _refuse_to_overwrite(folder: Path, files: Mapping[str, str]) -> None:
    for name in files:
        for parent in (folder / each for each in reversed(Path(name).parents)):
            if os.path.lexists(parent) and not parent.is_dir():
                raise InputError(f"{parent} is not a folder. Move it away, or name another folder.")
        if os.path.lexists(folder / name) and not _is_exported(folder, name):
            raise InputError(
                f"{folder / name} has been edited, or is not from export-c, so nothing was "
                "written. Move it away, or name another folder."
            )


def _swaps(folder: Path, files: Mapping[str, str], work: Path) -> list[tuple[Path, Path]]:
    """List the renames that move all files of an earlier export out, and the new files in."""
    parents = {Path(name).parent for name in files}
    present = [(p / path.name).as_posix() for p in parents for path in (folder / p).glob("*")]
    earlier = [name for name in present if _is_exported(folder, name)]
    # A subfolder that does not exist yet is moved in as a whole.
    arriving = {
        next((p for p in reversed(Path(name).parents) if not (folder / p).exists()), Path(name))
        for name in files
    }
    return [
        *((folder / name, work / f"old{number}") for number, name in enumerate(earlier)),
        *((work / "new" / name, folder / name) for name in sorted(arriving)),
    ]


def _move_all(moves: list[tuple[Path, Path]]) -> None:
    """Rename each source to its target. If one rename fails, undo the earlier ones."""
    done = []
    try:
        for source, target in moves:
            source.rename(target)
            done.append((source, target))
    except BaseException:
        for source, target in reversed(done):
            target.rename(source)
        raise
