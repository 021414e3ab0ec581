"""IV, ISB, MISE and the rate, from an array (randomization, level, evaluation point).

The levels share their points, so standard errors come from the jackknife over whole randomizations.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from densest.arrays import Array
from densest.estimators.base import Estimator

ROUNDING = 1e-9  # of the peak: no standard error claims less than the error of the tables and roots behind it


def mean_and_se(values: Array, log2_n: int, estimator: Estimator) -> tuple[Array, Array]:
    """Of estimates (randomization, point). The spread cannot show what never came up, so it has floors."""
    mean, se = values.mean(axis=0), values.std(axis=0, ddof=1) / np.sqrt(len(values))
    peak = np.abs(mean).max()
    # With RQMC in few dimensions a jump leaves an estimate two values at each point, and one may be rare.
    se = np.maximum(se, np.median(sliding_window_view(np.pad(se, 3, mode="reflect"), 7), axis=1) / 2)
    # An event that no sample hit can be worth one sample: to an estimator that jumps, that has hardly moved, or that
    # rests on a few samples, as in a far tail.
    one_sample = np.maximum(peak, estimator.worth) / (len(values) << log2_n)
    trusted = estimator.smooth & (one_sample / 1000 < se) & (se < mean / 5)
    se = np.where(trusted, se, np.maximum(se, one_sample))
    return mean, np.maximum(se, max(ROUNDING * peak, estimator.unseen(peak, len(values) << log2_n) / 2))


def _moments(values: Array) -> tuple[Array, Array]:
    """Means and variances: of all the randomizations in row 0, and without randomization r in row r + 1."""
    m, mean = len(values), values.mean(axis=0)
    deviation = values - mean
    squares = (deviation**2).sum(axis=0)
    without = np.maximum(squares - deviation**2 * m / (m - 1), 0) / (m - 2 if m > 2 else np.nan)
    return np.vstack([[mean], mean - deviation / (m - 1)]), np.vstack([[squares / (m - 1)], without])


def _jackknife(estimates: Array) -> Array:
    return np.sqrt((len(estimates) - 2) * estimates[1:].var(axis=0))


@dataclass
class Errors:
    """Each array is (1 + randomization, level), as `_moments` orders them."""

    iv: Array
    isb: Array

    @property
    def mise(self) -> Array:
        return self.iv + self.isb

    @property
    def mise_se(self) -> Array:
        return _jackknife(self.mise)

    def bits(self) -> tuple[float, float]:
        """−log2 MISE at the largest n, and its standard error."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return -np.log2(self.mise[0, -1]), self.mise_se[-1] / self.mise[0, -1] / np.log(2)

    def rate(self, levels: Sequence[int]) -> tuple[float, float]:
        """The least-squares slope of −log2 MISE on log2 n, and its standard error."""
        if len(levels) < 2 or not (self.mise[0] > 0).all():
            return np.nan, np.nan
        centered = np.array(levels) - np.mean(levels)
        with np.errstate(divide="ignore", invalid="ignore"):
            slopes = -np.log2(self.mise) @ centered / (centered @ centered)
            return slopes[0], float(_jackknife(slopes))


def integrated_variance(values: Array, width: float) -> Array:
    iv = np.stack([width * _moments(level)[1].mean(axis=1) for level in values.swapaxes(0, 1)], axis=1)
    exact = iv[0] <= width * (1e-13 * np.abs(values).max()) ** 2  # all that varies is rounding
    return np.where(exact, 0.0, iv)


def measured_isb(values: Array, reference: Array, width: float) -> Array:
    """The squared distance from unbiased estimates (randomization, point), less the sampling noise of both.

    Pairing the randomizations allows for points that the two share.
    """
    columns = []
    for level in values.swapaxes(0, 1):
        mean, variance = _moments(level - reference)
        counts = np.append(len(level), np.full(len(level), len(level) - 1))[:, None]
        columns.append(np.maximum(width * (mean**2 - variance / counts).mean(axis=1), 0))
    return np.stack(columns, axis=1)
