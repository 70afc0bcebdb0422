"""A recording stores the decoder's settings, and `replay` applies them."""

import json
from contextlib import closing

import numpy as np
import pytest

from mubeta import Cue, Decoder, Recording, read_recording
from mubeta._decoding.decision import decision_json
from mubeta._live.decoding import Decoding, RunLog
from mubeta._live.recorder import Recorder
from mubeta._recordings.bdf_writer import write_bdf
from mubeta._web.panels import LivePanel
from tests.decoding.models import FROZEN
from tests.support.cli import succeed
from tests.support.decisions import core_of, unseen_uv
from tests.support.scripted_board import ScriptedBoard

READ = 37  # samples, so that the changes fall inside hops
# The page's requests, by the number of reads before each.
REQUESTS = {
    60: ("set_threshold", 0.9),
    61: ("set_adapting", False),
    90: ("set_adapting", True),
    101: ("take_baseline", None),
    150: ("reset_adaptation", None),
    203: ("set_threshold", 0.05),
}


def record(path, model, requests, engine=None, **options):
    """Record 45 s as `run --web --record` does, and return the decisions that it wrote."""
    decoder = core_of(model, engine, **options)
    board = ScriptedBoard(channels=decoder.card.channels)
    decoding, samples_uv = Decoding(decoder, board), unseen_uv(65)[:, 5000:]
    samples_uv[:, 3000:3100] = np.nan
    panel = LivePanel(decoding, board, model)
    with closing(Recorder(path, board)) as recorder:
        log = RunLog(recorder, decoding)
        for number, start in enumerate(range(0, samples_uv.shape[1], READ)):
            if number in requests:
                panel.handle_request(*requests[number])
            for listener in (decoding, log):
                listener.take(samples_uv[:, start : start + READ])
    return [json.loads(line) for line in path.with_suffix(".jsonl").read_text().splitlines()]


@pytest.fixture(scope="module")
def changed_run(tmp_path_factory, model_path):
    path = tmp_path_factory.mktemp("stored") / "run.bdf"
    return path, record(path, model_path, REQUESTS, baseline_s=6, threshold=0.2)


def replayed(model, path, *options):
    return succeed("replay", model, path, "--json", *options).objects


def decoded(decoder, path, baseline_at=None):
    """Decode with the public decoder, which knows nothing of stored settings."""
    before, after = np.hsplit(read_recording(path).samples_uv, [baseline_at or 0])
    decisions = decoder.push(before)
    if baseline_at:
        decoder.take_baseline(6)
    return [json.loads(decision_json(each)) for each in decisions + decoder.push(after)]


def test_replay_repeats_every_change_at_its_sample(changed_run, model_path):
    path, live = changed_run

    assert replayed(model_path, path) == live
    assert any(each["command"] for each in live)


@pytest.mark.parametrize(
    ("engine", "options"),
    [("fixed", {"without": ["Pz"], "baseline_s": 0}), ("float", {"repair": False})],
)
def test_replay_repeats_the_options_of_the_start(tmp_path, model_path, engine, options):
    live = record(tmp_path / "run.bdf", model_path, {}, engine, **options)

    assert replayed(model_path, tmp_path / "run.bdf", "--engine", engine) == live
    # Options that conflict with the stored ones win, and are not refused.
    other = "--no-repair" if "without" in options else "--without=Cz"
    bad_channels = replayed(model_path, tmp_path / "run.bdf", other)[0]["bad_channels"]
    assert bad_channels == ([] if "without" in options else ["Cz"])


def test_options_win_but_a_later_baseline_is_still_taken(changed_run, model_path):
    path, _ = changed_run
    decoder = Decoder(model_path, threshold=0.5, baseline_s=0)
    decoder.adapting = False

    printed = replayed(model_path, path, "--threshold", 0.5, "--baseline", 0, "--freeze")

    assert printed == decoded(decoder, path, baseline_at=101 * READ)


@pytest.mark.parametrize("version", [1, 3])
def test_another_model_takes_the_baselines_and_keeps_its_own_threshold(tmp_path, version):
    model, path = FROZEN / f"v{version}/auto.onnx", tmp_path / "run.bdf"
    decoder = Decoder(model, baseline_s=6)
    stored = ('model="other"', "threshold=1", "adapting=false")
    cues = [Cue(0, 0, f"BAD_mubeta {text}") for text in (*stored, "baseline_s=6")]
    write_noise(path, decoder, [*cues, Cue(1234 / decoder.sampling_rate, 0, cues[-1].label)])

    outcome = succeed("replay", model, path, "--json")

    assert outcome.objects == decoded(decoder, path, baseline_at=1234)
    assert "another model" in outcome.err
    assert "threshold of 1" not in outcome.err


def write_noise(path, decoder, cues):
    """Write noise with the decoder's channels and rate."""
    samples_uv = np.random.default_rng(0).normal(0, 8, (len(decoder.channels), 3000))
    recording = Recording(samples_uv, decoder.sampling_rate, tuple(decoder.channels), tuple(cues))
    write_bdf(path, recording)


def test_damaged_settings_are_named_and_unknown_ones_skipped(tmp_path, model_path):
    texts = [f"threshold={value}" for value in (7, 0, -1, "NaN")]
    texts += ["baseline_s=", "baseline_s=true", "colour=1"]
    cues = [Cue(1, 0, f"BAD_mubeta {text}") for text in texts] + [Cue(2, 1, "threshold=1")]
    write_noise(tmp_path / "run.bdf", decoder := Decoder(model_path), cues)

    outcome = succeed("replay", model_path, tmp_path / "run.bdf", "--json")

    assert outcome.objects == decoded(decoder, tmp_path / "run.bdf")
    assert outcome.err.count("is damaged") == 6
    assert "another model" not in outcome.err


def test_settings_are_never_cues_and_a_copy_without_them_replays_plainly(
    changed_run, model_path, tmp_path
):
    recording = read_recording(changed_run[0])
    write_bdf(copy := tmp_path / "copy.bdf", recording)

    assert recording.cues == ()
    assert replayed(model_path, copy) == decoded(Decoder(model_path), copy)


def test_a_run_with_no_sample_leaves_no_file_of_settings(tmp_path, model_path):
    decoder = core_of(model_path)
    board = ScriptedBoard(channels=decoder.card.channels)
    with closing(Recorder(tmp_path / "run.bdf", board)) as recorder:
        RunLog(recorder, Decoding(decoder, board))

    assert not list(tmp_path.iterdir())
