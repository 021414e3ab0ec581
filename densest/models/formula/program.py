"""SymPy expressions as a list of steps, which run on arrays of numbers or of intervals."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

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
    """Small powers by products and roots, which are far quicker than pow. NumPy does so itself for 2 and ½."""
    if np.ndim(exponent) == 0:
        if exponent in (-2, -3, -4, -0.5):
            return 1 / _power(base, -exponent)
        if exponent == 3:
            return base * base * base
        if exponent == 4:
            return (base * base) * (base * base)
    return base**exponent


class Operation(NamedTuple):
    on_numbers: Callable[..., Any]
    on_intervals: Callable[..., Any]
    cost: int  # a rough count of machine operations, which ranks the candidates of `auto`


OPERATIONS = {
    "Add": Operation(np.add, intervals.add, 2),
    "Mul": Operation(np.multiply, intervals.multiply, 2),
    "Gate": Operation(_gate, intervals.gate, 6),
    "Pow": Operation(_power, intervals.power, 6),
    "Where": Operation(_where, intervals.where, 8),
    "Greater": Operation(np.maximum, intervals.rising(np.maximum), 2),
    "Lesser": Operation(np.minimum, intervals.rising(np.minimum), 2),
    "Magnitude": Operation(np.abs, intervals.magnitude, 2),
    "exp": Operation(np.exp, intervals.rising(np.exp), 10),
    "log": Operation(np.log, intervals.on_domain(np.log, 0, np.inf), 10),
    "sin": Operation(np.sin, intervals.sine, 40),
    "cos": Operation(np.cos, intervals.cosine, 40),
    "tan": Operation(np.tan, intervals.tangent, 40),
    "asin": Operation(np.arcsin, intervals.on_domain(np.arcsin, -1, 1), 20),
    "acos": Operation(np.arccos, intervals.on_domain(np.arccos, -1, 1), 20),
    "atan": Operation(np.arctan, intervals.rising(np.arctan), 20),
    "sinh": Operation(np.sinh, intervals.rising(np.sinh), 20),
    "cosh": Operation(np.cosh, lambda a: intervals.rising(np.cosh)(intervals.magnitude(a)), 20),
    "tanh": Operation(np.tanh, intervals.rising(np.tanh), 20),
    "erf": Operation(erf, intervals.rising(erf), 60),
}


class Program:
    """Computes each distinct subexpression once. It holds no SymPy object, so it pickles to the same arithmetic."""

    def __init__(self, expressions: Iterable[Expr], symbols: Sequence[Symbol]) -> None:
        self.steps: list[tuple[str, Any]] = []  # an operation and the steps that it reads, or an input or a number
        place = {symbol: j for j, symbol in enumerate(symbols)}
        done: dict[Expr, int] = {}

        def emit(name: str, arguments: Any) -> int:
            self.steps.append((name, arguments))
            return len(self.steps) - 1

        def sum_or_product(node: Expr) -> int:
            """Two operands at a time. Factors with a condition come last, so that they can switch the rest off."""
            gates = [arg for arg in node.args if node.is_Mul and arg.has(Where)]
            plain = [arg for arg in node.args if arg not in gates]
            if not plain:
                plain.append(gates.pop())
            step, *operands = map(visit, plain)
            for operand in operands:
                step = emit(type(node).__name__, (step, operand))
            for gate in gates:
                step = emit("Gate", (step, visit(gate)))
            return step

        def visit(node: Expr) -> int:
            if node in done:
                return done[node]
            if node in place:
                step = emit("input", place[node])
            elif node.is_Atom or type(node).__name__ not in OPERATIONS:  # the latter come only from complex constants
                step = emit("number", np.float64(node if node.is_extended_real else np.nan))
            elif node.is_Add or node.is_Mul:
                step = sum_or_product(node)
            else:
                step = emit(type(node).__name__, [visit(arg) for arg in node.args])
            return done.setdefault(node, step)

        self.outputs = [visit(sympy.sympify(expression, strict=True)) for expression in expressions]
        self.cost = float(sum(OPERATIONS[name].cost for name, _ in self.steps if name in OPERATIONS))
        last_use = {k: step for step, (name, used) in enumerate(self.steps) if name in OPERATIONS for k in used}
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
                    operation = OPERATIONS[name]
                    function = operation.on_intervals if on_intervals else operation.on_numbers
                    results.append(function(*(results[k] for k in arguments)))
                for k in spent:
                    results[k] = None
        return [results[k] for k in self.outputs]

    def __call__(self, values: Any) -> list[Array]:
        """Each expression, with symbol j at values[j]."""
        results = self._run(values, on_intervals=False)
        shape = np.broadcast_shapes(*map(np.shape, [*results, *values[:1]]))
        return [result if np.shape(result) == shape else np.full(shape, result) for result in results]

    def bounds(self, boxes: Sequence[intervals.Range]) -> list[intervals.Range]:
        """Bounds on each expression, with symbol j anywhere in boxes[j]."""
        some_end, _ = boxes[0]  # gives a constant's bounds the boxes' shape
        ranges = self._run(boxes, on_intervals=True)
        return [tuple(np.broadcast_arrays(low, high, some_end)[:2]) for low, high in ranges]
