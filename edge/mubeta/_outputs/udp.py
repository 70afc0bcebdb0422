"""The output of `--udp`: JSON datagrams in the format of the OpenBCI GUI's."""

import json
import logging
import socket
from typing import Any

from mubeta._base.addresses import host_and_port
from mubeta._base.errors import InputError
from mubeta._decoding.decision import Decision, decision_json
from mubeta._outputs.output import Event, Output

_log = logging.getLogger(__name__)

GUI_PORT = 12345


def resolve(host: str, port: int) -> tuple[socket.AddressFamily, Any]:
    """Return the family and the socket address for a host's name or IP address."""
    try:
        found = socket.getaddrinfo(host, port, type=socket.SOCK_DGRAM)
    except socket.gaierror as error:
        raise InputError(f"Cannot find the host {host}. Check its name, or use its IP.") from error
    # Prefer IPv4. Few receivers listen on IPv6, and UDP gives no error if nobody listens.
    family, *_, address = min(found, key=lambda entry: entry[0] != socket.AF_INET)
    return family, address


class DatagramSender:
    """Sends to one address, whether or not anything listens there or the network is up."""

    def __init__(self, address: str) -> None:
        family, self._destination = resolve(*host_and_port(address, GUI_PORT))
        self._socket = socket.socket(family, socket.SOCK_DGRAM)
        self._socket.setblocking(False)
        self._failing = False

    def send(self, datagram: bytes) -> None:
        try:
            self._socket.sendto(datagram, self._destination)
            self._failing = False
        except OSError as error:
            if not self._failing:
                _log.warning("Cannot send to %s (%s). Still trying.", self._destination[0], error)
            self._failing = True

    def close(self) -> None:
        self._socket.close()


def datagram(kind: str, data_json: str) -> bytes:
    return f'{{"type": "{kind}", "data": {data_json}}}\r\n'.encode()


class UdpOutput(Output):
    """Sends a datagram for each decision and event.

    With `tells_release`, a message tells the receiver to let go when decisions stop.
    """

    def __init__(self, address: str, *, tells_release: bool = False) -> None:
        self._sender = DatagramSender(address)
        self._tells_release, self._is_release_pending = tells_release, False

    def send(self, decision: Decision) -> None:
        self._is_release_pending = self._tells_release
        self._send("decision", decision_json(decision))

    def send_at_once(self, decision: Decision) -> bool:
        self.send(decision)
        return True

    def announce(self, event: Event) -> None:
        self._send(event.kind, json.dumps(event.data))

    def release(self) -> None:
        if self._is_release_pending:
            self._is_release_pending = False
            self._send("release", "null")

    def board_changed(self, *, connected: bool) -> None:
        self.release()
        self._send("connected", json.dumps(int(connected)))

    def close(self) -> None:
        self._sender.close()

    def _send(self, kind: str, data_json: str) -> None:
        self._sender.send(datagram(kind, data_json))
