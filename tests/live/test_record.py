import re
import signal
from collections import Counter

import mne
import pytest

from mubeta._recordings.reading import read_recording
from tests.support.cli import refusal, succeed
from tests.support.hurried import Hurried, hurry
from tests.support.needs import limit_file_size

RECORD = ("record", "--board", "simulated", "-o")


def cues_in_mubeta_and_mne(path):
    labels = [cue.label for cue in read_recording(path).cues]
    annotations = mne.io.read_raw_bdf(path, verbose="error").annotations
    assert [label for label in annotations.description if not label.startswith("BAD")] == labels
    return labels


def announced(err):
    return re.findall(r"Trial \d+ of \d+: (\w+)", err)


@pytest.mark.parametrize(
    ("options", "classes"),
    [([], ["left", "right", "rest"]), (["--classes", "feet,hands"], ["feet", "hands"])],
)
def test_each_class_gets_its_trials_in_the_order_announced(tmp_path, monkeypatch, options, classes):
    hurry(100, monkeypatch.setattr)
    outcome = succeed(*RECORD, tmp_path / "run.bdf", "--trials", 3, *options)
    labels = cues_in_mubeta_and_mne(tmp_path / "run.bdf")
    assert Counter(labels) == dict.fromkeys(classes, 3)
    assert labels == announced(outcome.err)


def test_seconds_end_a_run_early(tmp_path):
    outcome = succeed(*RECORD, tmp_path / "run.bdf", "--seconds", 0.5)
    assert "0 left" in outcome.out
    assert 0 < read_recording(tmp_path / "run.bdf").duration_s < 2


def test_a_file_is_never_overwritten(tmp_path):
    (tmp_path / "run.bdf").write_text("precious")
    assert "already exists" in refusal(*RECORD, tmp_path / "run.bdf")
    assert (tmp_path / "run.bdf").read_text() == "precious"


@pytest.mark.parametrize(
    ("name", "options", "words"),
    [
        ("run.edf", [], "with .bdf"),
        ("nowhere/run.bdf", [], "does not exist"),
        ("run.bdf", ["--classes", "a\x1b[2J,b"], "control character"),
        ("run.bdf", ["--web-port", "0"], "Add --web"),
        ("run.bdf", ["--montage", "C3"], "8 inputs"),
    ],
)
def test_bad_options_are_refused_and_leave_no_file(tmp_path, name, options, words):
    assert words in refusal(*RECORD, tmp_path / name, *options)
    assert not list(tmp_path.iterdir())


def test_a_signal_ends_the_run_and_keeps_every_cue(tmp_path):
    with Hurried(*RECORD, "run.bdf", speed=20, cwd=tmp_path) as command:
        command.says(r"Trial 2 (.|\n)*Relax")
        assert command.end(signal.SIGTERM) == 0
    assert cues_in_mubeta_and_mne(tmp_path / "run.bdf")[:2] == announced(command.err)[:2]
    assert command.out.startswith("Saved")


def test_a_killed_run_loses_no_more_than_its_last_second(tmp_path):
    path = tmp_path / "run.bdf"
    with Hurried(*RECORD, path, "--baseline", 0, speed=3, cwd=tmp_path) as command:
        first = command.says(r"Trial 1 of \d+: (\w+)")[1]
        command.says("Trial 2 ")  # at least 2.5 s after the first has ended
        command.kill()
    assert cues_in_mubeta_and_mne(path)[0] == first
    recording = read_recording(path)
    assert recording.duration_s >= recording.cues[0].end_s + 2.5 - 1.2


def test_a_full_disk_ends_the_run_with_a_readable_file(tmp_path):
    most_bytes = 150_000
    with Hurried(*RECORD, "run.bdf", "--baseline", 0, speed=20, cwd=tmp_path) as command:
        limit_file_size(command.process.pid, most_bytes)
        assert command.end() == 2
    assert "Free some space" in command.err
    assert cues_in_mubeta_and_mne(tmp_path / "run.bdf")[:2] == announced(command.err)[:2]
    one_second_bytes = 8 * 250 * 3 + 900
    assert (tmp_path / "run.bdf").stat().st_size > most_bytes - one_second_bytes
