"""The port of `--listen`, on loopback."""

import errno
from contextlib import closing
from types import SimpleNamespace

import pytest

from mubeta import InputError
from mubeta._inputs import udp_port
from mubeta._inputs.messages import Inbox
from mubeta._inputs.udp_port import TOKEN_VARIABLE, UdpPort
from tests.support.boards import wait_until
from tests.support.remote import Sender

TOKEN = "sixteen letters."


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
        (b'{"type": "pause"}'.ljust(16_385), "too long"),
        (b'{"type": "pasue"}'.ljust(16_384), "Did you mean 'pause'"),
        (cue("null"), "needs a label"),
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


def test_an_error_that_quotes_the_sender_is_cut_to_300_characters(sender, inbox):
    _, data = sender.request("ask", options=["a", "b"], error_rate="x" * 1000)

    assert len(data["message"]) == 300


def test_a_flood_is_dropped_but_a_pause_and_other_senders_get_through(sender, inbox, monkeypatch):
    clock = SimpleNamespace(perf_counter=lambda: 1000.0)
    monkeypatch.setattr(udp_port, "time", clock)
    for _ in range(100):
        assert sender.request("nonsense")[0] == "error"
    clock.perf_counter = lambda: 1000.9
    sender.say("resume")
    sender.say("resume", note="pause")
    sender.say("nonsense", note="pause")
    sender.say("pause")
    assert [message.kind for message in next_messages(inbox)] == ["pause"]

    with Sender(sender.port) as other:
        other.say("baseline")
        assert [message.kind for message in next_messages(inbox)] == ["baseline"]

    sender.setblocking(False)
    with pytest.raises(BlockingIOError):
        sender.hear()  # a flood gets no replies


def test_the_limit_starts_afresh_each_second_and_senders_beyond_sixteen_share_one(sender):
    with closing(UdpPort(str(sender.port), Inbox(), 4.0)) as port:
        for second in (1000, 1001):
            assert not any(port._count(name, second) for name in range(16) for _ in range(100))
            assert [port._count(name, second) for name in range(16, 118)].count(True) == 2
            assert port._count(0, second)


def test_a_network_error_ends_neither_a_reply_nor_the_listening(sender, monkeypatch):
    def fail_once(*_):
        monkeypatch.undo()
        raise OSError(errno.ECONNRESET, "as on Windows")

    with closing(UdpPort(str(sender.port), inbox := Inbox(), 4.0)) as port:
        monkeypatch.setattr(port, "_receive", fail_once)
        sender.say("resume")
        sender.say("state")
        [message] = next_messages(inbox)
        assert not port._socket.getblocking()
        assert port._thread.daemon

    message.reply("state", {})  # on a socket that is closed
    assert message.kind == "state"


def test_an_address_that_others_can_reach_is_not_opened_without_a_token(sender, monkeypatch):
    monkeypatch.setattr(udp_port.socket, "socket", None)  # nothing may even be bound
    with pytest.raises(InputError, match=f"Other computers.*{TOKEN_VARIABLE}"):
        UdpPort(f"0.0.0.0:{sender.port}", Inbox(), 4.0)

    with pytest.raises(InputError, match=r"could reach \[::\]:12346,"):
        UdpPort("[::]", Inbox(), 4.0)

    monkeypatch.setenv(TOKEN_VARIABLE, TOKEN[:-1])
    for host in ("0.0.0.0", "127.0.0.1"):
        with pytest.raises(InputError, match="too short"):
            UdpPort(f"{host}:{sender.port}", Inbox(), 4.0)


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
        pytest.raises(InputError, match=r":\d+: [^[]*\. Stop the program that uses that port"),
    ):
        UdpPort(str(sender.port), Inbox(), 4.0)

    UdpPort(str(sender.port), Inbox(), 4.0).close()
