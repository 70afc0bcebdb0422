"""The sampling rate, channel count and input range of each OpenBCI board.

A "rail" is the largest voltage that the converter can measure: its reference divided by its gain.
An input that stays at that limit is "railed". firmware_notes/board_protocols.md has the details.
"""

from dataclasses import dataclass

GAINS = (1, 2, 4, 6, 8, 12, 24)  # of a Cyton; a gain's index is its digit in the board's command
USUAL_GAIN = 24
CYTON_RAILS_UV = {gain: 4.5e6 / gain for gain in GAINS}
GANGLION_RAIL_UV = 1.2e6 / 1.5 / 51
KNOWN_RAILS_UV = (GANGLION_RAIL_UV, *CYTON_RAILS_UV.values())
NEAR_RAIL = 0.995  # an input is railed if its mean reaches this fraction of the rail
MAINS_HZ = (50.0, 60.0)
MAINS_LIMITS_UV = (50.0, 500.0)  # RMS mains hum: the upper limits of "good" and of "fair"
FULL_SCALE = 2**23 - 1  # the highest count of a signed 24-bit converter
UV_PER_COUNT = CYTON_RAILS_UV[USUAL_GAIN] / FULL_SCALE  # also the unit of the fixed engine


@dataclass(frozen=True)
class Headset:
    """A kind of board, with the electrode positions that suit motor imagery on it."""

    sampling_rate: float
    rail_uv: float
    motor_montage: tuple[str, ...]

    @property
    def n_channels(self) -> int:
        return len(self.motor_montage)


_MOTOR_8 = ("C3", "Cz", "C4", "FC3", "FC4", "CP3", "CP4", "Pz")
_MOTOR_16 = (*_MOTOR_8, "C5", "C1", "C2", "C6", "FCz", "CPz", "P3", "P4")

HEADSETS = {
    "cyton": Headset(250.0, 187_500.0, _MOTOR_8),
    "daisy": Headset(125.0, 187_500.0, _MOTOR_16),
    "ganglion": Headset(200.0, 15_686.0, ("C3", "Cz", "C4", "Pz")),
}
