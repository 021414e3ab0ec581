"""The figure of an estimate: its density with the band, over its S-curve with the quantiles and thresholds.

Every estimate draws it, so all is placed by hand: a layout engine or a legend would measure each text several times.
"""

import math
import textwrap

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullLocator, ScalarFormatter

from densest.arrays import Array
from densest.report.curves import SCurve, atoms_inside, band, decades, is_discrete, s_curve
from densest.report.figures.canvas import Shown
from densest.report.names import Names
from densest.report.numbers import typeset
from densest.report.words import band_name
from densest.store.results import Estimate

SIZE = 8, 6.5  # inches
# In shares of the figure.
LEFT, WIDTH = 0.11, 0.85
ABOVE, BELOW = (0.56, 0.3), (0.13, 0.3)  # each panel's bottom and height
Y_LABEL, X_LABEL = (-0.095, 0.5), (0.5, -0.14)  # in shares of a panel
# Matplotlib's own wrapping would read a pair of $ as mathematics.
TITLE_WIDTH, NOTE_WIDTH = 80, 115  # characters
PANEL_CHARACTERS = 95  # of small text, across a panel
MOST_LISTED = 8  # quantiles, whose values fit beside the S-curve
MOST_STEPS = 6  # between an axis's ticks
PLAIN_POWERS = -3, 5  # of ten, within which a tick's label fits the margin
PLAIN_X_POWERS = -5, 10
HEADROOM = 1.08
NOTE, MARK = "0.35", "#a84a00"


class Grouped(ScalarFormatter):
    """Thousands have their separators."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        return typeset(super().__call__(x, pos).replace("−", "-"))


def estimate(results: Estimate) -> Figure:
    curve = s_curve(results)
    figure = Shown(figsize=SIZE, layout="none")  # type: ignore[arg-type]  # documented, but not in the stubs
    names = Names.of(results.facts)
    above, below = _panel(figure, *ABOVE, results.facts.config.interval), _panel(figure, *BELOW, curve.ends)
    for axes in (above, below):
        axes.set_xlabel(textwrap.shorten(names.axis, TITLE_WIDTH))
    if is_discrete(results):
        _atoms(above, results)
    else:
        _density(above, results, curve.in_a_tail)
    _cumulative(below, curve)
    _thresholds(above, below, curve)
    _captions(figure, results, curve)
    return figure


def _panel(figure: Figure, bottom: float, height: float, interval: tuple[float, float]) -> Axes:
    axes = figure.add_axes((LEFT, bottom, WIDTH, height), xlim=interval)
    axes.ticklabel_format(axis="y", scilimits=PLAIN_POWERS)
    axes.xaxis.set_major_formatter(Grouped())
    axes.ticklabel_format(axis="x", scilimits=PLAIN_X_POWERS)
    axes.set_title("", y=1)  # or it would be moved clear of the ticks
    for axis, place in ((axes.xaxis, X_LABEL), (axes.yaxis, Y_LABEL)):
        axis.set_major_locator(MaxNLocator(MOST_STEPS, steps=[1, 2, 5, 10]))
        axis.set_label_coords(*place)
    return axes


def _logarithmic(axes: Axes, values: Array) -> None:
    """Matplotlib's own labels for such a scale are mathematics, which the style turns off."""
    axes.set_yscale("log")
    low, high = decades(values)
    axes.set_ylim(10.0**low, 10.0**high)
    axes.yaxis.set_major_formatter(lambda value, _: f"{value:.0e}".replace("-", "−"))
    axes.yaxis.set_minor_locator(NullLocator())


def _atoms(axes: Axes, results: Estimate) -> None:
    for value, probability in atoms_inside(results):
        axes.plot([value, value], [0, probability], "o-", markevery=[1], color="C0", ms=4, clip_on=False)
    axes.set(ylabel=f"P({Names.of(results.facts).symbol} = x)", ylim=(0, None))


def _density(axes: Axes, results: Estimate, in_a_tail: bool) -> None:
    x, density, lower, upper = band(results)
    axes.plot(x, density)
    if in_a_tail and (density > 0).any():
        _logarithmic(axes, density)
    else:
        axes.set_ylim(0, HEADROOM * upper.max() or 1)
    axes.fill_between(x, lower, upper, alpha=0.3, lw=0)
    axes.set_ylabel(Names.of(results.facts).density)


def _cumulative(axes: Axes, curve: SCurve) -> None:
    axes.plot(curve.x, curve.y)
    if curve.in_a_tail:
        _logarithmic(axes, curve.y)
    else:
        axes.set_ylim(-0.05, 1.05)
    axes.set_ylabel(curve.name)
    marks = curve.quantiles
    axes.plot([mark.x for mark in marks], [mark.y for mark in marks], "o", color=MARK, ms=4, clip_on=False)
    if len(marks) <= MOST_LISTED:
        # The list goes under the curve's high end, or over its low end if the curve is low for most of the way.
        is_high = curve.in_a_tail or curve.y.mean() > 0.5
        rises = curve.y[0] <= curve.y[-1]
        x, side = (0.98, "right") if is_high == rises else (0.02, "left")
        y, edge = (0.08, "bottom") if is_high else (0.92, "top")
        text = "\n".join(mark.label for mark in marks)
        axes.text(x, y, text, transform=axes.transAxes, ha=side, va=edge, color=MARK, size="small")


def _thresholds(above: Axes, below: Axes, curve: SCurve) -> None:
    a, b = below.get_xlim()
    free = -math.inf  # the x from which a label covers no other
    for mark in curve.thresholds:
        for axes in (above, below):
            axes.axvline(mark.x, color="0.2", lw=0.8, ls="--")
        half_width = (b - a) * (len(mark.label) + 1) / PANEL_CHARACTERS / 2
        if mark.x - half_width >= free:
            below.text(mark.x, 1.02, mark.label, transform=below.get_xaxis_transform(), ha="center", size="small")
            free = mark.x + half_width


def _captions(figure: Figure, results: Estimate, curve: SCurve) -> None:
    facts = results.facts
    (choice,) = facts.choices
    figure.text(
        0.5, 0.955, textwrap.fill(facts.title, TITLE_WIDTH, max_lines=2), ha="center", va="center", size="large"
    )
    if facts.objections():
        figure.text(0.5, 0.89, "FAILED THE BIAS GUARD: do not use", ha="center", color="firebrick", weight="bold")
    elif not is_discrete(results):
        method = textwrap.fill(choice.description, NOTE_WIDTH, max_lines=2)
        figure.text(0.5, 0.9, method, ha="center", va="center", color=NOTE, size="small")
    width = "" if facts.precision is None else f" (at most ±{facts.precision:.2g} of the peak)"
    shaded = f"Shaded: {band_name(results)}{width}."
    notes = ["The output has no density: these are its likeliest values." if is_discrete(results) else shaded]
    if curve.outside:
        notes.append(f"Outside the plot: {'; '.join(mark.label for mark in curve.outside)}.")
    lines = [textwrap.shorten(note, NOTE_WIDTH) for note in notes]
    figure.text(0.5, 0.03, "\n".join(lines), ha="center", va="center", color=NOTE, size="small")
