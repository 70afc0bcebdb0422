"""The cache of compiled models, with a source of one line in a model's place."""

import os
import subprocess
import sys

import pytest

from mubeta import InputError
from mubeta._decoding.c_code import compiling
from tests.support.cli import refusal
from tests.support.needs import posix, program

SOURCE = "int answer(void) { return %d; }\n"


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    posix("file modes")
    program("gcc")
    monkeypatch.delenv("CC", raising=False)
    monkeypatch.setenv("CACHE_DIRECTORY", str(tmp_path))
    return tmp_path / "native"


@pytest.fixture
def start(monkeypatch):
    """Return start(number): what a new process would get, and whether it had to compile."""
    builds, build = [], compiling._build
    monkeypatch.setattr(compiling, "_build", lambda *given: builds.append(1) or build(*given))

    def start(number=1):
        builds.clear()
        compiling._compiled_with.cache_clear()
        return compiling.compiled(SOURCE % number).answer(), bool(builds)

    return start


def test_a_source_is_compiled_once_and_never_taken_for_another(start):
    assert [start(1), start(2), start(1)] == [(1, True), (2, True), (1, False)]


def test_another_processor_or_compiler_compiles_again(start, monkeypatch):
    start()
    monkeypatch.setattr(compiling, "_processor", lambda: "a Pi Zero 2")
    assert start() == (1, True)
    monkeypatch.setenv("CC", "gcc -g")
    assert start() == (1, True)


def replace_by_a_pipe(path):
    path.unlink()
    os.mkfifo(path)


@pytest.mark.parametrize(
    "spoil",
    [
        lambda path: os.truncate(path, 5000),
        lambda path: path.chmod(0o620),
        lambda path: path.chmod(0o602),
        replace_by_a_pipe,
    ],
    ids=["cut short", "open to the group", "open to all", "a pipe"],
)
def test_an_entry_that_is_damaged_or_open_to_others_is_replaced(start, cache, spoil):
    start()
    spoil(*cache.iterdir())

    assert [start(), start()] == [(1, True), (1, False)]


def test_an_entry_of_another_user_is_not_run(start, monkeypatch):
    start()
    monkeypatch.setattr(os, "geteuid", lambda: 54321)

    assert start() == (1, True)


def test_an_entry_under_anothers_name_is_not_run(start, cache):
    start(1)
    [first] = cache.iterdir()
    start(2)
    next(path for path in cache.iterdir() if path != first).replace(first)

    assert start(1) == (1, True)


def test_with_no_place_for_a_cache_it_compiles_at_each_start(start, cache):
    cache.write_text("not a folder")

    assert [start(), start()] == [(1, True), (1, True)]


def test_where_memory_cannot_hold_a_file_it_loads_from_a_private_folder(start, monkeypatch):
    monkeypatch.delattr(os, "memfd_create", raising=False)

    assert start(3) == (3, True)


def test_only_the_newest_entries_are_kept(start, cache, monkeypatch):
    monkeypatch.setattr(compiling, "_MOST_CACHED", 1)
    start(1)
    (cache / "mine.bin").touch()
    start(2)

    assert (len([*cache.iterdir()]), start(2)) == (2, (2, False))


def test_starts_at_the_same_time_all_work_and_leave_one_entry(cache):
    code = (
        f"from mubeta._decoding.c_code.compiling import *; print(compiled({SOURCE % 7!r}).answer())"
    )
    command = [sys.executable, "-c", code]

    starts = [subprocess.Popen(command, stdout=subprocess.PIPE, text=True) for _ in range(3)]

    assert [each.communicate()[0] for each in starts] == ["7\n"] * 3
    assert len([*cache.iterdir()]) == 1


def test_with_no_compiler_it_says_so_and_names_fixed(model_path, simulated_run, monkeypatch):
    monkeypatch.setenv("PATH", "")

    message = refusal("replay", model_path, simulated_run, "--engine", "native")

    assert "needs a C compiler" in message
    assert "--engine fixed" in message


def test_a_compiler_that_fails_is_quoted():
    with pytest.raises(InputError, match=r"could not build.*absent\.h.*--engine fixed"):
        compiling.compiled("#include <absent.h>\n")
