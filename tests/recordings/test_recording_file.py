"""What is done for every format, mostly on contents that are made up in memory."""

import gzip
import os
import tempfile
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mubeta import Cue, InputError
from mubeta._recordings import limits
from mubeta._recordings.contents import Contents, Hints, Marker
from mubeta._recordings.recording_file import RecordingFile, log_remarks
from tests.support.text_recordings import eeg_counts, sd_card_text

NOISE_UV = np.random.default_rng(0).normal(0, 20, (2, 1000))
TABLE = b"C3 (uV),C4 (uV),marker\n" + b"10.5,20.5,0\n30.5,-40.5,0\n" * 10 + b"5.5,6.5,7\n"


def opened(samples=NOISE_UV, hints=None, *, splits=(), path="left_01.csv", unit="uV", **fields):
    blocks = iter(np.hsplit(np.array(samples, float), splits))
    contents = Contents("made up", 100.0, ("C3", "C4"), (unit,) * 2, blocks, **fields)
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


def test_a_format_is_recognised_by_content_below_a_long_title(load):
    text = "%\n" * 8000 + sd_card_text(eeg_counts(8, 5))
    assert load(text.encode()).format == "Cyton SD card"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "It is empty"),
        (bytes(range(256)) * 4, "It is no recording that mubeta knows"),
        (gzip.compress(TABLE)[:-9], "It is damaged gzip"),
        (gzip.compress(TABLE)[:-8] + bytes(8), "It is damaged gzip"),
        (gzip.compress(TABLE)[:10] + b"\xff" * 20, "It is damaged gzip"),
    ],
    ids=["empty", "picture", "cut gzip", "wrong checksum", "wrong codes"],
)
def test_what_is_no_recording_is_refused_by_name(load, content, message):
    with pytest.raises(InputError, match=f"run.csv: {message}"):
        load(content)


def test_what_is_no_file_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"Cannot read .*absent: [^[]*\. Check the path"):
        RecordingFile(tmp_path / "absent", Hints())
    with pytest.raises(InputError, match="a pipe or a device"):
        RecordingFile(Path(os.devnull), Hints())


def test_gzip_is_unpacked_and_leaves_nothing_behind(load, tmp_path, monkeypatch):
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))

    packed, plain = load(gzip.compress(TABLE)), load(TABLE)

    assert_array_equal(packed.recording.samples_uv, plain.recording.samples_uv)
    assert not list(scratch.iterdir())


@pytest.mark.parametrize(
    ("limit", "pack"), [("MAX_FILE_BYTES", bytes), ("MAX_UNPACKED_BYTES", gzip.compress)]
)
def test_a_file_may_be_as_large_as_the_limit_and_no_larger(load, monkeypatch, limit, pack):
    monkeypatch.setattr(limits, limit, len(TABLE))
    load(pack(TABLE))
    with pytest.raises(InputError, match="larger than the limit of 0 GiB"):
        load(pack(TABLE + b"\n"))


def test_gzip_that_goes_on_after_a_gibibyte_is_refused(load, monkeypatch):
    monkeypatch.setattr(gzip.GzipFile, "seek", lambda *_: None)  # as if that much had been passed
    with pytest.raises(InputError, match="Unpacked, it is larger than the limit of 1 GiB"):
        load(gzip.compress(TABLE))


def test_a_huge_file_is_refused_unread(tmp_path):
    (tmp_path / "huge").touch()
    os.truncate(tmp_path / "huge", 16 * 2**30 + 1)
    with pytest.raises(InputError, match="limit of 16 GiB"):
        RecordingFile(tmp_path / "huge", Hints())
