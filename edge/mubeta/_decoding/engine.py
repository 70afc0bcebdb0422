"""What the decoder asks of an engine."""

from enum import Enum
from typing import Any, Protocol

from numpy.typing import NDArray

from mubeta._base.arrays import Floats
from mubeta._decoding.day_state import Adaptation

CERTAIN = 2**15  # a probability of 1
TRAINED_ARTIFACT = 2**16  # the power of a hop that was an artifact in training


def threshold_q15(threshold: float) -> int:
    return max(1, round(threshold * CERTAIN))


class Fault(Enum):
    RAILED = "railed"
    FLAT = "flat"
    GAP = "gap"
    ARTIFACT = "artifact"


class Engine(Protocol):
    """The arithmetic of one hop.

    Attributes
    ----------
    samples_uv : ndarray, shape (n_channels, 1 + hop_samples)
        The decoder fills this with a hop, preceded by the sample before it.
    levels : list of int
        The last hop's level in each band, in Q16. Empty for a model that has no rules for them.
    rail_uv : float
        A channel whose mean is this large is railed.
    """

    samples_uv: NDArray[Any]
    rail_uv: float

    @property
    def levels(self) -> list[int]: ...

    def step(self) -> tuple[list[float], list[int], Fault | None, int]:
        """Return the probabilities, the trigger's input, any channel's worst fault, and the power.

        The trigger's input is the gate's scores, or for format version 1 the commands' drives.
        """

    def gate_inputs(self) -> Floats:
        """Return the last hop's log powers: the unadapted, and then any adapted ones.

        Format version 1 does not show them, and gives its gate's scores in their place.
        """

    def set_rail(self, rail_uv: float) -> None:
        """Take a channel for railed from this mean on."""

    def attenuate(self, bits: int) -> None:
        """Divide the signal by two to this power from now on, in all but the test for the rail."""

    def learn(self) -> None:
        """Let the hop just stepped move the whitener of an adaptive model."""

    def forget(self) -> None:
        """Put the whitener back as it was trained."""

    def adaptation(self) -> Adaptation:
        """Return what an adaptive model has learned."""

    def adopt(self, adaptation: Adaptation) -> None:
        """Go on from what another engine has learned."""
