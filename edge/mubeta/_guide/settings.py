"""Reading, checking and changing a person's settings file. docs/start.md specifies its format."""

import tomllib
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from mubeta._base.console import is_printable
from mubeta._base.errors import InputError, did_you_mean
from mubeta._base.files import keep_copy, replacing
from mubeta._base.headsets import GAINS
from mubeta._boards.opening import DRIVERS
from mubeta._outputs.gpio import LAST_PIN
from mubeta._outputs.kinds import OUTPUTS
from mubeta._recordings.cues import tidy_label
from mubeta._recordings.recording import REST

FILE_NAME = "mubeta.toml"
SIMULATED_FILE_NAME = "mubeta-simulated.toml"  # the simulated person's, beside a real person's
VERSION = 1
_MOST_BYTES = 2**20
_NEW_FILE = f"""\
# Your choices. `mubeta start` keeps them here, and `mubeta run` takes this folder for a model.
# You may edit them: those under [board] and [outputs] are named after the options of `run`.
version = {VERSION}
commands = ["hands"]
"""


class _Rule(NamedTuple):
    allows: Callable[[Any], bool]
    wanted: str


def _number(least: float, most: float) -> _Rule:
    wanted = f"a number from {least:g} to {most:g}"
    return _Rule(lambda value: type(value) in (int, float) and least <= value <= most, wanted)


def _one_of(choices: tuple[object, ...]) -> _Rule:
    wanted = f"one of {', '.join(map(repr, choices))}"
    return _Rule(lambda value: type(value) is type(choices[0]) and value in choices, wanted)


def _table_of(rule: _Rule, example: str) -> _Rule:
    return _Rule(
        lambda table: type(table) is dict and all(map(rule.allows, table.values())),
        f"a table such as {example}",
    )


def _are_names(names: Any) -> bool:
    return type(names) is list and all(map(_TEXT.allows, names)) and len(set(names)) == len(names)


def _are_commands(names: Any) -> bool:
    return (
        _are_names(names)
        and 1 <= len(names) <= 8
        and all(name == tidy_label(name) != REST and "," not in name for name in names)
    )


_TEXT = _Rule(
    lambda text: type(text) is str and bool(text) and is_printable(text), "text in quotes"
)
_NAMES = _Rule(_are_names, 'a list of different names, such as ["a", "b"]')
_RULES: dict[str, Any] = {
    "version": _one_of((VERSION,)),
    "commands": _Rule(_are_commands, 'a list of movements, such as ["left", "right"]'),
    "model": _Rule(
        lambda name: _TEXT.allows(name) and not set(name) & set("/\\:"),
        "the name of a file in the folder models",
    ),
    "threshold": _number(0.01, 1),
    "left_out": _NAMES,
    "board": {
        "name": _TEXT,
        "port": _TEXT,
        "driver": _one_of(DRIVERS),
        "gain": _one_of(GAINS),
        "montage": _NAMES,
        "rate": _number(1, 100_000),
        "true_rate": _number(1, 100_000),
        "options": _table_of(_TEXT, '{other_info = "fw:2"}'),
    },
    "outputs": dict.fromkeys(OUTPUTS, _TEXT)
    | {
        "keys": _table_of(_TEXT, '{right = "space"}'),
        "gpio": _table_of(_one_of(tuple(range(LAST_PIN + 1))), "{right = 17}"),
        "pulse": _number(0.001, 60),
        "hold": _Rule(lambda value: type(value) is bool, "true or false"),
        "longest_hold": _number(0.1, 3600),
    },
}


class Settings:
    """The checked contents of a folder's settings file, which may be edited meanwhile."""

    def __init__(self, folder: Path, name: str = FILE_NAME) -> None:
        self.path = folder / name
        self.reload()

    @classmethod
    def made_if_missing(cls, folder: Path, name: str = FILE_NAME, text: str = "") -> "Settings":
        if not (folder / name).exists():
            with replacing(folder / name) as draft:
                draft.write_text(text or _NEW_FILE, encoding="utf-8")
        return cls(folder, name)

    def reload(self) -> None:
        """Read the file again, since it may have been edited by hand."""
        self._values = self._parsed(self.text())

    @property
    def commands(self) -> list[str]:
        return self._values.get("commands", ["right"])

    @property
    def model(self) -> str | None:
        return self._values.get("model")

    @property
    def threshold(self) -> float | None:
        return self._values.get("threshold")

    @property
    def left_out(self) -> list[str]:
        return self._values.get("left_out", [])

    @property
    def board(self) -> dict[str, Any]:
        """The arguments for `open_board`. They are empty if no board has been saved."""
        return self._values.get("board", {})

    @property
    def outputs(self) -> dict[str, Any]:
        return self._values.get("outputs", {})

    def check(self, **changes: object) -> None:
        self._check(changes, _RULES, "")

    def change(self, **changes: Any) -> None:
        """Set values and whole tables, or remove them with None. The earlier file is kept."""
        import tomlkit  # unlike tomllib it can write, and it keeps the person's comments

        self.check(**{key: value for key, value in changes.items() if value is not None})
        text = self.text()
        old, document = self._parsed(text), tomlkit.parse(text)
        _edit(document, old, {key: v for key, v in (old | changes).items() if v is not None})
        values = self._parsed(new_text := tomlkit.dumps(document))
        if values != old:
            rewrite(self.path, new_text)
        self._values = values

    def text(self) -> str:
        try:
            with self.path.open(encoding="utf-8-sig") as file:
                text = file.read(_MOST_BYTES + 1)
        except FileNotFoundError as error:
            raise InputError(
                f"{self.path.parent} has no {FILE_NAME}. Give a model, or a folder that "
                "`mubeta start` has made."
            ) from error
        except UnicodeError as error:
            raise InputError(f"{self.path} is not UTF-8 text. Save it as that.") from error
        if len(text) > _MOST_BYTES:
            raise InputError(f"{self.path} is far too large. Take one from earlier-settings.")
        return text

    def _parsed(self, text: str) -> dict[str, Any]:
        try:
            values = tomllib.loads(text)
        except (tomllib.TOMLDecodeError, RecursionError) as error:
            raise InputError(
                f"{self.path} cannot be read: {error}. Mend it, or see earlier-settings."
            ) from error
        if type(version := values.get("version")) is int and version > VERSION:
            raise InputError(f"{self.path} is from a newer mubeta. Upgrade mubeta here.")
        self._check(values, _RULES, "")
        if "version" not in values or "name" not in values.get("board", ["name"]):
            raise InputError(
                f"{self.path} lacks the line `version = {VERSION}`, or the board's name. Add it, "
                "or take a file from earlier-settings."
            )
        return values

    def _check(self, values: Mapping[str, object], rules: dict[str, Any], within: str) -> None:
        for key, value in values.items():
            if (rule := rules.get(key)) is None:
                remedy = did_you_mean(key, rules) or f" There are {', '.join(rules)}."
                raise InputError(f"{self.path}: there is no setting {within + key!r}.{remedy}")
            if isinstance(rule, dict) and isinstance(value, dict):
                self._check(value, rule, f"{key}.")
            elif isinstance(rule, dict) or not rule.allows(value):
                wanted = f"a table, under [{key}]" if isinstance(rule, dict) else rule.wanted
                raise InputError(f"{self.path}: {within}{key} must be {wanted}.")


def rewrite(path: Path, text: str) -> None:
    """Replace a TOML file of the folder, and keep a copy of the old one in earlier-settings."""
    (earlier := path.with_name("earlier-settings")).mkdir(exist_ok=True)
    keep_copy(path, earlier)
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8")


def output_options(outputs: Mapping[str, Any], classes: Sequence[str]) -> dict[str, str]:
    """Return the outputs as option values of `run`, with keys and pins only for these classes."""
    spelled = {
        name: ",".join(f"{label}={value[label]}" for label in classes if label in value)
        if isinstance(value, dict)
        else value
        for name, value in outputs.items()
        if name in OUTPUTS
    }
    return {name: target for name, target in spelled.items() if target}


def _edit(table: Any, old: Mapping[str, Any], new: Mapping[str, Any]) -> None:
    """Change a tomlkit table from `old` to `new`. Unchanged entries keep their formatting."""
    for key in old.keys() - new.keys():
        del table[key]
    for key, value in new.items():
        if isinstance(value, dict) and key in old:
            _edit(table[key], old[key], value)
        elif value != old.get(key):
            table[key] = value
