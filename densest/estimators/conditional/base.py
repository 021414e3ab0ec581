"""A conditioning gives the density and the cdf of X, given part of the randomness. Their means are those of X."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from densest.arrays import Array
from densest.estimators.base import Estimator, Statistic
from densest.models.sample import Sample
from densest.points.proposal import Proposal

# In samples. A chance of eight times this is missed by all the samples only once in 250 runs.
UNSEEN = 0.7
COUNT_OPERATIONS = 250
NOT_WANTED = np.empty((2, 0))


class Sums(NamedTuple):
    """Views into a statistic's sums, for each level x. One that is not wanted is empty."""

    density: Array = NOT_WANTED[0]
    sides: Array = NOT_WANTED  # the chances that X ≤ x, and that X > x
    undefined: Array = NOT_WANTED[0]  # one number: the chance that the model has no value


class Conditioning(ABC):
    name: str  # such as "hiding Y10, Y11"
    choice: dict[str, Any]  # the same, for the record
    hidden: Array  # in each row, a direction in the inputs' independent normals that it integrates out
    smooth = False  # its cdf is known to have no jump as a function of the points
    turns = False  # X may turn along it, and cross a level only on an island of points
    exact = False  # nothing is left to vary
    left_out = 0.0  # a bound on the chance that it may put on the wrong side, far in the inputs' tails

    def unseen(self, samples: int) -> float:
        """The least standard error of a cdf from so many samples: a branch that none took may hold about that."""
        return 0.0 if self.exact or (self.smooth and not self.turns) else UNSEEN / samples

    @abstractmethod
    def cost(self, levels: int) -> float:
        """Operations for each sample, beyond drawing it."""

    @abstractmethod
    def add(self, sums: Sums, sample: Sample, x: Array) -> None:
        """Add each sample's values at the sorted levels x, times its weight."""

    def add_each(self, sums: Sequence[Sums], sample: Sample, cuts: Sequence[int], x: Array) -> None:
        """As `Statistic.add_each`."""
        for own, (start, stop) in zip(sums, pairwise(cuts), strict=True):
            self.add(own, sample.part(slice(start, stop)), x)


class Counting(Conditioning):
    """Given everything, the cdf is a step at X. It needs nothing of a model, and has no density."""

    name = "counting"
    choice: dict[str, Any] = {"method": "counting"}  # noqa: RUF012

    def __init__(self, dimension: int, model_cost: float) -> None:
        self.hidden = np.empty((0, dimension))
        self.model_cost = model_cost

    def unseen(self, samples: int) -> float:
        """In one dimension every randomization may give the same count, which is off by up to a point."""
        return 2 * UNSEEN / samples

    def cost(self, levels: int) -> float:
        return self.model_cost + COUNT_OPERATIONS

    def add(self, sums: Sums, sample: Sample, x: Array) -> None:
        # Weighted points go where plain ones never would, and where the model may well be undefined.
        outputs = sample.model.compute(sample.y) if sample.is_weighted else sample.x
        defined = ~np.isnan(outputs)
        between = np.bincount(np.searchsorted(x, outputs), sample.weights * defined, x.size + 1)
        sums.sides[0] += np.cumsum(between)[:-1]
        sums.sides[1] += np.cumsum(between[::-1])[::-1][1:]
        sums.undefined[:] += sample.weights[~defined].sum()


class Cde(Estimator):
    """The conditional density estimator."""

    conditioning: Conditioning

    def __init__(self, conditioning: Conditioning, x: Array, proposal: Proposal | None = None) -> None:
        self.conditioning = conditioning
        self.x = x
        self.proposal = proposal
        self.name = f"CDE {conditioning.name}"
        self.choice = conditioning.choice
        self.cost = conditioning.cost(x.size)
        self.hidden = conditioning.hidden

    def start(self) -> Array:
        return np.zeros(self.x.size)

    def add(self, sums: Array, sample: Sample) -> None:
        self.conditioning.add(Sums(density=sums), sample, self.x)

    def add_each(self, sums: Sequence[Array], sample: Sample, cuts: Sequence[int]) -> None:
        self.conditioning.add_each([Sums(density=own) for own in sums], sample, cuts, self.x)


class Chances(NamedTuple):
    """What a `Cdf` gives. Each array has a row for each randomization."""

    below: Array
    above: Array
    undefined: Array
    density: Array


class Cdf(Statistic):
    """The chances on both sides of some levels; and from the same roots the density, if that is wanted."""

    def __init__(self, conditioning: Conditioning, x: Array, proposal: Proposal | None, with_density: bool = False):
        self.conditioning = conditioning
        self.x = x
        self.proposal = proposal
        self.with_density = with_density
        self.name = f"cdf by {conditioning.name}"

    def start(self) -> Array:
        return np.zeros(1 + (3 if self.with_density else 2) * self.x.size)

    def _views(self, sums: Array) -> Sums:
        end = 1 + 2 * self.x.size
        return Sums(density=sums[end:], sides=sums[1:end].reshape(2, -1), undefined=sums[:1])

    def add(self, sums: Array, sample: Sample) -> None:
        self.conditioning.add(self._views(sums), sample, self.x)

    def add_each(self, sums: Sequence[Array], sample: Sample, cuts: Sequence[int]) -> None:
        self.conditioning.add_each(list(map(self._views, sums)), sample, cuts, self.x)

    @staticmethod
    def split(values: Array, levels: int) -> Chances:
        undefined, below, above, density = np.split(values, [1, 1 + levels, 1 + 2 * levels], axis=-1)
        return Chances(below, above, undefined[..., 0], density)
