"""Turning a file's markers into cues: choosing, naming and merging them, and giving durations."""

import bisect
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from typing import NamedTuple

from mubeta._base.console import printable
from mubeta._recordings.contents import Hints, Marker
from mubeta._recordings.recording import REST, Cue, sounds_like_rest

IDLE = {"", "0", "-0", "nan", "n/a", "na", "null", "none"}
SHORTEST_TRIAL_S = 1.0  # a marker that comes sooner after a cue does not end the cue's trial
# A marker without a duration repeats an equal one that came less than this before it. The value is
# a judgement: above the delay of a message that is sent again, and below the half second or so
# between the stimuli of an evoked-potential experiment, which are separate events.
_REPEAT_S = 0.25
_NOT_A_CUE = re.compile(r"(bad|edge)[_ ].*|", re.IGNORECASE)  # MNE's marks on stretches of signal
_ENDING = re.compile(r"(?<![a-z])(end|stop|pause|break)(?![a-z])", re.IGNORECASE)
_NUMBER = re.compile(r"[+-]?\d{1,15}([.,]\d*(e[+-]?\d{1,2})?|e[+-]\d{1,2})", re.IGNORECASE)


class ChosenCues(NamedTuple):
    """The cues of a recording, and what had to be done to the markers to get them."""

    cues: tuple[Cue, ...]
    n_untimed: int  # cues that were given the default duration
    n_repeats: int  # markers that were dropped for repeating an earlier one
    left_out: Counter[str]  # markers that would be cues, but that --events does not name


def split_at_commas(text: str) -> list[str]:
    """Split a list of labels. A comma that follows a backslash is part of a label."""
    return [part.replace("\\,", ",") for part in re.split(r"(?<!\\),", text)]


def join_with_commas(labels: Iterable[str]) -> str:
    """Write a list of labels so that `split_at_commas` gives them back."""
    return ",".join(label.replace(",", "\\,") for label in labels)


def tidy_label(text: str) -> str:
    """Normalise a label's spelling: "1.000" is "1", and "Rest" is "rest", which is no command."""
    text = printable(unicodedata.normalize("NFC", text))
    if text.isdecimal():
        return unicodedata.normalize("NFKC", text)
    if text.casefold() == REST:
        return REST
    return f"{float(text.replace(',', '.')):.15g}" if _NUMBER.fullmatch(text) else text


def class_names(events: Mapping[str, str]) -> dict[str, str]:
    """Map each marker in `--events`, and each class's own name, to the class. Case is ignored."""
    events = {tidy_label(code): tidy_label(name) for code, name in events.items()}
    names = {name.casefold(): name for name in events.values()}
    return names | {code.casefold(): name for code, name in events.items()} | events


def to_cues(markers: Collection[Marker], hints: Hints) -> ChosenCues:
    """Choose, rename and order the markers, and give a duration to those that have none."""
    names = class_names(hints.events or {})
    spellings = _usual_spellings(markers)
    named, left_out = set(), Counter[str]()
    for onset_s, duration_s, text, is_idle, alias in markers:
        tidy = tidy_label(text)
        label = own_label = "" if is_idle else spellings[tidy.casefold()]
        if names:
            label = names.get(alias) or names.get(tidy) or names.get(tidy.casefold(), "")
        if not _NOT_A_CUE.fullmatch(label) and math.isfinite(onset_s + duration_s):
            named.add(Marker(float(onset_s), float(duration_s), label))
        elif not (label or _NOT_A_CUE.fullmatch(own_label)):
            left_out[own_label] += 1
    chosen = without_repeats(named)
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

    def default_duration_s(onset_s: float, label: str) -> float:
        later_s = onsets_s[label in endings]
        next_s = later_s[bisect.bisect_left(later_s, onset_s + SHORTEST_TRIAL_S)]
        return min(hints.cue_duration_s, next_s - onset_s)

    cues = tuple(
        Cue(onset_s, duration_s if duration_s > 0 else default_duration_s(onset_s, label), label)
        for onset_s, duration_s, label, *_ in sorted(chosen)
    )
    n_untimed = sum(marker.duration_s <= 0 for marker in chosen)
    return ChosenCues(cues, n_untimed, len(named) - len(chosen), left_out)


def without_repeats(markers: Iterable[Marker]) -> list[Marker]:
    """Merge the markers that announce one trial several times, and sort the result.

    Two cues on nearly the same samples could fall into different folds of a cross-validation. The
    model would then be tested on what it was trained on, and would score well even on noise.

    A marker repeats the last one of its label if it comes too soon to begin another trial: within
    half of the shorter duration, or within _REPEAT_S if either has none.
    """

    def too_soon_s(marker: Marker) -> float:
        return marker.duration_s / 2 if marker.duration_s > 0 else _REPEAT_S

    kept: list[Marker] = []
    latest: dict[str, tuple[int, Marker]] = {}  # by label: index in `kept`, marker to measure from
    for marker in sorted(markers):
        if marker.label in latest:
            index, earlier = latest[marker.label]
            if marker.onset_s - earlier.onset_s < min(too_soon_s(earlier), too_soon_s(marker)):
                duration_s = max(kept[index].duration_s, marker.duration_s)
                kept[index] = kept[index]._replace(duration_s=duration_s)
                # A program may send a marker on every frame for as long as the trial lasts.
                latest[marker.label] = index, kept[index] if duration_s > 0 else marker
                continue
        latest[marker.label] = len(kept), marker
        kept.append(marker)
    return kept


def describe_counts(counts: Counter[str]) -> str:
    """List the commonest labels, such as "rest (20), beep (3)"."""
    listed = [f"{label} ({count})" for label, count in counts.most_common(20)]
    return ", ".join(listed) + (f" and {len(counts) - 20} more" if len(counts) > 20 else "")


def _ends_imagery(label: str) -> bool:
    return label == REST or sounds_like_rest(label) or bool(_ENDING.search(label))


def _usual_spellings(markers: Collection[Marker]) -> dict[str, str]:
    """Map each label in lower case to its commonest spelling, such as "left" to "Left"."""
    counts = Counter(tidy_label(marker.label) for marker in markers)
    return {
        label.casefold(): label
        for label in sorted(counts, key=lambda label: (counts[label], label))
    }
