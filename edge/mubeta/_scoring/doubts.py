"""Tests whether a score may come from eyes, muscle or movement rather than from the brain.

Imagery shows as event-related desynchronisation (ERD), a loss of power between 8 and 30 Hz. Blinks,
eye movements and tugged wires lie below 4 Hz, and muscle activity reaches far above 40 Hz. One
simple classifier is cross-validated in each of these ranges. A score is in doubt if the classes
separate about as well outside the brain's rhythms as within them.
"""

import itertools
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from mubeta._base.arrays import Floats, Ints
from mubeta._base.headsets import MAINS_HZ
from mubeta._model.class_responses import REACTION_S
from mubeta._recordings.gaps import first_known, hold_over_lost
from mubeta._recordings.recording import Recording
from mubeta._scoring import measures

_RHYTHMS_HZ = ((8.0, 13.0), (13.0, 30.0))  # the mu and beta bands
_OUTSIDE = {
    "below 4 Hz, where glances, blinks and movement show": ((0.5, 2.0), (2.0, 4.0)),
    "above 40 Hz, where tense muscle shows": ((42.0, 95.0),),
}
# These three limit the test's time and memory. The features grow with the square of the channels.
_LONGEST_S = 5.0
_MOST_CHANNELS = 32
_MOST_TRIALS = 600
_N_FOLDS = 5
_LEAST_TRIALS_A_CLASS = 5  # one for each fold
# A doubt needs all of the next three. They are rules of thumb, tested on artifacts planted in
# simulated EEG and on one recording of real movement. Lower limits would doubt more sound models.
_LEAST_ACCURACY = 0.8  # balanced accuracy outside the rhythms, for a pair of classes
_LEAST_SHARE = 0.85  # of the lead over chance that the rhythms give
_SIGNIFICANCE = 0.002  # strict, because each pair of classes is tested in two ranges


def out_of_band_doubts(recordings: Sequence[Recording], classes: Sequence[str]) -> list[str]:
    """Return a sentence for each range outside the rhythms in which the classes separate.

    All recordings must have the same channels.
    """
    trials_uv, cued = _trials(recordings, classes)
    names = sorted(set(cued))
    labels = np.array([names.index(name) for name in cued], dtype=np.int64)
    counts = np.bincount(labels)
    if len(counts) < 2 or counts.min() < _LEAST_TRIALS_A_CLASS:
        return []
    # Differencing removes the offset and most drift, which would leak into other frequencies.
    taper = np.hanning(trials_uv[0].shape[1] - 1)
    spectra = np.array([np.fft.rfft(np.diff(trials_uv.pop(0)) * taper) for _ in cued])
    hz = np.fft.rfftfreq(len(taper), 1 / recordings[0].sampling_rate).astype(np.float64)
    within = _cross_validated(spectra, hz, _RHYTHMS_HZ, labels)
    doubts = []
    for where, bands_hz in _OUTSIDE.items():
        outside = _cross_validated(spectra, hz, bands_hz, labels)
        for pair in itertools.combinations(range(len(names)), 2):
            cells = np.ix_(pair, pair)
            if not (outside[cells].any(axis=1).all() and within[cells].any(axis=1).all()):
                continue
            outside_accuracy, rhythm_accuracy = (
                measures.balanced_accuracy(each[cells]) for each in (outside, within)
            )
            least = max(_LEAST_ACCURACY, 0.5 + _LEAST_SHARE * (rhythm_accuracy - 0.5))
            if outside_accuracy >= least and measures.p_value(outside[cells]) < _SIGNIFICANCE:
                doubts.append(
                    f"A plain classifier tells {names[pair[0]]!r} from {names[pair[1]]!r} in "
                    f"{outside_accuracy:.0%} of trials {where}, and in {rhythm_accuracy:.0%} by "
                    "the brain's rhythms."
                )
                break
    return doubts


def _trials(
    recordings: Sequence[Recording], classes: Sequence[str]
) -> tuple[list[Floats], list[str]]:
    """Return the trials that have over 80% of their samples, and each trial's class."""
    cued = [(r, cue) for r in recordings for cue in r.cues if cue.label in classes]
    usual_s = np.quantile([cue.duration_s for _, cue in cued], 0.25, method="lower")
    rate = recordings[0].sampling_rate
    length = round((np.clip(usual_s, 1, _LONGEST_S) - REACTION_S) * rate)
    rows = slice(None, None, -(-len(recordings[0].channels) // _MOST_CHANNELS))
    trials_uv, names = [], []
    for recording, cue in cued[:_MOST_TRIALS]:
        start = max(0, round((cue.onset_s + REACTION_S) * rate))
        trial_uv = recording.samples_uv[rows, start : start + length]
        if trial_uv.shape[1] == length and np.isfinite(trial_uv).mean() > 0.8:
            trials_uv.append(hold_over_lost(trial_uv, before=first_known(trial_uv)))
            names.append(cue.label)
    return trials_uv, names


def _cross_validated(
    spectra: NDArray[np.complex128],
    hz: Floats,
    bands_hz: Sequence[tuple[float, float]],
    labels: Ints,
) -> Ints:
    """Return the confusion matrix of ridge regression in the tangent space of covariances."""
    clear_of_mains = abs(hz[:, None] - MAINS_HZ).min(axis=1) > 3
    features = np.hstack(
        [
            _tangent(spectra[..., (hz >= low) & (hz <= high) & clear_of_mains])
            for low, high in bands_hz
        ]
    )
    n_classes, answers = int(labels.max()) + 1, np.zeros_like(labels)
    folds = np.zeros_like(labels)
    for k in range(n_classes):  # contiguous folds, because neighbouring trials are correlated
        folds[labels == k] = np.arange(np.sum(labels == k)) * _N_FOLDS // np.sum(labels == k)
    for fold in range(_N_FOLDS):
        centred, in_training = features - features[folds != fold].mean(axis=0), folds != fold
        kernel = centred @ centred[in_training].T
        targets = np.eye(n_classes)[labels[in_training]]
        penalty = (kernel[in_training].trace() / in_training.sum() + 1e-9) * np.eye(
            in_training.sum()
        )
        weights = np.linalg.solve(kernel[in_training] + penalty, targets / targets.mean(axis=0) - 1)
        answers[~in_training] = (kernel[~in_training] @ weights).argmax(axis=1)
    return measures.confusion_matrix(labels, answers, n_classes)


def _tangent(spectra: NDArray[np.complex128]) -> Floats:
    """Map spectra (n_trials, n_channels, n_frequencies) to tangent-space features.

    The features are the matrix logarithm of each trial's covariance, after whitening by a robust
    mean of the covariances and adding a small multiple of the identity.
    """
    covariances = (spectra @ spectra.conj().mT).real
    identity = np.eye(covariances.shape[-1])
    powers = covariances.trace(axis1=1, axis2=2)[:, None, None] + 1e-30
    mean = np.mean(covariances * np.minimum(1, 2 * np.median(powers) / powers), axis=0)
    values, vectors = np.linalg.eigh(mean + (1e-6 * mean.trace() + 1e-30) * identity)
    whitener = vectors / np.sqrt(values)
    values, vectors = np.linalg.eigh(whitener.T @ covariances @ whitener + 0.05 * identity)
    return (vectors * np.log(values)[:, None] @ vectors.mT).reshape(len(spectra), -1)
