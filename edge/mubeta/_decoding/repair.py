"""Repairs the samples before an engine sees them, by rebuilding failed channels and removing mains.

A failed channel is replaced by its regression on the working channels, plus synthetic noise (the
"filler") in place of the regression's residual. Mains is removed by a notch filter. Both use
floating point with every engine, so the exported C has neither.
"""

import math
from collections.abc import Sequence
from copy import deepcopy
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mubeta._base.arrays import Floats
from mubeta._base.errors import InputError, did_you_mean
from mubeta._base.montage import name_key
from mubeta._decoding.channel_monitor import ChannelMonitor, ElectrodeFault
from mubeta._decoding.decision import Quality
from mubeta._model.card import ModelCard
from mubeta._model.channel_reference import BLOCK_HOPS, BlockBasis
from mubeta._model.file import Model

_FILLER_HZ = (4.0, 40.0)  # covers the bands of every method
# The filler's power, as a share of the residual's. The filler does not respond to imagery, so more
# of it costs hits. Half gave the most hits with no more false commands than a working electrode
# has. benchmarks/faults.py measures both.
_FILLER_POWER = 0.5
_LEAST_FILLER_HOPS = 20  # a period of 2 s, so that its sines are at most 0.5 Hz apart
# With two sections of this width, mains that is 0.1 Hz off its nominal frequency is still reduced
# by 52 dB, and EEG at 35 Hz by less than 0.2 dB.
_NOTCH_WIDTH_HZ = 4.0
_NOTCH_SECTIONS = 2


class Repair:
    """Passes the hops in an engine's buffer to a `ChannelMonitor`, and repairs them in place.

    Attributes
    ----------
    is_allowed : bool
        If False, faults are reported but not repaired. That is the case for format versions 1 and
        2, and with `repair=False`.
    is_active, is_needed : bool
        `is_active` means that `apply` has work to do. `is_needed` is also True if too many channels
        have failed for them to be rebuilt.
    faults : dict
        The fault of each electrode that has failed, by name, in the model's order.
    bad_channels : tuple of str
        The failed channels whose own samples are being ignored.
    has_too_few : bool
        Whether so many are left out that no command may be given.
    slots : list of ndarray
        Views of the monitor's next block, one for each hop in it.
    mains_hz : float or None
        The frequency of strong mains, once that has been found.
    """

    def __init__(
        self,
        model: Model,
        buffer: NDArray[Any],
        *,
        without: Sequence[str] = (),
        repair: bool = True,
    ) -> None:
        self._card = card = model.card
        reference = model.channel_reference()
        self.is_allowed = repair and reference is not None
        self._rows = np.flatnonzero([name not in card.unused_channels for name in card.channels])
        self._names = [card.channels[row] for row in self._rows]
        self._buffer, self._hop = buffer, buffer[:, 1:]
        self._basis = BlockBasis(card.hop_samples, card.sampling_rate)
        self._block_uv = np.zeros((len(card.channels), self._basis.n_samples))
        self.slots = np.split(self._block_uv, BLOCK_HOPS, axis=1)
        left_out = _rows_named(without, self._names, model, self.is_allowed)
        self._monitor = ChannelMonitor(self._basis, len(self._names), reference, left_out)
        self._rebuilder: _Rebuilder | None = None
        self._notch: _Notch | None = None
        self.faults: dict[str, ElectrodeFault] = {}
        self.bad_channels: tuple[str, ...] = ()
        self.mains_hz: float | None = None
        self.is_active = self.is_needed = self.has_too_few = False
        self._follow_monitor()

    def note(self, hop_number: int) -> bool:
        """Copy the unrepaired hop into the block, and return whether the block is complete."""
        slot = hop_number % BLOCK_HOPS
        self.slots[slot][...] = self._hop
        return slot == BLOCK_HOPS - 1

    def review(self, quality: Quality, rail_uv: float) -> bool:
        """Test the block, and return whether a new fault was found that spoils the window."""
        monitor = self._monitor
        block_uv = self._block_uv[self._rows] if self._card.unused_channels else self._block_uv
        # A failed channel may itself be the cause of a flat or railed quality. The other channels
        # must still be tested then.
        is_whole = quality in ("ok", "artifact") or (bool(self.faults) and quality != "gap")
        monitor.take(block_uv, rail_uv, is_whole=is_whole, is_clean=quality == "ok")
        if not (monitor.faults or self.faults) and monitor.mains_hz == self.mains_hz:
            return False
        return self._follow_monitor()

    def apply(self) -> None:
        """Repair the buffer in place. Its first column is the sample before the hop."""
        if self._notch:
            self._notch.apply(self._buffer)
        if self._rebuilder:
            self._rebuilder.apply(self._buffer)

    def rescale(self, factor: float) -> None:
        """Expect `factor` times the power from now on."""
        self._monitor.rescale(factor)
        self._rebuilder = self._new_rebuilder()

    def state(self) -> ChannelMonitor:
        return deepcopy(self._monitor)

    def adopt(self, monitor: ChannelMonitor) -> None:
        """Continue from the `state` of another decoder that has the same channels."""
        self._monitor = deepcopy(monitor)
        self._follow_monitor()

    def _follow_monitor(self) -> bool:
        """Update the repairs from the monitor, and return whether it has found a new fault."""
        monitor, were_bad, old_hz = self._monitor, self.bad_channels, self.mains_hz
        self.faults = {self._names[row]: fault for row, fault in sorted(monitor.faults.items())}
        self.mains_hz = monitor.mains_hz
        if not self.is_allowed:
            return False
        self.bad_channels, self.has_too_few = tuple(self.faults), monitor.has_too_few
        if self.bad_channels != were_bad:
            self._rebuilder = self._new_rebuilder()
        has_new_mains = self.mains_hz != old_hz
        if self.mains_hz and has_new_mains:
            self._notch = _Notch(self.mains_hz, self._card)
        self.is_active = bool(self._rebuilder or self._notch)
        self.is_needed = self.is_active or bool(self.bad_channels)
        return has_new_mains or not set(self.bad_channels) <= set(were_bad)

    def _new_rebuilder(self) -> "_Rebuilder | None":
        monitor = self._monitor
        if not (self.bad_channels and monitor.reference) or self.has_too_few:
            return None
        failed, (weights, covariance) = [*monitor.faults], monitor.regression()
        spectra = monitor.reference.residual_spectra[failed]
        filler_uv = _filler(spectra, covariance, self._basis.hz, self._card)
        all_weights = weights @ np.eye(len(self._card.channels))[self._rows]
        return _Rebuilder(self._rows[failed].tolist(), all_weights, filler_uv, self._card)


class _Rebuilder:
    """Replaces failed rows by their regression on the other rows, plus the filler."""

    def __init__(
        self, rows: list[int], weights: Floats, filler_uv: Floats, card: ModelCard
    ) -> None:
        self._rows, self._weights, hop = rows, weights, card.hop_samples
        wrapped_uv = np.column_stack([filler_uv[:, -1], filler_uv])
        self._fillers_uv = [
            wrapped_uv[:, at : at + hop + 1] for at in range(0, filler_uv.shape[1], hop)
        ]
        self._filler_index = 0

    def apply(self, buffer: NDArray[Any]) -> None:
        # Engines use only the differences between samples, so the DC offsets can be dropped.
        self._filler_index = (self._filler_index + 1) % len(self._fillers_uv)
        buffer[self._rows] = (
            self._weights @ (buffer - buffer[:, :1]) + self._fillers_uv[self._filler_index]
        )


def _filler(spectra: Floats, covariance: Floats, hz: Floats, card: ModelCard) -> Floats:
    """Return one period of noise with the residuals' spectra and covariance: (n_failed, n).

    The regression alone has less power than the real channel, and a loss of power looks like
    imagery. The noise is a sum of sines with random phases. Its period is a whole number of
    windows, so it adds nearly the same power to every window.
    """
    n_samples = math.ceil(_LEAST_FILLER_HOPS / card.window_hops) * card.window_hops
    n_samples *= card.hop_samples
    line_hz = np.fft.rfftfreq(n_samples, 1 / card.sampling_rate)
    shapes = (spectra + 1e-30) / (spectra + 1e-30).mean(axis=1, keepdims=True)
    sizes = np.sqrt([n_samples * np.interp(line_hz, hz, shape) for shape in shapes])
    sizes *= (line_hz >= _FILLER_HZ[0]) & (line_hz <= _FILLER_HZ[1])
    phases = np.exp(2j * np.pi * np.random.default_rng(0).random(sizes.shape))
    return np.linalg.cholesky(_FILLER_POWER * covariance) @ np.fft.irfft(sizes * phases, n_samples)


class _Notch:
    """A cascade of second-order IIR notches, applied to the differences between samples.

    The filter is linear, so a whole hop is computed as one matrix product: [inputs, state] @ matrix
    = [outputs, next state].
    """

    def __init__(self, hz: float, card: ModelCard) -> None:
        hop, cosine = card.hop_samples, math.cos(2 * math.pi * hz / card.sampling_rate)
        gain = 1 / (1 + math.tan(math.pi * _NOTCH_WIDTH_HZ / card.sampling_rate))
        b0, b1, a2 = gain, -2 * gain * cosine, 2 * gain - 1  # and b2 = b0, a1 = b1
        # Build the matrix by filtering unit vectors in transposed direct form II. Each row is the
        # response to one input sample or to one state variable.
        self._matrix = np.eye(hop + 2 * _NOTCH_SECTIONS)
        for first in range(hop, len(self._matrix), 2):
            older, newer = self._matrix[:, first], self._matrix[:, first + 1]
            for signal in self._matrix.T[:hop]:
                output = b0 * signal + older
                older[:], newer[:] = b1 * (signal - output) + newer, b0 * signal - a2 * output
                signal[:] = output
        self._steps_and_state = np.zeros((len(card.channels), len(self._matrix)))
        self._hop = hop

    def apply(self, buffer: NDArray[Any]) -> None:
        self._steps_and_state[:, : self._hop] = buffer[:, 1:] - buffer[:, :-1]
        self._steps_and_state = self._steps_and_state @ self._matrix
        buffer[:, 1:] = buffer[:, :1] + self._steps_and_state[:, : self._hop].cumsum(axis=1)


def _rows_named(
    without: Sequence[str], names: Sequence[str], model: Model, is_allowed: bool
) -> list[int]:
    """Return the rows of the electrodes in `without`, or raise if they cannot be left out."""
    wanted = [name.strip() for name in without.split(",")] if isinstance(without, str) else without
    if not isinstance(wanted, list | tuple) or not all(isinstance(name, str) for name in wanted):
        raise InputError(f"Got {without!r} for the electrodes to leave out. Give a list of names.")
    keys, unused = [name_key(name) for name in names], map(name_key, model.card.unused_channels)
    known = {*keys, *unused}
    for name in wanted:
        if name_key(name) not in known:
            raise InputError(
                f"The model has no electrode {name!r} to leave out.{did_you_mean(name, names)} "
                f"Choose from {', '.join(names)}."
            )
    rows = sorted({keys.index(name_key(name)) for name in wanted if name_key(name) in keys})
    if rows and not is_allowed:
        raise InputError(
            "Leaving an electrode out needs repair, which is switched off. Drop one of the two."
            if model.version > 2
            else f"{model.name} has format version {model.version}, and cannot rebuild an "
            "electrode. Train it again, or train without that electrode by using --channels."
        )
    if 2 * len(rows) >= len(names):
        raise InputError(
            f"Leaving out {len(rows)} of {len(names)} electrodes leaves too few to rebuild them "
            "from. Leave out fewer than half, or train on the others with --channels."
        )
    return rows
