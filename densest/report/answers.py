"""An estimate's answers as tables of text, each number to the digits that its standard error supports."""

import math
from statistics import NormalDist
from typing import NamedTuple

from densest.report.names import Names
from densest.report.numbers import error_text, to_precision
from densest.store.results import Estimate

SMALL = 0.05  # a probability under which engineers also quote the reliability index
MAY_NOT_EXIST = "may not exist"


class Table(NamedTuple):
    title: str
    headings: list[str]
    rows: list[list[str]]


def answer_tables(estimate: Estimate) -> list[Table]:
    """Those that have rows."""
    tables = [
        _probabilities(estimate),
        _quantiles(estimate),
        _shortfalls(estimate),
        _statistics(estimate),
        _atoms(estimate),
    ]
    return [table for table in tables if table.rows]


def _quantiles(estimate: Estimate) -> Table:
    rows = [[f"{p:.15g}", *value_and_se(estimate, quantile, se)] for p, quantile, se in estimate.rows("quantiles")]
    return Table("Quantiles", ["p", Names.of(estimate.facts).with_unit("quantile"), "se"], rows)


def _shortfalls(estimate: Estimate) -> Table:
    rows = [[f"{p:.15g}", *value_and_se(estimate, shortfall, se)] for p, shortfall, se in estimate.rows("shortfalls")]
    return Table("Shortfalls", ["p", Names.of(estimate.facts).with_unit("expected shortfall"), "se"], rows)


def value_and_se(estimate: Estimate, value: float, se: float) -> list[str]:
    """Or for a value that is left empty, the reason that a warning gives."""
    if not math.isnan(value):
        return [to_precision(value, se), error_text(se)]
    if estimate.facts.sampling and not estimate.facts.surrogate:
        return ["too few runs", ""]
    is_doubted = any(MAY_NOT_EXIST in warning for warning in estimate.warnings)
    return [MAY_NOT_EXIST if is_doubted else "too heavy to estimate", ""]


def _probabilities(estimate: Estimate) -> Table:
    rows = []
    for x, below, above, se in estimate.rows("probabilities"):
        smaller = min(below, above)
        if smaller == 0 and se > 0:  # it was not found, and the standard error is a bound
            sides = [f"< {se:.2g}" if probability == 0 else f"> 1 − {se:.2g}" for probability in (below, above)]
            rows.append([f"{x:.15g}", *sides, "", ""])
        else:
            sides = [to_precision(probability, se) for probability in (below, above)]
            rows.append([f"{x:.15g}", *sides, error_text(se), _reliability_index(smaller, se)])
    names = Names.of(estimate.facts)
    headings = [names.with_unit("x"), f"P({names.symbol} ≤ x)", f"P({names.symbol} > x)", "se", "reliability index"]
    if not any(row[-1] for row in rows):
        return Table("Probabilities", headings[:-1], [row[:-1] for row in rows])
    return Table("Probabilities", headings, rows)


def _reliability_index(probability: float, se: float) -> str:
    """The β with Φ(−β) = probability."""
    if not 0 < probability < SMALL:
        return ""
    index = -NormalDist().inv_cdf(probability)
    return to_precision(index, se / NormalDist().pdf(index))


def _statistics(estimate: Estimate) -> Table:
    coverage = f"{100 * (estimate.facts.answers.coverage or 0):.10g} %"
    rows = []
    for statistic, value, se in estimate.rows("statistics"):
        kind, _, end = statistic.partition("_")
        name = f"{kind} {coverage} interval, {end} end" if end else kind
        rows.append([name, *value_and_se(estimate, value, se)])
    return Table("Statistics", ["statistic", Names.of(estimate.facts).with_unit("value"), "se"], rows)


def _atoms(estimate: Estimate) -> Table:
    atoms, names = estimate.facts.answers.atoms, Names.of(estimate.facts)
    rows = [[f"{atom.x:.12g}", to_precision(atom.chance, atom.se), error_text(atom.se)] for atom in atoms]
    return Table("Atoms", [names.with_unit("atom at x"), f"P({names.symbol} = x)", "se"], rows)
