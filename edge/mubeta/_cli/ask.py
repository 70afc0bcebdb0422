"""Ask one question on a live board, and print the answer."""

import argparse
import json
import logging
import sys
from contextlib import ExitStack, closing
from typing import Any

from mubeta._base.arrays import Floats
from mubeta._base.console import printable
from mubeta._cli import options
from mubeta._cli.live_options import (
    add_board_arguments,
    add_web_arguments,
    board_from,
    server_from,
    take_model_from_folder,
)
from mubeta._decoding.prompts import Round
from mubeta._decoding.question_rule import (
    MOST_OPTIONS,
    USUAL_ERROR_RATE,
    USUAL_MOST_ROUNDS,
    check_limits,
    checked_options,
)
from mubeta._live.asking import Asking
from mubeta._live.decoding import Decoding
from mubeta._live.loop import HealthLog, Listener, stop_signals, stream
from mubeta._model.card import ModelCard
from mubeta._model.file import read_model
from mubeta._recordings.recording import REST
from mubeta._scoring.score import stored_score
from mubeta._scoring.uses import uses_of

_log = logging.getLogger(__name__)

NO_ANSWER_STATUS = 1


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_decoder_arguments(
        parser, model_help=", or a folder of `start`, with its board", switch=False
    )
    parser.add_argument(
        "options", nargs="+", metavar="OPTION", help=f"from 2 to {MOST_OPTIONS}, such as yes no"
    )
    parser.add_argument(
        "--error-rate",
        type=options.number(0, 1),
        default=USUAL_ERROR_RATE,
        metavar="P",
        help="the share of answers that may be wrong; lower takes longer (default: %(default)g)",
    )
    parser.add_argument(
        "--rounds",
        type=options.whole_number(1),
        default=USUAL_MOST_ROUNDS,
        metavar="N",
        help="give no answer after this many rounds of clean signal (default: %(default)d)",
    )
    parser.add_argument(
        "--json", action="store_true", help="print each round, and then the result, as JSON lines"
    )
    add_board_arguments(parser, required=False)
    add_web_arguments(parser)


def run(args: argparse.Namespace) -> int:
    choices = checked_options(args.options)
    check_limits(args.error_rate, args.rounds)
    saved_board = take_model_from_folder(args)[0].board if args.model.is_dir() else {}
    decoder = options.open_decoder(read_model(args.model), args)
    decoder.model.calibration()  # refuses a damaged calibration before the baseline begins
    with (
        stop_signals() as stop,
        server_from(args) as server,
        board_from(args, saved_board) as board,
        ExitStack() as views,
    ):
        _warn_of_a_poor_model(decoder.card)
        _log.info(
            "Choose your answer. In each round, find it in the list, and from 'Now' on imagine "
            "what stands beside it."
        )
        decoding = Decoding(decoder, board, gives_commands=False)
        asking = Asking(decoding, choices, error_rate=args.error_rate, most_rounds=args.rounds)
        listeners = [decoding, asking, _RoundLines(asking, as_json=args.json), HealthLog(board)]
        if server:
            from mubeta._web.page import Page
            from mubeta._web.question_panel import QuestionPanel

            page = Page(server, board, [QuestionPanel(asking)])
            listeners.append(views.enter_context(closing(page)))
        stream(board, listeners, stop)
        question = asking.give_up(poor_signal=board.ended)
        # The answer is printed before the board is closed, because closing can take seconds.
        if args.json:
            _print_json("answer", question.to_json())
        elif question.answer is not None:
            print(question.answer, flush=True)
    if question.answer is None:
        _show(f"\nNo answer. {question.explanation}")
    return NO_ANSWER_STATUS if question.answer is None else 0


class _RoundLines(Listener):
    """Prints each round's options in the terminal, and then the signal to begin imagining."""

    def __init__(self, asking: Asking, *, as_json: bool) -> None:
        self._asking, self._as_json = asking, as_json
        self._n_announced = self._n_begun = 0

    def take(self, samples_uv: Floats) -> None:
        rounds = self._asking.rounds
        if len(rounds) > self._n_announced:
            self._n_announced = len(rounds)
            _announce(rounds[-1], as_json=self._as_json)
        if len(rounds) > self._n_begun and self._asking.phase == "imagine":
            self._n_begun = len(rounds)
            _show(f"  Now, for {rounds[-1].end_s - rounds[-1].start_s:.1f} s.")


def _warn_of_a_poor_model(card: ModelCard) -> None:
    score = stored_score(card)
    for use in uses_of(score) if score else ():
        if use.name == "questions" and use.grade in ("doubtful", "unusable"):
            _log.warning(
                "This model was graded %s for questions (%s). `mubeta info` has advice.",
                use.grade,
                use.expectation,
            )


def _announce(now: Round, *, as_json: bool) -> None:
    width = max(len(printable(option)) for option in now.classes)
    lines = (
        f"  {printable(option):<{width}}   {REST if name == REST else f'imagine {printable(name)}'}"
        for option, name in now.classes.items()
    )
    _show("\n".join([f"\nRound {now.number}. Relax, and read:", *lines]))
    if as_json:
        _print_json("round", now.to_json())


def _show(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def _print_json(kind: str, data: dict[str, Any]) -> None:
    print(json.dumps({"type": kind, "data": data}), flush=True)
