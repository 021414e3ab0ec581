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
    """For a function that rises with each of its arguments."""

    def bound(*ranges: Range) -> Range:
        lows, highs = zip(*ranges, strict=True)
        return function(*lows), function(*highs)

    return bound


def on_domain(function: Callable[..., Any], start: float, stop: float) -> Callable[[Range], Range]:
    """For a monotone function that is defined from start to stop."""

    def bound(a: Range) -> Range:
        low, high = a
        ends = function(np.maximum(low, start)), function(np.minimum(high, stop))
        return np.minimum(*ends), np.maximum(*ends)

    return bound


def _where_defined(result: Range, *arguments: Range) -> Range:
    """The result, with NaN wherever an argument has it."""
    undefined = reduce(np.logical_or, [np.isnan(low) for low, _ in arguments])
    return tuple(np.where(undefined, np.nan, end) for end in result)


def add(a: Range, b: Range) -> Range:
    (a_low, a_high), (b_low, b_high) = a, b
    low = np.fmax(a_low + b_low, -np.inf)  # ∞ − ∞ is no bound at all
    high = np.fmin(a_high + b_high, np.inf)
    return _where_defined((low, high), a, b)


def _is_plain_number(a: Range) -> bool:
    low, high = a
    return np.ndim(low) == 0 and low == high and 0 < abs(low) < np.inf


def multiply(a: Range, b: Range) -> Range:
    if _is_plain_number(a):  # the commonest product, at a twentieth of the work
        factor, (low, high) = a[0], b
        return (factor * low, factor * high) if factor > 0 else (factor * high, factor * low)
    products = [np.where((p == 0) | (q == 0), 0.0, p * q) for p in a for q in b]  # 0·∞ is 0 for a bound
    return _where_defined((reduce(np.minimum, products), reduce(np.maximum, products)), a, b)


def gate(a: Range, condition: Range) -> Range:
    """A product that is 0 where the condition is, even if `a` is undefined."""
    low, high = condition
    may_be_off = (low <= 0) & (high >= 0)
    return tuple(np.where(np.isnan(end) & may_be_off, 0.0, end) for end in multiply(a, condition))


def chain(a: Range, b: Range) -> Range:
    """A product that is 0 where either factor is, even if the other is undefined."""
    return tuple(map(np.fmax, gate(a, b), gate(b, a)))


def magnitude(a: Range) -> Range:
    low, high = a
    return np.maximum(np.maximum(low, -high), 0.0), np.maximum(-low, high)


def reciprocal(a: Range) -> Range:
    low, high = a
    across = (low < 0) & (high > 0)
    return np.where(across | (high == 0), -np.inf, 1 / high), np.where(across | (low == 0), np.inf, 1 / low)


def power(base: Range, exponent: Range) -> Range:
    p, p_high = exponent
    if np.ndim(p) or p != p_high:  # not a constant
        log_base = on_domain(np.log, 0, np.inf)(base)
        return rising(np.exp)(multiply(log_base, exponent))
    if p < 0:
        return reciprocal(power(base, (-p, -p)))
    if p % 1 != 0:
        return on_domain(lambda a: a**p, 0, np.inf)(base)
    return rising(lambda a: a**p)(magnitude(base) if p % 2 == 0 else base)


def where(switch: Range, above: Range, below: Range) -> Range:
    low, high = switch

    def end(if_above: Any, if_below: Any, outer: Callable[..., Any]) -> Any:
        return np.where(low > 0, if_above, np.where(high <= 0, if_below, outer(if_above, if_below)))

    return _where_defined(tuple(map(end, above, below, (np.fmin, np.fmax))), switch)


def _holds(a: Range, point: float, period: float) -> Any:
    """Whether the range holds the point, give or take whole periods."""
    low, high = a
    return np.floor((high - point) / period) >= np.ceil((low - point) / period)


def sine(a: Range) -> Range:
    ends = [np.sin(end) for end in a]
    return (
        np.where(_holds(a, -np.pi / 2, 2 * np.pi), -1.0, np.minimum(*ends)),
        np.where(_holds(a, np.pi / 2, 2 * np.pi), 1.0, np.maximum(*ends)),
    )


def cosine(a: Range) -> Range:
    return sine(tuple(end + np.pi / 2 for end in a))


def tangent(a: Range) -> Range:
    low, high = a
    pole = _holds(a, np.pi / 2, np.pi)
    return np.where(pole, -np.inf, np.tan(low)), np.where(pole, np.inf, np.tan(high))
