"""Against a mosquitto that each test starts on a free loopback port."""

import json
import signal
import subprocess

import pytest

from mubeta import InputError
from tests.support.boards import wait_until
from tests.support.events import EVENTS
from tests.support.loopback import LOOPBACK, free_ports
from tests.support.mqtt import broker, subscriber
from tests.support.needs import posix, program


def test_everything_arrives_even_at_exit_and_only_the_status_stays(tmp_path, open_outputs, decide):
    port = free_ports()
    with broker(tmp_path, port):
        with subscriber(port) as heard:
            outputs = open_outputs("--mqtt", f"{LOOPBACK}:{port}/lab/chair")
            wait_until(lambda: heard)
            outputs.send(decide(2.5, "left"))
            outputs.board_changed(connected=False)
            outputs.close()
            wait_until(lambda: len(heard) == 5)
        with subscriber(port) as heard_later:
            wait_until(lambda: heard_later)

    topic, text = heard.pop(2)
    assert (topic, json.loads(text)["time"]) == ("lab/chair/decision", 2.5)
    assert heard == [
        ("lab/chair/status", "online"),
        ("lab/chair/command", "left"),
        ("lab/chair/status", "board lost"),
        ("lab/chair/status", "offline"),
    ]
    assert heard_later == [("lab/chair/status", "offline")]


def test_events_and_the_release_have_topics_of_their_own(tmp_path, open_outputs, decide):
    port = free_ports()
    with broker(tmp_path, port), subscriber(port) as heard:
        outputs = open_outputs("--mqtt", str(port), "--hold")
        wait_until(lambda: heard)
        outputs.send(decide(held="left"))
        for event in EVENTS:
            outputs.announce(event)
        outputs.close()
        wait_until(lambda: len(heard) == 8)

    (_, decision), *others = [(topic[7:], json.loads(text)) for topic, text in heard[1:-1]]
    assert decision["held"] == "left"
    assert others == [*EVENTS, ("release", None)]


def test_a_broker_that_comes_back_gets_no_stale_command(tmp_path, open_outputs, decide, caplog):
    port = free_ports()
    with broker(tmp_path, port), subscriber(port) as heard:
        outputs = open_outputs("--mqtt", str(port))
        wait_until(lambda: heard)
    wait_until(lambda: "Still trying" in caplog.text)
    outputs.send(decide(command="left"))

    with broker(tmp_path, port), subscriber(port) as heard:
        wait_until(lambda: ("mubeta/status", "online") in heard)
        outputs.send(decide(command="right"))
        outputs.close()
        wait_until(lambda: ("mubeta/status", "offline") in heard)

    assert [text for topic, text in heard if topic == "mubeta/command"] == ["right"]


def test_a_stalled_broker_is_left_no_command_to_deliver_late(
    tmp_path, open_outputs, decide, caplog
):
    posix("signal that stops a process")
    port = free_ports()
    with broker(tmp_path, port) as process, subscriber(port) as heard:
        outputs = open_outputs("--mqtt", str(port))
        wait_until(lambda: heard)
        process.send_signal(signal.SIGSTOP)
        try:
            outputs.send(decide(command="left"))
            wait_until(lambda: "a command was dropped" in caplog.text)
        finally:
            process.send_signal(signal.SIGCONT)
        outputs.send(decide(command="right"))
        outputs.close()
        wait_until(lambda: ("mubeta/status", "offline") in heard)

    assert [text for topic, text in heard if topic == "mubeta/command"] == ["right"]
    assert not any('"command": "left"' in text for _, text in heard)


def test_the_password_comes_from_the_environment(tmp_path, open_outputs, monkeypatch, caplog):
    port, passwords = free_ports(), tmp_path / "passwords"
    subprocess.run([program("mosquitto_passwd"), "-c", "-b", passwords, "pi", "sesame"], check=True)
    with broker(tmp_path, port, f"password_file {passwords}"):
        outputs = open_outputs("--mqtt", f"pi@{LOOPBACK}:{port}")
        wait_until(lambda: "MUBETA_MQTT_PASSWORD" in caplog.text)
        outputs.close()

        monkeypatch.setenv("MUBETA_MQTT_PASSWORD", "sesame")
        with subscriber(port, "pi", "sesame") as heard:
            outputs = open_outputs("--mqtt", f"pi@{LOOPBACK}:{port}")
            wait_until(lambda: ("mubeta/status", "online") in heard)
            outputs.close()


@pytest.mark.parametrize(
    ("target", "complaint"),
    [("pi:sesame@{}", "no password"), ("{}/a/#", "wildcard"), ("mqtts://{}", "plain MQTT")],
)
def test_a_target_that_cannot_work_is_refused(open_outputs, target, complaint):
    with pytest.raises(InputError, match=complaint) as caught:
        open_outputs("--mqtt", target.format(f"{LOOPBACK}:{free_ports()}"))

    assert "sesame" not in str(caught.value)
