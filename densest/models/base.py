"""A model says what it can offer. Asked for anything else, it refuses with the reason."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from densest.arrays import Array, Interval
from densest.distributions.inputs import Inputs
from densest.errors import ModelError, Refusal, listing
from densest.kernels import normal
from densest.kernels.bins import Edges
from densest.kernels.roots import add_quotients


@dataclass
class Extremum:
    """sign·X is the least of sign·(rest_j + Y_j) over the hidden inputs, wherever X is in the interval."""

    sign: int
    rest: Callable[[Array], Array]
    cost: float


class Roots(NamedTuple):
    """Solutions of h = x[point] in one sample each, with h′ there.

    Either a list of them, or a grid (sample, point) that has NaN, or an infinite slope, where there is none.
    """

    sample: Array
    point: Array | None  # None for a grid
    at: Array
    slope: Array

    def add(self, sums: Array, density: Array, bulk: Interval) -> None:
        """Add to each point's sum the hidden variable's density over the slope, at the roots within its bulk."""
        grids = [np.atleast_2d(np.ascontiguousarray(array)) for array in (density, self.slope, self.at)]
        if self.point is None:
            add_quotients(sums, *grids, *bulk)
        else:
            add_quotients(terms := np.zeros(self.point.size), *grids, *bulk)
            sums += np.bincount(self.point, terms, sums.size)


class Section(Protocol):
    """h as a function of one hidden input."""

    how: str

    def cost(self, points: int) -> float: ...

    def roots(self, y: Array, x: Array) -> Iterator[Roots]: ...

    def slope(self, y: Array) -> Array: ...


@dataclass
class Slope:
    """`reciprocal` gives 1/∂_j h and its derivative in y_j, from the inputs in `reads`."""

    reciprocal: Callable[[Array], Sequence[Array]]
    reads: list[int]


@dataclass
class Routes:
    """sign·X is the least of sign·(incidence @ y): the rows are a network's paths or minimal cuts."""

    sign: int
    incidence: Array


@dataclass
class Monotone:
    """h is continuous and rises strictly as the inputs all move as `signs` say. A sign of 0 holds an input still."""

    signs: Array
    gradient: Callable[[Array], Sequence[Array]]


def show(names: Sequence[str], point: Array) -> str:
    """One sample's inputs, for an error message."""
    return listing((f"{name} = {value:.9g}" for name, value in zip(names, point, strict=True)), most=50)


class Model(ABC):
    inputs: Inputs
    used: list[int]  # the random inputs that X depends on
    cost: float  # operations for each sample

    @abstractmethod
    def compute(self, y: Array) -> Array:
        """h at each column of y."""

    def evaluate(self, y: Array) -> Array:
        x = self.compute(y)
        if not np.isfinite(x).all():
            i = int(np.argmin(np.isfinite(x)))
            raise ModelError(
                f"the model returns {x[i]} at {self.show(y[:, i])}. "
                "Mend it, or keep the inputs where it is defined with `lower` and `upper`."
            )
        return x

    def at(self, y: Array) -> float:
        """h at one sample that the model need not be defined at, such as the inputs' medians; NaN if it is not."""
        try:
            return float(self.compute(np.repeat(y, 2, axis=1))[0])  # a function may squeeze a block of one
        except ModelError:
            return np.nan

    def show(self, point: Array) -> str:
        return show(self.inputs.names, point)

    def is_noisy(self) -> bool:
        """Whether X has randomness that is none of the inputs'."""
        return False

    def cautions(self) -> list[str]:
        """What running the model has shown, that its author should hear."""
        return []

    def has_kinks(self) -> bool:
        """Whether h is known to have a kink, jump or pole."""
        return False

    def degree(self) -> float:
        """The k in h(c·y) = c^k·h(y), where c scales the random inputs."""
        raise self._opaque("how the output scales with the inputs")

    def shifts(self, movable: Sequence[int], interval: Interval) -> tuple[Array, Array]:
        """d and N such that moving these inputs by t·(d + N·α) adds t to h, whatever α."""
        raise self._opaque("which shift of the inputs shifts the output")

    def slope(self, j: int, interval: Interval) -> Slope:
        """∂_j h, if it is continuous in y_j and never 0."""
        raise self._opaque("its derivatives")

    def direction(self, interval: Interval) -> Routes | Monotone:
        """What it takes to solve h = x along a line on which many inputs move."""
        raise self._opaque("its gradient")

    @abstractmethod
    def conditional(self, hidden: Sequence[int], interval: Interval, pilot: "Sample") -> Extremum | Section:
        """How X depends on the hidden inputs, given the others."""

    @abstractmethod
    def hidden_sets(self, interval: Interval, pilot: "Sample") -> Iterable[Sequence[int]]:
        """Sets of inputs that may do for `conditional`, the most promising first."""

    def by_influence(self, rows: Sequence[int], pilot: "Sample") -> list[int]:
        """These inputs, ordered by how far X moves when each alone is redrawn."""
        y, moves = pilot.y[:, :256].copy(), {}
        for j in rows:
            y[j] = np.roll(y[j], 1)
            moves[j] = np.mean(np.abs(self.evaluate(y) - pilot.x[:256]))
            y[j] = pilot.y[j, :256]
        return sorted(rows, key=lambda j: -moves[j])

    def _opaque(self, what: str) -> Refusal:
        return Refusal(f"a Python function does not reveal {what}. Write the model as a formula, if it is one.")


class Sample:
    """A block of points on its way through the model, shared by all the estimators. It uses up `u`."""

    def __init__(self, model: Model, u: Array) -> None:
        self.normals = normal.quantile(u)
        self.z = model.inputs.correlate(self.normals)
        self.y = model.inputs.values(self.z)
        self.x = model.evaluate(self.y)
        self._bins: dict[Edges, Array] = {}

    def bins(self, edges: Edges) -> Array:
        if edges not in self._bins:
            self._bins[edges] = edges.locate(self.x)
        return self._bins[edges]
