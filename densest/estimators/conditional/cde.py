"""The conditional density estimator: hide some inputs, and average the density of X given the others."""

from collections.abc import Sequence

from densest.errors import Refusal
from densest.estimators.base import Estimator, Options, those_that_apply
from densest.estimators.conditional import directional, product
from densest.estimators.conditional.root_sum import RootSum
from densest.estimators.problem import Problem
from densest.models.base import Extremum

MOST_SETS, MOST_ARCS = 8, 120  # that a pilot compares


def candidates(problem: Problem, options: Options) -> Sequence[Estimator]:
    if options.direction:
        return directional.candidates(problem)
    if options.hide:
        return [hiding(problem, options.hide)]
    try:
        return own_choices(problem)
    except Refusal as refusal:
        try:
            return directional.candidates(problem)
        except Refusal:
            raise refusal from None


def own_choices(problem: Problem) -> list[Estimator]:
    model = problem.model
    sets = list(model.hidden_sets(problem.interval, problem.pilot))
    if not sets:
        raise Refusal("no set of random arcs was found that every route crosses exactly once.")
    enough = max(1, min(MOST_SETS, MOST_ARCS // len(sets[0])))
    return those_that_apply(sets, lambda rows: hiding(problem, rows), model.inputs.named, enough)


def hiding(problem: Problem, hidden: Sequence[int]) -> Estimator:
    inputs = problem.model.inputs
    offer = problem.model.conditional(hidden, problem.interval, problem.pilot)
    estimator: Estimator
    if isinstance(offer, Extremum):
        estimator, how = product.fastest(problem, hidden, offer), ""
    else:
        estimator, how = RootSum(problem, hidden[0], offer), f" ({offer.how})"
    estimator.name = f"CDE hiding {inputs.named(hidden)}{how}"
    estimator.choice = {"method": "cde", "hide": [inputs.names[j] for j in hidden]}
    return estimator
