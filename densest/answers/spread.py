"""The standard error that the randomizations themselves show."""

import numpy as np

from densest.arrays import Array

EXTRA_HITS = 4  # z² at two standard errors, as in Wilson's interval for a proportion


def standard_error(values: Array) -> Array:
    """Of the mean over the randomizations, which are in the first axis.

    Across a jump, each of them has one of two values, and the spread is too small if few took the rarer one. So it
    counts a few more hits of the largest step between them. That adds about 2 % where they are normal.
    """
    step = np.diff(np.sort(values, axis=0), axis=0).max(axis=0)
    return np.sqrt(values.var(axis=0, ddof=1) / len(values) + EXTRA_HITS * (step / len(values)) ** 2)
