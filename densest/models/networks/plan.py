"""A project plan: tasks with predecessors, as a longest path."""

from collections.abc import Collection, Hashable, Mapping, Sequence
from typing import NamedTuple

import networkx as nx

from densest.distributions.base import LARGEST
from densest.distributions.inputs import Inputs
from densest.errors import ConfigError, Key, unknown
from densest.models.networks import precedence
from densest.models.networks.graph import LINK, Arc, Graph, cycle, digraph
from densest.models.networks.lagged import LaggedPlan, Offsets
from densest.models.networks.paths import PathModel
from densest.models.networks.precedence import Precedence


class Summary(NamedTuple):
    tasks: Sequence[str]  # which may be summaries too
    after: Sequence[str]


class Wait(NamedTuple):
    step: Hashable
    kind: str = "FS"
    lag: float = 0.0


class Opening(NamedTuple):
    """The step that holds back all of a summary's tasks. The step that waits for them all has the summary's name."""

    summary: str

    def __str__(self) -> str:
        return f"the start of {self.summary}"


Waits = dict[Hashable, list[Wait]]  # for each step: a task, or one end of a summary, which takes no time


def plan(inputs: Inputs, after: Sequence[Sequence[str]], summaries: Mapping[str, Summary] | None = None) -> PathModel:
    """Each task is an arc from its start to its finish, and each precedence an arc as long as its lag."""
    waits = _waits(inputs, after, summaries or {})
    order = digraph(((wait.step, step) for step in waits for wait in waits[step]), *waits)
    if loop := cycle(order):
        raise ConfigError(f"these tasks wait for each other: {loop}. Remove one of the predecessors.", ("inputs",))
    forward = bool((inputs.bulk[:, 0] >= 0).all())  # no task finishes before it starts
    if forward:
        waits = _reduced(waits, order)
    is_plain = all(wait == Wait(wait.step) for step in waits for wait in waits[step])
    offsets = Offsets()
    graph = Graph(_arcs(waits, inputs.rows, offsets, forward or is_plain), "source", "sink")
    return LaggedPlan(inputs, graph, offsets) if offsets.terms else PathModel(inputs, graph, -1)


def _waits(inputs: Inputs, after: Sequence[Sequence[str]], summaries: Mapping[str, Summary]) -> Waits:
    names = dict.fromkeys([*inputs.names, *summaries])

    def read(texts: Sequence[str], name: str, at: Key) -> list[Wait]:
        links = [_link(text, name, names, summaries, (*at, name, "after")) for text in texts]
        return list(dict.fromkeys(Wait(link.task, link.kind, link.lag) for link in links))

    waits: Waits = {name: read(texts, name, ("inputs",)) for name, texts in zip(inputs.names, after, strict=True)}
    for name, summary in summaries.items():
        if name in inputs.rows or not summary.tasks:
            raise ConfigError("a summary needs some `tasks`, and a name that no task has.", ("summaries", name))
        waits[Opening(name)] = read(summary.after, name, ("summaries",))
        waits[name] = [Wait(task) for task in summary.tasks]
    for name, summary in summaries.items():
        for task in summary.tasks:
            if task not in names:
                raise ConfigError(unknown("task", task, names), ("summaries", name, "tasks"))
            waits[Opening(task) if task in summaries else task].append(Wait(Opening(name)))
    return waits


def _link(text: str, owner: str, names: Collection[str], summaries: Collection[str], at: Key) -> Precedence:
    try:
        link = precedence.parse(text, names)
    except ConfigError as error:
        raise ConfigError(str(error), at) from None
    if link is None:
        raise ConfigError(unknown("predecessor", precedence.named(text), names), at)
    if link.unit or not abs(link.lag) < LARGEST:
        raise ConfigError(f"the lag in '{text}' must be a finite number, in the unit of the durations.", at)
    if link.task in summaries and link.kind[0] == "S":
        raise ConfigError(
            f"'{text}' waits for the start of a summary, which is that of whichever of its tasks comes first. "
            "Link to that task.",
            at,
        )
    if owner in summaries and link.kind[1] == "F":
        raise ConfigError(
            f"'{text}' holds back the finish of a summary, and does not say which of its tasks waits. "
            "Give the link to that task.",
            at,
        )
    return link


def _arcs(waits: Waits, rows: Mapping[str, int], offsets: Offsets, forward: bool) -> list[Arc]:
    """A step is `ready` once it may start, and `due` once it may finish. It starts at max(ready, due − duration).

    Links from the source and to the sink are left out where others imply them, so that they bar no cut.
    """
    every = [wait for step in waits for wait in waits[step]]
    start_is_awaited = {wait.step for wait in every if wait.kind[0] == "S"}
    is_outlasted = {wait.step for wait in every if wait.kind[0] == "F" and wait.lag >= 0 and forward}
    is_pulled = {step for step in start_is_awaited if any(wait.kind[1] == "F" for wait in waits[step])}
    arcs = []
    for step, own in waits.items():
        row = rows.get(step, LINK) if isinstance(step, str) else LINK
        start, finish = (step, "start"), (step, "finish")
        ready, due = ((step, "ready"), (step, "due")) if step in is_pulled else (start, finish)
        arcs.append(Arc(ready, finish, row))
        if step in is_pulled:
            arcs += [Arc(ready, start, LINK), Arc(due, finish, LINK), Arc(due, start, offsets.negated(row))]
        for other, kind, lag in own:
            tail = (other, "start" if kind[0] == "S" else "finish")
            arcs.append(Arc(tail, ready if kind[1] == "S" else due, offsets.lag(lag)))
        if not (forward and any(wait.kind[1] == "S" and wait.lag >= 0 for wait in own)):
            arcs.append(Arc("source", ready, LINK))
        if step not in is_outlasted:
            arcs.append(Arc(finish, "sink", LINK))
    return arcs


def warnings(after: Sequence[Sequence[str]], summaries: Mapping[str, Summary]) -> list[str]:
    """A plan with no links is more often one whose links were lost."""
    if len(after) == 1 or any(after) or any(summary.after for summary in summaries.values()):
        return []
    return [
        "no task has a predecessor, so every task runs in parallel, and the finish is that of the longest. "
        "If some wait for others, give them `after`, or the table a column `predecessors`."
    ]


def _reduced(waits: Waits, order: nx.DiGraph) -> Waits:
    """The transitive reduction of the plain links. One that others imply would look like a path around the tasks
    between, and bar hiding them. Bit sets keep it quick for thousands of tasks, as NetworkX's is not."""
    place = {step: k for k, step in enumerate(waits)}
    earlier: dict[Hashable, int] = {}
    kept = dict(waits)
    for step in nx.topological_sort(order):
        plain = [wait for wait in waits[step] if wait == Wait(wait.step)]
        indirect = direct = 0
        for wait in plain:
            indirect |= earlier[wait.step]
            direct |= 1 << place[wait.step]
        implied = {wait for wait in plain if indirect >> place[wait.step] & 1}
        kept[step] = [wait for wait in waits[step] if wait not in implied]
        earlier[step] = indirect | direct
    return kept
