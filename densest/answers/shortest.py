"""The shortest coverage interval of JCGM 101.

An interval leaves out a probability α below it, and 1 − coverage − α above. Its place s is the log odds of that split.

1. The first sample gives a rough answer, whose standard errors span every place that may be the shortest.
2. The shortest has equal densities at its ends, so Newton's method solves g(s) = log f(lower)/f(upper) = 0. It takes
   g and its slope from the ends at five places, a step apart. If it finds no clear root, the rough answer stands.
3. If it leads to an edge of the support, the interval starts there, and its other end is a quantile.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np
from scipy.special import expit

from densest.analysis import outputs as sampled
from densest.answers.cdf import Curves
from densest.answers.curve import Curve, interpolate, log_odds
from densest.answers.queries import Quantile, Query, Request
from densest.answers.regions import Region
from densest.arrays import Array
from densest.pipeline.estimand import Value
from densest.pipeline.guard import Claim
from densest.precision import KERNEL_ERROR, UNDERFLOW

SIDES = (-1, 1)  # of the lower end, and of the upper


@dataclass(frozen=True, kw_only=True)
class Shortest(Query):
    """With the rough answer alone. The subclasses refine it."""

    regions: Sequence[Region]  # of each end
    coverage: float
    rough: Sequence[Value]
    has_far_rivals: bool  # some places that may be as short lie apart from the others
    is_flat: bool  # the length hardly depends on the place
    refined: Sequence[Value] | None = None
    settled: bool = True

    furthest: ClassVar[float] = 8.0  # place: at 95 %, four of a pilot's 2^18 outputs lie further out
    places: ClassVar[Array] = furthest * np.sinh(np.linspace(-3, 3, 401)) / np.sinh(3)  # closest in the middle
    flat_from: ClassVar[float] = 3.0  # place: if near ties lie past this on both sides, the length is flat
    tied: ClassVar[float] = 1.0  # standard errors, at each end of both intervals, within which two lengths nearly tie
    clear: ClassVar[float] = 3.5  # standard errors, for a difference to count

    @property
    def ends(self) -> Sequence[Value]:
        return self.refined if self.is_unique and self.refined else self.rough

    @property
    def is_unique(self) -> bool:
        """Whether it was refined, to where the first sample allows."""
        if self.refined is None or self.has_far_rivals:
            return False
        pairs = zip(self.refined, self.rough, strict=True)
        return all(abs(fine.value - rough.value) <= self.clear * (fine.se + rough.se) for fine, rough in pairs)

    def requests(self) -> list[Request]:
        return []

    def after(self, curves: Mapping[Region, Curves]) -> "Shortest":
        return self

    def claims(self, errors: float) -> list[Claim]:
        lower, upper = self.ends
        rounding = KERNEL_ERROR * max(abs(lower.value), abs(upper.value), self.regions[0].problem.spread) + UNDERFLOW
        said = f"the shortest interval is estimated as [{lower.value:.9g}, {upper.value:.9g}]"
        a, b = lower.value - errors * lower.se - rounding, upper.value + errors * upper.se + rounding
        return [Claim(said, a, b, self.coverage, 1)]

    def warnings(self) -> list[str]:
        if self.is_unique or not (self.has_far_rivals or self.is_flat) or not any(end.se for end in self.rough):
            return []
        return [
            f"other {100 * self.coverage:.10g} % intervals are as short as the shortest, as far as the sample shows. "
            "The standard errors of its ends span them."
        ]

    def edge(self, side: int) -> Value:
        problem = self.regions[0].problem
        return Value(*sampled.edges(problem.outputs, problem.model.support())[side > 0])

    def at_edge(self, side: int, edge_error: float = 0.0, other_error: float = 0.0) -> "AtEdge":
        other = Quantile.start("an end of the shortest interval", self.regions[side < 0], -side, 1 - self.coverage)
        edge = Value(self.edge(side).value, float(np.hypot(self.edge(side).se, edge_error)))
        return AtEdge(**self._shared(), other=other, fixed=edge, other_error=other_error, settled=False)

    def _shared(self) -> dict:
        return {name: getattr(self, name) for name in ("regions", "coverage", "rough", "has_far_rivals", "is_flat")}


def shortest(regions: Sequence[Region], coverage: float) -> Shortest:
    """The first state, from the regions' first samples."""
    places, problem = Shortest.places, regions[0].problem

    def ends(errors: float) -> Array:
        """(end, place), each moved outward by so many standard errors."""
        each = zip(regions, SIDES, _odds(coverage, places), strict=True)
        return np.array(
            [own.guess(odds + side * errors * own.guess_error(odds).clip(0, 1)) for own, side, odds in each]
        )

    def may_be_shortest(errors: float, slack: float) -> Array:
        return np.diff(ends(-errors), axis=0)[0] <= np.diff(ends(errors), axis=0).min() + slack

    likeliest = ends(0)
    best = int(np.argmin(likeliest[1] - likeliest[0]))
    rivals = np.flatnonzero(
        may_be_shortest(Shortest.clear, float(regions[0].rounding(np.abs(likeliest[:, best]).max())))
    )
    possible = np.hstack([ends(errors)[:, rivals] for errors in (-Shortest.clear, Shortest.clear)])
    for side, outermost in zip(SIDES, (0, places.size - 1), strict=True):
        if outermost in rivals:  # the places stop short of the edge
            possible[int(side > 0), 0] = sampled.edges(problem.outputs, problem.model.support())[side > 0][0]
    spans = np.abs(possible - likeliest[:, [best]]).max(axis=1)
    near_ties = places[may_be_shortest(Shortest.tied, 0.0)]
    rough = Shortest(
        regions=regions,
        coverage=coverage,
        rough=[Value(float(end), float(span) / 2) for end, span in zip(likeliest[:, best], spans, strict=True)],
        has_far_rivals=not may_be_shortest(2 * Shortest.clear, 2 * problem.resolution)[rivals[0] : rivals[-1]].all(),
        is_flat=bool(near_ties[0] < -Shortest.flat_from and near_ties[-1] > Shortest.flat_from),
    )
    if rough.has_far_rivals or not spans.any():
        return rough
    for side, end in zip(SIDES, rough.rough, strict=True):
        if end == (rough.edge(side).value, 0):  # an atom at the edge
            return rough.at_edge(side)
    if problem.is_discrete and not problem.resolution:
        return rough
    start = float(np.clip(places[best], -Newton.furthest_start, Newton.furthest_start))
    return Newton(**rough._shared(), place=start, step=Newton.widest_step, settled=False).aimed(None)


def _odds(coverage: float, places: Array) -> list[Array]:
    """The log odds of the two ends."""
    return [log_odds(side, (1 - coverage) * expit(-side * places)) for side in SIDES]


@dataclass(frozen=True, kw_only=True)
class AtEdge(Shortest):
    fixed: Value  # the end that is at the edge
    other: Quantile
    other_error: float  # for the little probability that may lie past the fixed end

    def requests(self) -> list[Request]:
        return self.other.requests()

    def after(self, curves: Mapping[Region, Curves]) -> "AtEdge":
        other = self.other.after(curves)
        end = Value(other.answer.value, float(np.hypot(other.answer.se, self.other_error)))
        refined = (self.fixed, end)[:: other.side] if other.is_bracketed else None
        return replace(self, other=other, refined=refined, settled=other.settled)


class Differences(NamedTuple):
    """What the five places give."""

    ends: Array  # (end, place)
    g: float  # at the middle one, to fourth order
    slope: float
    roughness: float  # how far g's second-order estimate is from that


@dataclass(frozen=True, kw_only=True)
class Newton(Shortest):
    place: float
    step: float
    levels: Sequence[Array] = ()  # of each end, at the five places
    has_narrowed: bool = False  # its step, in the last round

    stencil: ClassVar[Array] = np.arange(-2.0, 3.0)
    furthest_start: ClassVar[float] = 6.5  # further out, the first sample is too thin to aim by
    widest_step: ClassVar[float] = 0.5
    narrowest_step: ClassVar[float] = 2e-3  # at which rounding in the roots still leaves g seven digits
    most_shrinking: ClassVar[float] = 6.0  # of the step, from round to round
    step_errors: ClassVar[float] = 6.0  # standard errors of the place in a step, so that g's slope stands out
    largest_change: ClassVar[float] = 0.6  # of g over one step: with more, the five places may straddle a gap
    longest_move: ClassVar[float] = 4.0
    least_g: ClassVar[float] = 1e-5  # a smaller g or slope is only rounding

    @property
    def is_narrowing(self) -> bool:
        return self.has_narrowed or not self.settled

    def requests(self) -> list[Request]:
        return list(map(Request, self.regions, self.levels))

    @cached_property
    def _targets(self) -> list[Array]:
        return _odds(self.coverage, self.place + self.step * self.stencil)

    def aimed(self, curves: Sequence[Curve] | None) -> "Newton":
        """With levels at its five places: by the last curves if those are near enough, else by the first samples."""
        levels = []
        for k, targets in enumerate(self._targets):
            known = curves[k].limit() if curves else np.zeros(1)
            if curves and known[0] - np.ptp(known) / 2 < targets[0] and targets[-1] < known[-1] + np.ptp(known) / 2:
                levels.append(_inverse(curves[k], targets))
            else:
                levels.append(self.regions[k].guess(targets))
        return replace(self, levels=levels)

    def _differences(self, curves: Sequence[Curve], by_chords: bool = False) -> Differences:
        ends = np.array([_inverse(*each, by_chords) for each in zip(curves, self._targets, strict=True)])

        def g(weights: list[float]) -> float:
            """Both ends move by the same probability, so their densities are inversely as their moves."""
            lower_move, upper_move = ends @ weights
            return float(np.log(upper_move / lower_move))

        with np.errstate(all="ignore"):
            second_order, fourth_order = g([0, -1, 0, 1, 0]), g([1, -8, 0, 8, -1])
            if np.isnan(fourth_order):  # as near a pole, where an end's moves grow by a large factor
                fourth_order = 1.1 * second_order
            slope = (g([0, 0, -1, 0, 1]) - g([-1, 0, 1, 0, 0])) / (2 * self.step)
            return Differences(ends, fourth_order, slope, abs(fourth_order - second_order))

    def after(self, curves: Mapping[Region, Curves]) -> Shortest:
        own = [
            curves[region].on(side).only(x) for region, side, x in zip(self.regions, SIDES, self.levels, strict=True)
        ]
        found = self._differences(own)
        without_each = [self._differences([curve.without(k) for curve in own]) for k in range(len(own[0].values))]
        g_se, slope_se = (_jackknife([getattr(each, name) for each in without_each]) for name in ("g", "slope"))
        by_chords = self._differences(own, by_chords=True)  # a bound on the error of interpolating
        g_error, slope_error = abs(by_chords.g - found.g), abs(by_chords.slope - found.slope)
        is_convex = found.slope > self.clear * slope_se + slope_error + self.least_g
        if not (is_convex or abs(found.g) > self.clear * g_se + g_error + self.least_g):  # nothing to go by
            step = min(self.step * self.most_shrinking, self.widest_step)
            was_well_aimed = step == self.step and slope_error <= slope_se + self.least_g
            return replace(self, step=step, refined=None, settled=was_well_aimed, has_narrowed=False).aimed(own)

        move = -found.g / found.slope if is_convex else -np.sign(found.g) * np.inf
        is_near_the_edge = self.place * np.sign(move) > self.furthest - self.longest_move / 2
        if is_near_the_edge and abs(self.place + move) > self.furthest + 1:
            steepest = abs(found.slope) + self.clear * slope_se + slope_error + self.least_g
            return self._left_for_the_edge(found, np.sign(move) * abs(found.g) / np.nan_to_num(steepest, nan=1.0))
        place_se = np.hypot(g_se, found.roughness / 2) / found.slope if is_convex else np.inf
        step = max(self.step_errors * place_se, abs(move) / 2, self.step / self.most_shrinking, self.narrowest_step)
        widest = min(self.widest_step, self.largest_change / 2 / found.slope) if is_convex else self.widest_step
        is_resolved = found.slope * self.step <= self.largest_change
        place = self.place + np.clip(move, -self.longest_move, self.longest_move)
        furthest = self.furthest if is_near_the_edge else self.furthest_start
        return replace(
            self,
            place=float(np.clip(place, -furthest, furthest)),
            step=float(min(step, widest)),
            refined=self._ends(own, found, without_each, move) if is_resolved and abs(move) <= 2 * self.step else None,
            settled=bool(is_resolved and abs(move) <= self.step),
            has_narrowed=bool(step < self.step / 2),
        ).aimed(own)

    def _ends(
        self, curves: Sequence[Curve], found: Differences, without_each: Sequence[Differences], move: float
    ) -> list[Value]:
        def ends(each: Differences, shift: float = 0.0) -> Array:
            """At the root of its g, by a polynomial through the five places."""
            middle = each.ends[:, self.stencil.size // 2]
            polynomials = np.linalg.solve(np.vander(self.stencil), each.ends.T - middle)
            return middle + np.polyval(polynomials, (shift - each.g / each.slope) / self.step)

        # Newton's step errs as g bends over it, which the roughness shows too.
        newton_error = ends(found, found.roughness / found.slope * (0.25 + (move / self.step) ** 2)) - ends(found)
        others = np.array([ends(each) for each in without_each])
        answers = []
        for k, (curve, x) in enumerate(zip(curves, ends(found), strict=True)):
            nearest = curve.nearest(x)
            by_the_floor = curve.floor[nearest] * np.ptp(curve.x) / np.ptp(curve.mean)
            se = np.hypot(max(_jackknife(others[:, k]), by_the_floor), newton_error[k])
            least = max(KERNEL_ERROR * np.ptp(ends(found)), self.regions[k].problem.resolution)
            answers.append(Value(float(x), float(max(se, least))))
        return answers

    def _left_for_the_edge(self, found: Differences, move: float) -> AtEdge:
        """The split that g points to is too uneven to resolve. It counts as none, and what it leaves as an error.

        `move` is the least that Newton's step may be.
        """
        side = int(np.sign(move))
        near, far = found.ends[::-side]
        left_out = expit(-abs(self.place + move / 2))  # g steepens toward an edge, so Newton's step may be too long
        to_the_edge = abs(near[self.stencil.size // 2] - self.edge(side).value)
        far_speed = np.ptp(far) / np.ptp(expit(self.place + self.step * self.stencil))
        edge_error, least = to_the_edge * np.sqrt(left_out / expit(-abs(self.place))), KERNEL_ERROR * np.ptp(found.ends)
        return self.at_edge(side, edge_error + least, far_speed * left_out + least)


def _inverse(curve: Curve, targets: Array, by_chords: bool = False) -> Array:
    if curve.x.size < 2:
        return np.repeat(curve.x, targets.size)
    odds = curve.limit()
    found = [interpolate(curve.x, odds, target) for target in targets]
    return np.array([each.on_the_chord if by_chords else each.x for each in found])


def _jackknife(without_each: Sequence[float] | Array) -> float:
    with np.errstate(all="ignore"):
        return float(np.nan_to_num(np.sqrt((len(without_each) - 1) * np.var(without_each)), nan=np.inf))
