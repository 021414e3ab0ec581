"""The shortest or the longest path, by passes over the arcs."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

import networkx as nx
import numpy as np

from densest.arrays import Array, Interval
from densest.distributions.inputs import Inputs
from densest.errors import ConfigError, Refusal
from densest.kernels.graphs import distances
from densest.models.base import Extremum, Routes, Sample
from densest.models.networks.graph import Arc, Graph, cycle, digraph, reach
from densest.models.networks.network import Network

MOST_PATHS = 256
LARGEST_SYSTEM = 4_000_000  # entries of the matrix that gives a shift


@dataclass
class Pass:
    """Distances from one end of the network to some nodes, over just the arcs that lead there."""

    arcs: Array
    start: int
    wanted: Array
    graph: Graph
    sign: int

    def __call__(self, y: Array) -> Array:
        return distances(self.arcs, y, self.graph.nodes, self.start, self.wanted, float(self.sign), self.graph.cyclic)


@dataclass
class Through:
    """The length of the best path through each of some arcs, less the arc itself."""

    forward: Pass
    backward: Pass

    def __call__(self, y: Array) -> Array:
        rest = self.forward(y)
        rest += self.backward(y)
        return rest if self.forward.sign > 0 else -rest


class PathModel(Network):
    route = "path"

    def __init__(self, inputs: Inputs, graph: Graph, sign: int) -> None:
        super().__init__(inputs, graph)
        self.sign = sign
        self.cost = len(graph.arcs) * (10.0 if graph.cyclic else 2.0)
        self.whole = Pass(graph.arcs, 0, np.array([graph.sink]), graph, sign)

    def compute(self, y: Array) -> Array:
        length = self.whole(np.ascontiguousarray(y))[0]
        return length if self.sign > 0 else -length

    def _through(self, rows: Sequence[int]) -> Through:
        graph = self.graph
        place = {row: a for a, row in enumerate(graph.rows.tolist())}
        chosen = [place[j] for j in rows]
        passes = []
        for arcs, start, wanted in (
            (graph.arcs, 0, graph.tails[chosen]),
            (graph.arcs[::-1][:, [1, 0, 2]], graph.sink, graph.heads[chosen]),
        ):
            needed = reach(digraph(arcs[:, 1::-1].tolist()), wanted.tolist())
            passes.append(
                Pass(np.ascontiguousarray(arcs[np.isin(arcs[:, 1], list(needed))]), start, wanted, graph, self.sign)
            )
        return Through(*passes)

    def _best_case(self) -> Array:
        """One sample with every arc as short (for a longest path, as long) as it can be."""
        return self.inputs.bulk[:, [0 if self.sign > 0 else 1]].copy()

    def _can_win(self, best_lengths: Array, interval: Interval) -> Array:
        return self.sign * best_lengths <= max(self.sign * end for end in interval)

    def avoidable(self, rows: Sequence[int], interval: Interval) -> bool:
        without = self._best_case()
        without[list(rows)] = self.sign * np.inf
        return bool(self._can_win(self.compute(without), interval)[0])

    def critical(self, pilot: Sample) -> Array:
        y, x = np.ascontiguousarray(pilot.y[:, :512]), pilot.x[:512]
        chance = np.zeros(len(self.inputs))
        slack = np.abs(self._through(self.used)(y) + y[self.used] - x)
        chance[self.used] = np.mean(slack <= 1e-9 * np.abs(x).max(), axis=1)
        return chance

    def conditional(self, hidden: Sequence[int], interval: Interval, pilot: Sample) -> Extremum:
        graph, named = self.graph, self.inputs.named
        crossing, whole = graph.carrying(hidden), graph.digraph()
        if again := reach(whole, graph.heads[crossing].tolist()) & set(graph.tails[crossing].tolist()):
            second = next(row for tail, _, row in graph.arcs[crossing].tolist() if tail in again)
            before = reach(whole.reverse(copy=False), graph.tails[graph.rows == second].tolist())
            first = next(row for _, head, row in graph.arcs[crossing].tolist() if head in before)
            raise Refusal(
                f"a path can cross the hidden arcs twice: {named([first])} and then {named([second])}. "
                "Hide arcs that every path crosses exactly once, or leave `hide` out."
            )
        if self.avoidable(hidden, interval):
            raise Refusal(
                f"the path {named(graph.path(0, graph.sink, ~crossing) or [])} avoids the hidden arcs, so given the "
                "others the output has an atom. Hide arcs that every path crosses exactly once, or leave `hide` out."
            )
        return Extremum(self.sign, self._through(hidden), self.cost)

    def hidden_sets(self, interval: Interval, pilot: Sample) -> list[tuple[int, ...]]:
        cuts = self.ranked(self._one_way_cuts(self.used), pilot)
        return cuts or self.ranked(self._one_way_cuts(self.rows), pilot)

    def _one_way_cuts(self, allowed: Sequence[int]) -> Iterator[list[int]]:
        """The arcs that leave a set of nodes which no arc enters: all such sets if they are few, else some orders'."""
        graph = self.graph
        group = graph.contracted(allowed)
        order = nx.condensation(digraph(zip(group[graph.tails].tolist(), group[graph.heads].tolist(), strict=True)))
        part = np.array([order.graph["mapping"][g] for g in group.tolist()])
        tails, heads = part[graph.tails], part[graph.heads]
        if len(order) <= 32:
            for front in islice(nx.antichains(order), 1, 1000):
                inside = np.isin(np.arange(len(order)), list(reach(order.reverse(copy=False), front)))
                yield graph.rows[inside[tails] & ~inside[heads]].tolist()
        for view, step in ((order, 1), (order.reverse(copy=False), -1)):
            depth = np.empty(len(order), int)
            for k, generation in enumerate(nx.topological_generations(view)):
                depth[generation] = step * k
            for level in range(depth.min(), depth.max()):
                yield graph.rows[(depth[tails] <= level) & (level < depth[heads])].tolist()

    def shifts(self, movable: Sequence[int], interval: Interval) -> tuple[Array, Array]:
        """Every shift is π(head) − π(tail), for potentials π from 0 at the source to 1 at the sink."""
        graph = self.graph
        best = self._best_case()
        idle = np.array(self.rows)[~self._can_win((self._through(self.rows)(best) + best[self.rows])[:, 0], interval)]
        free = [*movable, *idle]  # an arc whose paths never win inside the interval need not keep step
        group = graph.contracted(free)
        if group[0] == group[graph.sink]:
            path = graph.path(0, graph.sink, ~graph.carrying(free))
            why = f" (the path {self.inputs.named(path)} has none of them)" if path else ""
            raise Refusal(f"no shift of {self.inputs.named(movable)} lengthens every path by the same amount{why}.")
        if len(movable) * (group.max() + 1) > LARGEST_SYSTEM:
            raise Refusal("the network is too large to solve for a shift of all these arcs. Name fewer `inputs`.")
        place = {j: k for k, j in enumerate(movable)}
        rise = np.zeros((len(movable), group.max() + 1))
        for tail, head, row in graph.arcs[graph.carrying(movable)].tolist():
            rise[place[row], group[head]] += 1
            rise[place[row], group[tail]] -= 1
        return rise[:, group[graph.sink]], np.delete(rise, group[[0, graph.sink]], axis=1)

    def direction(self, interval: Interval) -> Routes:
        paths = list(islice(self.graph.paths(), MOST_PATHS + 1))
        if len(paths) > MOST_PATHS or None in paths:
            raise Refusal(
                f"it needs a list of the paths, and there are too many (over {MOST_PATHS}). Hide arcs instead."
            )
        incidence = self.incidence([path for path in paths if path is not None])
        return Routes(self.sign, incidence[self._can_win(incidence @ self._best_case()[:, 0], interval)])


def shortest_path(inputs: Inputs, arcs: Sequence[Arc], source: str, sink: str) -> PathModel:
    model = PathModel(inputs, Graph(arcs, source, sink), 1)
    if model.graph.had_cycles:
        model.require_nonnegative("in a network with cycles an arc")
    return model


def longest_path(inputs: Inputs, arcs: Sequence[Arc], source: str, sink: str) -> PathModel:
    if loop := cycle(digraph(arcs)):
        raise ConfigError(
            f"a longest path needs a network without cycles, and this has {loop}. Remove an arc.", ("inputs",)
        )
    return PathModel(inputs, Graph(arcs, source, sink), -1)
