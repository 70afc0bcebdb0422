"""The keys, pins and commands that the options of a board trigger."""

from collections.abc import Sequence
from contextlib import ExitStack
from typing import Any

from mubeta._base.errors import InputError
from mubeta._decoding.decision import Decision
from mubeta._guide.session import Session
from mubeta._guide.settings import output_options
from mubeta._outputs.fan_out import FanOut
from mubeta._outputs.kinds import Context, open_outputs
from mubeta._web.panels import OutputsPanel, Panel
from mubeta._web.requests import Option
from mubeta._web.views import OutputsView


class AnswerOutputs(Panel):
    """Opens the outputs that a question's options need. As a panel, it is their pause button."""

    name = OutputsPanel.name

    def __init__(self, session: Session, options: Sequence[Option], *, paused: bool) -> None:
        self._classes = session.ensure_decoding().decoder.card.classes
        self._options, self.paused = options, paused
        settings, names = session.settings.outputs, [str(row) for row in range(len(options))]
        # Keys and pins are wired by the options' numbers, as a text may contain "," or "=".
        wiring = {
            output: {
                name: o["target"]
                for name, o in zip(names, options, strict=True)
                if o["action"] == action
            }
            for output, action in (("keys", "key"), ("gpio", "pin"))
        }
        receivers = {}
        if any(option["action"] == "send" for option in options):
            receivers = output_options(settings, ())
            if not receivers:
                raise InputError(
                    "An option of this board sends a command, but no serial or network output is "
                    "chosen. Choose one in the step Use."
                )
        with ExitStack() as opened:
            context = Context(names, settings.get("pulse"), session.board.port)
            self._devices = open_outputs(output_options(wiring, names), context)
            opened.callback(self._devices.close)
            self._receivers = open_outputs(receivers, context._replace(classes=self._classes))
            opened.pop_all()

    @property
    def is_needed(self) -> bool:
        return any(option["action"] in ("key", "pin", "send") for option in self._options)

    def trigger(self, row: int, time_s: float) -> str:
        """Carry out the action of the option with this index, and return a remark for the page."""
        action, target = self._options[row]["action"], self._options[row]["target"]
        if action not in ("key", "pin", "send"):
            return ""
        outputs = self._receivers if action == "send" else self._devices
        if self.paused or outputs.trouble:
            return f"Nothing was sent. {outputs.trouble or 'The outputs are paused.'}"
        shares = dict.fromkeys(self._classes, 1 / len(self._classes))
        command = target if action == "send" else str(row)
        outputs.send(Decision(time_s, self._classes[0], shares, command, "ok", {}))
        return {"key": "Pressed", "pin": "Raised the pin", "send": "Sent"}[action] + f" {target}."

    def state(self) -> OutputsView:
        return {
            "paused": self.paused,
            "testing": False,
            "keys": self._devices.keys,
            "why": "Some options of this board press a key, raise a pin or send a command.",
            "trouble": f"{self._devices.trouble} {self._receivers.trouble}".strip(),
        }

    def handle_request(self, action: str, value: Any) -> None:
        if action == "set_paused":
            self.paused = value
            for outputs in self._all():
                outputs.set_paused(value)

    def close(self) -> None:
        for outputs in self._all():
            outputs.close()

    def _all(self) -> tuple[FanOut, FanOut]:
        return self._devices, self._receivers
