"""The live loops that a user of MNE or pyRiemann would write, and a timer for any such loop."""

import time
from collections.abc import Callable, Iterable, Sized
from typing import Any, TypeAlias

import mne
import numpy as np
from pyriemann.estimation import Covariances
from pyriemann.tangentspace import TangentSpace
from scipy.signal import butter, sosfilt
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline

from mubeta._base.arrays import Floats

Push: TypeAlias = Callable[[Floats], Sized]  # from (n_channels, n) in µV to decisions

NOISE_UV = 10
WINDOW_S = 2


def mne_loop(n_channels: int, rate: float) -> Push:
    """Common spatial patterns and linear discriminant analysis."""
    classifier = make_pipeline(mne.decoding.CSP(4, reg="oas"), LinearDiscriminantAnalysis())
    with mne.use_log_level("ERROR"):
        return _live_loop(classifier, n_channels, rate)


def pyriemann_loop(n_channels: int, rate: float) -> Push:
    """Logistic regression in the tangent space of covariances."""
    classifier = make_pipeline(Covariances("oas"), TangentSpace(), LogisticRegression())
    return _live_loop(classifier, n_channels, rate)


def numpy_loop(n_channels: int, rate: float) -> Push:
    """The arithmetic of `mne_loop`, with its fitted weights taken out of their estimators."""
    return _live_loop(_PlainCsp(), n_channels, rate)


class _PlainCsp:
    def fit(self, trials: Floats, labels: Any) -> None:
        with mne.use_log_level("ERROR"):
            csp = mne.decoding.CSP(4, reg="oas").fit(trials, labels)
            lda = LinearDiscriminantAnalysis().fit(csp.transform(trials), labels)
        self._filters, self._weights, self._bias = csp.filters_[:4], lda.coef_[0], lda.intercept_

    def predict_proba(self, windows: Floats) -> Floats:
        sources = self._filters @ windows[0]
        log_powers = np.log(np.vecdot(sources, sources) / sources.shape[1])
        return 1 / (1 + np.exp(-(self._weights @ log_powers + self._bias)))


def noise_chunks(n_channels: int, rate: float, n_chunks: int = 400) -> list[Floats]:
    """Return the input that every loop is timed on, in chunks of 0.1 s."""
    shape = (n_chunks, n_channels, round(rate / 10))
    return list(np.random.default_rng(1).normal(0, NOISE_UV, shape))


def cpu_us_per_decision(push: Push, chunks: Iterable[Floats]) -> float:
    """Time one pass. It counts every thread, so set OMP_NUM_THREADS=1 before NumPy loads."""
    start_s = time.process_time()
    n_decisions = sum(len(push(chunk)) for chunk in chunks)
    return 1e6 * (time.process_time() - start_s) / n_decisions


def _live_loop(classifier: Any, n_channels: int, rate: float) -> Push:
    """A filter that keeps its state, a buffer of one window, and `predict_proba`."""
    trials = np.random.default_rng(0).normal(0, NOISE_UV, (60, n_channels, int(WINDOW_S * rate)))
    classifier.fit(trials, np.arange(len(trials)) % 2)
    sos = butter(4, (8, 30), "bandpass", fs=rate, output="sos")
    state, window = np.zeros((len(sos), n_channels, 2)), trials[0]

    def push(chunk: Floats) -> Sized:
        nonlocal state, window
        filtered, state = sosfilt(sos, chunk, zi=state)
        window = np.concatenate([window[:, chunk.shape[1] :], filtered], axis=1)
        return classifier.predict_proba(window[None])

    return push
