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
