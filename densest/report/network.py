"""The figure of a network, with the arcs that its CDEs hide."""

from typing import Any

import networkx as nx
import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch

from densest.arrays import Array
from densest.experiment.results import Results

MOST_ARCS = 150  # past this a drawing shows nothing
BENDS = (0.0, 0.2, -0.2, 0.35, -0.35, 0.5, -0.5, 0.7, -0.7)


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
        for k, node in enumerate(sorted(layer, key=lambda n: -wanted[n])):
            place[node] = np.array([1.3 * column, np.mean(list(wanted.values())) + (len(layer) - 1) / 2 - k])
    return place


def _curve(start: Array, end: Array, bend: float) -> Array:
    """Points on the arc that Matplotlib draws for this bend."""
    t, (dx, dy) = np.linspace(0, 1, 21)[:, None], end - start
    return (1 - t) ** 2 * start + 2 * t * (1 - t) * ((start + end) / 2 + bend * np.array([dy, -dx])) + t**2 * end


def network(results: Results) -> Figure | None:
    model = results.record["config"]["model"]
    inputs = model["inputs"]
    arcs = [(*entry["arc"], name) for name, entry in inputs.items() if "arc" in entry and len(set(entry["arc"])) > 1]
    tasks = list(inputs) if not arcs and model["type"] == "longest_path" else []
    arcs += [(other, name, None) for name in tasks for other in inputs[name].get("after", [])]
    if not 0 < len(arcs) + len(tasks) <= MOST_ARCS:
        return None
    graph = nx.DiGraph([arc[:2] for arc in arcs])
    graph.add_nodes_from(tasks)
    place = _layout(graph, model.get("source"))
    cuts: dict[tuple[str, ...], str] = {}
    for choice in results.record["choices"]:
        if "hide" in choice:
            cuts.setdefault(tuple(choice["hide"]), choice["estimator"])
    color = {name: f"C{k}" for k, cut in reversed(list(enumerate(cuts))) for name in cut}

    corners = np.array(list(place.values()))
    low, high = corners.min(axis=0) - 0.65, corners.max(axis=0) + 0.65
    width, height = np.clip((high - low) * 1.35, (6, 2), 40)
    figure = Figure(figsize=(width, height + 0.7 + 0.25 * len(cuts)))
    axes = figure.subplots()
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
    axes.axis("off")
    boxes = {}
    for node, point in place.items():
        end = {model.get("source"): "source", model.get("sink"): "sink"}.get(node)
        box: dict[str, Any] = {
            "boxstyle": "circle,pad=0.45" if len(node) < 3 else "round,pad=0.45",
            "ec": color.get(node, "0.2") if tasks else "0.2",
        }
        box |= {"fc": "#dfe6fb" if end else "#fdf6d8", "lw": 2.2 if tasks and node in color else 1}
        boxes[node] = axes.text(
            point[0], point[1], node, ha="center", va="center", bbox=box, size=9 if tasks else 11
        ).get_bbox_patch()
        if end:
            axes.annotate(end, tuple(point), (0, -26), textcoords="offset points", ha="center", color="0.35")
    taken: list[Array] = []
    for tail, head, name in arcs:
        others = np.array([point for node, point in place.items() if node not in (tail, head)]).reshape(-1, 1, 2)
        for bend in BENDS:  # the first that clears the other nodes, and the other arcs' labels
            curve = _curve(place[tail], place[head], bend)
            if (np.linalg.norm(others - curve, axis=2) > 0.25).all() and all(
                np.linalg.norm(curve[10] - p) > 0.12 for p in taken
            ):
                break
        taken += [curve[10]] if name else []
        style: dict[str, Any] = {
            "color": color.get(name, "0.2"),
            "ls": "--" if name in color else "-",
            "lw": 1.8 if name in color else 1.1,
        }
        ends: dict[str, Any] = {"patchA": boxes[tail], "patchB": boxes[head], "connectionstyle": f"arc3,rad={bend}"}
        axes.add_patch(
            FancyArrowPatch(
                tuple(place[tail]), tuple(place[head]), arrowstyle="-|>", mutation_scale=14, zorder=4, **ends, **style
            )
        )
        if name:
            axes.text(
                curve[10, 0],
                curve[10, 1],
                name,
                ha="center",
                va="center",
                zorder=5,
                bbox={"fc": "white", "lw": 0, "pad": 1.5},
            )
    if cuts:
        handles = [Line2D([], [], color=f"C{k}", ls="-" if tasks else "--", lw=1.8) for k in range(len(cuts))]
        figure.legend(
            handles, [f"{label} hides {', '.join(cut)}" for cut, label in cuts.items()], loc="outside lower center"
        )
    figure.suptitle(results.title)
    return figure
