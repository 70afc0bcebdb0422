"""Using file names to find the recordings in a folder, to order them, and to get their classes."""

import hashlib
import os
import re
import unicodedata
from pathlib import Path

from mubeta._base.errors import InputError

_ENDINGS = {
    *(".csv", ".tsv", ".txt", ".dat", ".gz", ".npy", ".npz", ".mat", ".edf", ".bdf", ".xdf"),
    *(".gdf", ".fif", ".set", ".vhdr"),
}
_NO_RECORDING = re.compile(
    r"\..*|__MACOSX|(readme|licen[cs]e|notes|participants)\b.*|.*_(events|channels|labels)\.\w+",
    re.IGNORECASE,
)
_MONTH = "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}"
_DATE = re.compile(rf"(?<=\d)[-_ ]?{_MONTH}[-_ ]?(?=\d)|\b{_MONTH}[-_ ]?\d+", re.IGNORECASE)
_FILLER = re.compile(
    r"trials?|runs?|ses(sion)?|sub(j|ject)?|rec(ording)?|epo(chs?)?|samples?|data|eeg|raw|copy"
    r"|openbci|brainflow|take|rep|day|block|[ap]m",
    re.IGNORECASE,
)


def recordings_in(folder: Path) -> list[Path]:
    """Return the recordings in a folder and its subfolders, in the order of `time_order`."""
    paths = []
    for parent, folders, names in os.walk(folder):
        folders[:] = [name for name in folders if not _NO_RECORDING.fullmatch(name)]
        paths += [
            path
            for name in names
            if (path := Path(parent, name)).suffix.lower() in _ENDINGS
            and not _NO_RECORDING.fullmatch(name)
        ]
    if not paths:
        raise InputError(f"{folder} is a folder with no recording in it. Name another, or a file.")
    return sorted(paths, key=time_order)


def time_order(path: Path) -> tuple[list[int], bytes]:
    """Return a key that sorts files by the numbers in their names.

    Ties are broken by a hash, since alphabetical order would always put the same class first.
    """
    numbers = [
        int(digits) for digits in re.findall(r"\d{1,30}", f"{path.parent.parent}/{path.name}")
    ]
    return numbers, hashlib.sha256(os.fsencode(f"{path.parent.name}/{path.name}")).digest()


def bare_stem(path: Path) -> str:
    return Path(path.stem).stem if path.suffix.lower() == ".gz" else path.stem


def class_by_name(path: Path, label_from: str) -> str:
    """Strip numbers, dates and filler from the name: "S1_left_03" is "left"."""
    name = bare_stem(path) if label_from == "file" else path.absolute().parent.name
    if numbered := re.search(r"(?i)(?<![a-z])(class|label)[-_ ]?\d+", name):
        return numbered[0]
    undated = _DATE.sub("0", name)
    # Combining marks and zero-width joiners belong to a word, but \w does not match them.
    marks = "".join({sign for sign in name if unicodedata.category(sign).startswith("M")})
    words = list(re.finditer(rf"[^\W\d_](?:[^\W\d_]|[{marks}\u200c\u200d])*", undated))
    meaningful = [word for word in words if not _FILLER.fullmatch(word[0])]
    # Drop a single letter before a number, such as the S of S01, unless no other word is left.
    long = [
        w for w in meaningful if len(w[0]) > 1 or not undated[w.end() : w.end() + 1].isdecimal()
    ]
    if label_from == "folder" and not long:
        return name  # such as 0 and 1, or T1 and T2
    if not meaningful:
        raise InputError(
            "Its name has no word that could be a class. Name it like left_01, or put each class "
            "in a folder and use --label-from folder."
        )
    return "_".join(word[0] for word in long or meaningful)
