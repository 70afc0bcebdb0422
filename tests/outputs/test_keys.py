"""Against a real X server. Linux's uinput is reached only as far as a stand-in for its device."""

import signal
import subprocess
import sys
import time
from contextlib import closing, nullcontext
from types import SimpleNamespace

import pytest

from mubeta import InputError
from mubeta._outputs import keys, keys_child
from tests.support.boards import children, is_alive, wait_until
from tests.support.desktop import KeyReceiver, n_keys_down, x_server
from tests.support.hurried import Hurried
from tests.support.needs import posix, program


@pytest.fixture
def receiver(monkeypatch):
    with x_server(monkeypatch), KeyReceiver() as receiver:
        yield receiver


def test_each_command_taps_its_key_as_a_keyboard_would(receiver, open_outputs, decide):
    with closing(open_outputs("--keys", "left=A,right=Ctrl+Return")) as outputs:
        for command in ("left", None, "right"):
            outputs.send(decide(command=command))
        wait_until(lambda: len(receiver.events) == 6)

    assert receiver.events == ["+a", "-a", "+Control_L", "+Return", "-Return", "-Control_L"]


def test_every_key_that_can_be_named_arrives(receiver, decide):
    wiring = ",".join(f"{name}={name}" for name in keys.KEYS)
    with closing(keys.KeysOutput(wiring, keys.KEYS, 0.001)) as output:
        for name in keys.KEYS:
            output.send(decide(command=name))
        wait_until(lambda: len(receiver.events) == 2 * len(keys.KEYS))

    assert len(set(receiver.presses)) == len(keys.KEYS)


def keymap():
    from Xlib.display import Display

    with closing(Display()) as display:
        return [next(filter(None, row), 0) for row in display.get_keyboard_mapping(8, 248)]


def test_a_character_is_typed_in_any_layout_and_the_layout_is_left_as_it_was(receiver, decide):
    def typed(*names):
        n_before = len(receiver.presses)
        for name in names:
            n_events = len(receiver.events)
            output.send(decide(command=name))
            wait_until(lambda: len(receiver.events) > n_events and not n_keys_down())  # noqa: B023
        wait_until(lambda: len(receiver.events) == 2 * len(receiver.presses))
        return receiver.presses[n_before:]

    names = [*"abcdefghijklmnopqrstuvwxyz1", "shift+a", "space"]
    wiring = ",".join(f"{name}={name}" for name in names)
    with closing(keys.KeysOutput(wiring, names, 0.001)) as output:
        subprocess.run([program("setxkbmap"), "fr"], check=True)
        assert typed("a", "1") == ["a", "Shift_L", "1"]

        subprocess.run([program("setxkbmap"), "us,ru", "-option", "grp:sclk_toggle"], check=True)
        press_scroll_lock()
        wait_until(lambda: receiver.events[-1] == "-ISO_Next_Group")
        assert typed("a", "space", "1") == ["a", "space", "1"]

        subprocess.run([program("setxkbmap"), "ru"], check=True)
        before = keymap()
        assert typed(*names) == [*names[:-2], "Shift_L", "A", "space"]

    assert keymap() == before


def press_scroll_lock():
    from Xlib import X
    from Xlib.display import Display

    with closing(Display()) as display:
        for kind in (X.KeyPress, X.KeyRelease):
            display.xtest_fake_input(kind, 78)
        display.sync()


@pytest.mark.parametrize(("top_row_types", "pressed"), [("1", 18), ("&", "1")])
def test_on_macos_a_digit_comes_from_the_top_row_if_that_types_it(
    monkeypatch, top_row_types, pressed
):
    touched = []
    controller = SimpleNamespace(touch=lambda key, down: touched.append(key))
    stand_ins = {
        "pynput.keyboard": {
            "Controller": lambda: controller,
            "Key": {},
            "KeyCode": SimpleNamespace(from_vk=int),
        },
        "pynput._util.darwin": {
            "keycode_context": nullcontext,
            "keycode_to_string": lambda layout, code: {18: top_row_types}.get(code),
        },
        "HIServices": {"AXIsProcessTrusted": lambda: True},
    }
    with monkeypatch.context() as patch:
        for module, contents in stand_ins.items():
            patch.setitem(sys.modules, module, SimpleNamespace(**contents))
        patch.setattr(sys, "platform", "darwin")
        keys_child.open_device("1").switch("1", True)

    assert touched == [pressed]


@pytest.mark.parametrize("event", ["pause", "board lost"])
def test_a_held_key_is_let_go_at_once(receiver, open_outputs, decide, event):
    with closing(open_outputs("--keys", "left=shift", "--pulse", "60")) as outputs:
        outputs.send(decide(command="left"))
        wait_until(n_keys_down)
        pressed_s = time.monotonic()
        outputs.set_paused(True) if event == "pause" else outputs.board_changed(connected=False)
        wait_until(lambda: not n_keys_down())

        assert time.monotonic() - pressed_s < 50


def test_with_hold_a_key_goes_down_once_and_up_when_the_imagery_ends(
    receiver, open_outputs, decide, monkeypatch
):
    monkeypatch.setattr("mubeta._outputs.guard.LEASE_S", 60)
    with closing(open_outputs("--keys", "left=shift,right=ctrl", "--hold")) as outputs:
        for hop in range(10):
            outputs.send(decide(hop / 10, "right", held="left"))
        wait_until(n_keys_down)
        outputs.send(decide(quality="artifact"))
        wait_until(lambda: len(receiver.events) >= 2)

    assert receiver.events == ["+Shift_L", "-Shift_L"]


@pytest.mark.parametrize(("ending", "how"), [("SIGTERM", "--hold"), ("SIGKILL", "--pulse=60")])
def test_no_key_stays_down_however_the_run_ends(receiver, model_path, tmp_path, ending, how):
    words = ("--board", "simulated", "--baseline", 0, "--keys", "left=a,right=b", how)
    with Hurried("run", model_path, *words, speed=6, cwd=tmp_path) as command:
        wait_until(n_keys_down)
        [child] = children(command.process.pid)
        command.end(getattr(signal, ending))
        wait_until(lambda: not is_alive(child))

    assert not n_keys_down()


@pytest.mark.parametrize(
    ("wiring", "complaint"),
    [
        ("left=spcae", "Did you mean 'space'"),
        ("left=a+b", "no key"),
        ("left=a;rm", "no key"),
        ("left", "cannot read"),
    ],
)
def test_bad_wiring_is_refused(open_outputs, wiring, complaint):
    with pytest.raises(InputError, match=complaint):
        open_outputs("--keys", wiring)


def test_without_the_extra_it_is_named(open_outputs, monkeypatch):
    monkeypatch.setattr(keys, "can_press_keys", lambda: False)
    with pytest.raises(InputError, match=r"\[keys\]"):
        open_outputs("--keys", "left=a")


@pytest.fixture
def uinput(monkeypatch):
    """Return the list of what is written to the stand-in, which fails while that holds an error."""
    posix("uinput")
    evdev, written = pytest.importorskip("evdev"), []

    class Device:
        def __init__(self, events, name):
            if written:
                raise written[0]
            self._allowed = events

        def write(self, kind, code, value):
            assert code in self._allowed[kind]
            written.append((code, value))

        def syn(self):
            written.append("sync")

    monkeypatch.setattr(evdev, "UInput", Device)
    monkeypatch.setattr(sys, "platform", "linux")
    monkeypatch.setattr(keys_child, "_through_desktop", lambda _: keys_child.Keyboard("X11"))
    monkeypatch.setenv("WAYLAND_DISPLAY", "wayland-0")
    monkeypatch.setenv("DISPLAY", ":0")
    return written


def test_under_wayland_every_key_goes_through_the_kernel(uinput):
    keyboard = keys_child.open_device(*keys.KEYS)
    for name in ("a", "space", "page_up", "media_play_pause"):
        keyboard.switch(name, True)

    assert uinput[::2] == [(30, 1), (57, 1), (104, 1), (164, 1)]  # of linux/input-event-codes.h
    assert (uinput[1::2], keyboard.warning) == (["sync"] * 4, "")


def test_without_uinput_wayland_gets_a_warning_and_a_console_a_remedy(uinput, monkeypatch):
    uinput.append(OSError("/dev/uinput cannot be opened"))
    keyboard = keys_child.open_device("a")
    assert keyboard.switch == "X11"
    assert "only programs that use X11" in keyboard.warning

    monkeypatch.delenv("DISPLAY")
    with pytest.raises(keys_child.NoKeyboardError, match="Allow /dev/uinput"):
        keys_child.open_device("a")
