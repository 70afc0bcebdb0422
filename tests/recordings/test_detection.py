"""How a file finds its reader, and what is refused before any reader sees it."""

import gzip
import os
import tempfile
from pathlib import Path

import pytest
from numpy.testing import assert_array_equal

from mubeta import InputError
from mubeta._recordings import limits
from mubeta._recordings.contents import Hints
from mubeta._recordings.recording_file import RecordingFile
from tests.support.text_recordings import eeg_counts, sd_card_text

TABLE = b"C3 (uV),C4 (uV),marker\n" + b"10.5,20.5,0\n30.5,-40.5,0\n" * 10 + b"5.5,6.5,7\n"


@pytest.fixture
def load(tmp_path):
    def load(content, **hints):
        (tmp_path / "run.csv").write_bytes(content)
        return RecordingFile(tmp_path / "run.csv", Hints(rate=100, **hints)).load()

    return load


def test_a_format_is_recognised_by_content_below_a_long_title(load):
    text = "%\n" * 8000 + sd_card_text(eeg_counts(8, 5))
    assert load(text.encode()).format == "Cyton SD card"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "It is empty"),
        (bytes(range(256)) * 4, "It is no recording that mubeta knows"),
        (b"HeaderLen= 99 SourceCh= 8", "It is a BCI2000 file"),
        (gzip.compress(TABLE)[:-9], "It is damaged gzip"),
        (gzip.compress(TABLE)[:-8] + bytes(8), "It is damaged gzip"),
        (gzip.compress(TABLE)[:10] + b"\xff" * 20, "It is damaged gzip"),
    ],
    ids=["empty", "picture", "BCI2000", "cut gzip", "wrong checksum", "wrong codes"],
)
def test_what_is_no_recording_is_refused_by_name(load, content, message):
    with pytest.raises(InputError, match=f"run.csv: {message}"):
        load(content)


def test_what_is_no_file_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"Cannot read .*absent: [^[]*\. Check the path"):
        RecordingFile(tmp_path / "absent", Hints())
    with pytest.raises(InputError, match="a pipe or a device"):
        RecordingFile(Path(os.devnull), Hints())


def test_gzip_is_unpacked_and_leaves_nothing_behind(load, tmp_path, monkeypatch):
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))

    packed, plain = load(gzip.compress(TABLE)), load(TABLE)

    assert_array_equal(packed.recording.samples_uv, plain.recording.samples_uv)
    assert not list(scratch.iterdir())


@pytest.mark.parametrize(
    ("limit", "pack"), [("MAX_FILE_BYTES", bytes), ("MAX_UNPACKED_BYTES", gzip.compress)]
)
def test_a_file_may_be_as_large_as_the_limit_and_no_larger(load, monkeypatch, limit, pack):
    monkeypatch.setattr(limits, limit, len(TABLE))
    load(pack(TABLE))
    with pytest.raises(InputError, match="larger than the limit of 0 GiB"):
        load(pack(TABLE + b"\n"))


def test_gzip_that_goes_on_after_a_gibibyte_is_refused(load, monkeypatch):
    monkeypatch.setattr(gzip.GzipFile, "seek", lambda *_: None)  # as if that much had been passed
    with pytest.raises(InputError, match="Unpacked, it is larger than the limit of 1 GiB"):
        load(gzip.compress(TABLE))


def test_a_huge_file_is_refused_unread(tmp_path):
    (tmp_path / "huge").touch()
    os.truncate(tmp_path / "huge", 16 * 2**30 + 1)
    with pytest.raises(InputError, match="limit of 16 GiB"):
        RecordingFile(tmp_path / "huge", Hints())
