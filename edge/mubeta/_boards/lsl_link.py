"""EEG from a Lab Streaming Layer stream, such as the OpenBCI GUI's."""

import functools
import logging
import time
from typing import Any

import numpy as np

from mubeta._base.console import printable
from mubeta._base.errors import InputError
from mubeta._base.imports import import_pylsl
from mubeta._boards.link import WAIT_S, Burst, Link
from mubeta._boards.reconnecting import Device
from mubeta._recordings.labels import channel_names
from mubeta._recordings.units import UV_PER_UNIT, voltage_unit

_log = logging.getLogger(__name__)

SEARCH_S = 1.0  # the length of one search for streams
SEARCHES = 3
OPEN_S = 5.0  # the time limit on opening a stream that was found
_MOST_SAMPLES_PER_READ = 16_384


def lsl_stream(name: str | None, rate: float | None) -> Device:
    """Describe the stream of this name, or with None the only stream of type EEG."""

    def connect() -> Link:
        nonlocal name
        found = _find(name)
        name = found.name()  # so that no other stream takes its place after an outage
        return LslLink(found, rate)

    return Device(connect)


class LslLink(Link):
    """An inlet for the stream that `found` describes. `rate` is used if the stream states none."""

    def __init__(self, found: Any, rate: float | None) -> None:
        name = f"LSL stream {printable(found.name())}"
        if not (rate := found.nominal_srate() or rate):
            raise InputError(f"{name} states no sampling rate. Give it with --rate.")
        # liblsl's own recovery is off, as it would join the two ends of an outage without a gap.
        self._inlet = import_pylsl().StreamInlet(found, max_buflen=60, recover=False)
        try:
            description = self._inlet.info(OPEN_S)
            self._inlet.open_stream(OPEN_S)
        except RuntimeError as error:
            raise InputError(
                f"{name} was found but does not answer. Check the firewall of the computer "
                "that sends it."
            ) from error
        units = [voltage_unit(text) for text in _channel_fields(description, "unit")]
        if None in units:
            _log_once(f"{name} does not state volts of any kind, so its values are taken as µV.")
        self._uv_per_unit = np.array([[UV_PER_UNIT[unit or "uV"]] for unit in units])
        self.name, self.sampling_rate = name, rate
        self.channels = channel_names(_channel_fields(description, "label"))

    def read(self, delay_s: float = 0.0) -> Burst | None:
        time.sleep(delay_s)
        try:
            first, _ = self._inlet.pull_sample(timeout=WAIT_S)
            if first is None:
                return None
            samples = np.array(
                [first, *self._inlet.pull_chunk(max_samples=_MOST_SAMPLES_PER_READ)[0]], float
            )
        except RuntimeError as error:  # pylsl's LostError is a RuntimeError
            raise ConnectionError(str(error)) from error
        samples[~np.isfinite(samples).all(axis=1)] = np.nan
        return Burst(bytes(len(samples)), samples.T * self._uv_per_unit)

    def close(self) -> None:
        self._inlet.close_stream()


def _find(name: str | None) -> Any:
    pylsl = import_pylsl()
    for _ in range(SEARCHES):
        streams = pylsl.resolve_streams(SEARCH_S)
        matches = [
            stream
            for stream in streams
            if stream.channel_format() != pylsl.cf_string
            and (stream.name() == name if name else stream.type().casefold() == "eeg")
        ]
        if len(matches) == 1:
            return matches[0]
        if matches:
            raise InputError(
                f"Several LSL streams fit: {_names(matches)}. Give each its own name, and choose "
                "one with --port NAME."
            )
    raise InputError(
        f"No LSL stream of numbers {f'is named {name!r}' if name else 'has the type EEG'} "
        f"(found: {_names(streams) or 'none'}). Start the stream, or name it with --port NAME."
    )


def _names(streams: list[Any]) -> str:
    return ", ".join(sorted(printable(stream.name()) for stream in streams))


def _channel_fields(description: Any, field: str) -> list[str]:
    """Return one field of each channel, or "" where it is absent.

    pylsl's own functions for this are not used, since they print to standard output.
    """
    channel, texts = description.desc().child("channels").child("channel"), []
    for _ in range(description.channel_count()):
        texts.append(channel.child_value(field))
        channel = channel.next_sibling()
    return texts


@functools.cache
def _log_once(message: str) -> None:
    _log.info(message)
