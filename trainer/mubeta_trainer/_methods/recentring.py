"""Converting a signal chain to its adaptive form, with the training signal as the reference."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mubeta import InputError
from mubeta._base.arrays import Floats
from mubeta._model.tables import FORMATS
from mubeta_trainer._chain.filters import Band
from mubeta_trainer._chain.layers import Affine, fused
from mubeta_trainer._chain.signal_chain import SignalChain
from mubeta_trainer._learning.spatial_filters import class_covariances, principal_components
from mubeta_trainer._methods.trials import Trials

_BEFORE_CUE_S = 1.0  # what comes earlier only settles the filters
_ROUNDS = 4  # of reweighting, in the estimate of the reference whitener


def recentring_span(trials: Trials) -> slice:
    """Return the whole hops of a trial that adaptation would see live, the pause included."""
    first = max(0, trials.cue_sample - round(_BEFORE_CUE_S * trials.sampling_rate))
    return slice(first - first % trials.hop_samples, None)


def whitened_bands(trials: Trials, bands: Sequence[Band]) -> list[Band]:
    """Replace each band's spatial filters by a whitening of the signal's subspace in that band."""
    filtered = [trials.representative.filtered(band.sos, recentring_span(trials)) for band in bands]
    directions = signal_subspace(filtered[0])
    whiteners = (reference_whitener(directions @ each, trials.hop_samples) for each in filtered)
    return [replace(b, spatial=w @ directions) for b, w in zip(bands, whiteners, strict=True)]


def with_recentring(chain: SignalChain, trials: Trials) -> SignalChain:
    """Return an adaptive chain that gives the same scores until the signal's covariance changes."""
    if chain.white_filters is not None:
        return chain
    if chain.taps is not None:
        raise InputError(
            "This method's filters reach back in time, which adaptation does not allow. "
            "Leave out --adapt, or choose another method."
        )
    bands = whitened_bands(trials, chain.bands)
    per_band = max(len(band.spatial) for band in chain.bands)
    filters, wanted = [], list[int]()
    for index, (old, new) in enumerate(zip(chain.bands, bands, strict=True)):
        spatial_filters = old.spatial @ np.linalg.pinv(new.spatial)
        # All bands need the same number of filters, so a band with fewer repeats its own.
        filters.append(np.resize(spatial_filters, (per_band, spatial_filters.shape[1])))
        wanted += range(index * per_band, index * per_band + len(spatial_filters))
    lengths = np.linalg.norm(filters, axis=-1, keepdims=True)
    restore = Affine(np.eye(lengths.size)[wanted], 2 * np.log(lengths.ravel()[wanted]))
    return replace(
        chain,
        bands=tuple(bands),
        white_filters=filters / lengths,
        layers=fused(restore, *chain.layers),
    )


def signal_subspace(filtered: Floats) -> Floats:
    """Return orthonormal rows (rank, n_channels) that span (n_trials, n_channels, n_samples)."""
    [mean] = class_covariances(filtered @ filtered.mT, np.zeros(len(filtered), np.int64))
    return principal_components(mean)[1]


def reference_whitener(filtered: Floats, hop_samples: int) -> Floats:
    """Return the matrix that `Recentring` would converge to, for (n_trials, rank, n_samples).

    It is the inverse square root of the hops' mean covariance, with outlying hops scaled down.
    """
    _, rank, n_samples = filtered.shape
    whole = filtered[..., : n_samples - n_samples % hop_samples]
    hops = whole.reshape(len(whole), rank, -1, hop_samples).swapaxes(1, 2)
    covariances = (hops @ hops.mT.copy() / hop_samples).reshape(-1, rank * rank)
    powers = covariances[:, :: rank + 1].mean(axis=1)
    whitener = np.eye(rank) / np.sqrt(np.median(powers[powers > 0]))
    for _ in range(_ROUNDS):
        powers = covariances @ (whitener.T @ whitener).ravel() / rank
        shares = 1 / np.maximum(powers / FORMATS.outlier_power, 1) / len(powers)
        values, vectors = np.linalg.eigh((shares @ covariances).reshape(rank, rank))
        whitener = vectors / np.sqrt(np.maximum(values, 1e-12 * values[-1])) @ vectors.T
    return whitener
