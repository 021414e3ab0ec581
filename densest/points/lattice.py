"""Randomly shifted rank-1 lattices, embedded in powers of two."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from densest.arrays import Array
from densest.kernels.points import BITS, lattice
from densest.points.base import PointSet

LEAST_LOG2_N, SEARCHED_LOG2_N = 8, 20  # of a search: a smaller one has few candidates, and a larger one is slow
FIRST_JUDGED = 6  # the log2 n from which a lattice's quality counts, as smaller ones are hardly used
MODULUS = 1 << 31  # a multiple of every n, and small enough for a product of two residues to fit 64 bits
TIE_DIGITS = 6  # candidates are compared to these, so that exact ties fall the same way on every machine
FIRST_WEIGHT = 0.3  # below 1, so that projections on few coordinates count the most


@dataclass
class Lattice(PointSet):
    baker: bool = False

    name = "Lattice"

    @property
    def stream(self) -> str:
        return f"Lattice(dimension={self.dimension}, baker={self.baker})"

    def blocks(self, rng: np.random.Generator, log2_n: int, size: int) -> Iterator[Array]:
        searched = min(max(log2_n, LEAST_LOG2_N), SEARCHED_LOG2_N)
        vector = generating_vector(self.dimension, searched)
        shift = rng.integers(1 << BITS, size=self.dimension)
        for start in range(0, 1 << log2_n, size):
            yield lattice(vector, shift, start, size, self.baker)


def weight(j: int) -> float:
    """How much coordinate j, from 0, counts in the search."""
    return FIRST_WEIGHT / (j + 1)


class Level:
    """The points that the lattice of 2^m has and that of 2^(m−1) has not, up to sign: 5^k/2^m for each k.

    P2 is the mean over the points of Π_j (1 + weight_j·ω(u_j)) − 1, with ω(u) = 2π²(u² − u + 1/6).
    """

    def __init__(self, m: int, powers: Array) -> None:
        self.signs = 2 if m > 1 else 1  # u and −u count alike, and are two points unless u is 0 or ½
        u = powers[: 1 << max(m - 2, 0)] % (1 << m) / (1 << m)
        self.omega = 2 * np.pi**2 * (u * u - u + 1 / 6)
        self.spectrum = np.fft.rfft(self.omega)
        self.product = np.ones_like(u)  # over the components chosen so far

    def criteria(self, weight: float) -> Array:
        """These points' share of n·P2, for each candidate 5^c as the next component. It shifts ω by c places."""
        size = self.product.size
        if size == 1:
            correlation = self.product * self.omega
        else:
            correlation = np.fft.irfft(np.fft.rfft(self.product).conj() * self.spectrum, size)
        return self.signs * ((self.product - 1).sum() + weight * correlation)

    def choose(self, c: int, weight: float) -> None:
        self.product *= 1 + weight * np.roll(self.omega, -c)


def _powers_of_five(count: int) -> Array:
    powers = np.ones(1, np.int64)
    while powers.size < count:
        powers = np.append(powers, powers * pow(5, powers.size, MODULUS) % MODULUS)
    return powers


@lru_cache(16)
def generating_vector(dimension: int, log2_n: int) -> Array:
    """The fast component-by-component search for embedded lattices of Cools, Kuo and Nuyens.

    Each component minimizes the worst ratio, over n = 2^6 to 2^log2_n, of the weighted P2 criterion to the best
    one for that n. The odd residues modulo 2^m are ±5^k, so one FFT for each m scores every candidate 5^c.
    """
    powers = _powers_of_five(1 << (log2_n - 2))
    levels = [Level(m, powers) for m in range(log2_n + 1)]
    vector = np.empty(dimension, np.int64)
    for j in range(dimension):
        best = _best_candidate(levels, weight(j)) if j else 0  # alone, every candidate gives the same points
        vector[j] = powers[best]
        for level in levels:
            level.choose(best, weight(j))
    return vector


def _best_candidate(levels: list[Level], weight: float) -> int:
    criterion = np.zeros(1)
    worst_ratio = np.zeros(1)
    for m, level in enumerate(levels):
        share = level.criteria(weight)
        # The candidates repeat modulo a smaller n, so `resize` tiles what the smaller lattices gave.
        criterion = np.resize(criterion, share.size) + share
        if m >= FIRST_JUDGED:
            worst_ratio = np.maximum(np.resize(worst_ratio, share.size), criterion / criterion.min())
    return int(np.argmin(worst_ratio.round(TIE_DIGITS)))
