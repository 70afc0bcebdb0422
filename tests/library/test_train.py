import re
from dataclasses import replace

import mne
import numpy as np
import pytest
from sklearn.ensemble import RandomForestClassifier
from sklearn.model_selection import GridSearchCV

import mubeta
from mubeta import InputError, read_recording
from mubeta._decoding.trace import trace
from mubeta._model.file import read_model
from mubeta_trainer import CSP, train
from mubeta_trainer._training import background
from mubeta_trainer._training.patterns import read_filters
from tests.support.cli import succeed
from tests.support.quick import only_folds, two_folds


@pytest.fixture(scope="module")
def model(two_runs):
    return train(two_runs[0], CSP())


def test_it_gives_the_commands_model_byte_for_byte(model, csp_model, tmp_path):
    model.save(tmp_path / "m.onnx")
    assert (tmp_path / "m.onnx").read_bytes() == csp_model.read_bytes()
    best_use = next(iter(model.score.uses.values()))
    assert str(model).startswith(f"{best_use['grade'].upper()}. ")
    assert model.score.verdict.headline[:40] in str(model)


@pytest.mark.parametrize("fate", ["does its share", "dies"])
def test_a_second_process_changes_nothing(two_runs, model, monkeypatch, fate):
    start, children = background._start_child, []

    def noted():
        children.append(start())
        if fate == "dies":
            children[0].kill()
        return children[0]

    monkeypatch.setattr(background, "_start_child", noted)
    monkeypatch.setattr(background, "_LEAST_WORTHWHILE_S", 0)
    monkeypatch.setattr(background.os, "cpu_count", lambda: 2)
    recording = read_recording(two_runs[0])
    with background.decoding(recording.duration_s, "float") as begin:
        if fate == "does its share":
            monkeypatch.setattr(background, "trace", None)
            monkeypatch.setattr("concurrent.futures.Future.cancel", lambda _: False)
        theirs = begin(model._model, {7: recording})()[7]

    assert np.array_equal(theirs.gate_inputs, trace(model._model, recording).gate_inputs)
    assert children[0].poll() is not None


def test_the_best_of_a_search_reaches_the_file(raw, epochs, tmp_path):
    grid = {"band_hz": [(9, 13), (36, 44)], "n_pairs": [1]}
    search = GridSearchCV(CSP(), grid, cv=2).fit(epochs, epochs.events[:, 2])
    found = search.best_estimator_.filters_.copy()
    raw.info["bads"] = [raw.ch_names[-1]]

    with only_folds(1):
        train(raw, search).save(path := tmp_path / "m.onnx")

    (band,) = read_filters(read_model(path)).bands
    assert (band.edges_hz, band.spatial.shape) == ((9, 13), (2, 7))
    assert (
        succeed("info", path, "--json").objects[0]["estimator"] == "CSP(band_hz=(9, 13), n_pairs=1)"
    )
    assert np.array_equal(search.best_estimator_.filters_, found)


def test_a_raw_and_a_hand_made_recording_score_as_their_file_does(two_runs):
    read, raw = read_recording(two_runs[1]), mne.io.read_raw_bdf(two_runs[1], verbose="error")
    made = mubeta.Recording(read.samples_uv, 250, list(read.channels), read.cues[::-1])

    with two_folds():
        first, *others = (train(source, CSP()) for source in (two_runs[1], raw, [made]))

    for other in others:
        assert np.array_equal(other.score.correct, first.score.correct)
        assert np.allclose(other.estimator.filters_, first.estimator.filters_, atol=1e-5)


def test_saving_loses_no_file(model, tmp_path):
    (notes := tmp_path / "notes.txt").write_text("mine")
    (earlier := tmp_path / "m.onnx").write_text("earlier")
    with pytest.raises(InputError, match="not a model"):
        model.save(notes)
    model.save(earlier)
    kept = [path.read_text() for path in tmp_path.iterdir() if path != earlier]
    assert sorted(kept) == ["earlier", "mine"]


@pytest.mark.parametrize(
    ("estimator", "options", "message"),
    [
        (CSP(125), {}, "at 250 Hz, but the estimator is for 125 Hz"),
        (RandomForestClassifier(), {}, "FBCSP(classifier=...)"),
        (GridSearchCV(CSP(), {}), {}, "nor a fitted search"),
        (CSP(window_s=30), {}, "window_s is 30"),
        (CSP(channels=["C3", "Oz"]), {}, "lacks the channels Oz"),
        (None, {"classes": ["left", "rihgt"]}, "Did you mean 'right'"),
        (None, {"false_commands_per_minute": 0}, "from 0.001 to 6"),
        (None, {"jobs": 0}, "jobs is 0"),
    ],
)
def test_unusable_arguments_are_refused(two_runs, estimator, options, message):
    with pytest.raises(InputError, match=re.escape(message)):
        train(two_runs[0], estimator, **options)


def test_unusable_recordings_are_refused(two_runs):
    run = read_recording(two_runs[0])
    cases = {
        "no recordings": [],
        "Got a ndarray": run.samples_uv,
        "samples shaped": replace(run, samples_uv=run.samples_uv.T),
        "no cues in recording 1": replace(run, cues=()),
        "unusable cue": replace(run, cues=(mubeta.Cue(1, 4, 7),)),
        "the same run": [run, two_runs[0]],
        "250 Hz is needed": [run, replace(run, sampling_rate=200)],
    }
    for message, recordings in cases.items():
        with pytest.raises(InputError, match=message):
            train(recordings)


def test_evaluate_and_tune_give_what_their_commands_do(csp_model, two_runs, tmp_path, halves):
    recording = read_recording(two_runs[1])
    printed = succeed("evaluate", csp_model, two_runs[1], "--json", "--threshold", 0.6).objects[0]
    succeed("tune", csp_model, two_runs[1], "-o", tmp_path / "command.onnx")

    score = mubeta.evaluate(csp_model, recording, threshold=0.6)
    mubeta.tune(csp_model, [recording]).save(tmp_path / "python.onnx")

    assert (score.summary() | {"grade": score.grade}).items() <= printed.items()
    assert (tmp_path / "python.onnx").read_bytes() == (tmp_path / "command.onnx").read_bytes()
