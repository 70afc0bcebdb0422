"""Lab Streaming Layer streams: of probabilities, commands, the continuous outputs, and events."""

import json
import socket
import time
from collections.abc import Sequence
from typing import Any

from mubeta._base.imports import import_pylsl
from mubeta._decoding.decision import Decision
from mubeta._outputs.output import Event, Output
from mubeta._recordings.recording import REST

FLUSH_S = 0.2  # the time that the last samples get to reach their receivers before closing


class LslOutput(Output):
    """Offers the streams `name`, `name`_commands, `name`_control and `name`_events."""

    def __init__(self, name: str, classes: Sequence[str]) -> None:
        self._classes = classes
        self._probabilities = _outlet(name, "Probabilities", classes, "float32")
        self._commands = _outlet(f"{name}_commands", "Markers", ["command"], "string")
        self._movements = movements = [label for label in classes if label != REST]
        labels = [f"{part} {label}" for part in ("strength", "held") for label in movements]
        self._control = _outlet(f"{name}_control", "Control", labels, "float32")
        # The type is not Markers, so a receiver that looks for that type still finds the commands.
        self._events = _outlet(f"{name}_events", "Events", ["event"], "string")
        self._is_released = True

    def send(self, decision: Decision) -> None:
        if decision.command is not None:
            self._commands.push_sample([decision.command])
        self._probabilities.push_sample([decision.probabilities[label] for label in self._classes])
        strengths = [decision.strength.get(label, 0.0) for label in self._movements]
        self._control.push_sample(strengths + [label == decision.held for label in self._movements])
        self._is_released = False

    def announce(self, event: Event) -> None:
        self._events.push_sample([json.dumps({"type": event.kind, "data": event.data})])

    def release(self) -> None:
        if not self._is_released:
            self._is_released = True
            self._control.push_sample([0.0] * 2 * len(self._movements))

    def close(self) -> None:
        outlets = self._probabilities, self._commands, self._control, self._events
        if any(outlet.have_consumers() for outlet in outlets):
            time.sleep(FLUSH_S)  # liblsl sends in the background, and has no way to wait for that
        del outlets, self._probabilities, self._commands, self._control, self._events


def _outlet(name: str, kind: str, labels: Sequence[str], number_format: str) -> Any:
    pylsl = import_pylsl()
    source_id = f"{name}@{socket.gethostname()}"  # lets an inlet reconnect to the next run's stream
    info = pylsl.StreamInfo(name, kind, len(labels), pylsl.IRREGULAR_RATE, number_format, source_id)
    info.set_channel_labels(list(labels))
    return pylsl.StreamOutlet(info)
