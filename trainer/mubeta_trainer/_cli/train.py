"""Train a model on cued recordings."""

import logging
from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mubeta import InputError, Recording
from mubeta._base.files import check_report
from mubeta._cli import options
from mubeta._cli.recording_options import add_recording_arguments
from mubeta._model.card import FALSE_PER_MINUTE_RANGE, LEAST_RATE_HZ, MOST_RATE_HZ
from mubeta._model.file import check_model_path
from mubeta._recordings.resampling import resample
from mubeta._scoring.trials_csv import check_trials_csv
from mubeta_trainer._cli.training_options import (
    add_training_arguments,
    load_recordings,
    require_trainer,
)
from mubeta_trainer._methods import METHODS, method_class

if TYPE_CHECKING:
    from mubeta_trainer._library import TrainedModel

_log = logging.getLogger(__name__)

_METHOD_OPTIONS = ("adapt", "selector", "classifier", "laplacian")


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("recordings", type=Path, nargs="+", metavar="REC", help="of one person")
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="MODEL.onnx")
    parser.add_argument(
        "--method", type=options.one_of(METHODS, "method"), choices=METHODS, default="auto"
    )
    add_training_arguments(parser)
    parser.add_argument(
        "--false-commands",
        type=options.number(*FALSE_PER_MINUTE_RANGE),
        default=0.5,
        metavar="N",
        help="how many false commands a minute of rest may give (default: %(default)g)",
    )
    parser.add_argument(
        "--jobs",
        type=options.whole_number(1),
        default=1,
        metavar="N",
        help="how many folds to fit at once (default: 1)",
    )
    parser.add_argument(
        "--to-rate",
        type=options.number(LEAST_RATE_HZ, MOST_RATE_HZ),
        metavar="HZ",
        help="resample the recordings, to make a model for a board at this rate (a Cyton: 250)",
    )
    options.add_trials_csv_argument(parser)
    group = parser.add_argument_group("options of some methods")
    group.add_argument(
        "--selector", choices=("mibif", "minbpw", "mifs"), help="for fbcsp and osssf"
    )
    group.add_argument(
        "--classifier",
        choices=("nbpw", "fld", "svm", "cart", "knn"),
        help="for csp, cssp, scsp, fbcsp and osssf",
    )
    group.add_argument(
        "--laplacian",
        action="store_true",
        help="subtract each electrode's neighbours first",
    )
    add_recording_arguments(parser)


def run(args: Namespace) -> None:
    require_trainer("train")
    from mubeta_trainer._library import train_runs

    check_model_path(args.output, args.recordings)
    check_report(args.report, args.recordings)
    check_trials_csv(args.trials_csv, args.recordings)
    if args.trials_csv and args.trials_csv.resolve() == args.output.resolve():
        raise InputError(f"The table would replace the model, {args.output}. Name them apart.")
    if args.report and args.report.resolve() == args.output.resolve():
        raise InputError(f"The report would replace the model, {args.output}. Name them apart.")
    estimator = method_class(args.method)(
        window_s=args.window, random_state=args.seed, **_options(args)
    )
    runs = load_recordings(args.recordings, args, resampling=args.resample or bool(args.to_rate))
    if args.to_rate:
        runs = _at_rate(runs, args.to_rate)
    model = train_runs(runs, estimator, args.classes, args.channels, args.false_commands, args.jobs)
    model.save(args.output)
    _log.info("Wrote %s\n", args.output)
    print(model, flush=True)
    if args.trials_csv:
        model.write_trials_csv(args.trials_csv)
    if args.report:
        _write_report(model, args)


def load_train(command: str) -> Callable[..., "TrainedModel"]:
    """Return the library's `train` for another command, or raise if its libraries are missing."""
    require_trainer(command)
    from mubeta_trainer._library import train

    return train


def _at_rate(runs: dict[str, Recording], to_hz: float) -> dict[str, Recording]:
    """Resample runs that all have the same rate."""
    from mubeta_trainer._methods.method import check_rate

    from_hz = next(iter(runs.values())).sampling_rate
    check_rate(from_hz)  # upsampling cannot restore a beta band that was never recorded
    if from_hz == to_hz:
        return runs
    _log.info("Resampling from %g to %g Hz.", from_hz, to_hz)
    return {name: resample(run, to_hz) for name, run in runs.items()}


def _write_report(model: "TrainedModel", args: Namespace) -> None:
    try:
        model.write_report(args.report)
    except Exception as error:  # whatever failed, the user must learn that the model is saved
        raise InputError(
            f"The model is saved as {args.output}, but the report failed: {error}"
        ) from error
    _log.info("Wrote %s", args.report)


def _options(args: Namespace) -> dict[str, Any]:
    """Collect the options that only some methods have, and refuse those that this one lacks."""
    options = {name: getattr(args, name) for name in _METHOD_OPTIONS if getattr(args, name)}
    for name in options:
        if not hasattr(method_class(args.method), name):
            fitting = [method for method in METHODS if hasattr(method_class(method), name)]
            raise InputError(
                f"--{name} does not apply to {args.method}. "
                f"Leave it out, or choose --method {' or '.join(fitting)}."
            )
    return options
