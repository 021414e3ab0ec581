"""The paper's experiment: every estimator × point set × n, m randomizations each."""

import logging
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from densest.analysis import mise
from densest.analysis.band import mean_and_se
from densest.arrays import Array
from densest.config.experiment import Experiment, Overrides
from densest.config.load import Config
from densest.engine.job import Job
from densest.engine.schedule import Pilots, Schedule
from densest.estimators.budget import Budget
from densest.estimators.smoothers.bandwidth import asymptotic_isb, bandwidth, tuned
from densest.report import RUN_FIGURES, tables
from densest.report.words import why
from densest.store import files
from densest.store import folder as folders
from densest.store.record import Choice
from densest.store.results import Results
from densest.workflows import plot
from densest.workflows.pose import jittered
from densest.workflows.session import Resources, opened
from densest.workflows.study import Pick, Study, rank

log = logging.getLogger("densest")

LEAST_LOG2_N, MOST_LOG2_N = 10, 16  # by default: enough for a rate, in seconds
POINTS = ("mc", "sobol")
PRECISE_ENOUGH = 0.1  # a reference's squared error, as a fraction of the MISE that it helps to measure


class Cell(NamedTuple):
    """One estimator with one point set."""

    pick: Pick
    values: Array  # (randomization, level, point)


def experiment_of(config: Config, overrides: Overrides) -> Experiment:
    asked = config.spec.log2_n
    top = overrides.max_log2_n or asked.max or max(asked.min or 0, MOST_LOG2_N)
    levels = range(min(asked.min or LEAST_LOG2_N, top), top + 1)
    experiment = config.experiment(overrides, levels, POINTS)
    experiment.require_room(len(experiment.requests) * len(experiment.points) * len(levels))
    return experiment


def run(configs: Sequence[Config], overrides: Overrides, resources: Resources) -> Iterator[Results]:
    """Every refusal, of every config, comes before the first randomization."""
    with opened(resources, configs) as session:
        studies = []
        for config in configs:
            with config.located():
                studies.append(Study(experiment_of(config, overrides), jittered))
        claimed = [session.claim(config) for config in configs]
        for config, study, folder in zip(configs, studies, claimed, strict=True):
            schedule = session.schedule(study, folder and folder / ".densest-run-checkpoint")
            with config.located():
                results = _measure(study, schedule)
            if folder:
                _save(folder, results)
            yield results


def _save(folder: Path, results: Results) -> None:
    texts = {"table.md": tables.markdown(results).encode(), "table.tex": tables.latex(results).encode()}
    plot.remove_stale(folder, RUN_FIGURES)
    folders.publish(folder, files.contents(results) | texts)


def _measure(study: Study, schedule: Schedule) -> Results:
    experiment = study.experiment
    by_points = [_cells(study, schedule, points) for points in experiment.points]
    cells = [cell for by_label in zip(*by_points, strict=True) for cell in by_label]
    picks = [cell.pick for cell in cells]
    choices = study.judge(picks, [cell.values[:, -1] for cell in cells], experiment.levels[-1])
    reference = _reference(cells, choices)
    by_cell = [_tables(study, cell, choice, reference) for cell, choice in zip(cells, choices, strict=True)]
    errors, summary, density = (pd.concat(frames, ignore_index=True) for frames in zip(*by_cell, strict=True))
    return Results(errors, summary, density, study.record(choices).as_json())


def _cells(study: Study, schedule: Schedule, points: str) -> list[Cell]:
    """Every estimator, on the same randomizations of one point set."""
    experiment = study.experiment
    pilots = study.pilots(points, schedule.threads)
    picks = [_pick(study, label, points, pilots) for label in study.candidates]
    estimators = [pick.estimator for pick in picks]
    job = Job(study.problem.model, estimators, experiment.points[points], experiment.levels, experiment.seed, "run")
    values = schedule(job, experiment.replications, f"{experiment.title}, {points}")
    return list(map(Cell, picks, values))


def _pick(study: Study, label: str, points: str, pilots: Pilots) -> Pick:
    problem, levels, field = study.problem, study.experiment.levels, study.candidates[label]
    if len(field) == 1:
        return Pick(label, points, tuned(field[0], problem, pilots, levels), [])
    entries = study.race([label], pilots, Budget(levels[-1]))
    pick = Pick(label, points, tuned(entries[0].racer, problem, pilots, levels), list(map(rank, entries)))
    log.info(f"{pick.title}: {pick.estimator.name}, {why(pick.ranking)}.")
    return pick


def _reference(cells: Sequence[Cell], choices: Sequence[Choice]) -> Array | None:
    """The run's most precise unbiased estimates (randomization, point), by which a smoother's bias is measured."""
    sound = [
        cell.values[:, -1]
        for cell, choice in zip(cells, choices, strict=True)
        if choice.guard == "passed" and not cell.pick.estimator.caveats
    ]
    return min(sound, key=lambda values: values.var(axis=0).mean(), default=None)


def _errors(study: Study, cell: Cell, reference: Array | None) -> tuple[mise.Errors, str]:
    """The IV and the ISB, and where the ISB is from."""
    estimator, width = cell.pick.estimator, study.problem.width
    iv = mise.integrated_variance(cell.values, width)
    isb = np.broadcast_to([asymptotic_isb(estimator, level) for level in study.experiment.levels], iv.shape)
    if estimator.unbiased:
        return mise.Errors(iv, isb), "unbiased"
    if reference is not None:
        noise = width * reference.var(axis=0, ddof=1).mean() / len(reference)
        if noise <= PRECISE_ENOUGH * (iv + isb)[0, -1]:
            return mise.Errors(iv, mise.measured_isb(cell.values, reference, width)), "measured"
    return mise.Errors(iv, isb), "asymptotic"


def _tables(study: Study, cell: Cell, choice: Choice, reference: Array | None) -> list[pd.DataFrame]:
    """The cell's rows of mise.csv, summary.csv and density.csv."""
    estimator, levels = cell.pick.estimator, study.experiment.levels
    errors, source = _errors(study, cell, reference)
    by_n = {
        "n": [1 << level for level in levels],
        "replications": len(cell.values),
        "iv": errors.iv[0],
        "isb": errors.isb[0],
        "mise": errors.mise[0],
        "mise_se": errors.mise_se,
        "bandwidth": [bandwidth(estimator, level) for level in levels],
        "isb_source": "guard failed" if choice.failed else source,
    }
    bits, bits_se = errors.bits()
    beta, beta_se = errors.rate(levels)
    summary = {
        "n": [1 << levels[-1]],
        "neg_log2_mise": bits,
        "neg_log2_mise_se": bits_se,
        "beta": beta,
        "beta_se": beta_se,
        "beta_theory": estimator.mc_rate if study.experiment.points[choice.points].independent else np.nan,
    }
    mean, se = mean_and_se(cell.values[:, -1], levels[-1], estimator.allowance)
    density = {"x": study.problem.x, "density": mean, "se": se}
    labels = {"estimator": choice.estimator, "points": choice.points}
    return [pd.DataFrame(labels | columns) for columns in (by_n, summary, density)]
