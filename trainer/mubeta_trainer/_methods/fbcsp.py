"""Ang et al. 2008, "Filter Bank Common Spatial Pattern (FBCSP) in Brain-Computer Interface"."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from math import ceil
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from mubeta._base.arrays import Floats, Ints
from mubeta_trainer._chain.filters import Band, chebyshev
from mubeta_trainer._chain.layers import Layer, LogRatio, fused, linear
from mubeta_trainer._chain.signal_chain import SignalChain
from mubeta_trainer._learning.classes import contrasts, own_or_rest
from mubeta_trainer._learning.mutual_information import information_bits
from mubeta_trainer._learning.spatial_filters import class_covariances, csp_rows, pairs_allowed
from mubeta_trainer._methods import pictures
from mubeta_trainer._methods.method import WithSelector, after_laplacian, check_counts
from mubeta_trainer._methods.trials import Trials

if TYPE_CHECKING:
    from matplotlib.figure import Figure


BANK_HZ = tuple((float(low), low + 4.0) for low in range(4, 40, 4))


@dataclass(eq=False, repr=False, kw_only=True)
class FBCSP(WithSelector):
    """CSP in nine bands from 4 to 40 Hz, whose most informative features are classified.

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
    laplacian : bool, default False
        Whether to subtract each electrode's neighbours first. It needs the channels' names.

    Attributes
    ----------
    bands_hz_ : ndarray, shape (n_bands, 2)
        The bands of the selected features.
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
    Ang, Chin, Zhang and Guan 2008, "Filter Bank Common Spatial Pattern (FBCSP) in Brain-Computer
    Interface", IJCNN.

    Examples
    --------
    >>> from sklearn.linear_model import LogisticRegression
    >>> model = FBCSP(classifier=LogisticRegression()).fit(epochs)
    >>> [8.0, 12.0] in model.bands_hz_.tolist()
    True
    """

    n_features: int = 4
    n_pairs: int = 2
    laplacian: bool = False

    @after_laplacian
    def _search(self, trials: Trials) -> SignalChain:
        check_counts(n_features=self.n_features, n_pairs=self.n_pairs)
        bank = [chebyshev(edges_hz, trials.sampling_rate) for edges_hz in BANK_HZ]
        covariances = [trials.covariances(sos) for sos in bank]
        n_pairs = min(
            pairs_allowed(class_covariances(each, trials.labels), self.n_pairs)
            for each in covariances
        )
        bands = [
            Band(edges_hz, sos, csp_rows(each, trials.labels, n_pairs))
            for edges_hz, sos, each in zip(BANK_HZ, bank, covariances, strict=True)
        ]
        chain, self._selection = select_and_classify(
            trials, bands, self.n_features, self._select, self._classify
        )
        self.bands_hz_ = np.array([band.edges_hz for band in chain.bands])
        return chain

    def _draw(self, figure: "Figure", classes: Sequence[str]) -> str:
        bits, chosen = self._selection.information_bits, self._selection.chosen
        n_bands, n_contrasts, n_filters = bits.shape
        panels = pictures.panels(figure, n_contrasts, sharey=True)
        for k, name in enumerate(pictures.contrast_names(classes, n_contrasts)):
            axes = panels[k]
            image = axes.imshow(
                bits[:, k], "Blues", vmin=0, vmax=bits.max(), aspect="auto", origin="lower"
            )
            rows, columns = np.nonzero(chosen[:, k])
            axes.scatter(columns, rows, s=60, color="white", edgecolors="black")
            axes.set_xticks(range(n_filters), [str(number + 1) for number in range(n_filters)])
            axes.set_title(name, fontsize="medium")
            axes.grid(visible=False)
        panels[0].set_yticks(range(n_bands), [pictures.band_name(band) for band in BANK_HZ])
        panels[0].set_ylabel("Band (Hz)")
        figure.supxlabel("Spatial filter", fontsize="medium")
        figure.colorbar(image, ax=panels, label="Information (bits)")
        return (
            "Each cell is one spatial filter in one band; the darker, the more it told "
            "about the class in training. The model uses those with a dot: the best, and their "
            "partners. Imagined movement shows mostly between 8 and 30 Hz."
        )


@dataclass(frozen=True, eq=False)
class Selection:
    """Which of a filter bank's features were selected, and the mutual information of each.

    Attributes
    ----------
    chosen, information_bits : ndarray, shape (n_bands, n_contrasts, n_filters)
    """

    chosen: NDArray[np.bool_]
    information_bits: Floats


def ratio_layers(n_filters: int) -> tuple[Layer, ...]:
    """Return the layer for the log power ratios of Ang et al. 2008, eq. (2).

    A single filter's share is always 1, so its log power is used as it is.
    """
    return (LogRatio(n_filters),) if n_filters > 1 else ()


def log_ratios(log_powers: Floats, n_filters: int) -> Floats:
    return LogRatio(n_filters)(log_powers) if n_filters > 1 else log_powers


def select_and_classify(
    trials: Trials,
    bands: list[Band],
    n_features: int,
    select: Callable[[Floats, Ints, int], list[int]],
    classify: Callable[[Floats, Ints], tuple[Layer, ...]],
) -> tuple[SignalChain, Selection]:
    """Select features from the bands, and fit the classifier to them.

    Each band holds one group of filters for each contrast, or a single filter if the rank is 1. The
    chain keeps only the groups that have a selected feature.
    """
    n_contrasts = min(len(contrasts(trials.n_classes)), len(bands[0].spatial))
    n_filters = len(bands[0].spatial) // n_contrasts
    log_powers = np.concatenate([trials.log_powers(band) for band in bands], axis=-1)
    features = log_ratios(log_powers, n_filters)
    numbers = np.arange(features.shape[-1]).reshape(len(bands), n_contrasts, n_filters)

    chosen, bits = np.zeros(numbers.size, dtype=bool), np.zeros(numbers.size)
    # Two classes share one contrast. With more, each class has its own, and selects half as many.
    most = n_features if n_contrasts == 1 else ceil(n_features / 2)
    for contrast in range(n_contrasts):
        offered = numbers[:, contrast].ravel()
        labels = own_or_rest(trials.labels, contrast) if n_contrasts > 1 else trials.labels
        bits[offered] = information_bits(features[..., offered], labels)
        chosen[offered[select(features[..., offered], labels, most)]] = True
    chosen |= chosen[numbers[..., ::-1].ravel()]  # add the other filter of each CSP pair

    # A ratio needs every filter of its group, but the other groups need not be computed at all.
    needed = chosen[numbers].any(axis=-1).repeat(n_filters, axis=-1)
    kept = [
        replace(band, spatial=band.spatial[rows])
        for band, rows in zip(bands, needed, strict=True)
        if rows.any()
    ]
    picking = linear(np.eye(needed.sum())[chosen[needed.ravel()]])
    classifier = classify(features[..., chosen], trials.labels)
    layers = fused(*ratio_layers(n_filters), picking, *classifier)
    return trials.chain(kept, layers), Selection(chosen[numbers], bits[numbers])
