import os
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mubeta import InputError
from mubeta._boards import brainflow_link
from mubeta._boards.opening import open_board
from tests.support.boards import children, cpu_s, is_alive, read_until, take, wait_until
from tests.support.fake_cyton import FakeCyton
from tests.support.fake_ganglion import MAC, FakeGanglion

NEIGHBOUR = "c0:00:00:00:00:01"
RAMP_UV = np.tile(np.arange(50_000.0), (8, 1))  # each sample's value is its index


def read_until_lost(board):
    return read_until(board, lambda _: not board.connected)


def read_past_gap(board):
    """Return the length of the gap that comes next, and 50 samples that follow it."""
    gap = read_until(board, lambda read: read.size)
    assert np.isnan(gap).all()
    assert not board.connected
    return gap.shape[1], take(board, 50)[0]


@pytest.mark.parametrize(("name", "driver"), [("cyton", "serial"), ("ganglion", "brainflow")])
def test_after_a_replug_come_a_gap_and_then_only_fresh_samples(port, name, driver, caplog):
    caplog.set_level("INFO", "mubeta")
    fake = FakeCyton(port, RAMP_UV) if name == "cyton" else FakeGanglion(port, RAMP_UV[:4])
    with fake, open_board(name, port=port, driver=driver) as board:
        take(board, 50)
        fake.unplug()
        read_until_lost(board)
        lost_s = time.monotonic()
        read_until(board, lambda _: "There is no port" in caplog.text)
        away_s = time.monotonic() - lost_s
        fake.samples = -fake.samples
        fake.plug()

        n_lost, fresh_uv = read_past_gap(board)

        assert board.connected
    assert n_lost >= min(away_s, 10) * board.sampling_rate
    assert_allclose(fresh_uv[2:], -np.arange(2, len(fresh_uv)), atol=0.13)
    assert "was lost" in caplog.text
    assert "is back" in caplog.text


def test_a_ganglions_dongle_reconnects_to_its_own_board_only(port, caplog):
    caplog.set_level("INFO", "mubeta")
    with FakeGanglion(port) as fake, open_board("ganglion", port) as board:
        take(board, 10)
        fake.unplug()
        read_until_lost(board)
        fake.macs = [NEIGHBOUR]
        fake.plug()
        read_until(board, lambda _: "but not the Ganglion" in caplog.text or board.connected)
        fake.macs = [NEIGHBOUR, MAC]
        read_until(board, lambda _: "Other Ganglions are on" in caplog.text or board.connected)
        assert not board.connected

        fake.macs = [MAC]
        read_until(board, lambda _: board.connected)


def test_a_dongle_that_heard_several_ganglions_at_first_reconnects_to_none(port, caplog):
    caplog.set_level("INFO", "mubeta")
    with FakeGanglion(port) as fake:
        fake.macs = [NEIGHBOUR, MAC]
        with open_board("ganglion", port) as board:
            assert "cannot tell which Ganglion" in caplog.text
            fake.unplug()
            read_until(board, lambda _: "Still trying. mubeta cannot tell" in caplog.text)


def test_a_silence_as_long_as_a_turn_of_the_counter_leaves_later_samples_in_place(port):
    with FakeCyton(port, RAMP_UV) as fake, open_board("cyton", port=port, driver="serial") as board:
        before_uv = read_until(board, lambda read: read.size)
        fake.stall(256 / 250)
        samples_uv = np.hstack([before_uv, take(board, 400)])[0]

    kept = np.isfinite(samples_uv)
    assert (~kept).sum() > 128
    assert_allclose(samples_uv[kept], np.flatnonzero(kept), atol=0.02)


@pytest.mark.parametrize("driver", ["brainflow", "serial"])
def test_a_late_reader_loses_nothing(port, driver):
    with (
        FakeCyton(port, RAMP_UV, overflows=True),
        open_board("cyton", port=port, driver=driver) as board,
    ):
        before_uv = read_until(board, lambda read: read.shape[1] > 300)
        time.sleep(2)  # longer than any silence may last

        assert_allclose(
            np.hstack([before_uv, take(board, 550)])[:, :850], RAMP_UV[:, :850], atol=0.02
        )


def test_a_board_that_is_switched_off_is_waited_for_at_little_cost(port, caplog):
    caplog.set_level("INFO", "mubeta")
    with FakeCyton(port) as fake, open_board("cyton", port=port) as board:
        take(board, 10)
        fake.stall(600)
        read_until(board, lambda _: "switch to PC" in caplog.text)
        assert not board.connected
        with pytest.raises(InputError, match="was lost before"):
            board.measure_impedance()

        start_s, start_cpu_s = time.monotonic(), cpu_s(os.getpid())
        assert not read_until(board, lambda _: time.monotonic() > start_s + 1.5).size
        assert cpu_s(os.getpid()) - start_cpu_s < 0.5  # a spin would take three times that

        fake.stall(0)
        assert read_past_gap(board)[0] > 3 * 250
    assert caplog.text.count("has gone silent") == caplog.text.count("switch to PC") == 1


def test_a_hung_brainflow_is_killed_and_replaced(port, monkeypatch):
    monkeypatch.setattr(brainflow_link, "RELEASE_S", 0.1)
    others = set(children(os.getpid()))
    with FakeCyton(port), open_board("cyton", port=port, driver="brainflow") as board:
        take(board, 10)
        (child,) = set(children(os.getpid())) - others
        os.kill(child, signal.SIGSTOP)
        read_until_lost(board)

        assert read_past_gap(board)[0] > 250
        assert not is_alive(child)
    assert set(children(os.getpid())) <= others


def test_brainflow_stops_the_stream_and_ends_when_its_parent_is_killed(port):
    program = (
        "import sys; from mubeta._boards.opening import open_board; "
        "board = open_board('cyton', port=sys.argv[1], driver='brainflow'); "
        "print('brainflow' in sys.modules, flush=True); input()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with (
        FakeCyton(port) as fake,
        subprocess.Popen([sys.executable, "-c", program, port], **pipes) as parent,
    ):
        assert parent.stdout.readline() == "False\n"
        (child,) = children(parent.pid)

        parent.kill()

        wait_until(lambda: not is_alive(child) and fake.commands[-1] == "s")
