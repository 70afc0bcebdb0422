"""The steps that come before any recording: Board, Electrodes and Learn."""

import time
from typing import Any

from mubeta._base.advice import for_page
from mubeta._base.arrays import Floats
from mubeta._base.errors import InputError
from mubeta._base.headsets import HEADSETS, USUAL_GAIN
from mubeta._base.montage import PLACES, apply_montage, is_unnamed, position
from mubeta._boards.board import Board
from mubeta._boards.cyton import DaisyFittedError
from mubeta._boards.opening import open_board
from mubeta._boards.ports import CYTON_DONGLE, GANGLION_DONGLE, usb_ports
from mubeta._guide.session import Session, Step
from mubeta._live.checkup import Checkup
from mubeta._live.protocol import instruction
from mubeta._web.panels import ElectrodesPanel, Panel
from mubeta._web.views import ConnectView, LearnView, WiringView

# The boards that the page may open. Other boards and unlisted ports need the settings file.
BOARDS = {
    "cyton": "Cyton",
    "daisy": "Cyton with a Daisy",
    "ganglion": "Ganglion, through its dongle",
    "ganglion_native": "Ganglion, through this computer's Bluetooth",
    "lsl": "An LSL stream",
    "simulated": "No headset: a simulated person",
}
# In the order in which they are suggested. docs/start.md gives the reason.
MOVEMENTS = {"hands": "Both hands", "feet": "Feet", "right": "Right hand", "left": "Left hand"}
_DONGLES = {CYTON_DONGLE.usb_id: "cyton", GANGLION_DONGLE.usb_id: "ganglion"}
_SCAN_INTERVAL_S = 1.0


def connect(wanted: dict[str, Any]) -> tuple[Board, dict[str, Any]]:
    """Open a board, and return it with the settings to save for opening it again."""
    try:
        board = open_board(**wanted)
    except DaisyFittedError:
        return connect({k: v for k, v in wanted.items() if k != "montage"} | {"name": "daisy"})
    suiting = [h.motor_montage for h in HEADSETS.values() if h.n_channels == len(board.channels)]
    if is_unnamed(board.channels) and suiting and "montage" not in wanted:
        board.channels = suiting[0]
        return board, wanted | {"montage": list(board.channels)}
    return board, wanted


class BoardStep(Step):
    name, title = "connect", "Board"

    @property
    def is_open(self) -> bool:
        return True

    def enter(self, *, at_once: bool) -> None:
        self._scan_ports()

    def take(self, samples_uv: Floats) -> None:
        if time.monotonic() > self._next_scan_s:
            self._scan_ports()

    def state(self) -> ConnectView:
        saved = self.session.asked_for
        found = [kind for port in self._ports.values() if (kind := _DONGLES.get(port.usb_id))]
        own = {} if self._saved_kind in (None, *BOARDS) else {saved["name"]: saved["name"]}
        real = self._saved_kind if self._saved_kind != "simulated" else None
        ports = {path: port.product or "" for path, port in self._ports.items()}
        return {
            "boards": list((own | BOARDS).items()),
            "found": found,
            "suggested": real or next(iter(found), "simulated"),
            "ports": list(({saved["port"]: ""} | ports if "port" in saved else ports).items()),
            "port": saved.get("port", ""),
            "gain": saved.get("gain", USUAL_GAIN),
        }

    def handle_request(self, action: str, value: Any) -> None:
        if action != "connect":
            return
        saved = self.session.asked_for
        name, port, gain = value["name"], value["port"] or None, value["gain"]
        if name not in [*BOARDS, self._saved_kind or "cyton"]:
            raise InputError("That board cannot be chosen here. Name it in the settings file.")
        if port not in [None, saved.get("port"), *self._ports]:
            raise InputError("That port is not plugged in. Choose one of those listed.")
        wanted = dict(saved) if name == self._saved_kind else {"name": name}
        if name in ("cyton", "daisy", "ganglion"):
            wanted |= {"port": port}
        if name in ("cyton", "daisy"):
            wanted |= {"gain": None if gain == USUAL_GAIN else gain}
        wanted = {key: each for key, each in wanted.items() if each is not None}
        self.session.settings.check(board=wanted)
        self.session.next_board = wanted

    @property
    def _saved_kind(self) -> str | None:
        return self.session.asked_for.get("name")

    def _scan_ports(self) -> None:
        self._ports, self._next_scan_s = usb_ports(), time.monotonic() + _SCAN_INTERVAL_S


class ElectrodesStep(Step):
    name, title = "wiring", "Electrodes"

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._checkup = Checkup(session.watch, once=False)
        self._readings = ElectrodesPanel(session.watch, may_measure=True)

    def panels(self) -> list[Panel]:
        return [self, self._readings]

    def take(self, samples_uv: Floats) -> None:
        self._checkup.take(samples_uv)

    def state(self) -> WiringView:
        session, model = self.session, self.session.model
        kind, channels = session.settings.board.get("name", ""), session.board.channels
        return {
            "inputs": [
                {
                    "pin": _pin(kind, row, len(channels)),
                    "place": name,
                    "where": position_in_words(name),
                }
                for row, name in enumerate(channels)
            ],
            "clips": _clips(kind, len(channels)),
            "places": PLACES,
            "unknown_places": [
                name for name in channels if not (position(name) or is_unnamed(channels))
            ],
            "first_time": not model,
            "faults": [f"{each.name}: {for_page(each.judge()[1])}" for each in session.watch.bad],
            "next": "today" if model and model.works else "training" if model else "learn",
        }

    def handle_request(self, action: str, value: Any) -> None:
        if action == "set_montage":
            settings = self.session.settings
            if not all(name.strip() for name in value):
                raise InputError("An input has no place. Any name will do for an unused one.")
            montage = list(apply_montage(self.session.board.channels, value))
            settings.check(board={"montage": montage})
            self.session.next_board = settings.board | {"montage": montage}


class LearnStep(Step):
    name, title = "learn", "Learn"

    def state(self) -> LearnView:
        commands = self.session.settings.commands
        works = any(model.works for model in self.session.in_use.models)
        return {
            "movements": [
                {"label": label, "title": title, "instruction": instruction(label)}
                for label, title in (MOVEMENTS | {c: MOVEMENTS.get(c, c) for c in commands}).items()
            ],
            "commands": commands,
            "several": works or len(commands) > 1,
        }

    def handle_request(self, action: str, value: Any) -> None:
        settings = self.session.settings
        if action == "set_commands":
            if not (chosen := [c for c in {*MOVEMENTS, *settings.commands} if c in value]):
                raise InputError("No movement is chosen. Choose at least one.")
            settings.change(commands=sorted(chosen))
            self.session.next_step = "training", False


def position_in_words(name: str) -> str:
    """Describe an electrode's position as distances from the top of the head (Cz)."""
    if (place := position(name)) is None:
        return ""
    # One unit of `position` is 40% of the arc over the head, which is about 14 cm on an adult.
    # The distances are rounded to 0.5 cm.
    right_cm, forward_cm = (round(2 * 14 * each) / 2 for each in place)
    moves = [
        f"{abs(cm):g} cm {positive if cm > 0 else negative}"
        for cm, positive, negative in ((right_cm, "right", "left"), (forward_cm, "forward", "back"))
        if cm
    ]
    return ", ".join(moves) or "the top"


def _pin(kind: str, row: int, n_channels: int) -> str:
    if "ganglion" in kind:
        return f"+{row + 1}, top pin"
    if not _is_cyton(kind):
        return f"Input {row + 1}"
    board = "" if n_channels == 8 else "Daisy " if row >= 8 else "Cyton "
    return f"{board}N{row % 8 + 1}P, bottom pin"


def _clips(kind: str, n_channels: int) -> str:
    if "ganglion" in kind:
        return "The ear clips go to the top pins REF and D_G. Set the four switches down."
    if not _is_cyton(kind):
        return ""
    split = " SRB of the Cyton and of the Daisy share one clip, by the Y cable." * (n_channels > 8)
    return f"The ear clips go to the bottom pins SRB and BIAS. Bottom is nearest the board.{split}"


def _is_cyton(kind: str) -> bool:
    return "cyton" in kind or kind in ("daisy", "simulated")
