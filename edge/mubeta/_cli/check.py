"""Show each electrode's signal quality and impedance."""

import argparse
import json
import logging
from contextlib import ExitStack, closing, suppress

from mubeta._cli.live_options import add_board_arguments, add_web_arguments, board_from, server_from
from mubeta._live.checkup import Checkup, ElectrodeScreen, electrode_table
from mubeta._live.electrodes import ElectrodeWatch
from mubeta._live.loop import Listener, stop_signals, stream
from mubeta._live.screen import EnterKey, Screen, can_draw, has_keyboard
from mubeta._web.page import Page
from mubeta._web.panels import ElectrodesPanel

_log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_board_arguments(parser)
    parser.add_argument("--json", action="store_true", help="check once, and print one object")
    add_web_arguments(parser)


def run(args: argparse.Namespace) -> None:
    on_screen = has_keyboard() and can_draw() and not (args.json or args.web)
    with (
        stop_signals(at_once=True) as stop,  # or Ctrl-C would wait 15 s for an impedance test
        server_from(args) as server,
        board_from(args) as board,
        ExitStack() as views,
    ):
        watch = ElectrodeWatch(board)
        listeners: list[Listener] = [watch, Checkup(watch, once=not (on_screen or server))]
        if server:
            page = Page(server, board, [ElectrodesPanel(watch, may_measure=True)])
            listeners.append(views.enter_context(closing(page)))
        elif on_screen:
            screen = views.enter_context(closing(Screen()))
            listeners.append(ElectrodeScreen(watch, screen, EnterKey()))
        else:
            _log.info("Checking %s. Keep still.", board.name)
        with suppress(KeyboardInterrupt):
            stream(board, listeners, stop)
    print(json.dumps(watch.summary()) if args.json else "\n".join(electrode_table(watch)))
    for warning in watch.warnings:
        _log.warning("%s", warning)
