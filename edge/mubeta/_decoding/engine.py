"""The interface that the three engines (float, fixed and native) implement.

A hop is the block of new samples between two decisions, about 0.1 s. A window is the last few hops,
over which power is measured. "Qn" is fixed-point notation: the integer 2^n stands for 1.
"""

from enum import Enum
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from mubeta._decoding.day_state import Adaptation

CERTAIN = 2**15  # a probability of 1 in Q15
# A hop's power is given in Q16, as a multiple of the artifact limit that training set. This is 1.
TRAINED_ARTIFACT = 2**16


def threshold_q15(threshold: float) -> int:
    """Convert a probability to Q15. The result is at least 1, so that it can be a divisor."""
    return max(1, round(threshold * CERTAIN))


class Fault(Enum):
    """What is wrong with the signal in one hop. Each value is also a `Quality`."""

    RAILED = "railed"
    FLAT = "flat"
    GAP = "gap"
    ARTIFACT = "artifact"


class Engine(Protocol):
    """Computes one hop's class probabilities, gate scores, band levels and faults.

    Attributes
    ----------
    samples_uv : ndarray, shape (n_channels, 1 + hop_samples)
        The input buffer. The front end fills it with a hop, preceded by the sample before that hop.
    levels : list of int
        The last hop's level in each band, in Q16 nats, as levels.py defines it. The list is empty
        for format versions 1 and 2.
    rail_uv : float
        A channel is railed (its amplifier is saturated) if its absolute mean reaches this value.
    """

    samples_uv: NDArray[Any]
    rail_uv: float

    @property
    def levels(self) -> list[int]: ...

    def step(self) -> tuple[list[float], list[int], Fault | None, int]:
        """Process the hop in `samples_uv`.

        Returns the class probabilities, the trigger's input (see `Hop.scores`), the worst fault of
        any channel, and the hop's power on the scale of `TRAINED_ARTIFACT`.
        """

    def gate_inputs(self) -> NDArray[np.floating]:
        """Return the last window's log powers: the unadapted ones, and then any adapted ones.

        A model of format version 1 does not output its log powers, so its gate's scores are
        returned instead. The result may be a view of a buffer that the next hop overwrites.
        """

    def set_rail(self, rail_uv: float) -> None:
        """Set the absolute mean at which a channel counts as railed."""

    def attenuate(self, bits: int) -> None:
        """Divide all later samples by 2^bits. The test for a railed channel is not affected."""

    def learn(self) -> None:
        """Update an adaptive model's whitening matrices from the hop that was just processed."""

    def forget(self) -> None:
        """Reset the whitening matrices to their state after training."""

    def adaptation(self) -> Adaptation:
        """Return an adaptive model's whitening matrices and their current memory length."""

    def adopt(self, adaptation: Adaptation) -> None:
        """Replace the whitening matrices with those from another engine's `adaptation`."""
