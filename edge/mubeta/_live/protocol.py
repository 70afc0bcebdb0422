"""The protocol of cued trials: their timing, their order, and each cue's words and direction."""

from collections.abc import Sequence
from dataclasses import dataclass
from random import Random

from mubeta._recordings.recording import BASELINE_S, REST


@dataclass(frozen=True)
class Protocol:
    """The timing of cued trials.

    Attributes
    ----------
    trial_s : float
        How long a cue stays up.
    pause_s : (float, float)
        The bounds of the pause before each cue. It varies so that no cue can be anticipated, and
        is long enough for the rhythms to recover and leave a quiet second before the next cue.
    block_trials, break_s
        A break of `break_s` follows every `block_trials` trials.
    baseline_s : float
        The length of the uncued rest at the start of the recording.
    """

    trial_s: float
    pause_s: tuple[float, float] = (2.5, 4.0)
    block_trials: int = 30
    break_s: float = 20.0
    baseline_s: float = 0.0

    def duration_s(self, n_trials: int) -> float:
        """Estimate how long some trials take, with their pauses and breaks."""
        n_breaks = max(n_trials - 1, 0) // self.block_trials
        return n_trials * (self.trial_s + sum(self.pause_s) / 2) + n_breaks * self.break_s


CALIBRATION = Protocol(trial_s=4.0, baseline_s=BASELINE_S)
PRACTICE = Protocol(trial_s=6.0)  # long enough to see the cursor respond and to correct it

_INSTRUCTIONS = {
    "left": "Feel your left hand squeeze, again and again",
    "right": "Feel your right hand squeeze, again and again",
    "hands": "Feel both hands squeeze, again and again",
    "feet": "Feel your toes curl, again and again",
    "tongue": "Feel your tongue press upwards, again and again",
    REST: "Imagine nothing, and keep your eyes open",
}
# Where a class's cue points and its target lies: x to the right, y upwards.
_DIRECTIONS = {
    "left": (-1.0, 0.0),
    "right": (1.0, 0.0),
    "hands": (0.0, 1.0),
    "tongue": (0.0, 1.0),
    "up": (0.0, 1.0),
    "feet": (0.0, -1.0),
    "down": (0.0, -1.0),
}
_DIAGONAL = 0.5**0.5
_COMPASS = [
    *[(0.0, 1.0), (0.0, -1.0), (-1.0, 0.0), (1.0, 0.0)],
    *[(x * _DIAGONAL, y * _DIAGONAL) for y in (1, -1) for x in (-1, 1)],
]


def shuffled_cues(classes: Sequence[str], trials: int, random: Random) -> list[str]:
    """Return `trials` cues of each class, randomised in blocks that hold two of each class.

    A run that is cut short is then nearly balanced, and slow drift cannot favour one class.
    """
    cues: list[str] = []
    for done in range(0, trials, 2):
        batch = list(classes) * min(2, trials - done)
        cues += random.sample(batch, len(batch))
    return cues


def instruction(label: str) -> str:
    return _INSTRUCTIONS.get(label.casefold(), "Feel the movement, again and again")


def directions(classes: Sequence[str]) -> dict[str, tuple[float, float]]:
    """Give each class a unit vector: its usual one if that is free, or another. Rest is (0, 0)."""
    chosen = {REST: (0.0, 0.0)} if REST in classes else {}
    for label in classes:
        obvious = _DIRECTIONS.get(label.casefold())
        if obvious and obvious not in chosen.values():
            chosen[label] = obvious
    free = [direction for direction in _COMPASS if direction not in chosen.values()] or _COMPASS
    for index, label in enumerate(sorted(set(classes) - set(chosen))):
        chosen[label] = free[index % len(free)]
    return chosen
