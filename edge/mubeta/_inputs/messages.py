"""The messages that another program can send, and their queue for the live loop."""

import json
import time
import unicodedata
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

from mubeta._base.errors import InputError, did_you_mean
from mubeta._decoding.question_rule import (
    USUAL_ERROR_RATE,
    USUAL_MOST_ROUNDS,
    check_limits,
    checked_options,
)
from mubeta._decoding.trial_rule import TRIAL_RANGE_S
from mubeta._recordings.cues import tidy_label

TYPES = ("cue", "ask", "pause", "resume", "baseline", "state")
_MOST_CHARACTERS = 200  # in a label or an option; a recording can store this many in any script
_MOST_WAITING = 32  # the live loop handles all queued messages at once, so this bounds its delay
_NOT_TEXT = ("Cc", "Cs", "Zl", "Zp")  # control characters, lone surrogates and line breaks


@dataclass(frozen=True)
class Message:
    """A checked request.

    Attributes
    ----------
    kind : str
        One of `TYPES`.
    data : dict
        For a cue, `label` and `seconds`. For a question, `options`, `error_rate` and `most_rounds`.
    reply : callable or None
        Sends a type and its data back to the sender. Two messages of one sender compare equal in
        this field. It is None for an LSL marker, which cannot be answered.
    arrival_s : float
        By `time.perf_counter`.
    """

    kind: str
    data: dict[str, Any]
    reply: Callable[[str, Any], None] | None = None
    arrival_s: float = field(default_factory=time.perf_counter)


class Inbox:
    """Hands messages from the threads that receive them to the live loop."""

    def __init__(self) -> None:
        self._waiting: deque[Message] = deque()

    def __bool__(self) -> bool:
        return bool(self._waiting)

    def put(self, message: Message) -> None:
        """Add a message, or raise InputError if the queue is full. A pause is never refused."""
        if len(self._waiting) < _MOST_WAITING:
            self._waiting.append(message)
        elif message.kind != "pause":
            raise InputError("Too many messages are waiting. Send fewer.")
        elif len(self._waiting) == _MOST_WAITING:  # else the last in the queue is a pause already
            self._waiting.append(message)

    def take_all(self) -> Iterator[Message]:
        """Remove and yield the messages that are queued when iteration begins, oldest first."""
        for _ in range(len(self._waiting)):
            yield self._waiting.popleft()


def parse_json(datagram: bytes) -> dict[str, Any]:
    try:
        content = json.loads(datagram)
    except (ValueError, RecursionError):
        content = None
    if not isinstance(content, dict):
        raise InputError('The message is no JSON object. Write it like {"type": "pause"}.')
    return content


def checked_request(content: dict[str, Any], cue_duration_s: float) -> tuple[str, dict[str, Any]]:
    """Return a message's kind and data, with the defaults filled in, or raise InputError."""
    kind, data = content.get("type"), content.get("data")
    if kind not in TYPES:
        shown = kind[:40] if isinstance(kind, str) else ""
        raise InputError(
            f"There is no type of message {shown!r}.{did_you_mean(shown, TYPES)} "
            f"Choose from {', '.join(TYPES)}."
        )
    if kind not in ("cue", "ask"):
        return kind, {}
    data = data if isinstance(data, dict) else {}
    if kind == "cue":
        return kind, checked_cue(data.get("label"), data.get("seconds", cue_duration_s))
    options = data.get("options")
    if not isinstance(options, list) or not all(map(_is_text, options)):
        raise InputError(
            f"A question needs a list of options, each one line of up to {_MOST_CHARACTERS} "
            'characters. Write its data like {"options": ["yes", "no"]}.'
        )
    limits = {"error_rate": USUAL_ERROR_RATE, "most_rounds": USUAL_MOST_ROUNDS}
    limits = {name: data.get(name, usual) for name, usual in limits.items()}
    check_limits(*limits.values())  # type: ignore[arg-type]
    return kind, {"options": checked_options(options), **limits}


def checked_cue(label: object, seconds: object) -> dict[str, Any]:
    """Return the data of a cue with its label tidied, or raise InputError."""
    if not (isinstance(label, str) and _is_text(label) and tidy_label(label)):
        raise InputError(
            f"A cue needs a label: one line of up to {_MOST_CHARACTERS} characters. Write its "
            'data like {"label": "left", "seconds": 4}.'
        )
    least_s, most_s = TRIAL_RANGE_S
    is_number = isinstance(seconds, int | float) and not isinstance(seconds, bool)
    if not (is_number and least_s <= seconds <= most_s):  # type: ignore[operator]
        raise InputError(f"A cue's seconds must be a number from {least_s:g} to {most_s:g}.")
    return {"label": tidy_label(label), "seconds": seconds}


def _is_text(value: object) -> bool:
    if not isinstance(value, str) or len(value) > _MOST_CHARACTERS:
        return False
    return not any(unicodedata.category(letter) in _NOT_TEXT for letter in value)
