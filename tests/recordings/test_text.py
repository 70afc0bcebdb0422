"""However a table is spelled and its columns are laid out, it gives the same recording."""

import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from mubeta import Cue, InputError
from mubeta._recordings.reading import read_recording
from mubeta._recordings.text.dialect import Dialect
from mubeta._recordings.text.rows import Grid, IrregularError
from tests.support.text_recordings import (
    RATES,
    board_table,
    brainflow_text,
    eeg_counts,
    gui_text,
    old_gui_text,
)

SAMPLES_UV = eeg_counts(8, 600)
TABLE = board_table(SAMPLES_UV, {100: 1, 400: 2})
CUES = (Cue(0.4, pytest.approx(1.2), "1"), Cue(1.6, 4.0, "2"))
NAMES = ("C3", "Cz", "C4", "FC3", "FC4", "CP3", "CP4", "Pz")


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "recording.dat"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_recording(path, **options)

    return read


def assert_is_the_run(recording, cues=CUES):
    assert_allclose(recording.samples_uv, SAMPLES_UV, atol=0.006)
    assert (recording.sampling_rate, recording.cues) == (250, cues)


def insert_line(text, line, at=300):
    lines = text.splitlines()
    return "\n".join([*lines[:at], line, *lines[at:]]) + "\n"


def with_separator(text, separator):
    return re.sub(", |\t", separator, text)


@pytest.mark.parametrize("n_channels", [4, 8, 16])
@pytest.mark.parametrize(
    "write",
    [
        lambda samples: gui_text(board_table(samples)),
        lambda samples: brainflow_text(board_table(samples)),
        lambda samples: brainflow_text(board_table(samples)[:, :-1], ","),
        old_gui_text,
        lambda samples: old_gui_text(samples, clock=False, decimal=","),
        lambda samples: old_gui_text(samples, np.ones((3 if len(samples) == 4 else 5, 300))),
    ],
    ids=["gui", "brainflow", "brainflow-2020", "gui-3", "gui-2-locale", "gui-3-digital"],
)
def test_each_board_is_recognised_in_each_layout(read, write, n_channels):
    samples_uv = eeg_counts(n_channels, 300)
    recording = read(write(samples_uv))
    assert_allclose(recording.samples_uv, samples_uv, atol=0.006)
    assert (recording.sampling_rate, recording.cues) == (RATES[n_channels], ())
    assert recording.channels == tuple(f"ch{number + 1}" for number in range(n_channels))


RESAVINGS = {
    "clean": lambda text: text,
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "code page": lambda text: f"Séance n° 1\n{text}".encode("cp1252"),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "no last newline": str.rstrip,
    "upper case": str.upper,
    "commas": lambda text: with_separator(text, ","),
    "decimal commas": lambda text: with_separator(text, ";").replace(".", ","),
    "quotes": lambda text: re.sub("(?m)^(.+)$", r'"\1"', with_separator(text, '","')),
    "quoted decimal commas": lambda text: re.sub(
        "(?m)^(.+)$", r'"\1"', with_separator(text, '","').replace(".", ",")
    ),
    "trailing separators": lambda text: with_separator(text, ";").replace("\n", ";;\n"),
    "blank lines": lambda text: text.replace("\n", "\n\n"),
    "empty row": lambda text: insert_line(with_separator(text, ","), "," * 23),
    "title": lambda text: f"Subject 3, session 2\n\n{text}",
    "title of numbers": lambda text: ("2024\t3\n" if "\t" in text else "2024, 3\n") + text,
    "repeated header": lambda text: insert_line(text, re.split(r"(?m)^\d", text)[0].strip()),
}


@pytest.mark.parametrize("text", [gui_text(TABLE), brainflow_text(TABLE)], ids=["gui", "brainflow"])
@pytest.mark.parametrize("resaving", RESAVINGS)
def test_a_resaved_file_reads_like_the_clean_one(read, text, resaving, caplog):
    assert_is_the_run(read(RESAVINGS[resaving](text)))
    assert "WARNING" not in caplog.text


@pytest.mark.parametrize("index", [False, True])
@pytest.mark.parametrize("header", [False, True])
def test_brainflow_saved_through_pandas_keeps_its_layout(read, index, header):
    assert_is_the_run(read(pd.DataFrame(TABLE).to_csv(index=index, header=header)))


def test_a_repeated_header_of_column_numbers_is_no_sample(read):
    text = pd.DataFrame(TABLE).to_csv(index=False)
    assert_is_the_run(read(insert_line(text, text.splitlines()[0])))


def test_spaces_may_stand_for_tabs(read):
    assert_is_the_run(read(brainflow_text(TABLE).replace("\t", "   ", 1)))
    assert_is_the_run(read(brainflow_text(TABLE, "  ")))
    assert_is_the_run(read(re.sub(r"(?m)^(\S+)\t", r"\1  ", brainflow_text(TABLE))))


def test_numbered_channels_keep_their_order_when_the_columns_are_moved(read):
    frame = pd.DataFrame(SAMPLES_UV.T, columns=[f"EXG Channel {n}" for n in range(8)])
    assert_is_the_run(read(frame.iloc[:, ::-1].to_csv(), board="cyton"), cues=())


def test_the_synthetic_board_is_told_from_a_daisy(read):
    table = board_table(eeg_counts(16, 600), rate=250)
    table[:, 0], table[:, 20] = np.arange(600) % 256, 0.9
    assert read(brainflow_text(table)).sampling_rate == 250


def test_a_lone_aux_column_holds_the_markers_of_an_old_gui(read):
    assert_is_the_run(read(old_gui_text(SAMPLES_UV, TABLE[:, -1:].T)))


def test_named_columns_give_only_their_eeg(read):
    frame = pd.DataFrame(SAMPLES_UV.T, columns=NAMES)
    frame.insert(0, "time", np.arange(600) / 250)
    frame = frame.assign(AccX=0.1, gyro_y=3.0, EOG=SAMPLES_UV[0], battery=90, stim=TABLE[:, -1])
    recording = read(frame.to_csv())
    assert_is_the_run(recording)
    assert recording.channels == NAMES


@pytest.mark.parametrize("options", [{"board": "cyton"}, {"rate": 250}])
@pytest.mark.parametrize("first", [0, 1], ids=["counter", "no counter"])
def test_unnamed_columns_need_an_option_and_leave_out_the_accelerometer(read, options, first):
    text = brainflow_text(TABLE[:, np.r_[first:12, -1]], ",")
    with pytest.raises(InputError, match=r"--board.*--rate"):
        read(text)
    assert_is_the_run(read(text, **options))


def test_too_few_columns_for_the_board_are_refused(read):
    with pytest.raises(InputError, match=r"8 columns.*daisy has 16"):
        read(brainflow_text(SAMPLES_UV.T), board="daisy")


def test_the_label_0_is_a_class_only_when_named(read):
    text = pd.DataFrame(SAMPLES_UV.T, columns=NAMES).assign(label=[0] * 300 + [1] * 300).to_csv()
    assert read(text, rate=250).cues == (Cue(1.2, 1.2, "1"),)
    assert read(text, rate=250, events={"0": "left"}).cues == (Cue(0, 1.2, "left"),)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (gui_text(TABLE[:0]), "no samples"),
        (gui_text(TABLE) + gui_text(board_table(eeg_counts(4, 50))), "Line 607 .* other channels"),
        (old_gui_text(SAMPLES_UV, decimal=",").replace(", ", ","), "do not fit the GUI"),
        (brainflow_text(TABLE) + brainflow_text(TABLE[:, :15]), "do not fit the table"),
        (re.sub(r"(?m)^(\S+\t\S+)", r"\1.123.456", brainflow_text(TABLE)), "do not fit the table"),
        (brainflow_text(eeg_counts(8, 900))[:-5000], "differ in length"),
        (brainflow_text(TABLE) + "x" * 70_000, "longer than the limit"),
    ],
    ids=["empty", "joined", "split decimals", "appended", "mangled", "transposed and cut", "long"],
)
def test_what_cannot_be_read_right_is_refused(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


SPELLINGS = [repr, "{:.6f}".format, "{:.0f}".format, "{:.18e}".format, lambda x: f"{x:.3f}E9"]
FIELDS = st.builds(lambda x, spell: spell(x), st.floats(-1e13, 1e13), st.sampled_from(SPELLINGS))


@given(
    st.lists(st.tuples(FIELDS, FIELDS), min_size=1),
    st.sampled_from([Dialect(", "), Dialect("\t"), Dialect(";", ","), Dialect(", ", ",")]),
)
def test_numbers_agree_with_pythons(rows, dialect):
    lines = [dialect.separator.join(f.replace(".", dialect.decimal) for f in row) for row in rows]
    expected = [[float(field) for field in row] for row in rows]
    assert_allclose(Grid(lines, dialect).numbers([0, 1]), expected, rtol=5e-16, atol=1e-15)


@given(st.lists(st.sampled_from(["", "a", "ab", "é", "左", "x" * 40, "x" * 39 + "y"]), min_size=1))
def test_texts_are_returned_as_they_are(texts):
    assert list(Grid([f"1,{text}" for text in texts], Dialect(",")).texts(1)) == texts


@pytest.mark.parametrize("line", ["1", "1,2,3", "1,2.3.4", "1,2x", "1,-", "1,E9", '1,"2'])
def test_an_odd_line_is_never_misread(line):
    with pytest.raises(IrregularError):
        Grid(["1,2", line, "3,4"], Dialect(",")).numbers([0, 1])
