"""Choosing among estimators on pilots with the point set that will be used."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from densest.arrays import Array
from densest.estimators.base import Estimator, Problem, Trial

BITS_PER_DOUBLING = 0.2  # of cost. The user fixes n, so accuracy at that n comes first.
FINALISTS, IN_THE_RUNNING = 4, 3.0  # at most this many, within this many bits of the leader


@dataclass
class Entry:
    estimator: Estimator
    bits: float  # the −log2 MISE that the pilot predicts
    score: float  # less the allowance for cost
    pilot_log2_n: int

    def record(self) -> dict[str, Any]:
        return {
            "estimator": self.estimator.name,
            "predicted_neg_log2_mise": round(self.bits, 2),
            "operations": round(self.estimator.cost),
            "pilot_log2_n": self.pilot_log2_n,
        }


def race(problem: Problem, candidates: Sequence[Estimator], trial: Trial, log2_n: int) -> list[Entry]:
    """The candidates, best first for 2^log2_n points. Those with a caveat run only if all have one."""
    field = [estimator for estimator in candidates if not estimator.caveats] or list(candidates)
    first = min(log2_n, max(8, min(log2_n - 5, 12)))
    second = min(log2_n, max(9, min(log2_n - 3, 16)))
    ranking = _heat(problem, field, trial, first, 16, log2_n, "heat")
    finalists: list[Entry] = []
    for entry in ranking:
        twin = any(abs(entry.bits - other.bits) < 1e-3 for other in finalists)  # it differs in arcs that never matter
        if len(finalists) < FINALISTS and entry.score > ranking[0].score - IN_THE_RUNNING and not twin:
            finalists.append(entry)
    if len(finalists) == 1:
        return ranking
    final = _heat(problem, [entry.estimator for entry in finalists], trial, second, 32, log2_n, "final")
    return final + [entry for entry in ranking if entry not in finalists]


def _heat(
    problem: Problem, field: Sequence[Estimator], trial: Trial, top: int, count: int, target: int, stage: str
) -> list[Entry]:
    levels = np.arange(max(top - 4, 0), top + 1)
    tuned = [estimator.tuned(trial, levels.tolist()) for estimator in field]
    results = trial(tuned, levels.tolist(), count, stage)
    masses = [values[:, -1].mean() for values in results]
    entries = []
    for estimator, ready, values, mass in zip(field, tuned, results, masses, strict=True):
        mise = problem.width * values.var(axis=0, ddof=1).mean(axis=1) + [
            ready.asymptotic_isb(k) for k in levels.tolist()
        ]
        bits = _predict(levels, -np.log2(np.maximum(mise, 1e-30 / problem.width)), target, trial, estimator)
        if unseen := estimator.unseen(values[:, -1].mean(axis=0).max(), 32 << target):
            bits = min(bits, -np.log2(problem.width * 8 * unseen**2))  # the MISE that would give so wide a band
        score = bits - BITS_PER_DOUBLING * np.log2(estimator.cost + problem.model.cost + 20 * len(problem.model.inputs))
        # An estimator whose rare spikes all missed the evaluation points has no variance to show.
        missed = not mass > 0.1 * np.median(masses) or not values.any()
        entries.append(Entry(estimator, bits, float(score - 1e3 * missed), top))
    return sorted(entries, key=lambda entry: -entry.score)


def _predict(levels: Array, bits: Array, target: int, trial: Trial, estimator: Estimator) -> float:
    """Carry the pilot's line on to the target. Its slope is noisy, so only half of its gain over 1 is believed."""
    rate = estimator.mc_rate
    if trial.independent:
        return float(np.mean(bits + rate * (target - levels)))
    slope, intercept = np.polyfit(levels, bits, 1)
    return float(intercept + slope * levels[-1] + (rate + np.clip(slope, rate, 3)) / 2 * (target - levels[-1]))
