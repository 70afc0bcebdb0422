import numpy as np
import pytest
from numpy.testing import assert_allclose

from mubeta_trainer._chain.layers import LogRatio
from mubeta_trainer._learning.classifiers import CLASSIFIERS
from mubeta_trainer._learning.mutual_information import SELECTORS
from tests.support.planted import FOUR_CLASSES, rhythms, simulated

pytestmark = pytest.mark.filterwarnings("error")
BETA = [(20.5, 23.5)] * 2


@pytest.mark.parametrize(
    ("method", "classes"),
    [("fbcsp", ("left", "right")), ("fbcsp", FOUR_CLASSES), ("osssf", ("left", "right"))],
)
def test_selects_the_simulated_mu_and_beta_bands(method, classes):
    bands_hz = simulated(classes).fit(method).bands_hz_.tolist()
    assert [8, 12] in bands_hz
    assert all(band in ([8, 12], [12, 16], [16, 20], [20, 24]) for band in bands_hz)


def test_each_of_four_classes_brings_its_own_band():
    planted = [(8.5, 11.5), (16.5, 19.5), (24.5, 27.5), (32.5, 35.5)]
    model = rhythms(planted).fit("fbcsp", n_features=2)
    assert model.bands_hz_.tolist() == [[8, 12], [16, 20], [24, 28], [32, 36]]


@pytest.mark.parametrize("selector", SELECTORS)
@pytest.mark.parametrize("classifier", CLASSIFIERS)
def test_every_selector_works_with_every_classifier(selector, classifier):
    model = rhythms(BETA).fit("fbcsp", selector=selector, classifier=classifier)
    later = rhythms(BETA, seed=1)
    assert [20, 24] in model.bands_hz_.tolist()
    assert model.score(later.samples, later.labels) >= 0.9


@pytest.mark.parametrize("classifier", CLASSIFIERS)
def test_every_classifier_takes_two_trials_a_class(classifier):
    epochs = rhythms(BETA, counts=2)
    probabilities = epochs.fit("fbcsp", classifier=classifier).predict_proba(epochs.samples)
    assert_allclose(probabilities.sum(axis=1), 1)


def test_a_feature_brings_its_partner_and_the_rows_that_their_ratio_needs():
    model = rhythms(BETA, n_channels=8).fit("fbcsp", n_features=1, classifier="fld")
    (band,) = model._chain.bands
    ratio, discriminant = model._chain.layers
    assert (len(band.spatial), ratio) == (4, LogRatio(4))
    assert np.flatnonzero(discriminant.weights[0]).tolist() == [0, 3]


def test_three_channels_allow_one_pair():
    model = rhythms(BETA, n_channels=3).fit("fbcsp")
    assert {len(band.spatial) for band in model._chain.bands} == {2}
