"""No writer replaces a file by accident, or leaves a draft behind."""

import errno
import os
import signal
import subprocess
import sys
from contextlib import contextmanager

import pytest

from mubeta import InputError, Recording, read_recording
from mubeta._base import files
from mubeta._cli import convert, simulate
from mubeta._cli.main import main
from mubeta._recordings.bdf_writer import BdfWriter, write_bdf
from tests.support.needs import posix
from tests.support.text_recordings import eeg_counts

PAUSED_WRITER = """
import os, pathlib, sys
from mubeta._base.files import creating
if sys.argv[2] == "named":
    vars(os).pop("O_TMPFILE", None)
with creating(pathlib.Path(sys.argv[1])) as draft:
    draft.write_text("half")
    print(flush=True)
    input()
"""


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture(params=["usual", "no links", "fat"])
def folder(request, tmp_path, monkeypatch):
    """A folder on each kind of file system. Linux's FAT has no O_TMPFILE, and link gives EPERM."""

    def refuse(*_, **__):
        raise PermissionError(errno.EPERM, "Operation not permitted")

    if request.param != "usual":
        monkeypatch.setattr(os, "link", refuse)
    if request.param == "fat":
        monkeypatch.delattr(os, "O_TMPFILE", raising=False)
    return tmp_path


@contextmanager
def paused_writer(path, kind):
    posix("signals")
    words = [sys.executable, "-c", PAUSED_WRITER, path, kind]
    with subprocess.Popen(words, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        process.stdout.readline()
        yield process


def write(path, content, writing=files.creating):
    with writing(path) as draft:
        draft.write_bytes(content)


def test_a_file_is_created_and_replaced_with_nothing_left_beside_it(folder):
    write(folder / "a.txt", b"first")
    write(folder / "a.txt", b"first")  # the same content is no conflict
    copy = files.keep_copy(folder / "a.txt", folder)
    write(folder / "a.txt", b"second", files.replacing)

    assert contents(folder) == {"a.txt": b"second", copy.name: b"first"}


@pytest.mark.parametrize("writing", [files.creating, files.replacing])
def test_a_file_made_meanwhile_stays_and_the_finished_work_is_kept(folder, writing):
    (folder / "a_2.txt").write_bytes(b"older")
    with pytest.raises(InputError, match=r"saved as .*a_3\.txt"), writing(folder / "a.txt") as new:  # noqa: PT012
        new.write_bytes(b"ours")
        (folder / "a.txt").write_bytes(b"theirs")

    assert contents(folder) == {"a.txt": b"theirs", "a_2.txt": b"older", "a_3.txt": b"ours"}


def test_a_failure_leaves_nothing(folder):
    with pytest.raises(InputError, match="No space"), files.creating(folder / "a.txt"):
        raise OSError(errno.ENOSPC, "No space left on device")
    assert not contents(folder)


@pytest.mark.parametrize("command", [convert, simulate])
def test_a_command_keeps_a_recording_that_was_made_while_it_worked(tmp_path, monkeypatch, command):
    source, output = tmp_path / "in.bdf", tmp_path / "out.bdf"
    write_bdf(source, Recording(eeg_counts(2, 250), 250.0, ("C3", "C4")))
    monkeypatch.setattr(command, "check_new", lambda path: path.write_bytes(b"precious"))
    words = ["convert", str(source)] if command is convert else ["simulate", "--trials", "0"]

    assert main([*words, "-o", str(output)]) == 2
    assert output.read_bytes() == b"precious"
    assert read_recording(tmp_path / "out_2.bdf").duration_s >= 1


def test_two_claims_that_saw_the_same_folder_get_different_names(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "_NAME_FORMAT", "now")
    with monkeypatch.context() as patch:
        patch.setattr(type(tmp_path), "iterdir", lambda _: iter(()))
        used, unused = (files.claim_dated_name(tmp_path, "*.bdf") for _ in range(2))
    with BdfWriter(used, ("C3",), 250.0, 187_500.0, claimed=True) as writer:
        writer.write(eeg_counts(1, 250))
    with pytest.raises(InputError, match="already exists"):
        BdfWriter(used, ("C3",), 250.0, 187_500.0, claimed=True)
    files.release_claim(used)
    files.release_claim(unused)

    assert (unused.name, [*contents(tmp_path)]) == ("now_2.bdf", ["now.bdf"])
    assert read_recording(used).duration_s == 1


def test_a_terminated_writer_removes_its_hidden_draft(tmp_path):
    with paused_writer(tmp_path / "a.txt", "named") as process:
        assert contents(tmp_path)
        process.terminate()
        assert process.wait() == -signal.SIGTERM
    assert not contents(tmp_path)


def test_a_killed_writer_leaves_nothing_where_a_draft_needs_no_name(tmp_path):
    try:
        os.close(os.open(tmp_path, os.O_TMPFILE | os.O_RDWR))
    except (AttributeError, OSError):
        pytest.skip("This file system has no O_TMPFILE.")
    with paused_writer(tmp_path / "a.txt", "unnamed") as process:
        process.kill()
    assert not contents(tmp_path)


def test_a_hidden_draft_is_removed_by_the_next_writer_only_once_its_owner_is_dead(tmp_path):
    with paused_writer(tmp_path / "a.txt", "named") as process:
        write(tmp_path / "b.txt", b"b")
        assert b"half" in contents(tmp_path).values()
        process.kill()
    write(tmp_path / "c.txt", b"c")
    assert contents(tmp_path) == {"b.txt": b"b", "c.txt": b"c"}
