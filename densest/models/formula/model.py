"""The formula model: what it offers, and the conditions that it proves first."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import sympy

from densest.arrays import Array, Interval
from densest.distributions.inputs import Inputs
from densest.errors import ConfigError, Refusal
from densest.models.base import Model, Monotone, Sample, Slope
from densest.models.formula import symmetry
from densest.models.formula.functions import number
from densest.models.formula.parser import Parser
from densest.models.formula.program import Program
from densest.models.formula.proofs import Locus, Prover
from densest.models.formula.sections import ClosedForm, Numerical, Reduced

MOST_MOVING = 64  # inputs that a direction's proof takes on
LEAST_DEGREE = 1e-9  # below it, a degree is 0 but for rounding
FLAWS = {
    "kink": "has a kink in {} (an abs, min, max or root)",
    "jump": "has a condition on {}",
    "root": "takes a root that {} can make undefined, far in a tail",
    "pole": "has a division, power or logarithm that {} can make infinite or undefined",
}


class Formula(Model):
    def __init__(self, inputs: Inputs, expression: str, constants: Mapping[str, float]) -> None:
        if both := [name for name in constants if name in inputs.rows]:
            raise ConfigError(f"{both[0]} is both a constant and an input. Rename one.", ("constants", both[0]))
        self.inputs = inputs
        self.symbols = [sympy.Symbol(f"y{j}") for j in range(len(inputs))]
        names = {
            name: self.symbols[j] if j in inputs.laws else number(inputs.bulk[j, 0]) for name, j in inputs.rows.items()
        }
        parsed = Parser(expression, names | {name: number(value) for name, value in constants.items()})
        self.warnings = parsed.warnings
        lost = [part for part in dict.fromkeys(parsed.partial) if not parsed.expression.has(part)]
        self.program = Program([parsed.expression, *lost], self.symbols)
        self.prover = Prover(inputs, self.symbols)
        self.h = self.prover.without_idle_kinks(parsed.expression)
        self.used = sorted(self.prover.row[symbol] for symbol in self.h.free_symbols)
        self.cost = self.program.cost

    def __getstate__(self) -> dict[str, Any]:
        """A worker only evaluates, and has no need of the symbolic side."""
        return {key: vars(self)[key] for key in ("inputs", "program", "used", "cost")}

    def compute(self, y: Array) -> Array:
        x, *lost = self.program(y)
        return np.where(np.isnan(lost).any(axis=0), np.nan, x) if lost else np.array(x)

    @cached_property
    def _all_flaws(self) -> list[Locus]:
        return self.prover.flaws(self.h)

    def _flaws(self, j: int) -> set[str]:
        return {kind for zero, kind in self._all_flaws if zero.has(self.symbols[j])}

    def _sign(self, j: int) -> int:
        """1 or −1 if h is continuous in input j, and provably never falls or never rises with it; else 0."""
        return self.prover.sign(self.h.diff(self.symbols[j])) if self._flaws(j) <= {"kink"} else 0

    def has_kinks(self) -> bool:
        return bool(self._all_flaws)

    def degree(self) -> float:
        degree = symmetry.degree(self.h)
        if not abs(degree) > LEAST_DEGREE:
            raise Refusal("scaling all the random inputs by c does not scale this formula by c, or by a power of c.")
        return degree

    def shifts(self, movable: Sequence[int], interval: Interval) -> tuple[Array, Array]:
        if found := symmetry.shifts(self.h, [self.symbols[j] for j in movable]):
            return found
        raise Refusal(f"no shift of {self.inputs.named(movable)} always adds the same amount to this formula.")

    def slope(self, j: int, interval: Interval) -> Slope:
        name = self.inputs.names[j]
        y = self.symbols[j]
        if flaws := self._flaws(j):
            raise Refusal(f"the formula {FLAWS[min(flaws)].format(name)}, so its slope is not continuous.")
        slope = self.h.diff(y)
        if slope == 0 or not self.prover.bounded(1 / slope):
            raise Refusal(f"the formula's slope in {name} can be 0, or could not be proved not to be.")
        reads = sorted(self.prover.row[symbol] for symbol in slope.free_symbols)
        return Slope(Program([1 / slope, (1 / slope).diff(y)], self.symbols), reads)

    def hidden_sets(self, interval: Interval, pilot: Sample) -> list[list[int]]:
        return [[j] for j in self.by_influence(self.used, pilot)]

    def conditional(self, hidden: Sequence[int], interval: Interval, pilot: Sample) -> ClosedForm | Numerical:
        if len(hidden) != 1:
            raise Refusal("the CDE of a formula hides one input. Name one, or use `direction: auto` to move several.")
        j = hidden[0]
        law = self.inputs.laws[j]
        if not self.prover.never_flat(self.h, self.h.diff(self.symbols[j]), interval):
            raise Refusal(
                f"the formula may ignore {self.inputs.names[j]} while its value is in the interval (through a min, "
                "max or condition), so given the other inputs it has an atom. Hide another input."
            )
        reduced = Reduced(self.h, self.symbols, j)
        closed = ClosedForm(reduced, law)
        return closed if closed.inverts(pilot) else Numerical(reduced, law, bool(self._sign(j)))

    def direction(self, interval: Interval) -> Monotone:
        if len(self.used) > MOST_MOVING:
            raise Refusal(f"it takes a formula of at most {MOST_MOVING} random inputs. Hide one input instead.")
        signs = np.zeros(len(self.inputs), int)
        signs[self.used] = [self._sign(j) for j in self.used]
        if not signs.any():
            raise Refusal("the formula could not be proved continuous and monotone in any input.")
        t = sympy.Symbol("t")
        moved = self.h.xreplace({y: y + int(sign) * t for y, sign in zip(self.symbols, signs, strict=True)})
        if not self.prover.never_flat(self.h, moved.diff(t).xreplace({t: sympy.S.Zero}), interval):
            raise Refusal(
                f"the formula may stay level inside the interval while {self.inputs.named(np.flatnonzero(signs))} "
                "move, and it could not be proved monotone in any other input."
            )
        return Monotone(signs, Program([self.h.diff(y) for y in self.symbols], self.symbols))
