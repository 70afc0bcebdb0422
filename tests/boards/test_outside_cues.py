"""Another program's cues in `record` and in `run --cued`, on the fake Cyton."""

import csv
import time

import numpy as np

from mubeta import read_recording
from mubeta._base.montage import unnamed
from mubeta._recordings.bdf_writer import write_bdf
from mubeta._recordings.recording import Cue, Recording
from tests.support.boards import PATIENCE_S, wait_until
from tests.support.cli import MUBETA, succeed
from tests.support.fake_cyton import RATE, FakeCyton
from tests.support.live_run import JsonProcess, live_run
from tests.support.quick import two_folds
from tests.support.remote import Sender


def give_cues(sender, fake, cues):
    """Send each cue twice, when the board reaches its onset. Return when each was really sent."""
    wait_until(lambda: "b" in fake.commands and fake.played_s > 1)
    sent_s = []
    for onset_s, seconds, label in cues:
        time.sleep(max(onset_s - fake.played_s, 0) / fake.speed)
        sender.say("cue", label=label, seconds=seconds)
        sent_s.append(fake.played_s)
        sender.say("cue", label=label, seconds=seconds)
    return sent_s


def test_record_stamps_each_cue_once_and_to_within_50_ms(port, tmp_path):
    # The period spreads the cues over the loop's hop.
    cues = [(2 + 1.53 * index, 1.1, label) for index, label in enumerate(["right", "rest"] * 3)]
    with Sender() as sender, FakeCyton(port) as fake:
        path = tmp_path / "run.bdf"
        words = ("--board", "cyton", "--port", port, "--listen", sender.port, "-o", path)
        limits = ("--classes", "right,rest", "--trials", 3)
        with JsonProcess([*MUBETA, "record", *words, *limits], prints_json=False) as record:
            sent_s = give_cues(sender, fake, cues)
            assert record.process.wait(PATIENCE_S) == 0

    recorded = read_recording(path)
    first = np.abs(fake.samples - recorded.samples_uv[:, :1]).max(axis=0).argmin()
    errors_s = np.array([cue.onset_s for cue in recorded.cues]) + first / RATE - sent_s
    assert [(cue.duration_s, cue.label) for cue in recorded.cues] == [cue[1:] for cue in cues]
    assert np.sort(abs(errors_s))[-2] < 0.05  # the other tests may hold up either process once


def acted_out(labels, seed):
    """Return noise with a rhythm that fades in each trial of `right`, and the trials as cues."""
    cues = [Cue(12.0 + 5 * index, 3, label) for index, label in enumerate(labels)]
    times_s = np.arange(round((cues[-1].onset_s + 20) * RATE)) / RATE
    rhythm_uv = 20 * np.sin(2 * np.pi * 11 * times_s)
    for cue in (cue for cue in cues if cue.label == "right"):
        rhythm_uv[(times_s >= cue.onset_s) & (times_s < cue.onset_s + cue.duration_s)] *= 0.1
    noise_uv = np.random.default_rng(seed).normal(0, 5, (8, len(times_s)))
    return noise_uv + np.outer(np.linspace(1, 0, 8), rhythm_uv), cues


def test_with_cued_only_imagery_within_a_trial_moves_anything(port, tmp_path):
    path, model_path = tmp_path / "run.bdf", tmp_path / "model.onnx"
    samples_uv, cues = acted_out(["right", "rest", "rest", "right"] * 3, seed=1)
    write_bdf(path, Recording(samples_uv, RATE, unnamed(8), tuple(cues)))
    with two_folds():
        succeed("train", path, "-o", model_path, "--window", 1)
    samples_uv, cues = acted_out(["right"] * 5, seed=2)  # every other one gets no cue
    table = tmp_path / "trials.csv"
    options = ("--driver", "serial", "--cued", "--baseline", 10, "--trials-csv", table)
    with (
        Sender() as sender,
        FakeCyton(port, samples_uv, speed=3) as fake,
        live_run(model_path, "cyton", port, "--listen", sender.port, *options) as run,
    ):
        give_cues(sender, fake, [(cue.onset_s, cue.duration_s, cue.label) for cue in cues[::2]])
        trials = [sender.hear()[1] for _ in range(3)]

    def is_in_a_trial(decision):
        return any(trial["start_s"] < decision["time"] <= trial["end_s"] for trial in trials)

    active = [d for d in run.objects if d["command"] or d["held"] or d["strength"]["right"]]
    hits = [trial["hit"] for trial in trials]
    assert sum(hits) == sum(bool(decision["command"]) for decision in active) >= 2
    assert all(map(is_in_a_trial, active))
    with table.open(encoding="utf-8-sig") as file:
        assert [row["hit"] == "1" for row in csv.DictReader(file)] == hits
