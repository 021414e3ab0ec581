"""Shortest paths and maximum flows for a block of samples. An arc is a row (tail, head, row of y)."""

import numpy as np

from densest.arrays import Array
from densest.kernels import inline, kernel

TILE = 256  # samples at a time, so that the distances stay in cache
TAIL, HEAD, ROW, OPENS = 0, 1, 2, 3  # the columns of an arc, and one more of a step


@kernel
def sweep(steps: Array, factors: Array, lags: Array, y: Array, slots: int, wanted: Array) -> Array:
    """Least sums over arcs in topological order, of length factor·y, or lag if the row is −1.

    A step is an arc between slots, and whether it is the first into its head. Slot 0 starts at 0, and slot 1 at ∞.
    """
    out = np.empty((wanted.size, y.shape[1]))
    distance = np.empty((slots, TILE))
    distance[0], distance[1] = 0.0, np.inf
    for first in range(0, y.shape[1], TILE):
        size = min(TILE, y.shape[1] - first)
        for a in range(steps.shape[0]):
            tail, head = distance[steps[a, TAIL]], distance[steps[a, HEAD]]
            factor, lag = factors[a], lags[a]
            if steps[a, ROW] < 0:
                _relax_link(head, tail, lag, steps[a, OPENS], size)
            else:
                _relax(head, tail, factor, y[steps[a, ROW], first : first + size], steps[a, OPENS])
        for w in range(wanted.size):
            found = distance[wanted[w]]
            row = out[w, first : first + size]
            for i in range(size):
                row[i] = found[i]
    return out


@inline
def _relax(head: Array, tail: Array, factor: float, length: Array, opens: int) -> None:
    if opens:
        for i in range(length.size):
            through = tail[i] + factor * length[i]
            head[i] = through if through < np.inf else np.inf  # not NaN, from ∞ − ∞
    else:
        for i in range(length.size):
            through = tail[i] + factor * length[i]
            head[i] = through if through < head[i] else head[i]


@inline
def _relax_link(head: Array, tail: Array, lag: float, opens: int, size: int) -> None:
    if opens:
        for i in range(size):
            head[i] = tail[i] + lag
    else:
        for i in range(size):
            through = tail[i] + lag
            head[i] = through if through < head[i] else head[i]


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


@kernel
def least_sum(first: Array, rows: Array, y: Array) -> Array:
    """The least, over sets c, of the sum of the rows rows[first[c] : first[c + 1]] of y."""
    least = np.full(y.shape[1], np.inf)
    total = np.empty(TILE)
    for start in range(0, y.shape[1], TILE):
        out = least[start : start + TILE]
        for c in range(first.size - 1):
            total[:] = 0.0
            for r in range(first[c], first[c + 1]):
                row = y[rows[r], start : start + TILE]
                for i in range(out.size):
                    total[i] += row[i]
            for i in range(out.size):
                out[i] = min(out[i], total[i])
    return least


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
