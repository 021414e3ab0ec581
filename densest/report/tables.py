"""The paper's table layout, in Markdown, LaTeX and CSV."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd
from tabulate import tabulate

from densest.report import escape
from densest.report.numbers import interval_text
from densest.store.files import as_text
from densest.store.record import Published
from densest.store.results import Results


@dataclass(frozen=True)
class Measure:
    key: str  # its column in summary.csv
    text: str
    latex: str
    digits: int  # as in the paper


BITS = Measure("neg_log2_mise", "−log2(MISE)", r"$-\log_2(\mathrm{MISE})$", 1)
THEORY = Measure("beta_theory", "β", r"$\beta$", 1)
FITTED = Measure("beta", "β̂", r"$\hat\beta$", 2)
BIASED = "biased!"


@dataclass
class Column:
    points: str
    measure: Measure
    cells: list[str]
    comparison: str = ""  # "paper" or "diff.", if the cells are not densest's own figures


def _cell(value: float, form: str) -> str:
    if math.isnan(value):
        return ""
    return "exact" if math.isinf(value) else format(value, form)


def _measures(results: Results, rows: pd.DataFrame) -> list[Measure]:
    """What the table shows for one point set."""
    if results.mise["n"].nunique() == 1:
        return [BITS]
    if rows["beta_theory"].isna().all():
        return [BITS, FITTED]
    return [BITS, THEORY] if results.facts.config.show_mc_rate else [BITS]


def _own_cell(value: float, measure: Measure, failed: bool) -> str:
    digits = measure.digits
    if measure is THEORY and round(value, digits) != value:  # the histogram's 2/3
        digits += 1
    cell = _cell(value, f".{digits}f")
    return f"{cell} {BIASED}" if failed and measure is BITS else cell


def _columns(results: Results, compare: bool) -> list[Column]:
    facts, columns = results.facts, []
    for name, rows in results.summary.groupby("points", sort=False):
        points, estimators = str(name), rows["estimator"].tolist()
        failed = [facts.choice(estimator, points).failed for estimator in estimators]
        published = [facts.config.published.get(estimator, {}).get(points, Published()) for estimator in estimators]
        for measure in _measures(results, rows):
            ours = rows[measure.key].to_numpy()
            cells = [_own_cell(value, measure, bad) for value, bad in zip(ours, failed, strict=True)]
            columns.append(Column(points, measure, cells))
            theirs = pd.Series([getattr(entry, measure.key, None) for entry in published], dtype=float)
            if compare and theirs.notna().any():
                form = f".{measure.digits}f"
                columns.append(Column(points, measure, [_cell(value, form) for value in theirs], "paper"))
                columns.append(Column(points, measure, [_cell(gap, f"+z{form}") for gap in ours - theirs], "diff."))
    return columns


def _labels(results: Results) -> list[str]:
    return results.summary["estimator"].unique().tolist()


def _notes(results: Results) -> list[str]:
    notes = []
    for choice in results.facts.choices:
        if choice.pilot or choice.last_resort:
            notes.append(f"{choice.title}: {choice.description}.")
        if choice.failed:
            notes.append(f"{choice.title} failed the bias guard: {choice.objection}.")
    return notes + [f"Warning: {warning}" for warning in results.warnings]


def _log2_n(results: Results) -> int:
    return int(results.summary["n"].max()).bit_length() - 1


def _setting(results: Results) -> str:
    config = results.facts.config
    return f"{config.replications} randomizations, on {interval_text(*config.interval)}"


def markdown(results: Results, compare: bool = False) -> str:
    columns = _columns(results, compare)
    headers = [column.comparison or f"{escape.markdown(column.points)} {column.measure.text}" for column in columns]
    rows = zip(map(escape.markdown, _labels(results)), *(column.cells for column in columns), strict=True)
    alignment = ["left"] + ["right"] * len(columns)
    parts = [
        f"## {escape.markdown(results.title)}",
        f"n = 2^{_log2_n(results)}, {_setting(results)}.",
        tabulate(rows, ["Method", *headers], "pipe", disable_numparse=True, colalign=alignment),
        "\n".join(f"- {escape.markdown(note)}" for note in _notes(results)),
    ]
    return "\n\n".join(filter(None, parts)) + "\n"


def _latex_cell(cell: str) -> str:
    """Only in mathematics is a hyphen a minus sign."""
    return f"${cell}$" if cell.startswith(("+", "-")) and BIASED not in cell else cell


def _latex_row(*cells: str) -> str:
    return " & ".join(cells) + r" \\"


def latex(results: Results, compare: bool = False) -> str:
    columns = _columns(results, compare)
    widths = Counter(column.points for column in columns)
    spans = []
    for k, (points, width) in enumerate(widths.items(), 1):
        rule = "|" if k < len(widths) else ""
        spans.append(rf"\multicolumn{{{width}}}{{c{rule}}}{{{escape.latex(points)}}}")
    rows = zip(map(escape.latex, _labels(results)), *(map(_latex_cell, c.cells) for c in columns), strict=True)
    heading = f"{escape.latex(results.title)}: $n = 2^{{{_log2_n(results)}}}$, {_setting(results)}."
    caption = " ".join([heading, *map(escape.latex, _notes(results))])
    alignment = "|".join(["l", *("c" * width for width in widths.values())])
    lines = [
        r"\begin{table}[!htbp]",
        r"\centering",
        rf"\caption{{{caption}}}",
        rf"\begin{{tabular}}{{{alignment}}}",
        r"\hline",
        _latex_row("", *spans),
        _latex_row("Method", *(column.comparison or column.measure.latex for column in columns)),
        r"\hline",
        *(_latex_row(*row) for row in rows),
        r"\hline",
        r"\end{tabular}",
        r"\end{table}",
    ]
    if foreign := escape.beyond_pdflatex("".join(lines)):
        lines.insert(0, f"% pdfLaTeX lacks {foreign}: use XeLaTeX or LuaLaTeX, with fontspec and a font that has them.")
    return "\n".join(lines) + "\n"


def _frame(results: Results, compare: bool) -> pd.DataFrame:
    table = {"experiment": as_text(results.title), "estimator": list(map(as_text, _labels(results)))}
    for column in _columns(results, compare):
        heading = f"{column.points} {column.measure.key} {column.comparison}".rstrip(". ")
        table[as_text(heading)] = [cell.lstrip("+") for cell in column.cells]
    return pd.DataFrame(table)


def render(experiments: Sequence[Results], form: str, compare: bool) -> str:
    """Several experiments, by title. In CSV they share one header."""
    ordered = sorted(experiments, key=lambda results: results.title.casefold())
    if form == "csv":
        return pd.concat([_frame(results, compare) for results in ordered]).to_csv(index=False, lineterminator="\n")
    return "\n".join({"markdown": markdown, "latex": latex}[form](results, compare) for results in ordered)
