"""exp, log and sin without branches or library calls, so that they run on vectors."""

import math
from collections.abc import Sequence

from densest.kernels.values import EXPONENT_BIAS, Value, for_kernels

LOG_TERMS, EXP_TERMS, SINE_TERMS = 10, 14, 12  # of the Taylor series, to reach rounding on their reduced ranges
ATANH = [2 / (2 * k + 1) for k in range(LOG_TERMS)]
EXP = [1 / math.factorial(k) for k in range(EXP_TERMS)]
SINE = [(-1) ** k / math.factorial(2 * k + 1) for k in range(SINE_TERMS)]

LOG2 = math.log(2)
# Each constant as a head of few bits, whose whole multiples are exact, and the rest (Cody and Waite's reduction).
LOG2_HEAD, LOG2_REST = 0.693145751953125, 1.4286068203094173e-06
PI_HEAD, PI_MIDDLE, PI_REST = 3.1415926218032837, 3.178650942459171e-08, 1.2246467991473532e-16

# The ranges on which these functions hold.
LARGEST_POWER = 700.0
LEAST_NUMBER, LARGEST_NUMBER = 1e-307, 1e307
LARGEST_ANGLE = 1e6


def polynomial(c: Sequence[float], t: Value) -> Value:
    """Horner's rule on the even and the odd powers apart: two chains hide the latency of a multiply-add."""
    even, odd = t.like(c[-2]), t.like(c[-1])
    square = t * t
    for k in range(len(c) - 4, -1, -2):
        even = even * square + c[k]
        odd = odd * square + c[k + 1]
    return even + odd * t


@for_kernels
def log(v: Value) -> Value:
    """With v = m·2^e and m from √½ to √2, log v = e·log 2 + 2 atanh((m − 1)/(m + 1))."""
    binade, _ = (v * math.sqrt(2)).piece(1)
    exponent = binade - EXPONENT_BIAS
    mantissa = v * (0 - exponent).power_of_two()
    s = (mantissa - 1) / (mantissa + 1)
    return exponent * LOG2 + s * polynomial(ATANH, s * s)


@for_kernels
def exp(power: Value) -> Value:
    """2^whole times the series of what is left."""
    whole = (power * (1 / LOG2) + 0.5).apply("floor")
    return whole.power_of_two() * polynomial(EXP, power - whole * LOG2_HEAD - whole * LOG2_REST)


def sine(angle: Value, half_turns: float) -> Value:
    """sin(angle + π·half_turns): the series about the nearest zero, with the sign of the slope there."""
    zero = (angle * (1 / math.pi) + (half_turns + 0.5)).apply("floor")
    shift = zero - half_turns
    left = angle - shift * PI_HEAD - shift * PI_MIDDLE - shift * PI_REST
    sign = 1 - 2 * (zero - 2 * (zero / 2).apply("floor"))
    return sign * left * polynomial(SINE, left * left)
