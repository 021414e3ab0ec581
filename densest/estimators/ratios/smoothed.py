"""A likelihood ratio smoothed by conditioning: 1{h ≤ x}·W is replaced by its mean over some hidden inputs.

The other inputs' terms of W are multiplied by the conditional cdf. A hidden input's own term is (V_j f_j)′/f_j, and
with its boundary terms it integrates to V_j f_j at each root: with a minus sign where h falls through x.
"""

from collections.abc import Sequence

import numpy as np

from densest.arrays import Array
from densest.errors import Refusal
from densest.estimators.base import Estimator, Options
from densest.estimators.conditional.base import Sums
from densest.estimators.conditional.line import HiddenInput
from densest.estimators.conditional.product import Product, product
from densest.estimators.problem import Problem
from densest.estimators.ratios.likelihood import CANCELLED, LikelihoodRatio
from densest.kernels import roots
from densest.models.sample import Sample

CENTER_SAMPLES = 2048  # of the pilot; an error in the center costs only its square


class Smoothed(Estimator):
    def __init__(self, problem: Problem, ratio: LikelihoodRatio, rows: Sequence[int], center: bool) -> None:
        inputs = problem.model.inputs
        if joined := [j for j in rows if j in inputs.joined]:
            raise Refusal(f"{inputs.named(joined)} is correlated, so others' weights depend on it. Hide another input.")
        self.x, self.divisor = problem.x, ratio.divisor
        self.shares = list(zip(ratio.mix, ratio.fields, strict=True))
        self.others = [(share, rest) for share, field in self.shares if (rest := field.without(rows))]
        self.moves_hidden = any(field.moves(j) for _, field in self.shares for j in rows)
        self.given = _conditioning(problem, rows)
        self.hidden = self.given.hidden
        passes = 2 + sum(len(field.boundaries) for _, field in self.others)
        self.cost = passes * self.given.cost(self.x.size)
        self.name = f"{ratio.name}, smoothed by {self.given.name}"
        self.choice = ratio.choice | {"hide": self.given.choice["hide"]}
        self.error_floor, self.caveats = ratio.error_floor, ratio.caveats
        self.center = self._best_center(problem.pilot.head(CENTER_SAMPLES)) if center else np.zeros(self.x.size)

    def _terms(self, sample: Sample) -> list[tuple[Sample, Array]]:
        """The other inputs' terms: samples, and what their conditional cdfs are multiplied by."""
        terms = []
        if self.others:
            terms.append((sample, np.sum([s * field.weight(sample.y, sample.z) for s, field in self.others], axis=0)))
        for share, field in self.others:
            for j, value, density in field.boundaries:
                moved = sample.with_input(j, value)
                terms.append((moved, share * density * field.component(j, moved.y)))
        return terms

    def _own(self, j: int, y: Array, rates: Array | float) -> Array | float:
        return sum(share * field.at_root(j, y, rates) for share, field in self.shares if field.moves(j))

    def _own_terms(self, sample: Sample) -> Array:
        if isinstance(self.given, Product):
            total, _ = self.given.totals(sample, self.x, lambda j, y: self._own(j, y, 1.0))
            return total
        total = np.zeros((1, self.x.size))
        for start, _, lines, found in self.given.solved(sample, self.x, self.given.tight):
            segments = found.segments
            terms = lines.density(found.at, found.line) * self._own(self.given.j, found.at, found.rates)
            signs = np.where(segments["h0"] < segments["h1"], 1.0, -1.0)
            weights = signs * sample.weights[start + segments["sample"]]
            roots.add_roots(total, segments, np.zeros(segments.size, int), weights, terms)
        return total[0]

    def _best_center(self, pilot: Sample) -> Array:
        """The regression of the estimator on the sum of the other inputs' weights."""
        weights = [weight for _, weight in self._terms(pilot)]
        total = np.sum(weights, axis=0)
        if not weights or total @ total <= CANCELLED * np.sum(np.square(weights)):
            return np.zeros(self.x.size)
        sums = self.start()
        self.add(sums, pilot.times(total))
        return sums[:-1] / sums[-1]

    def start(self) -> Array:
        """For each level, and last the sum of the weights."""
        return np.zeros(self.x.size + 1)

    def add(self, sums: Array, sample: Sample) -> None:
        sides = np.zeros((2, self.x.size))
        for samples, weight in self._terms(sample):
            weighted = samples.times(weight)
            self.given.add(Sums(sides=sides), weighted, self.x)
            sums[-1] += weighted.weights.sum()
        sums[:-1] += sides[0]
        if self.moves_hidden:
            sums[:-1] += self._own_terms(sample)

    def finish(self, sums: Array, log2_n: int) -> Array:
        return (sums[:-1] - self.center * sums[-1]) / self.divisor / 2.0**log2_n


def _conditioning(problem: Problem, rows: Sequence[int]) -> HiddenInput | Product:
    """A cdf needs less than a density, so one input will always do, even where the CDE is refused for it."""
    try:
        if offer := problem.model.extremum(rows, problem.interval):
            return product(problem, rows, offer)
    except Refusal:
        if len(rows) > 1:
            raise
    if len(rows) > 1:
        raise Refusal("outside a network, a likelihood ratio is smoothed by hiding one input. Name one.")
    return HiddenInput(problem, rows[0])


def smoothed(problem: Problem, ratio: LikelihoodRatio, options: Options) -> Estimator:
    """The ratio, smoothed if the options hide anything."""
    return Smoothed(problem, ratio, options.hide, options.center) if options.hide else ratio
