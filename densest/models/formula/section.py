"""A formula as a function of the inputs that move along a line."""

from collections.abc import Sequence
from functools import reduce
from typing import Any

import numpy as np
from sympy import Expr, Symbol

from densest.arrays import Array
from densest.models.base import Enclosure, Section
from densest.models.formula.derivatives import with_slope
from densest.models.formula.intervals import Range
from densest.models.formula.program import Program
from densest.models.formula.proofs import loci
from densest.models.formula.tracing import Compiled


class FormulaSection(Section):
    def __init__(self, expression: Expr, symbols: Sequence[Symbol], rows: Sequence[int], monotone: bool) -> None:
        self.rows = list(rows)
        self.monotone = monotone
        moving = [symbols[j] for j in rows]
        h, parts = _hoisted(expression, set(moving))
        arguments = [*moving, *parts.values()]
        k, fixed = len(moving), len(parts)
        speeds = {j: k + fixed + j for j in range(k)}

        self._fixed = Compiled(Program(parts, symbols).on_numbers, len(symbols))
        value = Program([h], arguments)
        self._values = Compiled(lambda y, parts: value.on_numbers([*y, *parts]), k, fixed)
        sloped = with_slope(value, speeds)
        self._tangent = Compiled(lambda y, parts, speed: sloped.on_numbers([*y, *parts, *speed]), k, fixed, k)
        self.value_cost = self._values.cost
        self.tangent_cost = self._tangent.cost
        if not monotone:
            breaks = [locus for locus in dict.fromkeys(loci(h)) if locus.kind != "kink" and locus.zero.has(*moving)]
            shape = with_slope(Program([h, *(locus.zero for locus in breaks)], arguments), speeds)

            def enclose(low: Any, high: Any, parts: Any, slowest: Any, fastest: Any) -> list[Any]:
                boxes = [*zip(low, high, strict=True), *zip(parts, parts, strict=True)]
                level, *zeros, slope = shape.on_intervals([*boxes, *zip(slowest, fastest, strict=True)])
                crossed = (_crosses(zero, locus.kind) for zero, locus in zip(zeros, breaks, strict=True))
                return [*level, *slope, reduce(np.logical_or, crossed, 0.0)]

            self._enclosure = Compiled(enclose, k, k, fixed, k, k)
            self.enclosure_cost = self._enclosure.cost

    def fixed(self, y: Array) -> Array:
        return self._fixed(y)

    def values(self, y: Array, fixed: Array) -> Array:
        return self._values(y, fixed)[0]

    def tangent(self, y: Array, speed: Array, fixed: Array) -> tuple[Array, Array]:
        h, slope = self._tangent(y, fixed, speed)
        return h, slope

    def enclosure(self, y: tuple[Array, Array], speed: tuple[Array, Array], fixed: Array) -> Enclosure:
        low, high, least_slope, most_slope, broken = self._enclosure(*y, fixed, *speed)
        return Enclosure(low, high, least_slope, most_slope, broken > 0)


def _crosses(zero: Range, kind: str) -> Any:
    """Whether the formula may jump, or begin to be undefined, inside a box on which a locus has this range."""
    low, high = zero
    if kind == "root":  # it is defined at 0 itself
        return (low < 0) & (high >= 0)
    if kind == "jump":  # 0 itself takes the lower branch
        return (low <= 0) & (high > 0)
    return (low <= 0) & (high >= 0) & (low < high)


def _hoisted(expression: Expr, moving: set[Symbol]) -> tuple[Expr, dict[Expr, Symbol]]:
    """The expression with a symbol for each largest part that does not move, so that those are computed once."""
    parts: dict[Expr, Symbol] = {}
    done: dict[Expr, Expr] = {}

    def hoist(node: Expr) -> Expr:
        if node in done:
            return done[node]
        if node in moving or node.is_number:
            return node
        if moving.isdisjoint(node.free_symbols):
            return parts.setdefault(node, Symbol(f"c{len(parts)}"))
        arguments = node.args
        if node.is_Add or node.is_Mul:
            still = [argument for argument in arguments if moving.isdisjoint(argument.free_symbols)]
            arguments = [node.func(*still), *(argument for argument in arguments if argument not in still)]
        return done.setdefault(node, node.func(*map(hoist, arguments)))

    return (expression if expression.free_symbols <= moving else hoist(expression)), parts
