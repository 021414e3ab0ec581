"""Plain Monte Carlo."""

from collections.abc import Iterator

import numpy as np

from densest.arrays import Array
from densest.kernels.points import uniforms
from densest.points.base import PointSet

WORDS = 4  # of an SFC64 generator's state
LANES = 256  # generators side by side: enough to vectorize, and their 8 kB of state stay in cache
# Points are drawn a coordinate at a time, so how many are drawn together decides their values. That does not follow the
# size of a block, so that it can be tuned and a seed still gives its published figures. These sizes are log2.
DRAWN_NUMBERS, DRAWN_POINTS = 20, (9, 15)


class MonteCarlo(PointSet):
    name = "MC"
    independent = True

    @property
    def stream(self) -> str:
        return f"MonteCarlo(dimension={self.dimension})"

    def blocks(self, rng: np.random.Generator, log2_n: int, size: int) -> Iterator[Array]:
        state = rng.bit_generator.random_raw((WORDS, LANES))
        together = np.clip(DRAWN_NUMBERS - (self.dimension - 1).bit_length(), *DRAWN_POINTS)
        count = max(size, 1 << min(int(together), log2_n))
        for _ in range(0, 1 << log2_n, count):
            drawn = uniforms(state, self.dimension * count).reshape(self.dimension, count)
            yield from map(np.ascontiguousarray, np.hsplit(drawn, count // size))
