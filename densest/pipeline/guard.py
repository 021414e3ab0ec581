"""The bias guard. A variance cannot show a bias, so the results are tested against an independent plain sample."""

import logging
from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.special import bdtr, bdtrc, stdtrit

from densest.arrays import Array
from densest.engine.streams import plain_outputs
from densest.estimators.problem import Problem

log = logging.getLogger("densest")


class Claim(NamedTuple):
    """An answer implies that P(a < X ≤ b) lies between `least` and `most`."""

    answer: str  # in words, with its value
    a: float
    b: float
    least: float
    most: float

    @property
    def event(self) -> str:
        if self.b == np.inf:
            return f"X > {self.a:.9g}"
        return f"X ≤ {self.b:.9g}" if self.a == -np.inf else f"{self.a:.9g} < X ≤ {self.b:.9g}"


class Guard:
    false_alarm = 1e-6  # the probability of one, for all the results of a run together
    significance = false_alarm / 400  # of each one-sided test: there are about a hundred, each with two samples
    # Sizes are log2. The plain sample is as large as the run, between the first two sizes. It draws at most the third
    # number of inputs, or it would take longer than the run, unless that leaves it under the fourth size.
    fewest, most, most_numbers, fewest_of_all = 16, 20, 25, 13
    fewest_if_slow = 12  # a function that may be slow is called no more than in the run, or in the pilot
    mean_errors = 10  # more than a normal would need: the sample of a skewed output may understate its own error
    # A density is tested in so many bins. The finest hold thousands of the plain sample, and the halves show a shift.
    bins = (16, 2, 1)
    substeps = 8  # of a step between evaluation points, in which the sample may show a peak or a jump
    fewest_points = 4  # from which the error of the trapezoid rule can be bounded

    def __init__(self, problem: Problem, seed: int, randomizations: int, log2_n: int) -> None:
        """For results from this many randomizations of about this size."""
        self.problem, self.seed = problem, seed
        self.samples = randomizations << log2_n
        self.errors = float(-stdtrit(randomizations - 1, self.significance))  # standard errors, by which one may be off
        self.failures: list[str] = []  # of the answers; a density's own are returned

    @cached_property
    def outputs(self) -> Array:
        """The plain sample, sorted. Nothing else uses its points."""
        log.debug("Checking against plain sampling")
        model = self.problem.model.reference()
        log2_size = int(np.clip(self.samples.bit_length() - 1, self.fewest, self.most))
        if model.may_be_slow:
            most = min(max(self.samples, 1 << self.fewest_if_slow), self.problem.outputs.size)
            log2_size = min(log2_size, most.bit_length() - 1)
        affordable = max(self.most_numbers - len(model.inputs).bit_length(), self.fewest_of_all)
        return plain_outputs(model, self.seed, "guard", min(log2_size, affordable))

    def test(self, claims: Sequence[Claim]) -> None:
        for claim in claims:
            count = int(np.ptp(np.searchsorted(self.outputs, [claim.a, claim.b], side="right")))
            if self._is_implausible(count, claim.least, claim.most):
                self.failures.append(f"{claim.answer}, but {self._frequency(count)} have {claim.event}")
                return

    def test_mean(self, answer: str, estimate: float, slack: float, terms: Array) -> None:
        """`terms` are a function of the plain sample within [−1, 1]. Their mean should be within `slack` of the
        estimate."""
        error = (terms.std() + 2 / np.sqrt(terms.size)) / np.sqrt(terms.size)
        if abs(estimate - terms.mean()) > slack + self.mean_errors * error:
            self.failures.append(f"{answer}, which {terms.size:,} independent outputs do not bear out")

    def test_density(self, values: Array, log2_n: int) -> str | None:
        """What is wrong with these estimates (randomization, point), if anything. They are integrated over bins."""
        x = self.problem.x
        if x.size < self.fewest_points:
            return None
        masses = (values[:, :-1] + values[:, 1:]) / 2 * np.diff(x)
        rule_errors = _trapezoid_errors(x, values.mean(axis=0))
        never_hit = -np.log(self.significance) / (len(values) << log2_n)  # so rare an event shows in no standard error
        for steps, count in self._bins:
            mass = masses[:, steps].sum(axis=1)
            slack = self.errors * mass.std(ddof=1) / np.sqrt(mass.size) + rule_errors[steps].sum() + never_hit
            if self._is_implausible(count, mass.mean() - slack, mass.mean() + slack):
                return (
                    f"between {x[steps[0]]:.6g} and {x[steps[-1] + 1]:.6g} it gives a probability of "
                    f"{mass.mean():.5g}, but {self._frequency(count)} fall there"
                )
        return None

    @cached_property
    def _bins(self) -> list[tuple[Array, int]]:
        """The steps between evaluation points that make up each bin, with the bin's count."""
        x, outputs = self.problem.x, self.outputs
        fine = x[:-1, None] + np.diff(x)[:, None] * np.linspace(0, 1, self.substeps + 1)
        counts = np.diff(np.searchsorted(outputs[~np.isin(outputs, list(self.problem.atoms))], fine, side="right"))
        usable = _nearly_linear(counts)  # the trapezoid rule is blind to a peak, jump or pole within a step
        ends = [pair for count in self.bins for pair in pairwise(np.linspace(0, usable.size, count + 1).astype(int))]
        bins = [np.flatnonzero(usable[start:end]) + start for start, end in ends]
        return [(steps, int(counts[steps].sum())) for steps in bins if steps.size]

    def _is_implausible(self, count: int, least: float, most: float) -> bool:
        """Whether this many of the plain sample are too few, or too many, for any probability in this range."""
        size = self.outputs.size
        too_few = bdtr(count, size, np.clip(least, 0, 1)) < self.significance
        too_many = count > 0 and bdtrc(count - 1, size, np.clip(most, 0, 1)) < self.significance
        return bool(too_few or too_many)

    def _frequency(self, count: int) -> str:
        return f"{count / self.outputs.size:.5g} of {self.outputs.size:,} independent outputs"


def _nearly_linear(counts: Array) -> Array:
    """In which steps the counts (step, substep) stay near their least-squares line."""
    t = np.arange(counts.shape[1]) - (counts.shape[1] - 1) / 2
    mean = counts.mean(axis=1, keepdims=True)
    line = mean + np.outer(counts @ t / (t @ t), t)
    noise = 4 * np.sqrt(mean) + 3  # four of a Poisson count's sd, and some for the skew of a small one
    return (np.abs(counts - line) <= noise).all(axis=1)


@np.errstate(over="ignore")  # beside a pole, where the bound is then infinite
def _trapezoid_errors(x: Array, density: Array) -> Array:
    """A generous bound for each step, from the change of slope at its ends.

    Past the interval the slope is unknown, and taking it as 0 widens the bound in the two end steps.
    """
    steps = np.diff(x)
    slopes = np.pad(np.diff(density) / steps, 1)
    bends = np.abs(np.diff(slopes))
    return np.maximum(bends[:-1], bends[1:]) * steps**2 / 2
