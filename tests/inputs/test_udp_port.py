"""The port of `--listen`, on loopback."""

import json
from contextlib import closing
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from mubeta import InputError
from mubeta._inputs import udp_port
from mubeta._inputs.messages import TYPES, Inbox, Message, checked_request
from mubeta._inputs.udp_port import TOKEN_VARIABLE, UdpPort
from tests.support.boards import wait_until
from tests.support.remote import Sender

TOKEN = "correct horse battery"


@pytest.fixture
def sender(monkeypatch):
    monkeypatch.delenv(TOKEN_VARIABLE, raising=False)
    with Sender() as sender:
        yield sender


@pytest.fixture
def inbox(sender):
    inbox = Inbox()
    with closing(UdpPort(str(sender.port), inbox, 4.0)) as port:
        assert port.name == f"127.0.0.1:{sender.port}"
        yield inbox


def next_messages(inbox):
    return wait_until(lambda: list(inbox.take_all()))


def cue(data):
    return f'{{"type": "cue", "data": {data}}}'.encode()


def test_a_message_gets_its_defaults_and_a_way_back(sender, inbox):
    sender.say_bytes(cue('{"label": "Rest"}') + b"\r\n")

    [message] = next_messages(inbox)
    message.reply("trial", {"hit": True})

    assert (message.kind, message.data) == ("cue", {"label": "rest", "seconds": 4.0})
    assert sender.hear() == ("trial", {"hit": True})


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        (b"", "no JSON object"),
        (b"\xff\xfe\xfd", "no JSON object"),
        (b"[1]", "no JSON object"),
        (b"[" * 10_000, "no JSON object"),
        (b"9" * 10_000, "no JSON object"),
        (b'{"type": "pause"}' + b" " * 20_000, "too long"),
        (b'{"type": "pasue"}', "Did you mean 'pause'"),
        (b'{"type": ["cue"]}', "no type of message"),
        (cue("null"), "needs a label"),
        (cue('{"label": 1}'), "needs a label"),
        (cue('{"label": " "}'), "needs a label"),
        (cue('{"label": "a\\nb"}'), "needs a label"),
        (cue('{"label": "\\ud800"}'), "needs a label"),
        (cue('{"label": "a", "seconds": NaN}'), "from 1 to 600"),
        (cue('{"label": "a", "seconds": true}'), "from 1 to 600"),
        (cue('{"label": "a", "seconds": "4"}'), "from 1 to 600"),
        (b'{"type": "ask", "data": {"options": "yes"}}', "list of options"),
        (b'{"type": "ask", "data": {"options": ["a", "\\u001b"]}}', "list of options"),
        (b'{"type": "ask", "data": {"options": ["a", "a"]}}', "given twice"),
        (b'{"type": "ask", "data": {"options": ["a", "b"], "error_rate": 2}}', "impossible"),
    ],
    ids=lambda value: repr(value)[:40],
)
def test_a_bad_message_gets_its_cause_and_never_reaches_the_loop(sender, inbox, content, complaint):
    sender.say_bytes(content)
    kind, data = sender.hear()
    sender.say("resume")

    assert kind == "error"
    assert complaint in data["message"]
    assert [message.kind for message in next_messages(inbox)] == ["resume"]


VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=3),
    lambda inner: st.lists(inner, max_size=3),
    max_leaves=4,
)
FIELDS = st.sampled_from(["label", "seconds", "options", "error_rate", "most_rounds"])


@given(st.sampled_from(TYPES[:2]), st.dictionaries(FIELDS, VALUES))
def test_any_data_is_refused_or_can_be_sent_on_as_json(kind, data):
    try:
        checked = checked_request({"type": kind, "data": {"label": "a"} | data}, 4.0)
    except InputError:
        return
    assert json.loads(json.dumps(checked, allow_nan=False))[0] == kind


def test_a_flood_is_dropped_but_a_pause_and_other_senders_get_through(sender, inbox, monkeypatch):
    monkeypatch.setattr(udp_port, "time", SimpleNamespace(perf_counter=lambda: 1.0))
    for _ in range(udp_port._MOST_PER_SECOND):
        assert sender.request("nonsense")[0] == "error"
    sender.say("resume")
    sender.say("pause")
    assert [message.kind for message in next_messages(inbox)] == ["pause"]

    with Sender(sender.port) as other:
        other.say("baseline")
        assert [message.kind for message in next_messages(inbox)] == ["baseline"]


def test_a_full_inbox_refuses_all_but_a_pause():
    inbox = Inbox()
    with pytest.raises(InputError, match="Too many"):
        any(inbox.put(Message("resume", {})) for _ in range(1000))
    for _ in range(1000):
        inbox.put(Message("pause", {}))

    kinds = [message.kind for message in inbox.take_all()]

    assert (kinds[-1], kinds.count("pause")) == ("pause", 1)


def test_an_address_that_others_can_reach_is_not_opened_without_a_token(sender, monkeypatch):
    monkeypatch.setattr(udp_port.socket, "socket", None)  # nothing may even be bound
    with pytest.raises(InputError, match=f"Other computers.*{TOKEN_VARIABLE}"):
        UdpPort(f"0.0.0.0:{sender.port}", Inbox(), 4.0)

    monkeypatch.setenv(TOKEN_VARIABLE, "short")
    with pytest.raises(InputError, match="too short"):
        UdpPort(f"0.0.0.0:{sender.port}", Inbox(), 4.0)


def test_with_a_token_only_messages_that_carry_it_count(sender, monkeypatch):
    monkeypatch.setenv(TOKEN_VARIABLE, TOKEN)
    with closing(UdpPort(str(sender.port), inbox := Inbox(), 4.0)):
        for wrong in (None, "", TOKEN[:-1], "é\ud800", 7):
            kind, data = sender.request("resume", token=wrong)
            assert (kind, "token" in data["message"]) == ("error", True)
        sender.say("baseline", token=TOKEN)

        assert [message.kind for message in next_messages(inbox)] == ["baseline"]


def test_a_port_in_use_is_refused_and_a_closed_one_is_free_again(sender):
    with (
        closing(UdpPort(str(sender.port), Inbox(), 4.0)),
        pytest.raises(InputError, match="Stop the program that uses that port"),
    ):
        UdpPort(str(sender.port), Inbox(), 4.0)

    UdpPort(str(sender.port), Inbox(), 4.0).close()
