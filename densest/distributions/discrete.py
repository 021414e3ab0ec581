"""Inputs with atoms. No estimator hides or shifts an atom: each is conditioned on."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from densest.arrays import Array, Interval
from densest.distributions.base import LARGEST, Distribution
from densest.errors import ConfigError


class Discrete:
    """A distribution on a list of values."""

    def __init__(self, values: Array, probabilities: Array) -> None:
        possible = probabilities > 0
        self.values, place = np.unique(values[possible], return_inverse=True)
        self.probabilities = np.bincount(place, probabilities[possible]) / probabilities.sum()
        below = np.cumsum(self.probabilities)[:-1]
        above = np.cumsum(self.probabilities[::-1])[::-1][1:]
        # The normal scores at which it steps from one value to the next, each from the tail that keeps its digits.
        self.steps = np.where(below < above, ndtri(below), -ndtri(above))

    @property
    def support(self) -> Interval:
        return float(self.values[0]), float(self.values[-1])

    bulk = support

    def from_normal(self, z: Array) -> Array:
        return self.values[np.searchsorted(self.steps, z)]

    def truncated(self, lower: float, upper: float) -> "Discrete":
        kept = (lower <= self.values) & (self.values <= upper)
        if not kept.any():
            raise ConfigError("lower and upper leave none of its values. Widen them.")
        return Discrete(self.values[kept], self.probabilities[kept])

    def validate(self) -> None:
        if np.abs(self.values).max() > LARGEST:
            raise ConfigError(f"a value is beyond {LARGEST:g}. Use larger units.")


@dataclass(frozen=True)
class RiskEvent:
    """`size` with the given chance, and 0 otherwise. Whether it occurs takes a coordinate of its own."""

    size: Distribution
    chance: float

    @property
    def step(self) -> float:
        """The normal score above which it occurs."""
        return float(-ndtri(self.chance))

    @property
    def support(self) -> Interval:
        return _with_zero(self.size.support)

    @property
    def bulk(self) -> Interval:
        return _with_zero(self.size.bulk)


def _with_zero(ends: Interval) -> Interval:
    return min(ends[0], 0.0), max(ends[1], 0.0)
