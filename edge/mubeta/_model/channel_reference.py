"""The channels' usual covariance, which is used to detect and to rebuild a failed electrode.

The signal is cut into blocks of half a second, and each channel's block is expanded in cosines from
7 to 36 Hz. All statistics here are of those coefficients, in µV².
"""

from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from mubeta._base.arrays import Floats
from mubeta._base.headsets import MAINS_HZ
from mubeta._model.card import ModelCard

BLOCK_HOPS = 5
COSINES = slice(-4)  # selects the cosine coefficients among a block's measures; the rest are mains
_BAND_HZ = (7.0, 36.0)  # covers the rhythms that models use, and avoids most of a blink
_DRIFT_TERMS = 4  # a cubic can fit a blink, or the decay after an electrode's pop
_OUTLIER_POWER = 2.0  # a block's power is limited to this multiple of the usual, as in re-centring
_ROUNDS = 4  # of reweighting; the estimate has settled by then
_RIDGE = 1e-4  # of the mean variance; it keeps re-referenced or bridged channels invertible
_LEAST_VARIANCE_UV2 = 1e-12
_MOST_UV2 = 1e30


class BlockBasis:
    """Computes the cosine coefficients and the mains of a block with one matrix product.

    Attributes
    ----------
    hz : ndarray, shape (n_cosines,)
        The frequency of each cosine.
    matrix : ndarray, shape (n_samples, n_cosines + 4)
        The first columns are the cosines of a DCT-II, with drift and mains projected out. The last
        four give a sine's and a cosine's RMS at each of `MAINS_HZ`.
    """

    def __init__(self, hop_samples: int, sampling_rate: float) -> None:
        self.n_samples = n_samples = BLOCK_HOPS * hop_samples
        every_hz = np.arange(n_samples) * sampling_rate / (2 * n_samples)
        self.hz = every_hz[(every_hz >= _BAND_HZ[0]) & (every_hz <= _BAND_HZ[1])]
        times_s = (np.arange(n_samples) + 0.5) / sampling_rate
        ramp = np.linspace(-1, 1, n_samples)[:, None]
        phases = 2 * np.pi * np.outer(times_s, MAINS_HZ)
        drift, mains = ramp ** np.arange(_DRIFT_TERMS), np.hstack([np.sin(phases), np.cos(phases)])
        # The ramps allow for mains that is a little off its nominal frequency.
        nuisance = np.hstack([mains, mains * ramp, drift])
        fit = np.linalg.pinv(nuisance, rtol=1e-3)
        cosines = np.cos(2 * np.pi * np.outer(times_s, self.hz)) * np.sqrt(2 / n_samples)
        self.matrix = np.hstack([cosines - nuisance @ (fit @ cosines), fit[:4].T / np.sqrt(2)])
        self.matrix -= self.matrix.mean(axis=0)  # so that no offset can leak in

    def measure(self, samples_uv: Floats) -> Floats:
        """Map (..., n_channels, n) to (n_blocks, n_channels, n_cosines + 4)."""
        *_, n_channels, n_samples = samples_uv.shape
        whole_uv = samples_uv[..., : n_samples - n_samples % self.n_samples]
        blocks_uv = whole_uv.reshape(-1, n_channels, n_samples // self.n_samples, self.n_samples)
        return (blocks_uv @ self.matrix).swapaxes(1, 2).reshape(-1, *[n_channels, len(self.hz) + 4])


def mains_uv(measures: Floats) -> Floats:
    """Return the RMS at each of `MAINS_HZ`, along the last axis."""
    return np.hypot(measures[..., -4:-2], measures[..., -2:])


@dataclass(frozen=True, eq=False)
class ChannelReference:
    """The statistics of the usual signal in the channels that a model uses.

    Attributes
    ----------
    covariance : ndarray, shape (n_used, n_used)
    residual_spectra : ndarray, shape (n_used, n_cosines)
        The variance of each channel's residual, after a regression on the other channels.
    mains_uv : float
        The usual RMS of mains, in the channel where it was largest.
    """

    covariance: Floats
    residual_spectra: Floats
    mains_uv: float

    @cached_property
    def precision(self) -> Floats:
        """The inverse of the covariance, with a small ridge.

        Row i, divided by its diagonal entry, gives the residual of channel i after a regression on
        the others.
        """
        n_used, ridged = len(self.covariance), self.covariance.copy()
        ridged.flat[:: n_used + 1] += _RIDGE * ridged.trace() / n_used + _LEAST_VARIANCE_UV2
        return np.linalg.inv(ridged).astype(np.float64, copy=False)

    @classmethod
    def of(cls, measures: Floats) -> Self:
        """Estimate a reference from the output of `BlockBasis.measure`, down-weighting outliers."""
        blocks = measures[..., COSINES]
        variances = np.median(np.mean(blocks**2, axis=-1), axis=0)
        usual_mains_uv = float(np.median(mains_uv(measures), axis=0).max())
        reference = cls(np.diag(variances), np.zeros(blocks.shape[1:]), usual_mains_uv)
        for _ in range(_ROUNDS):
            reference = reference.blended_with(blocks, 1.0)
        return reference

    def blended_with(self, blocks: Floats, share: float) -> Self:
        """Return a weighted mean of this reference and the statistics of new blocks.

        `blocks` is shaped (n_blocks, n_used, n_cosines), and `share` is their weight, from 0 to 1.
        """
        n_blocks, n_used, n_cosines = blocks.shape
        blocks = np.ascontiguousarray(blocks)
        weighted = (self.precision @ blocks).reshape(n_blocks, -1)
        # Each block's squared Mahalanobis norm. For a usual block it is about n_used * n_cosines.
        energies = np.vecdot(weighted, blocks.reshape(n_blocks, -1))
        limit = _OUTLIER_POWER * n_used * n_cosines
        weights = share / n_blocks * limit / np.maximum(energies, limit)
        products = (blocks @ blocks.mT.copy()).reshape(n_blocks, -1)
        covariance = (weights @ products).reshape(n_used, -1) / n_cosines
        scales = self.precision.diagonal()[:, None]
        spectra = (weights @ weighted**2).reshape(n_used, -1) / scales**2
        return type(self)(
            (1 - share) * self.covariance + covariance,
            (1 - share) * self.residual_spectra + spectra,
            self.mains_uv,
        )

    def scaled(self, factor: float) -> Self:
        """Return the reference of a signal with `factor` times the power."""
        return type(self)(factor * self.covariance, factor * self.residual_spectra, self.mains_uv)

    def to_json(self) -> dict[str, Any]:
        """Return the numbers to seven digits, which keeps the file of a wide montage small."""
        shorten = np.vectorize(lambda value: float(f"{value:.7g}"))
        return {name: shorten(values).tolist() for name, values in asdict(self).items()}

    @classmethod
    def from_json(cls, content: dict[str, Any], card: ModelCard) -> Self:
        """Build a reference that is finite and fits the card, or raise ValueError or the like."""
        n_used = len(card.channels) - len(card.unused_channels)
        n_cosines = len(BlockBasis(card.hop_samples, card.sampling_rate).hz)
        shapes = {
            "covariance": (n_used, n_used),
            "residual_spectra": (n_used, n_cosines),
            "mains_uv": (),
        }
        arrays = {name: np.array(content[name], dtype=np.float64) for name in shapes}
        for name, array in arrays.items():
            if array.shape != shapes[name] or not (abs(array) <= _MOST_UV2).all():
                raise ValueError(f"impossible {name}")
        covariance = (arrays["covariance"] + arrays["covariance"].T) / 2
        if np.linalg.eigvalsh(covariance)[0] < -_RIDGE / 2 * covariance.trace() / n_used:
            raise ValueError("impossible covariance")
        return cls(covariance, abs(arrays["residual_spectra"]), float(arrays["mains_uv"]))
