"""A formula as a function of one hidden input, with its roots in closed form or by search."""

from collections.abc import Iterator, Sequence
from functools import reduce

import numpy as np
import sympy
from sympy import Expr, Symbol

from densest.arrays import Array
from densest.distributions.base import Distribution
from densest.errors import Refusal
from densest.models.base import Roots, Sample
from densest.models.brackets import LADDER, Stretches, crossings, ladder, monotone_roots, operations
from densest.models.formula import inverse
from densest.models.formula.program import Program
from densest.models.formula.proofs import loci

HALVINGS = 36  # of a rung; what is then left around a turning point, kink, jump or pole has a chance under 1e-11
MOST_STRETCHES = 2000  # unsettled, for one sample; their number can double with each halving, and fill the memory
BRANCH_COST = 10  # operations for each closed-form root beside its formula: the density there, and the sum

# The trial of a closed form on a pilot.
LEAST_MOVEMENT = 1e-6  # of X's sd, over the input's own spread; where h is flatter, rounding hides the root
SAME_ROOT = 1e-7  # relative; a quadratic's roots keep only half their digits where they meet
MOST_MISSES = 1e-4  # the share of the pilot that may be that close to a turning point, and show two roots or none


class Reduced:
    """The formula in terms of the hidden input and of its parts that do not depend on it, each computed once."""

    def __init__(self, expression: Expr, symbols: Sequence[Symbol], j: int) -> None:
        self.j = j
        self.y = symbols[j]
        parts: dict[Expr, Symbol] = {}

        def hoist(node: Expr) -> Expr:
            if node == self.y or node.is_number:
                return node
            if not node.has(self.y):
                return parts.setdefault(node, Symbol(f"c{len(parts)}"))
            if node.is_Add or node.is_Mul:
                fixed, moving = node.as_independent(self.y, as_Add=node.is_Add)
                return node.func(hoist(fixed), *map(hoist, node.func.make_args(moving)))
            return node.func(*map(hoist, node.args))

        self.h = hoist(expression)
        self.slope = self.h.diff(self.y)
        self.parts = Program(parts, symbols)
        self.symbols = [self.y, *parts.values()]

    def program(self, *expressions: Expr) -> Program:
        return Program(expressions, self.symbols)


class FormulaSection:
    def __init__(self, reduced: Reduced, law: Distribution) -> None:
        self.law = law
        self.j, self.parts = reduced.j, reduced.parts
        self.value = reduced.program(reduced.h)
        self.derivative = reduced.program(reduced.slope)

    def _fixed(self, y: Array) -> Array:
        return np.array(self.parts(y)).reshape(-1, y.shape[1])

    def _h(self, t: Array, fixed: Array) -> Array:
        (value,) = self.value([t, *fixed])
        return value

    def _steepness(self, t: Array, fixed: Array) -> Array:
        (slope,) = self.derivative([t, *fixed])
        return np.abs(slope)

    def slope(self, y: Array) -> Array:
        return self._steepness(y[self.j], self._fixed(y))


class ClosedForm(FormulaSection):
    how = "closed-form root"

    def __init__(self, reduced: Reduced, law: Distribution) -> None:
        super().__init__(reduced, law)
        level = sympy.Symbol("x")
        _, *parts = reduced.symbols
        symbols = [level, *parts]
        anywhere = [(np.array([-np.inf]), np.array([np.inf]))] * len(symbols)
        lowest, highest = law.bulk
        self.branches = []
        for root, needs in inverse.roots(reduced.h, reduced.y, level, law.median) or []:
            # The slope as 1/(dy*/dx) shares most of its work with the root.
            branch = Program([root, 1 / root.diff(level), *needs], symbols)
            (low, high), *_ = branch.bounds(anywhere)
            if not (high < lowest or low > highest):
                self.branches.append(branch)

    def cost(self, points: int) -> float:
        return points * sum(branch.cost + BRANCH_COST for branch in self.branches)

    def _solve(self, fixed: Array, level: Array) -> Iterator[tuple[Array, Array]]:
        """Each branch's roots, NaN where it has none, and the slopes there."""
        for branch in self.branches:
            at, slope, *needs = branch([level, *fixed])
            if needs:
                at = np.where(reduce(np.minimum, needs) > 0, at, np.nan)
            yield at, slope

    def roots(self, y: Array, x: Array) -> Iterator[Roots]:
        count = y.shape[1]
        for at, slope in self._solve(self._fixed(y)[:, :, None], x):
            if at.ndim != 2:  # the root depends on no other input
                at, slope = np.tile(at, (count, 1)), np.tile(slope, (count, 1))
            yield Roots(np.arange(count)[:, None], None, at, slope)

    def inverts(self, pilot: Sample) -> bool:
        """Whether it finds each pilot value of the hidden input once, and nothing but roots."""
        spread = np.std(pilot.x)
        moving = self.slope(pilot.y) * self.law.scale > LEAST_MOVEMENT * spread
        fixed = self._fixed(pilot.y)[:, moving]
        x = pilot.x[moving]
        own = pilot.y[self.j, moving]
        lowest, highest = self.law.bulk
        times_found = np.zeros(x.size, int)
        for at, _ in self._solve(fixed, x):
            in_bulk = (lowest <= at) & (at <= highest)
            is_root = np.abs(self._h(at, fixed) - x) <= SAME_ROOT * (np.abs(x) + spread)
            if not is_root[in_bulk].all():
                return False
            is_own = np.abs(at - own) <= SAME_ROOT * (self.law.scale + np.abs(own - self.law.median))
            times_found[is_own] += 1
        return bool(self.branches and np.count_nonzero(times_found != 1) <= MOST_MISSES * x.size)


class Numerical(FormulaSection):
    """Numerical roots. Unless h is known to be monotone, interval arithmetic finds each sample's monotone stretches."""

    how = "numerical root"

    def __init__(self, reduced: Reduced, law: Distribution, monotone: bool) -> None:
        super().__init__(reduced, law)
        zeros = [zero for zero, _ in loci(reduced.h) if zero.has(reduced.y)]
        self.shape = None if monotone else reduced.program(reduced.h, reduced.slope, *zeros)
        self.rungs = law.from_normal(LADDER)

    def cost(self, points: int) -> float:
        return operations(self.value.cost, points, by_series=not self.shape)

    def _isolate(self, shape: Program, fixed: Array, x: Array) -> Stretches:
        """The stretches on which h is monotone and may reach some x, by halving the ladder's until each is settled.

        `shape` gives h, its slope, and whatever is 0 at a kink, jump or pole.
        """
        count = fixed.shape[1]
        sample = np.tile(np.arange(count), LADDER.size - 1)
        t0 = np.repeat(self.rungs[:-1], count)
        t1 = np.repeat(self.rungs[1:], count)
        found = []
        for _ in range(HALVINGS):
            boxes = [(t0, t1), *((part, part) for part in fixed[:, sample])]
            (h_low, h_high), (slope_low, slope_high), *zeros = shape.bounds(boxes)
            reaches_x = (h_low <= x[-1]) & (h_high >= x[0])
            flat = (slope_low == 0) & (slope_high == 0)
            matters = reaches_x & ~flat

            # A stretch is settled if its slope keeps one sign, and no kink, jump or pole can lie in it.
            settled = (slope_low >= 0) | (slope_high <= 0)
            for low, high in zeros:
                may_cross = (low <= 0) & (high >= 0) & (low < high)
                settled &= ~may_cross

            kept = matters & settled
            found.append((sample[kept], t0[kept], t1[kept]))
            left = matters & ~settled
            sample, t0, t1 = sample[left], t0[left], t1[left]
            if sample.size > MOST_STRETCHES * count:
                raise Refusal(
                    "the formula turns too often, or too flatly, to be sure of every root. Hide another input."
                )
            if not sample.size:
                break
            middle = (t0 + t1) / 2
            sample = np.tile(sample, 2)
            t0, t1 = np.append(t0, middle), np.append(middle, t1)
        sample, t0, t1 = map(np.concatenate, zip(*found, strict=True))
        return Stretches(sample, t0, self._h(t0, fixed[:, sample]), t1, self._h(t1, fixed[:, sample]))

    def roots(self, y: Array, x: Array) -> Iterator[Roots]:
        if self.shape:
            yield self.search(self._fixed(y), x)
        else:
            yield from monotone_roots(self._h, np.array(self.law.bulk), self._fixed(y), x, self.search)

    def search(self, fixed: Array, x: Array) -> Roots:
        stretches = self._isolate(self.shape, fixed, x) if self.shape else ladder(self._h, self.rungs[:, None], fixed)
        sample, point, at, _ = crossings(self._h, stretches, fixed, x)
        return Roots(sample, point, at, self._steepness(at, fixed.take(sample, axis=1)))
