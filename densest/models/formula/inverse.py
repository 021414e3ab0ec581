"""Every root of a formula in one input, in closed form, by undoing its operations from the outside in."""

import math
from collections.abc import Iterator

import sympy
from sympy import Expr, Symbol

from densest.models.formula.kinks import Greater, Lesser, Magnitude, Where

Branch = tuple[Expr, tuple[Expr, ...]]  # a value, and what must be positive for it to be one
MOST_BRANCHES = 8


def roots(expression: Expr, y: Symbol, level: Expr, center: float) -> list[Branch] | None:
    """The solutions of expression = level, or None if this finds no closed form. `center` is a typical y."""
    branches: list[Branch] = [(level, ())]
    while expression != y:
        moving = [argument for argument in expression.args if argument.has(y)]
        if len(moving) > 1:
            inner, steps = y, [list(_quadratic(expression, y, value, center)) for value, _ in branches]
        else:
            inner, steps = moving[0], [list(_undo(expression, moving[0], value)) for value, _ in branches]
        branches = [(v, (*old, *new)) for (_, old), step in zip(branches, steps, strict=True) for v, new in step]
        if not 0 < len(branches) <= MOST_BRANCHES:
            return None
        expression = inner
    return branches


def _undo(node: Expr, inner: Expr, value: Expr) -> Iterator[Branch]:
    others = [argument for argument in node.args if argument != inner]
    if node.is_Add:
        yield value - sympy.Add(*others), ()
    elif node.is_Mul:
        yield value / sympy.Mul(*others), ()
    elif node.is_Pow and inner == node.exp:
        yield sympy.log(value) / sympy.log(node.base), (value,)
    elif node.is_Pow and node.exp.is_Integer and node.exp % 2:
        yield 1 / value if node.exp == -1 else Where(value, 1, -1) * Magnitude(value) ** (1 / node.exp), ()
    elif node.is_Pow and node.exp.is_Number:
        for sign in (1, -1) if node.exp.is_Integer else (1,):
            yield sign * value ** (1 / node.exp), (value,)
    elif isinstance(node, Magnitude):
        yield from ((value, (value,)), (-value, (value,)))
    elif isinstance(node, Greater | Lesser):
        yield value, ((value - others[0]) * (1 if isinstance(node, Greater) else -1),)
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
    if node == y or not node.has(y):
        return int(node == y)
    if node.is_Add or node.is_Mul:
        return (max if node.is_Add else sum)([_degree(argument, y) for argument in node.args])
    return _degree(node.base, y) * int(node.exp) if node.is_Pow and node.exp.is_Integer and node.exp > 0 else math.inf


def _quadratic(node: Expr, y: Symbol, value: Expr, center: float) -> Iterator[Branch]:
    """For a ratio of polynomials of degree 2 at most. Expanding about a typical y keeps the digits."""
    above, below = node.as_numer_denom()
    polynomial = above - value * below
    if (degree := _degree(polynomial, y)) > 2:
        return
    c, b, a = (polynomial.diff(y, k).xreplace({y: sympy.Float(center)}) / math.factorial(k) for k in range(3))
    if degree == 1 or a == 0:
        yield center - c / b, ()
        return
    discriminant = b**2 - 4 * a * c
    q = -(b + Where(b, 1, -1) * sympy.sqrt(discriminant)) / 2
    yield from ((center + q / a, (discriminant,)), (center + c / q, (discriminant,)))
