"""The cdf at a few levels, from its randomizations, and its inverse.

Chances are handled as log odds: they keep the digits of either tail, and a quantile is nearly linear in them.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from densest.arrays import Array

ROUNDING = 1e-9  # of a chance: no standard error claims less than the error of the tables and roots behind it
IDENTICAL = 1e-11  # randomizations of a smooth conditional cdf that differ by less, relatively, are exact
NEVER = 1e-300  # stands in for a chance of 0, which has no log odds


class Value(NamedTuple):
    value: float
    se: float


class Reading(NamedTuple):
    """A quantile, as it is read off a curve."""

    x: float
    se: float  # from the randomizations
    bend: float  # how far the reading is from a straight line's: a bound on the error of interpolating
    inside: bool  # whether the curve's levels hold it


@dataclass
class Curve:
    """`chances` (randomization, level) are those of X ≤ x if the side is −1, and of X > x if it is 1."""

    x: Array
    chances: Array
    side: int
    floor: Array  # of each level's standard error, for what no randomization hit; 0 if it can hide nothing
    atoms: Array  # which levels are atoms; the level before each is a hair below it
    exact: bool = False  # nothing was left to vary

    @cached_property
    def mean(self) -> Array:
        return self.chances.mean(axis=0)

    @cached_property
    def se(self) -> Array:
        spread = self.chances.std(axis=0, ddof=1)
        if self.exact or ((spread <= IDENTICAL * self.mean) & (self.floor <= ROUNDING * self.mean)).all():
            return np.zeros(self.x.size)
        return np.maximum(spread / np.sqrt(len(self.chances)), np.maximum(self.floor, ROUNDING * self.mean))

    def odds(self, chances: Array) -> Array:
        """The log odds of X ≤ x. Rounding and weights must not let them fall with x."""
        return np.maximum.accumulate(-self.side * logit(np.clip(chances, NEVER, 1 - np.finfo(float).eps)))

    def without_each(self) -> Array:
        """The mean chances without each randomization in turn, for the jackknife."""
        count = len(self.chances)
        return (count * self.mean - self.chances) / (count - 1)

    def odds_se(self, target: float) -> float:
        """The standard error of the log odds, at the level nearest to where they have this value."""
        nearest = np.argmin(np.abs(self.odds(self.mean) - target))
        return float(self.se[nearest] / (expit(target) * expit(-target)))

    def invert(self, odds: Array, target: float) -> tuple[float, float]:
        """The x at which these log odds reach the target, by a parabola through three levels; and the bend in that."""
        k = int(np.clip(np.searchsorted(odds, target), 1, odds.size - 1))
        left, right = self.x[k - 1], self.x[k]
        if self.atoms[k]:
            return right, 0.0
        if not odds[k] > odds[k - 1]:
            return (left if target <= odds[k] else right), right - left
        chord = (right - left) / (odds[k] - odds[k - 1])
        straight = left + chord * (target - odds[k - 1])
        thirds = [j for j in (k + 1, k - 2) if 0 <= j < odds.size and not self.atoms[max(j, k - 1 if j < k else j)]]
        thirds = [j for j in thirds if odds[j] not in odds[k - 1 : k + 1]]
        if not thirds:
            return straight, min(abs(straight - left), abs(right - straight))
        j = min(thirds, key=lambda j: abs(odds[j] - target))
        curvature = ((self.x[j] - right) / (odds[j] - odds[k]) - chord) / (odds[j] - odds[k - 1])
        bend = curvature * (target - odds[k - 1]) * (target - odds[k])
        curved = straight + bend
        return (float(np.clip(curved, left, right)) if left <= straight <= right else straight), abs(bend)

    def read(self, target: float) -> Reading:
        """The cdf is pooled before it is inverted, and its standard error goes through the inverse (Woodruff)."""
        odds = self.odds(self.mean)
        x, bend = self.invert(odds, target)
        margin = 2 * self.odds_se(target)
        low, high = (self.invert(odds, target + shift)[0] for shift in (-margin, margin))
        return Reading(x, max(x - low, high - x) / 2, bend, bool(odds[0] < target <= odds[-1]))
