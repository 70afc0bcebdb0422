"""The scripts with which others repeat the accuracy figures."""

import json
import os
import subprocess
import sys
from argparse import Namespace

import pytest

from benchmarks import accuracy, commands, constants, faults, questions
from tests.support.cli import succeed
from tests.support.needs import ROOT

EASY = ("--skill=1", "--trials=10")
pytestmark = pytest.mark.usefixtures("halves")


def last_columns(table):
    rows = (line.split() for line in table.splitlines())
    return {row[0]: row[-1] for row in rows if row}


def test_accuracy_scores_a_method_and_the_peers_on_a_folder_of_tasks(tmp_path, monkeypatch, capsys):
    for seed in (0, 1):
        succeed("simulate", "-o", tmp_path / f"{seed}.bdf", f"--seed={seed}", *EASY)
    task = {"group": "g", "name": "n", "classes": ["left", "right"]}
    task |= {"train": ["0.bdf"], "test": ["1.bdf"]}
    (tmp_path / "tasks.json").write_text(json.dumps([task]))
    names = ("auto", "MNE", "pyRiemann", "pyRiemann-live")
    words = (str(tmp_path), "--jobs=1", *(f"--only={name}" for name in names))
    monkeypatch.setattr(sys, "argv", ["accuracy", *words])
    monkeypatch.setattr(accuracy.logging, "disable", lambda level: None)

    accuracy.main()

    scores = last_columns(capsys.readouterr().out)
    assert min(float(scores[name]) for name in names) > 85


def test_commands_counts_hits_on_quiet_and_busy_streams(tmp_path, simulated_run):
    succeed(
        "simulate",
        "-o",
        tmp_path / "1.bdf",
        "--seed=1",
        "--trials=8",
        "--classes=right,rest",
        "--skill=1",
    )
    task = {"group": "g", "name": "n", "classes": ["right", "rest"], "warm_up": "1.bdf"}
    task |= {"train": [str(simulated_run)], "test": ["1.bdf"]}

    row = commands.score_task(
        task,
        Namespace(
            folder=tmp_path,
            models=tmp_path,
            method="auto",
            engine="float",
            one_baseline=False,
            tune=True,
            changed=True,
        ),
    )

    assert min(row["quiet hits"], row["busy hits"]) >= 60


def test_questions_scores_a_closed_loop(tmp_path, simulated_run, monkeypatch):
    monkeypatch.setattr(questions, "N_QUESTIONS", 4)
    words = ("--seed=1", "--trials=8", "--classes=right,rest", "--skill=1")
    succeed("simulate", "-o", tmp_path / "1.bdf", *words)
    task = {"group": "g", "name": "n", "classes": ["right", "rest"], "warm_up": "1.bdf"}
    task |= {"train": [str(simulated_run)], "test": ["1.bdf"]}
    settings = {"method": "csp", "engine": "float", "seed": 0, "slips": 0, "pause": 3}

    row = questions.score_task(
        task, Namespace(folder=tmp_path, models=tmp_path, fresh=False, unrelated=True, **settings)
    )

    assert min(row["2 right"], row["6 right"], row["cued hits"]) >= 75
    assert max(row["resting"], row["stuck"], row["cued false"]) <= 25


def test_faults_and_constants_score_a_task(tmp_path, simulated_run, monkeypatch):
    for module in (faults, constants):
        monkeypatch.setattr(module, "SPELL_STARTS_S", faults.SPELL_STARTS_S[:1])
    monkeypatch.setattr(constants.logging, "disable", lambda level: None)
    words = ("--seed=1", "--trials=3", "--classes=right,rest", "--skill=1")
    succeed("simulate", "-o", tmp_path / "1.bdf", *words)
    task = {"group": "g", "name": "n", "classes": ["right", "rest"], "warm_up": "1.bdf"}
    task |= {"train": [str(simulated_run)], "test": ["1.bdf"]}
    settings = {"method": "csp", "engine": "float", "repair": True, "only": "EVIDENCE_HOPS"}
    args = Namespace(folder=tmp_path, models=tmp_path, **settings)

    electrodes, spells = faults.score_electrodes(task, args), faults.score_spells(task, args)
    varied = constants.score_task(task, args)

    assert min(electrodes["named"], electrodes["clean hits"], electrodes["mains hits"]) >= 60
    assert spells["in chewing"] == spells["in eyes"] == 0
    assert varied["delay_s"]["EVIDENCE_HOPS = 8"] < varied["delay_s"]["EVIDENCE_HOPS = 18"]


def test_the_estimators_run_under_moabb_and_find_nothing_in_its_fake_data(tmp_path):
    home = {"_MNE_FAKE_HOME_DIR": str(tmp_path), "MNE_DATA": str(tmp_path)}
    command = [sys.executable, "-m", "benchmarks.under_moabb", "--only=auto"]

    done = subprocess.run(command, cwd=ROOT, env=os.environ | home, capture_output=True, text=True)

    assert done.returncode == 0, done.stderr
    scores = last_columns(done.stdout)
    assert all(0.25 < float(scores[name]) < 0.75 for name in ("auto", "MNE"))
