"""Whose files a folder lists, in which order, and what it reads from them."""

import os
import re
import shutil
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from mubeta import Cue, InputError, Recording
from mubeta._guide import folder as folder_module
from mubeta._guide.folder import Folder, SavedModel
from mubeta._guide.journal import Attempt
from mubeta._guide.settings import SIMULATED_FILE_NAME, Settings
from mubeta._recordings.bdf_writer import write_bdf
from mubeta._recordings.recording import UNKNOWN_ROUND
from mubeta._scoring.score import stored_verdict
from tests.decoding.models import FROZEN

SIMULATED, CYTON = {"name": "simulated"}, {"name": "cyton"}


@pytest.fixture
def folder(tmp_path):
    return Folder.made_if_missing(tmp_path / "people" / "me")


@pytest.fixture
def reads(monkeypatch):
    """Let any file pass for a model or a recording, unless it says "bad". Lists those read."""
    paths = []

    def read(path):
        paths.append(path.name)
        if path.read_text() == "bad":
            raise InputError("It is damaged.")
        return path.name

    monkeypatch.setattr(folder_module, "_saved_model", read)
    monkeypatch.setattr(folder_module, "_saved_run", read)
    return paths


def add(folder, name, text="x", modified_s=1e9):
    (folder.path / name).write_text(text)
    os.utime(folder.path / name, (modified_s, modified_s))


def model(name="a", switch="good", questions="good", score=None):
    return SavedModel(Path(name), "", None, score, switch, questions)


def test_opening_a_folder_again_changes_nothing(folder):
    folder.settings.change(threshold=0.5)

    assert Folder.made_if_missing(folder.path).settings.threshold == 0.5


def test_files_are_ordered_by_the_date_in_the_name_or_else_by_modification(folder, reads):
    names = ["z.onnx", "2026-01-01_10-00-00_b.ONNX", "2026-01-01_10-00-00_a.onnx", "y.onnx"]
    for name, modified_s in zip(names, (1e9, 1, 2, 2e9), strict=True):
        add(folder, f"models/{name}", modified_s=modified_s)
    for name in (".draft.onnx", "notes.txt", "run.bdf"):
        add(folder, f"models/{name}")
    (folder.path / "models" / "folder.onnx").mkdir()

    assert folder.models() == names


def test_a_claimed_name_is_given_once_and_is_not_listed(folder, reads, monkeypatch):
    monkeypatch.setattr("mubeta._base.files._NAME_FORMAT", "now")

    paths = [folder.new_recording("a", claim=claim) for claim in (False, True, True)]

    assert [path.name for path in paths] == ["now_a.bdf", "now_a.bdf", "now_2_a.bdf"]
    assert (folder.runs(), reads) == ([], [])


def test_a_file_is_read_again_only_when_it_has_changed(folder, reads, caplog):
    add(folder, "recordings/a.bdf", "bad")
    assert folder.runs() == folder.of_person(simulated=False).runs() == []
    assert (reads, caplog.text.count("It is damaged")) == (["a.bdf"], 1)

    for modified_s in (1e9, 2e9, 2e9):
        add(folder, "recordings/a.bdf", modified_s=modified_s)
        assert folder.runs() == ["a.bdf"]
    assert len(reads) == 3


@pytest.mark.parametrize(("simulated", "mark"), [(False, ""), (True, "_simulated")])
def test_each_person_has_their_own_files(folder, reads, simulated, mark):
    for stem in ("a", "a_simulated"):
        add(folder, f"recordings/{stem}.bdf")
        add(folder, f"models/{stem}.onnx")
        figures = {"model": "", "cue": "", "outcome": "hit", "n_false": 0, "rest_s": 0}
        folder.practice.add(Attempt(recording=f"{stem}.bdf", **figures))
    own = Folder(folder.path, simulated=True) if simulated else Folder(folder.path)

    assert (own.runs(), own.models()) == ([f"a{mark}.bdf"], [f"a{mark}.onnx"])
    assert [attempt.recording for attempt in own.history()] == own.runs()
    for path, pattern in (
        (own.new_recording("tuning", claim=False), rf"recordings/[\d_-]{{19}}_tuning{mark}\.bdf"),
        (own.new_model("tuned"), rf"models/[\d_-]{{19}}_tuned{mark}\.onnx"),
    ):
        assert re.fullmatch(pattern, path.relative_to(folder.path).as_posix())


@pytest.mark.parametrize(
    ("board", "file", "is_parted"),
    [
        (None, None, False),
        (SIMULATED, "models/a_simulated.onnx", False),
        (CYTON, None, True),
        ({"name": "synthetic"}, None, True),
        (None, "models/a.onnx", True),
        (SIMULATED, "recordings/a.bdf", True),
    ],
)
def test_the_simulated_person_gets_their_own_settings_once_there_is_a_real_one(
    folder, board, file, is_parted
):
    folder.settings.change(board=board)
    if file:
        add(folder, file)

    simulated = folder.of_person(simulated=True)

    assert simulated.simulated
    assert (simulated.settings.path.name == SIMULATED_FILE_NAME) == is_parted
    assert Settings(folder.path).board == ({} if is_parted and board == SIMULATED else board or {})


@pytest.mark.parametrize("name", ["a.onnx", "a_simulated.onnx"])
def test_a_model_and_its_threshold_stay_with_their_person_when_the_settings_are_parted(
    folder, name
):
    folder.settings.change(board=SIMULATED, model=name, threshold=0.5, commands=["feet"])

    real = folder.of_person(simulated=False).settings

    simulated = Folder(folder.path, simulated=True).settings
    owner, other = (simulated, real) if "simulated" in name else (real, simulated)
    assert (owner.model, owner.threshold, other.model, other.threshold) == (name, 0.5, None, None)
    assert (real.board, simulated.board, simulated.commands) == ({}, SIMULATED, ["feet"])


@pytest.mark.parametrize(
    ("board", "name"), [(CYTON, "a.onnx"), ({"name": "synthetic"}, None), (SIMULATED, "_simulated")]
)
def test_a_folder_with_one_person_keeps_its_settings(folder, board, name):
    folder.settings.change(board=board, model=name, threshold=0.5)

    settings = folder.of_person(simulated=board == SIMULATED).settings

    assert (settings.board, settings.model, settings.threshold) == (board, name, 0.5)
    assert not (folder.path / SIMULATED_FILE_NAME).exists()


def test_the_simulated_person_inherits_nothing_from_a_real_one(folder):
    folder.settings.change(board=CYTON, outputs={"keys": {"hands": "a"}})

    assert folder.of_person(simulated=True).settings.outputs == {}


def test_the_chosen_model_is_the_named_one_or_else_the_newest_of_the_best(folder):
    models = [model("a"), model("b"), model("c", questions="doubtful"), model("d", "fair")]

    assert folder.chosen([]) is None
    for name, row in ((None, 1), ("a", 0), ("d", 3), ("c", 2), ("gone", 1)):
        folder.settings.change(model=name)
        assert folder.chosen(models) is models[row]


@pytest.mark.parametrize(
    ("saved", "can_switch", "can_answer"),
    [
        (model(switch="fair", questions="doubtful"), True, False),
        (model(switch="doubtful", questions="fair"), False, True),
        (model("", "unusable", None), False, False),
        (model("", "good", None, SimpleNamespace(above_chance=True, doubts=[])), True, True),
        (model("", "good", None, SimpleNamespace(above_chance=True, doubts=["x"])), True, False),
        (model("", "good", None, SimpleNamespace(above_chance=False, doubts=[])), True, False),
    ],
)
def test_what_a_model_is_good_for_follows_from_its_grades(saved, can_switch, can_answer):
    assert (saved.can_switch, saved.can_answer) == (can_switch, can_answer)
    assert saved.works == (can_switch or can_answer)


def test_a_saved_model_has_the_grades_of_its_file(folder, model_path):
    shutil.copy(FROZEN / "v1/auto.onnx", folder.path / "models/2026-01-02_03-04-05_trained.onnx")
    shutil.copy(model_path, folder.path / "models/2026-01-03_03-04-05_tuned.onnx")

    old, new = folder.models()

    assert (old.when, old.is_tuned, old.question_grade) == ("2026-01-02 03:04:05", False, None)
    assert (new.is_tuned, new.switch_grade) == (True, stored_verdict(new.card).grade)
    assert new.question_grade == new.score.uses["questions"]["grade"]
    assert new != replace(new)  # models are compared by identity, as their scores hold arrays


def test_a_run_counts_its_nearly_whole_trials_and_its_answered_rounds(folder):
    samples_uv = np.random.default_rng(0).normal(0, 10, (2, 3000))
    samples_uv[:, 450:470] = samples_uv[:, 850:871] = np.nan  # 10% of a trial, and just more
    labels = ["left", "right", "left", "decoded:left", "decoded:rest", UNKNOWN_ROUND, "rest"]
    cues = tuple(Cue(4 * number + 4, 2, label) for number, label in enumerate(labels))
    write_bdf(folder.path / "recordings/a.bdf", Recording(samples_uv, 100.0, ("C3", "C4"), cues))

    [run] = folder.runs()

    assert (run.trials, run.rounds) == ({"left": 2, "rest": 1}, {"left": 1, "rest": 1})
    assert (run.channels, run.sampling_rate, run.duration_s) == (("C3", "C4"), 100, 30)
