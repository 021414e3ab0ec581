"""The everyday job: one density with its band, its cdf and its quantiles."""

import logging

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from densest.arrays import Array
from densest.estimators.base import Estimator
from densest.estimators.race import race
from densest.experiment.cdf import EmpiricalCdf
from densest.experiment.mise import mean_and_se
from densest.experiment.prepare import Choice, why
from densest.experiment.randomization import Job
from densest.experiment.results import Estimate
from densest.experiment.schedule import Schedule
from densest.experiment.study import Study

log = logging.getLogger("densest")
MARGIN = 0.7  # of the tolerance, which the pilot must meet, so that the fresh randomizations seldom miss it


def _band(values: Array, log2_n: int, estimator: Estimator, count: int) -> tuple[Array, float]:
    """The 95 % half-widths that `count` such randomizations give, and the largest as a fraction of the peak."""
    mean, se = mean_and_se(values, log2_n, estimator)
    half = stdtrit(count - 1, 0.975) * se * np.sqrt(len(values) / count)
    return half, float(half.max() / mean.max()) if mean.max() > 0 else np.inf  # no hits is not convergence


def _best_pair(study: Study, schedule: Schedule, log2_n: int) -> Choice:
    labels = {estimator: label for label, field in study.candidates.items() for estimator in field}
    if len(labels) == len(study.experiment.points) == 1:
        ((estimator, label),) = labels.items()
        return Choice(label, next(iter(study.experiment.points)), estimator, [])
    races = {
        points: race(study.problem, list(labels), study.pilots(points, schedule.threads), log2_n)
        for points in study.experiment.points
    }
    order = sorted(races, key=lambda points: -races[points][0].score)
    ranking = [entry.record() | {"points": points} for points in order for entry in races[points]]
    best = races[order[0]][0].estimator
    return Choice(labels[best], order[0], best, ranking)


def _size_for(tolerance: float, study: Study, choice: Choice, schedule: Schedule, log2_n: int, cap: int) -> int:
    """The log2 n that pilots call for. Stopping the reported randomizations at their first pass would undercover."""
    pilots = study.pilots(choice.points, schedule.threads)
    while log2_n < cap:
        (values,) = pilots([choice.estimator.tuned(pilots, [log2_n])], [log2_n], 16, f"tolerance {log2_n}")
        precision = _band(values[:, 0], log2_n, choice.estimator, study.experiment.replications)[1]
        log.info(f"A pilot at n = 2^{log2_n} predicts a band of ±{precision:.2g} of the peak.")
        if (excess := precision / (MARGIN * tolerance)) <= 1:
            break
        log2_n += int(np.clip(np.ceil(np.log2(excess)), 1, 4))  # at best the band halves as n doubles
    return min(log2_n, cap)


def estimate(study: Study, schedule: Schedule, tolerance: float | None, start: int, cap: int) -> Estimate:
    """With a tolerance, n grows from 2^start to at most 2^cap."""
    experiment, problem, count = study.experiment, study.problem, study.experiment.replications
    log2_n, cdf = experiment.levels[-1], EmpiricalCdf(study.problem)
    choice = _best_pair(study, schedule, log2_n)
    if tolerance:
        log2_n = _size_for(tolerance, study, choice, schedule, start, cap)
    untuned, points = choice.estimator, experiment.points[choice.points]
    while True:
        choice.estimator = untuned.tuned(study.pilots(choice.points, schedule.threads), [log2_n])
        job = Job(problem.model, [choice.estimator, cdf], points, [log2_n], experiment.seed, f"estimate {log2_n}")
        values, frequencies = (part[:, 0] for part in schedule(job, count, f"{experiment.title}, n = 2^{log2_n}"))
        half, precision = _band(values, log2_n, untuned, count)
        if not tolerance or precision <= tolerance or log2_n >= cap:
            break
        log2_n += 1

    if tolerance and precision > tolerance:
        study.warn(
            f"stopped at the cap of n = 2^{cap} without reaching the tolerance {tolerance:g}: "
            f"the band is ±{precision:.2g} of the peak. Raise --max-log2-n to go on."
        )
    if count < 32:
        study.warn(f"with {count} randomizations the band is rough. Use at least 32.")
    below = cdf.at_points(frequencies)
    between = np.searchsorted(problem.outputs, problem.x)
    # The pilot falls on both sides of these points, so their density is not 0.
    unseen = ~values.any(axis=0) & np.pad((np.diff(between)[:-1] > 0) & (np.diff(between)[1:] > 0), 1)
    if unseen.any() or not values.any():
        study.warn("at some points no sample contributed, so the band there says little. Raise --log2-n.")
    density, se = mean_and_se(values, log2_n, untuned)
    table = {
        "x": problem.shown,
        "density": density,
        "se": se,
        "lower": density - half,
        "upper": density + half,
        "cdf": below,
    }
    record = study.record([choice], [values], log2_n) | {
        "n": 1 << log2_n,
        "replications": count,
        "reason": why(choice.ranking) if choice.ranking else None,
        "bandwidth": None if choice.estimator.unbiased else choice.estimator.bandwidth(log2_n),
        "precision": precision if np.isfinite(precision) else None,
        "tolerance": tolerance,
        "tolerance_met": precision <= tolerance if tolerance else None,
    }
    return Estimate(pd.DataFrame(table), cdf.quantiles(frequencies, log2_n), record)
