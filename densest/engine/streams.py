"""Random streams, and points drawn from them."""

import zlib
from collections.abc import Iterator

import numpy as np

from densest.arrays import Array
from densest.models.base import Model
from densest.models.sample import Sample
from densest.points import MonteCarlo, PointSet

# Sizes are log2. A block of 2^18 numbers nearly fits a core's cache. Under 2^9 samples the threads wait for the
# interpreter's lock, and past 2^15 nothing is gained.
BLOCK_NUMBERS = 18
FEWEST_SAMPLES, MOST_SAMPLES = 9, 15


def generator(seed: int, purpose: str, index: int = 0) -> np.random.Generator:
    """Each purpose and index has an independent stream, so no result depends on the order of the work.

    A purpose's text decides its numbers: to reword one is to change every result that uses it.
    """
    sequence = np.random.SeedSequence(seed, spawn_key=(zlib.crc32(purpose.encode()), index))
    return np.random.Generator(np.random.SFC64(sequence))


def blocks(points: PointSet, rng: np.random.Generator, log2_n: int) -> Iterator[Array]:
    """One randomization, in blocks whose size does not grow with n."""
    log2_dimension = (points.dimension - 1).bit_length()
    log2_size = int(np.clip(BLOCK_NUMBERS - log2_dimension, FEWEST_SAMPLES, MOST_SAMPLES))
    return points.blocks(rng, log2_n, 1 << min(log2_size, log2_n))


def plain_block(model: Model, seed: int, purpose: str, log2_n: int) -> Sample:
    """Independent samples, with their inputs."""
    (u,) = MonteCarlo(model.inputs.dimension).blocks(generator(seed, purpose), log2_n, 1 << log2_n)
    return Sample.at(model, u)


def plain_outputs(model: Model, seed: int, purpose: str, log2_n: int) -> Array:
    """Independent values of X, sorted."""
    points = blocks(MonteCarlo(model.inputs.dimension), generator(seed, purpose), log2_n)
    return np.sort(np.concatenate([Sample.at(model, u).x for u in points]))
