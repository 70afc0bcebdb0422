"""CSP, sparse CSP and the Laplacian."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import eigh
from scipy.optimize import minimize

from mubeta._base.errors import InputError
from mubeta_trainer._learning.spatial_filters import class_covariances, csp, powers, small_laplacian
from mubeta_trainer._methods.sparse_csp import PENALTIES, sparse_filters


def covariances(n_classes, n_channels=6):
    signals = np.random.default_rng(0).normal(size=(n_classes, n_channels, 40))
    return class_covariances(signals @ signals.mT, np.arange(n_classes))


def assert_parallel(rows, others):
    cosines = (rows * others).sum(1) / np.linalg.norm(rows, axis=1) / np.linalg.norm(others, axis=1)
    assert_allclose(np.abs(cosines), 1)


@pytest.mark.parametrize(("n_classes", "n_contrasts"), [(2, 1), (3, 3)])
def test_csp_gives_the_outer_eigenvectors_of_each_class_against_the_rest(n_classes, n_contrasts):
    means = covariances(n_classes)
    filters = csp(means, n_pairs=2)
    assert len(filters) == n_contrasts
    for k, rows in enumerate(filters):
        rest = np.delete(means, k, axis=0).mean(axis=0)
        assert_parallel(rows, eigh(means[k], means[k] + rest)[1].T[[0, 1, -2, -1]])


def test_a_copied_channel_changes_no_csp_feature():
    means, copying = covariances(2), np.eye(6)[[0, 1, 2, 3, 4, 5, 0]]
    copied = copying @ means @ copying.T
    assert_allclose(powers(csp(copied, 2)[0], copied), powers(csp(means, 2)[0], means))


def test_sparse_csp_starts_at_csp_and_grows_sparser():
    means = covariances(2)
    path = sparse_filters(means[None], n_pairs=2)[0, :, 0]
    assert_parallel(path[0], csp(means, 2)[0])
    assert np.count_nonzero(path[-1]) < np.count_nonzero(path[5]) < np.count_nonzero(path[0])


@pytest.mark.parametrize("step", [1, 5, 20])
def test_sparse_csp_solves_equation_7_as_well_as_scipy_does(step):
    means, penalty = covariances(2), PENALTIES[step]
    path = sparse_filters(means[None], n_pairs=2)[0, :, 0]

    def objective(flat):
        w = flat.reshape(4, -1)
        power = np.trace(w[:2] @ means[0] @ w[:2].T) + np.trace(w[2:] @ means[1] @ w[2:].T)
        return (1 - penalty) * power + penalty * sum(abs(w).sum(1) / np.linalg.norm(w, axis=1))

    def violations(flat):
        w = flat.reshape(4, -1)
        return (w @ means.sum(axis=0) @ w.T - np.eye(4))[np.triu_indices(4)]

    peer = minimize(objective, path[0].ravel(), constraints={"type": "eq", "fun": violations})
    assert objective(path[step]) <= peer.fun * 1.005
    assert_allclose(violations(path[step]), 0, atol=0.02)


def neighbours(channel, channels):
    row = small_laplacian(channels)[channels.index(channel)]
    return {name: weight for name, weight in zip(channels, row, strict=True) if weight < 0}


@pytest.mark.parametrize(
    ("channels", "expected"),
    [
        ("C3 FC3 CP3 C1 C5 FC1 CP5 Cz F3", "FC3 CP3 C1 C5"),
        ("C3 F3 P3 Cz T3 Fz Pz C4", "F3 P3 Cz T3"),
        ("C3 Cz C4 EMG", "Cz"),
        ("C3 C4 C6", ""),
    ],
)
def test_the_laplacian_subtracts_the_mean_of_the_nearest_on_each_side(channels, expected):
    names = expected.split()
    assert neighbours("C3", channels.split()) == {name: -1 / len(names) for name in names}


@pytest.mark.parametrize("channels", [["ch1", "ch2"], ["C3", "C4"]])
def test_the_laplacian_refuses_a_montage_with_no_neighbours(channels):
    with pytest.raises(InputError, match="needs neighbouring electrodes"):
        small_laplacian(channels)
