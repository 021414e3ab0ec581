"""The bias guard. The variance cannot see bias, so each unbiased estimate faces the frequencies of a plain sample."""

from itertools import pairwise

import numpy as np
from scipy.special import bdtr, bdtrc, stdtrit

from densest.arrays import Array
from densest.estimators.base import Problem
from densest.experiment.prepare import plain_sample

FALSE_ALARM = 1e-6  # for all the estimates of a run together
BINS, PARTS = 16, 8


class Guard:
    def __init__(self, problem: Problem, seed: int, log2_n: int, replications: int, estimates: int) -> None:
        self.x, self.samples, self.estimates = problem.x, replications << log2_n, estimates
        size = min(20, 28 - len(problem.model.inputs).bit_length(), max(16, self.samples.bit_length() - 1))
        outputs = plain_sample(problem.model, seed, "guard", size)
        self.size = outputs.size
        fine = self.x[:-1, None] + np.diff(self.x)[:, None] * np.linspace(0, 1, PARTS + 1)
        parts = np.diff(np.searchsorted(outputs, fine, side="right"))
        self.counts = parts.sum(axis=1)
        # The trapezoid rule is blind to a step in which the sample shows a peak, jump or pole: leave those out.
        t = np.arange(PARTS) - (PARTS - 1) / 2
        line = parts.mean(axis=1, keepdims=True) + np.outer(parts @ t / (t @ t), t)
        smooth = (np.abs(parts - line) <= 4 * np.sqrt(parts.mean(axis=1, keepdims=True)) + 3).all(axis=1)
        cuts = np.unique(np.linspace(0, smooth.size, BINS + 1).astype(int))
        bins = [np.flatnonzero(smooth[start:end]) + start for start, end in pairwise(cuts)]
        self.bins = [steps for steps in (*bins, np.flatnonzero(smooth)) if steps.size]

    def objection(self, values: Array) -> str | None:
        """What is wrong with these estimates (randomization, point), if anything."""
        if self.x.size < 4:
            return None
        steps, mean = np.diff(self.x), values.mean(axis=0)
        masses = (values[:, :-1] + values[:, 1:]) / 2 * steps
        # The change of slope at a step's ends bounds the rule's error there, with room to spare.
        # Past the interval the slope is unknown, and taking it as 0 widens that bound in the two end steps.
        bend = np.abs(np.diff(np.pad(np.diff(mean) / steps, 1)))
        quadrature = np.maximum(bend[:-1], bend[1:]) * steps**2 / 2
        level = FALSE_ALARM / (4 * self.estimates * (BINS + 1))  # two sides, of the estimate and of the count
        t = -stdtrit(len(values) - 1, level)
        for chosen in self.bins:
            mass, count = masses[:, chosen].sum(axis=1), int(self.counts[chosen].sum())
            # An event too rare to have come up shows in no standard error.
            slack = t * mass.std(ddof=1) / np.sqrt(mass.size) + quadrature[chosen].sum() - np.log(level) / self.samples
            low, high = np.clip([mass.mean() - slack, mass.mean() + slack], 0, 1)
            if bdtr(count, self.size, low) < level or (count and bdtrc(count - 1, self.size, high) < level):
                return (
                    f"between {self.x[chosen[0]]:.6g} and {self.x[chosen[-1] + 1]:.6g} it gives a chance of "
                    f"{mass.mean():.5g}, but {count / self.size:.5g} of {self.size:,} independent outputs fall there"
                )
        return None
