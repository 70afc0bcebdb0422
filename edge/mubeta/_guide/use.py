"""The step Use: choosing and testing each command's outputs, and switching them on and off."""

import importlib.util
import time
from contextlib import suppress
from copy import deepcopy
from typing import Any

from mubeta._base.advice import for_page
from mubeta._base.arrays import Floats
from mubeta._base.errors import InputError
from mubeta._boards.ports import usb_ports
from mubeta._decoding.decision import Decision
from mubeta._guide.session import Step
from mubeta._guide.settings import output_options
from mubeta._outputs.fan_out import FanOut
from mubeta._outputs.keys import KEYS, can_press_keys
from mubeta._outputs.kinds import Context, open_outputs
from mubeta._outputs.output import LONGEST_HOLD_S
from mubeta._web.panels import LivePanel, OutputsPanel, Panel
from mubeta._web.requests import OutputChoice
from mubeta._web.views import OutputsView, UseView

TEST_DELAY_S = 3.0  # time for the person to click on the window that should get the key
_ARROWS = {"left": "left", "right": "right", "feet": "down", "hands": "up"}
_REFRESH_S = 1.0


class UseStep(Step):
    """Sends the decoder's commands to the outputs, which are open only during this step.

    The outputs begin paused. They go live without a click only when the step is entered `at_once`,
    from Today, and only if they were saved before. Default keys never go live unasked.
    """

    name, title, needs_model = "use", "Use", True

    def prepare(self) -> None:
        session = self.session
        self._decoding = session.ensure_decoding()
        assert session.model
        self._commands = self._decoding.decoder.card.commands
        self._live = LivePanel(self._decoding, session.board, session.model.path)
        self._switch = _Switch(self)
        self._outputs = FanOut({})
        self._outputs.set_paused(True)
        self._opened_as: dict[str, Any] | None = None  # the settings of the open outputs
        self._failures: dict[str, InputError] = {}
        self._test: tuple[str, float] | None = None  # a command to test, and when to send it
        self._refresh()

    def enter(self, *, at_once: bool) -> None:
        session = self.session
        had_outputs = bool(session.settings.outputs)
        if not had_outputs and can_press_keys():
            with suppress(InputError):  # as on a Pi with no desktop
                self._set_outputs({"keys": self._default_keys()}, "keys")
        self._open(session.settings.outputs)
        if at_once and had_outputs:
            self.set_paused(False)

    def leave(self) -> None:
        self._close()

    def panels(self) -> list[Panel]:
        return [self._switch, self._live, self]

    def take(self, samples_uv: Floats) -> None:
        if self._test and time.monotonic() >= self._test[1]:
            (command, _), self._test = self._test, None
            decoder = self._decoding.decoder
            shares = {label: float(label == command) for label in decoder.card.classes}
            time_s = decoder.front_end.time_s
            if self.session.settings.outputs.get("hold"):  # end any hold, so that a new one begins
                self._outputs.send_anyway(Decision(time_s, command, shares, None, "ok", {}))
            self._outputs.send_anyway(
                Decision(time_s, command, shares, command, "ok", {}, held=command)
            )
        if self._outputs.paused and time.monotonic() > self._next_refresh_s:
            self._refresh()

    def handle_request(self, action: str, value: Any) -> None:
        settings = self.session.settings
        if action == "set_threshold":
            settings.change(threshold=value)  # the live panel has checked and applied it
        elif action == "test" and value in self._commands:
            self._open(settings.outputs)
            if not self._has_working_output(value):
                raise InputError(f"{value} goes nowhere yet. Choose a key or another output first.")
            self._test = value, time.monotonic() + TEST_DELAY_S
        elif action == "set_output":
            if not self._outputs.paused or self._test:
                raise InputError("The outputs are on. Pause them, and then change them.")
            self._set_output(value)

    def state(self) -> UseView:
        outputs = self.session.settings.outputs
        return {
            "commands": self._commands,
            "outputs": outputs,
            "key_names": KEYS if can_press_keys() else None,
            "has_pins": self._has_pins,
            "ports": list(dict.fromkeys(filter(None, [outputs.get("serial"), *self._ports]))),
            "locked": not self._outputs.paused or bool(self._test),
        }

    def switch_state(self) -> OutputsView:
        failures = [
            f"The {name} output does not work. {for_page(error)}"
            for name, error in self._failures.items()
        ]
        return {
            **OutputsPanel(self._outputs).state(),
            "testing": bool(self._test),
            "why": self._status_text(),
            "trouble": " ".join([*failures, self._outputs.trouble]).strip(),
        }

    def set_paused(self, paused: bool) -> None:
        self._test = None
        if not paused:
            if self._failures and self._outputs.paused:
                self._close()  # so that they are tried again, as a device may be plugged in by now
            self._open(self.session.settings.outputs)
            self.session.board.follow_commands(self._commands)
            if self.session.lacks_baseline and not self._decoding.decoder.baseline_left_s:
                self._decoding.take_baseline()
        self._outputs.set_paused(paused)

    def _status_text(self) -> str:
        decoding, board = self._decoding, self.session.board
        if self._test:
            return f"Testing {self._test[0]} in {TEST_DELAY_S:.0f} s. Click where it should arrive."
        if self._outputs.paused:
            rest = " Then sit still for half a minute." if self.session.lacks_baseline else ""
            return f"No command goes out until you switch them on.{rest}"
        if not board.connected:
            return "No command can come: the board is lost."
        if decoding.decoder.baseline_left_s:
            return "No command can come yet: sit still until the baseline is taken."
        if not any(map(self._has_working_output, self._commands)):
            return "Commands go nowhere yet. Pause, and choose below what each does."
        usual = "Imagine a movement, and hold it until its command comes."
        return decoding.baseline_failure or for_page(decoding.silence) or usual

    def _has_working_output(self, command: str) -> bool:
        return bool(output_options(self._opened_as or {}, [command]).keys() - self._failures.keys())

    def _default_keys(self) -> dict[str, str]:
        if len(self._commands) == 1:
            return {self._commands[0]: "space"}
        return {name: _ARROWS.get(name, str(n % 10)) for n, name in enumerate(self._commands, 1)}

    def _set_output(self, choice: OutputChoice) -> None:
        """Change one field of the outputs. All other fields stay as the file has them now."""
        settings, name, value = self.session.settings, choice["name"], choice["value"]
        settings.reload()
        if name == "serial" and value not in [None, settings.outputs.get(name), *self._ports]:
            raise InputError("That port is not plugged in. Choose one of those listed.")
        outputs = deepcopy(settings.outputs)
        table, key = outputs, str(name)
        if name in ("keys", "gpio"):
            if choice["command"] not in self._commands:
                raise InputError("The model in use has no such command. Reload the page.")
            table, key = outputs.setdefault(name, {}), str(choice["command"])
        if value is None:
            table.pop(key, None)
        else:
            table[key] = value
        # An empty table of keys is kept, because with no outputs the default keys would return.
        if outputs.get("gpio") == {}:
            del outputs["gpio"]
        self._set_outputs(outputs, name if value is not None else None)

    def _set_outputs(self, outputs: dict[str, Any], must_work: str | None) -> None:
        """Save the outputs, unless the one named `must_work` cannot be opened."""
        settings = self.session.settings
        settings.check(outputs=outputs)
        self._open(outputs)
        if must_work and (error := self._failures.get(must_work)):
            self._open(settings.outputs)
            raise error
        settings.change(outputs=outputs)

    def _open(self, outputs: dict[str, Any]) -> None:
        """Open these outputs, paused. An output that fails is noted in `_failures` and left out.

        Nothing changes if the same outputs are already open, or if any outputs are switched on.
        """
        if outputs == self._opened_as or (self._opened_as is not None and not self._outputs.paused):
            return
        self._close()
        classes, board = self._decoding.decoder.card.classes, self.session.board
        longest_hold_s = (
            outputs.get("longest_hold", LONGEST_HOLD_S) if outputs.get("hold") else None
        )
        context = Context(classes, outputs.get("pulse"), board.port, longest_hold_s)
        opened = open_outputs(output_options(outputs, classes), context, failures=self._failures)
        opened.set_paused(True)
        if not board.connected:
            opened.board_changed(connected=False)
        self._outputs, self._decoding.outputs, self._opened_as = opened, [opened], outputs

    def _close(self) -> None:
        closing, self._outputs = self._outputs, FanOut({})
        self._decoding.outputs, self._opened_as, self._failures = [], None, {}
        self._outputs.set_paused(True)
        closing.set_paused(True)
        closing.close()

    def _refresh(self) -> None:
        self._next_refresh_s = time.monotonic() + _REFRESH_S
        self._ports = [path for path in usb_ports() if path != self.session.board.port]
        self._has_pins = importlib.util.find_spec("gpiozero") is not None
        self.session.settings.reload()


class _Switch(Panel):
    """The panel with the buttons that pause the outputs and switch them on."""

    name = OutputsPanel.name

    def __init__(self, step: UseStep) -> None:
        self._step = step

    def state(self) -> OutputsView:
        return self._step.switch_state()

    def handle_request(self, action: str, value: Any) -> None:
        if action == "set_paused":
            self._step.set_paused(value)
