"""SymPy expressions as a list of steps, which run on arrays of numbers or of intervals."""

from collections.abc import Callable, Iterable, Sequence
from functools import reduce
from typing import Any

import numpy as np
import sympy
from scipy.special import erf
from sympy import Expr, Symbol

from densest.arrays import Array
from densest.models.formula import intervals
from densest.models.formula.kinks import Where


def _where(switch: Array, above: Array, below: Array) -> Array:
    return np.where(switch > 0, above, np.where(switch <= 0, below, np.nan))


def _gate(a: Array, b: Array) -> Array:
    """A product in which a condition of 0 switches the other factor off, even where that is undefined."""
    return np.where(b == 0, 0.0, a * b)


def _power(base: Array, exponent: Any) -> Array:
    if np.ndim(exponent) == 0 and exponent in (3, 4, -2, -3, -4, -0.5):  # far quicker than pow
        return 1 / _power(base, -exponent) if exponent < 0 else base * base * (base if exponent == 3 else base * base)
    return base**exponent


# step: (on numbers, on intervals, operations that it counts as)
STEPS: dict[str, tuple[Callable[..., Any], Callable[..., Any], int]] = {
    "Add": (np.add, intervals.add, 2),
    "Mul": (np.multiply, intervals.multiply, 2),
    "Gate": (_gate, intervals.gate, 6),
    "Pow": (_power, intervals.power, 6),
    "Where": (_where, intervals.where, 8),
    "Greater": (np.maximum, intervals.rising(np.maximum), 2),
    "Lesser": (np.minimum, intervals.rising(np.minimum), 2),
    "Magnitude": (np.abs, intervals.magnitude, 2),
    "exp": (np.exp, intervals.rising(np.exp), 10),
    "log": (np.log, intervals.on_domain(np.log, 0, np.inf), 10),
    "sin": (np.sin, intervals.sine, 40),
    "cos": (np.cos, intervals.cosine, 40),
    "tan": (np.tan, intervals.tangent, 40),
    "asin": (np.arcsin, intervals.on_domain(np.arcsin, -1, 1), 20),
    "acos": (np.arccos, intervals.on_domain(np.arccos, -1, 1), 20),
    "atan": (np.arctan, intervals.rising(np.arctan), 20),
    "sinh": (np.sinh, intervals.rising(np.sinh), 20),
    "cosh": (np.cosh, lambda a: intervals.rising(np.cosh)(intervals.magnitude(a)), 20),
    "tanh": (np.tanh, intervals.rising(np.tanh), 20),
    "erf": (erf, intervals.rising(erf), 60),
}


class Program:
    """Computes each distinct subexpression once. It holds no SymPy object, so it pickles to the same arithmetic."""

    def __init__(self, expressions: Iterable[Expr], symbols: Sequence[Symbol]) -> None:
        self.steps: list[tuple[str, Any]] = []
        place, done = {symbol: j for j, symbol in enumerate(symbols)}, dict[Expr, int]()

        def emit(name: str, arguments: Any) -> int:
            self.steps.append((name, arguments))
            return len(self.steps) - 1

        def visit(node: Expr) -> int:
            if node in done:
                return done[node]
            if node in place:
                step = emit("input", place[node])
            elif node.is_Atom or type(node).__name__ not in STEPS:  # the latter come only from complex constants
                step = emit("number", np.float64(node if node.is_extended_real else np.nan))
            elif node.is_Add or node.is_Mul:
                gates = [arg for arg in node.args if node.is_Mul and arg.has(Where)]
                plain = [visit(arg) for arg in node.args if arg not in gates] or [visit(gates.pop())]
                step = reduce(lambda a, b: emit(type(node).__name__, (a, b)), plain)
                step = reduce(lambda a, b: emit("Gate", (a, visit(b))), gates, step)
            else:
                step = emit(type(node).__name__, [visit(arg) for arg in node.args])
            return done.setdefault(node, step)

        self.outputs = [visit(sympy.sympify(expression, strict=True)) for expression in expressions]
        self.cost = float(sum(STEPS[name][2] for name, _ in self.steps if name in STEPS))
        last_use = {k: step for step, (name, used) in enumerate(self.steps) if name in STEPS for k in used}
        self.spent: list[list[int]] = [[] for _ in self.steps]  # freed as it goes, to stay in cache
        for k in last_use.keys() - set(self.outputs):
            self.spent[last_use[k]].append(k)

    def _run(self, values: Any, on_intervals: bool) -> list[Any]:
        results: list[Any] = []
        with np.errstate(all="ignore"):
            for (name, arguments), spent in zip(self.steps, self.spent, strict=True):
                if name == "input":
                    results.append(values[arguments])
                elif name == "number":
                    results.append((arguments, arguments) if on_intervals else arguments)
                else:
                    step = STEPS[name][1] if on_intervals else STEPS[name][0]
                    results.append(step(*(results[k] for k in arguments)))
                for k in spent:
                    results[k] = None
        return [results[k] for k in self.outputs]

    def __call__(self, values: Any) -> list[Array]:
        """Each expression, with symbol j at values[j]."""
        results = self._run(values, False)
        shape = np.broadcast_shapes(*map(np.shape, [*results, *values[:1]]))
        return [result if np.shape(result) == shape else np.full(shape, result) for result in results]

    def bounds(self, boxes: Sequence[intervals.Range]) -> list[intervals.Range]:
        """Bounds on each expression, with symbol j anywhere in boxes[j]."""
        return [tuple(np.broadcast_arrays(*pair, boxes[0][0])[:2]) for pair in self._run(boxes, True)]
