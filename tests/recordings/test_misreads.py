"""Files that could be misread silently: other signals as EEG, counts as µV, one trial as two."""

import json
import logging

import edfio
import mne
import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_allclose

from mubeta import Cue, InputError, Recording, read_recording
from mubeta._base.console import printable
from mubeta._cli.options import classes
from mubeta._recordings.bdf_writer import write_bdf
from mubeta._recordings.contents import Hints, Marker
from mubeta._recordings.cues import to_cues
from mubeta._recordings.non_eeg import non_eeg_rows
from mubeta._recordings.runs import load_runs
from tests.support.cli import refusal, succeed
from tests.support.xdf import xdf_bytes

N = 1000
INDEX = np.arange(float(N))
NOISE = np.random.default_rng(0).normal(0, 1, (4, N))
EEG_UV = 10 * NOISE + [[300], [-200], [100], [50]]
PERSIAN = "دست\u200cها"


def save(folder, kind, values, markers=()):
    """Write channels without electrode names at 100 Hz, and return the words that read them."""
    path, names = folder / f"run.{kind}", [f"ch{row + 1}" for row in range(len(values))]
    if kind == "xdf":
        streams = [("EEG", 100, "", 500 + INDEX / 100, values.T.copy())]
        if markers:
            times_s, texts = [500 + at_s for at_s, _ in markers], [[text] for _, text in markers]
            streams.append(("Markers", 0, "", times_s, texts))
        path.write_bytes(xdf_bytes(*streams))
    elif kind == "bdf":
        options = {"physical_dimension": "uV", "physical_range": (-8e6, 8e6)}
        options = options if abs(values).max() > 1e5 else options | {"physical_range": (-9e4, 9e4)}
        rows = zip(values, names, strict=True)
        edfio.Bdf([edfio.BdfSignal(row, 100, label=n, **options) for row, n in rows]).write(path)
    elif kind == "fif":
        raw = mne.io.RawArray(values / 1e6, mne.create_info(names, 100, "eeg"), verbose="error")
        raw.save(path, fmt="double", verbose="error")
    elif kind == "npy":
        np.save(path, values)
    else:
        np.savetxt(path, values.T, "%.4f", ",", header=",".join(names), comments="")
    return path, "--rate", 100


def info(*words):
    return json.loads(succeed("info", *words, "--json").out)


def test_a_recording_of_mubetas_keeps_a_channel_that_looks_like_a_counter(tmp_path):
    names = ("ch1", "ch2", "ch3", "ch4", "ch5")
    write_bdf(tmp_path / "run.bdf", Recording(np.vstack([EEG_UV, INDEX % 256]), 100, names))

    assert read_recording(tmp_path / "run.bdf").channels == names
    assert "ch5 is taken as EEG, but" in succeed("info", tmp_path / "run.bdf").out


@pytest.mark.parametrize("kind", ["xdf", "bdf", "fif", "npy", "csv"])
@pytest.mark.parametrize("row", [0, 2])
def test_a_counter_is_not_eeg_in_any_format(tmp_path, kind, row):
    words = save(tmp_path, kind, np.insert(EEG_UV, row, 2 * INDEX % 256, axis=0))
    summary = info(*words, "--montage", "C3,Cz,C4,Pz")
    assert_allclose(summary["median_uv"], np.median(EEG_UV, axis=1), atol=0.02)


def test_unnamed_channels_keep_their_numbers_and_a_montage_may_name_the_counter(tmp_path):
    words = save(tmp_path, "xdf", np.vstack([INDEX % 256, EEG_UV]))
    assert info(*words)["channels"] == ["ch2", "ch3", "ch4", "ch5"]
    assert "ch1 (a counter)" in info(*words)["assumptions"][0]
    assert info(*words, "--montage", "n,C3,Cz,C4,Pz")["channels"] == ["C3", "Cz", "C4", "Pz"]


def test_a_numbered_counter_does_not_displace_a_boards_last_channel(tmp_path):
    words = save(tmp_path, "csv", np.vstack([INDEX % 201, EEG_UV]))
    assert len(info(*words, "--board", "ganglion")["channels"]) == 4


@pytest.mark.parametrize(
    ("rows", "kinds"),
    [
        ([INDEX], ["a counter"]),
        ([INDEX // 2 % 100], ["a counter"]),
        ([np.round(INDEX % 256 / 0.3) * 0.3], ["a counter"]),
        ([1.7e9 + INDEX // 40 * 0.4], ["a clock"]),
        ([10 * INDEX + NOISE[0]], ["a clock"]),
        (0.01 * NOISE[:3] + [[0], [0.6], [0.8]], ["an accelerometer"] * 3),
        ([50 * INDEX + 5 * NOISE[0]], []),  # a drifting electrode
        ([np.round(NOISE[0] / 3)], []),  # a coarse one
        ([np.zeros(N), np.full(N, 187_500)], []),  # dead ones
        (NOISE[:3], []),  # quiet ones
    ],
)
def test_other_signals_are_told_from_poor_electrodes(rows, kinds):
    assert non_eeg_rows(np.vstack([EEG_UV, *rows]), 100) == dict(enumerate(kinds, 4))


@pytest.mark.parametrize("kind", ["xdf", "bdf", "fif", "csv"])
def test_a_channel_of_markers_is_not_eeg_and_is_offered_as_cues(tmp_path, kind):
    railed = np.r_[0, 93_750, np.full(N - 2, 187_500)] / 10
    words = save(tmp_path, kind, np.vstack([EEG_UV, railed, INDEX // 150 % 3]))
    summary = info(*words)

    assert summary["channels"] == ["ch1", "ch2", "ch3", "ch4", "ch5"]
    assert "--cue-column" in summary["assumptions"][-1]
    assert info(*words, "--cue-column", 6)["events"] == {"1": 2, "2": 2}


def test_a_counter_under_an_electrodes_name_is_kept_and_reported(tmp_path):
    values = np.vstack([INDEX % 256, EEG_UV[0]]).T
    np.savetxt(tmp_path / "a.csv", values, "%.2f", ",", header="C3,C4", comments="")
    [fault] = info(tmp_path / "a.csv", "--rate", 100)["faults"]
    assert fault.startswith("C3 is taken as EEG, but its values look like a counter")


@pytest.mark.parametrize(
    ("kind", "offset_uv"),
    [*((kind, 50_000) for kind in ("xdf", "bdf", "fif", "npy", "csv")), ("csv", 0), ("fif", 0)],
)
def test_counts_are_reported_and_their_scale_can_be_given(tmp_path, kind, offset_uv):
    words = save(tmp_path, kind, np.rint((EEG_UV + offset_uv) / 0.02235))
    scaled = read_recording(words[0], rate=100, uv_per_count=0.02235)

    assert ["--uv-per-count" in fault for fault in info(*words)["faults"]] == [True]
    assert info(*words, "--uv-per-count", 0.02235)["faults"] == []
    assert_allclose(scaled.samples_uv, EEG_UV + offset_uv, atol=0.03)


@pytest.mark.parametrize("mark", [",", "."])
def test_counts_may_have_thousands_separators(tmp_path, mark):
    counts = np.rint(400 * NOISE[:2, :50] + [[5_371_705], [-482_166]])
    rows = [f"{a:,.0f};{b:,.0f}".replace(",", mark) for a, b in counts.T]
    (tmp_path / "a.csv").write_text("\n".join(["C3;C4", *rows]))
    assert_allclose(read_recording(tmp_path / "a.csv", rate=100).samples_uv, counts)


def test_whole_microvolts_are_not_taken_for_counts_unless_the_unit_says_so(tmp_path):
    path, *options = save(tmp_path, "csv", np.rint(EEG_UV))
    assert info(path, *options)["faults"] == []
    path.write_text(path.read_text().replace("ch1", "ch1 (counts)"))
    assert "converter's counts" in info(path, *options)["faults"][0]


@pytest.mark.parametrize("scale", [0, -1, np.nan])
def test_an_impossible_scale_is_refused(scale):
    with pytest.raises(InputError, match="uv_per_count"):
        read_recording("run.csv", uv_per_count=scale)


@pytest.mark.parametrize(
    ("markers", "cues"),
    [
        ([(1, 0, "a"), (1.004, 0, "a"), (4, 0, "a")], [(1, 3, "a"), (4, 4, "a")]),
        ([(1, 0, "a"), (1.001, 0, "b"), (1.002, 0, "7")], [(1, 4, "a"), (1.001, 4, "b")]),
        ([(1, 0, "a"), (1.01, 3, "a"), (2, 3, "a")], [(1, 3, "a")]),
        ([(1 + frame / 60, 0, "a") for frame in range(240)], [(1, 4, "a")]),
        ([(1, 0.2, "a"), (1.2, 0.2, "a")], [(1, 0.2, "a"), (1.2, 0.2, "a")]),
        ([(1, 0, "a"), (1.5, 0, "a")], [(1, 4, "a"), (1.5, 4, "a")]),
    ],
)
def test_a_marker_that_is_sent_again_is_one_cue(markers, cues):
    hints = Hints(events={"7": "a", "b": "b"})
    assert to_cues([Marker(*each) for each in markers], hints).cues == tuple(Cue(*c) for c in cues)


def test_no_trial_is_trained_on_twice_whatever_its_source(caplog):
    cues = Cue(1, 4, "a"), Cue(1, 4, "a"), Cue(1.6, 4, "a"), Cue(5, 4, "a")
    [(_, run)] = load_runs([Recording(EEG_UV, 100, tuple("wxyz"), cues)], Hints())

    assert run.cues == (cues[0], cues[3])
    assert "overlapping an earlier one of their class: 2" in caplog.text


def test_the_cues_that_training_leaves_out_are_named(tmp_path, caplog):
    markers = [*enumerate(["1", "2", "rest", "rest", "feet", "BAD_blink"])]
    path, *_ = save(tmp_path, "xdf", EEG_UV, markers)
    events = {"1": "left", "2": "right", "feet": "feet"}
    with caplog.at_level(logging.INFO, "mubeta"):
        load_runs([path], Hints(events=events, classes=("left", "right")))

    assert "--events does not name them: rest (2)." in caplog.text
    assert "not among the classes: feet (1)." in caplog.text


def test_a_backslash_keeps_a_comma_in_a_marker(tmp_path):
    words = save(tmp_path, "xdf", EEG_UV, [(1, "go,0"), (5, "go,1"), (8, "go")])
    assert info(*words, "--events", r"go\,0=left,go\,1")["events"] == {"left": 1, "go,1": 1}


def test_joiners_stay_in_a_class_name(tmp_path):
    path, *_ = save(tmp_path, "xdf", EEG_UV, [(1, PERSIAN)])
    succeed("convert", path, "-o", named := tmp_path / f"{PERSIAN}_01.bdf")

    assert info(named)["events"] == info(named, "--label-from", "file")["events"] == {PERSIAN: 1}
    assert printable("left\u200d\u202e") == "left"


def test_a_list_of_classes_keeps_joiners_and_escaped_commas():
    assert classes(f"{PERSIAN},up\\,down") == (PERSIAN, "up,down")


@pytest.mark.parametrize(("rows", "n_trials"), [((100, 100), 5), ((60, 50), 5), ((200, 200), 6)])
def test_a_dropout_does_not_split_a_trial_but_a_pause_parts_two(tmp_path, rows, n_trials):
    pieces = [
        (200, 1, 2),
        (200, 2, 2),
        (rows[0], 1, 2),
        (rows[1], 1, 0.9),
        (200, 2, 2),
        (200, 1, 2),
    ]
    lines, now_s = ["time,C3,C4,label"], 0
    for length, label, gap_s in pieces:
        now_s += gap_s
        lines += [
            f"{now_s + n / 100:.2f},{EEG_UV[0, n]},{EEG_UV[1, n]},{label}" for n in range(length)
        ]
        now_s += length / 100
    (tmp_path / "a.csv").write_text("\n".join(lines))

    recording = read_recording(tmp_path / "a.csv")
    assert (len(recording.cues), len(recording.cuts)) == (n_trials, n_trials - 1)


@pytest.mark.parametrize("name", ["y", "classlabel"])
def test_matlab_labels_are_found_beside_the_signal(tmp_path, name):
    scipy.io.savemat(tmp_path / "a.mat", {"signal": EEG_UV.cumsum(1).reshape(4, 2, -1), "fs": 100})
    scipy.io.savemat(tmp_path / "a_labels.mat", {name: [2, 1, 1, 2]})
    assert [cue.label for cue in read_recording(tmp_path / "a.mat").cues] == [*"2112"]


@pytest.mark.parametrize("picture", [np.ones((3, 40, 40, 3)), np.ones((90, 90, 3), np.uint8)])
def test_a_picture_is_not_the_signal(tmp_path, picture):
    np.savez(tmp_path / "a.npz", eeg=EEG_UV, shown=picture, fs=100)
    assert_allclose(read_recording(tmp_path / "a.npz").samples_uv, EEG_UV)


@pytest.mark.parametrize("cue_column", [None, "event_name"])
def test_labels_begin_at_the_sample_numbers_beside_them(tmp_path, cue_column):
    fields = {"event_sample": [201, 801], "event_name": np.array(["left", "right"], object)}
    scipy.io.savemat(tmp_path / "a.mat", {"rec": {"data": EEG_UV, "fs": 100, **fields}})
    cues = read_recording(tmp_path / "a.mat", cue_column=cue_column).cues
    assert cues == (Cue(2, 4, "left"), Cue(8, 4, "right"))


@pytest.mark.parametrize("version", [b"", b"BCI2000V= 1.1 "])
def test_bci2000_is_refused_with_a_way_to_convert_it(tmp_path, version):
    (tmp_path / "a.dat").write_bytes(version + b"HeaderLen=  99 SourceCh= 2 StatevectorLen= 2\r\n")
    assert "BCI2000Export" in refusal("info", tmp_path / "a.dat")
