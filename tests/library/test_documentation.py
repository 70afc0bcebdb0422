"""The public docstrings, and the scripts in examples/."""

import doctest
import inspect
import re
import runpy
import shutil
from dataclasses import fields

import numpy as np
import pytest

import mubeta
import mubeta_trainer
from mubeta_trainer._methods import METHODS
from tests.support.hurried import hurry
from tests.support.needs import ROOT
from tests.support.quick import two_folds

PUBLIC = {
    name: getattr(package, name) for package in (mubeta, mubeta_trainer) for name in package.__all__
}
DATA_RESULTS = ("CuedTrial", "Decision", "Question", "Round", "Score", "TunedModel")
RESULTS = (*DATA_RESULTS, "Board", "InputError", "TrainedModel")


def entries(thing):
    """Map each name that a docstring describes to the line that gives its type."""
    lines = re.findall(r"^([\w, ]+) : (.+)$", inspect.getdoc(thing), re.MULTILINE)
    return {name: kind for names, kind in lines for name in names.split(", ")}


@pytest.mark.parametrize("name", sorted(set(PUBLIC) - set(RESULTS)))
def test_every_parameter_is_described_with_its_default(name):
    described = entries(PUBLIC[name])
    for parameter in inspect.signature(PUBLIC[name]).parameters.values():
        assert parameter.name in described
        if parameter.default is not parameter.empty and parameter.name != "blocks":
            default = repr(parameter.default).replace("'", '"')
            assert described[parameter.name].endswith(f"default {default}")


@pytest.mark.parametrize("name", DATA_RESULTS)
def test_every_field_of_a_result_is_described(name):
    assert {f.name for f in fields(PUBLIC[name]) if f.name[0] != "_"} <= set(entries(PUBLIC[name]))


@pytest.mark.parametrize("name", PUBLIC)
def test_its_example_runs_as_shown(name, two_runs, csp_model, epochs, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    hurry(4, monkeypatch.setattr)
    for source, copy in zip(
        [*two_runs, csp_model], ["run1.bdf", "run2.bdf", "model.onnx"], strict=True
    ):
        shutil.copy(source, copy)
    names = PUBLIC | {
        "mubeta": mubeta,
        "mubeta_trainer": mubeta_trainer,
        "np": np,
        "epochs": epochs,
    }
    runner, examples = (
        doctest.DocTestRunner(),
        doctest.DocTestFinder().find(PUBLIC[name], globs=names),
    )

    with two_folds():
        outcomes = [runner.run(each, clear_globs=False) for each in examples]

    assert outcomes[0].attempted
    assert not any(outcome.failed for outcome in outcomes)
    if name in METHODS.values():
        fitted = {
            each for each in vars(examples[0].globs["model"]) if re.fullmatch(r"[a-z]\w+_", each)
        }
        assert fitted <= set(entries(PUBLIC[name]))
        assert "References\n" in inspect.getdoc(PUBLIC[name])


@pytest.fixture
def run_example(two_runs, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    shutil.copy(two_runs[0], "simulated.bdf")
    with two_folds():
        yield lambda name: (runpy.run_path(ROOT / "examples" / name), capsys.readouterr().out)


def test_the_search_example_ends_in_a_live_command(run_example, monkeypatch):
    hurry(10, monkeypatch.setattr)
    names, printed = run_example("search_and_stream.py")
    decision = names["decision"]
    assert f"s: {decision.command}" in printed
    assert decision.command in {
        names["board"].imagining_at(decision.time - lag_s) for lag_s in (0, 2)
    }


def test_the_forest_example_draws_a_head_for_each_pattern(run_example, tmp_path):
    names, _ = run_example("random_forest.py")
    assert sum(len(axes.images) for axes in names["figure"].axes) == len(names["fbcsp"].patterns_)
    assert (tmp_path / "patterns.png").stat().st_size > 10_000
    assert mubeta.Decoder("forest.onnx").classes == ["left", "right"]
