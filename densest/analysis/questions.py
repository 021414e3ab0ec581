"""Questions that the cdf answers. Each names the levels that it needs, and narrows them from round to round."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Protocol

import numpy as np
from scipy.special import logit

from densest.analysis.curve import Curve, Value
from densest.arrays import Array

MARGIN = 5  # standard errors on each side of a quantile's last estimate: the next falls outside once in 10,000 times
NARROWEST, WIDEST = 1e-6, 2.0  # half-widths of a window, in log odds
WIDENING = 3  # after a miss
WINDOW = np.array([-1.0, 0.0, 1.0])
ROUNDING = 1e-11  # of the output's spread: a smaller error of interpolation is none


class Source(Protocol):
    """Where the cdf comes from, for one stretch of X's range."""

    spread: float  # X's
    resolution: float  # the step to which X is rounded, or 0

    def guess(self, odds: Array) -> Array:
        """The quantiles at these log odds, from a first look."""

    def guess_error(self, odds: float) -> float:
        """The standard error of that, in log odds."""


class Window:
    """Some levels that a question wants the cdf at. A round fills in `curve`."""

    curve: Curve
    undefined = 0.0  # the chance that the model has no value

    def __init__(self, source: Source, side: int, x: Array) -> None:
        self.source = source
        self.side = side  # the smaller one
        self.x = x


class Question(ABC):
    narrows = True  # so it gains from rounds of pilots
    settled = False  # by the last round: another would not improve it

    @abstractmethod
    def windows(self) -> Sequence[Window]: ...

    @abstractmethod
    def update(self) -> None:
        """Take in the windows' curves."""


class Threshold(Question):
    """The chance on the smaller side of a level."""

    narrows = False
    answer: Value

    def __init__(self, source: Source, side: int, x: float) -> None:
        self.side = side
        self.window = Window(source, side, np.array([x]))

    def windows(self) -> list[Window]:
        return [self.window]

    def update(self) -> None:
        curve = self.window.curve
        self.answer = Value(float(np.clip(curve.mean[-1], 0, 1)), float(curve.se[-1]))
        self.settled = True


class Quantile(Question):
    answer: Value
    supported = False  # the answer lies among the levels that were looked at

    def __init__(self, source: Source, below: float, above: float) -> None:
        """Of the two chances, which sum to 1, the smaller counts."""
        self.target = float(logit(below) if below <= above else -logit(above))
        self.first_width = MARGIN * source.guess_error(self.target)
        levels = source.guess(self.target + self.first_width * WINDOW)
        self.window = Window(source, -1 if below <= above else 1, levels)

    def windows(self) -> list[Window]:
        return [self.window]

    def update(self) -> None:
        curve, source = self.window.curve, self.window.source
        reading = curve.read(self.target)
        bend = reading.bend if reading.bend > ROUNDING * source.spread else 0.0
        se = max(float(np.hypot(reading.se, bend / 2)), source.resolution / 2)
        self.supported = reading.inside
        self.settled = reading.inside and bend <= max(reading.se, source.resolution)
        if not reading.inside:
            nearest = float(np.clip(reading.x, curve.x[0], curve.x[-1]))
            self.answer = Value(nearest, max(se, abs(reading.x - nearest), float(np.ptp(curve.x))))
            self.first_width *= WIDENING
            self.window.x = source.guess(self.target + self.first_width * WINDOW)
            return
        self.answer = Value(reading.x, se)
        odds = curve.odds(curve.mean)
        reach = np.clip(MARGIN * curve.odds_se(self.target), NARROWEST, WIDEST)
        low, high = (curve.invert(odds, self.target + shift)[0] for shift in (-reach, reach))
        # The error of interpolating is well within the bend, if the cdf is smooth; and else within a few times that.
        self.window.x = np.array([low - 2 * bend, reading.x, high + 2 * bend])
