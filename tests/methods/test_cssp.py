import numpy as np
from numpy.testing import assert_allclose

from mubeta_trainer._chain.filters import filter_causally
from tests.support.planted import rhythms


def test_tells_apart_classes_that_differ_only_in_frequency():
    def swapping_rhythms(seed):
        epochs = rhythms([(9, 13), (20, 24)], counts=30, n_channels=2, seed=seed)
        epochs.samples[:] = epochs.samples.sum(axis=1, keepdims=True)
        return epochs

    earlier, later = swapping_rhythms(0), swapping_rhythms(1)
    assert earlier.fit("cssp").score(later.samples, later.labels) >= 0.95
    assert earlier.fit("csp").score(later.samples, later.labels) <= 0.75


def test_each_signal_is_a_mix_plus_a_delayed_mix():
    epochs = rhythms([(9, 13), (20, 24)])
    model = epochs.fit("cssp")
    (band,) = model._chain.bands
    delay = round(model.delay_s_ * epochs.sampling_rate)
    rows = band.spatial @ filter_causally(band.sos, epochs.samples[0])
    expected = rows[::2] + np.pad(rows[1::2], ((0, 0), (delay, 0)))[:, :-delay]
    assert_allclose(model._chain.signals(epochs.samples[0]), expected, atol=1e-8)
