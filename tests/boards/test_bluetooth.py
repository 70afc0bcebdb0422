"""A Ganglion on the computer's own Bluetooth, with a stand-in for BrainFlow."""

import json
import shutil
import sys

import pytest

from mubeta._boards import brainflow_link, devices, reconnecting
from mubeta._boards.devices import address_parameters
from mubeta._boards.opening import open_board
from tests.support.boards import read_until, take
from tests.support.needs import ROOT

UUID = "5a1b7c3e-0d2f-4e6a-9b8c-1234567890ab"


OWN, NEIGHBOUR = {"C0:00:00:00:9C:3B": "Ganglion-9c3b"}, {"C0:00:00:00:00:01": "Ganglion-0001"}


def put_in_range(tmp_path, names):
    (draft := tmp_path / "draft").write_text(json.dumps({"00:11:22:33:44:55": "Phone"} | names))
    draft.replace(tmp_path / "brainflow/in_range.json")


@pytest.fixture
def impatient(monkeypatch, caplog):
    caplog.set_level("INFO", "mubeta")
    monkeypatch.setattr(brainflow_link, "BLUETOOTH_RELEASE_S", 0.01)
    monkeypatch.setattr(devices, "BRAINFLOW_RETRY_S", 0.1)
    monkeypatch.setattr(reconnecting, "SILENCE_S", 0.5)


@pytest.fixture
def diary(tmp_path, monkeypatch):
    """Put the stand-in where the child finds it first, and return a reader of what it was told."""
    (tmp_path / "brainflow").mkdir()
    shutil.copy(ROOT / "tests/support/fake_board_shim.py", tmp_path / "brainflow/board_shim.py")
    (tmp_path / "brainflow/__init__.py").touch()
    put_in_range(tmp_path, OWN)
    launcher = tmp_path / "child.py"
    launcher.write_text(
        f"import runpy, sys; sys.path.insert(0, {str(tmp_path)!r}); "
        f"runpy.run_path({str(brainflow_link.CHILD)!r}, run_name='__main__')"
    )
    monkeypatch.setattr(brainflow_link, "CHILD", launcher)
    return lambda: json.loads((tmp_path / "brainflow/diary.json").read_text())


def test_the_firmware_is_detected_and_the_board_disconnected_before_its_process_ends(diary):
    with open_board("ganglion_native", port="Ganglion-9c3b", options={"timeout": "15"}) as board:
        take(board, 10)

    told = diary()
    assert told["parameters"] == {
        "other_info": "fw:auto",
        "serial_number": "Ganglion-9c3b",
        "timeout": 15,
    }
    assert told["disconnected"]
    # On Windows, a thread that reads the input while libraries load would hang the process.
    assert told["reading_threads"] == 0


@pytest.mark.usefixtures("impatient")
def test_a_board_that_was_not_named_is_never_replaced_by_a_neighbours(diary, tmp_path, caplog):
    with open_board("ganglion_native") as board:
        take(board, 10)
        put_in_range(tmp_path, NEIGHBOUR)
        read_until(board, lambda _: "Still trying" in caplog.text or "is back" in caplog.text)
        assert not board.connected

        put_in_range(tmp_path, OWN | NEIGHBOUR)
        read_until(board, lambda _: board.connected)

        assert diary()["address"] in OWN


@pytest.mark.usefixtures("impatient", "diary")
def test_if_several_boards_were_heard_none_is_reconnected_and_the_user_is_told(tmp_path, caplog):
    put_in_range(tmp_path, NEIGHBOUR | OWN)
    with open_board("ganglion_native") as board:
        assert "cannot tell which Ganglion" in caplog.text
        put_in_range(tmp_path, NEIGHBOUR)
        read_until(board, lambda _: "Still trying" in caplog.text or "is back" in caplog.text)

        assert not board.connected


@pytest.mark.parametrize(
    ("system", "address", "parameters"),
    [
        ("linux", "c0:00:00:00:fa:4e", {"mac_address": "C0:00:00:00:FA:4E"}),
        ("win32", "C0-00-00-00-FA-4E", {"mac_address": "c0:00:00:00:fa:4e"}),
        ("darwin", UUID, {"mac_address": UUID.upper()}),
        ("darwin", "Muse-1A2B", {"serial_number": "Muse-1A2B"}),
        ("win32", "COM3", {"serial_port": "COM3"}),
        ("linux", "/dev/ttyACM0", {"serial_port": "/dev/ttyACM0"}),
        ("linux", "127.0.0.1:6677", {"ip_address": "127.0.0.1", "ip_port": 6677}),
    ],
)
def test_the_form_of_an_address_says_what_it_is(monkeypatch, system, address, parameters):
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", system)
        assert address_parameters(address) == parameters
