"""A node of a graph as a model: what it offers, and the conditions that it proves first."""

from collections.abc import Sequence
from functools import cached_property, partial, reduce
from operator import or_
from typing import Any

import numpy as np

from densest.arrays import Array, Interval
from densest.distributions.base import Z_TAIL
from densest.distributions.discrete import Score
from densest.distributions.inputs import Inputs
from densest.errors import Refusal
from densest.models.base import INFLUENCE_SAMPLES, Model, Partials, Section, Slope
from densest.models.graph import flatness, flaws, poles, slopes, support, symmetry
from densest.models.graph.algebra import simplified
from densest.models.graph.instructions import Compiled
from densest.models.graph.nodes import PARTIAL, Graph, Node, copied, mask, steps, sweep, values
from densest.models.graph.proofs import MOST_SPLIT_STEPS, Domain, Prover, finite, not_zero
from densest.models.graph.section import GraphSection
from densest.models.sample import Sample

MOST_SEARCHED = 32  # inputs of a small graph, up to which each gets a proof of its own if the gradient shows no sign
MOST_HIDDEN = 64  # inputs that are ranked for hiding; past that, their gradients pick which
# Inputs that are offered for hiding though the graph must be split into its pieces to prove that: each costs passes.
FEWEST_SPLIT, MOST_SPLIT_TIMES_STEPS = 2, 800
LEAST_DEGREE = 1e-9  # below it, a degree is 0 but for rounding
# The GLR tests its variance in the tails of each input that the slope reads, which costs so many passes over the graph.
MOST_READS_TIMES_STEPS = 200_000
FLAWS = {
    "kink": "has a kink in {} (an abs, min, max or root)",
    "jump": "has a condition on {}, or rounds it",
    "root": "takes a root that {} can make undefined, far in a tail",
    "pole": "has a division, power or logarithm that {} can make infinite or undefined",
}


class GraphModel(Model):
    """Values come from the graph as it was built. Slopes and proofs come from a simplified copy, when first needed."""

    noun = "formula"  # what messages call it

    def __init__(self, inputs: Inputs, output: Node) -> None:
        """Input j of the graph is row j of `inputs`. Several models may be made of the nodes of one graph."""
        self.inputs = inputs
        self._bulk = Domain(inputs, inputs.bulk)
        self._supports = Domain(inputs, inputs.support)
        self.output = flaws.without_idle_snaps(self._bulk, _on_inputs(output, inputs))
        self.compiled = self._compiled([self.output])
        self.cost = self.compiled.cost
        self.everywhere = flaws.pruned(self._supports, self.output)  # almost surely the same
        self.h = flaws.pruned(self._bulk, self.everywhere)  # the same over the inputs' bulk
        self.size = len(steps([self.h]))
        self.random = self.h.rows
        self._sections: dict[tuple[tuple[int, ...], bool], GraphSection] = {}
        self._verdicts: dict[tuple[float, ...], bool] = {}  # of `_never_flat`, by rows and interval

    @cached_property
    def _behind_counts(self) -> set[int]:
        """The inputs that X reads only through the parameters of a discrete input. No method can move those."""
        scores = mask(j for j, law in self.inputs.discrete.items() if isinstance(law, Score))

        def rule(node: Node, reads: list[int]) -> int:
            if node.flaw in ("jump", "steps") and node.operands[0].reads & scores:
                return reduce(or_, reads[1:], 0) if node.name == "where" else 0
            return reduce(or_, reads) if reads else node.reads

        direct = sweep([self.h], rule)[0] if scores else self.h.reads
        return {j for j in self.random if not direct >> j & 1}

    @property
    def used(self) -> list[int]:
        return [j for j in super().used if j not in self._behind_counts]

    @property
    def movable(self) -> list[int]:
        return [j for j in super().movable if j not in self._behind_counts]

    def __getstate__(self) -> dict[str, Any]:
        """A worker only evaluates, and has no need of the graph."""
        return {key: getattr(self, key) for key in ("inputs", "compiled", "random", "cost", "_behind_counts")}

    def _compiled(self, outputs: Sequence[Node]) -> Compiled:
        return Compiled(partial(values, outputs), len(self.inputs))

    def compute(self, y: Array) -> Array:
        return self.compiled(y)[0]

    def program(self, y: Any) -> list[Array]:
        """The plain twin of `compiled`: the same steps, in NumPy."""
        return values([self.output], y)

    # What is known of it.

    @cached_property
    def _flaws(self) -> dict[str, int]:
        """For each kind of flaw that can be reached, the inputs that it lies in, as bits."""
        found = flaws.reachable(self._bulk, self.h)
        return {kind: reduce(or_, (locus.reads for locus in loci)) for kind, loci in found.items()}

    def _flaws_in(self, j: int) -> set[str]:
        return {kind for kind, reads in self._flaws.items() if reads >> j & 1}

    def is_smooth(self) -> bool:
        return not self._flaws and self.inputs.atomic.isdisjoint(self.random)

    def is_continuous(self) -> bool:
        return self._flaws.keys() <= {"kink"} and self.inputs.atomic.isdisjoint(self.random)

    @cached_property
    def _is_defined(self) -> bool:
        """From the graph as it was built: simplifying may hide a NaN, as in sqrt(x)^2."""
        if not self.output.traits & PARTIAL:
            return True
        if any(node.is_number and node.traits & PARTIAL for node in steps([self.h])):  # as for a function's `raise`
            return False
        return flaws.reachable(self._bulk, self.output, ("root", "pole")).keys() <= {"kink"}

    def is_defined(self) -> bool:
        return self._is_defined

    @cached_property
    def _has_poles(self) -> bool:
        return poles.has_poles(self._supports, self.everywhere, self.compute)

    def has_poles(self) -> bool:
        return self._has_poles

    @cached_property
    def _support(self) -> Interval:
        return support.support(self._supports, [self.everywhere, self.output])

    def support(self) -> Interval:
        return self._support

    def stays_within(self, low: float, high: float) -> bool:
        return super().stays_within(low, high) or support.stays_within(self._supports, self.everywhere, low, high)

    # What the likelihood ratios need.

    def degree(self) -> float:
        degree = symmetry.degree(self.h, set(self.used))
        if not abs(degree) > LEAST_DEGREE:
            raise Refusal(
                f"scaling all the random inputs by c does not scale this {self.noun} by c, or by a power of c."
            )
        return degree

    def shifts(self, movable: Sequence[int], interval: Interval) -> tuple[Array, Array]:
        if found := symmetry.shifts(self.h, movable):
            return found
        raise Refusal(f"no shift of {self.inputs.named(movable)} always adds the same amount to this {self.noun}.")

    def _slope_in(self, j: int) -> Node:
        """In forward mode, which often gives tighter bounds than the gradient, but costs a pass for each input."""
        return slopes.tangent(copied([self.h])[0], {j: 1.0}, "multiply")

    def _has_a_slope_everywhere(self, j: int) -> bool:
        if self._gradient_prover.is_nonzero(self._gradient[j]):
            return True
        if self.size > MOST_SPLIT_STEPS:
            return False
        slope = self._slope_in(j)
        prover = Prover(self._bulk, [slope, 1 / slope])
        return prover.is_nonzero(slope) or prover.holds(finite, 1 / slope)  # a slope of 1/B changes sign, but not at 0

    def slope(self, j: int, interval: Interval) -> Slope:
        name = self.inputs.names[j]
        if kinds := self._flaws_in(j):
            raise Refusal(f"the {self.noun} {FLAWS[min(kinds)].format(name)}, so its slope is not continuous.")
        if self._gradient[j].reads.bit_count() * self.size > MOST_READS_TIMES_STEPS:
            raise Refusal(f"the slope in {name} depends on too many inputs and steps for its variance to be tested.")
        if not self._has_a_slope_everywhere(j):
            raise Refusal(f"the {self.noun}'s slope in {name} can be 0, or could not be proved not to be.")
        known = self._gradient[j]  # where that is a number, as in a long sum, the whole graph need not be copied
        slope = copied([known])[0] if known.is_number else slopes.tangent(copied([self.h])[0], {j: 1.0})
        (reciprocal,) = simplified([1 / slope])
        return Slope(self._compiled([reciprocal, slopes.tangent(reciprocal, {j: 1.0})]), reciprocal.rows)

    # What conditioning needs.

    @cached_property
    def _gradient(self) -> list[Node]:
        return slopes.gradient(copied([self.h])[0], len(self.inputs))

    @cached_property
    def _gradient_prover(self) -> Prover:
        return Prover(self._bulk, self._gradient)

    @cached_property
    def _compiled_gradient(self) -> Compiled:
        return self._compiled(self._gradient)

    def gradient(self, y: Array) -> Array:
        return self._compiled_gradient(y)

    def partials(self, rows: Sequence[int]) -> Partials:
        compiled = self._compiled([self._gradient[j] for j in rows])
        return Partials(compiled, compiled.cost)

    @cached_property
    def _signs(self) -> Array:
        signs = np.zeros(len(self.inputs), int)
        is_small = len(self.random) <= MOST_SEARCHED and self.size <= MOST_SPLIT_STEPS
        for j in self.movable:
            if self._flaws_in(j) <= {"kink"}:
                signs[j] = self._gradient_prover.sign(self._gradient[j])
                if not signs[j] and is_small:
                    slope = self._slope_in(j)
                    signs[j] = Prover(self._bulk, [slope]).sign(slope)
        return signs

    def signs(self) -> Array:
        return self._signs

    def section(self, rows: Sequence[int], monotone: bool, radius: float) -> Section:
        self._require_few_jumps(rows)
        monotone = bool(monotone and radius <= Z_TAIL)  # the signs are proved only that far
        key = (tuple(rows), monotone)
        if key not in self._sections:
            self._sections[key] = GraphSection(self.h if monotone else self.everywhere, len(self.inputs), *key)
        return self._sections[key]

    def hidden_sets(self, interval: Interval, pilot: Sample) -> list[list[int]]:
        rows = self.used
        if len(rows) > MOST_HIDDEN:
            few = pilot.head(INFLUENCE_SAMPLES)
            steepness = np.abs(self.inputs.normal_gradient(self.gradient(few.y), few.z)).mean(axis=1)
            rows = sorted(rows, key=lambda j: -steepness[j])[:MOST_HIDDEN]
        ranked = self.by_influence(rows, pilot)
        unsettled = [j for j in ranked if self._never_flat_by_the_gradient([j], interval) is None]
        too_costly = unsettled[max(FEWEST_SPLIT, MOST_SPLIT_TIMES_STEPS // self.size) :]
        return [[j] for j in ranked if j not in too_costly]

    @cached_property
    def _finely_rounded(self) -> int:
        return flaws.finely_rounded(self._bulk, self.h)

    def _require_few_jumps(self, rows: Sequence[int]) -> None:
        if rounded := [j for j in rows if self._finely_rounded >> j & 1]:
            raise Refusal(
                f"the {self.noun} rounds a value that depends on {self.inputs.named(rounded)}, in too many steps to "
                "find each. Leave the rounding out, if it does not matter."
            )

    def _require_no_rounded_values(self) -> None:
        if self._finely_rounded and np.any(~self.gradient(self._bulk.probes)[self.movable].any(axis=0)):
            raise Refusal(f"the {self.noun} may take finely rounded values, which a CDE would leave out as atoms.")

    def require_gradient(self, rows: Sequence[int], interval: Interval) -> None:
        """Where the whole gradient is 0, X is on an atom. Some inputs are enough if a line through them has a slope."""
        self._require_no_rounded_values()
        if sorted(rows) != self.movable and not self._never_flat(list(rows), interval):
            raise Refusal(
                f"the {self.noun} may ignore all of {self.inputs.named(rows)} while its value is in the interval "
                "(through a min, max or condition), so given the other inputs it has an atom. Hide more inputs."
            )

    def require_slope(self, rows: Sequence[int], interval: Interval) -> None:
        self._require_few_jumps(rows)
        self._require_no_rounded_values()
        if self._never_flat(list(rows), interval):
            return
        if len(rows) == 1:
            raise Refusal(
                f"the {self.noun} may ignore {self.inputs.named(rows)} while its value is in the interval (through a "
                "min, max or condition), so given the other inputs it has an atom. Hide another input."
            )
        raise Refusal(
            f"the {self.noun} may stay constant inside the interval while {self.inputs.named(rows)} move, and it could "
            "not be proved monotone in any other input."
        )

    def _never_flat(self, rows: list[int], interval: Interval) -> bool:
        key = (*rows, *interval)
        if key not in self._verdicts:
            verdict = self._never_flat_by_the_gradient(rows, interval)
            if verdict is None:
                verdict = flatness.never_flat(self._bulk, self.h, self._moves(rows), interval)
            self._verdicts[key] = verdict
        return self._verdicts[key]

    def _moves(self, rows: Sequence[int]) -> dict[int, float]:
        """The inputs move one way each, with their signs. A risk event may not occur, so it does not count."""
        return {j: (self._signs[j] or 1) * self.inputs.laws[j].scale for j in rows if j in self.inputs.laws}

    def _never_flat_by_the_gradient(self, rows: list[int], interval: Interval) -> bool | None:
        """That settles most cases with no further pass; if not, None."""
        if rows == self.movable and (len(rows) == 1 or self._signs[rows].all()):
            return True  # where h stays constant its whole gradient is 0, and it has only countably many such levels
        prover, gradient, moves = self._gradient_prover, self._gradient, self._moves(rows)
        if any(not_zero(prover.bounds[gradient[j]]) > 0 for j in moves):
            return True
        level = self.compute(self._bulk.probes)
        changes = {j: prover.at_probes[gradient[j]] * move for j, move in moves.items()}
        if any(gradient[j].is_analytic and flatness.shows_a_slope(change, level) for j, change in changes.items()):
            return True
        is_flat = np.all([change == 0 for change in changes.values()], axis=0)
        varies = np.any([np.abs(prover.at_probes[gradient[j]]) > 0 for j in self.used], axis=0)
        if np.any(is_flat & varies & (interval[0] <= level) & (level <= interval[1])):
            return False
        return None


def _on_inputs(output: Node, inputs: Inputs) -> Node:
    """A copy that knows which inputs have atoms, and has numbers for those that are constant."""
    graph, random = Graph(), set(inputs.random)

    def rule(node: Node, operands: list[Node]) -> Node:
        if node.name != "input":
            return graph.like(node, operands)
        j = node.row
        return graph.input(j, atomic=j in inputs.atomic) if j in random else graph.number(inputs.bulk[j, 0])

    return sweep([output], rule)[0]
