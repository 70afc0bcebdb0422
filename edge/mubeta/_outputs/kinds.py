"""The table of the kinds of output, and the function that opens the chosen ones as a `FanOut`."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from typing import NamedTuple

from mubeta._base.errors import InputError
from mubeta._outputs import gpio, keys
from mubeta._outputs.fan_out import FanOut
from mubeta._outputs.lsl import LslOutput
from mubeta._outputs.mqtt import MqttOutput
from mubeta._outputs.osc import OscOutput
from mubeta._outputs.output import Output
from mubeta._outputs.serial_lines import SerialOutput
from mubeta._outputs.udp import UdpOutput


class Context(NamedTuple):
    """What outputs need to know of a run.

    Attributes
    ----------
    pulse_s : float or None
        How long a command drives a key or a pin. With None, each output has its own default.
    board_port : str or None
        The headset's serial port, which the serial output must not open.
    longest_hold_s : float or None
        If given, keys, pins and serial lines follow `held`, for this long at most.
    status_pin, pause_pin : int or None
        BCM numbers.
    """

    classes: Sequence[str]
    pulse_s: float | None = None
    board_port: str | None = None
    longest_hold_s: float | None = None
    status_pin: int | None = None
    pause_pin: int | None = None


class Kind(NamedTuple):
    """One kind of output: its command-line option, and a function that opens it from the value."""

    metavar: str
    default: str | None  # used if the option is given without a value; None if it needs one
    help: str
    open: Callable[[str, Context], Output]


def _open_pins(wiring: str | None, run: Context) -> Output:
    return gpio.GpioOutput(
        wiring,
        run.classes,
        run.pulse_s or gpio.PULSE_S,
        run.longest_hold_s,
        status_pin=run.status_pin,
        pause_pin=run.pause_pin,
    )


OUTPUTS = {
    "keys": Kind(
        "left=a,right=space",
        None,
        "press a key at each command",
        lambda wiring, run: keys.KeysOutput(
            wiring, run.classes, run.pulse_s or keys.PULSE_S, run.longest_hold_s
        ),
    ),
    "serial": Kind(
        "PORT[@BAUD]",
        None,
        "send each command as a line, as to an Arduino; at 9600 baud by default",
        lambda port, run: SerialOutput(port, run.board_port, run.longest_hold_s),
    ),
    "udp": Kind(
        "HOST:PORT",
        "127.0.0.1:12345",
        "send each decision as a JSON datagram",
        lambda address, run: UdpOutput(address, tells_release=bool(run.longest_hold_s)),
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
        "offer the LSL streams NAME, NAME_commands, NAME_control and NAME_events",
        lambda name, run: LslOutput(name or "mubeta", run.classes),
    ),
    "mqtt": Kind(
        "USER@HOST:PORT/TOPIC",
        "127.0.0.1:1883/mubeta",
        "publish to an MQTT broker; any part may be left out",
        lambda target, run: MqttOutput(target, tells_release=bool(run.longest_hold_s)),
    ),
    "gpio": Kind(
        "left=17,right=27",
        None,
        "raise a Raspberry Pi's pin (BCM number) at each command",
        _open_pins,
    ),
}


def open_outputs(
    targets: Mapping[str, str],
    run: Context,
    others: Mapping[str, Output] | None = None,
    *,
    failures: dict[str, InputError] | None = None,
) -> FanOut:
    """Open the outputs in `targets`, which maps each kind to its option's value, as one `FanOut`.

    `others` are outputs that are open already, by the names that warnings give them. If `failures`
    is given, an output that cannot be opened is left out, and its error is stored there.
    """
    outputs = dict(others or {})
    with ExitStack() as on_failure:
        for name, target in targets.items():
            try:
                output = outputs[f"--{name}"] = OUTPUTS[name].open(target, run)
                on_failure.callback(output.close)
            except InputError as error:
                if failures is None:
                    raise
                failures[name] = error
        if "gpio" not in targets and (run.status_pin, run.pause_pin) != (None, None):
            outputs["the pins"] = _open_pins(None, run)
        on_failure.pop_all()
    return FanOut(outputs)
