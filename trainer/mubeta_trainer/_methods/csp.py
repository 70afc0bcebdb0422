"""Common spatial patterns in one broad band: the baseline of every paper."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from mubeta_trainer._chain.signal_chain import SignalChain
from mubeta_trainer._methods import pictures
from mubeta_trainer._methods.method import (
    WithClassifier,
    after_laplacian,
    check_counts,
    checked_band,
)
from mubeta_trainer._methods.trials import Trials, csp_band

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(eq=False, repr=False, kw_only=True)
class CSP(WithClassifier):
    """Common spatial patterns in one band, whose log powers are classified.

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
    band_hz : (float, float), default (8.0, 30.0)
        The edges of the band-pass, in Hz.
    n_pairs : int, default 2
        Pairs of spatial filters in a band for each class against the rest, if the rank allows.
    classifier : {"nbpw", "fld", "svm", "cart", "knn"} or a classifier, default "fld"
        One of Ang et al. 2008, or any of scikit-learn's, or a pipeline, that skl2onnx converts.
        "cart", "knn" and those of scikit-learn that are not linear run in the float engine only.
    laplacian : bool, default False
        Whether to subtract each electrode's neighbours first. It needs the channels' names.

    Attributes
    ----------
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
    Ramoser, Müller-Gerking and Pfurtscheller 2000, "Optimal Spatial Filtering of Single Trial EEG
    During Imagined Hand Movement", IEEE Trans. Rehabil. Eng. 8(4).

    Examples
    --------
    >>> model = CSP(band_hz=(8, 26)).fit(epochs)
    >>> model.patterns_.shape
    (4, 8)
    """

    band_hz: tuple[float, float] = (8.0, 30.0)
    n_pairs: int = 2
    laplacian: bool = False

    @after_laplacian
    def _search(self, trials: Trials) -> SignalChain:
        check_counts(n_pairs=self.n_pairs)
        edges_hz = checked_band(self.band_hz, trials.sampling_rate)
        band = csp_band(trials, edges_hz, self.n_pairs)
        features = trials.log_powers(band)
        levels_db = 10 / np.log(10) * (features.mean(axis=1) - features.mean(axis=(0, 1)))
        self._levels_db = [levels_db[trials.labels == k] for k in range(trials.n_classes)]
        return trials.chain([band], self._classify(features, trials.labels))

    def _draw(self, figure: "Figure", classes: Sequence[str]) -> str:
        (axes,) = pictures.panels(figure, 1)
        numbers = np.arange(self._levels_db[0].shape[1]) + 1
        shifts = np.linspace(-0.15, 0.15, len(classes))
        marks = []
        for levels, shift, style in zip(
            self._levels_db, shifts, pictures.styles(len(classes)), strict=True
        ):
            bars = axes.errorbar(numbers + shift, levels.mean(0), levels.std(0), ls="", **style)
            marks.append(bars.lines[0])
        axes.set(xticks=numbers, xlabel="Spatial filter", ylabel="Power against the mean (dB)")
        figure.legend(marks, classes, loc="outside right upper")
        return (
            "The model measures the power behind a few spatial filters. A mark is a class's "
            "mean in training, and its line spans about two thirds of the trials. The less the "
            "lines overlap, the easier the classes are to tell apart."
        )
