"""Why no command comes, in plain words."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mubeta._console import printable
from mubeta._decoding.engine import Fault
from mubeta._model.card import ModelCard

_FLAT_UV = 0.05  # no model's limit for a flat channel is higher
_WEAKENING_LOSS = 0.05
_MEND_RADIO = "Bring the dongle closer to the board, and charge the battery."


@dataclass
class Tally:
    """What a decoder has met over a stretch of its stream.

    Attributes
    ----------
    spoiled : Counter
        Hops by their quality, if that was not ok.
    culprits : Counter
        Hops by (quality, channel), for the channels that were flat, railed or lost in them.
    n_lost_samples, n_bridged_samples : int
        All that were lost, and those of them that were too few in their hop to make it a gap.
    n_listening, n_open : int
        The clean hops outside a baseline, and those of them in which something seemed imagined.
    """

    n_hops: int = 0
    n_lost_samples: int = 0
    n_bridged_samples: int = 0
    n_listening: int = 0
    n_open: int = 0
    n_commands: int = 0
    spoiled: Counter[str] = field(default_factory=Counter)
    culprits: Counter[tuple[str, str]] = field(default_factory=Counter)

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(**{name: count + vars(other)[name] for name, count in vars(self).items()})

    def blame(self, fault: Fault, hop_uv: NDArray[Any], channels: NDArray[np.str_]) -> None:
        """Note which of the channels, the rows of a hop, have made it flat or railed."""
        if fault is Fault.RAILED:
            sizes_uv = abs(hop_uv.mean(axis=1))
            guilty = sizes_uv >= 0.99 * sizes_uv.max()
        else:
            guilty = abs(np.diff(hop_uv)).mean(axis=1) <= _FLAT_UV
        self.culprits.update((fault.value, name) for name in channels[guilty].tolist())


def signal_trouble(tally: Tally, card: ModelCard, least_share: float = 0.2) -> list[str]:
    """Name each fault that held commands back for much of the time, the worst first."""
    troubling = tally.spoiled.total() >= least_share * tally.n_hops
    return [
        _trouble(quality, count / tally.n_hops, tally, card)
        for quality, count in tally.spoiled.most_common()
        if troubling and 4 * count >= tally.spoiled.total()
    ]


def why_silent(tally: Tally, card: ModelCard, *, threshold: float, baseline_left_s: float) -> str:
    """Explain a stretch with no command, and say what to do."""
    if trouble := signal_trouble(tally, card):
        return " ".join(trouble)
    if baseline_left_s and not tally.n_listening:
        return (
            f"The stream is shorter than the baseline, which had {baseline_left_s:.0f} s to go. "
            "Give it longer, or use --baseline 0."
        )
    if threshold == 1:
        return "A threshold of 1 lets no command fire. Lower it."
    if tally.n_bridged_samples > _WEAKENING_LOSS * tally.n_hops * card.hop_samples:
        lost = tally.n_lost_samples / (tally.n_hops * card.hop_samples)
        return f"{lost:.0%} of the samples were lost, which blurs the rhythms. {_MEND_RADIO}"
    if card.validation.get("above_chance") is False:
        return (
            "This model's labels were at chance in training, so it is seldom sure of anything. "
            "`mubeta info MODEL` says what to do."
        )
    if tally.n_open:
        return (
            "The gate opened, but it was never clear which movement was imagined. Hold each "
            "thought for longer, fit the model with `mubeta tune`, or train a single switch."
        )
    return (
        "The gate never opened: the signal looked like rest. If a movement was imagined, hold it "
        "for five seconds, fit the model to today with `mubeta tune`, or lower the threshold."
    )


def _trouble(quality: str, share: float, tally: Tally, card: ModelCard) -> str:
    held_back = f"which held commands back for {share:.0%} of the time"
    if quality == "artifact":
        return (
            f"The signal had artifacts, or was far stronger than in training, {held_back}. "
            "Relax the jaw, keep the wires still, and see `mubeta check`."
        )
    counts = {name: count for (kind, name), count in tally.culprits.items() if kind == quality}
    names = [name for name in card.channels if 3 * counts.get(name, 0) > max([0, *counts.values()])]
    listed = printable(", ".join(names))
    if quality == "gap":
        lost = tally.n_lost_samples / (tally.n_hops * card.hop_samples)
        return (
            f"{lost:.0%} of the samples{f' of {listed}' if names else ''} were lost, {held_back}. "
            + _MEND_RADIO
        )
    subject = f"{listed} {'were' if names[1:] else 'was'}" if names else "A channel was"
    return f"{subject} {quality}, {held_back}. Mend the contact and the wire, with `mubeta check`."
