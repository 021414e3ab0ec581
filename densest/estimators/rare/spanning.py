"""Weighted points for a density whose interval runs into a tail, so that every part of it has its samples."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from densest.arrays import Array
from densest.estimators.base import Estimator
from densest.estimators.conditional.base import Cde
from densest.estimators.problem import Problem
from densest.estimators.rare.region import SAME_PART, Region
from densest.points.proposal import WIDE

SPACING = 1.5  # between the means of normals that, together, cover the way out evenly
MAIN_PARTS = 1e-4  # of a region's chance: smaller parts are left to the others' tails
BULK_SHARE = 0.5


def spanning(problem: Problem, estimator: Estimator, regions: Sequence[Region], holds_bulk: bool) -> Estimator:
    """The estimator on a chain of normals out to each region, if it can take weights and has anything to gain."""
    if isinstance(estimator, Cde):
        if estimator.conditioning.exact:
            return estimator
    elif not (estimator.unbiased and problem.model.is_defined()):  # a ratio would stop where the model is not
        return estimator
    dimension = problem.model.inputs.dimension
    hidden = np.empty((0, dimension)) if estimator.hidden is None else estimator.hidden
    targets = np.vstack([region.means[region.contributions > MAIN_PARTS] for region in regions])
    turning, *_ = problem.survey.turnings(hidden, targets)
    if not turning.frame.free:
        return estimator
    # An interval that starts in a tail has a region at its near end, and the chains start from there.
    start = 0.0 if holds_bulk else min(np.linalg.norm(targets, axis=1)) - SPACING
    means = _chains(targets, start)
    if holds_bulk:
        means = np.vstack([np.zeros(dimension), means])
    means = _distinct(turning.frame.coordinates(means.T).T)
    shares = np.full(len(means), 1 / len(means))
    if holds_bulk and len(means) > 1:
        shares = np.append(BULK_SHARE, np.full(len(means) - 1, (1 - BULK_SHARE) / (len(means) - 1)))
    weighted = estimator.under(replace(turning.widened(WIDE), means=means, shares=shares), "weighted toward the tails")
    weight = 1.0 if holds_bulk else regions[0].ascent.chance  # of a typical point, which its spike is multiplied by
    weighted.allowance = replace(estimator.allowance, heights=weight * estimator.allowance.heights, relative=True)
    return weighted


def _chains(targets: Array, start: float) -> Array:
    """Points from each target straight in to this distance from the origin."""
    lengths = np.linalg.norm(targets, axis=1)
    return np.array(
        [
            target * distance / length
            for target, length in zip(targets, np.maximum(lengths, SAME_PART), strict=True)
            for distance in np.arange(length, min(max(start, 0.0), length - SAME_PART), -SPACING)
        ]
    )


def _distinct(means: Array) -> Array:
    kept: list[Array] = []
    for mean in means:
        if all(np.linalg.norm(mean - other) > SAME_PART for other in kept):
            kept.append(mean)
    return np.array(kept)
