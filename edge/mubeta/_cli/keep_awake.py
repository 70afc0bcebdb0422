"""Keeping the computer and its screen awake, since a person who uses a headset touches nothing.

Each system's own means is used. Where that is absent or fails, the command runs without it.
"""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

# Flags of SetThreadExecutionState on Windows.
_ES_CONTINUOUS, _ES_SYSTEM_REQUIRED, _ES_DISPLAY_REQUIRED = 0x8000_0000, 0x1, 0x2
_REASON = "A headset is in use"


@contextmanager
def keeping_awake() -> Iterator[None]:
    """Prevent idle sleep until the block ends, or until this process is killed."""
    with ExitStack() as undo:
        with suppress(OSError, AttributeError):  # the system lacks the program or the function
            if sys.platform == "win32":
                _set_execution_state(_ES_CONTINUOUS | _ES_SYSTEM_REQUIRED | _ES_DISPLAY_REQUIRED)
                undo.callback(_set_execution_state, _ES_CONTINUOUS)
            elif inhibitor := _inhibitor_command():
                # An inhibitor lasts as long as the command that it runs. `cat` runs until its
                # input closes, which the system does even if this process is killed.
                process = subprocess.Popen(
                    [*inhibitor, "cat"],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.DEVNULL,
                    stderr=subprocess.DEVNULL,
                )
                undo.enter_context(process)
                undo.callback(process.kill)  # so that an inhibitor that hangs cannot delay the exit
        yield


def _inhibitor_command() -> list[str]:
    """Return the program and options that prevent sleep, or [] if there is no desktop session."""
    if sys.platform == "darwin":
        return ["caffeinate", "-d", "-i"]  # neither the display nor the system sleeps when idle
    desktops = os.environ.get("XDG_CURRENT_DESKTOP", "")
    if "GNOME" in desktops.split(":"):  # GNOME's screen lock follows only its own inhibitors
        options = ["--app-id", "mubeta", "--reason", _REASON, "--inhibit", "idle"]
        return ["gnome-session-inhibit", *options]
    if desktops or os.environ.get("XDG_SESSION_TYPE") in ("x11", "wayland"):
        return ["systemd-inhibit", "--what=idle:sleep", "--who=mubeta", f"--why={_REASON}"]
    return []


def _set_execution_state(flags: int) -> None:
    """Set the calling thread's requirements. Windows drops them when the thread ends."""
    import ctypes

    ctypes.windll.kernel32.SetThreadExecutionState(ctypes.c_uint32(flags))  # type: ignore[attr-defined]
