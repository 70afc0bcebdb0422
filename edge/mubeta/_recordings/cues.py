"""From the markers in a file to the cues of its trials."""

import bisect
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Mapping

from mubeta._base.console import printable
from mubeta._recordings.contents import Hints, Marker
from mubeta._recordings.recording import REST, Cue, sounds_like_rest

IDLE = {"", "0", "-0", "nan", "n/a", "na", "null", "none"}
SHORTEST_TRIAL_S = 1.0  # a marker or a run of labels closer than this is not the trial's end
_NOT_A_CUE = re.compile(r"(bad|edge)[_ ].*|", re.IGNORECASE)  # MNE's marks on stretches of signal
_ENDING = re.compile(r"(?<![a-z])(end|stop|pause|break)(?![a-z])", re.IGNORECASE)
_NUMBER = re.compile(r"[+-]?\d{1,15}([.,]\d*(e[+-]?\d{1,2})?|e[+-]\d{1,2})", re.IGNORECASE)


def tidy_label(text: str) -> str:
    """Give a label one spelling, so that "1.000" is "1", and "Rest" never becomes a command."""
    text = printable(unicodedata.normalize("NFC", text))
    if text.isdecimal():
        return unicodedata.normalize("NFKC", text)
    if text.casefold() == REST:
        return REST
    return f"{float(text.replace(',', '.')):.15g}" if _NUMBER.fullmatch(text) else text


def class_names(events: Mapping[str, str]) -> dict[str, str]:
    """Map each tidy spelling of a marker in `--events`, and of a class itself, to the class."""
    events = {tidy_label(code): tidy_label(name) for code, name in events.items()}
    names = {name.casefold(): name for name in events.values()}
    return names | {code.casefold(): name for code, name in events.items()} | events


def to_cues(markers: Collection[Marker], hints: Hints) -> tuple[tuple[Cue, ...], int]:
    """Choose, rename and order the markers. Also count those that had to be given a duration."""
    names = class_names(hints.events or {})
    spellings = _usual_spellings(markers)
    chosen = set()
    for onset_s, duration_s, text, is_idle, alias in markers:
        label = tidy_label(text)
        if names:
            label = names.get(alias) or names.get(label) or names.get(label.casefold(), "")
        else:
            label = "" if is_idle else spellings[label.casefold()]
        if not _NOT_A_CUE.fullmatch(label) and math.isfinite(onset_s + duration_s):
            chosen.add(Marker(float(onset_s), float(duration_s), label))
    # A beep or the start of feedback does not end a trial of the classes that are wanted.
    endings = {
        label
        for label in {marker.label for marker in chosen}
        if label in (hints.classes or [label]) or _ends_imagery(label)
    }
    onsets_s = {
        True: [*sorted(m.onset_s for m in chosen if m.label in endings), math.inf],
        False: [*sorted(m.onset_s for m in chosen), math.inf],
    }

    def default_s(onset_s: float, label: str) -> float:
        later_s = onsets_s[label in endings]
        next_s = later_s[bisect.bisect_left(later_s, onset_s + SHORTEST_TRIAL_S)]
        return min(hints.cue_duration_s, next_s - onset_s)

    cues = tuple(
        Cue(onset_s, duration_s if duration_s > 0 else default_s(onset_s, label), label)
        for onset_s, duration_s, label, *_ in sorted(chosen)
    )
    return cues, sum(marker.duration_s <= 0 for marker in chosen)


def _ends_imagery(label: str) -> bool:
    return label == REST or sounds_like_rest(label) or bool(_ENDING.search(label))


def _usual_spellings(markers: Collection[Marker]) -> dict[str, str]:
    """Choose one of "Left" and "left" for both."""
    counts = Counter(tidy_label(marker.label) for marker in markers)
    return {
        label.casefold(): label
        for label in sorted(counts, key=lambda label: (counts[label], label))
    }
