"""Proofs about a formula over the bulk of its inputs, by interval arithmetic on boxes that are halved as needed."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import sympy
from sympy import Expr, Symbol

from densest.arrays import Array, Interval
from densest.distributions.base import TINY, Z_TAIL
from densest.distributions.inputs import Inputs
from densest.models.formula.intervals import Range
from densest.models.formula.kinks import Kink, Where, atoms, resolve
from densest.models.formula.program import Program

CELLS = 1024  # along each input, equal in its normal score: ten halvings
# A search for a proof gives up at these sizes, so that a refusal comes quickly.
MOST_BOXES = 1024  # unproved at one time
MOST_SPLIT_INPUTS = 12  # each step tries to halve every one of them
MOST_PIECES = 128  # between the kinks of a slope
MOST_LAG = 16  # an input is not halved again once its side of a box is this many times shorter than the longest
HUGE = 1e300  # stands in for an infinite margin, so that margins can be added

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
        elif isinstance(node, sympy.tan):
            yield Locus(sympy.cos(*node.args), "pole")
        else:  # a logarithm
            yield Locus(node.args[0], "pole")


class Piece(NamedTuple):
    """The formula and its slope, where all of `sides` are positive."""

    level: Expr
    slope: Expr
    sides: tuple[Expr, ...]

    def on_side(self, switch: Expr, sign: int) -> "Piece":
        level = resolve(self.level, switch, sign > 0)
        slope = resolve(self.slope, switch, sign > 0)
        return Piece(level, slope, (*self.sides, sign * switch))


class Boxes(NamedTuple):
    """The two far corners of some boxes, as arrays (input, box) of places in a grid."""

    low: Array
    high: Array

    @property
    def middle(self) -> Array:
        return (self.low + self.high) // 2

    @property
    def width(self) -> Array:
        return self.high - self.low

    def halves(self, along: Array) -> tuple["Boxes", "Boxes"]:
        """The lower and the upper half of each box, along the input that this mask picks."""
        lower = Boxes(self.low, np.where(along, self.middle, self.high))
        upper = Boxes(np.where(along, self.middle, self.low), self.high)
        return lower, upper


def _holds_on_grid(margins: Callable[[Boxes], Array], inputs: int) -> bool:
    """Branch and bound: halve each box whose margin is not positive, until none is left."""
    boxes = Boxes(np.zeros((inputs, 1), int), np.full((inputs, 1), CELLS))
    while 0 < boxes.low.shape[1] <= MOST_BOXES:
        centers = Boxes(boxes.middle, boxes.middle)
        disproved = margins(centers) <= 0
        indivisible = boxes.width.max(axis=0) == 1
        if disproved.any() or indivisible.any():
            return False
        lower, upper = boxes.halves(_best_split(margins, boxes))
        low = np.hstack([lower.low, upper.low])
        high = np.hstack([lower.high, upper.high])
        unproved = margins(Boxes(low, high)) <= 0
        boxes = Boxes(low[:, unproved], high[:, unproved])
    return boxes.low.size == 0


def _best_split(margins: Callable[[Boxes], Array], boxes: Boxes) -> Array:
    """For each box, a mask of the input whose halves fall least short of a proof; in a tie, the widest."""
    width = boxes.width
    inputs = np.arange(len(width))[:, None]
    gain = np.empty(width.shape)
    for j in range(len(width)):
        lower, upper = boxes.halves(inputs == j)
        gain[j] = np.minimum(margins(lower), 0) + np.minimum(margins(upper), 0)
    # Let no input fall far behind: a split may pay only after another.
    eligible = (width > 1) & (MOST_LAG * width > width.max(axis=0))
    gain[~eligible] = -np.inf
    return inputs == np.lexsort((width, gain), axis=0)[-1]


def _away_from_zero(bounds: Range) -> Array:
    low, high = bounds
    return np.maximum(low, -high)


def _not_below_zero(bounds: Range) -> Array:
    low, _ = bounds
    return low + TINY


def _finite(bounds: Range) -> Array:
    low, high = bounds
    return np.where(np.isfinite(low) & np.isfinite(high), 1.0, -1.0)


class Prover:
    """A True answer is a proof; a False one may only mean that none was found."""

    def __init__(self, inputs: Inputs, symbols: Sequence[Symbol]) -> None:
        self.inputs = inputs
        self.row = {symbol: j for j, symbol in enumerate(symbols)}

    def _is_atomic(self, expression: Expr) -> bool:
        """Whether it reads an input with atoms, and so may be exactly 0 with a positive chance."""
        return any(self.row[symbol] in self.inputs.atomic for symbol in expression.free_symbols)

    def _grid(self, rows: list[int], ends: Array) -> Array:
        """For each input, the sides of its cells, from one of its ends to the other."""
        grid = self.inputs.values(np.tile(np.linspace(-Z_TAIL, Z_TAIL, CELLS + 1), (len(rows), 1)), rows)
        for k, j in enumerate(rows):
            if j in self.inputs.atomic:
                grid[k] = np.linspace(self.inputs.bulk[j, 0], self.inputs.bulk[j, 1], CELLS + 1)
        grid[:, [0, -1]] = ends[rows]
        return grid

    def holds(self, expressions: Sequence[Expr], margin: Margin, ends: Array | None = None) -> bool:
        """Whether the expressions' margin is positive for all inputs between their ends: by default, their bulk."""
        ends = self.inputs.bulk if ends is None else ends
        symbols = sorted(set().union(*(e.free_symbols for e in expressions)), key=self.row.__getitem__)
        if not symbols:
            return bool(margin(*((np.float64(e), np.float64(e)) for e in expressions)) > 0)
        program = Program(expressions, symbols)
        rows = [self.row[symbol] for symbol in symbols]
        whole = [tuple(ends[j]) for j in rows]
        if np.all(margin(*program.bounds(whole)) > 0):
            return True
        if len(rows) > MOST_SPLIT_INPUTS:
            return False
        grid = self._grid(rows, ends)

        def margins(boxes: Boxes) -> Array:
            ranges = [(values[a], values[b]) for values, a, b in zip(grid, boxes.low, boxes.high, strict=True)]
            return np.nan_to_num(margin(*program.bounds(ranges)), nan=-HUGE, posinf=HUGE, neginf=-HUGE)

        return _holds_on_grid(margins, len(rows))

    def nonzero(self, expression: Expr) -> bool:
        return self.holds([expression], _away_from_zero)

    def nonnegative(self, expression: Expr) -> bool:
        return self.holds([expression], _not_below_zero)

    def bounded(self, expression: Expr) -> bool:
        return self.holds([expression], _finite)

    def stays_within(self, expression: Expr, low: float, high: float) -> bool:
        """Whether low ≤ expression ≤ high over the inputs' whole supports."""

        def margin(bounds: Range) -> Array:
            least, most = bounds
            with np.errstate(invalid="ignore"):  # ∞ − ∞, at an end that is not asked about
                room = np.fmin(np.fmin(least - low, high - most), HUGE)
            return np.where(np.isnan(least), -1.0, room + TINY)

        return self.holds([expression], margin, self.inputs.support)

    def sign(self, expression: Expr) -> int:
        """1 if it is never negative, −1 if never positive, else 0."""
        if self.nonnegative(expression):
            return 1
        if self.nonnegative(-expression):
            return -1
        return 0

    def without_idle_kinks(self, expression: Expr) -> Expr:
        """The expression less the branches that are never taken."""
        for kink in atoms(expression, Kink):
            if kink.switch.has(Kink) or (self._is_atomic(kink.switch) and not self.nonzero(kink.switch)):
                continue
            if sign := self.sign(kink.switch):
                return self.without_idle_kinks(resolve(expression, kink.switch, sign > 0))
        return expression

    def flaws(self, expression: Expr) -> list[Locus]:
        """The loci that the inputs may reach. The root of something that is never negative is only a kink."""
        reached = [locus for locus in dict.fromkeys(loci(expression)) if not self.nonzero(locus.zero)]
        return [Locus(z, "kink") if kind == "root" and self.nonnegative(z) else Locus(z, kind) for z, kind in reached]

    def never_flat(self, expression: Expr, slope: Expr, interval: Interval) -> bool:
        """Whether each piece on which the slope is identically 0 is empty, or has a fixed level or one outside the
        interval.

        Between kinks the slope is analytic, so it is either that or 0 on a null set.
        """
        if self._is_atomic(slope):
            return self.nonzero(slope)
        start, stop = interval

        def harmless(level: Range, *sides: Range) -> Array:
            """Positive on a box where the level is outside the interval, or which one of the sides rules out."""
            low, high = level
            outside = np.maximum(low - stop, start - high) / (stop - start)
            ruled_out = [TINY - side_high for _, side_high in sides]
            return np.max(np.broadcast_arrays(outside, *ruled_out), axis=0)

        waiting = [Piece(expression, slope, ())]
        for _ in range(2 * MOST_PIECES):  # a binary tree has about twice as many nodes as leaves
            if not waiting:
                return True
            piece = waiting.pop()
            # A level that no continuous input changes is an atom of X itself, which the density leaves out.
            varies = any(self.row[symbol] in self.inputs.sizes for symbol in piece.level.free_symbols)
            if piece.slope == 0 and varies and not self.holds([piece.level, *piece.sides], harmless):
                return False
            kinks = atoms(piece.slope, Kink)
            if kinks and not self.nonzero(piece.slope):
                innermost = kinks[0].switch
                waiting += [piece.on_side(innermost, 1), piece.on_side(innermost, -1)]
        return False
