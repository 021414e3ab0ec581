"""The terms in which every method is written."""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol, TypeVar

import numpy as np

from densest.arrays import Array, Interval
from densest.errors import Refusal, listing
from densest.kernels.bins import Edges
from densest.models.base import Model, Sample

T = TypeVar("T")


@dataclass
class Problem:
    """The density of a model's output at the sorted points x. The pilot's points serve no estimate."""

    model: Model
    interval: Interval
    x: Array
    shown: Array  # x as it is reported: see `pose`
    pilot: Sample
    outputs: Array  # a larger pilot sample of X, sorted
    atoms: dict[float, float]  # the values in the interval that X takes with a positive chance
    resolution: float  # the fine step to which X is rounded, or 0

    @property
    def width(self) -> float:
        return self.interval[1] - self.interval[0]

    @cached_property
    def edges(self) -> Edges:
        return Edges(self.x)

    @cached_property
    def hits(self) -> Array:
        """Which pilot samples fall in the interval."""
        return (self.interval[0] <= self.pilot.x) & (self.pilot.x <= self.interval[1])

    def check_inputs(self, rows: Sequence[int]) -> None:
        inputs = self.model.inputs
        if fixed := [j for j in rows if j not in inputs.laws]:
            raise Refusal(f"{inputs.named(fixed)} is constant, and has no density to work with. Name random inputs.")
        if idle := sorted(set(rows) - set(self.model.used)):
            raise Refusal(f"the output does not depend on {inputs.named(idle)}. Name inputs that it depends on.")


@dataclass(frozen=True)
class Options:
    """What a config can ask of a method. Inputs are given by row."""

    hide: tuple[int, ...] | None = None
    inputs: tuple[int, ...] | None = None
    direction: bool = False
    center: bool = False


class Statistic(ABC):
    """A mean over the points of one randomization, summed block by block."""

    @abstractmethod
    def start(self) -> Array:
        """The sums over no points."""

    @abstractmethod
    def add(self, sums: Array, sample: Sample) -> None: ...

    def finish(self, sums: Array, log2_n: int) -> Array:
        return sums / 2.0**log2_n


class Trial(Protocol):
    """Runs pilots with one point set."""

    @property
    def independent(self) -> bool: ...

    def __call__(self, statistics: Sequence[Statistic], levels: Sequence[int], count: int, stage: str) -> list[Array]:
        """For each statistic, an array (randomization, level, value). Each stage has points of its own."""


class Estimator(Statistic):
    """An estimator of the density at a problem's points."""

    name: str  # what it does, in the model's terms
    choice: dict[str, Any]  # the same, for the record
    cost: float  # operations for each sample, beyond the model's own
    caveats: tuple[str, ...] = ()  # why its band may mislead
    unbiased = True
    smooth = False  # known to have no jump as a function of the points
    mc_rate = 1.0
    heights = np.zeros(1)  # a CDE's value at each pilot sample's own X, where that is in the interval

    @cached_property
    def worth(self) -> Array | float:
        """What one sample adds to the sum at a point that it reaches. That can dwarf the density."""
        return float(np.median(self.heights[self.heights > 0])) if (self.heights > 0).any() else 0.0

    def unseen(self, peak: float, samples: int) -> float:
        """The density that comes in spikes so high, and so rare, that this many samples may well hit none."""
        spikes = np.sort(self.heights[self.heights > 30 * peak])[::-1]
        hits = np.cumsum(peak / spikes) * samples / self.heights.size
        return peak * np.count_nonzero(hits < 5) / self.heights.size

    def tuned(self, trial: Trial, levels: Sequence[int]) -> "Estimator":
        """This estimator, made ready for a point set and these values of log2 n."""
        return self

    def bandwidth(self, log2_n: int) -> float:
        return np.nan

    def asymptotic_isb(self, log2_n: int) -> float:
        return 0.0


@dataclass(frozen=True)
class Method:
    label: str
    derive: Callable[[Problem, Options], Sequence[Estimator]]
    keys: tuple[str, ...] = ()  # the options that it takes
    unbiased: bool = True

    def candidates(self, problem: Problem, options: Options) -> list[Estimator]:
        problem.check_inputs(options.hide or options.inputs or ())
        with np.errstate(all="ignore"):
            found = self.derive(problem, options)
        # The methods' own conditions rule atoms out, and say more. This is the net below them.
        if self.unbiased and problem.atoms:
            atoms = listing(f"{value:.9g}" for value in problem.atoms)
            raise Refusal(f"the output has an atom at {atoms}, where it has no density. Choose an interval without it.")
        return list(found)


def those_that_apply(
    attempts: Iterable[T], build: Callable[[T], Any], describe: Callable[[T], str], enough: int
) -> list[Any]:
    """What `build` makes of the first attempts that it does not refuse. If it refuses them all, so does this."""
    found, refused = [], 0
    reasons: dict[str, tuple[str, list[str]]] = {}  # those that differ only in the name are given once
    for attempt in attempts:
        try:
            found.append(build(attempt))
        except Refusal as refusal:
            name, refused = describe(attempt), refused + 1
            kind = re.sub(rf"(?<!\w){re.escape(name)}(?!\w)|[-+.0-9]+", "", str(refusal))
            reasons.setdefault(kind, (str(refusal), []))[1].append(name)
        if len(found) == enough or refused == 64:
            break
    if not found:
        lines = [
            f"{text} Likewise for {listing(names[1:])}." if names[1:] else text for text, names in reasons.values()
        ]
        raise Refusal("\n".join(lines[:4]))
    return found
