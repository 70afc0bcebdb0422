"""The model card: a model's classes, channels, timing, threshold and cross-validated score."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any, Self

from mubeta._recordings.recording import REST

MOST_CHANNELS = 256
MOST_CLASSES = 32
LEAST_RATE_HZ = 100.0  # the filter banks reach 40 Hz, and need room above that
MOST_RATE_HZ = 4000
LEAST_TRIALS_TO_TRAIN, LEAST_TRIALS_TO_TUNE = 5, 3  # of each class
# The ranges that `train` accepts for the window and for the rate of false commands.
WINDOW_RANGE_S, FALSE_PER_MINUTE_RANGE = (0.3, 8.0), (0.001, 6.0)
MOST_WINDOW_HOPS = 100
_MOST_MEMORY_HOPS = 2**20


@dataclass(frozen=True)
class ModelCard:
    """The facts about a model that every engine needs, and those that `info` shows.

    Attributes
    ----------
    unused_channels : tuple of str
        The channels that were flat or railed in training. They stay in `channels`, so the input
        still has a row for each, but their weights are zero.
    hop_samples : int
        The number of samples from one decision to the next.
    window_hops : int
        The length of the window that one decision is based on, in hops.
    threshold : float
        The evidence, from 0 to 1, at which a command fires.
    memory_hops : (int, int) or None
        The number of hops that adaptation averages over: at the start, and once it has grown to
        its limit. None if the model does not adapt.
    validation : dict
        The cross-validated score, as `evaluate --json` would print it.
    trained_on : tuple of str
        Fingerprints of the training recordings.
    """

    method: str
    classes: tuple[str, ...]
    channels: tuple[str, ...]
    unused_channels: tuple[str, ...]
    sampling_rate: float
    hop_samples: int
    window_hops: int
    threshold: float
    memory_hops: tuple[int, int] | None
    validation: dict[str, Any]
    trained_on: tuple[str, ...]

    @classmethod
    def from_json(cls, fields: dict[str, Any]) -> Self:
        """Build a card, or raise ValueError or TypeError."""
        frozen: dict[str, Any] = {k: tuple(v) if type(v) is list else v for k, v in fields.items()}
        card = cls(**frozen)
        names = (card.classes, card.channels, card.unused_channels, card.trained_on, (card.method,))
        first, most = (1, 1) if card.memory_hops is None else card.memory_hops
        checks = {
            "names": all(type(n) is tuple and all(type(name) is str for name in n) for n in names),
            "counts": all(
                type(n) is int for n in (card.hop_samples, card.window_hops, first, most)
            ),
            "classes": 2 <= len(set(card.classes)) == len(card.classes) <= MOST_CLASSES,
            "channels": len(set(card.channels)) == len(card.channels) <= MOST_CHANNELS
            and set(card.unused_channels) < set(card.channels),
            "rate": 1 <= card.hop_samples <= card.sampling_rate <= MOST_RATE_HZ,
            "window": 1 <= card.window_hops <= MOST_WINDOW_HOPS,
            "threshold": 0 < card.threshold <= 1,
            "memory": 1 <= first <= most <= _MOST_MEMORY_HOPS,
            "validation": type(card.validation) is dict,
        }
        if failed := [name for name, passed in checks.items() if not passed]:
            raise ValueError(f"impossible {failed[0]}")
        return card

    @property
    def window_s(self) -> float:
        return self.window_hops * self.hop_samples / self.sampling_rate

    @property
    def commands(self) -> tuple[str, ...]:
        return tuple(name for name in self.classes if name != REST)

    def whole_hops(self, seconds: float) -> int:
        """Return the number of complete hops in a duration, allowing for rounding error."""
        return int(seconds * self.sampling_rate / self.hop_samples + 1e-9)

    def summary(self) -> dict[str, Any]:
        return asdict(self) | {"window_s": self.window_s}

    def describe(self, more_rows: Mapping[str, str] | None = None) -> str:
        """Return a table for people to read, which ends with any `more_rows`."""
        accuracy = self.validation.get("balanced_accuracy")
        rows = {
            "Method": self.method + (", adapting" if self.memory_hops else ""),
            "Classes": ", ".join(self.classes),
            "Channels": ", ".join(self.channels),
            "Ignored": ", ".join(self.unused_channels),
            "Rate": f"{self.sampling_rate:g} Hz",
            "Window": f"{self.window_s:.1f} s, moving by {self.hop_samples} samples",
            "Threshold": f"{self.threshold:.3f}",
            "Accuracy": f"{accuracy:.0%}, cross-validated" if type(accuracy) is float else "",
            **(more_rows or {}),
        }
        return "\n".join(f"{title:10} {text}" for title, text in rows.items() if text)
