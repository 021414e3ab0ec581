"""The everyday job: one density with its band and its cdf, and the answers that people decide on."""

import logging
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from densest import limits
from densest.answers.correlations import Marginal
from densest.answers.density import Band, Density, GridCdf
from densest.answers.distribution import Distribution, DistributionFinder
from densest.answers.moments import MeanAndSd, Moments
from densest.answers.outer_cdf import outer_cdf
from densest.answers.shortfall import Shortfall
from densest.answers.tolerance import Tolerance
from densest.config.experiment import Experiment, Overrides
from densest.config.load import Config
from densest.engine.schedule import Schedule
from densest.errors import DensestError
from densest.estimators.base import Estimator
from densest.estimators.conditional.base import Counting
from densest.estimators.smoothers.bandwidth import bandwidth
from densest.estimators.smoothers.smoother import Smoother
from densest.pipeline.budget import Budget
from densest.pipeline.estimand import Plan, Value
from densest.pipeline.pipeline import Pipeline
from densest.report import ESTIMATE_FIGURES
from densest.report.plotting_process import Plotter
from densest.report.words import why
from densest.store import files
from densest.store import folder as folders
from densest.store.record import Answers, Atom, CdfPoint, Choice, EstimateRecord, Route
from densest.store.results import DRIVERS, PROBABILITIES, Columns, Estimate
from densest.store.several import Estimates
from densest.workflows import plot
from densest.workflows.pilot_sample import even
from densest.workflows.session import Resources, opened
from densest.workflows.setup import Setup

log = logging.getLogger("densest")

LOG2_N = 14  # where the operations cannot be counted, and for the answers beside a tolerance
MOST_LOG2_N, MOST_SOBOL_LOG2_N = 19, 21  # other points may be held in memory, or come from a rule of fixed size
POINTS = ("sobol",)
ENOUGH_RANDOMIZATIONS = 32  # for their mean to be near enough to normal
CHECKPOINT = ".densest-estimate-checkpoint"
STATISTICS = ["mean", "sd", "symmetric_lower", "symmetric_upper", "shortest_lower", "shortest_upper"]


def fixed_log2_n(config: Config, overrides: Overrides) -> int | None:
    """The one that the caller or the config gives, if either does."""
    asked = config.spec.log2_n
    if overrides.log2_n or not (asked.min or asked.max or overrides.tolerance):
        return overrides.log2_n
    configured = asked.max or max(asked.min or 0, LOG2_N)
    return min(configured, overrides.max_log2_n or limits.LOG2_N)


def experiment_of(config: Config, overrides: Overrides) -> Experiment:
    log2_n = fixed_log2_n(config, overrides) or min(LOG2_N, overrides.max_log2_n or LOG2_N)
    experiment = config.experiment(overrides, range(log2_n, log2_n + 1), POINTS)
    experiment.require_room(1)
    return experiment


def budget_of(config: Config, overrides: Overrides) -> Budget:
    """Unless n is given, each randomization gets so many operations, and its method and n are chosen together."""
    if fixed := fixed_log2_n(config, overrides):
        return Budget(fixed, is_fixed=True)
    most = _most_log2_n(config)
    return Budget(min(most, overrides.max_log2_n or most))


def _most_log2_n(config: Config) -> int:
    if config.model.may_be_slow:
        return LOG2_N
    on_sobol = all(points.type == "sobol" for points in config.spec.points or [])
    return MOST_SOBOL_LOG2_N if on_sobol else MOST_LOG2_N


def estimate(config: Config, overrides: Overrides, resources: Resources) -> Estimate:
    with opened(resources, [config]) as session:
        with config.located():
            setup = Setup(experiment_of(config, overrides), even)
        folder = session.claim(config)
        schedule = session.schedule(setup, folder and folder / CHECKPOINT)
        with config.located():
            results = measure(setup, schedule, overrides, budget_of(config, overrides)).estimate
        if folder:
            save(folder, results, resources.plotter)
    return results


def save(folder: Path, results: Estimate | Estimates, plotter: Plotter) -> None:
    """The numbers are safe before anything is drawn."""
    log.debug("Writing the results")
    old, new = files.of_an_estimate(folder), files.contents(results)
    places = {(folder / name).parent for name in (*old, *new)}
    for place in places:
        plot.remove_stale(place, ESTIMATE_FIGURES)
    folders.publish(folder, new)
    for name in old:  # of outputs that this run does not have
        if name not in new and not any((folder / name).samefile(folder / other) for other in _alike(name, new)):
            (folder / name).unlink(missing_ok=True)
    for place in places - {folder}:
        with suppress(OSError):  # it is not empty
            place.rmdir()
    try:
        plot.draw(folder, results, plotter=plotter)
    except (DensestError, OSError) as error:
        log.warning(f"{error} The numbers are stored, and `densest plot` tries again.")


def _alike(name: str, others: Iterable[str]) -> list[str]:
    """Those that are the same file, on a system that ignores the case."""
    return [other for other in others if other.casefold() == name.casefold()]


class Measured(NamedTuple):
    """An estimate, and what its correlations with other outputs need."""

    estimate: Estimate
    pipeline: Pipeline
    marginal: Marginal | None


class DensityResult:
    """The density's selection, run and check. Its pipeline then serves the other answers, on the same point set."""

    def __init__(self, setup: Setup, schedule: Schedule, overrides: Overrides, budget: Budget) -> None:
        experiment, labels = setup.experiment, list(setup.candidates)
        pick, plan = setup.select(labels, list(experiment.points), schedule, budget)
        guard = setup.guard(plan.log2_n)
        self.pipeline = Pipeline(experiment, setup.problem, schedule, budget, plan.points, guard, setup.warn)
        density: Density = setup.density(labels)
        tolerance = Tolerance(overrides.tolerance, overrides.log2_n, overrides.max_log2_n)
        self.plan: Plan[Estimator]
        self.plan, self.values = tolerance.run(self.pipeline, density, plan)
        self.band: Band = density.summarize(self.plan, self.values)
        if experiment.replications < ENOUGH_RANDOMIZATIONS:
            count = experiment.replications
            setup.warn(f"with {count} randomizations the band is rough. Use at least {ENOUGH_RANDOMIZATIONS}.")
        if not setup.problem.is_discrete and density.has_blind_points(self.values):
            setup.warn("at some points no sample contributed, so the band there says little. Raise --log2-n.")
        pick = pick._replace(estimator=self.plan.integrand)
        self.choice: Choice = setup.choice(pick, density.own(self.values), self.plan.log2_n, guard)

    def columns(self) -> Columns:
        density, se, half_width = self.band
        edges = {"lower": density - half_width, "upper": density + half_width}
        return {"x": self.pipeline.problem.shown, "density": density, "se": se, **edges}


def measure(setup: Setup, schedule: Schedule, overrides: Overrides, budget: Budget) -> Measured:
    experiment = setup.experiment
    density = DensityResult(setup, schedule, overrides, budget)
    pipeline, plan = density.pipeline, density.plan
    found = DistributionFinder(pipeline).find()
    bulk = next(iter(found.plans.values()))
    cdf, cdf_se = GridCdf(setup.problem, plan, bulk).find(pipeline, density.values)
    outer = outer_cdf(pipeline, bulk)
    log.debug("Finding the mean and the sd")
    estimand = Moments(pipeline)
    moments = estimand.find()
    shortfalls = [Shortfall(pipeline, p, found.quantiles[p]).find() for p in experiment.shortfalls]
    ranked, notes = DRIVERS.of(), list[str]()
    if overrides.drivers:
        from densest.answers import drivers  # it loads NetworkX, which a formula does not need otherwise

        ranked, notes = drivers.find(pipeline, moments.sd)

    experiment.config["log2_n"] = {"min": plan.log2_n, "max": plan.log2_n}
    precision, tolerance = density.band.precision, overrides.tolerance
    record = EstimateRecord(
        **dict(setup.record([density.choice])),
        n=1 << plan.log2_n,
        replications=experiment.replications,
        reason=why(density.choice.pilot) if density.choice.pilot else None,
        bandwidth=bandwidth(plan.integrand, plan.log2_n) if isinstance(plan.integrand, Smoother) else None,
        precision=precision if np.isfinite(precision) else None,
        tolerance=tolerance,
        tolerance_met=precision <= tolerance if tolerance else None,
        answers=_answers_record(pipeline, found, moments, outer),
        driver_notes=notes,
    )
    quantiles = [found.quantiles[p].answer for p in experiment.quantiles]
    statistics = [moments.mean, moments.sd, *found.symmetric, *found.shortest]
    results = Estimate.of_columns(
        density=density.columns() | {"cdf": cdf, "cdf_se": cdf_se},
        quantiles=table("quantiles", experiment.quantiles, quantiles),
        record=record.as_json(),
        probabilities=_probabilities(experiment.thresholds, found),
        statistics=table("statistics", STATISTICS, statistics),
        drivers=ranked,
        shortfalls=table("shortfalls", experiment.shortfalls, shortfalls),
    )
    return Measured(results, pipeline, Marginal.of(estimand, moments))


def table(name: str, labels: Sequence[float | str], answers: Sequence[Value]) -> Columns:
    return Estimate.TABLES[name].of([(label, *answer) for label, answer in zip(labels, answers, strict=True)])


def _probabilities(thresholds: Sequence[float], found: Distribution) -> Columns:
    rows = []
    for x in thresholds:
        side, (smaller, se) = found.thresholds[x]
        rows.append((x, *(smaller, 1 - smaller)[::-side], se))
    return PROBABILITIES.of(rows)


def _answers_record(pipeline: Pipeline, found: Distribution, moments: MeanAndSd, outer: dict[float, Value]) -> Answers:
    routes = [
        Route(
            serves=region.name,
            method="counting" if isinstance(plan.integrand.conditioning, Counting) else "conditioning",
            description=plan.integrand.description,
            n=1 << plan.log2_n,
        )
        for region, plan in found.plans.items()
    ]
    return Answers(
        coverage=pipeline.experiment.coverage,
        routes=routes,
        moments=moments.points,
        atoms=[Atom(x=x, chance=p, se=se) for x, (p, se) in found.atoms.items()],
        outer_cdf=[CdfPoint(x=x, cdf=p, se=se) for x, (p, se) in outer.items()],
        objections=pipeline.guard.failures,
    )
