"""How many points a statistic gets. Work is counted in operations, never timed, so that a seed fixes every choice."""

from dataclasses import dataclass, replace

import numpy as np

from densest.models.base import Model

# An operation is about a tenth of a nanosecond on one core of the benchmark's machine.
LINEAR_DRAW, TABLE_DRAW = 22, 40  # to make one input from its uniform
FEWEST_LOG2_N = 6  # whatever it costs: with fewer points, a randomization's mean is far from normal
# Past a relative standard error of FINE the budget grows, as its square root, until a run takes some seconds.
FINE, LONGEST_STRETCH = 2e-5, 3.5


@dataclass(frozen=True)
class Budget:
    """The largest n whose randomization takes at most so many operations, up to a cap."""

    most_log2_n: int
    operations: float = np.inf
    enough: float = 0.0  # a relative standard error, past which n is not raised

    @property
    def is_fixed(self) -> bool:
        return self.operations == np.inf

    def times(self, factor: float) -> "Budget":
        return replace(self, operations=factor * self.operations)

    def stretched(self, relative_se: float) -> "Budget":
        """For a result that would have this error: a rough one is worth a longer wait."""
        return self.times(float(np.clip(np.sqrt(relative_se / FINE), 1, LONGEST_STRETCH)))

    def affords(self, operations: float) -> bool:
        return operations * 2**FEWEST_LOG2_N <= self.operations

    def log2_n_for(self, operations: float) -> int:
        """For a statistic that takes this many for each sample."""
        affordable = np.floor(np.log2(self.operations / operations))
        return int(min(self.most_log2_n, max(affordable, FEWEST_LOG2_N)))


def drawing_operations(model: Model) -> float:
    tabled = int(np.count_nonzero(model.inputs.tables.table >= 0)) + len(model.inputs.atomic)
    return LINEAR_DRAW * model.inputs.dimension + (TABLE_DRAW - LINEAR_DRAW) * tabled
