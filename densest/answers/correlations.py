"""Pearson's correlations of several outputs, as one estimand.

All of their moments are from the same samples, so that most of the error cancels in each ratio. Outliers can decide a
correlation as they can a variance, so it has the error floors and the tails that each output's moments found.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from densest.answers.moments import MeanAndSd, Moments
from densest.arrays import Array
from densest.engine.streams import plain_block
from densest.estimators.base import Integrand
from densest.importance.outliers import Outliers
from densest.importance.proposal import Proposal
from densest.importance.proposals import Mixture, for_a_mean
from densest.importance.tails import OutlierTail
from densest.models.base import Model
from densest.models.joint import jointly
from densest.models.sample import Sample
from densest.pipeline.budget import Budget
from densest.pipeline.estimand import Estimand, Plan
from densest.pipeline.guard import Guard
from densest.pipeline.pipeline import Pipeline
from densest.precision import KERNEL_ERROR


@dataclass(frozen=True, eq=False)
class Marginal:
    """What is kept of one output's run. It has a finite, positive sd."""

    model: Model
    mean: float
    sd: float
    outliers: Outliers
    tails: Sequence[OutlierTail]

    @classmethod
    def of(cls, moments: Moments, found: MeanAndSd) -> "Marginal | None":
        if not found.sd.value > 0:
            return None
        return cls(moments.model, found.mean.value, found.sd.value, moments.outliers, moments.outlier_tails)

    def unseen(self, proposal: Proposal | None, samples: int) -> float:
        """The share of its variance that so many samples may miss, as a standard error."""
        ordinary = (self.outliers.scale / self.sd) ** 2
        sizes = np.clip((self.outliers.x - self.mean) / self.sd, -Products.largest, Products.largest) ** 2
        outliers = Moments.outlier_floor * self.outliers.unseen(sizes, ordinary, proposal, samples)
        branch = 0.0 if self.model.is_smooth() else Moments.branch_floor * ordinary / samples
        return outliers + branch + sum(tail.remainder(2) for tail in self.tails)


class Products(Integrand):
    """With g the standardized outputs, its values are a matrix in rows: the means of g·gᵀ, then of g, and then of the
    product of each g and the next, both clipped to [−1, 1], which the guard can test."""

    name = "products of the outputs"
    largest = 1e70  # of g, so that the variance of its square is still a float
    operations_per_output = 30

    def __init__(self, marginals: Sequence[Marginal]) -> None:
        self.models = [each.model for each in marginals]
        self.means, self.sds = np.array([[each.mean, each.sd] for each in marginals]).T[..., None]
        self.count = len(marginals)
        self.cost = sum(model.cost for model in self.models) + self.count * (self.operations_per_output + self.count)

    def standardized(self, x: Array) -> Array:
        return np.clip((x - self.means) / self.sds, -self.largest, self.largest)

    @staticmethod
    def clipped(g: Array) -> Array:
        bounded = np.clip(g, -1, 1)
        return bounded * np.roll(bounded, -1, axis=0)

    def start(self) -> Array:
        return np.zeros((self.count + 2) * self.count)

    def add(self, sums: Array, sample: Sample) -> None:
        x = jointly(self.models, sample.y)
        g = self.standardized(x)
        if sample.is_weighted:  # such points go where plain ones never would, and where the model may be undefined
            g = np.nan_to_num(g)
        else:
            for k in np.flatnonzero(~np.isfinite(x).all(axis=1)):
                self.models[k].evaluate(sample.y)  # raises, with the inputs
        weighted = sample.weigh(g)
        sums += np.vstack([weighted @ g.T, weighted.sum(axis=1), self.clipped(g) @ sample.weights]).ravel()

    def split(self, values: Array) -> tuple[Array, Array, Array]:
        """The three parts, each by randomization."""
        rows = values.reshape(len(values), -1, self.count)
        return rows[:, :-2], rows[:, -2], rows[:, -1]


class Matrix(NamedTuple):
    """Both are NaN for an output that no sample moved."""

    correlations: Array
    se: Array
    plan: Plan[Products]
    values: Array


class Correlations(Estimand[Products, Matrix]):
    name = "the correlations"
    budget_share = 0.3  # times the root of the number of outputs
    check_log2_n = 12
    least_variance = 1e-9  # as a share of the known one: less is rounding

    def __init__(self, pipeline: Pipeline, marginals: Sequence[Marginal], log2_n: int) -> None:
        """The pipeline is that of any of the outputs, whose density had 2^log2_n points."""
        self.pipeline, self.marginals, self.log2_n = pipeline, marginals, log2_n
        self.products = Products(marginals)
        self.pairs = np.triu_indices(len(marginals), 1)

    def budget(self, whole: Budget) -> Budget:
        if self.pipeline.problem.model.may_be_slow:  # it has been evaluated at these points already
            return Budget(self.log2_n, is_fixed=True)
        return whole.times(self.budget_share * np.sqrt(len(self.marginals)))

    def candidates(self) -> list[Products]:
        subspace = self.pipeline.problem.subspace
        proposals: list[Proposal | None] = [None]
        if all(each.model.is_defined() for each in self.marginals):
            proposals += for_a_mean(subspace)
        if tails := [tail for each in self.marginals for tail in each.tails]:
            covering = Mixture.over(tails, 2).proposal(subspace, subspace.no_directions)
            proposals += [covering, covering.inflated()]
        return [self.products.under(proposal) for proposal in proposals]

    def _linearized(self, values: Array) -> tuple[Array, Array]:
        """The correlations, and the variance of one randomization's by the delta method."""
        second, first, _ = self.products.split(values)
        mean = first.mean(axis=0)
        cross = first[:, :, None] * mean
        covariances = second - cross - cross.transpose(0, 2, 1) + np.outer(mean, mean)
        variances = np.diagonal(covariances.mean(axis=0))
        sds = np.sqrt(np.where(variances > self.least_variance, variances, np.nan))
        scaled = covariances / np.outer(sds, sds)
        correlations, own = scaled.mean(axis=0), np.diagonal(scaled, axis1=1, axis2=2)
        terms = scaled - correlations * (own[:, :, None] + own[:, None, :]) / 2
        return np.clip(correlations, -1, 1), terms.var(axis=0, ddof=1)

    def _error_floor(self, candidate: Products, correlations: Array, samples: int) -> Array:
        """What is unseen of one output changes its variance, and by Cauchy and Schwarz bounds a change in a
        covariance. There the other output is unseen too, or ordinary in about one sample."""
        unseen = np.array([each.unseen(candidate.proposal, samples) for each in self.marginals])
        one_way = np.sqrt(np.outer(unseen, unseen + 1 / samples)) + np.abs(correlations) * unseen
        return (one_way + one_way.T) / 2 + KERNEL_ERROR

    def loss(self, candidate: Products, values: Array, log2_n: int) -> float:
        _, variances = self._linearized(values)
        return float(np.nan_to_num(variances[self.pairs], nan=1).mean() + KERNEL_ERROR**2)

    def floor(self, candidate: Products, values: Array, samples: int) -> float:
        correlations = np.nan_to_num(self._linearized(values)[0])
        return float(np.mean(self._error_floor(candidate, correlations, samples)[self.pairs] ** 2))

    def summarize(self, plan: Plan[Products], values: Array) -> Matrix:
        correlations, variances = self._linearized(values)
        floor = self._error_floor(plan.integrand, correlations, len(values) << plan.log2_n)
        return Matrix(correlations, np.maximum(np.sqrt(variances / len(values)), floor), plan, values)

    def check(self, summary: Matrix, guard: Guard) -> None:
        """Only weights can bias the products: each output's own values have been tested."""
        proposal = summary.plan.integrand.proposal
        if not (proposal and proposal.is_weighted):
            return
        plain = plain_block(guard.problem.model, guard.seed, "guard of the correlations", self.check_log2_n)
        terms = self.products.clipped(self.products.standardized(jointly(self.products.models, plain.y)))
        for own, estimates in zip(terms, self.products.split(summary.values)[2].T, strict=True):
            slack = guard.errors * estimates.std(ddof=1) / np.sqrt(estimates.size)
            said = f"for the correlations, a bounded product of two outputs has the mean {estimates.mean():.6g}"
            guard.test_mean(said, float(estimates.mean()), slack, own)
