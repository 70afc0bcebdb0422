"""Publishing to an MQTT broker."""

import json
import logging
import os
import socket
import threading
from typing import Any

from mubeta._base.addresses import host_and_port
from mubeta._base.advice import advice
from mubeta._base.errors import InputError
from mubeta._base.imports import import_extra
from mubeta._decoding.decision import Decision, decision_json
from mubeta._outputs.output import Event, Output

_log = logging.getLogger(__name__)

MQTT_PORT = 1883
PASSWORD_VARIABLE = "MUBETA_MQTT_PASSWORD"  # an option would show in every list of processes
FIRST_ANSWER_S = 1.0  # how long start-up waits for the first attempt to connect
KEEPALIVE_S = 5
PROMPT_S = 0.5  # a broker that takes longer to answer gets no command
_OPTION = advice("option", name="mqtt")
_NO_DELAY = (socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)


class MqttOutput(Output):
    """Publishes to "[USER@]HOST[:PORT][/TOPIC]", and keeps trying while the broker is away.

    Nothing is queued meanwhile, and only the status is retained: a command that arrives late
    would move something that the person no longer means to move. A stalled broker still counts as
    connected, and would deliver what it was sent when it wakes. So it has to acknowledge a request
    just before each command, each decision that holds a class, and each event.

    With `tells_release`, a message tells the subscribers to let go when decisions stop.
    """

    def __init__(self, target: str, *, tells_release: bool = False) -> None:
        paho = import_extra("paho.mqtt.client", extra="mqtt", purpose="MQTT")
        user, host, port, self._topic = _parse(target)
        self._broker = f"The MQTT broker at {host}:{port}"
        self._status = "online"
        self._tells_release, self._is_release_pending = tells_release, False
        self._trouble: str | None = None
        self._answered = threading.Event()
        self._replies = threading.Condition()
        self._acknowledged_id = 0
        self._client = client = paho.Client(paho.CallbackAPIVersion.VERSION2)
        if user:
            client.username_pw_set(user, os.environ.get(PASSWORD_VARIABLE))
        client.will_set(f"{self._topic}/status", "offline", retain=True)
        client.reconnect_delay_set(max_delay=4)
        client.on_connect = self._on_connect
        client.on_unsubscribe = self._on_unsubscribe
        client.on_socket_open = lambda _, __, opened: opened.setsockopt(*_NO_DELAY)
        client.on_connect_fail = lambda *_: self._report("cannot be reached")
        client.on_disconnect = lambda *_: self._report("has hung up")
        client.connect_async(host, port, KEEPALIVE_S)
        client.loop_start()
        self._answered.wait(FIRST_ANSWER_S)

    @property
    def trouble(self) -> str:
        return f"{self._broker} {self._trouble}, and gets nothing." if self._trouble else ""

    def send(self, decision: Decision) -> None:
        if not self._client.is_connected():
            return
        if decision.command is not None:
            if not self._answers_promptly():
                _log.warning("%s does not answer, so a command was dropped.", self._broker)
                return
            self._client.publish(f"{self._topic}/command", decision.command)
        elif decision.held is not None and not self._answers_promptly():
            return
        self._client.publish(f"{self._topic}/decision", decision_json(decision))
        self._is_release_pending = self._tells_release

    def announce(self, event: Event) -> None:
        if self._client.is_connected() and self._answers_promptly():
            self._client.publish(f"{self._topic}/{event.kind}", json.dumps(event.data))

    def release(self) -> None:
        if self._is_release_pending:
            self._is_release_pending = False
            self._client.publish(f"{self._topic}/release", "null")

    def board_changed(self, *, connected: bool) -> None:
        self.release()
        self._set_status("online" if connected else "board lost")

    def close(self) -> None:
        self._client.on_disconnect = None
        self._set_status("offline")
        connected = self._client.is_connected()
        self._client.disconnect()  # is queued behind the messages that were published
        if connected:
            self._client.loop_stop()

    def _answers_promptly(self) -> bool:
        # Every broker must acknowledge an UNSUBSCRIBE, and for an unused topic it changes nothing.
        _, message_id = self._client.unsubscribe(f"{self._topic}/ping")
        with self._replies:
            return self._replies.wait_for(lambda: self._acknowledged_id == message_id, PROMPT_S)

    def _on_unsubscribe(self, client: Any, data: Any, message_id: int, *_: Any) -> None:
        with self._replies:
            self._acknowledged_id = message_id
            self._replies.notify()

    def _set_status(self, status: str) -> None:
        self._status = status
        self._client.publish(f"{self._topic}/status", status, retain=True)

    def _on_connect(self, client: Any, data: Any, flags: Any, reason: Any, properties: Any) -> None:
        if reason.is_failure:
            self._report(f"refuses ({reason}): check USER@ in its address, and {PASSWORD_VARIABLE}")
            return
        if self._trouble:
            _log.info("%s is back.", self._broker)
        self._trouble = None
        self._set_status(self._status)
        self._answered.set()

    def _report(self, trouble: str) -> None:
        if self._trouble is None:
            _log.warning("%s %s. Still trying; until then it gets nothing.", self._broker, trouble)
        self._trouble = trouble
        self._answered.set()


def _parse(target: str) -> tuple[str, str, int, str]:
    """Return the user, the host, the port and the topic."""
    authority, _, topic = target.removeprefix("mqtt://").partition("/")
    user, _, address = authority.rpartition("@")
    if ":" in user:
        raise InputError(
            _OPTION + f" takes no password. Put it in the variable {PASSWORD_VARIABLE}."
        )
    if "://" in target.removeprefix("mqtt://"):
        raise InputError(_OPTION + " speaks plain MQTT only. Write [USER@]HOST[:PORT][/TOPIC].")
    if set(topic) & set("+#"):
        raise InputError(f"The MQTT topic {topic!r} has a wildcard. Choose one without + and #.")
    return user, *host_and_port(address, MQTT_PORT), topic.rstrip("/") or "mubeta"
