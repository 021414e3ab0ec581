"""Shares of the variance and chances of being critical, with their standard errors, from arrays of randomizations."""

from typing import NamedTuple

import numpy as np

from densest.arrays import Array

FEW_CHANGES = 30  # of an input in the whole sample: with fewer, neither its variance nor that one's error is known


class Shares(NamedTuple):
    """For each factor, a row (value, se). It is NaN where the sample says too little."""

    first_order: Array
    total: Array


def shares(values: Array, log2_n: int) -> Shares:
    """From the means of `PickFreeze`, as (randomization, kind, factor)."""
    own, involved, variance, changed = values.swapaxes(0, 1)
    found = Shares(_ratio(own, variance, log2_n), _ratio(involved, variance, log2_n))
    unseen = changed.sum(axis=0) * 2**log2_n < min(FEW_CHANGES, len(values) << log2_n)
    for index in found:
        index[unseen] = np.nan
    return found


def chances(values: Array, log2_n: int) -> Array:
    """A row (value, se) for each column of the frequencies (randomization, event)."""
    return np.column_stack([values.mean(axis=0), _standard_error(values, log2_n)])


def _ratio(parts: Array, wholes: Array, log2_n: int) -> Array:
    """Of pooled means, as a mean of each randomization's ratio would keep its bias. The se is the delta method's."""
    whole = wholes.mean(axis=0)
    whole[whole == 0] = np.nan
    ratio = parts.mean(axis=0) / whole
    residuals = (parts - ratio * wholes) / whole
    return np.column_stack([ratio, _standard_error(residuals, log2_n)])


def _standard_error(terms: Array, log2_n: int) -> Array:
    """Never under one sample's worth: all the randomizations may agree, and yet have missed something rare."""
    count = len(terms)
    return np.maximum(terms.std(axis=0, ddof=1) / np.sqrt(count), 1 / (count << log2_n))
