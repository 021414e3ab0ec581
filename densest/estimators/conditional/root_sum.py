"""The CDE with one hidden input: the sum of f_j(y*)/|∂_j h(y*)| over the roots y* of h = x."""

import numpy as np

from densest.arrays import Array, chunks
from densest.errors import Refusal
from densest.estimators.allowance import Allowance
from densest.estimators.base import Estimator
from densest.estimators.problem import Problem
from densest.estimators.tails import conditional_caveats
from densest.models.base import Sample, Section


class RootSum(Estimator):
    def __init__(self, problem: Problem, j: int, section: Section) -> None:
        self.inputs, self.x, self.j, self.section = problem.model.inputs, problem.x, j, section
        self.cost = section.cost(self.x.size) + 20 * self.x.size
        smooth = self.inputs.laws[j].smooth and not problem.model.has_kinks()
        self.allowance = Allowance(smooth)
        y, z = problem.pilot.y, problem.pilot.z
        if problem.model.used != [j]:  # else nothing is left to vary
            heights = (self.inputs.conditional_pdf(j, y[j], z) / section.slope(y))[problem.hits]
            self.allowance = Allowance.of_cde(heights, smooth)
            self.caveats = conditional_caveats(heights, problem.width, f"{self.inputs.names[j]} moves")
        self._add(sums := self.start(), y[:, :64], z[:, :64])  # a search that cannot find every root refuses now
        if not np.isfinite(sums).all():
            raise Refusal(f"the slope in {self.inputs.names[j]} is undefined at some roots. Hide another input.")

    def start(self) -> Array:
        return np.zeros(self.x.size)

    def add(self, sums: Array, sample: Sample) -> None:
        for part in chunks(sample.x.size, self.x.size):
            self._add(sums, sample.y[:, part], sample.z[:, part])

    def _add(self, sums: Array, y: Array, z: Array) -> None:
        for roots in self.section.roots(y, self.x):
            roots.add(
                sums, self.inputs.conditional_pdf(self.j, roots.at, z, roots.sample), self.inputs.laws[self.j].bulk
            )
