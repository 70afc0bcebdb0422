"""Against real LSL outlets, which are confined to loopback."""

import logging
import time
from contextlib import closing

import pytest

from mubeta import InputError, read_recording
from mubeta._inputs.lsl_markers import MarkerStream
from mubeta._inputs.messages import Inbox
from tests.support.boards import PATIENCE_S, wait_until
from tests.support.hurried import Hurried
from tests.support.loopback import confined_pylsl


def outlet(name, number_format="string"):
    pylsl = confined_pylsl()
    return pylsl.StreamOutlet(pylsl.StreamInfo(name, "Markers", 1, 0, number_format, name))


def labels_for(markers, stream, inbox, n_labels):
    assert stream.wait_for_consumers(PATIENCE_S)
    for marker in markers:
        stream.push_sample([marker])
    messages = []
    wait_until(lambda: messages.extend(inbox.take_all()) or len(messages) >= n_labels)
    return [message.data["label"] for message in messages]


@pytest.mark.parametrize(
    ("number_format", "markers", "events", "classes"),
    [
        ("float32", [0.0, 1.0, 9.0, 2.0], {"1": "left", "2": "rest"}, None),
        ("int32", [1, 7, 2], {"1": "left", "2": "rest"}, ("left", "rest")),
        ("string", ["T1", "beep", "t2"], {"T1": "left", "T2": "rest"}, None),
        ("string", ["left", "", "0", "Rest"], None, None),
        ("string", ["start", "left", "x" * 500, "rest"], None, ("left", "rest")),
    ],
)
def test_markers_become_cues_as_in_a_file(number_format, markers, events, classes, request):
    confined_pylsl()
    name, inbox = f"cues{request.node.callspec.id}", Inbox()
    with closing(MarkerStream(name, inbox, 4.0, events, classes)):
        assert labels_for(markers, outlet(name, number_format), inbox, 2) == ["left", "rest"]


def test_a_stream_that_is_started_again_is_followed(caplog):
    confined_pylsl()
    caplog.set_level(logging.INFO, "mubeta")
    with closing(MarkerStream("again", inbox := Inbox(), 4.0, None, None)):
        assert labels_for(["left"], outlet("again"), inbox, 1) == ["left"]
        wait_until(lambda: "has ended" in caplog.text)

        assert labels_for(["right"], outlet("again"), inbox, 1) == ["right"]


def test_a_class_that_the_model_lacks_is_refused():
    with pytest.raises(InputError, match=r"'feet'\. Choose from left, rest"):
        MarkerStream("cues", Inbox(), 4.0, {"1": "feet"}, ("left", "rest"))


def test_record_takes_a_marker_that_is_sent_twice_as_one_cue(tmp_path):
    stream = outlet("psychopy", "int32")
    words = ("-o", "run.bdf", "--board", "simulated", "--markers", "psychopy", "--events", "1=left")
    limits = ("--classes", "left", "--trials", 1, "--cue-duration", 3)
    with Hurried("record", *words, *limits, speed=1, cwd=tmp_path) as command:
        command.says("Taking cues")
        command.says("Recording")
        time.sleep(1)
        stream.push_sample([1])
        stream.push_sample([1])
        assert command.end() == 0

    assert [(c.label, c.duration_s) for c in read_recording(tmp_path / "run.bdf").cues] == [
        ("left", 3)
    ]
