"""`Decision`, which the decoder gives about ten times a second, and its JSON form."""

import functools
import json
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

Quality: TypeAlias = Literal["ok", "artifact", "railed", "flat", "gap"]

STALE_S = 1.0  # after a longer delay, the person may no longer want a command or an answer


@dataclass(slots=True)  # a frozen class would add a tenth to the cost of a decision
class Decision:
    """The decoder's view of the window that ends at `time`.

    Attributes
    ----------
    time : float
        The samples so far, lost ones included, divided by the rate; in seconds. A board's long
        outage counts as only 10 s, so this can lag the wall clock.
    label : str
        The most probable class.
    probabilities : dict
        One for each class; they sum to 1.
    command : str or None
        A class, on the one decision at which enough evidence has built up.
    quality : {"ok", "artifact", "railed", "flat", "gap"}
        Anything but "ok" is a reason why no command can fire.
    evidence : dict
        For each class but rest, how far it has come towards a command, from 0 to 1.
    baseline_left_s : float, default 0.0
        While this is above 0, the person should sit still, and no command can fire.
    bad_channels : list of str
        The electrodes that are being left out, and rebuilt from the others.
    held : str or None
        The command that is being imagined now. It lasts as long as the imagery does.
    strength : dict
        For each class but rest, from 0 at rest to 1 in clear imagery. A command does not reset it.

    Examples
    --------
    >>> samples_uv = mubeta.read_recording("run2.bdf").samples_uv
    >>> decision = mubeta.Decoder("model.onnx").push(samples_uv[:, :500])[0]
    >>> decision.time, list(decision.probabilities), decision.command
    (2.0, ['left', 'right'], None)
    """

    time: float
    label: str
    probabilities: dict[str, float]
    command: str | None
    quality: Quality
    evidence: dict[str, float]
    baseline_left_s: float = 0.0
    bad_channels: list[str] = field(default_factory=list)
    held: str | None = None
    strength: dict[str, float] = field(default_factory=dict)


def decision_json(decision: Decision) -> str:
    """Format a decision as one line of JSON, from a cached template.

    The text is what `json.dumps` would give, but that would cost a tenth of the processor time of
    `mubeta run`.
    """
    shares, strength = decision.probabilities, decision.strength
    texts = decision.label, decision.command, decision.quality, decision.held
    return _template(tuple(shares), tuple(strength), *texts) % (
        decision.time,
        *shares.values(),
        decision.baseline_left_s,
        json.dumps(decision.bad_channels) if decision.bad_channels else "[]",
        *strength.values(),
    )


@functools.lru_cache(maxsize=256)
def _template(
    classes: tuple[str, ...],
    commands: tuple[str, ...],
    label: str,
    command: str | None,
    quality: str,
    held: str | None,
) -> str:
    def quoted(text: str | None) -> str:
        return json.dumps(text).replace("%", "%%")

    def numbers(names: tuple[str, ...]) -> str:
        return "{" + ", ".join(f"{quoted(name)}: %s" for name in names) + "}"

    return (
        f'{{"time": %s, "label": {quoted(label)}, "probabilities": {numbers(classes)}, '
        f'"command": {quoted(command)}, "quality": {quoted(quality)}, "baseline_left_s": %s, '
        f'"bad_channels": %s, "held": {quoted(held)}, "strength": {numbers(commands)}}}'
    )
