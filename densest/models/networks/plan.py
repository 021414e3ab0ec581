"""A project plan: tasks with predecessors, as a longest path."""

from collections.abc import Hashable, Sequence

import networkx as nx

from densest.distributions.inputs import Inputs
from densest.errors import ConfigError, unknown
from densest.models.networks.graph import LINK, Arc, Graph, cycle, digraph
from densest.models.networks.paths import PathModel


def plan(inputs: Inputs, after: Sequence[Sequence[str]]) -> PathModel:
    """Each task is an arc from its start to its finish, and each precedence a link of length 0."""
    for name, predecessors in zip(inputs.names, after, strict=True):
        for other in predecessors:
            if other not in inputs.rows:
                raise ConfigError(unknown("predecessor", other, inputs.names), ("inputs", name, "after"))
    order = digraph(((p, name) for name, ps in zip(inputs.names, after, strict=True) for p in ps), *inputs.names)
    if loop := cycle(order):
        raise ConfigError(f"these tasks wait for each other: {loop}. Remove one of the predecessors.", ("inputs",))
    # A precedence that others imply would look like a path around the tasks between, and bar hiding them.
    implied = _implied(order, inputs) if (inputs.bulk[:, 0] >= 0).all() else set()
    arcs = []
    for j, name in enumerate(inputs.names):
        start, finish = (name, "start"), (name, "finish")
        waits: list[Hashable] = [
            (other, "finish") for other in order.predecessors(name) if (other, name) not in implied
        ]
        arcs += [Arc(start, finish, j), *(Arc(node, start, LINK) for node in waits or ["source"])]
        if not order.out_degree(name):
            arcs.append(Arc(finish, "sink", LINK))
    return PathModel(inputs, Graph(arcs, "source", "sink"), -1)


def warnings(after: Sequence[Sequence[str]]) -> list[str]:
    """A plan with no links is more often one whose links were lost."""
    if len(after) == 1 or any(after):
        return []
    return [
        "no task has a predecessor, so every task runs in parallel, and the finish is that of the longest. "
        "If some wait for others, give them `after`, or the table a column `predecessors`."
    ]


def _implied(order: nx.DiGraph, inputs: Inputs) -> set[tuple[str, str]]:
    """What a transitive reduction removes. Bit sets keep it quick for thousands of tasks, as NetworkX's is not."""
    earlier: dict[str, int] = {}
    implied = set()
    for name in nx.topological_sort(order):
        indirect = direct = 0
        for other in order.predecessors(name):
            indirect |= earlier[other]
            direct |= 1 << inputs.rows[other]
        implied |= {(other, name) for other in order.predecessors(name) if indirect >> inputs.rows[other] & 1}
        earlier[name] = indirect | direct
    return implied
