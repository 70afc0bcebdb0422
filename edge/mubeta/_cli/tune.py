"""Fit a model to today, from a few cued trials."""

import logging
from argparse import ArgumentParser, Namespace
from pathlib import Path

from mubeta._base.files import check_new, creating
from mubeta._cli.recording_options import add_recording_arguments, runs_for
from mubeta._decoding.engines import ENGINES, usual_engine
from mubeta._model.file import read_model
from mubeta._recordings.runs import refuse_repeats
from mubeta._tuning.tune import tune_model

_log = logging.getLogger(__name__)


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("model", type=Path, metavar="MODEL", help="it is left as it is")
    parser.add_argument(
        "recordings", type=Path, nargs="+", metavar="REC", help="today's, with five trials a class"
    )
    parser.add_argument(
        "-o", "--output", type=Path, required=True, metavar="NEW.onnx", help="a new file"
    )
    parser.add_argument("--engine", choices=ENGINES, help="the one to try the model in")
    add_recording_arguments(parser)


def run(args: Namespace) -> None:
    model = read_model(args.model)
    check_new(args.output)
    refuse_repeats(args.recordings)
    tuned = tune_model(model, runs_for(model.card, args), args.engine or usual_engine())
    with creating(args.output) as draft:  # `save` would replace a model that appeared meanwhile
        draft.write_bytes(tuned._model.content)
    print(tuned)
    _log.info("Wrote %s", args.output)
