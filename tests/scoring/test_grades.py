"""The grade that whole recordings get, wherever it is shown."""

import pytest

from mubeta._scoring.doubts import out_of_band_doubts
from mubeta._simulator import simulate_run
from tests.support.artifacts import blinking, clenching
from tests.support.cli import succeed
from tests.support.needs import ROOT, real_data


def grade(*words):
    return succeed(*words, "--json").objects[0]["grade"]


@pytest.mark.parametrize(
    ("spoil", "where"), [(lambda run: run, []), (blinking, ["below 4"]), (clenching, ["above 40"])]
)
def test_an_artifact_gives_the_classes_away_outside_the_rhythms(spoil, where):
    doubts = out_of_band_doubts([spoil(simulate_run(trials=20, skill=1))], ("left", "right"))

    assert len(doubts) == len(where)
    assert all(words in doubt for words, doubt in zip(where, doubts, strict=True))


def test_real_movement_is_doubtful_however_well_it_scores(tmp_path, halves):
    first, second = (real_data(f"ganglion/moved-run{run}.bdf") for run in (1, 2))

    trained = succeed("train", first, "-o", tmp_path / "m.onnx", "--classes", "hands,feet")

    assert trained.out.startswith("DOUBTFUL. ")
    assert grade("info", tmp_path / "m.onnx") == "doubtful"
    assert grade("evaluate", tmp_path / "m.onnx", second) == "doubtful"


def test_a_real_switch_is_good(tmp_path):
    runs = [real_data(f"daisy/a-day2-run{run}.bdf") for run in (1, 2, 3)]

    trained = succeed("train", *runs, "-o", tmp_path / "m.onnx", "--classes", "right,rest")

    assert trained.out.startswith("GOOD. ")
    assert succeed("info", tmp_path / "m.onnx").out.startswith("GOOD. ")
    assert grade("info", tmp_path / "m.onnx") == "good"


def test_a_model_of_format_version_1_is_graded_by_its_stored_score():
    """Its labels are 96% right, but it gave a command in one trial of 16."""
    assert grade("info", ROOT / "tests/frozen/v1/auto.onnx") == "unusable"
