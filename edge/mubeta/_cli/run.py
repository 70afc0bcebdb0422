"""Decode a live board into commands."""

import argparse
import logging
import time
from collections.abc import Sequence
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

from mubeta._base.errors import InputError
from mubeta._base.files import check_new, check_writable, claim_dated_name
from mubeta._boards.board import Board
from mubeta._cli import options
from mubeta._cli.live_options import (
    add_board_arguments,
    add_output_arguments,
    add_web_arguments,
    board_from,
    outputs_from,
    server_from,
    take_model_from_folder,
)
from mubeta._cli.options import add_decoder_arguments, open_decoder
from mubeta._cli.remote_options import add_remote_arguments, inbox_from, is_remote
from mubeta._decoding.core import DecoderCore
from mubeta._live.decoding import BaselineKey, Decoding, RunLog
from mubeta._live.loop import HealthLog, Listener, stop_signals, stream
from mubeta._live.recorder import (
    RESERVE_MB,
    Recorder,
    check_recording_path,
    decisions_path,
    free_mb,
)
from mubeta._live.screen import has_keyboard
from mubeta._model.file import read_model
from mubeta._outputs.output import Output
from mubeta._scoring.score import stored_verdict
from mubeta._scoring.score_text import describe_verdict
from mubeta._scoring.trials_csv import check_trials_csv

_log = logging.getLogger(__name__)

_OTHER_BYTES_A_S = 3000  # what a recorded run writes besides samples: annotations and decisions


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_decoder_arguments(parser, model_help=", or a folder of `start`, with its board and outputs")
    add_board_arguments(parser, required=False)
    parser.add_argument(
        "--seconds",
        type=options.number(0),
        metavar="S",
        help="stop this long after the first sample (default: at Ctrl-C)",
    )
    parser.add_argument(
        "--record",
        type=Path,
        metavar="FILE.bdf|FOLDER",
        help="save the raw signal, and the decisions beside it as FILE.jsonl; in a folder, each "
        "run gets a new name",
    )
    parser.add_argument(
        "--cued", action="store_true", help="give no command and hold nothing outside a cued trial"
    )
    options.add_trials_csv_argument(parser)
    add_output_arguments(parser)
    add_remote_arguments(parser, takes="cues, questions, pause, resume and baseline")
    add_web_arguments(parser)


def run(args: argparse.Namespace) -> None:
    saved_board = _take_from_folder(args) if args.model.is_dir() else {}
    decoder = open_decoder(read_model(args.model), args)
    decoder.self_paced = not args.cued
    _check_cued_options(args, decoder)
    if args.record and not args.record.is_dir():
        _check_record_file(args.record)
    with (
        stop_signals() as stop,
        inbox_from(args, decoder.card.classes) as inbox,
        server_from(args) as server,
        board_from(args, saved_board) as board,
        ExitStack() as stack,
    ):
        if not args.cued and (verdict := stored_verdict(decoder.card)).grade != "good":
            _log.info("%s", describe_verdict(verdict))
        decoding = Decoding(decoder, board)
        listeners: list[Listener] = [decoding, HealthLog(board)]
        if has_keyboard() and decoder.takes_baseline:
            listeners.append(BaselineKey(decoding))
        recorder = None
        if args.record:
            recorder = stack.enter_context(closing(_recorder(args.record, board)))
            listeners.append(RunLog(recorder, decoding))
        views = stack.enter_context(ExitStack())
        classes = decoder.card.classes
        # The outputs are opened after the board and the recorder, and so are closed before them.
        # Any device that they drive then stops before the wait for a file or a board.
        outputs = outputs_from(args, classes, board.port, _trial_log(args, classes, recorder))
        decoding.outputs.append(stack.enter_context(closing(outputs)))
        if inbox is not None:
            from mubeta._live.remote import RemoteControl

            remote = RemoteControl(inbox, board, recorder, decoding, outputs)
            listeners.append(stack.enter_context(closing(remote)))
        if server:
            from mubeta._web.page import decoding_page

            listeners += views.enter_context(
                decoding_page(
                    server, board, decoding, args.model, practice_folder=Path(), outputs=outputs
                )
            )
        stream(board, listeners, stop, seconds=args.seconds)
    decoding.finish()


def _check_cued_options(args: argparse.Namespace, decoder: DecoderCore) -> None:
    check_trials_csv(args.trials_csv)
    if is_remote(args):
        decoder.model.calibration()  # refuses a damaged calibration before the baseline begins
    elif args.cued or args.trials_csv:
        _log.warning("No cue can come, so there will be no trial. Add --listen or --markers.")


def _trial_log(
    args: argparse.Namespace, classes: Sequence[str], recorder: Recorder | None
) -> dict[str, Output]:
    if args.trials_csv is None:
        return {}
    from mubeta._outputs.trial_log import TrialLog

    run_name = str(recorder.path) if recorder else time.strftime("%Y-%m-%d %H:%M:%S")
    return {"--trials-csv": TrialLog(args.trials_csv, classes, run_name)}


def _take_from_folder(args: argparse.Namespace) -> dict[str, Any]:
    """Fill in the options that were not given from a person's folder, and return its board."""
    from mubeta._guide.settings import output_options

    settings, card = take_model_from_folder(args)
    saved = {"pulse": settings.outputs.get("pulse")}
    if settings.model in (None, args.model.name):  # a threshold belongs to the model that is named
        saved["threshold"] = settings.threshold
    if settings.outputs.get("hold") or args.hold:
        args.hold, saved["longest_hold"] = True, settings.outputs.get("longest_hold")
    for name, value in (saved | output_options(settings.outputs, card.classes)).items():
        if getattr(args, name) is None:
            setattr(args, name, value)
    return settings.board


def _check_record_file(path: Path) -> None:
    try:
        check_recording_path(path)
        check_new(decisions_path(path))
    except InputError as error:
        raise InputError(
            f"{error} To record run after run, give --record a folder that exists."
        ) from error


def _recorder(target: Path, board: Board) -> Recorder:
    if not target.is_dir():
        return Recorder(target, board)
    check_writable(target / "run.bdf")
    mb_an_hour = 3600 * (3 * len(board.channels) * board.sampling_rate + _OTHER_BYTES_A_S) / 1e6
    hours = max(free_mb(target) - RESERVE_MB, 0) / mb_an_hour
    path = claim_dated_name(target, "*.bdf")
    _log.info("Recording to %s. There is room for about %.0f hours.", path.resolve(), hours)
    return Recorder(path, board, reserve_mb=RESERVE_MB, claimed=True)
