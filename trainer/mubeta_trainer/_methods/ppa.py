"""Li et al., "Adaptive Power Projection Method for Accumulative EEG Classification"."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.fft import idct, irfft, rfft
from scipy.linalg import eigh, toeplitz
from scipy.signal import freqz
from scipy.special import softmax

from mubeta._base.arrays import Floats, Ints
from mubeta._base.montage import name_key
from mubeta_trainer._chain.filters import Band, butterworth
from mubeta_trainer._chain.signal_chain import SignalChain
from mubeta_trainer._learning.classes import against_rest, class_means
from mubeta_trainer._learning.classifiers import temperature_scaled
from mubeta_trainer._learning.gaussians import discriminant_axes, fit_gaussians
from mubeta_trainer._learning.spatial_filters import RANK_TOLERANCE, check_signal, safe_log
from mubeta_trainer._methods import pictures
from mubeta_trainer._methods.method import Method
from mubeta_trainer._methods.trials import Trials

if TYPE_CHECKING:
    from matplotlib.figure import Figure


BAND_HZ = (8.0, 30.0)
SEGMENT_S = 1.0
UNDECIDED_UP_TO = 0.75  # eq. (15): p(left) − p(right) ≤ 0.5


HIGHEST_HZ = 40.0  # the bases hold no higher frequency
RIDGE = 0.1  # added to the diagonal of R in eq. (2), as a share of the mean power


@dataclass(eq=False, repr=False, kw_only=True)
class PPA(Method):
    """Power projection on two channels, with evidence that accumulates through the trial.

    `predict_proba` is the paper's form, locked to the cue: each moment of the trial has its own
    distributions and weight. An exported model has no cues, so it runs one set of distributions
    on a sliding window. Each row of `filters_` only picks a channel.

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
        It must stay False: these filters reach back in time, which re-centring does not allow.
    random_state : int, default 0
        Seeds whatever is drawn at random.

    Attributes
    ----------
    channels_ : tuple of str
        C3 and C4 if they are there, or else the two whose power separates the classes best.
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
    Li et al., "Adaptive Power Projection Method for Accumulative EEG Classification".

    Examples
    --------
    >>> model = PPA().fit(epochs)
    >>> model.channels_
    ('C3', 'C4')
    """

    def predict_proba(self, X: ArrayLike) -> Floats:
        """Return the probabilities that have accumulated by the end of each trial: eq. (12).

        Parameters
        ----------
        X : array of shape (n_trials, n_channels, n_samples), or mne.Epochs
            With the rate, channels, unit and time of the cue that `fit` had.

        Returns
        -------
        ndarray, shape (n_trials, n_classes)
        """
        samples = self._like_training(X)
        segments = self._segments(self._chain, samples).swapaxes(0, 1)
        # Trials may be longer or shorter than in training.
        moments = zip(self._moments, segments, strict=False)
        posteriors = [softmax(each.log_densities(segment), axis=-1) for each, segment in moments]
        weights = np.maximum(self._chernoff_weights[: len(posteriors)], 1e-12)
        return np.average(posteriors, axis=0, weights=weights)

    def undecided(self, X: ArrayLike) -> NDArray[np.bool_]:
        """Say of each trial whether its evidence is too weak to act on: eq. (15).

        Parameters
        ----------
        X : array of shape (n_trials, n_channels, n_samples), or mne.Epochs
            As for `predict_proba`.

        Returns
        -------
        ndarray of bool, shape (n_trials,)
        """
        return self.predict_proba(X).max(axis=1) <= UNDECIDED_UP_TO

    def _search(self, trials: Trials) -> SignalChain:
        rate, labels = trials.sampling_rate, trials.labels
        sos = butterworth(BAND_HZ, rate, order=4)
        filtered = trials.filtered(sos)
        pair = _choose_pair(trials, filtered.var(axis=-1))
        self.channels_ = tuple(trials.channels[row] for row in pair)

        segment_hops = min(round(SEGMENT_S * rate / trials.hop_samples), trials.window_hops - 1)
        length = segment_hops * trials.hop_samples
        bases = np.array([projection_bases(filtered[:, row], labels, length, rate) for row in pair])
        # The spatial filter takes the gain, so that the taps stay of unit length.
        gains = np.linalg.norm(bases, axis=-1, keepdims=True)
        spatial = np.concatenate(gains * np.eye(len(trials.channels))[pair, None])
        self._bases = bases / gains
        taps = np.concatenate(self._bases)[:, None, ::-1]
        band = Band(BAND_HZ, sos, spatial)
        chain = trials.chain([band], taps=taps)

        self._first_segment = trials.first_hop + segment_hops
        segments = self._segments(chain, trials.samples).swapaxes(0, 1)
        self._moments = [fit_gaussians(each[:, None], labels) for each in segments]
        self._chernoff_weights = np.array([each.chernoff_weight() for each in self._moments])

        features = trials.log_powers(band, taps)
        layers = temperature_scaled(
            fit_gaussians(features, labels).layers(), features, labels, most=1
        )
        return replace(chain, layers=layers)

    def _segments(self, chain: SignalChain, samples: Floats) -> Floats:
        """Return each hop's log projection powers, once a segment lies wholly in the imagery."""
        return replace(chain, window_hops=1).log_powers(samples)[:, self._first_segment :]

    def _draw(self, figure: "Figure", classes: Sequence[str]) -> str:
        wave_axes, spectrum_axes, weight_axes = pictures.panels(figure, 3)
        rate, length = self.sampling_rate_, self._bases.shape[-1]
        # With more than two classes, only the first class's pair is drawn, to keep the plot
        # legible.
        bases = np.concatenate(self._bases[:, :2])
        frequencies_hz = np.linspace(BAND_HZ[0] - 4, BAND_HZ[1] + 4, 200)
        for row, basis in enumerate(bases):
            colour = pictures.BLUE if row < 2 else pictures.ORANGE
            gains = np.abs(freqz(basis, worN=frequencies_hz, fs=rate)[1])
            wave = 0.4 * basis / np.abs(basis).max()
            wave_axes.plot(np.arange(length) / rate, wave - row, color=colour, linewidth=1)
            spectrum_axes.plot(frequencies_hz, 0.8 * gains / gains.max() - 0.4 - row, color=colour)
        names = [f"{name}, {end}" for name in self.channels_ for end in ("weak", "strong")]
        wave_axes.set_yticks(-np.arange(len(names)), names)
        wave_axes.set(xlabel="Time (s)")
        spectrum_axes.set(xlabel="Frequency (Hz)", yticks=[], ylim=wave_axes.get_ylim())
        hops = self._first_segment + 1 + np.arange(len(self._chernoff_weights))
        times_s = hops * self._chain.hop_samples / rate - self._cue_s
        weight_axes.plot(times_s, self._chernoff_weights, ".-", color="black")
        weight_axes.set(xlabel="Time from the cue (s)", ylabel="Weight", ylim=(0, 0.5))
        return (
            "Left: the waveforms that the model looks for at each electrode, those that are "
            f"weakest and strongest during {classes[0]}. Middle: their frequencies. Right: how "
            "well each moment of a trial told the classes apart, from 0 (not at all) to 0.5."
        )


def _choose_pair(trials: Trials, powers: Floats) -> list[int]:
    """Choose C3 and C4, or else the most discriminative pair, from powers (n_trials, n_channels).

    If only one channel has a signal, only that one is returned.
    """
    check_signal(powers)
    means = powers.mean(axis=0)
    live = np.flatnonzero(means > RANK_TOLERANCE * means.max()).tolist()
    named = {name_key(trials.channels[row]): row for row in live}
    if "c3" in named and "c4" in named:
        return [named["c3"], named["c4"]]
    features = safe_log(powers)[:, None]
    pairs = [list(pair) for pair in combinations(live, min(2, len(live)))]
    return max(
        pairs, key=lambda pair: discriminant_axes(features[..., pair], trials.labels)[0].sum()
    )


def projection_bases(signals: Floats, labels: Ints, length: int, sampling_rate: float) -> Floats:
    """Solve eq. (4) for one channel's band-passed trials, (n_trials, n_samples).

    Returns
    -------
    ndarray, shape (2 * n_contrasts, length)
        For each class against the rest, the bases of the least and of the greatest power ratio,
        scaled so that projections are near 1 in any unit of input.
    """
    # Over segments that start at every sample, R in eq. (2) depends only on the lag.
    n_samples = signals.shape[-1]
    spectra = class_means(np.abs(rfft(signals, 2 * n_samples)) ** 2, labels)
    autocorrelations = irfft(spectra)[:, :length] / n_samples
    # Bases are sums of cosines up to HIGHEST_HZ, so the problem has the same size at any rate.
    cosines = idct(np.eye(round(2 * HIGHEST_HZ * length / sampling_rate), length), norm="ortho")
    correlations = np.array([cosines @ toeplitz(each) @ cosines.T for each in autocorrelations])
    correlations += RIDGE * correlations.mean(axis=0).diagonal().mean() * np.eye(len(cosines))
    bases = [eigh(own, own + rest)[1].T[[0, -1]] for own, rest in against_rest(correlations)]
    return np.concatenate(bases) @ cosines
