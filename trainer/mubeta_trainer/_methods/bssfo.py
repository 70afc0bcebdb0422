"""Suk and Lee 2013, "A Novel Bayesian Framework for Discriminative Feature Extraction in BCIs".

The posterior over a band's edges is represented by particles, as in the paper's Algorithm 1. Each
particle is a band, weighted by the mutual information of its CSP features with the class. The
features are computed from the trials' spectra, so that no candidate band has to be filtered.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING

import numpy as np
from scipy.fft import next_fast_len, rfft, rfftfreq
from scipy.signal.windows import tukey
from scipy.spatial.distance import cdist
from scipy.special import ndtri, softmax
from scipy.stats.qmc import Halton

from mubeta._base.arrays import Floats, Ints
from mubeta_trainer._chain.filters import N_SECTIONS, butterworth
from mubeta_trainer._chain.layers import weighted_sums
from mubeta_trainer._chain.signal_chain import SignalChain
from mubeta_trainer._learning.classes import count_classes
from mubeta_trainer._learning.classifiers import (
    MOST_NATS_PER_MARGIN,
    in_parallel,
    kernel_svm,
    temperature_scaled,
)
from mubeta_trainer._learning.mutual_information import csp_information_nats
from mubeta_trainer._learning.spatial_filters import check_signal, csp, safe_log
from mubeta_trainer._methods import pictures
from mubeta_trainer._methods.method import Method, after_laplacian, check_counts, check_positive
from mubeta_trainer._methods.trials import Trials, csp_band

if TYPE_CHECKING:
    from matplotlib.figure import Figure


N_PAIRS = 1
BLUR_HZ = 1.5  # the width of the kernel that smooths the particles in the report's picture


RANGE_HZ = (4.0, 40.0)
RHYTHMS_HZ = np.array([(8.0, 14.0), (14.0, 30.0)])  # mu and beta: the prior's two means
# Band edges lie on a grid of this step. Finer edges change nothing, and on a grid many particles
# coincide, so that each band is evaluated and run only once.
STEP_HZ = 0.5
LEAST_WIDTH_HZ = 2.0  # a narrower filter would ring for much of a window


HIGHEST_HZ = 48.0  # spectra end here: above the bands that are searched, and below mains


@dataclass(eq=False, repr=False, kw_only=True)
class BSSFO(Method):
    """Bayesian spatio-spectral filter optimisation: particles find the bands, and each gets an SVM.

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
    n_particles : int, default 120
        The bands that are weighed in a round. The paper has 30; more make the seed matter less.
    n_rounds : int, default 10
        The number of rounds of weighing and resampling.
    prior_spread_hz : float, default 5.0
        The standard deviation of the first edges around those of the mu and beta rhythms.
    diffusion_hz : float, default 1.0
        The standard deviation of the step that a particle's copy takes.
    parzen_width : float or None, default None
        The kernel's width in standard deviations. None is the best one for normal data.
    most_bands : int, default 12
        The most bands that the kept particles are clustered into. Each adds to the live cost.
    laplacian : bool, default False
        Whether to subtract each electrode's neighbours first. It needs the channels' names.

    Attributes
    ----------
    bands_hz_ : ndarray, shape (n_bands, 2)
        The bands that were kept, heaviest first.
    weights_ : ndarray, shape (n_bands,)
        Their shares of the decision.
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
    Suk and Lee 2013, "A Novel Bayesian Framework for Discriminative Feature Extraction in Brain-
    Computer Interfaces", IEEE TPAMI 35(2).

    Examples
    --------
    >>> model = BSSFO(most_bands=4).fit(epochs)
    >>> model.bands_hz_.shape
    (4, 2)
    """

    n_particles: int = 120
    n_rounds: int = 10
    prior_spread_hz: float = 5.0
    diffusion_hz: float = 1.0
    parzen_width: float | None = None
    most_bands: int = 12
    laplacian: bool = False

    @after_laplacian
    def _search(self, trials: Trials) -> SignalChain:
        check_counts(
            n_particles=self.n_particles, n_rounds=self.n_rounds, most_bands=self.most_bands
        )
        check_positive(prior_spread_hz=self.prior_spread_hz, diffusion_hz=self.diffusion_hz)
        if self.parzen_width is not None:
            check_positive(parzen_width=self.parzen_width)
        self._particles = self._posterior(trials)
        self.bands_hz_, self.weights_ = best_bands(*self._particles, self.most_bands)

        bands = [csp_band(trials, (low, high), N_PAIRS) for low, high in self.bands_hz_.tolist()]
        features = [trials.log_powers(band) for band in bands]
        machines = in_parallel([kernel_svm(each, trials.labels) for each in features])
        weighted_sum = weighted_sums(self.weights_[None], trials.n_classes)  # eq. (17)
        layers = temperature_scaled(
            (*machines, weighted_sum), np.dstack(features), trials.labels, MOST_NATS_PER_MARGIN
        )
        return trials.chain(bands, layers)

    def _posterior(self, trials: Trials) -> tuple[Floats, Floats]:
        features_in = self._band_features(trials)
        return posterior(
            lambda band: csp_information_nats(features_in(band), trials.labels, self.parzen_width),
            np.random.default_rng(self.random_state),
            n_particles=self.n_particles,
            n_rounds=self.n_rounds,
            prior_spread_hz=self.prior_spread_hz,
            diffusion_hz=self.diffusion_hz,
        )

    def _band_features(self, trials: Trials) -> Callable[[tuple[float, float]], Floats]:
        """Return a function from a band's edges to each trial's CSP features in it."""
        broad = butterworth(RANGE_HZ, trials.sampling_rate, order=3)
        spectra = Spectra(trials.filtered(broad), trials.labels, trials.sampling_rate)
        return lambda edges_hz: spectra.csp_features(edges_hz, N_PAIRS)

    def _draw(self, figure: "Figure", classes: Sequence[str]) -> str:
        density_axes, band_axes = pictures.panels(figure, 2)
        bands_hz, weights = self._particles
        edges_hz = np.linspace(*RANGE_HZ, 145)
        starts, ends = np.exp(-((edges_hz - bands_hz.T[..., None]) ** 2) / (2 * BLUR_HZ**2))
        density = np.ma.masked_where(edges_hz[:, None] < edges_hz, ends.T * weights @ starts)
        density_axes.contourf(edges_hz, edges_hz, density, levels=12, cmap="Blues")
        density_axes.plot(*bands_hz.T, ".", color="black", label="Candidate")
        density_axes.plot(
            *self.bands_hz_.T, "s", color=pictures.ORANGE, fillstyle="none", label="Kept"
        )
        density_axes.set(xlabel="Band starts at (Hz)", ylabel="Band ends at (Hz)")
        density_axes.set(xlim=(2, 42), ylim=(2, 42))
        density_axes.legend(loc="lower right")

        low, high = self.bands_hz_.T[..., None]
        shares = 100 * self.weights_ @ ((low <= edges_hz) & (edges_hz <= high))
        band_axes.fill_between(edges_hz, shares, step="mid", color=pictures.BLUE)
        band_axes.set(xlabel="Frequency (Hz)", ylabel="Share of the decision (%)")
        band_axes.set(xlim=RANGE_HZ, ylim=(0, 102))
        return (
            "Left: each dot is a candidate band, and they gather, in the darker areas, where the "
            "classes are easiest to tell apart. The model keeps those in squares. Right: how much "
            "of the decision draws on each frequency. Imagined movement shows mostly between 8 "
            "and 30 Hz."
        )


def _on_grid(bands_hz: Floats) -> Floats:
    """Turn each row of (n, 2) into a valid band: ordered, on the grid, wide enough and in range."""
    low, high = np.sort(bands_hz, axis=1).T
    widening = np.maximum(LEAST_WIDTH_HZ - (high - low), 0) / 2
    low, high = np.round(np.array([low - widening, high + widening]) / STEP_HZ) * STEP_HZ
    low = low.clip(RANGE_HZ[0], RANGE_HZ[1] - LEAST_WIDTH_HZ)
    return np.c_[low, high.clip(low + LEAST_WIDTH_HZ, RANGE_HZ[1])]


def prior(rng: np.random.Generator, n_particles: int, spread_hz: float) -> Floats:
    """Draw bands around the mu and beta rhythms, from a scrambled Halton sequence.

    That covers the prior evenly, whereas independent draws would leave gaps and clusters.
    """
    offsets_hz = spread_hz * ndtri(Halton(2, seed=rng).random(-(-n_particles // 2)))
    return _on_grid((offsets_hz[:, None] + RHYTHMS_HZ).reshape(-1, 2)[:n_particles])


def resample(weights: Floats, draw: float) -> Ints:
    """Return each new particle's parent, by systematic resampling with the uniform number `draw`.

    Each particle gets its expected number of copies, to within one. The weights differ by a factor
    of two at most, so the paper's independent draws would lose a third of the particles in every
    round by chance alone.
    """
    return np.searchsorted(np.cumsum(weights)[:-1], (np.arange(len(weights)) + draw) / len(weights))


def posterior(
    information_nats: Callable[[tuple[float, float]], float],
    rng: np.random.Generator,
    *,
    n_particles: int,
    n_rounds: int,
    prior_spread_hz: float,
    diffusion_hz: float,
) -> tuple[Floats, Floats]:
    """Return the last round's bands (n_particles, 2) and their weights, which sum to 1."""
    information_nats = cache(information_nats)

    def weigh(bands_hz: Floats) -> Floats:  # eq. (4) and (6)
        return softmax([information_nats((low, high)) for low, high in bands_hz])

    bands_hz = prior(rng, n_particles, prior_spread_hz)
    for _ in range(n_rounds - 1):
        # Sorted, so that resampling replaces a particle with its neighbour.
        bands_hz = bands_hz[np.lexsort(bands_hz.T[::-1])]
        parents = resample(weigh(bands_hz), rng.random())
        noise_hz = rng.normal(0, diffusion_hz, bands_hz.shape)
        # Eq. (5): a particle's first copy stays where it is, so that a good band is not lost.
        noise_hz[np.unique(parents, return_index=True)[1]] = 0
        bands_hz = _on_grid(bands_hz[parents] + noise_hz)
    return bands_hz, weigh(bands_hz)


def best_bands(bands_hz: Floats, weights: Floats, most: int) -> tuple[Floats, Floats]:
    """Keep the particles above the mean weight, eq. (16), or else the best one, and cluster them.

    Return up to `most` medoids, heaviest first. Each has the total weight of its cluster, and those
    weights again sum to 1.
    """
    kept = weights > weights.mean() * (1 + 1e-9)  # the margin keeps equal weights on one side
    kept[weights.argmax()] = True
    bands_hz, weights = bands_hz[kept], weights[kept]
    # Distances are between log frequencies, since EEG bands widen with frequency.
    distances = cdist(np.log(bands_hz), np.log(bands_hz), "sqeuclidean")
    chosen, to_chosen = list[int](), np.full(len(weights), np.inf)
    while len(chosen) < most and to_chosen.any():  # greedy k-medoids
        chosen.append(int(np.argmin(weights @ np.minimum(to_chosen[:, None], distances))))
        to_chosen = np.minimum(to_chosen, distances[chosen[-1]])
    members = np.eye(len(chosen))[:, distances[:, chosen].argmin(axis=1)] * weights
    merged, middles = members.sum(axis=1), (members @ distances).argmin(axis=1)
    order = np.argsort(-merged, kind="stable")
    return bands_hz[middles[order]], merged[order] / merged.sum()


class Spectra:
    """The trials' spectra, from which any band's CSP features can be computed without filtering.

    A band's covariance is the sum of the cross-spectra, weighted by the filter's power gain.

    Parameters
    ----------
    signals : ndarray, shape (n_trials, n_channels, n_samples)
        Free of offset and drift, which would leak into every band.
    """

    def __init__(self, signals: Floats, labels: Ints, sampling_rate: float) -> None:
        n_samples = signals.shape[-1]
        length = next_fast_len(n_samples, real=True)
        frequencies_hz = rfftfreq(length, 1 / sampling_rate)
        used = (frequencies_hz > 0) & (frequencies_hz < HIGHEST_HZ)
        self._frequencies_hz, self._sampling_rate = frequencies_hz[used], sampling_rate
        spectra = rfft(signals * tukey(n_samples, 0.1), length)[..., used]
        # Real parts, then imaginary: only the real part of a cross-spectrum is ever needed.
        self._parts = np.stack([spectra.real, spectra.imag])

        # CSP usually scales each trial by its power in the band. Scaling by its power over all
        # frequencies instead means that each class's cross-spectra are summed only once.
        totals = (self._parts**2).sum(axis=(0, 2, 3))
        check_signal(totals)
        scaled = self._parts / np.sqrt(np.where(totals > 0, totals, 1))[:, None, None]
        cross_spectra = []
        for k in range(count_classes(labels)):
            own = np.ascontiguousarray(np.concatenate(scaled[:, labels == k]).T)
            cross_spectra.append(own @ own.swapaxes(1, 2) / own.shape[-1])
        self._cross_spectra = np.stack(cross_spectra, axis=1)

    def csp_features(self, edges_hz: tuple[float, float], n_pairs: int) -> Floats:
        """Return a band's CSP log powers, up to a constant, shaped (n_trials, n_filters)."""
        gains = butterworth_gain(edges_hz, self._sampling_rate, self._frequencies_hz)
        filters = np.concatenate(csp(np.tensordot(gains, self._cross_spectra, axes=1), n_pairs))
        return safe_log(((filters @ self._parts) ** 2 @ gains).sum(axis=0))


def butterworth_gain(
    edges_hz: tuple[float, float], sampling_rate: float, frequencies_hz: Floats
) -> Floats:
    """Return the power gain of a Butterworth band-pass, without the cost of designing it."""
    low, high = np.tan(np.pi * np.array(edges_hz) / sampling_rate)
    warped = np.tan(np.pi * frequencies_hz / sampling_rate)
    detuning = (warped**2 - low * high) / (warped * (high - low))
    return 1 / (1 + detuning ** (2 * N_SECTIONS))
