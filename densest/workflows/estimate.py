"""The everyday job: one density with its band and its cdf, and the answers that people decide on."""

import logging
from pathlib import Path

import numpy as np
import pandas as pd

from densest import limits
from densest.analysis.band import band, cdf_on_grid, has_blind_points
from densest.arrays import Array
from densest.config.experiment import Experiment, Overrides
from densest.config.load import Config
from densest.engine.schedule import Schedule
from densest.errors import DensestError
from densest.estimators.base import Estimator
from densest.estimators.budget import Budget, drawing_operations
from densest.estimators.conditional.base import Cde, Cdf
from densest.estimators.conditional.ways import Way, counting
from densest.estimators.smoothers.bandwidth import bandwidth, tuned
from densest.report import ESTIMATE_FIGURES
from densest.report.easel import Easel
from densest.report.words import why
from densest.store import files
from densest.store import folder as folders
from densest.store.record import EstimateRecord
from densest.store.results import DRIVERS, Estimate
from densest.workflows import plot
from densest.workflows.answers import Inquiry
from densest.workflows.pose import even
from densest.workflows.session import Resources, opened
from densest.workflows.study import Pick, Study, rank

log = logging.getLogger("densest")

LOG2_N = 14  # where the operations cannot be counted, and for the answers beside a tolerance
MOST_LOG2_N = 18
OPERATIONS = 3.5e8  # for one randomization: with 32 of them, and with the pilots, about a second on two cores
ENOUGH = 1e-6  # a relative standard error, at which a larger n would only cost time
GRID_SHARE = 0.2  # of the budget, for a cdf at the evaluation points that does not come with the density
GRID_OPERATIONS = 20_000  # for each sample: a dearer cdf at every evaluation point would outweigh all the rest
POINTS = ("sobol",)
ENOUGH_RANDOMIZATIONS = 32  # for their mean to be near enough to normal
TOLERANCE_START, TOLERANCE_CAP = 10, 22  # of log2 n
PILOT_RANDOMIZATIONS = 16
MARGIN = 0.7  # of the tolerance, which the pilot must meet, so that the fresh randomizations seldom miss it
LONGEST_STRIDE = 4  # doublings of n between pilots, as the rate may be far better than the one that is assumed


def _fixed_log2_n(config: Config, overrides: Overrides) -> int | None:
    """The one that the caller or the config gives, if either does."""
    asked = config.spec.log2_n
    if overrides.log2_n or not (asked.min or asked.max or overrides.tolerance):
        return overrides.log2_n
    configured = asked.max or max(asked.min or 0, LOG2_N)
    return min(configured, overrides.max_log2_n or limits.LOG2_N)


def experiment_of(config: Config, overrides: Overrides) -> Experiment:
    log2_n = _fixed_log2_n(config, overrides) or min(LOG2_N, overrides.max_log2_n or LOG2_N)
    experiment = config.experiment(overrides, range(log2_n, log2_n + 1), POINTS)
    experiment.require_room(1)
    return experiment


def budget_of(config: Config, overrides: Overrides) -> Budget:
    """Unless n is given, each randomization gets so many operations, and its method and n are chosen together."""
    if fixed := _fixed_log2_n(config, overrides):
        return Budget(fixed)
    most = LOG2_N if config.model.may_be_slow else MOST_LOG2_N
    return Budget(min(most, overrides.max_log2_n or most), OPERATIONS, enough=ENOUGH)


def estimate(config: Config, overrides: Overrides, resources: Resources) -> Estimate:
    with opened(resources, [config]) as session:
        with config.located():
            study = Study(experiment_of(config, overrides), even)
            study.reach_the_ends()
        folder = session.claim(config)
        schedule = session.schedule(study, folder and folder / ".densest-estimate-checkpoint")
        with config.located():
            results = measure(study, schedule, overrides, budget_of(config, overrides))
        if folder:
            _save(folder, results, resources.easel)
    return results


def _save(folder: Path, results: Estimate, easel: Easel) -> None:
    """The numbers are safe before anything is drawn."""
    log.debug("Writing the results")
    plot.remove_stale(folder, ESTIMATE_FIGURES)
    folders.publish(folder, files.contents(results))
    try:
        plot.draw(folder, results, easel=easel)
    except (DensestError, OSError) as error:
        log.warning(f"{error} The numbers are stored, and `densest plot` tries again.")


def measure(study: Study, schedule: Schedule, overrides: Overrides, budget: Budget) -> Estimate:
    experiment, problem, count = study.experiment, study.problem, study.experiment.replications
    tolerance = overrides.tolerance
    cap = overrides.max_log2_n or max(TOLERANCE_CAP, overrides.log2_n or 0)
    pick, log2_n = best_pair(study, schedule, budget)
    inquiry = Inquiry(study, schedule, pick.points, budget)
    if tolerance:
        log2_n = _size_for(tolerance, study, pick, schedule, min(overrides.log2_n or TOLERANCE_START, cap), cap)
    untuned = pick.estimator
    while True:
        pick.estimator = tuned(untuned, problem, study.pilots(pick.points, schedule.threads), [log2_n])
        values, cdf, cdf_se = _on_the_grid(study, inquiry, pick.estimator, log2_n)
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
    if not problem.is_discrete and has_blind_points(values, problem.x, problem.outputs):
        study.warn("at some points no sample contributed, so the band there says little. Raise --log2-n.")
    experiment.config["log2_n"] = {"min": log2_n, "max": log2_n}
    choices = study.judge([pick], [values], log2_n)
    answers = inquiry.answer()
    ranked, notes = DRIVERS.empty(), list[str]()
    if overrides.drivers:
        from densest.workflows import drivers  # it loads NetworkX, which a formula does not need otherwise

        ranked, notes = drivers.find(study, schedule, budget, answers.statistics)
    table = {
        "x": problem.shown,
        "density": found.density,
        "se": found.se,
        "lower": found.density - found.half_width,
        "upper": found.density + found.half_width,
        "cdf": cdf,
        "cdf_se": cdf_se,
    }
    record = EstimateRecord(
        **dict(study.record(choices)),
        n=1 << log2_n,
        replications=count,
        reason=why(pick.ranking) if pick.ranking else None,
        bandwidth=None if untuned.unbiased else bandwidth(pick.estimator, log2_n),
        precision=found.precision if np.isfinite(found.precision) else None,
        tolerance=tolerance,
        tolerance_met=found.precision <= tolerance if tolerance else None,
        answers=answers.record,
        driver_notes=notes,
    )
    return Estimate(
        pd.DataFrame(table),
        answers.quantiles,
        record.as_json(),
        answers.probabilities,
        answers.statistics,
        ranked,
    )


def _on_the_grid(study: Study, inquiry: Inquiry, estimator: Estimator, log2_n: int) -> tuple[Array, Array, Array]:
    """The density's estimates (randomization, point), and the cdf at the same points with its standard errors.

    A CDE gives its cdf from the same roots. Beside another method the answers' own way does, if it is cheap enough.
    """
    problem, size = study.problem, study.problem.x.size
    if isinstance(estimator, Cde):
        way = Way(estimator.conditioning, estimator.proposal)
        both = Cdf(way.conditioning, problem.x, way.proposal, with_density=True)
        chances = Cdf.split(inquiry.run(both, log2_n, f"n = 2^{log2_n}"), size)
        return chances.density, *cdf_on_grid(problem, chances, way.conditioning, log2_n)
    values = inquiry.run(estimator, log2_n, f"n = 2^{log2_n}")
    way = inquiry.bulk.way
    if way.conditioning.cost(size) > GRID_OPERATIONS or estimator.allowance.relative:
        way = Way(counting(problem), estimator.proposal if estimator.allowance.relative else None)
    operations = way.conditioning.cost(size) + drawing_operations(problem.model)
    log2_n = inquiry.budget.times(GRID_SHARE).log2_n_for(operations)
    chances = Cdf.split(inquiry.run(way.at(problem.x), log2_n, "the cdf"), size)
    return values, *cdf_on_grid(problem, chances, way.conditioning, log2_n)


def best_pair(study: Study, schedule: Schedule, budget: Budget) -> tuple[Pick, int]:
    """Of an estimator and a point set, with its log2 n."""
    labels, sets = list(study.candidates), list(study.experiment.points)
    first, *rivals = [estimator for field in study.candidates.values() for estimator in field]
    if not rivals and len(sets) == 1 and budget.is_fixed:
        return Pick(labels[0], sets[0], first, []), budget.most_log2_n
    races = {name: study.race(labels, study.pilots(name, schedule.threads), budget) for name in sets}
    sets.sort(key=lambda name: -races[name][0].score)
    ranking = [rank(entry).model_copy(update={"points": name}) for name in sets for entry in races[name]]
    best = races[sets[0]][0]
    if len(ranking) == 1 and not rivals:  # it ran only to find its n
        ranking = []
    # A variant that the race itself made is of an estimator that `auto` found.
    label = next((label for label in labels if best.racer in study.candidates[label]), None) or study.automatic[0]
    return Pick(label, sets[0], best.racer, ranking), best.log2_n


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
