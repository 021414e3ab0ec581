"""What paths and flows share: X is the least, or the greatest, of some sums of arcs."""

from abc import abstractmethod
from collections.abc import Iterable, Sequence

import numpy as np

from densest.arrays import Array, Interval
from densest.distributions.inputs import Inputs
from densest.errors import ConfigError, Refusal
from densest.models.base import Model, Sample, Slope
from densest.models.networks.graph import LINK, Graph

NEGATIVE_CHANCE = 1e-6  # too rare to show in a density, and it lets a normal five sd above 0 pass
CRITICAL_SAMPLES = 512  # of a pilot; the chances of being critical only rank candidates, so they may be rough


class Network(Model):
    route: str  # what its sums are called

    def __init__(self, inputs: Inputs, graph: Graph) -> None:
        self.inputs, self.graph = inputs, graph
        self.rows = sorted(set(graph.rows.tolist()) - {LINK})
        self.used = [j for j in self.rows if j in inputs.laws]

    def require_nonnegative(self, what: str) -> None:
        for j in self.rows:
            law = self.inputs.laws.get(j)
            if law is None:
                chance = 1.0 if self.inputs.bulk[j, 0] < 0 else 0.0
                remedy = ". Change its value"
            else:
                chance = float(law.law.cdf(0.0))
                remedy = f" with a chance of {chance:.2g}. Add `lower: 0` to truncate it"
            if chance > NEGATIVE_CHANCE:
                name = self.inputs.names[j]
                raise ConfigError(f"{what} cannot be negative, and {name} is{remedy}.", ("inputs", name))

    def degree(self) -> float:
        if fixed := [j for j in self.rows if j not in self.inputs.laws and self.inputs.bulk[j, 0] != 0]:
            raise Refusal(
                f"the constant {self.inputs.named(fixed)} does not scale with the random arcs, so neither does the "
                "output."
            )
        return 1.0

    @abstractmethod
    def avoidable(self, rows: Sequence[int], interval: Interval) -> bool:
        """Whether some route that has none of these arcs can decide X inside the interval."""

    @abstractmethod
    def critical(self, pilot: Sample) -> Array:
        """For each input, the chance that it is on the route that decides X."""

    def by_influence(self, rows: Sequence[int], pilot: Sample) -> list[int]:
        critical = self.critical(pilot)
        return sorted(rows, key=lambda j: (-critical[j], -self.inputs.laws[j].scale))

    def slope(self, j: int, interval: Interval) -> Slope:
        if self.avoidable([j], interval):
            raise Refusal(
                f"{self.inputs.names[j]} is not on every {self.route}, so the output has a kink in it and at times "
                "ignores it."
            )
        return Slope(_unit_slope, [])

    def incidence(self, routes: Sequence[Sequence[int]]) -> Array:
        matrix = np.zeros((len(routes), len(self.inputs)))
        for row, route in zip(matrix, routes, strict=True):
            row[list(route)] = 1
        return matrix

    def ranked(self, sets: Iterable[Sequence[int]], pilot: Sample) -> list[tuple[int, ...]]:
        """Hidden sets by the height to expect of the conditional density: the lower, the more variance they hide."""
        critical = self.critical(pilot)
        height = {j: critical[j] / self.inputs.laws[j].scale for j in self.used}
        random = {tuple(sorted(j for j in rows if j in height)) for rows in sets} - {()}
        return sorted(random, key=lambda rows: (sum(height[j] for j in rows), rows))


def _unit_slope(y: Array) -> tuple[Array, Array]:
    return np.ones(y.shape[1]), np.zeros(y.shape[1])
