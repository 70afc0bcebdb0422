"""The guard's pins, on gpiozero's mock pins in this process and on a made-up clock."""

import sys
import warnings
from types import SimpleNamespace

import pytest
from gpiozero import Device
from gpiozero.pins.mock import MockFactory

from mubeta._outputs import pins_child
from tests.support.boards import wait_until


@pytest.fixture
def board(monkeypatch):
    monkeypatch.setattr(Device, "pin_factory", factory := MockFactory())
    yield factory
    factory.close()


def run_ticks(pins, monkeypatch, n_ticks, each_tick, report=None):
    """Run the pins' thread here. `each_tick` gets the time, before the tick's work is done."""
    clock = SimpleNamespace(now_s=100.0, n_ticks=0, monotonic=lambda: clock.now_s)

    def wait(seconds):
        clock.n_ticks += 1
        clock.now_s = 100 + clock.n_ticks * seconds
        each_tick(round(clock.now_s - 100, 3))
        return clock.n_ticks > n_ticks

    monkeypatch.setattr(pins_child, "time", clock)
    monkeypatch.setattr(pins._closing, "wait", wait)
    pins._tick(report)


def test_pins_start_low_switch_one_by_one_and_end_low_and_free(board):
    pins = pins_child.open_device("22", "23", "17", "27")
    outputs = [board.pin(number) for number in (17, 27, 22)]
    assert not any(pin.state for pin in outputs)
    assert not pins.warning

    pins.switch("27", True)
    assert [pin.state for pin in outputs] == [0, 1, 0]
    pins.show("ready")
    pins.start(lambda line: None)
    wait_until(lambda: pins.show("ready") or outputs[2].state)
    pins.close()

    assert not any(pin.state for pin in outputs)
    assert not pins._ticker.is_alive()
    pins_child.open_device("22", "23", "17", "27").close()


@pytest.mark.parametrize(("status", "pause"), [("22", ""), ("", "23"), ("", "")])
def test_only_a_status_pin_or_a_pause_pin_needs_a_thread(board, status, pause):
    pins = pins_child.open_device(status, pause, "17")
    pins.start(lambda line: None)
    pins.close()

    assert bool(pins._ticker) == bool(status or pause)


@pytest.mark.parametrize(
    ("status", "is_repeated", "levels"),
    [
        ("ready", True, "#" * 30),
        ("baseline", True, "#########..........##########."),
        ("fault", True, "#..##..##..##..##..##..##..##."),
        ("ready", False, "#####################..##..##."),  # a second later, that is a fault
        ("paused", False, "." * 30),
    ],
)
def test_the_status_pin_in_each_twentieth_of_a_second(
    board, monkeypatch, status, is_repeated, levels
):
    pins, seen = pins_child.open_device("22", ""), []

    def each_tick(time_s):
        seen.append(".#"[board.pin(22).state])
        if is_repeated or time_s == 0.05:
            pins.show("".join(status))

    run_ticks(pins, monkeypatch, 30, each_tick)
    pins.close()

    assert "".join(seen[1:]) == levels


def test_the_pause_pin_is_reported_at_first_and_at_each_change(board, monkeypatch):
    pins, reports = pins_child.open_device("", "23"), []
    changes = {0.2: board.pin(23).drive_low, 0.4: board.pin(23).drive_high}

    def report(line):
        reports.append(line)
        raise BrokenPipeError  # as once the parent has ended

    run_ticks(pins, monkeypatch, 12, lambda time_s: changes.get(time_s, bool)(), report)
    pins.close()

    assert reports == ["open", "closed", "open"]


def test_a_pin_that_does_not_exist_frees_the_others(board):
    with pytest.raises(RuntimeError, match="BCM numbers"):
        pins_child.open_device("", "", "17", "99")

    pins_child.open_device("", "", "17").close()


def test_a_fall_back_from_lgpio_is_a_warning(board, monkeypatch):
    def pin_with_warnings(name, pin=board.pin):
        for message in ("Falling back from lgpio: absent.", "Something else"):
            warnings.warn(message, stacklevel=1)
        return pin(name)

    monkeypatch.setattr(board, "pin", pin_with_warnings)
    (pins := pins_child.open_device("", "", "17")).close()

    assert pins.warning.startswith("Falling back from lgpio: absent. A Pi 5")


def test_the_reason_why_lgpio_failed_is_passed_on(monkeypatch):
    class LGPIOFactory:
        def __init__(self):
            raise OSError("can not open gpiochip")

    monkeypatch.delenv("GPIOZERO_PIN_FACTORY", raising=False)
    monkeypatch.setattr(Device, "pin_factory", None)
    lgpio = SimpleNamespace(LGPIOFactory=LGPIOFactory)
    monkeypatch.setitem(sys.modules, "gpiozero.pins.lgpio", lgpio)
    for other in ("rpigpio", "pigpio", "native"):
        monkeypatch.setitem(sys.modules, f"gpiozero.pins.{other}", None)

    with pytest.raises(RuntimeError, match="from lgpio: can not open gpiochip"):
        pins_child.open_device("", "", "17")
