"""A pass gives the least signed distances from one node to some others, for a block of samples (input, sample)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from densest.arrays import Array
from densest.kernels import graphs

Pass = Callable[[Array], Array]
START, UNREACHED = 0, 1  # the slots that a sweep fills by itself


class Sweep:
    """For arcs in topological order. A node that is done with hands its slot on, so the distances stay in cache."""

    def __init__(self, arcs: Array, factors: Array, lags: Array, start: int, wanted: Array) -> None:
        """An arc's length is its factor times its row of y, or its lag if it has no row."""
        last_use = {tail: a for a, tail in enumerate(arcs[:, graphs.TAIL].tolist())}
        kept = {start, *wanted.tolist()}
        slot, free = {start: START}, list[int]()
        self.slots = UNREACHED + 1
        steps = []
        for a, (tail, head, row) in enumerate(arcs.tolist()):
            opens = head not in slot
            if opens and not free:
                free.append(self.slots)
                self.slots += 1
            if opens:
                slot[head] = free.pop()
            steps.append((slot.get(tail, UNREACHED), slot[head], row, opens))
            if last_use[tail] == a and tail in slot and tail not in kept:
                free.append(slot[tail])
        self.steps = np.array(steps, np.int64).reshape(-1, 4)
        self.factors, self.lags = factors, lags
        self.wanted = np.array([slot.get(node, UNREACHED) for node in wanted.tolist()], np.int64)

    def __call__(self, y: Array) -> Array:
        return graphs.sweep(self.steps, self.factors, self.lags, y, self.slots, self.wanted)


@dataclass
class Relaxation:
    """For arcs with cycles."""

    arcs: Array
    nodes: int
    start: int
    wanted: Array

    def __call__(self, y: Array) -> Array:
        return graphs.distances(self.arcs, y, self.nodes, self.start, self.wanted)


@dataclass
class Through:
    """The length of the best path through each of some arcs, less the arc itself."""

    forward: Pass
    backward: Pass
    sign: int

    def __call__(self, y: Array) -> Array:
        rest = self.forward(y)
        rest += self.backward(y)
        return rest if self.sign > 0 else -rest
