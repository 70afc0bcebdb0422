"""`open_board`, which checks a board's name and options, and opens it with the right driver."""

import math
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from mubeta._base.errors import InputError, did_you_mean
from mubeta._base.headsets import GAINS, USUAL_GAIN
from mubeta._base.montage import apply_montage
from mubeta._boards import devices
from mubeta._boards.board import Board
from mubeta._boards.brainflow_link import BrainFlowUnloadableError, UnknownBoardError
from mubeta._boards.cyton import CytonSetup
from mubeta._boards.reconnecting import Device, ReconnectingBoard

DRIVERS = ("auto", "brainflow", "serial")


@dataclass(frozen=True)
class _Request:
    """The arguments of `open_board`, with the board's name in its canonical form."""

    board: str
    port: str | None
    driver: str
    rate: float | None
    true_rate: float | None
    gain: int
    options: Mapping[str, str]

    def open(self, device: Device) -> Board:
        return ReconnectingBoard(device, self.true_rate)


def _cyton(request: _Request) -> Board:
    setup = CytonSetup(request.board == "daisy", request.gain)
    return request.open(devices.cyton(request.port, request.driver, setup, request.options))


def _ganglion(request: _Request) -> Board:
    return request.open(devices.ganglion_on_dongle(request.port, request.options))


def _ganglion_native(request: _Request) -> Board:
    return request.open(devices.ganglion_on_bluetooth(request.port, request.options))


def _wifi_shield(request: _Request) -> Board:
    return request.open(devices.wifi_shield(request.board, request.port, request.options))


def _lsl(request: _Request) -> Board:
    from mubeta._boards.lsl_link import lsl_stream

    return request.open(lsl_stream(request.port, request.rate or request.true_rate))


def _simulated(request: _Request) -> Board:
    from mubeta._boards.simulated import SimulatedBoard  # imports numpy.random, which takes 6 MB

    return SimulatedBoard(gain=request.gain)


def _file(request: _Request) -> Board:
    from mubeta._boards.playback import Playback

    if not request.port:
        raise InputError("--board file plays a recording. Name it with --port.")
    return Playback(Path(request.port), request.rate, request.true_rate)


def _other_brainflow_board(request: _Request) -> Board:
    try:
        return request.open(
            devices.other_brainflow_board(request.board, request.port, request.options)
        )
    except UnknownBoardError as error:
        guess = did_you_mean(request.board, BOARDS) or did_you_mean(request.board, error.names)
    except BrainFlowUnloadableError:
        if not (guess := did_you_mean(request.board, BOARDS)):
            raise
    others = " Use cyton, daisy, ganglion, simulated, lsl or file, or BrainFlow's name for another."
    raise InputError(f"There is no board {request.board!r}.{guess or others}")


# Any other name is left to BrainFlow.
BOARDS: dict[str, Callable[[_Request], Board]] = {
    "cyton": _cyton,
    "daisy": _cyton,
    "ganglion": _ganglion,
    "ganglion_native": _ganglion_native,
    "cyton_wifi": _wifi_shield,
    "cyton_daisy_wifi": _wifi_shield,
    "ganglion_wifi": _wifi_shield,
    "lsl": _lsl,
    "simulated": _simulated,
    "file": _file,
}
_BRAINFLOW_ALIASES = {
    "0": "cyton",
    "1": "ganglion",
    "2": "daisy",
    "cyton_daisy": "daisy",
    "4": "ganglion_wifi",
    "5": "cyton_wifi",
    "6": "cyton_daisy_wifi",
    "46": "ganglion_native",
}


def open_board(
    name: str | int,
    port: str | os.PathLike[str] | None = None,
    *,
    driver: str = "auto",
    rate: float | None = None,
    true_rate: float | None = None,
    gain: int | None = None,
    montage: str | Sequence[str] | None = None,
    options: Mapping[str, str] | None = None,
) -> Board:
    """Start a board streaming. It takes what `mubeta run` takes as --board, --port and so on.

    A board that is lost later is reconnected automatically. The gap comes as lost samples, of which
    there are at most 10 s worth.

    Parameters
    ----------
    name : str or int
        "cyton", "daisy", "ganglion", "simulated", "lsl" or "file", or any BrainFlow board by name
        or id.
    port : str, path or None, default None
        A serial port, a Bluetooth name or address, an IP address, an LSL stream's name, or the
        path of a recording to play. With None, the board is searched for.
    driver : {"auto", "brainflow", "serial"}, default "auto"
        For a Cyton or a Daisy; "auto" is BrainFlow wherever that can load.
    rate : float or None, default None
        In Hz, for a source that states no rate. A source that states another rate is refused.
    true_rate : float or None, default None
        In Hz. It overrides the rate that the source states, and the rate measured from its timing.
    gain : {1, 2, 4, 6, 8, 12, 24} or None, default None
        For a Cyton or a Daisy. The default is 24, and closing the board restores that.
    montage : str, sequence of str or None, default None
        The inputs' names, in order, as a list or like "C3,Cz,C4".
    options : mapping of str to str, or None, default None
        Further fields of BrainFlow's input parameters.

    Returns
    -------
    Board
        Use it in a `with` statement, which frees it however the block ends.

    Raises
    ------
    InputError
        If the board cannot be found or opened, or an option does not fit it.

    Examples
    --------
    >>> with mubeta.open_board("simulated") as board:
    ...     print(board.name, board.sampling_rate)
    Simulated Cyton 250.0
    """
    name, port = str(name), None if port is None else os.fspath(port)
    if isinstance(montage, str):
        montage = montage.split(",")
    key = name.lower().replace("-", "_") if name[:1].isalpha() else name
    key = key.removesuffix("_board")
    key = _BRAINFLOW_ALIASES.get(key, key)
    request = _Request(key, port, driver, rate, true_rate, gain or USUAL_GAIN, options or {})
    _check(request, name, has_gain=gain is not None)
    board = BOARDS.get(key, _other_brainflow_board)(request)
    try:
        if true_rate is not None and true_rate != board.sampling_rate:
            raise InputError(f"{board.name} keeps to its own rate. Leave --true-rate out.")
        if rate is not None and true_rate is None and not math.isclose(rate, board.sampling_rate):
            raise InputError(
                f"{board.name} streams at {board.sampling_rate:g} Hz, not {rate:g}. "
                "Leave --rate out; or, if it is the stream that is wrong, use --true-rate."
            )
        board.channels = apply_montage(board.channels, montage)
    except BaseException:
        board.close()
        raise
    return board


def _check(request: _Request, name: str, *, has_gain: bool) -> None:
    if request.driver not in DRIVERS:
        raise InputError(
            f"There is no driver {request.driver!r}. Choose from {', '.join(DRIVERS)}."
        )
    if request.driver == "serial" and request.board not in ("cyton", "daisy"):
        raise InputError(
            f"The serial driver is for cyton and daisy, not {name}. Leave --driver out."
        )
    if has_gain and request.board not in ("cyton", "daisy", "simulated"):
        raise InputError(f"The gain can be set on cyton and daisy, not {name}. Leave --gain out.")
    if request.gain not in GAINS:
        raise InputError(
            f"There is no gain {request.gain}. Choose from {', '.join(map(str, GAINS))}."
        )
    if request.options and (
        request.driver == "serial" or request.board in ("lsl", "simulated", "file")
    ):
        raise InputError("--board-option is for BrainFlow, which is not used here. Leave it out.")
