"""Choosing among estimators on pilots with the point set that will be used."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from densest.arrays import Array
from densest.estimators.base import Estimator, Trial
from densest.estimators.problem import Problem
from densest.estimators.smoothers.bandwidth import asymptotic_isb, tuned

BITS_PER_DOUBLING = 0.2  # of cost. The user fixes n, so accuracy at that n comes first.
FINALISTS, IN_THE_RUNNING = 4, 3.0  # at most this many, within this many bits of the leader: a heat errs by less
TWINS = 1e-3  # bits. So close, two estimators differ only in arcs that never matter.
LEVELS = 5  # values of n through which a pilot's line is fitted
FASTEST_RATE = 3  # that a scrambled net can have
EXACT = 1e-30  # a MISE, times the interval's width, that is all rounding
REPLICATIONS = 32  # that the run is taken to have
MISSED = 0.1  # of the others' mean density: an estimator that finds less has missed its own spikes
DRAW_OPERATIONS = 20  # to make one input from its uniform


@dataclass(frozen=True)
class Round:
    """A pilot with 2^−`shorter` of the run's n, but from 2^`least` to 2^`most` points."""

    stage: str
    randomizations: int
    shorter: int
    least: int
    most: int

    def log2_n(self, target: int) -> int:
        return min(target, max(self.least, min(target - self.shorter, self.most)))


# Together they cost about as much as the run, if all of a dozen candidates are as slow as the winner.
HEAT = Round("heat", randomizations=16, shorter=5, least=8, most=12)
FINAL = Round("final", randomizations=32, shorter=3, least=9, most=16)


@dataclass
class Entry:
    estimator: Estimator
    bits: float  # the −log2 MISE that the pilot predicts
    score: float  # less the charge for cost
    missed: bool  # its rare spikes all missed the evaluation points, so it has no variance to show
    pilot_log2_n: int


def race(problem: Problem, candidates: Sequence[Estimator], trial: Trial, log2_n: int) -> list[Entry]:
    """The candidates, best first for 2^log2_n points. Those with a caveat run only if all have one."""
    field = [estimator for estimator in candidates if not estimator.caveats] or list(candidates)
    ranking = _round(HEAT, problem, field, trial, log2_n)
    leader = ranking[0]
    finalists: list[Entry] = []
    for entry in ranking:
        is_close = entry.missed == leader.missed and entry.score > leader.score - IN_THE_RUNNING
        is_twin = any(abs(entry.bits - other.bits) < TWINS for other in finalists)
        if is_close and not is_twin and len(finalists) < FINALISTS:
            finalists.append(entry)
    if len(finalists) == 1:
        return ranking
    final = _round(FINAL, problem, [entry.estimator for entry in finalists], trial, log2_n)
    return final + [entry for entry in ranking if entry not in finalists]


def _round(this: Round, problem: Problem, field: Sequence[Estimator], trial: Trial, target: int) -> list[Entry]:
    top = this.log2_n(target)
    levels = list(range(max(top + 1 - LEVELS, 0), top + 1))
    ready = [tuned(estimator, problem, trial, levels) for estimator in field]
    results = trial(ready, levels, this.randomizations, this.stage)
    typical_mass = np.median([values[:, -1].mean() for values in results])
    shared_cost = problem.model.cost + DRAW_OPERATIONS * len(problem.model.inputs)
    entries = []
    for estimator, prepared, values in zip(field, ready, results, strict=True):
        bits = _predicted_bits(problem, prepared, values, levels, target, trial.independent)
        score = float(bits - BITS_PER_DOUBLING * np.log2(estimator.cost + shared_cost))
        missed = not values[:, -1].mean() > MISSED * typical_mass or not values.any()
        entries.append(Entry(estimator, bits, score, missed, top))
    return sorted(entries, key=lambda entry: (entry.missed, -entry.score))


def _predicted_bits(
    problem: Problem, estimator: Estimator, values: Array, levels: list[int], target: int, independent: bool
) -> float:
    """−log2 MISE at the target, from a pilot's estimates (randomization, level, point)."""
    iv = problem.width * values.var(axis=0, ddof=1).mean(axis=1)
    isb = [asymptotic_isb(estimator, level) for level in levels]
    measured = -np.log2(np.maximum(iv + isb, EXACT / problem.width))
    bits = _extrapolated(np.array(levels), measured, target, estimator.mc_rate, independent)
    peak = values[:, -1].mean(axis=0).max()
    if unseen := estimator.allowance.unseen(peak, REPLICATIONS << target):
        # The band's standard error will be half of that, as if each randomization had this variance.
        variance = REPLICATIONS * (unseen / 2) ** 2
        bits = min(bits, -np.log2(problem.width * variance))
    return bits


def _extrapolated(levels: Array, bits: Array, target: int, mc_rate: float, independent: bool) -> float:
    """Carry the pilot's line on to the target. Its slope is noisy, so only half of its gain over MC is believed."""
    if independent:
        return float(np.mean(bits + mc_rate * (target - levels)))
    slope, intercept = np.polyfit(levels, bits, 1)
    rate = (mc_rate + np.clip(slope, mc_rate, FASTEST_RATE)) / 2
    return float(intercept + slope * levels[-1] + rate * (target - levels[-1]))
