"""A long recording is kept in a temporary file, and gives what it would in memory."""

import errno
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

from mubeta import read_recording
from mubeta._recordings import spilling
from mubeta._recordings.bdf_writer import write_bdf
from mubeta._simulator import simulate_run
from tests.support.cli import refusal, succeed

SAMPLES = np.arange(4 * 100_000.0).reshape(4, -1)


@pytest.fixture
def spill(monkeypatch):
    return lambda: monkeypatch.setattr(spilling, "MOST_HELD_BYTES", 0)


@pytest.mark.parametrize(
    "pick",
    [
        lambda samples: samples,
        lambda samples: samples[2],
        lambda samples: samples[:, 99_990:200_000],
        lambda samples: samples[::2, 70_000:60_000],
        lambda samples: samples[[3, 0, 1]][[2, 0], 5:70_000],
        lambda samples: samples[:, np.array([7, 99_999])],
    ],
)
def test_spilled_samples_are_indexed_as_an_array_is(spill, pick):
    spill()
    spilled = spilling.gathered(np.array_split(SAMPLES, 7, axis=1), may_spill=True)

    assert not isinstance(spilled, np.ndarray)
    assert np.array_equal(pick(spilled), pick(SAMPLES))


@pytest.mark.parametrize("cuts", [(), (7000,)], ids=["whole", "cut"])
def test_every_command_gives_the_same(spill, daisy_run, variant_model, tmp_path, cuts):
    run = read_recording(daisy_run(1))
    cues = tuple(cue for cue in run.cues if cue.end_s < 80)
    run = replace(run, samples_uv=run.samples_uv[:, :10_000], cues=cues)
    run.samples_uv[:, 5000:5100] = np.nan
    write_bdf(path := tmp_path / "run.bdf", replace(run, cuts=cuts))
    model = variant_model("--method", "csp")

    def results(name):
        succeed("convert", path, "-o", tmp_path / name)
        resampled = ("--true-rate", 124, "--resample")
        scores = [succeed("evaluate", model, path, "--json", *more).out for more in ((), resampled)]
        return succeed("info", path, "--json").out, (tmp_path / name).read_bytes(), scores

    in_memory = results("a.bdf")
    spill()

    assert results("b.bdf") == in_memory
    assert type(read_recording(path).samples_uv) is np.ndarray


def test_a_report_and_tuning_take_a_spilled_recording(spill, variant_model, tmp_path, halves):
    run = simulate_run("daisy", ("left", "right", "rest"), trials=5, seed=1, skill=0.8)
    write_bdf(path := tmp_path / "run.bdf", run)
    spill()
    model, report = variant_model("--method", "csp"), tmp_path / "report.html"

    succeed("evaluate", model, path, "--report", report)
    succeed("tune", model, path, "-o", tmp_path / "tuned.onnx")

    assert "C3" in report.read_text("utf-8")


@pytest.mark.parametrize("command", ["info", "convert"])
def test_the_samples_are_never_all_in_memory(spill, daisy_run, tmp_path, command):
    run = read_recording(daisy_run(1))
    long = replace(run, samples_uv=np.tile(run.samples_uv, 10))
    write_bdf(tmp_path / "long.bdf", long)
    spill()

    tracemalloc.start()
    succeed(command, tmp_path / "long.bdf", *["-o", tmp_path / "b.bdf"] * (command == "convert"))
    _, peak_bytes = tracemalloc.get_traced_memory()
    tracemalloc.stop()

    assert peak_bytes < long.samples_uv.nbytes / 2


@pytest.mark.parametrize(
    ("error", "words"),
    [(OSError(errno.ENOSPC, "No space left"), "TMPDIR"), (MemoryError(), "ran out of memory")],
)
def test_a_lack_of_space_or_memory_is_a_clear_error(spill, daisy_run, monkeypatch, error, words):
    def fail(*_):
        raise error

    spill()
    monkeypatch.setattr(spilling.SpilledSamples, "append", fail)

    assert words in refusal("info", daisy_run(1))
