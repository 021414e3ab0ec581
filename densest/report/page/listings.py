"""The page's long lists: the drivers, the pilot's ranking, and the model's parts."""

import math
from typing import Any, NamedTuple

import numpy as np

from densest.errors import listing
from densest.report.answers import Table
from densest.report.numbers import error_text, grouped, share_text
from densest.store.record import Choice
from densest.store.results import Columns

MEASURES = {"total": "Total share", "first_order": "Share alone", "criticality": "Criticality"}
SHARES = ["total", "first_order"]  # their bars have one scale, so that they can be compared
MOST_LISTED = 50  # items of a list: resampled data may have 100,000


class Bar(NamedTuple):
    value: str
    se: str
    length: float  # in percent


class Drivers(NamedTuple):
    headings: dict[str, str]  # by column, of the measures that apply to some input
    rows: list[tuple[str, list[Bar | None]]]


class Model(NamedTuple):
    expression: str
    tables: list[Table]


def drivers(table: Columns) -> Drivers:
    headings = {column: heading for column, heading in MEASURES.items() if np.isfinite(table[column]).any()}
    largest = np.nan_to_num([table[column] for column in SHARES]).max(initial=0)
    full = dict.fromkeys(SHARES, largest if largest > 0 else 1) | {"criticality": 1}
    rows = [
        (name, [_bar(table[column][k], table[f"{column}_se"][k], full[column]) for column in headings])
        for k, name in enumerate(table["input"])
    ]
    return Drivers(headings, rows if headings else [])


def _bar(value: float, se: float, full: float) -> Bar | None:
    if math.isnan(value):
        return None
    error = "" if math.isnan(se) else f"± {error_text(se)}" if se else error_text(se)
    return Bar(share_text(value, se), error, round(100 * max(value, 0) / full, 1))


def ranking(choice: Choice) -> Table:
    """The density's candidates, as the pilot ranked them."""
    has_several_point_sets = len({rank.points for rank in choice.pilot}) > 1
    rows = [
        [
            f"{rank.estimator} ({rank.points})" if has_several_point_sets else rank.estimator,
            f"{rank.predicted_neg_log2_mise:.1f}",
            str(rank.operations),
        ]
        for rank in choice.pilot
    ]
    return Table("Ranking", ["candidate", "predicted −log2 MISE", "operations for a sample"], rows)


def model(spec: dict[str, Any]) -> Model:
    """From the keys of the stored config."""
    summaries = spec.get("summaries", {}).items()
    outputs = spec["outputs"] if isinstance(spec.get("outputs"), dict) else {}
    tables = [
        Table("Formulas", ["output", "is"], _pairs(outputs) if len(outputs) > 1 else []),
        Table("Definitions", ["name", "stands for"], _pairs(spec.get("definitions", {}))),
        Table("Constants", ["name", "value"], _pairs(spec.get("constants", {}))),
        _inputs(spec["inputs"]),
        Table("Summary rows", ["name", "holds"], [[name, _parameters(entry)] for name, entry in summaries]),
        Table(
            "Correlations",
            ["input", "with", "rank correlation" if spec.get("correlation_type") == "spearman" else "correlation"],
            [[*map(_text, row)] for row in spec.get("correlation", [])],
        ),
    ]
    return Model(spec.get("expression") or spec.get("function", ""), [table for table in tables if table.rows])


def _inputs(inputs: dict[str, dict[str, Any]]) -> Table:
    headings = ["name", "distribution"]
    rows = [[name, _distribution(entry)] for name, entry in inputs.items()]
    for key, separator in (("arc", " → "), ("after", ", ")):
        if any(entry.get(key) for entry in inputs.values()):
            headings.append(key)
            for row, entry in zip(rows, inputs.values(), strict=True):
                row.append(separator.join(entry.get(key) or ()))
    return Table("Inputs", headings, rows)


def _distribution(entry: dict[str, Any]) -> str:
    parameters = _parameters({key: value for key, value in entry.items() if key not in ("dist", "arc", "after")})
    return ": ".join(filter(None, [entry.get("dist"), parameters]))


def _parameters(entry: dict[str, Any]) -> str:
    return ", ".join(f"{key}\N{NO-BREAK SPACE}{_text(value)}" for key, value in entry.items() if value is not None)


def _pairs(named: dict[str, Any]) -> list[list[str]]:
    return [[name, _text(value)] for name, value in named.items()]


def _text(value: Any) -> str:
    if isinstance(value, list):
        items = (f"{item:.15g}" if isinstance(item, float) else _text(item) for item in value)  # with no separators
        return f"[{listing(items, MOST_LISTED)}]"
    if isinstance(value, dict):  # a count
        return f"({_distribution(value)})"
    return grouped(f"{value:.15g}") if isinstance(value, float) else str(value)
