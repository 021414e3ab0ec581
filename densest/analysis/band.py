"""The density's standard errors and band, from its estimates (randomization, point)."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import stdtrit

from densest.arrays import Array
from densest.estimators.allowance import Allowance

ROUNDING = 1e-9  # of the peak: no standard error claims less than the error of the tables and roots behind it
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
    trusted = allowance.smooth & (one_sample / STIRRED < se) & (se < mean / FEW_SAMPLES)
    se = np.where(trusted, se, np.maximum(se, one_sample))

    floor = max(ROUNDING * peak, allowance.unseen(peak, samples) / 2)
    return mean, np.maximum(se, floor)


def hides_spikes(values: Array, log2_n: int, allowance: Allowance) -> bool:
    """Whether spikes that no sample hit make up more of the error than the spread shows."""
    unseen = allowance.unseen(values.mean(axis=0).max(), len(values) << log2_n)
    return bool(unseen / 2 > values.std(axis=0).max() / np.sqrt(len(values)))


def has_blind_points(values: Array, x: Array, outputs: Array) -> bool:
    """Whether no sample added to some point, though the pilot's outputs fall on both sides of it."""
    between = np.diff(np.searchsorted(outputs, x))
    surrounded = np.pad((between[:-1] > 0) & (between[1:] > 0), 1)
    return bool((surrounded & ~values.any(axis=0)).any() or not values.any())
