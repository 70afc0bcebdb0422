"""From a board's name to an open board."""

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
    board: str
    port: str | None
    driver: str
    rate: float | None
    true_rate: float | None
    gain: int
    options: Mapping[str, str]

    def open(self, device: Device) -> Board:
        return ReconnectingBoard(device, self.true_rate)


def _cyton(ask: _Request) -> Board:
    setup = CytonSetup(ask.board == "daisy", ask.gain)
    return ask.open(devices.cyton(ask.port, ask.driver, setup, ask.options))


def _ganglion(ask: _Request) -> Board:
    return ask.open(devices.ganglion_on_dongle(ask.port, ask.options))


def _ganglion_native(ask: _Request) -> Board:
    return ask.open(devices.ganglion_on_bluetooth(ask.port, ask.options))


def _wifi_shield(ask: _Request) -> Board:
    return ask.open(devices.wifi_shield(ask.board, ask.port, ask.options))


def _lsl(ask: _Request) -> Board:
    from mubeta._boards.lsl_link import lsl_stream

    return ask.open(lsl_stream(ask.port, ask.rate or ask.true_rate))


def _simulated(ask: _Request) -> Board:
    from mubeta._boards.simulated import SimulatedBoard  # its random numbers cost 6 MB

    return SimulatedBoard(gain=ask.gain)


def _file(ask: _Request) -> Board:
    from mubeta._boards.playback import Playback

    if not ask.port:
        raise InputError("--board file plays a recording. Name it with --port.")
    return Playback(Path(ask.port), ask.rate, ask.true_rate)


def _other_brainflow_board(ask: _Request) -> Board:
    try:
        return ask.open(devices.other_brainflow_board(ask.board, ask.port, ask.options))
    except UnknownBoardError as error:
        guess = did_you_mean(ask.board, BOARDS) or did_you_mean(ask.board, error.names)
    except BrainFlowUnloadableError:
        if not (guess := did_you_mean(ask.board, BOARDS)):
            raise
    others = " Use cyton, daisy, ganglion, simulated, lsl or file, or BrainFlow's name for another."
    raise InputError(f"There is no board {ask.board!r}.{guess or others}")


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
_BRAINFLOW_SPELLINGS = {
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

    A board that is lost later is connected again by itself, and the gap comes as lost samples.

    Parameters
    ----------
    name : str or int
        "cyton", "daisy", "ganglion", "simulated", "lsl" or "file", or any BrainFlow board by name
        or id.
    port : str, path or None, default None
        A serial port, a Bluetooth name or address, an IP address, an LSL stream's name, or the
        path of a recording to play. None seeks it.
    driver : {"auto", "brainflow", "serial"}, default "auto"
        For a Cyton or a Daisy; "auto" is BrainFlow wherever that can load.
    rate : float or None, default None
        In Hz, for a source that does not say. One that says otherwise is refused.
    true_rate : float or None, default None
        In Hz. It is believed over what the source says, and over its timing.
    gain : {1, 2, 4, 6, 8, 12, 24} or None, default None
        For a Cyton or a Daisy, which have 24 by default, and again when they are closed.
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
    key = _BRAINFLOW_SPELLINGS.get(key, key)
    ask = _Request(key, port, driver, rate, true_rate, gain or USUAL_GAIN, options or {})
    _check(ask, name, has_gain=gain is not None)
    board = BOARDS.get(key, _other_brainflow_board)(ask)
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


def _check(ask: _Request, name: str, *, has_gain: bool) -> None:
    if ask.driver not in DRIVERS:
        raise InputError(f"There is no driver {ask.driver!r}. Choose from {', '.join(DRIVERS)}.")
    if ask.driver == "serial" and ask.board not in ("cyton", "daisy"):
        raise InputError(
            f"The serial driver is for cyton and daisy, not {name}. Leave --driver out."
        )
    if has_gain and ask.board not in ("cyton", "daisy", "simulated"):
        raise InputError(f"The gain can be set on cyton and daisy, not {name}. Leave --gain out.")
    if ask.gain not in GAINS:
        raise InputError(f"There is no gain {ask.gain}. Choose from {', '.join(map(str, GAINS))}.")
    if ask.options and (ask.driver == "serial" or ask.board in ("lsl", "simulated", "file")):
        raise InputError("--board-option is for BrainFlow, which is not used here. Leave it out.")
