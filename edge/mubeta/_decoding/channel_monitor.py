"""Detects electrodes that have failed, and detects when they have recovered.

Each channel is regressed on the others, in blocks of half a second. A failed electrode raises
mainly its own channel's residual, whereas a blink, a clenched jaw or a higher gain raises many
channels' residuals together. With P the precision matrix (the inverse of the channels' covariance),
the residual of channel i is (P·x)[i] / P[i, i], and its expected variance is 1 / P[i, i].

A block is called odd for a channel if the channel fails any test in it. `measures` is a block as
`BlockBasis` transforms it: each row has cosine coefficients from 7 to 36 Hz, and then four values
that measure mains.
"""

from collections.abc import Collection
from typing import Literal, TypeAlias

import numpy as np

from mubeta._base.arrays import Floats
from mubeta._base.headsets import MAINS_HZ, MAINS_LIMITS_UV
from mubeta._model.channel_reference import COSINES, BlockBasis, ChannelReference, mains_uv

ElectrodeFault: TypeAlias = Literal["railed", "flat", "noisy", "full of mains", "left out by hand"]

# A channel is noisy if its residual power is this many times any other's, each relative to its
# expected value. In the public recordings the ratio stays below 4 in 99% of most runs' blocks, and
# the faults of benchmarks/faults.py give 13 or more.
NOISY_RATIO = 10.0
# A channel is flat if its power is below this share of the median channel's, each relative to its
# expected value. That is a tenth of the amplitude, far lower than imagery can bring a channel.
FLAT_RATIO = 0.01
# The full tests are skipped while every power, relative to its expected value, is within these
# limits. No row can then be flat, since the lowest power is over 0.1 / 5 of the highest. Nor can
# one be noisy, since `_find_noisy` suspects only the rows above half of `NOISY_RATIO`.
_LEAST_USUAL_POWER, _MOST_USUAL_POWER = FLAT_RATIO * 10, NOISY_RATIO / 2
# A noisy channel fails at this many odd blocks, because a single electrode pop can span two.
ODD_BLOCKS = 3
# A channel recovers after this many good blocks in a row: 15 s, or five usual gaps between pops.
RECOVERY_BLOCKS = 30
# Mains matters only above this many times its RMS in training, as the model was fitted with that.
_MAINS_RISE = 2.0
# Mains must also have this many times the RMS of the channel's EEG band. Less is either broadband
# noise, or too little to matter after the band-passes.
_MAINS_OVER_BAND = 3.0
# The time constant of the reference covariance: two minutes, like the switch's running means.
_MEMORY_BLOCKS = 240
# Each update inverts the covariance, so updates are batched to save time: every 5 s at first, and
# every 20 s once the memory is full.
_FIRST_BATCH_BLOCKS, _LAST_BATCH_BLOCKS = 10, 40


class ChannelMonitor:
    """Tests each channel, one block at a time. Rows are the channels that the model uses.

    Parameters
    ----------
    reference : ChannelReference or None
        The channel statistics from training. If None, they are estimated from the first clean
        blocks of the stream.
    without : collection of int
        The rows that the user has chosen to leave out.

    Attributes
    ----------
    reference : ChannelReference or None
        The current channel statistics, which are updated from clean blocks.
    faults : dict
        The fault of each row that has failed.
    mains_hz : float or None
        The mains frequency, once a working channel has had far more mains than in training.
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
        # From a row of squared measures, this gives the mean in the EEG band and the sum for mains.
        is_band = np.arange(basis.matrix.shape[1]) < len(basis.hz)
        self._to_powers = np.array([is_band / len(basis.hz), ~is_band])
        self._n_learned = _FIRST_BATCH_BLOCKS  # the training reference weighs as much as one batch
        self._batch = np.zeros((_LAST_BATCH_BLOCKS, n_rows, basis.matrix.shape[1]))
        self._n_batched = self._n_mains_blocks = 0
        self._n_odd: dict[int, int] = {}  # for each row, its odd blocks since it last recovered
        self._n_good: dict[int, int] = {}  # for each row, the good blocks since its last odd one
        self._mains_limit_uv = max(
            MAINS_LIMITS_UV[0], _MAINS_RISE * reference.mains_uv if reference else 0
        )
        self._prepare()

    @property
    def has_too_few(self) -> bool:
        """Whether the failed channels are too many to rebuild: half of all, or more."""
        return 2 * len(self.faults) >= self._n_rows

    def take(self, block_uv: Floats, rail_uv: float, *, is_whole: bool, is_clean: bool) -> None:
        """Test a block of raw samples, shaped (n_rows, n_samples).

        Noise and mains are tested only if the block `is_whole`, which means that no channel in use
        has a lost, flat or railed stretch. The block updates the reference only if it `is_clean`.
        """
        measures = block_uv.dot(self._matrix, self._batch[self._n_batched])
        if (
            self._n_odd
            or self._n_mains_blocks
            or not is_whole
            or not self._passes_quick_test(measures)
        ):
            odd = self._find_dead(block_uv, measures, rail_uv)
            if is_whole and odd.keys() <= self.faults.keys():
                odd = self._find_noisy(measures[:, COSINES]) | self._find_mains(measures, odd) | odd
            if is_whole or odd:
                self._update_faults(odd)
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

        These are the conditional mean and covariance of a Gaussian. For the failed rows f and the
        others o, the covariance is C = P[f, f]⁻¹, and the weights are −C · P[f, o]. The weights are
        shaped (n_failed, n_rows), with zeros in the columns of the failed rows.
        """
        assert self.reference is not None
        failed, precision = [*self.faults], self.reference.precision
        covariance = np.linalg.inv(precision[failed][:, failed]).astype(np.float64)
        weights = -covariance @ precision[failed]
        weights[:, failed] = 0
        return weights, covariance

    def _prepare(self) -> None:
        """Compute the matrix of the quick test.

        Its rows give each working row's standardised residual, then each working row's standardised
        signal, and then every row unchanged.
        """
        if self.reference is None:
            return
        self._precision = self.reference.precision
        self._variances = np.maximum(self.reference.covariance.diagonal(), 1e-12)
        precision = _without(self._precision, self.faults)
        kept = [row for row in range(self._n_rows) if row not in self.faults]
        rows = kept if self.faults else slice(None)
        residuals = precision[rows] / np.sqrt(precision.diagonal()[rows, None])
        signals = np.diag(self._variances**-0.5)[rows]
        self._standardiser = np.concatenate([residuals, signals, np.eye(self._n_rows)])

    def _passes_quick_test(self, measures: Floats) -> bool:
        """Return whether the block is so far within all limits that the full tests can be skipped.

        Nearly every block passes this test, which costs two matrix products.
        """
        if self.reference is None or (self.faults and self.has_too_few):
            return False
        squares = self._standardiser.dot(measures)
        squares *= squares
        band_powers, mains_powers = self._to_powers.dot(squares.T).tolist()
        for power in band_powers[: -self._n_rows]:
            if not _LEAST_USUAL_POWER < power < _MOST_USUAL_POWER:
                return False
        return sum(mains_powers[-self._n_rows :]) < self._mains_limit_uv**2

    def _find_dead(
        self, block_uv: Floats, measures: Floats, rail_uv: float
    ) -> dict[int, ElectrodeFault]:
        """Find the rows that are railed or flat."""
        powers = np.vecdot(measures[:, COSINES], measures[:, COSINES])
        if self.reference:
            powers /= self._variances
        flat = powers < FLAT_RATIO * _median(powers)
        railed = abs(block_uv.sum(axis=1)) >= rail_uv * block_uv.shape[1]
        rows = np.flatnonzero(flat | railed).tolist()
        return {row: "railed" if railed[row] else "flat" for row in rows}

    def _find_noisy(self, block: Floats) -> dict[int, ElectrodeFault]:
        """Find the fewest rows whose residuals are far above those of all the remaining rows.

        A noisy row also raises the residuals of the rows that are regressed on it. So the worst row
        is removed, the regression is repeated without it, and the two results are compared.
        """
        # with two rows, either could be the noisy one
        if self.reference is None or self._n_rows < 3:
            return {}
        precision, suspects = _without(self._precision, self.faults), list[int]()
        noisy, ratios = list[int](), _residual_ratios(precision, block)
        worst_working = ratios.max()
        # One row is always tested, even if too few would remain, so that the user can be told which
        # electrode has failed.
        while not suspects or 2 * (len(self.faults) + len(suspects) + 1) < self._n_rows:
            if ratios.max() < NOISY_RATIO / 2 or self._n_rows - len(self.faults) < 3:
                break
            suspects.append(int(ratios.argmax()))
            suspect_ratio, precision = ratios.max(), _without(precision, suspects[-1:])
            ratios = _residual_ratios(precision, block)
            if suspect_ratio > NOISY_RATIO * ratios.max():
                noisy, worst_working = suspects, ratios.max()
                break
        # Hysteresis: a failed row counts as noisy until its ratio is below half of the limit.
        for row in self.faults:
            precision = _without(self._precision, {*self.faults, *noisy} - {row})
            if _residual_ratios(precision, block)[row] > NOISY_RATIO / 2 * (worst_working or 1):
                noisy = [*noisy, row]
        return dict.fromkeys(noisy, "noisy")

    def _find_mains(self, measures: Floats, dead: Collection[int]) -> dict[int, ElectrodeFault]:
        """Find rows with far more mains than the rest. Set `mains_hz` if the rest have much too."""
        by_hz, block = mains_uv(measures), measures[:, COSINES]
        band_uv = np.sqrt(np.vecdot(block, block) / len(self._matrix))
        by_hz[by_hz < _MAINS_OVER_BAND * band_uv[:, None]] = 0
        sizes_uv = by_hz.max(axis=1)
        alone_uv = max(MAINS_LIMITS_UV[1], self._mains_limit_uv, NOISY_RATIO * _median(sizes_uv))
        mains_rows = np.flatnonzero(sizes_uv > alone_uv).tolist()
        by_hz[[*mains_rows, *dead, *self.faults]] = 0
        self._n_mains_blocks = self._n_mains_blocks + 1 if by_hz.max() > self._mains_limit_uv else 0
        if self._n_mains_blocks > ODD_BLOCKS:
            self.mains_hz = MAINS_HZ[by_hz.max(axis=0).argmax()]
        return dict.fromkeys(mains_rows, "full of mains")

    def _update_faults(self, odd: dict[int, ElectrodeFault]) -> None:
        """Update each row's counts of odd and good blocks, and mark it as failed or recovered."""
        before = self.faults.copy()
        for row in sorted({*odd, *self._n_odd}):
            if self.faults.get(row) == "left out by hand":
                continue
            if fault := odd.get(row):
                self._n_odd[row], self._n_good[row] = self._n_odd.get(row, 0) + 1, 0
                if fault in ("railed", "flat"):
                    self.faults[row] = fault
                elif self._n_odd[row] >= ODD_BLOCKS:
                    self.faults.setdefault(row, fault)
            else:
                self._n_good[row] += 1
                if self._n_good[row] == RECOVERY_BLOCKS:
                    del self._n_odd[row]
                    self.faults.pop(row, None)
        if self.faults.keys() != before.keys():
            self._n_batched = 0
            self._prepare()

    def _learn(self) -> None:
        """Move the reference towards the batch of clean blocks."""
        batch, self._n_batched = self._batch[: self._n_batched], 0
        self._n_learned = min(self._n_learned + len(batch), _MEMORY_BLOCKS)
        blocks, share = batch[..., COSINES], len(batch) / self._n_learned
        if self.reference is None:
            self.reference = ChannelReference.of(batch)
        elif not self.faults:
            self.reference = self.reference.blended_with(blocks, share)
        else:
            self.reference = self._em_update(self.reference, blocks, share)
        self._prepare()

    def _em_update(self, old: ChannelReference, blocks: Floats, share: float) -> ChannelReference:
        """Update the reference by a step of expectation-maximisation, with failed rows as missing.

        The failed rows are imputed from their regression on the others, which therefore stays.
        """
        failed, (weights, residual) = [*self.faults], self.regression()
        blocks = blocks.copy()
        blocks[:, failed] = weights @ blocks
        new = old.blended_with(blocks, share)
        new.covariance[np.ix_(failed, failed)] += share * residual
        new.residual_spectra[failed] = old.residual_spectra[failed]
        return new


def _median(values: Floats) -> float:
    """Return the median. For a few values, `np.median` would take twenty times as long."""
    ordered = sorted(values.tolist())
    return (ordered[len(ordered) // 2] + ordered[(len(ordered) - 1) // 2]) / 2


def _without(precision: Floats, rows: Collection[int]) -> Floats:
    """Return the precision matrix of the other rows (a Schur complement), with zeros for `rows`."""
    for row in rows:
        precision = precision - np.outer(precision[row], precision[row]) / precision[row, row]
        precision[row] = precision[:, row] = 0
    return precision


def _residual_ratios(precision: Floats, block: Floats) -> Floats:
    """Return each row's residual power divided by its expected value."""
    residuals = precision @ block
    expected = np.maximum(precision.diagonal(), 1e-300) * block.shape[1]
    return np.vecdot(residuals, residuals) / expected
