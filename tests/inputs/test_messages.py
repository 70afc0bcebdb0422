"""The checks on another program's messages, and their queue."""

import json
from dataclasses import FrozenInstanceError

import pytest
from hypothesis import given
from hypothesis import strategies as st

from mubeta import InputError
from mubeta._inputs.messages import Inbox, Message, checked_request, parse_json


def checked(kind, data=None):
    return checked_request(parse_json(json.dumps({"type": kind, "data": data}).encode()), 4.0)


@pytest.mark.parametrize(
    ("kind", "data", "expected"),
    [
        *((kind, {"label": "a"}, {}) for kind in ("pause", "resume", "baseline", "state")),
        ("cue", {"label": " Rest "}, {"label": "rest", "seconds": 4.0}),
        ("cue", {"label": "é" * 200, "seconds": 1}, {"label": "é" * 200, "seconds": 1}),
        ("cue", {"label": "a", "seconds": 600.0}, {"label": "a", "seconds": 600}),
        (
            "ask",
            {"options": ["a", "b"], "most_rounds": 3},
            {"options": ("a", "b"), "error_rate": 0.02, "most_rounds": 3},
        ),
    ],
)
def test_a_valid_message_gets_its_defaults(kind, data, expected):
    assert checked(kind, data) == (kind, expected)


@pytest.mark.parametrize(
    "content", [b"", b"\xff\xfe\xfd", b"[1]", b"[" * 100_000, b"9" * 10_000], ids=len
)
def test_only_a_json_object_is_a_message(content):
    with pytest.raises(InputError, match="no JSON object"):
        parse_json(content)


@pytest.mark.parametrize(
    ("kind", "data", "complaint"),
    [
        ("pasue", None, "Did you mean 'pause'"),
        ("x" * 50, None, "no type of message 'x{40}'"),
        (["cue"], None, "no type of message ''"),
        ("cue", None, "needs a label"),
        *(
            ("cue", {"label": label}, "needs a label")
            for label in (1, " ", "a\nb", "a\u2028b", "a\u2029b", "\ud800", "a" * 201)
        ),
        *(
            ("cue", {"label": "a", "seconds": seconds}, "from 1 to 600")
            for seconds in (float("nan"), True, "4", 0.99, 600.01)
        ),
        ("ask", {"options": "yes"}, "list of options"),
        ("ask", {"options": ["a", 1]}, "list of options"),
        ("ask", {"options": ["a", "\x1b"]}, "list of options"),
        ("ask", {"options": ["a", "a"]}, "given twice"),
        ("ask", {"options": ["a", "b"], "error_rate": 2}, "impossible"),
    ],
    ids=lambda value: ascii(value)[:40],
)
def test_an_invalid_message_is_refused_with_its_cause(kind, data, complaint):
    with pytest.raises(InputError, match=complaint):
        checked(kind, data)


VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=3),
    lambda inner: st.lists(inner, max_size=3),
    max_leaves=4,
)
FIELDS = st.sampled_from(["label", "seconds", "options", "error_rate", "most_rounds"])


@given(st.sampled_from(["cue", "ask"]), st.dictionaries(FIELDS, VALUES))
def test_any_data_is_refused_or_can_be_sent_on_as_json(kind, data):
    try:
        request = checked(kind, {"label": "a"} | data)
    except InputError:
        return
    assert json.loads(json.dumps(request, allow_nan=False))[0] == kind


def test_a_full_inbox_refuses_all_but_a_pause_and_keeps_the_order():
    inbox = Inbox()
    for number in range(32):
        inbox.put(Message("resume", {"number": number}))
    for kind in ("ask", "resume"):
        with pytest.raises(InputError, match="Too many"):
            inbox.put(Message(kind, {}))
    for _ in range(3):
        inbox.put(Message(json.loads('"pause"'), {}))
    with pytest.raises(InputError, match="Too many"):
        inbox.put(Message("resume", {}))

    assert inbox
    *others, last = inbox.take_all()

    assert [message.data["number"] for message in others] == [*range(32)]
    assert last.kind == "pause"
    assert not inbox
    with pytest.raises(FrozenInstanceError):
        last.kind = "resume"
