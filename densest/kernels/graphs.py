"""Shortest paths and maximum flows for a block of samples. An arc is a row (tail, head, row of y)."""

import numpy as np

from densest.arrays import Array
from densest.kernels import kernel
from densest.kernels.rows import address, rowwise
from densest.kernels.values import Value, where

TILE = 256  # samples at a time, so that the distances stay in cache
TAIL, HEAD, ROW, OPENS = 0, 1, 2, 3  # the columns of an arc, and one more of a step


def _least(new: Value, old: Value | float) -> Value:
    """The old one where the new is NaN, as from ∞ − ∞."""
    return where(new < old, new, old)


# Each of these takes the head's distances, the tail's, and a link's lag or an arc's factor and lengths.
LINK, FIRST_LINK, ARC, FIRST_ARC = range(4)
_relax = rowwise(
    lambda head, tail, lag: _least(tail + lag, head),
    lambda head, tail, lag: tail + lag,
    lambda head, tail, factor, length: _least(tail + factor * length, head),
    lambda head, tail, factor, length: _least(tail + factor * length, np.inf),
)
ADD, LEAST = range(2)
_combine = rowwise(lambda a, b: a + b, _least)
_copy = rowwise(lambda a: a)


def sweep(steps: Array, factors: Array, lags: Array, y: Array, slots: int, wanted: Array) -> Array:
    """Least sums over arcs in topological order, of length factor·y, or lag if the row is −1.

    A step is an arc between slots, and whether it is the first into its head. Slot 0 starts at 0, and slot 1 at ∞.
    """
    out, distance = np.empty((wanted.size, y.shape[1])), np.empty((slots, TILE))
    distance[0], distance[1] = 0.0, np.inf
    _sweep(steps, factors, lags, np.ascontiguousarray(y, float), wanted, distance, out)
    return out


@kernel
def _sweep(steps: Array, factors: Array, lags: Array, y: Array, wanted: Array, distance: Array, out: Array) -> None:
    for first in range(0, y.shape[1], TILE):
        size = min(TILE, y.shape[1] - first)
        for a in range(steps.shape[0]):
            tail, head = address(distance, (steps[a, TAIL], 0)), address(distance, (steps[a, HEAD], 0))
            kind, number = (LINK, lags[a]) if steps[a, ROW] < 0 else (ARC, factors[a])
            _relax(kind + steps[a, OPENS], size, (head,), (head, tail, number, address(y, (steps[a, ROW], first))))
        for w in range(wanted.size):
            _copy(0, size, (address(out, (w, first)),), (address(distance, (wanted[w], 0)),))


@kernel
def distances(arcs: Array, y: Array, nodes: int, start: int, wanted: Array) -> Array:
    """Least sums of y from `start` to the wanted nodes, over arcs with cycles (Bellman and Ford).

    A negative length counts as 0, as does an arc whose row is −1.
    """
    out = np.empty((wanted.size, y.shape[1]))
    distance = np.empty((nodes, TILE))
    zeros = np.zeros(TILE)
    for first in range(0, y.shape[1], TILE):
        size = min(TILE, y.shape[1] - first)
        distance[:] = np.inf
        distance[start] = 0.0
        changes = 1
        while changes:
            changes = 0
            for a in range(arcs.shape[0]):
                tail, head = distance[arcs[a, TAIL]], distance[arcs[a, HEAD]]
                length = y[arcs[a, ROW], first : first + size] if arcs[a, ROW] >= 0 else zeros[:size]
                for i in range(size):
                    through = tail[i] + max(length[i], 0.0)
                    if through < head[i]:
                        changes += 1
                    head[i] = min(head[i], through)
        for w in range(wanted.size):
            out[w, first : first + size] = distance[wanted[w], :size]
    return out


def least_sum(first: Array, rows: Array, y: Array) -> Array:
    """The least, over sets c, of the sum of the rows rows[first[c] : first[c + 1]] of y."""
    least = np.full(y.shape[1], np.inf)
    _least_sum(first, rows, np.ascontiguousarray(y, float), np.zeros((2, TILE)), least)
    return least


@kernel
def _least_sum(first: Array, rows: Array, y: Array, work: Array, least: Array) -> None:
    zeros, spare = address(work, (0, 0)), address(work, (1, 0))
    for start in range(0, y.shape[1], TILE):
        size, out = min(TILE, y.shape[1] - start), address(least, (start,))
        for c in range(first.size - 1):
            total = zeros
            for r in range(first[c], first[c + 1]):
                row = address(y, (rows[r], start))
                if total != zeros:
                    _combine(ADD, size, (spare,), (total, row))
                total = row if total == zeros else spare
            _combine(LEAST, size, (out,), (total, out))


@kernel
def max_flow(arcs: Array, y: Array, nodes: int, source: int, sink: int, cut: Array) -> Array:
    """Dinic's algorithm. Each augmentation empties an edge exactly, so it ends on floats as it does on integers.

    Unless `cut` is empty, it gets a 1 (row of y, sample) for each arc of a least cut.
    """
    # Edge 2a is arc a and edge 2a + 1 is its reverse, so edge e runs from ends[e ^ 1] to ends[e].
    ends = np.empty(2 * arcs.shape[0], np.int64)
    ends[0::2] = arcs[:, HEAD]
    ends[1::2] = arcs[:, TAIL]
    # The edges that leave a node form a linked list, which −1 ends.
    first = np.full(nodes, -1)
    following = np.empty_like(ends)
    for edge in range(ends.size):
        tail = ends[edge ^ 1]
        following[edge] = first[tail]
        first[tail] = edge

    flow = np.zeros(y.shape[1])
    spare = np.empty(ends.size)
    level = np.empty(nodes, np.int64)
    stack = np.empty(nodes, np.int64)  # the edges from the source to the present node
    for i in range(y.shape[1]):
        for a in range(arcs.shape[0]):
            spare[2 * a] = max(y[arcs[a, ROW], i], 0.0)
            spare[2 * a + 1] = 0.0
        while _levels(level, stack, first, following, ends, spare, source, sink):
            current = first.copy()  # each node's next edge to try
            node, depth = source, 0
            while depth or current[source] >= 0:
                edge = current[node]
                if node == sink:
                    push = np.inf
                    for k in range(depth):
                        push = min(push, spare[stack[k]])
                    for k in range(depth):
                        spare[stack[k]] -= push
                        spare[stack[k] ^ 1] += push
                    flow[i] += push
                    node, depth = source, 0
                elif edge < 0:  # a dead end: step back, and never come again
                    level[node] = -1
                    depth -= 1
                    node = ends[stack[depth] ^ 1]
                elif spare[edge] > 0 and level[ends[edge]] == level[node] + 1:
                    stack[depth] = edge
                    depth += 1
                    node = ends[edge]
                else:
                    current[node] = following[edge]
        if cut.size:  # the last search reached just the source's side
            for a in range(arcs.shape[0]):
                cut[arcs[a, ROW], i] = level[arcs[a, TAIL]] >= 0 > level[arcs[a, HEAD]]
    return flow


@kernel
def _levels(
    level: Array, queue: Array, first: Array, following: Array, ends: Array, spare: Array, source: int, sink: int
) -> bool:
    """Number the nodes by breadth-first search over edges with spare capacity. True if that reaches the sink."""
    level[:] = -1
    level[source] = 0
    queue[0] = source
    done, queued = 0, 1
    while done < queued:
        node = queue[done]
        done += 1
        edge = first[node]
        while edge >= 0:
            if spare[edge] > 0 and level[ends[edge]] < 0:
                level[ends[edge]] = level[node] + 1
                queue[queued] = ends[edge]
                queued += 1
            edge = following[edge]
    return level[sink] >= 0
