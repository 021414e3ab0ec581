"""A register machine: a list of NumPy's elementwise operations, run over tiles that stay in cache.

It is compiled once, so a formula costs no compiling, and no code is ever made from a user's text.
"""

import math

import numpy as np

from densest.arrays import Array
from densest.kernels import elementary, inline, kernel
from densest.kernels.elementary import LARGEST_ANGLE, LARGEST_FLOAT, LARGEST_POWER, LEAST_NORMAL

TILE = 256  # samples at a time: long enough to hide the choice of operation, and a few dozen registers fit the cache

# By NumPy's names. A truth value is 1 or 0.
ARITHMETIC = ("add", "subtract", "multiply", "divide", "sqrt", "absolute", "floor")
CHOICES = ("maximum", "minimum", "fmax", "fmin", "less", "less_equal", "equal", "not_equal", "where")
SERIES = ("exp", "log", "sin", "cos")
LIBRARY = ("power", "tan", "arcsin", "arccos", "arctan", "sinh", "cosh", "tanh", "erf")
OPERATIONS = ("load", "store", *ARITHMETIC, *CHOICES, *SERIES, *LIBRARY)
LOAD, STORE, ADD, SUBTRACT, MULTIPLY, DIVIDE, SQRT, ABSOLUTE, FLOOR = range(9)
MAXIMUM, MINIMUM, FMAX, FMIN, LESS, LESS_EQUAL, EQUAL, NOT_EQUAL, WHERE = range(9, 18)
EXP, LOG, SIN, COS, POWER, TAN, ARCSIN, ARCCOS, ARCTAN, SINH, COSH, TANH, ERF = range(18, 31)


@kernel
def run(code: Array, constants: Array, registers: int, sources: tuple[Array, ...], outputs: Array) -> None:
    """Each row of `code` is an operation, the register that it writes, and three that it may read.

    The first registers hold the constants. A load names a source and a row of it, and a store a row of `outputs`.
    """
    memory = np.empty((registers, TILE))
    for k in range(constants.size):
        memory[k] = constants[k]
    for start in range(0, outputs.shape[1], TILE):
        size = min(TILE, outputs.shape[1] - start)
        for step in range(code.shape[0]):
            operation, target = code[step, 0], code[step, 1]
            first, second, third = code[step, 2], code[step, 3], code[step, 4]
            if operation == LOAD:
                _copy(memory[target], sources[first][second, start:], size)
            elif operation == STORE:
                _copy(outputs[target, start:], memory[first], size)
            elif operation < MAXIMUM:
                _arithmetic(operation, memory[target], memory[first], memory[second], size)
            elif operation < EXP:
                _choice(operation, memory[target], memory[first], memory[second], memory[third], size)
            else:
                _function(operation, memory[target], memory[first], memory[second], size)


@inline
def _copy(out: Array, a: Array, size: int) -> None:
    for i in range(size):
        out[i] = a[i]


@inline
def _arithmetic(operation: int, out: Array, a: Array, b: Array, size: int) -> None:
    if operation == ADD:
        for i in range(size):
            out[i] = a[i] + b[i]
    elif operation == SUBTRACT:
        for i in range(size):
            out[i] = a[i] - b[i]
    elif operation == MULTIPLY:
        for i in range(size):
            out[i] = a[i] * b[i]
    elif operation == DIVIDE:
        for i in range(size):
            out[i] = a[i] / b[i]
    elif operation == SQRT:
        for i in range(size):
            out[i] = np.sqrt(a[i])
    elif operation == ABSOLUTE:
        for i in range(size):
            out[i] = abs(a[i])
    else:
        for i in range(size):
            out[i] = np.floor(a[i])


@inline
def _choice(operation: int, out: Array, a: Array, b: Array, c: Array, size: int) -> None:
    """Both sides of a choice are read first, or LLVM would branch around the read."""
    if operation == MAXIMUM:
        for i in range(size):
            p, q = a[i], b[i]
            out[i] = p if (p > q) | (p != p) else q
    elif operation == MINIMUM:
        for i in range(size):
            p, q = a[i], b[i]
            out[i] = p if (p < q) | (p != p) else q
    elif operation == FMAX:
        for i in range(size):
            p, q = a[i], b[i]
            out[i] = p if (p > q) | (q != q) else q
    elif operation == FMIN:
        for i in range(size):
            p, q = a[i], b[i]
            out[i] = p if (p < q) | (q != q) else q
    elif operation == LESS:
        for i in range(size):
            out[i] = a[i] < b[i]
    elif operation == LESS_EQUAL:
        for i in range(size):
            out[i] = a[i] <= b[i]
    elif operation == EQUAL:
        for i in range(size):
            out[i] = a[i] == b[i]
    elif operation == NOT_EQUAL:
        for i in range(size):
            out[i] = a[i] != b[i]
    else:
        for i in range(size):
            yes, no = b[i], c[i]
            out[i] = yes if a[i] != 0 else no


@inline
def _function(operation: int, out: Array, a: Array, b: Array, size: int) -> None:
    """By a series where there is one. The library takes the other functions, and what is out of a series' range."""
    low, high = np.inf, -np.inf
    if operation == EXP:
        low, high = -LARGEST_POWER, LARGEST_POWER
        for i in range(size):
            out[i] = elementary.exp(a[i] if abs(a[i]) < LARGEST_POWER else 0.0)
    elif operation == LOG:
        low, high = LEAST_NORMAL, LARGEST_FLOAT
        for i in range(size):
            out[i] = elementary.log(a[i])
    elif operation <= COS:
        low, high = -LARGEST_ANGLE, LARGEST_ANGLE
        half_turns = 0.5 if operation == COS else 0.0
        for i in range(size):
            out[i] = elementary.sine(a[i], half_turns)
    within = 0
    for i in range(size):
        within += (low < a[i]) & (a[i] < high)
    if within < size:
        for i in range(size):
            if not low < a[i] < high:
                out[i] = _library(operation, a[i], b[i])


@kernel
def _library(operation: int, a: float, b: float) -> float:
    if operation == EXP:
        return np.exp(a)
    if operation == LOG:
        return np.log(a)
    if operation == SIN:
        return np.sin(a)
    if operation == COS:
        return np.cos(a)
    if operation == POWER:
        return np.power(a, b)
    if operation == TAN:
        return np.tan(a)
    if operation == ARCSIN:
        return np.arcsin(a)
    if operation == ARCCOS:
        return np.arccos(a)
    if operation == ARCTAN:
        return np.arctan(a)
    if operation == SINH:
        return np.sinh(a)
    if operation == COSH:
        return np.cosh(a)
    if operation == TANH:
        return np.tanh(a)
    return math.erf(a)
