"""On gpiozero's mock pins, in the real guard process."""

import os
import signal
import time
from contextlib import closing
from itertools import accumulate

import pytest

from mubeta import InputError
from mubeta._outputs.gpio import GpioOutput
from tests.support.boards import children, is_alive, wait_until
from tests.support.hurried import Hurried
from tests.support.needs import posix
from tests.support.pins import MockPins

WIRING = ("--gpio", "left=17, right=27")
LEFT, RIGHT, STATUS, PAUSE = 17, 27, 22, 23


@pytest.fixture(autouse=True)
def pins(monkeypatch, tmp_path):
    return MockPins(monkeypatch, tmp_path)


def keep_sending(outputs, decision, until):
    wait_until(lambda: outputs.send(decision) or until())


def test_a_command_is_one_pulse_that_ends_by_itself(open_outputs, decide, pins):
    with closing(open_outputs(*WIRING, "--pulse", "0.05")) as outputs:
        outputs.send(decide(held="left"))
        outputs.send(decide(command="right"))
        wait_until(lambda: pins.levels(RIGHT) == [1, 0])

    [(_, _, rise_s), (_, _, fall_s)] = pins.changes()
    assert fall_s - rise_s >= 0.05


@pytest.mark.parametrize("field", ["command", "held"])
def test_two_pins_are_never_high_together(open_outputs, decide, pins, field):
    words = ["--hold"] if field == "held" else ["--pulse", "60"]
    with closing(open_outputs(*WIRING, *words)) as outputs:
        for label in ("left", "right", "left"):
            outputs.send(decide(**{field: label}))
        wait_until(lambda: pins.levels(LEFT)[:3] == [1, 0, 1])

    assert set(accumulate(1 if level else -1 for _, level, _ in pins.changes())) == {0, 1}


def test_pins_go_low_on_a_lost_board_and_on_exit(open_outputs, decide, pins):
    with closing(open_outputs(*WIRING, "--pulse", "60")) as outputs:
        outputs.send(decide(command="left"))
        wait_until(lambda: pins.is_high(LEFT))
        outputs.board_changed(connected=False)
        wait_until(lambda: not pins.is_high(LEFT))
        outputs.board_changed(connected=True)
        outputs.send(decide(command="right"))
        wait_until(lambda: pins.is_high(RIGHT))

    assert pins.levels(RIGHT) == [1, 0]


def test_a_hold_follows_held_without_a_flicker_and_ignores_commands(
    open_outputs, decide, pins, monkeypatch
):
    monkeypatch.setattr("mubeta._outputs.guard.LEASE_S", 60)
    with closing(open_outputs(*WIRING, "--hold")) as outputs:
        outputs.send(decide(command="right"))
        for hop in range(20):
            outputs.send(decide(hop / 10, held="left"))
        outputs.send(decide(2.0))
        wait_until(lambda: pins.levels(LEFT) == [1, 0])

    assert len(pins.changes()) == 2


def test_a_hold_runs_out_when_decisions_stop_coming(open_outputs, decide, pins):
    with closing(open_outputs(*WIRING, "--hold")) as outputs:
        outputs.send(decide(held="left"))
        wait_until(lambda: pins.levels(LEFT) == [1, 0])


def test_the_longest_hold_ends_and_only_new_imagery_holds_again(
    open_outputs, decide, pins, monkeypatch
):
    monkeypatch.setattr("mubeta._outputs.guard.LEASE_S", 60)
    with closing(open_outputs(*WIRING, "--hold", "--longest-hold", "2")) as outputs:
        for time_s in range(8):
            outputs.send(decide(time_s, held="left"))
        wait_until(lambda: pins.levels(LEFT) == [1, 0])
        outputs.send(decide(8))
        outputs.send(decide(9, held="left"))
        wait_until(lambda: pins.levels(LEFT) == [1, 0, 1])


@pytest.mark.parametrize("ending", ["SIGKILL", "SIGSTOP"])
def test_no_pin_stays_high_when_the_run_is_killed_or_suspended(model_path, tmp_path, pins, ending):
    posix("signals")
    words = ("--board", "simulated", "--baseline", 0, *WIRING, "--hold")
    with Hurried("run", model_path, *words, speed=4, cwd=tmp_path) as command:
        wait_until(lambda: pins.is_high(LEFT) or pins.is_high(RIGHT))
        [guard] = children(command.process.pid)
        command.process.send_signal(getattr(signal, ending))
        time.sleep(0.2)
        wait_until(lambda: not (pins.is_high(LEFT) or pins.is_high(RIGHT)))

    wait_until(lambda: not is_alive(guard))


def test_a_guard_that_is_killed_ends_the_run(open_outputs, decide):
    posix("signals")
    others = set(children(os.getpid()))
    with closing(open_outputs(*WIRING)) as outputs:
        [guard] = set(children(os.getpid())) - others
        os.kill(guard, signal.SIGKILL)

        with pytest.raises(InputError, match="drives the pins has ended"):
            keep_sending(outputs, decide(), until=lambda: False)


def test_the_pause_pin_stops_all_outputs_and_no_resume_overrides_it(open_outputs, decide, pins):
    pins.ground(PAUSE)
    with closing(open_outputs(*WIRING, "--pulse", "60", "--pause-pin", str(PAUSE))) as outputs:
        outputs.send(decide(command="right"))
        outputs.set_paused(False)
        outputs.send(decide(command="right"))
        assert outputs.paused

        pins.ground(PAUSE, False)
        keep_sending(outputs, decide(), until=lambda: not outputs.paused)
        outputs.send(decide(command="left"))
        wait_until(lambda: pins.is_high(LEFT))
        pins.ground(PAUSE)
        keep_sending(outputs, decide(), until=lambda: not pins.is_high(LEFT))

    assert pins.levels(RIGHT) == []


def test_the_status_pin_is_on_when_ready_and_off_when_paused(open_outputs, decide, pins):
    with closing(open_outputs("--status-pin", str(STATUS))) as outputs:
        keep_sending(outputs, decide(), until=lambda: pins.is_high(STATUS))
        outputs.set_paused(True)
        wait_until(lambda: not pins.is_high(STATUS))


def test_the_guard_is_told_the_status_at_each_decision_and_pause(decide, monkeypatch):
    with closing(GpioOutput(None, [], 0.5, status_pin=STATUS)) as output:
        monkeypatch.setattr(output._guard, "tell", (lines := []).append)
        for decision in (decide(baseline_left_s=5.0), decide(), decide(quality="railed")):
            assert not output.send_at_once(decision)
            output.send(decision)
        output.pause_changed(paused=True)
        output.pause_changed(paused=False)

    assert lines == [
        *("show baseline", "show ready", "show fault"),
        *("release", "show paused", "release", "show fault"),
    ]


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        ("--gpio feet=17", "Choose from: left, right"),
        ("--gpio left=17,right=017", "repeats"),
        ("--gpio left=17 --status-pin 17", "repeats"),
        ("--status-pin 17 --pause-pin 17", "repeats"),
        ("--gpio left=GPIO17", "cannot read the pin"),
        ("--gpio left=17,right=99", "BCM numbers"),
        ("--gpio left=17 --longest-hold 3", "Add --hold"),
        ("--gpio left=17,right=2 --hold", "GPIO 2 cannot hold"),
        ("--gpio left=03 --hold", "GPIO 3 cannot hold"),
    ],
)
def test_wiring_that_cannot_work_is_refused(open_outputs, words, complaint):
    with pytest.raises(InputError, match=complaint):
        open_outputs(*words.split())


@pytest.mark.parametrize(
    ("words", "warnings"),
    [
        ("--gpio left=2,right=9 --status-pin 0", ["2 is high whenever", "0 is high when the Pi"]),
        ("--gpio left=8,right=14 --hold --status-pin 3 --pause-pin 4", ["8 is", "14 is", "3 is"]),
    ],
)
def test_an_output_pin_that_is_high_without_mubeta_is_accepted_with_a_warning(
    open_outputs, caplog, words, warnings
):
    open_outputs(*words.split()).close()

    for message, warning in zip(caplog.messages, warnings, strict=True):
        assert message.startswith(f"GPIO {warning}")
