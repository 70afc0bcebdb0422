import os
import subprocess
import sys

import edfio
import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mubeta import Cue, InputError, Recording
from mubeta._base.headsets import HEADSETS, UV_PER_COUNT
from mubeta._recordings.bdf_writer import BdfWriter, write_bdf
from mubeta._recordings.reading import read_recording
from tests.support.needs import posix
from tests.support.text_recordings import eeg_counts

CHANNELS = ("C3", "Cz", "C4")
CUES = (Cue(0.5, 1.25, "left"), Cue(2.004, 1.0, "right"))
UV_PER_GANGLION_COUNT = 1.2e6 / (2**23 - 1) / 1.5 / 51
# Writes three and a half seconds, then either dies at once or runs into a limit on file size.
RECORDER = """
import os, sys
import numpy as np
from mubeta import Cue
from mubeta._recordings.bdf_writer import BdfWriter
with BdfWriter(sys.argv[1], ("C3", "C4"), 250.0, 187500.0) as writer:
    writer.annotate(Cue(1.0, 1.5, "left"))
    for start in range(0, 875, 25):
        writer.write(np.arange(start, start + 25.0) * [[1], [-1]])
    if sys.argv[2] == "kill":
        os._exit(9)
    import resource
    resource.setrlimit(resource.RLIMIT_FSIZE, (os.path.getsize(sys.argv[1]) + 100,) * 2)
    writer.write(np.zeros((2, 1000)))
"""


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.bdf"


def saved(path, samples_uv, cues=(), rate=250.0):
    write_bdf(path, Recording(samples_uv, rate, CHANNELS, cues))
    return read_recording(path)


@pytest.mark.parametrize(
    ("board", "step_uv"), [("cyton", UV_PER_COUNT), ("ganglion", UV_PER_GANGLION_COUNT)]
)
def test_every_count_of_a_board_survives_even_at_the_rails(path, board, step_uv):
    counts = np.random.default_rng(0).integers(-(2**23), 2**23, (3, 700))
    counts[0, :2] = -(2**23), 2**23 - 1
    with BdfWriter(path, CHANNELS, 200.0, HEADSETS[board].rail_uv) as writer:
        writer.write(counts * step_uv)
    live_uv = read_recording(path).samples_uv

    for samples_uv in (live_uv, saved(path, counts * step_uv).samples_uv):
        assert_allclose(samples_uv, counts * step_uv, rtol=1e-15)
        assert_array_equal(
            np.rint(samples_uv / UV_PER_COUNT), np.rint(counts * step_uv / UV_PER_COUNT)
        )


def test_edfio_and_mne_read_the_same_values_and_cues(path):
    samples_uv = eeg_counts(3, 1000)
    saved(path, samples_uv, CUES)

    file, raw = edfio.read_bdf(path), mne.io.read_raw_bdf(path, verbose="error")
    assert_allclose([signal.data for signal in file.signals], samples_uv, atol=1e-9)
    assert_allclose(raw.get_data() * 1e6, samples_uv, atol=1e-6)
    assert tuple(Cue(*annotation) for annotation in file.annotations) == CUES
    assert list(raw.annotations.description) == ["left", "right"]


def test_gaps_and_length_survive_and_are_not_cues(path):
    samples_uv = eeg_counts(3, 1111)
    samples_uv[:, np.r_[0:3, 240:620, 700:1100:2, 1108:1111]] = np.nan

    recording = saved(path, samples_uv, CUES)

    assert_array_equal(recording.samples_uv, samples_uv)
    assert recording.cues == CUES
    labels = set(mne.io.read_raw_bdf(path, verbose="error").annotations.description)
    assert labels == {"left", "right", "BAD_ACQ_SKIP", "BAD_PADDING"}


def test_without_annotations_a_gap_holds_the_last_value(path):
    samples_uv = eeg_counts(3, 500)
    samples_uv[:, 240:300] = np.nan
    saved(path, samples_uv)
    file = edfio.read_bdf(path)
    file.set_annotations([])
    file.write(path)

    samples_uv[:, 240:300] = samples_uv[:, 239:240]
    assert_array_equal(read_recording(path).samples_uv, samples_uv)


def test_chunking_does_not_change_the_file(path, tmp_path):
    samples_uv = eeg_counts(3, 900)
    samples_uv[:, 200:300] = np.nan
    saved(path, samples_uv)
    with BdfWriter(tmp_path / "b.bdf", CHANNELS, 250.0, 187_500.0, dated=False) as writer:
        for chunk in np.split(samples_uv, [0, 1, 210, 250, 251, 899], axis=1):
            writer.write(chunk)
    assert (tmp_path / "b.bdf").read_bytes() == path.read_bytes()


@pytest.mark.parametrize("rate", [125.0, 250.5, 256.41, 1000 / 3, 1600.0])
def test_any_rate_is_kept(path, rate):
    recording = saved(path, eeg_counts(3, 3333), rate=rate)
    assert recording.sampling_rate == pytest.approx(rate, abs=1e-4)
    assert recording.samples_uv.shape == (3, 3333)


def test_values_of_a_lower_gain_get_a_wider_range(path):
    samples_uv = eeg_counts(3, 250) * 24
    samples_uv[0] = -(2**23) * UV_PER_COUNT * 24
    assert_allclose(saved(path, samples_uv).samples_uv, samples_uv, rtol=1e-15)


@pytest.mark.parametrize(
    ("label", "kept"),
    [("pied gauche é 左", "pied gauche é 左"), ("a\x14b\0c\n", "a b c"), ("é" * 999, "é" * 400)],
)
def test_no_label_breaks_the_file(path, label, kept):
    recording = saved(path, eeg_counts(3, 250), (Cue(0, 1, label), Cue(0.5, 1, label)))
    assert [cue.label for cue in recording.cues] == [kept, kept]
    assert recording.duration_s == 1
    assert kept in [annotation.text for annotation in edfio.read_bdf(path).annotations]


def test_an_existing_file_is_never_overwritten(path):
    path.write_text("precious")
    with pytest.raises(InputError, match="already exists"):
        BdfWriter(path, CHANNELS, 250.0, 187_500.0)
    assert path.read_text() == "precious"


def test_no_file_is_left_if_no_sample_came(path):
    with BdfWriter(path, CHANNELS, 250.0, 187_500.0) as writer:
        writer.annotate(CUES[0])
    assert not os.path.lexists(path)


@pytest.mark.parametrize("ending", ["kill", "full"])
def test_a_kill_or_a_full_disk_loses_at_most_the_last_second(path, ending):
    if ending == "full":
        posix("limit on a file's size")
    done = subprocess.run([sys.executable, "-c", RECORDER, path, ending], capture_output=True)

    if ending == "kill":
        assert done.returncode == 9
    else:
        assert b"InputError: Cannot write" in done.stderr
    recording, raw = read_recording(path), mne.io.read_raw_bdf(path, verbose="error")
    assert_allclose(recording.samples_uv[0], np.arange(750), atol=UV_PER_COUNT)
    assert recording.cues == (Cue(1.0, 1.5, "left"),)
    assert (raw.n_times, list(raw.annotations.description)) == (750, ["left"])
