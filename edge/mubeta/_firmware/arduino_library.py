"""Rearranges the exported C as a library for the Arduino IDE and PlatformIO."""

import json
from collections.abc import Mapping
from pathlib import Path

from mubeta import __version__

_SKETCHES = Path(__file__).with_name("arduino")
_SUMMARY = "Decodes imagined movement from EEG, with one trained model."


def as_arduino_library(files: Mapping[str, str]) -> dict[str, str]:
    """Move a plain export's files to where a library has them, and add manifests and sketches."""
    library = {"library.properties": _arduino_manifest(), "library.json": _platformio_manifest()}
    for name, text in files.items():
        if name.startswith("mubeta"):
            library[f"src/{name}"] = text
        elif name.startswith("selftest/") and name != "selftest/main.c":
            library[f"examples/SelfTest/{Path(name).name}"] = text.replace("../mubeta", "mubeta")
    for path in sorted(_SKETCHES.glob("*.ino")):
        library[f"examples/{path.stem}/{path.name}"] = path.read_text(encoding="ascii")
    return library


def _arduino_manifest() -> str:
    fields = {
        "name": "mubeta",
        "version": __version__,
        "author": "The mubeta developers",
        "maintainer": "The mubeta developers",
        "sentence": _SUMMARY,
        "paragraph": "Written by mubeta export-c. It uses integers only, and no heap.",
        "category": "Data Processing",
        "url": "",
        "architectures": "*",
        "includes": "mubeta.h",
    }
    return "".join(f"{name}={value}\n" for name, value in fields.items())


def _platformio_manifest() -> str:
    fields = {
        "name": "mubeta",
        "version": __version__,
        "description": _SUMMARY,
        "keywords": ["bci", "eeg"],
        "headers": ["mubeta.h"],
        "frameworks": "*",
        "platforms": "*",
    }
    return json.dumps(fields, indent=2) + "\n"
