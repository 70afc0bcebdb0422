"""A `Device` for each kind of board: how to connect to it, its rail, and its packet numbering."""

import functools
import logging
import re
import socket
import sys
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from typing import TypeAlias

from mubeta._base.errors import InputError
from mubeta._base.headsets import CYTON_RAILS_UV, HEADSETS, USUAL_GAIN
from mubeta._boards import ganglion_search, impedance, losses
from mubeta._boards.brainflow_link import BrainFlowLink, BrainFlowUnloadableError
from mubeta._boards.cyton import CytonSerialLink, CytonSetup, reset_cyton
from mubeta._boards.link import Link
from mubeta._boards.ports import (
    CYTON_DONGLE,
    GANGLION_DONGLE,
    is_port_name,
    open_port,
    port_path,
)
from mubeta._boards.reconnecting import Device

_log = logging.getLogger(__name__)

Parameters: TypeAlias = Mapping[str, object]  # fields of BrainFlow's input parameters

BRAINFLOW_RETRY_S = 3.0  # the pause between attempts to reconnect, each of which starts a process
# Has BrainFlow detect a Ganglion's firmware. With a fixed version it fails to connect, or silently
# decodes the packets as those of the wrong firmware.
_DETECT_FIRMWARE = {"other_info": "fw:auto"}
_UNKNOWN_GANGLION = (
    "mubeta cannot tell which Ganglion BrainFlow chose, as when several are on, and so cannot "
    "reconnect to it. "
)
_SWITCH_OTHERS_OFF = "Switch the others off, and start again."
_NAME_THE_BOARD = "Start again, and give the board's Bluetooth name or address as the port."


def cyton(path: str | None, driver: str, setup: CytonSetup, extra: Parameters) -> Device:
    """Describe a Cyton or a Daisy. The driver "auto" is "serial" if BrainFlow cannot load."""

    def connect() -> Link:
        nonlocal driver
        with ExitStack() as stack:
            port = stack.enter_context(open_port(path, CYTON_DONGLE))
            reset_cyton(port, daisy=setup.daisy)
            name = f"{'Cyton + Daisy' if setup.daisy else 'Cyton'} on {port.port}"
            if driver == "serial":
                link = CytonSerialLink(name, port, setup)
                stack.pop_all()
                return link
        try:
            board = "cyton_daisy" if setup.daisy else "cyton"
            return BrainFlowLink(name, board, {"serial_port": port.port, **extra}, setup)
        except BrainFlowUnloadableError:
            if driver == "brainflow":
                raise
        _log.info("BrainFlow cannot load on this computer, so the serial driver is used.")
        driver = "serial"
        return connect()

    return Device(
        connect,
        CYTON_RAILS_UV[setup.gain],
        losses.DAISY if setup.daisy else losses.CYTON,
        functools.partial(impedance.measure_cyton, gain=setup.gain),
        gain=setup.gain,
    )


def ganglion_on_dongle(path: str | None, extra: Parameters) -> Device:
    """Describe a Ganglion on a BLED112 dongle, which reconnects to the same board only.

    BrainFlow cannot be told which board to take. So once the board's address is known, BrainFlow
    is started only if a scan hears that board and no other.
    """
    address = str(extra.get("mac_address", "")).lower()
    timeout = str(extra.get("timeout", ""))
    search_s = (timeout.isdecimal() and int(timeout)) or ganglion_search.SEARCH_S
    has_connected = False

    def connect() -> Link:
        nonlocal address, has_connected
        if has_connected and not address:
            raise InputError(_UNKNOWN_GANGLION + _SWITCH_OTHERS_OFF)
        # Close the port again: BrainFlow reboots the dongle, which is renamed if its port is open.
        with open_port(path, GANGLION_DONGLE) as port:
            heard = ganglion_search.addresses_near_dongle(port, search_s)
        if address and address not in heard:
            raise InputError(
                f"The dongle hears {', '.join(sorted(heard))}, but not the Ganglion at {address}. "
                "Check that the board is on, charged and near."
            )
        if address and len(heard) > 1:
            raise InputError(
                f"Other Ganglions are on, and BrainFlow might take one for {address}. Switch them "
                "off until this one is connected."
            )
        parameters = {**_DETECT_FIRMWARE, "serial_port": port.port, **extra}
        link = BrainFlowLink(f"Ganglion on {port.port}", "ganglion", parameters)
        has_connected = True
        if len(heard) == 1:
            [address] = heard
        else:
            _log.warning("%s", _UNKNOWN_GANGLION + _SWITCH_OTHERS_OFF)
        return link

    return _ganglion(connect, retry_s=1.0)


def ganglion_on_bluetooth(address: str | None, extra: Parameters) -> Device:
    """Describe a Ganglion on the computer's own Bluetooth, which reconnects to the same board only.

    If the user named no board, the address is taken from BrainFlow's log of its first search.
    """
    parameters = {**_DETECT_FIRMWARE, **address_parameters(address, ports=False), **extra}
    has_connected = False

    def connect() -> Link:
        nonlocal has_connected
        if parameters.get("mac_address") or parameters.get("serial_number"):
            return BrainFlowLink("Ganglion", "ganglion_native", parameters)
        if has_connected:
            raise InputError(_UNKNOWN_GANGLION + _NAME_THE_BOARD)
        link = BrainFlowLink("Ganglion", "ganglion_native", parameters, logs_search=True)
        has_connected, heard = True, ganglion_search.addresses_in_log(link.search_log)
        if len(heard) == 1:
            [parameters["mac_address"]] = heard
        else:
            _log.warning("%s", _UNKNOWN_GANGLION + _NAME_THE_BOARD)
        return link

    return _ganglion(connect, retry_s=BRAINFLOW_RETRY_S)


def _ganglion(connect: Callable[[], Link], *, retry_s: float) -> Device:
    rail_uv = HEADSETS["ganglion"].rail_uv
    return Device(connect, rail_uv, losses.GANGLION, impedance.measure_ganglion, retry_s)


def wifi_shield(board: str, address: str | None, extra: Parameters) -> Device:
    """Describe an OpenBCI board under a WiFi Shield, which connects back to this computer."""

    def connect() -> Link:
        parameters = {"ip_port": _free_port(), **address_parameters(address), **extra}
        return BrainFlowLink(f"BrainFlow board {board}", board, parameters)

    if board == "ganglion_wifi":
        rail_uv, numbering, gain = HEADSETS["ganglion"].rail_uv, losses.GANGLION_WIFI, None
    else:  # over WiFi a Daisy's two packets share one number, so it counts as a Cyton does
        rail_uv, numbering, gain = HEADSETS["cyton"].rail_uv, losses.CYTON, USUAL_GAIN
    return Device(connect, rail_uv, numbering, retry_s=BRAINFLOW_RETRY_S, gain=gain)


def other_brainflow_board(board: str, address: str | None, extra: Parameters) -> Device:
    parameters = {**address_parameters(address), **extra}
    return Device(
        lambda: BrainFlowLink(f"BrainFlow board {board}", board, parameters, numbered=False),
        retry_s=BRAINFLOW_RETRY_S,
    )


def address_parameters(address: str | None, *, ports: bool = True) -> Parameters:
    """Map the value of `--port` to the BrainFlow parameter that its form implies."""
    if address is None:
        return {}
    # BrainFlow compares Bluetooth addresses as text, and their case differs between systems.
    if re.fullmatch(r"(?i)([\da-f]{2}[:-]){5}[\da-f]{2}", address):
        address = address.replace("-", ":")
        return {"mac_address": address.lower() if sys.platform == "win32" else address.upper()}
    if re.fullmatch(r"(?i)[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}", address):
        return {"mac_address": address.upper()}  # macOS gives a UUID in place of an address
    if match := re.fullmatch(r"(\d+\.\d+\.\d+\.\d+)(?::(\d+))?", address):
        return {"ip_address": match[1]} | ({"ip_port": int(match[2])} if match[2] else {})
    if ports and is_port_name(address):
        return {"serial_port": port_path(address)}
    return {"serial_number": address}  # BrainFlow takes a Bluetooth name in this field


def _free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]
