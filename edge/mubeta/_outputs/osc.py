"""Open Sound Control messages, under the OpenBCI GUI's base address."""

from collections.abc import Sequence

from mubeta._base.imports import import_extra
from mubeta._decoding.decision import Decision
from mubeta._outputs.output import Event, Output
from mubeta._outputs.udp import DatagramSender
from mubeta._recordings.recording import REST


class OscOutput(Output):
    """Sends each field of a decision, and each event, to an OSC address of its own."""

    def __init__(self, address: str, classes: Sequence[str]) -> None:
        self._osc = import_extra("pythonosc.osc_message_builder", extra="osc", purpose="OSC")
        self._classes = classes
        self._is_released = True
        self._sender = DatagramSender(address)

    def send(self, decision: Decision) -> None:
        if decision.command is not None:
            self._send("command", decision.command)
        self._send("label", decision.label)
        self._send("quality", decision.quality)
        # Classes are numbered, as the GUI's bands are, since a name may be invalid in an address.
        for index, label in enumerate(self._classes):
            self._send(f"probability/{index}", decision.probabilities[label])
        self._send_held_and_strength(decision.held, decision.strength)
        self._is_released = False

    def send_at_once(self, decision: Decision) -> bool:
        self.send(decision)
        return True

    def announce(self, event: Event) -> None:
        kind, data = event
        if kind == "cue":
            self._send(kind, data["label"], float(data["seconds"]))
        elif kind == "trial":
            self._send(kind, data["cued"], int(data["hit"]), data["label"] or "")
        elif kind == "round":
            pairs = (text for pair in data["classes"].items() for text in pair)
            self._send(kind, data["number"], float(data["starts_in_s"]), *pairs)
        else:
            self._send(kind, data["answer"] or "", data["reason"] or "")

    def release(self) -> None:
        if not self._is_released:
            self._is_released = True
            self._send_held_and_strength(None, {})

    def board_changed(self, *, connected: bool) -> None:
        self.release()
        self._send("connected", int(connected))

    def close(self) -> None:
        self._sender.close()

    def _send_held_and_strength(self, held: str | None, strength: dict[str, float]) -> None:
        self._send("held", held or "")
        for index, label in enumerate(self._classes):
            if label != REST:
                self._send(f"strength/{index}", strength.get(label, 0.0))

    def _send(self, path: str, *values: str | float) -> None:
        message = self._osc.OscMessageBuilder(f"/openbci/{path}")
        for value in values:
            message.add_arg(value)
        self._sender.send(message.build().dgram)
