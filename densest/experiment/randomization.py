"""One randomization: points through the model and into every statistic."""

import threading
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from densest.arrays import Array
from densest.errors import DensestError
from densest.estimators.base import Statistic
from densest.models.base import Model, Sample
from densest.points import PointSet


def generator(seed: int, purpose: str, index: int = 0) -> np.random.Generator:
    """Each purpose and index has an independent stream, so no result depends on the order of the work."""
    sequence = np.random.SeedSequence(seed, spawn_key=(zlib.crc32(purpose.encode()), index))
    return np.random.Generator(np.random.SFC64(sequence))


def blocks(points: PointSet, rng: np.random.Generator, log2_n: int) -> Iterator[Array]:
    """Blocks that fit the outer cache, whatever n. Smaller ones keep the threads waiting for the interpreter's lock."""
    size = np.clip(20 - (points.dimension - 1).bit_length(), 9, 15)
    return points.blocks(rng, log2_n, 1 << int(min(size, log2_n)))


@dataclass
class Job:
    model: Model
    statistics: Sequence[Statistic]
    points: PointSet
    levels: Sequence[int]
    seed: int
    purpose: str

    def __call__(self, index: int, stop: threading.Event | None = None) -> list[Array]:
        """For each statistic, an array (level, value). Setting `stop` abandons the work."""
        rng = generator(self.seed, f"{self.purpose} {self.points}", index)
        passes = [self.levels] if self.points.nested else [[level] for level in self.levels]
        with np.errstate(all="ignore"):
            rows = [row for levels in passes for row in self._pass(rng, levels, stop)]
        found = [np.array(column) for column in zip(*rows, strict=True)]
        for statistic, values in zip(self.statistics, found, strict=True):
            if not np.isfinite(values).all():
                raise DensestError(f"the {getattr(statistic, 'name', 'cdf')} is not finite on this model. Use another.")
        return found

    def _pass(
        self, rng: np.random.Generator, levels: Sequence[int], stop: threading.Event | None
    ) -> Iterator[list[Array]]:
        sums, done = [statistic.start() for statistic in self.statistics], 0
        sizes = {1 << level: level for level in levels}
        for block in blocks(self.points, rng, levels[-1]):
            if stop is not None and stop.is_set():
                raise InterruptedError
            cuts = [0, *(n for n in sizes if not done and n < block.shape[1]), block.shape[1]]
            for start, end in pairwise(cuts):
                sample = Sample(self.model, np.ascontiguousarray(block[:, start:end]))
                for statistic, total in zip(self.statistics, sums, strict=True):
                    statistic.add(total, sample)
                if (done := done + end - start) in sizes:
                    yield [s.finish(total, sizes[done]) for s, total in zip(self.statistics, sums, strict=True)]
