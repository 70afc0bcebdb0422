"""Cues in columns and in tables of events; and what is refused for doubt."""

import numpy as np
import pandas as pd
import pytest

from mubeta import Cue, InputError, read_recording
from mubeta._recordings.contents import Hints, Marker
from mubeta._recordings.cues import to_cues
from tests.support.cli import refusal, succeed
from tests.support.text_recordings import board_table, brainflow_text, eeg_counts

NOISE_UV = np.random.default_rng(0).normal(0, 20, (8, 2000))


@pytest.fixture
def table(tmp_path):
    """Save C3 and C4 at 100 Hz, with columns that each spread their values over the rows."""

    def save(n_rows=400, **columns):
        spread = {name: np.repeat(v, n_rows // len(v)) for name, v in columns.items()}
        frame = pd.DataFrame({"C3": NOISE_UV[0, :n_rows], "C4": NOISE_UV[1, :n_rows]} | spread)
        frame.to_csv(tmp_path / "run.csv", index=False)
        return tmp_path / "run.csv"

    return save


def info(path, *options):
    return succeed("info", path, "--json", *options).objects[0]


def cues_of(path, **options):
    return [
        (c.onset_s, c.duration_s, c.label) for c in read_recording(path, rate=100, **options).cues
    ]


def test_short_runs_that_fill_the_table_keep_their_length(table):
    assert cues_of(table(100, label=["a", "b"])) == [(0, 0.5, "a"), (0.5, 0.5, "b")]


def test_columns_that_disagree_both_give_cues_and_twins_answer_to_either_name(table):
    assert len(cues_of(table(label=[*"abab"], marker=[1, 1, 2, 2]))) == 6
    twins = table(label=[*"abab"], class_id=[0, 1, 0, 1])
    assert [label for *_, label in cues_of(twins)] == [*"abab"]
    assert cues_of(twins, events={"1": "go"}) == [(1, 1, "go"), (3, 1, "go")]


def test_0_is_a_class_among_numbered_trials_and_a_pause_between_them(table):
    assert info(table(trial=range(4), label=[0, 0, 1, 1]), "--rate", 100)["events"] == {
        "0": 2,
        "1": 2,
    }
    assert info(table(trial=[0, 1, 0, 2], label=[0, 1, 0, 2]), "--rate", 100)["events"] == {
        "1": 1,
        "2": 1,
    }


def test_openvibes_epochs_end_no_cue_and_its_joined_events_are_parted(table):
    events = np.full(400, "", object)
    events[[20, 150]] = "33282:769", "770:781"
    path = table(Epoch=np.arange(400) // 32, **{"Event Id": events})

    assert cues_of(path, events={"769": "l", "770": "r"}) == [(0.2, 1.3, "l"), (1.5, 4, "r")]
    assert cues_of(table(Epoch=np.arange(400) // 32, label=["a", "b"]))[1] == (2, 2, "b")


def test_a_column_that_looks_like_cues_is_named_with_its_option(table, tmp_path):
    path = table(direction=[1, 2, 1, 2])

    assert "--cue-column direction" in refusal(
        "train", path, "--rate", 100, "-o", tmp_path / "m.onnx"
    )
    assert cues_of(path, cue_column="dir") == cues_of(path, cue_column=3)
    assert len(cues_of(path, cue_column="direction")) == 4
    for wanted, complaint in (
        ("C", "Several columns"),
        ("directoin", "Did you mean"),
        (1, "a signal"),
    ):
        with pytest.raises(InputError, match=complaint):
            cues_of(path, cue_column=wanted)


def test_labels_that_begin_late_are_not_taken_for_a_channel(tmp_path):
    rows = np.vstack([NOISE_UV[:7], np.repeat([0, 1], 1000)]).T
    np.savetxt(tmp_path / "run.txt", rows)

    assert "--cue-column 8" in refusal("info", tmp_path / "run.txt", "--rate", 100)


@pytest.mark.parametrize("labels", [("left", "right"), (1, 2)])
def test_labels_appended_to_brainflows_columns_are_cues(tmp_path, labels):
    lines = brainflow_text(board_table(eeg_counts(8, 1000))).splitlines()
    text = "".join(f"{line}\t{labels[row // 500]}\n" for row, line in enumerate(lines))
    (tmp_path / "run.csv").write_text(text)

    assert info(tmp_path / "run.csv")["events"] == dict.fromkeys(map(str, labels), 1)


def test_a_row_of_zeros_above_the_samples_names_nothing(tmp_path):
    rows = brainflow_text(board_table(eeg_counts(8, 50)), ", ")
    (tmp_path / "run.txt").write_text(f"%OpenBCI Raw EEG Data\n{','.join(['0.0'] * 24)}\n{rows}")

    assert info(tmp_path / "run.txt")["channels"] == [f"ch{n}" for n in range(1, 9)]


def test_an_events_table_falls_back_on_value_and_refuses_a_clock_that_the_file_lacks(table):
    events = (path := table()).with_name("run_events.tsv")
    events.write_text("onset\tduration\ttrial_type\tvalue\thand\n1\t2\tn/a\t7\tleft\n")
    assert cues_of(path) == [(1, 2, "7")]
    assert cues_of(path, cue_column="hand") == [(1, 2, "left")]

    events.write_text("timestamp\tevent\n1700000000.2\tleft\n")
    assert "on the Unix clock" in refusal("info", path, "--rate", 100)


def test_markers_that_are_no_class_do_not_cut_a_trial_short_but_its_end_does():
    names = ("left", "Feedback_Continuous", "right", "End_Of_Trial")
    markers = [
        Marker(onset_s, 0, name) for onset_s, name in zip((0, 1.25, 10, 13), names, strict=True)
    ]

    cues, *_ = to_cues(markers, Hints(classes=("left", "right")))

    assert (cues[0], cues[2]) == (Cue(0, 4, "left"), Cue(10, 3, "right"))


@pytest.mark.parametrize("spell", ["{:d}", "{:.1f}", "{:.0e}"])
def test_a_numbered_header_and_its_labels_may_be_spelled_in_any_way(tmp_path, spell):
    rows = [
        f"{a:.1f},{b:.1f},{spell.format(1 + n // 100)}"
        for n, (a, b) in enumerate(NOISE_UV[:2, :200].T)
    ]
    header = f"{spell.format(1)},{spell.format(2)},label"
    (tmp_path / "run.csv").write_text("\n".join([header, *rows]))

    assert cues_of(tmp_path / "run.csv") == [(0, 1, "1"), (1, 1, "2")]


@pytest.mark.parametrize("above", ["", "My data\n\n", "sep=,\n", ",,,\n"])
@pytest.mark.parametrize("as_pandas", [False, True])
def test_channels_in_rows_may_have_a_title_and_numbers_around_them(tmp_path, above, as_pandas):
    text = pd.DataFrame(NOISE_UV[:, :200]).to_csv(header=as_pandas, index=as_pandas)
    (tmp_path / "run.csv").write_text(above + text, newline="")

    assert read_recording(tmp_path / "run.csv", rate=100).samples_uv == pytest.approx(
        NOISE_UV[:, :200]
    )
