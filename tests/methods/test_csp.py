from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mubeta._base.errors import InputError
from mubeta_trainer._chain.filters import filter_causally
from mubeta_trainer._learning.spatial_filters import small_laplacian
from tests.support.planted import FOUR_CLASSES, rhythms, simulated


def peak_channels(model, epochs):
    """Name the electrode at which each filter's pattern is strongest."""
    (band,) = model._chain.bands
    covariance = np.cov(np.hstack(filter_causally(band.sos, epochs.samples)))
    return [epochs.channels[row] for row in np.abs(band.spatial @ covariance).argmax(axis=1)]


@pytest.mark.parametrize("method", ["csp", "scsp"])
def test_each_hand_weakens_a_pattern_over_the_opposite_cortex(method):
    peaks = peak_channels(simulated().fit(method), simulated())
    assert (peaks[0], peaks[-1]) == ("C4", "C3")


@pytest.mark.parametrize("method", ["csp", "scsp"])
def test_with_four_classes_each_gets_its_own_area(method):
    epochs = simulated(FOUR_CLASSES)
    assert peak_channels(epochs.fit(method), epochs)[:12:4] == ["Cz", "C4", "C3"]


@pytest.mark.parametrize("method", ["csp", "cssp", "fbcsp", "bssfo", "classbands"])
def test_the_laplacian_is_folded_into_the_spatial_filters(method):
    epochs = replace(rhythms([(9, 13)] * 2, counts=6), channels=("C3", "C4", "Cz", "Pz"))
    derived = replace(epochs, samples=small_laplacian(epochs.channels) @ epochs.samples)
    assert_allclose(
        epochs.fit(method, laplacian=True).predict_proba(epochs.samples),
        derived.fit(method).predict_proba(derived.samples),
        atol=0.01,
    )


@pytest.mark.parametrize(
    ("method", "options", "message"),
    [
        ("csp", {"band_hz": (30, 8)}, "a lower and a higher frequency"),
        ("cssp", {"band_hz": (8, 50)}, "between 0 and 50 Hz"),
        ("scsp", {"band_hz": 8}, "band_hz is 8"),
        ("csp", {"n_pairs": 0}, "n_pairs is 0"),
        ("csp", {"laplacian": True}, "--montage"),
        ("osssf", {"n_features": 1.5}, "whole number"),
        ("fbcsp", {"selector": "best"}, "mibif, minbpw, mifs"),
        ("fbcsp", {"classifier": "lda"}, "nbpw, fld, svm, cart, knn"),
        ("bssfo", {"n_rounds": 0}, "n_rounds is 0"),
        ("bssfo", {"diffusion_hz": float("nan")}, "above 0"),
        ("bssfo", {"parzen_width": 0}, "above 0"),
    ],
)
def test_a_bad_option_is_refused_with_its_remedy(method, options, message):
    with pytest.raises(InputError, match=message):
        rhythms([(9, 13)] * 2, counts=2).fit(method, **options)
