"""The decoder's front end: it turns a stream of samples into one record for each hop.

The front end buffers the samples, fills in lost ones, repairs failed channels, runs an engine,
judges the signal's quality and lets an adaptive model learn. It decides nothing: the rules that
consume its records do that.
"""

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

# Half a second with no sample at all is a lost board. The radio drops only a few samples at a time.
OUTAGE_HOPS = 5
LARGEST_UV = 1e12  # far beyond any rail, and well within float32


@dataclass(slots=True)  # not frozen: that would cost a tenth of a whole decision
class Hop:
    """What the front end saw in the window that ends with one hop.

    Attributes
    ----------
    time_s : float
        The end of the hop: samples so far, lost ones included, divided by the rate.
    probabilities : list of float
        One for each class.
    label : str
        The most probable class.
    scores : list of int
        The gate's log-odds against rest, in Q16: each command's unadapted part, and then each
        command's adapted part. For format version 1, each command's drive in Q15.
    adapting : bool
        Whether the model was re-centring on the signal.
    decided : bool
        Whether the hop gives a decision: the first window is full, and some sample was received.
    clean : bool
        Whether the hop gives a decision whose quality is ok. Only such hops are evidence.
    late : bool
        Whether the hop's last sample was lost. A loss is known only once it is over, so such a
        hop may be delivered long after its time, and must not give a command.
    outage : bool
        Whether no sample has been received for `OUTAGE_HOPS`. What the person was doing before an
        outage says nothing about what they do after it.
    rescaled : bool
        Whether the attenuation has just changed, so that earlier scores cannot be compared with
        later ones.
    suspect : bool
        Whether the hop has no fault but a disturbance, or what may be the beginning of one. If the
        hop is still clean, it counts as evidence but gives no command.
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
        Knows which electrodes have failed.
    judge : Judge
        Gives each hop its quality. By default it is a `SignalJudge`.
    n_hops, n_filled : int
        The hops so far, and the samples of the current one.
    adapting : bool
        Whether an adaptive model goes on learning.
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
        self.tally = Tally()
        self._most_bridged_samples = model.rules.quality.most_bridged_samples(card.hop_samples)
        self._can_attenuate = model.rules.levels is not None
        buffer = self.engine.samples_uv
        self.repair = Repair(model, buffer, without=without, repair=repair)
        self._choose_channels()
        self._quality: Quality = "ok"  # of the last hop
        self._before, self._hop, self._last = buffer[:, 0], buffer[:, 1:], buffer[:, -1]
        self.n_hops = self._n_blank_hops = 0
        # Samples of the current hop: all, those lost in any channel, and those lost in every one.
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
        """Judge the rail by a Cyton's gain, where that is known, rather than as in training."""
        if gain:
            self.engine.set_rail(NEAR_RAIL * CYTON_RAILS_UV[gain])

    def reset_adaptation(self) -> None:
        if self._card.memory_hops:
            self.engine.forget()

    def is_ordinary(self) -> bool:
        """Return whether the last hop was clean, and nothing is lost or being repaired."""
        return self._was_clean and not (self._n_lost or self.starved or self.repair.is_needed)

    def state(self) -> SignalState:
        """Return what the front end has learned about today's signal."""
        usual_power, levels = self.judge.state()
        adaptation = self.engine.adaptation() if self._card.memory_hops else None
        return SignalState(usual_power, adaptation, self.adapting, self.repair.state(), levels)

    def adopt(self, state: SignalState) -> None:
        """Go on from the state of another front end of the same model, in any engine."""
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
        """Take samples shaped (n_channels, n), and give the hops that they complete.

        The caller must go through all of them. `finite` promises that no sample is lost or huge,
        which saves the check.
        """
        finite = finite or float(np.vdot(samples_uv, samples_uv)) < LARGEST_UV**2
        ordinary = finite and self._has_first_sample
        if ordinary and not self.n_filled and samples_uv.shape == self._hop.shape:
            # The common case goes without the cost of slices or a generator.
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
        """Mark the channels whose own samples are decoded."""
        card, repair = self._card, self.repair
        ignored = (*card.unused_channels, *(() if repair.has_too_few else repair.bad_channels))
        self._used = np.array([name not in ignored for name in card.channels])
        self._used_channels = np.array(card.channels)[self._used]

    def _fill_lost(self, piece: Floats) -> Floats:
        """Count a piece's lost samples, and replace each by the last one of its channel.

        The stream's first sample is also written over all before it, so that the electrodes'
        offsets do not reach the filters as a step.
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
        card, tally, repair, engine = self._card, self.tally, self.repair, self.engine
        ends_block, last_uv = repair.note(self.n_hops), self._last
        if repair.is_active:
            last_uv = last_uv.copy()
            repair.apply()
        probabilities, scores, fault, power = engine.step()
        self.n_hops += 1
        tally.n_hops += 1
        blank = late = False
        if self._n_lost:
            blank = self._n_blank == card.hop_samples
            late, self._ends_blank = self._ends_blank, False
            if self._n_lost > self._most_bridged_samples:
                fault = Fault.GAP
            else:
                tally.n_bridged_samples += self._n_lost
            tally.n_lost_samples += self._n_lost
            self._n_lost = self._n_blank = 0
        self._n_blank_hops = self._n_blank_hops + 1 if blank else 0
        if self.starved:
            fault = Fault.GAP
        if fault is not None and fault in (Fault.FLAT, Fault.RAILED):
            tally.blame(fault, engine.samples_uv[self._used], self._used_channels)
        self._before[...] = last_uv
        clean = decided = self.n_hops >= card.window_hops and not blank
        if ends_block and self._review_channels(fault):
            fault = fault or Fault.ARTIFACT
        quality, change, suspect = self.judge.assess(fault, power, decided, repair.has_too_few)
        if change:
            repair.rescale(4.0**change)
        self._quality = quality
        adapting = self.adapting and card.memory_hops is not None
        if quality != "ok":
            tally.spoiled[quality] += 1
            clean = False
            if quality == "artifact" and not (self._has_been_clean or self._can_attenuate):
                tally.n_too_strong += self.n_hops > 2 * card.window_hops
        elif clean:
            self._has_been_clean = True
            if adapting:
                engine.learn()
        self._was_clean = clean
        return Hop(
            self.n_hops * card.hop_samples / card.sampling_rate,
            probabilities,
            card.classes[probabilities.index(max(probabilities))],
            scores,
            quality,
            adapting,
            decided,
            clean,
            late,
            self._n_blank_hops >= OUTAGE_HOPS,
            change != 0,
            suspect,
        )

    def _review_channels(self, fault: Fault | None) -> bool:
        """Judge the electrodes, and return whether the window holds signal now known as bad."""
        repair, were_bad = self.repair, self.repair.bad_channels
        is_spoiled = repair.review(fault.value if fault else self._quality, self.engine.rail_uv)
        if repair.bad_channels != were_bad:
            self._choose_channels()
        if repair.faults or repair.mains_hz:
            self.tally.note_block(repair)
        return is_spoiled
