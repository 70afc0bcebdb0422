"""A small client for `mubeta record --listen` and `mubeta run --listen`, which the examples share.

It needs only the standard library. docs/control.md describes the messages.
"""

import json
import socket
import subprocess
import sys

MUBETA = [sys.executable, "-m", "mubeta"]


class Mubeta:
    """Starts a live command, and talks to it. Use it in a `with` block.

    `state` holds the latest reply to a `state` message, which `receive` keeps asking for.
    """

    def __init__(self, command, *options):
        self._socket = socket.socket(type=socket.SOCK_DGRAM)
        self._socket.bind(("127.0.0.1", 0))
        with socket.socket(type=socket.SOCK_DGRAM) as probe:  # to find a free port
            probe.bind(("127.0.0.1", 0))
            self._address = probe.getsockname()
        options = [*options, "--listen", self._address[1]]
        if command == "run":  # decisions come to the same socket as replies
            options += ["--udp", self._socket.getsockname()[1]]
        self.process = subprocess.Popen(
            [*MUBETA, command, *map(str, options)],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
        )
        self._socket.setblocking(False)
        self.state = {"time": 0.0, "connected": False}

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.terminate()
        self.process.wait()
        self._socket.close()

    def send(self, kind, **data):
        self._socket.sendto(json.dumps({"type": kind, "data": data}).encode(), self._address)

    def receive(self):
        """Return (type, data) of each message since the last call. Call it once a frame."""
        if self.process.poll():
            sys.exit("mubeta has stopped, for the reason above.")
        self.send("state")
        messages = []
        while True:
            try:
                message = json.loads(self._socket.recv(65536))
            except (BlockingIOError, ConnectionResetError):  # Windows resets until mubeta listens
                return messages
            if message["type"] == "state":
                self.state = message["data"]
            else:
                messages.append((message["type"], message["data"]))
