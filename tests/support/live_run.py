"""`mubeta run --json` in a process of its own, with the moment at which each decision came out."""

import json
import subprocess
import threading
import time

from tests.support.boards import PATIENCE_S, wait_until
from tests.support.cli import MUBETA


class JsonProcess:
    """A program that prints a JSON object a line. On leaving, it is sent SIGTERM and waited for."""

    def __init__(self, command, *, prints_json=True):
        self._parse = json.loads if prints_json else str
        self.objects, self.arrivals_s, self.messages = [], [], []
        self.process = subprocess.Popen(
            [str(word) for word in command],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
        )
        self._readers = [
            threading.Thread(target=self._read_objects),
            threading.Thread(target=self.messages.extend, args=[self.process.stderr]),
        ]
        for reader in self._readers:
            reader.start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.terminate()
        try:
            self.process.wait(PATIENCE_S)
        finally:
            self.process.kill()
            for reader in self._readers:
                reader.join()
            self.process.stdout.close()
            self.process.stderr.close()

    def wait_until(self, condition):
        wait_until(lambda: condition() or self.process.poll() is not None)
        assert condition(), "".join(self.messages)

    def said(self, text):
        """Count the messages that hold `text`."""
        return sum(text in message for message in self.messages)

    def _read_objects(self):
        for line in self.process.stdout:
            self.arrivals_s.append(time.monotonic())
            self.objects.append(self._parse(line))


def live_run(model_path, board, port, *options, mubeta=MUBETA):
    command = [*mubeta, "run", model_path, "--board", board, "--port", port, "--json", *options]
    return JsonProcess(command)
