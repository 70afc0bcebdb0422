"""The decoder's front end, which turns a stream of samples into one `Hop` record for each hop.

The front end buffers the samples, fills in lost ones, repairs failed channels, runs an engine,
assesses the signal's quality and updates an adaptive model. It gives no commands: those come from
the rules that consume its records, such as `Trigger`.
"""

import sys
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from mubeta._base.arrays import Floats
from mubeta._base.headsets import CYTON_RAILS_UV, NEAR_RAIL
from mubeta._decoding.day_state import SignalState
from mubeta._decoding.decision import Quality
from mubeta._decoding.engine import Engine, Fault
from mubeta._decoding.quality import Judge, SignalJudge
from mubeta._decoding.repair import Repair
from mubeta._decoding.silence import Tally
from mubeta._model.file import Model
from mubeta._recordings.gaps import hold_over_lost

# After this many hops (half a second) with no sample at all, the board counts as disconnected.
# Ordinary radio loss drops only a few samples at a time.
OUTAGE_HOPS = 5
# Samples are clipped to this value, which is far beyond any rail, and whose square fits float32.
LARGEST_UV = 1e12
# The top byte of a float64 holds its sign and the upper seven bits of its exponent. Those bits are
# below 0x42 exactly if the number's size is below 2^33, so it is finite and within `LARGEST_UV`.
_TOP_BYTES = slice(7 if sys.byteorder == "little" else 0, None, 8)
_USABLE_TOP_BYTES = bytes([*range(0x42), *range(0x80, 0x80 + 0x42)])


@dataclass(slots=True)  # a frozen class would add a tenth to the cost of a decision
class Hop:
    """The front end's measurements of the window that ends with one hop.

    Attributes
    ----------
    time_s : float
        The end of the hop: the number of samples so far, lost ones included, divided by the rate.
        Drivers count a long outage as only 10 s of lost samples, so this can lag the wall clock.
    probabilities : list of float
        One for each class.
    label : str
        The most probable class.
    scores : list of int
        The gate's log-odds of each command against rest, in Q16 nats: first each command's
        unadapted part, and then each command's adapted part. For format version 1, each command's
        drive in Q15 (see `TriggerV1`).
    adapting : bool
        Whether the model was updating its whitening matrices from the signal.
    decided : bool
        Whether the hop gives a decision: the first window is full, and some sample was received.
    clean : bool
        Whether the hop gives a decision whose quality is ok. Only clean hops count as evidence.
    late : bool
        Whether the hop's last sample was lost. A loss is detected only when the next sample
        arrives, so such a hop may be delivered long after its time, and must not give a command.
    outage : bool
        Whether no sample has been received for `OUTAGE_HOPS`. Evidence from before an outage must
        be discarded, because the person may be doing something else afterwards.
    rescaled : bool
        Whether the attenuation has just changed, so that earlier scores cannot be compared with
        later ones.
    suspect : bool
        Whether the hop's only problem is a disturbance (muscle or closed eyes), or the possible
        start of one. If the hop is still clean, it counts as evidence but cannot give a command.
    """

    time_s: float
    probabilities: list[float]
    label: str
    scores: list[int]
    quality: Quality
    adapting: bool
    decided: bool
    clean: bool
    late: bool
    outage: bool
    rescaled: bool = False
    suspect: bool = False


class FrontEnd:
    """Cuts one stream into hops, and runs an engine on each.

    Attributes
    ----------
    engine : Engine
        While a hop is being yielded, the engine still holds that hop's results.
    repair : Repair
        Detects failed electrodes and rebuilds their channels.
    judge : Judge
        Gives each hop its quality. By default it is a `SignalJudge`.
    n_hops, n_filled : int
        The number of completed hops, and the number of samples in the current hop so far.
    adapting : bool
        Whether an adaptive model updates its whitening matrices.
    starved : bool
        Set while a live source gives fewer samples than its stated rate. Every hop is then a gap.
    tally : Tally
        The hops, losses and faults since `take_tally` was last called.
    """

    def __init__(
        self,
        model: Model,
        engine: Engine,
        judge: Judge | None = None,
        *,
        without: Sequence[str] = (),
        repair: bool = True,
    ) -> None:
        self._card = card = model.card
        self.engine, self.judge = engine, judge or SignalJudge(model, engine)
        self.adapting = card.memory_hops is not None
        self.starved = False
        self._class_indices = tuple(range(len(card.classes)))
        self.tally = Tally()
        self._most_bridged_samples = model.rules.quality.most_bridged_samples(card.hop_samples)
        self._can_attenuate = model.rules.levels is not None
        buffer = self.engine.samples_uv
        self.repair = Repair(model, buffer, without=without, repair=repair)
        self._choose_channels()
        self._quality: Quality = "ok"  # the last hop's quality
        self._hop = buffer[:, 1:]
        # A memoryview copies these few values faster than NumPy does.
        self._before, self._last = buffer[:, 0].data, buffer[:, -1].data
        self.n_hops = self._n_blank_hops = 0
        # Counts for the current hop: all samples, samples lost in at least one channel, and blank
        # samples, which are lost in every channel.
        self.n_filled = self._n_lost = self._n_blank = 0
        self._has_first_sample = self._ends_blank = self._has_been_clean = self._was_clean = False

    @property
    def time_s(self) -> float:
        """The samples so far, divided by the rate."""
        return (self.n_hops * self._card.hop_samples + self.n_filled) / self._card.sampling_rate

    def n_to_hop(self) -> int:
        """Return how many more samples complete the current hop."""
        return self._card.hop_samples - self.n_filled

    def n_hops_to_fill(self) -> int:
        """Return how many of the next hops give no decision because the window is not yet full."""
        return max(self._card.window_hops - 1 - self.n_hops, 0)

    def follow_gain(self, gain: int | None) -> None:
        """Set the rail from a Cyton's amplifier gain. With None, the rail stays as it was."""
        if gain:
            self.engine.set_rail(NEAR_RAIL * CYTON_RAILS_UV[gain])

    def reset_adaptation(self) -> None:
        if self._card.memory_hops:
            self.engine.forget()

    def is_ordinary(self) -> bool:
        """Return whether the last hop was clean, and nothing is lost or being repaired."""
        return self._was_clean and not (self._n_lost or self.starved or self.repair.is_needed)

    def state(self) -> SignalState:
        """Return a snapshot of the front end's running estimates."""
        usual_power, levels = self.judge.state()
        adaptation = self.engine.adaptation() if self._card.memory_hops else None
        return SignalState(usual_power, adaptation, self.adapting, self.repair.state(), levels)

    def adopt(self, state: SignalState) -> None:
        """Continue from the `state` of another front end of the same model, in any engine."""
        self.adapting = state.adapting
        if state.adaptation:
            self.engine.adopt(state.adaptation)
        self.repair.adopt(state.channels)
        self._choose_channels()
        self.judge.adopt(state.usual_power, state.levels)

    def take_tally(self) -> Tally:
        """Return the tally, and start a new one."""
        tally, self.tally = self.tally, Tally()
        return tally

    def hops(self, samples_uv: Floats, *, finite: bool = False) -> Iterable[Hop]:
        """Consume float64 samples shaped (n_channels, n), and return the hops that they complete.

        The result may be lazy, so the caller must iterate over all of it. With `finite`, the caller
        guarantees that no sample is NaN or beyond `LARGEST_UV`, and that check is skipped.
        """
        if not finite:  # for one hop, a test of the bytes costs half as much as one in NumPy
            finite = not samples_uv.tobytes()[_TOP_BYTES].translate(None, _USABLE_TOP_BYTES)
        is_one_hop = samples_uv.shape[1] == self._card.hop_samples and not self.n_filled
        if is_one_hop and finite and self._has_first_sample:
            # Fast path for exactly one whole hop, which avoids the cost of slices and a generator.
            self._hop[...] = samples_uv
            return (self._finish_hop(),)
        return self._hops_in_pieces(samples_uv, finite)

    def _hops_in_pieces(self, samples_uv: Floats, finite: bool) -> Iterator[Hop]:
        start, hop_samples = 0, self._card.hop_samples
        while start < samples_uv.shape[1]:
            piece = samples_uv[:, start : start + hop_samples - self.n_filled]
            end = self.n_filled + piece.shape[1]
            ordinary = finite and self._has_first_sample
            self._hop[:, self.n_filled : end] = piece if ordinary else self._fill_lost(piece)
            self.n_filled = end % hop_samples
            start += piece.shape[1]
            if end == hop_samples:
                yield self._finish_hop()

    def _choose_channels(self) -> None:
        """Mark the channels that are decoded as measured: those neither unused nor rebuilt."""
        card, repair = self._card, self.repair
        ignored = (*card.unused_channels, *(() if repair.has_too_few else repair.bad_channels))
        self._used = np.array([name not in ignored for name in card.channels])
        self._used_channels = np.array(card.channels)[self._used]

    def _fill_lost(self, piece: Floats) -> Floats:
        """Count a piece's lost samples, and replace each by its channel's last known value.

        The stream's first received sample is also copied to all earlier places in the buffer.
        Otherwise the electrodes' DC offsets would enter the filters as a step.
        """
        known = np.isfinite(piece)
        received = known[self._used].any(axis=0)
        self._n_lost += int(np.count_nonzero(~known[self._used].all(axis=0)))
        lost_alone = (~known[self._used] & received).any(axis=1)
        self.tally.culprits.update(
            ("gap", name) for name in self._used_channels[lost_alone].tolist()
        )
        self._n_blank += int(np.count_nonzero(~received))
        self._ends_blank = not received[-1] and len(received) == self.n_to_hop()
        piece = np.where(known, piece.clip(-LARGEST_UV, LARGEST_UV), np.nan)
        so_far = self.engine.samples_uv[:, : 1 + self.n_filled]
        if not self._has_first_sample and received.any():
            so_far[...] = np.nan_to_num(piece[:, received.argmax(), None])
            self._has_first_sample = True
        return hold_over_lost(piece, before=so_far[:, -1])

    def _finish_hop(self) -> Hop:
        """Repair, process and assess the hop that is complete in the engine's buffer."""
        card, repair, engine = self._card, self.repair, self.engine
        ends_block, last_uv = repair.note(self.n_hops), self._last
        if repair.is_active:
            last_uv = np.array(last_uv).data
            repair.apply()
        probabilities, scores, fault, power = engine.step()
        self.n_hops = n_hops = self.n_hops + 1
        self.tally.n_hops += 1
        decided, late, outage = n_hops >= card.window_hops, False, False
        if fault is not None or self._n_lost or self._n_blank_hops or self.starved:
            fault, late = self._count_faults(fault)
            decided, outage = decided and not self._n_blank_hops, self._n_blank_hops >= OUTAGE_HOPS
        self._before[:] = last_uv
        if ends_block and self._review_channels(fault):
            fault = fault or Fault.ARTIFACT
        quality, change, suspect = self.judge.assess(fault, power, decided, repair.has_too_few)
        if change:
            repair.rescale(4.0**change)  # power scales with the square of the amplitude
        self._quality = quality
        self._was_clean = clean = decided and quality == "ok"
        adapting = self.adapting and card.memory_hops is not None
        if clean:
            self._has_been_clean = True
            if adapting:
                engine.learn()
        elif quality != "ok":
            self._count_spoiled(quality)
        best = 0
        for k in self._class_indices:
            if probabilities[k] > probabilities[best]:
                best = k
        return Hop(
            n_hops * card.hop_samples / card.sampling_rate,
            probabilities,
            card.classes[best],
            scores,
            quality,
            adapting,
            decided,
            clean,
            late,
            outage,
            change != 0,
            suspect,
        )

    def _count_faults(self, fault: Fault | None) -> tuple[Fault | None, bool]:
        """Count the hop's lost samples and dead channels, given the fault that the engine found.

        Returns the hop's worst fault, which may now be a gap, and whether the hop is late.
        """
        tally, n_lost, late = self.tally, self._n_lost, self._ends_blank
        is_blank = self._n_blank == self._card.hop_samples
        self._n_blank_hops = self._n_blank_hops + 1 if is_blank else 0
        self._n_lost, self._n_blank, self._ends_blank = 0, 0, False
        tally.n_lost_samples += n_lost
        if n_lost > self._most_bridged_samples:
            return Fault.GAP, late
        tally.n_bridged_samples += n_lost
        if self.starved:
            return Fault.GAP, late
        if fault is Fault.FLAT or fault is Fault.RAILED:
            used_uv = self.engine.samples_uv[self._used]
            tally.note_faulty_channels(fault, used_uv, self._used_channels)
        return fault, late

    def _count_spoiled(self, quality: Quality) -> None:
        self.tally.spoiled[quality] += 1
        if quality == "artifact" and not (self._has_been_clean or self._can_attenuate):
            self.tally.n_too_strong += self.n_hops > 2 * self._card.window_hops

    def _review_channels(self, fault: Fault | None) -> bool:
        """Test the electrodes, and return whether a new fault was found that spoils the window."""
        repair, were_bad = self.repair, self.repair.bad_channels
        is_spoiled = repair.review(fault.value if fault else self._quality, self.engine.rail_uv)
        if repair.bad_channels != were_bad:
            self._choose_channels()
        if repair.faults or repair.mains_hz:
            self.tally.note_block(repair)
        return is_spoiled
