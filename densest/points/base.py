"""What every point set offers."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from densest.arrays import Array


@dataclass
class PointSet(ABC):
    """Randomized points, each uniform on the open unit cube. A subclass's own fields are its config keys."""

    dimension: int

    name: ClassVar[str]
    nested: ClassVar[bool] = True  # the first 2^k points are a point set of the same kind
    independent: ClassVar[bool] = False  # so the rates of convergence are known

    @property
    @abstractmethod
    def stream(self) -> str:
        """The name that seeds its random streams. A change to this text changes every result."""

    @abstractmethod
    def blocks(self, rng: np.random.Generator, log2_n: int, size: int) -> Iterator[Array]:
        """One randomization of 2^log2_n points, as (dimension, size) arrays. `size` is a power of two, at most n."""
