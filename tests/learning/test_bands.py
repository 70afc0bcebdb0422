"""Filter design, and the ways of finding bands."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from mne.time_frequency import tfr_array_morlet
from numpy.testing import assert_allclose
from scipy.signal import sosfreqz

from mubeta_trainer._chain.filters import butterworth, chebyshev, filter_causally
from mubeta_trainer._learning.spatial_filters import csp_rows, powers
from mubeta_trainer._methods import bssfo, classbands
from mubeta_trainer._methods.bssfo import Spectra, butterworth_gain
from tests.support.planted import rhythms


def gain(sos, frequencies_hz, rate):
    return np.abs(sosfreqz(sos, np.array(frequencies_hz, dtype=float), fs=rate)[1]) ** 2


@pytest.mark.parametrize("rate", [100, 250, 1600])
@pytest.mark.parametrize("edges_hz", [(4, 8), (36, 40)])
def test_chebyshev_has_half_power_at_its_edges_and_stops_the_mains(edges_hz, rate):
    sos = chebyshev(edges_hz, rate)
    assert_allclose(gain(sos, edges_hz, rate), 0.5)
    assert gain(sos, [0, 1, 50], rate).max() <= 1.001e-6


def test_the_butterworth_gain_is_that_of_scipys_filter():
    hz = np.arange(1.0, 60)
    expected = gain(butterworth((9, 14), 125, order=5), hz, 125)
    assert_allclose(butterworth_gain((9, 14), 125, hz), expected)


def test_features_from_spectra_follow_those_from_filtering():
    epochs = rhythms([(9, 13), (9, 13)])
    signals = epochs.samples[..., 250:] - 30_000
    filtered = filter_causally(butterworth((8, 14), 100, order=5), epochs.samples)[..., 250:]
    covariances = filtered @ filtered.mT
    exact = np.log(powers(csp_rows(covariances, epochs.labels, 1), covariances))
    quick = Spectra(signals, epochs.labels, 100).csp_features((8, 14), 1)
    assert_allclose(quick - quick.mean(axis=0), exact - exact.mean(axis=0), atol=0.5)
    assert np.corrcoef(quick[:, 0], exact[:, 0])[0, 1] > 0.99


@given(st.floats(-100, 100), st.floats(-100, 100))
def test_any_two_edges_become_a_valid_band_that_stays_so(first_hz, second_hz):
    bands_hz = bssfo._on_grid(np.array([[first_hz, second_hz]]))
    ((low, high),) = bands_hz
    assert 4 <= low <= high - 2 <= 38
    assert bssfo._on_grid(bands_hz).tolist() == bands_hz.tolist()


@pytest.mark.parametrize("draw", [0.001, 0.3, 0.999])
def test_resampling_gives_each_particle_its_share_of_copies_to_within_one(draw):
    weights = np.random.default_rng(0).dirichlet(np.ones(40))
    copies = np.bincount(bssfo.resample(weights, draw), minlength=40)
    assert abs(copies - 40 * weights).max() < 1


def test_the_prior_has_both_rhythms_in_equal_parts_whatever_the_seed():
    means_hz = [bssfo.prior(np.random.default_rng(s), 120, 1).mean(axis=0) for s in range(20)]
    assert abs(means_hz - bssfo.RHYTHMS_HZ.mean(axis=0)).max() < 0.15


def test_a_few_bands_stand_for_the_kept_particles_with_their_neighbours_weight():
    bands_hz = np.array([(8, 12), (8.5, 12), (9, 12), (20, 24), (20, 25), (30, 40)], dtype=float)
    kept, weights = bssfo.best_bands(bands_hz, np.array([2, 2, 2, 2.1, 1.9, 0]) / 10, most=2)
    assert kept.tolist() == [[8.5, 12], [20, 24]]
    assert weights == pytest.approx([0.6, 0.4])


def test_particles_climb_to_the_most_informative_band():
    bands_hz, weights = bssfo.posterior(
        lambda band: -np.hypot(band[0] - 20, band[1] - 26),
        np.random.default_rng(0),
        n_particles=30,
        n_rounds=10,
        prior_spread_hz=5,
        diffusion_hz=1,
    )
    assert weights @ bands_hz == pytest.approx([20, 26], abs=0.5)


def test_bands_above_the_mean_weight_are_kept_and_their_copies_merged():
    bands_hz = np.array([(8, 12), (20, 24), (20, 24), (4, 8), (30, 40)], dtype=float)
    kept, weights = bssfo.best_bands(bands_hz, np.array([0.3, 0.25, 0.25, 0.1, 0.1]), 12)
    assert kept.tolist() == [[20, 24], [8, 12]]
    assert weights == pytest.approx([5 / 8, 3 / 8])


def test_of_equal_particles_one_is_kept():
    bands_hz = np.arange(30.0)[:, None] + [4, 8]
    assert len(bssfo.best_bands(bands_hz, np.full(30, 1 / 30), 12)[0]) == 1


def test_wavelet_levels_are_mnes_up_to_a_constant():
    signals, times = np.random.default_rng(0).normal(size=(2, 3, 500)), np.arange(100, 400, 10)
    n_cycles = 2 * np.pi * classbands.WAVELET_SPREAD_S * classbands.FREQUENCIES_HZ
    peer = tfr_array_morlet(signals, 100, classbands.FREQUENCIES_HZ, n_cycles, output="power")
    (levels_db,) = classbands.wavelet_levels_db(signals, 100, [times])
    differences_db = levels_db - 10 * np.log10(peer[..., times]).mean(axis=-1)
    assert_allclose(differences_db, differences_db.mean(), atol=0.2)


def test_drops_and_rises_both_make_bands_and_a_lone_frequency_is_widened():
    map_db = np.zeros((2, len(classbands.FREQUENCIES_HZ)))
    map_db[0, np.isin(classbands.FREQUENCIES_HZ, [9, 10, 11, 12])] = -3
    map_db[1, -1] = 3
    assert classbands.responsive_bands(map_db) == [(8.5, 12.5), (29, 31)]
