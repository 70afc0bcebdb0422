"""Every reason why a board will not open comes with its remedy."""

import errno
import os
import re
import sys

import pytest

from mubeta import InputError
from mubeta._boards import cyton, ports
from mubeta._boards.opening import open_board
from tests.support.boards import list_usb_ports, take
from tests.support.fake_cyton import FakeCyton
from tests.support.fake_ganglion import FakeGanglion
from tests.support.needs import posix


def refusal(name, **options):
    with pytest.raises(InputError) as caught:
        open_board(name, **options)
    return str(caught.value)


def attach(monkeypatch, *devices):
    """Let the system list a modem, and these Cyton dongles."""
    listed = dict.fromkeys(devices, (0x0403, 0x6015, "DM00"))
    list_usb_ports(monkeypatch, {"modem": (0x1234, 0x6015, None)} | listed)


def test_the_dongle_is_found_by_its_usb_id(port, monkeypatch):
    attach(monkeypatch, port)

    with FakeCyton(port), open_board("cyton", driver="serial") as board:
        assert board.name == f"Cyton on {port}"


def test_no_dongle_and_two_dongles_ask_for_a_port(monkeypatch):
    attach(monkeypatch)
    assert "No Cyton dongle was found" in refusal("cyton")
    assert "ganglion_native" in refusal("ganglion")

    attach(monkeypatch, "first", "second")
    assert "first and second" in refusal("cyton")


@pytest.mark.parametrize("name", ["cyton", "ganglion"])
def test_no_such_port(name, port):
    assert f"There is no port {port}" in refusal(name, port=port)


def test_a_file_is_not_a_port_and_is_left_alone(tmp_path):
    (path := tmp_path / "notes.txt").write_text("mine")

    assert "does not work as a serial port" in refusal("cyton", port=str(path))
    assert path.read_text() == "mine"


def test_no_permission(port, monkeypatch):
    posix("group for serial ports")

    def deny(*_):  # since no mode keeps out root, who runs many a CI
        raise PermissionError(errno.EACCES, "Permission denied")

    with monkeypatch.context() as patch:
        patch.setattr(os, "open", deny)
        assert "dialout" in refusal("cyton", port=port)


@pytest.mark.parametrize("driver", ["brainflow", "serial"])
def test_a_port_in_use_is_refused_without_disturbing_its_user(port, driver):
    with FakeCyton(port) as fake, open_board("cyton", port=port, driver=driver) as board:
        take(board, 5)
        commands = list(fake.commands)

        assert "is in use" in refusal("cyton", port=port)
        assert fake.commands == commands


def test_a_board_that_is_switched_off_or_on_another_radio_channel(port):
    with FakeCyton(port) as fake:
        fake.stall(60)

        assert re.search("switch to PC.*radio channels.*AUTO-SCAN", refusal("cyton", port=port))


def test_a_ganglion_that_is_off_is_not_confused_with_another(port):
    options = {"mac_address": "C0:00:00:00:00:01", "timeout": "1"}
    with FakeGanglion(port) as fake:
        assert "not the Ganglion at c0:00" in refusal("ganglion", port=port, options=options)
        fake.macs = []
        assert "hears no Ganglion" in refusal("ganglion", port=port, options=options)
        assert not fake.commands


def test_a_port_on_which_nothing_answers(monkeypatch):
    monkeypatch.setattr(cyton, "REPLY_S", 0.1)
    posix("pseudo-terminals")
    ends = os.openpty()

    assert "No Cyton answers" in refusal("cyton", port=os.ttyname(ends[1]))
    for end in ends:
        os.close(end)


@pytest.mark.parametrize(("asked", "present"), [("cyton", "daisy"), ("2", "cyton")])
def test_a_daisy_is_told_from_a_cyton_before_streaming(port, asked, present):
    with FakeCyton(port, daisy=present == "daisy") as fake:
        assert f"--board {present}" in refusal(asked, port=port)
        assert "b" not in fake.commands


@pytest.mark.parametrize(("delay_ms", "warned"), [(16, True), (1, False)])
def test_a_slow_latency_timer_is_pointed_out(port, tmp_path, monkeypatch, caplog, delay_ms, warned):
    monkeypatch.setattr(ports, "USB_SERIAL_DEVICES", tmp_path)
    with FakeCyton(port) as fake:
        timer = tmp_path / fake.link.resolve().name / "latency_timer"
        timer.parent.mkdir()
        timer.write_text(f"{delay_ms}\n")

        open_board("cyton", port=port, driver="serial").close()

    assert (f"echo 1 | sudo tee {timer}" in caplog.text) == warned


def test_a_montage_names_the_inputs_and_a_refusal_frees_the_port(port):
    montage = ["c3", "cz", "c4", "a", "b", "c", "d", "e"]
    options = {"port": port, "driver": "serial"}
    with FakeCyton(port):
        assert "3 names for 8 inputs" in refusal("cyton", montage=montage[:3], **options)
        assert "streams at 250 Hz" in refusal("cyton", rate=125, **options)

        with open_board("cyton", montage=montage, **options) as board:
            assert board.channels[:4] == ("C3", "Cz", "C4", "a")


def test_an_unknown_board_gets_the_usual_ones():
    assert "There is no board 'xq'. Use cyton, daisy" in refusal("xq")


def test_the_serial_driver_is_for_cytons_only():
    assert "Leave --driver out" in refusal("ganglion", driver="serial")


@pytest.mark.parametrize(
    ("name", "options", "remedy"),
    [
        ("ganglion", {"gain": 8}, "Leave --gain out"),
        ("cyton", {"gain": 7}, "1, 2, 4, 6, 8, 12, 24"),
        ("simulated", {"true_rate": 125}, "Leave --true-rate out"),
        ("simulated", {"options": {"timeout": "3"}}, "is for BrainFlow"),
        ("synthetic", {"options": {"colour": "red"}}, "colour=red; it takes serial_port"),
        ("synthetic", {"options": {"timeout": "long"}}, "timeout=long"),
    ],
)
def test_an_option_that_the_board_cannot_take_is_refused(name, options, remedy):
    assert remedy in refusal(name, **options)


def test_a_port_without_its_folder_is_looked_for_in_dev():
    assert "There is no port /dev/ttyUSB613" in refusal("cyton", port="ttyUSB613")


@pytest.mark.parametrize(
    ("system", "typed", "path"),
    [
        ("darwin", "/dev/tty.usbserial-DM01", "/dev/cu.usbserial-DM01"),
        ("darwin", "tty.usbserial-DM01", "/dev/cu.usbserial-DM01"),
        ("darwin", "cu.usbmodem11", "/dev/cu.usbmodem11"),
        ("win32", "com17", "COM17"),
        ("linux", "/dev/serial/by-id/usb-FTDI", "/dev/serial/by-id/usb-FTDI"),
    ],
)
def test_a_port_is_spelled_as_its_system_needs(monkeypatch, system, typed, path):
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", system)
        assert ports.port_path(typed) == path
