"""What the page and the figure both draw of an estimate: its S-curve, and the answers that are marked on it."""

import math
from typing import NamedTuple

import numpy as np

from densest.arrays import Array, Interval
from densest.report.names import Names
from densest.report.numbers import to_precision, typeset
from densest.store.results import Estimate

FAR_TAIL = 0.01  # a probability under which the S-curve would lie flat on a scale from 0 to 1
REACH = 0.001  # the probability that the S-curve leaves out on each side
READABLE = 0.01  # of the interval: a chart's labels are rounded as if no standard error were smaller
MOST_DECADES = 16  # of a logarithmic scale: a cdf holds no more


class Mark(NamedTuple):
    """An asked quantile, which has a height on the S-curve, or a threshold."""

    name: str
    value: str
    x: float
    y: float = np.nan

    @property
    def label(self) -> str:
        return f"{self.name} = {self.value}"


class SCurve(NamedTuple):
    x: Array
    y: Array
    name: str
    in_a_tail: bool  # y is then the probability of that tail, for a logarithmic scale
    quantiles: list[Mark]
    thresholds: list[Mark]
    outside: list[Mark]  # of its ends

    @property
    def ends(self) -> Interval:
        return float(self.x[0]), float(self.x[-1])


def is_discrete(estimate: Estimate) -> bool:
    """Whether the output has only atoms, and so no density."""
    return bool(estimate.facts.answers.atoms) and not estimate.columns("density")["density"].any()


def band(estimate: Estimate) -> list[Array]:
    """The points, the density, and its band's lower and upper edge."""
    return [estimate.columns("density")[name] for name in ("x", "density", "lower", "upper")]


def atoms_inside(estimate: Estimate, ends: Interval | None = None) -> list[tuple[float, float]]:
    """The values and probabilities of those in the interval, or between these ends."""
    a, b = ends or estimate.facts.config.interval
    return [(atom.x, atom.chance) for atom in estimate.facts.answers.atoms if a <= atom.x <= b]


def s_curve(estimate: Estimate) -> SCurve:
    x, cdf = (estimate.columns("density")[name] for name in ("x", "cdf"))
    in_the_lower_tail = 0 < cdf.max() < FAR_TAIL
    in_the_upper_tail = 0 < 1 - cdf.min() < FAR_TAIL
    readable = READABLE * (x[-1] - x[0])
    if not (in_the_lower_tail or in_the_upper_tail):
        x, cdf = _extended(estimate, x, cdf)
    a, b = x[0], x[-1]
    x, cdf = _with_jumps(estimate, x, cdf)
    quantiles = []
    for p, quantile, se in sorted(estimate.rows("quantiles")):
        value = typeset(to_precision(quantile, se and max(se, readable)))
        quantiles.append(Mark(f"P{100 * p:.12g}", value, quantile, 1 - p if in_the_upper_tail else p))
    thresholds = [Mark("x", typeset(f"{level:.15g}"), level) for level, *_ in sorted(estimate.rows("probabilities"))]
    return SCurve(
        x=x,
        y=1 - cdf if in_the_upper_tail else cdf,
        name=f"P({Names.of(estimate.facts).symbol} {'>' if in_the_upper_tail else '≤'} x)",
        in_a_tail=in_the_lower_tail or in_the_upper_tail,
        quantiles=[mark for mark in quantiles if a <= mark.x <= b],
        thresholds=[mark for mark in thresholds if a <= mark.x <= b],
        outside=[mark for mark in thresholds + quantiles if not a <= mark.x <= b],
    )


def _extended(estimate: Estimate, x: Array, cdf: Array) -> tuple[Array, Array]:
    """With the points outside the interval, out to the first on each side that is past the reach."""
    points = list(zip(x, cdf, strict=True))
    outer = [(point.x, point.cdf) for point in estimate.facts.answers.outer_cdf]
    # They are from other samples than the interval's, so noise could make the curve fall where they meet.
    for level, value in reversed(outer):
        if level < points[0][0] and points[0][1] > REACH:
            points.insert(0, (level, min(value, points[0][1])))
    for level, value in outer:
        if level > points[-1][0] and points[-1][1] < 1 - REACH:
            points.append((level, max(value, points[-1][1])))
    return tuple(np.array(points).T)


def decades(values: Array) -> tuple[int, int]:
    """The powers of ten around these values, some of which are positive."""
    exponents = np.log10(values[values > 0])
    high = math.floor(exponents.max()) + 1
    return max(math.floor(exponents.min()), high - MOST_DECADES), high


def _with_jumps(estimate: Estimate, x: Array, cdf: Array) -> tuple[Array, Array]:
    """The cdf's corners. A line through its points alone would show each jump as a slope."""
    is_flat = is_discrete(estimate)  # between its jumps
    for value, probability in atoms_inside(estimate, (x[0], x[-1])):
        after = min(int(np.searchsorted(x, value)), x.size - 1)
        floor = cdf[after - 1] if after else 0
        before = floor if after and is_flat else max(cdf[after] - probability, floor)
        x = np.insert(x, after, [value, value])
        cdf = np.insert(cdf, after, [before, cdf[after]])
    if is_flat:  # only the likeliest atoms are stored, so the others' steps are at the next point
        return np.repeat(x, 2)[1:], np.repeat(cdf, 2)[:-1]
    return x, cdf
