"""The shortest or the longest path, by passes over the arcs."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import islice

import networkx as nx
import numpy as np

from densest.arrays import Array, Interval
from densest.distributions.inputs import Inputs
from densest.errors import ConfigError, Refusal
from densest.models.base import Extremum, Routes
from densest.models.networks.graph import Arc, Graph, cycle, digraph, reach
from densest.models.networks.network import Network
from densest.models.networks.passes import Pass, Relaxation, Sweep, Through
from densest.models.sample import Sample

MOST_PATHS = 256  # for a direction in closed form, which works on every path for every sample
LARGEST_SYSTEM = 4_000_000  # entries of the matrix that gives a shift: 32 MB, which is solved densely
FEW_PARTS, MOST_FRONTS = 32, 1000  # cuts are listed one by one up to these sizes, as they can be exponentially many
NO_SLACK = 1e-9  # as a share of X; the same path, summed in another order, differs by rounding
SWEEP_COST, CYCLIC_COST = 2.0, 10.0  # rough operations for each arc: one sweep, or the several that cycles need


def is_tight(lengths: Array, x: Array) -> Array:
    """Whether paths of these lengths decide X."""
    return np.abs(lengths - x) <= NO_SLACK * np.abs(x).max()


class PathModel(Network):
    route = "path"

    def __init__(self, inputs: Inputs, graph: Graph, sign: int) -> None:
        super().__init__(inputs, graph)
        self.sign = sign
        self.cost = len(graph.arcs) * (CYCLIC_COST if graph.cyclic else SWEEP_COST)
        self.whole = self.pass_over(graph.arcs, 0, np.array([graph.sink]))

    def pass_over(self, arcs: Array, start: int, wanted: Array) -> Pass:
        if self.graph.cyclic:
            return Relaxation(arcs, self.graph.nodes, start, wanted)
        return Sweep(arcs, np.full(len(arcs), float(self.sign)), np.zeros(len(arcs)), start, wanted)

    def compute(self, y: Array) -> Array:
        length = self.whole(np.ascontiguousarray(y))[0]
        return length if self.sign > 0 else -length

    def through(self, rows: Sequence[int]) -> Through:
        graph = self.graph
        place = {row: a for a, row in enumerate(graph.rows.tolist())}
        chosen = [place[j] for j in rows]
        reversed_arcs = np.column_stack([graph.heads, graph.tails, graph.rows])[::-1]
        forward = self._pass(graph.arcs, 0, graph.tails[chosen])
        backward = self._pass(reversed_arcs, graph.sink, graph.heads[chosen])
        return Through(forward, backward, self.sign)

    def _pass(self, arcs: Array, start: int, wanted: Array) -> Pass:
        tails, heads, _ = arcs.T
        needed = reach(digraph(zip(heads.tolist(), tails.tolist(), strict=True)), wanted.tolist())
        leading_there = np.ascontiguousarray(arcs[np.isin(heads, list(needed))])
        return self.pass_over(leading_there, start, wanted)

    def _best_case(self) -> Array:
        """One sample with every arc as short (for a longest path, as long) as it can be."""
        return self.inputs.bulk[:, [0 if self.sign > 0 else 1]].copy()

    def _can_win(self, best_lengths: Array, interval: Interval) -> Array:
        return self.sign * best_lengths <= max(self.sign * end for end in interval)

    def avoidable(self, rows: Sequence[int], interval: Interval) -> bool:
        without = self._best_case()
        without[list(rows)] = self.sign * np.inf
        return bool(self._can_win(self.compute(without), interval)[0])

    @cached_property
    def _through_each(self) -> Through:
        return self.through(self.rows)

    def gradient(self, y: Array) -> Array:
        y = np.ascontiguousarray(y)
        on_the_path = np.zeros(y.shape)
        on_the_path[self.rows] = is_tight(self._through_each(y) + y[self.rows], self.compute(y))
        return on_the_path

    def extremum(self, hidden: Sequence[int], interval: Interval) -> Extremum:
        graph = self.graph
        named = self.inputs.named
        crossing = graph.carrying(hidden)
        whole = graph.digraph()
        beyond = reach(whole, graph.heads[crossing].tolist())
        if again := beyond & set(graph.tails[crossing].tolist()):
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
        return Extremum(self.sign, self.through(hidden), self.cost)

    def hidden_sets(self, interval: Interval, pilot: Sample) -> list[tuple[int, ...]]:
        cuts = self.ranked(self._one_way_cuts(self.used), pilot)
        return cuts or self.ranked(self._one_way_cuts(self.rows), pilot)

    def _one_way_cuts(self, allowed: Sequence[int]) -> Iterator[list[int]]:
        """The arcs that leave a set of nodes which no arc enters: all such sets if they are few, else some orders'."""
        graph = self.graph
        # No such cut parts the ends of an arc that is not allowed, or the nodes of a cycle. Merged, they leave a DAG.
        group = graph.contracted(allowed)
        dag = nx.condensation(digraph(zip(group[graph.tails].tolist(), group[graph.heads].tolist(), strict=True)))
        part = np.array([dag.graph["mapping"][g] for g in group.tolist()])
        tails, heads = part[graph.tails], part[graph.heads]
        for inside in _closed_sets(dag):
            yield graph.rows[inside[tails] & ~inside[heads]].tolist()

    def shifts(self, movable: Sequence[int], interval: Interval) -> tuple[Array, Array]:
        """Every shift is π(head) − π(tail), for potentials π from 0 at the source to 1 at the sink."""
        graph = self.graph
        best = self._best_case()
        best_through = self._through_each(best) + best[self.rows]
        idle = np.array(self.rows)[~self._can_win(best_through[:, 0], interval)]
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
        shift = rise[:, group[graph.sink]]
        null_space = np.delete(rise, group[[0, graph.sink]], axis=1)  # the potentials between the ends are free
        return shift, null_space

    def routes(self, interval: Interval) -> Routes | None:
        paths = list(islice(self.graph.paths(), MOST_PATHS + 1))
        if len(paths) > MOST_PATHS or None in paths:
            return None
        incidence = self.incidence([path for path in paths if path is not None])
        return Routes(self.sign, incidence[self._can_win(incidence @ self._best_case()[:, 0], interval)])


def _closed_sets(dag: nx.DiGraph) -> Iterator[Array]:
    """Masks of sets of nodes that no arc enters."""
    backward = dag.reverse(copy=False)
    if len(dag) <= FEW_PARTS:  # each is an antichain with all that comes before it
        for front in islice(nx.antichains(dag), 1, MOST_FRONTS):  # the first is empty
            yield np.isin(np.arange(len(dag)), list(reach(backward, front)))
    # The nodes up to each depth, with every node as early as it can be, and then as late.
    for depth in (_depths(dag), -_depths(backward)):
        for level in range(depth.min(), depth.max()):
            yield depth <= level


def _depths(dag: nx.DiGraph) -> Array:
    """The most arcs on a path to each node."""
    depth = np.empty(len(dag), int)
    for k, generation in enumerate(nx.topological_generations(dag)):
        depth[generation] = k
    return depth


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
