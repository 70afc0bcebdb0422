"""The keyboard of the guard process, guard_child.py. It imports nothing of the package mubeta.

On a desktop, a letter or a digit types that character in any keyboard layout. Through uinput the
layout is unknown, so it presses the key that has that character on a US keyboard.
"""

import os
import sys
from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, TypeAlias

Touch: TypeAlias = Callable[[str, bool], None]  # takes a key's name, and whether it goes down

_UINPUT_REMEDY = "Allow /dev/uinput, as docs/outputs.md describes under Keys."
_EVDEV_NAMES = {
    "ctrl": "LEFTCTRL",
    "alt": "LEFTALT",
    "shift": "LEFTSHIFT",
    "cmd": "LEFTMETA",
    "media_next": "NEXTSONG",
    "media_previous": "PREVIOUSSONG",
}

# The virtual key codes of a Mac's top row: kVK_ANSI_1 to kVK_ANSI_0 in HIToolbox's Events.h.
_MAC_DIGIT_CODES = dict(zip("1234567890", (18, 19, 20, 21, 23, 22, 26, 28, 25, 29), strict=True))
_SHIFT_KEYSYM = 0xFFE1  # XK_Shift_L
_XKB_GROUP_MASK = 0x6000  # the bits of an X11 state that number the active layout, from 0


class NoKeyboardError(RuntimeError):
    """Keys cannot be pressed here. The message gives the cause and the remedy."""


@dataclass
class Keyboard:
    """The guard's `Device` for keys. A keyboard has no status to show, and nothing to report."""

    switch: Touch
    close: Callable[[], None] = lambda: None
    warning: str = ""

    def start(self, report: Callable[[str], None]) -> None:
        pass

    def show(self, status: str) -> None:
        pass


def open_device(*names: str) -> Keyboard:
    """Open the best keyboard that this system offers for the keys with these names."""
    has_x = bool(os.environ.get("DISPLAY"))
    if sys.platform != "linux" or (has_x and not os.environ.get("WAYLAND_DISPLAY")):
        return _through_desktop(names)
    try:
        return Keyboard(_through_kernel(names))
    except NoKeyboardError:
        if not has_x:
            raise
    keyboard = _through_desktop(names)
    keyboard.warning = (
        f"Under Wayland, only programs that use X11 will get the keys. {_UINPUT_REMEDY}"
    )
    return keyboard


def _through_desktop(names: Collection[str]) -> Keyboard:
    """Press keys through X11, Windows or macOS."""
    try:
        from pynput.keyboard import Controller, Key, KeyCode

        controller = Controller()
    except Exception as error:  # each system's back end raises its own types of error
        reason = str(error).partition("\n")[0]
        raise NoKeyboardError(f"The desktop does not answer ({reason}). Run within it.") from error
    codes = {name: Key[name] if len(name) > 1 else name for name in names}
    if sys.platform == "darwin":
        import HIServices

        if not HIServices.AXIsProcessTrusted():  # macOS would silently drop the keys
            raise NoKeyboardError(
                "In System Settings, under Privacy & Security, allow your terminal Accessibility."
            )
        codes |= {digit: KeyCode.from_vk(code) for digit, code in _mac_top_row_digits().items()}
    elif sys.platform != "win32":
        # The keysym of an ASCII character is its code point.
        x11 = _X11Keys({n: Key[n].value.vk if len(n) > 1 else ord(n) for n in names})
        return Keyboard(x11.touch, x11.close)
    return Keyboard(lambda name, down: controller.touch(codes[name], down))


def _mac_top_row_digits() -> dict[str, int]:
    """Return the key code of each digit that the top row types without Shift in this layout.

    pynput takes digits from the keypad, which many programs treat as other keys. That remains the
    right choice in a layout such as the French one, whose top row types other characters.
    """
    with suppress(ImportError):  # these functions are not part of pynput's public interface
        from pynput._util.darwin import keycode_context, keycode_to_string

        with keycode_context() as layout:
            digits = _MAC_DIGIT_CODES.items()
            return {key: code for key, code in digits if keycode_to_string(layout, code) == key}
    return {}


class _X11Keys:
    """Presses keys with the XTEST extension, in whichever layout is active at each press.

    pynput is not used for this. It sends a character as a synthetic event, which many programs
    ignore; and given a keysym, it leaves out Shift, and fails if the layout lacks that keysym.
    """

    def __init__(self, keysyms: dict[str, int]) -> None:
        from Xlib.display import Display

        self._keysyms, self._display = keysyms, Display()
        self._down: dict[str, list[int]] = {}  # the key codes that are down for each name
        self._borrowed: dict[int, int] = {}  # keysyms by the spare key code that was given each

    def touch(self, name: str, down: bool) -> None:
        from Xlib import X

        if down:
            self._down[name] = self._key_codes(self._keysyms[name])
        for code in self._down[name] if down else reversed(self._down.pop(name)):
            self._display.xtest_fake_input(X.KeyPress if down else X.KeyRelease, code)
        self._display.sync()

    def close(self) -> None:
        """Clear the borrowed key codes, unless a change of layout has already reset them."""
        keymap = self._read_keymap()
        for code, keysym in self._borrowed.items():
            if keymap[code][0] == keysym:
                self._display.change_keyboard_mapping(code, [[0]])
        self._display.sync()

    def _key_codes(self, keysym: int) -> list[int]:
        """Return the keys to press, in order, to type a keysym."""
        keymap = self._read_keymap()
        # A key's keysyms begin with the first layout's two, without and with Shift. Where those of
        # a later layout lie varies, so there a character gets a key of its own.
        is_character = keysym < 0x80 and chr(keysym).isalnum()
        is_later_layout = self._display.screen().root.query_pointer().mask & _XKB_GROUP_MASK
        candidates = self._borrowed if is_character and is_later_layout else keymap
        for level in (0, 1):
            for code in candidates:
                if keymap[code][level] == keysym:
                    return [*(self._key_codes(_SHIFT_KEYSYM) if level else []), code]
        return [self._borrow(keysym, keymap)]

    def _borrow(self, keysym: int, keymap: dict[int, Any]) -> int:
        """Map a keysym to a key code that no key uses, or else to the one borrowed longest ago."""
        # Key code 8, the lowest, is the kernel's code 0, which some programs take for no key.
        spare = [code for code in reversed(keymap) if not any(keymap[code]) and code > 8]
        code = [*spare, *self._borrowed][0]
        self._borrowed.pop(code, None)
        self._borrowed[code] = keysym
        self._display.change_keyboard_mapping(code, [[keysym]])  # X adds a letter's upper case
        return code

    def _read_keymap(self) -> dict[int, Any]:
        """Return the keysyms of each key code."""
        info = self._display.display.info
        codes = range(info.min_keycode, info.max_keycode + 1)
        return dict(
            zip(codes, self._display.get_keyboard_mapping(codes[0], len(codes)), strict=True)
        )


def _through_kernel(names: Collection[str]) -> Touch:
    """Create a virtual keyboard with uinput. pynput's uinput back end needs root for `dumpkeys`."""
    try:
        from evdev import UInput, ecodes

        # With fewer keys than these, udev would not classify the device as a keyboard.
        device = UInput({ecodes.EV_KEY: range(1, ecodes.KEY_MICMUTE)}, name="mubeta")
    except Exception as error:  # evdev's UInputError is not an OSError
        raise NoKeyboardError(f"There is no X11 desktop, and {error}. {_UINPUT_REMEDY}") from error
    spelled = {n: _EVDEV_NAMES.get(n, n.removeprefix("media_").replace("_", "")) for n in names}
    codes = {name: ecodes.ecodes[f"KEY_{spelling.upper()}"] for name, spelling in spelled.items()}

    def touch(name: str, down: bool) -> None:
        device.write(ecodes.EV_KEY, codes[name], int(down))
        device.syn()

    return touch
