"""Boards of answers, which are saved sets of options. docs/start.md specifies their file."""

import tomllib
from pathlib import Path
from typing import Any

from mubeta._base.errors import InputError
from mubeta._base.files import replacing
from mubeta._decoding.question_rule import checked_options
from mubeta._guide.settings import rewrite
from mubeta._outputs.gpio import LAST_PIN
from mubeta._outputs.keys import read_chord
from mubeta._web.requests import AnswerBoard, Option

FILE_NAME = "boards.toml"
_ACTIONS = ("opens", "key", "pin", "send")
_MOST_CHARACTERS = 60  # in a name or an option, so that it can be read at a glance
_READY_MADE = """\
# Boards of answers for the step Ask. You may edit them here, or on the page.
# An option is a text, or a table with its text and one of: opens = "BOARD", key = "space",
# pin = 17, or send = "COMMAND" for the serial and network outputs.

["Needs"]
options = [
    "A drink",
    "The toilet",
    { text = "Move me", opens = "Position" },
    { text = "It hurts", opens = "Where it hurts" },
    "Too warm or cold",
    "Nothing",
]

["Position"]
options = ["Sit up", "Lie down", "Turn left", "Turn right"]

["Where it hurts"]
options = ["Head", "Chest", "Belly", "Back", "Arms", "Legs"]

["Mood"]
options = ["Good", "Tired", "Worried", "Bored"]
"""


def plain_options(texts: list[str]) -> list[Option]:
    return [{"text": text, "action": "", "target": ""} for text in texts]


YES_OR_NO: AnswerBoard = {"name": "Yes or no", "options": plain_options(["Yes", "No"])}


class AnswerBoards:
    """Reads and changes a folder's boards.toml, which the user may also edit by hand."""

    def __init__(self, folder: Path) -> None:
        self._path = folder / FILE_NAME

    def read(self) -> list[AnswerBoard]:
        """Return all boards, with the built-in one first. A missing file is made."""
        try:
            tables = tomllib.loads(self._text())
            boards = [YES_OR_NO, *(_parsed(name, table) for name, table in tables.items())]
            for board in boards[1:]:
                check_board(board, [each["name"] for each in boards])
        except (ValueError, RecursionError) as error:
            raise InputError(f"{FILE_NAME} cannot be used. {str(error).rstrip('.')}.") from error
        return boards

    def save(self, board: AnswerBoard) -> None:
        """Add a board, or replace the board that has the same name."""
        import tomlkit  # unlike tomllib it can write, and it keeps the person's comments

        check_board(board, [board["name"], *(each["name"] for each in self.read())])
        options = tomlkit.array().multiline(True)
        for option in board["options"]:
            table, target = tomlkit.inline_table(), option["target"]
            table["text"] = option["text"]
            if option["action"]:
                table[option["action"]] = int(target) if option["action"] == "pin" else target
            options.append(table if option["action"] else option["text"])
        document = tomlkit.parse(self._text())
        document[board["name"]] = {"options": options}
        rewrite(self._path, tomlkit.dumps(document))

    def delete(self, name: str) -> None:
        import tomlkit

        for board in self.read():
            targets = [each["target"] for each in board["options"] if each["action"] == "opens"]
            if name in targets and board["name"] != name:
                raise InputError(f"The board {board['name']!r} opens this one. Change that first.")
        document = tomlkit.parse(self._text())
        if name not in document:
            raise InputError(f"There is no saved board {name!r}.")
        del document[name]
        rewrite(self._path, tomlkit.dumps(document))

    def _text(self) -> str:
        if not self._path.exists():
            with replacing(self._path) as draft:
                draft.write_text(_READY_MADE, encoding="utf-8")
        return self._path.read_text(encoding="utf-8-sig")


def check_board(board: AnswerBoard, names: list[str]) -> None:
    """Refuse a board that could not be asked, given the `names` of all boards."""
    if board["name"] == YES_OR_NO["name"]:
        raise InputError(f"The name {board['name']!r} is taken. Choose another.")
    check_texts([board["name"]])
    check_texts(list(checked_options([option["text"] for option in board["options"]])))
    for option in board["options"]:
        action, target = option["action"], option["target"]
        if action:
            check_texts([target])
        if action == "opens" and target not in names:
            raise InputError(f"There is no board {target!r} for {option['text']!r} to open.")
        if action == "key":
            read_chord(target)
        if action == "pin" and not (target.isdecimal() and int(target) <= LAST_PIN):
            raise InputError(f"{target!r} is no pin. Give its BCM number, up to {LAST_PIN}.")


def check_texts(texts: list[str]) -> None:
    for text in texts:
        if not text.strip() or len(text) > _MOST_CHARACTERS or min(text) < " ":
            raise InputError(
                f"{text[:_MOST_CHARACTERS]!r} will not do. Give one line of 1 to "
                f"{_MOST_CHARACTERS} characters."
            )


def _parsed(name: str, table: Any) -> AnswerBoard:
    if not isinstance(table, dict) or [*table] != ["options"] or type(table["options"]) is not list:
        raise InputError(f"The board {name!r} must hold just a list, named options.")
    options: list[Option] = []
    for entry in table["options"]:
        fields = dict(entry) if isinstance(entry, dict) else {"text": entry}
        text = fields.pop("text", None)
        action, target = fields.popitem() if fields else ("", "")
        if fields or action not in ("", *_ACTIONS) or not {type(text), type(target)} <= {str, int}:
            raise InputError(
                f"An option of {name!r} must be a text, or a table with its text and one of "
                f"{', '.join(_ACTIONS)}."
            )
        options.append({"text": str(text), "action": action, "target": str(target)})  # type: ignore[typeddict-item]
    return {"name": name, "options": options}
