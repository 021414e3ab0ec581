"""Proofs about a formula over the bulk of its inputs, by interval arithmetic on boxes that are halved as needed."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import sympy
from sympy import Expr, Symbol

from densest.arrays import Array, Interval
from densest.distributions.base import Z_TAIL
from densest.distributions.inputs import Inputs
from densest.models.formula.intervals import Range
from densest.models.formula.kinks import Kink, Where, atoms, resolve
from densest.models.formula.program import Program

CELLS = 1024  # along each input
MOST_BOXES, MOST_SPLIT_INPUTS, MOST_PIECES = 1024, 12, 128

Margin = Callable[..., Array]  # of the expressions' ranges; positive on a box where the claim holds


class Locus(NamedTuple):
    """The formula may not be smooth where `zero` is 0."""

    zero: Expr
    kind: str  # kink, jump, root or pole


def loci(expression: Expr) -> Iterator[Locus]:
    for node in atoms(expression, Kink, sympy.Pow, sympy.log, sympy.tan, sympy.asin, sympy.acos):
        if isinstance(node, Kink):
            yield Locus(node.switch, "jump" if isinstance(node, Where) else "kink")
        elif node.is_Pow:
            if not (node.exp.is_Integer and node.exp > 0):
                yield Locus(node.base, "root" if node.exp.is_Number and node.exp > 0 else "pole")
        elif isinstance(node, sympy.asin | sympy.acos):
            yield Locus(1 - node.args[0] ** 2, "pole")
        else:
            yield Locus(sympy.cos(*node.args) if isinstance(node, sympy.tan) else node.args[0], "pole")


class Prover:
    """A True answer is a proof; a False one may only mean that none was found."""

    def __init__(self, inputs: Inputs, symbols: Sequence[Symbol]) -> None:
        self.inputs, self.row = inputs, {symbol: j for j, symbol in enumerate(symbols)}

    def holds(self, expressions: Sequence[Expr], margin: Margin) -> bool:
        symbols = sorted(set().union(*(e.free_symbols for e in expressions)), key=self.row.__getitem__)
        if not symbols:
            return bool(margin(*((np.float64(e), np.float64(e)) for e in expressions)) > 0)
        program, rows = Program(expressions, symbols), [self.row[symbol] for symbol in symbols]
        if np.all(margin(*program.bounds([tuple(self.inputs.bulk[j]) for j in rows])) > 0):
            return True
        if len(rows) > MOST_SPLIT_INPUTS:
            return False
        grid = self.inputs.values(np.tile(np.linspace(-Z_TAIL, Z_TAIL, CELLS + 1), (len(rows), 1)), rows)

        def margins(low: Array, high: Array) -> Array:
            found = margin(*program.bounds([(g[a], g[b]) for g, a, b in zip(grid, low, high, strict=True)]))
            return np.nan_to_num(found, nan=-1e300, posinf=1e300, neginf=-1e300)

        low, high = np.zeros((len(rows), 1), int), np.full((len(rows), 1), CELLS)
        while 0 < low.shape[1] <= MOST_BOXES:
            middle, width = (low + high) // 2, high - low
            if (margins(middle, middle) <= 0).any() or (width.max(axis=0) == 1).any():
                return False
            # Halve the input that helps most, but let none fall far behind: a split may pay only after another.
            picks = np.eye(len(rows), dtype=bool)[:, :, None]
            halves = [(margins(low, np.where(p, middle, high)), margins(np.where(p, middle, low), high)) for p in picks]
            gain = np.where((width > 1) & (16 * width > width.max(axis=0)), np.minimum(halves, 0).sum(axis=1), -np.inf)
            pick = np.arange(len(rows))[:, None] == np.lexsort((width, gain), axis=0)[-1]
            low = np.hstack([low, np.where(pick, middle, low)])
            high = np.hstack([np.where(pick, middle, high), high])
            unproved = margins(low, high) <= 0
            low, high = low[:, unproved], high[:, unproved]
        return not low.size

    def nonzero(self, expression: Expr) -> bool:
        return self.holds([expression], lambda r: np.maximum(r[0], -r[1]))

    def nonnegative(self, expression: Expr) -> bool:
        return self.holds([expression], lambda r: r[0] + 1e-300)

    def bounded(self, expression: Expr) -> bool:
        return self.holds([expression], lambda r: np.where(np.isfinite(r[0]) & np.isfinite(r[1]), 1.0, -1.0))

    def sign(self, expression: Expr) -> int:
        """1 if it is never negative, −1 if never positive, else 0."""
        return 1 if self.nonnegative(expression) else -1 if self.nonnegative(-expression) else 0

    def without_idle_kinks(self, expression: Expr) -> Expr:
        """The expression less the branches that are never taken."""
        for kink in atoms(expression, Kink):
            if not kink.switch.has(Kink) and (sign := self.sign(kink.switch)):
                return self.without_idle_kinks(resolve(expression, kink.switch, sign > 0))
        return expression

    def flaws(self, expression: Expr) -> list[Locus]:
        """The loci that the inputs may reach. The root of something that is never negative is only a kink."""
        reached = [locus for locus in dict.fromkeys(loci(expression)) if not self.nonzero(locus.zero)]
        return [Locus(z, "kink") if kind == "root" and self.nonnegative(z) else Locus(z, kind) for z, kind in reached]

    def never_flat(self, expression: Expr, slope: Expr, interval: Interval) -> bool:
        """Whether each piece on which the slope is identically 0 is empty, or has its level outside the interval.

        Between kinks the slope is analytic, so it is either that or 0 on a null set.
        """

        def margin(level: Range, *sides: Range) -> Array:
            outside = np.maximum(level[0] - interval[1], interval[0] - level[1]) / (interval[1] - interval[0])
            return np.max(np.broadcast_arrays(outside, *(1e-300 - side[1] for side in sides)), axis=0)

        waiting: list[tuple[Expr, Expr, Iterable[Expr]]] = [(expression, slope, ())]
        for _ in range(2 * MOST_PIECES):
            if not waiting:
                return True
            level, piece, sides = waiting.pop()
            kinks = atoms(piece, Kink)
            if piece == 0 and not self.holds([level, *sides], margin):
                return False
            if kinks and not self.nonzero(piece):
                switch = kinks[0].switch
                for side in (1, -1):
                    on_side = resolve(level, switch, side > 0), resolve(piece, switch, side > 0)
                    waiting.append((*on_side, (*sides, side * switch)))
        return False
