import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mubeta import InputError
from mubeta._recordings.contents import Hints, Marker
from mubeta._recordings.formats import xdf
from tests.support.xdf import labelled, xdf_bytes

NOISE_UV = np.random.default_rng(0).normal(0, 20, (200, 3))
TIMES_S = 500 + np.arange(200) / 100


def signal(kind="EEG", rate=100, times_s=TIMES_S, n_channels=2, description=""):
    return kind, rate, description, times_s, np.resize(NOISE_UV, (len(times_s), n_channels))


def codes(values, kind="Stimulations", rate=0, step_s=0.5):
    rows = np.array(values, float).reshape(len(values), -1)
    return kind, rate, "", 500.5 + step_s * np.arange(len(values)), rows


def described(*channels):
    """Take (label, type, unit) for each."""
    form = "<channel><label> {} </label><type>{}</type><unit>{}</unit></channel>"
    return f"<channels>{''.join(form.format(*channel) for channel in channels)}</channels>"


def onsets(contents):
    return [(round(marker.onset_s, 6), marker.label) for marker in contents.markers]


@pytest.fixture
def read(tmp_path):
    def read(*streams, names=(), edit=bytes, **hints):
        (tmp_path / "run.xdf").write_bytes(edit(xdf_bytes(*streams, names=names)))
        return xdf.read(tmp_path / "run.xdf", Hints(**hints))

    return read


def test_markers_stay_with_their_samples_across_a_gap(read):
    kept = np.r_[:50, 80:200]
    markers = "Markers", 0, "", TIMES_S[[25, 150]], [["0"], ["left"]]
    eeg = "EEG", 100, labelled("C3", "C4", "AccX"), TIMES_S[kept], NOISE_UV[kept]

    contents = read(markers, eeg)

    expected_uv = NOISE_UV.T[:2].copy()
    expected_uv[:, 50:80] = np.nan
    assert_array_equal(np.hstack(list(contents.blocks)), expected_uv)
    assert contents.markers == [Marker(0.25, 0, "0"), Marker(1.5, 0, "left")]
    assert_allclose(contents.clock, [(TIMES_S[kept], kept)])
    assert (contents.channels, contents.assumptions, contents.faults) == (("C3", "C4"), [], [])
    assert np.hstack(list(read(eeg, true_rate=100).blocks)).shape == (2, 170)


@pytest.mark.parametrize(
    ("stated", "hints", "rate"),
    [
        (100, {"rate": 50, "board": "daisy"}, 100),
        (100, {"true_rate": 50}, 50),
        (0, {"rate": 50, "board": "daisy"}, 50),
        (0, {"board": "daisy"}, 125),
    ],
)
def test_a_stated_rate_yields_only_to_a_true_one(read, stated, hints, rate):
    contents = read(signal(rate=stated), **hints)
    assert (contents.sampling_rate, bool(contents.faults)) == (rate, stated == 0)


@pytest.mark.parametrize(
    ("true_hz", "is_told"), [(95, True), (97, False), (103, False), (105, True)]
)
def test_timestamps_that_belie_the_rate_by_over_four_percent_are_told(read, true_hz, is_told):
    faults = read(signal(times_s=np.arange(50) / true_hz)).faults
    assert [f"--true-rate {true_hz}." in fault for fault in faults] == [True] * is_told


def test_timestamps_that_step_back_are_told_and_too_few_tell_nothing(read):
    [fault] = read(signal(times_s=TIMES_S - 5 * (TIMES_S >= 501))).faults
    assert "step back by 5.0 s at 1.0 s" in fault
    assert read(signal(times_s=TIMES_S[:1])).faults == []


def test_channels_are_eeg_unless_their_type_or_name_says_otherwise(read):
    description = described(
        ("C3", "EEG", "mV"),
        ("C4", "misc", ""),
        ("Odd", "ExG", "uV"),
        ("EOG", "EEG", ""),
        ("Cz", "Data", ""),
    )

    contents = read(signal("Data", n_channels=5, description=description))

    assert (contents.channels, contents.units) == (("C3", "Odd", "Cz"), ("mV", "uV", ""))


@pytest.mark.parametrize(
    "description",
    [
        "",
        "<a>b</a>",
        "<channels/>",
        labelled("C3"),
        labelled("C3", "Cz", "C4"),
        labelled("", "<a/>"),
    ],
)
def test_a_description_that_does_not_fit_names_no_channel(read, description):
    assert read(signal(description=description)).channels == ("", "")


def test_cues_come_from_marker_channels_and_streams_or_from_those_that_are_named(read):
    values = np.c_[NOISE_UV[:, 0], np.zeros((200, 3))]
    values[[10, 20, 30], [1, 2, 3]] = 2, 3, 4
    description = described(("C3", "", ""), ("Trigger", "", ""), ("p", "Stim", ""), ("q", "", ""))
    streams = codes([5]), ("EEG", 100, description, TIMES_S, values), codes([6]), codes([7])

    assert onsets(read(*streams)) == [
        (0.5, "5.0"),
        (0.5, "6.0"),
        (0.5, "7.0"),
        (0.1, "2"),
        (0.2, "3"),
    ]
    assert read(*streams).channels == ("C3", "q")
    named = read(*streams, cue_columns=["q", "s1", "s4"])
    assert onsets(named) == [(0.5, "5.0"), (0.5, "7.0"), (0.3, "4")]
    assert named.channels == ("C3",)
    streams = signal(n_channels=1), codes([5]), codes([[6, 9]]), codes([7])
    assert onsets(read(*streams, cue_columns=["s3"])) == [(0.5, "6.0")]


@pytest.mark.parametrize(
    ("stream", "n_markers"),
    [
        (codes([1, 1, 2], "Markers", rate=100), 3),
        (codes([1, 1, 2], "EEG"), 3),
        (codes([[0.5, 9], [0.5, 9]], "Markers"), 2),
        (("Notes", 100, "", TIMES_S[:3], [["a"]] * 3), 3),
        (codes(range(64)), 64),
        (codes(range(65)), 0),
        (codes([1, 2.5]), 0),
        (codes([[1, 2], [1, 2]]), 0),
        (codes([1, 2], "Battery"), 0),
        # One that has over a third of the samples that its rate would give is a signal.
        (codes([1, 2], rate=6), 2),
        (codes([1, 2], rate=5.9), 0),
        (codes([1, 2], rate=1), 0),
        (codes([1, 2], rate=2.9, step_s=9), 0),
        (codes([1, 2], rate=3, step_s=9), 2),
    ],
)
def test_markers_are_any_stream_of_text_or_of_a_few_sparse_whole_numbers(read, stream, n_markers):
    assert len(read(signal(), stream).markers) == n_markers


def test_a_stream_with_a_marker_on_every_sample_gives_only_its_pulses(read):
    first, second = np.zeros((2, 200, 2))
    first[50], second[70] = (2, 9), (3, 9)
    streams = [("Markers", 100, "", TIMES_S, pulses) for pulses in (first, second)]

    assert onsets(read(signal(), *streams)) == [(0.5, "2"), (0.7, "3")]


@pytest.mark.parametrize(
    ("other", "is_rival"),
    [
        (signal("ExG", n_channels=1), True),
        (signal(times_s=TIMES_S[::20], n_channels=60), True),
        (signal(times_s=TIMES_S[:9], n_channels=125), True),
        (signal("Data", n_channels=3), False),
    ],
    ids=["smaller", "sparse", "a spectrum", "of another type"],
)
def test_the_eeg_is_the_largest_stream_of_its_type_that_fits_its_rate(read, other, is_rival):
    contents = read(other, signal())

    told = "The stream 's2' is read as its EEG, not 's1' (--stream)."
    assert (len(contents.channels), contents.assumptions) == (2, [told] * is_rival)


def test_a_stream_that_is_named_as_a_spectrum_is_passed_over(read):
    streams = signal(times_s=TIMES_S[:9], n_channels=126), signal(times_s=TIMES_S[:9])
    assert len(read(*streams).channels) == 126
    assert len(read(*streams, names=["obci_FFT"]).channels) == 2


def test_with_none_of_type_eeg_it_is_the_only_sampled_stream_or_the_one_that_is_named(read):
    others = signal("Data", 49), signal("Accelerometer"), signal("Audio"), codes([1, 2], "Data", 99)
    streams = *others, signal("Data", 50, n_channels=3)

    assert read(*streams).assumptions == ["The stream 's5' is read as its EEG (--stream)."]
    named = read(*streams, stream="s3")
    assert (len(named.channels), named.assumptions) == (2, [])


@pytest.mark.parametrize(
    ("streams", "hints", "message"),
    [
        ([signal("signal"), signal("Data")], {}, r"s1, s2 could be the EEG.*--stream s1\."),
        ([signal(), signal()], {"stream": "x"}, "1 s1, 2 s2"),
        ([signal("Audio")], {}, r"its streams: s1 \(Audio\)\)"),
        ([("EEG", 100, "", [1], [["a"]])], {"stream": "s1"}, "no samples in a stream of type EEG"),
        ([], {}, "its streams: none"),
        ([signal(rate=0)], {}, "states no rate"),
        ([signal(description=labelled("EOG", "ECG"))], {}, "It has 0 channels"),
    ],
)
def test_a_file_that_leaves_its_eeg_in_doubt_is_refused(read, streams, hints, message):
    with pytest.raises(InputError, match=message):
        read(*streams, **hints)


def test_a_cut_file_gives_what_is_whole_and_no_traceback(read, caplog):
    contents = read(signal(), codes(range(9)), edit=lambda content: content[:-20])

    assert_array_equal(np.hstack(list(contents.blocks)), signal()[-1].T)
    assert (contents.markers, caplog.text) == ([], "")
    assert contents.faults == ["It is cut off or damaged, and the readable part is used."]
    with pytest.raises(InputError, match="It is damaged XDF"):
        read(signal(), edit=lambda content: content.replace(b"</info>", b"<<info>"))


def test_a_missing_extra_is_named(read, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyxdf", None)
    with pytest.raises(InputError, match=r"\[formats\]"):
        read(signal())
