"""The boards that BrainFlow drives, and what is known beyond that about OpenBCI's."""

import functools
import logging
import re
import socket
import sys
from collections.abc import Mapping
from contextlib import ExitStack
from typing import TypeAlias

from mubeta._base.headsets import CYTON_RAILS_UV, HEADSETS, USUAL_GAIN
from mubeta._boards import impedance, losses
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

BRAINFLOW_RETRY_S = 3.0  # each attempt starts a process
# Any other value fails to connect, or silently decodes the packets of the wrong firmware.
_ANY_FIRMWARE = {"other_info": "fw:auto"}


def cyton(path: str | None, driver: str, setup: CytonSetup, extra: Parameters) -> Device:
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


def ganglion(address: str | None, extra: Parameters, *, native: bool) -> Device:
    def connect() -> Link:
        if native:
            parameters = {**_ANY_FIRMWARE, **address_parameters(address, ports=False), **extra}
            return BrainFlowLink("Ganglion", "ganglion_native", parameters)
        # BrainFlow reboots the dongle. Were its port held open, it would return under another name.
        with open_port(address, GANGLION_DONGLE) as port:
            parameters = {**_ANY_FIRMWARE, "serial_port": port.port, **extra}
        return BrainFlowLink(f"Ganglion on {port.port}", "ganglion", parameters)

    return Device(
        connect,
        HEADSETS["ganglion"].rail_uv,
        losses.GANGLION,
        impedance.measure_ganglion,
        retry_s=BRAINFLOW_RETRY_S if native else 1.0,
    )


def wifi_shield(board: str, address: str | None, extra: Parameters) -> Device:
    """An OpenBCI board under a WiFi Shield, which connects back to a port of this computer."""

    def connect() -> Link:
        parameters = {"ip_port": _free_port(), **address_parameters(address), **extra}
        return BrainFlowLink(f"BrainFlow board {board}", board, parameters)

    if board == "ganglion_wifi":
        rail_uv, scheme, gain = HEADSETS["ganglion"].rail_uv, losses.GANGLION_WIFI, None
    else:  # here a Daisy's two packets share one number
        rail_uv, scheme, gain = HEADSETS["cyton"].rail_uv, losses.CYTON, USUAL_GAIN
    return Device(connect, rail_uv, scheme, retry_s=BRAINFLOW_RETRY_S, gain=gain)


def other_brainflow_board(board: str, address: str | None, extra: Parameters) -> Device:
    parameters = {**address_parameters(address), **extra}
    return Device(
        lambda: BrainFlowLink(f"BrainFlow board {board}", board, parameters, numbered=False),
        retry_s=BRAINFLOW_RETRY_S,
    )


def address_parameters(address: str | None, *, ports: bool = True) -> Parameters:
    """Tell by its form which of BrainFlow's parameters the value of `--port` is."""
    if address is None:
        return {}
    # BrainFlow compares Bluetooth addresses as text, which each system spells in its own way.
    if re.fullmatch(r"(?i)([\da-f]{2}[:-]){5}[\da-f]{2}", address):
        address = address.replace("-", ":")
        return {"mac_address": address.lower() if sys.platform == "win32" else address.upper()}
    if re.fullmatch(r"(?i)[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}", address):
        return {"mac_address": address.upper()}  # macOS gives out a UUID in its place
    if match := re.fullmatch(r"(\d+\.\d+\.\d+\.\d+)(?::(\d+))?", address):
        return {"ip_address": match[1]} | ({"ip_port": int(match[2])} if match[2] else {})
    if ports and is_port_name(address):
        return {"serial_port": port_path(address)}
    return {"serial_number": address}  # which is where BrainFlow takes a Bluetooth name


def _free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]
