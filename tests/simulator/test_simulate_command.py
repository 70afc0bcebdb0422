import mne
import pytest
from numpy.testing import assert_allclose

from mubeta._simulator import simulate_run
from tests.support.cli import refusal, succeed


@pytest.mark.parametrize("board", ["cyton", "daisy", "ganglion"])
def test_mne_reads_back_the_simulated_run(tmp_path, board):
    path = tmp_path / "run.bdf"
    options = ["--classes", "up,rest", "--trials", 2, "--seed", 7, "--rest", 5, "--skill", 1]
    outcome = succeed("simulate", "-o", path, "--board", board, *options)

    raw = mne.io.read_raw_bdf(path, verbose="error")
    expected = simulate_run(
        board, ("up", "rest"), trials=2, seed=7, rest_s=5, skill=1, baseline_s=30
    )
    assert "simulated EEG" in outcome.out
    assert tuple(raw.ch_names) == expected.channels
    assert_allclose(raw.get_data(units="uV"), expected.samples_uv, atol=0.05, rtol=0)
    assert list(raw.annotations.description) == [cue.label for cue in expected.cues]
    assert_allclose(raw.annotations.onset, [cue.onset_s for cue in expected.cues], atol=1e-4)


def test_an_existing_file_is_kept(tmp_path):
    path = tmp_path / "run.bdf"
    path.write_text("precious")

    assert "already exists" in refusal("simulate", "-o", path)
    assert path.read_text() == "precious"


@pytest.mark.parametrize(
    ("name", "options", "reason"),
    [
        ("run.csv", [], "End the name with .bdf"),
        ("missing/run.bdf", [], "does not exist"),
        ("run.bdf", ["--skill", "90"], "from 0 to 1"),
        ("run.bdf", ["--classes", "left,left"], "repeated"),
        ("run.bdf", ["--rest", "1e9"], "hours"),
        ("run.bdf", ["--seed", "-1"], "at least 0"),
    ],
)
def test_bad_options_write_nothing(tmp_path, name, options, reason):
    assert reason in refusal("simulate", "-o", tmp_path / name, *options)
    assert not list(tmp_path.iterdir())
