"""Decode a live board into commands."""

import argparse
import logging
from contextlib import ExitStack, closing
from pathlib import Path

from mubeta._cli import values
from mubeta._cli.board_options import add_board_arguments, board_from
from mubeta._cli.decoder_options import add_decoder_arguments, open_decoder
from mubeta._cli.output_options import add_output_arguments, outputs_from
from mubeta._cli.web_options import add_web_arguments, server_from
from mubeta._files import check_new
from mubeta._live.decoding import BaselineKey, Decoding
from mubeta._live.loop import Listener, stop_signals, stream
from mubeta._live.recorder import Recorder, check_recording_path, decisions_path
from mubeta._live.run_log import RunLog
from mubeta._live.screen import has_keyboard
from mubeta._scoring.text import describe_verdict
from mubeta._scoring.verdict import stored_verdict

logger = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_decoder_arguments(parser)
    add_board_arguments(parser)
    parser.add_argument(
        "--seconds",
        type=values.number(0),
        metavar="S",
        help="stop this long after the first sample (default: at Ctrl-C)",
    )
    parser.add_argument(
        "--record",
        type=Path,
        metavar="FILE.bdf",
        help="save the raw signal, and the decisions beside it as FILE.jsonl",
    )
    add_output_arguments(parser)
    add_web_arguments(parser)


def run(args: argparse.Namespace) -> None:
    decoder = open_decoder(args)
    if args.record:
        check_recording_path(args.record)
        check_new(decisions_path(args.record))
    with (
        stop_signals() as stop,
        server_from(args) as server,
        board_from(args) as board,
        ExitStack() as stack,
    ):
        if (verdict := stored_verdict(decoder._card)).grade != "good":
            logger.info("%s", describe_verdict(verdict))
        decoding = Decoding(decoder, board)
        listeners: list[Listener] = [decoding]
        if has_keyboard() and decoder._rules.trigger:
            listeners.append(BaselineKey(decoding))
        if args.record:
            recorder = stack.enter_context(closing(Recorder(args.record, board)))
            listeners.append(RunLog(recorder, decoding))
        if server:
            from mubeta._web.decoding_page import decoding_page

            page = decoding_page(server, board, decoding, args.model, practice_folder=Path())
            listeners += stack.enter_context(page)
        # Opened last, so closed first: what moves is stopped before any wait for a file or board.
        decoding.outputs.append(stack.enter_context(closing(outputs_from(args, decoder.classes))))
        stream(board, listeners, stop, seconds=args.seconds)
    decoding.finish()
