"""Suk and Lee 2011, "Subject and Class Specific Frequency Bands Selection".

Each class's bands come from its event-related spectral perturbation (ERSP): section IV.
"""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mubeta._base.arrays import Floats, Ints
from mubeta_trainer._chain.filters import butterworth, filter_causally
from mubeta_trainer._chain.layers import Vote, linear, then, weighted_sums
from mubeta_trainer._chain.signal_chain import SignalChain
from mubeta_trainer._learning.classes import class_means, contrasts
from mubeta_trainer._learning.classifiers import (
    KernelMachine,
    in_parallel,
    kernel_svm,
    temperature_scaled,
)
from mubeta_trainer._learning.gaussians import discriminant_axes
from mubeta_trainer._learning.spatial_filters import RANK_TOLERANCE, check_signal
from mubeta_trainer._methods import pictures
from mubeta_trainer._methods.method import Method, after_laplacian
from mubeta_trainer._methods.trials import Trials, csp_band

if TYPE_CHECKING:
    from matplotlib.figure import Figure


_log = logging.getLogger(__name__)

PAIRS_PER_BAND = 3  # of CSP filters, which are shared among the contrasts
MOST_NATS_IF_UNANIMOUS = 4.0  # limits the temperature scaling of the votes
# The span of the baseline wavelets' centres, from the cue. Later ones would reach well past it.
BASELINE_S = (-1.0, -0.15)


FREQUENCIES_HZ = np.arange(5.0, 31.0)
WAVELET_SPREAD_S = 0.125  # the envelope's standard deviation; it resolves about 2 Hz
LEAST_WIDTH_HZ = 2.0  # a narrower filter would ring for much of a window


@dataclass(eq=False, repr=False, kw_only=True)
class ClassBands(Method):
    """The bands in which each class changes the power, each with CSP and SVMs, and then a vote.

    The change is measured against the second before the cue, so trials should hold that second.
    Otherwise it is measured against the mean of all classes.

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
    adapt : bool, default False
        Whether to re-centre on the signal without labels. `predict` then takes its trials as
        following one another, so give them in the order in which they were recorded.
    random_state : int, default 0
        Seeds whatever is drawn at random.
    laplacian : bool, default False
        Whether to subtract each electrode's neighbours first. It needs the channels' names.

    Attributes
    ----------
    class_bands_hz_ : list of ndarray, shape (n_bands, 2)
        The bands of each class.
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
    Suk and Lee 2011, "Subject and Class Specific Frequency Bands Selection for Multiclass Motor
    Imagery Classification", Int. J. Imaging Syst. Technol. 21(2).

    Examples
    --------
    >>> model = ClassBands().fit(epochs)
    >>> len(model.class_bands_hz_)
    2
    """

    laplacian: bool = False

    @after_laplacian
    def _search(self, trials: Trials) -> SignalChain:
        self._maps_db, self._had_baseline = _channel_frequency_maps(trials), trials.has_baseline
        by_class = [responsive_bands(each) for each in self._maps_db]
        self.class_bands_hz_ = [np.array(each) for each in by_class]

        # A band that several classes chose is computed once, and votes once for each.
        voters = [edges_hz for each in by_class for edges_hz in each]
        distinct = sorted(set(voters))
        ballots = np.eye(len(distinct))[[distinct.index(edges_hz) for edges_hz in voters]]
        n_pairs = max(1, PAIRS_PER_BAND // len(contrasts(trials.n_classes)))
        bands = [csp_band(trials, edges_hz, n_pairs) for edges_hz in distinct]
        features = [trials.log_powers(band) for band in bands]
        layers = (
            *in_parallel([_band_classifier(each, trials) for each in features]),
            weighted_sums(ballots, trials.n_classes),
            Vote(trials.n_classes),
        )
        most = MOST_NATS_IF_UNANIMOUS / len(voters)
        return trials.chain(
            bands, temperature_scaled(layers, np.dstack(features), trials.labels, most)
        )

    def _explain(self, trials: Trials) -> None:
        super()._explain(trials)
        if not trials.has_baseline:
            _log.warning(
                "These trials have no free second before the cue, so classbands compares each "
                "class with the mean of all classes."
            )

    def _draw(self, figure: "Figure", classes: Sequence[str]) -> str:
        panels = pictures.panels(figure, len(classes), sharey=True)
        rows, limit_db = np.arange(len(self.channel_names_)), max(np.abs(self._maps_db).max(), 1)
        bar_row = -0.5 - len(rows) / 25
        for k, axes in enumerate(panels):
            image = axes.pcolormesh(
                FREQUENCIES_HZ,
                rows,
                self._maps_db[k],
                cmap="RdBu_r",
                vmin=-limit_db,
                vmax=limit_db,
            )
            low, high = self.class_bands_hz_[k].T
            axes.hlines(np.full(len(low), bar_row), low + 0.2, high - 0.2, "black", linewidth=5)
            axes.set(xlabel="Frequency (Hz)", ylim=(len(rows) - 0.5, 2 * bar_row + 0.5))
            axes.set_title(classes[k], fontsize="medium")
            axes.grid(visible=False)
        step = -(-len(rows) // pictures.MOST_CHANNEL_TICKS)
        panels[0].set_yticks(rows[::step], self.channel_names_[::step])
        figure.colorbar(image, ax=panels, label="Change in power (dB)")
        reference = (
            "the second before the cue"
            if self._had_baseline
            else "the mean of all classes, as these trials have no free second before the cue"
        )
        return (
            f"How each class changes the power at each electrode, against {reference}. Blue is a "
            "drop: the event-related desynchronisation (ERD) that imagined movement causes. The "
            "black bars mark the bands in use."
        )


def _channel_frequency_maps(trials: Trials) -> Floats:
    """Return eq. (3) in decibels: (n_classes, n_channels, n_frequencies)."""
    rate, hop = trials.sampling_rate, trials.hop_samples
    signals = filter_causally(butterworth((3, 35), rate, order=3), trials.samples)
    times = [np.arange(trials.imagery.start, signals.shape[-1], hop)]
    if trials.has_baseline:
        start, stop = (trials.cue_sample + round(time_s * rate) for time_s in BASELINE_S)
        times.append(np.arange(start, stop, hop))
    levels = [class_means(each, trials.labels) for each in wavelet_levels_db(signals, rate, times)]
    return levels[0] - (levels[1] if trials.has_baseline else levels[0].mean(axis=0))


def _band_classifier(features: Floats, trials: Trials) -> KernelMachine:
    """Fit one band's discriminant analysis and its SVMs."""
    projection = linear(discriminant_axes(features, trials.labels)[1])
    scaling, kernels, intercepts = kernel_svm(projection(features), trials.labels)
    return then(projection, scaling), kernels, intercepts


def wavelet_levels_db(signals: Floats, sampling_rate: float, times: list[Ints]) -> list[Floats]:
    """Return the mean level of Morlet wavelets centred on each set of samples in `times`.

    The signals are (n_trials, n_channels, n_samples), and each result is (n_trials, n_channels,
    n_frequencies). Averaging decibels, not powers, makes sets of different sizes comparable.
    """
    reach = round(3 * WAVELET_SPREAD_S * sampling_rate)
    lags_s = np.arange(-reach, reach + 1)[:, None] / sampling_rate
    envelope = np.exp(-((lags_s / WAVELET_SPREAD_S) ** 2) / 2)
    phases = 2 * np.pi * lags_s * FREQUENCIES_HZ
    cosines, sines = envelope * np.cos(phases), envelope * np.sin(phases)
    variances = signals.var(axis=-1)
    check_signal(variances)
    floor = RANK_TOLERANCE * variances.mean()  # so that a flat channel shows no change
    levels = [np.empty((*signals.shape[:2], len(FREQUENCIES_HZ))) for _ in times]
    for trial, signal in enumerate(signals):
        around = sliding_window_view(np.pad(signal, ((0, 0), (reach, reach))), len(lags_s), axis=-1)
        for level, centres in zip(levels, times, strict=True):
            segments = around[:, centres]
            powers = (segments @ cosines) ** 2 + (segments @ sines) ** 2
            level[trial] = 10 * np.log10(powers + floor).mean(axis=1)
    return levels


def responsive_bands(map_db: Floats) -> list[tuple[float, float]]:
    """Return the bands in which a map (n_channels, n_frequencies) has a norm above its mean norm.

    These are eq. (5) and (6). The denominator of (5) is the same at all frequencies, and so is left
    out.
    """
    weights = np.linalg.norm(map_db, axis=0)
    selected = (weights > weights.mean()) | (weights == weights.max())
    starts, stops = np.flatnonzero(np.diff(selected, prepend=False, append=False)).reshape(-1, 2).T
    low, high = FREQUENCIES_HZ[starts] - 0.5, FREQUENCIES_HZ[stops - 1] + 0.5
    widening = np.maximum(LEAST_WIDTH_HZ - (high - low), 0) / 2
    return list(zip((low - widening).tolist(), (high + widening).tolist(), strict=True))
