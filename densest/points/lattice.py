"""Randomly shifted rank-1 lattices, embedded in powers of two."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from densest.arrays import Array
from densest.kernels.points import BITS, lattice
from densest.points.base import PointSet

SEARCHED_LOG2_N = 20


@dataclass
class Lattice(PointSet):
    baker: bool = False

    name = "Lattice"

    @property
    def stream(self) -> str:
        return f"Lattice(dimension={self.dimension}, baker={self.baker})"

    def blocks(self, rng: np.random.Generator, log2_n: int, size: int) -> Iterator[Array]:
        vector = generating_vector(self.dimension, min(max(log2_n, 8), SEARCHED_LOG2_N))
        shift = rng.integers(1 << BITS, size=self.dimension)
        for start in range(0, 1 << log2_n, size):
            yield lattice(vector, shift, start, size, self.baker)


def weight(j: int) -> float:
    """How much coordinate j, from 0, counts in the search."""
    return 0.3 / (j + 1)


@lru_cache(16)
def generating_vector(dimension: int, log2_n: int) -> Array:
    """The fast component-by-component search for embedded lattices of Cools, Kuo and Nuyens.

    Each component minimizes the worst ratio, over n = 2^6 to 2^log2_n, of the weighted P2 criterion to the best
    one for that n. The odd residues modulo 2^m are ±5^k, so one FFT for each m scores every candidate 5^c.
    """
    powers = np.ones(1, np.int64)
    while powers.size < 1 << (log2_n - 2):
        powers = np.append(powers, powers * pow(5, powers.size, 1 << 31) % (1 << 31))
    # Level m holds the points that 2^m has and 2^(m−1) has not, up to sign.
    fractions = [powers[: 1 << max(m - 2, 0)] % (1 << m) / (1 << m) for m in range(log2_n + 1)]
    kernels = [2 * np.pi**2 * (u * u - u + 1 / 6) for u in fractions]
    spectra = [np.fft.rfft(kernel) for kernel in kernels]
    products = [np.ones_like(kernel) for kernel in kernels]
    vector = np.empty(dimension, np.int64)
    for j in range(dimension):
        total, worst = np.zeros(1), np.zeros(1)
        for m, (product, spectrum) in enumerate(zip(products, spectra, strict=True)):
            cross = (
                np.fft.irfft(np.fft.rfft(product).conj() * spectrum, product.size) if m > 2 else product * kernels[m]
            )
            total = np.resize(total, product.size) + (2 if m > 1 else 1) * ((product - 1).sum() + weight(j) * cross)
            if m >= 6 and j:
                worst = np.maximum(np.resize(worst, total.size), total / total.min())
        best = int(np.argmin(worst.round(6)))  # rounded, so that exact ties fall the same way everywhere
        vector[j] = powers[best]
        for product, kernel in zip(products, kernels, strict=True):
            product *= 1 + weight(j) * np.roll(kernel, -best)
    return vector
