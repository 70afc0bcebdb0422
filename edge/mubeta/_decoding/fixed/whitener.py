"""Adaptation in integers: a matrix for each band that keeps its signals white."""

import numpy as np

from mubeta._arrays import Ints
from mubeta._decoding.fixed.arithmetic import saturate
from mubeta._model.tables import Formats, Whitening

ERROR_BITS = 20  # of the whitened covariance's departure from the identity
RECIPROCAL_BITS = 60
PRODUCT_SHIFT = 12  # makes room in a sum of products for the reciprocal
RATE_BITS = 22


class Whitener:
    """P ← P − (E·P + P·E) / 4n, where E is a hop's whitened covariance less the identity."""

    def __init__(
        self, whitening: Whitening, memory_hops: tuple[int, int], formats: Formats
    ) -> None:
        self._formats = formats
        self._gains, self._filters = whitening.gains[..., None], whitening.filters
        self._first_memory_hops, self._most_memory_hops = memory_hops
        self._identity = np.eye(whitening.gains.shape[1], dtype=np.int64)
        self.forget()

    def forget(self) -> None:
        self._matrices = np.tile(
            self._identity << self._formats.whitener_bits, (len(self._gains), 1, 1)
        )
        self._memory_hops = self._first_memory_hops

    def signals(self, rows: Ints) -> Ints:
        """Map filtered rows (n_rows, n) to the adapted signals, followed by the unadapted."""
        formats = self._formats
        by_band = rows.reshape(*self._gains.shape[:2], -1)
        steady = saturate(by_band * self._gains >> formats.gain_bits, formats.white_limit)
        self._white = saturate(
            self._matrices @ steady >> formats.whitener_bits, formats.white_limit
        )
        mixed = self._filters @ np.array([self._white, steady]) >> formats.white_bits
        return mixed.reshape(-1, rows.shape[1])

    def learn(self) -> None:
        formats = self._formats
        _, rank, hop_samples = self._white.shape
        products = self._white @ self._white.mT
        outlying = products.trace(axis1=1, axis2=2) // (formats.outlier_power * rank)
        reciprocals = (1 << RECIPROCAL_BITS) // np.maximum(
            outlying, hop_samples << 2 * formats.white_bits
        )
        scaled = (products >> PRODUCT_SHIFT) * reciprocals[:, None, None]
        covariances = scaled >> (RECIPROCAL_BITS - PRODUCT_SHIFT - ERROR_BITS)
        push = (covariances - (self._identity << ERROR_BITS)) @ self._matrices >> ERROR_BITS
        rate = (1 << RATE_BITS) // (4 * self._memory_hops)
        change = (push + push.mT) * rate >> RATE_BITS
        self._matrices = saturate(self._matrices - change, formats.whitener_limit)
        self._memory_hops = min(self._memory_hops + 1, self._most_memory_hops)
