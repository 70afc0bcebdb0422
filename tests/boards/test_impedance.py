"""On fakes whose dongle drops a command that follows another too soon."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mubeta._boards import impedance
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
        fake.impedance_kohm = np.geomspace(20, 3000, fake.channels)
        fake.n_to_lose = 1

        measured_kohm = board.measure_impedance().inputs_kohm
        after_uv = take(board, 100)

        assert set(fake.gains) == {gain}
    assert_allclose(measured_kohm, fake.impedance_kohm, rtol=0.01, atol=2)
    assert_allclose(np.nanmean(after_uv, axis=1), fake.samples.mean(axis=1), atol=10)
    assert np.nanstd(after_uv, axis=1).max() < 30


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


def test_a_ganglion_measures_impedance_itself_and_goes_back_to_eeg(port):
    with FakeGanglion(port, speed=3) as fake, open_board("ganglion", port=port) as board:
        fake.impedance_kohm = [5, 20, 80, 300, 10]

        found = board.measure_impedance()

        assert take(board, 100).std(axis=1).min() > 5
    assert_array_equal([*found.inputs_kohm, found.reference_kohm], fake.impedance_kohm)
