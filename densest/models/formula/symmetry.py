"""How a formula answers when its inputs are scaled or shifted, read off its structure."""

from collections.abc import Sequence
from functools import cache, lru_cache

import numpy as np
from sympy import Expr, Symbol

from densest.arrays import Array
from densest.models.formula.kinks import Kink
from densest.models.linear import solutions

SAME_DEGREE = 1e-12  # degrees are sums of floats, such as 1/3 + 2/3, so they agree only to rounding


@lru_cache(4096)  # a kink's switch repeats its branches
def degree(expression: Expr, scaled: frozenset[Symbol]) -> float:
    """The k in h(c·y) = c^k·h(y), where c scales these symbols; or NaN if there is none."""
    if expression.is_Atom:
        return 1.0 if expression in scaled else 0.0
    if expression.is_Mul:
        return sum(degree(factor, scaled) for factor in expression.args)
    if expression.is_Pow and expression.exp.is_Number:
        return degree(expression.base, scaled) * float(expression.exp)
    if isinstance(expression, Kink):
        switch, *branches = expression.parts(*expression.args)
        if np.isnan(degree(switch, scaled)):  # scaling could change its sign
            return np.nan
        degrees = [degree(branch, scaled) for branch in branches if branch != 0]
    else:
        degrees = [degree(argument, scaled) for argument in expression.args]
        if not expression.is_Add:  # any other function scales only if its arguments do not change
            degrees.append(0.0)
    return degrees[0] if np.ptp(degrees) < SAME_DEGREE else np.nan


def shifts(expression: Expr, movable: Sequence[Symbol]) -> tuple[Array, Array] | None:
    """All d with h(y + t·d) = h(y) + t. Each subexpression moves at a rate that is linear in d."""
    place = {symbol: k for k, symbol in enumerate(movable)}
    zero_rates: list[Array] = []  # of whatever must stand still for h to move at a steady rate

    @cache
    def rate(node: Expr) -> Array:
        if node.is_Atom:
            return (np.arange(len(movable)) == place.get(node, -1)).astype(float)
        if node.is_Add:
            return np.sum([rate(term) for term in node.args], axis=0)
        if node.is_Mul and node.args[0].is_Number:
            factor, rest = node.as_two_terms()
            return float(factor) * rate(rest)
        if isinstance(node, Kink):
            switch, above, below = node.parts(*node.args)
            common = rate(above)
            zero_rates.extend([rate(switch), common - rate(below)])
            return common
        zero_rates.extend([rate(argument) for argument in node.args])
        return np.zeros(len(movable))

    matrix = np.array([rate(expression), *zero_rates])
    target = np.zeros(len(matrix))
    target[0] = 1  # h's own rate
    return solutions(matrix, target)
