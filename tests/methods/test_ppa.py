from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import multivariate_normal

from mubeta._simulator import MU_HZ
from tests.support.planted import rhythms, simulated

BANDS = [(10, 12), (21, 23)]


def test_uses_c3_and_c4_however_they_are_spelt():
    epochs = replace(rhythms(BANDS, counts=4), channels=("Cz", "Pz", "c4", "EEG C3."))
    assert epochs.fit("ppa").channels_ == ("EEG C3.", "c4")


def test_without_names_it_finds_the_planted_channels():
    epochs = rhythms(BANDS, n_channels=8)
    model = replace(epochs, samples=np.roll(epochs.samples, 3, axis=1)).fit("ppa")
    assert model.channels_ == ("ch4", "ch5")


def test_finds_the_simulated_mu_rhythm_opposite_each_hand():
    model = simulated().fit("ppa")
    peaks_hz = np.abs(np.fft.rfft(model._chain.taps[:, 0], 125)).argmax(axis=1)
    c3_strong_for_left, c4_weak_for_left = peaks_hz[1:3]
    assert MU_HZ[0] <= c3_strong_for_left <= MU_HZ[1]
    assert MU_HZ[0] <= c4_weak_for_left <= MU_HZ[1]


def test_a_flat_c3_is_passed_over():
    epochs = replace(rhythms(BANDS), channels=("Cz", "C4", "C3", "Pz"))
    epochs.samples[:, 2] = 0
    assert epochs.fit("ppa").channels_ == ("Cz", "C4")


def test_the_bases_are_tuned_to_the_planted_rhythms():
    taps = rhythms(BANDS).fit("ppa")._chain.taps[:, 0]
    peaks_hz = np.abs(np.fft.rfft(taps)).argmax(axis=1)
    assert taps.shape == (4, 100)
    assert peaks_hz[[0, 3]] == pytest.approx([11, 22], abs=1.5)


def test_accumulates_posteriors_by_their_chernoff_weights():
    epochs = rhythms(BANDS)
    model = epochs.fit("ppa")
    # Imagery starts at sample 250, so the first whole segment ends at 350.
    signals = model._chain.signals(epochs.samples[0])[:, 350:]
    segments = np.log((signals.reshape(4, -1, 10) ** 2).mean(axis=-1)).T
    total = np.zeros(2)
    for features, moment in zip(segments, model._moments, strict=True):
        classes = zip(moment.means, moment.covariances, strict=True)
        densities = np.array([multivariate_normal(*each).pdf(features) for each in classes])
        total += moment.chernoff_weight() * densities / densities.sum()
    assert_allclose(model.predict_proba(epochs.samples[:1])[0], total / total.sum())


def test_a_trial_with_both_kinds_of_evidence_is_undecided():
    epochs = rhythms(BANDS, counts=40)
    model = epochs.fit("ppa")
    torn = np.concatenate([epochs.samples[:40, :, :375], epochs.samples[40:, :, 375:]], axis=-1)
    assert model.undecided(epochs.samples).mean() < 0.1
    assert model.undecided(torn).mean() > 0.6


def test_trials_may_be_shorter_or_longer_than_in_training():
    epochs = rhythms(BANDS)
    model = epochs.fit("ppa")
    assert model.score(epochs.samples[..., :450], epochs.labels) >= 0.9
    longer = np.pad(epochs.samples, ((0, 0), (0, 0), (0, 100)), mode="reflect")
    assert_allclose(model.predict_proba(longer), model.predict_proba(epochs.samples))
