"""Fake boards on pseudo-terminals, through BrainFlow's real drivers and the serial one."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mubeta import InputError
from mubeta._boards import cyton
from mubeta._boards.opening import open_board
from tests.support.boards import as_daisy_input, take, wait_until
from tests.support.fake_cyton import FakeCyton
from tests.support.fake_ganglion import FakeGanglion

DRIVERS = ["brainflow", "serial"]
COUNT_UV = 0.02236


def signal_uv(n_channels, offset_uv=100_000):
    offsets_uv = np.linspace(-offset_uv, offset_uv, n_channels)[:, None]
    return offsets_uv + np.random.default_rng(0).normal(0, 20, (n_channels, 600))


def fake_for(name, port, **options):
    daisy = name == "daisy"
    samples_uv = as_daisy_input(signal_uv(16)) if daisy else signal_uv(8)
    return FakeCyton(port, samples_uv, daisy, **options)


@pytest.mark.parametrize(("name", "n_channels", "rate"), [("cyton", 8, 250), ("daisy", 16, 125)])
def test_both_drivers_give_every_sample_but_the_lost_ones(port, name, n_channels, rate):
    read_uv = {}
    for driver in DRIVERS:
        with fake_for(name, port, speed=10, drop_every=101) as fake:
            with open_board(name, port=port, driver=driver) as board:
                read_uv[driver] = take(board, 500)
            wait_until(lambda: fake.commands[-1] == "s")
        assert board.sampling_rate == rate
        assert board.channels == tuple(f"ch{n + 1}" for n in range(n_channels))

    sent_uv = signal_uv(n_channels)[:, :500]
    sent_uv[8:, 0] = sent_uv[8:, 1]
    packets_per_sample = n_channels // 8
    sent_uv[:, np.arange(100, 500 * packets_per_sample, 101) // packets_per_sample] = np.nan
    assert_allclose(read_uv["brainflow"], sent_uv, rtol=0, atol=COUNT_UV)
    assert_allclose(read_uv["serial"], read_uv["brainflow"], rtol=1e-12)


def test_the_serial_driver_loses_nothing_to_noise_between_packets(port):
    with (
        fake_for("cyton", port, speed=10, garbage_every=7),
        open_board("cyton", port=port, driver="serial") as board,
    ):
        assert_allclose(take(board, 600), signal_uv(8), rtol=0, atol=COUNT_UV)


@pytest.mark.parametrize("firmware", [2, 3])
def test_a_ganglion_of_either_firmware_is_read_through_a_dongle_that_reboots(port, firmware):
    sent_uv = signal_uv(4, offset_uv=1000)
    sent_uv[:, :2] = sent_uv[:, 2:3]  # which takes the place of the first packet

    with FakeGanglion(port, sent_uv, firmware, speed=3), open_board("ganglion", port=port) as board:
        assert_allclose(take(board, 450), sent_uv[:, :450], rtol=0, atol=0.13)
        with pytest.raises(InputError, match="is in use"):
            open_board("ganglion", port=port)

    assert board.sampling_rate == 200


@pytest.mark.parametrize("name", ["Synthetic_Board", "-1"])
def test_brainflows_other_boards_open_by_name_or_id(name):
    with open_board(name) as board:
        assert np.isfinite(take(board, 20)).all()
        with pytest.raises(InputError, match="cannot measure impedance"):
            board.measure_impedance()

    assert (len(board.channels), board.sampling_rate) == (16, 250)


@pytest.fixture
def unloadable_brainflow(tmp_path, monkeypatch):
    """Fail in the child process as BrainFlow's x86-64 libraries do on ARM."""
    (tmp_path / "brainflow.py").write_text("raise OSError('cannot open shared object file')")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))


@pytest.mark.usefixtures("unloadable_brainflow")
def test_without_brainflow_a_cyton_is_read_through_the_serial_driver(port):
    with fake_for("cyton", port, speed=10):
        with pytest.raises(InputError, match="--driver serial"):
            open_board("cyton", port=port, driver="brainflow")
        with open_board("cyton", port=port) as board:
            assert_allclose(take(board, 600), signal_uv(8), rtol=0, atol=COUNT_UV)


@pytest.mark.usefixtures("unloadable_brainflow")
def test_without_brainflow_a_ganglions_owner_is_sent_to_the_build_guide(port):
    with FakeGanglion(port), pytest.raises(InputError, match=r"https://.*BuildBrainFlow"):
        open_board("ganglion", port=port)


@pytest.mark.parametrize("driver", DRIVERS)
def test_a_daisy_that_the_banner_misses_is_asked_for(port, driver):
    with (
        fake_for("daisy", port, speed=10, hides_daisy=True),
        open_board("daisy", port=port, driver=driver) as board,
    ):
        assert_allclose(take(board, 100)[:, 1:], signal_uv(16)[:, 1:100], rtol=0, atol=COUNT_UV)


def test_a_daisy_that_no_reset_finds_is_refused(port):
    with fake_for("daisy", port, hides_daisy="always") as fake:
        with pytest.raises(InputError, match="inputs 9 to 16 would carry no signal"):
            open_board("daisy", port=port, driver="serial")
        assert "b" not in fake.commands


@pytest.mark.parametrize(("name", "driver"), [("daisy", "serial"), ("cyton", "brainflow")])
def test_a_lower_gain_widens_the_rail_keeps_microvolts_and_is_undone(port, name, driver):
    sent_uv = signal_uv(16 if name == "daisy" else 8, offset_uv=500_000)
    fake = FakeCyton(port, as_daisy_input(sent_uv) if name == "daisy" else sent_uv, name == "daisy")
    fake.n_to_lose = 1
    with fake:
        with open_board(name, port=port, driver=driver, gain=8) as board:
            assert_allclose(take(board, 50)[:, 1:], sent_uv[:, 1:50], rtol=0, atol=3 * COUNT_UV)
            assert set(fake.gains) == {8}
        wait_until(lambda: fake.commands[-1] == "s")

    assert (board.gain, board.rail_uv) == (8, 562_500)
    assert fake.is_at_defaults


def test_a_gain_that_the_board_never_confirms_is_refused(port, monkeypatch):
    monkeypatch.setattr(cyton, "REPLY_S", 0.3)
    with FakeCyton(port) as fake:
        fake.n_to_lose = 99
        with pytest.raises(InputError, match="does not confirm its gain"):
            open_board("cyton", port=port, driver="serial", gain=8)


def test_the_serial_driver_leaves_the_dongle_time_between_two_commands(port):
    with FakeCyton(port) as fake, open_board("cyton", port=port, driver="serial") as board:
        for command in ("x1050110X", "x2050110X"):
            board._link.send(command)

        wait_until(lambda: fake.commands[-2:] == ["x1050110X", "x2050110X"])
