"""Every root of a formula in one input, in closed form, by undoing its operations from the outside in."""

import math
from collections.abc import Iterator

import sympy
from sympy import Expr, Symbol

from densest.models.formula.kinks import Greater, Lesser, Magnitude, Where

Branch = tuple[Expr, tuple[Expr, ...]]  # a value, and what must be positive for it to be one
MOST_BRANCHES = 8  # each is evaluated at every sample and x, and they double with each even power or abs


def roots(expression: Expr, y: Symbol, level: Expr, center: float) -> list[Branch] | None:
    """The solutions of expression = level, or None if this finds no closed form. `center` is a typical y."""
    branches: list[Branch] = [(level, ())]
    while expression != y:
        moving = [argument for argument in expression.args if argument.has(y)]
        inner = y if len(moving) > 1 else moving[0]
        undone: list[Branch] = []
        for value, needs in branches:
            steps = _quadratic(expression, y, value, center) if len(moving) > 1 else _undo(expression, inner, value)
            undone += [(inner_value, (*needs, *more)) for inner_value, more in steps]
        branches = undone
        if not 0 < len(branches) <= MOST_BRANCHES:
            return None
        expression = inner
    return branches


def _undo(node: Expr, inner: Expr, value: Expr) -> Iterator[Branch]:
    """The values of `inner` that give the node this value."""
    others = [argument for argument in node.args if argument != inner]
    if node.is_Add:
        yield value - sympy.Add(*others), ()
    elif node.is_Mul:
        yield value / sympy.Mul(*others), ()
    elif node.is_Pow and inner == node.exp:
        yield sympy.log(value) / sympy.log(node.base), (value,)
    elif node.is_Pow and node.exp == -1:
        yield 1 / value, ()
    elif node.is_Pow and node.exp.is_Integer and node.exp % 2 == 1:
        yield Where(value, 1, -1) * Magnitude(value) ** (1 / node.exp), ()
    elif node.is_Pow and node.exp.is_Number:
        for sign in (1, -1) if node.exp.is_Integer else (1,):
            yield sign * value ** (1 / node.exp), (value,)
    elif isinstance(node, Magnitude):
        yield value, (value,)
        yield -value, (value,)
    elif isinstance(node, Greater | Lesser):
        sign = 1 if isinstance(node, Greater) else -1
        yield value, ((value - others[0]) * sign,)
    elif isinstance(node, sympy.exp):
        yield sympy.log(value), (value,)
    elif isinstance(node, sympy.log):
        yield sympy.exp(value), ()
    elif isinstance(node, sympy.tanh):
        yield sympy.log((1 + value) / (1 - value)) / 2, (1 - value**2,)
    elif isinstance(node, sympy.atan):
        yield sympy.tan(value), (math.pi / 2 - Magnitude(value),)


def _degree(node: Expr, y: Symbol) -> float:
    """As a polynomial in y, without expanding it; infinite if it is none."""
    if node == y:
        return 1
    if not node.has(y):
        return 0
    if node.is_Add:
        return max(_degree(term, y) for term in node.args)
    if node.is_Mul:
        return sum(_degree(factor, y) for factor in node.args)
    if node.is_Pow and node.exp.is_Integer and node.exp > 0:
        return _degree(node.base, y) * int(node.exp)
    return math.inf


def _quadratic(node: Expr, y: Symbol, value: Expr, center: float) -> Iterator[Branch]:
    """For a ratio of polynomials of degree 2 at most. Expanding about a typical y keeps the digits."""
    above, below = node.as_numer_denom()
    polynomial = above - value * below
    degree = _degree(polynomial, y)
    if degree > 2:
        return
    c, b, a = (polynomial.diff(y, k).xreplace({y: sympy.Float(center)}) / math.factorial(k) for k in range(3))
    if degree == 1 or a == 0:
        yield center - c / b, ()
        return
    discriminant = b**2 - 4 * a * c
    q = -(b + Where(b, 1, -1) * sympy.sqrt(discriminant)) / 2  # with the sign that cancels nothing
    yield center + q / a, (discriminant,)
    yield center + c / q, (discriminant,)
