"""The sum over samples of a product of arcs' survival functions at some nodes, from tables of polynomials.

Arc j's factors at all the nodes are polynomials in `rest`, on the pieces first[j] to first[j + 1] − 1 of `tail`.
They are 0 on the first of those, and 1 on the last.
"""

from typing import NamedTuple

import numpy as np

from densest.arrays import Array
from densest.kernels import inline, kernel
from densest.kernels.piecewise import CACHE_LINE, TERMS, aligned
from densest.kernels.rows import add_scaled, address

GROUP = 24  # nodes at a time: a whole number of vector registers
RUN = 64  # samples at a time, so that their products stay in cache
PAIR_RUN = 256  # likewise, for their places in the tables


class Factors(NamedTuple):
    first: Array
    origin: Array  # for each arc, the rest at which its first piece starts
    scale: Array  # and its pieces per unit
    tail: Array  # as `by_group` lays it out


def by_group(tail: Array) -> Array:
    """A table (piece, power, node), GROUP nodes at a time."""
    pieces = len(tail)
    grouped = tail.reshape(pieces, TERMS, -1, GROUP).transpose(2, 0, 1, 3)  # (group, piece, power, node)
    return aligned(grouped.reshape(-1, pieces * TERMS * GROUP))


@inline
def _locate(row: Array, j: int, factors: Factors, piece: Array, t: Array) -> int:
    """Find where some values of arc j's rest lie in its table, and count those that are not on its last piece."""
    low, step = factors.origin[j], factors.scale[j]
    offset = factors.first[j]
    last = factors.first[j + 1] - offset - 1
    before_last = 0
    for i in range(row.size):
        position = min(max((row[i] - low) * step, 0.0), last)
        t[i] = 2 * (position - np.floor(position)) - 1
        piece[i] = offset + np.int32(position)
        if position < last:
            before_last += 1
    return before_last


@kernel
def add_products(sums: Array, rest: Array, weights: Array, factors: Factors) -> None:
    """Add Π_j P(rest[j, i] + Y_j > node) at every node, for each sample i, times its weight if it has one."""
    arcs, samples = rest.shape
    tail = factors.tail
    groups = tail.shape[0]
    product = np.ones(RUN * GROUP)  # (sample, node), flat
    totals = np.zeros((groups, RUN * GROUP))
    piece = np.empty((arcs, RUN), np.int32)
    t = np.empty((arcs, RUN))
    matters = np.empty(arcs, np.bool_)
    for start in range(0, samples, RUN):
        size = min(RUN, samples - start)
        for j in range(arcs):
            matters[j] = _locate(rest[j, start : start + size], j, factors, piece[j], t[j]) > 0

        # Multiply the arcs' factors, for one group of nodes at a time.
        for group in range(groups):
            for j in range(arcs):
                if matters[j]:
                    for i in range(size):
                        _multiply(product, i, tail[group], piece[j, i], t[j, i])
            if weights.size:
                for k in range(size * GROUP):
                    product[k] *= weights[start + k // GROUP]
            for k in range(size * GROUP):
                totals[group, k] += product[k]
                product[k] = 1.0

    for group in range(groups):
        for k in range(RUN * GROUP):
            sums[group * GROUP + k % GROUP] += totals[group, k]


@inline
def _multiply(product: Array, i: int, table: Array, piece: int, t: float) -> None:
    """Multiply sample i's products by one piece's polynomials at t.

    Constant bounds and unsigned indices let LLVM turn this into a few vector instructions.
    """
    base = np.uint64(piece) * np.uint64(TERMS * GROUP)
    for k in range(GROUP):
        total = table[base + np.uint64((TERMS - 1) * GROUP + k)]
        for power in range(TERMS - 2, -1, -1):
            total = total * t + table[base + np.uint64(power * GROUP + k)]
        product[np.uint64(i * GROUP + k)] *= total


@kernel
def add_pairs(sums: Array, rest: Array, weights: Array, factors: Factors, one: int, other: int) -> Array:
    """As `add_products`, for the samples in which only these two arcs matter. Returns which samples are left.

    Samples on the same two pieces differ only in their places s and t. So only their moments Σ s^a t^b are summed,
    whatever the number of nodes, and the tables are read once for each pair of pieces.
    """
    arcs, samples = rest.shape
    first = factors.first
    slots = np.full((first[one + 1] - first[one], first[other + 1] - first[other]), -1, np.int32)
    most = min(slots.size, samples)
    pieces, moments = np.empty((most, 2), np.int32), np.empty((most + 1) * TERMS * TERMS)
    moments = moments[-np.int64(moments.ctypes.data) % CACHE_LINE // 8 :]
    used = 0
    left = np.zeros(samples, np.bool_)
    piece, t = np.empty((arcs, PAIR_RUN), np.int32), np.empty((arcs, PAIR_RUN))
    for start in range(0, samples, PAIR_RUN):
        size = min(PAIR_RUN, samples - start)
        for j in range(arcs):
            if _locate(rest[j, start : start + size], j, factors, piece[j], t[j]) and j != one and j != other:
                for i in range(size):
                    left[start + i] |= piece[j, i] < first[j + 1] - 1
        for i in range(size):
            if left[start + i]:
                continue
            cell = np.uint32(piece[one, i] - first[one]), np.uint32(piece[other, i] - first[other])
            if slots[cell] < 0:
                slots[cell] = used
                pieces[used, 0], pieces[used, 1] = piece[one, i], piece[other, i]
                moments[used * TERMS * TERMS : (used + 1) * TERMS * TERMS] = 0.0
                used += 1
            _add_moments(moments, slots[cell], weights[start + i] if weights.size else 1.0, t[one, i], t[other, i])

    for group in range(factors.tail.shape[0]):
        for slot in range(used):
            _contract(sums, group, factors.tail[group], moments, slot, pieces[slot, 0], pieces[slot, 1])
    return left


@inline
def _powers(t: float) -> tuple[float, ...]:
    """The first TERMS of them, in a short chain of products."""
    square = t * t
    cube, fourth = square * t, square * square
    return 1.0, t, square, cube, fourth, fourth * t, fourth * square, fourth * cube


@inline
def _add_moments(moments: Array, slot: int, weight: float, s: float, t: float) -> None:
    of_s, of_t = _powers(s), _powers(t)
    for a in range(TERMS):
        add_scaled(address(moments, ((slot * TERMS + a) * TERMS,)), weight * of_s[a], of_t)


@inline
def _contract(sums: Array, group: int, table: Array, moments: Array, slot: int, one: int, other: int) -> None:
    """Add Σ one[a]·moments[a, b]·other[b] at each node of a group, for two pieces' coefficients."""
    for a in range(TERMS):
        row = np.uint64((slot * TERMS + a) * TERMS)
        for k in range(GROUP):
            inner = 0.0
            for b in range(TERMS):
                inner += (
                    moments[row + np.uint64(b)] * table[np.uint64(other * TERMS * GROUP) + np.uint64(b * GROUP + k)]
                )
            sums[np.uint64(group * GROUP + k)] += inner * table[np.uint64((one * TERMS + a) * GROUP) + np.uint64(k)]
