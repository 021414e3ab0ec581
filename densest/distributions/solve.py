"""The root of a function of one number. Importing scipy.optimize would take longer than many a run."""

import math
from collections.abc import Callable

MOST_STEPS = 100  # each at least halves the bracket
RESOLUTION = 1e-15  # of a root that is about 1 in size: a share, or a logarithm


def root(function: Callable[[float], float], low: float, high: float) -> float:
    """By Ridders's method; NaN if the function has one sign at both ends."""
    at_low, at_high = function(low), function(high)
    if not at_low * at_high <= 0:
        return math.nan
    for _ in range(MOST_STEPS):
        if at_low == 0 or at_high == 0 or abs(high - low) <= RESOLUTION * max(1, abs(low)):
            break
        middle = (low + high) / 2
        at_middle = function(middle)
        share = at_middle / (math.sqrt(at_middle**2 - at_low * at_high) or 1.0)
        guess = middle + (middle - low) * math.copysign(1, at_low) * share
        at_guess = function(guess)
        if abs(at_guess) <= RESOLUTION * min(abs(at_low), abs(at_high)):
            return guess
        if (at_middle < 0) != (at_guess < 0):
            low, at_low, high, at_high = middle, at_middle, guess, at_guess
        elif (at_low < 0) != (at_guess < 0):
            high, at_high = guess, at_guess
        else:
            low, at_low = guess, at_guess
    return low if abs(at_low) <= abs(at_high) else high
