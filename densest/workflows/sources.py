"""Where the answers' cdf comes from: one way for the bulk of X, and one for each tail that is asked about."""

from collections.abc import Sequence

import numpy as np
from scipy.special import expit, logit

from densest.analysis.curve import Curve
from densest.analysis.questions import Window
from densest.arrays import Array
from densest.estimators.base import Trial
from densest.estimators.budget import Budget
from densest.estimators.conditional import ways
from densest.estimators.conditional.base import Chances
from densest.estimators.conditional.ways import Way
from densest.estimators.judges import ChanceJudge
from densest.estimators.problem import Problem
from densest.estimators.race import winner
from densest.estimators.rare.region import Region

HAIR = 1e-9  # of the spread: the cdf just below an atom is taken this far from it
SAME = 1e-12  # of a level's size: an atom this near is the level itself, but for the rounding of a sum
NOTHING = 1e-9  # of a chance: an exact way that leaves out less is still exact
RACED_AT = (0.1, 0.5, 0.9)  # the quantiles at which ways to the bulk are compared
ASCENT_ERROR = 0.05  # in log odds, beyond an ascent's own: it is read between a few rungs


class Source:
    """A first guess at the quantiles, and then the way and the n that won a race."""

    name: str
    way: Way
    log2_n: int
    relative = False  # whether its points are weighted so that each is worth a share of the chance, not of 1

    def __init__(self, problem: Problem, odds: Array, x: Array) -> None:
        """X's quantiles x, as first seen, at rising log odds."""
        self.problem = problem
        self.spread = problem.spread
        self.resolution = problem.resolution
        self.known = odds, x

    def guess(self, odds: Array) -> Array:
        """Each is a value that X took, so that an atom is hit exactly. Past those, their line goes on."""
        known, x = self.known
        nearest = x[np.clip(np.searchsorted(known, odds), 0, x.size - 1)]
        inner = np.clip(np.searchsorted(known, [known[0] + 2, known[-1] - 2]), 1, x.size - 2)
        low_slope, high_slope = (
            (x[k] - x[end]) / (known[k] - known[end]) for k, end in zip(inner, (0, -1), strict=True)
        )
        return nearest + low_slope * np.minimum(odds - known[0], 0) + high_slope * np.maximum(odds - known[-1], 0)

    def guess_error(self, odds: float) -> float:
        raise NotImplementedError

    def choose(self, trial: Trial, budget: Budget, levels: int) -> None:
        """Race the ways, for a run at this many levels."""
        raise NotImplementedError

    def _race(self, field: Sequence[Way], judge: ChanceJudge, trial: Trial, budget: Budget) -> None:
        self.way, self.log2_n = winner(field, judge, trial, budget)

    def levels(self, window: Window) -> tuple[Array, Array]:
        """The window's levels, with both sides of each atom among them; and which of those are the atoms."""
        x = np.unique(window.x)
        known = np.array(list(self.problem.all_atoms))
        if self.problem.is_discrete:  # every value is an atom
            known = np.union1d(known, x)
        slack = SAME * max(np.abs(x).max(), self.spread)
        atoms = known[(x[0] - slack <= known) & (known <= x[-1] + slack)]
        hair = np.maximum(HAIR * self.spread, 2 * SAME * np.abs(atoms))
        apart = [not ((atoms - hair <= level) & (level <= atoms + slack)).any() for level in x]
        levels = np.unique(np.concatenate([x[apart], atoms - hair, atoms]))
        if window.x.size > 1 and levels.size == 1:  # nothing can be read off one level
            levels = levels + HAIR * self.spread * np.array([-1, 1])
        return levels, np.isin(levels, atoms)

    def curve(self, window: Window, x: Array, chances: Chances, log2_n: int) -> Curve:
        """The window's part of a round's results at the levels x."""
        levels, atoms = self.levels(window)
        own = (chances.above if window.side > 0 else chances.below)[:, np.searchsorted(x, levels)]
        conditioning = self.way.conditioning
        worth = own.mean(axis=0) if self.relative else np.ones(levels.size)
        unknown = conditioning.left_out + chances.undefined.mean()
        floor = worth * conditioning.unseen(len(own) << log2_n) + unknown
        exact = conditioning.exact and bool(unknown <= NOTHING * own.mean(axis=0).max())
        return Curve(levels, own, window.side, floor, atoms, exact)


class Bulk(Source):
    name = "the bulk"

    def __init__(self, problem: Problem) -> None:
        count = problem.outputs.size
        super().__init__(problem, logit((np.arange(count) + 0.5) / count), problem.outputs)

    def guess_error(self, odds: float) -> float:
        return float(1 / np.sqrt(self.problem.outputs.size * expit(odds) * expit(-odds)))

    def choose(self, trial: Trial, budget: Budget, levels: int) -> None:
        x = np.unique(self.guess(logit(np.array(RACED_AT))))
        judge = ChanceJudge(self.problem, x, x > np.median(self.problem.outputs), levels, "cdf")
        self._race(ways.in_the_bulk(self.problem), judge, trial, budget)


class Tail(Source):
    relative = True

    def __init__(self, problem: Problem, region: Region, level: float, name: str) -> None:
        """`level` is about where the tail begins."""
        ascent, side = region.ascent, region.side
        odds = -side * logit(np.minimum(ascent.chances, 1 - 1 / ascent.chances.size**3))
        super().__init__(problem, odds[::side], side * ascent.scores[::side])
        self.region, self.level, self.name = region, level, name

    def guess(self, odds: Array) -> Array:
        known, x = self.known
        between = (known[0] < odds) & (odds < known[-1]) & (not self.problem.is_discrete)
        return np.where(between, np.interp(odds, known, x), super().guess(odds))

    def guess_error(self, odds: float) -> float:
        return self.region.ascent.error + ASCENT_ERROR

    def choose(self, trial: Trial, budget: Budget, levels: int) -> None:
        judge = ChanceJudge(self.problem, np.array([self.level]), np.array([self.region.side > 0]), levels, self.name)
        self.field = ways.in_a_tail(self.problem, self.region, self.level + HAIR * self.spread * np.arange(2))
        self._race(self.field, judge, trial, budget)
