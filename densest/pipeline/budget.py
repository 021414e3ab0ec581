"""How many points an integrand gets. Work is counted in operations, never timed, so that a seed fixes every choice."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from densest.estimators.base import Integrand
from densest.models.base import Model


@dataclass(frozen=True)
class Budget:
    """An operation is about a tenth of a nanosecond on one core of the benchmark's machine."""

    most_log2_n: int
    operations: float = 1.2e8  # for one randomization: with 32 of them and the pilots, a third of a second on two cores
    is_fixed: bool = False  # the user gave n, so every candidate gets that n
    enough: float = 1e-6  # a relative standard error at which a larger n would only cost time
    rough: float = 2e-4  # and one from which the budget grows, in proportion: a smaller error hardly shows in a plot
    most_growth: float = 11  # so that a run still takes only seconds

    fewest_log2_n: ClassVar[int] = 6  # whatever it costs: with fewer points, a randomization's mean is far from normal
    linear_draw: ClassVar[int] = 22  # operations, to make a normal input from its uniform
    table_draw: ClassVar[int] = 40  # and any other input

    def times(self, factor: float) -> "Budget":
        return replace(self, operations=factor * self.operations)

    def grown(self, relative_se: float) -> "Budget":
        """For a result that would have this error: a rough one is worth a longer wait."""
        return self.times(float(np.clip(relative_se / self.rough, 1, self.most_growth)))

    def affords(self, operations: float) -> bool:
        return self.is_fixed or operations * 2**self.fewest_log2_n <= self.operations

    def log2_n_for(self, operations: float) -> int:
        """For an integrand that takes this many operations for each sample."""
        affordable = self.most_log2_n if self.is_fixed else np.floor(np.log2(self.operations / operations))
        return int(min(self.most_log2_n, max(affordable, self.fewest_log2_n)))

    def overrun(self, operations: float) -> float:
        """How many doublings over the largest budget such an integrand is, at the n that the user gave."""
        ratio = operations * 2**self.most_log2_n / (self.most_growth * self.operations)
        return float(np.log2(max(ratio, 1))) if self.is_fixed else 0.0


def drawing_operations(model: Model) -> float:
    tabled = int(np.count_nonzero(model.inputs.tables.table >= 0)) + len(model.inputs.atomic)
    return Budget.linear_draw * (model.inputs.dimension - tabled) + Budget.table_draw * tabled


def operations_of(integrand: Integrand, model: Model) -> float:
    """For each sample, all told."""
    return (
        drawing_operations(model) + model.cost + integrand.cost + (integrand.proposal.cost if integrand.proposal else 0)
    )
