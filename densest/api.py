"""The commands, for a script or a notebook."""

import os
from pathlib import Path

import pandas as pd

from densest.config.load import Config, Source
from densest.experiment.check import check as check_methods
from densest.experiment.environment import reproducible
from densest.experiment.results import Estimate, Results
from densest.session import Session


def load(source: Source | Config) -> Config:
    """Validate a config: a YAML file, or a mapping with the same keys, in which `function` may be a callable."""
    return source if isinstance(source, Config) else Config(source)


def check(config: Source | Config) -> pd.DataFrame:
    """Which methods apply. The columns are method, configured, applies, unbiased and detail."""
    config = load(config)
    with reproducible(), config._located():
        return check_methods(config._experiment(estimating=True))


def run(
    config: Source | Config,
    *,
    out: str | os.PathLike[str] | None = None,
    seed: int | None = None,
    replications: int | None = None,
    max_log2_n: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Results:
    """Measure each estimator's MISE, as `densest run` does. Nothing is written unless `out` is given."""
    session = Session(None if out is None else Path(out), seed, replications, None, max_log2_n, workers, scheduler)
    (results,) = session.run([load(config)])
    results._require_sound()
    return results


def estimate(
    config: Source | Config,
    *,
    out: str | os.PathLike[str] | None = None,
    seed: int | None = None,
    replications: int | None = None,
    log2_n: int | None = None,
    tolerance: float | None = None,
    max_log2_n: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Estimate:
    """Estimate the density, as `densest estimate` does. Nothing is written unless `out` is given."""
    session = Session(None if out is None else Path(out), seed, replications, log2_n, max_log2_n, workers, scheduler)
    results = session.estimate(load(config), tolerance)
    results._require_sound()
    return results
