"""Many roots at once: in brackets, and of Chebyshev series."""

from collections.abc import Callable

import numpy as np

from densest.arrays import Array
from densest.kernels import kernel

PATIENCE = 8  # steps, which settle a smooth root; after them every other step is a bisection
STEPS = 160  # so at least 76 bisections, more than a float has bits

OTHER, OTHER_VALUE, LATEST, LATEST_VALUE = range(4)  # the rows of a bracket: its two ends, and the residuals there

SERIES_ERROR = 1e-9  # of a slope, which is the floor that standard errors allow for tables and roots
NEGLIGIBLE_TERM = 1e-13  # of the function's rise: about the rounding of a series' coefficients
NEWTON_STEPS = 6  # each doubles the digits of a start that has one or two
SETTLED = 1e-11  # a Newton step so short that the slope, taken just before it, is within SERIES_ERROR


def solve(
    residual: Callable[..., Array], bracket: Array, data: tuple[Array, ...], tolerance: float
) -> tuple[Array, Array]:
    """Roots of residual(t, *data), and the residuals there: a bracket also closes on a jump.

    `bracket` has the rows t0, residual(t0), t1, residual(t1), with residuals of opposite signs, and is used up.
    The last axis of each array in `data` runs over the brackets.
    """
    root, left_over = np.empty(bracket.shape[1]), np.empty(bracket.shape[1])
    index = np.arange(root.size)
    t, value = bracket[LATEST].copy(), bracket[LATEST_VALUE].copy()
    for step in range(STEPS):
        done = _step(bracket, t, value, tolerance, step)
        if done.all() or step == STEPS - 1:
            break
        if 2 * np.count_nonzero(done) > done.size:  # dropping them costs a copy, so wait until most are done
            root[index[done]] = bracket[LATEST, done]
            left_over[index[done]] = bracket[LATEST_VALUE, done]
            keep = np.flatnonzero(~done)
            index, t = index[keep], t[keep]
            bracket = bracket.take(keep, axis=1)
            data = tuple(array.take(keep, axis=-1) for array in data)
        value = residual(t, *data)
    root[index] = bracket[LATEST]
    left_over[index] = bracket[LATEST_VALUE]
    return root, left_over


@kernel
def _step(bracket: Array, t: Array, value: Array, tolerance: float, step: int) -> Array:
    """Take in the residuals at t, and move t on by regula falsi as Anderson and Björck amend it."""
    done = np.empty(t.size, np.bool_)
    for i in range(t.size):
        a, fa = bracket[OTHER, i], bracket[OTHER_VALUE, i]
        b, fb = bracket[LATEST, i], bracket[LATEST_VALUE, i]
        if step > 0 and t[i] != b:  # t is a new point, which becomes the latest end
            if (value[i] > 0) != (fb > 0):
                a, fa = b, fb
            else:  # a stays, and a smaller residual there draws the next secant toward it
                damping = 1 - value[i] / fb
                fa *= damping if damping > 0 else 0.5
            b, fb = t[i], value[i]
            bracket[OTHER, i], bracket[OTHER_VALUE, i] = a, fa
            bracket[LATEST, i], bracket[LATEST_VALUE, i] = b, fb

        middle = (a + b) / 2
        secant = b - fb * (b - a) / (fb - fa)
        closed = middle in (a, b)  # no float lies between the ends
        done[i] = not abs(fb) > tolerance or closed
        bisection_due = step >= PATIENCE and step % 2 == 0
        if done[i]:
            t[i] = b
        elif bisection_due or not min(a, b) < secant < max(a, b):
            t[i] = middle
        else:
            t[i] = secant
    return done


@kernel
def series_roots(series: Array, nodes: Array, values: Array, x: Array) -> tuple[Array, Array, Array]:
    """Where each sample's Chebyshev series reaches the sorted x, and the slope there (infinite if it never does).

    values[i] is the function at the nodes, from −1 to 1. Also returns which samples it vouches for: those that are
    monotone at the nodes, and whose series' last terms move no slope by a billionth.
    """
    at = np.zeros((len(series), x.size))
    slope = np.full((len(series), x.size), np.inf)
    sound = np.zeros(len(series), np.bool_)
    work = np.empty((4, x.size))
    for i in range(len(series)):
        c = series[i]
        t, v = nodes, values[i]
        if v[0] > v[-1]:
            t, v = t[::-1], v[::-1]
        rise = v[-1] - v[0]
        # The last terms stand for those left out, and differentiating multiplies a term by about its degree.
        slope_error = (abs(c[-1]) + abs(c[-2]) + abs(c[-3])) * c.size
        if not (slope_error < SERIES_ERROR * rise and (v[1:] > v[:-1]).all()):
            continue

        # Start from straight lines between the nodes, for each x that the function reaches.
        first, stop = np.searchsorted(x, v[0]), np.searchsorted(x, v[-1])
        level = x[first:stop]
        u, rate = at[i, first:stop], slope[i, first:stop]
        node = 1
        for k in range(level.size):
            while v[node] < level[k]:
                node += 1
            u[k] = t[node] - (t[node] - t[node - 1]) * (v[node] - level[k]) / (v[node] - v[node - 1])

        degree = c.size - 1
        while degree > 1 and abs(c[degree]) < NEGLIGIBLE_TERM * rise:
            degree -= 1
        for _ in range(NEWTON_STEPS):
            sound[i] = _newton(c[: degree + 1], level, u, rate, slope_error, work)
            if sound[i]:
                break
        if not sound[i]:
            u[:] = 0.0
            rate[:] = np.inf
    return at, slope, sound


@kernel
def _newton(c: Array, level: Array, u: Array, rate: Array, slope_error: float, work: Array) -> bool:
    """Move each u one Newton step toward its level, and put the slope in `rate`. True if no more steps are needed.

    Clenshaw's recurrence b_n = c_n + 2u·b_(n+1) − b_(n+2) gives the series as c_0 + u·b_1 − b_2. The d_n are the
    derivatives of the b_n in u.
    """
    work[:] = 0.0
    b1, b2, d1, d2 = work[0], work[1], work[2], work[3]
    for n in range(c.size - 1, 0, -1):
        term = c[n]
        for k in range(u.size):
            b = term + 2 * u[k] * b1[k] - b2[k]
            d = 2 * (b1[k] + u[k] * d1[k]) - d2[k]
            b1[k], b2[k], d1[k], d2[k] = b, b1[k], d, d1[k]

    constant = c[0]
    unsettled = 0
    for k in range(u.size):
        residual = constant - level[k] + u[k] * b1[k] - b2[k]
        derivative = b1[k] + u[k] * d1[k] - d2[k]
        step = residual / derivative
        u[k] = min(max(u[k] - step, -1.0), 1.0)
        rate[k] = abs(derivative)
        settled = (abs(step) < SETTLED) & (slope_error < SERIES_ERROR * abs(derivative))  # `and` would branch
        if not settled:
            unsettled += 1
    return unsettled == 0


@kernel
def add_quotients(sums: Array, density: Array, slope: Array, at: Array, low: float, high: float) -> None:
    """Add density/|slope| down each column, for the roots from low to high, except one that sits on a pole."""
    for i in range(density.shape[0]):
        for k in range(sums.size):
            term = density[i, k] / abs(slope[i, k])
            inside = (low <= at[i, k]) & (at[i, k] <= high)
            counts = inside & (density[i, k] > 0) & (term != np.inf)
            sums[k] += term if counts else 0.0
