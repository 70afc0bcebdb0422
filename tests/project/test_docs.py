import re
import shlex
import shutil
import subprocess
import sys
from itertools import islice

import pytest

import mubeta
from mubeta._guide.settings import Settings
from tests.support.cli import attempt, succeed
from tests.support.hurried import hurry
from tests.support.needs import ROOT
from tests.support.quick import only_folds

PAGES = [
    ROOT / "README.md",
    ROOT / "CONTRIBUTING.md",
    *(
        page
        for folder in ("docs", "models", "firmware_notes")
        for page in ROOT.glob(f"{folder}/*.md")
    ),
]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


def test_the_readmes_commands_work_in_order(tmp_path, made_once, monkeypatch, halves):
    """They get the simulated board, mock pins and a time limit; all else is as written.

    `start` needs a browser, and has tests of its own.
    """
    short_run = made_once("short.bdf", "simulate", "--classes", "left,right,rest", "--trials", 6)
    monkeypatch.setenv("GPIOZERO_PIN_FACTORY", "mock")
    monkeypatch.chdir(tmp_path)
    script = "".join(blocks(ROOT / "README.md", "sh")).replace("--board cyton", "--board simulated")
    script = script.replace("$MONTAGE", re.search(r"MONTAGE=(\S+)", script)[1])
    lines = [shlex.split(line, comments=True) for line in script.splitlines()]

    for _, *words in (line for line in lines if line[0] == "mubeta" and line[1] != "start"):
        limit = ["--seconds", "1"] if words[0] in ("record", "run") else []
        limit += ["--baseline", "0", "--rounds", "1"] * (words[0] == "ask")  # too few to answer
        outcome = attempt(*words, *limit)
        assert outcome.status == (words[0] == "ask"), (words, outcome.err)
        if words[0] == "record":  # one second is too little to train on
            (tmp_path / words[2]).write_bytes(short_run.read_bytes())

    assert {"model.onnx", "report.html", "decoder"} <= {path.name for path in tmp_path.iterdir()}
    makefile = (ROOT / "Makefile").read_text()
    assert all(f"\n{line[1]}:" in makefile for line in lines if line[0] == "make")


def test_the_example_of_a_question_gets_its_answer(model_path, tmp_path, monkeypatch, capsys):
    shutil.copy(model_path, tmp_path / "model.onnx")
    monkeypatch.chdir(tmp_path)
    hurry(10, monkeypatch.setattr)
    example, cue = blocks(ROOT / "docs" / "questions.md", "python")

    exec(example.replace('"cyton"', '"simulated"') + cue, {})

    assert capsys.readouterr().out.endswith("\nyes\n")


def test_the_references_python_example_prints_commands(tmp_path):
    shutil.copytree(ROOT / "models", tmp_path / "models")
    succeed("simulate", "-o", tmp_path / "run2.bdf", "--seed", 2, "--trials", 5)
    [example] = blocks(ROOT / "docs" / "reference.md", "python")

    printed = subprocess.check_output([sys.executable, "-c", example], cwd=tmp_path, text=True)

    assert {line.split()[1] for line in printed.splitlines()} == {"left", "right"}


@pytest.mark.parametrize("page", ["README.md", "docs/python.md"])
def test_the_python_way_streams_as_shown(page, made_once, tmp_path, monkeypatch, capsys):
    """It gets the simulated board and ends after 70 s of its signal."""
    run = made_once(
        "skilled2.bdf", "simulate", "--skill", 1, "--baseline", 12, "--trials", 10, "--seed", 2
    )
    for name in ("day1.bdf", "run1.bdf"):
        shutil.copy(run, tmp_path / name)
    monkeypatch.chdir(tmp_path)
    hurry(60, monkeypatch.setattr)
    [example] = blocks(ROOT / page, "python")
    example = re.sub(r"in (.*stream\(.*\)):", r"in islice(\1, 700):", example)

    with only_folds(2):
        exec(example.replace('"cyton"', '"simulated"'), {"islice": islice})

    assert {"left", "right"} & set(capsys.readouterr().out.split())


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_commands_work_in_powershell_or_have_a_twin(page):
    posix_only = re.compile(r"^\s*(\w+=|make |sudo |cc |export )|&|\\$")
    lines = [line for block in blocks(page, "sh") for line in block.splitlines()]
    lacking = [line for line in lines if posix_only.search(line) and "# PowerShell:" not in line]

    assert not lacking or blocks(page, "powershell") or page.name == "pi.md"


def test_the_example_of_settings_is_valid(tmp_path):
    _, example = blocks(ROOT / "docs" / "start.md", "toml")
    (tmp_path / "mubeta.toml").write_text(example)

    assert Settings(tmp_path).outputs["keys"] == {"hands": "space"}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_only_the_architecture_names_private_modules(page):
    private = re.findall(r"mubeta(?:_trainer)?[/.]_[a-z]\w*", page.read_text("utf-8"))

    assert not private or page.name == "architecture.md"


def test_the_citation_is_of_this_version():
    citation = (ROOT / "CITATION.cff").read_text("utf-8")

    assert f"\nversion: {mubeta.__version__}\n" in citation
