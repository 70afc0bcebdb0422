from dataclasses import replace
from types import SimpleNamespace
from unittest.mock import patch

import numpy as np
import onnx
import pytest

from mubeta import Decoder, Recording
from mubeta._decoding.trace import trace
from mubeta._model.file import read_model
from mubeta._recordings.bdf_writer import write_bdf
from mubeta._simulator import simulate_run
from mubeta._tuning import editing
from tests.support.artifacts import on_another_day, with_failed_electrode, with_gain
from tests.support.c_builds import UNOPTIMISED
from tests.support.c_calls import Player, python_decisions, recorded_counts
from tests.support.cli import attempt, refusal, succeed
from tests.support.decisions import probabilities
from tests.support.needs import ROOT, real_data
from tests.support.variants import FLOAT_ONLY, IN_BOTH_ENGINES

CLASSES = ("left", "right", "rest")


@pytest.fixture
def today(tmp_path):
    """Save a run of the simulated person on another day, and return its path."""

    def save(trials=5, seed=11, board="cyton", classes=CLASSES, change=lambda run: run):
        path = tmp_path / f"run{len(list(tmp_path.iterdir()))}.bdf"
        run = simulate_run(board, classes, trials, seed, skill=0.8, baseline_s=30)
        write_bdf(path, change(on_another_day(run)))
        return path

    return save


def evaluate(*words):
    return succeed("evaluate", *words, "--json").objects[0]


def test_two_real_minutes_give_more_commands_on_the_next_day(real_model, tmp_path):
    old, new = real_model("--method", "auto"), tmp_path / "new.onnx"
    content = old.read_bytes()
    later = [real_data(f"daisy/a-day1-run{run}.bdf") for run in (3, 4)]

    outcome = succeed("tune", old, real_data("daisy/a-day1-run2.bdf"), "-o", new)

    before, after = evaluate(old, *later), evaluate(new, *later)
    assert after["hit_rate"] > before["hit_rate"] + 0.05
    assert after["wrong_command_rate"] <= 0.15
    assert "Before  After" in outcome.out
    assert old.read_bytes() == content


# The other methods have the same stages as one of these, or as a model in test_editing.py.
EDITED = [each for each in IN_BOTH_ENGINES if each[-1] in ("bssfo", "classbands", "cssp", "svm")]


@pytest.mark.parametrize("options", [*EDITED, FLOAT_ONLY[0]], ids=" ".join)
def test_an_edited_model_is_valid_and_its_engines_agree(variant_model, daisy_run, options):
    """The edits are tried apart from the command, which may decide against them."""
    model = read_model(variant_model(*options))
    samples_uv = recorded_counts(daisy_run(1), model, 5) * 0.0223517
    recording = Recording(samples_uv, model.card.sampling_rate, model.card.channels)
    gate = editing.training_notes(model).gate
    log_gains = np.linspace(-1, 2, gate.weights.shape[2])

    edited = editing.with_log_gains(model, log_gains)

    onnx.checker.check_model(onnx.load_from_string(edited.content), full_check=True)
    old = trace(model, recording)
    for engine in ("float",) if options in FLOAT_ONLY else ("float", "fixed"):
        new = trace(edited, recording, engine)
        assert np.mean((new.gate_inputs - old.gate_inputs)[30:, 0]) == pytest.approx(0.5, abs=0.01)
        scores = editing.training_notes(edited).gate.scores(new.gate_inputs)
        assert scores[30:, 0] == pytest.approx(gate.scores(old.gate_inputs)[30:, 0], abs=0.02)
        assert np.array_equal(new.clean, old.clean)


def test_it_can_be_repeated_and_its_output_runs_everywhere(model_path, today, tmp_path, halves):
    paths = [model_path, *(tmp_path / f"{day}.onnx" for day in range(2))]
    for day in range(2):
        succeed("tune", paths[day], today(3, seed=20 + day), "-o", paths[day + 1])
    later, model = today(6, seed=30), read_model(paths[-1])
    counts = recorded_counts(later, model, 60)

    succeed("export-c", paths[-1], "-o", tmp_path / "c")

    assert Player(UNOPTIMISED, tmp_path / "c", tmp_path).decisions([counts]) == python_decisions(
        model, [counts]
    )
    floats, integers = (Decoder(paths[-1], e).push(counts * 0.0223517) for e in ("float", "fixed"))
    assert abs(probabilities(floats) - probabilities(integers)).max() < 0.01
    assert [d.command for d in floats if d.command] == [d.command for d in integers if d.command]
    assert evaluate(paths[-1], later)["hit_rate"] >= evaluate(model_path, later)["hit_rate"] >= 0.5


def test_labels_that_do_not_adapt_are_recentred(made_once, simulated_run, today, tmp_path, halves):
    old = made_once("csp.onnx", "train", simulated_run, "--method", "csp")

    def louder(run):
        return replace(run, samples_uv=2 * (run.samples_uv - run.samples_uv[:, :1]))

    succeed("tune", old, today(change=louder), "-o", tmp_path / "new.onnx")

    later = today(6, seed=12, change=louder)
    accuracies = [evaluate(path, later)["accuracy"] for path in (old, tmp_path / "new.onnx")]
    assert accuracies[1] > accuracies[0] + 0.15


def test_wrong_cues_do_not_help_and_do_no_harm(model_path, today, tmp_path, halves):
    def mislabelled(run):
        labels = np.random.default_rng(0).permutation([cue.label for cue in run.cues])
        return replace(
            run, cues=tuple(replace(c, label=str(x)) for c, x in zip(run.cues, labels, strict=True))
        )

    outcome = succeed("tune", model_path, today(change=mislabelled), "-o", tmp_path / "new.onnx")

    assert "did not help" in outcome.out
    later = today(6, seed=12)
    old, new = (evaluate(path, later) for path in (model_path, tmp_path / "new.onnx"))
    assert new == old


def test_three_trials_are_enough_and_other_cues_are_passed_over(model_path, today, tmp_path):
    run = today(3, classes=(*CLASSES, "feet"))

    assert "On 9 trials" in succeed("tune", model_path, run, "-o", tmp_path / "new.onnx").out


def flat(run):
    run.samples_uv[:5] = 0
    return run


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"trials": 2}, "2 of 'left'"),
        ({"classes": ("left", "rest")}, "0 of 'right'"),
        ({"classes": ("up", "down")}, "no cues of the model's classes"),
        ({"change": flat}, "C3, Cz, C4, FC3, FC4 were flat"),
        ({"board": "daisy"}, "125 Hz"),
        (
            {"change": lambda run: replace(run, channels=("O1", *run.channels[1:]))},
            "lacks the chan",
        ),
    ],
)
def test_an_unfit_run_is_refused_and_leaves_no_file(model_path, today, tmp_path, options, cause):
    assert cause in refusal("tune", model_path, today(**options), "-o", tmp_path / "new.onnx")
    assert not list(tmp_path.glob("*.onnx"))


@pytest.mark.parametrize("gain", [0.01, 0.1, 30])
def test_a_signal_of_any_size_gives_a_model_or_a_reason(model_path, today, tmp_path, gain, halves):
    def scaled(run):
        return replace(run, samples_uv=gain * (run.samples_uv - run.samples_uv[:, :1]))

    outcome = attempt("tune", model_path, today(3, change=scaled), "-o", tmp_path / "new.onnx")

    assert (outcome.status == 0) == (tmp_path / "new.onnx").exists()
    assert "not a valid model" not in outcome.err


def test_it_works_on_a_far_stronger_signal_and_past_a_failed_electrode(
    model_path, today, tmp_path, halves
):
    run = today(change=lambda run: with_failed_electrode(with_gain(run, 15), "Pz", "flat", 0))

    outcome = succeed("tune", model_path, run, "-o", tmp_path / "new.onnx")

    assert "Pz was flat" in outcome.out
    later = today(6, seed=12, change=lambda run: with_gain(run, 15))
    assert evaluate(tmp_path / "new.onnx", later)["hit_rate"] >= 0.5


def test_no_model_is_replaced(model_path, today):
    assert "already exists" in refusal("tune", model_path, today(1), "-o", model_path)


def test_a_model_that_appears_during_tuning_is_not_replaced(model_path, today, tmp_path):
    path = tmp_path / "new.onnx"

    def tune_slowly(*arguments):
        path.write_bytes(model_path.read_bytes())
        return SimpleNamespace(_model=SimpleNamespace(content=b"tuned"))

    with patch("mubeta._cli.tune.tune_model", tune_slowly):
        assert "saved as" in refusal("tune", model_path, today(1), "-o", path)

    assert path.read_bytes() == model_path.read_bytes()
    assert (tmp_path / "new_2.onnx").read_bytes() == b"tuned"


def test_a_model_of_format_version_1_gets_its_gates_level_tuned(today, tmp_path, halves):
    old, new = ROOT / "tests/frozen/v1/auto.onnx", tmp_path / "new.onnx"

    def louder(run):
        return replace(run, samples_uv=2 * (run.samples_uv - run.samples_uv[:, :1]))

    run, later = (today(n, seed, "ganglion", change=louder) for n, seed in ((3, 11), (6, 12)))
    outcome = succeed("tune", old, run, "-o", new, "--engine", "fixed")

    assert "`mubeta train` again" in outcome.err
    assert read_model(new).version == 1
    hit_rates = [evaluate(path, later)["hit_rate"] for path in (old, new)]
    assert hit_rates[1] > hit_rates[0] + 0.2
