"""The functions that a formula may call, built from the steps that a program has."""

import math
from collections.abc import Callable
from fractions import Fraction
from functools import partial

import sympy
from sympy import Expr

from densest.models.formula.kinks import Greater, Lesser, Magnitude, Where

LARGEST_EXACT = 1000  # SymPy computes exact powers in full, which is quick only for small numbers
LARGEST_ROOT = 12  # an exponent such as 1/3 is kept as a fraction, so that roots and powers cancel


def number(value: float) -> Expr:
    """Small whole numbers stay exact, so that Y - Y is 0; others are floats, so that no power grows without end."""
    return sympy.Integer(int(value)) if abs(value) <= LARGEST_EXACT and value == int(value) else sympy.Float(value)


def choose(condition: Expr, yes: Expr, no: Expr) -> Expr:
    if isinstance(condition, Where) and condition.args[1].is_Number and condition.args[2].is_Number:
        return Where(condition.args[0], *(yes if value != 0 else no for value in condition.args[1:]))
    return Where(Magnitude(condition), yes, no)


def power(base: Expr, exponent: Expr) -> Expr:
    if base.is_Number and exponent.is_Number:
        return sympy.Pow(base, exponent, evaluate=False)  # folded in floats by the caller
    if exponent.is_Number and abs(exponent) <= LARGEST_EXACT:
        fraction = Fraction(float(exponent)).limit_denominator(LARGEST_ROOT)
        if float(fraction) == float(exponent):
            exponent = sympy.Rational(fraction)
    if exponent == sympy.S.Half and base.is_Pow and base.exp == 2:
        return Magnitude(base.base)
    return base**exponent


def _pairwise(kind: Callable[[Expr, Expr], Expr], *args: Expr) -> Expr:
    half = len(args) // 2  # a balanced tree keeps a long list shallow
    return kind(_pairwise(kind, *args[:half]), _pairwise(kind, *args[half:])) if half else args[0]


def _truth(condition: Expr) -> Expr:
    return choose(condition, sympy.S.One, sympy.S.Zero)


def _both(first: Expr, second: Expr) -> Expr:
    return choose(first, _truth(second), sympy.S.Zero)


def _either(first: Expr, second: Expr) -> Expr:
    return choose(first, sympy.S.One, _truth(second))


def _hypot(*sides: Expr) -> Expr:
    return power(sympy.Add(*(side**2 for side in sides)), sympy.S.Half)


def _atan2(y: Expr, x: Expr) -> Expr:
    """The angle of the point (x, y), in (−π, π]."""
    on_the_y_axis = Where(y, math.pi / 2, Where(-y, -math.pi / 2, 0))
    if x.is_Number and x.is_zero:
        return on_the_y_axis
    on_the_right = sympy.atan(y / x)
    on_the_left = on_the_right + Where(-y, -math.pi, math.pi)
    return Where(x, on_the_right, Where(-x, on_the_left, on_the_y_axis))


_PLAIN = ("exp", "log", "sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh", "erf")
# name: (function, number of arguments; 0 for two or more)
FUNCTIONS: dict[str, tuple[Callable[..., Expr], int]] = {
    **{name: (getattr(sympy, name), 1) for name in _PLAIN},
    "ln": (sympy.log, 1),
    "log10": (lambda a: sympy.log(a) / math.log(10), 1),
    "log2": (lambda a: sympy.log(a) / math.log(2), 1),
    "sqrt": (lambda a: power(a, sympy.S.Half), 1),
    "pow": (power, 2),
    "abs": (Magnitude, 1),
    "min": (partial(_pairwise, Lesser), 0),
    "max": (partial(_pairwise, Greater), 0),
    "where": (choose, 3),
    "if": (choose, 3),
    "and": (partial(_pairwise, _both), 0),
    "or": (partial(_pairwise, _either), 0),
    "not": (lambda a: choose(a, sympy.S.Zero, sympy.S.One), 1),
    "hypot": (_hypot, 0),
    "atan2": (_atan2, 2),
}


def _logarithm(a: Expr, base: Expr | None = None) -> Expr:
    return sympy.log(a) / (math.log(10) if base is None else sympy.log(base))


# What an expression that starts with = has besides those, or in their place.
SPREADSHEET_FUNCTIONS: dict[str, tuple[Callable[..., Expr], int]] = FUNCTIONS | {
    "log": (_logarithm, 2),
    "atan2": (lambda x, y: _atan2(y, x), 2),
    "if": (lambda test, yes, no=sympy.S.Zero: choose(test, yes, no), 3),
    "power": (power, 2),
    "sum": (sympy.Add, 0),
    "sumsq": (lambda *args: sympy.Add(*(arg**2 for arg in args)), 0),
    "product": (sympy.Mul, 0),
    "average": (lambda *args: sympy.Add(*args) / len(args), 0),
    "sign": (lambda a: Where(a, 1, Where(-a, -1, 0)), 1),
    "radians": (lambda a: a * (math.pi / 180), 1),
    "degrees": (lambda a: a * (180 / math.pi), 1),
}
SPREADSHEET_CONSTANTS = {"pi": math.pi, "true": 1, "false": 0}
ONE_FEWER = ("log", "if", "sum", "sumsq", "product", "average", "min", "max")  # a spreadsheet lets them omit the last
