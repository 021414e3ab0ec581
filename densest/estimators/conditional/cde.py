"""The conditional density estimator: hide some of the randomness, and average the density of X given the rest."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from densest.arrays import Array
from densest.distributions.base import Z_TAIL
from densest.errors import Refusal
from densest.estimators.base import Estimator, Options, those_that_apply
from densest.estimators.conditional import shared
from densest.estimators.conditional.base import Cde
from densest.estimators.conditional.envelope import Competition, Envelope, envelopes
from densest.estimators.conditional.line import HiddenInput, Line, line_along
from densest.estimators.conditional.product import Product, product, spectral
from densest.estimators.error_floor import ErrorFloor
from densest.estimators.heavy_tails import HEAVY, conditional_caveats
from densest.estimators.problem import Problem

MOST_SETS, MOST_ARCS = 8, 40  # that a pilot compares; the model has ranked them, and the later ones seldom win
SHARPEST_POLE = 0.5  # the k in a density like t^(k−1), below which its square has no integral


def candidates(problem: Problem, options: Options) -> Sequence[Estimator]:
    if options.direction:
        return along_directions(problem)
    if options.hide:
        return [hiding(problem, options.hide)]
    found: list[Estimator] = []
    refusal = None
    try:
        found += own_choices(problem)
    except Refusal as error:
        refusal = error
        with suppress(Refusal):
            found += along_directions(problem)
    with suppress(Refusal):
        # Where the output is monotone, and one line serves, that line is as precise at a fraction of the cost.
        sharing = shared.Sharing(problem)
        if sharing.turns() or all(each.caveats for each in found):
            found.append(_sharing(problem, sharing.find()))
    if refusal and not found:
        raise refusal
    return found


def own_choices(problem: Problem) -> list[Estimator]:
    model = problem.model
    sets = list(model.hidden_sets(problem.interval, problem.pilot))
    if not sets:
        raise Refusal("no input with a density, and no set of arcs that every route crosses once, was found to hide.")
    arcs = np.cumsum([len(rows) for rows in sets[:MOST_SETS]])
    enough = max(1, int(np.count_nonzero(arcs <= MOST_ARCS)))
    return those_that_apply(sets, lambda rows: hiding(problem, rows), model.inputs.named, enough)


def hiding(problem: Problem, rows: Sequence[int]) -> Estimator:
    model = problem.model
    if offer := model.extremum(rows, problem.interval):
        return _hiding_a_cut(problem, product(problem, rows, offer))
    if len(rows) > 1:
        return _sharing(problem, shared.among(problem, rows))
    model.require_slope(rows, problem.interval)
    return _with_caveats(problem, HiddenInput(problem, rows[0]), f"{model.inputs.named(rows)} moves")


def along_directions(problem: Problem) -> list[Estimator]:
    subspace = problem.subspace
    if exact := envelopes(problem):
        return [_across_routes(problem, line, competition) for line, competition in exact]
    along = subspace.rising(for_density=True)
    problem.model.require_slope(np.flatnonzero(along).tolist(), problem.interval)
    line = line_along(problem, along, "the mean gradient", Z_TAIL)
    estimator = _with_caveats(problem, line, "the inputs move along the direction")
    return [estimator.under(rotated) for rotated in subspace.rotations(line.hidden)]


def _across_routes(problem: Problem, line: Envelope, competition: Competition) -> Cde:
    """An inflated proposal must span every route that may decide X. If it spanned only the likely ones, the variance
    would fall below the share of the others, which would then act as a bias."""
    estimator = Cde(line, problem.x, problem.subspace.rotated(line.hidden, competition.gradients))
    estimator.to_inflate = competition.coordinates
    return estimator


def _sharing(problem: Problem, conditioning: shared.Shared) -> Cde:
    """It keeps to plain points. Each input's term ignores that input, but a sample's weight would not."""
    estimator = _with_caveats(problem, conditioning, "the hidden inputs move")
    estimator.hidden, estimator.takes_weights = None, False
    return estimator


def _heights(problem: Problem, conditioning: Line | Product | shared.Shared) -> Array:
    """The conditional density at those of the pilot's outputs that are in the interval, and are no atom."""
    return np.concatenate([conditioning.heights(part) for part in problem.pilot.parts()])[problem.hits]


def _with_caveats(problem: Problem, line: Line | shared.Shared, what: str) -> Cde:
    estimator = Cde(line, problem.x)
    estimator.error_floor = ErrorFloor(line.smooth)
    if not line.exact:
        heights = _heights(problem, line)
        estimator.error_floor = ErrorFloor.of_cde(heights, line.smooth)
        estimator.caveats = conditional_caveats(heights, problem.width, what)
    return estimator


def _hiding_a_cut(problem: Problem, cut: Product) -> Cde:
    inputs = problem.model.inputs
    fast = spectral(problem, cut)
    estimator = fast or Cde(cut, problem.x)
    estimator.error_floor = ErrorFloor(smooth=fast is not None)
    correlated = any(j in inputs.joined for j in cut.rows)
    if cut.exact:
        return estimator
    heights = _heights(problem, cut)
    estimator.error_floor = ErrorFloor.of_cde(heights, smooth=fast is not None)
    order, j = min((min(inputs.laws[j].orders), j) for j in cut.rows)
    if order < SHARPEST_POLE:
        raise Refusal(
            f"the density of {inputs.names[j]} has a pole so sharp (shape {order:g}) that the estimator's variance "
            "is infinite. Hide other arcs."
        )
    if correlated:
        estimator.caveats = conditional_caveats(heights, problem.width, "the hidden arcs move")
    elif order == SHARPEST_POLE:
        estimator.caveats = (HEAVY,)
    return estimator
