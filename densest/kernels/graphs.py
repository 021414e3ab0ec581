"""Shortest paths and maximum flows for a block of samples. An arc is a row (tail, head, row of y)."""

import numpy as np

from densest.arrays import Array
from densest.kernels import kernel

TILE = 256  # samples at a time, so that the distances stay in cache


@kernel
def distances(arcs: Array, y: Array, nodes: int, start: int, wanted: Array, sign: float, cyclic: bool) -> Array:
    """Least sums of sign·y from `start` to the wanted nodes. An arc whose row is −1 has length 0.

    Arcs in topological order take one sweep. With cycles, negative lengths count as 0 and sweeps go on until
    nothing changes (Bellman and Ford).
    """
    out = np.empty((wanted.size, y.shape[1]))
    distance, zeros = np.empty((nodes, TILE)), np.zeros(TILE)
    for first in range(0, y.shape[1], TILE):
        size = min(TILE, y.shape[1] - first)
        distance[:] = np.inf
        distance[start] = 0.0
        changes = 1
        while changes:
            changes = 0
            for a in range(arcs.shape[0]):
                tail, head = distance[arcs[a, 0]], distance[arcs[a, 1]]
                length = y[arcs[a, 2], first : first + size] if arcs[a, 2] >= 0 else zeros[:size]
                if cyclic:
                    for i in range(size):
                        through = tail[i] + max(length[i], 0.0)
                        changes += through < head[i]
                        head[i] = min(head[i], through)
                else:
                    for i in range(size):
                        head[i] = min(head[i], tail[i] + sign * length[i])
        for w in range(wanted.size):
            found, row = distance[wanted[w]], out[w, first : first + size]
            for i in range(size):
                row[i] = found[i]
    return out


@kernel
def least_sum(first: Array, rows: Array, y: Array) -> Array:
    """The least, over sets c, of the sum of the rows rows[first[c] : first[c + 1]] of y."""
    least, total = np.full(y.shape[1], np.inf), np.empty(TILE)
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
def max_flow(arcs: Array, y: Array, nodes: int, source: int, sink: int) -> Array:
    """Dinic's algorithm. Each augmentation empties an edge exactly, so it ends on floats as it does on integers."""
    ends = np.empty(2 * arcs.shape[0], np.int64)  # edge 2a is arc a, and edge 2a + 1 its reverse
    ends[0::2], ends[1::2] = arcs[:, 1], arcs[:, 0]
    first, following = np.full(nodes, -1), np.empty_like(ends)
    for edge in range(ends.size):
        following[edge], first[ends[edge ^ 1]] = first[ends[edge ^ 1]], edge
    flow, spare = np.zeros(y.shape[1]), np.empty(ends.size)
    level, stack = np.empty(nodes, np.int64), np.empty(nodes, np.int64)
    for i in range(y.shape[1]):
        for a in range(arcs.shape[0]):
            spare[2 * a], spare[2 * a + 1] = max(y[arcs[a, 2], i], 0.0), 0.0
        while _levels(level, stack, first, following, ends, spare, source, sink):
            current, node, depth = first.copy(), source, 0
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
                    level[node], depth = -1, depth - 1
                    node = ends[stack[depth] ^ 1]
                elif spare[edge] > 0 and level[ends[edge]] == level[node] + 1:
                    stack[depth], node, depth = edge, ends[edge], depth + 1
                else:
                    current[node] = following[edge]
    return flow


@kernel
def _levels(
    level: Array, queue: Array, first: Array, following: Array, ends: Array, spare: Array, source: int, sink: int
) -> bool:
    """Number the nodes by breadth-first search over edges with spare capacity. True if that reaches the sink."""
    level[:] = -1
    level[source], queue[0], done, queued = 0, source, 0, 1
    while done < queued:
        node, done = queue[done], done + 1
        edge = first[node]
        while edge >= 0:
            if spare[edge] > 0 and level[ends[edge]] < 0:
                level[ends[edge]], queue[queued], queued = level[node] + 1, ends[edge], queued + 1
            edge = following[edge]
    return level[sink] >= 0
