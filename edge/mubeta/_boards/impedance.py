"""Electrode impedance, on the scale and with the limits that the OpenBCI GUI shows."""

import itertools
import math
import time
from collections.abc import Iterator

import numpy as np

from mubeta._base.arrays import Floats
from mubeta._base.headsets import CYTON_RAILS_UV, NEAR_RAIL
from mubeta._boards.board import Impedances
from mubeta._boards.cyton import INPUT_NAMES, TRIES, eeg_setting
from mubeta._boards.link import WAIT_S, Burst, Link

CYTON_LIMITS_KOHM = (750.0, 2500.0)  # the highest that is good, and fair; for dry electrodes too
GANGLION_LIMITS_KOHM = (50.0, 150.0)
TEST_CURRENT_NA = 6.0
SERIES_KOHM = 2.2  # the board's own protective resistor
TONE_PERIOD_PACKETS = 8  # 31.25 Hz, from the same clock as the 250 packets a second
SETTLE_S = 0.15  # discarded after a change of settings, beyond the pause that follows a command
CONFIRM_S = 0.3  # the longest wait for the counter's restart that confirms a command
MEASURE_S = 0.5  # the length of signal to which each input's tone is fitted
GIVE_UP_S = 3.0  # a board that sends nothing for this long counts as silent
GANGLION_TEST_S = 15.0  # the longest wait for a Ganglion's readings
_FIRST_IMPEDANCE_COUNTER = 201  # a Ganglion numbers its readings from 201 to 205
# At a loss rate p, one input's packets are lost in so many rounds, and no others, with probability
# p³(1 - p)¹², which is at most 0.06%.
_LOSSLESS_ROUNDS = 3
_READ_S = 0.02
_LEAST_SAMPLES = 15  # three for each unknown of the fit
_RESTART_PACKETS = 10  # a counter that jumps back to below this has restarted from 0


def measure_cyton(link: Link, *, gain: int) -> Impedances:
    """Drive the test current through each input in turn, and measure the voltage of its tone.

    The impedance in kΩ is the tone's amplitude in µV / TEST_CURRENT_NA - SERIES_KOHM.
    """
    tones_uv = np.array([_cyton_tone_uv(link, row, gain) for row in range(len(link.channels))])
    _settle(link)
    return Impedances(np.maximum(tones_uv / TEST_CURRENT_NA - SERIES_KOHM, 0), CYTON_LIMITS_KOHM)


def measure_ganglion(link: Link) -> Impedances:
    """Have the board measure its inputs and its reference in turn, in place of streaming EEG.

    For a value under 1 the firmware's loadInt prints no digits, and BrainFlow drops the packet. So
    an input reads 0 kΩ if it is absent from rounds in which no other packet was lost, or if the
    board sends nothing at all during the test and streams again directly afterwards.
    """
    readings = np.full(len(link.channels) + 1, np.nan)
    counters = b""  # of the impedance packets so far
    last_arrival_s = time.perf_counter()
    deadline_s = last_arrival_s + GANGLION_TEST_S
    try:
        link.send("z")
        while np.isnan(readings).any() and time.perf_counter() < deadline_s:
            if not (burst := link.read(_READ_S)):
                continue
            assert burst.resistances is not None
            highest = burst.resistances.max(axis=1)
            readings = np.where(highest > 0, highest, readings)  # 0 stands for no reading yet
            counters += bytes(each for each in burst.counters if each >= _FIRST_IMPEDANCE_COUNTER)
            last_arrival_s = burst.arrival_s
            if _ends_in_lossless_rounds(counters):
                readings = np.nan_to_num(readings)
        if not counters and time.perf_counter() - last_arrival_s > GIVE_UP_S:
            readings = np.nan_to_num(readings)
    finally:
        link.send("Z")
    _settle(link)  # raises if the board was silent because it is gone
    # The OpenBCI GUI shows half of the board's value as kΩ.
    return Impedances(readings[:-1] / 2, GANGLION_LIMITS_KOHM, readings[-1] / 2)


def _ends_in_lossless_rounds(counters: bytes) -> bool:
    """Return whether the last `_LOSSLESS_ROUNDS` rounds each hold every input that has reported."""
    one_round = bytes(sorted(set(counters)))
    n_packets = _LOSSLESS_ROUNDS * len(one_round)
    return 0 < n_packets <= len(counters) and (
        counters[-n_packets:] in one_round * (_LOSSLESS_ROUNDS + 1)
    )


def fit_tone_uv(counters: bytes, samples_uv: Floats, *, daisy: bool) -> float:
    """Return the amplitude of the test tone in one input, or NaN if too little of it came."""
    numbers = np.frombuffer(counters, np.uint8)
    # Use a sample only if the next counter follows its own. If the first packet of a Daisy's pair
    # is lost, BrainFlow gives the sample an older counter; and noise can look like a packet.
    valid = np.flatnonzero(np.diff(numbers) == (2 if daisy else 1))
    if len(valid) < _LEAST_SAMPLES:
        return math.nan
    if abs(samples_uv[valid]).min() >= NEAR_RAIL * CYTON_RAILS_UV[1]:
        return CYTON_RAILS_UV[1]  # an open input sits at the rail, where it shows no tone at all
    # The counter gives the tone's phase even across lost packets. Fitting that one frequency
    # leaves out the mains and the EEG, which a standard deviation would count as impedance.
    # A quadratic in time absorbs the offset and the drift.
    phase = 2 * np.pi * (numbers[valid] % TONE_PERIOD_PACKETS) / TONE_PERIOD_PACKETS
    basis = np.column_stack([np.sin(phase), np.cos(phase), np.vander(valid / len(numbers), 3)])
    weights, _, rank, _ = np.linalg.lstsq(basis, samples_uv[valid])
    if rank < basis.shape[1]:
        return math.nan  # the losses are periodic, and leave too few phases of the tone
    # A Daisy sends the mean of two successive samples, which scales the tone by cos(π/8).
    averaging = math.cos(math.pi / TONE_PERIOD_PACKETS) if daisy else 1
    return math.hypot(*weights[:2]) / averaging


def _cyton_tone_uv(link: Link, row: int, gain: int) -> float:
    """Return the tone's amplitude, or NaN if the board did not take the command."""
    name = INPUT_NAMES[row]
    counters = bytearray()
    samples_uv: list[float] = []
    try:
        # Set gain 1, disconnect the common reference, and switch the test current on.
        if not _configure(link, f"x{name}000100Xz{name}01Z"):
            return math.nan
        _settle(link)
        for burst in _bursts(link):
            counters += burst.counters
            samples_uv += burst.samples_uv[row].tolist()
            if len(counters) >= MEASURE_S * link.sampling_rate:
                break
    finally:
        _configure(link, f"{eeg_setting(row, gain)}z{name}00Z")
    return fit_tone_uv(bytes(counters), np.array(samples_uv), daisy=len(link.channels) > 8)


def _configure(link: Link, command: str) -> bool:
    """Send a command up to `TRIES` times, and return whether the board applied it.

    A streaming Cyton gives no reply, but restarts its counter. A lost command must not pass
    unnoticed: with no test current, a loose electrode would read 0 kΩ.
    """
    for _ in range(TRIES):
        counters = next(_bursts(link)).counters[-1:]
        link.send(command)
        deadline_s = time.perf_counter() + CONFIRM_S
        for burst in _bursts(link):
            counters += burst.counters
            if _has_restarted(counters):
                return True
            if burst.arrival_s > deadline_s:
                break
    return False


def _has_restarted(counters: bytes) -> bool:
    # A restart that coincides with the counter's wrap-around is missed, and the command is resent.
    return any(
        counter < _RESTART_PACKETS and counter < previous < 256 - _RESTART_PACKETS
        for previous, counter in itertools.pairwise(counters)
    )


def _settle(link: Link) -> None:
    """Discard the samples from before a change of settings, and those of its transient."""
    settled_s = time.perf_counter() + SETTLE_S
    count = 0
    for burst in _bursts(link):
        count += len(burst.counters)
        if burst.arrival_s > settled_s and count > SETTLE_S * link.sampling_rate:
            return


def _bursts(link: Link) -> Iterator[Burst]:
    empty_reads = 0
    while empty_reads * WAIT_S < GIVE_UP_S:
        if burst := link.read(_READ_S):
            empty_reads = 0
            yield burst
        else:
            empty_reads += 1
    raise TimeoutError(f"{link.name} has gone silent")
