"""Saying back what was understood of a model, so that a misreading shows at once."""

from collections import Counter

import numpy as np

from densest.config import schema
from densest.config.families import family
from densest.errors import listing
from densest.models.base import Model

DIGITS = 6  # of a typical output: enough to compare with a hand calculation
LONGEST_QUOTE = 80  # characters of an expression


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def describe(spec: schema.Model, model: Model) -> str:
    """Such as "13 tasks and 17 links; 128 at the most likely durations"."""
    is_plan = spec.type == "longest_path" and spec.source is None
    structure = _plan(spec) if is_plan else _structure(spec)
    typical = _typical(spec, model, "durations" if is_plan else "inputs")
    families = Counter(family(entry.dist) for entry in spec.inputs.values())
    laws = listing(f"{count:,} {name}" for name, count in families.most_common())
    correlations = f", with {_counted(len(spec.correlation), 'correlation')}" if spec.correlation else ""
    return f"{structure}; {typical}.\nInputs: {laws}{correlations}."


def _plan(spec: schema.Model) -> str:
    links = sum(len(entry.after or ()) for entry in spec.inputs.values())
    return f"{_counted(len(spec.inputs), 'task')} and {_counted(links, 'link')}"


def _structure(spec: schema.Model) -> str:
    inputs = _counted(len(spec.inputs), "input")
    if spec.expression:
        text = " ".join(spec.expression.split())
        return text if len(text) <= LONGEST_QUOTE else f"a formula of {inputs}"
    if spec.function:
        return f"a Python function of {inputs}"
    nodes = {node for entry in spec.inputs.values() for node in entry.arc or ()}
    what = {"shortest_path": "shortest path", "longest_path": "longest path", "max_flow": "maximum flow"}[spec.type]
    size = f"{_counted(len(spec.inputs), 'arc')} and {_counted(len(nodes), 'node')}"
    return f"the {what} from {spec.source} to {spec.sink}, over {size}"


def _typical(spec: schema.Model, model: Model, noun: str) -> str:
    """The output with each input at its mode, if the config gives one, and else at its median."""
    inputs = model.inputs
    y = inputs.draw(np.zeros((inputs.dimension, 1)))
    modes = {j: (entry.model_extra or {}).get("mode", np.nan) for j, entry in enumerate(spec.inputs.values())}
    stated = [j for j in inputs.laws if np.isfinite(modes[j])]
    for j in stated:
        y[j] = np.clip(modes[j], *inputs.bulk[j])
    if len(stated) == len(inputs.laws):
        where = f"at the most likely {noun}"
    else:
        where = f"at the most likely or median {noun}" if stated else f"at the median {noun}"
    value = model.at(y)
    return f"{value:.{DIGITS}g} {where}" if np.isfinite(value) else f"undefined {where}"
