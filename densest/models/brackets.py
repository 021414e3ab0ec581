"""Numerical roots of h = x, from stretches on which h is monotone."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from densest.arrays import Array
from densest.distributions.base import Z_TAIL
from densest.kernels.roots import LATEST_VALUE, OTHER_VALUE, series_roots, solve
from densest.models.base import Roots

# Normal scores that cut an input's bulk into first brackets, short where most of the chance is.
LADDER = np.concatenate([[-Z_TAIL, -6, -4.5], np.linspace(-3.5, 3.5, 15), [4.5, 6, Z_TAIL]])
NODES = [chebyshev.chebpts2(count) for count in (36, 72)]  # a skewed input's quantile function may need the second
TO_SERIES = [np.linalg.inv(chebyshev.chebvander(nodes, nodes.size - 1)) for nodes in NODES]

ROOT_ERROR = 1e-12  # of a residual, as a share of the interval: far below the floor of a standard error
ROOT_ULPS = 4  # of x, which rounding alone may leave in a residual

# Rough counts of operations for one root. They only rank the candidates of `auto`.
SERIES_ROOT_COST = 100
SEARCH_EVALUATIONS, SEARCH_OVERHEAD = 24, 40  # the evaluations of h that a search counts as, and the work around each

Function = Callable[[Array, Array], Array]  # h(t, fixed), where each t has its own column of fixed values
Search = Callable[[Array, Array], Roots]  # of the fixed values and x


class Stretches(NamedTuple):
    """In this sample, h runs monotonically from h0 at t0 to h1 at t1."""

    sample: Array
    t0: Array
    h0: Array
    t1: Array
    h1: Array


def operations(evaluation: float, points: int, by_series: bool) -> float:
    """The cost of one sample's roots, from that of one evaluation of h."""
    if by_series:
        return NODES[0].size * evaluation + SERIES_ROOT_COST * points
    return SEARCH_EVALUATIONS * (evaluation + SEARCH_OVERHEAD) * points


def ladder(h: Function, rungs: Array, fixed: Array) -> Stretches:
    """The stretches between rungs (rung, sample), for an h that is monotone throughout."""
    count = fixed.shape[1]
    t = np.broadcast_to(rungs, (len(rungs), count)).ravel()
    sample = np.tile(np.arange(count), len(rungs))
    values = h(t, fixed.take(sample, axis=1))
    lower, upper = slice(None, -count), slice(count, None)  # all the rungs but the last, and but the first
    return Stretches(sample[upper], t[lower], values[lower], t[upper], values[upper])


def crossings(h: Function, stretches: Stretches, fixed: Array, x: Array) -> tuple[Array, Array, Array, Array]:
    """(sample, point, root, residual) wherever a stretch reaches one of the sorted x."""
    # Each stretch reaches a run of the x. List one bracket for each pair.
    first = np.searchsorted(x, np.minimum(stretches.h0, stretches.h1))
    counts = np.searchsorted(x, np.maximum(stretches.h0, stretches.h1)) - first
    listed_before = np.cumsum(counts) - counts
    point = np.arange(counts.sum()) + np.repeat(first - listed_before, counts)
    level = x[point]
    sample = np.repeat(stretches.sample, counts)
    bracket = np.repeat([stretches.t0, stretches.h0, stretches.t1, stretches.h1], counts, axis=1)
    bracket[OTHER_VALUE] -= level
    bracket[LATEST_VALUE] -= level

    def residual(t: Array, others: Array, level: Array) -> Array:
        return h(t, others) - level

    tolerance = ROOT_ERROR * (x[-1] - x[0]) + ROOT_ULPS * np.spacing(np.abs(x).max())
    root, left_over = solve(residual, bracket, (fixed.take(sample, axis=1), level), tolerance)
    return sample, point, root, left_over


def monotone_roots(h: Function, ends: Array, fixed: Array, x: Array, search: Search) -> Iterator[Roots]:
    """Roots between the ends (2, sample) of an h that is monotone there.

    Where h is also smooth, a Chebyshev series takes its place, for a twentieth of the evaluations. Each sample's
    series is checked, and `search` gets the samples that fail.
    """
    left = np.arange(fixed.shape[1])
    ends = np.broadcast_to(ends.reshape(2, -1), (2, left.size))
    for nodes, to_series in zip(NODES, TO_SERIES, strict=True):
        low, high = ends[:, left, None]
        middle, radius = (high + low) / 2, (high - low) / 2
        t = np.clip(middle + radius * nodes, low, high)
        values = h(t.ravel(), np.repeat(fixed[:, left], nodes.size, axis=1)).reshape(left.size, -1)
        series = (values - values[:, :1]) @ to_series.T  # less the first value, lest rounding scale with it
        series[:, 0] += values[:, 0]
        at, slope, sound = series_roots(series, nodes, values, x)
        if sound.any():
            yield Roots(left[:, None], None, middle + radius * at, slope / radius)
        left = left[~sound]
        if not left.size:
            return
    found = search(fixed[:, left], x)
    yield found._replace(sample=left[found.sample])
