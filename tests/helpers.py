"""Short ways to write models, and the bound that estimates are held to."""

from pathlib import Path

import numpy as np
import yaml
from click.testing import CliRunner

import densest
from densest.cli import main
from densest.config.experiment import Overrides
from densest.engine.schedule import Schedule, Threads
from densest.engine.streams import generator
from densest.models.sample import Sample
from densest.pipeline.pipeline import Pipeline
from densest.store.results import frame
from densest.workflows import estimate as estimating
from densest.workflows import run as running
from densest.workflows.pilot_sample import even
from densest.workflows.setup import Setup

ROOT = Path(__file__).parents[1]
CONFIGS = ROOT / "configs"
STANDARD_ERRORS = 5.5  # Student's t with 31 degrees of freedom passes this 5 times in a million


def normal(mean=0, sd=1, **more):
    return {"dist": "normal", "mean": mean, "sd": sd, **more}


def uniform(low, high):
    return {"dist": "uniform", "min": low, "max": high}


def gamma(shape):
    return {"dist": "gamma", "shape": shape, "scale": 1}


def lognormal(sdlog):
    return {"dist": "lognormal", "meanlog": 0, "sdlog": sdlog}


def pert(low, mode, high):
    return {"dist": "pert", "min": low, "mode": mode, "max": high}


def constant(value):
    return {"dist": "constant", "value": value}


Z, E = normal(), {"dist": "exponential", "mean": 1}


def formula(expression, correlation=(), **inputs):
    return {"type": "formula", "expression": expression, "inputs": inputs, "correlation": list(correlation)}


def network(kind, correlation=(), **arcs):
    """Each arc is (two letters for its ends, distribution). Routes run from s to t."""
    inputs = {name: {"arc": list(ends), **law} for name, (ends, law) in arcs.items()}
    return {"type": kind, "source": "s", "sink": "t", "inputs": inputs, "correlation": list(correlation)}


def example(name, **changes):
    return yaml.safe_load((CONFIGS / f"{name}.yaml").read_bytes()) | changes


def estimate(model, interval, estimator, log2_n=10, seed=1, **keys):
    config = {"model": model, "interval": interval, "estimators": [estimator], "eval_points": 16, **keys}
    return densest.estimate(config, log2_n=log2_n, seed=seed, workers=1)


def density(model, interval, estimator, log2_n=10, **keys):
    """By the code that `estimate` runs, up to the point where it turns to the other answers."""
    config = densest.load({"model": model, "interval": interval, "estimators": [estimator], "eval_points": 16, **keys})
    overrides = Overrides(log2_n=log2_n)
    setup = Setup(estimating.experiment_of(config, overrides), even)
    found = estimating.DensityResult(setup, Schedule(Threads(1)), overrides, estimating.budget_of(config, overrides))
    assert not found.choice.failed, found.choice.objection
    return frame(found.columns())


def assert_matches(table, exact, resolution=0.05):
    """Within the standard errors, which must be small enough for that to mean something."""
    truth = exact(table["x"].to_numpy())
    assert (np.abs(table["density"] - truth) <= STANDARD_ERRORS * table["se"]).all(), table.assign(exact=truth)
    assert table["se"].max() < resolution * truth.max()


def experiment(config, **overrides):
    """As `run` sees it."""
    return running.experiment_of(densest.load(config), Overrides(**overrides))


def set_up(config, **overrides):
    """On `estimate`'s points, with estimators that give the density alone."""
    return Setup(estimating.experiment_of(densest.load(config), Overrides(**overrides)), even, with_answers=False)


def pipeline(config, **overrides):
    """As `estimate` has it, for an estimand to be tried by itself."""
    config, overrides = densest.load(config), Overrides(**overrides)
    setup, budget = Setup(estimating.experiment_of(config, overrides), even), estimating.budget_of(config, overrides)
    (points,) = setup.experiment.points.values()
    guard = setup.guard(budget.most_log2_n)
    return Pipeline(setup.experiment, setup.problem, Schedule(Threads(1)), budget, points, guard, setup.warn)


def sample(model, size=1024, seed=0):
    return Sample.at(model, generator(seed, "test").random((model.inputs.dimension, size)))


def mean_over(integrand, block):
    integrand.add(sums := integrand.start(), integrand.sample(block))
    return integrand.finish(sums, block.size.bit_length() - 1)


def cli(*args):
    return CliRunner().invoke(main, list(map(str, args)), catch_exceptions=False)


def write(path, config):
    path.write_text(yaml.safe_dump(config, sort_keys=False, allow_unicode=True), encoding="utf-8")
    return path


def csv_bytes(folder):
    found = {path.name: path.read_bytes() for path in folder.glob("*.csv")}
    assert found
    return found
