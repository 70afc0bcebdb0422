"""Record cued trials to train on."""

import argparse
import logging
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path

from mubeta._base.console import quoted
from mubeta._base.errors import InputError
from mubeta._cli import options
from mubeta._cli.live_options import add_board_arguments, add_web_arguments, board_from, server_from
from mubeta._cli.options import add_baseline_argument
from mubeta._cli.remote_options import add_remote_arguments, inbox_from
from mubeta._inputs.messages import Inbox
from mubeta._live import protocol
from mubeta._live.checkup import ElectrodeLog
from mubeta._live.cue_views import CueLines, CueScreen
from mubeta._live.cued_run import CuedRun
from mubeta._live.electrodes import ElectrodeWatch
from mubeta._live.loop import HealthLog, Listener, stop_signals, stream
from mubeta._live.recorder import Recorder, check_recording_path
from mubeta._live.remote import RemoteRecording
from mubeta._live.screen import EnterKey, Screen, can_draw, has_keyboard
from mubeta._model.card import (
    LEAST_RATE_HZ,
    LEAST_TRIALS_TO_TRAIN,
    LEAST_TRIALS_TO_TUNE,
    MOST_CLASSES,
    MOST_RATE_HZ,
)
from mubeta._recordings.recording import BASELINE_S, REST, sounds_like_rest
from mubeta._web.page import Page
from mubeta._web.panels import CalibrationPanel, ElectrodesPanel

_log = logging.getLogger(__name__)

_USUAL_CLASSES = ("left", "right", REST)
_USUAL_TRIALS = 30


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o", "--output", type=Path, required=True, metavar="FILE.bdf", help="a new file"
    )
    parser.add_argument(
        "--classes",
        type=options.classes,
        metavar="A,B",
        help="what to cue (default: left,right,rest), or which outside cues to take (default: all)",
    )
    parser.add_argument(
        "--trials",
        type=options.whole_number(1, 10_000),
        metavar="N",
        help=f"for each class (default: {_USUAL_TRIALS}, and no limit with outside cues)",
    )
    parser.add_argument(
        "--seconds",
        type=options.number(0),
        metavar="S",
        help="end this long after the first sample, even if trials are left",
    )
    add_baseline_argument(parser, BASELINE_S, "it has no cue (default: %(default)g)")
    add_board_arguments(parser)
    add_remote_arguments(parser, takes="cues, in place of mubeta's own,")
    add_web_arguments(parser)


def run(args: argparse.Namespace) -> None:
    check_recording_path(args.output)
    with inbox_from(args, args.classes) as inbox:
        if inbox is None:
            _record_own_cues(args)
        else:
            _record_outside_cues(args, inbox)


def _record_outside_cues(args: argparse.Namespace, inbox: Inbox) -> None:
    if args.trials and not args.classes:
        raise InputError("With outside cues, --trials needs the classes to count. Add --classes.")
    with (
        stop_signals() as stop,
        server_from(args) as server,
        board_from(args) as board,
        closing(Recorder(args.output, board)) as recorder,
        ExitStack() as views,
    ):
        remote = RemoteRecording(inbox, board, recorder, args.classes, args.trials)
        watch = ElectrodeWatch(board)
        listeners: list[Listener] = [remote, watch, ElectrodeLog(watch), HealthLog(board)]
        if server:
            page = Page(server, board, [ElectrodesPanel(watch)])
            listeners.append(views.enter_context(closing(page)))
        _log.info("Recording. Give the first cue after %g s of rest; Ctrl-C ends.", args.baseline)
        stream(board, listeners, stop, seconds=args.seconds)
        remote.cues.end()
    _report(remote.time_s, remote.cues.completed, args.output)


def _record_own_cues(args: argparse.Namespace) -> None:
    args.classes, args.trials = args.classes or _USUAL_CLASSES, args.trials or _USUAL_TRIALS
    with (
        stop_signals() as stop,
        server_from(args) as server,
        board_from(args) as board,
        closing(Recorder(args.output, board)) as recorder,
        ExitStack() as views,
    ):
        timing = replace(protocol.CALIBRATION, baseline_s=args.baseline)
        cued = CuedRun(board, recorder, args.classes, args.trials, timing)
        watch = ElectrodeWatch(board)
        listeners: list[Listener] = [cued, watch, HealthLog(board)]
        watch.remarks = list(_training_warnings(args, timing, board.sampling_rate))
        for warning in watch.warnings:
            _log.warning("%s", warning)
        if server:
            page = Page(server, board, [CalibrationPanel(cued), ElectrodesPanel(watch)])
            listeners += [views.enter_context(closing(page)), CueLines(cued, stamps=False)]
            _log.info("Press Start on the page.")
        else:
            listeners.append(_terminal_view(cued, watch, views))
        if server or not can_draw():  # otherwise the cue screen shows the bad electrodes
            listeners.append(ElectrodeLog(watch))
        stream(board, listeners, stop, seconds=args.seconds)
        cued.end()
    _report(cued.time_s, {name: cued.completed[name] for name in cued.classes}, args.output)


def _training_warnings(
    args: argparse.Namespace, timing: protocol.Protocol, rate: float
) -> Iterator[str]:
    """Yield a warning for each setting with which this run alone cannot give a good model."""
    n_classes = len(args.classes)
    if not 2 <= n_classes <= MOST_CLASSES:
        yield f"`train` needs from 2 to {MOST_CLASSES} classes. Give --classes such as right,rest."
    for name in filter(sounds_like_rest, args.classes):
        yield f"The class {name!r} will be a command. If it is for doing nothing, name it {REST}."
    if args.trials < LEAST_TRIALS_TO_TRAIN:
        yield (
            f"`train` needs {LEAST_TRIALS_TO_TRAIN} trials of each class, and `tune` "
            f"{LEAST_TRIALS_TO_TUNE}. Raise --trials, or add more runs later."
        )
    least_s = timing.baseline_s + timing.duration_s(n_classes * (LEAST_TRIALS_TO_TRAIN + 1))
    if args.seconds is not None and args.seconds < least_s:
        yield (
            f"`train` needs {LEAST_TRIALS_TO_TRAIN} trials of each class, which can take "
            f"{least_s:.0f} s. Raise --seconds, or add more runs later."
        )
    if not LEAST_RATE_HZ <= rate <= MOST_RATE_HZ:
        yield (
            f"`train` needs from {LEAST_RATE_HZ:g} to {MOST_RATE_HZ} Hz, and this board gives "
            f"{rate:g}. Set it to another rate."
        )


def _terminal_view(cued: CuedRun, watch: ElectrodeWatch, views: ExitStack) -> Listener:
    enter = EnterKey() if has_keyboard() and can_draw() else None
    if not enter:
        cued.resume()
    if can_draw():
        return CueScreen(cued, watch, views.enter_context(closing(Screen())), enter)
    return CueLines(cued, stamps=True)


def _report(duration_s: float, n_trials: Mapping[str, int], path: Path) -> None:
    if not duration_s:
        _log.warning("Nothing was recorded, so %s was not made.", path)
        return
    counts = ", ".join(f"{n} {label}" for label, n in n_trials.items()) or "none"
    print(f"Saved {duration_s:.0f} s to {path}, with these trials: {counts}.")
    if any(n_trials.values()):
        _log.info("Next: mubeta train %s -o model.onnx", quoted(str(path)))
