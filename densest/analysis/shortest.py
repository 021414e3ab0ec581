"""The shortest coverage interval of JCGM 101.

An interval leaves out a chance α below it and 1 − coverage − α above. Its place is the log odds s of that split. The
shortest has equal densities at its ends, so Newton's method solves g(s) = log f(lower)/f(upper) = 0; or else it
starts at an edge of the support.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from densest.analysis.curve import Curve, Value
from densest.analysis.questions import Quantile, Question, Source, Window
from densest.arrays import Array

FURTHEST = 8.0  # of s: at 95 %, four of the pilot's 2^18 outputs lie further out
PLACES = FURTHEST * np.sinh(np.linspace(-3, 3, 25)) / np.sinh(3)  # at which the first look compares lengths
FAR_PLACES = 4  # at each end: if some of both are as short as any, the length hardly depends on the place
STENCIL = np.arange(-2.0, 3.0)
WIDEST_STEP, NARROWEST_STEP = 0.5, 2e-3  # of s; over the second, rounding in the roots still leaves g seven digits
SHRINKING = 6  # at most, from round to round
MARGIN = 6  # standard errors of s in a step, so that g's slope stands out from the noise
CLEAR = 3.5  # standard errors, for a difference to count
LONGEST_MOVE = 4.0
FLAT = 1e-5  # a slope of g that is only rounding


class Solution(NamedTuple):
    """Of one Newton step."""

    g: float
    slope: float
    roughness: float  # how far g's second-order estimate is from its fourth-order one
    lower: Array  # the ends, at each point of the stencil
    upper: Array


class Shortest(Question):
    lower: Value
    upper: Value
    unique = True  # else the standard errors span all that may be as short

    def __init__(self, sources: tuple[Source, Source], coverage: float, edges: tuple[Value, Value]) -> None:
        """`sources` and `edges` are for the lower end and the upper. An edge is where X's support ends."""
        self.sources, self.coverage, self.edges = sources, coverage, edges
        self.step = WIDEST_STEP
        self.other_end: Quantile | None = None  # once one end is known to be at an edge
        self._first_look()
        self.pair = [Window(source, side, np.empty(0)) for source, side in zip(sources, (-1, 1), strict=True)]
        self._aim(None)

    def _odds(self, places: Array) -> tuple[Array, Array]:
        """Those of the two ends."""
        outside = 1 - self.coverage
        return logit(outside * expit(places)), -logit(outside * expit(-places))

    def _first_look(self) -> None:
        """Start at the shortest of the pilot's intervals, and fall back on the span of all that may be as short."""
        lower, upper = (source.guess(odds) for source, odds in zip(self.sources, self._odds(PLACES), strict=True))
        best = int(np.argmin(upper - lower))
        self.place = float(PLACES[best])
        # The pilot's count between two ends varies like a Poisson's, and their distance with it.
        moved = np.abs(expit(PLACES) - expit(self.place)) * 2
        at_center = np.linalg.norm([source.guess_error(logit((1 - self.coverage) / 2)) for source in self.sources])
        distances = np.hypot(lower - lower[best], upper - upper[best])
        noise = distances * at_center / np.sqrt(np.maximum(2 * moved, np.finfo(float).eps))
        excess = upper - lower - (upper - lower)[best]
        rivals = np.flatnonzero(excess <= CLEAR * noise)
        span = slice(max(rivals[0] - 1, 0), rivals[-1] + 2)
        self.rough = [Value(float(end[best]), float(np.abs(end[span] - end[best]).max()) / 2) for end in (lower, upper)]
        self.has_far_rivals = bool((excess[rivals[0] : rivals[-1]] > 2 * CLEAR * noise[rivals[0] : rivals[-1]]).any())
        self.is_level = rivals[0] < FAR_PLACES and rivals[-1] >= PLACES.size - FAR_PLACES
        self.lower, self.upper = self.rough
        for side, end in ((-1, lower), (1, upper)):
            edge = self.edges[side > 0]
            if end[best] == edge.value and end[best - side if 0 <= best - side < end.size else best] == edge.value:
                self._end_at_edge(side, 0.0, 0.0)  # an atom at the edge

    def _aim(self, curves: list[Curve] | None) -> None:
        """Put each window's levels at the stencil, by the last curves if those reach it."""
        for k, (window, odds) in enumerate(zip(self.pair, self._odds(self.place + self.step * STENCIL), strict=True)):
            window.x = window.source.guess(odds)
            if curves:
                known = curves[k].odds(curves[k].mean)
                if known[0] - np.ptp(known) / 2 < odds[0] and odds[-1] < known[-1] + np.ptp(known) / 2:
                    window.x = np.array([curves[k].invert(known, target)[0] for target in odds])

    def _end_at_edge(self, side: int, edge_error: float, other_error: float) -> None:
        chances = (self.coverage, 1 - self.coverage)[::-side]
        self.other_end = Quantile(self.sources[side < 0], *chances)
        edge = self.edges[side > 0]
        self.at_edge = side, Value(edge.value, float(np.hypot(edge.se, edge_error))), other_error
        self.settled = False

    def windows(self) -> list[Window]:
        return self.other_end.windows() if self.other_end else self.pair

    def _solve(self, curves: list[Curve], chances: list[Array]) -> Solution:
        lower, upper = (
            np.array([curve.invert(odds, target)[0] for target in targets])
            for curve, odds, targets in zip(
                curves,
                (curve.odds(own) for curve, own in zip(curves, chances, strict=True)),
                self._odds(self.place + self.step * STENCIL),
                strict=True,
            )
        )

        def g(weights: list[float]) -> float:
            """Both ends move by the same chance, so their densities are inversely as their moves."""
            return float(np.log((upper @ weights) / (lower @ weights)))

        with np.errstate(all="ignore"):
            fourth_order = g([1, -8, 0, 8, -1])
            slope = (g([0, 0, -1, 0, 1]) - g([-1, 0, 1, 0, 0])) / (2 * self.step)
            return Solution(fourth_order, slope, abs(fourth_order - g([0, -1, 0, 1, 0])), lower, upper)

    def update(self) -> None:
        if self.other_end:
            self._update_at_edge(self.other_end)
            return
        curves = [window.curve for window in self.pair]
        found = self._solve(curves, [curve.mean for curve in curves])
        others = [self._solve(curves, list(pair)) for pair in zip(*(c.without_each() for c in curves), strict=True)]
        g_se, slope_se = _jackknife([other.g for other in others]), _jackknife([other.slope for other in others])
        self.lower, self.upper = self.rough
        self.unique = self.settled = False
        is_convex = found.slope > CLEAR * slope_se + FLAT
        if is_convex:
            move = -found.g / found.slope
        elif abs(found.g) > CLEAR * g_se + FLAT:
            move = -np.sign(found.g) * np.inf
        else:  # nothing to go by
            self.settled = self.step == WIDEST_STEP
            self.step = min(self.step * SHRINKING, WIDEST_STEP)
            self._aim(None)
            return

        if abs(self.place + move) > FURTHEST + 1 and self.place * np.sign(move) > FURTHEST - LONGEST_MOVE / 2:
            self._leave_for_edge(found, move)
            return
        place_error = np.hypot(g_se, found.roughness / 2) / found.slope if is_convex else np.inf
        if abs(move) <= 2 * self.step:
            self._answer(curves, found, others, move)
        self.place = float(np.clip(self.place + np.clip(move, -LONGEST_MOVE, LONGEST_MOVE), -FURTHEST, FURTHEST))
        wanted = max(MARGIN * place_error, abs(move) / 2, self.step / SHRINKING)
        self.step = float(np.clip(wanted, NARROWEST_STEP, WIDEST_STEP))
        self._aim(curves)

    def _answer(self, curves: list[Curve], found: Solution, others: list[Solution], move: float) -> None:
        answers = []
        for k, curve in enumerate(curves):

            def end(solution: Solution, shift: float = 0.0, k: int = k) -> float:
                ends = (solution.lower, solution.upper)[k]
                at = (shift - solution.g / solution.slope) / self.step
                return float(np.polyval(np.polyfit(STENCIL, ends - ends[2], 4), at) + ends[2])

            # Newton's step errs as g bends over it, which the roughness shows too.
            unsure = found.roughness / found.slope * (0.5 + 2 * (move / self.step) ** 2)
            reading = curve.read(float(self._odds(np.array(self.place + move))[k]))
            sampling = max(_jackknife([end(other) for other in others]), reading.se)
            se = float(np.hypot(sampling, end(found, unsure) - end(found)))
            answers.append(Value(end(found), max(se, self.sources[k].resolution)))
        self.unique = not self.has_far_rivals
        self.settled = abs(move) <= self.step
        if self.unique:
            self.lower, self.upper = answers

    def _leave_for_edge(self, found: Solution, move: float) -> None:
        """The split that g points to is too uneven to resolve, so it counts as none, and what it leaves as an error."""
        side = int(np.sign(move))
        left_out = expit(-abs(self.place + move)) / np.ptp(expit(self.place + self.step * STENCIL))
        near, far = (found.lower, found.upper)[::-side]
        to_edge = abs(near[2] - self.edges[side > 0].value)
        share = expit(-abs(self.place + move)) / expit(-abs(self.place))
        self._end_at_edge(side, to_edge * np.sqrt(share), float(np.ptp(far) * left_out))

    def _update_at_edge(self, other_end: Quantile) -> None:
        other_end.update()
        side, edge, error = self.at_edge
        other = Value(other_end.answer.value, float(np.hypot(other_end.answer.se, error)))
        self.unique = not self.has_far_rivals
        self.settled = other_end.settled
        self.lower, self.upper = (edge, other)[::-side] if self.unique else self.rough


def _jackknife(without_each: list[float]) -> float:
    with np.errstate(all="ignore"):
        return float(np.nan_to_num(np.sqrt((len(without_each) - 1) * np.var(without_each)), nan=np.inf))
