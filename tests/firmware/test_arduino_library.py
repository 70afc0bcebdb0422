"""`export-c --arduino`, built by Arduino's own builder, and its sketches run on a stand-in."""

import json
from pathlib import Path

import pytest

from tests.support.c_builds import C_FILES, run
from tests.support.c_calls import python_decisions
from tests.support.cli import refusal, succeed
from tests.support.needs import missing, posix

FROZEN = Path(__file__).parents[1] / "frozen"
DEBIAN_FOLDERS = [Path("/usr/share/arduino/hardware"), Path("/usr/share/arduino-builder")]


@pytest.fixture(scope="module")
def library(tmp_path_factory, model_path):
    folder = tmp_path_factory.mktemp("libraries") / "mubeta"
    succeed("export-c", model_path, "-o", folder, "--arduino")
    return folder


def test_arduinos_builder_finds_the_library_and_builds_for_a_mega(made_once, tmp_path):
    if not all(folder.exists() for folder in DEBIAN_FOLDERS):
        missing("no arduino-builder or arduino-core-avr")
    recording = made_once("short-ganglion.bdf", "simulate", "--board", "ganglion", "--trials", 10)
    model = made_once("short-ganglion.onnx", "train", recording, "--method", "csp")
    library, build = tmp_path / "libraries" / "mubeta", tmp_path / "build"
    library.parent.mkdir()
    build.mkdir()
    succeed("export-c", model, "-o", library, "--arduino")

    run(
        *("arduino-builder", "-compile", "-fqbn", "arduino:avr:mega:cpu=atmega2560"),
        *(word for folder in DEBIAN_FOLDERS for word in ("-hardware", folder)),
        *("-tools", "/usr/bin", "-libraries", library.parent, "-build-path", build),
        *("-prefs", "compiler.cpp.extra_flags=-DDECIMAL_DIG=9"),  # which Debian's core lacks
        library / "examples" / "Decode" / "Decode.ino",
    )

    assert (build / "Decode.ino.hex").stat().st_size > 20_000


def test_the_sketch_prints_pythons_commands_and_follows_held(library, model, counts, tmp_path):
    posix("stand-in for Arduino's library")
    run("gcc", "-O2", "-c", *library.glob("src/*.c"), cwd=tmp_path)
    sketch = ["-include", C_FILES / "arduino.h", "-xc++", library / "examples/Decode/Decode.ino"]
    run("g++", *tmp_path.glob("*.o"), "-I", library / "src", *sketch, "-o", tmp_path / "sketch")
    lines = "".join(",".join(map(str, row)) + "\r\n" for row in counts.T.astype(int).tolist())

    printed = run(tmp_path / "sketch", input=lines.encode()).splitlines()

    commands = [d.command for d in python_decisions(model, [counts]) if d.command >= 0]
    assert [line for line in printed if line.isalpha()] == [model.card.classes[k] for k in commands]
    assert {"13 high", "13 low"} <= set(printed)


def test_the_self_test_sketch_builds_from_its_own_folder(library):
    folder = library / "examples" / "SelfTest"
    sources = [folder / "SelfTest.ino", folder / "mubeta_selftest.c"]
    options = ["-fsyntax-only", "-include", C_FILES / "arduino.h", "-I", library / "src", "-xc++"]

    assert run("g++", *options, *sources) == ""


def test_it_can_be_exported_again_but_not_over_an_edited_manifest(model_path, tmp_path):
    succeed("export-c", model_path, "-o", tmp_path)
    for _ in range(2):
        succeed("export-c", model_path, "-o", tmp_path, "--arduino")
    manifest = tmp_path / "library.json"
    assert json.loads(manifest.read_text())["headers"] == ["mubeta.h"]
    assert not list(tmp_path.glob("*.c"))

    manifest.write_text(manifest.read_text().replace("bci", "mine"))

    assert "has been edited" in refusal("export-c", model_path, "-o", tmp_path, "--arduino")


@pytest.mark.parametrize("version", [1, 2, 3])
def test_an_export_holds_only_the_trigger_of_its_model(version, tmp_path):
    succeed("export-c", FROZEN / f"v{version}" / "fbcsp.onnx", "-o", tmp_path)

    [trigger] = tmp_path.glob("*trigger*")

    assert ("find_drives" in trigger.read_text()) == (version == 1)
