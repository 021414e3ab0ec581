"""The paper's table layout, in Markdown, LaTeX and CSV."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby

import pandas as pd
from tabulate import tabulate

from densest.experiment.results import Results, as_text
from densest.report import escape
from densest.report.numbers import interval_text

# A column's heading in plain text, and in LaTeX.
BITS, THEORY, FITTED = ("−log2(MISE)", r"$-\log_2(\mathrm{MISE})$"), ("β", r"$\beta$"), ("β̂", r"$\hat\beta$")
BIASED = "biased!"


@dataclass
class Column:
    points: str
    heading: tuple[str, str]
    cells: list[str]


def _cell(value: float, form: str) -> str:
    return "" if math.isnan(value) else "exact" if math.isinf(value) else format(value, form)


def _columns(results: Results, compare: bool) -> list[Column]:
    config, columns = results.record["config"], []
    failed = {(c["estimator"], c["points"]) for c in results.record["choices"] if c["guard"] == "failed"}
    for points, rows in results.summary.groupby("points", sort=False):
        name = str(points)
        measures = [("neg_log2_mise", BITS, 1)]
        if rows["beta_theory"].isna().all():
            measures.append(("beta", FITTED, 2))
        elif config.get("show_mc_rate", True):
            measures.append(("beta_theory", THEORY, 1))
        for key, heading, digits in measures[: None if results.mise["n"].nunique() > 1 else 1]:
            # The histogram's 2/3 needs the second digit.
            cells = [_cell(v, f".{digits + (key == 'beta_theory' and round(v, 1) != v)}f") for v in rows[key]]
            marked = [
                f"{cell} {BIASED}" if (e, name) in failed else cell
                for e, cell in zip(rows["estimator"], cells, strict=True)
            ]
            columns.append(Column(name, heading, marked if heading is BITS else cells))
            figures = [
                config.get("published", {}).get(e, {}).get(name, {}).get(key, math.nan) for e in rows["estimator"]
            ]
            if compare and not all(map(math.isnan, figures)):
                gaps = [_cell(ours - theirs, f"+z.{digits}f") for ours, theirs in zip(rows[key], figures, strict=True)]
                columns.append(Column(name, ("paper", "paper"), [_cell(value, f".{digits}f") for value in figures]))
                columns.append(Column(name, ("diff.", "diff."), gaps))
    return columns


def _labels(results: Results) -> list[str]:
    return results.summary["estimator"].unique().tolist()


def _notes(results: Results) -> list[str]:
    notes = []
    for choice in results.record["choices"]:
        cell = f"{choice['estimator']} with {choice['points']}"
        if choice["pilot"] or "no unbiased" in choice["description"]:
            notes.append(f"{cell}: {choice['description']}.")
        if choice["guard"] == "failed":
            notes.append(f"{cell} failed the bias guard: {choice['objection']}.")
    return notes + [f"Warning: {warning}" for warning in results.warnings]


def _setting(results: Results) -> tuple[int, str]:
    (a, b), m = results.record["config"]["interval"], results.record["config"]["replications"]
    return int(results.summary["n"].max()).bit_length() - 1, f"{m} randomizations, on {interval_text(a, b)}"


def markdown(results: Results, compare: bool = False) -> str:
    columns, (log2_n, setting) = _columns(results, compare), _setting(results)
    own = (BITS, THEORY, FITTED)
    headers = [
        "Method",
        *(f"{escape.markdown(c.points)} {c.heading[0]}" if c.heading in own else c.heading[0] for c in columns),
    ]
    rows = zip(map(escape.markdown, _labels(results)), *(column.cells for column in columns), strict=True)
    table = tabulate(rows, headers, "pipe", disable_numparse=True, colalign=["left", *["right"] * len(columns)])
    notes = "\n".join(f"- {escape.markdown(note)}" for note in _notes(results))
    return (
        "\n\n".join(filter(None, [f"## {escape.markdown(results.title)}", f"n = 2^{log2_n}, {setting}.", table, notes]))
        + "\n"
    )


def latex(results: Results, compare: bool = False) -> str:
    columns, (log2_n, setting) = _columns(results, compare), _setting(results)
    groups = [(escape.latex(points), len(list(group))) for points, group in groupby(c.points for c in columns)]
    bars = ["|"] * (len(groups) - 1) + [""]
    cells = [
        [f"${cell}$" if cell[:1] in ("+", "-") and BIASED not in cell else cell for cell in c.cells] for c in columns
    ]
    body = [
        [
            "",
            *(rf"\multicolumn{{{width}}}{{c{bar}}}{{{name}}}" for (name, width), bar in zip(groups, bars, strict=True)),
        ],
        ["Method", *(column.heading[1] for column in columns)],
        *zip(map(escape.latex, _labels(results)), *cells, strict=True),
    ]
    lines = [" & ".join(row) + r" \\" for row in body]
    caption = " ".join(
        [f"{escape.latex(results.title)}: $n = 2^{{{log2_n}}}$, {setting}.", *map(escape.latex, _notes(results))]
    )
    table = "\n".join(
        [
            r"\begin{table}[!htbp]",
            r"\centering",
            rf"\caption{{{caption}}}",
            rf"\begin{{tabular}}{{l|{'|'.join('c' * width for _, width in groups)}}}",
            r"\hline",
            *lines[:2],
            r"\hline",
            *lines[2:],
            r"\hline",
            r"\end{tabular}",
            "\\end{table}\n",
        ]
    )
    if foreign := escape.beyond_pdflatex(table):
        return f"% pdfLaTeX lacks {foreign}: use XeLaTeX or LuaLaTeX, with fontspec and a font that has them.\n{table}"
    return table


def _frame(results: Results, compare: bool) -> pd.DataFrame:
    names = {BITS: "neg_log2_mise", THEORY: "beta_theory", FITTED: "beta"}
    table, measure = {"experiment": as_text(results.title), "estimator": list(map(as_text, _labels(results)))}, ""
    for column in _columns(results, compare):
        measure = names.get(column.heading, measure)
        suffix = "" if column.heading in names else f" {column.heading[0].rstrip('.')}"
        table[as_text(f"{column.points} {measure}{suffix}")] = [cell.lstrip("+") for cell in column.cells]
    return pd.DataFrame(table)


def render(experiments: Sequence[Results], form: str, compare: bool) -> str:
    """Several experiments, by title. In CSV they share one header."""
    ordered = sorted(experiments, key=lambda results: results.title.casefold())
    if form == "csv":
        return pd.concat([_frame(results, compare) for results in ordered]).to_csv(index=False, lineterminator="\n")
    return "\n".join({"markdown": markdown, "latex": latex}[form](results, compare) for results in ordered)
