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
MOST_STRETCHES = 2000  # for one sample


class Reduced:
    """The formula in terms of the hidden input and of its parts that do not depend on it, each computed once."""

    def __init__(self, expression: Expr, symbols: Sequence[Symbol], j: int) -> None:
        self.j, self.y, parts = j, symbols[j], dict[Expr, Symbol]()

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
        self.parts, self.symbols = Program(parts, symbols), [self.y, *parts.values()]

    def program(self, *expressions: Expr) -> Program:
        return Program(expressions, self.symbols)


class FormulaSection:
    def __init__(self, reduced: Reduced, law: Distribution) -> None:
        self.j, self.law, self.parts = reduced.j, law, reduced.parts
        self.value, self.derivative = reduced.program(reduced.h), reduced.program(reduced.slope)

    def _fixed(self, y: Array) -> Array:
        return np.array(self.parts(y)).reshape(-1, y.shape[1])

    def _h(self, t: Array, fixed: Array) -> Array:
        return self.value([t, *fixed])[0]

    def slope(self, y: Array) -> Array:
        return np.abs(self.derivative([y[self.j], *self._fixed(y)])[0])


class ClosedForm(FormulaSection):
    how = "closed-form root"

    def __init__(self, reduced: Reduced, law: Distribution) -> None:
        super().__init__(reduced, law)
        level, self.branches = sympy.Symbol("x"), []
        symbols = [level, *reduced.symbols[1:]]
        for root, needs in inverse.roots(reduced.h, reduced.y, level, law.median) or []:
            # The slope as 1/(dy*/dx) shares most of its work with the root.
            branch = Program([root, 1 / root.diff(level), *needs], symbols)
            low, high = branch.bounds([(np.array([-np.inf]), np.array([np.inf]))] * len(symbols))[0]
            if not (high < law.bulk[0] or low > law.bulk[1]):
                self.branches.append(branch)

    def cost(self, points: int) -> float:
        return points * sum(branch.cost + 10 for branch in self.branches)

    def _solve(self, fixed: Array, level: Array) -> Iterator[tuple[Array, Array]]:
        """Each branch's roots, NaN where it has none, and the slopes there."""
        for branch in self.branches:
            at, slope, *needs = branch([level, *fixed])
            yield np.where(reduce(np.minimum, needs) > 0, at, np.nan) if needs else at, slope

    def roots(self, y: Array, x: Array) -> Iterator[Roots]:
        for found in self._solve(self._fixed(y)[:, :, None], x):
            at, slope = found if found[0].ndim == 2 else (np.tile(row, (y.shape[1], 1)) for row in found)
            yield Roots(np.arange(y.shape[1])[:, None], None, at, slope)

    def inverts(self, pilot: Sample) -> bool:
        """Whether it finds each pilot value of the hidden input once, and nothing but roots."""
        moving = self.slope(pilot.y) * self.law.scale > 1e-6 * np.std(pilot.x)
        fixed, x, own = self._fixed(pilot.y)[:, moving], pilot.x[moving], pilot.y[self.j, moving]
        found = np.zeros(x.size, int)
        for at, _ in self._solve(fixed, x):
            is_root = np.abs(self._h(at, fixed) - x) <= 1e-7 * (np.abs(x) + np.std(pilot.x))
            if not is_root[(self.law.bulk[0] <= at) & (at <= self.law.bulk[1])].all():
                return False
            found += np.abs(at - own) <= 1e-7 * (self.law.scale + np.abs(own - self.law.median))
        return bool(self.branches and np.count_nonzero(found != 1) <= 1e-4 * x.size)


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
        count = fixed.shape[1]
        sample = np.tile(np.arange(count), LADDER.size - 1)
        t0, t1 = np.repeat(self.rungs[:-1], count), np.repeat(self.rungs[1:], count)
        found = []
        for _ in range(HALVINGS):
            level, slope, *zeros = shape.bounds([(t0, t1), *((part, part) for part in fixed[:, sample])])
            matters = (level[0] <= x[-1]) & (level[1] >= x[0]) & ((slope[0] != 0) | (slope[1] != 0))
            settled = (slope[0] >= 0) | (slope[1] <= 0)
            for low, high in zeros:
                settled &= ~((low <= 0) & (high >= 0) & (low < high))
            found.append([part[matters & settled] for part in (sample, t0, t1)])
            sample, t0, t1 = (part[matters & ~settled] for part in (sample, t0, t1))
            if sample.size > MOST_STRETCHES * count:
                raise Refusal(
                    "the formula turns too often, or too flatly, to be sure of every root. Hide another input."
                )
            if not sample.size:
                break
            middle = (t0 + t1) / 2
            sample, t0, t1 = np.tile(sample, 2), np.append(t0, middle), np.append(middle, t1)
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
        return Roots(sample, point, at, np.abs(self.derivative([at, *fixed.take(sample, axis=1)])[0]))
