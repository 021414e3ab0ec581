"""One randomization: points through the model and into every statistic."""

import threading
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from densest.arrays import Array
from densest.engine.streams import blocks, generator
from densest.errors import DensestError
from densest.estimators.base import Statistic
from densest.models.base import Model
from densest.models.sample import Sample
from densest.points import PointSet


@dataclass
class Job:
    model: Model
    statistics: Sequence[Statistic]
    points: PointSet
    levels: Sequence[int]  # of log2 n, in rising order
    seed: int
    purpose: str

    def __call__(self, index: int, stop: threading.Event | None = None) -> list[Array]:
        """For each statistic, an array (level, value). Setting `stop` abandons the work."""
        rng = self._stream(index)
        passes = [self.levels] if self.points.nested else [[level] for level in self.levels]
        with np.errstate(all="ignore"):
            by_level = [row for levels in passes for row in self._pass(rng, levels, stop)]
        return self._checked([np.array(column) for column in zip(*by_level, strict=True)])

    def together(self, indices: Sequence[int]) -> list[Array]:
        """For each statistic, an array (randomization, level, value), from one block that holds them all."""
        size = 1 << self.levels[-1]
        points = [next(self.points.blocks(self._stream(index), self.levels[-1], size)) for index in indices]
        sample = Sample.at(self.model, np.hstack(points))
        cuts = [0, *(k * size + (1 << level) for k in range(len(indices)) for level in self.levels)]
        found = []
        for statistic in self.statistics:
            pieces = np.array([statistic.start()] * (len(cuts) - 1))
            with np.errstate(all="ignore"):
                statistic.add_each(list(pieces), sample.under(statistic.proposal), cuts)
            sums = np.cumsum(pieces.reshape(len(indices), len(self.levels), *pieces.shape[1:]), axis=1)
            found.append(np.array([list(map(statistic.finish, own, self.levels)) for own in sums]))
        return self._checked(found)

    def _stream(self, index: int) -> np.random.Generator:
        return generator(self.seed, f"{self.purpose} {self.points.stream}", index)

    def _checked(self, by_statistic: list[Array]) -> list[Array]:
        for statistic, values in zip(self.statistics, by_statistic, strict=True):
            if not np.isfinite(values).all():
                raise DensestError(f"the {statistic.name} is not finite on this model. Use another.")
        return by_statistic

    def _pass(
        self, rng: np.random.Generator, levels: Sequence[int], stop: threading.Event | None
    ) -> Iterator[list[Array]]:
        """Go once through the largest n, and give every statistic each time that a smaller n is reached."""
        totals = [(statistic, statistic.start()) for statistic in self.statistics]
        level_at = {1 << level: level for level in levels}
        done = 0
        for block in blocks(self.points, rng, levels[-1]):
            if stop is not None and stop.is_set():
                raise InterruptedError
            size = block.shape[1]
            ending_inside = [n - done for n in level_at if done < n < done + size]
            for start, end in pairwise([0, *ending_inside, size]):
                sample = Sample.at(self.model, np.ascontiguousarray(block[:, start:end]))
                for statistic, sums in totals:
                    statistic.add(sums, sample.under(statistic.proposal))
                done += end - start
                if done in level_at:
                    yield [statistic.finish(sums, level_at[done]) for statistic, sums in totals]
