"""`estimate` for several outputs: each has a run of its own, and then they have their correlations."""

import logging
from collections import Counter, deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import combinations, islice
from pathlib import Path

import numpy as np

from densest.answers.correlations import Correlations, Marginal
from densest.config.experiment import Overrides
from densest.config.load import Config
from densest.engine.environment import versions
from densest.errors import ConfigError, DensestError, listing
from densest.pipeline.guard import Guard
from densest.pipeline.pipeline import Pipeline
from densest.store.record import FORMAT, OutputsRecord, Sampling
from densest.store.results import Columns, Estimate, frame
from densest.store.several import Estimates, folder_names
from densest.workflows import estimate as one
from densest.workflows.pilot_sample import Constant, even
from densest.workflows.session import Resources, Session, opened
from densest.workflows.setup import Setup

log = logging.getLogger("densest")

AHEAD = 6  # outputs that are set up before any is run, so that a refusal comes early. Each holds a pilot of many MB.


def estimate(config: Config, overrides: Overrides, resources: Resources) -> Estimate | Estimates:
    """Of whatever outputs the config has."""
    if config.is_a_simulator:
        from densest.workflows import simulator  # it loads SciPy's optimizers

        return simulator.estimate(config, overrides, resources)
    parts = config.split()
    if len(parts) == 1:
        return one.estimate(config, overrides, resources)
    with opened(resources, [config]) as session:
        run = _Run(config, parts, overrides)
        setups = run.setups()
        ready = deque(islice(setups, AHEAD))
        if not ready:
            with config.located():
                raise ConfigError(f"all of the outputs are constant: {listing(config.outputs)}. Check the model.")
        folder = session.claim(config)
        while ready:
            run.measure(*ready.popleft(), session, folder)
            ready.extend(islice(setups, 0 if ready else 1))
        results = run.results()
        if folder:
            one.save(folder, results, resources.plotter)
    return results


@contextmanager
def about(part: Config) -> Iterator[None]:
    """Say which of several outputs a fault is in."""
    with part.located():
        try:
            yield
        except DensestError as error:
            if not getattr(error, "placed", False):
                error.args = (f"for the output {part.output}, {error}",)
            raise


class _Run:
    def __init__(self, config: Config, parts: Sequence[Config], overrides: Overrides) -> None:
        self.config, self.parts, self.overrides = config, parts, overrides
        self.names = list(config.outputs)
        self.folders = folder_names(self.names)
        self.estimates: dict[str, Estimate] = {}
        self.constants: dict[str, list[float]] = {}  # the mean and the sd, each with its standard error
        self.marginals: dict[str, Marginal] = {}
        self.units: dict[str, str] = {}
        self.warnings = list(config.warnings)  # those that are of no one estimate
        self.last: tuple[Pipeline, int] | None = None  # a pipeline for the correlations, and its density's log2 n

    def warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)
            log.warning(message)

    def setups(self) -> Iterator[tuple[Config, Setup]]:
        """Of the outputs that vary."""
        for part in self.parts:
            with about(part):
                experiment = one.experiment_of(part, self.overrides)
                self.units[part.output] = experiment.unit
                cautions = experiment.model.cautions()
                for caution in cautions:  # a function's are the same for all of its outputs
                    self.warn(caution)
                try:
                    setup = Setup(replace(experiment, warnings=experiment.warnings + cautions), even)
                except Constant as constant:
                    self._add_constant(part.output, constant.value, is_proved=not experiment.model.random)
                    continue
            yield part, setup

    def _add_constant(self, name: str, value: float, is_proved: bool) -> None:
        se = 0.0 if is_proved else np.nan
        self.constants[name] = [value, se, 0.0, se]
        seen = "" if is_proved else " in every pilot sample, and far in the inputs' tails"
        self.warn(f"{name} is the constant {value:.9g}{seen}, so it has no estimate and no correlations.")

    def measure(self, part: Config, setup: Setup, session: Session, folder: Path | None) -> None:
        name = part.output
        schedule = session.schedule(setup, folder and folder / f"{one.CHECKPOINT}-{self.folders[name]}")
        with about(part):
            found = one.measure(setup, schedule, self.overrides, one.budget_of(part, self.overrides))
        self.estimates[name] = found.estimate
        if found.marginal:
            self.marginals[name] = found.marginal
        # A cluster sends a function along only with a job whose model it is.
        if found.marginal and not (self.last and self.last[0].problem.model.may_be_slow):
            self.last = found.pipeline, found.estimate.facts.n.bit_length() - 1

    def results(self) -> Estimates:
        with self.config.located():
            correlations, sampling, objections = self._correlations()
        calls = self.parts[0].model.calls
        for estimate in self.estimates.values():
            estimate.record["calls"] = calls
            vars(estimate).pop("facts", None)
        warnings = list(self.warnings)
        for name, estimate in self.estimates.items():
            warnings += [f"{name}: {warning}" for warning in estimate.warnings if warning not in self.warnings]
            objections += [f"{name}: {objection}" for objection in estimate.facts.objections()]
        record = OutputsRecord(
            format=FORMAT,
            title=self.config.title,
            understood=self.config.understood,
            units=self.units,
            correlations=sampling,
            failures=objections,
            warnings=warnings,
            versions=versions(),
            calls=calls,
        )
        return Estimates(frame(self._outputs()), frame(correlations), record.as_json(), self.estimates)

    def _outputs(self) -> Columns:
        rows = []
        for name in self.names:
            if name in self.constants:
                rows.append([name, "", *self.constants[name]])
            else:
                statistics = self.estimates[name].statistics.set_index("statistic")
                rows.append([name, self.folders[name], *statistics.loc["mean"], *statistics.loc["sd"]])
        return Estimates.TABLES["outputs"].of(rows)

    def _correlations(self) -> tuple[Columns, Sampling | None, list[str]]:
        """A row for each pair, how they were sampled, and the guard's objections."""
        found: dict[tuple[str, str], tuple[float, float]] = {}
        sampling, objections = None, []
        if self.last and len(self.marginals) > 1:
            pipeline = self._for_all(*self.last)
            matrix = pipeline.estimate(Correlations(pipeline, list(self.marginals.values()), self.last[1]))
            for (i, name), (j, other) in combinations(enumerate(self.marginals), 2):
                found[name, other] = matrix.correlations[i, j], matrix.se[i, j]
            sampling = Sampling(description=matrix.plan.integrand.description, n=1 << matrix.plan.log2_n)
            objections = [f"{failure}." for failure in pipeline.guard.failures]
            if unmoved := [name for k, name in enumerate(self.marginals) if np.isnan(matrix.correlations[k, k])]:
                self.warn(f"no sample changed {listing(unmoved)}, whose correlations are left empty. Raise --log2-n.")
        if lacking := [name for name in self.estimates if name not in self.marginals]:
            self.warn(f"no sd was found for {listing(lacking)}, whose correlations are left empty.")
        rows = [(*pair, *found.get(pair, (np.nan, np.nan))) for pair in combinations(self.names, 2)]
        return Estimates.TABLES["correlations"].of(rows), sampling, objections

    def _for_all(self, pipeline: Pipeline, log2_n: int) -> Pipeline:
        """One output's pipeline, less what belongs to that output alone."""
        experiment = replace(pipeline.experiment, title=self.config.title)
        return replace(
            pipeline,
            experiment=experiment,
            schedule=replace(pipeline.schedule, checkpoint=None),
            guard=Guard(pipeline.problem, experiment.seed, experiment.replications, log2_n),
            warn=self.warn,
            runs=Counter(),
        )
