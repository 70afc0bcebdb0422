"""`info`, `convert`, and what every command that reads a recording shares."""

import json
import os
import subprocess
import sys
import tracemalloc
from argparse import ArgumentParser

import edfio
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mubeta import Cue, Recording
from mubeta._cli.recording_options import add_recording_arguments, stream_recording
from mubeta._recordings.bdf_writer import write_bdf
from mubeta._recordings.reading import read_recording
from mubeta._recordings.resampling import resample
from mubeta._simulator import simulate_run
from tests.support.cli import refusal, succeed
from tests.support.needs import posix, real_data
from tests.support.quick import only_folds
from tests.support.text_recordings import board_table, brainflow_text, eeg_counts, gui_text

MONTAGE = "C3,Cz,C4,FC3,FC4,CP3,CP4,Pz"


def options(*words):
    parser = ArgumentParser()
    add_recording_arguments(parser)
    return parser.parse_args(words)


@pytest.fixture
def gui_file(tmp_path):
    samples_uv = eeg_counts(8, 5000)
    samples_uv[6], samples_uv[7] = 187_500, 0
    table = board_table(samples_uv, {500: 1, 2000: 2, 3500: 1})
    (tmp_path / "gui.txt").write_text(gui_text(np.delete(table, np.s_[700:710], axis=0)))
    return tmp_path / "gui.txt"


def test_every_real_sample_is_read_as_expected():
    for row in json.loads(real_data("formats/expected.json").read_text()):
        words = ["info", real_data(f"formats/{row['file']}"), "--json", *row["options"]]
        if "refused" in row:
            assert "no samples" in refusal(*words)
            continue
        summary = succeed(*words).objects[0]
        assert summary["sampling_rate"] == row["sampling_rate"], row["file"]
        assert abs(summary["samples"] - row["samples"]) <= 2, row["file"]
        assert_allclose(summary["median_uv"], row["median_uv"], 1e-3, 0.5, err_msg=row["file"])
        assert summary["events"] == row.get("events", summary["events"]), row["file"]


@pytest.mark.parametrize(
    ("name", "read"),
    [("daisy/a-day2-run1.bdf", edfio.read_bdf), ("physionet/S001R04.edf", edfio.read_edf)],
)
def test_real_files_match_edfio(name, read):
    recording, file = read_recording(real_data(name)), read(real_data(name))
    assert_allclose(recording.samples_uv, [signal.data for signal in file.signals], atol=1e-9)
    assert recording.cues == tuple(Cue(*annotation) for annotation in file.annotations)


def test_info_reports_gaps_cues_and_bad_channels(gui_file):
    words = ["info", gui_file, "--montage", MONTAGE, "--events", "1=left,2=right"]
    summary = succeed(*words, "--json").objects[0]
    assert (summary["samples"], summary["lost_samples"], summary["duration_s"]) == (4990, 10, 20)
    assert (summary["railed"], summary["flat"]) == (["CP4"], ["Pz"])
    assert summary["events"] == {"left": 2, "right": 1}
    text = succeed(*words).out
    assert all(part in text for part in ("OpenBCI GUI text", "left (2)", "railed", "last 4 s"))


def test_info_describes_a_model(model_path):
    summary = succeed("info", model_path, "--json").objects[0]
    assert (summary["sampling_rate"], sorted(summary["classes"])) == (
        250,
        ["left", "rest", "right"],
    )


def test_convert_keeps_samples_gaps_and_cues_and_overwrites_nothing(gui_file, tmp_path):
    succeed("convert", gui_file, "-o", tmp_path / "out.bdf", "--montage", MONTAGE)

    before, after = read_recording(gui_file), read_recording(tmp_path / "out.bdf")
    assert_allclose(after.samples_uv, before.samples_uv, atol=1e-9)
    assert (after.cues, ",".join(after.channels)) == (before.cues, MONTAGE)
    assert "already exists" in refusal("convert", gui_file, "-o", tmp_path / "out.bdf")


def test_events_without_a_class_are_refused_with_an_example(gui_file):
    assert "T1=left" in refusal("info", gui_file, "--events", "1=")


def test_a_pipe_is_refused(tmp_path):
    posix("pipes among its files")
    os.mkfifo(tmp_path / "pipe")
    assert "a pipe" in refusal("info", tmp_path / "pipe")


@pytest.mark.parametrize("rate", [250.0, 160.0])
def test_streaming_gives_exactly_what_loading_gives(gui_file, rate):
    loaded = resample(read_recording(gui_file), rate) if rate != 250 else read_recording(gui_file)
    file, blocks = stream_recording(gui_file, options("--resample"), sampling_rate=rate)
    assert (file.channels, loaded.duration_s) == (loaded.channels, 20)
    assert_array_equal(np.hstack(list(blocks)), loaded.samples_uv)


def test_another_rate_is_resampled_only_when_asked(model_path, tmp_path):
    write_bdf(
        tmp_path / "slow.bdf", Recording(eeg_counts(8, 1250), 125.0, tuple(MONTAGE.split(",")))
    )
    assert "--resample" in refusal("replay", model_path, tmp_path / "slow.bdf")
    decisions = succeed("replay", model_path, tmp_path / "slow.bdf", "--resample", "--json").objects
    assert decisions[-1]["time"] == pytest.approx(10)


@pytest.mark.parametrize("kind", ["bdf", "text"])
def test_streaming_needs_no_more_memory_for_a_longer_file(tmp_path, kind):
    def peak_bytes(n_repeats):
        path = tmp_path / str(n_repeats)
        if kind == "bdf":
            write_bdf(path, Recording(eeg_counts(8, 25_000 * n_repeats), 250.0, MONTAGE.split(",")))
        else:
            path.write_text(brainflow_text(board_table(eeg_counts(8, 256))) * 30 * n_repeats)
        tracemalloc.start()
        for _ in stream_recording(path, options(), sampling_rate=250.0)[1]:
            pass
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    assert peak_bytes(12) < 1.3 * peak_bytes(3)


def test_reading_text_and_bdf_imports_no_heavy_library(gui_file, simulated_run):
    script = (
        "import sys; from mubeta._recordings.reading import read_recording; "
        "[read_recording(path) for path in sys.argv[1:]]; "
        "print({'mne', 'pyxdf', 'scipy', 'pandas'} & set(sys.modules))"
    )
    printed = subprocess.check_output([sys.executable, "-c", script, gui_file, simulated_run])
    assert printed.strip() == b"set()"


def test_one_run_saved_in_three_formats_trains_models_that_give_the_same_labels(tmp_path):
    write_bdf(tmp_path / "run.bdf", simulate_run(trials=5))
    run = read_recording(tmp_path / "run.bdf")
    markers = {round(cue.onset_s * 250): 1 + (cue.label == "right") for cue in run.cues}
    table = board_table(run.samples_uv, markers, burst=30)
    (tmp_path / "run.txt").write_text(gui_text(table))
    (tmp_path / "run.csv").write_text(brainflow_text(table))

    labels = []
    for name in ("run.bdf", "run.txt", "run.csv"):
        model = tmp_path / f"{name}.onnx"
        events = ["--events", "1=left,2=right", "--cue-duration", run.cues[0].duration_s]
        with only_folds(1):
            succeed("train", tmp_path / name, "-o", model, "--method", "csp", *events)
        decisions = succeed("replay", model, tmp_path / name, "--json").objects
        labels.append([decision["label"] for decision in decisions])

    assert set(labels[0]) == {"left", "right"}
    assert labels[0] == labels[1] == labels[2]
