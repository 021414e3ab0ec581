"""exp, log and sin without branches or library calls, so that LLVM vectorizes the loops that use them."""

import math

import numpy as np

from densest.arrays import Array
from densest.kernels import inline

LOG_TERMS, EXP_TERMS, SINE_TERMS = 10, 14, 12  # of the Taylor series, to reach rounding on their reduced ranges
ATANH = 2 / np.arange(1.0, 2 * LOG_TERMS, 2)
EXP = np.array([1 / math.factorial(k) for k in range(EXP_TERMS)])
SINE = np.array([(-1) ** k / math.factorial(2 * k + 1) for k in range(SINE_TERMS)])

FRACTION_BITS, EXPONENT_BIAS = 52, 1023  # of a float
ROOT_HALF = int(np.float64(math.sqrt(0.5)).view(np.int64))
LOG2 = math.log(2)
# Each constant as a head of few bits, whose whole multiples are exact, and the rest (Cody and Waite's reduction).
LOG2_HEAD, LOG2_REST = 0.693145751953125, 1.4286068203094173e-06
PI_HEAD, PI_MIDDLE, PI_REST = 3.1415926218032837, 3.178650942459171e-08, 1.2246467991473532e-16

# The ranges on which these functions hold.
LARGEST_POWER = 700.0
LEAST_NORMAL, LARGEST_FLOAT = float(np.finfo(float).tiny), float(np.finfo(float).max)
LARGEST_ANGLE = 1e6


@inline
def polynomial(c: Array, terms: int, t: float) -> float:
    """Horner's rule on the even and the odd powers apart: two chains hide the latency of a multiply-add."""
    even, odd = c[terms - 2], c[terms - 1]
    square = t * t
    for k in range(terms - 4, -1, -2):
        even = even * square + c[k]
        odd = odd * square + c[k + 1]
    return even + odd * t


@inline
def log(v: float) -> float:
    """With v = m·2^e and m from √½ to √2, log v = e·log 2 + 2 atanh((m − 1)/(m + 1))."""
    bits = np.float64(v).view(np.int64)
    exponent = (bits - ROOT_HALF) >> FRACTION_BITS
    mantissa = np.int64(bits - (exponent << FRACTION_BITS)).view(np.float64)
    s = (mantissa - 1) / (mantissa + 1)
    return np.int32(exponent) * LOG2 + s * polynomial(ATANH, LOG_TERMS, s * s)


@inline
def exp(power: float) -> float:
    """2^whole times the series of what is left."""
    whole = np.floor(power * (1 / LOG2) + 0.5)
    scale = np.int64((np.int64(np.int32(whole)) + EXPONENT_BIAS) << FRACTION_BITS).view(np.float64)
    return scale * polynomial(EXP, EXP_TERMS, power - whole * LOG2_HEAD - whole * LOG2_REST)


@inline
def sine(angle: float, half_turns: float) -> float:
    """sin(angle + π·half_turns): the series about the nearest zero, with the sign of the slope there."""
    zero = np.floor(angle * (1 / math.pi) + half_turns + 0.5)
    shift = zero - half_turns
    left = angle - shift * PI_HEAD - shift * PI_MIDDLE - shift * PI_REST
    sign = 1 - 2 * (zero - 2 * np.floor(zero / 2))
    return sign * left * polynomial(SINE, SINE_TERMS, left * left)
