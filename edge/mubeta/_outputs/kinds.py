"""The kinds of output, and opening some of them as one."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from typing import NamedTuple

from mubeta._outputs import gpio, keys
from mubeta._outputs.fan_out import FanOut
from mubeta._outputs.lsl import LslOutput
from mubeta._outputs.mqtt import MqttOutput
from mubeta._outputs.osc import OscOutput
from mubeta._outputs.output import Output
from mubeta._outputs.serial_lines import SerialOutput
from mubeta._outputs.udp import UdpOutput


class Context(NamedTuple):
    """What outputs need to know of a run. With no `pulse_s`, pins and keys each have their own."""

    classes: Sequence[str]
    pulse_s: float | None = None
    board_port: str | None = None


class Kind(NamedTuple):
    metavar: str
    default: str | None  # for the option given bare; None if it needs a value
    help: str
    open: Callable[[str, Context], Output]


OUTPUTS = {
    "keys": Kind(
        "left=a,right=space",
        None,
        "press a key at each command",
        lambda wiring, run: keys.KeysOutput(wiring, run.classes, run.pulse_s or keys.HOLD_S),
    ),
    "serial": Kind(
        "PORT[@BAUD]",
        None,
        "send each command as a line, as to an Arduino; at 9600 baud by default",
        lambda port, run: SerialOutput(port, run.board_port),
    ),
    "udp": Kind(
        "HOST:PORT",
        "127.0.0.1:12345",
        "send each decision as a JSON datagram",
        lambda address, run: UdpOutput(address),
    ),
    "osc": Kind(
        "HOST:PORT",
        "127.0.0.1:12345",
        "send OSC messages under /openbci",
        lambda address, run: OscOutput(address, run.classes),
    ),
    "lsl": Kind(
        "NAME",
        "mubeta",
        "offer the LSL streams NAME and NAME_commands",
        lambda name, run: LslOutput(name or "mubeta", run.classes),
    ),
    "mqtt": Kind(
        "USER@HOST:PORT/TOPIC",
        "127.0.0.1:1883/mubeta",
        "publish to an MQTT broker; any part may be left out",
        lambda target, run: MqttOutput(target),
    ),
    "gpio": Kind(
        "left=17,right=27",
        None,
        "raise a Raspberry Pi's pin (BCM number) at each command",
        lambda wiring, run: gpio.GpioOutput(wiring, run.classes, run.pulse_s or gpio.PULSE_S),
    ),
}


def open_outputs(
    targets: Mapping[str, str], run: Context, *, printer: Output | None = None
) -> FanOut:
    """Open each kind of output with its option's value, all as one that never blocks."""
    outputs = {"standard output": printer} if printer else {}
    with ExitStack() as on_failure:
        for name, target in targets.items():
            output = outputs[f"--{name}"] = OUTPUTS[name].open(target, run)
            on_failure.callback(output.close)
        on_failure.pop_all()
    return FanOut(outputs)
