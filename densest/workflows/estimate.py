"""The everyday job: one density with its band, its cdf and its quantiles."""

import logging
from pathlib import Path

import numpy as np
import pandas as pd

from densest import limits
from densest.analysis.band import band, has_blind_points
from densest.analysis.cdf import EmpiricalCdf
from densest.config.experiment import Experiment, Overrides
from densest.config.load import Config
from densest.engine.job import Job
from densest.engine.schedule import Schedule
from densest.errors import DensestError
from densest.estimators.race import race
from densest.estimators.smoothers.bandwidth import bandwidth, tuned
from densest.report import ESTIMATE_FIGURES
from densest.report.words import why
from densest.store import files
from densest.store import folder as folders
from densest.store.record import EstimateRecord
from densest.store.results import Estimate
from densest.workflows import plot
from densest.workflows.pose import even
from densest.workflows.session import Resources, opened
from densest.workflows.study import Pick, Study, rank

log = logging.getLogger("densest")

LOG2_N = 14
POINTS = ("sobol",)
ENOUGH_RANDOMIZATIONS = 32  # for their mean to be near enough to normal
TOLERANCE_START, TOLERANCE_CAP = 10, 22  # of log2 n
PILOT_RANDOMIZATIONS = 16
MARGIN = 0.7  # of the tolerance, which the pilot must meet, so that the fresh randomizations seldom miss it
LONGEST_STRIDE = 4  # doublings of n between pilots, as the rate may be far better than the one that is assumed


def experiment_of(config: Config, overrides: Overrides) -> Experiment:
    asked = config.spec.log2_n
    configured = asked.max or max(asked.min or 0, LOG2_N)
    log2_n = overrides.log2_n or min(configured, overrides.max_log2_n or limits.LOG2_N)
    experiment = config.experiment(overrides, range(log2_n, log2_n + 1), POINTS)
    experiment.require_room(1)
    return experiment


def estimate(config: Config, overrides: Overrides, resources: Resources) -> Estimate:
    with opened(resources, [config]) as session:
        with config.located():
            study = Study(experiment_of(config, overrides), even)
        folder = session.claim(config)
        schedule = session.schedule(study, folder and folder / ".densest-estimate-checkpoint")
        with config.located():
            results = measure(study, schedule, overrides)
        if folder:
            _save(folder, results)
    return results


def _save(folder: Path, results: Estimate) -> None:
    """The numbers are safe before anything is drawn."""
    folders.publish(folder, files.contents(results))
    plot.remove_stale(folder, ESTIMATE_FIGURES)
    try:
        plot.draw(folder, results)
    except (DensestError, OSError) as error:
        log.warning(f"{error} The numbers are stored, and `densest plot` tries again.")


def measure(study: Study, schedule: Schedule, overrides: Overrides) -> Estimate:
    experiment, problem, count = study.experiment, study.problem, study.experiment.replications
    tolerance = overrides.tolerance
    cap = overrides.max_log2_n or max(TOLERANCE_CAP, overrides.log2_n or 0)
    log2_n = experiment.levels[-1]
    cdf = EmpiricalCdf(problem)
    pick = _best_pair(study, schedule, log2_n)
    if tolerance:
        log2_n = _size_for(tolerance, study, pick, schedule, min(overrides.log2_n or TOLERANCE_START, cap), cap)
    untuned, points = pick.estimator, experiment.points[pick.points]
    while True:
        pick.estimator = tuned(untuned, problem, study.pilots(pick.points, schedule.threads), [log2_n])
        job = Job(problem.model, [pick.estimator, cdf], points, [log2_n], experiment.seed, f"estimate {log2_n}")
        values, frequencies = (part[:, 0] for part in schedule(job, count, f"{experiment.title}, n = 2^{log2_n}"))
        found = band(values, log2_n, untuned.allowance, count)
        if not tolerance or found.precision <= tolerance or log2_n >= cap:
            break
        log2_n += 1

    if tolerance and found.precision > tolerance:
        study.warn(
            f"stopped at the cap of n = 2^{cap} without reaching the tolerance {tolerance:g}: "
            f"the band is ±{found.precision:.2g} of the peak. Raise --max-log2-n to go on."
        )
    if count < ENOUGH_RANDOMIZATIONS:
        study.warn(f"with {count} randomizations the band is rough. Use at least {ENOUGH_RANDOMIZATIONS}.")
    if has_blind_points(values, problem.x, problem.outputs):
        study.warn("at some points no sample contributed, so the band there says little. Raise --log2-n.")
    table = {
        "x": problem.shown,
        "density": found.density,
        "se": found.se,
        "lower": found.density - found.half_width,
        "upper": found.density + found.half_width,
        "cdf": cdf.at_points(frequencies),
    }
    record = EstimateRecord(
        **dict(study.record(study.judge([pick], [values], log2_n))),
        n=1 << log2_n,
        replications=count,
        reason=why(pick.ranking) if pick.ranking else None,
        bandwidth=None if untuned.unbiased else bandwidth(pick.estimator, log2_n),
        precision=found.precision if np.isfinite(found.precision) else None,
        tolerance=tolerance,
        tolerance_met=found.precision <= tolerance if tolerance else None,
    )
    return Estimate(pd.DataFrame(table), cdf.quantiles(frequencies, log2_n), record.as_json())


def _best_pair(study: Study, schedule: Schedule, log2_n: int) -> Pick:
    """Of an estimator and a point set."""
    labels = {estimator: label for label, field in study.candidates.items() for estimator in field}
    sets = list(study.experiment.points)
    if len(labels) == len(sets) == 1:
        ((estimator, label),) = labels.items()
        return Pick(label, sets[0], estimator, [])
    races = {name: race(study.problem, list(labels), study.pilots(name, schedule.threads), log2_n) for name in sets}
    sets.sort(key=lambda name: -races[name][0].score)
    ranking = [rank(entry).model_copy(update={"points": name}) for name in sets for entry in races[name]]
    best = races[sets[0]][0].estimator
    return Pick(labels[best], sets[0], best, ranking)


def _size_for(tolerance: float, study: Study, pick: Pick, schedule: Schedule, log2_n: int, cap: int) -> int:
    """The log2 n that pilots call for. Stopping the reported randomizations at their first pass would undercover."""
    pilots = study.pilots(pick.points, schedule.threads)
    while log2_n < cap:
        estimator = tuned(pick.estimator, study.problem, pilots, [log2_n])
        (values,) = pilots([estimator], [log2_n], PILOT_RANDOMIZATIONS, f"tolerance {log2_n}")
        precision = band(values[:, 0], log2_n, estimator.allowance, study.experiment.replications).precision
        log.info(f"A pilot at n = 2^{log2_n} predicts a band of ±{precision:.2g} of the peak.")
        excess = precision / (MARGIN * tolerance)
        if excess <= 1:
            break
        doublings = np.ceil(np.log2(excess))  # at best the band halves as n doubles
        log2_n += int(np.clip(doublings, 1, LONGEST_STRIDE))
    return min(log2_n, cap)
