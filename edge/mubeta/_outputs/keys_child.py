"""The keyboard of the guard process, guard_child.py. It imports nothing of the package mubeta."""

import os
import sys
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import TypeAlias

Touch: TypeAlias = Callable[[str, bool], None]  # a key's name, and whether it goes down

_UINPUT_REMEDY = "Allow /dev/uinput, as docs/outputs.md describes under Keys."
_EVDEV_NAMES = {
    "ctrl": "LEFTCTRL",
    "alt": "LEFTALT",
    "shift": "LEFTSHIFT",
    "cmd": "LEFTMETA",
    "media_next": "NEXTSONG",
    "media_previous": "PREVIOUSSONG",
}


class NoKeyboardError(RuntimeError):
    """Says why, and what to do."""


@dataclass
class Keyboard:
    """The guard's `Device` for keys. A keyboard has no status to show, and nothing to report."""

    switch: Touch
    warning: str

    def start(self, report: Callable[[str], None]) -> None:
        pass

    def show(self, status: str) -> None:
        pass

    def close(self) -> None:
        pass


def open_device(*names: str) -> Keyboard:
    """Open a keyboard that can press the keys with these names."""
    return Keyboard(*_keyboard(set(names)))


def _keyboard(names: Collection[str]) -> tuple[Touch, str]:
    """Return the best way of pressing keys here, and any warning about it."""
    has_x = bool(os.environ.get("DISPLAY"))
    if sys.platform != "linux" or (has_x and not os.environ.get("WAYLAND_DISPLAY")):
        return _through_desktop(names), ""
    try:
        return _through_kernel(names), ""
    except NoKeyboardError:
        if not has_x:
            raise
    warning = f"Under Wayland, only programs that use X11 will get the keys. {_UINPUT_REMEDY}"
    return _through_desktop(names), warning


def _through_desktop(names: Collection[str]) -> Touch:
    try:
        from pynput.keyboard import Controller, Key, KeyCode

        controller = Controller()
    except Exception as error:  # each system's back end has its own kinds
        reason = str(error).partition("\n")[0]
        raise NoKeyboardError(f"The desktop does not answer ({reason}). Run within it.") from error
    if sys.platform == "darwin":
        import HIServices

        if not HIServices.AXIsProcessTrusted():  # macOS would drop the keys in silence
            raise NoKeyboardError(
                "In System Settings, under Privacy & Security, allow your terminal Accessibility."
            )

    def code(name: str) -> object:
        if len(name) > 1:
            return Key[name]
        # On X11 a character would go as a made-up event, which many programs ignore.
        return name if sys.platform in ("win32", "darwin") else KeyCode.from_vk(ord(name))

    codes = {name: code(name) for name in names}
    return lambda name, down: controller.touch(codes[name], down)


def _through_kernel(names: Collection[str]) -> Touch:
    """Be a keyboard to Linux itself. pynput's own way to do that needs root, for `dumpkeys`."""
    try:
        from evdev import UInput, ecodes

        # With fewer keys than these, udev would not call it a keyboard.
        device = UInput({ecodes.EV_KEY: range(1, ecodes.KEY_MICMUTE)}, name="mubeta")
    except Exception as error:  # evdev's UInputError is no OSError
        raise NoKeyboardError(f"There is no X11 desktop, and {error}. {_UINPUT_REMEDY}") from error
    spelled = {n: _EVDEV_NAMES.get(n, n.removeprefix("media_").replace("_", "")) for n in names}
    codes = {name: ecodes.ecodes[f"KEY_{spelling.upper()}"] for name, spelling in spelled.items()}

    def touch(name: str, down: bool) -> None:
        device.write(ecodes.EV_KEY, codes[name], int(down))
        device.syn()

    return touch
