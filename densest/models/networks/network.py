"""What paths and flows share: X is the least, or the greatest, of some sums of arcs."""

from abc import abstractmethod
from collections.abc import Iterable, Sequence

import numpy as np

from densest.arrays import Array, Interval
from densest.distributions.base import LARGEST
from densest.distributions.inputs import Inputs
from densest.errors import ConfigError, Refusal
from densest.models.base import Model, Section, Slope
from densest.models.networks.graph import LINK, Graph
from densest.models.sample import Sample

NEGLIGIBLE = 1e-6  # too rare to show in a density, and it lets a normal five sd above 0 pass
CRITICAL_SAMPLES = 512  # of a pilot; the probabilities of being critical only rank candidates, so they may be rough
ENDLESS = 1e200  # stands in for an infinite end of a support, so that sums of such ends stay numbers
STEP = 1e-6  # along a line, for its slope: rounding then leaves eight digits, and a kink is seldom within it


class NetworkSection(Section):
    monotone = True

    def __init__(self, network: "Network", rows: Sequence[int]) -> None:
        self.network = network
        self.rows = list(rows)
        self.moves_all = self.rows == list(range(len(network.inputs)))
        self.value_cost = network.cost + (0 if self.moves_all else 4 * len(network.inputs))
        self.tangent_cost = 2 * self.value_cost + 6 * len(rows)

    def fixed(self, y: Array) -> Array:
        return y[:0] if self.moves_all else y

    def values(self, y: Array, fixed: Array) -> Array:
        if self.moves_all:
            return self.network.compute(y)
        arcs = fixed.copy()
        arcs[self.rows] = y
        return self.network.compute(arcs)

    def tangent(self, y: Array, speed: Array, fixed: Array) -> tuple[Array, Array]:
        """X is linear in the arcs between its kinks, so a difference is its slope."""
        h = self.values(y, fixed)
        step = STEP * (self.network.inputs.sizes[self.rows[0]].scale if len(self.rows) == 1 else 1.0)
        return h, (self.values(y + step * speed, fixed) - h) / step


class Network(Model):
    route: str  # what its sums are called

    def __init__(self, inputs: Inputs, graph: Graph) -> None:
        self.inputs, self.graph = inputs, graph
        self.rows = sorted(set(graph.rows.tolist()) - {LINK})
        random = set(inputs.random)
        self.random = [j for j in self.rows if j in random]
        self.negative_probability = 0.0

    def require_nonnegative(self, what: str) -> None:
        for j in self.rows:
            law = self.inputs.sizes.get(j)
            if law is None:
                probability = 1.0 if self.inputs.bulk[j, 0] < 0 else 0.0
                remedy = ". Change its value"
            else:
                probability = float(law.law.cdf(0.0))
                remedy = f" with a probability of {probability:.2g}. Add `lower: 0` to truncate it"
            if probability > NEGLIGIBLE:
                name = self.inputs.names[j]
                raise ConfigError(f"{what} cannot be negative, and {name} is{remedy}.", ("inputs", name))
            self.negative_probability += probability

    def is_continuous(self) -> bool:
        return self.inputs.atomic.isdisjoint(self.random)

    def doubt(self) -> float:
        return self.negative_probability

    def is_defined(self) -> bool:
        return True

    def support(self) -> Interval:
        """X rises with every arc."""
        with np.errstate(invalid="ignore"):
            low, high = self.compute(np.clip(self.inputs.support, -ENDLESS, ENDLESS))
        return (-np.inf if low < -LARGEST else float(low)), (np.inf if high > LARGEST else float(high))

    def signs(self) -> Array:
        signs = np.zeros(len(self.inputs), int)
        signs[self.rows] = 1
        return signs

    def section(self, rows: Sequence[int], monotone: bool, radius: float) -> Section:
        """Always monotone: a line moves each arc the way that its sign says, or they all the other way."""
        return NetworkSection(self, rows)

    def require_slope(self, rows: Sequence[int], interval: Interval) -> None:
        """A route on which no arc moves has only constants and discrete arcs, so its length is an atom of X."""

    def degree(self) -> float:
        if fixed := [j for j in self.rows if j not in self.inputs.laws and self.inputs.bulk[j].any()]:
            kind = "the constant " if self.inputs.atomic.isdisjoint(fixed) else ""
            raise Refusal(
                f"{kind}{self.inputs.named(fixed)} does not scale with the continuous arcs, so neither does the output."
            )
        return 1.0

    @abstractmethod
    def avoidable(self, rows: Sequence[int], interval: Interval) -> bool:
        """Whether some route that has none of these arcs can decide X inside the interval."""

    @abstractmethod
    def gradient(self, y: Array) -> Array:
        """1 for each arc on the route that decides X, and else 0."""

    def critical(self, pilot: Sample) -> Array:
        """For each input, the probability that it is on that route."""
        return np.abs(self.gradient(pilot.head(CRITICAL_SAMPLES).y)).mean(axis=1)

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
