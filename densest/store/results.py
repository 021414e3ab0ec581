"""What `run` and `estimate` return: tables, and a record of how they came about."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from html import escape
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np

from densest.arrays import Array
from densest.errors import BiasError
from densest.store.formats import upgraded
from densest.store.record import EstimateRecord, Facts, Record

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

TEXT_COLUMNS = ("estimator", "points", "isb_source", "statistic", "input", "output", "other", "folder")
NOTEBOOK_ROWS = 20  # of a table that may have one for each of a thousand inputs

Columns = dict[str, Array]


class Table(NamedTuple):
    file: str
    columns: str
    since: int = 1  # the format that brought it

    def of(self, rows: Sequence[Sequence[Any]] = ()) -> Columns:
        return {
            name: np.array([row[k] for row in rows], object if name in TEXT_COLUMNS else float)
            for k, name in enumerate(self.columns.split())
        }

    def empty(self) -> pd.DataFrame:
        return frame(self.of())


def frame(columns: Columns) -> pd.DataFrame:
    import pandas as pd

    typed = {name: pd.Series(own, dtype=str if name in TEXT_COLUMNS else float) for name, own in columns.items()}
    return pd.DataFrame(typed)


PROBABILITIES = Table("probabilities.csv", "x below above se", since=2)
STATISTICS = Table("statistics.csv", "statistic value se", since=2)
SHORTFALLS = Table("shortfalls.csv", "p shortfall se", since=3)
DRIVERS = Table("drivers.csv", "input first_order first_order_se total total_se criticality criticality_se", since=2)


class Stored:
    """`record` is the JSON file as it stands, for users' programs. `facts` is the same, typed, for densest's own."""

    RECORD: ClassVar[str]
    TABLES: ClassVar[dict[str, Table]]  # by attribute
    SHOWN: ClassVar[dict[str, int | None]]  # the tables that a notebook shows, with the most rows of each
    record: dict[str, Any]

    @cached_property
    def facts(self) -> Facts:
        raise NotImplementedError

    @property
    def title(self) -> str:
        return self.facts.title

    @property
    def warnings(self) -> list[str]:
        return self.facts.warnings

    def columns(self, table: str) -> Columns:
        """This and `rows` are how the reports read a table. They need no pandas, which takes long to load."""
        held = vars(self)[table]
        return {name: np.asarray(held[name]) for name in held}

    def rows(self, table: str) -> list[tuple[Any, ...]]:
        columns = self.columns(table)
        return list(zip(*(columns[name] for name in self.TABLES[table].columns.split()), strict=True))

    def _flags(self) -> str:
        """What even the shortest view must say."""
        count = len(self.warnings)
        warnings = f"; {count} warning{'s' * (count > 1)}" if count else ""
        return warnings + ("; FAILED the bias guard" if self.facts.objections() else "")

    def _repr_html_(self) -> str:
        """What a notebook shows."""
        unit = getattr(self.facts, "unit", "")
        parts = [f"<h3>{escape(f'{self.title} ({unit})' if unit else self.title)}</h3>"]
        if objections := self.facts.objections():
            parts.append(_box("red", ["Do not use these results: they FAILED the bias guard.", *objections]))
        if self.warnings:
            parts.append(_box("orange", [f"Warning: {warning}" for warning in self.warnings]))
        for name, most in self.SHOWN.items():
            if len(table := getattr(self, name)):
                parts.append(_html_table(name, table, most))
        # These classes keep MathJax from reading a pair of $ as mathematics.
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _box(color: str, lines: list[str]) -> str:
    text = "<br>".join(map(escape, lines))
    return f'<p style="border: 3px solid {color}; padding: 0.5em">{text}</p>'


def _html_table(name: str, table: pd.DataFrame, most: int | None) -> str:
    """Pandas' own six decimals would show a small probability as 0."""
    shown = table.iloc[:most]
    errors: Any = {column: "{:.2g}".format for column in table.columns if column.split("_")[-1] == "se"}
    html = shown.to_html(index=False, na_rep="", float_format="{:.12g}".format, formatters=errors, border=0)
    part = f": the first {len(shown)} of {len(table):,} rows" if len(shown) < len(table) else ""
    return f"<p><code>.{name}</code>{part}</p>{html}"


@dataclass(eq=False)
class Results(Stored):
    """What `run` returns. Each table is also stored, as a CSV file of its name.

    Attributes
    ----------
    mise : pandas.DataFrame
        For each estimator, point set and n: the integrated variance `iv`, the integrated square bias `isb`, and their
        sum `mise`, with `mise_se`.
    summary : pandas.DataFrame
        For each estimator and point set: `neg_log2_mise` at the largest n, and its rate `beta`, each with an `_se`.
    density : pandas.DataFrame
        For each estimator, point set and `x`: the `density` at the largest n, and its `se`.
    record : dict
        The contents of run.json: the config, the methods, the bias guard's verdicts and the versions.
    title : str
        The config's title.
    warnings : list of str
        Read these before you use the numbers.

    Examples
    --------
    >>> import densest
    >>> inputs = {"A": {"dist": "normal", "mean": 10, "sd": 3}, "B": {"dist": "normal", "mean": 20, "sd": 4}}
    >>> config = {"model": {"type": "sum", "inputs": inputs}, "points": ["mc"], "log2_n": {"min": 4, "max": 6}}
    >>> densest.run(config).mise["n"].tolist()
    [16, 32, 64]
    """

    mise: pd.DataFrame = field(repr=False)
    summary: pd.DataFrame
    density: pd.DataFrame = field(repr=False)
    record: dict[str, Any] = field(repr=False)

    RECORD = "run.json"
    SHOWN: ClassVar = {"summary": None}
    TABLES: ClassVar = {
        "mise": Table("mise.csv", "estimator points n replications iv isb mise mise_se bandwidth isb_source"),
        "summary": Table("summary.csv", "estimator points n neg_log2_mise neg_log2_mise_se beta beta_se beta_theory"),
        "density": Table("density.csv", "estimator points x density se"),
    }

    @cached_property
    def facts(self) -> Record:
        return Record.model_validate(upgraded(self.record))


@dataclass(eq=False, repr=False)
class Estimate(Stored):
    """What `estimate` returns for one output.

    `density` is stored as estimate.csv, and each other table as a CSV file of its name. A table that was not asked for,
    or that an earlier release did not store, is empty. `se` is a standard error.

    Attributes
    ----------
    density : pandas.DataFrame
        At each `x`: the `density`, its `se`, its pointwise 95 % band from `lower` to `upper`, `cdf` and `cdf_se`.
    quantiles : pandas.DataFrame
        `p`, `quantile` and `se`.
    probabilities : pandas.DataFrame
        At each threshold `x`: `below` is P(X ≤ x) and `above` is P(X > x). They share one `se`.
    shortfalls : pandas.DataFrame
        `p`, `shortfall` and `se`.
    statistics : pandas.DataFrame
        `statistic`, `value` and `se`: the mean, the sd, and the ends of the symmetric and the shortest coverage
        interval. A moment that may not exist is NaN.
    drivers : pandas.DataFrame
        For each random `input`: Sobol's `first_order` and `total` indices, and `criticality`, each with an `_se`.
    record : dict
        The contents of estimate.json: the config, the methods, the bias guard's verdict and the versions.
    title : str
        The config's title.
    warnings : list of str
        Read these before you use the numbers.

    Examples
    --------
    >>> import densest
    >>> inputs = {"A": {"dist": "normal", "mean": 10, "sd": 3}, "B": {"dist": "normal", "mean": 20, "sd": 4}}
    >>> config = {"model": {"type": "sum", "inputs": inputs}}
    >>> found = densest.estimate(config, log2_n=8)
    >>> found.statistics.set_index("statistic")["value"][["mean", "sd"]].round(1).to_dict()
    {'mean': 30.0, 'sd': 5.0}
    >>> figure = found.plot()
    """

    density: pd.DataFrame
    quantiles: pd.DataFrame
    record: dict[str, Any]
    probabilities: pd.DataFrame = field(default_factory=PROBABILITIES.empty)
    statistics: pd.DataFrame = field(default_factory=STATISTICS.empty)
    drivers: pd.DataFrame = field(default_factory=DRIVERS.empty)
    shortfalls: pd.DataFrame = field(default_factory=SHORTFALLS.empty)

    RECORD = "estimate.json"
    SHOWN: ClassVar = dict.fromkeys(["probabilities", "quantiles", "shortfalls", "statistics"]) | {
        "drivers": NOTEBOOK_ROWS
    }
    TABLES: ClassVar = {
        "density": Table("estimate.csv", "x density se lower upper cdf cdf_se"),
        "quantiles": Table("quantiles.csv", "p quantile se"),
        "probabilities": PROBABILITIES,
        "statistics": STATISTICS,
        "drivers": DRIVERS,
        "shortfalls": SHORTFALLS,
    }

    @classmethod
    def of_columns(cls, record: dict[str, Any], **tables: Any) -> Estimate:
        """Each table becomes a DataFrame when it is first read as an attribute."""
        return cls(record=record, **tables)

    @cached_property
    def facts(self) -> EstimateRecord:
        return EstimateRecord.model_validate(upgraded(self.record))

    def __repr__(self) -> str:
        moments = self.statistics.set_index("statistic")["value"].reindex(["mean", "sd"]).dropna()
        parts = [f"{name} {value:,.6g} {self.facts.unit}".strip() for name, value in moments.items()]
        return f"<densest estimate {self.title!r}{': ' if parts else ''}{', '.join(parts)}{self._flags()}>"

    def plot(self) -> Figure:
        """The density over the S-curve, as in estimate.png. A notebook shows it, and `savefig` stores it."""
        from densest.report.figures.pictures import figure  # the one import that points up the layers

        return figure(self)


def _framed(table: str) -> property:
    def read(estimate: Estimate) -> pd.DataFrame:
        if isinstance(vars(estimate)[table], dict):
            write(estimate, frame(vars(estimate)[table]))
        return vars(estimate)[table]

    def write(estimate: Estimate, held: pd.DataFrame | Columns) -> None:
        vars(estimate)[table] = held

    return property(read, write)


for _table in Estimate.TABLES:
    setattr(Estimate, _table, _framed(_table))


def require_sound(results: Stored) -> None:
    if objections := results.facts.objections():
        advice = "The results are marked; do not use them. If n is small, raise it; else use another method."
        raise BiasError("\n".join([f"the bias guard tripped on {results.title}.", *objections, advice]), results)
