"""The paper's experiment: every estimator × point set × n, m randomizations each."""

import numpy as np
import pandas as pd

from densest.arrays import Array
from densest.experiment import mise
from densest.experiment.prepare import Choice, choose
from densest.experiment.randomization import Job
from densest.experiment.results import Results
from densest.experiment.schedule import Schedule
from densest.experiment.study import Study

PRECISE_ENOUGH = 0.1  # a reference's squared error, as a fraction of the MISE that it helps to measure


def run(study: Study, schedule: Schedule) -> Results:
    experiment, problem, levels = study.experiment, study.problem, study.experiment.levels
    found: dict[tuple[str, str], tuple[Choice, Array]] = {}
    for name, points in experiment.points.items():
        pilots = study.pilots(name, schedule.threads)
        choices = [choose(problem, label, field, name, pilots, levels) for label, field in study.candidates.items()]
        job = Job(problem.model, [choice.estimator for choice in choices], points, levels, experiment.seed, "run")
        values = schedule(job, experiment.replications, f"{experiment.title}, {name}")
        found |= {(choice.label, name): (choice, v) for choice, v in zip(choices, values, strict=True)}
    cells = [found[label, name] for label in study.candidates for name in experiment.points]
    record = study.record([choice for choice, _ in cells], [values[:, -1] for _, values in cells], levels[-1])
    sound = [
        values[:, -1]
        for (choice, values), entry in zip(cells, record["choices"], strict=True)
        if entry["guard"] == "passed" and not choice.estimator.caveats
    ]
    reference = min(sound, key=lambda values: values.var(axis=0).mean(), default=None)
    tables = [_tables(study, choice, values, reference) for choice, values in cells]
    for (errors, *_), entry in zip(tables, record["choices"], strict=True):
        if entry["guard"] == "failed":
            errors["isb_source"] = "guard failed"
    errors, summary, density = (pd.concat(frames, ignore_index=True) for frames in zip(*tables, strict=True))
    return Results(errors, summary, density, record)


def _tables(study: Study, choice: Choice, values: Array, reference: Array | None) -> list[pd.DataFrame]:
    estimator, levels, width = choice.estimator, study.experiment.levels, study.problem.width
    iv = mise.integrated_variance(values, width)
    isb = np.broadcast_to([estimator.asymptotic_isb(level) for level in levels], iv.shape)
    source = "unbiased" if estimator.unbiased else "asymptotic"
    if not estimator.unbiased and reference is not None:
        noise = width * reference.var(axis=0, ddof=1).mean() / len(reference)
        if noise <= PRECISE_ENOUGH * (iv + isb)[0, -1]:
            isb, source = mise.measured_isb(values, reference, width), "measured"
    errors = mise.Errors(iv, isb)
    labels = {"estimator": choice.label, "points": choice.points}
    by_n = {
        "n": [1 << level for level in levels],
        "replications": len(values),
        "iv": iv[0],
        "isb": isb[0],
        "mise": errors.mise[0],
        "mise_se": errors.mise_se,
        "bandwidth": [estimator.bandwidth(level) for level in levels],
        "isb_source": source,
    }
    summary = {
        "n": [1 << levels[-1]],
        **dict(zip(("neg_log2_mise", "neg_log2_mise_se"), errors.bits(), strict=True)),
        **dict(zip(("beta", "beta_se"), errors.rate(levels), strict=True)),
        "beta_theory": estimator.mc_rate if study.experiment.points[choice.points].independent else np.nan,
    }
    density = {
        "x": study.problem.x,
        **dict(zip(("density", "se"), mise.mean_and_se(values[:, -1], levels[-1], estimator), strict=True)),
    }
    return [pd.DataFrame(labels | columns) for columns in (by_n, summary, density)]
