"""Numerical roots of h = x, from stretches on which h is monotone."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from densest.arrays import Array
from densest.distributions.base import Z_TAIL
from densest.kernels.roots import solve

# Normal scores that cut an input's bulk into first brackets, short where most of the chance is.
LADDER = np.concatenate([[-Z_TAIL, -6, -4.5], np.linspace(-3.5, 3.5, 15), [4.5, 6, Z_TAIL]])
STEPS = 6  # evaluations of h that a root typically takes

Function = Callable[[Array, Array], Array]  # h(t, fixed), where each t has its own column of fixed values


class Stretches(NamedTuple):
    """In this sample, h runs monotonically from h0 at t0 to h1 at t1."""

    sample: Array
    t0: Array
    h0: Array
    t1: Array
    h1: Array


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
