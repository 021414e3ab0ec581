"""The page's charts, as shapes and labels for its template to draw. Heights are from the top, as in SVG."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from densest.arrays import Array
from densest.report.curves import Mark, SCurve, atoms_inside, band, decades, is_discrete
from densest.report.names import Names
from densest.report.page.scales import PHONE_CHARACTERS, Linear, Logarithmic, Tick
from densest.store.record import EstimateRecord
from densest.store.results import Estimate

HEADROOM = 1.1  # over a chart's highest point, for a name there
CHARACTER, LINE = 100 / PHONE_CHARACTERS, 7  # a character's width and a line's height on a phone, in percent


class Spot(NamedTuple):
    x: float
    y: float
    text: str = ""  # empty where it would cover another
    side: str = ""  # of the spot, where the text goes


@dataclass
class Chart:
    name: str
    x_name: str
    x: Linear
    y: Linear | Logarithmic
    line: str = ""
    band: str = ""
    area: str = ""
    stems: list[Spot] = field(default_factory=list)
    dots: list[Spot] = field(default_factory=list)
    rules: list[Spot] = field(default_factory=list)
    arrows: list[Spot] = field(default_factory=list)

    @property
    def x_ticks(self) -> list[Tick]:
        return self.x.ticks(PHONE_CHARACTERS)

    def spot(self, x: float, y: float) -> Spot:
        return Spot(round(float(self.x.place(x)), 2), round(100 - float(self.y.place(y)), 2))

    def points(self, x: ArrayLike, y: ArrayLike) -> str:
        places = np.column_stack([self.x.place(x), 100 - self.y.place(y)])
        return " ".join(f"{across:.2f},{down:.2f}" for across, down in places[np.isfinite(places[:, 1])])


def density(estimate: Estimate, curve: SCurve) -> Chart:
    """Or, if the output has none, the probabilities of its atoms."""
    across, names = Linear(*estimate.facts.config.interval), Names.of(estimate.facts)
    if is_discrete(estimate):
        atoms = atoms_inside(estimate)
        chart = Chart(
            f"P({names.symbol} = x)", names.axis, across, _up_to(np.array([probability for _, probability in atoms]))
        )
        chart.stems = [chart.spot(*atom) for atom in atoms]
    else:
        x, values, lower, upper = band(estimate)
        is_logarithmic = curve.in_a_tail and (values > 0).any()
        chart = Chart(
            names.density, names.axis, across, Logarithmic(*decades(values)) if is_logarithmic else _up_to(upper)
        )
        chart.line = chart.points(x, values)
        chart.band = chart.points([*x, *x[::-1]], [*upper, *lower[::-1]])
        chart.area = chart.points([x[0], *x, x[-1]], [0, *values, 0])
    _mark_thresholds(chart, curve)
    return chart


def cumulative(estimate: Estimate, curve: SCurve) -> Chart:
    up = Logarithmic(*decades(curve.y)) if curve.in_a_tail else Linear(0, HEADROOM)
    chart = Chart(curve.name, Names.of(estimate.facts).axis, Linear(*curve.ends), up)
    chart.line = chart.points(curve.x, curve.y)
    chart.dots = _dots(chart, curve.quantiles, rises=curve.y[0] <= curve.y[-1])
    _mark_thresholds(chart, curve)
    return chart


def validation(facts: EstimateRecord) -> Chart | None:
    """A surrogate's predictions against the real outputs, with the line on which they agree."""
    if facts.surrogate is None:
        return None
    predicted, real = facts.surrogate.predicted, facts.surrogate.real
    low, high = min(*predicted, *real), max(*predicted, *real)
    margin = (HEADROOM - 1) / 2 * (high - low)
    ends = low - margin, high + margin
    chart = Chart("predicted", f"real {Names.of(facts).axis}", Linear(*ends), Linear(*ends))
    chart.line = chart.points(ends, ends)
    chart.dots = [chart.spot(*pair) for pair in zip(real, predicted, strict=True)]
    return chart


def _up_to(values: Array) -> Linear:
    return Linear(0, HEADROOM * values[np.isfinite(values)].max(initial=0) or 1)


def _mark_thresholds(chart: Chart, curve: SCurve) -> None:
    """Each has an upright line with its value above it. An arrow points to the nearest one beyond each end."""
    marks = sorted([*curve.thresholds, *(mark for mark in curve.outside if np.isnan(mark.y))], key=lambda mark: mark.x)
    for mark in (mark for mark in marks if chart.x.low <= mark.x <= chart.x.high):
        spot = chart.spot(mark.x, 0)
        sides = ["middle", "left"] if spot.x < 100 - CHARACTER * len(mark.value) / 2 else ["left"]
        chart.rules.append(_labelled(spot, mark.value, sides, chart.rules))
    left = [(mark, f"← {mark.value}", "right") for mark in marks if mark.x < chart.x.low]
    right = [(mark, f"{mark.value} →", "left") for mark in marks if mark.x > chart.x.high]
    for mark, text, side in left[-1:] + right[:1]:
        chart.arrows.append(_labelled(chart.spot(mark.x, 0), text, [side], chart.rules + chart.arrows))


def _dots(chart: Chart, quantiles: list[Mark], rises: bool) -> list[Spot]:
    """Each name goes into one of the two corners that the curve leaves free."""
    left, right = ("left above", "right below") if rises else ("left below", "right above")
    dots: list[Spot] = []
    for mark in quantiles:
        spot = chart.spot(mark.x, mark.y)
        corners = [right, left] if spot.x < 100 - CHARACTER * len(mark.name) else [left]
        if spot.y > 100 - LINE:  # a name below would be among the ticks
            corners.sort(key=lambda corner: "below" in corner)
        dots.append(_labelled(spot, mark.name, corners, dots))
    return dots


def _labelled(spot: Spot, text: str, sides: list[str], others: list[Spot]) -> Spot:
    """With this text on the first side where it covers no other."""
    wanted = (spot._replace(text=text, side=side) for side in sides)
    return next((one for one in wanted if not any(_covers(one, other) for other in others if other.text)), spot)


def _covers(one: Spot, other: Spot) -> bool:
    (start, end), (other_start, other_end) = _span(one), _span(other)
    return start < other_end and other_start < end and abs(_level(one) - _level(other)) < LINE


def _span(spot: Spot) -> tuple[float, float]:
    width = CHARACTER * (len(spot.text) + 1)
    start = spot.x - width * (0.5 if spot.side == "middle" else "left" in spot.side)
    return start, start + width


def _level(spot: Spot) -> float:
    return spot.y + 2 * LINE * ("below" in spot.side)
