"""The estimated cdf at some levels, and the places where it crosses a probability.

Interpolation is in the log odds of X ≤ x. They keep the digits of either tail, and a quantile is nearly linear in them.
"""

import sys
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np
from scipy.special import logit

from densest.answers.spread import standard_error
from densest.arrays import Array
from densest.precision import KERNEL_ERROR


def log_odds(side: int, probability: Array | float) -> Array:
    """Those of X ≤ x, from the probability on one side of x."""
    return -side * logit(np.minimum(np.maximum(probability, sys.float_info.min), 1 - sys.float_info.epsilon))


class Crossing(NamedTuple):
    """The curve crosses at about x, and surely between `low` and `high`. Past its levels, one of them is infinite."""

    x: float
    low: float
    high: float
    is_resolved: bool = False  # by interpolation, or at an atom. Else all that is known is the two levels around it.


@dataclass(frozen=True, eq=False)
class Curve:
    """The probabilities on one side of some sorted levels."""

    side: int
    x: Array
    values: Array  # (randomization, level)
    floor: Array  # of each level's standard error, for what no randomization hit
    atoms: Array  # for each level: the atom of X that lies between it and the level before, if they enclose one, or NaN
    exact: bool = False  # nothing was left to vary
    _limits: dict[tuple[float, float], Array] = field(default_factory=dict, init=False)

    identical: ClassVar[float] = 1e-11  # relatively: randomizations of a smooth estimator that agree so well are exact
    straight: ClassVar[float] = 0.1  # the most by which two neighboring slopes may differ, for interpolation to be safe

    @cached_property
    def mean(self) -> Array:
        return self.values.mean(axis=0)

    @cached_property
    def se(self) -> Array:
        return np.maximum(standard_error(self.values), np.maximum(self.floor, KERNEL_ERROR * self.mean))

    def is_exact(self, k: int) -> bool:
        """Whether the error at this level is only that of the arithmetic."""
        agree = self.exact or self.values[:, k].std() <= self.identical * self.mean[k]
        return bool(agree and self.floor[k] <= KERNEL_ERROR * max(self.mean[k], self.exact * self.mean.max()))

    def nearest(self, x: float) -> int:
        return int(np.argmin(np.abs(self.x - x)))

    def only(self, levels: Array) -> "Curve":
        own = np.isin(self.x, levels)
        no_atoms = np.full(np.count_nonzero(own), np.nan)
        return replace(self, x=self.x[own], values=self.values[:, own], floor=self.floor[own], atoms=no_atoms)

    def without(self, randomization: int) -> "Curve":
        """For the jackknife, which needs only the mean."""
        others = (len(self.values) * self.mean - self.values[randomization]) / (len(self.values) - 1)
        return Curve(self.side, self.x, others[None], self.floor, self.atoms)

    def limit(self, errors: float = 0.0, least_se: float = 0.0) -> Array:
        """The log odds of the cdf less so many standard errors, each at least `least_se` of its probability."""
        if (errors, least_se) not in self._limits:
            shift = errors * np.maximum(self.se, least_se * self.mean) if errors else 0.0
            odds = log_odds(self.side, self.mean + self.side * shift)
            # Where that falls with x, take the outermost crossing.
            rising = np.minimum.accumulate(odds[::-1])[::-1] if errors > 0 else np.maximum.accumulate(odds)
            self._limits[errors, least_se] = rising
        return self._limits[errors, least_se]

    def crossing(self, probability: float, errors: float = 0.0, least_se: float = 0.0) -> Crossing:
        """The quantile; or with `errors`, its confidence limit so many standard errors to the right."""
        odds, target = self.limit(errors, least_se), float(log_odds(self.side, probability))
        k = int(np.searchsorted(odds, target))
        if k == 0:
            return Crossing(self.x[0], -np.inf, self.x[0])
        if k == odds.size:
            return Crossing(self.x[-1], self.x[-1], np.inf)
        if not np.isnan(atom := self.atoms[k]):
            return Crossing(atom, atom, atom, True)
        left, right = self.x[k - 1 : k + 1]
        x, _, mismatch = interpolate(self.x, odds, target)
        if mismatch > self.straight:
            return Crossing(float(np.clip(x, left, right)), left, right)
        error = mismatch * min(x - left, right - x)
        return Crossing(x, x - error, x + error, True)


class Interpolated(NamedTuple):
    x: float
    on_the_chord: float  # by a straight line, in place of the parabola
    mismatch: float  # the relative difference of the parabola's two chords: large at a gap, a jump or a sharp bend


def interpolate(x: Array, odds: Array, target: float) -> Interpolated:
    """The x at which rising log odds reach the target, by a parabola through three levels."""
    k = min(max(int(odds.searchsorted(target)), 1), odds.size - 1)
    first = max(k - 2, 0)
    # Python's own floats are several times as fast as NumPy's, and the jackknife comes here often.
    return _interpolated(x[first : k + 2].tolist(), odds[first : k + 2].tolist(), k - first, float(target))


def _interpolated(x: list[float], odds: list[float], k: int, target: float) -> Interpolated:
    """Between the levels k − 1 and k, with the neighbor whose chord agrees better."""
    if not odds[k] > odds[k - 1]:
        return Interpolated(x[k], x[k - 1], np.inf)
    chord = (x[k] - x[k - 1]) / (odds[k] - odds[k - 1])
    on_the_chord = x[k - 1] + chord * (target - odds[k - 1])
    best = Interpolated(on_the_chord, on_the_chord, np.inf)
    for j, third, opposite in ((k - 1, k - 2, k), (k + 1, k + 1, k - 1)):
        if 0 < j < len(odds) and odds[j] > odds[j - 1]:
            beside = (x[j] - x[j - 1]) / (odds[j] - odds[j - 1])
            mismatch = abs(beside - chord) / min(beside, chord) if min(beside, chord) else np.inf
            bend = (beside - chord) / (odds[third] - odds[opposite]) * (target - odds[k - 1]) * (target - odds[k])
            if mismatch < best.mismatch:
                best = Interpolated(on_the_chord + (bend if mismatch < 1 else 0.0), on_the_chord, mismatch)
    return best
