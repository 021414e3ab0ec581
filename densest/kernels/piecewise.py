"""Piecewise polynomials that stand in for slow quantiles and cdfs."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev

from densest.arrays import Array
from densest.kernels import inline, kernel
from densest.kernels.vectors import LANES, horner

CACHE_LINE = 64  # bytes
TERMS = 8  # so that a piece's coefficients fill one cache line
TILE = 256  # points at a time, so that the passes over them stay in cache
NODES = chebyshev.chebpts1(TERMS)
PROBES = np.array([-0.999, -0.38, 0.0, 0.71, 0.999])  # near the peaks of the interpolation error
SOLVE = np.linalg.inv(np.vander(NODES, increasing=True))
_polynomials = horner(TERMS)


def fit(function: Callable[[Array], Array], left: Array, right: Array) -> tuple[Array, Array]:
    """Coefficients (piece, power, ...) in t from −1 to 1 across each piece, and each piece's largest error."""
    middle = (left + right)[:, None] / 2
    radius = (right - left)[:, None] / 2
    values = function(middle + radius * np.append(NODES, PROBES))
    at_nodes, at_probes = values[:, :TERMS], values[:, TERMS:]
    offset = values[:, :1]  # taken out, lest rounding in the solve scale with it
    coefficients = np.einsum("pn,in...->ip...", SOLVE, at_nodes - offset)
    coefficients[:, :1] += offset
    fitted = np.einsum("np,ip...->in...", np.vander(PROBES, TERMS, increasing=True), coefficients)
    error = np.abs(fitted - at_probes).reshape(left.size, -1).max(axis=1)
    return np.ascontiguousarray(coefficients), error


def mean(coefficients: Array) -> Array:
    """Each polynomial's mean over its piece. That of t^k is 1/(k + 1) for an even k, and 0 for an odd one."""
    return (coefficients[:, ::2] / np.arange(1, TERMS, 2)).sum(axis=1)


@inline
def _locate(starts: Array, t: Array, count: int, first: int, pieces: int) -> None:
    """Turn positions in the table that begins at the piece `first` into where the coefficients start, and t."""
    last = pieces - 0.5
    for i in range(count):
        position = t[i] if t[i] > 0 else 0.0
        position = position if position < last else last
        starts[i] = (np.int32(position) + first) * TERMS
        t[i] = 2 * (position - np.floor(position)) - 1


@kernel
def transform(z: Array, table: Array, offset: Array, scale: Array, coefficients: Array) -> tuple[Array, Array]:
    """Row j is offset + scale·z, or, where table[j] ≥ 0, that table read at that position.

    Also returns the rows that hit a gap (NaN) in their table.
    """
    y = np.empty(z.shape)
    gaps = np.zeros(z.shape[0], np.bool_)
    starts, work = np.zeros(TILE, np.int32), np.zeros(TILE)
    pieces = coefficients.shape[1]
    for j in range(z.shape[0]):
        a, b, first = offset[j], scale[j], table[j] * pieces
        if first < 0:
            for i in range(z.shape[1]):
                y[j, i] = a + b * z[j, i]
            continue
        missing = 0
        for start in range(0, z.shape[1], TILE):
            row, out = z[j, start : start + TILE], y[j, start : start + TILE]
            for i in range(row.size):
                work[i] = a + b * row[i]
            _locate(starts, work, row.size, first, pieces)
            _polynomials(coefficients, starts, work, None, row.size)
            for i in range(row.size):
                out[i] = work[i]
                missing += np.isnan(work[i])
        gaps[j] = missing > 0
    return y, gaps


@kernel
def along(base: Array, direction: Array, t: Array, tables: tuple[Array, ...]) -> tuple[Array, Array, Array]:
    """As `transform`, at z = base + direction·t; and also dy/dt there."""
    table, offset, scale, coefficients = tables
    y, speed = np.empty(base.shape), np.empty(base.shape)
    gaps = np.zeros(base.shape[0], np.bool_)
    starts, work, slopes = np.zeros(TILE, np.int32), np.zeros(TILE), np.zeros(TILE)
    pieces = coefficients.shape[1]
    for j in range(base.shape[0]):
        a, b, step, first = offset[j], scale[j], direction[j], table[j] * pieces
        if first < 0:
            for i in range(t.size):
                y[j, i] = a + b * (base[j, i] + step * t[i])
                speed[j, i] = b * step
            continue
        missing = 0
        for start in range(0, t.size, TILE):
            part = slice(start, start + TILE)
            row, at, out, rate = base[j, part], t[part], y[j, part], speed[j, part]
            for i in range(row.size):
                work[i] = a + b * (row[i] + step * at[i])
            _locate(starts, work, row.size, first, pieces)
            _polynomials(coefficients, starts, work, slopes, row.size)
            for i in range(row.size):
                out[i], rate[i] = work[i], 2 * b * step * slopes[i]
                missing += np.isnan(work[i])
        gaps[j] = missing > 0
    return y, speed, gaps


@kernel
def lookup(knots: Array, coefficients: Array, y: Array) -> Array:
    """The piecewise polynomial at each y, and NaN outside the knots."""
    out, piece, work = np.empty(y.size), np.zeros(TILE, np.uint32), np.zeros(TILE)
    for start in range(0, y.size, TILE):
        points, values = y[start : start + TILE], out[start : start + TILE]
        # Binary searches side by side, so that none waits for the last or takes a branch.
        piece[:] = 0
        span = knots.size - 1
        while span > 1:
            half = np.uint32(span // 2)
            for i in range(points.size):
                piece[i] += half * np.uint32(knots[np.uint32(piece[i] + half)] <= points[i])
            span -= span // 2
        for i in range(points.size):
            left, right = knots[piece[i]], knots[np.uint32(piece[i] + 1)]
            t = 2 * (points[i] - left) / (right - left) - 1
            work[i] = t if abs(t) <= 1 else np.nan
            piece[i] *= TERMS
        _polynomials(coefficients, piece, work, None, points.size)
        for i in range(points.size):
            values[i] = work[i]
    return out


@kernel
def add_minimum(sums: Array, x: Array, rest: Array, weights: Array, tables: tuple[Array, ...]) -> None:
    """Add to sums[0] the density at the sorted x of min over j of (rest[j, i] + Y_j), and to sums[1] its survival.

    Y_j has the pieces first[j] to first[j + 1] − 2 of the tables `tail` (its survival function) and `pdf`.
    """
    first, knots, tail, pdf = tables
    room = x.size + LANES
    survival, density, factors, heights = np.zeros(room), np.zeros(room), np.zeros(room), np.zeros(room)
    starts, scales = np.zeros(room, np.int32), np.zeros(knots.size)
    for piece in range(knots.size - 1):
        scales[piece] = 2 / (knots[piece + 1] - knots[piece])
    for i in range(rest.shape[1]):
        ceiling = np.inf  # past it the minimum has no mass, whichever arc attains it
        for j in range(rest.shape[0]):
            ceiling = min(ceiling, rest[j, i] + knots[first[j + 1] - 1])
        stop = _count_up_to(x, ceiling)
        for k in range(stop):
            survival[k], density[k] = 1.0, 0.0
        for j in range(rest.shape[0]):
            piece, last = np.uint64(first[j]), np.uint64(first[j + 1] - 2)
            shift = rest[j, i]
            if stop == 0 or x[stop - 1] - shift < knots[piece]:
                continue
            begin = np.uint64(_count_up_to(x, np.nextafter(shift + knots[piece], -np.inf)))
            count = np.uint64(max(stop - np.int64(begin), 0))
            for k in range(count):
                y = x[begin + k] - shift
                while y > knots[piece + np.uint64(1)] and piece < last:
                    piece += np.uint64(1)
                starts[k] = piece * np.uint64(TERMS)
                factors[k] = heights[k] = min(max((y - knots[piece]) * scales[piece] - 1, -1.0), 1.0)
            _polynomials(tail, starts, factors, None, count)
            _polynomials(pdf, starts, heights, None, count)
            for k in range(count):
                level = begin + k
                density[level] = density[level] * factors[k] + survival[level] * heights[k]  # the product rule
                survival[level] *= factors[k]
        weight = weights[i]
        for k in range(stop):
            sums[0, k] += weight * density[k]
            sums[1, k] += weight * survival[k]


@inline
def _count_up_to(x: Array, limit: float) -> int:
    count = 0
    for k in range(x.size):  # a count vectorizes, and beats a binary search
        count += x[k] <= limit
    return count


def aligned(array: Array) -> Array:
    """A copy that starts on a cache line, so that no piece's coefficients straddle two."""
    spare = np.empty(array.size + CACHE_LINE // 8)
    skipped = (-spare.ctypes.data % CACHE_LINE) // spare.itemsize
    copy = spare[skipped : skipped + array.size].reshape(array.shape)
    copy[...] = array
    return copy
