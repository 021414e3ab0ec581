"""Which inputs matter: each one's share of the output's variance, and each arc's chance of being critical."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from densest.analysis import drivers as analysis
from densest.analysis import moments
from densest.arrays import Array
from densest.engine.job import Job
from densest.engine.schedule import Schedule
from densest.estimators.base import Statistic
from densest.estimators.budget import Budget
from densest.estimators.drivers import Criticality, Factor, PickFreeze, Screen, factors
from densest.models.networks.network import Network
from densest.points import MonteCarlo, Sobol
from densest.report import drivers as words
from densest.store.results import DRIVERS
from densest.workflows.study import Study

OPERATIONS = 5e8  # for one randomization of the indices: with 32 of them, one or two seconds on two cores
LARGE_MODEL = 30  # inputs, past which that grows as their square root
SCREEN_SHARE = 0.1  # of that budget
MOST_LOG2_N = 15  # 32 randomizations then hold a million points, for errors near 0.0005 even with no gain from RQMC
CRITICAL_LOG2_N = 13  # likewise, a chance's error is then under 0.001
UNSCREENED_LOG2_N = 8  # factors are left out until the rest can have this n, for errors of a few per cent of each index
FEWEST_SWAPPED = 20  # factors, whatever they cost
EVALUATIONS = 4  # as a multiple of the density's: what a given n, or a function that may be slow, allows
FEWEST_LOG2_N = 4  # even then, or the ratio of two variances would be too rough for its standard error
SOBOL_DIMENSIONS = 21_201  # that Joe and Kuo's numbers cover


class Drivers(NamedTuple):
    table: pd.DataFrame
    notes: list[str]


def find(study: Study, schedule: Schedule, budget: Budget, statistics: pd.DataFrame) -> Drivers:
    """`budget` is the density's, and `statistics` tell whether the output has a variance."""
    ranking = Ranking(study, schedule, budget)
    if np.isnan(statistics.set_index("statistic").at["sd", "value"]):
        ranking.notes.append(words.NO_VARIANCE)
    else:
        ranking.share_the_variance()
    if isinstance(study.problem.model, Network):
        ranking.count_the_critical(study.problem.model)
    return Drivers(ranking.table(), ranking.notes)


class Ranking:
    """Fills a row (value, se) of each measure for every input. What it leaves empty, a note explains."""

    def __init__(self, study: Study, schedule: Schedule, budget: Budget) -> None:
        self.experiment, self.problem, self.schedule = study.experiment, study.problem, schedule
        self.model, self.inputs = study.problem.model, study.problem.model.inputs
        self.given = budget
        self.operations = OPERATIONS * max(1.0, len(self.inputs) / LARGE_MODEL) ** 0.5
        self.first_order, self.total, self.criticality = np.full((3, len(self.inputs), 2), np.nan)
        self.importance = np.zeros(len(self.inputs))  # for the order alone: in a correlated group, the group's
        self.notes: list[str] = []

    def share_the_variance(self) -> None:
        every = factors(self.model)
        kept, rest = self._screened(every)
        swapped = [*kept, rest] if rest else kept
        idle = sorted(set(self.inputs.random).difference(*every))
        self.first_order[idle] = self.total[idle] = 0
        self.importance[idle] = -np.inf

        log2_n = self._log2_n(self.operations, PickFreeze.cost(self.model, len(swapped)), 2 * len(swapped) + 2)
        values = self._run(PickFreeze(self.problem, swapped), log2_n, 2 * self.inputs.dimension)
        first_order, total = analysis.shares(values, log2_n)
        if self.model.is_noisy():
            total[:] = np.nan
            self.notes.append(words.NOISY)

        unseen = []
        for factor, own, whole in zip(kept, first_order, total, strict=False):
            if np.isnan(own[0]):
                unseen += factor
                continue
            self.importance[factor] = np.fmax(own[0], whole[0])
            if len(factor) == 1:
                self.first_order[factor], self.total[factor] = own, whole
            else:
                self.notes.append(words.correlated(self.inputs.named(factor), own, whole))
        if unseen:
            self.notes.append(words.unseen(self.inputs.named(unseen)))
        if rest:
            self.importance[rest] = -1
            self.notes.append(words.left_out(len(rest), first_order[-1], total[-1]))
        if 2 * moments.tail_weight(self.problem) >= moments.UNSTEADY:
            self.notes.append(words.HEAVY_TAILS)

    def _screened(self, every: list[Factor]) -> tuple[list[Factor], Factor]:
        """The factors that get indices of their own, and all the other inputs as one."""
        room = max(PickFreeze.affordable(self.model, self.operations / 2**UNSCREENED_LOG2_N), FEWEST_SWAPPED)
        if len(every) <= room:
            return every, []
        log2_n = self._log2_n(SCREEN_SHARE * self.operations, Screen.cost(self.model), 1)
        means = self._run(Screen(self.problem), log2_n, self.inputs.dimension).mean(axis=0)
        explained = Screen.explained(means)
        ranked = sorted(every, key=lambda factor: -explained[factor].sum())
        kept, rest = ranked[: room - 1], ranked[room - 1 :]
        return sorted(kept), sorted(j for factor in rest for j in factor)

    def count_the_critical(self, network: Network) -> None:
        statistic = Criticality(network, self.problem.spread)
        log2_n = self._log2_n(self.operations, statistic.cost, 1, CRITICAL_LOG2_N)
        self.criticality[:] = 0  # exactly, for an arc that is on no route
        found = analysis.chances(self._run(statistic, log2_n, self.inputs.dimension), log2_n)
        self.criticality[network.random] = found[network.random]
        if not self.inputs.atomic.isdisjoint(network.random):
            self.notes.append(words.ONE_CUT if statistic.breaks_ties else words.ties(network.route))

    def _log2_n(self, operations: float, cost: float, evaluations: int, enough: int = MOST_LOG2_N) -> int:
        """For a statistic that takes this cost, and so many evaluations of the model, for each point."""
        most = self.given.most_log2_n
        by_operations = Budget(enough, operations).log2_n_for(cost)
        by_evaluations = max(most + int(np.floor(np.log2(EVALUATIONS / evaluations))), FEWEST_LOG2_N)
        if self.model.may_be_slow:
            return min(most, by_evaluations)
        return min(most, max(by_operations, by_evaluations) if self.given.is_fixed else by_operations)

    def _run(self, statistic: Statistic, log2_n: int, dimension: int) -> Array:
        """Its means in each randomization, on points that no other answer uses."""
        experiment = self.experiment
        points = Sobol(dimension) if dimension <= SOBOL_DIMENSIONS else MonteCarlo(dimension)
        job = Job(self.model, [statistic], points, [log2_n], experiment.seed, f"drivers {type(statistic).__name__}")
        (values,) = self.schedule(job, experiment.replications, f"{experiment.title}, {statistic.name}")
        return values[:, 0]

    def table(self) -> pd.DataFrame:
        critical = np.nan_to_num(self.criticality[:, 0])
        order = sorted(self.inputs.random, key=lambda j: (-self.importance[j], -critical[j]))
        label, *columns = DRIVERS.columns.split()
        table = pd.DataFrame(np.hstack([self.first_order, self.total, self.criticality])[order], columns=columns)
        table.insert(0, label, [self.inputs.names[j] for j in order])
        return table
