"""Piecewise polynomials that stand in for slow quantiles and cdfs."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev

from densest.arrays import Array
from densest.kernels import inline, kernel
from densest.kernels.rows import address, has_nan, rowwise
from densest.kernels.values import Table, Value, clip, horner, where

Pair = tuple[Value, Value]

CACHE_LINE = 64  # bytes
TERMS = 8  # so that a piece's coefficients fill one cache line
TILE = 256  # points that go through a search together
NODES = chebyshev.chebpts1(TERMS)
PROBES = np.array([-0.999, -0.38, 0.0, 0.71, 0.999])  # near the peaks of the interpolation error
SOLVE = np.linalg.inv(np.vander(NODES, increasing=True))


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


def _position(table: Table, last: Value, position: Value) -> tuple[Value, Value]:
    """The polynomial at a position that is counted in pieces, and its derivative in that."""
    position = clip(position, 0, last)
    piece = position.apply("floor")
    value, slope = horner(table.coefficients(piece, TERMS), 2 * (position - piece) - 1)
    return value, 2 * slope


def _tabled(z: Value, offset: Value, scale: Value, table: Table, last: Value) -> Value:
    return _position(table, last, offset + scale * z)[0]


def _tabled_along(z: Value, offset: Value, scale: Value, table: Table, last: Value, step: Value, t: Value) -> Pair:
    value, slope = _position(table, last, offset + scale * (z + step * t))
    return value, scale * step * slope


_inputs = rowwise(
    lambda z, offset, scale: offset + scale * z,
    _tabled,
    lambda z, offset, scale, table, last, step, t: (offset + scale * (z + step * t), scale * step),
    _tabled_along,
)
AT_REST, MOVING = 0, 2  # the first of each two of those


def transform(z: Array, tables: tuple[Array, ...]) -> tuple[Array, Array]:
    """With the tables (table, offset, scale, coefficients), row j is offset + scale·z; or, where table[j] ≥ 0, that
    table read at that position.

    Also returns the rows that hit a gap (NaN) in their table.
    """
    y, gaps, zeros = np.empty(z.shape), np.zeros(len(z), bool), np.zeros(len(z))
    _transform(AT_REST, np.ascontiguousarray(z, float), zeros, zeros, *tables, y, y, gaps)
    return y, gaps


def along(base: Array, direction: Array, t: Array, tables: tuple[Array, ...]) -> tuple[Array, Array, Array]:
    """As `transform`, at z = base + direction·t; and also dy/dt there."""
    y, speed, gaps = np.empty(base.shape), np.empty(base.shape), np.zeros(len(base), bool)
    _transform(MOVING, np.ascontiguousarray(base), direction, np.ascontiguousarray(t), *tables, y, speed, gaps)
    return y, speed, gaps


@kernel
def _transform(
    kind: int,
    z: Array,
    direction: Array,
    t: Array,
    table: Array,
    offset: Array,
    scale: Array,
    coefficients: Array,
    y: Array,
    speed: Array,
    gaps: Array,
) -> None:
    count, last = z.shape[1], coefficients.shape[1] - 0.5
    for j in range(z.shape[0]):
        is_tabled, own = table[j] >= 0, address(coefficients, (table[j], 0, 0))
        operands = address(z, (j, 0)), offset[j], scale[j], own, last, direction[j], address(t, (0,))
        _inputs(kind + is_tabled, count, (address(y, (j, 0)), address(speed, (j, 0))), operands)
        gaps[j] = is_tabled and has_nan(address(y, (j, 0)), count)


def _inside(piece: Value, t: Value, table: Table) -> Value:
    value, _ = horner(table.coefficients(piece, TERMS), t)
    return where(abs(t) <= 1, value, np.nan)


_look_up = rowwise(_inside)


def lookup(knots: Array, coefficients: Array, y: Array) -> Array:
    """The piecewise polynomial at each y, and NaN outside the knots."""
    out = np.empty(y.size)
    _lookup(knots, coefficients, y, np.empty(TILE, np.uint32), np.empty(TILE), out)
    return out


@kernel
def _lookup(knots: Array, coefficients: Array, y: Array, piece: Array, pieces: Array, out: Array) -> None:
    for start in range(0, y.size, TILE):
        size = min(TILE, y.size - start)
        # Binary searches side by side, so that none waits for the last or takes a branch.
        for i in range(size):
            piece[i] = 0
        span = knots.size - 1
        while span > 1:
            half = np.uint32(span // 2)
            for i in range(size):
                piece[i] += half * np.uint32(knots[np.uint32(piece[i] + half)] <= y[np.uint64(start + i)])
            span -= span // 2
        for i in range(size):
            left, right, k = knots[piece[i]], knots[np.uint32(piece[i] + 1)], np.uint64(start + i)
            pieces[i], out[k] = piece[i], 2 * (y[k] - left) / (right - left) - 1
        t = address(out, (start,))
        _look_up(0, size, (t,), (address(pieces, (0,)), t, address(coefficients, (0, 0))))


def _with_a_term(survival: Value, density: Value, piece: Value, t: Value, tail: Table, pdf: Table) -> Pair:
    """Those of a minimum that gets one more term, by the product rule."""
    factor, height = (horner(table.coefficients(piece, TERMS), clip(t, -1, 1))[0] for table in (tail, pdf))
    return survival * factor, density * factor + survival * height


_add_term = rowwise(_with_a_term)


def add_minimum(sums: Array, x: Array, rest: Array, weights: Array, tables: tuple[Array, ...]) -> None:
    """Add to sums[0] the density at the sorted x of min over j of (rest[j, i] + Y_j), and to sums[1] its survival.

    With the tables (first, knots, tail, pdf), Y_j has the pieces first[j] to first[j + 1] − 2 of `tail`, which is its
    survival function, and of `pdf`.
    """
    with np.errstate(divide="ignore"):  # between two tables
        scales = 2 / np.diff(tables[1])
    _add_minimum(sums, x, rest, weights, tables, scales, np.empty((4, x.size)))


@kernel
def _add_minimum(
    sums: Array, x: Array, rest: Array, weights: Array, tables: tuple[Array, ...], scales: Array, work: Array
) -> None:
    first, knots, tail, pdf = tables
    survival, density, pieces, t = work[0], work[1], work[2], work[3]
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
            begin = _count_up_to(x, np.nextafter(shift + knots[piece], -np.inf))
            for k in range(stop - begin):
                y = x[np.uint64(begin + k)] - shift
                while y > knots[piece + np.uint64(1)] and piece < last:
                    piece += np.uint64(1)
                pieces[k], t[k] = np.int64(piece), (y - knots[piece]) * scales[piece] - 1
            both = address(survival, (begin,)), address(density, (begin,))
            terms = address(pieces, (0,)), address(t, (0,)), address(tail, (0, 0)), address(pdf, (0, 0))
            _add_term(0, max(stop - begin, 0), both, (*both, *terms))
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
