"""The figure of a network, with the arcs that its CDEs hide."""

from collections.abc import Iterable, Sequence
from typing import Any

import networkx as nx
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch

from densest.arrays import Array
from densest.models.networks import precedence
from densest.store.results import Results

MOST_ARCS = 150  # past this a drawing shows nothing
BENDS = (0.0, 0.2, -0.2, 0.35, -0.35, 0.5, -0.5, 0.7, -0.7)  # to try for an arc, the straightest first
CURVE_POINTS = 21  # odd, so that one is the middle, where the label goes

# Lengths in units of the distance between two nodes of a column.
COLUMN_GAP = 1.3  # wider, to leave room for an arc's label
MARGIN = 0.65  # around the nodes, for their boxes and captions
NODE_CLEARANCE, LABEL_CLEARANCE = 0.25, 0.12  # about the radius of a node's box, and the height of a label

# Lengths in inches.
INCHES_PER_UNIT = 1.35
SMALLEST, LARGEST = (6, 2), 40  # wide enough for a title, and small enough to open
TITLE_HEIGHT, LEGEND_LINE = 0.7, 0.25

INK, CAPTION, END_FILL, NODE_FILL = "0.2", "0.35", "#dfe6fb", "#fdf6d8"
HIDDEN_WIDTH = 1.8  # of a hidden arc's line, in points

Link = tuple[str, str, str | None]  # tail, head, and a label: the input on an arc, or a link's kind and lag


def _layout(graph: nx.DiGraph, source: str | None) -> dict[str, Array]:
    """Columns by depth, and in each the nodes by the mean height of their predecessors."""
    if nx.is_directed_acyclic_graph(graph):
        layers = list(nx.topological_generations(graph))
    else:
        layers = list(nx.bfs_layers(graph, source))
        layers.append([node for node in graph if not any(node in layer for layer in layers)])
    place: dict[str, Array] = {}
    for column, layer in enumerate(layers):
        wanted = {n: np.mean([place[p][1] for p in graph.predecessors(n) if p in place] or [0.0]) for n in layer}
        top = np.mean(list(wanted.values())) + (len(layer) - 1) / 2
        for k, node in enumerate(sorted(layer, key=lambda n: -wanted[n])):
            place[node] = np.array([COLUMN_GAP * column, top - k])
    return place


def _curve(start: Array, end: Array, bend: float) -> Array:
    """Points on the quadratic Bézier curve that Matplotlib draws for this bend."""
    t = np.linspace(0, 1, CURVE_POINTS)[:, None]
    dx, dy = end - start
    control = (start + end) / 2 + bend * np.array([dy, -dx])
    return (1 - t) ** 2 * start + 2 * t * (1 - t) * control + t**2 * end


def _bend(place: dict[str, Array], tail: str, head: str, labels: Sequence[Array]) -> tuple[float, Array]:
    """The first bend that clears the other nodes and the labels so far, or else the last; and its middle."""
    others = np.array([point for node, point in place.items() if node not in (tail, head)]).reshape(-1, 1, 2)
    for bend in BENDS:
        curve = _curve(place[tail], place[head], bend)
        middle = curve[CURVE_POINTS // 2]
        clears_nodes = (np.linalg.norm(others - curve, axis=2) > NODE_CLEARANCE).all()
        if clears_nodes and all(np.linalg.norm(middle - label) > LABEL_CLEARANCE for label in labels):
            break
    return bend, middle


def _links(model: dict[str, Any]) -> tuple[list[Link], list[str]]:
    """The arrows to draw, and the tasks if the model is a plan."""
    inputs = model["inputs"]
    arcs = [(*entry["arc"], name) for name, entry in inputs.items() if "arc" in entry and len(set(entry["arc"])) > 1]
    if arcs or model["type"] != "longest_path":
        return arcs, []
    summaries = model.get("summaries", {})
    steps = inputs | summaries
    links: list[Link] = []
    for name, entry in steps.items():
        waits = filter(None, (precedence.parse(text, steps) for text in entry.get("after", [])))
        # A summary is drawn at its finish, and a link to its start goes to each of its tasks.
        links += [(wait.task, task, wait.suffix or None) for wait in waits for task in _tasks(name, summaries)]
        links += [(task, name, None) for task in entry.get("tasks", [])]
    return links, list(steps)


def _tasks(name: str, summaries: dict[str, Any]) -> list[str]:
    if name not in summaries:
        return [name]
    return [task for member in summaries[name]["tasks"] for task in _tasks(member, summaries)]


def _canvas(points: Iterable[Array], legend_lines: int) -> tuple[Figure, Axes]:
    corners = np.array(list(points))
    left, bottom = corners.min(axis=0) - MARGIN
    right, top = corners.max(axis=0) + MARGIN
    width, height = np.clip(np.array([right - left, top - bottom]) * INCHES_PER_UNIT, SMALLEST, LARGEST)
    figure = Figure(figsize=(width, height + TITLE_HEIGHT + LEGEND_LINE * legend_lines))
    axes = figure.subplots()
    axes.set(xlim=(left, right), ylim=(bottom, top), aspect="equal")
    axes.axis("off")
    return figure, axes


def _draw_node(axes: Axes, node: str, point: Array, *, caption: str | None, color: str | None, size: int) -> Any:
    """Returns the node's box. The source and the sink have a caption, and a hidden task has a color."""
    box = {
        "boxstyle": "circle,pad=0.45" if len(node) < 3 else "round,pad=0.45",
        "ec": color or INK,
        "fc": END_FILL if caption else NODE_FILL,
        "lw": 2.2 if color else 1,
    }
    x, y = point
    text = axes.text(x, y, node, ha="center", va="center", bbox=box, size=size)
    if caption:
        axes.annotate(caption, (x, y), (0, -26), textcoords="offset points", ha="center", color=CAPTION)
    return text.get_bbox_patch()


def _draw_links(
    axes: Axes, links: Sequence[Link], place: dict[str, Array], boxes: dict[str, Any], colors: dict[str, str]
) -> None:
    labels: list[Array] = []
    for tail, head, name in links:
        bend, middle = _bend(place, tail, head, labels)
        color = colors.get(name) if name else None
        arrow = FancyArrowPatch(
            tuple(place[tail]),
            tuple(place[head]),
            patchA=boxes[tail],
            patchB=boxes[head],
            connectionstyle=f"arc3,rad={bend}",
            arrowstyle="-|>",
            mutation_scale=14,
            zorder=4,
            color=color or INK,
            ls="--" if color else "-",
            lw=HIDDEN_WIDTH if color else 1.1,
        )
        axes.add_patch(arrow)
        if name:
            labels.append(middle)
            x, y = middle
            axes.text(x, y, name, ha="center", va="center", zorder=5, bbox={"fc": "white", "lw": 0, "pad": 1.5})


def _drawing(model: dict[str, Any], cuts: dict[tuple[str, ...], str], title: str) -> Figure | None:
    """`cuts` holds each set of hidden inputs, with the label of an estimator that hides it."""
    links, tasks = _links(model)
    if not 0 < len(links) + len(tasks) <= MOST_ARCS:
        return None
    graph = nx.DiGraph([(tail, head) for tail, head, _ in links])
    graph.add_nodes_from(tasks)
    place = _layout(graph, model.get("source"))
    colors: dict[str, str] = {}
    for k, cut in enumerate(cuts):
        for name in cut:
            colors.setdefault(name, f"C{k}")

    figure, axes = _canvas(place.values(), legend_lines=len(cuts))
    captions = {model.get("source"): "source", model.get("sink"): "sink"}
    boxes = {}
    for node, point in place.items():
        color = colors.get(node) if tasks else None
        boxes[node] = _draw_node(axes, node, point, caption=captions.get(node), color=color, size=9 if tasks else 11)
    _draw_links(axes, links, place, boxes, {} if tasks else colors)
    if cuts:
        handles = [Line2D([], [], color=f"C{k}", ls="-" if tasks else "--", lw=HIDDEN_WIDTH) for k in range(len(cuts))]
        labels = [f"{label} hides {', '.join(cut)}" for cut, label in cuts.items()]
        figure.legend(handles, labels, loc="outside lower center")
    figure.suptitle(title)
    return figure


def network(results: Results) -> Figure | None:
    cuts: dict[tuple[str, ...], str] = {}
    for choice in results.facts.choices:
        if choice.hide:
            cuts.setdefault(tuple(choice.hide), choice.estimator)
    return _drawing(results.facts.config.model, cuts, results.title)
