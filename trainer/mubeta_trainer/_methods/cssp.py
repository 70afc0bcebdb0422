"""Common spatio-spectral patterns (Lemm et al. 2005), as Suk and Lee 2013 compare them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from mubeta._base.arrays import Floats
from mubeta_trainer._chain.filters import N_SECTIONS, Band, butterworth
from mubeta_trainer._chain.signal_chain import SignalChain
from mubeta_trainer._learning.mutual_information import csp_information_nats
from mubeta_trainer._learning.spatial_filters import csp_rows, powers, safe_log
from mubeta_trainer._methods import pictures
from mubeta_trainer._methods.method import (
    WithClassifier,
    after_laplacian,
    check_counts,
    checked_band,
)
from mubeta_trainer._methods.trials import Trials

if TYPE_CHECKING:
    from matplotlib.figure import Figure

DELAYS_S = np.arange(1, 31) / 250  # the paper's 1 to 30 samples, at its highest rate


@dataclass(eq=False, repr=False, kw_only=True)
class CSSP(WithClassifier):
    """CSP on the channels and a delayed copy of them, which lets each filter favour frequencies.

    Each filter is two rows of `filters_`: its weights on the signal, and on the delayed copy.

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
    band_hz : (float, float), default (8.0, 30.0)
        The edges of the band-pass, in Hz.
    n_pairs : int, default 1
        Pairs of spatial filters in a band for each class against the rest, if the rank allows.
    classifier : {"nbpw", "fld", "svm", "cart", "knn"} or a classifier, default "fld"
        One of Ang et al. 2008, or any of scikit-learn's, or a pipeline, that skl2onnx converts.
        "cart", "knn" and those of scikit-learn that are not linear run in the float engine only.
    laplacian : bool, default False
        Whether to subtract each electrode's neighbours first. It needs the channels' names.

    Attributes
    ----------
    delay_s_ : float
        The delay whose features have the most mutual information with the class.
    classifier_ : classifier or None
        The fitted copy of a scikit-learn `classifier`. Its samples are windows, not trials.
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
    Lemm, Blankertz, Curio and Müller 2005, "Spatio-Spectral Filters for Improving the
    Classification of Single Trial EEG", IEEE TBME 52(9).

    Examples
    --------
    >>> model = CSSP().fit(epochs)
    >>> 0 < model.delay_s_ <= 0.12
    True
    """

    band_hz: tuple[float, float] = (8.0, 30.0)
    n_pairs: int = 1
    laplacian: bool = False

    @after_laplacian
    def _search(self, trials: Trials) -> SignalChain:
        check_counts(n_pairs=self.n_pairs)
        edges_hz = checked_band(self.band_hz, trials.sampling_rate)
        sos = butterworth(edges_hz, trials.sampling_rate, N_SECTIONS)
        delays = np.unique(np.round(DELAYS_S * trials.sampling_rate).clip(min=1).astype(np.int64))
        filtered = trials.filtered(sos, slice(None))
        candidates, nats = [], []
        for delay in delays:
            covariances = _covariances_with_delay(filtered, trials.imagery.start, delay)
            candidates.append(csp_rows(covariances, trials.labels, self.n_pairs))
            features = safe_log(powers(candidates[-1], covariances))
            nats.append(csp_information_nats(features, trials.labels))
        best = int(np.argmax(nats))
        self._delays_s, self._nats = delays / trials.sampling_rate, np.array(nats)
        self.delay_s_ = float(self._delays_s[best])

        # Each filter becomes two rows. The FIR taps add the first row to a delayed second row.
        filters = candidates[best]
        band = Band(edges_hz, sos, filters.reshape(2 * len(filters), -1))
        taps = np.zeros((len(filters), 2, delays[best] + 1))
        taps[:, 0, 0] = taps[:, 1, -1] = 1
        layers = self._classify(trials.log_powers(band, taps), trials.labels)
        return trials.chain([band], layers, taps)

    def _draw(self, figure: "Figure", classes: Sequence[str]) -> str:
        (axes,) = pictures.panels(figure, 1)
        bits = self._nats / np.log(2)
        axes.plot(1000 * self._delays_s, bits, ".-", color=pictures.BLUE)
        axes.plot(1000 * self.delay_s_, bits.max(), "s", color=pictures.ORANGE, markersize=9)
        axes.set(xlabel="Delay (ms)", ylabel="Information (bits)")
        return (
            "Each spatial filter also takes a delayed copy of the signal, which strengthens some "
            "frequencies and cancels others. The line shows how much each delay told about the "
            f"class in training; the square marks the one in use, {1000 * self.delay_s_:.0f} ms."
        )


def _covariances_with_delay(filtered: Floats, start: int, delay: int) -> Floats:
    """Return the covariances of the channels stacked with their delayed copies, from `start` on.

    The shape is (n_trials, 2 * n_channels, 2 * n_channels).
    """
    start = max(start, delay)
    now, before = filtered[..., start:], filtered[..., start - delay : -delay]
    cross = now @ before.mT
    return np.block([[now @ now.mT, cross], [cross.mT, before @ before.mT]]) / now.shape[-1]
