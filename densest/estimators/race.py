"""Choosing among statistics, and the n for each, on pilots with the point set that will be used."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from densest.arrays import Array
from densest.errors import ModelError, Refusal
from densest.estimators.base import Statistic, Trial
from densest.estimators.budget import Budget

Racer = TypeVar("Racer")

BITS_PER_DOUBLING = 0.2  # of cost, at one n: accuracy comes first, and a cheaper statistic wins only a near tie
FINALISTS, IN_THE_RUNNING = 3, 3.0  # at most this many, within this many bits of the leader: a heat errs by less
VARIED = 2  # of the finalists, whose variants join the final
TWINS = 1e-3  # bits. So close, two statistics differ only in inputs that never matter.
LEVELS_BELOW = (4, 2, 0)  # a pilot's own log2 n: the values of n through which its line is fitted
REPLICATIONS = 32  # that the run is taken to have
AMPLE_LOG2_N = 12  # n is not cut below this for being precise enough, as a rare branch might then never come up
FASTEST_RATE = 3  # that a scrambled net can have


@dataclass(frozen=True)
class Round:
    """A pilot with 2^−`shorter` of the run's n, but from 2^`least` to 2^`most` points."""

    stage: str
    randomizations: int
    shorter: int
    least: int
    most: int

    def levels(self, target: int) -> list[int]:
        top = min(target, max(self.least, min(target - self.shorter, self.most)))
        return sorted({max(top - below, 0) for below in LEVELS_BELOW})


# Together they cost half as much as the run, if a dozen candidates are all as slow as the winner.
HEAT = Round("heat", randomizations=12, shorter=6, least=6, most=12)
FINAL = Round("final", randomizations=24, shorter=4, least=7, most=16)


@dataclass
class Entry(Generic[Racer]):
    racer: Racer
    operations: float  # for each sample
    log2_n: int  # that it would run with
    bits: float  # −log2 of the squared error that the pilot predicts there
    rate: float  # the bits that a doubling of n is taken to add
    values: Array  # the pilot's, at its largest n: (randomization, value)
    pilot_log2_n: int
    missed: bool = False  # it has missed part of what it estimates, and so has too little variance to show

    @property
    def score(self) -> float:
        return float(self.bits - BITS_PER_DOUBLING * np.log2(self.operations))


class Judge(ABC, Generic[Racer]):
    """What a race must know of its racers."""

    stage: str  # so that different races have different points

    @abstractmethod
    def operations(self, racer: Racer) -> float:
        """For each sample, all told."""

    @abstractmethod
    def statistic(self, racer: Racer, trial: Trial, levels: Sequence[int]) -> Statistic: ...

    @abstractmethod
    def squared_errors(self, statistic: Statistic, values: Array, levels: Sequence[int]) -> Array:
        """Of one randomization at each level, from a pilot's values (randomization, level, value)."""

    def least_error(self, racer: Racer, values: Array, log2_n: int) -> float:
        """What the squared error is taken to be at least, for what no pilot can show."""
        return 0.0

    def unit(self, values: Array) -> float:
        """The squared error that is a relative error of 1."""
        return 1.0

    def mc_rate(self, racer: Racer) -> float:
        return 1.0

    def missed(self, entries: Sequence[Entry[Racer]]) -> list[bool]:
        return [False] * len(entries)

    def variants(self, racer: Racer) -> list[Racer]:
        """Others that are worth a try if this one does well."""
        return []


def race(field: Sequence[Racer], judge: Judge[Racer], trial: Trial, budget: Budget) -> list[Entry[Racer]]:
    """The racers, best first. Those that fail in a pilot or overrun the budget at any n are left out, unless all do."""
    ranking = _ranking(field, judge, trial, budget)
    best = ranking[0]
    relative_se = np.sqrt(2.0**-best.bits / REPLICATIONS / judge.unit(best.values))
    more = budget.stretched(relative_se).log2_n_for(best.operations) - budget.log2_n_for(best.operations)
    best.log2_n += more
    best.bits += more * best.rate
    return ranking


def _ranking(field: Sequence[Racer], judge: Judge[Racer], trial: Trial, budget: Budget) -> list[Entry[Racer]]:
    affordable = [racer for racer in field if budget.affords(judge.operations(racer))]
    ranking = _round(HEAT, affordable or field, judge, trial, budget)
    leader = ranking[0]
    if budget.most_log2_n < FINAL.least:  # a final would cost more than the run
        return ranking
    finalists: list[Entry[Racer]] = []
    for entry in ranking:
        is_close = entry.missed == leader.missed and entry.score > leader.score - IN_THE_RUNNING
        is_twin = any(abs(entry.bits - other.bits) < TWINS for other in finalists)
        if is_close and not is_twin and len(finalists) < FINALISTS:
            finalists.append(entry)
    racers = [entry.racer for entry in finalists]
    if not trial.independent:  # a variant can raise only RQMC's rate
        racers += [variant for racer in racers[:VARIED] for variant in judge.variants(racer)]
    if len(racers) == 1:
        return ranking
    others = [entry for entry in ranking if all(entry is not finalist for finalist in finalists)]
    return _round(FINAL, racers, judge, trial, budget) + others


def winner(field: Sequence[Racer], judge: Judge[Racer], trial: Trial, budget: Budget) -> tuple[Racer, int]:
    """The best racer, and its log2 n."""
    if len(field) == 1:
        return field[0], budget.log2_n_for(judge.operations(field[0]))
    best = race(field, judge, trial, budget)[0]
    return best.racer, best.log2_n


def _round(
    this: Round, field: Sequence[Racer], judge: Judge[Racer], trial: Trial, budget: Budget
) -> list[Entry[Racer]]:
    entries, failures = [], []
    for racer in field:
        try:
            entries.append(_entry(this, racer, judge, trial, budget))
        except (Refusal, ModelError) as failure:
            failures.append(failure)
    if not entries:
        raise failures[0]
    for entry, missed in zip(entries, judge.missed(entries), strict=True):
        entry.missed = missed
    return sorted(entries, key=lambda entry: (entry.missed, -entry.score))


def _entry(this: Round, racer: Racer, judge: Judge[Racer], trial: Trial, budget: Budget) -> Entry[Racer]:
    operations = judge.operations(racer)
    target = budget.log2_n_for(operations)
    levels = this.levels(target)
    statistic = judge.statistic(racer, trial, levels)
    (values,) = trial([statistic], levels, this.randomizations, f"{judge.stage} {this.stage}")
    measured = -np.log2(judge.squared_errors(statistic, values, levels))
    rate = judge.mc_rate(racer)
    if not trial.independent and len(levels) > 1:
        # The pilot's slope is noisy, so only half of its gain over MC is believed.
        slope = np.polyfit(levels, measured, 1)[0]
        measured = np.polyval(np.polyfit(levels, measured, 1), levels)[-1:]
        rate = (rate + float(np.clip(slope, rate, FASTEST_RATE))) / 2
    bits = float(np.mean(measured + rate * (target - np.array(levels[-measured.size :]))))
    if least := judge.least_error(racer, values[:, -1], target):
        bits = min(bits, -np.log2(least))
    if budget.enough:
        spare = bits + np.log2(REPLICATIONS * budget.enough**2 * judge.unit(values[:, -1]))
        fewer = int(np.clip(spare // rate, 0, max(target - AMPLE_LOG2_N, 0)))
        target -= fewer
        bits -= fewer * rate
    return Entry(racer, operations, target, bits, rate, values[:, -1], levels[-1])
