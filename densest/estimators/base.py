"""The terms in which every method is written."""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, TypeVar

import numpy as np

from densest.arrays import Array
from densest.errors import Refusal, listing
from densest.estimators.allowance import Allowance
from densest.estimators.problem import Problem
from densest.models.base import Sample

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

    @abstractmethod
    def start(self) -> Array:
        """The sums over no points."""

    @abstractmethod
    def add(self, sums: Array, sample: Sample) -> None: ...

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
