"""abs, min, max and conditions as SymPy functions: each takes one of two branches, by the sign of a switch.

SymPy's own try to order their arguments, which is slow, and differentiate into deltas.
"""

import sympy
from sympy import Expr, Symbol


class Kink(sympy.Function):
    @staticmethod
    def parts(*args: Expr) -> tuple[Expr, Expr, Expr]:
        """The switch, the value where it is positive, and the value elsewhere."""
        raise NotImplementedError

    @classmethod
    def eval(cls, *args: Expr) -> Expr | None:
        switch, above, below = cls.parts(*args)
        if switch.is_Number:
            return above if switch.is_positive else below
        return above if above == below else None

    @property
    def switch(self) -> Expr:
        switch, _, _ = self.parts(*self.args)
        return switch

    def _eval_derivative(self, symbol: Symbol) -> Expr:
        switch, above, below = self.parts(*self.args)
        return Where(switch, above.diff(symbol), below.diff(symbol))


class Where(Kink):
    @staticmethod
    def parts(*args: Expr) -> tuple[Expr, Expr, Expr]:
        switch, above, below = args
        return switch, above, below


class Greater(Kink):
    @staticmethod
    def parts(*args: Expr) -> tuple[Expr, Expr, Expr]:
        a, b = args
        return a - b, a, b


class Lesser(Kink):
    @staticmethod
    def parts(*args: Expr) -> tuple[Expr, Expr, Expr]:
        a, b = args
        return a - b, b, a


class Magnitude(Kink):
    @staticmethod
    def parts(*args: Expr) -> tuple[Expr, Expr, Expr]:
        (a,) = args
        return a, a, -a


def atoms(expression: Expr, *kinds: type) -> list[Expr]:
    """The subexpressions of these kinds, inner ones first, in an order that no hash seed changes."""
    return list(dict.fromkeys(node for node in sympy.postorder_traversal(expression) if isinstance(node, kinds)))


def resolve(expression: Expr, switch: Expr, positive: bool) -> Expr:
    """The expression on one side of a switch that is almost never exactly 0."""

    def branch(kink: Kink) -> Expr:
        own, above, below = kink.parts(*kink.args)
        if own not in (switch, -switch):
            return kink
        own_positive = positive if own == switch else not positive
        return above if own_positive else below

    return expression.replace(lambda node: isinstance(node, Kink), branch)
