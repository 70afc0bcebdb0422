"""Open Sound Control messages, under the OpenBCI GUI's base address."""

from collections.abc import Sequence

from mubeta._decoding.decision import Decision
from mubeta._imports import import_extra
from mubeta._outputs.output import Output
from mubeta._outputs.udp import DatagramSender


class OscOutput(Output):
    def __init__(self, address: str, classes: Sequence[str]) -> None:
        self._osc = import_extra("pythonosc.osc_message_builder", extra="osc", purpose="OSC")
        self._classes = classes
        self._sender = DatagramSender(address)

    def send(self, decision: Decision) -> None:
        if decision.command is not None:
            self._send("command", decision.command)
        self._send("label", decision.label)
        self._send("quality", decision.quality)
        # Numbered, as the GUI's bands are: a class's name may not be valid in an address.
        for index, label in enumerate(self._classes):
            self._send(f"probability/{index}", decision.probabilities[label])

    def send_at_once(self, decision: Decision) -> bool:
        self.send(decision)
        return True

    def board_changed(self, *, connected: bool) -> None:
        self._send("connected", int(connected))

    def close(self) -> None:
        self._sender.close()

    def _send(self, path: str, value: str | float) -> None:
        message = self._osc.OscMessageBuilder(f"/openbci/{path}")
        message.add_arg(value)
        self._sender.send(message.build().dgram)
