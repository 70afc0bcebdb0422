"""Detecting a file's format from its first bytes, and passing the file to that format's reader."""

import gzip
import importlib
import re
import shutil
import tempfile
import weakref
import zlib
from pathlib import Path
from types import ModuleType

from mubeta._base.errors import InputError
from mubeta._recordings import limits
from mubeta._recordings.contents import Contents, Hints

# Modules in formats/. The first that recognises a file reads it, and later ones are not imported.
FORMATS = ("edf", "xdf", "array_files", "mne_files", "sd_card", "table")
_HEAD_BYTES = 2**14
_GZIP = b"\x1f\x8b"
_BCI2000 = re.compile(rb"(BCI2000V=\s*\S+\s+)?HeaderLen=\s*\d+\s+SourceCh=")


def read_contents(path: Path, hints: Hints, *, owner: object) -> Contents:
    """Open a file of any format. A gzip file's unpacked copy lasts for as long as `owner` does."""
    plain = _unpacked(path, owner) if _head(path).startswith(_GZIP) else path
    return _reader_of(plain).read(plain, hints)


def _unpacked(path: Path, owner: object) -> Path:
    """Unpack a gzip file into a temporary folder, and return the path of the result.

    The size is first measured by decompressing, since gzip stores it only modulo 4 GiB.
    """
    try:
        with gzip.open(path) as packed:
            packed.seek(limits.MAX_UNPACKED_BYTES)
            if packed.read(1):
                raise InputError(
                    f"Unpacked, it is larger than the limit of "
                    f"{limits.MAX_UNPACKED_BYTES >> 30} GiB. Unpack it yourself, or split it."
                )
            packed.seek(0)
            folder = tempfile.mkdtemp(prefix="mubeta-")
            weakref.finalize(owner, shutil.rmtree, folder, ignore_errors=True)
            with (plain := Path(folder, path.stem)).open("wb") as file:
                shutil.copyfileobj(packed, file)
    except (EOFError, gzip.BadGzipFile, zlib.error) as error:
        raise InputError(f"It is damaged gzip ({error}). Copy it again.") from error
    return plain


def _head(path: Path) -> bytes:
    if path.stat().st_size > limits.MAX_FILE_BYTES:
        raise InputError(
            f"It is larger than the limit of {limits.MAX_FILE_BYTES >> 30} GiB. "
            "Split it into shorter recordings."
        )
    if not path.is_file():
        raise InputError("It is a pipe or a device. Name a recording's file.")
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    if not head:
        raise InputError("It is empty. Copy or record it again.")
    return head


def _reader_of(path: Path) -> ModuleType:
    head = _head(path)
    if _BCI2000.match(head):
        raise InputError(
            "It is a BCI2000 file, which mubeta does not read. Convert it to BrainVision's format "
            "with BCI2000Export, keeping the state StimulusCode or TargetCode, and give the .vhdr."
        )
    for name in FORMATS:
        reader = importlib.import_module(f"mubeta._recordings.formats.{name}")
        if reader.recognises(head):
            return reader
    raise InputError(
        "It is no recording that mubeta knows. Give EDF, BDF, XDF, GDF, FIF, BrainVision (.vhdr), "
        "EEGLAB (.set), NumPy, MATLAB or a text table; unpack an archive, and save a "
        "spreadsheet as CSV."
    )
