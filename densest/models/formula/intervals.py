"""Interval arithmetic on arrays.

A result bounds a function wherever in the box it is defined, and is NaN if that is nowhere. Bounds are not rounded
outward: what they prove holds to within rounding.
"""

from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np

Range = tuple[Any, ...]  # (low, high)


def rising(function: Callable[..., Any]) -> Callable[..., Range]:
    return lambda *args: (function(*(a[0] for a in args)), function(*(a[1] for a in args)))


def on_domain(function: Callable[..., Any], low: float, high: float) -> Callable[[Range], Range]:
    """For a monotone function that is defined from low to high."""

    def bound(a: Range) -> Range:
        ends = function(np.maximum(a[0], low)), function(np.minimum(a[1], high))
        return np.minimum(*ends), np.maximum(*ends)

    return bound


def _undefined(a: Range, result: Range) -> Range:
    return np.where(np.isnan(a[0]), np.nan, result[0]), np.where(np.isnan(a[0]), np.nan, result[1])


def add(a: Range, b: Range) -> Range:
    return _undefined(a, _undefined(b, (np.fmax(a[0] + b[0], -np.inf), np.fmin(a[1] + b[1], np.inf))))  # ∞ − ∞


def multiply(a: Range, b: Range) -> Range:
    products = [np.where((p == 0) | (q == 0), 0.0, p * q) for p in a for q in b]  # 0·∞ is 0 for a bound
    return _undefined(a, _undefined(b, (reduce(np.minimum, products), reduce(np.maximum, products))))


def gate(a: Range, b: Range) -> Range:
    return tuple(np.where(np.isnan(end) & (b[0] <= 0) & (b[1] >= 0), 0.0, end) for end in multiply(a, b))


def magnitude(a: Range) -> Range:
    return np.maximum(np.maximum(a[0], -a[1]), 0.0), np.maximum(-a[0], a[1])


def reciprocal(a: Range) -> Range:
    across = (a[0] < 0) & (a[1] > 0)
    return np.where(across | (a[1] == 0), -np.inf, 1 / a[1]), np.where(across | (a[0] == 0), np.inf, 1 / a[0])


def power(base: Range, exponent: Range) -> Range:
    p = exponent[0]
    if np.ndim(p) or p != exponent[1]:
        return rising(np.exp)(multiply(on_domain(np.log, 0, np.inf)(base), exponent))
    if p < 0:
        return reciprocal(power(base, (-p, -p)))
    if p % 1:
        return on_domain(lambda a: a**p, 0, np.inf)(base)
    return rising(lambda a: a**p)(base if p % 2 else magnitude(base))


def where(switch: Range, above: Range, below: Range) -> Range:
    ends = (np.fmin(above[0], below[0]), np.fmax(above[1], below[1]))
    chosen = (np.where(switch[0] > 0, above[k], np.where(switch[1] <= 0, below[k], ends[k])) for k in (0, 1))
    return _undefined(switch, tuple(chosen))


def _holds(a: Range, point: float, period: float) -> Any:
    return np.floor((a[1] - point) / period) >= np.ceil((a[0] - point) / period)


def sine(a: Range) -> Range:
    ends = np.sin(a[0]), np.sin(a[1])
    return (
        np.where(_holds(a, -np.pi / 2, 2 * np.pi), -1.0, np.minimum(*ends)),
        np.where(_holds(a, np.pi / 2, 2 * np.pi), 1.0, np.maximum(*ends)),
    )


def cosine(a: Range) -> Range:
    return sine((a[0] + np.pi / 2, a[1] + np.pi / 2))


def tangent(a: Range) -> Range:
    pole = _holds(a, np.pi / 2, np.pi)
    return np.where(pole, -np.inf, np.tan(a[0])), np.where(pole, np.inf, np.tan(a[1]))
