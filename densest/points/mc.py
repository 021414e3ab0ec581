"""Plain Monte Carlo."""

from collections.abc import Iterator

import numpy as np

from densest.arrays import Array
from densest.kernels.points import uniforms
from densest.points.base import PointSet

WORDS = 4  # of an SFC64 generator's state
LANES = 256  # generators side by side: enough to vectorize, and their 8 kB of state stay in cache


class MonteCarlo(PointSet):
    name = "MC"
    independent = True

    @property
    def stream(self) -> str:
        return f"MonteCarlo(dimension={self.dimension})"

    def blocks(self, rng: np.random.Generator, log2_n: int, size: int) -> Iterator[Array]:
        state = rng.bit_generator.random_raw((WORDS, LANES))
        for _ in range(0, 1 << log2_n, size):
            yield uniforms(state, self.dimension * size).reshape(self.dimension, size)
