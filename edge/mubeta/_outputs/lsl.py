"""Two Lab Streaming Layer streams: the probabilities, and the commands as markers."""

import socket
import time
from collections.abc import Sequence
from typing import Any

from mubeta._decoding.decision import Decision
from mubeta._imports import import_pylsl
from mubeta._outputs.output import Output

FLUSH_S = 0.2


class LslOutput(Output):
    def __init__(self, name: str, classes: Sequence[str]) -> None:
        self._classes = classes
        self._probabilities = _outlet(name, "Probabilities", classes, "float32")
        self._commands = _outlet(f"{name}_commands", "Markers", ["command"], "string")

    def send(self, decision: Decision) -> None:
        if decision.command is not None:
            self._commands.push_sample([decision.command])
        self._probabilities.push_sample([decision.probabilities[label] for label in self._classes])

    def close(self) -> None:
        if self._probabilities.have_consumers() or self._commands.have_consumers():
            time.sleep(FLUSH_S)  # liblsl sends in the background, and has no way to wait for that
        del self._probabilities, self._commands


def _outlet(name: str, kind: str, labels: Sequence[str], number_format: str) -> Any:
    pylsl = import_pylsl()
    source_id = f"{name}@{socket.gethostname()}"  # by which an inlet finds the next run's stream
    info = pylsl.StreamInfo(name, kind, len(labels), pylsl.IRREGULAR_RATE, number_format, source_id)
    info.set_channel_labels(list(labels))
    return pylsl.StreamOutlet(info)
