"""Finding electrodes that carry the same signal, as when gel has run from one to the other.

The measure is the electrical distance: the variance of the difference between two channels, as in
MNE's `compute_bridged_electrodes`. Bridged channels differ by little more than the amplifier's
own noise.
"""

from collections.abc import Sequence

import numpy as np

from mubeta._base.arrays import Floats
from mubeta._base.console import printable

_BAND_HZ = (5.0, 40.0)
_SEGMENT_S = 2.0
_MOST_SEGMENTS = 30  # which are spread evenly over the recording
_LEAST_UV = 0.2  # RMS; channels with less are flat, and are alike without being bridged
# In the public recordings, the most similar unbridged neighbours differ by 0.8 µV RMS (17% of their
# variance) in one case, and by 1.2 µV (0.3%) in another. A pair is bridged if its difference is
# below both _BRIDGED_UV and _BRIDGED_SHARE of its variance, or below _IDENTICAL_SHARE of it.
_BRIDGED_UV, _BRIDGED_SHARE = 1.0, 0.02
_IDENTICAL_SHARE = 0.001


def bridged_groups(samples_uv: Floats, sampling_rate: float) -> list[list[int]]:
    """Return the groups of rows that carry the same signal in more than half of the segments."""
    n_channels, n_samples = samples_uv.shape
    length = min(round(_SEGMENT_S * sampling_rate), n_samples)
    n_segments = min(n_samples // max(length, 1), _MOST_SEGMENTS)
    if length < sampling_rate / 2:
        return []
    hz, taper = np.fft.rfftfreq(length, 1 / sampling_rate), np.hanning(length)
    votes = np.zeros((n_channels, n_channels))
    n_judged = 0
    for start in np.linspace(0, n_samples - length, n_segments).astype(int):
        segment_uv = samples_uv[:, start : start + length]
        known = np.isfinite(segment_uv).all(axis=0)
        if known.mean() < 0.5:
            continue
        centred_uv = np.where(known, segment_uv - segment_uv[:, known].mean(axis=1)[:, None], 0)
        spectra = np.fft.rfft(centred_uv * taper)[:, (hz >= _BAND_HZ[0]) & (hz <= _BAND_HZ[1])]
        covariance = (spectra @ spectra.conj().T).real * 2 / (length * (taper @ taper))
        variances = covariance.diagonal()
        mean_variances = (variances[:, None] + variances) / 2
        distances = 2 * (mean_variances - covariance)
        limits = np.clip(
            _BRIDGED_UV**2, _IDENTICAL_SHARE * mean_variances, _BRIDGED_SHARE * mean_variances
        )
        votes += (distances < limits) & (mean_variances > _LEAST_UV**2)
        n_judged += 1
    groups: list[set[int]] = []
    for pair in np.argwhere(np.triu(2 * votes > n_judged, 1)).tolist():
        overlapping = [group for group in groups if group & {*pair}]
        groups = [group for group in groups if group not in overlapping] + [
            {*pair}.union(*overlapping)
        ]
    return sorted(sorted(group) for group in groups)


def describe_bridge(names: Sequence[str], n_channels: int) -> str:
    """Say which of a source's channels carry one signal, and what to do."""
    if len(names) == n_channels > 2:
        return (
            f"All channels carry the same signal: {printable(', '.join(names))}. Check the "
            "reference clip, and that the electrodes touch the scalp and not one another."
        )
    listed = printable(f"{', '.join(names[:-1])} and {names[-1]}")
    return f"{listed} carry the same signal, as if bridged. Wipe off the gel between them."
