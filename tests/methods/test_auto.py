import numpy as np
from numpy.testing import assert_allclose
from scipy.linalg import sqrtm
from sklearn.model_selection import cross_val_score

from mubeta import read_recording
from mubeta_trainer import CSP, Auto
from mubeta_trainer._chain.signal_chain import Recentring, recentre_online
from mubeta_trainer._training.dataset import LEAD_IN_S, gather


def trials(path):
    dataset = gather({"run": read_recording(path)})
    return dataset.samples_uv, dataset.labels


def test_running_whitening_settles_on_the_inverse_square_root_of_the_covariance():
    rng = np.random.default_rng(0)
    mixing = np.eye(4) + rng.normal(0, 0.25, (4, 4))
    rows = mixing @ rng.normal(size=(4, 100_000))

    white = recentre_online(rows[None], hop_samples=25)[0]

    last_whitener = white[:, -25:] @ np.linalg.pinv(rows[:, -25:])
    assert_allclose(last_whitener, np.linalg.inv(sqrtm(mixing @ mixing.T)), atol=0.06)


def test_auto_learns_the_simulated_person_in_volts_and_microvolts_alike(simulated_run):
    samples_uv, labels = trials(simulated_run)

    scores = [
        cross_val_score(Auto(250, cue_s=LEAD_IN_S), samples_uv * unit, labels, cv=3).mean()
        for unit in (1, 1e-6)
    ]

    assert scores[0] == scores[1] > 0.75


def test_adapt_changes_nothing_until_something_is_learned(simulated_run):
    samples_uv, labels = trials(simulated_run)

    plain, adaptive = (
        CSP(250, cue_s=LEAD_IN_S, adapt=adapt).fit(samples_uv, labels)._chain
        for adapt in (False, True)
    )

    never = np.zeros(samples_uv.shape[-1] // 25, dtype=bool)
    assert_allclose(
        adaptive.scores(adaptive.log_powers(samples_uv[0], learns=never)),
        plain.scores(plain.log_powers(samples_uv[0])),
        atol=1e-6,
    )


def test_streams_that_advance_together_are_each_whitened_as_if_alone():
    rows = np.random.default_rng(0).normal(size=(3, 2, 2, 4, 100)) * [[1], [2], [3], [4]]
    together = Recentring(2, 2, 4, hop_samples=25)

    first, second, last = (
        together.whiten(trial[:n]) for trial, n in zip(rows, (2, 2, 1), strict=True)
    )

    assert np.allclose([first[0], second[0], last[0]], recentre_online(rows[:, 0], 25))
    assert np.allclose([first[1], second[1]], recentre_online(rows[:2, 1], 25))
