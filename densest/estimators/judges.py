"""How a race weighs estimators of the density, and ways to the cdf."""

from collections.abc import Sequence

import numpy as np

from densest.arrays import Array
from densest.estimators.base import Estimator, Statistic, Trial
from densest.estimators.budget import drawing_operations
from densest.estimators.conditional.base import Cdf
from densest.estimators.conditional.ways import Way, widened
from densest.estimators.problem import Problem
from densest.estimators.race import REPLICATIONS, Entry, Judge
from densest.estimators.smoothers.bandwidth import asymptotic_isb, tuned
from densest.points.proposal import WIDE

EXACT = 1e-24  # a relative squared error that is all rounding
MISSED = 0.1  # of the others' mean density: an estimator that finds less has missed its own spikes
SHORT_BY = 5  # standard errors: a chance that is so far below another's estimate has missed part of its event


class DensityJudge(Judge[Estimator]):
    """By the MISE."""

    stage = "density"

    def __init__(self, problem: Problem, may_widen: Sequence[Estimator] = ()) -> None:
        self.problem = problem
        self.may_widen = may_widen

    def operations(self, racer: Estimator) -> float:
        return racer.cost + self.problem.model.cost + drawing_operations(self.problem.model)

    def statistic(self, racer: Estimator, trial: Trial, levels: Sequence[int]) -> Estimator:
        return tuned(racer, self.problem, trial, levels)

    def squared_errors(self, statistic: Statistic, values: Array, levels: Sequence[int]) -> Array:
        assert isinstance(statistic, Estimator)
        width = self.problem.width
        iv = width * values.var(axis=0, ddof=1).mean(axis=1)
        isb = [asymptotic_isb(statistic, level) for level in levels]
        return np.maximum(iv + isb, EXACT * width * np.mean(values**2) + np.finfo(float).tiny)

    def least_error(self, racer: Estimator, values: Array, log2_n: int) -> float:
        # The band's standard error will be half of the unseen density, as if each randomization had this variance.
        unseen = racer.allowance.unseen(np.abs(values.mean(axis=0)).max(), REPLICATIONS << log2_n)
        return self.problem.width * REPLICATIONS * (unseen / 2) ** 2

    def unit(self, values: Array) -> float:
        return self.problem.width * max(values.mean(axis=0).max(), np.finfo(float).eps / self.problem.width) ** 2

    def mc_rate(self, racer: Estimator) -> float:
        return racer.mc_rate

    def missed(self, entries: Sequence[Entry[Estimator]]) -> list[bool]:
        typical = np.median([entry.values.mean() for entry in entries])
        return [not entry.values.mean() > MISSED * typical or not entry.values.any() for entry in entries]

    def variants(self, racer: Estimator) -> list[Estimator]:
        if racer not in self.may_widen or racer.hidden is None or (racer.proposal and racer.proposal.is_weighted):
            return []
        turning = racer.proposal or self.problem.survey.turnings(racer.hidden)[0]
        return [racer.under(turning.widened(*[WIDE] * racer.to_widen), "widened")] if turning.frame.free else []


class ChanceJudge(Judge[Way]):
    """By the relative variances of the smaller sides at some levels, in their geometric mean."""

    def __init__(self, problem: Problem, x: Array, upper: Array, levels_in_the_run: int, stage: str) -> None:
        """`upper` tells at which levels the smaller side is the upper."""
        self.problem, self.x, self.upper = problem, x, upper
        self.levels_in_the_run = levels_in_the_run
        self.stage = stage

    def operations(self, racer: Way) -> float:
        weighing = racer.proposal.cost if racer.proposal else 0.0
        return racer.conditioning.cost(self.levels_in_the_run) + weighing + drawing_operations(self.problem.model)

    def statistic(self, racer: Way, trial: Trial, levels: Sequence[int]) -> Cdf:
        return racer.at(self.x)

    def _smaller(self, values: Array) -> Array:
        chances = Cdf.split(values, self.x.size)
        return np.where(self.upper, chances.above, chances.below)

    def squared_errors(self, statistic: Statistic, values: Array, levels: Sequence[int]) -> Array:
        assert isinstance(statistic, Cdf)
        smaller = self._smaller(values)
        with np.errstate(all="ignore"):
            relative = np.nan_to_num(smaller.var(axis=0, ddof=1) / smaller[:, -1].mean(axis=0) ** 2, nan=1, posinf=1)
        # All the randomizations of a step function may agree, and yet each be a point's worth off.
        least = EXACT if statistic.conditioning.hidden.size else 4.0 ** -np.array(levels)[:, None]
        return np.exp(np.log(np.maximum(relative, least)).mean(axis=1))

    def least_error(self, racer: Way, values: Array, log2_n: int) -> float:
        return REPLICATIONS * racer.conditioning.unseen(REPLICATIONS << log2_n) ** 2

    def missed(self, entries: Sequence[Entry[Way]]) -> list[bool]:
        chances = np.array([self._smaller(entry.values) for entry in entries])  # (entry, randomization, level)
        mean = chances.mean(axis=1)
        variance = chances.var(axis=1, ddof=1) / chances.shape[1] + (mean / 2**14) ** 2  # for what a pilot cannot show
        shortfall = mean[None] - mean[:, None] - SHORT_BY * np.sqrt(variance[None] + variance[:, None])
        return (shortfall > 0).any(axis=(1, 2)).tolist()

    def variants(self, racer: Way) -> list[Way]:
        return widened(racer)
