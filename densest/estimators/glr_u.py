"""GLR-U, for h(y + t·d) = h(y) + t: the field is the constant d."""

from collections.abc import Sequence

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

from densest.arrays import Array
from densest.errors import Refusal
from densest.estimators.base import Estimator, Options, Problem
from densest.estimators.fields import Affine, jumps
from densest.estimators.likelihood import LikelihoodRatio


def candidates(problem: Problem, options: Options) -> list[Estimator]:
    model, inputs = problem.model, problem.model.inputs
    wanted = list(options.inputs or model.used)
    barred = {}
    for j in wanted:
        try:
            jumps(inputs, j)
        except Refusal as refusal:
            barred[j] = refusal
    movable = [j for j in wanted if j not in barred]
    try:
        d, free = model.shifts(movable or wanted, problem.interval)
    except Refusal:
        model.shifts(wanted, problem.interval)  # if no shift exists at all, that is the reason to give
        movable = []
    if not movable:
        raise Refusal(f"a shift would have to move one of {inputs.named(barred)}, but {next(iter(barred.values()))}")

    root = _information_root(problem, movable)
    free = free / np.maximum(np.linalg.norm(root @ free, axis=0), 1e-300)
    d = d - free @ np.linalg.lstsq(root @ free, root @ d, rcond=1e-10)[0]
    size = np.abs(d) * np.diag(root)
    shifts = {j: float(value) for j, value, s in zip(movable, d, size, strict=True) if s > 1e-12 * size.max()}
    estimator = LikelihoodRatio(problem, [Affine(inputs, shifts, 0.0)], options.center)
    estimator.name = f"{'centered ' * options.center}GLR-U shifting {inputs.named(shifts)}"
    moves = {inputs.names[j]: float(f"{value:.10g}") for j, value in shifts.items()}
    estimator.choice = {"method": "glr-u", "center": options.center, "shift": moves}
    return [estimator]


def _information_root(problem: Problem, rows: Sequence[int]) -> Array:
    """R such that |R·d|² is the second moment of the weights, boundary terms included."""
    inputs, pilot = problem.model.inputs, problem.pilot
    z, weights = hermegauss(16)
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
