"""Numerical roots of h = x, from stretches on which h is monotone."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from densest.arrays import Array
from densest.distributions.base import Z_TAIL
from densest.kernels.roots import series_roots, solve
from densest.models.base import Roots

# Normal scores that cut an input's bulk into first brackets, short where most of the chance is.
LADDER = np.concatenate([[-Z_TAIL, -6, -4.5], np.linspace(-3.5, 3.5, 15), [4.5, 6, Z_TAIL]])
NODES = [chebyshev.chebpts2(count) for count in (36, 72)]  # a skewed input's quantile function may need the second
TO_SERIES = [np.linalg.inv(chebyshev.chebvander(nodes, nodes.size - 1)) for nodes in NODES]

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
    return NODES[0].size * evaluation + 100 * points if by_series else 24 * (evaluation + 40) * points


def ladder(h: Function, rungs: Array, fixed: Array) -> Stretches:
    """The stretches between rungs (rung, sample), for an h that is monotone throughout."""
    count = fixed.shape[1]
    t = np.broadcast_to(rungs, (len(rungs), count)).ravel()
    sample = np.tile(np.arange(count), len(rungs))
    values = h(t, fixed.take(sample, axis=1))
    return Stretches(sample[count:], t[:-count], values[:-count], t[count:], values[count:])


def crossings(h: Function, stretches: Stretches, fixed: Array, x: Array) -> tuple[Array, Array, Array, Array]:
    """(sample, point, root, residual) wherever a stretch reaches one of the sorted x."""
    first = np.searchsorted(x, np.minimum(stretches.h0, stretches.h1))
    counts = np.searchsorted(x, np.maximum(stretches.h0, stretches.h1)) - first
    point = np.arange(counts.sum()) + np.repeat(first - (np.cumsum(counts) - counts), counts)
    sample, level = np.repeat(stretches.sample, counts), x[point]
    bracket = np.repeat(np.array(stretches[1:]), counts, axis=1)
    bracket[1::2] -= level
    tolerance = 1e-12 * (x[-1] - x[0]) + 4 * np.spacing(np.abs(x).max())
    data = fixed.take(sample, axis=1), level
    return sample, point, *solve(lambda t, others, level: h(t, others) - level, bracket, data, tolerance)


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
        series = (values - values[:, :1]) @ to_series.T
        series[:, 0] += values[:, 0]
        at, slope, sound = series_roots(series, nodes, values, x)
        if sound.any():
            yield Roots(left[:, None], None, middle + radius * at, slope / radius)
        if not (left := left[~sound]).size:
            return
    found = search(fixed[:, left], x)
    yield found._replace(sample=left[found.sample])
