"""The figure of an estimate: its density with the band, over its cdf with the quantiles."""

import textwrap

from matplotlib.figure import Figure

from densest.report.numbers import to_precision
from densest.report.words import band_name
from densest.store.results import Estimate

TITLE_WIDTH = 90  # characters. Matplotlib's own wrapping would read a pair of $ as mathematics.


def estimate(results: Estimate) -> Figure:
    facts, table = results.facts, results.density
    (choice,) = facts.choices
    a, b = facts.config.interval
    figure = Figure(figsize=(8, 6.5))
    above, below = figure.subplots(2, 1, sharex=True, height_ratios=[3, 2])

    band = above.fill_between(table["x"], table["lower"], table["upper"], alpha=0.3, lw=0)
    above.plot(table["x"], table["density"])
    width = "" if facts.precision is None else f" (at most ±{facts.precision:.2g} of the peak)"
    figure.legend([band], [band_name(results) + width], loc="outside lower center")
    method = textwrap.fill(choice.description, TITLE_WIDTH)
    if facts.objections():
        above.set_title(f"{method}\nFAILED THE BIAS GUARD", color="firebrick")
    else:
        above.set_title(method, color="0.35")
    above.set(ylabel="density", ylim=(0, 1.08 * table["upper"].max() or 1))

    below.plot(table["x"], table["cdf"])
    for p, quantile, se in results.quantiles[["p", "quantile", "se"]].values:
        if a <= quantile <= b:
            label = f"P{100 * p:.10g} = {to_precision(quantile, max(se, (b - a) / 100))}".replace("-", "−")
            below.plot(quantile, p, "o", color="C1", ms=4, label=label)
    if below.get_legend_handles_labels()[0]:
        below.legend(ncols=2, fontsize="small", handlelength=0, markerscale=0, frameon=False)
    below.set(xlabel="x", ylabel="cdf", xlim=(a, b), ylim=(-0.07, 1.07))
    figure.suptitle(results.title)
    return figure
