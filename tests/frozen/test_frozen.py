"""Files that a release wrote must open, whole, in every later one. Never write these again.

Each folder holds one format version: a recording of a simulated Ganglion with cues, a gap, an
artifact and a railed stretch; models that between them use every stage and layer; and what was
read from them and decided at the time.
"""

import hashlib
import json
from dataclasses import astuple
from pathlib import Path

import pytest
from numpy.testing import assert_allclose

from mubeta import Decoder, read_recording
from mubeta._firmware.export import export_c
from mubeta._model.file import FORMAT_VERSION, read_model
from tests.support.c_builds import UNOPTIMISED
from tests.support.c_calls import Player, python_decisions, recorded_counts
from tests.support.cli import succeed
from tests.support.decisions import probabilities

HERE = Path(__file__).parent
EXPECTATIONS = sorted(HERE.glob("v*/*.*.json"))


def test_the_current_format_is_frozen():
    assert HERE / f"v{FORMAT_VERSION}" in {path.parent for path in EXPECTATIONS}


@pytest.mark.parametrize("folder", sorted(HERE.glob("v*")), ids=lambda folder: folder.name)
def test_the_recording_opens_whole(folder):
    expected = json.loads((folder / "recording.json").read_text(encoding="utf-8"))

    recording = read_recording(folder / "recording.bdf")

    text = "\n".join(f"{value:.3f}" for value in recording.samples_uv.ravel())
    assert hashlib.sha256(text.encode()).hexdigest() == expected["samples_sha256"]
    assert recording.sampling_rate == expected["sampling_rate"]
    assert list(recording.channels) == expected["channels"]
    assert [list(astuple(cue)) for cue in recording.cues] == expected["cues"]


@pytest.mark.parametrize("path", EXPECTATIONS, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_a_model_decides_as_it_did(path):
    name, engine = path.stem.split(".")
    expected = json.loads(path.read_text(encoding="utf-8"))
    decoder = Decoder(path.with_name(f"{name}.onnx"), engine)

    decisions = decoder.push(read_recording(path.with_name("recording.bdf")).samples_uv)

    assert [[d.time, d.label, d.command, d.quality] for d in decisions] == [e[:4] for e in expected]
    assert_allclose(
        probabilities(decisions),
        [e[4:] for e in expected],
        atol=1e-6 if engine == "fixed" else 2e-3,
    )


@pytest.mark.parametrize(
    "path", sorted(HERE.glob("v*/*.fixed.json")), ids=lambda path: f"{path.parent.name}/{path.stem}"
)
def test_its_c_decides_as_it_did(path, tmp_path):
    expected = json.loads(path.read_text(encoding="utf-8"))
    model = read_model(path.with_suffix("").with_suffix(".onnx"))
    export_c(model, tmp_path / "c")
    counts = recorded_counts(path.with_name("recording.bdf"), model, 1000)

    decisions = Player(UNOPTIMISED, tmp_path / "c", tmp_path).decisions([counts])

    names = (*model.card.classes, None)
    found = [[names[d.label], names[d.command], d.quality] for d in decisions]
    # From version 3 on, Python rebuilds the railed electrode, and C does not.
    n_alike = [each[3] for each in expected].index("railed") if model.version > 2 else None
    assert found[:n_alike] == [each[1:4] for each in expected[:n_alike]]
    assert decisions == python_decisions(model, [counts])


@pytest.mark.parametrize("path", sorted(HERE.glob("v*/auto.onnx")), ids=lambda p: p.parent.name)
def test_a_model_can_still_be_described_and_exported(path, tmp_path):
    assert succeed("info", path, "--json").objects[0]["validation"]["trials"] > 0
    succeed("export-c", path, "-o", tmp_path / "c")
    assert (tmp_path / "c" / "example.c").exists()
