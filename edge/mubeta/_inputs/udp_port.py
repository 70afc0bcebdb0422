"""The UDP port of `--listen`.

A background thread blocks on the socket, so an idle port takes no processor time. That thread also
records each message's arrival time, and answers or drops every invalid message, so that the live
loop sees only valid ones.
"""

import contextlib
import hmac
import ipaddress
import json
import os
import select
import socket
import threading
import time
from dataclasses import dataclass
from typing import Any

from mubeta._base.addresses import host_and_port
from mubeta._base.errors import InputError
from mubeta._inputs.messages import Inbox, Message, checked_request, parse_json
from mubeta._outputs.udp import datagram, resolve

USUAL_PORT = 12346  # the one after that of --udp
TOKEN_VARIABLE = "MUBETA_TOKEN"  # an option would show in every list of processes
_LEAST_TOKEN_CHARACTERS = 16
_MOST_BYTES = 16_384  # enough for a question with twelve long options in any script
_MOST_PER_SECOND = 100  # from one sender; enough for a game that polls the state every frame
_MOST_SENDERS = 16  # that are counted separately in one second, which bounds the memory
_MOST_ERROR_CHARACTERS = 300  # an error may quote the sender's text, and must stay small


@dataclass(frozen=True)
class _ReplyTo:
    """Sends a reply to one sender, without ever waiting."""

    port: socket.socket
    address: Any

    def __call__(self, kind: str, data: Any) -> None:
        with contextlib.suppress(OSError):
            self.port.sendto(datagram(kind, json.dumps(data)), self.address)


class UdpPort:
    """Listens at "[HOST:]PORT", and puts each good message in `inbox`.

    If the variable `TOKEN_VARIABLE` is set, every message must carry its value as "token". Any
    address other than loopback is refused unless that variable is set.
    """

    def __init__(self, address: str, inbox: Inbox, cue_duration_s: float) -> None:
        self._inbox, self._cue_duration_s = inbox, cue_duration_s
        family, place = resolve(*host_and_port(address, USUAL_PORT))
        self.name = f"[{place[0]}]:{place[1]}" if ":" in place[0] else f"{place[0]}:{place[1]}"
        self._token = _token(self.name, is_local=ipaddress.ip_address(place[0]).is_loopback)
        self._socket = socket.socket(family, socket.SOCK_DGRAM)
        try:
            self._socket.bind(place)
        except OSError as error:
            self._socket.close()
            raise InputError(
                f"Cannot listen at {self.name}: {error.strerror or error}. Stop the program that "
                "uses that port, or give --listen another port or one of this computer's addresses."
            ) from error
        self._socket.setblocking(False)
        self._counts: dict[Any, int] = {}  # of this second's messages, by sender
        self._counted_second = 0
        # Closing one end of this pair makes the other readable, which wakes the thread.
        self._closed, self._closer = socket.socketpair()
        self._thread = threading.Thread(target=self._listen, name="--listen", daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closer.close()
        self._thread.join()
        self._closed.close()
        self._socket.close()

    def _listen(self) -> None:
        while self._closed not in select.select([self._socket, self._closed], [], [])[0]:
            # Windows raises here for an oversize datagram, and after a reply to a closed port.
            with contextlib.suppress(OSError):
                self._receive(*self._socket.recvfrom(_MOST_BYTES + 1))

    def _receive(self, content: bytes, sender: Any) -> None:
        arrival_s = time.perf_counter()
        is_too_frequent = self._count(sender, arrival_s)
        if is_too_frequent and b'"pause"' not in content[:256]:
            return
        reply = _ReplyTo(self._socket, sender)
        try:
            kind, data = self._checked(content)
            if kind == "pause" or not is_too_frequent:  # a flood must not keep out a pause
                self._inbox.put(Message(kind, data, reply, arrival_s))
        except InputError as error:
            if not is_too_frequent:
                reply("error", {"message": str(error)[:_MOST_ERROR_CHARACTERS]})

    def _count(self, sender: Any, arrival_s: float) -> bool:
        """Count a message, and return whether its sender is over the limit for this second."""
        if int(arrival_s) != self._counted_second:
            self._counts, self._counted_second = {}, int(arrival_s)
        # Senders beyond the first `_MOST_SENDERS` share one limit.
        key = sender if sender in self._counts or len(self._counts) < _MOST_SENDERS else None
        self._counts[key] = count = self._counts.get(key, 0) + 1
        return count > _MOST_PER_SECOND

    def _checked(self, content: bytes) -> tuple[str, dict[str, Any]]:
        if len(content) > _MOST_BYTES:
            raise InputError(f"The message is too long. Send at most {_MOST_BYTES} bytes.")
        fields = parse_json(content)
        if self._token:
            given = fields.get("token")
            if not (isinstance(given, str) and hmac.compare_digest(_bytes(given), self._token)):
                raise InputError(f'The message lacks the right "token", that of {TOKEN_VARIABLE}.')
        return checked_request(fields, self._cue_duration_s)


def _token(address: str, *, is_local: bool) -> bytes:
    token = os.environ.get(TOKEN_VARIABLE, "")
    if (token or not is_local) and len(token) < _LEAST_TOKEN_CHARACTERS:
        cause = (
            f"The token in {TOKEN_VARIABLE} is too short."
            if token
            else f"Other computers could reach {address}, and a message can move a machine."
        )
        raise InputError(
            f"{cause} Put a secret token of {_LEAST_TOKEN_CHARACTERS} characters or more in the "
            f'variable {TOKEN_VARIABLE}, and send it as "token" in each message.'
        )
    return _bytes(token)


def _bytes(text: str) -> bytes:
    return text.encode(errors="surrogatepass")
