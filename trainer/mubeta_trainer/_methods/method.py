"""The base classes of all methods: the scikit-learn interface, and the checks of parameters."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import wraps
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any, Protocol, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils import Tags, assert_all_finite
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, column_or_1d

from mubeta import InputError
from mubeta._base.arrays import Floats, Ints
from mubeta._base.montage import is_unnamed, unnamed
from mubeta._model.card import LEAST_RATE_HZ
from mubeta._model.class_responses import REACTION_S
from mubeta_trainer._chain.layers import Layer
from mubeta_trainer._chain.signal_chain import SignalChain
from mubeta_trainer._learning import scikit
from mubeta_trainer._learning.classifiers import CLASSIFIERS
from mubeta_trainer._learning.mutual_information import SELECTORS
from mubeta_trainer._learning.spatial_filters import patterns, small_laplacian
from mubeta_trainer._methods.recentring import with_recentring
from mubeta_trainer._methods.trials import Epoched, FilterCache, Trials, epoched

if TYPE_CHECKING:
    from matplotlib.figure import Figure


HOP_S = 0.1  # the time from one decision to the next


T = TypeVar("T")


@dataclass(eq=False, repr=False)
class Method(ClassifierMixin, BaseEstimator, ABC):
    """A classifier of trials. Each method's own docstring describes these parameters too."""

    sampling_rate: float | None = None
    _: KW_ONLY
    cue_s: float = 0.0
    window_s: float = 2.0
    channels: Sequence[str] | None = None
    adapt: bool = False
    random_state: int = 0

    @abstractmethod
    def _search(self, trials: Trials) -> SignalChain:
        """Find the filters and the classifier for these trials. Each method implements this."""

    def _draw(self, figure: "Figure", classes: Sequence[str]) -> str | None:
        """Draw the method's own picture of what it found, if it has one, and return a caption."""
        return None

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array, tags.input_tags.three_d_array = False, True
        return tags

    def fit(self, X: ArrayLike, y: ArrayLike | None = None, runs: ArrayLike | None = None) -> Self:
        """Learn from trials.

        Parameters
        ----------
        X : array of shape (n_trials, n_channels, n_samples), or mne.Epochs
            Unfiltered, in any unit, and best from 2 s before the cue, so that filters can settle.
        y : array of shape (n_trials,) or None, default None
            Each trial's class. None takes the names of the events of `Epochs`.
        runs : array of shape (n_trials,) or None, default None
            Which recording each trial came from. Adaptation starts afresh in each.

        Returns
        -------
        self
        """
        given = epoched(X, self.sampling_rate, self.channels)
        if y is None and (y := given.event_names) is None:
            raise InputError("Fitting requires y to be passed, but the target y is None.")
        y = column_or_1d(y, warn=True)
        assert_all_finite(y, input_name="y")  # the next check would warn before it refused
        check_classification_targets(y)
        trials = self._frame(given, y, runs)
        self._fit(trials, np.unique(y))._explain(trials)
        return self

    def predict_proba(self, X: ArrayLike) -> Floats:
        """Give each trial's mean probabilities over its windows of imagery.

        Parameters
        ----------
        X : array of shape (n_trials, n_channels, n_samples), or mne.Epochs
            With the rate, channels, unit and time of the cue that `fit` had.

        Returns
        -------
        ndarray, shape (n_trials, n_classes)
            In the order of `classes_`.
        """
        samples = self._like_training(X)
        log_powers = self._chain.log_powers(samples)
        return self._chain.probabilities(log_powers[:, self._first_hop :]).mean(axis=1)

    def predict(self, X: ArrayLike) -> NDArray[Any]:
        """Give each trial's most probable class.

        Parameters
        ----------
        X : array of shape (n_trials, n_channels, n_samples), or mne.Epochs
            As for `predict_proba`.

        Returns
        -------
        ndarray, shape (n_trials,)
        """
        probabilities = self.predict_proba(X)
        return self.classes_[probabilities.argmax(axis=1)]

    def _fit(self, trials: Trials, classes: NDArray[Any]) -> Self:
        found = self._search(trials)
        self._chain = with_recentring(found, trials) if self.adapt else found.unadapted()
        self._first_hop, self._cue_s = trials.first_hop, trials.cue_sample / trials.sampling_rate
        self.sampling_rate_, self.channel_names_ = trials.sampling_rate, trials.channels
        self.n_features_in_, self.classes_ = len(trials.channels), classes
        self._bands = found.unadapted().bands
        return self

    def _explain(self, trials: Trials) -> None:
        """Compute the patterns and give any warnings. Only the final fit does this, and no fold."""
        bands = self._bands
        self.filters_ = np.concatenate([band.spatial for band in bands])
        self.patterns_ = np.concatenate(
            [patterns(band.spatial, trials.representative.covariances(band.sos)) for band in bands]
        )
        self.filter_bands_hz_ = np.array([band.edges_hz for band in bands for _ in band.spatial])

    def _frame(self, given: Epoched, y: ArrayLike, runs: ArrayLike | None) -> Trials:
        """Check the trials, and work out the hop, the window and where the imagery starts."""
        n_trials, n_channels, n_samples = given.samples.shape
        _, labels, counts = np.unique(np.asarray(y), return_inverse=True, return_counts=True)
        if labels.shape != (n_trials,) or len(counts) < 2 or counts.min() < 2:
            raise InputError(
                f"Got {n_trials} trials, and labels with the counts {counts.tolist()}. Give one "
                "label a trial, with more than one class and at least two trials of each."
            )
        if runs is not None and np.shape(runs) != (n_trials,):
            raise InputError(f"Got runs shaped {np.shape(runs)}. Give one for each trial.")
        if (rate := given.sampling_rate or self.sampling_rate) is None:
            raise InputError("An array states no rate. Give sampling_rate in Hz, or MNE's Epochs.")
        check_rate(rate)
        channels = unnamed(n_channels) if self.channels is None else tuple(self.channels)
        channels = given.channels or channels
        if len(channels) != n_channels:
            raise InputError(f"Got {len(channels)} names for {n_channels} channels. Name each one.")
        cue_s, hop_samples = self.cue_s or given.cue_s or 0.0, round(HOP_S * rate)
        first_hop = max(0, round((cue_s + REACTION_S) * rate / hop_samples))
        imagery_hops = n_samples // hop_samples - first_hop
        window_hops = min(round(self.window_s * rate / hop_samples), imagery_hops)
        if window_hops < 2:
            raise InputError(
                f"Trials of {n_samples / rate:g} s with a cue at {cue_s:g} s leave no window of "
                f"imagery, which starts {REACTION_S:g} s after the cue. Use longer ones, and a "
                "window_s of 0.2 or more."
            )
        self._time_zero_s = given.cue_s
        return Trials(
            cache=FilterCache(given.samples),
            rows=slice(None),
            labels=labels,
            runs=np.zeros_like(labels) if runs is None else np.unique(runs, return_inverse=True)[1],
            sampling_rate=rate,
            channels=channels,
            cue_sample=max(0, round(cue_s * rate)),
            has_baseline=cue_s >= 1,
            hop_samples=hop_samples,
            window_hops=window_hops,
            first_hop=first_hop,
        )

    def _like_training(self, X: ArrayLike) -> Floats:
        """Return the samples of new trials, after checking that they match those of training."""
        check_is_fitted(self, "classes_")
        names = self.channel_names_
        given = epoched(X, self.sampling_rate_, None if is_unnamed(names) else names)
        expected_s = self._cue_s if self._time_zero_s is None else self._time_zero_s
        if given.cue_s is not None and abs(given.cue_s - expected_s) > HOP_S / 2:
            raise InputError(
                f"The epochs start at {0 - given.cue_s:g} s, and those of training at "
                f"{0 - expected_s:g} s. Cut them with the same tmin."
            )
        samples, chain = given.samples, self._chain
        least_samples = (self._first_hop + chain.window_hops) * chain.hop_samples
        if samples.shape[1] != len(names) or samples.shape[2] < least_samples:
            raise InputError(
                f"Got trials shaped {samples.shape[1:]}. Give {len(names)} channels and "
                f"at least {least_samples} samples, as in training."
            )
        return samples


def check_rate(sampling_rate: float) -> None:
    if not sampling_rate >= LEAST_RATE_HZ:
        raise InputError(
            f"A rate of {sampling_rate:g} Hz is too low for the beta band. "
            f"Record at {LEAST_RATE_HZ:g} Hz or more."
        )


@dataclass(eq=False, repr=False, kw_only=True)
class WithClassifier(Method):
    """A method whose features go to one classifier, which the user may choose."""

    classifier: str | BaseEstimator = "fld"

    def _classify(self, features: Floats, labels: Ints) -> tuple[Layer, ...]:
        self.classifier_ = None
        if isinstance(self.classifier, str):
            return _look_up(CLASSIFIERS, "classifier", self.classifier)(features, labels)
        self.classifier_ = scikit.fitted(self.classifier, features, labels, self.random_state)
        return scikit.as_layers(self.classifier_, features, labels)


@dataclass(eq=False, repr=False, kw_only=True)
class WithSelector(WithClassifier):
    """A method that also chooses among its features."""

    selector: str | BaseEstimator = "mibif"
    classifier: str | BaseEstimator = "nbpw"

    def _select(self, features: Floats, labels: Ints, most: int) -> list[int]:
        if isinstance(self.selector, str):
            return _look_up(SELECTORS, "selector", self.selector)(features, labels, most)
        return scikit.selected(scikit.fitted(self.selector, features, labels, self.random_state))


def _look_up(table: Mapping[str, T], option: str, name: str) -> T:
    if name not in table:
        raise InputError(
            f"There is no {option} {name!r}. Choose from {', '.join(table)}, or give one of "
            "scikit-learn's."
        )
    return table[name]


class _OffersLaplacian(Protocol):
    laplacian: bool


M = TypeVar("M", bound=_OffersLaplacian)


def after_laplacian(
    search: Callable[[M, Trials], SignalChain],
) -> Callable[[M, Trials], SignalChain]:
    """Decorate `_search` so that, if `laplacian` is set, it runs on the Laplacian of the channels.

    The Laplacian is then folded into the spatial filters, so it costs nothing live.
    """

    @wraps(search)
    def derived_search(method: M, trials: Trials) -> SignalChain:
        if not method.laplacian:
            return search(method, trials)
        derivation = small_laplacian(trials.channels)
        # The offsets are removed first, so that channels which cancel give exactly zero.
        samples = derivation @ ((raw := trials.samples) - raw[..., :1])
        chain = search(method, trials.with_samples(samples))
        bands = (replace(band, spatial=band.spatial @ derivation) for band in chain.bands)
        return replace(chain, bands=tuple(bands))

    return derived_search


def check_counts(**options: int) -> None:
    for name, value in options.items():
        if not isinstance(value, Integral) or value < 1:
            raise InputError(f"{name} is {value!r}. Give a whole number, at least 1.")


def check_positive(**options: float) -> None:
    for name, value in options.items():
        if not isinstance(value, Real) or not 0 < value < np.inf:
            raise InputError(f"{name} is {value!r}. Give a number above 0.")


def checked_band(edges_hz: tuple[float, float], sampling_rate: float) -> tuple[float, float]:
    if np.shape(edges_hz) != (2,) or not 0 < edges_hz[0] < edges_hz[1] < sampling_rate / 2:
        raise InputError(
            f"band_hz is {edges_hz!r}. Give a lower and a higher frequency, "
            f"between 0 and {sampling_rate / 2:g} Hz."
        )
    return float(edges_hz[0]), float(edges_hz[1])
