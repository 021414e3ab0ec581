"""The kernel density estimator, with a Gaussian kernel whose sd is the bandwidth."""

from collections.abc import Sequence
from typing import Self

import numpy as np

from densest.arrays import Array
from densest.estimators.base import Estimator, Options, Problem, Trial
from densest.estimators.smoothing import Smoother
from densest.kernels import normal
from densest.kernels.bins import MOMENTS, add_moments
from densest.models.base import Sample

REACH = 8.5  # bandwidths, past which the kernel is under 1e-16
BINS_PER_BANDWIDTH, MOST_BINS = 12, 2**16


class KDE(Smoother):
    """Sums moments in fine bins, and expands the kernel about their centers: a cost of n + grid.

    Where the bandwidth is so small that the bins would be too many, it sums the kernels directly.
    """

    name, choice = "KDE (biased)", {"method": "kde"}
    alpha, variance_constant, bias_constant = 4, 1 / (2 * np.sqrt(np.pi)), 1 / 4
    least_steps = 1.0  # the ripple that is left is exp(−2π²) of the density

    def prepare(self) -> None:
        self.distinct = np.unique(np.concatenate(list(self.bandwidths.values())))
        self.origin, self.step = self.x[0] - REACH * self.distinct[-1], self.distinct[0] / BINS_PER_BANDWIDTH
        self.bins = int((self.x[-1] + REACH * self.distinct[-1] - self.origin) / self.step) + 1
        self.binned = self.bins <= MOST_BINS

    def start(self) -> Array:
        return np.zeros((self.bins, MOMENTS) if self.binned else (self.distinct.size, self.x.size))

    def add(self, sums: Array, sample: Sample) -> None:
        if self.binned:
            add_moments(sums, self.continuous(sample.x), self.origin, 1 / self.step)
            return
        outputs = np.sort(self.continuous(sample.x))
        for row, h in zip(sums, self.distinct, strict=True):
            normal.add_kernels(row, self.x, outputs, h, REACH)

    def finish(self, sums: Array, log2_n: int) -> Array:
        widths = self.bandwidths[log2_n]
        if self.binned:
            moments, positions = np.ascontiguousarray(sums.T), (self.x - self.origin) / self.step
            totals = np.array([normal.expand_kernels(moments, positions, h / self.step, REACH) for h in widths])
        else:
            totals = sums[np.searchsorted(self.distinct, widths)]
        return (totals / widths[:, None]).ravel() / 2.0**log2_n

    def tuned(self, trial: Trial, levels: Sequence[int]) -> Self:
        found = super().tuned(trial, levels)
        h = found.bandwidth(levels[-1])
        # At an edge of the support the pilot's outermost values crowd together; in a tail they thin out.
        edges = [last for last, inner in self.extremes if abs(last - inner) < h]
        if near := [edge for edge in edges if self.interval[0] - 2 * h < edge < self.interval[1] + 2 * h]:
            where = " and ".join(f"{round(edge / h, 1) * h:.4g}" for edge in near)
            found.caveats = (
                f"has a boundary bias within {2 * h:.2g} of the edge of the output's support, near {where}",
            )
        return found


def candidates(problem: Problem, options: Options) -> list[Estimator]:
    return [KDE(problem)]
