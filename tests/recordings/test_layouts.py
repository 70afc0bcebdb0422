"""The same trials come out of every layout, and train as the continuous run does."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mubeta import Cue, Recording, read_recording
from mubeta._recordings.cut_trials import as_one_run, end_to_end
from mubeta._recordings.file_names import class_by_name
from mubeta._simulator import simulate_run
from mubeta_trainer._training.dataset import gather
from mubeta_trainer._training.folds import split
from tests.support.cli import refusal, succeed
from tests.support.layouts import LAYOUTS, Kept, file_for_each_trial
from tests.support.needs import real_data
from tests.support.quick import only_folds, two_folds

QUICK = ("--method", "csp")


@pytest.fixture(scope="module", params=["cyton", "daisy", "ganglion"])
def run(request):
    """Four trials, after only the last second of the baseline."""
    run = Kept.of(simulate_run(board=request.param, trials=2))
    n_cut = run.starts[0] - round(run.rate)
    starts = [start - n_cut for start in run.starts]
    return run._replace(samples_uv=run.samples_uv[:, n_cut:], starts=starts)


@pytest.mark.parametrize("name", LAYOUTS)
def test_every_layout_gives_the_same_trials(name, run, tmp_path):
    path, options = LAYOUTS[name](tmp_path, run)

    read = Kept.of(recording := read_recording(path, **options))

    assert (read.rate, read.labels) == (run.rate, run.labels)
    assert [round(cue.duration_s * run.rate) for cue in recording.cues] == [run.length] * 4
    assert read.channels == run.channels or read.channels[0] == "ch1"
    assert_allclose(read.trials, run.trials, rtol=0, atol=0.01)


def score_of(*words, folder):
    succeed("train", *words, "-o", folder / "m.onnx")
    return succeed("info", folder / "m.onnx", "--json").objects[0]


def test_a_real_run_as_a_file_for_each_trial_scores_as_the_whole_file(tmp_path):
    whole = real_data("daisy/a-day2-run1.bdf")
    (trials := tmp_path / "trials").mkdir()
    file_for_each_trial(trials, Kept.of(read_recording(whole)))

    options = ("--label-from", "file", "--rate", 125, *QUICK)
    with two_folds():
        cut = score_of(trials, *options, folder=tmp_path)["validation"]
        continuous = score_of(whole, *QUICK, folder=tmp_path)["validation"]

    assert cut["trials"] == continuous["trials"]
    assert cut["balanced_accuracy"] == pytest.approx(continuous["balanced_accuracy"], abs=0.07)


def test_offsets_and_first_rows_that_give_the_class_away_are_no_feature(tmp_path):
    rng = np.random.default_rng(0)
    for number in range(60):
        label = ("left", "right")[number // 30]
        trial_uv = rng.normal(0, 10, (3, 125))
        trial_uv[int(label == "left")] += 50_000
        trial_uv[:, 0] *= label == "left"
        np.save(tmp_path / f"{label}{number}.npy", trial_uv)
    options = (tmp_path, "--label-from", "file", "--rate", 125, *QUICK)

    facts = score_of(*options, folder=tmp_path)

    assert not facts["validation"]["above_chance"]
    assert facts["validation"]["trials"] == 60
    assert "could not learn rest" in facts["verdict"]["advice"]
    assert "too short for a command" in facts["verdict"]["advice"]


def test_every_command_takes_a_folder_of_trials(tmp_path, model_path, halves):
    (trials := tmp_path / "trials").mkdir()
    run = simulate_run(classes=("left", "right", "rest"), trials=5, seed=5, skill=1)
    _, options = file_for_each_trial(trials, Kept.of(run))
    source = (trials, "--rate", 250, "--label-from", "file")

    [score] = succeed("evaluate", model_path, *source, "--json").objects
    assert (score["trials"], score["above_chance"]) == (15, True)
    assert "only from rest trials" in score["verdict"]["advice"]
    succeed("tune", model_path, *source, "-o", tmp_path / "today.onnx")
    succeed("compare", *source, "--methods", "csp", "--jobs", 1)
    succeed("train", *source, *QUICK, "-o", tmp_path / "m.onnx", "--report", tmp_path / "r.html")
    succeed("convert", *source, "-o", tmp_path / "all.bdf")
    assert read_recording(tmp_path / "all.bdf").cuts == read_recording(trials, **options).cuts
    for words in (source, [tmp_path / "all.bdf"]):
        decisions = succeed("replay", model_path, *words, "--json").objects
        assert np.mean([each["quality"] == "ok" for each in decisions]) > 0.9


def test_pauses_that_were_not_saved_are_no_loss(tmp_path):
    run = Kept.of(simulate_run(trials=5))
    path, _ = LAYOUTS["pauses_not_saved"](tmp_path, run)

    assert succeed("info", path, "--json").objects[0]["lost_samples"] == 0
    score = score_of(path, *QUICK, folder=tmp_path)["validation"]
    assert (score["trials"], score["signal_trouble"]) == (10, [])


def blocks_of(tmp_path, labels, seconds):
    person = np.random.default_rng(0)
    for number, label in enumerate(labels):
        np.save(tmp_path / f"{label}_{number}.npy", person.normal(0, 10, (2, 100 * seconds)))
    return as_one_run(read_recording(tmp_path, rate=100, label_from="file", trial_length_s=2))


def test_folds_keep_blocks_together_where_they_can(tmp_path):
    run = blocks_of(tmp_path, ["left", "right"] * 3, seconds=20)
    dataset = gather({"run": run})

    folds = [
        {run.blocks[dataset.cues[k]] for k in fold} for fold in split(dataset, dataset.runs, 3)
    ]

    assert [len(blocks) for blocks in folds] == [2, 2, 2]
    assert len(set.union(*folds)) == 6
    assert np.mean(np.diff(dataset.labels) != 0) > 0.3  # or adaptation would learn a class away


def test_one_block_for_each_class_is_refused_with_the_options_that_help_and_then_warned_of(
    tmp_path,
):
    blocks_of(tmp_path, ["left", "right"], seconds=30)
    train = ("train", *tmp_path.iterdir(), "--rate", 100, *QUICK, "-o", tmp_path / "m.onnx")

    assert "--label-from file --trial-length 4" in refusal(*train)
    assert "cut them with --trial-length 4" in refusal(*train, "--label-from", "file")
    with two_folds():
        outcome = succeed(*train, "--label-from", "file", "--trial-length", 4)
    assert "blocks flatter" in outcome.err
    assert "come from blocks" in " ".join(outcome.out.split())


def test_short_files_are_no_copies_but_a_copy_is_left_out(tmp_path):
    rng = np.random.default_rng(0)
    for number in range(10):
        rows = (f"{a:.0f},{b:.0f},{'lr'[number % 2]}" for a, b in rng.normal(0, 20, (100, 2)))
        (tmp_path / f"t{number}.csv").write_text("\n".join(["C3,C4,label", *rows]))
    (tmp_path / "t10.csv").write_bytes((tmp_path / "t0.csv").read_bytes())
    (tmp_path / "t11.csv").write_text("C3,C4,label")

    with only_folds(1):
        said = succeed("train", tmp_path, "--rate", 100, *QUICK, "-o", tmp_path / "m.onnx").err

    assert "5 × 'l', 5 × 'r'" in said
    assert "Copies left out: 1" in said
    assert "Files left out: 1" in said
    assert said.count("No unit is stated") == 1


def test_a_stream_of_cut_trials_has_each_trials_own_steps():
    rng = np.random.default_rng(0)
    trials_uv = rng.normal(0, 10, (3, 2, 100)) + rng.normal(0, 1e4, (3, 2, 1))
    piece = Recording(trials_uv[0], 100, ("C3", "C4"), (Cue(0, 1, "left"),))

    run = as_one_run(end_to_end([replace(piece, samples_uv=each) for each in trials_uv]))

    assert abs(np.diff(run.samples_uv)).max() < 100
    assert_allclose(np.diff(run.samples_uv[:, 102:200]), np.diff(trials_uv[1, :, 2:]), atol=1e-6)


@pytest.mark.parametrize(
    ("name", "source", "label"),
    [
        ("left_01.csv", "file", "left"),
        ("2023-05-01T12-00-03 right (2).csv.gz", "file", "right"),
        ("S03_run2_left_hand-17.txt", "file", "left_hand"),
        ("OpenBCI-RAW-12Mar2021_feet.txt", "file", "feet"),
        ("l12.npy", "file", "l"),
        ("trial7_class2.npy", "file", "class2"),
        ("Левая 3.csv", "file", "Левая"),
        ("data/1_left/17.npy", "folder", "left"),
        ("data/0/17.npy", "folder", "0"),
        ("data/T1/17.npy", "folder", "T1"),
    ],
)
def test_numbers_and_dates_are_stripped_from_names(name, source, label):
    assert class_by_name(Path(name), source) == label
