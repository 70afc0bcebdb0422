"""JSON datagrams, shaped like the OpenBCI GUI's."""

import json
import logging
import socket

from mubeta._decoding.decision import Decision, decision_json
from mubeta._errors import InputError
from mubeta._outputs.output import Output, host_and_port

_log = logging.getLogger(__name__)

GUI_PORT = 12345


class DatagramSender:
    """Sends to one address, whether or not anything listens there or the network is up."""

    def __init__(self, address: str) -> None:
        host, port = host_and_port(address, GUI_PORT)
        try:
            found = socket.getaddrinfo(host, port, type=socket.SOCK_DGRAM)
        except socket.gaierror as error:
            raise InputError(
                f"Cannot find the host {host}. Check its name, or use its IP."
            ) from error
        # IPv4 first: few receivers listen on IPv6, and nothing would tell that one does not.
        found.sort(key=lambda entry: entry[0] != socket.AF_INET)
        self._destination = found[0][-1]
        self._socket = socket.socket(found[0][0], socket.SOCK_DGRAM)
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


class UdpOutput(Output):
    def __init__(self, address: str) -> None:
        self._sender = DatagramSender(address)

    def send(self, decision: Decision) -> None:
        self._send("decision", decision_json(decision))

    def send_at_once(self, decision: Decision) -> bool:
        self.send(decision)
        return True

    def board_changed(self, *, connected: bool) -> None:
        self._send("connected", json.dumps(int(connected)))

    def close(self) -> None:
        self._sender.close()

    def _send(self, kind: str, data_json: str) -> None:
        self._sender.send(f'{{"type": "{kind}", "data": {data_json}}}\r\n'.encode())
