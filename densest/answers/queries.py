"""What is read off the cdf. A query asks for some levels, and from the cdf there it gives its next state."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple

import numpy as np

from densest.answers.cdf import Curves
from densest.answers.curve import Crossing, Curve, log_odds
from densest.answers.regions import Region
from densest.answers.spread import standard_error
from densest.arrays import Array, Interval
from densest.pipeline.estimand import Value
from densest.pipeline.guard import Claim
from densest.precision import KERNEL_ERROR, UNDERFLOW

UNKNOWN = Value(np.nan, np.nan)


class Request(NamedTuple):
    region: Region
    levels: Array
    ranges: Sequence[Interval] = ()  # to be divided by more levels


class Query(ABC):
    settled = False  # another round would not improve its answer

    @property
    def is_narrowing(self) -> bool:
        """Whether another round of pilots would place its levels better."""
        return not self.settled

    @abstractmethod
    def requests(self) -> Sequence[Request]: ...

    @abstractmethod
    def after(self, curves: Mapping[Region, Curves]) -> "Query": ...

    @abstractmethod
    def claims(self, errors: float) -> Sequence[Claim]:
        """What its answer implies, if that is within so many standard errors."""

    def warnings(self) -> Sequence[str]:
        return []


@dataclass(frozen=True)
class Probability(Query):
    """P(a < X ≤ b), where one end may be infinite."""

    region: Region
    a: float
    b: float
    answer: Value = UNKNOWN

    is_narrowing = False
    settled = True

    @classmethod
    def beyond(cls, region: Region, side: int, x: float) -> "Probability":
        level = x + float(region.rounding(x))
        return cls(region, level, np.inf) if side > 0 else cls(region, -np.inf, level)

    @classmethod
    def of_atom(cls, region: Region, x: float) -> "Probability":
        return cls(region, x - float(region.rounding(x)), x + float(region.rounding(x)))

    def requests(self) -> list[Request]:
        return [Request(self.region, np.array([x for x in (self.a, self.b) if np.isfinite(x)]))]

    def after(self, curves: Mapping[Region, Curves]) -> "Probability":
        curve = curves[self.region].on(1 if self.b == np.inf else -1)
        *first, k = map(curve.nearest, self.requests()[0].levels)
        values = curve.values[:, k] - (curve.values[:, first[0]] if first else 0)
        se = max(float(standard_error(values)), curve.floor[k], KERNEL_ERROR * values.mean())
        exact = all(map(curve.is_exact, [*first, k]))
        return replace(self, answer=Value(float(np.clip(values.mean(), 0, 1)), 0.0 if exact else float(se)))

    def claims(self, errors: float) -> list[Claim]:
        p, slack = self.answer.value, errors * max(self.answer.se, KERNEL_ERROR * self.answer.value)
        said = f"a probability is estimated as {p:.5g}"
        # Where X saturates, its last digit moves much probability, and another way to compute it may differ there.
        a, b = (float(self.region.rounding(end)) / 2 if np.isfinite(end) else 0.0 for end in (self.a, self.b))
        return [Claim(said, self.a + a, self.b - b, 0, p + slack), Claim(said, self.a - a, self.b + b, p - slack, 1)]


@dataclass(frozen=True)
class Quantile(Query):
    """By test inversion: the quantile lies between a level where the cdf is surely below p and one where it is surely
    above. That bracket gives the standard error, so a gap, a tie or a sharp bend widens it."""

    name: str
    region: Region
    side: int  # the smaller one
    probability: float  # on that side
    request: Request
    answer: Value = UNKNOWN
    probability_se: float = np.nan  # that of the cdf, at the answer
    tie: Interval | None = None  # two values that it may be, with no probability between them
    is_bracketed: bool = False
    settled: bool = False

    # In standard errors of the cdf: the confidence limits that are read, and the levels that the next round gets.
    # Those are uneven, so that the two chords of an S-shaped curve do not agree by symmetry.
    limits: ClassVar[Array] = np.arange(-5.0, 6.0)
    next_limits: ClassVar[tuple[float, ...]] = (-6.0, -1.5, 6.0)
    # The distance to a limit, over this, is a standard error. The outer limits count only if they are unusually far.
    divisors: ClassVar[Array] = np.array([5.8, 5, np.inf, 2, np.inf, np.inf, np.inf, 2, np.inf, 5, 5.8])
    narrowest: ClassVar[float] = 2e-7  # a relative standard error for placing levels: nearer ones would show rounding
    slack: ClassVar[float] = 2.0  # it has settled if more levels could cut its standard error by no more than this
    wide: ClassVar[float] = 0.1  # of the bracket: a wider range between two levels gets more levels inside
    gap: ClassVar[float] = 8.0  # a step between two limits that is so many times the next longest is a gap

    @classmethod
    def start(cls, name: str, region: Region, side: int, probability: float) -> "Quantile":
        odds = log_odds(side, probability)
        levels = region.guess(odds + region.guess_error(odds) * np.array(cls.next_limits))
        return cls(name, region, side, probability, Request(region, levels))

    def requests(self) -> list[Request]:
        return [self.request]

    def after(self, curves: Mapping[Region, Curves]) -> "Quantile":
        curve = curves[self.region].on(self.side)
        limits = [curve.crossing(self.probability, errors) for errors in self.limits]
        following = [curve.crossing(self.probability, errors, self.narrowest) for errors in self.next_limits]
        return replace(self._read(curve, limits), request=self._next_request(limits + following, following))

    def _next_request(self, crossings: Sequence[Crossing], following: Sequence[Crossing]) -> Request:
        if all(each.is_resolved for each in crossings):
            return Request(self.region, np.array([each.x for each in following]))
        ends = np.array([following[0].low, following[-1].high])
        levels = np.unique([*ends[np.isfinite(ends)], *(each.x for each in crossings)])
        wide = {(each.low, each.high) for each in crossings if each.high - each.low > self.wide * np.ptp(levels)}
        return Request(self.region, levels, sorted(wide))

    def _read(self, curve: Curve, limits: Sequence[Crossing]) -> "Quantile":
        x, low, high, _ = np.array(limits).T
        middle, problem = x.size // 2, self.region.problem
        value, nearest = float(x[middle]), curve.nearest(x[middle])
        read = replace(self, probability_se=float(curve.se[nearest]), tie=None)
        if not np.isfinite([low, high]).all():
            se = max(float(np.ptp(x)), problem.spread)
            return replace(read, answer=Value(value, se), is_bracketed=False, settled=False)

        se = float((np.maximum(value - low, high - value) / self.divisors).max())
        least_se = (np.maximum(low[middle] - high, low - high[middle]) / self.divisors).max()
        fine_enough = max(self.slack * least_se, KERNEL_ERROR * abs(value), problem.resolution / 2, UNDERFLOW)
        read = replace(read, is_bracketed=True, settled=bool(se <= fine_enough))

        steps = np.diff(x)
        k = int(np.argmax(steps))
        if low[k + 1] - high[k] > max(self.gap * np.sort(steps)[-2], 1.5 * problem.resolution, UNDERFLOW):
            value = min(value, low[k])  # in an exact tie the quantile is the lower value
            return replace(read, answer=Value(value, high[-1] - low[0]), tie=(low[k], high[k + 1]))
        if read.settled and curve.is_exact(nearest) and se <= 100 * KERNEL_ERROR * max(abs(value), problem.spread):
            se = 0.0
        return replace(read, answer=Value(value, se and max(se, problem.resolution / 2)))

    def claims(self, errors: float) -> list[Claim]:
        (x, se), p = self.answer, self.probability
        if not self.is_bracketed:
            return []
        said = f"{self.name} is estimated as {x:.9g}"
        margin = errors * max(se, KERNEL_ERROR * abs(x), UNDERFLOW) + 2 * float(self.region.rounding(x))
        if self.side > 0:
            return [Claim(said, x + margin, np.inf, 0, p), Claim(said, x - margin, np.inf, p, 1)]
        return [Claim(said, -np.inf, x - margin, 0, p), Claim(said, -np.inf, x + margin, p, 1)]

    def warnings(self) -> list[str]:
        if not self.is_bracketed:
            return [
                f"the sample cannot support {self.name}: {self.answer.value:.6g} is only the nearest level that was "
                "reached. Raise --log2-n."
            ]
        if self.tie:
            return [
                f"{self.name} may be {self.tie[0]:.6g} or {self.tie[1]:.6g}: the cdf is level between them, at a "
                "height that the sample cannot tell from p. The lower is given, with a standard error that spans both."
            ]
        if not self.settled:
            return [f"the search for {self.name} did not settle. Its standard error spans the range that is left."]
        return []
