"""What differs on Windows, on macOS, and where a library has no package."""

import errno
import io
import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path
from types import SimpleNamespace

import pytest
from packaging.requirements import Requirement

from mubeta._base import console as _console
from mubeta._cli import info
from mubeta._cli.main import main
from tests.support.cli import MUBETA, succeed
from tests.support.needs import ROOT

WITHOUT_ONNXRUNTIME = (
    "import sys; sys.modules['onnxruntime'] = None; "
    "from mubeta._cli.main import main; sys.exit(main())"
)


def requirements():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    return [*map(Requirement, project["dependencies"])]


@pytest.mark.parametrize(
    ("system", "machine", "python", "installed"),
    [
        ("linux", "x86_64", "3.14", {"onnxruntime", "brainflow"}),
        ("linux", "aarch64", "3.11", {"onnxruntime"}),
        ("linux", "armv7l", "3.11", set()),
        ("linux", "armv6l", "3.11", set()),
        ("win32", "AMD64", "3.11", {"onnxruntime", "brainflow"}),
        ("linux", "x86_64", "3.15", {"brainflow"}),
        ("win32", "AMD64", "3.15", {"brainflow"}),
        ("win32", "x86", "3.13", {"brainflow"}),
        ("darwin 25.1.0", "arm64", "3.15", {"brainflow"}),
        ("darwin 23.6.0", "arm64", "3.14", {"onnxruntime", "brainflow"}),
        ("darwin 22.6.0", "arm64", "3.14", {"brainflow"}),  # macOS 13
        ("darwin 22.6.0", "x86_64", "3.13", {"onnxruntime", "brainflow"}),
        ("darwin 23.6.0", "x86_64", "3.14", {"brainflow"}),
        ("darwin 21.6.0", "arm64", "3.11", {"brainflow"}),
    ],
)
def test_a_library_is_required_only_where_its_package_works(system, machine, python, installed):
    system, _, kernel = system.partition(" ")
    computer = {"sys_platform": system, "platform_machine": machine, "python_version": python}
    computer["platform_version"] = f"Darwin Kernel Version {kernel}: Mon" if kernel else "#1 SMP"

    required = {
        each.name for each in requirements() if each.marker and each.marker.evaluate(computer)
    }

    assert required - {"setuptools"} == installed


def test_a_brainflow_that_may_lack_the_ganglions_dongle_is_not_taken():
    [brainflow] = (each for each in requirements() if each.name == "brainflow")

    assert "5.99" not in brainflow.specifier


def test_without_onnxruntime_an_integer_engine_is_used(model_path, made_once):
    simulated_run = made_once(
        "short.bdf", "simulate", "--classes", "left,right,rest", "--trials", 6
    )

    def mubeta(*words):
        command = [sys.executable, "-c", WITHOUT_ONNXRUNTIME, *map(str, words)]
        return subprocess.run(command, capture_output=True, text=True)

    replayed = mubeta("replay", model_path, simulated_run, "--json")

    fixed = succeed("replay", model_path, simulated_run, "--json", "--engine", "fixed")
    assert replayed.stdout == fixed.out
    assert len(re.findall("the (native|fixed) engine is used", replayed.stderr)) == 1
    refused = mubeta("replay", model_path, simulated_run, "--engine", "float")
    assert (refused.returncode, "needs onnxruntime" in refused.stderr) == (2, True)


def test_onnxruntime_is_told_not_to_report_home(model_path):
    program = (
        "import mubeta, os, sys; mubeta.Decoder(sys.argv[1]); "
        "print(os.environ['ORT_DISABLE_TELEMETRY'])"
    )
    environment = {key: value for key, value in os.environ.items() if not key.startswith("ORT_")}

    said = subprocess.check_output([sys.executable, "-c", program, model_path], env=environment)

    assert said.strip() == b"1"


def test_patterns_that_the_shell_left_are_expanded(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("b[1].bdf", "a.bdf", "notes.txt"):
        Path(name).touch()

    words = _console.expand_paths(["*.bdf", "b[1].?df", "*.edf", "--events", "*", "--x=*.bdf"])

    assert words == ["a.bdf", "b[1].bdf", "b[1].bdf", "*.edf", "--events", "*", "--x=*.bdf"]


def test_a_command_takes_a_pattern(simulated_run):
    assert (
        succeed("info", simulated_run.with_name("ru?.bdf")).out
        == succeed("info", simulated_run).out
    )


@pytest.mark.parametrize(
    ("encoding", "text"), [("cp1252", "kOhm µV \\u5de6"), ("ascii", "kOhm uV \\u5de6")]
)
def test_a_code_page_gets_what_it_lacks_spelled_out(encoding, text):
    stream = io.TextIOWrapper(io.BytesIO(), encoding, write_through=True)
    _console.spell_out_missing_signs(stream)

    stream.write("kΩ µV 左")

    assert stream.buffer.getvalue().decode(encoding) == text


def test_a_closed_pipe_ends_a_command_quietly(model_path, simulated_run):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([*MUBETA, "replay", model_path, simulated_run, "--json"], **pipes) as run:
        run.stdout.readline()
        run.stdout.close()

        assert (run.wait(), run.stderr.read()) == (0, b"")


def test_a_closed_pipe_is_quiet_with_the_error_that_windows_gives_too(monkeypatch):
    def fail(args):
        raise OSError(errno.EINVAL, "Invalid argument")

    monkeypatch.setattr(info, "run", fail)
    reading, writing = os.pipe()
    with os.fdopen(reading), os.fdopen(writing, "w") as pipe:
        monkeypatch.setattr(sys, "stdout", pipe)

        assert main(["info", "anything"]) == 0


class Console(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize(
    ("mode", "switches", "is_terminal", "draws"),
    [
        pytest.param(3, True, True, True, id="a console"),
        pytest.param(3, False, True, False, id="a console from before Windows 10"),
        pytest.param(None, False, False, False, id="NUL"),
    ],
)
def test_a_windows_console_gets_escape_codes_only_once_it_is_switched_to_them(
    monkeypatch, mode, switches, is_terminal, draws
):
    asked = []

    def set_mode(handle, new_mode):
        asked.append(new_mode)
        return switches

    with monkeypatch.context() as patch:
        patch.delenv("TERM", raising=False)
        patch.setattr(_console, "_console_mode", lambda stream: mode)
        patch.setattr(_console, "_handle", id)
        patch.setattr(_console, "_kernel32", lambda: SimpleNamespace(SetConsoleMode=set_mode))
        patch.setattr(sys, "platform", "win32")
        found = _console.is_terminal(Console()), _console.understands_escape_codes(Console())

    assert found == (is_terminal, draws)
    assert asked == [7] * is_terminal


@pytest.mark.parametrize(
    ("word", "spelled"),
    [
        (r"C:\eeg\day1.bdf", r"C:\eeg\day1.bdf"),
        (r"C:\My EEG\day (1).bdf", r'"C:\My EEG\day (1).bdf"'),
        ("Jo's $(run).bdf", "'Jo''s $(run).bdf'"),
    ],
)
def test_a_hint_is_quoted_for_powershell(monkeypatch, word, spelled):
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", "win32")
        assert _console.quoted(word) == spelled
