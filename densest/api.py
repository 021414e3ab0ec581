"""The commands, for a script or a notebook."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd

from densest.config.document import Source
from densest.config.experiment import Asked, Overrides
from densest.config.load import Config
from densest.errors import ConfigError
from densest.store.results import Estimate, Results, require_sound
from densest.store.several import Estimates
from densest.workflows import check as checking
from densest.workflows import run as running
from densest.workflows import several
from densest.workflows.session import Resources


def load(source: Source | Config, *, outputs: Sequence[str] | None = None) -> Config:
    """Read and validate a config, without simulating.

    Parameters
    ----------
    source : path, mapping or Config
        The path of a YAML config, a table of inputs or a workbook; or a mapping with a config's keys. In a mapping, a
        `function` may be a callable, an input may be a SciPy distribution, and paths are relative to the current
        folder. A `Config` is returned as it is.
    outputs : sequence of str, optional
        Only these outputs. In a workbook, each is a defined name, a label, or a cell such as "Model!B7".

    Returns
    -------
    Config
        For `check`, `estimate` and `run`. It takes no further `spread`, `columns` or `outputs`.

    Raises
    ------
    ConfigError
        If the config is wrong. The message has the place, the cause and the remedy.

    Notes
    -----
    A config with ``function: FILE.py:NAME`` runs that file, so load only those that you trust.

    Examples
    --------
    >>> import densest
    >>> inputs = {"A": {"dist": "normal", "mean": 10, "sd": 3}, "B": {"dist": "normal", "mean": 20, "sd": 4}}
    >>> densest.load({"model": {"type": "sum", "inputs": inputs}})
    <densest config 'model': sum of 2 inputs>
    """
    return _loaded(source, None, None, outputs)


def check(
    config: Source | Config,
    *,
    spread: Sequence[float] | None = None,
    columns: Mapping[str, str] | None = None,
    outputs: Sequence[str] | None = None,
) -> pd.DataFrame:
    """Find which density estimators apply to a model, and why the others do not.

    Parameters
    ----------
    config : path, mapping or Config
        The model and its settings, in any form that `load` takes or returns.
    spread : (float, float), optional
        Factors such as (0.9, 1.3), which turn each single duration or cost d into the three points 0.9 d, d and 1.3 d.
    columns : mapping of str to str, optional
        The roles of a table's columns, by heading, such as ``{"Dauer": "duration"}``. The role "note" ignores one.
    outputs : sequence of str, optional
        Only these outputs. In a workbook, each is a defined name, a label, or a cell such as "Model!B7".

    Returns
    -------
    pandas.DataFrame
        A row for each `method`, and then one for each estimator in the config, in which `configured` is true. `applies`
        and `unbiased` are the verdicts, and `detail` has the candidates or the reason for a refusal. With several
        outputs, the first column is `output`.

    Raises
    ------
    ConfigError
        If the config is wrong. An estimator that does not apply raises nothing.

    Examples
    --------
    >>> import densest
    >>> inputs = {"A": {"dist": "normal", "mean": 10, "sd": 3}, "B": {"dist": "normal", "mean": 20, "sd": 4}}
    >>> verdicts = densest.check({"model": {"type": "formula", "expression": "max(A, B)", "inputs": inputs}})
    >>> verdicts.set_index("method").loc[["kde", "cde", "glr"], ["applies", "unbiased"]]
            applies  unbiased
    method
    kde        True     False
    cde        True      True
    glr       False     False
    """
    return checking.check(_loaded(config, spread, columns, outputs))


def run(
    config: Source | Config,
    *,
    out: str | os.PathLike[str] | None = None,
    seed: int | None = None,
    replications: int | None = None,
    outputs: Sequence[str] | None = None,
    max_log2_n: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Results:
    """Measure the mean integrated square error (MISE) of each estimator and point set, over a range of n.

    An argument that is given replaces the config's value.

    Parameters
    ----------
    config : path, mapping or Config
        The model and its settings, in any form that `load` takes or returns.
    out : path, optional
        Store the results in a folder below this one. It has the name of the config's file, or "model" for a mapping.
        By default nothing is written.
    seed : int, optional
        Determines every random number. The default is 1.
    replications : int, optional
        The number of independent randomizations, whose spread gives the standard errors. The default is 32.
    outputs : sequence of str, optional
        The name of one output, if the model has several.
    max_log2_n : int, optional
        The largest n is 2 to this power. The default is 16.
    workers : int, optional
        The number of threads, by default one for each core. It changes no result.
    scheduler : str, optional
        The address of a Dask scheduler, over whose cluster the randomizations are spread.

    Returns
    -------
    Results
        The MISE at each n, its rate, and the densities.

    Raises
    ------
    ConfigError
        If the config or an argument is wrong, or a configured estimator does not apply.
    BiasError
        If the results fail the bias guard.
    DensestError
        If the model fails.

    Examples
    --------
    >>> import densest
    >>> inputs = {"A": {"dist": "normal", "mean": 10, "sd": 3}, "B": {"dist": "normal", "mean": 20, "sd": 4}}
    >>> config = {"model": {"type": "sum", "inputs": inputs}, "estimators": [{"method": "cde", "hide": ["B"]}]}
    >>> mc, rqmc = densest.run(config, max_log2_n=8).summary["neg_log2_mise"]
    >>> rqmc > mc + 3  # Sobol' points gain several bits
    True
    """
    overrides = Overrides(seed=seed, replications=replications, max_log2_n=max_log2_n)
    resources = Resources(out=_folder(out), workers=workers, scheduler=scheduler)
    (results,) = running.run([load(config, outputs=outputs)], overrides, resources)
    require_sound(results)
    return results


def estimate(
    config: Source | Config,
    *,
    out: str | os.PathLike[str] | None = None,
    seed: int | None = None,
    replications: int | None = None,
    log2_n: int | None = None,
    tolerance: float | None = None,
    quantiles: Asked | None = None,
    thresholds: Asked | None = None,
    shortfalls: Asked | None = None,
    drivers: bool = False,
    calls: int | None = None,
    spread: Sequence[float] | None = None,
    columns: Mapping[str, str] | None = None,
    outputs: Sequence[str] | None = None,
    max_log2_n: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Estimate | Estimates:
    """Estimate the density of a model's output, its quantiles, probabilities and moments, each with a standard error.

    The methods are selected on pilots, and then run on fresh points. An argument that is given replaces the config's
    value.

    Parameters
    ----------
    config : path, mapping or Config
        The model and its settings, in any form that `load` takes or returns.
    out : path, optional
        Store the results in a folder below this one. It has the name of the config's file, or "model" for a mapping.
        By default nothing is written.
    seed : int, optional
        Determines every random number. The default is 1.
    replications : int, optional
        The number of independent randomizations, whose spread gives the standard errors. The default is 32.
    log2_n : int, optional
        Each randomization has 2 to this power points. By default n is chosen with the method, within a budget of
        operations.
    tolerance : float, optional
        Grow n until the half-width of the density's 95 % band is at most this fraction of its peak.
    quantiles : sequence of float, optional
        The probabilities whose quantiles are wanted. The default is 0.05, 0.1, 0.5, 0.8, 0.9 and 0.95.
    thresholds : sequence of float, optional
        The values x at which P(X ≤ x) and P(X > x) are wanted. They may lie in far tails.
    shortfalls : sequence of float, optional
        The probabilities p at which the expected shortfall is wanted. For p ≥ 0.5 it is the mean of the quantiles
        above p, and otherwise of those below.
    drivers : bool, optional
        Whether to rank the inputs too, by Sobol' indices and criticality.
    calls : int, optional
        Call a slow Python function at no more than this many points. The answers then come through a surrogate, and
        may be biased.
    spread : (float, float), optional
        Factors such as (0.9, 1.3), which turn each single duration or cost d into the three points 0.9 d, d and 1.3 d.
    columns : mapping of str to str, optional
        The roles of a table's columns, by heading, such as ``{"Dauer": "duration"}``. The role "note" ignores one.
    outputs : sequence of str, optional
        Only these outputs. In a workbook, each is a defined name, a label, or a cell such as "Model!B7".
    max_log2_n : int, optional
        A cap on log2 n. With `tolerance`, the default is 22.
    workers : int, optional
        The number of threads, by default one for each core. It changes no result.
    scheduler : str, optional
        The address of a Dask scheduler, over whose cluster the randomizations are spread.

    Returns
    -------
    Estimate or Estimates
        `Estimates` if there are several outputs. `quantiles`, `thresholds` and `shortfalls` then hold for all of them,
        or are mappings from their names.

    Raises
    ------
    ConfigError
        If the config or an argument is wrong, or a configured estimator does not apply.
    BiasError
        If the results fail the bias guard.
    DensestError
        If the model fails.

    Examples
    --------
    >>> import densest
    >>> inputs = {"A": {"dist": "normal", "mean": 10, "sd": 3}, "B": {"dist": "normal", "mean": 20, "sd": 4}}
    >>> config = {"model": {"type": "sum", "inputs": inputs}}
    >>> found = densest.estimate(config, quantiles=[0.9], thresholds=[40], log2_n=8)
    >>> found.quantiles[["p", "quantile"]].round(1)
         p  quantile
    0  0.9      36.4
    >>> found.probabilities[["x", "above"]].round(3)
          x  above
    0  40.0  0.023
    """
    overrides = Overrides(
        seed=seed,
        replications=replications,
        log2_n=log2_n,
        max_log2_n=max_log2_n,
        tolerance=tolerance,
        quantiles=quantiles,
        thresholds=thresholds,
        shortfalls=shortfalls,
        drivers=drivers,
    )
    resources = Resources(out=_folder(out), workers=workers, scheduler=scheduler)
    results = several.estimate(_loaded(config, spread, columns, outputs).capped(calls), overrides, resources)
    require_sound(results)
    return results


def _loaded(
    source: Source | Config,
    spread: Sequence[float] | None,
    columns: Mapping[str, str] | None,
    outputs: Sequence[str] | None,
) -> Config:
    if not isinstance(source, Config):
        return Config(source, spread, columns, outputs)
    if spread is not None or columns or outputs:
        raise ConfigError(
            "a loaded config has its model already. With `spread`, `columns` or `outputs`, pass its file or mapping."
        )
    return source


def _folder(out: str | os.PathLike[str] | None) -> Path | None:
    return None if out is None else Path(out)
