"""The parameters of the decoder's rules for quality and for commands, as a model stores them."""

from dataclasses import asdict, dataclass
from typing import Any, Self

MOST_BASELINE_S = 600.0
_MOST_HOPS = 2**20
_MOST_SCORE = 2**26  # 1,024 nats in Q16
# The valid range of each field. A field that is not listed is a number of hops, of at least 1.
_RANGES = {
    "settling_hops": (0, 1000),
    "bridged_percent": (0, 99),
    "artifact_ratio": (0, 1000),
    "most_artifact_rise": (1, 256),
    "baseline_hops": (0, _MOST_HOPS),
    "floor_percent": (0, 1000),
    "ceiling_percent": (100, 1000),
    "release_percent": (0, 100),
    "late_release_percent": (0, 100),
    "even_odds": (0, _MOST_SCORE),
    "least_level": (1, _MOST_SCORE),
    "least_lead": (1, _MOST_SCORE),
    "most_rise": (0, _MOST_SCORE),
    "disturbing_rise": (1, _MOST_SCORE),
    "most_excess": (1, _MOST_SCORE),
    "disturbed_creep": (0, _MOST_SCORE),
}


@dataclass(frozen=True)
class QualityRules:
    """When a hop counts as faulty, and for how long.

    Files of format version 1 store no rules and get these defaults, so do not change them.

    Attributes
    ----------
    settling_hops : int
        How long the filters' transient is taken to last after a fault.
    bridged_percent : int
        The share of a hop's samples that may be lost, and replaced by the last good value, before
        the hop counts as a gap.
    artifact_ratio, power_memory_hops, most_artifact_rise : int
        The power limit for artifacts is at least the one set in training. In format version 2, on
        a day with a stronger signal, the limit rises to `artifact_ratio` times the mean power of
        the last `power_memory_hops` clean hops, but by a factor of `most_artifact_rise` at most.
        Later versions attenuate the signal instead.
    """

    settling_hops: int = 5
    bridged_percent: int = 40
    artifact_ratio: int = 0
    power_memory_hops: int = 1
    most_artifact_rise: int = 1

    def most_bridged_samples(self, hop_samples: int) -> int:
        return self.bridged_percent * hop_samples // 100


@dataclass(frozen=True)
class TriggerRules:
    """The parameters that turn the gate's scores into commands. docs/commands.md explains each.

    Scores are in nats, in Q16. The "level" is the score, above that of rest, at which a command
    fires.

    Attributes
    ----------
    baseline_hops : int
        The default length of the baseline, which is the period of rest at the start of a stream.
    least_baseline_hops : int
        A baseline with fewer clean hops is not used, unless they are over half of it.
    memory_hops : int
        The time constant of the running mean of the unadapted scores, and of the resting score
        while that tracks the mean.
    silence_hops : int
        The time after the last command at which the resting score starts to track the mean.
    most_rise : int
        The most that imagery can lift the running mean above the resting score.
    evidence_hops, lead_hops : int
        The time constants of the evidence that any movement is imagined, and of each command's
        lead over the others.
    floor_percent, release_percent : int
        Percentages of the level. One decision counts as at most `floor_percent` below rest, and a
        period of imagery ends when the evidence falls below `release_percent`.
    even_odds : int
        The score, above rest's, at which imagery is as likely as rest: a threshold of 0.5.
    least_level : int
        The lowest level at any threshold. With a lower one, rest would never release a command.
    least_lead : int
        By how much a command must lead every other.
    """

    baseline_hops: int
    least_baseline_hops: int
    memory_hops: int
    silence_hops: int
    most_rise: int
    evidence_hops: int
    lead_hops: int
    floor_percent: int
    release_percent: int
    even_odds: int
    least_level: int
    least_lead: int


@dataclass(frozen=True)
class TriggerRulesV2(TriggerRules):
    """The trigger's parameters in format version 2, which has three more.

    Attributes
    ----------
    ceiling_percent : int
        How far above rest one decision may count, as a share of the level.
    long_hold_hops, late_release_percent : int
        A period of imagery that has lasted `long_hold_hops` ends only when the evidence falls
        below `late_release_percent` of the level.
    """

    ceiling_percent: int
    long_hold_hops: int
    late_release_percent: int


@dataclass(frozen=True)
class LevelRules:
    """The parameters that detect muscle, closed eyes and a changed gain from the bands' levels.

    A band's level is its mean log power relative to training, in nats and Q16.

    Attributes
    ----------
    usual_level_hops : int
        The time constant of each level's running mean.
    disturbing_rise, most_excess : int
        The allowance and the limit of a CUSUM test. In each hop, the largest rise of a level above
        its mean, less `disturbing_rise`, is added to a sum that is kept from 0 to `most_excess`.
        The signal counts as disturbed from when the sum reaches that limit until it is 0 again.
    disturbed_creep : int
        While the sum is above 0, a hop's rise is limited to this before it enters a running mean.
    steady_level_hops : int
        How long all levels must be far from those of training before the attenuation changes.
    """

    usual_level_hops: int
    disturbing_rise: int
    most_excess: int
    disturbed_creep: int
    steady_level_hops: int


@dataclass(frozen=True)
class Rules:
    """All the rules of a model. `trigger` is None in format version 1, and `levels` in 1 and 2."""

    quality: QualityRules = QualityRules()
    trigger: TriggerRules | None = None
    levels: LevelRules | None = None

    def to_json(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_json(cls, content: dict[str, Any], version: int) -> Self:
        """Build rules whose values cannot overflow any engine.

        Invalid content raises ValueError, TypeError, LookupError or AttributeError.
        """
        levels = content.get("levels") or {}
        for name, value in (content["quality"] | content["trigger"] | levels).items():
            least, most = _RANGES.get(name, (1, _MOST_HOPS))
            if type(value) is not int or not least <= value <= most:
                raise ValueError(f"impossible {name}")
        return cls(
            QualityRules(**content["quality"]),
            (TriggerRulesV2 if version == 2 else TriggerRules)(**content["trigger"]),
            LevelRules(**levels) if levels else None,
        )
