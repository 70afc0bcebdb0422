"""Parsers of option values for argparse, and the options of the commands that take a model."""

import math
from argparse import ArgumentParser, ArgumentTypeError, Namespace, _ArgumentGroup
from collections.abc import Callable, Collection
from pathlib import Path

from mubeta._base.console import is_printable
from mubeta._base.errors import did_you_mean
from mubeta._decoding.core import DecoderCore
from mubeta._decoding.engines import ENGINES
from mubeta._model.file import Model
from mubeta._model.rules import MOST_BASELINE_S
from mubeta._recordings.cues import join_with_commas, split_at_commas, tidy_label


def names(text: str) -> tuple[str, ...]:
    """Parse a list such as "a,b,c", in which no name may be empty or repeated."""
    parts = tuple(part.strip() for part in split_at_commas(text))
    if not all(parts) or len(set(parts)) < len(parts):
        raise ArgumentTypeError(f"{text!r} has an empty or repeated name; write it like a,b,c")
    return parts


def classes(text: str) -> tuple[str, ...]:
    """Parse class names, and normalise them as the readers do: "Rest" becomes "rest"."""
    if not is_printable(text):
        raise ArgumentTypeError(f"{text!r} has a control character; give plain names")
    return names(join_with_commas(map(tidy_label, split_at_commas(text))))


def one_of(choices: Collection[str], kind: str) -> Callable[[str], str]:
    """Return a parser of one of `choices`, in upper or lower case. `kind` names them in errors."""

    def parse(text: str) -> str:
        if text.lower() not in choices:
            remedy = did_you_mean(text, choices) or f" Choose from {', '.join(choices)}."
            raise ArgumentTypeError(f"There is no {kind} {text!r}.{remedy}")
        return text.lower()

    return parse


def number(least: float, most: float = math.inf) -> Callable[[str], float]:
    """Return a parser of a finite number within inclusive bounds."""

    def parse(text: str) -> float:
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if not (math.isfinite(value) and least <= value <= most):
            raise ArgumentTypeError(f"{text!r} is not a number {_bounds(least, most)}")
        return value

    return parse


def whole_number(least: int, most: float = math.inf) -> Callable[[str], int]:
    """Return a parser of an integer within inclusive bounds."""

    def parse(text: str) -> int:
        if not (text.removeprefix("-").isdecimal() and least <= int(text) <= most):
            raise ArgumentTypeError(f"{text!r} is not a whole number {_bounds(least, most)}")
        return int(text)

    return parse


def _bounds(least: float, most: float) -> str:
    return f"of at least {least:.10g}" if math.isinf(most) else f"from {least:.10g} to {most:.10g}"


def add_decoder_arguments(
    parser: ArgumentParser, *, usual_baseline: str = "30", model_help: str = "", switch: bool = True
) -> None:
    parser.add_argument(
        "model", type=Path, metavar="MODEL", help=f"a file that `train` wrote{model_help}"
    )
    parser.add_argument(
        "--engine",
        choices=ENGINES,
        help="fixed uses integers only, and native is the same, compiled (default: float, wherever "
        "onnxruntime loads)",
    )
    parser.set_defaults(threshold=None)
    if switch:
        parser.add_argument(
            "--threshold",
            type=number(0.01, 1),
            metavar="P",
            help="the evidence at which a command fires; higher gives fewer (default: as trained)",
        )
    meanwhile = "no command fires meanwhile" if switch else "the first round follows it"
    add_baseline_argument(parser, None, f"{meanwhile} (default: {usual_baseline})")
    parser.add_argument("--freeze", action="store_true", help="do not adapt to the signal")
    parser.add_argument(
        "--without",
        type=names,
        default=(),
        metavar="CP6,Pz",
        help="leave these electrodes out, and rebuild them from the others",
    )
    parser.add_argument(
        "--no-repair",
        dest="repair",
        action="store_false",
        help="only name failed electrodes and strong mains; fixed then equals the exported C",
    )


def add_baseline_argument(parser: ArgumentParser, default_s: float | None, remark: str) -> None:
    parser.add_argument(
        "--baseline",
        type=number(0, MOST_BASELINE_S),
        default=default_s,
        metavar="S",
        help=f"the seconds of rest at the start, 0 for none; {remark}",
    )


def open_decoder(model: Model, args: Namespace) -> DecoderCore:
    decoder = DecoderCore(
        model,
        args.engine,
        threshold=args.threshold,
        baseline_s=args.baseline,
        without=args.without,
        repair=args.repair,
    )
    if args.freeze:
        decoder.front_end.adapting = False
    return decoder


def add_report_argument(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--report", type=Path, metavar="FILE.html", help="also write a page with plots"
    )


def add_trials_csv_argument(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--trials-csv",
        type=Path,
        metavar="FILE.csv",
        help="also write a row for each trial: its class, label, probabilities and command",
    )


def add_events_argument(group: _ArgumentGroup) -> None:
    group.add_argument(
        "--events",
        type=_events,
        metavar="T1=left,T2=right",
        help="the class that each marker stands for; other markers are left out",
    )


def _events(text: str) -> dict[str, str]:
    """Parse "T1=left,T2=right,rest", in which a name alone keeps its marker as it is."""
    events = {}
    for entry in split_at_commas(text):
        marker, equals, name = (part.strip() for part in entry.rpartition("="))
        marker = marker if equals else name
        if not (marker and name) or marker in events:
            raise ArgumentTypeError(
                f"{text!r} has an empty or repeated marker; write it like T1=left,T2=right, "
                "with a backslash before any comma within a marker"
            )
        events[marker] = name
    return events
