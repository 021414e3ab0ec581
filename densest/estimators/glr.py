"""The generalized likelihood ratio estimator: the field is V = e_j/∂_j h, for one input or a mix of several."""

from itertools import combinations, product

import numpy as np
from scipy.special import ndtri

from densest.arrays import Array
from densest.errors import Refusal
from densest.estimators.base import Estimator, Options, Problem, those_that_apply
from densest.estimators.fields import Field, end, jumps
from densest.estimators.likelihood import LikelihoodRatio

MOST_INPUTS = 16  # that it takes when it chooses its own
PROBES = 256


class OneInput(Field):
    def __init__(self, problem: Problem, j: int, center: bool) -> None:
        self.inputs, self.j = problem.model.inputs, j
        self.slope = problem.model.slope(j, problem.interval)
        self.cost = 2 * problem.model.cost + 30
        y, law = problem.pilot.y[:, :PROBES], self.inputs.laws[j]
        typical, ends = np.median(np.abs(self.component(j, y))), [end(self.inputs, j, side) for side in (0, 1)]
        sizes = []
        for term in ends:
            moved = y.copy()
            moved[j] = term.value
            sizes.append(np.abs(self.component(j, moved)).mean() / typical)
        # A jump keeps its term however small V is there; a steep edge is harmless where V vanishes.
        low, high = (size < 1e-3 and order != 1 for size, order in zip(sizes, law.orders, strict=True))
        self.boundaries = jumps(self.inputs, j, (low, high))
        for term, size in zip(ends, sizes, strict=True):
            # One of the density and V may grow as fast as the other fades, and leave a limit.
            if term not in self.boundaries and abs(term.density) * law.scale * size > 1e-8:
                if j in self.inputs.joined:
                    raise Refusal(f"{self.inputs.names[j]} is correlated, so its boundary term is not known.")
                self.boundaries.append(term)
        self._require_finite_variance(problem, center)

    def weight(self, y: Array, z: Array) -> Array:
        reciprocal, derivative = self.slope.reciprocal(y)
        return derivative + reciprocal * self.inputs.score(self.j, y, z)

    def component(self, j: int, y: Array) -> Array:
        return self.slope.reciprocal(y)[0]

    def _require_finite_variance(self, problem: Problem, center: bool) -> None:
        """Push inputs far into their tails, alone and in pairs: the share of E[W²] out there must fade."""
        pilot, reads = problem.pilot, self.slope.reads
        scale = np.mean((self.component(self.j, pilot.y) / self.inputs.laws[self.j].scale) ** 2)
        moment = np.mean(self.weight(pilot.y, pilot.z) ** 2) + scale

        def share(rows: tuple[int, ...], sides: tuple[int, ...], chance: float) -> float:
            y, z = pilot.y[:, :PROBES].copy(), pilot.z[:, :PROBES].copy()
            z[list(rows)] = np.array(sides)[:, None] * ndtri(chance ** (1 / len(rows)))
            y[list(rows)] = self.inputs.values(z[list(rows)], list(rows))
            counts = center or ~(problem.model.compute(y) > problem.interval[1])
            return float(chance * np.mean(np.where(counts, self.weight(y, z) ** 2, 0)) / moment)

        for rows in [*combinations(reads, 1), *combinations(reads[:8], 2)]:
            for sides in product((1, -1), repeat=len(rows)):
                near, far = share(rows, sides, 1e-9), share(rows, sides, 1e-15)
                if not (near < 1 and far < max(1e-6, 0.8 * near)):
                    raise Refusal(
                        f"the formula's slope in {self.inputs.names[self.j]} nears 0 in a tail of "
                        f"{self.inputs.named(rows)}, so the estimator's variance is infinite, or as good as infinite."
                    )


def candidates(problem: Problem, options: Options) -> list[Estimator]:
    model, inputs = problem.model, problem.model.inputs

    def field(j: int) -> OneInput:
        return OneInput(problem, j, options.center)

    if options.inputs:
        fields = [field(j) for j in options.inputs]
    else:
        order = model.by_influence(model.used, problem.pilot)
        fields = sorted(those_that_apply(order, field, inputs.names.__getitem__, MOST_INPUTS), key=lambda f: f.j)
    estimator = LikelihoodRatio(problem, fields, options.center)
    estimator.name = f"{'centered ' * options.center}GLR on {inputs.named(f.j for f in fields)}"
    mix = {inputs.names[f.j]: float(f"{share:.6g}") for f, share in zip(fields, estimator.mix, strict=True)}
    estimator.choice = {"method": "glr", "center": options.center, "weights": mix}
    return [estimator]
