"""Finding the electrodes that have failed, and noticing when they are sound again.

Each channel is regressed on the others. A failed electrode raises its own residual alone, whereas
a blink, a clenched jaw or a stronger amplifier raises those of many channels together.
"""

from collections.abc import Collection
from typing import Literal, TypeAlias

import numpy as np

from mubeta._base.arrays import Floats
from mubeta._base.headsets import MAINS_HZ, MAINS_LIMITS_UV
from mubeta._model.channel_reference import BlockBasis, ChannelReference, mains_uv

ElectrodeFault: TypeAlias = Literal["railed", "flat", "noisy", "full of mains", "left out by hand"]

# docs/electrodes.md gives the measurements behind these.
NOISY_RATIO = 10.0  # of a channel's residual power to any other's, each relative to its usual
FLAT_RATIO = 0.01  # of a channel's power to the median channel's, each relative to its usual
ODD_BLOCKS = 3  # make a failure: one pop can reach into two blocks
SOUND_BLOCKS = 30  # in a row end a failure: 15 s, which is five of the usual gaps between pops
_MAINS_RISE = 2.0  # mains at this many times its RMS in training is new to the model
_MAINS_OVER_BAND = 3.0  # in RMS; less is broadband noise, or too little for the band-passes to leak
_MEMORY_BLOCKS = 240  # of the reference: two minutes, like the switch's running mean
# To save time, the reference learns in batches: of 5 s, and of 20 s once its memory is full.
_FIRST_BATCH_BLOCKS, _LAST_BATCH_BLOCKS = 10, 40


class ChannelMonitor:
    """Judges one block at a time. Rows are the model's used channels.

    Parameters
    ----------
    reference : ChannelReference or None
        That of training. Without one, the first clean blocks of the stream serve.
    without : collection of int
        The rows that the user has left out.

    Attributes
    ----------
    reference : ChannelReference or None
        It follows today's clean signal.
    faults : dict
        The fault of each row that has failed.
    mains_hz : float or None
        Set from when several channels have carried far more mains than in training.
    """

    def __init__(
        self,
        basis: BlockBasis,
        n_rows: int,
        reference: ChannelReference | None,
        without: Collection[int] = (),
    ) -> None:
        self.reference, self._matrix = reference, basis.matrix
        self.faults: dict[int, ElectrodeFault] = dict.fromkeys(without, "left out by hand")
        self.mains_hz: float | None = None
        self._n_rows = n_rows
        self._n_learned = _FIRST_BATCH_BLOCKS  # training counts as one batch of today's
        self._batch = np.zeros((_LAST_BATCH_BLOCKS, n_rows, basis.matrix.shape[1]))
        self._n_batched = self._n_humming = 0
        self._n_odd: dict[int, int] = {}  # by row: the odd blocks since it was last sound for long
        self._n_sound: dict[int, int] = {}  # by row: the blocks since the last odd one
        self._mains_limit_uv = max(
            MAINS_LIMITS_UV[0], _MAINS_RISE * reference.mains_uv if reference else 0
        )
        self._prepare()

    @property
    def has_too_few(self) -> bool:
        """Whether the failed channels are too many to rebuild: half of all, or more."""
        return 2 * len(self.faults) >= self._n_rows

    def take(self, block_uv: Floats, rail_uv: float, *, is_whole: bool, is_clean: bool) -> None:
        """Judge a block of raw samples, shaped (n_rows, n_samples).

        Noise is judged only if the block `is_whole`, with no lost, flat or railed stretch in a
        channel that is in use. The reference learns from it only if it `is_clean`.
        """
        measures = block_uv.dot(self._matrix, self._batch[self._n_batched])
        if self._n_odd or self._n_humming or not is_whole or not self._is_plainly_sound(measures):
            odd = self._dead(block_uv, measures, rail_uv)
            if is_whole and odd.keys() <= self.faults.keys():
                odd = self._noisy(measures[:, :-4]) | self._humming(measures, odd) | odd
            if is_whole or odd:
                self._count(odd)
            is_clean = is_clean and odd.keys() <= self.faults.keys()
        if is_clean and not (self.faults and self.has_too_few):
            self._n_batched += 1
            is_full = self._n_learned == _MEMORY_BLOCKS
            if self._n_batched == (_LAST_BATCH_BLOCKS if is_full else _FIRST_BATCH_BLOCKS):
                self._learn()

    def rescale(self, factor: float) -> None:
        """Expect `factor` times the power from now on."""
        if self.reference:
            self.reference, self._n_batched = self.reference.scaled(factor), 0
            self._prepare()

    def regression(self) -> tuple[Floats, Floats]:
        """Return the weights that predict the failed rows, and the covariance of the residuals.

        The weights are shaped (n_failed, n_rows), with zeros for the failed rows themselves.
        """
        assert self.reference is not None
        failed, precision = [*self.faults], self.reference.precision
        covariance = np.linalg.inv(precision[failed][:, failed]).astype(np.float64)
        weights = -covariance @ precision[failed]
        weights[:, failed] = 0
        return weights, covariance

    def _prepare(self) -> None:
        """Make the matrices of the quick test, which nearly every block passes."""
        if self.reference is None:
            return
        self._precision = self.reference.precision
        self._variances = np.maximum(self.reference.covariance.diagonal(), 1e-12)
        precision = _without(self._precision, self.faults)
        kept = [row for row in range(self._n_rows) if row not in self.faults]
        rows = kept if self.faults else slice(None)
        residuals = precision[rows] / np.sqrt(precision.diagonal()[rows, None])
        self._to_units = np.concatenate([residuals, np.diag(self._variances**-0.5)[rows]])

    def _is_plainly_sound(self, measures: Floats) -> bool:
        if self.reference is None or (self.faults and self.has_too_few):
            return False
        units, mains = self._to_units.dot(measures)[:, :-4], measures[:, -4:].ravel()
        energies, usual = np.vecdot(units, units).tolist(), units.shape[1]
        return (
            max(energies) < usual * NOISY_RATIO / 2
            and min(energies) > usual * FLAT_RATIO * 10
            and float(mains.dot(mains)) < self._mains_limit_uv**2
        )

    def _dead(
        self, block_uv: Floats, measures: Floats, rail_uv: float
    ) -> dict[int, ElectrodeFault]:
        powers = np.vecdot(measures[:, :-4], measures[:, :-4])
        if self.reference:
            powers /= self._variances
        flat = powers < FLAT_RATIO * np.median(powers)
        railed = abs(block_uv.mean(axis=1)) >= rail_uv
        rows = np.flatnonzero(flat | railed).tolist()
        return {row: "railed" if railed[row] else "flat" for row in rows}

    def _noisy(self, block: Floats) -> dict[int, ElectrodeFault]:
        """Find the fewest rows whose residuals stand far above those of all that remain."""
        if self.reference is None or self._n_rows < 3:  # of two, either could be the one
            return {}
        precision, suspects = _without(self._precision, self.faults), list[int]()
        noisy, ratios = list[int](), _residual_ratios(precision, block)
        worst_sound = ratios.max()
        # One suspect is tried even if that leaves too few, so that the failure gets a name.
        while not suspects or 2 * (len(self.faults) + len(suspects) + 1) < self._n_rows:
            if ratios.max() < NOISY_RATIO / 2 or self._n_rows - len(self.faults) < 3:
                break
            suspects.append(int(ratios.argmax()))
            own, precision = ratios.max(), _without(precision, suspects[-1:])
            ratios = _residual_ratios(precision, block)
            if own > NOISY_RATIO * ratios.max():
                noisy, worst_sound = suspects, ratios.max()
                break
        # A failed row must come down to half of the limit, or it would go in and out.
        for row in self.faults:
            precision = _without(self._precision, {*self.faults, *noisy} - {row})
            if _residual_ratios(precision, block)[row] > NOISY_RATIO / 2 * (worst_sound or 1):
                noisy = [*noisy, row]
        return dict.fromkeys(noisy, "noisy")

    def _humming(self, measures: Floats, dead: Collection[int]) -> dict[int, ElectrodeFault]:
        """Find the rows that alone are full of mains, and note mains that many rows carry."""
        by_hz, block = mains_uv(measures), measures[:, :-4]
        band_uv = np.sqrt(np.vecdot(block, block) / len(self._matrix))
        by_hz[by_hz < _MAINS_OVER_BAND * band_uv[:, None]] = 0
        sizes_uv = by_hz.max(axis=1)
        alone_uv = max(MAINS_LIMITS_UV[1], self._mains_limit_uv, NOISY_RATIO * np.median(sizes_uv))
        humming = np.flatnonzero(sizes_uv > alone_uv).tolist()
        by_hz[[*humming, *dead, *self.faults]] = 0
        self._n_humming = self._n_humming + 1 if by_hz.max() > self._mains_limit_uv else 0
        if self._n_humming > ODD_BLOCKS:
            self.mains_hz = MAINS_HZ[by_hz.max(axis=0).argmax()]
        return dict.fromkeys(humming, "full of mains")

    def _count(self, odd: dict[int, ElectrodeFault]) -> None:
        before = self.faults.copy()
        for row in sorted({*odd, *self._n_odd}):
            if self.faults.get(row) == "left out by hand":
                continue
            if fault := odd.get(row):
                self._n_odd[row], self._n_sound[row] = self._n_odd.get(row, 0) + 1, 0
                if fault in ("railed", "flat"):
                    self.faults[row] = fault
                elif self._n_odd[row] >= ODD_BLOCKS:
                    self.faults.setdefault(row, fault)
            else:
                self._n_sound[row] += 1
                if self._n_sound[row] == SOUND_BLOCKS:
                    del self._n_odd[row]
                    self.faults.pop(row, None)
        if self.faults.keys() != before.keys():
            self._n_batched = 0
            self._prepare()

    def _learn(self) -> None:
        batch, self._n_batched = self._batch[: self._n_batched], 0
        self._n_learned = min(self._n_learned + len(batch), _MEMORY_BLOCKS)
        blocks, share = batch[..., :-4], len(batch) / self._n_learned
        if self.reference is None:
            self.reference = ChannelReference.of(batch)
        elif not self.faults:
            self.reference = self.reference.moved_towards(blocks, share)
        else:
            self.reference = self._learned_without_the_failed(self.reference, blocks, share)
        self._prepare()

    def _learned_without_the_failed(
        self, old: ChannelReference, blocks: Floats, share: float
    ) -> ChannelReference:
        """Take a step of EM: the failed rows keep their regression on the others."""
        failed, (weights, residual) = [*self.faults], self.regression()
        blocks = blocks.copy()
        blocks[:, failed] = weights @ blocks
        new = old.moved_towards(blocks, share)
        new.covariance[np.ix_(failed, failed)] += share * residual
        new.residual_spectra[failed] = old.residual_spectra[failed]
        return new


def _without(precision: Floats, rows: Collection[int]) -> Floats:
    """Return the precision matrix of the other rows (a Schur complement), with zeros for `rows`."""
    for row in rows:
        precision = precision - np.outer(precision[row], precision[row]) / precision[row, row]
        precision[row] = precision[:, row] = 0
    return precision


def _residual_ratios(precision: Floats, block: Floats) -> Floats:
    """Return the power that the other rows cannot predict in each row, relative to its usual."""
    return np.mean((precision @ block) ** 2, axis=1) / np.maximum(precision.diagonal(), 1e-300)
