"""Real receivers, each started by its test on a free loopback port."""

import json
import sys
from contextlib import closing

import pytest
from pythonosc.osc_message import OscMessage

from mubeta import InputError
from mubeta._base.addresses import host_and_port
from mubeta._outputs.kinds import OUTPUTS
from tests.support.boards import PATIENCE_S, wait_until
from tests.support.events import EVENTS
from tests.support.loopback import UdpReceiver, confined_pylsl


@pytest.fixture
def udp_receiver():
    with UdpReceiver() as receiver:
        yield receiver


def test_udp_is_one_json_object_a_datagram_ended_as_the_guis(open_outputs, decide, udp_receiver):
    outputs = open_outputs("--udp", udp_receiver.address)
    outputs.send(decide(2.5, "left"))
    outputs.board_changed(connected=False)
    outputs.close()

    datagrams = [udp_receiver.recv(4096) for _ in range(2)]

    assert all(datagram.endswith(b"}\r\n") for datagram in datagrams)
    decision, board = map(json.loads, datagrams)
    assert decision["type"] == "decision"
    assert (decision["data"]["time"], decision["data"]["command"]) == (2.5, "left")
    assert board == {"type": "connected", "data": 0}


def test_osc_has_an_address_for_each_value(open_outputs, decide, udp_receiver):
    outputs = open_outputs("--osc", udp_receiver.address)
    outputs.send(decide(command="left", held="right"))
    outputs.board_changed(connected=False)
    for event in EVENTS:
        outputs.announce(event)
    outputs.close()

    messages = [OscMessage(udp_receiver.recv(4096)) for _ in range(17)]

    assert [(each.address.removeprefix("/openbci/"), *each.params) for each in messages] == [
        *[("command", "left"), ("label", "left"), ("quality", "ok")],
        *[("probability/0", 0.75), ("probability/1", 0.25), ("probability/2", 0.0)],
        *[("held", "right"), ("strength/0", 0.0), ("strength/1", 0.5)],
        *[("held", ""), ("strength/0", 0.0), ("strength/1", 0.0), ("connected", 0)],
        *[("cue", "left", 4.0), ("trial", "left", 1, "right")],
        *[("round", 1, 2.0, "a/*", "left", "né", "rest"), ("answer", "né", "")],
    ]


@pytest.mark.parametrize("hold", [[], ["--hold"]])
def test_udp_has_new_types_for_events_and_with_hold_for_a_release(
    open_outputs, decide, udp_receiver, capsys, hold
):
    outputs = open_outputs("--json", "--udp", udp_receiver.address, *hold)
    outputs.send(decide(held="left"))
    for event in EVENTS:
        outputs.announce(event)
    outputs.board_changed(connected=False)
    outputs.close()

    first, *others = (json.loads(udp_receiver.recv(4096)) for _ in range(6 + len(hold)))

    assert json.loads(capsys.readouterr().out) == first["data"]
    assert (first["data"]["held"], first["data"]["strength"]) == ("left", {"left": 0.5, "right": 0})
    expected = [*EVENTS, *[("release", None)] * len(hold), ("connected", 0)]
    assert [(message["type"], message["data"]) for message in others] == expected


def test_the_terminal_tells_of_events(open_outputs, capsys):
    with closing(open_outputs()) as outputs:
        for event in EVENTS:
            outputs.announce(event)

    assert [line.strip() for line in capsys.readouterr().out.splitlines()] == [
        *("cue left", "trial left: hit", "round 1  a/*: left, né: rest", "answer né")
    ]


def test_a_receiver_that_has_gone_costs_the_other_outputs_nothing(
    open_outputs, decide, udp_receiver, capsys
):
    outputs = open_outputs("--json", "--udp", udp_receiver.address)
    udp_receiver.close()

    for time in range(50):
        outputs.send(decide(time))
    outputs.close()

    assert len(capsys.readouterr().out.splitlines()) == 50


def test_lsl_has_a_stream_of_probabilities_and_one_of_commands(open_outputs, decide):
    pylsl = confined_pylsl()
    outputs = open_outputs("--lsl", "bci")
    probabilities, commands = (
        pylsl.StreamInlet(pylsl.resolve_byprop("name", name, timeout=PATIENCE_S)[0])
        for name in ("bci", "bci_commands")
    )
    for inlet in (probabilities, commands):
        inlet.open_stream(PATIENCE_S)

    outputs.send(decide())
    outputs.send(decide(command="right"))

    assert probabilities.info().get_channel_labels() == ["left", "right", "rest"]
    assert probabilities.pull_sample(PATIENCE_S)[0] == [0.75, 0.25, 0]
    assert commands.info().type() == "Markers"
    assert wait_until(lambda: commands.pull_chunk()[0]) == [["right"]]
    outputs.close()


def test_lsl_has_new_streams_for_steering_and_for_events(open_outputs, decide):
    pylsl = confined_pylsl()
    with closing(open_outputs("--lsl", "game")) as outputs:
        control, events = (
            pylsl.StreamInlet(pylsl.resolve_byprop("name", name, timeout=PATIENCE_S)[0])
            for name in ("game_control", "game_events")
        )
        for inlet in (control, events):
            inlet.open_stream(PATIENCE_S)

        outputs.send(decide(held="right"))
        outputs.announce(EVENTS[-1])
        labels = control.info().get_channel_labels()
        assert labels == ["strength left", "strength right", "held left", "held right"]
        assert control.pull_sample(PATIENCE_S)[0] == [0, 0.5, 0, 1]
        assert json.loads(events.pull_sample(PATIENCE_S)[0][0])["data"] == EVENTS[-1].data
        outputs.set_paused(True)
        assert control.pull_sample(PATIENCE_S)[0] == [0, 0, 0, 0]


def test_every_default_address_is_loopback():
    assert all(OUTPUTS[name].default.startswith("127.0.0.1:") for name in ("udp", "osc", "mqtt"))


@pytest.mark.parametrize(
    ("text", "address"),
    [
        ("", ("127.0.0.1", 5)),
        ("9000", ("127.0.0.1", 9000)),
        (":9000", ("127.0.0.1", 9000)),
        ("localhost", ("localhost", 5)),
        ("[::1]:9000", ("::1", 9000)),
    ],
)
def test_either_part_of_an_address_may_be_left_out(text, address):
    assert host_and_port(text, default_port=5) == address


@pytest.mark.parametrize("text", ["a:b", "70000", "0", "udp://a:1", "a..b", "[::1", "a/b"])
def test_a_malformed_address_is_refused(text):
    with pytest.raises(InputError, match="Write HOST:PORT"):
        host_and_port(text, default_port=5)


@pytest.mark.parametrize(
    ("option", "module"),
    [
        ("osc", "pythonosc.osc_message_builder"),
        ("lsl", "pylsl"),
        ("mqtt", "paho.mqtt.client"),
        ("gpio", "gpiozero"),
    ],
)
def test_a_missing_library_names_its_extra(open_outputs, monkeypatch, udp_receiver, option, module):
    monkeypatch.setitem(sys.modules, module, None)

    with pytest.raises(InputError, match=rf"\[{option}\]"):
        open_outputs(f"--{option}", "left=17" if option == "gpio" else udp_receiver.address)


def test_pylsl_without_liblsl_says_where_to_get_it(open_outputs, monkeypatch, tmp_path):
    (tmp_path / "pylsl.py").write_text("raise RuntimeError('LSL binary library file not found')")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "pylsl", raising=False)

    with pytest.raises(InputError, match=r"file not found\).*glibc 2.35.*sccn/liblsl.*PYLSL_LIB"):
        open_outputs("--lsl")
