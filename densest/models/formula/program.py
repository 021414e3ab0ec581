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


def _chain(a: Array, b: Array) -> Array:
    """A product in the chain rule. A factor of 0 is a branch not taken, or a part that stands still."""
    return np.where((a == 0) | (b == 0), 0.0, a * b)


class Operation(NamedTuple):
    on_numbers: Callable[..., Any]
    on_intervals: Callable[..., Any]


OPERATIONS = {
    "Add": Operation(np.add, intervals.add),
    "Mul": Operation(np.multiply, intervals.multiply),
    "Gate": Operation(_gate, intervals.gate),
    "Chain": Operation(_chain, intervals.chain),
    "Pow": Operation(np.power, intervals.power),
    "Where": Operation(_where, intervals.where),
    "Greater": Operation(np.maximum, intervals.rising(np.maximum)),
    "Lesser": Operation(np.minimum, intervals.rising(np.minimum)),
    "Magnitude": Operation(np.abs, intervals.magnitude),
    "exp": Operation(np.exp, intervals.rising(np.exp)),
    "log": Operation(np.log, intervals.on_domain(np.log, 0, np.inf)),
    "sin": Operation(np.sin, intervals.sine),
    "cos": Operation(np.cos, intervals.cosine),
    "tan": Operation(np.tan, intervals.tangent),
    "asin": Operation(np.arcsin, intervals.on_domain(np.arcsin, -1, 1)),
    "acos": Operation(np.arccos, intervals.on_domain(np.arccos, -1, 1)),
    "atan": Operation(np.arctan, intervals.rising(np.arctan)),
    "sinh": Operation(np.sinh, intervals.rising(np.sinh)),
    "cosh": Operation(np.cosh, lambda a: intervals.rising(np.cosh)(intervals.magnitude(a))),
    "tanh": Operation(np.tanh, intervals.rising(np.tanh)),
    "erf": Operation(erf, intervals.rising(erf)),
}
Step = tuple[str, tuple[Any, ...]]  # an operation and the steps that it reads; or an input's place, or a number


class Program:
    """Computes each distinct subexpression once. It holds no SymPy object, so it pickles to the same arithmetic."""

    def __init__(self, expressions: Iterable[Expr], symbols: Sequence[Symbol]) -> None:
        self.steps: list[Step] = []
        self.numbering: dict[Step, int] = {}
        place = {symbol: j for j, symbol in enumerate(symbols)}
        done: dict[Expr, int] = {}

        def sum_or_product(node: Expr) -> int:
            """Two operands at a time. Factors with a condition come last, so that they can switch the rest off."""
            gates = [arg for arg in node.args if node.is_Mul and arg.has(Where)]
            plain = [arg for arg in node.args if arg not in gates] or [gates.pop()]
            step = visit(plain[0])
            for operand in plain[1:]:
                step = self.emit(type(node).__name__, step, visit(operand))
            for gate in gates:
                step = self.emit("Gate", step, visit(gate))
            return step

        def visit(node: Expr) -> int:
            if node in done:
                return done[node]
            if node in place:
                step = self.emit("input", place[node])
            elif node.is_Atom or type(node).__name__ not in OPERATIONS:  # the latter come only from complex constants
                step = self.number(node if node.is_extended_real else np.nan)
            elif node.is_Add or node.is_Mul:
                step = sum_or_product(node)
            else:
                step = self.emit(type(node).__name__, *map(visit, node.args))
            return done.setdefault(node, step)

        self.outputs = [visit(sympy.sympify(expression, strict=True)) for expression in expressions]

    def emit(self, name: str, *operands: Any) -> int:
        """The number of this step, which is added unless the program has it."""
        step = (name, operands)
        if step not in self.numbering:
            self.numbering[step] = len(self.steps)
            self.steps.append(step)
        return self.numbering[step]

    def number(self, value: Any) -> int:
        return self.emit("number", np.float64(value))

    def constant(self, step: int) -> float | None:
        name, operands = self.steps[step]
        return operands[0] if name == "number" else None

    def copy(self) -> "Program":
        other = Program([], [])
        other.steps = list(self.steps)
        other.numbering = dict(self.numbering)
        return other.giving(self.outputs)

    def giving(self, outputs: list[int]) -> "Program":
        self.outputs = outputs
        return self

    def _run(self, load: Callable[[Step], Any], form: Callable[[Operation], Callable[..., Any]]) -> list[Any]:
        """Only the steps that lead to the outputs run, and each result is freed after its last use."""
        last_use = dict.fromkeys(self.outputs, len(self.steps))
        for k in range(len(self.steps) - 1, -1, -1):
            name, operands = self.steps[k]
            if k in last_use and name in OPERATIONS:
                last_use.update((operand, k) for operand in operands if operand not in last_use)
        results = {}
        with np.errstate(all="ignore"):
            for k in sorted(last_use):
                name, operands = self.steps[k]
                if name not in OPERATIONS:
                    results[k] = load(self.steps[k])
                    continue
                results[k] = form(OPERATIONS[name])(*(results[operand] for operand in operands))
                for operand in set(operands):
                    if last_use[operand] == k:
                        del results[operand]
        return [results[k] for k in self.outputs]

    def on_numbers(self, values: Any) -> list[Any]:
        """Each expression, with symbol j at values[j]."""

        def load(step: Step) -> Any:
            name, (detail,) = step
            return values[detail] if name == "input" else detail

        return self._run(load, lambda operation: operation.on_numbers)

    def on_intervals(self, boxes: Sequence[intervals.Range]) -> list[intervals.Range]:
        """Bounds on each expression, with symbol j anywhere in boxes[j]."""

        def load(step: Step) -> Any:
            name, (detail,) = step
            return boxes[detail] if name == "input" else (detail, detail)

        return self._run(load, lambda operation: operation.on_intervals)

    def __call__(self, values: Any) -> list[Array]:
        """As `on_numbers`, with a constant in the shape of the others."""
        results = self.on_numbers(values)
        shape = np.broadcast_shapes(*map(np.shape, [*results, *values[:1]]))
        return [result if np.shape(result) == shape else np.full(shape, result) for result in results]

    def bounds(self, boxes: Sequence[intervals.Range]) -> list[intervals.Range]:
        """As `on_intervals`, with a constant's bounds in the boxes' shape."""
        some_end, _ = boxes[0]
        return [tuple(np.broadcast_arrays(low, high, some_end)[:2]) for low, high in self.on_intervals(boxes)]
