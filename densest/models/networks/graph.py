"""The part of a directed multigraph that lies between its source and its sink."""

from collections.abc import Callable, Collection, Hashable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import networkx as nx
import numpy as np

from densest.arrays import Array
from densest.errors import ConfigError, listing, unknown

LINK = -1  # the row of an arc that has no input, and length 0
SEARCH_STEPS = 200_000  # a search for paths gives up here, as their number can be exponential


class Arc(NamedTuple):
    tail: Hashable
    head: Hashable
    row: int


def digraph(arcs: Iterable[Sequence[Hashable]], *nodes: Hashable) -> nx.DiGraph:
    graph = nx.DiGraph()
    graph.add_nodes_from(nodes)
    graph.add_edges_from((tail, head) for tail, head, *_ in arcs)
    return graph


def reach(graph: nx.DiGraph, starts: Iterable[Hashable]) -> set[Any]:
    return {node for layer in nx.bfs_layers(graph, list(set(starts))) for node in layer}


def cycle(graph: nx.DiGraph) -> str | None:
    """One cycle, in words, if there is any."""
    if nx.is_directed_acyclic_graph(graph):
        return None
    nodes = [str(tail) for tail, _ in nx.find_cycle(graph)]
    return " → ".join([*nodes, nodes[0]])


class Graph:
    """`arcs` has a row (tail, head, input) for each arc that a route can use.

    Nodes are numbered from the source, 0, in topological order; with cycles, in breadth-first order.
    """

    def __init__(self, arcs: Sequence[Arc], source: Hashable, sink: Hashable) -> None:
        graph = digraph(arcs)
        _check_ends(graph, source, sink)
        useful = _between(arcs, graph, source, sink)
        if len(useful) < len(arcs):
            arcs, graph = useful, digraph(useful)
        self.had_cycles = not nx.is_directed_acyclic_graph(graph)
        if self.had_cycles:
            arcs = _pruned(arcs, source, sink)
            graph = digraph(arcs)
        self.cyclic = self.had_cycles and not nx.is_directed_acyclic_graph(graph)
        order = nx.bfs_tree(graph, source) if self.cyclic else nx.topological_sort(graph)
        number = {node: k for k, node in enumerate(order)}
        self.nodes = len(number)
        self.sink = number[sink]
        self.arcs = np.array(sorted((number[tail], number[head], row) for tail, head, row in arcs))
        self.tails, self.heads, self.rows = self.arcs.T

    def digraph(self, keep: Array | slice = slice(None)) -> nx.DiGraph:
        return digraph(self.arcs[keep].tolist(), *range(self.nodes))

    def carrying(self, rows: Collection[int]) -> Array:
        """Which arcs have one of these inputs."""
        return np.isin(self.rows, list(rows))

    def path(self, start: int, end: int, keep: Array) -> list[int] | None:
        """The inputs on some path along the kept arcs."""
        graph = self.digraph(keep)
        if not nx.has_path(graph, start, end):
            return None
        row = {(tail, head): j for tail, head, j in self.arcs[keep].tolist()}
        return [row[step] for step in nx.utils.pairwise(nx.shortest_path(graph, start, end)) if row[step] > LINK]

    def contracted(self, kept: Collection[int]) -> Array:
        """A number for each node, shared by those that are joined by arcs other than the kept inputs'."""
        group = np.empty(self.nodes, int)
        for k, members in enumerate(nx.weakly_connected_components(self.digraph(~self.carrying(kept)))):
            group[list(members)] = k
        return group

    def paths(self, allowed: Callable[[list[int]], bool] = lambda rows: True) -> Iterator[list[int] | None]:
        """The inputs on each simple path whose every start is allowed; then None, if the search had to give up."""
        leaving: list[list[tuple[int, int]]] = [[] for _ in range(self.nodes)]
        for tail, head, row in self.arcs.tolist():
            leaving[tail].append((head, row))
        stack: list[tuple[int, int, list[int]]] = [(0, 1, [])]  # a node, the bits of the nodes so far, the inputs
        for _ in range(SEARCH_STEPS):
            if not stack:
                return
            node, seen, rows = stack.pop()
            if node == self.sink:
                yield rows
            for head, row in leaving[node]:
                longer = rows if row == LINK else [*rows, row]
                bit = 1 << head
                if not seen & bit and allowed(longer):
                    stack.append((head, seen | bit, longer))
        yield None


def _check_ends(graph: nx.DiGraph, source: Hashable, sink: Hashable) -> None:
    for key, node in (("source", source), ("sink", sink)):
        if node not in graph:
            raise ConfigError(unknown("node", str(node), map(str, graph)), (key,))
    if source == sink:
        raise ConfigError(f"the source and the sink are both {source}. Name two different nodes.", ("sink",))
    reached = reach(graph, [source])
    if sink not in reached:
        raise ConfigError(
            f"the sink {sink} cannot be reached from the source {source}, which leads only to "
            f"{listing(node for node in graph if node in reached)}. Each arc is one-way, as [from, to].",
            ("sink",),
        )


def _pruned(arcs: Sequence[Arc], source: Hashable, sink: Hashable) -> Sequence[Arc]:
    """Drop detours until none is left: dropping one can make a detour of another arc."""
    while True:
        direct = _without_detours(arcs, source, sink)
        fewer = _between(direct, digraph(direct), source, sink)
        if len(fewer) == len(arcs):
            return arcs
        arcs = fewer


def _between(arcs: Sequence[Arc], graph: nx.DiGraph, source: Hashable, sink: Hashable) -> list[Arc]:
    """The arcs that the source reaches, and that reach the sink."""
    ahead = reach(graph, [source])
    behind = reach(graph.reverse(copy=False), [sink])
    return [arc for arc in arcs if arc.tail in ahead and arc.head in behind]


def _without_detours(arcs: Sequence[Arc], source: Hashable, sink: Hashable) -> list[Arc]:
    """Drop each arc that a route could take only by passing some node twice, such as a two-way dead end."""
    graph = digraph(arcs)
    bit = {node: 1 << k for k, node in enumerate(graph)}

    def unavoidable(view: nx.DiGraph, start: Hashable) -> dict[Hashable, int]:
        """For each node, the bits of those that every path from `start` to it passes."""
        parent = nx.immediate_dominators(view, start)
        found = {start: bit[start]}
        for _, node in nx.bfs_edges(view, start):
            found[node] = found[parent[node]] | bit[node]
        return found

    before = unavoidable(graph, source)
    after = unavoidable(graph.reverse(copy=False), sink)
    return [arc for arc in arcs if not before[arc.tail] & after[arc.head]]
