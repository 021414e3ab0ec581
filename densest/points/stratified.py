"""Stratified sampling: one uniform point in each of n congruent boxes."""

from collections.abc import Iterator

import numpy as np

from densest.arrays import Array
from densest.kernels.points import BITS
from densest.points.base import PointSet


class Stratified(PointSet):
    """The cube is halved log2 n times, along each coordinate in turn."""

    name = "Stratified"
    nested = False

    @property
    def stream(self) -> str:
        return f"Stratified(dimension={self.dimension})"

    def blocks(self, rng: np.random.Generator, log2_n: int, size: int) -> Iterator[Array]:
        halvings = np.bincount(np.arange(log2_n) % self.dimension).tolist()
        for start in range(0, 1 << log2_n, size):
            bits = rng.integers(1 << BITS, size=(self.dimension, size))
            box = np.arange(start, start + size)
            for j, depth in enumerate(halvings):
                stratum = box % (1 << depth)
                bits[j] = (stratum << (BITS - depth)) | (bits[j] >> depth)  # its leading bits, then random ones
                box >>= depth
            yield (bits + 0.5) / 2.0**BITS
