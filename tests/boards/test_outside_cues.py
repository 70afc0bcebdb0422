"""From another program's cues to cued trials, on the fake Cyton and in real time."""

import csv
import time

import numpy as np

from mubeta import read_recording
from tests.support.boards import PATIENCE_S, wait_until
from tests.support.cli import MUBETA, succeed
from tests.support.fake_cyton import RATE, FakeCyton
from tests.support.live_run import JsonProcess, live_run
from tests.support.remote import Sender

LEAD_IN_S, TRIAL_S, PERIOD_S = 6, 2.2, 3.03  # so that the cues fall all over the loop's hop


def acted_out(labels, seed):
    """Return noise with a rhythm that fades in each scheduled trial of `right`, and the onsets."""
    onsets_s = LEAD_IN_S + PERIOD_S * np.arange(len(labels))
    times_s = np.arange(round((onsets_s[-1] + 30) * RATE)) / RATE
    rhythm_uv = 20 * np.sin(2 * np.pi * 11 * times_s)
    for onset_s in onsets_s[np.equal(labels, "right")]:
        rhythm_uv[(times_s >= onset_s) & (times_s < onset_s + TRIAL_S)] *= 0.1
    noise_uv = np.random.default_rng(seed).normal(0, 5, (8, len(times_s)))
    return noise_uv + np.outer(np.linspace(1, 0, 8), rhythm_uv), onsets_s


def give_cues(sender, fake, labels, onsets_s):
    """Send each cue twice, when the board reaches its onset. Return when each was really sent."""
    wait_until(lambda: "b" in fake.commands and fake.played_s > 1)
    sent_s = []
    for label, onset_s in zip(labels, onsets_s, strict=True):
        time.sleep(max(onset_s - fake.played_s, 0))
        if label:
            sender.say("cue", label=label, seconds=TRIAL_S)
            sent_s.append(fake.played_s)
            sender.say("cue", label=label, seconds=TRIAL_S)
    return sent_s


def test_record_train_and_run_cued(port, tmp_path):
    recording, model, table = (tmp_path / name for name in ("run.bdf", "model.onnx", "trials.csv"))
    labels = ["right", "rest", "rest", "right"] * 3
    samples_uv, onsets_s = acted_out(labels, seed=1)
    with Sender() as sender, FakeCyton(port, samples_uv) as fake:
        words = ("--board", "cyton", "--port", port, "--listen", sender.port, "-o", recording)
        limits = ("--classes", "right,rest", "--trials", 6)
        with JsonProcess([*MUBETA, "record", *words, *limits], prints_json=False) as record:
            sent_s = give_cues(sender, fake, labels, onsets_s)
            assert record.process.wait(PATIENCE_S) == 0

    recorded = read_recording(recording)
    first = np.abs(samples_uv - recorded.samples_uv[:, :1]).max(axis=0).argmin()
    errors_s = np.array([cue.onset_s for cue in recorded.cues]) + first / RATE - sent_s
    assert [(cue.label, cue.duration_s) for cue in recorded.cues] == [(k, TRIAL_S) for k in labels]
    assert np.sort(abs(errors_s))[-2] < 0.05  # the other tests may hold up either process once

    succeed("train", recording, "-o", model, "--window", 1)
    samples_uv, onsets_s = acted_out(["right"] * 5, seed=2)
    options = ("--cued", "--baseline", 5, "--trials-csv", table)
    with (
        Sender() as sender,
        FakeCyton(port, samples_uv) as fake,
        live_run(model, "cyton", port, "--listen", sender.port, *options) as run,
    ):
        give_cues(sender, fake, ["right", None, "right", None, "right"], onsets_s)
        trials = [sender.hear()[1] for _ in range(3)]

    def is_in_a_trial(decision):
        return any(trial["start_s"] < decision["time"] <= trial["end_s"] for trial in trials)

    active = [d for d in run.objects if d["command"] or d["held"] or d["strength"]["right"]]
    hits = [trial["hit"] for trial in trials]
    assert sum(hits) == sum(bool(decision["command"]) for decision in active) >= 2
    assert all(map(is_in_a_trial, active))
    with table.open(encoding="utf-8-sig") as file:
        assert [row["hit"] == "1" for row in csv.DictReader(file)] == hits
