"""A register machine: a list of NumPy's elementwise operations, run over tiles that stay in cache.

It is compiled once, so a formula costs no compiling, and no code is ever made from a user's text.
"""

import math
from collections.abc import Callable

import numpy as np

from densest.arrays import Array
from densest.kernels import elementary, inline, kernel
from densest.kernels.elementary import LARGEST_ANGLE, LARGEST_NUMBER, LARGEST_POWER, LEAST_NUMBER
from densest.kernels.rows import address, has_nan, read, rowwise
from densest.kernels.values import Value, where

TILE = 256  # samples at a time: long enough to hide the choice of operation, and a few dozen registers fit the cache

# By the names in NumPy, scipy.special or models/graph/instructions.py. A truth value is 1 or 0.
MOVES = ("load", "store", "fill")
ARITHMETIC: dict[str, Callable[..., Value]] = {
    "add": lambda a, b: a + b,
    "subtract": lambda a, b: a - b,
    "multiply": lambda a, b: a * b,
    "divide": lambda a, b: a / b,
    "sqrt": lambda a: a.apply("sqrt"),
    "absolute": lambda a: a.apply("fabs"),
    "floor": lambda a: a.apply("floor"),
    "rint": lambda a: a.apply("rint"),
    "gate": lambda a, b: where((a == 0) | (b == 0), 0, a * b),
    "times": lambda a, b: where(((a == 0) & (b == b)) | ((b == 0) & (a == a)), 0, a * b),
    "maximum": lambda a, b: where((a > b) | (a != a), a, b),
    "minimum": lambda a, b: where((a < b) | (a != a), a, b),
    "fmax": lambda a, b: where((a > b) | (b != b), a, b),
    "fmin": lambda a, b: where((a < b) | (b != b), a, b),
    "less": lambda a, b: where(a < b, 1, 0),
    "less_equal": lambda a, b: where(a <= b, 1, 0),
    "equal": lambda a, b: where(a == b, 1, 0),
    "not_equal": lambda a, b: where(a != b, 1, 0),
    "where": lambda a, yes, no: where(a != 0, yes, no),
    "branch": lambda a, above, below: where(a > 0, above, where(a <= 0, below, a)),
}
# Outside its range a series gives NaN, and the library then takes its place.
SERIES: dict[str, Callable[..., Value]] = {
    "exp": lambda a: where(abs(a) < LARGEST_POWER, elementary.exp(a), np.nan),
    "log": lambda a: where((a > LEAST_NUMBER) & (a < LARGEST_NUMBER), elementary.log(a), np.nan),
    "sin": lambda a: where(abs(a) < LARGEST_ANGLE, elementary.sine(a, 0.0), np.nan),
    "cos": lambda a: where(abs(a) < LARGEST_ANGLE, elementary.sine(a, 0.5), np.nan),
}
LIBRARY = ("power", "tan", "arcsin", "arccos", "arctan", "sinh", "cosh", "tanh", "arcsinh", "log1p", "expm1")
SPECIAL = ("erf", "erfc", "ndtri", "gammaln", "polygamma")
OPERATIONS = (*ARITHMETIC, *SERIES, *LIBRARY, *SPECIAL, *MOVES)
EXP, LOG, SIN, COS = map(OPERATIONS.index, SERIES)
POWER, TAN, ARCSIN, ARCCOS, ARCTAN, SINH, COSH, TANH, ARCSINH, LOG1P, EXPM1 = map(OPERATIONS.index, LIBRARY)
ERF, ERFC, NDTRI, GAMMALN, POLYGAMMA = map(OPERATIONS.index, SPECIAL)
LOAD, STORE, FILL = map(OPERATIONS.index, MOVES)

_operate = rowwise(*ARITHMETIC.values(), *SERIES.values())
_copy = rowwise(lambda a: a)

RESIDENT = 64  # constants that keep a register for the whole run; any others are filled in where they are needed
NEWTON_STEPS = 7  # for the normal quantile: from its first guess, that reaches rounding at every probability
ASYMPTOTIC_FROM = 20.0  # the argument from which the polygamma functions' series reaches rounding
BERNOULLI = np.array([1 / 6, -1 / 30, 1 / 42, -1 / 30, 5 / 66, -691 / 2730])  # B₂, B₄, ...


def run(code: Array, constants: Array, registers: int, sources: tuple[Array, ...], outputs: Array) -> None:
    """Each row of `code` is an operation, the register that it writes, and three that it may read.

    The first registers hold the first constants. A load names a source and a row of it, a store a row of `outputs`,
    and a fill a constant.
    """
    _run(code, constants, sources, outputs, np.empty((registers, TILE)), np.empty(registers, np.intp))


@kernel
def _run(code: Array, constants: Array, sources: tuple[Array, ...], outputs: Array, memory: Array, at: Array) -> None:
    """`at` has each register's address: its row of the memory or, which spares a copy, the row that it loaded."""
    count = outputs.shape[1]
    for k in range(at.size):
        at[k] = address(memory, (k, 0))
        if k < constants.size and k < RESIDENT:
            _copy(0, TILE, (at[k],), (constants[k],))
    for start in range(0, count, TILE):
        size = min(TILE, count - start)
        for step in range(code.shape[0]):
            operation, target = code[step, 0], code[step, 1]
            first, second, third = code[step, 2], code[step, 3], code[step, 4]
            if operation == LOAD:
                at[target] = address(sources[first], (second, start))
            elif operation == STORE:
                _copy(0, size, (address(outputs, (target, start)),), (at[first],))
            elif operation == FILL:
                at[target] = address(memory, (target, 0))
                _copy(0, size, (at[target],), (constants[first],))
            else:
                at[target] = address(memory, (target, 0))
                _operate(operation, size, (at[target],), (at[first], at[second], at[third]))
                if operation >= POWER or (operation >= EXP and has_nan(at[target], size)):
                    for i in range(size):
                        if operation >= POWER or math.isnan(memory[target, i]):
                            memory[target, i] = _library(operation, read(at[first], i), read(at[second], i))


@inline
def _library(operation: int, a: float, b: float) -> float:
    """Compiled, these give NaN or infinity as NumPy does, and never raise."""
    if operation == EXP:
        return math.exp(a)
    if operation == LOG:
        return math.log(a)
    if operation == SIN:
        return math.sin(a)
    if operation == COS:
        return math.cos(a)
    if operation == POWER:
        return math.pow(a, b)
    if operation == TAN:
        return math.tan(a)
    if operation == ARCSIN:
        return math.asin(a)
    if operation == ARCCOS:
        return math.acos(a)
    if operation == ARCTAN:
        return math.atan(a)
    if operation == SINH:
        return math.sinh(a)
    if operation == COSH:
        return math.cosh(a)
    if operation == TANH:
        return math.tanh(a)
    if operation == ARCSINH:
        return math.asinh(a)
    if operation == LOG1P:
        return math.log1p(a)
    if operation == EXPM1:
        return math.expm1(a)
    if operation == ERF:
        return math.erf(a)
    if operation == ERFC:
        return math.erfc(a)
    if operation == NDTRI:
        return _normal_quantile(a)
    if operation == GAMMALN:
        return math.lgamma(a)
    return _polygamma(a, b)


@inline
def _normal_quantile(p: float) -> float:
    """Newton's method on the logarithm of the nearer tail. That is concave, so it converges from one side."""
    tail = min(p, 1 - p)
    if not tail > 0:
        return math.copysign(np.inf, p - 0.5) if tail == 0 else np.nan
    z = math.sqrt(-2 * math.log(2 * tail))
    for _ in range(NEWTON_STEPS):
        beyond = math.erfc(z / math.sqrt(2)) / 2
        if beyond > 0:
            z += math.log(beyond / tail) * beyond * math.sqrt(2 * math.pi) / math.exp(-z * z / 2)
    return z if p > 0.5 else -z


@inline
def _polygamma(x: float, order: float) -> float:
    """For x ≥ 0: the recurrence up to a large x, and then the asymptotic series (Abramowitz and Stegun, 6.4.11)."""
    if not x >= 0:
        return np.nan
    total = 0.0
    while x < ASYMPTOTIC_FROM:
        total += math.gamma(order + 1) / abs(x) ** (order + 1)
        x += 1
    total += math.gamma(order) / x**order if order else -math.log(x)
    total += math.gamma(order + 1) / (2 * x ** (order + 1))
    for k in range(1, BERNOULLI.size + 1):
        total += BERNOULLI[k - 1] * math.gamma(2 * k + order) / math.gamma(2.0 * k + 1) / x ** (2 * k + order)
    return total if order % 2 else -total
