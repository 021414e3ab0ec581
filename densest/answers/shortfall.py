"""The expected shortfall: the mean of the quantiles beyond p.

With q the quantile and t the probability beyond it, ES = q + side·E[(side·(X − q))₊]/t (Rockafellar and Uryasev). That
holds at atoms too, and an error in q enters only to second order.
"""

from typing import NamedTuple

from densest.answers.curve import log_odds
from densest.answers.expectation import Deviation, Expectation
from densest.answers.queries import UNKNOWN, Quantile
from densest.answers.spread import standard_error
from densest.arrays import Array
from densest.importance.proposal import Proposal
from densest.importance.proposals import TailProposals
from densest.pipeline.estimand import Plan, Value
from densest.pipeline.guard import Guard
from densest.pipeline.pipeline import Pipeline


class Excess(NamedTuple):
    shortfall: Value
    values: Array


class Shortfall(Expectation[Excess]):
    orders = (1,)
    ordinary_share = 0.01  # in a tail, an ordinary excess is up to twice that which this share of the tail passes

    def __init__(self, pipeline: Pipeline, p: float, quantile: Quantile) -> None:
        self.name, self.quantile = f"the shortfall at p = {p:.15g}", quantile
        q, side, region = quantile.answer.value, quantile.side, quantile.region
        scale = pipeline.problem.tails.outliers.scale
        if region.tail:
            far = float(region.guess(log_odds(side, self.ordinary_share * quantile.probability)))
            scale = 2 * abs(far - q) or scale
        to_the_bound = abs(pipeline.problem.model.support()[side > 0] - q)  # which may be many decades less
        scale = min(scale, to_the_bound) or scale
        super().__init__(pipeline, Deviation(q, scale, side), region.tail)

    def find(self) -> Value:
        if self.is_too_heavy(1):
            self.pipeline.warn(f"{self.why_missing(self.name, 1)}. It is left empty.")
            return UNKNOWN
        return self.pipeline.estimate(self).shortfall

    def proposals(self) -> list[Proposal | None]:
        if self.tail is None:
            return self.in_the_bulk()
        return [*TailProposals(self.model, self.tail).across(self.problem.subspace.no_directions)]

    def summarize(self, plan: Plan[Deviation], values: Array) -> Excess:
        (q, q_se), t, excess = self.quantile.answer, self.quantile.probability, values[:, 0]
        floor = self.error_floor(1, plan.integrand, values, excess.size << plan.log2_n)
        se = max(float(standard_error(excess)), floor) * self.deviation.scale / t
        # The error from q is at most its own, times the relative error of the probability beyond it.
        by_the_quantile = q_se * (min(2 * self.quantile.probability_se / t, 1) if self.quantile.is_bracketed else 1)
        value = q + self.quantile.side * self.deviation.scale * excess.mean() / t
        return Excess(Value(float(value), float(se + by_the_quantile)), values)

    def check(self, summary: Excess, guard: Guard) -> None:
        self.check_clipped(f"{self.name} is estimated as {summary.shortfall.value:.9g}", summary.values, guard)
