"""The requests that the page can send, each with the type of its value.

They are private to mubeta, and may change in any release. The server checks every request against
this table, so the code that handles a request can rely on its value's type.
"""

import types
import typing
from typing import Any, Literal, NamedTuple, TypedDict


class BoardChoice(TypedDict):
    name: str
    port: str
    gain: int


class ModelChoice(TypedDict):
    name: str
    step: str | None  # the step to go to after choosing the model


class OutputChoice(TypedDict):
    """One field of the outputs. `command` is for keys and pins, and a `value` of None clears it."""

    name: Literal["keys", "gpio", "serial", "mqtt", "udp", "osc", "lsl", "hold"]
    command: str | None
    value: str | int | bool | None


class Option(TypedDict):
    """An option of a board of answers, and at most one thing that choosing it does."""

    text: str
    action: Literal["", "opens", "key", "pin", "send"]
    target: str


class AnswerBoard(TypedDict):
    name: str
    options: list[Option]


class QuestionChoice(TypedDict):
    """A question. Its options are those of the saved `board`, or `options` if that is None."""

    text: str
    board: str | None
    options: list[str]


VALUE_TYPES: dict[str, Any] = {
    # Trials and rounds
    "resume": None,
    "pause": None,
    "stop": None,
    "shown": int,
    # The decoder and the outputs
    "set_paused": bool,
    "set_threshold": float | int,
    "set_adapting": bool,
    "take_baseline": None,
    "reset_adaptation": None,
    "set_output": OutputChoice,
    "test": str,
    # Setting up and calibrating
    "go": str,
    "go_live": None,
    "connect": BoardChoice,
    "measure_impedance": None,
    "set_montage": list[str],
    "set_commands": list[str],
    "train": None,
    "choose_model": ModelChoice,
    "toggle_run": str,
    # Questions
    "ask": QuestionChoice,
    "check": None,
    "retract": None,
    "set_spoken": bool,
    "set_meant": int | None,
    "save_board": AnswerBoard,
    "delete_board": str,
}


class Request(NamedTuple):
    action: str
    value: Any = None


def checked_request(content: object) -> Request | None:
    """Return the request in some parsed JSON, or None if it is not one of `VALUE_TYPES`."""
    if not isinstance(content, dict):
        return None
    action, value = content.get("action"), content.get("value")
    if isinstance(action, str) and action in VALUE_TYPES and has_type(value, VALUE_TYPES[action]):
        return Request(action, value)
    return None


def has_type(value: object, kind: Any) -> bool:
    """Return whether parsed JSON fits an annotation of the kinds that the page's messages use."""
    origin, arguments = typing.get_origin(kind), typing.get_args(kind)
    if origin in (types.UnionType, typing.Union):
        return any(has_type(value, each) for each in arguments)
    if origin is Literal:
        return value in arguments
    if origin is list:
        return type(value) is list and all(has_type(each, arguments[0]) for each in value)
    if typing.is_typeddict(kind):
        fields = kind.__annotations__
        return (
            type(value) is dict
            and value.keys() == fields.keys()
            and all(has_type(value[name], each) for name, each in fields.items())
        )
    return value is None if kind is None else type(value) is kind
