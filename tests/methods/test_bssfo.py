import numpy as np
import pytest

from mubeta._simulator import BETA_HZ, MU_HZ
from tests.support.planted import FOUR_CLASSES, rhythms, simulated


def share_covering(model, *frequencies_hz):
    """Return the weight of the bands that hold any of these frequencies."""
    low, high = model.bands_hz_.T[..., None]
    return model.weights_ @ ((low <= frequencies_hz) & (frequencies_hz <= high)).any(axis=1)


@pytest.mark.parametrize("classes", [("left", "right"), FOUR_CLASSES])
def test_keeps_bands_that_hold_the_simulated_rhythms(classes):
    model = simulated(classes).fit("bssfo")
    assert share_covering(model, np.mean(MU_HZ), np.mean(BETA_HZ)) > 0.9


@pytest.mark.parametrize(("planted_hz", "elsewhere_hz"), [(10, 27), (27, 10)])
def test_particles_gather_on_the_planted_band(planted_hz, elsewhere_hz):
    model = rhythms([(planted_hz - 1.5, planted_hz + 1.5)] * 2).fit("bssfo")
    assert share_covering(model, planted_hz) > 0.8
    assert share_covering(model, elsewhere_hz) < 0.3


def test_the_seed_decides_the_particles():
    epochs = rhythms([(9, 13)] * 2, counts=5)
    first, second = (epochs.fit("bssfo", random_state=seed, n_rounds=2) for seed in (0, 1))
    assert first.bands_hz_.tolist() != second.bands_hz_.tolist()


def test_one_particle_is_kept_alone():
    model = rhythms([(9, 13)] * 2, counts=5).fit("bssfo", n_particles=1)
    assert model.weights_.tolist() == [1]


def test_the_seed_hardly_changes_which_of_two_rhythms_counts():
    epochs = rhythms([(9, 12), (20, 26)], counts=10)
    shares = [share_covering(epochs.fit("bssfo", random_state=seed), 10.5) for seed in range(5)]
    assert np.ptp(shares) < 0.25
