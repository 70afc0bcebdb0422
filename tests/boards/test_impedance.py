"""On fakes whose dongle drops a command that follows another too soon."""

from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mubeta._boards import impedance
from mubeta._boards.link import Burst
from mubeta._boards.opening import open_board
from tests.support.boards import take
from tests.support.fake_cyton import FakeCyton
from tests.support.fake_ganglion import FakeGanglion


@pytest.mark.parametrize(
    ("name", "driver", "gain"), [("cyton", "serial", 8), ("daisy", "brainflow", 24)]
)
def test_impedance_is_measured_through_losses_and_leaves_the_settings_as_they_were(
    port, name, driver, gain
):
    # At twice the real speed the counter turns once in each try, and can hide every restart.
    with (
        FakeCyton(port, daisy=name == "daisy", drop_every=47) as fake,
        open_board(name, port=port, driver=driver, gain=gain) as board,
    ):
        n_measured = 9 if name == "daisy" else 3  # each input takes a second
        board._link.channels = board.channels[:n_measured]
        fake.impedance_kohm = np.resize(np.geomspace(20, 3000, n_measured), fake.channels)
        fake.n_to_lose = 1

        measured_kohm = board.measure_impedance().inputs_kohm
        after_uv = take(board, 100)

        assert set(fake.gains) == {gain}
    assert_allclose(measured_kohm, fake.impedance_kohm[:n_measured], rtol=0.01, atol=2)
    assert_allclose(np.nanmean(after_uv, axis=1), fake.samples.mean(axis=1), atol=10)
    assert np.nanstd(after_uv, axis=1).max() < 30


def tone_uv(packets):
    return 20_000 + 900 * np.sin(2 * np.pi * 31.25 * np.asarray(packets) / 250 + 1)


@pytest.mark.parametrize(
    ("driver", "drop_length"), [("brainflow", 1), ("brainflow", 2), ("serial", 1), ("serial", 5)]
)
def test_a_daisys_tone_is_right_wherever_the_losses_fall(port, driver, drop_length):
    samples_uv = np.tile(tone_uv(range(8)), (16, 1))
    losses = {"drop_every": 23, "drop_length": drop_length}
    with (
        FakeCyton(port, samples_uv, daisy=True, speed=10, **losses),
        open_board("daisy", port=port, driver=driver) as board,
    ):
        take(board, 10)
        bursts = []
        while sum(len(burst.counters) for burst in bursts) < 200:
            bursts += filter(None, [board._link.read()])
    counters = b"".join(burst.counters for burst in bursts)

    found_uv = [
        impedance.fit_tone_uv(counters[start:][:63], input_uv[start:][:63], daisy=True)
        for input_uv in np.hstack([burst.samples_uv for burst in bursts])[[0, 15]]
        for start in range(100)
    ]

    assert_allclose(found_uv, 900, atol=0.1)


def test_noise_that_looks_like_a_packet_spoils_no_reading():
    counters = bytes([*range(200, 256), 77, *range(69)])
    tone, rail = tone_uv([*counters]), np.full(len(counters), 4.5e6)
    tone[56] = rail[56] = -1e6

    assert impedance.fit_tone_uv(counters, tone, daisy=False) == pytest.approx(900)
    assert impedance.fit_tone_uv(counters, rail, daisy=False) == pytest.approx(4.5e6)


@pytest.mark.parametrize(
    "packets", [range(15), range(0, 250, 2), [n for n in range(250) if n % 4 < 2]]
)
def test_too_little_of_the_tone_gives_no_reading(packets):
    assert np.isnan(impedance.fit_tone_uv(bytes(packets), tone_uv(packets), daisy=False))


def test_an_input_with_no_tone_is_never_taken_for_a_perfect_contact(port, monkeypatch):
    samples_uv = np.random.default_rng(0).normal(0, 5, (8, 1000))
    samples_uv[1] = 9e6  # open, and so at the rail at any gain
    with (
        FakeCyton(port, samples_uv) as fake,
        open_board("cyton", port=port, driver="serial") as board,
    ):
        monkeypatch.setattr(board._link, "channels", board.channels[:2])
        fake.n_to_lose = impedance.TRIES

        unheard_kohm, open_kohm = board.measure_impedance().inputs_kohm

    assert np.isnan(unheard_kohm)
    assert open_kohm > 100_000


class ScriptedGanglion:
    """A link that gives these packet counters during the test, one a read, and EEG afterwards."""

    name, channels, sampling_rate = "Ganglion", "abcd", 200

    def __init__(self, monkeypatch, counters):
        self._counters, self._now_s, self._command = iter(counters), 0.0, None
        monkeypatch.setattr(impedance, "time", SimpleNamespace(perf_counter=lambda: self._now_s))

    def send(self, command):
        self._command = command

    def read(self, delay_s):
        self._now_s += 0.5
        counter = next(self._counters, None) if self._command == "z" else 100
        resistances = 20.0 * (np.arange(201, 206) == counter)[:, None]
        return counter and Burst(bytes([counter]), None, resistances, self._now_s)


@pytest.mark.parametrize(
    ("counters", "kohm"),
    [
        pytest.param([204, 205, 201] * 3, [10, 0, 0, 10], id="absent from lossless rounds"),
        pytest.param([], [0] * 4, id="all shorted"),
        pytest.param([201, 203, 204, 205] * 2, [10, np.nan, 10, 10], id="too few rounds"),
        pytest.param([201, 203, 205, 201, 204] * 6, [10, np.nan, 10, 10], id="a poor radio link"),
        pytest.param([100] * 40, [np.nan] * 4, id="the command was lost"),
    ],
)
def test_a_ganglions_missing_reading_is_zero_only_if_no_loss_explains_it(
    monkeypatch, counters, kohm
):
    found = impedance.measure_ganglion(ScriptedGanglion(monkeypatch, counters))

    assert_array_equal(found.inputs_kohm, kohm)


def test_a_ganglion_measures_impedance_itself_and_goes_back_to_eeg(port):
    with FakeGanglion(port, speed=3) as fake, open_board("ganglion", port=port) as board:
        fake.impedance_kohm = [5, 0, 80, 300, 10]  # for 0, the firmware sends no digits

        found = board.measure_impedance()

        assert take(board, 100).std(axis=1).min() > 5
    assert_array_equal([*found.inputs_kohm, found.reference_kohm], fake.impedance_kohm)
