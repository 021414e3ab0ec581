"""`estimate` for a simulator: a function whose calls are capped, or that may fail.

The calls are all made first. Each output's answers then come from its surrogate, or else from the plain runs.
"""

import logging
from collections.abc import Mapping
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from densest.analysis import outputs as sampled
from densest.arrays import Array
from densest.config.experiment import Experiment, Overrides, Request
from densest.config.load import Config
from densest.engine.environment import versions
from densest.engine.schedule import Schedule, Threads
from densest.engine.streams import generator
from densest.errors import ConfigError, listing
from densest.estimators import METHODS
from densest.estimators.base import Options
from densest.models.sample import Sample
from densest.pipeline.budget import Budget
from densest.store.record import FORMAT, Answers, Choice, EstimateRecord, Failed, OutputsRecord, Settings, Validation
from densest.store.results import DRIVERS, Estimate
from densest.store.several import Estimates, folder_names
from densest.surrogate import correlations, plain, words
from densest.surrogate.checks import Checks
from densest.surrogate.corrected import corrected, corrected_cdf, widened_drivers
from densest.surrogate.design import Design, Questions
from densest.surrogate.evaluations import Evaluations
from densest.surrogate.model import Surrogate
from densest.surrogate.population import sobol_normals
from densest.workflows import estimate as one
from densest.workflows.pilot_sample import even
from densest.workflows.session import Resources, opened
from densest.workflows.setup import Setup

log = logging.getLogger("densest")

UNCAPPED_LOG2_N = 11  # times the replications: the calls of a function that may fail, and has no cap
# For a surrogate's error in scores, the log2 n at which the pipeline's own error is well under it.
LOG2_NS = {0.06: 10, 0.02: 11, 0.007: 12, 0.0: 14}
CORRELATED_POINTS = 2**16


def estimate(config: Config, overrides: Overrides, resources: Resources) -> Estimate | Estimates:
    spec, skips = config.spec, config.spec.model.failures == "skip"
    seed = spec.seed if overrides.seed is None else overrides.seed
    with opened(resources, [config]) as session, config.simulator() as (box, source), config.located():
        require_enough(config, overrides)
        log2_n = one.fixed_log2_n(config, overrides) or min(UNCAPPED_LOG2_N, overrides.max_log2_n or UNCAPPED_LOG2_N)
        cap = spec.calls or max((overrides.replications or spec.replications) << log2_n, Design.fewest)
        folder = session.claim(config)
        evaluations = Evaluations(box, cap, skips, session.remote)
        inputs = spec.model.model_dump_json(include={"inputs", "constants", "correlation", "correlation_type"})
        evaluations.open(folder if spec.calls else None, source, f"{seed} {inputs}")
        schedule = Schedule(Threads(resources.workers), progress=resources.progress)  # a surrogate needs no cluster
        run = _Run(config, overrides, Design(box.inputs, box.signature, evaluations, seed), schedule)
        if spec.calls:
            run.design.run(run.questions)
        else:
            run.design.plain_only()
            run.questions()
        results = run.results()
        if folder:
            one.save(folder, results, resources.plotter)
    return results


def require_enough(config: Config, overrides: Overrides) -> None:
    """Before any call, and so before the outputs' names are known."""
    if overrides.tolerance:
        raise ConfigError("with `calls` or `failures: skip`, the number of calls sets the precision. Drop --tolerance.")
    asked: dict[str, list[float]] = {}
    for key in ("quantiles", "shortfalls", "thresholds"):
        own, configured = getattr(overrides, key), getattr(config.spec, key)
        lists = [configured] if own is None else [own, configured] if isinstance(own, Mapping) else [own]
        lists = [each for value in lists for each in (value.values() if isinstance(value, Mapping) else [value])]
        asked[key] = [number for each in lists for number in each]
    least = Design.least(config.inputs, _questions(**asked, coverage=config.spec.coverage))
    if config.spec.calls and config.spec.calls < least:
        raise ConfigError(
            f"{config.spec.calls} calls are too few for these questions: they need at least {least}. Raise --calls."
        )


def _questions(quantiles: list[float], shortfalls: list[float], thresholds: list[float], coverage: float) -> Questions:
    return Questions([*quantiles, *shortfalls, (1 - coverage) / 2, (1 + coverage) / 2], thresholds)


class _Run:
    def __init__(self, config: Config, overrides: Overrides, design: Design, schedule: Schedule) -> None:
        self.config, self.overrides, self.design, self.schedule = config, overrides, design, schedule
        self.evaluations = design.evaluations
        self.experiments: dict[int, Experiment] = {}  # by the output's place among the function's
        self.warnings = list(config.warnings)  # those that hold for every output
        self.failed: Failed | None = None

    def questions(self) -> dict[int, Questions]:
        names = self.evaluations.notes.outputs
        self.evaluations.box.signature.returns.names = list(names)  # or the config would probe the function for them
        for part in self.config.split():
            self.experiments[names.index(part.output)] = one.experiment_of(part, self.overrides)
        return {k: _questions(e.quantiles, e.shortfalls, e.thresholds, e.coverage) for k, e in self.experiments.items()}

    def warn(self, message: str) -> None:
        self.warnings.append(message)
        log.warning(message)

    def _succeeded(self, rows: int | list[int]) -> Array:
        outputs = self.design.plain[1]
        return outputs[rows][..., ~np.isnan(outputs[0])]

    def _report_failures(self) -> None:
        evaluations, (elements, outputs) = self.evaluations, self.design.plain
        if evaluations.skips:
            self.failed = plain.failures(evaluations.notes.elements, elements, np.isnan(outputs[0]))
        if self.failed and evaluations.has_failed:
            self.warn(words.failed(self.failed, outputs.shape[1], evaluations.notes.fault))
        elif evaluations.far_failures:
            self.warn(words.failed_far_out(evaluations.far_failures, evaluations.notes.fault))
        if (count := self._succeeded(0).size) < Design.fewest // 2:
            raise ConfigError(f"only {count} of the plain calls succeeded, which is too few. Raise --calls.")

    def results(self) -> Estimate | Estimates:
        self._report_failures()
        if self.config.spec.estimators:
            self.warn(words.ESTIMATORS_UNUSED)
        if self.design.checks:
            self.warn(words.unseen(self.design.plain[1].shape[1]))
        estimates = {}
        for k, experiment in self.experiments.items():
            if not np.ptp(x := self._succeeded(k)):
                if len(self.experiments) == 1:
                    raise ConfigError(words.constant("the output", x), ("model",))
                self.warn(words.constant(experiment.output, x))
                continue
            experiment = replace(experiment, warnings=list(self.warnings))
            checks = self.design.checks.get(k)
            found = self._from_a_surrogate(experiment, checks) if checks else self._from_plain_runs(experiment, k)
            estimates[experiment.output] = found
        return self._several(estimates) if len(self.experiments) > 1 else next(iter(estimates.values()))

    def _recorded(self, estimate: Estimate, **facts: Any) -> Estimate:
        """With its record, to which these facts and those of the calls are added."""
        density = estimate.density
        peak = density["density"].max()
        facts["precision"] = float((density["upper"] - density["density"]).max() / peak) if peak > 0 else None
        facts |= {"calls": self.evaluations.box.counter.count} | ({"failed": self.failed} if self.failed else {})
        return replace(estimate, record=EstimateRecord.model_validate(estimate.record | facts).as_json())

    def _on(self, surrogate: Surrogate, experiment: Experiment) -> Estimate:
        """The pipeline's answers, not yet corrected."""
        overrides = self.overrides
        log2_n = min(next(n for error, n in LOG2_NS.items() if surrogate.error >= error), overrides.max_log2_n or 30)
        log2_n = one.fixed_log2_n(self.config, overrides) or log2_n
        auto = Request("auto", METHODS["auto"], Options())
        setup = Setup(replace(experiment, model=surrogate, requests=[auto], log2_ns=range(log2_n, log2_n + 1)), even)
        found = one.measure(setup, self.schedule, overrides, Budget(log2_n, is_fixed=True)).estimate
        found.record["driver_notes"] += [words.of_drivers(self.evaluations.has_failed)] * overrides.drivers
        return found

    def _from_a_surrogate(self, experiment: Experiment, checks: Checks) -> Estimate:
        surrogate = checks.surrogate
        found = self._on(surrogate, experiment)
        facts, estimate = found.facts, corrected(found, checks)
        (choice,), warnings = facts.choices, list(facts.warnings)
        for x, below, above, se in estimate.probabilities.to_numpy():
            if not min(below, above):
                warnings.append(words.never_reached(x, se))
                log.warning(warnings[-1])
        error = checks.rms / sampled.spread(checks.surrogate.real)
        return self._recorded(
            estimate,
            choices=[choice.model_copy(update={"description": words.SURROGATE_DENSITY, "last_resort": False})],
            reason=None,
            warnings=warnings,
            answers=facts.answers.model_copy(update={"outer_cdf": corrected_cdf(facts.answers.outer_cdf, checks)}),
            sampling=words.through_a_surrogate(checks, error),
            surrogate=Validation(
                fitted=surrogate.data.x.size,
                rms_error=checks.rms,
                predicted=checks.predicted.tolist(),
                real=checks.real.tolist(),
            ),
        )

    def _from_plain_runs(self, experiment: Experiment, k: int) -> Estimate:
        sample = plain.PlainSample(self._succeeded(k))
        interval = experiment.interval or sampled.central(sample.x)
        quantiles = [sample.quantile(p) for p in experiment.quantiles]
        shortfalls = [sample.shortfall(p) for p in experiment.shortfalls]
        statistics = [*sample.moments(), *sample.intervals(experiment.coverage)]
        probabilities = sample.probabilities(experiment.thresholds)
        reason = self.design.reasons.get(k, "")
        for warning in words.of_plain_runs(sample, reason):
            experiment.warnings.append(warning)
            log.warning(f"{experiment.output}: {warning}" if experiment.output else warning)
        drivers, notes = self._rough_drivers(experiment, k) if self.overrides.drivers else (DRIVERS.empty(), [])
        choice = Choice(
            estimator="auto", points="sobol", description="KDE", unbiased=False, pilot=[], guard="not applicable"
        )
        estimate = Estimate.of_columns(
            density=sample.density(np.linspace(*interval, experiment.eval_points)),
            quantiles=one.table("quantiles", experiment.quantiles, quantiles),
            record={key: getattr(experiment, key) for key in ("title", "understood", "output", "unit", "warnings")},
            probabilities=probabilities,
            drivers=drivers,
            statistics=one.table("statistics", one.STATISTICS, statistics),
            shortfalls=one.table("shortfalls", experiment.shortfalls, shortfalls),
        )
        return self._recorded(
            estimate,
            **dict.fromkeys(["reason", "tolerance", "tolerance_met"]),
            format=FORMAT,
            config=Settings.model_validate(experiment.config | {"interval": interval}),
            choices=[choice],
            versions=versions(),
            n=sample.size,
            replications=1,
            bandwidth=sample.bandwidth or None,
            answers=Answers(
                coverage=experiment.coverage, routes=[], moments="plain", atoms=sample.atoms, objections=[]
            ),
            driver_notes=notes,
            sampling=words.from_plain_runs(sample.size),
        )

    def _rough_drivers(self, experiment: Experiment, k: int) -> tuple[pd.DataFrame, list[str]]:
        """And their notes."""
        surrogate = self.design.rough(k)
        if surrogate is None:
            return DRIVERS.empty(), [words.NO_DRIVERS]
        found = self._on(surrogate, replace(experiment, interval=None, quantiles=[], thresholds=[], shortfalls=[]))
        return widened_drivers(found, surrogate.rms), found.facts.driver_notes

    def _several(self, estimates: dict[str, Estimate]) -> Estimates:
        if not estimates:
            raise ConfigError(f"all of the outputs are constant: {listing(self.config.outputs)}. Check the model.")
        folders, rows = folder_names(self.config.outputs), []
        for k, name in ((k, experiment.output) for k, experiment in self.experiments.items()):
            if name in estimates:
                rows.append([name, folders[name], *estimates[name].statistics[["value", "se"]][:2].to_numpy().flat])
            else:
                rows.append([name, "", self._succeeded(k)[0], np.nan, 0.0, np.nan])
        own = [(name, text) for name, each in estimates.items() for text in each.warnings if text not in self.warnings]
        record = OutputsRecord(
            format=FORMAT,
            title=self.config.title,
            understood=self.config.understood,
            units={each.output: each.unit for each in self.experiments.values()},
            correlations=None,
            failures=[f"{name}: {text}" for name, each in estimates.items() for text in each.facts.objections()],
            warnings=self.warnings + [f"{name}: {text}" for name, text in own],
            versions=versions(),
            calls=self.evaluations.box.counter.count,
            **({"failed": self.failed} if self.failed else {}),
        )
        outputs = pd.DataFrame(rows, columns=Estimates.TABLES["outputs"].columns.split())
        return Estimates(outputs, self._correlations(), record.as_json(), estimates)

    def _correlations(self) -> pd.DataFrame:
        checks, rows = self.design.checks, []
        rng = generator(self.design.seed, "correlations")
        normals = sobol_normals(self.design.inputs.dimension, CORRELATED_POINTS, rng)
        predicted = {k: Sample(own.surrogate, normals).x for k, own in checks.items()}
        for (i, first), (j, second) in combinations(self.experiments.items(), 2):
            real = self._succeeded([i, j])
            if i in checks and j in checks and not self.evaluations.has_failed:
                found = correlations.corrected(np.array([predicted[i], predicted[j]]), checks[i], checks[j])
            else:
                found = correlations.plain(real) if np.ptp(real, axis=1).all() else plain.UNKNOWN
            rows.append((first.output, second.output, *found))
        return pd.DataFrame(rows, columns=Estimates.TABLES["correlations"].columns.split())
