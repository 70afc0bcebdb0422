import logging
import time
from contextlib import closing

import pytest

from mubeta import InputError
from mubeta._outputs import serial_lines
from mubeta._outputs.serial_lines import SerialOutput
from tests.support.boards import list_usb_ports, wait_until
from tests.support.cli import refusal
from tests.support.fake_arduino import FakeArduino
from tests.support.fake_cyton import FakeCyton
from tests.support.needs import symlink

BOOT_S = 0.4
UNO, OTHER = (0x2341, 0x0043, "A1"), (0x2341, 0x0043, "B2")


@pytest.fixture(autouse=True)
def _quick(monkeypatch, caplog):
    monkeypatch.setattr(serial_lines, "BOOT_S", BOOT_S)
    monkeypatch.setattr(serial_lines, "_POLL_S", 0.02)
    caplog.set_level(logging.INFO, "mubeta")


def send_until_heard(output, arduino, decision):
    wait_until(lambda: output.send(decision) or decision.command in arduino.commands)


def test_a_command_is_a_line_and_none_goes_to_the_bootloader(tmp_path, decide, caplog):
    with (
        FakeArduino(tmp_path / "uno", BOOT_S) as arduino,
        closing(SerialOutput(f"{arduino.link}@115200", None)) as output,
    ):
        output.send(decide(command="right"))
        time.sleep(BOOT_S)
        for command in ("left", None, "two\nlines"):
            output.send(decide(command=command))
        wait_until(lambda: len(arduino.commands) == 2)

    assert arduino.commands == ["left", "two lines"]
    assert not arduino.swallowed
    assert "a command was dropped" in caplog.text


@pytest.mark.parametrize(
    ("longest_hold_s", "lines"),
    [
        (None, "left right"),
        (2, "hold:left left hold:left hold: hold:right right hold:right hold:"),
    ],
)
def test_only_with_hold_a_line_repeats_while_a_class_is_held(
    tmp_path, decide, longest_hold_s, lines
):
    script = [(None, "left"), ("left", "left"), *[(None, "left")] * 2, (None, "right")]
    with (
        FakeArduino(tmp_path / "uno", 0) as arduino,
        closing(SerialOutput(str(arduino.link), None, longest_hold_s)) as output,
    ):
        time.sleep(BOOT_S)
        for time_s, (command, held) in enumerate([*script, ("right", "right")]):
            output.send(decide(time_s, command, held=held))
        output.release()
        wait_until(lambda: len(arduino.commands) == len(lines.split()))

    assert arduino.commands == lines.split()


def test_after_a_replug_it_gets_new_commands_and_no_old_ones(tmp_path, decide, caplog):
    with (
        FakeArduino(tmp_path / "uno", BOOT_S) as arduino,
        closing(SerialOutput(str(arduino.link), None)) as output,
    ):
        send_until_heard(output, arduino, decide(command="before"))
        arduino.unplug()
        output.send(decide(command="away"))
        wait_until(lambda: "was lost" in caplog.text)
        output.send(decide(command="away"))
        arduino.plug()
        send_until_heard(output, arduino, decide(command="after"))

    assert "away" not in arduino.commands
    assert not arduino.swallowed


def test_it_follows_its_device_to_a_new_name_and_leaves_the_old_name_alone(
    tmp_path, decide, monkeypatch, caplog
):
    first, second = tmp_path / "ttyACM0", tmp_path / "ttyACM1"
    monkeypatch.setattr(serial_lines, "_real", str)
    list_usb_ports(monkeypatch, ports := {first: UNO})
    with FakeArduino(first, 0) as stranger, closing(SerialOutput(str(first), None)) as output:
        ports[first] = OTHER
        stranger.unplug()
        wait_until(lambda: "was lost" in caplog.text)
        stranger.plug()
        with FakeArduino(second, 0) as arduino:
            ports[second] = UNO
            send_until_heard(output, arduino, decide(command="left"))

    assert not stranger.commands


@pytest.mark.parametrize("driver", ["serial", "brainflow"])
def test_the_boards_own_port_is_refused_under_any_name(tmp_path, model_path, driver):
    with FakeCyton(tmp_path / "port") as fake:
        symlink(tmp_path / "alias", fake.link)
        board = ("--board", "cyton", "--port", fake.link, "--driver", driver)

        assert "headset's own port" in refusal(
            "run", model_path, *board, "--serial", tmp_path / "alias"
        )


@pytest.mark.parametrize(
    ("target", "complaint"),
    [("COM987", "no port COM987"), ("COM4@fast", "cannot read"), ("", "cannot read")],
)
def test_a_bad_port_is_refused(target, complaint):
    with pytest.raises(InputError, match=complaint):
        SerialOutput(target, None)
