"""A trained model in float64, with everything that its file will hold."""

from dataclasses import dataclass

import numpy as np

from mubeta._base.arrays import Floats
from mubeta._decoding.levels import band_means
from mubeta._model.card import ModelCard
from mubeta._model.channel_reference import ChannelReference
from mubeta._model.class_responses import Calibration
from mubeta._model.provenance import Provenance
from mubeta._model.rules import Rules
from mubeta._tuning.gate import TrainingNotes
from mubeta_trainer._chain.layers import Affine
from mubeta_trainer._chain.signal_chain import SignalChain


@dataclass(frozen=True, eq=False)
class FaultLimits:
    """The limits beyond which a hop counts as faulty.

    Attributes
    ----------
    rail_uv : float
        A channel is railed if its mean over the hop is at least this far from zero.
    flat_uv : ndarray, shape (n_channels,)
        A channel is flat if the mean absolute difference between its samples is below this.
    swing_uv : float
        A hop is an artifact if a channel rises or falls by more than this, not counting mains.
    artifact_powers : ndarray, shape (n_signals,)
        A hop is also an artifact if its signals' mean squares, divided by these, average 1 or more.
    usual_powers : ndarray, shape (n_signals,), or None
        Each signal's median mean square in training. The bands' levels are relative to these.
    """

    rail_uv: float
    flat_uv: Floats
    swing_uv: float
    artifact_powers: Floats
    usual_powers: Floats | None = None


@dataclass(frozen=True, eq=False)
class FloatModel:
    """A model in float64, for samples in µV. Its gate is `notes.gate`."""

    card: ModelCard
    chain: SignalChain
    notes: TrainingNotes
    rules: Rules
    limits: FaultLimits
    estimator: str = ""  # the estimator's parameters as text, if any is not the default
    calibration: Calibration | None = None
    channel_reference: ChannelReference | None = None
    provenance: Provenance | None = None

    @property
    def used(self) -> list[bool]:
        return [name not in self.card.unused_channels for name in self.card.channels]

    @property
    def levels(self) -> Affine | None:
        """The layer from unadapted log powers to each band's level above that of training."""
        if self.limits.usual_powers is None:
            return None
        sizes = [len(band.spatial) for band in self.chain.unadapted().bands]
        means = band_means(
            sizes if self.chain.taps is None else None, len(self.limits.usual_powers)
        )
        return Affine(means, -means @ np.log(self.limits.usual_powers))


def swing_weights(hop_samples: int) -> Floats:
    """Return the weights whose sum with a hop's sample differences measures its rise or fall.

    They are a Hann window with a mean of 1. So a ramp gives its total rise, and mains nearly
    cancels.
    """
    window = np.hanning(hop_samples + 2)[1:-1]
    return window / window.mean()


def sections_for_steps(chain: SignalChain) -> Floats:
    """Return the band-passes to apply to sample differences, shaped (n_bands, n_sections, 6).

    Each band-pass has a zero at 0 Hz, the factor 1 − z⁻¹. The engines apply that factor first, by
    taking differences, so it is divided out here. Differences have no electrode offset, so the
    filters start in their steady state and need no bits for the offset.
    """
    n_sections = max(len(band.sos) for band in chain.bands)
    sections = np.tile([1.0, 0, 0, 1, 0, 0], (len(chain.bands), n_sections, 1))
    for band, cascade in zip(chain.bands, sections, strict=True):
        cascade[: len(band.sos)] = band.sos
        at_zero_hz = abs(cascade[:, :3].sum(axis=1)) / abs(cascade[:, :3]).sum(axis=1)
        if at_zero_hz.min() > 1e-9:
            raise ValueError(f"The band-pass for {band.edges_hz} Hz has no zero at 0 Hz.")
        b0, b1 = cascade[at_zero_hz.argmin(), :2]
        cascade[at_zero_hz.argmin(), :3] = b0, b0 + b1, 0
    return sections
