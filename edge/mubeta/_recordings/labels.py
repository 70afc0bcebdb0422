"""Inferring from the name of a signal or column what it holds: EEG, time, markers and so on."""

import re
from collections import Counter
from collections.abc import Sequence
from enum import Enum, auto

from mubeta._base.console import printable
from mubeta._base.errors import InputError, did_you_mean
from mubeta._base.montage import name_key, position, tidy_name, unnamed


class Role(Enum):
    EEG = auto()
    COUNTER = auto()
    TIME = auto()
    MARKER = auto()
    TRIAL = auto()
    OTHER = auto()
    UNKNOWN = auto()


_NUMBERED_INPUT = r"(eeg|exg|raw)? ?(ch|chan|channel|electrode)? ?\d+"
# Tried in order, on a name in lower case whose punctuation has become single spaces.
_PATTERNS = {
    Role.EEG: _NUMBERED_INPUT,
    Role.MARKER: r"(\w+ )?(markers?|stim|stimulus|sti|status|triggers?|trig|events?|labels?|class"
    r"|cues?|targets?|condition|task|annotations?|trial type)( channel| id| code| name| ?\d+)?",
    Role.TRIAL: r"(trial|epoch)( ?(number|num|nr|no|n|id|index|idx|count))?",
    Role.TIME: r"(\w+ )?(time|times|timestamps?|clock|date|datetime)( .*)?|t|ts|t m?s|seconds?",
    Role.COUNTER: r"((sample|packet|package|pkg) ?)?(index|idx|counter|count|id|number|num|no|nr)"
    r"( channel)?|samples?|packets?|packages?|n",
    Role.OTHER: r"(\w+ )?(acc|accel\w*|gyro?\w*|aux\w*|analog|digital|other|not used|batt\w*"
    r"|[hv]?eog\w*|ecg|ekg|emg|eda|gsr|ppg|resp\w*|temp\w*|resistance|impedance|unnamed|epoch"
    r"|trial|run|session|subject|onset|duration)( ?[xyz\d])?( .*)?|[ag]? ?[xyz]",
}
_UNIT_SUFFIX = re.compile(r"[\s_]*[(\[]\s*(\S{1,12})\s*[)\]]$|[\s_]+([uµμmn]?v)$", re.IGNORECASE)


def split_unit(label: str) -> tuple[str, str]:
    """Split a label such as "C3 (mV)" into its name and its unit, which may be ""."""
    found = _UNIT_SUFFIX.search(label)
    return (label[: found.start()], found[1] or found[2]) if found else (label, "")


def role_of(label: str) -> Role:
    if position(label):
        return Role.EEG
    words = _words(label)
    return next(
        (role for role, rule in _PATTERNS.items() if re.fullmatch(rule, words)), Role.UNKNOWN
    )


def channel_names(labels: Sequence[str]) -> tuple[str, ...]:
    """Give distinct names to EEG channels. Labels that are only numbered become ch1, ch2, etc."""
    if all(re.fullmatch(f"{_NUMBERED_INPUT}|eeg|", _words(label)) for label in labels):
        return unnamed(len(labels))
    names, seen = [], Counter[str]()
    for label, placeholder in zip(labels, unnamed(len(labels)), strict=True):
        name = tidy_name(printable(label)) or placeholder
        seen[name_key(name)] += 1
        repeat = seen[name_key(name)]
        names.append(name if repeat == 1 else f"{name}#{repeat}")
    return tuple(names)


def find_named(wanted: str, names: Sequence[str], *, kind: str, option: str) -> int:
    """Return the index of `wanted`, which is a full name, a number from 1, or a unique part."""
    folded, key = [name.casefold() for name in names], wanted.casefold()
    found = [index for index, name in enumerate(folded) if name == key]
    if not found and key.isdecimal():
        found = [index for index in range(len(names)) if str(index + 1) == key]
    elif not found:
        found = [index for index, name in enumerate(folded) if key in name]
        whole_word = re.compile(rf"(?<![^\W_]){re.escape(key)}(?![^\W_])")
        found = [index for index in found if whole_word.search(folded[index])] or found
    if len(found) == 1:
        return found[0]
    numbered = [f"{index + 1} {names[index]}".strip() for index in found or range(len(names))]
    trouble = f"Several {kind}s fit" if found else f"No {kind} fits"
    raise InputError(
        f"{trouble} {option} {wanted!r}.{'' if found else did_you_mean(wanted, names)} Give the "
        f"name or number of one: {printable(', '.join(numbered[:40]))}."
    )


def _words(label: str) -> str:
    return re.sub(r"[\W_]+", " ", label.casefold()).strip()
