"""The folder of tasks that docs/benchmarks.md describes to outsiders."""

import json
import re
import shlex
import sys
from dataclasses import replace

import numpy as np
import pytest

import mubeta
from benchmarks import accuracy, commands, tasks
from tests.support.cli import succeed
from tests.support.needs import ROOT
from tests.support.quick import only_folds

PAGE = (ROOT / "docs" / "benchmarks.md").read_text("utf-8")
LISTS = dict(re.findall(r"`study/([\w-]+\.json)`:\n\n```json\n(.*?)```", PAGE, re.DOTALL))
[TASK] = json.loads(LISTS["command-tasks.json"])


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    for name, options in re.findall(r"^mubeta simulate -o study/(\S+) (.*)", PAGE, re.MULTILINE):
        succeed("simulate", "-o", folder / name, *shlex.split(options))
    for name, text in LISTS.items():
        (folder / name).write_text(text)
    return folder


@pytest.fixture
def run(monkeypatch, capsys):
    """Return run(script, *words): the numbers in the last row that it prints."""
    monkeypatch.setattr(accuracy.logging, "disable", lambda level: None)

    def run(script, *words):
        monkeypatch.setattr(sys, "argv", ["benchmark", *map(str, words), "--jobs=1"])
        with only_folds(2):
            script.main()
        _, *numbers = capsys.readouterr().out.strip().splitlines()[-1].split()
        return [float(number) for number in numbers]

    return run


def test_both_scripts_score_the_folder_as_described_though_samples_were_lost(
    study, run, monkeypatch
):
    def read_lossy(path, read=mubeta.read_recording):
        recording = read(path)
        samples_uv = recording.samples_uv.copy()
        samples_uv[:, 9000:9003] = np.nan
        return replace(recording, samples_uv=samples_uv)

    monkeypatch.setattr(mubeta, "read_recording", read_lossy)
    monkeypatch.setattr(commands, "read_recording", read_lossy)

    assert run(accuracy, study, "--only=MNE")[-1] >= 70
    quiet_hits, _, _, busy_hits, _, _, delay_s, *_ = run(commands, study)
    assert min(quiet_hits, busy_hits) >= 30
    assert 2 < delay_s < 5


def test_a_busy_stream_with_no_rest_has_no_rate_of_false_commands(study, run, tmp_path):
    succeed("simulate", "-o", tmp_path / "no-rest.bdf", "--trials=3")
    task = TASK | {"train": [str(study / "run1.bdf")], "warm_up": "no-rest.bdf"}
    (tmp_path / "command-tasks.json").write_text(json.dumps([task | {"test": ["no-rest.bdf"]}]))

    assert len(run(commands, tmp_path, "--method=csp")) == 9


def test_lost_samples_lie_on_a_line_and_the_others_stay():
    samples_uv = np.array([[np.nan, 1, np.nan, np.nan, 7], [1, 2, 3, 5, 8]])

    assert tasks.without_gaps(samples_uv).tolist() == [[1, 1, 3, 5, 7], [1, 2, 3, 5, 8]]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (None, "No such file"),
        ("[{", "line 1"),
        (json.dumps(TASK), "not a list of tasks"),
        (json.dumps([{"group": "g", "name": "n"}]), "lacks classes, train, warm_up, test"),
        (json.dumps([TASK | {"test": "run3.bdf"}]), "test of task 1 is not a list"),
        (json.dumps([TASK | {"warm_up": "run9.bdf"}]), "run9.bdf"),
        (json.dumps([TASK, TASK]), "same name"),
    ],
    ids=range(7),
)
def test_a_faulty_list_is_refused_with_its_cause(content, cause, run, tmp_path, capsys):
    for number in (1, 2, 3):
        (tmp_path / f"run{number}.bdf").touch()
    if content:
        (tmp_path / "command-tasks.json").write_text(content)

    with pytest.raises(SystemExit, match="2"):
        run(commands, tmp_path)

    assert cause in capsys.readouterr().err
