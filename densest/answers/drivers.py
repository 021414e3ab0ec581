"""Which inputs matter: each one's share of the output's variance, and each arc's probability of being critical."""

from typing import NamedTuple

import numpy as np

from densest.answers.criticality import Criticality
from densest.answers.indices import Factor, Indices, PickFreeze, Screen, factors
from densest.models.networks.network import Network
from densest.pipeline.estimand import Value
from densest.pipeline.pipeline import Pipeline
from densest.report import drivers as words
from densest.store.results import DRIVERS, Columns


class Drivers(NamedTuple):
    table: Columns
    notes: list[str]


def find(pipeline: Pipeline, sd: Value) -> Drivers:
    ranking = Ranking(pipeline)
    if np.isnan(sd.value):
        ranking.notes.append(words.NO_VARIANCE)
    else:
        ranking.share_the_variance(sd.value)
    if isinstance(pipeline.problem.model, Network):
        ranking.count_the_critical(pipeline.problem.model)
    return Drivers(ranking.table(), ranking.notes)


class Ranking:
    """Fills a row (value, se) of each measure for every input. What it leaves empty, a note explains."""

    unscreened_log2_n = 8  # factors are left out until the rest can have this n, for errors of a few per cent of each
    fewest_swapped = 20  # factors, whatever they cost

    def __init__(self, pipeline: Pipeline) -> None:
        self.pipeline, self.problem = pipeline, pipeline.problem
        self.model, self.inputs = pipeline.problem.model, pipeline.problem.model.inputs
        self.first_order, self.total, self.criticality = np.full((3, len(self.inputs), 2), np.nan)
        self.importance = np.zeros(len(self.inputs))  # for the order alone: in a correlated group, the group's
        self.notes: list[str] = []

    def share_the_variance(self, sd: float) -> None:
        every = factors(self.model)
        kept, rest = self._screened(every)
        idle = sorted(set(self.inputs.random).difference(*every))
        self.first_order[idle] = self.total[idle] = 0
        self.importance[idle] = -np.inf

        indices = Indices(self.problem, [*kept, rest] if rest else kept, sd, self.pipeline.experiment.replications)
        first_order, total = self.pipeline.estimate(indices)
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
        if indices.has_outliers and not indices.mixture:
            self.notes.append(words.HEAVY_TAILS)

    def _screened(self, every: list[Factor]) -> tuple[list[Factor], Factor]:
        """The factors that get indices of their own, and all the other inputs as one."""
        operations = Indices.operations(self.model, self.pipeline.budget) / 2**self.unscreened_log2_n
        room = max(PickFreeze.affordable(self.model, operations), self.fewest_swapped)
        if len(every) <= room:
            return every, []
        explained = self.pipeline.estimate(Screen(self.problem))
        ranked = sorted(every, key=lambda factor: -explained[factor].sum())
        kept, rest = ranked[: room - 1], ranked[room - 1 :]
        return sorted(kept), sorted(j for factor in rest for j in factor)

    def count_the_critical(self, network: Network) -> None:
        criticality = Criticality(network, self.problem.spread)
        self.criticality[:] = 0  # exactly, for an arc that is on no route
        self.criticality[network.random] = self.pipeline.estimate(criticality)[network.random]
        if not self.inputs.atomic.isdisjoint(network.random):
            self.notes.append(words.ONE_CUT if criticality.is_critical.breaks_ties else words.ties(network.route))

    def table(self) -> Columns:
        critical = np.nan_to_num(self.criticality[:, 0])
        order = sorted(self.inputs.random, key=lambda j: (-self.importance[j], -critical[j]))
        measures = np.hstack([self.first_order, self.total, self.criticality])
        return DRIVERS.of([(self.inputs.names[j], *measures[j]) for j in order])
