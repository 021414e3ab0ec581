"""Piecewise polynomials that stand in for slow quantiles and cdfs."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev

from densest.arrays import Array
from densest.kernels import inline, kernel

TERMS = 8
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
    for j in range(z.shape[0]):
        row, out, a, b = z[j], y[j], offset[j], scale[j]
        for i in range(row.size):
            out[i] = a + b * row[i]
        if table[j] >= 0:
            c, missed = coefficients[table[j]], False
            for i in range(row.size):
                position = min(max(out[i], 0.0), c.shape[0] - 0.5)
                piece = np.uint64(position)
                out[i] = _value(c, piece, 2 * (position - piece) - 1)
                missed |= np.isnan(out[i])
            gaps[j] = missed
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


@kernel
def add_minimum_survival(sums: Array, rest: Array, first: Array, origin: Array, scale: Array, tail: Array) -> None:
    """Add Π_j P(rest[j, i] + Y_j > node) at every node, for each sample i.

    A piece of `tail` holds one arc's factor at all the nodes, as polynomials in `rest`, so the loop over nodes
    reads memory in order. Below an arc's pieces its factor is 0, and above them 1.
    """
    product = np.ones(sums.size)
    for i in range(rest.shape[1]):
        weight = 1.0
        for j in range(rest.shape[0]):
            position = (rest[j, i] - origin[j]) * scale[j]
            if position < 0:
                weight = 0.0
            elif position < first[j + 1] - first[j]:
                whole = np.int64(position)
                t, piece = 2 * (position - whole) - 1, np.uint64(first[j] + whole)
                for k in range(sums.size):
                    total = tail[piece, TERMS - 1, k]
                    for power in range(TERMS - 2, -1, -1):
                        total = total * t + tail[piece, power, k]
                    product[k] *= total
        for k in range(sums.size):
            sums[k] += weight * product[k]
            product[k] = 1.0
