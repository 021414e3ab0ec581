"""The formula model: what it offers, and the conditions that it proves first."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import sympy

from densest.arrays import Array, Interval
from densest.distributions.base import Z_TAIL
from densest.distributions.inputs import Inputs
from densest.errors import ConfigError, Refusal
from densest.models.base import INFLUENCE_SAMPLES, Model, Slope
from densest.models.formula import definitions, derivatives, symmetry
from densest.models.formula.functions import number
from densest.models.formula.parser import Scope
from densest.models.formula.poles import blows_up, divisors
from densest.models.formula.program import Program
from densest.models.formula.proofs import Locus, Prover
from densest.models.formula.section import FormulaSection
from densest.models.formula.tracing import Compiled
from densest.models.sample import Sample

MOST_SEARCHED = 32  # inputs, up to which a slope's sign is sought by halving boxes if one box does not show it
MOST_HIDDEN = 64  # inputs that are ranked for hiding; past that, their gradients pick which
POLE_SAMPLES = 4096  # spread over the whole bulk, to find both signs of a divisor
LEAST_DEGREE = 1e-9  # below it, a degree is 0 but for rounding
FLAWS = {
    "kink": "has a kink in {} (an abs, min, max or root)",
    "jump": "has a condition on {}",
    "root": "takes a root that {} can make undefined, far in a tail",
    "pole": "has a division, power or logarithm that {} can make infinite or undefined",
}


class Formula(Model):
    def __init__(
        self, inputs: Inputs, expression: str, constants: Mapping[str, float], steps: Mapping[str, str] | None = None
    ) -> None:
        if both := [name for name in constants if name in inputs.rows]:
            raise ConfigError(f"{both[0]} is both a constant and an input. Rename one.", ("constants", both[0]))
        self.inputs = inputs
        self.symbols = [sympy.Symbol(f"y{j}") for j in range(len(inputs))]
        names = {name: number(inputs.bulk[j, 0]) for name, j in inputs.rows.items()}
        names |= {inputs.names[j]: self.symbols[j] for j in inputs.random}
        names |= {name: number(value) for name, value in constants.items()}
        scope = Scope(names, atomic=[self.symbols[j] for j in inputs.atomic])
        parsed = definitions.parse(expression, steps or {}, scope)
        self.warnings = parsed.warnings
        self.expression = parsed.expression
        self.is_long = bool(steps) and definitions.is_long(parsed.expression)
        self.lost = [part for part in dict.fromkeys(parsed.partial) if not parsed.expression.has(part)]
        self.program = Program([parsed.expression, *self.lost], self.symbols)
        self.compiled = Compiled(self._on_numbers, len(inputs))
        self.cost = self.compiled.cost
        self.prover = Prover(inputs, self.symbols)
        self.h = self.prover.without_idle_kinks(parsed.expression)  # the same, over the inputs' bulk
        self.random = sorted(self.prover.row[symbol] for symbol in self.h.free_symbols)
        self._sections: dict[tuple[tuple[int, ...], bool], FormulaSection] = {}

    def __getstate__(self) -> dict[str, Any]:
        """A worker only evaluates, and has no need of the symbolic side."""
        return {key: vars(self)[key] for key in ("inputs", "compiled", "random", "cost")}

    def _on_numbers(self, y: Any) -> list[Any]:
        x, *lost = self.program.on_numbers(y)
        for part in lost:  # what SymPy simplified away must still be defined
            x = np.where(np.isnan(part), np.nan, x)
        return [x]

    def compute(self, y: Array) -> Array:
        return self.compiled(y)[0]

    @cached_property
    def _all_flaws(self) -> list[Locus]:
        return self.prover.flaws(self.h)

    @cached_property
    def _flaws(self) -> defaultdict[int, set[str]]:
        """The kinds of flaw that each input can reach."""
        kinds = defaultdict(set)
        for zero, kind in self._all_flaws:
            for symbol in zero.free_symbols:
                kinds[self.prover.row[symbol]].add(kind)
        return kinds

    def is_smooth(self) -> bool:
        return not self._all_flaws and self.inputs.atomic.isdisjoint(self.random)

    def is_defined(self) -> bool:
        return not self.lost and all(kind in ("kink", "jump") for _, kind in self._all_flaws)

    def has_poles(self) -> bool:
        """Whether h grows without bound toward a point, inside the bulk, at which one of its divisors changes sign."""
        reachable = [zero for zero in dict.fromkeys(divisors(self.h)) if not self.prover.nonzero(zero)]
        scores = np.random.default_rng(0).uniform(-Z_TAIL, Z_TAIL, (self.inputs.dimension, POLE_SAMPLES))
        y = self.inputs.draw(scores) if reachable else scores
        return any(blows_up(self.compute, Program([zero], self.symbols), y) for zero in reachable)

    def support(self) -> Interval:
        ((low, high), *_) = self.program.bounds([tuple(ends) for ends in self.inputs.support])
        return float(np.fmax(low, -np.inf)), float(np.fmin(high, np.inf))

    def stays_within(self, low: float, high: float) -> bool:
        return self.prover.stays_within(self.expression, low, high)

    def degree(self) -> float:
        degree = symmetry.degree(self.h, frozenset(self.symbols[j] for j in self.used))
        if not abs(degree) > LEAST_DEGREE:
            raise Refusal("scaling all the random inputs by c does not scale this formula by c, or by a power of c.")
        return degree

    def shifts(self, movable: Sequence[int], interval: Interval) -> tuple[Array, Array]:
        if found := symmetry.shifts(self.h, [self.symbols[j] for j in movable]):
            return found
        raise Refusal(f"no shift of {self.inputs.named(movable)} always adds the same amount to this formula.")

    def _require_short(self) -> None:
        if self.is_long:
            raise Refusal("with its definitions written out, the formula is too long for a proof about its slope.")

    def slope(self, j: int, interval: Interval) -> Slope:
        name = self.inputs.names[j]
        y = self.symbols[j]
        if flaws := self._flaws[j]:
            raise Refusal(f"the formula {FLAWS[min(flaws)].format(name)}, so its slope is not continuous.")
        self._require_short()
        slope = self.h.diff(y)
        if slope == 0 or not self.prover.bounded(1 / slope):
            raise Refusal(f"the formula's slope in {name} can be 0, or could not be proved not to be.")
        reads = sorted(self.prover.row[symbol] for symbol in slope.free_symbols)
        return Slope(Program([1 / slope, (1 / slope).diff(y)], self.symbols), reads)

    @cached_property
    def _gradient(self) -> Program:
        return derivatives.gradient(Program([self.h], self.symbols), len(self.inputs))

    def gradient(self, y: Array) -> Array:
        return np.array(self._gradient(y))

    @cached_property
    def _slopes(self) -> list[Any]:
        """Bounds on the gradient, over the inputs' bulk."""
        return self._gradient.on_intervals([tuple(ends) for ends in self.inputs.bulk])

    @cached_property
    def _signs(self) -> Array:
        signs = np.zeros(len(self.inputs), int)
        for j in self.movable:
            if not self._flaws[j] <= {"kink"}:
                continue
            least, most = self._slopes[j]
            if least >= 0 or most <= 0:
                signs[j] = 1 if least >= 0 else -1
            elif len(self.random) <= MOST_SEARCHED and not self.is_long:
                signs[j] = self.prover.sign(self.h.diff(self.symbols[j]))
        return signs

    def signs(self) -> Array:
        return self._signs

    def section(self, rows: Sequence[int], monotone: bool, reach: float) -> FormulaSection:
        monotone = bool(monotone and reach <= Z_TAIL)  # the signs are proved only that far
        key = (tuple(rows), monotone)
        if key not in self._sections:
            self._sections[key] = FormulaSection(self.h if monotone else self.expression, self.symbols, *key)
        return self._sections[key]

    def hidden_sets(self, interval: Interval, pilot: Sample) -> list[list[int]]:
        rows = self.used
        if len(rows) > MOST_HIDDEN:
            few = pilot.head(INFLUENCE_SAMPLES)
            steepness = np.abs(self.inputs.normal_gradient(self.gradient(few.y), few.z)).mean(axis=1)
            rows = sorted(rows, key=lambda j: -steepness[j])[:MOST_HIDDEN]
        return [[j] for j in self.by_influence(rows, pilot)]

    def require_slope(self, rows: Sequence[int], interval: Interval) -> None:
        signs = self._signs
        if list(rows) == self.movable and (len(rows) == 1 or signs[list(rows)].all()):
            return  # where h stays level its whole gradient is 0, and it has only countably many such levels
        least, most = self._slopes[rows[0]]
        if len(rows) == 1 and (least > 0 or most < 0) and not self._flaws[rows[0]]:
            return
        self._require_short()
        t = sympy.Symbol("t")
        moving = [j for j in rows if j in self.inputs.laws]  # a risk event may not occur
        moved = self.h.xreplace({self.symbols[j]: self.symbols[j] + int(signs[j] or 1) * t for j in moving})
        if self.prover.never_flat(self.h, moved.diff(t).xreplace({t: sympy.S.Zero}), interval):
            return
        if len(rows) == 1:
            raise Refusal(
                f"the formula may ignore {self.inputs.named(rows)} while its value is in the interval (through a min, "
                "max or condition), so given the other inputs it has an atom. Hide another input."
            )
        raise Refusal(
            f"the formula may stay level inside the interval while {self.inputs.named(rows)} move, and it could not "
            "be proved monotone in any other input."
        )
