"""The likelihood ratio density estimator, for h(c·y) = c^k·h(y): the field is V = y/(k·x)."""

from densest.errors import Refusal
from densest.estimators.base import Estimator, Options
from densest.estimators.problem import Problem
from densest.estimators.ratios.fields import Affine
from densest.estimators.ratios.likelihood import LikelihoodRatio, named
from densest.estimators.ratios.smoothed import smoothed


def candidates(problem: Problem, options: Options) -> list[Estimator]:
    model, degree = problem.model, problem.model.degree()
    if problem.interval[0] <= 0 <= problem.interval[1]:
        raise Refusal("it divides by x, and the interval holds 0. Choose an interval on one side of 0.")
    field = Affine(model.inputs, dict.fromkeys(model.used, 0.0), 1.0)
    estimator = LikelihoodRatio(problem, [field], options.center, degree * problem.x)
    estimator.name = named("LRDE", options)
    estimator.choice = {"method": "lrde", "center": options.center, "degree": degree}
    return [smoothed(problem, estimator, options)]
