"""Finding a formula's poles, which leave its output with no mean however far out in a tail they lie."""

from collections.abc import Callable, Iterator

import numpy as np
import sympy
from sympy import Expr

from densest.arrays import Array
from densest.models.formula.kinks import atoms
from densest.models.formula.program import Program

PAIRS = 64  # of points with opposite signs, between which a zero is sought
NEAR, NEARER = 16, 40  # halvings of the way between them
# Like 1/√distance, which still has a mean, h grows 2^12 times between those; this lies between that and a true pole.
GROWTH = 2.0**18


def divisors(expression: Expr) -> Iterator[Expr]:
    """What the formula is infinite at the zeros of, like a power."""
    for node in atoms(expression, sympy.Pow, sympy.tan):
        if isinstance(node, sympy.tan):
            yield sympy.cos(*node.args)
        elif node.exp.is_Number and node.exp < 0:
            yield node.base


def blows_up(h: Callable[[Array], Array], divisor: Program, y: Array) -> bool:
    """Whether h does, toward zeros of the divisor that lie between some of the points y."""
    (signs,) = divisor(y)
    count = min(PAIRS, np.count_nonzero(signs > 0), np.count_nonzero(signs < 0))
    positive, negative = y[:, signs > 0][:, :count], y[:, signs < 0][:, :count]
    sizes = []
    for halving in range(1, NEARER + 1):
        middle = (positive + negative) / 2
        is_positive = divisor(middle)[0] > 0
        positive, negative = np.where(is_positive, middle, positive), np.where(is_positive, negative, middle)
        if halving in (NEAR, NEARER):
            sizes.append(np.fmax(np.abs(h(positive)), np.abs(h(negative))))
    near, nearer = sizes
    return bool(count) and bool(np.mean(nearer > GROWTH * near) > 0.25)
