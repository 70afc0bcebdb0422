"""What holds for every method of the papers."""

import io
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from matplotlib import rc_context
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import sosfreqz
from sklearn.base import clone
from sklearn.metrics import balanced_accuracy_score, log_loss

from mubeta._base.errors import InputError
from tests.support.planted import FOUR_CLASSES, PAPERS_METHODS, rhythms, simulated

pytestmark = [
    pytest.mark.filterwarnings("error"),
    pytest.mark.parametrize("method", PAPERS_METHODS),
]
MU_AND_BETA = [(9, 13), (20, 24)]


@cache
def fitted(method, classes=("left", "right")):
    return simulated(classes, trials=30 if len(classes) == 2 else 20).fit(method)


def live_probabilities(model, epochs):
    """Return what a decoder would give at the end of each trial."""
    return model._chain.probabilities(model._chain.log_powers(epochs.samples)[:, -1])


def live_accuracy(model, epochs):
    answers = model.classes_[live_probabilities(model, epochs).argmax(axis=1)]
    return balanced_accuracy_score(epochs.labels, answers)


def test_tells_left_from_right_in_a_later_run(method):
    later = simulated(seed=1)
    least = 0.65 if method == "ppa" else 0.8  # it sees two channels, through bases 1 Hz wide
    assert fitted(method).score(later.samples, later.labels) >= least
    assert live_accuracy(fitted(method), later) >= least


def test_tells_four_classes_apart(method):
    later = simulated(FOUR_CLASSES, trials=15, seed=1)
    least = 0.55 if method == "ppa" else 0.75  # C3 and C4 see little of the feet and the tongue
    assert fitted(method, FOUR_CLASSES).score(later.samples, later.labels) >= least
    assert live_accuracy(fitted(method, FOUR_CLASSES), later) >= least


def test_probabilities_are_neither_saturated_nor_timid(method):
    later = simulated(seed=1)
    probabilities = live_probabilities(fitted(method), later)
    assert log_loss(later.labels, probabilities) < (0.6 if method == "ppa" else 0.45)
    assert probabilities.max(axis=1).mean() == pytest.approx(
        live_accuracy(fitted(method), later), abs=0.15
    )


def test_shuffled_labels_give_chance(method):
    epochs = rhythms(MU_AND_BETA, counts=100)
    shuffled = np.random.default_rng(0).permutation(epochs.labels)
    model = replace(epochs, samples=epochs.samples[::5], labels=shuffled[::5]).fit(method)
    unseen = np.arange(len(shuffled)) % 5 > 0
    answers = model.predict(epochs.samples[unseen])
    assert balanced_accuracy_score(shuffled[unseen], answers) == pytest.approx(0.5, abs=0.12)


def test_a_clone_gives_the_same_model(method):
    epochs = rhythms(MU_AND_BETA, counts=6)
    model = epochs.fit(method)
    again = clone(model).fit(epochs.samples, epochs.labels)
    assert_array_equal(again.predict_proba(epochs.samples), model.predict_proba(epochs.samples))


def test_volts_and_microvolts_give_the_same_probabilities(method):
    microvolts = rhythms(MU_AND_BETA, counts=8)
    volts = replace(microvolts, samples=microvolts.samples * 1e-6)
    assert_allclose(
        live_probabilities(volts.fit(method), volts),
        live_probabilities(microvolts.fit(method), microvolts),
        atol=0.01,
    )


def test_every_filter_has_a_zero_at_0_hz_and_few_sections(method):
    for band in fitted(method)._chain.bands:
        assert len(band.sos) <= 5
        assert abs(sosfreqz(band.sos, [0])[1][0]) < 1e-9


@pytest.mark.parametrize(
    "mixing",
    [
        pytest.param(np.eye(4)[[0, 0, 1, 1, 2]], id="duplicated"),
        pytest.param(np.diag([1.0, 1, 0, 0]), id="flat"),
        pytest.param(np.eye(4) - 1 / 4, id="average reference"),
        pytest.param(np.eye(4)[:1], id="one channel"),
        pytest.param(np.eye(4)[[0, 0, 0]], id="one signal thrice"),
    ],
)
def test_dependent_channels_give_a_working_model(method, mixing):
    earlier, later = (rhythms(MU_AND_BETA, seed=seed) for seed in (0, 1))
    model = replace(earlier, samples=mixing @ earlier.samples).fit(method)
    assert live_accuracy(model, replace(later, samples=mixing @ later.samples)) >= 0.8


@pytest.mark.parametrize(
    ("counts", "n_channels", "rate"),
    [((2, 2), 24, 100), ((2, 2, 5), 1, 128), ((2, 3, 2, 9), 3, 100), ((2, 2), 2, 1600)],
)
def test_very_few_trials_give_probabilities_and_a_picture(method, counts, n_channels, rate):
    epochs = rhythms([(9, 13)] * len(counts), counts=counts, n_channels=n_channels, rate=rate)
    model = epochs.fit(method)
    assert_allclose(model.predict_proba(epochs.samples).sum(axis=1), 1)
    assert_allclose(live_probabilities(model, epochs).sum(axis=1), 1)
    assert model._draw(Figure(), list("abcd"[: len(counts)]))


def test_the_shortest_trials_give_probabilities(method):
    epochs = rhythms(MU_AND_BETA, counts=4)
    short = replace(epochs, samples=epochs.samples[..., 200:270])
    assert_allclose(short.fit(method, cue_s=0).predict_proba(short.samples).sum(axis=1), 1)


def test_a_flat_trial_gives_no_nan(method):
    epochs = rhythms(MU_AND_BETA, counts=5)
    epochs.samples[0] = 187_500
    assert_allclose(epochs.fit(method).predict_proba(epochs.samples).sum(axis=1), 1)


def test_a_rare_class_is_recognised_as_often_as_a_common_one(method):
    model = rhythms(MU_AND_BETA, counts=(8, 40)).fit(method)
    assert live_accuracy(model, rhythms(MU_AND_BETA, seed=1)) >= 0.9


def test_flat_channels_alone_are_refused(method):
    epochs = rhythms(MU_AND_BETA, counts=3)
    with pytest.raises(InputError, match="Every channel is flat"):
        replace(epochs, samples=np.full_like(epochs.samples, 187_500)).fit(method)


def test_the_picture_renders_with_any_class_names(method):
    with rc_context({"text.parse_math": False}):
        figure = Figure((8, 3.5), layout="constrained")
        caption = fitted(method)._draw(figure, ["_left", r"$\right$"])
        figure.savefig(io.BytesIO(), format="svg")
    assert caption.endswith(".")
    assert any(axes.has_data() for axes in figure.axes)
