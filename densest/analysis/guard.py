"""The bias guard. The variance cannot see bias, so each unbiased estimate faces the frequencies of a plain sample."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from scipy.special import bdtr, bdtrc, stdtrit

from densest.analysis.curve import Curve, Value
from densest.arrays import Array

FALSE_ALARM = 1e-6  # for all the estimates of a run together
BINS = 16  # few enough that each holds thousands of the plain sample
PARTS = 8  # of a step between evaluation points, in which the sample is looked at for a peak or a jump
MEAN_ERRORS = 20  # far more than a normal needs: a skewed output's sample may understate its own error
FEWEST_POINTS = 4  # from which the error of the trapezoid rule can be bounded


def is_implausible(count: int, size: int, low: float, high: float, level: float) -> bool:
    """Whether so many hits in so many trials are too few or too many for any chance from low to high."""
    too_few = bdtr(count, size, np.clip(low, 0, 1)) < level
    too_many = count > 0 and bdtrc(count - 1, size, np.clip(high, 0, 1)) < level
    return bool(too_few or too_many)


def against_frequencies(curves: Sequence[Curve], outputs: Array) -> list[str]:
    """What is wrong with these chances, given a plain sample that is sorted."""
    level = FALSE_ALARM / (4 * sum(curve.x.size for curve in curves))
    for curve in curves:
        below = np.searchsorted(outputs, curve.x, side="right")
        counts = outputs.size - below if curve.side > 0 else below
        slack = -stdtrit(len(curve.chances) - 1, level) * curve.se
        for x, chance, margin, count in zip(curve.x, curve.mean, slack, counts.tolist(), strict=True):
            if is_implausible(count, outputs.size, chance - margin, chance + margin, level):
                return [
                    f"the chance {'above' if curve.side > 0 else 'up to'} {x:.6g} is estimated as {chance:.5g}, but "
                    f"{count / outputs.size:.5g} of {outputs.size:,} independent outputs fall there"
                ]
    return []


def against_the_mean(mean: Value, outputs: Array) -> list[str]:
    error = np.hypot(mean.se, outputs.std() / np.sqrt(outputs.size))
    if abs(mean.value - outputs.mean()) > MEAN_ERRORS * error:
        return [f"the mean is estimated as {mean.value:.6g}, but that of independent outputs is {outputs.mean():.6g}"]
    return []


class Guard:
    def __init__(self, x: Array, outputs: Array, atoms: Sequence[float], samples: int, estimates: int) -> None:
        """For this many estimates at the points x, each from so many samples. `outputs` is the plain sample, sorted."""
        self.x = x
        self.size = outputs.size
        self.samples = samples
        tests = estimates * (BINS + 1)
        self.level = FALSE_ALARM / (4 * tests)  # two sides, of the estimate and of the count
        fine = x[:-1, None] + np.diff(x)[:, None] * np.linspace(0, 1, PARTS + 1)
        parts = np.diff(np.searchsorted(outputs[~np.isin(outputs, atoms)], fine, side="right"))
        self.counts = parts.sum(axis=1)
        # The trapezoid rule is blind to a step in which the sample shows a peak, jump or pole: leave those out.
        usable = _nearly_linear(parts)
        cuts = np.unique(np.linspace(0, usable.size, BINS + 1).astype(int))
        bins = [np.flatnonzero(usable[start:end]) + start for start, end in pairwise(cuts)]
        self.bins = [steps for steps in (*bins, np.flatnonzero(usable)) if steps.size]

    def objection(self, values: Array) -> str | None:
        """What is wrong with these estimates (randomization, point), if anything."""
        if self.x.size < FEWEST_POINTS:
            return None
        masses = (values[:, :-1] + values[:, 1:]) / 2 * np.diff(self.x)
        rule_errors = _trapezoid_errors(self.x, values.mean(axis=0))
        t = -stdtrit(len(values) - 1, self.level)
        never_hit = -np.log(self.level) / self.samples  # an event this rare may show in no standard error
        for steps in self.bins:
            mass = masses[:, steps].sum(axis=1)
            slack = t * mass.std(ddof=1) / np.sqrt(mass.size) + rule_errors[steps].sum() + never_hit
            count = int(self.counts[steps].sum())
            if is_implausible(count, self.size, mass.mean() - slack, mass.mean() + slack, self.level):
                return (
                    f"between {self.x[steps[0]]:.6g} and {self.x[steps[-1] + 1]:.6g} it gives a chance of "
                    f"{mass.mean():.5g}, but {count / self.size:.5g} of {self.size:,} independent outputs fall there"
                )
        return None


def _nearly_linear(parts: Array) -> Array:
    """In which steps the counts (step, part) stay near their least-squares line."""
    t = np.arange(PARTS) - (PARTS - 1) / 2
    mean = parts.mean(axis=1, keepdims=True)
    line = mean + np.outer(parts @ t / (t @ t), t)
    noise = 4 * np.sqrt(mean) + 3  # four of a Poisson count's sd, and some for the skew of a small one
    return (np.abs(parts - line) <= noise).all(axis=1)


def _trapezoid_errors(x: Array, density: Array) -> Array:
    """A bound for each step, with room to spare: from the change of slope at its ends.

    Past the interval the slope is unknown, and taking it as 0 widens the bound in the two end steps.
    """
    steps = np.diff(x)
    slopes = np.pad(np.diff(density) / steps, 1)
    bends = np.abs(np.diff(slopes))
    return np.maximum(bends[:-1], bends[1:]) * steps**2 / 2
