import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import eigh, subspace_angles
from scipy.signal import lfilter
from scipy.stats import multivariate_normal, norm
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

from mubeta_trainer._learning.gaussians import Gaussians, discriminant_axes, fit_gaussians
from mubeta_trainer._methods.ppa import projection_bases
from tests.support.planted import clouds


def test_log_densities_are_scipys_less_a_constant():
    features, labels = clouds((10, 20, 30))
    gaussians, points = fit_gaussians(features, labels), features[:, 0]
    classes = zip(gaussians.means, gaussians.covariances, strict=True)
    expected = np.transpose([multivariate_normal(*each).logpdf(points) for each in classes])
    assert_allclose(gaussians.log_densities(points) - 1.5 * np.log(2 * np.pi), expected)


def test_many_trials_give_each_class_its_own_covariance():
    features, labels = clouds((2000, 2000))
    features[labels == 1] *= [1, 2, 3]
    expected = [np.cov(features[labels == k, 0].T) for k in (0, 1)]
    assert_allclose(fit_gaussians(features, labels).covariances, expected, atol=0.02)


def test_the_chernoff_weight_is_the_integral_of_equation_13():
    z = np.linspace(-20, 20, 4001)
    left, right = norm.pdf(z, 0, 1), norm.pdf(z, 1.5, 3)
    bound = min(np.trapezoid(left**b * right ** (1 - b), z) for b in np.linspace(0, 1, 201))
    gaussians = Gaussians(np.array([[0.0], [1.5]]), np.array([[[1.0]], [[9.0]]]))
    assert gaussians.chernoff_weight() == pytest.approx((1 - bound) / 2, abs=1e-4)


def test_discriminant_axes_span_scikit_learns():
    features, labels = clouds((400, 400, 400), n_features=5)
    features = features @ np.tri(5)
    peer = LinearDiscriminantAnalysis().fit(features[:, 0], labels)
    _, axes = discriminant_axes(features, labels)
    assert subspace_angles(axes.T, peer.scalings_).max() < 0.05


def test_projection_bases_near_the_power_ratios_of_explicit_segments():
    labels = np.repeat([0, 1], 100)
    signals = np.random.default_rng(0).normal(size=(200, 300))
    signals[:100] = lfilter([1], [1, -1.3, 0.8], signals[:100]) / 3
    segments = np.lib.stride_tricks.sliding_window_view(signals, 20, axis=-1).reshape(2, -1, 20)
    left, right = segments.mT @ segments
    bases = projection_bases(signals, labels, 20, sampling_rate=80)
    ratios = [(basis @ left @ basis) / (basis @ right @ basis) for basis in bases]
    assert ratios == pytest.approx(eigh(left, right)[0][[0, -1]], rel=0.1)
