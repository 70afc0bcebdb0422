"""Arvaneh et al., "Mutual information-based optimization of sparse spatio-spectral filters"."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from mubeta_trainer._chain.filters import chebyshev
from mubeta_trainer._chain.signal_chain import SignalChain
from mubeta_trainer._methods import pictures
from mubeta_trainer._methods.fbcsp import BANK_HZ, select_and_classify
from mubeta_trainer._methods.method import WithSelector, check_counts
from mubeta_trainer._methods.sparse_csp import sparse_bands
from mubeta_trainer._methods.trials import Trials

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(eq=False, repr=False, kw_only=True)
class OSSSF(WithSelector):
    """FBCSP with sparse CSP in each band. It needs about 20 trials a class.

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
    selector : {"mibif", "minbpw", "mifs"} or a feature selector, default "mibif"
        One of Ang et al. 2008, or one of scikit-learn's such as `SelectKBest(k=4)`, which then sets
        the count itself. Each feature that it takes brings its CSP partner.
    n_features : int, default 4
        The most features to select. With more than two classes, each class selects half as many
        against the rest.
    n_pairs : int, default 2
        Pairs of spatial filters in a band for each class against the rest, if the rank allows.
    classifier : {"nbpw", "fld", "svm", "cart", "knn"} or a classifier, default "nbpw"
        One of Ang et al. 2008, or any of scikit-learn's, or a pipeline, that skl2onnx converts.
        "cart", "knn" and those of scikit-learn that are not linear run in the float engine only.

    Attributes
    ----------
    bands_hz_ : ndarray, shape (n_bands, 2)
        The bands of the selected features.
    penalties_ : ndarray, shape (n_bands, n_contrasts)
        Their r, from 0 (plain CSP) to 0.2: one for two classes, and else one a class.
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
    >>> model = OSSSF(n_pairs=1).fit(epochs)
    >>> len(model.penalties_) == len(model.bands_hz_)
    True
    """

    n_features: int = 4
    n_pairs: int = 2

    def _search(self, trials: Trials) -> SignalChain:
        check_counts(n_features=self.n_features, n_pairs=self.n_pairs)
        bands, penalties = sparse_bands(trials, BANK_HZ, chebyshev, self.n_pairs)
        chain, self._selection = select_and_classify(
            trials, bands, self.n_features, self._select, self._classify
        )
        used = self._selection.chosen.any(axis=(1, 2))
        self.bands_hz_, self.penalties_ = np.array(BANK_HZ)[used], penalties[used]
        self._filters = np.concatenate([band.spatial for band in chain.bands])
        return chain

    def _draw(self, figure: "Figure", classes: Sequence[str]) -> str:
        groups = self._selection.chosen.any(axis=-1)
        suffixes = [f", {name}" for name in classes] if groups.shape[1] > 1 else [""]
        names = [
            f"{pictures.band_name(BANK_HZ[b])} Hz{suffixes[k]}" for b, k in np.argwhere(groups)
        ]
        return pictures.draw_sparse_weights(figure, self._filters, names, self.channel_names_)
