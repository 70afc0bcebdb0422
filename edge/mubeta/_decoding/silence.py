"""Counts a stream's faults, and explains to the user why no command has come."""

from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mubeta._base.advice import advice, sentences
from mubeta._base.console import printable
from mubeta._decoding.channel_monitor import ElectrodeFault
from mubeta._decoding.electrode_advice import MAINS_REMEDY, MANY_FAILED_REMEDY, REMEDIES, subject
from mubeta._decoding.engine import Fault
from mubeta._decoding.repair import Repair
from mubeta._model.card import ModelCard
from mubeta._model.channel_reference import BLOCK_HOPS

# The highest limit for a flat channel that any model has: MOST_FLAT_UV of switch_constants.py.
_FLAT_UV = 0.05
# Bridged losses are named as the cause above this share of the samples. The value is a judgement: a
# lower one would blame the radio for ordinary, harmless losses.
_HARMFUL_LOSS_SHARE = 0.05
_RADIO_REMEDY = "Bring the dongle closer to the board, and charge the battery."


@dataclass
class Tally:
    """Counts of the hops, faults and commands in a period of a stream.

    Attributes
    ----------
    spoiled : Counter
        The number of hops of each quality other than ok.
    culprits : Counter
        The number of hops in which a channel was flat, railed or lost, by (quality, channel).
    failures : Counter
        The number of hops for which an electrode counted as failed, by (fault, channel).
    mains : Counter
        The number of hops with strong mains, by its frequency.
    n_unrepaired, n_too_few : int
        The hops with a failure or mains that was not repaired, and the hops with too few working
        channels.
    n_too_strong : int
        The hops of a stream that has had only artifacts since its start, for a model that cannot
        attenuate the signal.
    n_lost_samples, n_bridged_samples : int
        All lost samples, and the lost samples in hops that lost too few to count as a gap.
    n_listening, n_open : int
        The clean hops outside a baseline, and those among them with enough evidence of imagery.
    """

    n_hops: int = 0
    n_lost_samples: int = 0
    n_bridged_samples: int = 0
    n_listening: int = 0
    n_open: int = 0
    n_commands: int = 0
    spoiled: Counter[str] = field(default_factory=Counter)
    culprits: Counter[tuple[str, str]] = field(default_factory=Counter)
    failures: Counter[tuple[ElectrodeFault, str]] = field(default_factory=Counter)
    mains: Counter[float] = field(default_factory=Counter)
    n_unrepaired: int = 0
    n_too_few: int = 0
    n_too_strong: int = 0

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(**{name: count + vars(other)[name] for name, count in vars(self).items()})

    def renamed(self, names: Mapping[str, str]) -> "Tally":
        """Return a copy in which each channel's name is replaced by its value in `names`."""
        return replace(
            self,
            culprits=Counter({(why, names[old]): n for (why, old), n in self.culprits.items()}),
            failures=Counter({(why, names[old]): n for (why, old), n in self.failures.items()}),
        )

    def note_block(self, repair: Repair) -> None:
        """Count the failed electrodes and the mains of a block that has just been judged."""
        for name, fault in repair.faults.items():
            self.failures[fault, name] += BLOCK_HOPS
        if repair.mains_hz:
            self.mains[repair.mains_hz] += BLOCK_HOPS
        self.n_unrepaired += BLOCK_HOPS * (not repair.is_allowed)
        self.n_too_few += BLOCK_HOPS * repair.has_too_few

    def note_faulty_channels(
        self, fault: Fault, hop_uv: NDArray[Any], channels: NDArray[np.str_]
    ) -> None:
        """Count the channels that made a hop flat or railed. `channels` names the hop's rows."""
        if fault is Fault.RAILED:
            sizes_uv = abs(hop_uv.mean(axis=1))
            faulty = sizes_uv >= 0.99 * sizes_uv.max()
        else:
            faulty = abs(np.diff(hop_uv)).mean(axis=1) <= _FLAT_UV
        self.culprits.update((fault.value, name) for name in channels[faulty].tolist())


def signal_trouble(tally: Tally, card: ModelCard, least_share: float = 0.2) -> list[str]:
    """Describe the faults that prevented commands for much of the time, the worst first.

    Bad qualities are described if together they cover `least_share` of the hops. To keep the
    message short, one that makes up less than a quarter of them is left out.
    """
    least_hops = max(least_share * tally.n_hops, 1)
    if tally.n_too_few >= least_hops:
        failed = subject(failed_channels(tally, card), "had", "had")
        share = min(tally.n_too_few / tally.n_hops, 1)
        return [
            f"{failed} failed, which left too few electrodes for commands for {share:.0%} of the "
            "time. " + MANY_FAILED_REMEDY
        ]
    # Noise and mains that are not repaired spoil the commands even while the quality is ok.
    causes = []
    if tally.n_unrepaired:
        noise = ("noisy", "full of mains")
        causes = _failures(tally, noise, least_hops, "which spoiled the commands")
        causes += _mains(tally, least_hops, "which spoiled the commands")
    return causes + [
        _describe_quality(quality, count / tally.n_hops, tally, card)
        for quality, count in tally.spoiled.most_common()
        if tally.spoiled.total() >= least_hops and 4 * count >= tally.spoiled.total()
        if not (causes and quality == "artifact")
    ]


def failed_channels(tally: Tally, card: ModelCard) -> list[str]:
    """Return the electrodes that were left out at any time, in the model's order."""
    failed = set() if tally.n_unrepaired else {name for _, name in tally.failures}
    return [name for name in card.channels if name in failed]


def repairs(tally: Tally) -> list[str]:
    """Name each electrode that was rebuilt, and any mains that was filtered out."""
    if tally.n_unrepaired or 2 * tally.n_too_few >= tally.n_hops:
        return []
    rebuilt = _failures(tally, REMEDIES, 1, "and was rebuilt from the others")
    return rebuilt + _mains(tally, 1, "which was filtered out")


def _failures(tally: Tally, faults: Collection[str], least_hops: float, outcome: str) -> list[str]:
    return [
        f"{printable(name)} was {fault} for {_share(n_hops, tally)}, {outcome}. "
        f"{REMEDIES[fault]}".rstrip()
        for (fault, name), n_hops in tally.failures.most_common()
        if fault in faults and n_hops >= least_hops
    ]


def _mains(tally: Tally, least_hops: float, outcome: str) -> list[str]:
    return [
        f"There was strong mains at {hz:g} Hz for {_share(n_hops, tally)}, {outcome}. "
        f"{MAINS_REMEDY}"
        for hz, n_hops in tally.mains.items()
        if n_hops >= least_hops
    ]


def _share(n_hops: int, tally: Tally) -> str:
    return f"{min(max(n_hops / tally.n_hops, 0.01), 1):.0%} of the time"


def why_silent(tally: Tally, card: ModelCard, *, threshold: float, baseline_left_s: float) -> str:
    """Explain a period with no command, and say what to do. The first cause found is given."""
    if trouble := signal_trouble(tally, card):
        return sentences(*trouble)
    if baseline_left_s and not tally.n_listening:
        return (
            f"The stream is shorter than the baseline, which had {baseline_left_s:.0f} s to go. "
            + advice("shorten_baseline")
        )
    if threshold == 1:
        return "A threshold of 1 lets no command fire. Lower it."
    if tally.n_bridged_samples > _HARMFUL_LOSS_SHARE * tally.n_hops * card.hop_samples:
        lost = tally.n_lost_samples / (tally.n_hops * card.hop_samples)
        return f"{lost:.0%} of the samples were lost, which blurs the rhythms. {_RADIO_REMEDY}"
    if card.validation.get("above_chance") is False:
        return (
            "This model's labels were at chance in training, so it is seldom sure of anything. "
            + advice("see_model_advice")
        )
    return advice("movement_unclear" if tally.n_open else "looked_like_rest")


def _describe_quality(quality: str, share: float, tally: Tally, card: ModelCard) -> str:
    """Describe one bad quality that covered `share` of the hops, and its remedy."""
    held_back = f"which held commands back for {share:.0%} of the time"
    if quality == "artifact" and 2 * tally.n_too_strong >= tally.spoiled[quality]:
        return (
            f"The signal was far stronger than in training, {held_back}. Check any unit and the "
            "gain, and train again: a new model adapts to that in its baseline."
        )
    if quality == "artifact":
        return (
            f"The signal had artifacts, as from muscle or closed eyes, {held_back}. Relax the jaw, "
            "keep the eyes open and the wires still, and "
            + advice("see_check")
            + ". If the signal has changed for good, take a new baseline."
        )
    counts = {name: count for (kind, name), count in tally.culprits.items() if kind == quality}
    names = [name for name in card.channels if 3 * counts.get(name, 0) > max([0, *counts.values()])]
    listed = printable(", ".join(names))
    if quality == "gap":
        lost = tally.n_lost_samples / (tally.n_hops * card.hop_samples)
        return (
            f"{lost:.0%} of the samples{f' of {listed}' if names else ''} were lost, {held_back}. "
            + _RADIO_REMEDY
        )
    failed = subject(names or ["A channel"], "was", "were")
    remedy = "Mend the contact and the wire, " + advice("with_check") + "."
    return sentences(f"{failed} {quality}, {held_back}.", remedy)
