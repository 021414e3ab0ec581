"""The normal quantile, density and tail without branches or library calls, so that they run on vectors."""

import math

import numpy as np
from numpy.polynomial import Chebyshev, chebyshev
from scipy.special import erfcx, ndtri

from densest.arrays import Array
from densest.kernels import kernel
from densest.kernels.elementary import LARGEST_POWER, exp, polynomial
from densest.kernels.rows import address, rowwise
from densest.kernels.values import EXPONENT_BIAS, Table, Value, clip, for_kernels, horner, where

TERMS = 24  # of the fit of Mills's ratio
PEAK = 1 / math.sqrt(2 * math.pi)
PIVOT = 4.0  # Mills's ratio, times t + PIVOT, is nearly a polynomial in (t − PIVOT)/(t + PIVOT) for all t ≥ 0


def _mills(u: Array) -> Array:
    t = PIVOT * (1 + u) / (1 - u)
    return (t + PIVOT) * erfcx(t / math.sqrt(2)) * math.sqrt(math.pi / 2)


MILLS = chebyshev.cheb2poly(Chebyshev.interpolate(_mills, TERMS - 1).coef).tolist()

# The quantile is a cubic on each of some equal pieces of each binade, from 2^−53 up to ½.
PIECES, PIECE_TERMS, BINADES = 512, 4, 53


def _quantile_pieces() -> Array:
    """The coefficients of each piece in turn, for a place from 0 to 1."""
    knots = np.outer(2.0 ** np.arange(-BINADES, 0), 1 + np.arange(PIECES) / PIECES).ravel()
    nodes = (1 + chebyshev.chebpts1(PIECE_TERMS)) / 2
    values = ndtri(knots[:-1] + np.outer(nodes, np.diff(knots)))
    return np.linalg.solve(np.vander(nodes, increasing=True), values).T.ravel()


QUANTILE = _quantile_pieces()


def _quantile(p: Value, table: Table) -> Value:
    tail = clip(where(p < 1 - p, p, 1 - p), 2.0**-BINADES, 0.5)
    piece, place = tail.piece(PIECES)
    value, _ = horner(table.coefficients(piece + PIECES * (BINADES - EXPONENT_BIAS), PIECE_TERMS), place)
    return value.apply("copysign", p - 0.5)


@for_kernels
def _density(t: Value) -> Value:
    return where(t * t < 2 * LARGEST_POWER, PEAK * exp(-0.5 * t * t), 0)


@for_kernels
def _tail(t: Value) -> Value:
    """Φ(−|t|), to 1e-13 of itself."""
    inverse = 1 / (where(abs(t) < LARGEST_POWER, abs(t), LARGEST_POWER) + PIVOT)
    return _density(t) * inverse * polynomial(MILLS, 1 - 2 * PIVOT * inverse)


_quantiles = rowwise(_quantile)
_densities = rowwise(lambda y, mean, inverse: _density((y - mean) * inverse) * inverse)
_signed_tails = rowwise(lambda t: _tail(t) * where(t < 0, 1, -1))
QUANTILES, DENSITIES, SIGNED_TAILS = range(3)


def quantile(u: Array) -> Array:
    """Φ⁻¹ of each entry, to 1e-13, for u from 2^−53 to 1 − 2^−53. It may overwrite u."""
    u = np.require(u, float, ["C", "W"])
    return _each(QUANTILES, u, u)


def density(y: Array, mean: float = 0.0, sd: float = 1.0) -> Array:
    """The normal density at each entry; 0 at NaN."""
    return _each(DENSITIES, y, np.empty(np.shape(y)), float(mean), 1 / sd)


def signed_tails(t: Array) -> Array:
    """Φ(t) below 0, and Φ(t) − 1 from 0 on: each keeps its digits."""
    return _each(SIGNED_TAILS, t, np.empty(np.shape(t)))


def _each(function: int, y: Array, out: Array, mean: float = 0.0, inverse: float = 1.0) -> Array:
    _fill(function, np.require(y, float, ["C", "W"]).ravel(), out.ravel(), mean, inverse, QUANTILE)
    return out


@kernel
def _fill(function: int, y: Array, out: Array, mean: float, inverse: float, table: Array) -> None:
    """One kernel for the three, as each kernel takes its time to load."""
    row, outs = address(y, (0,)), (address(out, (0,)),)
    if function == QUANTILES:
        _quantiles(0, y.size, outs, (row, address(table, (0,))))
    elif function == DENSITIES:
        _densities(0, y.size, outs, (row, mean, inverse))
    else:
        _signed_tails(0, y.size, outs, (row,))


@kernel
def add_envelope(density: Array, sides: Array, x: Array, offsets: Array, slopes: Array, weights: Array) -> None:
    """Add the density at x of min over c of (offsets[c, i] + slopes[c]·T), T standard normal, for each sample i.

    Unless `sides` is empty, add to its rows the probabilities that this is at most x, and above x.

    Line c reaches x at T = (x − offset)/slope, and the minimum does when the last line does. So the density is
    φ(root)·rate, where the root is the largest such T and the rate is 1/slope of the line that wins.
    """
    root, rate = np.empty(x.size), np.empty(x.size)
    inverses = 1 / slopes
    for i in range(offsets.shape[1]):
        # Start with the line that wins at x[0].
        first = 0
        first_root = -np.inf
        for c in range(slopes.size):
            t = (x[0] - offsets[c, i]) * inverses[c]
            if t > first_root:
                first = c
                first_root = t
        offset, inverse = offsets[first, i], inverses[first]
        for k in range(x.size):
            root[k] = (x[k] - offset) * inverse
            rate[k] = inverse

        # Another line can win somewhere only if it beats that one at x[-1], and few do.
        last_root = root[-1]
        for c in range(slopes.size):
            offset, inverse = offsets[c, i], inverses[c]
            if c != first and (x[-1] - offset) * inverse > last_root:
                for k in range(x.size):
                    t = (x[k] - offset) * inverse
                    rate[k] = inverse if t > root[k] else rate[k]
                    root[k] = max(t, root[k])

        weight = weights[i]
        for k in range(x.size):
            density[k] += _density(root[k]) * rate[k] * weight
        for k in range(sides.shape[1]):
            smaller = _tail(root[k])
            sides[0, k] += weight * (smaller if root[k] < 0 else 1 - smaller)
            sides[1, k] += weight * (1 - smaller if root[k] < 0 else smaller)


@kernel
def quadratic(z: Array, rows: Array, linear: Array, square: float, constant: float) -> Array:
    """constant + Σ (linear·z + square·z²) over some rows: the form of a likelihood ratio of normal inputs."""
    total = np.full(z.shape[1], constant)
    for r in range(rows.size):
        row = z[rows[r]]
        a = linear[r]
        for i in range(total.size):
            total[i] += (a + square * row[i]) * row[i]
    return total


@kernel
def add_kernels(sums: Array, x: Array, outputs: Array, h: float, radius: float) -> None:
    """Add Σ φ((x − output)/h) over the sorted outputs that lie within radius·h."""
    for k in range(x.size):
        first = np.searchsorted(outputs, x[k] - radius * h)
        stop = np.searchsorted(outputs, x[k] + radius * h)
        for i in range(first, stop):
            sums[k] += _density((x[k] - outputs[i]) / h)


@kernel
def expand_kernels(moments: Array, x: Array, h: float, radius: float) -> Array:
    """The same sum from the moments 0 to 3 of the outputs about the centers of unit bins, by Taylor's formula."""
    out = np.empty(x.size)
    terms = np.empty(int(2 * radius * h) + 2)
    inverse = 1 / h
    for k in range(x.size):
        first = max(int(x[k] - radius * h), 0)
        stop = min(int(x[k] + radius * h) + 1, moments.shape[1])
        m0, m1, m2, m3 = moments[0, first:stop], moments[1, first:stop], moments[2, first:stop], moments[3, first:stop]
        for i in range(m0.size):
            t = (x[k] - 0.5 - np.int32(first + i)) * inverse
            higher = m2[i] * (t * t - 1) / 2 + m3[i] * t * (t * t - 3) * (inverse / 6)
            terms[i] = _density(t) * (m0[i] + inverse * (m1[i] * t + inverse * higher))
        out[k] = terms[: m0.size].sum()
    return out
