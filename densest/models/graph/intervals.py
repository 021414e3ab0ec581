"""Interval arithmetic, on numbers, arrays or registers.

A result bounds a function wherever in the box it is defined, and is NaN if that is nowhere. Bounds are not rounded
outward: what they prove holds to within rounding.
"""

import sys
from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np
from scipy import special

from densest.models.graph import instructions
from densest.models.graph.instructions import times

Range = tuple[Any, Any]  # (low, high); a range that is one value has the same object at both ends

LEAST_GAMMA_AT = 1.4616321449683623  # the positive argument at which the gamma function is least


def rising(function: Callable[..., Any]) -> Callable[..., Range]:
    """For a function that rises with each of its arguments."""

    def bound(*ranges: Range) -> Range:
        lows, highs = zip(*ranges, strict=True)
        return function(*lows), function(*highs)

    return bound


def monotone(function: Callable[..., Any], start: float = -np.inf, stop: float = np.inf) -> Callable[..., Range]:
    """For a function that is monotone from start to stop, and undefined elsewhere. Further arguments are constants."""

    def bound(a: Range, *constants: Range) -> Range:
        low, high = a
        more = [value for value, _ in constants]
        ends = function(np.maximum(low, start), *more), function(np.minimum(high, stop), *more)
        return np.minimum(*ends), np.maximum(*ends)

    return bound


def _is_plain_number(a: Range) -> bool:
    low, high = a
    return isinstance(low, float) and low is high and 0 < abs(low) < np.inf


def negative(a: Range) -> Range:
    low, high = a
    return -high, -low


def add(a: Range, b: Range) -> Range:
    (a_low, a_high), (b_low, b_high) = a, b
    if _is_plain_number(a) or _is_plain_number(b):
        return a_low + b_low, a_high + b_high
    # A low end that has overflowed is taken as finite, lest ∞ − ∞ look like a value that is undefined.
    low = np.minimum(a_low, sys.float_info.max) + np.minimum(b_low, sys.float_info.max)
    high = np.maximum(a_high, -sys.float_info.max) + np.maximum(b_high, -sys.float_info.max)
    return low, high


def subtract(a: Range, b: Range) -> Range:
    return add(a, negative(b))


def _ends(a: Range) -> tuple[Any, ...]:
    low, high = a
    return (low,) if low is high else a


def multiply(a: Range, b: Range) -> Range:
    for number, (low, high) in ((a, b), (b, a)):
        if _is_plain_number(number):  # the commonest product, at a fifth of the work
            factor, _ = number
            return (factor * low, factor * high) if factor > 0 else (factor * high, factor * low)
    products = [times(p, q) for p in _ends(a) for q in _ends(b)]
    return reduce(np.minimum, products), reduce(np.maximum, products)


def gate(a: Range, b: Range) -> Range:
    """If one factor is undefined, the product can only be 0, where the other is."""
    (a_low, a_high), (b_low, b_high) = a, b
    low, high = multiply(a, b)
    is_zero = np.isnan(low) & (((a_low <= 0) & (a_high >= 0)) | ((b_low <= 0) & (b_high >= 0)))
    return np.where(is_zero, 0.0, low), np.where(is_zero, 0.0, high)


def magnitude(a: Range) -> Range:
    low, high = a
    return np.maximum(np.maximum(low, -high), 0.0), np.maximum(-low, high)


def divide(a: Range, b: Range) -> Range:
    (low, high), (b_low, b_high) = a, b
    if _is_plain_number(b):
        return (low / b_low, high / b_low) if b_low > 0 else (high / b_low, low / b_low)
    divisors = b_low + 0.0, -(0.0 - b_high)  # an end at 0 takes the sign of the side that the range is on
    quotients = [p / q for p in _ends(a) for q in divisors]  # 0/0 and ∞/∞ add nothing to what the others span
    across = (b_low < 0) & (b_high > 0)
    unbounded = times(np.maximum(-low, high), np.inf)
    return (
        np.where(across, -unbounded, reduce(np.fmin, quotients)),
        np.where(across, unbounded, reduce(np.fmax, quotients)),
    )


def whole_power(base: Range, exponent: Range) -> Range:
    n, _ = exponent
    low, high = base if n % 2 else magnitude(base)
    return np.power(low, n), np.power(high, n)


def power(base: Range, exponent: Range) -> Range:
    """A negative base has powers of either sign, but only where the exponent is whole."""
    (base_low, _), (least, most) = base, exponent
    low, high = rising(np.exp)(multiply(monotone(np.log, 0)(base), exponent))
    _, largest = rising(np.exp)(multiply(rising(np.log)(magnitude(base)), exponent))
    either_sign = (base_low < 0) & (np.ceil(least) <= most)
    return np.where(either_sign, -largest, low), np.where(either_sign, largest, high)


def where(switch: Range, above: Range, below: Range) -> Range:
    low, high = switch
    (above_low, above_high), (below_low, below_high) = above, below

    def end(if_above: Any, if_below: Any, outer: Callable[..., Any]) -> Any:
        return instructions.branch(low, if_above, instructions.branch(high, outer(if_above, if_below), if_below))

    return end(above_low, below_low, np.fmin), end(above_high, below_high, np.fmax)


def snapped(snap: Callable[[Any, Any], Any]) -> Callable[[Range, Range], Range]:
    """For a function that rises with x, and that moves x the further, the greater its second argument is."""

    def bound(x: Range, size: Range) -> Range:
        (low, high), sizes = x, magnitude(size)
        return np.minimum(*(snap(low, each) for each in sizes)), np.maximum(*(snap(high, each) for each in sizes))

    return bound


def remainder(a: Range, b: Range, wholes: Range) -> Range:
    (low, high), (b_low, b_high) = subtract(a, multiply(b, wholes)), b
    least, most = np.minimum(b_low, 0.0), np.maximum(b_high, 0.0)
    return np.minimum(np.maximum(low, least), most), np.minimum(np.maximum(high, least), most)


def _holds(a: Range, point: float, period: float) -> Any:
    """Whether the range holds the point, give or take whole periods."""
    low, high = a
    return np.floor((high - point) / period) >= np.ceil((low - point) / period)


def wave(function: Callable[[Any], Any], crest: float) -> Callable[[Range], Range]:
    """For the sine or the cosine, which is 1 at the crest."""

    def bound(a: Range) -> Range:
        ends = [function(end) for end in a]
        return (
            np.where(_holds(a, crest + np.pi, 2 * np.pi), -1.0, np.minimum(*ends)),
            np.where(_holds(a, crest, 2 * np.pi), 1.0, np.maximum(*ends)),
        )

    return bound


def tangent(a: Range) -> Range:
    low, high = a
    pole = _holds(a, np.pi / 2, np.pi)
    return np.where(pole, -np.inf, np.tan(low)), np.where(pole, np.inf, np.tan(high))


def log_gamma(a: Range) -> Range:
    low, high = a
    low, high = np.where(high >= 0, np.maximum(low, 0.0), np.nan), np.where(high >= 0, high, np.nan)
    lowest_at = np.minimum(np.maximum(LEAST_GAMMA_AT, low), high)
    return special.gammaln(lowest_at), np.maximum(special.gammaln(low), special.gammaln(high))
