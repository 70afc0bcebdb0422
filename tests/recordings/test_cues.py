import pytest

from mubeta import Cue, InputError, Recording
from mubeta._cli import options
from mubeta._recordings.bdf_writer import write_bdf
from mubeta._recordings.contents import Hints, Marker
from mubeta._recordings.cues import to_cues
from mubeta._recordings.reading import read_recording
from tests.support.text_recordings import eeg_counts

TABLE = "onset\tduration\ttrial_type\n0.125\t2.5\tleft\n3.5\tn/a\tarrêt\n9\t1\tn/a\n"
TABLE_CUES = (Cue(0.125, 2.5, "left"), Cue(3.5, 4.0, "arrêt"))


@pytest.fixture
def cues_with(tmp_path):
    path = tmp_path / "sub-01_task-mi_eeg.bdf"
    write_bdf(path, Recording(eeg_counts(1, 1000), 100.0, ("C3",), (Cue(1, 1, "inside"),)))

    def cues_with(table):
        content = table if isinstance(table, bytes) else table.encode()
        (tmp_path / "sub-01_task-mi_events.tsv").write_bytes(content)
        return read_recording(path).cues

    return cues_with


def labels(texts, events=None):
    markers = [Marker(10.0 * index, 1.0, text) for index, text in enumerate(texts)]
    return [cue.label for cue in to_cues(markers, Hints(events=events))[0]]


def test_events_rename_markers_and_leave_out_the_others():
    events = {"t1": "left", "2": "right"}
    assert labels(["T0", "T1", "2.000000", "left"], events) == ["left", "right", "left"]


def test_labels_have_one_spelling():
    assert labels(["1.0", "Left", "left", " left", "REST"]) == ["1", "left", "left", "left", "rest"]


def test_marks_on_bad_signal_are_not_cues():
    assert labels(["BAD_blink", "EDGE boundary", "", "badminton"]) == ["badminton"]


def test_a_cue_without_a_duration_ends_at_the_default_or_the_next_trial():
    markers = [Marker(0, 0, "left"), Marker(0.01, 0, "beep"), Marker(3, 0, "right")]
    cues, n_untimed, *_ = to_cues(markers, Hints(cue_duration_s=5.0))
    assert ([cue.duration_s for cue in cues], n_untimed) == ([3, 2.99, 5], 3)


@pytest.mark.parametrize(
    "table",
    [
        TABLE,
        TABLE.encode("utf-16"),
        TABLE.encode("utf-8-sig"),
        TABLE.encode("cp1252"),
        TABLE.replace("\t", ";").replace(".", ","),
        TABLE.replace("\t", ", ").replace("onset", "Onset (s)").replace("trial_type", "TRIAL TYPE"),
        f"Events of run 1\n\n{TABLE}\t\t\n{TABLE.splitlines()[0]}\n",
        "trial_type,onset (ms),duration\nleft,125,2.5\narrêt,3500\n",
    ],
)
def test_an_events_table_beside_the_file_gives_the_cues_however_it_was_saved(cues_with, table):
    assert cues_with(table) == TABLE_CUES


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("1\t2\tleft\n", "no header"),
        ("onset,duration\n1,2\n", "trial_type"),
        (f"{TABLE}soon\t1\tleft\n", "line 5, onset is 'soon'"),
        ("onset,duration,trial_type\n1,5,4,left\n", "Line 2 has 4 fields"),
    ],
)
def test_a_doubtful_events_table_is_refused_by_name(cues_with, table, message):
    with pytest.raises(InputError, match=f"events.tsv: .*{message}"):
        cues_with(table)


def test_rest_is_rest_however_it_is_typed():
    assert labels(["T0", "T1"], {"T0": "Rest", "T1": "Left"}) == ["rest", "Left"]
    assert options.classes("Left, REST") == ("Left", "rest")
