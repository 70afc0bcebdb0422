from collections import Counter

import mne
import numpy as np
import pytest
from scipy.signal import butter, sosfiltfilt
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.pipeline import make_pipeline

from mubeta._simulator import DEFAULT_SKILL, HIGH_SKILL, simulate_run


def epochs(run):
    rate = run.sampling_rate
    filtered = sosfiltfilt(butter(4, (8, 30), "bandpass", fs=rate, output="sos"), run.samples_uv)
    starts = [round((cue.onset_s + 0.5) * rate) for cue in run.cues]
    trials = np.array([filtered[:, start : start + round(3.5 * rate)] for start in starts])
    return trials, [cue.label for cue in run.cues]


def csp_accuracy(classes, skill=DEFAULT_SKILL, test_trials=15):
    """Train MNE's CSP and LDA on one run, and test them on another."""
    peer = make_pipeline(mne.decoding.CSP(4, reg="oas"), LinearDiscriminantAnalysis())
    with mne.use_log_level("ERROR"):
        peer.fit(*epochs(simulate_run(classes=classes, skill=skill)))
    return peer.score(*epochs(simulate_run("cyton", classes, test_trials, seed=1, skill=skill)))


@pytest.mark.parametrize(
    ("skill", "least", "most"),
    [(0, 0.43, 0.57), (DEFAULT_SKILL, 0.83, 0.92), (HIGH_SKILL, 0.92, 0.98)],
)
def test_skill_sets_how_well_left_is_told_from_right(skill, least, most):
    assert least < csp_accuracy(("left", "right"), skill, test_trials=150) < most


@pytest.mark.parametrize(
    "classes", [("left", "rest"), ("left", "right", "feet", "tongue"), ("grasp", "fists", "up")]
)
def test_other_classes_can_be_learnt(classes):
    assert csp_accuracy(classes) > 0.75


def test_trials_are_balanced_shuffled_and_spaced():
    run = simulate_run("daisy", ("a", "b", "rest"), trials=10)
    labels = [cue.label for cue in run.cues]
    pauses_s = np.diff([cue.onset_s for cue in run.cues]) - 4

    assert Counter(labels) == {"a": 10, "b": 10, "rest": 10}
    assert labels != [cue.label for cue in simulate_run("daisy", ("a", "b", "rest"), 10, 1).cues]
    assert {cue.duration_s for cue in run.cues} == {4}
    assert run.cues[0].onset_s >= 3
    assert 2 <= pauses_s.min() < pauses_s.max() <= 3


def test_rest_follows_the_same_trials_and_has_no_cue():
    plain, rested = simulate_run(trials=2), simulate_run(trials=2, rest_s=20)

    assert rested.cues == plain.cues
    assert rested.duration_s == plain.duration_s + 20
    assert np.allclose(rested.samples_uv[:, : plain.samples_uv.shape[1]], plain.samples_uv)


def test_a_seed_gives_one_run_and_another_seed_other_noise():
    first, again, other = (simulate_run(trials=1, seed=seed).samples_uv for seed in (4, 4, 5))

    assert np.array_equal(first, again)
    assert abs(np.corrcoef(np.diff(first[0, :3000]), np.diff(other[0, :3000]))[0, 1]) < 0.5
