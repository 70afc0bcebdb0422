"""Mistakes that are easy to make, and must not cost a person their work or time."""

import re
import shlex
import shutil

import numpy as np
import pytest

from mubeta import Decoder
from mubeta._boards import brainflow_link
from tests.support.cli import attempt, refusal, succeed
from tests.support.fake_cyton import FakeCyton
from tests.support.hurried import hurry

QUICK = ("--method", "csp")


def test_bare_mubeta_shows_where_to_begin():
    assert "mubeta start" in refusal()


@pytest.mark.parametrize(
    ("words", "meant"),
    [
        (["strat"], "start"),
        (["check", "--board", "cython"], "cyton"),
        (["check", "--board", "syntetic"], "synthetic"),
        (["simulate", "-o", "a.bdf", "--board", "ganglon"], "ganglion"),
        (["info", "REC", "--board", "daisey"], "daisy"),
        (["train", "REC", "-o", "m.onnx", "--method", "fbscp"], "fbcsp"),
        (["compare", "REC", "--methods", "csp,bsfo"], "bssfo"),
        (["train", "REC", "-o", "m.onnx", "--classes", "left,rigth"], "right"),
        (["train", "REC", "-o", "m.onnx", "--channels", "C3,Czz"], "Cz"),
    ],
)
def test_a_misspelt_name_gets_a_guess_in_a_line_or_two(
    words, meant, simulated_run, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    message = refusal(*(simulated_run if word == "REC" else word for word in words))

    assert f"Did you mean {meant!r}?" in message
    assert len(message.splitlines()) <= 2


def test_the_guess_needs_no_brainflow(monkeypatch, tmp_path):
    monkeypatch.setattr(brainflow_link.sys, "executable", str(tmp_path / "none"))

    assert "Did you mean 'cyton'?" in refusal("check", "--board", "cython")
    assert "BrainFlow cannot load" in refusal("check", "--board", "muse_2")


def test_train_keeps_the_model_that_it_replaces(model_path, daisy_run, tmp_path, halves):
    target = shutil.copy(model_path, tmp_path / "model.onnx")

    said = succeed("train", daisy_run(0), "-o", target, *QUICK).err

    [kept] = set(tmp_path.iterdir()) - {target}
    assert f"kept as {kept}" in said
    assert kept.read_bytes() == model_path.read_bytes() != target.read_bytes()


@pytest.mark.parametrize(
    ("given", "hint"),
    [
        ((), "--events right,neutral=rest"),
        (("--events", "right=go,neutral=Idle"), "--events right=go,neutral=rest"),
        (("--classes", "right,neutral"), "--events right,neutral=rest --classes right,rest"),
    ],
)
@pytest.mark.usefixtures("halves")
def test_rest_by_another_name_gets_the_option_that_mends_it(made_once, tmp_path, given, hint):
    run = made_once("neutral.bdf", "simulate", "--classes", "right,neutral", "--trials", 6)
    train = ("train", run, "-o", tmp_path / "m.onnx", *QUICK)

    option = re.search(r"To make it rest, use (.*)", succeed(*train, *given).err)[1]

    assert [word.strip("'\"") for word in option.split()] == shlex.split(hint)
    assert "will be a command" not in succeed(*train, *shlex.split(option)).err
    assert "rest" in Decoder(tmp_path / "m.onnx").classes


@pytest.mark.parametrize(
    ("options", "warning"),
    [
        (("--classes", "right"), "from 2 to 32 classes"),
        (("--trials", 4), "Raise --trials"),
        ((), "Raise --seconds"),
        (("--classes", "right,Nothing"), "name it rest"),
    ],
)
def test_record_warns_at_once_of_what_train_would_refuse(tmp_path, monkeypatch, options, warning):
    hurry(20, monkeypatch.setattr)
    words = ("record", "-o", tmp_path / "a.bdf", "--board", "simulated", "--seconds", 0.2)

    assert warning in succeed(*words, *options).err.partition("Sit still")[0]


def test_with_no_terminal_record_names_a_bad_electrode_within_the_baseline(tmp_path):
    samples_uv = np.random.default_rng(0).normal(0, 10, (8, 2500))
    samples_uv[2] = 1e6
    with FakeCyton(tmp_path / "port", samples_uv, speed=3) as fake:
        board = ("--board", "cyton", "--port", fake.link, "--driver", "serial")
        said = attempt("record", "-o", tmp_path / "a.bdf", *board, "--seconds", 2.5).err

    assert said.count("The signal is bad at ch3. Railed") == 1
    assert "Trial 1" not in said
