"""A `Board` that reads a device through a `Link`, and reconnects whenever that link breaks."""

import logging
import math
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mubeta._base.arrays import Floats
from mubeta._base.errors import InputError
from mubeta._base.headsets import HEADSETS
from mubeta._boards.board import Board, Impedances
from mubeta._boards.clock import StreamClock
from mubeta._boards.link import WAIT_S, Burst, Link
from mubeta._boards.losses import UNNUMBERED, Numbering, Timeline

_log = logging.getLogger(__name__)

SILENCE_S = 1.5  # a link that delivers nothing for this long is replaced
FIRST_SAMPLE_S = 4.0  # the same limit for a new link's first sample
# The limits on the range that is assumed for a device whose rail is unknown.
LEAST_UNKNOWN_RAIL_UV = 750_000.0  # wide enough for most amplifiers, at 0.09 µV a step in a BDF
WIDEST_UNKNOWN_RAIL_UV = 9_000_000.0


@dataclass(frozen=True)
class Device:
    """How to connect to one kind of hardware, and the properties of its stream.

    Attributes
    ----------
    connect : callable
        Starts a stream, or raises an InputError that says why it cannot.
    rail_uv : float, optional
        The largest magnitude that an input can report. If None, the first samples decide it.
    retry_s : float
        The pause between attempts to reconnect, long enough that they take little processor time.
    """

    connect: Callable[[], Link]
    rail_uv: float | None = None
    numbering: Numbering = UNNUMBERED
    measure_impedance: Callable[[Link], Impedances] | None = None
    retry_s: float = 0.5
    gain: int | None = None


class ReconnectingBoard(Board):
    """Reads a device, and replaces a broken link from a background thread until it is closed.

    Only a failure of the first connection is raised. A `true_rate`, in Hz, overrides the rate that
    the link states, and the rate measured from its timing.
    """

    def __init__(self, device: Device, true_rate: float | None = None) -> None:
        link = device.connect()
        self.name, self.channels = link.name, link.channels
        self.sampling_rate = true_rate or link.sampling_rate
        self.gain, self.port = device.gain, link.port
        self._device, self._stated = device, (link.channels, link.sampling_rate)
        self._timeline = Timeline(device.numbering, self.sampling_rate)
        self._clock = StreamClock(self.name, self.sampling_rate, trusted=true_rate is not None)
        self.health = self._clock.health
        self._unread_uv: Floats | None = None
        self._link: Link | None = link
        self._link_changed = threading.Condition()
        self._closed = threading.Event()
        # Silence is measured in empty reads, so that a stall of this process does not count as one.
        self._empty_reads_left = round(FIRST_SAMPLE_S / WAIT_S)
        self.rail_uv = device.rail_uv or self._estimate_rail_uv()

    def read(self, n_wanted: int | None = None) -> Floats:
        if self._unread_uv is not None:
            samples_uv, self._unread_uv = self._unread_uv, None
            if not self.connected:
                self.connected = True
                _log.info("%s is back.", self.name)
            return samples_uv
        clock = self._clock
        burst = self._next_burst(
            clock.delay_s(self._n_samples_to_wait_for(n_wanted), time.perf_counter())
        )
        if burst is None:
            return np.empty((len(self.channels), 0))
        samples_uv = self._timeline.place(burst)
        if n_samples := samples_uv.shape[1]:
            clock.note(n_samples, self._timeline.n_lost, burst.arrival_s)
            self.health = clock.health
            self.read_is_exact = self.gain is not None and not self._timeline.n_lost
            if not self.connected:
                # Return the outage's gap alone, and keep the fresh samples for the next read.
                n_lost = np.isfinite(samples_uv[0]).argmax()
                samples_uv, self._unread_uv = np.hsplit(samples_uv, [n_lost])
        return samples_uv

    def measure_impedance(self) -> Impedances:
        if self._device.measure_impedance is None:
            return super().measure_impedance()
        if link := self._link:
            try:
                return self._device.measure_impedance(link)
            except OSError:
                self._replace(link, "was lost")  # connecting again restores the settings
            finally:
                self._timeline = Timeline(self._device.numbering, self.sampling_rate)
                self._clock.restart()
        raise InputError(f"{self.name} was lost before its impedance was known. Measure again.")

    def close(self) -> None:
        with self._link_changed:
            self._closed.set()
            self.ended = True
            link, self._link = self._link, None
        if link:
            link.close()

    def _estimate_rail_uv(self) -> float:
        """Return four times the largest first sample, rounded up to a multiple of a Cyton's rail.

        The factor leaves room for the electrodes' offsets to grow.
        """
        first_uv = self.read()
        while not first_uv.size and self.connected:
            first_uv = self.read()
        if first_uv.size:
            self._unread_uv = first_uv
        step_uv = HEADSETS["cyton"].rail_uv
        rail_uv = step_uv * math.ceil(4 * np.nanmax(abs(first_uv), initial=0) / step_uv)
        return min(max(rail_uv, LEAST_UNKNOWN_RAIL_UV), WIDEST_UNKNOWN_RAIL_UV)

    def _next_burst(self, delay_s: float) -> Burst | None:
        if (link := self._link) is None:
            with self._link_changed:
                self._link_changed.wait_for(lambda: self._link, WAIT_S)
            return None
        try:
            burst = link.read(delay_s if delay_s > 0 else 0.0)
        except OSError:
            self._replace(link, "was lost")
            return None
        self._empty_reads_left = round(SILENCE_S / WAIT_S) if burst else self._empty_reads_left - 1
        if not self._empty_reads_left:
            self._replace(link, "has gone silent")
        return burst

    def _replace(self, link: Link, what_happened: str) -> None:
        if self.connected:
            _log.warning("%s %s. Trying to reconnect.", self.name, what_happened)
        self.connected, self._link = False, None
        self._empty_reads_left = round(FIRST_SAMPLE_S / WAIT_S)
        self._timeline.restart()
        self._clock.restart()
        threading.Thread(target=self._reconnect, args=[link], daemon=True).start()

    def _reconnect(self, broken: Link) -> None:
        broken.close()
        reasons = set()
        while not self._closed.wait(self._device.retry_s):
            try:
                self._adopt(self._device.connect())
                return
            except Exception as error:  # a device that is being replugged can raise any error
                if str(error) not in reasons and not self._closed.is_set():
                    reasons.add(str(error))
                    _log.info("Still trying. %s", error)

    def _adopt(self, link: Link) -> None:
        if (link.channels, link.sampling_rate) != self._stated:
            link.close()
            raise InputError(f"{link.name} has other channels or another rate now. Set them back.")
        with self._link_changed:
            if self._closed.is_set():
                link.close()
            else:
                self._link, self.port = link, link.port
                self._link_changed.notify()
