"""Everything that goes into a model file."""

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
    """What makes a hop faulty.

    Attributes
    ----------
    rail_uv : float
        A channel whose mean is this large is railed.
    flat_uv : ndarray, shape (n_channels,)
        A channel whose mean step from sample to sample is smaller is flat.
    swing_uv : float
        A channel that moves further than this in a hop, mains aside, has an artifact.
    artifact_powers : ndarray, shape (n_signals,)
        So has a hop whose signals' mean squares, as shares of these, average 1 or more.
    usual_powers : ndarray, shape (n_signals,), or None
        The signals' median mean squares, which the bands' levels are measured from.
    """

    rail_uv: float
    flat_uv: Floats
    swing_uv: float
    artifact_powers: Floats
    usual_powers: Floats | None = None


@dataclass(frozen=True, eq=False)
class FloatModel:
    """A model in float64, for samples in µV. Its gate is among the `notes`."""

    card: ModelCard
    chain: SignalChain
    notes: TrainingNotes
    rules: Rules
    limits: FaultLimits
    estimator: str = ""  # how it was asked for, if not as the method's default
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
    """Return weights for a hop's steps that give a ramp its rise, and mains next to nothing."""
    window = np.hanning(hop_samples + 2)[1:-1]
    return window / window.mean()


def sections_for_steps(chain: SignalChain) -> Floats:
    """Return the band-passes for differences of samples: (n_bands, n_sections, 6).

    Taking differences is one of each filter's zeros at 0 Hz, done first. It removes the
    electrodes' offset exactly, so that filters start settled and need no bits for it.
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
