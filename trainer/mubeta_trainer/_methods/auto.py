"""The default method: a tangent-space classifier after online whitening, as spatial filters."""

from dataclasses import dataclass, replace

import numpy as np

from mubeta._base.arrays import Floats, Ints
from mubeta_trainer._chain.filters import Band, butterworth
from mubeta_trainer._chain.layers import Affine, fused, linear
from mubeta_trainer._chain.signal_chain import Recentring, SignalChain
from mubeta_trainer._learning.classes import as_points, contrasts
from mubeta_trainer._learning.classifiers import logistic
from mubeta_trainer._learning.spatial_filters import powers
from mubeta_trainer._methods.method import Method
from mubeta_trainer._methods.recentring import recentring_span, whitened_bands
from mubeta_trainer._methods.trials import Trials

BANDS_HZ = ((8.0, 12.0), (12.0, 17.0), (17.0, 24.0), (24.0, 35.0))  # about half an octave each
N_SECTIONS = 2  # a low order lets the bands overlap, and delays the signal least
WINDOWS_PER_TRIAL = 5
FILTERS_PER_CONTRAST = 6
FILTERS_PER_BAND = 18  # so that more classes still fit a microcontroller
# The regressions' C for one trial. It is divided among the trial's windows, which overlap.
TANGENT_INVERSE_PENALTY = 0.05
FINAL_INVERSE_PENALTY = 0.15
INVERSE_TEMPERATURE = 1.3  # the strong penalty makes the probabilities underconfident on new runs
_TRIALS_PER_PART = 200
_LEAST_POWER = 1e-4  # of a whitened signal; keeps logs finite where a window is short or flat


@dataclass(eq=False, repr=False, kw_only=True)
class Auto(Method):
    """The default method: a tangent-space classifier, distilled into spatial filters.

    In each of four bands from 8 to 35 Hz the signal is kept white as it drifts. A logistic
    regression on the logarithms of its covariances gives the filters, and a second one weighs
    their log powers.

    Parameters
    ----------
    sampling_rate : float or None, default None
        In Hz. None takes it from `Epochs`, or from the recordings in `train`; any other is refused.
    cue_s : float, default 0.0
        The seconds from a trial's first sample to its cue; with `Epochs`, 0 means `-tmin`. Imagery
        is taken from half a second after the cue to the end.
    window_s : float, default 2.0
        The seconds of signal that one decision sees. It is shortened to fit the imagery.
    channels : sequence of str or None, default None
        The names of an array's channels, or those to pick. None picks all good EEG channels.
    adapt : bool, default True
        Whether to re-centre on the signal without labels. `predict` then takes its trials as
        following one another, so give them in the order in which they were recorded.
    random_state : int, default 0
        Seeds whatever is drawn at random.

    Attributes
    ----------
    classes_ : ndarray, shape (n_classes,)
        The labels, sorted.
    filters_, patterns_ : ndarray, shape (n_filters, n_channels)
        The spatial filters in use, and how their sources show on the scalp (Haufe et al. 2014).
    filter_bands_hz_ : ndarray, shape (n_filters, 2)
        The edges of each filter's band.
    sampling_rate_, channel_names_, n_features_in_ : float, tuple of str, int
        The rate in Hz that it was fitted at, the channels, and their count.

    References
    ----------
    Barachant, Bonnet, Congedo and Jutten 2012, "Multiclass Brain-Computer Interface Classification
    by Riemannian Geometry", IEEE TBME 59(4): the tangent space.

    Zanini, Congedo, Jutten, Said and Berthoumieu 2018, "Transfer Learning: A Riemannian Geometry
    Framework With Applications to Brain-Computer Interfaces", IEEE TBME 65(5): re-centring.

    Examples
    --------
    >>> model = Auto().fit(epochs)
    >>> model.filters_.shape
    (24, 8)
    """

    adapt: bool = True

    def _search(self, trials: Trials) -> SignalChain:
        no_rows = np.empty((0, len(trials.channels)))
        rate = trials.sampling_rate
        bands = whitened_bands(
            trials, [Band(hz, butterworth(hz, rate, N_SECTIONS), no_rows) for hz in BANDS_HZ]
        )
        covariances = _adapted_covariances(trials, bands)
        filters, importances = _tangent_filters(covariances, trials.labels)
        log_powers = np.log(
            np.concatenate([powers(filters, c) for c in _in_parts(covariances)]) + _LEAST_POWER
        )
        # Scaling each feature by the root of its filter's importance makes the regression penalise
        # the less important filters more.
        emphasis = np.sqrt(importances / importances.max())
        classifier = _fit(log_powers * emphasis, trials.labels, FINAL_INVERSE_PENALTY)
        temperature = linear(INVERSE_TEMPERATURE * np.eye(trials.n_classes))
        layers = fused(linear(np.diag(emphasis.ravel())), classifier, temperature)
        return replace(trials.chain(bands, layers), white_filters=filters)


def _adapted_covariances(trials: Trials, bands: list[Band]) -> Floats:
    """Adapt through each run as if live; return (n_trials, n_windows, n_bands, rank, rank)."""
    span = recentring_span(trials)
    # Windows start at the cue, and not after the reaction time, because most live windows also
    # include some time before the imagery.
    from_cue = replace(trials, first_hop=round(trials.cue_sample / trials.hop_samples))
    starts = (from_cue.first_hop + from_cue.window_starts(WINDOWS_PER_TRIAL)) * trials.hop_samples
    length, rank = trials.window_hops * trials.hop_samples, len(bands[0].spatial)
    covariances = np.empty((len(trials.labels), len(starts), len(bands), rank, rank))
    # All runs are whitened together, one trial of each at a time. They are passed longest first, so
    # that those which still have trials are always the first streams.
    by_run = sorted((np.flatnonzero(trials.runs == run) for run in np.unique(trials.runs)), key=len)
    recentring = Recentring(len(by_run), len(bands), rank, trials.hop_samples)
    for step in range(len(by_run[-1])):
        now = np.array([own[step] for own in by_run[::-1] if step < len(own)])
        some = trials.only(now)
        rows = np.stack([band.spatial @ some.filtered(band.sos, span) for band in bands], axis=1)
        white = recentring.whiten(rows)
        for index, start in enumerate(starts - span.start):
            window = white[..., start : start + length]
            covariances[now, index] = window @ window.mT / length
    return covariances


def _tangent_filters(covariances: Floats, labels: Ints) -> tuple[Floats, Floats]:
    """Fit a classifier to the covariances' logarithms, and keep its weights' main directions.

    The classifier's weights form a symmetric matrix, with eigenvalues λ and eigenvectors v. Its
    score for a covariance C is Σ λ·vᵀ log(C) v, which is close to Σ λ·log(vᵀ C v). That is a sum
    of the log powers of spatial filters v, so no matrix logarithm is needed live.

    Returns
    -------
    filters : ndarray, shape (n_bands, n_filters, rank)
    importances : ndarray, shape (n_bands, n_filters)
    """
    n_bands, rank = covariances.shape[2:4]
    # A symmetric matrix is vectorised as its upper triangle. Weighting the off-diagonal entries by
    # √2 keeps the Frobenius norm.
    upper, scales = np.triu_indices(rank), np.sqrt(2 - np.eye(rank))
    vectorised = [(_logarithms(part) * scales)[..., *upper] for part in _in_parts(covariances)]
    weights = _fit(np.concatenate(vectorised), labels, TANGENT_INVERSE_PENALTY).weights
    halves = weights[contrasts(len(weights))].reshape(-1, n_bands, len(upper[0])) / scales[upper]
    by_contrast = np.empty((len(halves), n_bands, rank, rank))
    by_contrast[..., *upper] = by_contrast.mT[..., *upper] = halves
    values, vectors = np.linalg.eigh(by_contrast.swapaxes(0, 1))
    count = np.clip(FILTERS_PER_BAND // len(by_contrast), 2, FILTERS_PER_CONTRAST)
    leading = np.argsort(-abs(values), axis=-1)[..., :count]
    filters = np.take_along_axis(vectors.mT, leading[..., None], axis=-2)
    importances = abs(np.take_along_axis(values, leading, axis=-1)) + 1e-12
    return filters.reshape(n_bands, -1, rank), importances.reshape(n_bands, -1)


def _logarithms(covariances: Floats) -> Floats:
    values, vectors = np.linalg.eigh(covariances)
    return vectors * np.log(np.maximum(values, _LEAST_POWER))[..., None, :] @ vectors.mT


def _in_parts(by_trial: Floats) -> list[Floats]:
    """Split trials into views, so that the temporary arrays made from each stay small."""
    return np.array_split(by_trial, len(by_trial) // _TRIALS_PER_PART + 1)


def _fit(features: Floats, labels: Ints, inverse_penalty: float) -> Affine:
    n_trials, n_windows = features.shape[:2]
    points, point_labels = as_points(features.reshape(n_trials, n_windows, -1), labels)
    return logistic(points, point_labels, inverse_penalty / n_windows)
