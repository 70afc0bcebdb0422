"""A table's rate, times, trials and remarks. test_text.py has its spellings and layouts."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mubeta import InputError
from mubeta._recordings.contents import Hints
from mubeta._recordings.formats import table
from mubeta._recordings.text import dialect
from tests.support.text_recordings import START_S, board_table, eeg_counts, gui_text

NOISE_UV = np.random.default_rng(0).normal(0, 20, 2400).round(2)


def finished(contents):
    return contents, np.hstack(list(contents.blocks))


def with_eeg(columns):
    n_rows = len(next(iter(columns.values())))
    return {"C3": np.resize(NOISE_UV, n_rows), "C4": -np.resize(NOISE_UV, n_rows)} | columns


def csv(**columns):
    columns = with_eeg(columns)
    rows = [columns, *zip(*(np.array(each).tolist() for each in columns.values()), strict=True)]
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


def from_columns(columns, **hints):
    columns = with_eeg(columns)
    return finished(table.read_array(np.array([*columns.values()]), [*columns], Hints(**hints)))


def lost_in(values):
    return np.flatnonzero(np.isnan(values[0])).tolist()


def trials_of(contents):
    return [(round(m.onset_s, 6), round(m.duration_s, 6), m.label) for m in contents.markers]


@pytest.fixture
def read(tmp_path):
    def read(text, **hints):
        (tmp_path / "run.csv").write_bytes(text.encode("cp1252"))
        return finished(table.read(tmp_path / "run.csv", Hints(**hints)))

    return read


@pytest.mark.parametrize(
    ("name", "start", "tick_s", "rate"),
    [
        ("time", 0, 1, 250),
        ("time", 0, 1e-3, 250),
        ("time", 0, 1e-3, 800),
        ("time (ms)", 0, 1e-3, 2000),
        ("time (s)", 0, 1, 2),
        ("time (sec)", 0, 1, 2),
        ("time (Hr)", 0, 1, 2),
        ("time", START_S, 1, 250),
        ("time", START_S * 1e3, 1e-3, 2000),
        ("time", START_S * 1e9, 1e-9, 250),
    ],
)
def test_an_exact_time_column_gives_the_rate_and_the_missing_rows(name, start, tick_s, rate):
    times = start + np.delete(np.arange(200), [7, 150, 151]) / rate / tick_s
    times[100] = -1e30

    contents, values = from_columns({name: times})

    assert (contents.sampling_rate, lost_in(values)) == (rate, [7, 150, 151])
    assert contents.assumptions == [f"The rate of {rate} Hz is that of its time column (--rate)."]
    assert (contents.faults, contents.guessed_columns, contents.may_be_cut) == ([], [], False)


@pytest.mark.parametrize(
    ("true_hz", "rate"), [(250.2499, 250), (249.76, 250), (250.2504, 250.25), (249.743, 249.74)]
)
def test_a_rate_within_a_thousandth_of_a_whole_number_is_that_number(true_hz, rate):
    assert from_columns({"time": np.arange(50) / true_hz})[0].sampling_rate == rate


@pytest.mark.parametrize(
    "columns",
    [
        {"time": np.arange(400) // 10 / 10},
        {"time": np.arange(400)},
        {"time (s)": np.arange(400) * 4},
        {"time": START_S + np.arange(400) // 100},
        {"time": START_S * 1e3 + np.arange(400) // 100 * 2000},
        {"time": np.zeros(400)},
        {"time": -np.arange(400) / 100},
    ],
    ids=["arrivals", "an index", "slow", "whole seconds", "coarse", "constant", "falling"],
)
def test_times_that_are_not_those_of_each_sample_give_no_rate_and_no_gaps(columns):
    with pytest.raises(InputError, match=r"Give --board cyton\|.*--rate"):
        from_columns(columns)
    contents, values = from_columns(columns, rate=100)
    assert (values.shape, contents.faults) == ((2, 400), [])


@pytest.mark.parametrize(
    ("true_hz", "is_told"), [(80, True), (81, False), (124, False), (126, True)]
)
def test_timestamps_that_belie_the_rate_by_a_quarter_are_told(true_hz, is_told):
    columns = {"time": np.delete(np.arange(100), 50) / (true_hz - 0.01)}

    faults = from_columns(columns, rate=100)[0].faults
    contents, values = from_columns(columns, true_rate=100)

    assert [f"suggest {true_hz} Hz" in fault for fault in faults] == [True] * is_told
    assert (contents.faults, values.shape) == ([], (2, 99))


@pytest.mark.parametrize(
    ("n_channels", "true_hz", "hints", "rate", "said"),
    [
        (8, 250, {"board": "ganglion"}, 250, "the cyton board's 250 Hz"),
        (16, 125, {}, 125, "the daisy board's 125 Hz"),
        (16, 250, {"board": "synthetic"}, 250, "the synthetic board's 250 Hz"),
        (8, 455, {}, 500, "500 Hz, as over WiFi"),
        (8, 1090, {}, 1000, "1000 Hz, as over WiFi"),
        (4, 1600, {}, 1600, "1600 Hz, as over WiFi"),
        (8, 445, {}, 250, "the cyton board's"),
        (8, 1110, {}, 250, "the cyton board's"),
    ],
)
def test_brainflows_columns_tell_the_board_and_its_times_a_wifi_rate(
    n_channels, true_hz, hints, rate, said
):
    rows = board_table(eeg_counts(n_channels, 50), rate=true_hz)

    contents = table.read_array(rows.T, [], Hints(**hints))

    assert (contents.sampling_rate, contents.units) == (rate, ("uV",) * n_channels)
    assert [said in each for each in contents.assumptions] == [True]


def test_a_named_board_gives_the_rate_of_a_plain_table_whatever_its_times():
    assert from_columns({"time": np.arange(50) / 500}, board="cyton")[0].sampling_rate == 250


@pytest.mark.parametrize(("hints", "rate"), [({"rate": 100}, 250), ({"true_rate": 100}, 100)])
def test_a_stated_rate_yields_only_to_a_true_one(read, hints, rate):
    samples_uv = eeg_counts(8, 20)
    text = gui_text(np.delete(board_table(samples_uv, {10: 7}), 5, axis=0))

    contents, values = read(text, **hints)

    samples_uv[:, 5] = np.nan
    assert_allclose(values, samples_uv)
    assert (contents.sampling_rate, trials_of(contents)) == (rate, [(10 / rate, 0, "7")])
    assert contents.assumptions == contents.faults == []


def test_units_come_from_names_and_unused_columns_are_listed(read):
    columns = {"Cz (mV)": NOISE_UV[:40], "": NOISE_UV[:40], "AccX": NOISE_UV[:40]}

    contents, _ = read(csv(**columns, hand=["l", "r"] * 20, label=[1] * 40), rate=100)

    assert (contents.channels, contents.units) == (("C3", "C4", "Cz"), ("", "", "mV"))
    assert contents.assumptions == ["Not taken as EEG: AccX, hand."]
    assert (contents.cue_candidates, contents.may_be_cut) == (["hand"], False)


@pytest.mark.parametrize(
    ("n_columns", "and_cues"), [(3, ""), (4, ", and 4 as cues (--cue-column)")]
)
def test_unnamed_columns_are_listed_by_their_numbers_from_1(n_columns, and_cues):
    values = np.array([np.arange(60), NOISE_UV[:60], NOISE_UV[60:120], np.repeat([1, 2], 30)])

    contents = table.read_array(values[:n_columns], [], Hints(rate=100))

    assert contents.guessed_columns == [2, 3]
    assert contents.assumptions[0].startswith(f"Columns 2, 3 are taken as EEG{and_cues};")


def test_long_rows_are_channels(read):
    samples_uv = NOISE_UV[:120].reshape(2, 60)

    contents, values = read("\n".join(" ".join(map(str, row)) for row in samples_uv), rate=100)

    assert_array_equal(values, samples_uv)
    assert "Each row is taken as a channel." in contents.assumptions


def test_stacked_trials_have_no_gaps_and_their_own_labels_replace_the_columns():
    columns = with_eeg({"counter": np.r_[:50, 60:110], "marker": np.full(100, 9)})
    values, labels = np.array([*columns.values()]), np.repeat(["a", "b"], 50)

    contents, whole = finished(
        table.read_array(values, [*columns], Hints(), 50, labels, whole=True)
    )

    assert (whole.shape, trials_of(contents)) == ((2, 100), [(0, 1, "a"), (1, 1, "b")])
    assert lost_in(from_columns(columns, rate=50)[1]) == [*range(50, 60)]


@pytest.mark.parametrize(
    ("first_s", "length", "lead_s"), [(-0.5, 20, 0.5), (0, 20, 0), (0.09, 20, 0), (-0.1, 7, 0.1)]
)
def test_a_time_that_starts_again_opens_a_trial_whose_cue_is_at_time_0(first_s, length, lead_s):
    times_s = np.tile(first_s + np.arange(length) / 10, 3)

    contents, _ = from_columns({"time": times_s, "label": np.repeat([1, 1, 2], length)}, rate=10)

    assert contents.cuts == [length, 2 * length]
    expected = [(n * length / 10 + lead_s, length / 10 - lead_s) for n in range(3)]
    assert_allclose([marker[:2] for marker in contents.markers], expected)


@pytest.mark.parametrize(("first_s", "length"), [(0.1, 20), (5, 20), (-0.125, 5)])
def test_a_time_that_steps_back_by_little_or_not_to_its_start_opens_no_trial(first_s, length):
    times_s = np.tile(first_s + np.arange(length) / 8, 3)

    contents, _ = from_columns({"time": times_s, "label": np.ones(3 * length)}, rate=8)

    assert (contents.cuts, trials_of(contents)) == ([], [(0, 3 * length / 8, "1")])


def test_an_epoch_that_ends_by_its_time_0_has_no_cue():
    times_s = np.r_[-8:4, -8:0, -8:-1, -8:16] / 8
    labels = np.repeat([1, 2, 3, 4], [12, 8, 7, 24])

    contents, _ = from_columns({"time": times_s, "label": labels}, rate=8)

    assert trials_of(contents) == [(1, 0.5, "1"), (4.375, 2, "4")]


def test_a_time_of_day_shows_gaps_and_midnight_opens_no_trial(read):
    seconds = np.delete(np.arange(-15, 85), 30) / 10 % 86_400
    clock = [f"{s // 3600:02.0f}:{s // 60 % 60:02.0f}:{s % 60:04.1f}" for s in seconds]

    contents, values = read(csv(time=clock, label=["a"] * 99))

    assert (contents.sampling_rate, lost_in(values)) == (10, [30])
    assert (contents.cuts, trials_of(contents)) == ([], [(0, 10, "a")])


def test_a_damaged_row_is_a_lost_sample_that_does_not_end_its_trial(read):
    labels = np.repeat(["a", "a", "b", "b"], 10)
    clock = [f"00:00:{row / 10:04.1f}" for row in range(40)]
    lines = csv(trial=np.arange(40) // 10, time=clock, label=labels).splitlines()
    for row in (5, 21):
        lines[1 + row] = "#DIV/0!" + lines[1 + row][lines[1 + row].index(",") :]

    contents, values = read("\n".join(lines), rate=10)

    assert trials_of(contents) == [(0, 1, "a"), (1, 1, "a"), (2, 1, "b"), (3, 1, "b")]
    assert (lost_in(values), contents.cuts, contents.may_be_cut) == ([5, 21], [10, 20, 30], True)
    assert ["damaged: 2, first line 7" in fault for fault in contents.faults] == [True]


@pytest.mark.parametrize("n_rows", [3, 10], ids=["line by line", "as a batch"])
def test_labels_that_are_not_utf_8_are_read_as_windows_1252(read, n_rows):
    contents, _ = read(csv(label=np.repeat(["a", "é", "œ", "z"], n_rows)), rate=n_rows)

    assert [marker.label for marker in contents.markers] == ["a", "é", "œ", "z"]
    assert contents.assumptions == ["It is not UTF-8 and is read as Windows-1252."]


def test_a_blank_is_a_lost_sample_that_keeps_its_own_label(read):
    lines = csv(label=["a"] * 10 + [""] * 10 + ["b"] * 10).splitlines()
    lines[11], lines[21] = "nan,5,", "nan,nan,b"

    contents, values = read("\n".join(lines), rate=10)

    assert (lost_in(values), trials_of(contents)) == (
        [10, 20],
        [(0, 1, "a"), (1, 1, ""), (2, 1, "b")],
    )


@pytest.mark.parametrize("column", ["trial", "time"])
@pytest.mark.parametrize("length", [500, 1999])
def test_a_trial_may_begin_anywhere_in_a_batch_of_lines(read, monkeypatch, column, length):
    monkeypatch.setattr(dialect, "_READ_CHARACTERS", 5000)
    trials, rows = np.divmod(np.arange(2400), length)
    columns = {
        column: 9 - trials if column == "trial" else rows / 250,
        "counter": np.arange(2400) % 256,
    }

    contents, values = read(csv(**columns, label=["a"] * 2400), rate=250)

    assert_allclose(values, [NOISE_UV, -NOISE_UV])
    assert contents.cuts == [*range(length, 2400, length)]


@pytest.mark.parametrize("is_beside", [False, True])
def test_a_long_array_is_read_in_parts_that_join_up(is_beside):
    index = np.delete(np.arange(70_000), [10, 66_000])
    columns = with_eeg({"counter": index % 256, "marker": 7.0 * (index == 69_000)})
    labels = 8.0 * (index == 69_000) if is_beside else None

    contents, values = finished(
        table.read_array(np.array([*columns.values()]), [*columns], Hints(), 250, labels)
    )

    assert_array_equal(values[0, index], columns["C3"])
    assert (lost_in(values), trials_of(contents)) == ([10, 66_000], [(276, 0, "78"[is_beside])])
