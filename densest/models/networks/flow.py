"""The maximum flow: the least capacity of a minimal cut where those can be listed, and a flow solver elsewhere."""

from collections.abc import Sequence
from itertools import islice

import numpy as np

from densest.arrays import Array, Interval
from densest.distributions.inputs import Inputs
from densest.errors import Refusal
from densest.kernels.graphs import least_sum, max_flow
from densest.models.base import Extremum, Routes
from densest.models.linear import solutions
from densest.models.networks.graph import Arc, Graph
from densest.models.networks.network import Network
from densest.models.sample import Sample

MOST_CUTS = 2048  # each is summed for every sample, and their number can be exponential
SEARCH_WORK = 3_000_000  # nodes visited, after which the search for cuts gives up so that set-up stays short
MOST_HIDDEN_SETS = 1000  # that are ranked; only the best few are tried
SOLVER_COST = 500.0  # rough operations for each arc in Dinic's algorithm, to rank the candidates of `auto`


class LeastSums:
    """For each of some groups of cuts, the least capacity in the group."""

    def __init__(self, groups: Sequence[Array]) -> None:
        self.groups = []
        for cuts in groups:
            first = np.append(0, np.count_nonzero(cuts, axis=1).cumsum())  # where each cut starts among the rows
            _, rows = np.nonzero(cuts)
            self.groups.append((first, rows.copy()))

    def __call__(self, y: Array) -> Array:
        return np.array([least_sum(first, rows, y) for first, rows in self.groups])


class MaxFlow(Network):
    route = "minimal cut"

    def __init__(self, inputs: Inputs, arcs: Sequence[Arc], source: str, sink: str) -> None:
        super().__init__(inputs, Graph(arcs, source, sink))
        self.require_nonnegative("a capacity")
        found = minimal_cuts(self.graph)
        self.cuts = None if found is None else self.incidence(found)
        self.least = None if self.cuts is None else LeastSums([self.cuts])
        self.cost = SOLVER_COST * len(self.graph.arcs) if self.cuts is None else float(self.cuts.sum())

    def compute(self, y: Array) -> Array:
        if self.least:
            return self.least(y)[0]
        return self._solve(y, np.empty((0, 0)))

    def _solve(self, y: Array, cut: Array) -> Array:
        return max_flow(self.graph.arcs, np.ascontiguousarray(y), self.graph.nodes, 0, self.graph.sink, cut)

    def _cuts(self, interval: Interval) -> Array:
        """The minimal cuts that can be as small as the interval's upper end."""
        if self.cuts is None:
            raise Refusal(f"it needs a list of the minimal cuts, and there are too many (the limit is {MOST_CUTS:,}).")
        return self.cuts[self.cuts @ self.inputs.bulk[:, 0] <= interval[1]]

    def avoidable(self, rows: Sequence[int], interval: Interval) -> bool:
        return not self._cuts(interval)[:, list(rows)].any(axis=1).all()

    def gradient(self, y: Array) -> Array:
        if self.cuts is not None:
            return self.cuts[np.argmin(self.cuts @ y, axis=0)].T
        cut = np.zeros(y.shape)
        self._solve(y, cut)
        return cut

    def extremum(self, hidden: Sequence[int], interval: Interval) -> Extremum:
        cuts = self._cuts(interval)
        meetings = cuts[:, list(hidden)].sum(axis=1)
        for wrong, fault in (
            (meetings == 0, "no hidden arc, so given the others the flow has an atom"),
            (meetings > 1, "more than one hidden arc"),
        ):
            if wrong.any():
                example = self.inputs.named(np.flatnonzero(cuts[np.argmax(wrong)]))
                raise Refusal(
                    f"the minimal cut {{{example}}} has {fault}. "
                    "Hide arcs that meet every minimal cut exactly once, or leave `hide` out."
                )
        others = cuts.copy()
        others[:, list(hidden)] = 0
        return Extremum(1, LeastSums([others[cuts[:, j] == 1] for j in hidden]), self.cost)

    def hidden_sets(self, interval: Interval, pilot: Sample) -> list[tuple[int, ...]]:
        """Arcs that meet every cut hold a path, so look among the paths for those that meet none twice."""
        cuts = self._cuts(interval)
        masks = [sum(1 << int(c) for c in np.flatnonzero(column)) for column in cuts.T]  # each arc's cuts, as bits

        def meets_none_twice(rows: list[int]) -> bool:
            return not any(masks[rows[-1]] & masks[j] for j in rows[:-1])

        found = islice(self.graph.paths(meets_none_twice), MOST_HIDDEN_SETS)
        paths = [[j for j in path if masks[j]] for path in found if path]
        valid = [path for path in paths if all(j in self.inputs.laws for j in path)]
        return self.ranked(valid, pilot)

    def shifts(self, movable: Sequence[int], interval: Interval) -> tuple[Array, Array]:
        cuts = self._cuts(interval)
        if found := solutions(cuts[:, list(movable)], np.ones(len(cuts))):
            return found
        raise Refusal(f"no shift of {self.inputs.named(movable)} raises every minimal cut by the same amount.")

    def routes(self, interval: Interval) -> Routes | None:
        return None if self.cuts is None else Routes(1, self._cuts(interval))


def minimal_cuts(graph: Graph) -> list[list[int]] | None:
    """The inputs in each minimal cut, or None if they are too many.

    A cut is minimal when the source reaches the tail of each of its arcs, and each head reaches the sink, without
    crossing it. Every such cut follows from a smaller source side by adding one head and restoring that property.
    """
    ahead: list[list[int]] = [[] for _ in range(graph.nodes)]
    behind: list[list[int]] = [[] for _ in range(graph.nodes)]
    for tail, head, _ in graph.arcs.tolist():
        ahead[tail].append(head)
        behind[head].append(tail)

    sides: set[frozenset[int]] = set()
    cuts: list[list[int]] = []
    waiting = [frozenset([0])]  # sets of nodes that a source side must hold
    work = 0
    while waiting:
        # The sink's side is all that reaches it around those nodes, and the source's is all that it reaches then.
        sink_side = _spread(graph.sink, behind, barred=waiting.pop())
        side = _spread(0, ahead, barred=sink_side)
        work += graph.nodes
        if work > SEARCH_WORK or len(cuts) > MOST_CUTS:
            return None
        if side in sides:
            continue
        sides.add(side)
        inside = np.zeros(graph.nodes, bool)
        inside[list(side)] = True
        leaving = inside[graph.tails] & ~inside[graph.heads]
        cuts.append(sorted(graph.rows[leaving].tolist()))
        heads = set(graph.heads[leaving].tolist()) - {graph.sink}
        waiting += [side | {head} for head in heads]
    return sorted(cuts)


def _spread(start: int, neighbors: list[list[int]], barred: frozenset[int]) -> frozenset[int]:
    """The nodes that `start` reaches without passing a barred one."""
    seen = {start}
    stack = [start]
    while stack:
        for node in neighbors[stack.pop()]:
            if node not in seen and node not in barred:
                seen.add(node)
                stack.append(node)
    return frozenset(seen)
