"""Score a model on cued recordings."""

import json
import logging
from argparse import ArgumentParser, Namespace
from pathlib import Path

from mubeta._base.files import check_report
from mubeta._base.imports import from_trainer
from mubeta._cli.options import add_decoder_arguments, add_report_argument, add_trials_csv_argument
from mubeta._cli.recording_options import add_recording_arguments, runs_for
from mubeta._model.file import read_model
from mubeta._scoring.evaluation import score_model, seen_in_training
from mubeta._scoring.trials_csv import check_trials_csv, write_trials_csv

_log = logging.getLogger(__name__)


def add_arguments(parser: ArgumentParser) -> None:
    add_decoder_arguments(parser, usual_baseline="the time before the first cue, up to 30")
    parser.add_argument(
        "recordings", type=Path, nargs="+", metavar="REC", help="cued runs that it has not seen"
    )
    parser.add_argument("--json", action="store_true", help="print the score as one JSON object")
    add_report_argument(parser)
    add_trials_csv_argument(parser)
    add_recording_arguments(parser)


def run(args: Namespace) -> None:
    check_report(args.report, [args.model, *args.recordings])
    check_trials_csv(args.trials_csv, [args.model, *args.recordings])
    model = read_model(args.model)
    runs = runs_for(model.card, args)
    options = args.engine, args.threshold, args.baseline
    score, decoded = score_model(
        model, runs, *options, adapt=not args.freeze, without=args.without, repair=args.repair
    )
    if args.json:
        extras = score.verdict.summary() | {"seen_in_training": seen_in_training(model.card, runs)}
        print(json.dumps(score.summary() | extras, allow_nan=False))
    else:
        print(score)
    if args.trials_csv:
        names = (name for name, _ in runs)
        write_trials_csv(args.trials_csv, zip(names, decoded, strict=True), model.card)
    if args.report:
        write_report = from_trainer("write_report")
        write_report(
            args.report, model=model, recordings=dict(runs), score=score, options=_given(args)
        )
        _log.info("Wrote %s", args.report)


def _given(args: Namespace) -> list[str]:
    """Return the command-line options that affect the score, for the report to list."""
    values = {"threshold": args.threshold, "baseline": args.baseline, "engine": args.engine}
    values["without"] = ",".join(args.without) or None
    flags = ["--freeze"] * args.freeze + ["--no-repair"] * (not args.repair)
    return [f"--{name} {value}" for name, value in values.items() if value is not None] + flags
