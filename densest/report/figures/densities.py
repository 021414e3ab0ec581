"""Figures of densities and of their errors."""

import textwrap
from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy.special import stdtrit

from densest.experiment.results import Estimate, Results
from densest.report.figures.canvas import drawn
from densest.report.network import network
from densest.report.words import band_name

TITLE_WIDTH = 90  # characters. Matplotlib's own wrapping would read a pair of $ as mathematics.


def _name(results: Results, estimator: str, points: str) -> str:
    failed = any(
        (c["estimator"], c["points"], c["guard"]) == (estimator, points, "failed") for c in results.record["choices"]
    )
    return f"{estimator} (failed the bias guard)" if failed else estimator


def density(results: Results) -> Figure:
    """The most precise estimate, and below it each one's distance from it: at full scale they would all coincide."""
    t = stdtrit(results.record["config"]["replications"] - 1, 0.975)
    curves = dict(iter(results.density.groupby(["estimator", "points"], sort=False)))
    failed = [choice["guard"] == "failed" for choice in results.record["choices"]]
    top = (
        results.summary.assign(failed=failed).sort_values(["failed", "neg_log2_mise"], ascending=[True, False]).iloc[0]
    )
    best, estimators = curves[top["estimator"], top["points"]], results.summary["estimator"].unique()
    columns = min(3, len(estimators))
    lines = -(-len(estimators) // columns)
    figure = Figure(figsize=(10, 4 + 2.2 * lines))
    grid = figure.add_gridspec(2, 1, height_ratios=[4, 2.2 * lines + 0.5])
    upper, lower = figure.add_subfigure(grid[0]), figure.add_subfigure(grid[1])
    axes = upper.subplots()
    axes.fill_between(best["x"], best["density"] - t * best["se"], best["density"] + t * best["se"], alpha=0.25, lw=0)
    axes.plot(best["x"], best["density"])
    axes.set(xlabel="x", ylabel="density", xlim=results.record["config"]["interval"], ylim=(0, None))
    axes.set_title(
        f"{results.title}: {_name(results, top['estimator'], top['points'])} with {top['points']}", size="large"
    )
    panels, sets = lower.subplots(lines, columns, squeeze=False).ravel(), results.summary["points"].unique()
    for panel, estimator in zip(panels, estimators, strict=False):
        handles = []
        for k, points in enumerate(sets):
            rows = curves[estimator, points]
            gap = rows["density"].to_numpy() - best["density"].to_numpy()
            panel.fill_between(rows["x"], gap - t * rows["se"], gap + t * rows["se"], color=f"C{k}", alpha=0.25, lw=0)
            handles += panel.plot(rows["x"], gap, color=f"C{k}", lw=1)
        panel.set_title(max((_name(results, estimator, points) for points in sets), key=len), loc="right")
        panel.ticklabel_format(axis="y", scilimits=(-2, 3))
    for panel in panels[len(estimators) :]:
        panel.remove()
    lower.suptitle("Each estimate minus the one above, with its pointwise 95 % band", size="medium")
    figure.legend(handles, sets, loc="outside lower center", ncols=min(len(sets), 5))
    return figure


def mise(results: Results) -> Figure:
    groups = results.mise.groupby("points", sort=False)
    # The CDEs take the first colors, as their cuts do in the figure of the network.
    order = list(
        dict.fromkeys(c["estimator"] for c in sorted(results.record["choices"], key=lambda c: "hide" not in c))
    )
    figure = Figure(figsize=(max(4.8 * len(groups), 6.5), 5 + 0.2 * results.mise["estimator"].nunique()))
    panels = figure.subplots(1, len(groups), sharey=True, squeeze=False)[0]
    for axes, (points, table) in zip(panels, groups, strict=True):
        handles, names = [], []
        for estimator, every in table.groupby("estimator", sort=False):
            k, rows = order.index(estimator), every[every["mise"] > 0]
            x, y, error = np.log2(rows["n"]), np.log2(rows["mise"]), rows["mise_se"] / rows["mise"] / np.log(2)
            handles.append(axes.errorbar(x, y, error.fillna(0), fmt="osD^v<>"[k % 7], color=f"C{k}", ms=4, lw=1))
            names.append(_name(results, str(estimator), str(points)) + (": exact" if rows.empty else ""))
            if len(rows) > 1:
                line = np.polyfit(x, y, 1)
                axes.plot(x, np.polyval(line, x), color=f"C{k}", lw=1)
                names[-1] += f": slope {line[0]:.2f}".replace("-", "−")
        axes.set(title=points, xlabel="log₂ n")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        axes.legend(handles, names, loc="upper center", bbox_to_anchor=(0.5, -0.13), fontsize="small")
    panels[0].set_ylabel("log₂ MISE, ± one standard error")
    figure.suptitle(results.title)
    return figure


def estimate(results: Estimate) -> Figure:
    table, (choice,) = results.density, results.record["choices"]
    figure = Figure(figsize=(8, 6.5))
    above, below = figure.subplots(2, 1, sharex=True, height_ratios=[3, 2])
    band = above.fill_between(table["x"], table["lower"], table["upper"], alpha=0.3, lw=0)
    above.plot(table["x"], table["density"])
    precision = results.record["precision"]
    width = "" if precision is None else f" (at most ±{precision:.2g} of the peak)"
    figure.legend([band], [band_name(results) + width], loc="outside lower center")
    verdict = "\nFAILED THE BIAS GUARD" if choice["guard"] == "failed" else ""
    above.set_title(
        textwrap.fill(choice["description"].split(";")[0], TITLE_WIDTH) + verdict,
        color="firebrick" if verdict else "0.35",
    )
    above.set(ylabel="density", ylim=(0, 1.08 * table["upper"].max() or 1))
    below.plot(table["x"], table["cdf"])
    a, b = table["x"].iloc[[0, -1]]
    digits = 4 + int(np.log10(max(abs(a), abs(b)) / (b - a)))  # enough to tell the quantiles apart
    for p, quantile in results.quantiles[["p", "quantile"]].values:
        if a <= quantile <= b:
            label = f"P{100 * p:.0f} = {float(f'{quantile:.{digits}g}'):,.15g}".replace("-", "−")
            below.plot(quantile, p, "o", color="C1", ms=4, label=label)
    if below.get_legend_handles_labels()[0]:
        below.legend(ncols=2, fontsize="small", handlelength=0, markerscale=0, frameon=False)
    below.set(xlabel="x", ylabel="cdf", xlim=(a, b), ylim=(-0.07, 1.07))
    figure.suptitle(results.title)
    return figure


def pictures(results: Results | Estimate) -> dict[str, bytes]:
    """Every figure of these results, as PNG files by name."""
    drawings: list[Callable[[Any], Figure | None]] = (
        [estimate] if isinstance(results, Estimate) else [density, mise, network]
    )
    files = {f"{draw.__name__}.png": drawn(draw, results) for draw in drawings}
    return {name: data for name, data in files.items() if data}
