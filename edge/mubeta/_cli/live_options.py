"""The options of the commands that read a live board: the board, the outputs and the page."""

import logging
import secrets
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mubeta._base.errors import InputError
from mubeta._base.headsets import GAINS
from mubeta._boards.board import Board
from mubeta._boards.opening import BOARDS, DRIVERS, open_board
from mubeta._cli import options
from mubeta._model.card import ModelCard
from mubeta._outputs import gpio, keys
from mubeta._outputs.fan_out import FanOut
from mubeta._outputs.kinds import OUTPUTS, Context, open_outputs
from mubeta._outputs.output import LONGEST_HOLD_S, Output
from mubeta._outputs.stdout import JsonLines, TerminalBars

if TYPE_CHECKING:
    from mubeta._guide.settings import Settings
    from mubeta._web.server import PageServer


_NO_BOARD = "No board is named. Add --board cyton, daisy, ganglion or simulated."


_log = logging.getLogger(__name__)


def add_board_arguments(parser: ArgumentParser, *, required: bool = True) -> None:
    group = parser.add_argument_group("board")
    group.add_argument(
        "--board",
        required=required,
        help=f"{', '.join(BOARDS)}, or any BrainFlow board by name or id, such as synthetic",
    )
    group.add_argument(
        "--port",
        help="the dongle's serial port, a board's Bluetooth name or address, its IP address, "
        "an LSL stream's name, or the recording that --board file plays (default: look for it)",
    )
    group.add_argument(
        "--driver",
        choices=DRIVERS,
        help="for a Cyton or Daisy (default: BrainFlow, or serial where that cannot load)",
    )
    group.add_argument(
        "--gain",
        type=int,
        choices=GAINS,
        metavar="N",
        help="of a Cyton or Daisy: 1, 2, 4, 6, 8, 12 or 24 (default: 24; active electrodes need 8)",
    )
    group.add_argument(
        "--rate",
        type=options.number(1, 100_000),
        metavar="HZ",
        help="the sampling rate of an LSL stream that does not state one",
    )
    group.add_argument(
        "--true-rate",
        type=options.number(1, 100_000),
        metavar="HZ",
        help="the sampling rate to believe, whatever the stream states and however fast it comes",
    )
    group.add_argument(
        "--montage",
        type=options.names,
        metavar="C3,Cz,...",
        help="the electrode on each input, in order",
    )
    group.add_argument(
        "--board-option",
        type=_field_and_value,
        action="append",
        metavar="FIELD=VALUE",
        help="one of BrainFlow's input parameters, such as serial_number or other_info",
    )


def board_settings(args: Namespace, saved: dict[str, Any]) -> dict[str, Any]:
    """Return the arguments of `open_board`. Options override those saved for the same board."""
    given = {name: getattr(args, name) for name in ("port", "driver", "rate", "true_rate", "gain")}
    given |= {
        "name": args.board,
        "montage": args.montage and list(args.montage),
        "options": args.board_option and dict(args.board_option),
    }
    given = {name: value for name, value in given.items() if value is not None}
    settings = (saved if args.board in (None, saved.get("name")) else {}) | given
    if settings and "name" not in settings:
        raise InputError(_NO_BOARD)
    return settings


def board_from(args: Namespace, saved: dict[str, Any] | None = None) -> Board:
    """Open the board that the options name, or else the one in the `saved` settings."""
    if not (settings := board_settings(args, saved or {})):
        raise InputError(_NO_BOARD)
    return open_board(**settings)


def _field_and_value(text: str) -> tuple[str, str]:
    field, equals, value = text.partition("=")
    if not (field and equals):
        raise ArgumentTypeError(f"{text!r} names no field; write it like other_info=fw:2")
    return field, value


def add_output_arguments(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("outputs, any number at once")
    group.add_argument(
        "--json", action="store_true", help="print a JSON object a decision, in place of the bars"
    )
    for name, option in OUTPUTS.items():
        group.add_argument(
            f"--{name}",
            metavar=option.metavar,
            nargs="?" if option.default else None,
            const=option.default,
            help=option.help + (f" (bare: {option.default})" if option.default else ""),
        )
    group.add_argument(
        "--pulse",
        type=options.number(0.001, 60),
        metavar="S",
        help=f"how long a pin is high (default: {gpio.PULSE_S}), and a key down ({keys.PULSE_S})",
    )
    group.add_argument(
        "--hold",
        action="store_true",
        help="keep a key down, a pin high or a serial line repeating while the imagery lasts",
    )
    group.add_argument(
        "--longest-hold",
        type=options.number(0.1, 3600),
        metavar="S",
        help=f"with --hold, let go after this long at the latest (default: {LONGEST_HOLD_S:g})",
    )
    group.add_argument(
        "--status-pin",
        type=options.whole_number(0, gpio.LAST_PIN),
        metavar="PIN",
        help="for an LED: on when ready, slow blinking in the baseline, fast on a fault",
    )
    group.add_argument(
        "--pause-pin",
        type=options.whole_number(0, gpio.LAST_PIN),
        metavar="PIN",
        help="pause all outputs while a switch ties this pin to ground",
    )


def outputs_from(
    args: Namespace,
    classes: Sequence[str],
    board_port: str | None = None,
    others: Mapping[str, Output] | None = None,
) -> FanOut:
    """Open standard output and the outputs that the options name, together with `others`."""
    if args.longest_hold is not None and not args.hold:
        raise InputError("--longest-hold limits how long something is held. Add --hold.")
    longest_hold_s = (args.longest_hold or LONGEST_HOLD_S) if args.hold else None
    printer = JsonLines() if args.json else TerminalBars(classes)
    return open_outputs(
        {name: target for name in OUTPUTS if (target := getattr(args, name)) is not None},
        Context(classes, args.pulse, board_port, longest_hold_s, args.status_pin, args.pause_pin),
        {"standard output": printer, **(others or {})},
    )


def add_web_arguments(parser: ArgumentParser, *, optional: bool = True) -> None:
    group = parser.add_argument_group("live page")
    if optional:
        group.add_argument("--web", action="store_true", help="serve the page, and print its link")
    group.add_argument(
        "--web-host",
        metavar="ADDRESS",
        help="where to listen: 0.0.0.0 lets a phone in, by a link with a token "
        "(default: 127.0.0.1, this machine only)",
    )
    group.add_argument(
        "--web-port",
        type=options.whole_number(0, 65_535),
        metavar="N",
        help="(default: 8813, or any free port if that is taken)",
    )


@contextmanager
def server_from(args: Namespace) -> Iterator["PageServer | None"]:
    """Serve the page if the options ask for it. The server is imported only then."""
    if not args.web:
        if args.web_host is not None or args.web_port is not None:
            raise InputError("--web-host and --web-port are for the live page. Add --web.")
        yield None
        return
    with serving(args) as server:
        yield server


@contextmanager
def serving(args: Namespace, *, needs_token: bool = False) -> Iterator["PageServer"]:
    """Serve the page. Its link has a token if `needs_token`, or if other computers can connect."""
    from mubeta._web.server import LOCAL_HOSTS, Access, PageServer

    host = args.web_host or "127.0.0.1"
    token = None if host in LOCAL_HOSTS and not needs_token else secrets.token_urlsafe(16)
    with closing(PageServer(Access(host, token), args.web_port)) as server:
        _log.info("The live page is at %s", server.link)
        yield server


def take_model_from_folder(args: Namespace) -> tuple["Settings", ModelCard]:
    """Replace a person's folder in `args.model` by its chosen model; return settings and card."""
    from mubeta._guide.folder import SIMULATED_BOARD, Folder

    folder = real = Folder(args.model)
    if (args.board or real.settings.board.get("name")) == SIMULATED_BOARD:
        folder = Folder(args.model, simulated=True)
    models, named = folder.models(), folder.settings.model
    if folder.simulated and (not models or named in [each.path.name for each in real.models()]):
        folder, models = real, real.models()  # a real person's model may be tried with no headset
    settings, model = folder.settings, folder.chosen(models)
    # An earlier release could leave a simulated model's name in a real person's settings.
    is_other = settings.model and not folder.simulated and not folder.owns(Path(settings.model))
    if model is None or not (is_other or settings.model in (None, model.path.name)):
        lack = f"cannot use {settings.model} with this board" if model else "has no model"
        raise InputError(f"{folder.path} {lack}. Make or choose one with `mubeta start`.")
    args.model = model.path
    return settings, model.card
