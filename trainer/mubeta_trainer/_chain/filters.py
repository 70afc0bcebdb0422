"""The band-pass designs that the papers use, and causal filtering that matches the engines.

Each design is a Butterworth or is of odd order, and so has the zero at 0 Hz that the engines need.
"""

from dataclasses import dataclass

import numpy as np
from scipy.signal import butter, cheby2, ellip, sosfilt

from mubeta._base.arrays import Floats

N_SECTIONS = 5
STOP_DB = 60.0  # stop-band attenuation; mains can be a thousand times the beta rhythm


@dataclass(frozen=True, eq=False)
class Band:
    """Spatial filters that share one band-pass.

    Attributes
    ----------
    edges_hz : (float, float)
        The nominal edges, for display and analysis. Filtering uses only `sos`.
    sos : ndarray, shape (n_sections, 6)
        A band-pass as SciPy designs it. It must have a zero at 0 Hz, as every Butterworth and
        every Chebyshev II of odd order has, because the engines filter differences of samples.
    spatial : ndarray, shape (n_rows, n_channels)
    """

    edges_hz: tuple[float, float]
    sos: Floats
    spatial: Floats


def butterworth(edges_hz: tuple[float, float], sampling_rate: float, order: int) -> Floats:
    """Design a band-pass of `order` sections."""
    return butter(order, edges_hz, "bandpass", fs=sampling_rate, output="sos")


def filter_causally(sos: Floats, samples: Floats) -> Floats:
    """Filter forwards along the last axis, from the steady state for the first sample.

    That is how the engines filter. Subtracting the first sample achieves it, as the gain at 0 Hz is
    0.
    """
    return sosfilt(sos, samples - samples[..., :1])


def hop_sums(values: Floats, hop_samples: int) -> Floats:
    """Sum (..., n_samples) over each whole hop, giving (..., n_hops)."""
    n_hops = values.shape[-1] // hop_samples
    whole = values[..., : n_hops * hop_samples]
    return np.reshape(whole, (*values.shape[:-1], n_hops, hop_samples)).sum(axis=-1)


def chebyshev(edges_hz: tuple[float, float], sampling_rate: float) -> Floats:
    """Design a Chebyshev II band-pass with half power at the edges."""
    # SciPy takes the edges of the stop band. After the bilinear transform's frequency warping,
    # those edges have the same geometric centre as the pass band, and are further apart by a factor
    # that depends only on the order and the attenuation.
    low, high = np.tan(np.pi * np.array(edges_hz) / sampling_rate)
    widening = np.cosh(np.arccosh(np.sqrt(10 ** (STOP_DB / 10) - 1)) / N_SECTIONS)
    half_width = widening * (high - low) / 2
    stops = np.sqrt(half_width**2 + low * high) + np.array([-half_width, half_width])
    return cheby2(N_SECTIONS, STOP_DB, 2 / np.pi * np.arctan(stops), "bandpass", output="sos")


def elliptic(edges_hz: tuple[float, float], sampling_rate: float) -> Floats:
    """Design an elliptic band-pass with half a decibel of ripple."""
    return ellip(N_SECTIONS, 0.5, STOP_DB, edges_hz, "bandpass", fs=sampling_rate, output="sos")
