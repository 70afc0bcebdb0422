"""Sparse CSP in one broad band: SCSP-MI in Arvaneh et al."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from sklearn.base import BaseEstimator

from mubeta_trainer._chain.filters import elliptic
from mubeta_trainer._chain.signal_chain import SignalChain
from mubeta_trainer._methods import pictures
from mubeta_trainer._methods.fbcsp import log_ratios, ratio_layers
from mubeta_trainer._methods.method import WithClassifier, check_counts, checked_band
from mubeta_trainer._methods.sparse_csp import sparse_bands
from mubeta_trainer._methods.trials import Trials

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(eq=False, repr=False, kw_only=True)
class SCSP(WithClassifier):
    """CSP in one band that is penalised for every channel it uses.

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
    band_hz : (float, float), default (8.0, 35.0)
        The edges of the band-pass, in Hz.
    n_pairs : int, default 2
        Pairs of spatial filters in a band for each class against the rest, if the rank allows.
    classifier : {"nbpw", "fld", "svm", "cart", "knn"} or a classifier, default "nbpw"
        One of Ang et al. 2008, or any of scikit-learn's, or a pipeline, that skl2onnx converts.
        "cart", "knn" and those of scikit-learn that are not linear run in the float engine only.

    Attributes
    ----------
    penalties_ : ndarray, shape (n_contrasts,)
        The chosen r, from 0 (plain CSP) to 0.2: one for two classes, and else one a class.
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
    Arvaneh, Guan, Ang and Quek, "Mutual information-based optimization of sparse spatio-spectral
    filters in brain-computer interface", Neural Computing and Applications.

    Examples
    --------
    >>> model = SCSP(n_pairs=1).fit(epochs)
    >>> model.penalties_.shape
    (1,)
    """

    band_hz: tuple[float, float] = (8.0, 35.0)
    n_pairs: int = 2
    classifier: str | BaseEstimator = "nbpw"

    def _search(self, trials: Trials) -> SignalChain:
        check_counts(n_pairs=self.n_pairs)
        edges_hz = checked_band(self.band_hz, trials.sampling_rate)
        (band,), (self.penalties_,) = sparse_bands(trials, [edges_hz], elliptic, self.n_pairs)
        self._filters = band.spatial
        n_filters = len(band.spatial) // len(self.penalties_)
        features = log_ratios(trials.log_powers(band), n_filters)
        classifier = self._classify(features, trials.labels)
        return trials.chain([band], (*ratio_layers(n_filters), *classifier))

    def _draw(self, figure: "Figure", classes: Sequence[str]) -> str:
        names = pictures.contrast_names(classes, len(self.penalties_))
        return pictures.draw_sparse_weights(figure, self._filters, names, self.channel_names_)
