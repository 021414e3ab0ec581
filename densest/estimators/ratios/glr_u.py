"""GLR-U, for h(y + t·d) = h(y) + t: the field is the constant d."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

from densest.arrays import Array
from densest.distributions.base import TINY
from densest.errors import Refusal
from densest.estimators.base import Estimator, Options
from densest.estimators.problem import Problem
from densest.estimators.ratios.fields import Affine, jumps
from densest.estimators.ratios.likelihood import LikelihoodRatio, named
from densest.estimators.ratios.smoothed import smoothed

NODES = 16  # of the Gauss-Hermite rule for a score's second moment, which only steers the choice of a shift
SINGULAR = 1e-10  # of the largest singular value: a smaller one is rounding
NEGLIGIBLE = 1e-12  # of the largest share in the weight: an input with less is not moved


def candidates(problem: Problem, options: Options) -> list[Estimator]:
    inputs = problem.model.inputs
    movable, d, free = _shifts(problem, list(options.inputs or problem.model.used))
    shifts = _of_least_variance(problem, movable, d, free)
    estimator = LikelihoodRatio(problem, [Affine(inputs, shifts, 0.0)], options.center)
    estimator.name = named(f"GLR-U shifting {inputs.named(shifts)}", options)
    moves = {inputs.names[j]: float(f"{value:.10g}") for j, value in shifts.items()}
    estimator.choice = {"method": "glr-u", "center": options.center, "shift": moves}
    return [smoothed(problem, estimator, options)]


def _shifts(problem: Problem, wanted: list[int]) -> tuple[list[int], Array, Array]:
    """Those of these inputs whose edges allow a shift, with one shift of them and the directions that it is free in."""
    model = problem.model
    barred = {}
    for j in wanted:
        try:
            jumps(model.inputs, j)
        except Refusal as refusal:
            barred[j] = refusal
    if movable := [j for j in wanted if j not in barred]:
        with suppress(Refusal):
            return movable, *model.shifts(movable, problem.interval)
    model.shifts(wanted, problem.interval)  # if no shift exists at all, that is the reason to give
    reason = next(iter(barred.values()))
    raise Refusal(f"a shift would have to move one of {model.inputs.named(barred)}, but {reason}")


def _of_least_variance(problem: Problem, rows: list[int], d: Array, free: Array) -> dict[int, float]:
    """Of the shifts d + free·α, the one that minimizes the weight's second moment |R·d|², by least squares."""
    root = _information_root(problem, rows)
    free = free / np.maximum(np.linalg.norm(root @ free, axis=0), TINY)
    alpha = np.linalg.lstsq(root @ free, root @ d, rcond=SINGULAR)[0]
    best = d - free @ alpha
    share = np.abs(best) * np.diag(root)
    return {rows[k]: float(best[k]) for k in np.flatnonzero(share > NEGLIGIBLE * share.max())}


def _information_root(problem: Problem, rows: Sequence[int]) -> Array:
    """R such that |R·d|² is the second moment of the weights, boundary terms included."""
    inputs, pilot = problem.model.inputs, problem.pilot
    z, weights = hermegauss(NODES)
    information = np.zeros((len(rows), len(rows)))
    for k, j in enumerate(rows):
        law = inputs.laws[j]
        assert law.score is not None
        information[k, k] = np.average(law.score(law.from_normal(z)) ** 2, weights=weights)
        information[k, k] += sum(term.density**2 for term in jumps(inputs, j))
    if joined := [k for k, j in enumerate(rows) if j in inputs.joined]:
        scores = np.array([inputs.score(rows[k], pilot.y, pilot.z) for k in joined])
        information[np.ix_(joined, joined)] = scores @ scores.T / scores.shape[1]
    return np.linalg.cholesky(information).T
