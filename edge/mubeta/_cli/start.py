"""Go from the headset to a switch or to answered questions, step by step in a browser."""

import argparse
import logging
import os
import sys
import threading
from pathlib import Path

from mubeta._base.errors import InputError
from mubeta._cli.live_options import add_board_arguments, add_web_arguments, board_settings, serving
from mubeta._live.loop import stop_signals

_log = logging.getLogger(__name__)

USUAL_FOLDER = "~/mubeta-profile"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "folder",
        type=Path,
        nargs="?",
        metavar="FOLDER",
        help="one person's settings, recordings and models; it is made if need be (default: this "
        f"folder if it is one, or else {USUAL_FOLDER})",
    )
    parser.add_argument("--no-browser", action="store_true", help="only print the link")
    add_board_arguments(parser, required=False)
    add_web_arguments(parser, optional=False)


def run(args: argparse.Namespace) -> None:
    from mubeta._guide.folder import Folder
    from mubeta._guide.guide import guide
    from mubeta._guide.settings import FILE_NAME

    path = args.folder or (Path() if Path(FILE_NAME).exists() else Path(USUAL_FOLDER).expanduser())
    if path.exists() and not path.is_dir():
        raise InputError(f"{path} is a file. Name a folder, which may be new.")
    folder = Folder.made_if_missing(path)
    wanted = board_settings(args, folder.settings.board)
    folder.settings.check(board=wanted)
    # The page can make mubeta press keys, so the token is needed even on this machine.
    with stop_signals() as stop, serving(args, needs_token=True) as server:
        _log.info("Your files are in %s. Ctrl-C ends mubeta.", folder.path)
        if not args.no_browser and _has_a_desktop():
            import webbrowser

            threading.Thread(target=webbrowser.open, args=[server.link], daemon=True).start()
        guide(folder, server, stop, wanted)


def _has_a_desktop() -> bool:
    """Return whether a browser can open. With no desktop, a text browser would cover the log."""
    return sys.platform != "linux" or any(map(os.getenv, ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER")))
