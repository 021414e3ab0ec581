"""Plain Monte Carlo."""

from collections.abc import Iterator

import numpy as np

from densest.arrays import Array
from densest.kernels.points import uniforms
from densest.points.base import PointSet


class MonteCarlo(PointSet):
    name = "MC"
    independent = True

    def blocks(self, rng: np.random.Generator, log2_n: int, size: int) -> Iterator[Array]:
        for _ in range(0, 1 << log2_n, size):
            bits = rng.bit_generator.random_raw(self.dimension * size)
            yield uniforms(bits.view(np.int64)).reshape(self.dimension, size)
