"""The mean and the standard deviation."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from densest.answers.expectation import Deviation, Expectation
from densest.answers.queries import UNKNOWN
from densest.answers.spread import standard_error
from densest.arrays import Array
from densest.importance.proposal import Proposal
from densest.pipeline.budget import Budget
from densest.pipeline.estimand import Plan, Value
from densest.pipeline.guard import Guard
from densest.pipeline.pipeline import Pipeline


class MeanAndSd(NamedTuple):
    mean: Value = UNKNOWN
    sd: Value = UNKNOWN
    points: str = "none"  # that they are from
    values: Array = np.empty((0, 3))


class Moments(Expectation[MeanAndSd]):
    name = "the mean and the sd"
    orders = (1, 2)
    budget_share, most_growth = 0.3, 2  # they need no roots, and are more precise than a quantile as it is

    def __init__(self, pipeline: Pipeline) -> None:
        outliers = pipeline.problem.tails.outliers
        super().__init__(pipeline, Deviation(outliers.center, outliers.scale))

    def find(self) -> MeanAndSd:
        if self.is_too_heavy(1):
            self.pipeline.warn(f"{self.why_missing('its mean and sd', 1)}. They are left empty; the quantiles hold.")
            return MeanAndSd()
        if self.is_too_heavy(2):
            self.pipeline.warn(f"{self.why_missing('its sd', 2)}. It is left empty.")
        return self.pipeline.estimate(self)

    def budget(self, whole: Budget) -> Budget:
        return replace(whole.times(self.budget_share), most_growth=self.most_growth)

    def proposals(self) -> list[Proposal | None]:
        return self.in_the_bulk()

    def summarize(self, plan: Plan[Deviation], values: Array) -> MeanAndSd:
        integrand, count = plan.integrand, len(values)
        first, second, _ = values.mean(axis=0)

        def se(terms: Array, order: int) -> float:
            floor = self.error_floor(order, integrand, values, count << plan.log2_n)
            return max(float(standard_error(terms)), floor)

        mean = Value(integrand.origin + integrand.scale * first, integrand.scale * se(values[:, 0], 1))
        if 2 not in self.estimable:
            return MeanAndSd(mean, UNKNOWN, integrand.description, values)
        variance = max(second - first**2, 0.0)
        variance_se = se(values[:, 1] - 2 * first * values[:, 0], 2)  # by the delta method
        sd_se = variance_se / (np.sqrt(variance + variance_se) + np.sqrt(variance))
        sd = Value(integrand.scale * np.sqrt(variance), integrand.scale * sd_se)
        return MeanAndSd(mean, sd, integrand.description, values)

    def check(self, summary: MeanAndSd, guard: Guard) -> None:
        self.check_clipped(f"the mean is estimated as {summary.mean.value:.9g}", summary.values, guard)
