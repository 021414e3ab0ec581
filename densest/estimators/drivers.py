"""The means behind the drivers: Sobol' indices by pick and freeze, a screen for them, and criticalities."""

from collections.abc import Sequence

import networkx as nx
import numpy as np

from densest.arrays import Array
from densest.estimators.base import Statistic
from densest.estimators.budget import drawing_operations
from densest.estimators.problem import Problem
from densest.models.base import Model
from densest.models.networks.flow import MaxFlow
from densest.models.networks.lagged import LaggedPlan
from densest.models.networks.network import Network
from densest.models.networks.passes import Through
from densest.models.networks.paths import PathModel
from densest.models.sample import Sample

Factor = list[int]  # inputs that are independent of all the others

# Operations for each sample.
SWAP_COST = 100  # to swap one factor, and to sum what that changes
SCREEN_COST = 100  # for each input
CRITICAL_PASSES, CRITICAL_COST = 3, 100  # over the network, and for each arc

AT_ONCE = 512  # samples whose routes are compared: each takes a number for every cut
NO_SLACK = 1e-7  # of X's spread: routes so near are tied, which moves a chance by far less than its standard error
ROUNDING = 4 * np.finfo(float).eps  # of X, for each node: the same route, summed in another order, differs by this


def factors(model: Model) -> list[Factor]:
    """Those that X depends on: each independent input, and each group that correlations join."""
    graph = nx.Graph()
    graph.add_nodes_from(model.inputs.random)
    graph.add_edges_from(map(tuple, model.inputs.pairs))
    used = set(model.random)
    return sorted(sorted(group) for group in nx.connected_components(graph) if group & used)


class PickFreeze(Statistic):
    """A point holds two independent samples, A and B. A′ and B′ are the same with one factor swapped between them.

    With a = h(A′) − h(A) and b = h(B) − h(B′), the means for each factor are of

        a·b/2                                         its own variance (Saltelli, 2010)
        (a² + b²)/4                                   all the variance that it has a part in (Jansen, 1999)
        ((h(A) − h(B))² + (h(A′) − h(B′))²)/4         the whole variance

    Each is taken both ways, as by Azzini, Mara and Rosati (2021). That leaves only differences, so a large mean costs
    nothing, and a small index has a small error. A fourth mean is how often the factor's stillest input changes.
    """

    def __init__(self, problem: Problem, swapped: Sequence[Factor]) -> None:
        self.swapped = swapped
        self.spread = problem.spread
        self.name = f"pick and freeze of {len(swapped)} factors"

    @staticmethod
    def cost(model: Model, count: int) -> float:
        return 2 * drawing_operations(model) + 2 * (count + 1) * (model.cost + SWAP_COST)

    @staticmethod
    def affordable(model: Model, operations: float) -> int:
        """The most factors whose cost is within these operations."""
        return int((operations - PickFreeze.cost(model, 0)) / (2 * (model.cost + SWAP_COST)))

    def start(self) -> Array:
        return np.zeros((4, len(self.swapped)))

    def add(self, sums: Array, sample: Sample) -> None:
        # Alternate coordinates, so that the first inputs have good ones in both samples.
        both = Sample(sample.model, np.hstack([sample.normals[0::2], sample.normals[1::2]]))
        y = both.y
        at_a, at_b = both.x.reshape(2, -1) / self.spread
        apart = np.sum((at_a - at_b) ** 2)
        changes = np.count_nonzero(y[:, : sample.size] != y[:, sample.size :], axis=1)
        for k, rows in enumerate(self.swapped):
            own = y[rows]
            y[rows] = np.roll(own, sample.size, axis=1)
            swapped_a, swapped_b = sample.model.evaluate(y).reshape(2, -1) / self.spread
            y[rows] = own
            a = swapped_a - at_a
            b = at_b - swapped_b
            between = swapped_a - swapped_b
            sums[:, k] += a @ b / 2, (a @ a + b @ b) / 4, (apart + between @ between) / 4, changes[rows].min()


class Screen(Statistic):
    """For each input, moments from which its correlation with X follows, and that of its squared deviation.

    That takes one evaluation for all the inputs. It only chooses those that get indices, so it may be rough.
    """

    name = "screen of the inputs"

    def __init__(self, problem: Problem) -> None:
        self.center, self.spread = float(np.median(problem.outputs)), problem.spread
        self.centers = problem.pilot.y.mean(axis=1, keepdims=True)
        self.ranges = np.ptp(problem.model.inputs.bulk, axis=1, keepdims=True).clip(np.finfo(float).tiny)

    @staticmethod
    def cost(model: Model) -> float:
        return drawing_operations(model) + model.cost + SCREEN_COST * len(model.inputs)

    def start(self) -> Array:
        return np.zeros((2, 4, len(self.centers)))

    def add(self, sums: Array, sample: Sample) -> None:
        x = (sample.x - self.center) / self.spread
        deviation = (sample.y - self.centers) / self.ranges
        for own, term in zip(sums, (deviation, deviation**2), strict=True):
            own[0] += x.sum()
            own[1] += term.sum(axis=1)
            own[2] += np.einsum("ij,ij->i", term, term)
            own[3] += term @ x

    @staticmethod
    def explained(means: Array) -> Array:
        """For each input, the variance of X that the better of its two terms explains."""
        x, term, square, product = means.swapaxes(0, 1)
        variance = square - term**2
        covariance = product - term * x
        return np.divide(covariance**2, variance, out=np.zeros_like(variance), where=variance > 0).max(axis=0)


class Criticality(Statistic):
    """For each arc, the chance that its length counts in a route that decides X. Routes that tie all decide it.

    That is the network's gradient, but for ties: there a flow's has only one cut, and a plan's two ways can cancel.
    """

    name = "criticality"

    def __init__(self, network: Network, spread: float) -> None:
        self.size = len(network.inputs)
        self.cost = drawing_operations(network) + CRITICAL_PASSES * network.cost + CRITICAL_COST * self.size
        self.least_slack = NO_SLACK * spread
        self.rounding = ROUNDING * network.graph.nodes
        self.cuts = network.cuts if isinstance(network, MaxFlow) else None
        self.crossings = _crossings(network) if isinstance(network, PathModel) else []
        self.breaks_ties = self.cuts is None and not self.crossings

    def start(self) -> Array:
        return np.zeros(self.size)

    def add(self, sums: Array, sample: Sample) -> None:
        for start in range(0, sample.size, AT_ONCE):
            y = np.ascontiguousarray(sample.y[:, start : start + AT_ONCE])
            sums += np.count_nonzero(self._deciding(sample.model, y), axis=1)

    def _deciding(self, network: Model, y: Array) -> Array:
        """Not 0 for each arc on such a route."""
        if self.breaks_ties:
            return network.gradient(y)
        x = network.evaluate(y)
        slack = np.maximum(self.least_slack, self.rounding * np.abs(x))
        if self.cuts is not None:
            return self.cuts.T @ (self.cuts @ y - x <= slack)
        deciding = np.zeros(y.shape, bool)
        for rows, way, rest in self.crossings:
            deciding[rows] |= np.abs(rest(y) + way * y[rows] - x) <= slack
        return deciding


def _crossings(network: PathModel) -> list[tuple[list[int], int, Through]]:
    """Inputs, the sign with which a path counts them, and the rest of the best such path."""
    crossings = [(network.rows, 1, network.through(network.rows))]
    if isinstance(network, LaggedPlan) and network.backward:
        crossings.append((list(network.backward), -1, network.through(list(network.backward.values()))))
    return crossings
