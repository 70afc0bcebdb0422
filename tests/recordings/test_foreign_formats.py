"""The formats that the extra [formats] brings, each written here from its specification."""

import struct
import sys

import mne
import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_allclose

from mubeta import Cue, InputError
from mubeta._recordings.reading import read_recording
from mubeta._simulator import simulate_run
from tests.support.cli import succeed
from tests.support.xdf import xdf_bytes

NOISE_UV = np.random.default_rng(0).normal(0, 20, (3, 2500))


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
    renamed = read_recording(path, events={"769": "hand", "276": "rest"})
    assert [cue.label for cue in renamed.cues] == ["rest", "hand"]


def test_a_gdf_trains_with_its_standard_codes(tmp_path):
    run = simulate_run(trials=10)
    samples_uv = run.samples_uv - np.median(run.samples_uv, axis=1, keepdims=True)
    events = [(round(c.onset_s * 250), 769 + (c.label == "right")) for c in run.cues]
    events += [(sample - 250, 768) for sample, _ in events]
    (tmp_path / "B.gdf").write_bytes(gdf_bytes(samples_uv, run.channels, events))

    succeed("train", tmp_path / "B.gdf", "-o", tmp_path / "m.onnx", "--method", "csp")

    assert succeed("info", tmp_path / "m.onnx", "--json").objects[0]["classes"] == ["left", "right"]


def test_a_file_with_the_wrong_ending_is_read_where_links_are_not_allowed(tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError("A required privilege is not held by the client")

    raw = mne.io.RawArray(NOISE_UV * 1e-6, mne.create_info(3, 250, "eeg"), verbose="error")
    raw.save(tmp_path / "run_raw.fif", verbose="error")
    path = (tmp_path / "run_raw.fif").rename(tmp_path / "run.dat")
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


def test_xdf_markers_stay_with_their_samples_across_a_gap(tmp_path):
    kept = np.r_[0:1000, 1300:2500]
    times_s = 5000 + np.arange(2500) / 250
    names = "".join(f"<channel><label>{name}</label></channel>" for name in ("C3", "C4", "AccX"))
    (tmp_path / "a.xdf").write_bytes(
        xdf_bytes(
            ("Markers", 0, "", times_s[[250, 2000]], [["0"], ["1.000000000000000"]]),
            ("EEG", 250, f"<channels>{names}</channels>", times_s[kept], NOISE_UV.T[kept]),
        )
    )
    recording = read_recording(tmp_path / "a.xdf")

    expected_uv = NOISE_UV[:2].copy()
    expected_uv[:, 1000:1300] = np.nan
    assert_allclose(recording.samples_uv, expected_uv)
    assert (recording.channels, recording.cues) == (("C3", "C4"), (Cue(1, 4, "0"), Cue(8, 4, "1")))


@pytest.mark.parametrize("content", [b"XDF:", b"XDF:\x09garbage", b"GDF 1.25", b"MATLAB 5.0 MAT"])
def test_a_damaged_file_is_refused_without_a_traceback(tmp_path, content, caplog):
    (tmp_path / "a").write_bytes(content)
    with pytest.raises(InputError):
        read_recording(tmp_path / "a")
    assert "Traceback" not in caplog.text


@pytest.mark.parametrize(("module", "content"), [("pyxdf", b"XDF:"), ("mne", b"GDF 2.20")])
def test_a_missing_extra_is_named(tmp_path, monkeypatch, module, content):
    monkeypatch.setitem(sys.modules, module, None)
    (tmp_path / "a").write_bytes(content)
    with pytest.raises(InputError, match=r"\[formats\]"):
        read_recording(tmp_path / "a")


def test_an_xdf_stream_with_a_marker_on_every_sample_gives_only_its_pulses(tmp_path):
    times_s, pulses = np.arange(2500) / 250, np.zeros((2500, 1))
    pulses[500] = 2
    streams = ("EEG", 250, "", times_s, NOISE_UV.T), ("Markers", 250, "", times_s, pulses)
    (tmp_path / "a.xdf").write_bytes(xdf_bytes(*streams))
    assert read_recording(tmp_path / "a.xdf").cues == (Cue(2, 4, "2"),)
