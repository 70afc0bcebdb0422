"""The options that `train` and `compare` share."""

import gc
import logging
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Iterable, Sequence
from pathlib import Path

from mubeta import Recording
from mubeta._base.console import quoted
from mubeta._base.imports import import_extra
from mubeta._cli import options
from mubeta._cli.recording_options import hints_from
from mubeta._model.card import WINDOW_RANGE_S
from mubeta._recordings.cues import join_with_commas
from mubeta._recordings.recording import REST, sounds_like_rest
from mubeta._recordings.runs import load_runs, refuse_repeats

_log = logging.getLogger(__name__)

_TRAINER_LIBRARIES = ("scipy", "sklearn", "onnx", "joblib", "threadpoolctl")


def require_trainer(command: str) -> None:
    """Import the trainer's libraries, or raise an InputError that says how to install them."""
    is_first = "sklearn" not in sys.modules
    # These imports create no garbage, yet the garbage collector takes a quarter of their time.
    # Freezing their objects afterwards keeps later collections from scanning them.
    gc.disable()
    try:
        for module in _TRAINER_LIBRARIES:
            import_extra(module, extra="train", purpose=f"`mubeta {command}`")
    finally:
        if is_first:
            gc.freeze()
        gc.enable()


def add_training_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--classes", type=options.classes, metavar="a,b", help="the cues to learn (default: all)"
    )
    parser.add_argument(
        "--channels", type=options.names, metavar="C3,C4", help="the channels to use (default: all)"
    )
    parser.add_argument(
        "--window",
        type=options.number(*WINDOW_RANGE_S),
        default=2.0,
        metavar="S",
        help="how much signal a decision sees; shorter is quicker and less sure (default: 2)",
    )
    parser.add_argument(
        "--adapt", action="store_true", help="let a CSP-family method adapt, as auto does"
    )
    parser.add_argument(
        "--seed", type=options.whole_number(0, 2**32 - 1), default=0, metavar="N", help="default: 0"
    )
    options.add_report_argument(parser)


def load_recordings(
    paths: Sequence[Path], args: Namespace, sampling_rate: float | None = None, *, resampling: bool
) -> dict[str, Recording]:
    """Read named runs, all at `sampling_rate` or else at the rate of the first."""
    refuse_repeats(paths)
    hints = hints_from(args, args.classes)
    recordings = dict(load_runs(paths, hints, sampling_rate, resampling=resampling))
    _warn_of_rest_by_another_name(recordings.values(), args)
    return recordings


def _warn_of_rest_by_another_name(recordings: Iterable[Recording], args: Namespace) -> None:
    """Warn of a class such as "neutral", which would become a command, and say how to rename it."""
    labels = sorted({cue.label for recording in recordings for cue in recording.cues})
    if not (suspects := list(filter(sounds_like_rest, args.classes or labels))):
        return
    events = args.events or dict(zip(labels, labels, strict=True))
    kept = [
        old if old == new else f"{old}={new}" for old, new in events.items() if new not in suspects
    ]
    renamed = [f"{old}={REST}" for old, new in events.items() if new in suspects]
    option = f"--events {quoted(join_with_commas(kept + renamed))}"
    if args.classes:
        classes = dict.fromkeys(REST if name in suspects else name for name in args.classes)
        option += f" --classes {quoted(join_with_commas(classes))}"
    _log.warning(
        "The class %r will be a command, as every class but %r is. To make it rest, use %s",
        suspects[0],
        REST,
        option,
    )
