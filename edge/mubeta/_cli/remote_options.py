"""The options by which another program can control `record` and `run`."""

import logging
from argparse import ArgumentParser, Namespace
from collections.abc import Collection, Iterator
from contextlib import ExitStack, closing, contextmanager
from typing import TYPE_CHECKING

from mubeta._base.errors import InputError
from mubeta._cli import options
from mubeta._decoding.trial_rule import TRIAL_RANGE_S
from mubeta._recordings.recording import DEFAULT_CUE_S

if TYPE_CHECKING:
    from mubeta._inputs.messages import Inbox

_log = logging.getLogger(__name__)


def add_remote_arguments(parser: ArgumentParser, *, takes: str) -> None:
    group = parser.add_argument_group("control from another program")
    group.add_argument(
        "--listen",
        metavar="[HOST:]PORT",
        help=f"take {takes} as JSON datagrams; any HOST but 127.0.0.1 needs MUBETA_TOKEN",
    )
    group.add_argument("--markers", metavar="NAME", help="take cues from this LSL marker stream")
    options.add_events_argument(group)
    group.add_argument(
        "--cue-duration",
        type=options.number(*TRIAL_RANGE_S),
        default=DEFAULT_CUE_S,
        metavar="S",
        help="of a marker, and of a cue that gives no seconds (default: %(default)g)",
    )


def is_remote(args: Namespace) -> bool:
    return args.listen is not None or args.markers is not None


@contextmanager
def inbox_from(args: Namespace, classes: Collection[str] | None) -> Iterator["Inbox | None"]:
    """Receive messages if the options ask for that. The inputs are imported only then."""
    if args.events and args.markers is None:
        raise InputError("--events gives the classes of an LSL stream's markers. Add --markers.")
    if not is_remote(args):
        yield None
        return
    from mubeta._inputs.lsl_markers import MarkerStream
    from mubeta._inputs.messages import Inbox
    from mubeta._inputs.udp_port import UdpPort

    inbox = Inbox()
    with ExitStack() as sources:
        if args.listen is not None:
            port = sources.enter_context(closing(UdpPort(args.listen, inbox, args.cue_duration)))
            _log.info("Listening for messages at %s.", port.name)
        if args.markers is not None:
            markers = MarkerStream(args.markers, inbox, args.cue_duration, args.events, classes)
            sources.callback(markers.close)
        yield inbox
