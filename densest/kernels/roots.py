"""A safeguarded root finder for many brackets at once."""

from collections.abc import Callable

import numpy as np

from densest.arrays import Array
from densest.kernels import kernel

PATIENCE, STEPS = 8, 160  # after PATIENCE steps every other one is a bisection


def solve(
    residual: Callable[..., Array], bracket: Array, data: tuple[Array, ...], tolerance: float
) -> tuple[Array, Array]:
    """Roots of residual(t, *data), and the residuals there: a bracket also closes on a jump.

    `bracket` has the rows t0, residual(t0), t1, residual(t1), with residuals of opposite signs, and is used up.
    The last axis of each array in `data` runs over the brackets.
    """
    root, left_over = np.empty(bracket.shape[1]), np.empty(bracket.shape[1])
    index = np.arange(root.size)
    t, value = bracket[2].copy(), bracket[3].copy()
    for step in range(STEPS):
        done = _step(bracket, t, value, tolerance, step)
        if done.all() or step == STEPS - 1:
            break
        if 2 * np.count_nonzero(done) > done.size:
            root[index[done]], left_over[index[done]] = bracket[2, done], bracket[3, done]
            keep = np.flatnonzero(~done)
            index, t, bracket = index[keep], t[keep], bracket.take(keep, axis=1)
            data = tuple(array.take(keep, axis=-1) for array in data)
        value = residual(t, *data)
    root[index], left_over[index] = bracket[2], bracket[3]
    return root, left_over


@kernel
def _step(bracket: Array, t: Array, value: Array, tolerance: float, step: int) -> Array:
    """Take in the residuals at t, and move t on by regula falsi as Anderson and Björck amend it."""
    done = np.empty(t.size, np.bool_)
    for i in range(t.size):
        a, fa, b, fb = bracket[0, i], bracket[1, i], bracket[2, i], bracket[3, i]
        if step and t[i] != b:
            if (value[i] > 0) != (fb > 0):
                a, fa = b, fb
            else:
                damping = 1 - value[i] / fb
                fa *= damping if damping > 0 else 0.5
            b, fb = t[i], value[i]
            bracket[0, i], bracket[1, i], bracket[2, i], bracket[3, i] = a, fa, b, fb
        middle, secant = (a + b) / 2, b - fb * (b - a) / (fb - fa)
        done[i] = not abs(fb) > tolerance or middle in (a, b)
        bisect = (step >= PATIENCE and step % 2 == 0) or not min(a, b) < secant < max(a, b)
        t[i] = b if done[i] else middle if bisect else secant
    return done


@kernel
def series_roots(series: Array, nodes: Array, values: Array, x: Array) -> tuple[Array, Array, Array]:
    """Where each sample's Chebyshev series reaches the sorted x, and the slope there (infinite if it never does).

    values[i] is the function at the nodes, from −1 to 1. Also returns which samples it vouches for: those that are
    monotone at the nodes, and whose series' last terms move no slope by a billionth.
    """
    at, slope = np.zeros((len(series), x.size)), np.full((len(series), x.size), np.inf)
    sound, work = np.zeros(len(series), np.bool_), np.empty((4, x.size))
    for i in range(len(series)):
        c, v, t = series[i], values[i], nodes
        if v[0] > v[-1]:
            v, t = v[::-1], t[::-1]
        error = (abs(c[-1]) + abs(c[-2]) + abs(c[-3])) * c.size
        if not (error < 1e-9 * (v[-1] - v[0]) and (v[1:] > v[:-1]).all()):
            continue
        first, stop = np.searchsorted(x, v[0]), np.searchsorted(x, v[-1])
        level, u, rate, node = x[first:stop], at[i, first:stop], slope[i, first:stop], 1
        for k in range(level.size):
            while v[node] < level[k]:
                node += 1
            u[k] = t[node] - (t[node] - t[node - 1]) * (v[node] - level[k]) / (v[node] - v[node - 1])
        degree = c.size - 1
        while degree > 1 and abs(c[degree]) < 1e-13 * (v[-1] - v[0]):
            degree -= 1
        for _ in range(6):
            sound[i] = _newton(c[: degree + 1], level, u, rate, error, work)
            if sound[i]:
                break
        if not sound[i]:
            u[:], rate[:] = 0.0, np.inf
    return at, slope, sound


@kernel
def _newton(c: Array, level: Array, u: Array, rate: Array, error: float, work: Array) -> bool:
    """One step for all the levels at once, by Clenshaw's recurrence. True if it was the last one needed."""
    work[:] = 0.0
    b1, b2, d1, d2 = work[0], work[1], work[2], work[3]
    for n in range(c.size - 1, 0, -1):
        term = c[n]
        for k in range(u.size):
            b1[k], b2[k], d1[k], d2[k] = (
                term + 2 * u[k] * b1[k] - b2[k],
                b1[k],
                2 * (b1[k] + u[k] * d1[k]) - d2[k],
                d1[k],
            )
    unsettled, constant = 0, c[0]
    for k in range(u.size):
        derivative = b1[k] + u[k] * d1[k] - d2[k]
        step = (constant - level[k] + u[k] * b1[k] - b2[k]) / derivative
        u[k], rate[k] = min(max(u[k] - step, -1.0), 1.0), abs(derivative)
        unsettled += not (abs(step) < 1e-11) & (error < 1e-9 * abs(derivative))
    return unsettled == 0


@kernel
def add_quotients(sums: Array, density: Array, slope: Array, at: Array, low: float, high: float) -> None:
    """Add density/|slope| down each column, for the roots from low to high, except one that sits on a pole."""
    for i in range(density.shape[0]):
        for k in range(sums.size):
            term = density[i, k] / abs(slope[i, k])
            sums[k] += term if (low <= at[i, k]) & (at[i, k] <= high) & (density[i, k] > 0) & (term != np.inf) else 0.0
