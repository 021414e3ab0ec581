"""The terms in which every method is written."""

import copy
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Protocol, TypeVar

import numpy as np

from densest.arrays import Array
from densest.errors import Refusal, listing
from densest.estimators.allowance import Allowance
from densest.estimators.problem import Problem
from densest.models.sample import Sample
from densest.points.proposal import Proposal

T = TypeVar("T")
Built = TypeVar("Built")

MOST_REFUSALS = 64  # after so many, the remaining attempts, which promise less, are not worth their proofs
MOST_REASONS = 4  # in one message


@dataclass(frozen=True)
class Options:
    """What a config can ask of a method. Inputs are given by row."""

    hide: tuple[int, ...] | None = None
    inputs: tuple[int, ...] | None = None
    direction: bool = False
    center: bool = False


class Statistic(ABC):
    """A mean over the points of one randomization, summed block by block."""

    name: str  # what it does, in the model's terms
    proposal: Proposal | None = None  # how its samples are made from the points, if not plainly

    @abstractmethod
    def start(self) -> Array:
        """The sums over no points."""

    @abstractmethod
    def add(self, sums: Array, sample: Sample) -> None: ...

    def add_each(self, sums: Sequence[Array], sample: Sample, cuts: Sequence[int]) -> None:
        """Add the samples from each cut to the next to their own sums. A statistic may do it faster than one by one."""
        for own, (start, stop) in zip(sums, pairwise(cuts), strict=True):
            self.add(own, sample.part(slice(start, stop)))

    def finish(self, sums: Array, log2_n: int) -> Array:
        return sums / 2.0**log2_n


class Estimator(Statistic):
    """An estimator of the density at a problem's points."""

    choice: dict[str, Any]  # its method, and what that hides or moves, for the record
    cost: float  # operations for each sample, beyond the model's own
    unbiased = True
    last_resort = False  # taken only since nothing unbiased applies
    mc_rate = 1.0  # the β in MISE ~ n^−β, with independent points
    caveats: tuple[str, ...] = ()  # why its band may mislead
    allowance = Allowance()
    hidden: Array | None = None  # in each row, a direction in the inputs' independent normals that it integrates out
    to_widen = 1  # how many of its points' first coordinates are widened, if any is

    def under(self, proposal: Proposal, how: str) -> "Estimator":
        """The same estimator on other samples. Only an unbiased one takes weights."""
        other = copy.copy(self)
        other.proposal = proposal
        other.name = f"{self.name}, {how}"
        other.cost = self.cost + proposal.cost
        return other


class Trial(Protocol):
    """Runs pilots with one point set."""

    @property
    def independent(self) -> bool: ...

    def __call__(self, statistics: Sequence[Statistic], levels: Sequence[int], count: int, stage: str) -> list[Array]:
        """For each statistic, an array (randomization, level, value). Each stage has points of its own."""


@dataclass(frozen=True)
class Method:
    label: str
    derive: Callable[[Problem, Options], Sequence[Estimator]]
    keys: tuple[str, ...] = ()  # the options that it takes
    unbiased: bool = True
    automatic: bool = False  # it chooses among the others

    def candidates(self, problem: Problem, options: Options) -> list[Estimator]:
        problem.check_inputs([*(options.hide or ()), *(options.inputs or ())])
        if problem.is_discrete and not self.automatic:
            raise Refusal("the output has only atoms, and so no density. Use `auto` for its quantiles and chances.")
        if self.unbiased and not problem.model.movable:
            raise Refusal("no input that the output depends on is continuous.")
        with np.errstate(all="ignore"):
            return list(self.derive(problem, options))


def those_that_apply(
    attempts: Iterable[T], build: Callable[[T], Built], describe: Callable[[T], str], enough: int
) -> list[Built]:
    """What `build` makes of the first attempts that it does not refuse. If it refuses them all, so does this."""
    found: list[Built] = []
    refusals: list[tuple[str, str]] = []
    for attempt in attempts:
        try:
            found.append(build(attempt))
        except Refusal as refusal:
            refusals.append((describe(attempt), str(refusal)))
        if len(found) == enough or len(refusals) == MOST_REFUSALS:
            break
    if not found:
        raise Refusal(_merged(refusals))
    return found


def _merged(refusals: Sequence[tuple[str, str]]) -> str:
    """Pairs (name, reason) as one message. Reasons that differ only in the name and in numbers are given once."""
    kinds: dict[str, list[tuple[str, str]]] = {}
    for name, reason in refusals:
        kind = re.sub(rf"(?<!\w){re.escape(name)}(?!\w)|[-+.0-9]+", "", reason)
        kinds.setdefault(kind, []).append((name, reason))
    lines = []
    for (_, reason), *others in kinds.values():
        likewise = f" Likewise for {listing(name for name, _ in others)}." if others else ""
        lines.append(reason + likewise)
    return "\n".join(lines[:MOST_REASONS])
