"""The base install on emulated aarch64. tests/arm/run.sh prepares it, and then runs these."""

import subprocess
import sys

import pytest

from mubeta._recordings.reading import read_recording
from tests.support.cli import succeed
from tests.support.fake_cyton import FakeCyton
from tests.support.fake_ganglion import FakeGanglion
from tests.support.live_run import live_run
from tests.support.needs import ROOT

ARM_PYTHON = ROOT / "build" / "arm" / "python"
ARM_MUBETA = [ARM_PYTHON, "-m", "mubeta"]
N_DECISIONS = 100
PRINT_INTEGERS = """
import sys
import mubeta
from mubeta._recordings.reading import read_recording

decoder = mubeta.Decoder(sys.argv[1], engine=sys.argv[3])
samples_uv = read_recording(sys.argv[2]).samples_uv
for start in range(0, 60 * 250, 25):
    for decision in decoder.push(samples_uv[:, start : start + 25]):
        scores = decoder._core.front_end.engine.scores
        print(scores, decision.evidence, decision.command, decision.quality)
"""


def output_of(*command):
    return subprocess.check_output(command, text=True).splitlines()


def test_it_is_aarch64_with_none_of_the_training_libraries():
    program = "import platform; print(platform.machine())"
    installed = {path.name for path in (ARM_PYTHON.parent / "site").iterdir()}

    assert output_of(ARM_PYTHON, "-c", program) == ["aarch64"]
    assert {"mubeta", "onnxruntime"} <= installed
    assert not {"scipy", "sklearn", "onnx"} & installed


@pytest.fixture(autouse=True)
def cross_compiler(monkeypatch):
    """It stands in for the Pi's own gcc, and runs without the emulator."""
    monkeypatch.setenv("CC", "aarch64-linux-gnu-gcc -mcpu=cortex-a72")


@pytest.mark.parametrize("engine", ["float", "fixed", "native"])
def test_it_decodes_a_fake_cyton_through_the_serial_driver(
    tmp_path, model_path, simulated_run, engine
):
    here = "float" if engine == "float" else "fixed"
    replayed = succeed("replay", model_path, simulated_run, "--json", "--engine", here).objects
    port = tmp_path / "dongle"

    with (
        FakeCyton(port, read_recording(simulated_run).samples_uv),
        live_run(model_path, "cyton", port, "--engine", engine, mubeta=ARM_MUBETA) as run,
    ):
        run.wait_until(lambda: len(run.objects) >= N_DECISIONS)

    assert run.said("the serial driver is used") == 1
    for live, expected in zip(run.objects[:N_DECISIONS], replayed, strict=False):
        assert live.pop("probabilities") == pytest.approx(expected.pop("probabilities"), abs=0.005)
        assert live == expected


def test_a_ganglions_owner_is_told_to_build_brainflow(tmp_path):
    with FakeGanglion(port := tmp_path / "dongle"):
        command = [*ARM_MUBETA, "check", "--board", "ganglion", "--port", port]
        outcome = subprocess.run(command, capture_output=True, text=True)

    assert outcome.returncode == 2
    assert "BuildBrainFlow" in outcome.stderr


# Between them these have every kind of row and layer: whitening, FIR taps, Parzen and RBF kernels.
@pytest.mark.parametrize("method", ["auto", "cssp", "fbcsp", "bssfo"])
def test_both_integer_engines_give_the_same_integers(made_once, simulated_run, method):
    model = made_once(f"{method}.onnx", "train", simulated_run, "--method", method)

    here, *there = (
        output_of(python, "-c", PRINT_INTEGERS, model, simulated_run, engine)
        for python, engine in (
            (sys.executable, "fixed"),
            (ARM_PYTHON, "fixed"),
            (ARM_PYTHON, "native"),
        )
    )

    assert len(set(here)) > 500
    assert there == [here, here]
