"""Piecewise polynomials that stand in for slow quantiles and cdfs."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev

from densest.arrays import Array
from densest.kernels import inline, kernel

TERMS = 8
GROUP, RUN = 24, 64  # nodes and samples at a time
NODES = chebyshev.chebpts1(TERMS)
PROBES = np.array([-0.999, -0.38, 0.0, 0.71, 0.999])  # near the peaks of the interpolation error
SOLVE = np.linalg.inv(np.vander(NODES, increasing=True))


def fit(function: Callable[[Array], Array], left: Array, right: Array) -> tuple[Array, Array]:
    """Coefficients (piece, power, ...) in t from −1 to 1 across each piece, and each piece's largest error."""
    values = function((left + right)[:, None] / 2 + (right - left)[:, None] / 2 * np.append(NODES, PROBES))
    level = values[:, :1]  # taken out, lest rounding in the solve scale with it
    coefficients = np.einsum("pn,in...->ip...", SOLVE, values[:, :TERMS] - level)
    coefficients[:, :1] += level
    fitted = np.einsum("np,ip...->in...", np.vander(PROBES, TERMS, increasing=True), coefficients)
    return np.ascontiguousarray(coefficients), np.abs(fitted - values[:, TERMS:]).reshape(left.size, -1).max(axis=1)


@inline
def _value(c: Array, piece: int, t: float) -> float:
    total = c[piece, TERMS - 1]
    for power in range(TERMS - 2, -1, -1):
        total = total * t + c[piece, power]
    return total


@kernel
def transform(z: Array, table: Array, offset: Array, scale: Array, coefficients: Array) -> tuple[Array, Array]:
    """Row j is offset + scale·z, or, where table[j] ≥ 0, that table read at that position.

    Also returns the rows that hit a gap (NaN) in their table.
    """
    y, gaps = np.empty_like(z), np.zeros(z.shape[0], np.bool_)
    piece = np.empty(z.shape[1], np.int32)
    for j in range(z.shape[0]):
        row, out, a, b = z[j], y[j], offset[j], scale[j]
        for i in range(row.size):
            out[i] = a + b * row[i]
        if table[j] >= 0:
            c, last = coefficients[table[j]], coefficients.shape[1] - 0.5
            for i in range(row.size):
                position = min(max(out[i], 0.0), last)
                piece[i], out[i] = np.int32(position), 2 * (position - np.floor(position)) - 1
            for i in range(row.size):
                out[i] = _value(c, np.uint32(piece[i]), out[i])
                if np.isnan(out[i]):
                    gaps[j] = True
    return y, gaps


@kernel
def add_minimum_density(
    sums: Array, x: Array, rest: Array, first: Array, knots: Array, tail: Array, pdf: Array
) -> None:
    """Add the density at the sorted x of min over j of (rest[j, i] + Y_j), for each sample i.

    Y_j has the pieces first[j] to first[j + 1] − 2 of the tables `tail` (its survival function) and `pdf`.
    """
    survival, density = np.empty(x.size), np.empty(x.size)
    for i in range(rest.shape[1]):
        ceiling = np.inf  # past it the minimum has no mass, whichever arc attains it
        for j in range(rest.shape[0]):
            ceiling = min(ceiling, rest[j, i] + knots[first[j + 1] - 1])
        stop = np.searchsorted(x, ceiling, side="right")
        survival[:stop], density[:stop] = 1.0, 0.0
        for j in range(rest.shape[0]):
            piece, shift = first[j], rest[j, i]
            if stop == 0 or x[stop - 1] - shift < knots[piece]:
                continue
            for k in range(np.searchsorted(x, shift + knots[piece]), stop):
                y = x[k] - shift
                while y > knots[piece + 1] and piece < first[j + 1] - 2:
                    piece += 1
                t = 2 * (y - knots[piece]) / (knots[piece + 1] - knots[piece]) - 1
                t = min(max(t, -1.0), 1.0)
                factor = _value(tail, piece, t)
                density[k] = density[k] * factor + survival[k] * _value(pdf, piece, t)
                survival[k] *= factor
        for k in range(stop):
            sums[k] += density[k]


def aligned(array: Array) -> Array:
    """A copy that starts on a cache line, so that no piece's coefficients straddle two."""
    spare = np.empty(array.size + 8)
    copy = spare[-spare.ctypes.data % 64 // 8 :][: array.size].reshape(array.shape)
    copy[...] = array
    return copy


def by_group(tail: Array) -> Array:
    """A table (piece, power, node) as `add_minimum_survival` reads it: GROUP nodes at a time."""
    return aligned(
        tail.reshape(len(tail), TERMS, -1, GROUP).transpose(2, 0, 1, 3).reshape(-1, len(tail) * TERMS * GROUP)
    )


@kernel
def add_minimum_survival(sums: Array, rest: Array, first: Array, origin: Array, scale: Array, tail: Array) -> None:
    """Add Π_j P(rest[j, i] + Y_j > node) at every node, for each sample i.

    Arc j's factors at all the nodes are polynomials in `rest`, on the pieces first[j] to first[j + 1] − 1 of `tail`.
    They are 0 on the first of those, and 1 on the last.
    """
    product, totals = np.ones(RUN * GROUP), np.zeros((tail.shape[0], RUN * GROUP))
    t, piece = np.empty((rest.shape[0], RUN)), np.empty((rest.shape[0], RUN), np.int32)
    matters = np.empty(rest.shape[0], np.bool_)
    for start in range(0, rest.shape[1], RUN):
        size = min(RUN, rest.shape[1] - start)
        for j in range(rest.shape[0]):
            row, low, step, last = rest[j, start : start + size], origin[j], scale[j], first[j + 1] - first[j] - 1
            within, whole, offset, short = t[j], piece[j], first[j], 0
            for i in range(size):
                position = min(max((row[i] - low) * step, 0.0), last)
                within[i], whole[i] = 2 * (position - np.floor(position)) - 1, offset + np.int32(position)
                short += position < last
            matters[j] = short > 0
        for group in range(tail.shape[0]):
            for j in range(rest.shape[0]):
                for i in range(size if matters[j] else 0):
                    _multiply(product, i, tail[group], piece[j, i], t[j, i])
            for k in range(size * GROUP):
                totals[group, k] += product[k]
                product[k] = 1.0
    for group in range(tail.shape[0]):
        for k in range(RUN * GROUP):
            sums[group * GROUP + k % GROUP] += totals[group, k]


@inline
def _multiply(product: Array, i: int, table: Array, piece: int, t: float) -> None:
    """Constant bounds and unsigned indices let LLVM turn this into a few vector instructions."""
    base = np.uint64(piece) * np.uint64(TERMS * GROUP)
    for k in range(GROUP):
        total = table[base + np.uint64((TERMS - 1) * GROUP + k)]
        for power in range(TERMS - 2, -1, -1):
            total = total * t + table[base + np.uint64(power * GROUP + k)]
        product[np.uint64(i * GROUP + k)] *= total
