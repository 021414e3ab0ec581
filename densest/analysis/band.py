"""The density's standard errors and band, from its estimates (randomization, point)."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import stdtrit

from densest.analysis.curve import Curve
from densest.arrays import Array
from densest.estimators.allowance import Allowance
from densest.estimators.conditional.base import Chances, Conditioning
from densest.estimators.problem import Problem

ROUNDING = 1e-9  # of the peak: no standard error claims less than the error of the tables and roots behind it
WEIGHTED_WORTH = 10  # times the density, for one sample of a proposal that spreads its points over the interval
FAINTEST = 1e-12  # of the peak: weighted points go no further out, and tables of a cdf are no finer
NEIGHBORS = 3  # on each side
STIRRED = 1000  # a smooth estimator whose error is under one sample's worth by more than this has hardly moved
FEW_SAMPLES = 5  # an estimate within this many standard errors of 0 rests on a few samples


class Band(NamedTuple):
    density: Array
    se: Array
    half_width: Array  # of the pointwise 95 % band

    @property
    def precision(self) -> float:
        """The largest half-width, as a fraction of the peak. No hits at all is not convergence."""
        peak = self.density.max()
        return float(self.half_width.max() / peak) if peak > 0 else np.inf


def band(values: Array, log2_n: int, allowance: Allowance, count: int) -> Band:
    """The band that `count` randomizations like these give."""
    mean, se = mean_and_se(values, log2_n, allowance)
    return Band(mean, se, stdtrit(count - 1, 0.975) * se * np.sqrt(len(values) / count))


def mean_and_se(values: Array, log2_n: int, allowance: Allowance) -> tuple[Array, Array]:
    """The spread cannot show what never came up, so the standard error has floors."""
    mean = values.mean(axis=0)
    se = values.std(axis=0, ddof=1) / np.sqrt(len(values))
    peak = np.abs(mean).max()
    samples = len(values) << log2_n

    # With RQMC in few dimensions a jump leaves an estimate two values at each point, and one may be rare.
    windows = sliding_window_view(np.pad(se, NEIGHBORS, mode="reflect"), 2 * NEIGHBORS + 1)
    se = np.maximum(se, np.median(windows, axis=1) / 2)

    # An event that no sample hit can be worth one sample: to an estimator that jumps, that has hardly moved, or that
    # rests on a few samples, as in a far tail.
    one_sample = np.maximum(peak, allowance.worth) / samples
    rounding = ROUNDING * peak
    if allowance.relative:
        one_sample = np.minimum(one_sample, WEIGHTED_WORTH * np.abs(mean) / samples)
        rounding = np.maximum(ROUNDING * np.abs(mean), FAINTEST * peak)
    trusted = allowance.smooth & (one_sample / STIRRED < se) & (se < mean / FEW_SAMPLES)
    se = np.where(trusted, se, np.maximum(se, one_sample))

    unseen = allowance.unseen(peak, samples) / 2
    return mean, np.maximum(se, np.maximum(rounding, unseen))


def hides_spikes(values: Array, log2_n: int, allowance: Allowance) -> bool:
    """Whether spikes that no sample hit make up more of the error than the spread shows."""
    unseen = allowance.unseen(np.abs(values.mean(axis=0)).max(), len(values) << log2_n)
    return bool(unseen / 2 > values.std(axis=0).max() / np.sqrt(len(values)))


def has_blind_points(values: Array, x: Array, outputs: Array) -> bool:
    """Whether no sample added to some point, though the pilot's outputs fall on both sides of it."""
    between = np.diff(np.searchsorted(outputs, x))
    surrounded = np.pad((between[:-1] > 0) & (between[1:] > 0), 1)
    return bool((surrounded & ~values.any(axis=0)).any() or not values.any())


def cdf_on_grid(problem: Problem, chances: Chances, conditioning: Conditioning, log2_n: int) -> tuple[Array, Array]:
    """The cdf at the evaluation points, each from its smaller side, and its standard errors."""
    upper = chances.above.mean(axis=0) < chances.below.mean(axis=0)
    smaller = np.where(upper, chances.above, chances.below)
    floor = conditioning.unseen(len(smaller) << log2_n) + conditioning.left_out + chances.undefined.mean()
    curve = Curve(problem.x, smaller, -1, np.full(upper.size, floor), np.zeros(upper.size, bool), conditioning.exact)
    cdf, se = np.where(upper, 1 - curve.mean, curve.mean), curve.se
    # The last point is a hair below the one that is shown, which is no matter unless that is an atom.
    if chance := problem.atoms.get(float(problem.shown[-1])):
        cdf[-1] += chance
        se[-1] = np.hypot(se[-1], np.sqrt(chance * (1 - chance) / problem.outputs.size))
    return np.clip(cdf, 0, 1), se
