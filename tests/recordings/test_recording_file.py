"""What is done for every format, mostly on contents that are made up in memory."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mubeta import Cue, InputError
from mubeta._recordings import limits
from mubeta._recordings.contents import Contents, Hints, Marker
from mubeta._recordings.recording_file import RecordingFile, log_remarks

NOISE_UV = np.random.default_rng(0).normal(0, 20, (2, 1000))
TABLE = b"C3 (uV),C4 (uV),marker\n" + b"10.5,20.5,0\n30.5,-40.5,0\n" * 10 + b"5.5,6.5,7\n"


def opened(samples=NOISE_UV, hints=None, *, splits=(), path="left_01.csv", unit="uV", **fields):
    blocks = iter(np.hsplit(np.array(samples, float), splits))
    names = fields.pop("names", ("C3", "C4"))
    contents = Contents("made up", 100.0, names, (unit,) * 2, blocks, **fields)
    return RecordingFile(Path(path), hints or Hints(), contents)


def with_gaps(*columns):
    samples_uv = NOISE_UV.copy()
    samples_uv[:, np.r_[columns]] = np.nan
    return samples_uv


@pytest.fixture
def load(tmp_path):
    def load(content, **hints):
        (tmp_path / "run.csv").write_bytes(content)
        return RecordingFile(tmp_path / "run.csv", Hints(rate=100, **hints)).load()

    return load


def test_a_sound_recording_comes_back_as_it_is_with_nothing_to_say():
    reading = opened(splits=[0, 400], gain=8).load()

    assert_array_equal(reading.recording.samples_uv, NOISE_UV)
    assert (reading.n_rows, reading.n_lost, reading.n_gaps) == (1000, 0, 0)
    assert (reading.recording.gain, reading.assumptions, reading.faults) == (8, [], [])


def test_the_first_samples_settle_the_unit_of_all_unless_the_user_does():
    guessed = opened(NOISE_UV / 1e6, splits=[0, 400], unit="").load()
    given = opened(NOISE_UV / 1e3, Hints(unit="mV"), gain=8).load()

    assert_allclose([guessed.recording.samples_uv, given.recording.samples_uv], [NOISE_UV] * 2)
    assert ["as volts" in each for each in guessed.assumptions] == [True]
    assert (given.assumptions, given.recording.gain) == ([], None)


@pytest.mark.parametrize("splits", [[], [1, 101, 103, 500, 501, 600]])
def test_gaps_are_counted_once_however_the_blocks_fall(splits):
    expected_uv = with_gaps(0, 100, 101, 102, 500, 598, 600, 999)
    samples_uv = expected_uv.copy()
    samples_uv[:, [0, 500, 999]] = [[np.inf, 1, 1], [1, -1.1e9, np.nan]]
    samples_uv[0, 700] = expected_uv[0, 700] = 1e9

    reading = opened(samples_uv, splits=splits, n_blank_rows=35).load()
    streamed = list((file := opened(samples_uv, splits=splits)).stream())

    assert_array_equal([reading.recording.samples_uv, np.hstack(streamed)], [expected_uv] * 2)
    assert (reading.n_rows, reading.n_lost, reading.n_gaps) == (1027, 8, 6)
    assert len(streamed) == len(splits) + 1
    assert reading.faults == file.faults == ["Lost samples: 8 (0.080 s), in 6 gaps."]


@pytest.mark.parametrize(
    ("samples", "message"),
    [(NOISE_UV[:, :0], "It holds no samples"), (NOISE_UV * [[1], [np.nan]], "Every sample lacks")],
)
def test_a_recording_without_one_whole_sample_is_refused_by_name(samples, message):
    with pytest.raises(InputError, match=f"^left_01.csv: {message}"):
        opened(samples).load()


@pytest.mark.parametrize(
    ("hints", "rate", "n_faults"),
    [(Hints(rate=100), 100, 0), (Hints(rate=50), 100, 1), (Hints(rate=50, true_rate=40), 40, 0)],
)
def test_only_a_true_rate_overrules_the_file_and_cues_stay_with_their_samples(
    hints, rate, n_faults
):
    reading = opened(hints=hints, markers=[Marker(3, 2, "left")]).load()

    assert reading.recording.sampling_rate == rate
    assert reading.recording.cues == (Cue(300 / rate, 200 / rate, "left"),)
    assert ["states 100 Hz, so --rate is not" in f for f in reading.faults] == [True] * n_faults


def test_cues_outside_the_recording_are_counted_and_lost_samples_are_inside_it(caplog):
    markers = [Marker(onset_s, 1, "left") for onset_s in (-0.01, 0, 9.99, 10, 11)]
    reading = opened(with_gaps(998, 999), markers=[*markers, Marker(5, 0, "right")]).load()
    caplog.set_level("INFO")

    log_remarks(reading)

    assert reading.recording.cues == (Cue(0, 1, "left"), Cue(5, 4, "right"), Cue(9.99, 1, "left"))
    assert [(record.levelname, record.message[13:56]) for record in caplog.records] == [
        ("INFO", "Cues without a duration (1) last 4 s, or un"),
        ("WARNING", "Cues left out for lying outside its 10 s: 3"),
        ("WARNING", "Lost samples: 2 (0.020 s), in 1 gap."),
    ]


@pytest.mark.parametrize(
    ("label", "is_idle", "events", "is_told"),
    [
        ("0", True, None, True),
        ("0", True, {"0": "rest"}, False),
        ("0", False, None, False),
        ("", True, None, False),
        ("n/a", True, None, False),
    ],
)
def test_an_unused_label_0_is_pointed_out(label, is_idle, events, is_told):
    reading = opened(hints=Hints(events=events), markers=[Marker(1, 1, label, is_idle)]).load()

    assert (any("0 is no class" in a for a in reading.assumptions), reading.faults) == (is_told, [])


def test_events_that_name_no_marker_get_a_list_of_the_first_twenty():
    hints, markers = Hints(events={"1": "left"}), [Marker(1, 1, c) for c in "abcdefghijklmnopqrstu"]

    [fault] = opened(hints=hints, markers=markers).load().faults

    assert fault.endswith(f"none of its markers: {', '.join('abcdefghijklmnopqrst')}.")
    assert opened(hints=hints).load().faults == []


def test_three_columns_that_look_like_cues_are_offered_if_there_are_no_cues():
    without = opened(cue_candidates=[*"abcd"]).load()
    cued = opened(cue_candidates=[*"abcd"], markers=[Marker(1, 1, "left")]).load()

    assert without.assumptions == [
        "It may have cues: try --cue-column a or --cue-column b or --cue-column c."
    ]
    assert (without.cue_candidates, cued.cue_candidates, cued.assumptions) == ([*"abcd"], [], [])


def test_a_guessed_channel_may_be_flat_but_not_hold_labels():
    opened([NOISE_UV[0], np.zeros(1000)], guessed_columns=[3, 4]).load()
    with pytest.raises(InputError, match="give --cue-column 4"):
        opened([NOISE_UV[0], np.repeat([0, 1], 500)], guessed_columns=[3, 4]).load()


def test_an_unnamed_channel_of_markers_is_left_out_and_offered_as_cues():
    reading = opened([NOISE_UV[0], np.arange(1000) // 150 % 3], names=("C3", "aux")).load()

    assert (reading.recording.channels, reading.cue_candidates) == (("C3",), ["aux"])
    assert_array_equal(reading.recording.samples_uv, NOISE_UV[:1])


@pytest.mark.parametrize(
    ("name", "known", "n_channels", "n_faults"),
    [
        ("index", {}, 1, 0),
        ("C4", {}, 2, 1),
        ("index", {"written_by_mubeta": True}, 2, 1),
        ("index", {"has_board_layout": True}, 2, 0),
        ("index", {"gain": 24}, 2, 0),
    ],
)
def test_a_counter_is_left_out_unless_the_file_says_that_it_is_eeg(
    name, known, n_channels, n_faults
):
    reading = opened([NOISE_UV[0], np.arange(1000) % 256], names=("C3", name), **known).load()

    assert len(reading.recording.channels) == n_channels
    assert ["like a counter" in fault for fault in reading.faults] == [True] * n_faults


def test_cuts_lie_within_the_recording_and_a_gap_before_one_is_no_loss():
    samples_uv = with_gaps(*range(300, 400), *range(650, 700), 800, 801, 900)

    reading = opened(samples_uv, cuts=[700, -1, 0, 1, 400, 400, 500, 999, 1000, 1001]).load()

    assert reading.recording.cuts == (1, 400, 500, 700, 999)
    assert reading.assumptions == ["It holds 6 pieces, without the signal between them."]
    assert (reading.n_lost, reading.n_gaps) == (3, 2)
    assert reading.faults == ["Lost samples: 3 (0.030 s), in 2 gaps."]


@pytest.mark.parametrize("is_idle", [False, True])
def test_a_files_name_labels_each_of_its_pieces(is_idle):
    markers = [Marker(1, 1, "own", is_idle)]

    reading = opened(hints=Hints(label_from="file"), cuts=[250, 700], markers=markers).load()

    assert reading.recording.cues == (Cue(0, 2.5, "left"), Cue(2.5, 4.5, "left"), Cue(7, 3, "left"))
    assert ("own markers are left out" in reading.assumptions[0]) != is_idle


def test_a_long_cue_is_cut_into_trials_when_asked():
    reading = opened(hints=Hints(trial_length_s=4), markers=[Marker(1, 9, "left")]).load()
    assert reading.recording.cues == (Cue(1, 4, "left"), Cue(5, 4, "left"))


@pytest.mark.parametrize("is_known_at_once", [True, False])
def test_a_stream_hides_the_jumps_at_cuts_and_comes_in_blocks(is_known_at_once):
    cuts = [70_000] * is_known_at_once

    def blocks():
        yield np.full((2, 70_000), 100.0)
        cuts.append(70_000)
        yield np.full((2, 70_000), 5000.0)

    contents = Contents("made up", 100.0, ("C3", "C4"), ("uV", "uV"), blocks(), cuts=cuts)
    contents.may_be_cut = not is_known_at_once

    first, second = RecordingFile(Path("run"), Hints(), contents).stream()

    assert_array_equal(np.hstack([first, second]), np.full((2, 140_000), 100))


def test_what_is_too_large_to_load_is_refused_by_its_header_or_as_it_grows(monkeypatch):
    monkeypatch.setattr(limits, "MAX_LOADED_VALUES", 2000)
    opened(with_gaps(5, 6), splits=[500], n_values=2000).load()
    for file in (opened(n_values=2001), opened(np.c_[with_gaps(5, 6), [1, 1]], splits=[500])):
        with pytest.raises(InputError, match=r"left_01\.csv: .* to hold in memory"):
            file.load()


def test_an_events_table_beside_a_file_replaces_its_cues(load, tmp_path):
    assert load(TABLE).recording.cues == (Cue(0.2, 4, "7"),)
    events = tmp_path / "run_events.tsv"
    events.write_text("sample\tduration\ttrial_type\thand\n10\t2\tgo\tleft\n")

    assert load(TABLE).recording.cues == (Cue(0.1, 2, "go"),)
    assert load(TABLE).assumptions[-1] == "Its cues are those of run_events.tsv."
    assert load(TABLE, cue_columns=["hand"]).recording.cues == (Cue(0.1, 2, "left"),)
    assert load(TABLE, cue_columns=["marker"]).recording.cues == (Cue(0.2, 4, "7"),)

    events.write_text("nonsense")
    with pytest.raises(InputError, match=r"run_events\.tsv: It has no header"):
        load(TABLE)
    assert load(TABLE, label_from="folder").recording.cues[0].duration_s == 0.21
    assert opened(path=tmp_path / "run.csv").load().recording.cues == ()
