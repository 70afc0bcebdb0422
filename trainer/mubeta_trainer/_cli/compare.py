"""Cross-validate methods side by side."""

import json
import logging
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mubeta import InputError, Recording
from mubeta._base.console import printable
from mubeta._base.files import check_report
from mubeta._cli import options
from mubeta._cli.recording_options import add_recording_arguments
from mubeta_trainer._cli.training_options import (
    add_training_arguments,
    load_recordings,
    require_trainer,
)
from mubeta_trainer._methods import METHODS, method_class

if TYPE_CHECKING:
    from mubeta_trainer._comparison.people import Person

_log = logging.getLogger(__name__)


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "recordings", type=Path, nargs="+", metavar="REC", help="of one person, unless --layout"
    )
    parser.add_argument(
        "--methods",
        type=_methods,
        default=tuple(METHODS),
        metavar="a,b",
        help=f"default: {','.join(METHODS)}",
    )
    parser.add_argument(
        "--layout",
        metavar="PATTERN",
        help='where paths name the person and the day, such as "PERSON/DAY/*" or "DAY-run*"',
    )
    parser.add_argument("--json", action="store_true", help="print the result as one JSON object")
    add_training_arguments(parser)
    where = parser.add_mutually_exclusive_group()
    where.add_argument(
        "--jobs",
        type=options.whole_number(1, 1024),
        metavar="N",
        help="how many folds to fit at once (default: one on each core)",
    )
    where.add_argument("--scheduler", metavar="ADDRESS", help="fit on this Dask cluster")
    add_recording_arguments(parser)


def run(args: Namespace) -> None:
    require_trainer("compare")
    from mubeta_trainer._comparison.jobs import cross_validate, on_cluster, on_cores
    from mubeta_trainer._comparison.people import sort_out
    from mubeta_trainer._comparison.ranking import describe_ranking, rank

    check_report(args.report, args.recordings)
    files = sort_out(args.recordings, args.layout)
    options: dict[str, Any] = {"adapt": True} if args.adapt else {}
    options |= {"window_s": args.window, "random_state": args.seed}
    estimators = [method_class(method)(**options) for method in args.methods]
    with on_cores(args.jobs) if args.scheduler is None else on_cluster(args.scheduler):
        people = [_load_person(name, theirs, args) for name, theirs in files.items()]
        ranking = rank(people, cross_validate(people, estimators))
    print(
        json.dumps(ranking.summary(), allow_nan=False) if args.json else describe_ranking(ranking)
    )
    if args.report:
        from mubeta_trainer._report.pages import write_comparison_report

        write_comparison_report(args.report, ranking, [path.name for path in args.recordings])
        _log.info("Wrote %s", args.report)


def _load_person(name: str, files: list[tuple[Path, str]], args: Namespace) -> "Person":
    from mubeta_trainer._comparison.people import divide
    from mubeta_trainer._training.dataset import gather

    days: list[str] = []
    recordings: dict[str, Recording] = {}
    whose = f"{printable(name)}: " if name else ""
    try:
        # Each day is loaded separately, because files that hold one trial each are joined into one
        # run, which must not span days.
        for day in dict.fromkeys(day for _, day in files):
            rate = next((run.sampling_rate for run in recordings.values()), None)
            paths = [path for path, day_of_path in files if day_of_path == day]
            runs = load_recordings(paths, args, rate, resampling=args.resample)
            recordings |= {
                f"{day} {name}" if name in recordings else name: runs[name] for name in runs
            }
            days += [day] * len(runs)
        dataset = gather(recordings, args.classes, args.channels)
    except InputError as error:
        raise InputError(f"{whose}{error}") from error
    person = divide(name, dataset, days)
    _log.info("%s%s.", whose, printable(person.describe()))
    if len(set(days)) > 1 and person.folds_by != "day":
        _log.warning("%sHolding out a whole day would leave too few trials to train on.", whose)
    return person


def _methods(text: str) -> tuple[str, ...]:
    return tuple(map(options.one_of(METHODS, "method"), options.names(text.lower())))
