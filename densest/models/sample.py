"""A block of points on its way through a model."""

import copy
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from densest.arrays import Array
from densest.kernels import normal
from densest.kernels.bins import Edges

if TYPE_CHECKING:
    from densest.models.base import Model


class Sample:
    """Each stage is computed when an integrand first asks for it, and then shared by all."""

    part_numbers = 2**19  # coordinates × samples in one of its `parts`

    def __init__(self, model: "Model", normals: Array, weights: Array | None = None, y: Array | None = None) -> None:
        self.model = model
        self.normals = normals  # independent, (coordinate, sample)
        self.size = normals.shape[1]
        self.is_weighted = weights is not None
        self.weights = np.ones(self.size) if weights is None else weights
        self.z = model.inputs.correlate(normals)
        # Not cached_property: before Python 3.12 all threads would wait on one lock.
        self._y = y
        self._x: Array | None = None
        self._bins: dict[Edges, Array] = {}

    @classmethod
    def at(cls, model: "Model", u: Array) -> "Sample":
        """The sample at these uniforms, which it uses up."""
        return cls(model, normal.quantile(u))

    @property
    def y(self) -> Array:
        if self._y is None:
            self._y = self.model.inputs.draw(self.z)
        return self._y

    @property
    def x(self) -> Array:
        if self._x is None:
            self._x = self.model.evaluate(self.y)
        return self._x

    def bins(self, edges: Edges) -> Array:
        if edges not in self._bins:
            self._bins[edges] = edges.locate(self.x)
        return self._bins[edges]

    def weigh(self, terms: Array) -> Array:
        return terms * self.weights if self.is_weighted else terms

    def times(self, factors: Array) -> "Sample":
        """The same samples, with their weights multiplied."""
        other = copy.copy(self)
        other.weights = self.weigh(factors)
        other.is_weighted = True
        return other

    def with_input(self, j: int, value: float) -> "Sample":
        """The same samples with one input, which no other is correlated with, set to a value."""
        y = self.y.copy()
        y[j] = value
        return Sample(self.model, self.normals, self.weights, y)

    def head(self, count: int) -> "Sample":
        return self.part(slice(count))

    def parts(self) -> Iterator["Sample"]:
        """For work that would otherwise hold copies of a large sample."""
        size = max(self.part_numbers // len(self.normals), 1)
        return (self.part(slice(start, start + size)) for start in range(0, self.size, size))

    def part(self, columns: slice) -> "Sample":
        if len(range(self.size)[columns]) == self.size:
            return self
        weights = self.weights[columns] if self.is_weighted else None
        y = None if self._y is None else np.ascontiguousarray(self._y[:, columns])
        return Sample(self.model, np.ascontiguousarray(self.normals[:, columns]), weights, y)
