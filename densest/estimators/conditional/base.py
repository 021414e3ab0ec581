"""A conditioning gives the density and the cdf of X, given part of the randomness. Their means are those of X."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from densest.arrays import Array
from densest.estimators.base import Estimator, Integrand
from densest.importance.proposal import Proposal
from densest.models.sample import Sample

NOT_WANTED = np.empty((2, 0))


class Sums(NamedTuple):
    """Views into an integrand's sums, for each level x. One that is not wanted is empty."""

    density: Array = NOT_WANTED[0]
    sides: Array = NOT_WANTED  # P(X ≤ x) and P(X > x)
    undefined: Array = NOT_WANTED[0]  # one number: the probability that the model has no value


class Conditioning(ABC):
    name: str  # such as "hiding Y10, Y11"
    choice: dict[str, Any]  # the same, for the record
    hidden: Array  # in each row, a direction in the inputs' independent normals that it integrates out
    smooth = False  # its cdf is known to have no jump as a function of the points
    turns = False  # X may turn along it, and cross a level only on an island of points
    exact = False  # nothing is left to vary
    left_out = 0.0  # a bound on the probability that it may put on the wrong side, far in the inputs' tails
    # The least standard error of its cdf, in samples, for a branch that none of them took. An event eight times as
    # likely as that is missed by all the samples only once in 250 runs.
    unseen_samples = 0.7

    def unseen(self, samples: int) -> float:
        return 0.0 if self.exact or (self.smooth and not self.turns) else self.unseen_samples / samples

    @abstractmethod
    def cost(self, levels: int) -> float:
        """Operations for each sample at this many levels, as `Integrand.cost` counts them."""

    @abstractmethod
    def add(self, sums: Sums, sample: Sample, x: Array) -> None:
        """Add each sample's values at the sorted levels x, times its weight."""

    def add_each(self, sums: Sequence[Sums], sample: Sample, cuts: Sequence[int], x: Array) -> None:
        """As `Integrand.add_each`."""
        for own, (start, stop) in zip(sums, pairwise(cuts), strict=True):
            self.add(own, sample.part(slice(start, stop)), x)


class Counting(Conditioning):
    """The empirical cdf: given everything, the cdf is a step at X. It works on any model, and gives no density."""

    name = "counting"
    choice: dict[str, Any] = {"method": "counting"}  # noqa: RUF012
    operations = 120

    def __init__(self, dimension: int) -> None:
        self.hidden = np.empty((0, dimension))

    def cost(self, levels: int) -> float:
        return self.operations

    def add(self, sums: Sums, sample: Sample, x: Array) -> None:
        if not sample.is_weighted:
            _count(sums, sample.x, x)
            return
        # Weighted points go where plain ones never would, and where the model may well be undefined.
        outputs = sample.model.compute(sample.y)
        defined = ~np.isnan(outputs)
        between = np.bincount(np.searchsorted(x, outputs), sample.weights * defined, x.size + 1)
        sums.sides[0] += np.cumsum(between)[:-1]
        sums.sides[1] += np.cumsum(between[::-1])[::-1][1:]
        sums.undefined[:] += sample.weights[~defined].sum()

    def add_each(self, sums: Sequence[Sums], sample: Sample, cuts: Sequence[int], x: Array) -> None:
        if sample.is_weighted:
            super().add_each(sums, sample, cuts, x)
            return
        for own, (start, stop) in zip(sums, pairwise(cuts), strict=True):
            _count(own, sample.x[start:stop], x)


def _count(sums: Sums, outputs: Array, x: Array) -> None:
    """Sorting the outputs is several times as fast as a search for each of them."""
    below = np.searchsorted(np.sort(outputs), x, side="right")
    sums.sides[:] += below, outputs.size - below


class CdfValues(NamedTuple):
    """Each array has a row for each randomization."""

    density: Array
    below: Array
    above: Array
    undefined: Array

    @classmethod
    def split(cls, values: Array, levels: int) -> "CdfValues":
        density, below, above, undefined = np.split(values, [-2 * levels - 1, -levels - 1, -1], axis=-1)
        return cls(density, below, above, undefined[..., 0])


class Conditional(Integrand):
    """A conditioning at some levels. Its values are the density, the cdf's two sides, or both."""

    gives_density: bool
    gives_cdf: bool

    def __init__(self, conditioning: Conditioning, x: Array, proposal: Proposal | None = None) -> None:
        self.conditioning = conditioning
        self.x = x
        self.proposal = proposal
        self.name = conditioning.name
        self.cost = conditioning.cost(x.size)
        self.exact, self.left_out = conditioning.exact, conditioning.left_out

    def start(self) -> Array:
        return np.zeros(self.gives_density * self.x.size + self.gives_cdf * (2 * self.x.size + 1))

    def _views(self, sums: Array) -> Sums:
        if not self.gives_cdf:
            return Sums(density=sums)
        start = self.gives_density * self.x.size
        return Sums(density=sums[:start], sides=sums[start:-1].reshape(2, -1), undefined=sums[-1:])

    def add(self, sums: Array, sample: Sample) -> None:
        if self.exact:
            self.add_each([sums], sample, [0, sample.size])
        else:
            self.conditioning.add(self._views(sums), sample, self.x)

    def add_each(self, sums: Sequence[Array], sample: Sample, cuts: Sequence[int]) -> None:
        if not self.exact:
            self.conditioning.add_each(list(map(self._views, sums)), sample, cuts, self.x)
            return
        # Every sample gives the same values. A function may squeeze a block of one, so two stand for them all.
        both = self.start()
        self.conditioning.add(self._views(both), Sample(sample.model, sample.normals[:, [0, 0]]), self.x)
        for own, (start, stop) in zip(sums, pairwise(cuts), strict=True):
            own += both / 2 * sample.weights[start:stop].sum()


class Cde(Conditional, Estimator):
    """The conditional density estimator."""

    gives_density, gives_cdf = True, False

    def __init__(self, conditioning: Conditioning, x: Array, proposal: Proposal | None = None) -> None:
        super().__init__(conditioning, x, proposal)
        self.name = f"CDE {conditioning.name}"
        self.choice = conditioning.choice
        self.hidden = conditioning.hidden

    def with_cdf(self) -> "Cde":
        other = copy.copy(self)
        other.gives_cdf = True
        return other


class Cdf(Conditional):
    """An estimator of the cdf: conditional Monte Carlo, or counting."""

    gives_density, gives_cdf = False, True

    def at(self, x: Array) -> "Cdf":
        """The same at other levels. It keeps its cost, which is that of the levels that it was made for."""
        other = copy.copy(self)
        other.x = x
        return other
