"""Another program, which sends messages to `--listen` and reads the replies."""

import json

from tests.support.loopback import LOOPBACK, UdpReceiver, free_ports


class Sender(UdpReceiver):
    """`port` is a free one, for mubeta to listen on."""

    def __init__(self, port=None):
        super().__init__()
        self.port = port or free_ports()

    def say_bytes(self, content):
        self.sendto(content, (LOOPBACK, self.port))

    def say(self, kind, token=None, **data):
        self.say_bytes(json.dumps({"type": kind, "data": data, "token": token}).encode())

    def hear(self):
        """Return the type and the data of the next message."""
        message = json.loads(self.recv(65536))
        return message["type"], message["data"]

    def request(self, kind, **data):
        self.say(kind, **data)
        return self.hear()
