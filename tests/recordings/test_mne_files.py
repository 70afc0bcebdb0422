"""GDF, BrainVision and EEGLAB are written here from their specifications, and FIF by MNE."""

import struct
import sys

import mne
import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_allclose, assert_array_equal

from mubeta import Cue, InputError, read_recording
from mubeta._recordings import limits
from mubeta._recordings.contents import Hints, Marker
from mubeta._recordings.formats import mne_files

NOISE_UV = np.random.default_rng(0).normal(0, 20, (3, 2500))


def raw_of(values=NOISE_UV * 1e-6, channels=None, rate=250, marks=()):
    """Take channels as {name: type}, and marks as (onset_s, duration_s, label)."""
    channels = channels or dict.fromkeys(["C3", "Cz", "C4"][: len(values)], "eeg")
    info = mne.create_info([*channels], rate, [*channels.values()])
    raw = mne.io.RawArray(np.array(values, float), info, verbose="error")
    for mark in marks:
        raw.annotations.append(*mark)
    return raw


def epochs_of(tmin_s):
    """Return three epochs of 2 s at 50 Hz, of which C3 and C4 are the start of the noise."""
    values = np.stack(np.hsplit(NOISE_UV[:, :300] * 1e-6, 3))
    info = mne.create_info(["C3", "C4", "heart"], 50, ["eeg", "eeg", "ecg"])
    events = np.array([[500, 0, 7], [900, 0, 3], [1300, 0, 7]])
    return mne.EpochsArray(values, info, events, tmin_s, {"left": 7, "right": 3}, verbose="error")


def read(signal, name="FIF", **hints):
    contents = mne_files.contents_of(signal, name, Hints(**hints))
    return contents, np.hstack(list(contents.blocks))


def pulses(*codes):
    row = np.zeros(2500)
    row[500 : 500 * (len(codes) + 1) : 500] = codes
    return row


def gdf_bytes(samples_uv, labels, events):
    """Lay out GDF 1 at 250 Hz. NaN is stored as the lowest count; an event is (sample, code)."""
    n = len(labels)
    counts = np.nan_to_num(np.rint(samples_uv * 10), nan=-32767).astype("<i2")
    header = b"GDF 1.25" + b" " * 160 + b"2008010112000000" + struct.pack("<q", 256 * (n + 1))
    header += bytes(44) + struct.pack("<qIII", counts.shape[1], 1, 250, n)
    header += b"".join(label.encode().ljust(16) for label in labels) + b" " * 80 * n
    header += b"uV      " * n + np.repeat([-3276.7, 3276.7], n).tobytes()
    header += np.repeat([-32767, 32767], n).astype("<i8").tobytes() + b" " * 80 * n
    header += np.repeat([1, 3], n).astype("<i4").tobytes() + bytes(32 * n)
    samples, codes = np.array(events).T
    table = b"\x03\xfa\0\0" + struct.pack("<I", len(events)) + (samples + 1).astype("<u4").tobytes()
    table += codes.astype("<u2").tobytes() + bytes(2 * len(events))
    return header + counts.T.tobytes() + table + struct.pack("<I", 313) * len(events)


@pytest.mark.parametrize(
    ("channels", "rows", "unit"),
    [
        ({"C3": "ecg", "Odd": "eeg", "C4": "misc"}, [1], "V"),
        ({"C3": "eeg", "EOG": "eeg", "C4": "eeg"}, [0, 2], "V"),
        ({"C3": "misc", "Odd": "temperature", "C4": "misc"}, [0, 2], ""),
    ],
)
def test_eeg_is_what_has_that_type_or_else_none_and_no_other_name(channels, rows, unit):
    contents, values = read(raw_of(NOISE_UV, channels, rate=1000 / 3))

    assert_array_equal(values, NOISE_UV[rows])
    assert contents.channels == tuple([*channels][row] for row in rows)
    assert (contents.units, contents.sampling_rate) == ((unit,) * len(rows), 333.3333)
    others = ", ".join(name for name in channels if name not in contents.channels)
    assert (contents.assumptions, contents.markers) == ([f"Not taken as EEG: {others}."], [])


def test_a_file_without_eeg_is_refused():
    with pytest.raises(InputError, match="None of its signals is EEG: heart"):
        read(raw_of(NOISE_UV[:1], {"heart": "ecg"}))


@pytest.mark.parametrize("name", ["FIF", "MNE"])
def test_an_annotation_of_one_sample_has_no_duration_and_a_boundary_is_a_cut(name):
    marks = [(1, 0.004, "769"), (2, 0.008, "b"), (3, 0, "boundary"), (4.003, 0, "EDGE boundary")]
    values = NOISE_UV.copy()
    values[:, 9] = -1000

    contents, samples = read(raw_of(values, marks=marks), name)

    assert contents.markers[:3] == [
        (1, 0, "769", False, ""),
        (2, 0.008, "b", False, ""),
        (3, 0, "boundary", True, ""),
    ]
    assert (contents.cuts, contents.assumptions) == ([750, 1001], [])
    assert_array_equal(samples, values)


def test_skipped_samples_are_lost_even_where_a_channel_gives_the_cues():
    marks = [(-1, 1.012, "BAD_ACQ_SKIP"), (2, 0.1, "BAD_ACQ_SKIP"), (3, 1, "A"), (5, 1, "left")]
    channels = {"C3": "eeg", "button": "eeg", "other": "stim"}
    raw = raw_of([NOISE_UV[0], pulses(0, 1), pulses(9)], channels, marks=marks)

    for hints, labels in (({}, ["A", "left", "9"]), ({"cue_columns": ["button"]}, ["1"])):
        contents, values = read(raw, **hints)

        assert_array_equal(np.flatnonzero(np.isnan(values[0])), np.r_[:3, 500:525])
        assert [marker.label for marker in contents.markers[2:]] == labels
        assert (contents.n_blank_rows, len(values)) == (28, 1 if hints else 2)


@pytest.mark.parametrize(
    ("kind", "values", "codes"),
    [
        ("eeg", (1e-6, 499_999e-6), ("1", "499999")),
        ("misc", (0.25, 0.5), ("0.25", "0.5")),
        ("stim", (1, 2), ("1", "2")),
    ],
)
def test_a_marker_channel_gives_its_codes_even_if_they_were_scaled_as_eeg(kind, values, codes):
    contents, _ = read(raw_of([NOISE_UV[0], pulses(*values)], {"C3": "eeg", "Marker": kind}))

    assert contents.markers == [Marker(2, 0, codes[0]), Marker(4, 0, codes[1])]


@pytest.mark.parametrize(
    ("n_channels", "n_lowest", "n_lost"), [(2, 49, 49), (2, 50, 0), (2, 60, 0), (1, 10, 0)]
)
def test_in_gdf_the_lowest_value_is_a_loss_if_several_channels_share_it_and_it_is_rare(
    n_channels, n_lowest, n_lost
):
    values = NOISE_UV[:n_channels, :100].copy()
    values[:, :n_lowest] = values[0, 99] = -1000

    _, samples = read(raw_of(values), "GDF")

    assert_array_equal(np.flatnonzero(np.isnan(samples[0])), range(n_lost))


@pytest.mark.parametrize(
    ("tmin_s", "lead_s"), [(-0.5, 0.5), (-1.5, 1.5), (0.5, 0), (-1.98, 0), (-2.5, 0)]
)
def test_epochs_are_put_end_to_end_with_each_cue_from_its_time_0(tmin_s, lead_s):
    contents, values = read(epochs_of(tmin_s))

    assert_allclose(values, NOISE_UV[:2, :300] * 1e-6)
    assert contents.cuts == [100, 200]
    assert contents.markers == [
        Marker(start_s + lead_s, 2 - lead_s, label, alias=code)
        for start_s, label, code in ((0, "left", "7"), (2, "right", "3"), (4, "left", "7"))
    ]


def test_a_long_signal_comes_in_blocks_that_join_up():
    values = np.arange(300_000.0).reshape(3, -1)
    first, second = mne_files.contents_of(raw_of(values), "FIF", Hints()).blocks
    assert_array_equal(np.hstack([first, second]), values)


def test_a_missing_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "mne", None)
    (tmp_path / "a").write_bytes(b"GDF 2.20")
    with pytest.raises(InputError, match=r"Reading GDF.*\[formats\]"):
        read_recording(tmp_path / "a")


@pytest.mark.parametrize(
    ("name", "content"),
    [("GDF", b"GDF 1.25"), ("FIF", b"\0\0\0\x64\0\0\0\x1f"), ("EEGLAB", b"MATLAB 5.0 MAT")],
)
def test_a_damaged_file_is_refused_with_mnes_first_complaint(tmp_path, monkeypatch, name, content):
    def complain(*_, **__):
        raise ValueError("x" * 1000)

    monkeypatch.setattr(mne.io, "read_raw", complain)
    (tmp_path / "a").write_bytes(content)
    with pytest.raises(InputError, match=f"^MNE cannot read it as {name}: x{{300}}. Keep"):
        mne_files.read(tmp_path / "a", Hints())


@pytest.mark.parametrize("is_cut", [False, True])
def test_the_header_tells_what_is_too_large_to_load(tmp_path, monkeypatch, is_cut):
    path = tmp_path / ("run-epo.fif" if is_cut else "run_raw.fif")
    (epochs_of(0) if is_cut else raw_of(NOISE_UV[:, :300] * 1e-6)).save(path, verbose="error")

    monkeypatch.setattr(limits, "MAX_LOADED_VALUES", 900)
    assert_allclose(read_recording(path).samples_uv[:2], NOISE_UV[:2, :300], atol=1e-4)
    monkeypatch.setattr(limits, "MAX_LOADED_VALUES", 899)
    with pytest.raises(InputError, match=r"^It has more than the limit"):
        mne_files.read(path, Hints())


def test_a_gdf_of_bci_competition_iv_gives_classes_gaps_and_no_eog(tmp_path):
    samples_uv = NOISE_UV.copy()
    samples_uv[:, 100:200] = np.nan
    events = [(0, 276), (200, 32766), (250, 768), (250, 1023), (500, 769), (1700, 770)]
    events += [(2000, 771), (2100, 783), (2400, 772)]
    path = tmp_path / "A01T"
    path.write_bytes(gdf_bytes(samples_uv, ["EEG-C3", "EEG:C4", "EOG-left"], events))

    recording = read_recording(path)

    assert recording.channels == ("C3", "C4")
    assert_allclose(recording.samples_uv, samples_uv[:2], atol=0.051)
    assert recording.cues[0] == Cue(2.0, 4.0, "left")
    assert [cue.label for cue in recording.cues] == ["left", "right", "feet", "tongue"]
    assert "769 to 772" in mne_files.read(path, Hints()).assumptions[-1]
    renamed = read_recording(path, events={"769": "hand", "276": "rest"})
    assert [cue.label for cue in renamed.cues] == ["rest", "hand"]


def test_a_file_with_the_wrong_ending_is_read_where_links_are_not_allowed(tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError("A required privilege is not held by the client")

    raw_of().save(tmp_path / "run_raw.fif", verbose="error")
    path = (tmp_path / "run_raw.fif").rename(tmp_path / "run.txt")
    monkeypatch.setattr(type(path), "symlink_to", refuse)

    assert_allclose(read_recording(path).samples_uv, NOISE_UV, atol=1e-4)


def test_fif_cues_count_from_the_first_sample_that_is_kept(tmp_path):
    info = mne.create_info(["C3", "C4", "heart"], 250, ["eeg", "eeg", "ecg"])
    raw = mne.io.RawArray(NOISE_UV * 1e-6, info, verbose="error")
    raw.set_annotations(mne.Annotations([3, 6], [2, 1], ["left", "BAD_ACQ_SKIP"]))
    raw.crop(tmin=1).save(tmp_path / "run_raw.fif", verbose="error")

    recording = read_recording(tmp_path / "run_raw.fif")

    expected_uv = NOISE_UV[:2, 250:].copy()
    expected_uv[:, 1250:1500] = np.nan
    assert_allclose(recording.samples_uv, expected_uv, atol=1e-4)
    assert recording.cues == (Cue(2.0, 2.0, "left"),)


def test_brainvision_is_read_from_its_header(tmp_path):
    (tmp_path / "a.eeg").write_bytes(NOISE_UV[:2].T.astype("<f4").tobytes())
    (tmp_path / "a.vmrk").write_text(
        "Brain Vision Data Exchange Marker File, Version 1.0\n[Common Infos]\nDataFile=a.eeg\n"
        "[Marker Infos]\nMk1=New Segment,,1,1,0\nMk2=Stimulus,S  1,501,1,0\n"
    )
    (tmp_path / "a.vhdr").write_text(
        "Brain Vision Data Exchange Header File Version 1.0\n[Common Infos]\nDataFile=a.eeg\n"
        "MarkerFile=a.vmrk\nDataFormat=BINARY\nDataOrientation=MULTIPLEXED\nNumberOfChannels=2\n"
        "SamplingInterval=4000\n[Binary Infos]\nBinaryFormat=IEEE_FLOAT_32\n"
        "[Channel Infos]\nCh1=C3,,1,uV\nCh2=C4,,1,uV\n"
    )
    recording = read_recording(tmp_path / "a.vhdr")
    assert_allclose(recording.samples_uv, NOISE_UV[:2], atol=1e-4)
    assert recording.cues == (Cue(2.0, 4.0, "Stimulus/S  1"),)

    (tmp_path / "a.eeg").unlink()
    with pytest.raises(InputError, match="files of a recording together"):
        read_recording(tmp_path / "a.vhdr")


def test_eeglab_is_read(tmp_path):
    places = np.array([("C3",), ("Cz",), ("C4",)], [("labels", object)])
    events = np.array(
        [("left", 501.0, 750.0)] * 2, [(n, object) for n in ("type", "latency", "duration")]
    )
    fields = {"nbchan": 3, "pnts": 2500, "trials": 1, "srate": 250.0, "xmin": 0, "data": NOISE_UV}
    scipy.io.savemat(tmp_path / "a.set", {**fields, "chanlocs": places, "event": events})

    recording = read_recording(tmp_path / "a.set")

    assert_allclose(recording.samples_uv, NOISE_UV, atol=1e-4)
    assert recording.cues == (Cue(2.0, 3.0, "left"),)


def test_eeglab_may_hold_epochs(tmp_path):
    places = np.array([("C3",), ("Cz",), ("C4",)], [("labels", object)])
    names = [(name, object) for name in ("type", "latency", "epoch")]
    events = np.array([("left", 1.0, 1), ("right", 251.0, 2)], names)
    epochs = np.array([(1, "left"), (2, "right")], [("event", object), ("eventtype", object)])
    trials_uv = np.stack(np.hsplit(NOISE_UV[:, :500], 2), axis=2)
    fields = {"nbchan": 3, "pnts": 250, "trials": 2, "srate": 250.0, "xmin": 0, "xmax": 0.996}
    fields |= {"data": trials_uv, "chanlocs": places, "event": events, "epoch": epochs}
    scipy.io.savemat(tmp_path / "a.set", fields)

    recording = read_recording(tmp_path / "a.set")

    assert_allclose(recording.samples_uv, NOISE_UV[:, :500], atol=1e-4)
    assert recording.cues == (Cue(0, 1, "left"), Cue(1, 1, "right"))
